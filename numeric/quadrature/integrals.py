"""The value of a SymPy `Integral`, as a ball.

The whole line is cut in two, impulses are sifted out, and the steps of `floor` are written out. The
range is then cut at the kinks and peaks that the form of the integrand shows. A piece with a
singular end is measured from that end, so that (1 − x)^(b − 1) loses no digit, and an oscillating
tail is split into waves.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from lundberg.numeric.quadrature.double_exponential import integrate, limit_precision, outermost
from lundberg.numeric.quadrature.improper import (
    Curve,
    after_turning,
    integral_of,
    sharpened,
    wave_integral,
)
from lundberg.numeric.quadrature.second_opinion import proved_integral, second_opinion
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.analytic import ANALYTIC, AnalyticCompiler
from lundberg.symbolic.numbers.balls import (
    BINDERS,
    Ball,
    BallFunction,
    Compiler,
    NoBallRule,
    Values,
    ball_function,
    compile_node,
    current_precision,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import ENDLESS_SWITCHES, in_floors, substituted
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import compare, sign
from lundberg.symbolic.numbers.estimates import current_rigour, estimates_used, rigour
from lundberg.symbolic.numbers.impulses import free_impulses, split_impulses
from lundberg.symbolic.numbers.landmarks import evident_zeros, may_hide_a_peak, periodic_zeros
from lundberg.symbolic.numbers.unevaluated import Unevaluated
from lundberg.symbolic.numbers.waves import phases, waves

_MOST_STEPS = 400
_BITS_TO_FIND_A_PEAK = 64
_MOST_EXPANDED_TERMS = 60
# A tail that is not negligible after its fastest wave has turned by this angle is split into waves.
_LONGEST_PLAIN_ANGLE = 600


class _End(NamedTuple):
    place: sp.Expr
    ball: Ball


def is_cheap(expr: sp.Expr) -> bool:
    """Whether `expr` can be evaluated at any point and precision, with no solver behind it."""
    return not expr.has(Unevaluated, Constant, Member, *BINDERS)


def along(function: BallFunction, values: Values, variable: sp.Symbol) -> Curve:
    return lambda x: function({**values, variable: acb(x)})


@compile_node.register(sp.Integral)
def _integral(expr: sp.Integral, compiler: Compiler) -> BallFunction:
    *inner, (x, *ends) = expr.limits
    f = expr.func(expr.function, *inner) if inner else expr.function
    if len(ends) != 2:
        raise PrecisionError(f"an integral needs both its limits: {brief(expr)}")
    lower, upper = ends
    if (
        f.has(sp.Sum, sp.Product)
        and (plain := f.replace(_is_short, partial(substituted, point={}))) != f
    ):
        return compiler(expr.func(plain, (x, lower, upper)))
    if lower == sp.oo or upper == -sp.oo:
        return compiler(sp.S.Zero if lower == upper else -expr.func(f, (x, upper, lower)))
    if any(node.has(x) for node in free_impulses(f)):
        return _with_impulses(f, x, lower, upper, compiler)
    if lower == -sp.oo:
        left = expr.func(substituted(f, {x: -x}), (x, 0 if upper == sp.oo else -upper, sp.oo))
        return compiler(left + expr.func(f, (x, 0, upper)) if upper == sp.oo else left)
    if any(node.has(x) for node in f.atoms(*ENDLESS_SWITCHES)):
        return compiler(_step_by_step(in_floors(f), x, lower, upper))
    return _between_cuts(expr, compiler)


def _is_short(node: sp.Basic) -> bool:
    """Whether it is a sum or product of a few terms, whose waves and kinks show once written
    out."""
    if not (isinstance(node, sp.Sum | sp.Product) and len(node.limits) == 1):
        return False
    _, first, last = node.limits[0]
    return bool(first.is_Integer and last.is_Integer and last - first < _MOST_EXPANDED_TERMS)


def _with_impulses(
    f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, compiler: Compiler
) -> BallFunction:
    ordinary, impulses = split_impulses(f, x)
    rest = compiler(ordinary and sp.Integral(ordinary, (x, lower, upper)))
    places = [(compiler(a), compiler(w)) for (a, order), w in impulses.items() if order == 0]
    limits = [None if end.is_infinite else compiler(end) for end in (lower, upper)]

    def evaluate(values: Values) -> Ball:
        low, high = (
            end(values).real if end else far
            for end, far in zip(limits, (arb.neg_inf(), arb.pos_inf()), strict=True)
        )
        total = rest(values)
        for place, weight in places:
            if not (point := place(values)).imag.contains(0):
                continue
            if not all(point.real < end or point.real > end for end in (low, high)):
                raise PrecisionError("an impulse lies on a limit of its integral")
            if side := (point.real > low) - (point.real > high):
                total += side * weight(values)
        return total

    return evaluate


def _step_by_step(f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """∫ f as a sum over the steps of an innermost `floor`, whose argument must be linear."""
    node = next(n for n in sp.postorder_traversal(f) if isinstance(n, sp.floor) and n.has(x))
    slope, shift = node.args[0].diff(x), node.args[0].xreplace({x: sp.S.Zero})
    if sp.Tuple(slope, shift, lower, upper).free_symbols or slope.has(sp.Derivative):
        raise PrecisionError(f"cannot find the steps of {brief(node)}")
    if compare(lower, upper) > 0:
        return -_step_by_step(f, x, upper, lower)
    side = sign(slope)
    slope, shift = side * slope, side * shift

    def on_step(m: sp.Expr) -> sp.Expr:
        return f.xreplace({node: m if side > 0 else -m - 1})

    first = sp.floor(slope * lower + shift)
    last = first if upper == sp.oo else sp.ceiling(slope * upper + shift) - 1
    if last - first > _MOST_STEPS:
        raise PrecisionError(f"{brief(node)} has more than {_MOST_STEPS} steps in an integral")
    steps = [*map(sp.Integer, range(first, last + 1))]
    cuts = [lower, *((m + 1 - shift) / slope for m in steps)]
    cuts[-1] = sp.Min(cuts[-1], upper)
    pieces = zip(steps, pairwise(cuts), strict=True)
    total = sp.Add(*(sp.Integral(on_step(m), (x, *ends)) for m, ends in pieces))
    if upper != sp.oo:
        return total
    m, t = sp.Dummy("m"), sp.Dummy("t")
    unit = sp.Integral(substituted(on_step(m), {x: (m + t - shift) / slope}) / slope, (t, 0, 1))
    return total + sp.Sum(unit, (m, first + 1, sp.oo))


def _between_cuts(expr: sp.Integral, compiler: Compiler) -> BallFunction:
    function, x, lower, upper, kinks = outermost(expr)
    integrand = _Integrand(function, x, compiler)
    if upper == sp.oo and integrand.phases:
        kinks = kinks + integrand.turns()
    suspects = [
        a for a in integrand.singular_places(lower, upper) if a not in (lower, upper, *kinks)
    ]
    kinks = kinks + suspects
    balls = {place: compiler(place) for place in (lower, upper, *kinks) if place != sp.oo}

    def evaluate(values: Values) -> Ball:
        ends = {place: _End(place, ball(values)) for place, ball in balls.items()}
        a, b, side = ends[lower], ends.get(upper), 1
        if b is not None and b.ball.real < a.ball.real:
            a, b, side = b, a, -1
        if b is not None and (b.ball - a.ball).is_zero():
            return acb(0)
        points = [a]
        finite = (ends[kink] for kink in kinks if ends[kink].ball.is_finite())
        for place, cut in sorted(finite, key=lambda end: end.ball.real.mid()):
            is_inside = cut.real > points[-1].ball.real and (b is None or cut.real < b.ball.real)
            if is_inside and cut.imag.contains(0):
                if place == 0 and place in suspects and integrand.at(values, cut).is_finite():
                    continue
                points.append(_End(place, acb(cut.real)))
        pieces = zip(points, [*points[1:], b], strict=True)
        return side * sum((integrand.piece(values, *pair) for pair in pieces), acb(0))

    return evaluate


class _Integrand:
    """A function of x, with the other forms in which a piece of its integral may need it."""

    def __init__(self, expr: sp.Expr, x: sp.Symbol, compiler: Compiler) -> None:
        self._expr, self._x, self._compiler = expr, x, compiler
        self._function, self._is_cheap = compiler(expr), is_cheap(expr)
        self.phases = phases(expr, x) if self._is_cheap else []
        self._may_hide_a_peak = self._is_cheap and may_hide_a_peak(expr, x)
        self._analytic, self._seen_from = cache(self._compile_analytic), cache(self._shifted)

    def _compile_analytic(self) -> BallFunction | None:
        with suppress(NoBallRule):
            return AnalyticCompiler(self._x)(self._expr)
        return None

    def _shifted(self, end: sp.Expr, side: int) -> _Integrand:
        """The function of the distance from `end`, with 1 − (1 − x)² multiplied out."""
        if (end, side) == (0, 1):
            return self

        def is_polynomial(node: sp.Basic) -> bool:
            is_small = node.is_Add and expanded_terms(node) <= _MOST_EXPANDED_TERMS
            return bool(is_small and node.has(self._x) and node.is_polynomial(self._x))

        moved = substituted(self._expr, {self._x: end + side * self._x})
        moved = moved.replace(is_polynomial, sp.expand)
        waves_moved = moved.replace(
            lambda node: isinstance(node, sp.sin | sp.cos | sp.tan | sp.cot),
            lambda node: node.func(sp.expand_mul(node.args[0])),
        )
        return _Integrand(waves_moved, self._x, self._compiler)

    def at(self, values: Values, x: Ball) -> Ball:
        return self._function({**values, self._x: x})

    def singular_places(self, lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
        """Where a denominator, or a wave under a root or a logarithm, vanishes; and 0."""
        x, found = self._x, [sp.S.Zero]
        if not self._is_cheap:
            return []
        for node in self._expr.atoms(sp.Pow, sp.log):
            is_pole = bool(node.is_Pow and node.exp.is_negative)
            if node.args[0].has(x) and (is_pole or not (node.is_Pow and node.exp.is_integer)):
                with suppress(ModelError):
                    found += periodic_zeros(node.args[0], x, lower, upper) or []
                if is_pole and not node.base.diff(x).has(x):
                    found += evident_zeros(node.base, x)
        return [*sp.ordered(set(found))]

    def turns(self) -> list[sp.Expr]:
        """Where the phase of a wave stands still."""
        x = self._x
        if all(not phase.diff(x).has(x) for phase in self.phases):
            return []
        with suppress(PrecisionError):
            return [a for phase in waves(self._expr, x) for a in evident_zeros(phase.diff(x), x)]
        return []

    def piece(self, values: Values, a: _End, b: _End | None) -> Ball:
        """The integral between two cuts, or from the last to ∞."""
        if not self._is_cheap:
            return self._by_rule(values, a.ball, b.ball if b else None)
        f = along(self._function, values, self._x)
        if b is None and (start := self._start_of_waves(values, a.ball)) is not None:
            return self._from_the_ends(values, a, start - a.ball) + self._waves(values, start)
        if b is None:
            return self._from_the_ends(values, a, None)
        if f(b.ball).is_finite():
            return self._from_the_ends(values, a, b.ball - a.ball, b.ball)
        half = (b.ball - a.ball) / 2
        near_b = self._seen_from(b.place, -1)._from_zero(values, half)
        return self._from_the_ends(values, a, half) + near_b

    def _from_the_ends(
        self, values: Values, a: _End, width: Ball | None, b: Ball | None = None
    ) -> Ball:
        if not self.at(values, a.ball).is_finite():
            return self._seen_from(a.place, 1)._from_zero(values, width)
        return self._by_rule(values, a.ball, None if width is None else b or a.ball + width)

    def _from_zero(self, values: Values, width: Ball | None) -> Ball:
        """From a singular end at 0. If the integrand oscillates there, the variable is inverted."""
        x, far = self._x, sp.Dummy("far")
        is_wild = any(node.has(x) for node in self._expr.atoms(sp.sin, sp.cos))
        if is_wild and phases(inverted := substituted(self._expr, {x: 1 / x}) / x**2, x):
            inner = ball_function(sp.Integral(inverted, (x, far, sp.oo)))
            if width is not None:
                return inner({**values, far: 1 / width})
        return self._by_rule(values, acb(0), width)

    def _by_rule(self, values: Values, a: Ball, b: Ball | None) -> Ball:
        x, function, level = self._x, self._function, current_rigour()

        def plain(point: Ball) -> Ball:
            return function({**values, x: point})

        def but_for_a_corner(point: Ball) -> Ball:
            """An inner integral may diverge at a limit of the outer one."""
            try:
                return plain(point)
            except PrecisionError:
                if b is not None and abs((point - a) * (point - b)) < abs(b - a) ** 2 * 1e-15:
                    return unknown()
                raise

        if not level and self._expr.has(sp.Integral):
            return integrate(but_for_a_corner, a, b)
        if not level:
            is_improper = self._is_cheap and (b is None or not plain(a).is_finite())
            f = sharpened(plain) if is_improper else plain
            usual = integrate(f, a, b, is_cheap=is_improper)
            return self._with_any_peak(usual, values, a, b) if self._may_hide_a_peak else usual
        limit_precision()

        def flagged(compiled: BallFunction) -> Callable[[Ball, bool], Ball]:
            return lambda point, flag: compiled({**values, x: point, ANALYTIC: acb(int(flag))})

        analytic = self._analytic()
        g = flagged(analytic) if analytic else None
        if level == "second opinion":
            ways = [-1] * (self._is_cheap and a.is_zero() and not plain(a).is_finite())
            ways += [1] * (self._is_cheap and b is None and not self.phases)
            if any(_cancels(plain, way) for way in ways):
                return integral_of(plain, a, b)
            within = a + 0.382 * (1 if b is None else b - a)
            g = g if g and g(within, True).is_finite() else None  # the path may lie on a cut
            is_dear = b is None and ANALYTIC in values  # to ∞, at each node of an outer integral
            return second_opinion(flagged(function), None if is_dear else g, a, b)
        if g is None or b is None or (value := proved_integral(g, a, b)) is None:
            raise PrecisionError(f"the integral of {brief(self._expr)} can only be estimated")
        return value

    def _with_any_peak(self, usual: Ball, values: Values, a: Ball, b: Ball | None) -> Ball:
        """Arb also bounds the integrand between the nodes. Where it finds more, it takes over."""
        with rigour("second opinion"):
            with precision(_BITS_TO_FIND_A_PEAK), estimates_used(pass_on=False):
                rough = self._by_rule(values, a, b)
            if usual.rel_accuracy_bits() > 20 > rough.rel_accuracy_bits():
                raise PrecisionError(f"cannot rule out a narrow peak of {brief(self._expr)}")
            return usual if rough.overlaps(usual) else self._by_rule(values, a, b)

    def _start_of_waves(self, values: Values, a: Ball) -> Ball | None:
        """From where on the tail is split into waves; None if it is too short for that."""
        angles = [along(self._compiler(phase), values, self._x) for phase in self.phases]
        origin = acb(a.real.max(0).upper())

        def first_to_turn(angle: float) -> Ball | None:
            places = (after_turning(phase, origin, angle) for phase in angles)
            return min((x for x in places if x is not None), key=lambda x: x.real, default=None)

        if (far := first_to_turn(_LONGEST_PLAIN_ANGLE)) is None:
            return None
        f = along(self._function, values, self._x)
        sizes = [abs(f(origin + (far - origin) * 0.61**k)).mid() for k in range(-1, 14)]
        if max(sizes[:3]) < max(sizes[3:]) * arb((1, 20 - current_precision())):
            return None
        # Arb is quick for a Hankel function only where its asymptotic series serves.
        has_bessel = self._expr.has(sp.besselj, sp.bessely)
        return first_to_turn(0.5 * current_precision() if has_bessel else 3)

    def _waves(self, values: Values, start: Ball) -> Ball:
        parts = {
            phase: [along(self._compiler(e), values, self._x) for e in (amplitude, phase)]
            for phase, amplitude in waves(self._expr, self._x).items()
        }
        joined = sum((g(start) * (1j * phase(start)).exp() for g, phase in parts.values()), acb(0))
        if not joined.overlaps(self.at(values, start)):
            raise PrecisionError(f"cannot separate the oscillations of {brief(self._expr)}")
        is_real = all(self.at(values, start * k).imag.is_zero() for k in (1, 2**30))
        found: dict[sp.Expr, Ball] = {}
        for phase, (g, angle) in parts.items():
            is_mirrored = is_real and -phase in found
            found[phase] = (
                found[-phase].conjugate() if is_mirrored else wave_integral(g, angle, start)
            )
        total = sum(found.values(), acb(0))
        return acb(total.real) if is_real else total


def _cancels(f: Curve, way: int) -> bool:
    """Whether f loses its digits towards 0 (`way` −1) or ∞ (1), where Arb could bound nothing."""
    with precision(200):
        near, far = (f(acb(2) ** (way * k)) for k in (4, 44))
    is_lossy = far.rel_accuracy_bits() < min(near.rel_accuracy_bits(), 200) - 30
    return bool(is_lossy and far.rad() > 2.0**-600)
