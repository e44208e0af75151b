"""Double-exponential quadrature on balls.

`mpmath.quad` stops on an absolute error, which passes anything on a tiny integrand, and it does
not say when it has failed. Here the error is relative to ∫|f| and becomes the radius of the
result. It is estimated by halving the step, not proved. The interval is cut at the kinks and peaks
that the form of the integrand shows, since the nodes crowd towards each end.

See Takahasi and Mori, *Double exponential formulas for numerical integration*.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.evalf import evalf_table

from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.balls import (
    AnyBall,
    current_precision,
    log2_size,
    unknown,
)
from lundberg.symbolic.numbers.branches import bound_symbols, boundaries, zeros
from lundberg.symbolic.numbers.estimates import (
    QUADRATURE,
    EstimatedBall,
    estimated,
)
from lundberg.symbolic.numbers.landmarks import landmarks, periodic_zeros
from lundberg.symbolic.numbers.unevaluated import evalf_by_balls

Integrand = Callable[[Any], AnyBall]  # of a real ball between real limits, else of a `Ball`
# A node, and the integrand there times the slope of the map.
Term = tuple[AnyBall, AnyBall]

_MOST_BITS = 4000
_SLACK_BITS = 20
_FIRST_TRUSTED_LEVEL = 4
_MOST_BISECTIONS = 8
_HASTE_FROM = 90
_FURTHER = 18
_MOST_BLURRED_WEIGHT = 1000.0
# The distances from the lower limit, as powers of 2, at which an unbounded integrand is probed.
PROBES = range(-60, 61, 2)


def integrate(
    f: Integrand, lower: AnyBall, upper: AnyBall | None, depth: int = 0, is_cheap: bool = False
) -> EstimatedBall:
    """∫ f from `lower` to `upper` (None for ∞), for f smooth inside. The ends may be singular.

    If f `is_cheap` even at 2^(±10¹²), a power as close to −1 as 1e-9 is followed to its end.

    >>> from lundberg.symbolic.numbers.balls import precision
    >>> with precision(128):
    ...     value = integrate(lambda x: (-x).exp() / x.sqrt(), acb(0), None)
    ...     print((value**2).real.str(25, radius=False))
    3.141592653589793238462643
    """
    limit_precision()
    rule = _Unbounded(f, lower) if upper is None else TanhSinh(f, lower, upper)
    if is_cheap:
        left, right = rule.most_reach
        rule.most_reach = left + _FURTHER, right + (6 * _FURTHER if upper is None else 0)
    value = _sum_until_steady(rule)
    if value is not None:
        return value
    if depth == _MOST_BISECTIONS:
        raise PrecisionError("an integral does not converge: its integrand is too rough")
    middle = acb(rule.middle.real.mid())
    return EstimatedBall(
        integrate(f, lower, middle, depth + 1, is_cheap)
        + integrate(f, middle, upper, depth + 1, is_cheap)
    )


def limit_precision() -> None:
    if current_precision() > _MOST_BITS:
        raise PrecisionError(f"quadrature is limited to {_MOST_BITS} bits of working precision")


class Rule(ABC):
    """The trapezoidal rule in t, after a map x(t) under which the terms fall doubly exponentially.

    Each side of t = 0 is followed at least to its `least_reach`, and at most to its `most_reach`.
    """

    least_reach: tuple[float, float]
    most_reach: tuple[float, float]

    @abstractmethod
    def term(self, t: float) -> Term: ...

    def first_terms(self, bits: int) -> list[Term]:
        """Those for the step 1/4, out to where they fall by `bits` or the nodes merge with an end.

        Sets `reach`, how far each side went, and `cut_off`, an estimate of what lies beyond.
        """
        terms, self.cut_off = [self.term(0.0)], arb(0)
        self.reach: list[float] = []
        largest, tolerance = terms[0][1].abs_upper(), arb(2) ** -bits
        for side, least, most in zip((-1, 1), self.least_reach, self.most_reach, strict=True):
            last, weight, t = terms[0][1], 1.0, 0.0
            for t in count(0.25, 0.25):
                node, term = self.term(side * t)
                if not term.is_finite() and t > least / 2:
                    t -= 0.25
                    break
                is_sharp = term.rel_accuracy_bits() > 10 and not term.is_zero()
                weight = _tail_weight(last, term) if is_sharp else min(weight, _MOST_BLURRED_WEIGHT)
                terms.append((node, last := term))
                largest = largest.max(term.abs_upper())
                if t >= most or (
                    t >= least and not weight * term.abs_lower() > largest * tolerance
                ):
                    break
            self.reach.append(t)
            self.cut_off += weight * last.abs_upper()
        if self.cut_off > mass_of(terms) * arb(2) ** (-current_precision() // 16):
            raise PrecisionError("an integral diverges, or converges too slowly to be evaluated")
        return terms

    def more_terms(self, step: float) -> list[Term]:
        """Those that halving the step to `step` adds."""
        left, right = (round(reach / step) for reach in self.reach)
        return [self.term(k * step) for k in range(1 - left, right, 2)]


def _tail_weight(before: AnyBall, last: AnyBall) -> float:
    """How many times `last` the later terms hold, if they go on falling as they did from `before`.

    For a slow tail that is many times, and one that does not fall may diverge.
    """
    fall = float(before.abs_upper() / last.abs_lower()) - 1
    return max(1 / fall, 1.0) if fall > 0 else math.inf


def mass_of(terms: list[Term]) -> arb:
    return sum((abs(term) for _, term in terms), arb(0))


class TanhSinh(Rule):
    """The tanh-sinh map of t in (−∞, ∞) onto a finite interval."""

    def __init__(self, f: Integrand, lower: AnyBall, upper: AnyBall) -> None:
        self._f, self._lower, self._upper, self._width = f, lower, upper, upper - lower
        self.middle = (lower + upper) / 2
        reach = math.asinh((current_precision() - _SLACK_BITS) * math.log(2) / math.pi)
        self.least_reach, self.most_reach = (reach, reach), (reach + 5, reach + 5)

    def term(self, t: float) -> Term:
        gap, weight = tanh_sinh(abs(t), current_precision())
        x = self._lower + self._width * gap if t < 0 else self._upper - self._width * gap
        return x, self._f(x) * self._width * weight

    def unseen(self, left: float, right: float) -> arb:
        """A bound on the mass between the outermost nodes and the ends."""
        first, last = (self._width * tanh_sinh(t, current_precision())[0] for t in (left, right))
        return _sliver(self._f, self._lower, first) + _sliver(self._f, self._upper, -last)


class _Unbounded(Rule):
    """The map x = lower + scale·exp(t − e^(−t) + e^((t − 90)/6)), with the scale at which f has
    most of its mass. The last term acts only far out, where it hastens an algebraic tail."""

    def __init__(self, f: Integrand, lower: AnyBall) -> None:
        self._f, self._lower = f, lower
        sizes = {}
        for k in PROBES:
            with suppress(PrecisionError):  # an inner integral may be out of reach so far out
                sizes[k] = log2_size(f(lower + arb(2) ** k).mid()) + k
        sizes = {k: size for k, size in sizes.items() if size < math.inf} or {0: 0.0}
        peak = max(sizes, key=lambda k: (sizes[k], -abs(k)))
        last = max(k for k in sizes if sizes[k] >= sizes[peak] - current_precision())
        if sizes.get(PROBES[-1], -math.inf) >= sizes.get(PROBES[-2], math.inf) > -math.inf:
            last = PROBES[-1]  # however small it is there, it may diverge
        self._scale = arb(2) ** peak
        self.middle = lower + 4 * self._scale
        left = math.log((current_precision() - _SLACK_BITS) * math.log(2))
        self.least_reach = left - 0.5, (last - peak + 1) * math.log(2)
        self.most_reach = left + 5, _HASTE_FROM + 6 * math.log(100 * current_precision())

    def term(self, t: float) -> Term:
        offset, weight = _exp_exp(t, current_precision())
        x = self._lower + self._scale * offset
        return x, self._f(x) * self._scale * weight

    def unseen(self, left: float, right: float) -> arb:
        """A bound on the mass before the first node."""
        return _sliver(self._f, self._lower, self._scale * _exp_exp(-left, current_precision())[0])


def _sliver(f: Integrand, end: AnyBall, width: AnyBall) -> arb:
    """A bound on ∫|f| over `width` from `end`; 0 at a singular end, which the last terms cover."""
    try:
        height = f(end + width * arb(0.5, 0.5))
    except PrecisionError:
        return arb(0)
    return (height * width).abs_upper() if height.is_finite() else arb(0)


@lru_cache(maxsize=20_000)
def tanh_sinh(t: float, bits: int) -> tuple[arb, arb]:
    gap = 1 / (1 + (arb.pi() * arb(t).sinh()).exp())
    return gap, arb.pi() * arb(t).cosh() * gap * (1 - gap)


@lru_cache(maxsize=20_000)
def _exp_exp(t: float, bits: int) -> tuple[arb, arb]:
    decay, haste = arb(-t).exp(), (arb(t - _HASTE_FROM) / 6).exp()
    offset = (t - decay + haste).exp()
    return offset, offset * (1 + decay + haste / 6)


def _sum_until_steady(rule: TanhSinh | _Unbounded) -> EstimatedBall | None:
    """Halve the step until the sum stops changing; None when it does not."""
    bits = current_precision()
    terms, tolerance = rule.first_terms(bits - _SLACK_BITS), arb(2) ** (_SLACK_BITS - bits)
    total, mass = sum((term for _, term in terms), acb(0)), mass_of(terms)
    if not total.is_finite():
        return EstimatedBall(unknown())
    for level in range(3, math.ceil(math.log2(bits)) + 3):
        terms = rule.more_terms(step := 2.0**-level)
        more, mass = sum((term for _, term in terms), acb(0)), mass + mass_of(terms)
        total, change = total + more, abs((step * (more - total)).mid())
        settled = not change > step * (mass * tolerance + 4 * total.rad()) + rule.cut_off
        if settled and level >= _FIRST_TRUSTED_LEVEL:
            error = change + rule.cut_off + rule.unseen(*rule.reach)
            return estimated(acb(step * total), error, QUADRATURE)
    return None


class Quadrature(sp.Integral):
    """An `Integral` that `sympy.N` evaluates with this module's error control, nested or not."""

    _evalf_parts = evalf_by_balls

    def _eval_evalf(self, bits: int) -> None:
        return None

    def _eval_is_extended_positive(self) -> None:
        """SymPy would run the quadrature to answer, whenever it builds an expression."""

    _eval_is_extended_negative = _eval_is_zero = _eval_is_extended_positive


evalf_table[Quadrature] = evalf_by_balls


def outermost(integral: sp.Integral) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr, list[sp.Expr]]:
    """The integrand, variable and limits of the outer integral, and its kinks and peaks."""
    *inner, limit = integral.limits
    if len(limit) != 3 or limit[1].is_infinite or limit[2] == -sp.oo:
        raise PrecisionError(f"quadrature needs a finite lower limit: {brief(integral)}")
    variable, lower, upper = limit
    integrand = integral.func(integral.function, *inner) if inner else integral.function
    cuts = [point for point in special_points(integrand, *limit) if point not in (lower, upper)]
    return integrand, variable, lower, upper, cuts


def special_points(
    function: sp.Expr, variable: sp.Symbol, lower: sp.Expr = -sp.oo, upper: sp.Expr = sp.oo
) -> list[sp.Expr]:
    """The kinks and peaks of `function`, but for those that move with an inner variable."""
    bound = bound_symbols(function)
    edges = [edge for edge in boundaries(function, variable) if not edge.free_symbols & bound]
    kinks = []
    for edge in edges:
        periodic = periodic_zeros(edge, variable, lower, upper)
        kinks += zeros(edge, variable) if periodic is None else periodic
    kinks += [point for point in _passed_kinks(function, variable) if not point.has(*bound)]
    peaks = [m.point for m in landmarks(function, variable) if not m.point.free_symbols & bound]
    return [*dict.fromkeys(kinks + peaks)]


def _passed_kinks(integrand: sp.Expr, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """Where a limit of an inner integral passes a kink of that integral's own integrand."""
    for nested in sp.ordered(integrand.atoms(sp.Integral)):
        inner, *ends = nested.limits[-1]
        for end in (end for end in ends if end.has(variable)):
            with suppress(ModelError):
                for edge in boundaries(nested.function, inner):
                    yield from zeros(edge.xreplace({inner: end}), variable)
