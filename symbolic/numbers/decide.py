"""Exact decisions: is this zero, and what is its sign? None is left to rounding.

A sign that depends on free symbols is decided inside a `Regime`, which records it as a condition
of the result.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cmp_to_key

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef
from sympy.polys.polyerrors import BasePolynomialError

from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.multivariate import expands_to_zero
from lundberg.symbolic.numbers.balls import Ball, NoBallRule, current_precision, enclose, precision
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.positivity import is_positive
from lundberg.symbolic.numbers.refinement import raise_precision
from lundberg.symbolic.numbers.tidy import in_lowest_terms, is_larger_than, tidy
from lundberg.symbolic.numbers.unevaluated import unnamed

_LARGEST_ALGEBRAIC_DEGREE = 128


def is_zero(expr: sp.Expr) -> bool:
    """Whether `expr` is zero; with symbols, whether it cancels for all their values.

    >>> is_zero(sp.sqrt(3 + 2 * sp.sqrt(2)) - 1 - sp.sqrt(2)), is_zero(sp.exp(-9000))
    (True, False)
    """
    if expr.is_Rational:
        return bool(expr == 0)
    return cancels(expr) if expr.free_symbols else _nonzero_ball(expr) is None


def cancels(expr: sp.Expr) -> bool:
    """Whether exact algebra of bounded cost shows that `expr` is zero. False proves nothing."""
    expr = unnamed(expr)
    return not is_larger_than(expr, 2000) and expands_to_zero(with_prime_logarithms(expr))


def with_prime_logarithms(expr: sp.Expr) -> sp.Expr:
    """`expr` with its logarithms of rationals in primes, where there are several to relate."""
    logarithms = [node for node in expr.atoms(sp.log) if node.args[0].is_Rational]
    return expr.xreplace({n: _in_primes(n) for n in logarithms}) if len(logarithms) > 1 else expr


def _in_primes(logarithm: sp.Expr) -> sp.Expr:
    factors = sp.factorrat(logarithm.args[0], limit=10**4)
    return sp.Add(*(power * sp.log(prime) for prime, power in factors.items()))


def _nonzero_ball(number: sp.Expr) -> Ball | None:
    """A ball around `number` that excludes zero, or None when `number` is proved to be zero."""
    # Exact algebra is slow, so each test waits until the balls have failed at its precision.
    exact_tests = {512: cancels, 4096: _is_algebraic_zero}

    def ball_or_zero() -> Ball:
        try:
            ball = enclose(number)
        except NoBallRule:
            if cancels(number):
                return acb(0)
            raise
        test = exact_tests.get(current_precision())
        return acb(0) if test and not is_settled(ball) and test(number) else ball

    def is_settled(ball: Ball) -> bool:
        return bool(ball.is_zero() or (ball.is_finite() and not ball.contains(0)))

    if not is_settled(ball := raise_precision(ball_or_zero, is_settled, 64, factor=8)):
        raise PrecisionError(f"cannot decide whether {brief(number)} is zero")
    return None if ball.is_zero() else ball


def _is_algebraic_zero(number: sp.Expr) -> bool:
    number = unnamed(number)
    roots = {member: getattr(member.family, "as_rootof", None) for member in number.atoms(Member)}
    if None in roots.values() or is_larger_than(number, 100):
        return False
    degree = math.prod(member.family.degree for member in roots)
    degree *= math.prod(p.exp.q for p in number.atoms(sp.Pow) if p.exp.is_Rational)
    if degree > _LARGEST_ALGEBRAIC_DEGREE:
        return False
    try:
        plain = number.xreplace({m: convert(m.index) for m, convert in roots.items() if convert})
        return bool(sp.minimal_polynomial(plain).is_Symbol)
    except (BasePolynomialError, NotImplementedError):
        return False


def sign(expr: sp.Expr) -> int:
    """−1, 0 or 1 for a real `expr`. With symbols, the active `Regime` may assume the answer.

    >>> sign(sp.pi - sp.Rational(355, 113)), sign(sp.log(4) - 2 * sp.log(2))
    (-1, 0)
    """
    if expr.is_Rational:
        return (expr.p > 0) - (expr.p < 0)
    if expr in (sp.oo, -sp.oo):
        return 1 if expr == sp.oo else -1
    if expr.free_symbols:
        return active_regime().sign(expr)
    ball = _nonzero_ball(expr)
    if ball is None:
        return 0
    if ball.real.contains(0) or not ball.imag.contains(0):
        raise ModelError(f"{brief(expr)} is not a real number")
    return 1 if ball.real > 0 else -1


def known_sign(expr: sp.Expr) -> int | None:
    """The sign that `expr` has for all real values of its symbols; None where that is not evident.

    >>> a = sp.Symbol("a")
    >>> known_sign(-(a**2) - 1), known_sign(a)
    (-1, None)
    """
    if not expr.free_symbols:
        return sign(expr)
    real = expr.xreplace({s: sp.Dummy(real=True) for s in expr.free_symbols if not s.is_real})
    try:
        return Regime(may_assume=False).sign(real)
    except ModelError:
        return None


def compare(a: sp.Expr, b: sp.Expr) -> int:
    """The sign of a − b, where either may be infinite."""
    if a == b:
        return 0
    if a.is_Rational and b.is_Rational:
        return 1 if a.p * b.q > b.p * a.q else -1
    return sign(a - b)


by_value = cmp_to_key(compare)


def ascending(values: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The distinct values in rising order."""
    ordered = sorted(dict.fromkeys(values), key=by_value)
    return [v for k, v in enumerate(ordered) if k == 0 or compare(v, ordered[k - 1])]


def active_regime() -> Regime:
    """The regime of the derivation under way; outside any, one that assumes nothing."""
    return _active_regime.get() or Regime(may_assume=False)


def sampled(expr: sp.Expr) -> sp.Expr:
    """`expr` at a point of the active regime: for choices that its conditions already fix."""
    regime = _active_regime.get()
    return expr.xreplace(regime.sample()) if regime and expr.free_symbols else expr


class Regime:
    """The conditions that a derivation with free symbols has assumed so far.

    A sign that SymPy cannot deduce is taken to be positive if some values of the symbols allow
    it, else negative. Either way it joins `conditions`. With an `anchor`, the choice is made as
    it falls at those values, so that the result holds in a neighbourhood of them.

    >>> c, rate = sp.symbols("c lambda", positive=True)
    >>> regime = Regime([c, rate])
    >>> with regime.active():
    ...     sign(c - rate), sign(rate - c), sign(c + rate)
    (1, -1, 1)
    >>> regime.conditions
    [c > lambda]
    """

    def __init__(
        self,
        symbols: Iterable[sp.Symbol] = (),
        may_assume: bool = True,
        anchor: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self._may_assume, self._anchor = may_assume, dict(anchor or {})
        self._symbols = set(symbols)
        self._positives: list[sp.Expr] = []
        self.conditions: list[sp.Basic] = []
        # What a derivation has shown to be positive, given the conditions.
        self.facts: frozenset[sp.Expr] = frozenset()
        self._sample: dict[sp.Symbol, sp.Expr] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _active_regime.set(self)
        try:
            yield
        finally:
            _active_regime.reset(token)

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Forget what is assumed inside the block, if an error ends it."""
        before = list(self._positives), list(self.conditions), self.facts, self._sample
        try:
            yield
        except Exception:
            self._positives, self.conditions, self.facts, self._sample = before
            raise

    def assume(self, positive: sp.Expr, condition: sp.Basic) -> bool:
        """Take `positive` > 0 for granted, and list it as `condition`. False if it cannot be."""
        self._symbols |= positive.free_symbols
        if condition in self.conditions:
            return True
        if not (sample := self._search([*self._positives, positive], self._sample, seed=0)):
            return False
        self._positives.append(positive)
        self.conditions.append(condition)
        self._sample = sample
        return True

    @property
    def anchor(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(self._anchor)

    @property
    def assumptions(self) -> list[tuple[sp.Expr, sp.Basic]]:
        """Each condition, after the expression that it makes positive."""
        return list(zip(self._positives, self.conditions, strict=True))

    def known_sign(self, expr: sp.Expr) -> int | None:
        """The sign if the conditions so far settle it, with no new assumption."""
        plain = tidy(expr)
        if not plain.free_symbols:
            return sign(plain)
        for side in (1, -1):
            if self._implies_positive(side * plain):
                return side
        return 0 if cancels(plain) else None

    def sign(self, expr: sp.Expr) -> int:
        if (known := self.known_sign(expr)) is not None:
            return known
        plain = tidy(expr)
        self._symbols |= plain.free_symbols
        for side in (1, -1) if self._may_assume else ():
            assumed = min(
                side * expr, self._without_positive_factors(side * plain), key=sp.count_ops
            )
            if self.assume(assumed, positivity(assumed)):
                return side
        raise ModelError(
            f"the sign of {brief(expr)} depends on its symbols: give them values, or assumptions "
            "such as positive=True"
        )

    def is_nonzero(self, expr: sp.Expr) -> bool:
        """Whether the conditions so far show that `expr` is not zero."""
        spellings = dict.fromkeys((expr, tidy(unnamed(expr))))
        return any(self._implies_positive(side * e) for e in spellings for side in (1, -1))

    def sample(self, seed: int = 0) -> dict[sp.Symbol, sp.Expr]:
        """Rational values of the symbols at which every condition holds."""
        found = self._search(self._positives, {} if seed else self._sample, seed)
        return found or self._search(self._positives, self._sample, seed) or {}

    def _without_positive_factors(self, expr: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(expr if is_larger_than(expr, 100) else sp.factor(expr))
        return sp.Mul(*(factor for factor in factors if not self._implies_positive(factor)))

    def _implies_positive(self, expr: sp.Expr) -> bool:
        if expr in self.facts or expr in self._positives:
            return True
        if is_larger_than(expr, 200):
            return False
        known = {s: sp.Dummy(positive=True) for s in self._positives if s.is_Symbol}
        return any(
            sp.factor(tidy(expr / positive).xreplace(known)).is_positive
            for positive in (sp.S.One, *self._positives)
            if positive.free_symbols <= expr.free_symbols
        ) or is_positive(expr, self._positives)

    def _search(
        self, positives: list[sp.Expr], start: dict[sp.Symbol, sp.Expr], seed: int
    ) -> dict[sp.Symbol, sp.Expr] | None:
        """A seeded random walk that redraws one symbol of a broken condition at a time."""
        generator = random.Random(seed)
        symbols = sorted(self._symbols, key=sp.default_sort_key)
        point = {s: start[s] if s in start else _draw(s, generator, 0) for s in symbols}
        point |= self._anchor
        for attempt in range(600):
            broken = [p for p in positives if not _is_positive_number(p.xreplace(point))]
            if not broken:
                return point
            culprits = generator.choice(broken).free_symbols - self._anchor.keys()
            if not culprits:
                break
            symbol = generator.choice([s for s in symbols if s in culprits])
            point[symbol] = _draw(symbol, generator, attempt // 40)
        return None


def _is_positive_number(number: sp.Expr) -> bool:
    if number.free_symbols or number.has(AppliedUndef):
        return False
    with precision(256):
        ball = enclose(number)
    return bool(ball.real > 0 and ball.imag.contains(0))


def _draw(symbol: sp.Symbol, generator: random.Random, spread: int) -> sp.Expr:
    size = sp.Rational(generator.randint(3, 30), generator.choice((7, 11, 13)))
    size *= sp.Integer(4) ** generator.randint(-spread, spread)
    if symbol.is_integer:
        size = sp.ceiling(size)
    may_be_negative = spread > 2 and not symbol.is_nonnegative and generator.random() < 0.3
    return -size if symbol.is_nonpositive or may_be_negative else size


def factored_if_shorter(expr: sp.Expr) -> sp.Expr:
    """`expr` in lowest terms with positive factors, unless it is shorter as it stands."""
    return min(expr, with_positive_factors(in_lowest_terms(expr)), key=sp.count_ops)


def with_positive_factors(product: sp.Expr) -> sp.Expr:
    """Each sum among the factors turned so that it is positive in the active regime, or at least
    at its sample point: β − R, and not −(R − β)."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if not (base.is_Add and power.is_Integer):
            factors.append(factor)
            continue
        side = -1 if _is_positive_number(-sampled(base)) else 1
        terms = (with_positive_factors(side * term) for term in base.args)
        factors += [sp.Add(*terms) ** power, side ** int(power % 2)]
    return sp.Mul(*factors)


def positivity(expr: sp.Expr) -> sp.Basic:
    """expr > 0, with the subtracted terms moved to the right."""
    subtracted = sp.Add(*(t for t in sp.Add.make_args(expr) if t.could_extract_minus_sign()))
    return sp.StrictGreaterThan(expr - subtracted, -subtracted, evaluate=False)


_active_regime: ContextVar[Regime | None] = ContextVar("regime", default=None)
