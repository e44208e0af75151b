"""A premium rate p(u): where it breaks, whether it is positive, and what it does at ∞."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.calculus.accumulationbounds import AccumBounds
from sympy.core.function import PoleError

from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import boundaries, branch_at, inside, value_at, zeros
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import ascending, compare, sign
from lundberg.symbolic.numbers.landmarks import landmarks
from lundberg.symbolic.numbers.roots import factored, polynomials_in
from lundberg.symbolic.numbers.tidy import is_complex

_SEARCHED = [sp.Rational(4.0**k) for k in range(-10, 21)]
_SAMPLED = [sp.Integer(2**k) for k in range(42, 400, 6)]
_MOST_BISECTIONS = 120
_HIGHEST_EXACT_POWER = 20
_NARROWEST = 2.0**-70
_FAR = sp.Dummy(positive=True)
_EXPONENTIALS = sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc
_CONTINUOUS = sp.Add, sp.Mul, sp.log, sp.atan, sp.sin, sp.cos, *_EXPONENTIALS
_STEEPEST = 50


@dataclass(frozen=True)
class Premium:
    """An expression in `lb.u` with no other symbol, unless it is constant between its breaks."""

    expr: sp.Expr

    @cached_property
    def parts(self) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, smooth rate)."""
        expr = self.expr.replace(lambda n: n.is_Pow and not n.exp.is_Integer, _with_moduli)
        cuts = [point for edge in boundaries(expr, u) for point in _crossings(edge)]
        cuts = [sp.S.Zero, *ascending(point for point in cuts if sign(point) > 0), sp.oo]
        return [(a, b, branch_at(expr, {u: inside(a, b)})) for a, b in pairwise(cuts)]

    @property
    def by_parts(self) -> sp.Expr:
        """The rate with its breaks written out."""
        return cases([(rate, below(u, end)) for _, end, rate in self.parts])

    @property
    def is_stepped(self) -> bool:
        return not any(rate.has(u) for _, _, rate in self.parts)

    @cached_property
    def features(self) -> list[sp.Expr]:
        """Its breaks, and the narrow peaks that its form shows."""
        peaks = (
            mark.point
            for start, end, rate in self.parts
            for mark in landmarks(rate, u)
            if compare(start, mark.point) < 0 < compare(end, mark.point)
        )
        return ascending([*(start for start, _, _ in self.parts[1:]), *peaks])

    def floats(self, points: Array) -> Array:
        """The rate, kept within the range of float64."""
        return np.clip(self._by_part(points, 0), 1e-300, 1e300)

    def slopes(self, points: Array) -> Array:
        return self._by_part(points, 1)

    @cached_property
    def _forms(self) -> tuple[Array, Callable[[int, int], CheckedFloats]]:
        """The starts of the parts, and for one of them a derivative of the rate."""
        starts = np.array([float(start) for start, _, _ in self.parts])
        return starts, cache(
            lambda k, order: CheckedFloats(self.parts[k][2].diff(u, order), [u], "premium_rate")
        )

    def _by_part(self, points: Array, order: int) -> Array:
        (starts, form), values = self._forms, np.empty(points.shape)
        parts = np.maximum(np.searchsorted(starts, points, side="right") - 1, 0)
        for k in np.unique(parts).tolist():
            values[parts == k] = form(k, order)(points[parts == k])
        return values

    def check_positive(self) -> None:
        """Ball arithmetic proves it, or closes in on the place where it fails. Where the balls stay
        too wide, and beyond 4²⁰, samples stand in."""
        with precision(256):
            for start, end, rate in self.parts:
                at_start = value_at(rate if start.has(Constant) else self.expr, {u: start})
                if not _is_positive(enclose(at_start)):
                    self._refuse(enclose(start).real)
                self._check_part(start, end, ball_function(rate))
                for root in rational_roots(rate):
                    if compare(start, root) <= 0 <= compare(end, root):
                        self._refuse(enclose(root).real)

    def _check_part(self, start: sp.Expr, end: sp.Expr, rate: Callable[..., Ball]) -> None:
        inner = [p for p in (*_SEARCHED, *self.features) if compare(start, p) < 0 < compare(end, p)]
        edges = [enclose(p).real for p in ascending([start, *inner, *[end] * (end != sp.oo)])]

        def at(point: arb) -> Ball:
            return rate({u: acb(point)})

        for a, b in pairwise(edges):
            if (bad := _bad_point(at, a, b, (edges[0], edges[-1]))) is not None:
                self._refuse(_first_bad(at, a, bad))
        if end != sp.oo and not _is_positive(at(edges[-1])):  # the surplus would never pass it
            self._refuse(edges[-1])
        for point in (enclose(p).real for p in _SAMPLED if compare(start, p) < 0 < compare(end, p)):
            if at(point).real < 0 or not at(point).imag.contains(0):
                self._refuse(_first_bad(at, edges[-1], point))

    def _refuse(self, point: arb) -> None:
        raise ModelError(
            f"premium_rate = {brief(self.expr)} must be positive and finite for all u ≥ 0, but is "
            f"not, or cannot be evaluated, at u = {float(point):.6g}"
        )

    @property
    def limits(self) -> tuple[sp.Expr, sp.Expr]:
        """The lower and the upper limit at ∞; ±∞ if they are not found."""
        return _limits(self.parts[-1][2])

    def ends_above(self, level: sp.Expr) -> bool:
        """Whether the rate has a limit above `level`. With symbols, that becomes a condition."""
        low, high = self.limits
        return bool(low == high) and compare(low, level) > 0

    def outgrows(self, mean_claims: sp.Expr) -> bool:
        """Whether the surplus can escape claims of no mean, if those below u have a mean of the
        order of `mean_claims`. It can if ∫ mean_claims/(u·p) du is finite."""
        rate = self.parts[-1][2]
        if _limits(rate / mean_claims / sp.log(u))[1] != sp.oo:
            return False
        if compare(_limits(rate / mean_claims / sp.log(u) ** sp.Rational(9, 8))[0], sp.S.Zero) > 0:
            return True
        raise PrecisionError(
            f"cannot decide whether premium_rate = {brief(self.expr)} outruns claims of no mean"
        )

    def drifts_upward(self, mean_claims: sp.Expr, variance: sp.Expr) -> bool:
        """Whether the surplus can escape to ∞, for claims of this mean and variance a unit of time.

        If p tends to the mean, Lamperti's criterion decides: 2u·(p − mean) must end above the
        variance.
        """
        excess = self.parts[-1][2] - mean_claims
        constant, rest = excess.xreplace({u: sp.Dummy(positive=True)}).as_coeff_Add()
        if constant.is_positive and rest.is_nonnegative:
            return True
        for gap in (excess, 2 * u * excess - variance)[: 1 if variance == sp.oo else 2]:
            low, high = _limits(gap)
            if compare(low, sp.S.Zero) > 0 or compare(high, sp.S.Zero) < 0:
                return compare(low, sp.S.Zero) > 0
            if low != high:
                break
        else:
            if variance != sp.oo and excess.is_rational_function(
                u
            ):  # the scale function grows like log u
                return False
        raise PrecisionError(
            f"cannot decide whether premium_rate = {brief(self.expr)} outruns the mean claims "
            f"{mean_claims} as u → ∞"
        )


def _with_moduli(power: sp.Pow) -> sp.Expr:
    """√(a²·b) as |a|·√b, so that its corner shows as a break."""
    base, exponent = power.args
    if base.free_symbols != {u}:
        return power
    is_short = base.is_rational_function(u) and not _is_long(base)
    factors = [f.as_base_exp() for f in sp.Mul.make_args(sp.factor(base) if is_short else base)]
    squares = [(a, n) for a, n in factors if n.is_even and a.has(u)]
    rest = sp.Mul(*(a**n for a, n in factors if (a, n) not in squares))
    moduli = (sp.Abs(a, evaluate=False) ** (n * exponent) for a, n in squares)
    return sp.Mul(rest**exponent, *moduli) if squares else power


def _crossings(gap: sp.Expr) -> list[sp.Expr]:
    """The zeros of `gap`; where they have no closed form, its changes of sign on a fine grid."""
    with suppress(ModelError):
        return zeros(gap, u)
    if gap.free_symbols != {u} or gap.has(sp.sin, sp.cos, sp.tan):
        raise ModelError(f"cannot list the points where {brief(gap)} changes sign")
    grid = [sp.Rational(2.0 ** (k / 16)) for k in range(-480, 800)]
    function = ball_function(gap)
    with precision(256):
        values = [(point, function({u: enclose(point)}).real) for point in grid]
    known = [(point, 1 if value > 0 else -1) for point, value in values if not value.contains(0)]
    spans = [(a, side, b) for (a, side), (b, other) in pairwise(known) if side != other]
    return [
        Constant(f"b_{k}", exact_root(side * gap, u, a, b))
        for k, (a, side, b) in enumerate(spans, 1)
    ]


def _limits(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The lower and upper limit at ∞; ±∞ if they are not found."""
    limit = _limit(expr.xreplace({u: _FAR}))
    if isinstance(limit, AccumBounds):
        return limit.min, limit.max
    return (limit, limit) if _is_known(limit) else (-sp.oo, sp.oo)


def _is_known(limit: sp.Expr) -> bool:
    is_real = limit.is_extended_real and not limit.has(sp.Limit, AccumBounds, sp.nan)
    return isinstance(limit, AccumBounds) or bool(is_real)


def _limit(expr: sp.Expr) -> sp.Expr:
    """From the limits of the parts, where they decide it. `sympy.limit` expands e^(−n·u) as the
    n-th power of e^(−u), which for a narrow peak takes gigabytes, so it gets only what is left."""
    if not expr.has(_FAR):
        return expr
    if expr == _FAR:
        return sp.oo
    if isinstance(expr, _CONTINUOUS) or (expr.is_Pow and not expr.exp.has(_FAR)):
        limits = [_limit(arg) for arg in expr.args]
        is_vague = expr.is_Mul and any(a.is_infinite for a in limits)  # as ∞·sin²u is
        is_vague &= any(isinstance(a, AccumBounds) for a in limits)
        if all(map(_is_known, limits)) and not is_vague and _is_known(whole := expr.func(*limits)):
            return whole
    terms = sp.Add.make_args(sp.expand_mul(expr, deep=False))
    if len(kept := [term for term in terms if not _fades_fast(term)]) < len(terms):
        return _limit(sp.Add(*kept))
    exponents = (n for e in expr.atoms(*_EXPONENTIALS) for n in e.args[0].atoms(sp.Rational))
    if any(abs(n) > _STEEPEST for n in exponents):
        return sp.nan
    try:
        return sp.limit(expr, _FAR, sp.oo)
    except (NotImplementedError, PoleError, ValueError, RecursionError):
        return sp.nan


def _fades_fast(term: sp.Expr) -> bool:
    """Whether it is a rational function times an exponential that falls faster than any power."""
    factors = sp.Mul.make_args(term)
    exponent = sp.Add(*(f.exp for f in factors if isinstance(f, sp.exp)))
    rest = sp.Mul(*(f for f in factors if not isinstance(f, sp.exp)))
    is_plain = exponent.is_rational_function(_FAR) and rest.is_rational_function(_FAR)
    return bool(is_plain and exponent.has(_FAR) and _limit(exponent) == -sp.oo)


def rational_roots(rate: sp.Expr) -> list[sp.Expr]:
    """Its real zeros and poles, if it is a quotient of short polynomials over the rationals."""
    if not rate.has(u) or not rate.is_rational_function(u) or _is_long(rate):
        return []
    parts = (polynomials_in(u, part) for part in rate.as_numer_denom())
    roots = (r for part in parts if part.domain.is_QQ for _, _, own in factored(part) for r in own)
    return [root for root in roots if not is_complex(root)]


def _is_long(rate: sp.Expr) -> bool:
    return any(
        abs(power.exp) > _HIGHEST_EXACT_POWER for power in rate.atoms(sp.Pow) if power.has(u)
    )


def _is_positive(value: Ball) -> bool:
    return bool(value.is_finite() and value.real > 0 and value.imag.contains(0))


def _bad_point(at: Callable[[arb], Ball], a: arb, b: arb, ends: tuple[arb, arb]) -> arb | None:
    """Bisect where the rate is not yet proved positive, lowest or wildest values first."""
    pending = [(0.0, 0, a, b)]
    for count in range(_MOST_BISECTIONS):
        if not pending:
            break
        _, _, low, high = heapq.heappop(pending)
        middle = ((low + high) / 2).mid()
        if high - low < _NARROWEST * b:
            if low is ends[0] or high is ends[1]:  # as √u at 0, which a ball straddles
                continue
            return middle
        for k, (left, right) in enumerate(((low, middle), (middle, high))):
            whole = at(left.union(right))
            if _is_positive(whole) and whole.imag.is_zero():
                continue
            centre = ((left + right) / 2).mid()
            if not _is_positive(value := at(centre)):
                return centre
            size = float(value.real.log())
            heapq.heappush(
                pending, (size if whole.is_finite() else -size, 2 * count + k + 1, left, right)
            )
    return None


def _first_bad(at: Callable[[arb], Ball], good: arb, bad: arb) -> arb:
    for _ in range(400):
        middle = ((good + bad) / 2).mid()
        good, bad = (middle, bad) if _is_positive(at(middle)) else (good, middle)
    return bad
