"""The value of a SymPy `Sum` or `Product`, as a ball.

An infinite one is added up until its tail is proved to be negligible (tail_bounds.py). A term with
no such bound is added up until it has stayed negligible for a while, and probed further out. One
that falls too slowly for either goes to acceleration.py. Only the first way proves its error.
"""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import accumulate
from typing import Any

import sympy as sp
from flint import acb, arb

from lundberg.numeric.quadrature.double_exponential import special_points
from lundberg.numeric.quadrature.integrals import along
from lundberg.numeric.series.acceleration import by_epsilon, least_start, wave_sum
from lundberg.numeric.series.tail_bounds import TailBound
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.limits import OutOfReach
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    BINDERS,
    Ball,
    BallFunction,
    Compiler,
    Values,
    compile_node,
    current_precision,
    log2_size,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import ENDLESS_SWITCHES, in_floors, substituted
from lundberg.symbolic.numbers.estimates import current_rigour, estimated
from lundberg.symbolic.numbers.functions import OF_WHOLE_NUMBERS, whole_number
from lundberg.symbolic.numbers.special import hypergeometric
from lundberg.symbolic.numbers.unevaluated import Unevaluated
from lundberg.symbolic.numbers.waves import phases, waves

MOST_TERMS = 100_000
# For a term that holds an integral, a series or a solver's function.
_MOST_DEAR_TERMS = 1500
# A series that needs more terms than this is accelerated, if it can be.
_MOST_QUICK_TERMS = 1500
_LONGEST_PERIOD = 24
_SLACK_BITS = 16
_WITH_A_DEGREE = (
    sp.legendre,
    sp.hermite,
    sp.laguerre,
    sp.chebyshevt,
    sp.chebyshevu,
    sp.hyper,
    sp.besselj,
    sp.bessely,
    sp.besseli,
    sp.besselk,
    sp.polygamma,
    sp.polylog,
)
_INDEX = sp.Dummy("k", integer=True)


@compile_node.register(sp.Sum)
@compile_node.register(sp.Product)
def _sum_or_product(expr: sp.Sum | sp.Product, compiler: Compiler) -> BallFunction:
    *inner, (k, lower, upper) = expr.limits
    term, is_sum = expr.func(expr.function, *inner) if inner else expr.function, expr.func is sp.Sum
    if lower == sp.oo or upper == -sp.oo:
        raise PrecisionError(f"the limits of {brief(expr)} are the wrong way round")
    if lower == -sp.oo:
        left = expr.func(substituted(term, {k: -k}), (k, 1 if upper == sp.oo else -upper, sp.oo))
        if upper != sp.oo:
            return compiler(left)
        right = expr.func(term, (k, 0, sp.oo))
        return compiler(left + right if is_sum else left * right)
    if upper != sp.oo:
        return _finite(term, k, compiler(lower), compiler(upper), is_sum, compiler)
    series, start = (_Series if is_sum else _InfiniteProduct)(term, k, compiler), compiler(lower)

    def evaluate(values: Values) -> Ball:
        first = whole_number(start(values))
        return unknown() if first is None else series.value(values, first)

    return evaluate


def _most_terms(term: sp.Expr) -> int:
    is_dear = term.has(Unevaluated, sp.Integral, sp.Limit, sp.oo, -sp.oo)
    return _MOST_DEAR_TERMS if is_dear else MOST_TERMS // (20 if term.has(*BINDERS) else 1)


def grows_dearer(term: sp.Expr, k: sp.Symbol) -> bool:
    """Whether k is a degree or an order, so that the term cannot be evaluated far out."""
    calls = term.atoms(*OF_WHOLE_NUMBERS, *_WITH_A_DEGREE)
    return any(
        call.args[0].has(k) or (call.func is sp.hyper and call.args[1].has(k)) for call in calls
    )


def _finite(
    term: sp.Expr,
    k: sp.Symbol,
    lower: BallFunction,
    upper: BallFunction,
    is_sum: bool,
    compiler: Compiler,
) -> BallFunction:
    """It goes on from where it last stopped, if only its upper limit has risen since. A sum inside
    a series, such as an Erlang tail, then costs one term each time."""
    function, symbols, most = compiler(term), [*(term.free_symbols - {k})], _most_terms(term)
    last: list[Any] = [None, [], 0, None]  # the setting, the balls, the next index and the total

    def evaluate(values: Values) -> Ball:
        first, end = whole_number(lower(values)), whole_number(upper(values))
        if first is None or end is None or end < first - 1:
            return unknown()
        setting, balls = (
            (first, current_precision(), current_rigour()),
            [values[s] for s in symbols],
        )
        is_same = last[0] == setting and all(a is b for a, b in zip(last[1], balls, strict=True))
        resumes = is_same and last[2] <= end + 1 and most > _MOST_DEAR_TERMS
        start, total = last[2:] if resumes else (first, acb(0 if is_sum else 1))
        if end - start >= most:
            raise OutOfReach(f"a sum or product has more than {most} terms")
        for index in range(start, end + 1):
            value = function({**values, k: acb(index)})
            total = total + value if is_sum else total * value
        last[:] = setting, balls, end + 1, total
        return acb(total)

    return evaluate


class _Terms:
    """The terms from `first` on, each computed once, with their sum and the sum of their sizes."""

    def __init__(self, function: BallFunction, values: Values, k: sp.Symbol, first: int) -> None:
        self.at = lambda index: function({**values, k: acb(index)})
        self.first, self.known, self.total, self.mass = first, list[Ball](), acb(0), arb(0)

    @property
    def next(self) -> int:
        return self.first + len(self.known)

    def extend_to(self, stop: int) -> None:
        for index in range(self.next, stop):
            self.known.append(term := self.at(index))
            self.total += term
            self.mass += abs(term).mid()

    def grow(self) -> None:
        self.extend_to(max(self.next, 0) + max(len(self.known) // 4, 8))

    @property
    def negligible(self) -> arb:
        return self.mass * arb((1, _SLACK_BITS - current_precision()))


class _Series:
    """Σ term, from any whole number to ∞."""

    def __init__(self, term: sp.Expr, k: sp.Symbol, compiler: Compiler) -> None:
        self._term, self._k, self._compiler = term, k, compiler
        self._function, self._most = compiler(term), _most_terms(term)
        self._bound = TailBound(term, k, compiler)

    def value(self, values: Values, first: int) -> Ball:
        terms, bits = _Terms(self._function, values, self._k, first), current_precision()
        is_bounded = self._bound and self._bound.beyond(values, self._most).is_finite()
        ratio = float(self._bound.ratio(values, 2**60)) if is_bounded else math.inf
        needed = -bits / math.log2(max(ratio, 1e-9)) if ratio < 1 else math.inf
        ends = is_bounded and self._bound.beyond(values, self._most).is_zero()
        if ends or needed < (self._most // 4 if current_rigour() else _MOST_QUICK_TERMS):
            return self._proved(terms, values)
        if current_rigour() == "proof":
            raise PrecisionError(f"the sum of {brief(self._term)} can only be estimated")
        regular = self.last_irregularity(values, first)
        if not is_bounded and (value := self._direct(terms, regular, is_hasty=True)) is not None:
            return value
        try:
            return self._accelerated(values, first, regular)
        except PrecisionError:
            if needed > self._most and ratio < 1:
                raise OutOfReach(f"a series needs more than {self._most} terms") from None
            if ratio < 1:
                return self._proved(terms, values)
            if self._bound or (value := self._direct(terms, regular, is_hasty=False)) is None:
                raise
            return value

    def _proved(self, terms: _Terms, values: Values) -> Ball:
        while len(terms.known) < self._most:
            terms.grow()
            if not terms.total.is_finite():
                return unknown()
            if (tail := self._bound.beyond(values, terms.next)) <= terms.negligible:
                blur = arb(0, tail)
                is_real = terms.total.imag.is_zero() and not self._term.has(sp.I)
                is_real &= all(terms.at(terms.next + j).imag.is_zero() for j in (0, 1))
                return terms.total + acb(blur, 0 if is_real else blur)
        raise OutOfReach(f"a series needs more than {self._most} terms")

    @cached_property
    def _special_points(self) -> list[BallFunction]:
        smooth = self._term.replace(lambda e: isinstance(e, ENDLESS_SWITCHES), lambda e: e.args[0])
        return [*map(self._compiler, special_points(smooth, self._k))]

    def last_irregularity(self, values: Values, first: int) -> int:
        """An index past each break, pole and peak that the form of the term shows."""
        balls = (point(values) for point in self._special_points)
        places = (float(ball.real) for ball in balls if ball.is_finite())
        if (last := max([first, 0, *places])) - first > self._most // 2:
            raise OutOfReach(f"a series needs more than {self._most // 2} terms")
        return math.ceil(last) + 1

    def _direct(self, terms: _Terms, regular: int, is_hasty: bool) -> Ball | None:
        """The sum, if its terms become negligible. In haste, give up as soon as they fall
        slowly."""
        terms.extend_to(regular + 24)
        while terms.total.is_finite() and len(terms.known) < self._most // 4:
            count = len(terms.known)
            sizes = (terms.known[a:b] for a, b in ((count // 2 - 8, count // 2), (-8, count)))
            middle, last = (sum((t.abs_lower() for t in row), arb(0)) for row in sizes)
            if not last * count > terms.negligible:
                return self._with_probed_tail(terms)
            fall = (log2_size(middle) - log2_size(last)) / (count // 2)
            left = log2_size(last) - log2_size(terms.negligible)
            budget = (_MOST_QUICK_TERMS // 3 if is_hasty else self._most // 4) - count
            may_yet_fall = not is_hasty and fall <= 0 and count < _MOST_QUICK_TERMS
            if count > 2 * regular + 48 and fall * budget < left and not may_yet_fall:
                return None
            terms.grow()
        return None if terms.total.is_finite() else unknown()

    def _with_probed_tail(self, terms: _Terms) -> Ball | None:
        """The tail is estimated by Cauchy's condensation, Σ 2ʲ·|term(2ʲ)|. None if it is not
        small."""
        is_smooth = self._most == MOST_TERMS and not grows_dearer(self._term, self._k)
        places = [terms.next << j for j in ((*range(1, 8), 12, 20, 40) if is_smooth else (1,))]
        sizes = [max(terms.at(n + j).abs_lower() for j in range(3)) * n for n in places]
        sizes = [size for size in sizes if size.is_finite()]
        tail = sum(sizes, arb(0)) + sum((t.abs_upper() for t in terms.known[-8:]), arb(0))
        is_rising = len(sizes) > 1 and sizes[-1] > 0 and not sizes[-1] < 0.99 * sizes[-2]
        if is_rising or sum(sizes, arb(0)) > terms.negligible:
            return None
        if not current_rigour():
            return estimated(terms.total, tail, "direct summation")
        terms.extend_to(2 * terms.next)
        return by_epsilon([*accumulate(terms.known)][-12:])

    def _accelerated(self, values: Values, first: int, regular: int) -> Ball:
        period, parts = self._smooth_parts
        oscillates = any(frequency != 0 for frequency, _ in parts)
        start = -(-regular // period) + least_start(oscillates)
        if period * start - first > self._most:
            raise OutOfReach(f"a series needs more than {self._most} terms")
        term = along(self._function, values, self._k)
        pairs = [
            (self._compiler(w)(values), along(self._compiler(g), values, _INDEX)) for w, g in parts
        ]
        joined = sum((g(acb(start)) * (1j * w * start).exp() for w, g in pairs), acb(0))
        block = [term(acb(period * start + r)) for r in range(period)]
        if not (joined.is_finite() and joined.overlaps(sum(block, acb(0)))):
            raise PrecisionError(f"the sum of {brief(self._term)} converges too slowly, if at all")
        if period > 1:  # blocks of terms may add up to little, though the terms do not vanish
            with precision(512):
                far = (abs(term(acb(period * 2**100 + r))) for r in range(period))
                if not all(size < max(t.abs_lower() for t in block) / 100 for size in far):
                    raise PrecisionError("a sum diverges: its terms do not tend to 0")
        tail = sum((wave_sum(g, w, start) for w, g in pairs), acb(0))
        head = _Terms(self._function, values, self._k, first)
        head.extend_to(period * start)
        return head.total + tail

    @cached_property
    def _smooth_parts(self) -> tuple[int, list[tuple[sp.Expr, sp.Expr]]]:
        """A period, and the frequencies and amplitudes in the sum of one block of that length."""
        k = self._k
        term = self._term.replace(
            lambda e: isinstance(e, sp.binomial | sp.FallingFactorial) and not e.args[0].has(k),
            lambda e: _with_sign_shown(e) if e.has(k) else e,
        )
        if grows_dearer(term, k):
            raise PrecisionError(f"the sum of {brief(self._term)} converges too slowly, if at all")
        term = in_floors(term)
        slopes = [node.args[0].diff(k) for node in term.atoms(sp.floor)]
        period = math.lcm(*(slope.q for slope in slopes if slope.is_Rational))
        if period == 1:
            with suppress(PrecisionError):
                return 1, _by_frequency(substituted(term, {k: _INDEX}))
        turns = [phase.diff(k) / (2 * sp.pi) for phase in phases(term, k)]
        period = math.lcm(period, *(turn.q for turn in turns if turn.is_Rational))
        if period > _LONGEST_PERIOD:
            raise PrecisionError(f"the terms {brief(self._term)} have too long a period")
        block = sp.Add(*(substituted(term, {k: period * _INDEX + r}) for r in range(period)))
        return period, _by_frequency(block.replace(_may_be_periodic, _with_arguments_expanded))


def _with_sign_shown(node: sp.Expr) -> sp.Expr:
    """(a choose k) alternates far out, which its form does not show."""
    a, k = node.args
    rising = (-1) ** k * sp.RisingFactorial(-a, k)
    return rising / sp.factorial(k) if isinstance(node, sp.binomial) else rising


def _may_be_periodic(node: sp.Basic) -> bool:
    return isinstance(node, sp.floor | sp.sin | sp.cos | sp.Pow)


def _with_arguments_expanded(node: sp.Expr) -> sp.Expr:
    return node.func(*node.args[:-1], sp.expand_mul(node.args[-1]))


def _by_frequency(term: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    parts = [(phase.diff(_INDEX), amplitude) for phase, amplitude in waves(term, _INDEX).items()]
    if any(frequency.has(_INDEX) for frequency, _ in parts):
        raise PrecisionError(f"the frequency of {brief(term)} is not constant")
    return parts


class _InfiniteProduct:
    """Π factor. Its first factors are multiplied, and the rest is exp Σ log. If Σ|factor − 1| over
    the rest is at most T, the rest is within eᵀ − 1 of 1."""

    def __init__(self, factor: sp.Expr, k: sp.Symbol, compiler: Compiler) -> None:
        self._k, self._function = k, compiler(factor)
        self._bound = TailBound(factor - 1, k, compiler)
        self._logarithms = _Series(sp.log(factor, evaluate=False), k, compiler)

    def value(self, values: Values, first: int) -> Ball:
        factors, tolerance = _Terms(self._function, values, self._k, first), -current_precision()
        if self._bound and self._bound.beyond(values, _MOST_QUICK_TERMS) < arb((1, tolerance)):
            factors.grow()
            while not (tail := self._bound.beyond(values, factors.next)) < arb((1, tolerance + 1)):
                factors.grow()
            blur = arb(0, tail.expm1().upper())
            return math.prod(factors.known, start=acb(1 + blur, blur))
        factors.extend_to(self._logarithms.last_irregularity(values, first))
        rest = self._logarithms.value(values, factors.next)
        return math.prod(factors.known, start=rest.exp())


@compile_node.register(sp.hyper)
def _hypergeometric_series(expr: sp.hyper, compiler: Compiler) -> BallFunction:
    """Beyond ₂F₁, Arb has no value on or near the circle of convergence, so the series is
    summed."""
    usual = hypergeometric(expr, compiler)
    if not len(expr.ap) == len(expr.bq) + 1 > 2:
        return usual
    tops, bottoms = ([sp.RisingFactorial(a, _INDEX) for a in row] for row in (expr.ap, expr.bq))
    term = sp.Mul(*tops) * expr.argument**_INDEX / sp.Mul(*bottoms, sp.factorial(_INDEX))
    argument = compiler(expr.argument)

    def evaluate(values: Values) -> Ball:
        size = abs(argument(values))
        if size > 0.9 and not size > 1:
            return compiler(sp.Sum(term, (_INDEX, 0, sp.oo)))(values)
        return usual(values)

    return evaluate
