"""Double-exponential quadrature on balls, and the rule that evaluates a SymPy `Integral` with it.

`mpmath.quad` stops on an absolute error, which passes anything on a tiny integrand, and it does
not say when it has failed. Here the error is relative to ∫|f| and becomes the radius of the
result. It is estimated by halving the step, not proved. The interval is cut at the kinks and peaks
that the form of the integrand shows, since the nodes crowd towards each end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count, pairwise
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.evalf import evalf_table

from lundberg.numeric.evaluation.lambdified import widened
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    Values,
    compile_node,
    current_precision,
    enclose,
    log2_size,
    unknown,
)
from lundberg.symbolic.numbers.branches import boundaries, zeros
from lundberg.symbolic.numbers.constants import evalf_parts
from lundberg.symbolic.numbers.landmarks import landmarks

Integrand = Callable[[Ball], Ball]

_MOST_BITS = 4000
_SLACK_BITS = 20
_FIRST_TRUSTED_LEVEL = 4
_MOST_BISECTIONS = 8
# The distances from the lower limit, as powers of 2, at which an unbounded integrand is probed.
PROBES = range(-60, 61, 2)


def integrate(f: Integrand, lower: Ball, upper: Ball | None, depth: int = 0) -> Ball:
    """∫ f from `lower` to `upper` (None for ∞), for f smooth inside. The ends may be singular.

    >>> from lundberg.symbolic.numbers.balls import precision
    >>> with precision(128):
    ...     value = integrate(lambda x: (-x).exp() / x.sqrt(), acb(0), None)
    ...     print((value**2).real.str(25, radius=False))
    3.141592653589793238462643
    """
    if current_precision() > _MOST_BITS:
        raise PrecisionError(f"quadrature is limited to {_MOST_BITS} bits of working precision")
    rule = _Unbounded(f, lower) if upper is None else _Bounded(f, lower, upper)
    value = _sum_until_steady(rule)
    if value is not None:
        return value
    if depth == _MOST_BISECTIONS:
        raise PrecisionError("an integral does not converge: its integrand is too rough")
    middle = acb(rule.middle.real.mid())
    return integrate(f, lower, middle, depth + 1) + integrate(f, middle, upper, depth + 1)


class _Bounded:
    """The tanh-sinh map of t in (−∞, ∞) onto a finite interval."""

    def __init__(self, f: Integrand, lower: Ball, upper: Ball) -> None:
        self._f, self._lower, self._upper, self._width = f, lower, upper, upper - lower
        self.middle = (lower + upper) / 2
        reach = math.asinh((current_precision() - _SLACK_BITS) * math.log(2) / math.pi)
        self.least_reach, self.most_reach = (reach, reach), (reach + 5, reach + 5)

    def term(self, t: float) -> Ball:
        gap, weight = tanh_sinh(abs(t), current_precision())
        x = self._lower + self._width * gap if t < 0 else self._upper - self._width * gap
        return self._f(x) * self._width * weight

    def unseen(self, left: float, right: float) -> Ball:
        """A bound on the mass between the outermost nodes and the ends."""
        first, last = (self._width * tanh_sinh(t, current_precision())[0] for t in (left, right))
        return _sliver(self._f, self._lower, first) + _sliver(self._f, self._upper, -last)


class _Unbounded:
    """The map x = lower + scale·exp(t − e^(−t)), with the scale at which f has most of its mass."""

    def __init__(self, f: Integrand, lower: Ball) -> None:
        self._f, self._lower = f, lower
        sizes = {}
        for k in PROBES:
            with suppress(PrecisionError):  # an inner integral may be out of reach so far out
                sizes[k] = log2_size(f(lower + arb(2) ** k).mid()) + k
        sizes = {k: size for k, size in sizes.items() if size < math.inf} or {0: 0.0}
        peak = max(sizes, key=lambda k: (sizes[k], -abs(k)))
        last = max(k for k in sizes if sizes[k] >= sizes[peak] - current_precision())
        self._scale = arb(2) ** peak
        self.middle = lower + 4 * self._scale
        left = math.log((current_precision() - _SLACK_BITS) * math.log(2))
        self.least_reach = left - 0.5, (last - peak + 1) * math.log(2)
        self.most_reach = left + 5, 2.0 * current_precision()

    def term(self, t: float) -> Ball:
        offset, weight = _exp_exp(t, current_precision())
        return self._f(self._lower + self._scale * offset) * self._scale * weight

    def unseen(self, left: float, right: float) -> Ball:
        """A bound on the mass before the first node."""
        return _sliver(self._f, self._lower, self._scale * _exp_exp(-left, current_precision())[0])


def _sliver(f: Integrand, end: Ball, width: Ball) -> Ball:
    """A bound on ∫|f| over `width` from `end`; 0 at a singular end, which the last terms cover."""
    try:
        height = f(end + width * arb(0.5, 0.5))
    except PrecisionError:
        return arb(0)
    return (height * width).abs_upper() if height.is_finite() else arb(0)


@lru_cache(maxsize=20_000)
def tanh_sinh(t: float, bits: int) -> tuple[Ball, Ball]:
    gap = 1 / (1 + (arb.pi() * arb(t).sinh()).exp())
    return gap, arb.pi() * arb(t).cosh() * gap * (1 - gap)


@lru_cache(maxsize=20_000)
def _exp_exp(t: float, bits: int) -> tuple[Ball, Ball]:
    decay = arb(-t).exp()
    offset = (t - decay).exp()
    return offset, offset * (1 + decay)


def _sum_until_steady(rule: _Bounded | _Unbounded) -> Ball | None:
    """The trapezoidal rule with ever finer steps; None when it does not settle."""
    bits = current_precision()
    tolerance = arb(2) ** (_SLACK_BITS - bits)
    terms, reach, cut_off = _first_level(rule, tolerance)
    total, mass = sum(terms, acb(0)), sum(map(abs, terms), arb(0))
    if not total.is_finite():
        return unknown()
    if cut_off > mass * arb(2) ** (-bits // 16):
        raise PrecisionError("an integral diverges, or converges too slowly to be evaluated")
    for level in range(3, math.ceil(math.log2(bits)) + 3):
        step = 2.0**-level
        previous = 2 * step * total
        for t in _odd_multiples(step, *reach):
            term = rule.term(t)
            total, mass = total + term, mass + abs(term)
        change = (step * total - previous).mid()
        settled = not abs(change) > step * (mass * tolerance + 4 * total.rad()) + cut_off
        if settled and level >= _FIRST_TRUSTED_LEVEL:
            return widened(step * total, abs(change) + cut_off + rule.unseen(*reach))
    return None


def _first_level(
    rule: _Bounded | _Unbounded, tolerance: Ball
) -> tuple[list[Ball], list[float], Ball]:
    """Walk outward in steps of 1/4 until the terms vanish, or the nodes merge with an end.

    Returns the terms, how far each side reached, and the size of the last terms.
    """
    terms, reach, cut_off = [rule.term(0.0)], [], arb(0)
    largest = terms[0].abs_upper()
    for side, least, most in zip((-1, 1), rule.least_reach, rule.most_reach, strict=True):
        last, t = terms[0], 0.0
        for t in count(0.25, 0.25):
            term = rule.term(side * t)
            if not term.is_finite() and t > least / 2:
                t -= 0.25
                break
            terms.append(last := term)
            largest = largest.max(term.abs_upper())
            if t >= most or (t >= least and not term.abs_lower() > largest * tolerance):
                break
        reach.append(t)
        cut_off += last.abs_upper()
    return terms, reach, cut_off


def _odd_multiples(step: float, left: float, right: float) -> Iterator[float]:
    return (k * step for k in range(1 - round(left / step), round(right / step), 2))


class Quadrature(sp.Integral):
    """An `Integral` that `sympy.N` evaluates with this module's error control, nested or not."""

    def _evalf_parts(self, bits: int, options: dict[str, Any]) -> tuple[Any, ...]:
        number = self.subs(options.get("subs", {}))
        if number.free_symbols:
            raise NotImplementedError
        return evalf_parts(lambda: enclose(number), bits, options)

    def _eval_evalf(self, bits: int) -> None:
        return None

    def _eval_is_extended_positive(self) -> None:
        """SymPy would run the quadrature to answer, whenever it builds an expression."""

    _eval_is_extended_negative = _eval_is_zero = _eval_is_extended_positive


evalf_table[Quadrature] = Quadrature._evalf_parts


def outermost(integral: sp.Integral) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr, list[sp.Expr]]:
    """The integrand, variable and limits of the outer integral, and its kinks and peaks."""
    *inner, limit = integral.limits
    if len(limit) != 3 or limit[1].is_infinite or limit[2] == -sp.oo:
        raise PrecisionError(f"quadrature needs a finite lower limit: {brief(integral)}")
    variable, lower, upper = limit
    integrand = integral.func(integral.function, *inner) if inner else integral.function
    bound = {v for nested in integrand.atoms(sp.Integral) for v in nested.variables}
    edges = [edge for edge in boundaries(integrand, variable) if not edge.free_symbols & bound]
    kinks = [point for edge in edges for point in zeros(edge, variable)]
    peaks = [m.point for m in landmarks(integrand, variable) if not m.point.free_symbols & bound]
    cuts = [point for point in dict.fromkeys(kinks + peaks) if point not in (lower, upper)]
    return integrand, variable, lower, upper, cuts


@compile_node.register(sp.Integral)
def _integral(expr: sp.Integral, compiler: Compiler) -> BallFunction:
    integrand, variable, lower, upper, kinks = outermost(expr)
    f, start, cuts = compiler(integrand), compiler(lower), [compiler(kink) for kink in kinks]
    end = None if upper == sp.oo else compiler(upper)

    def evaluate(values: Values) -> Ball:
        a, b, side = start(values), end(values) if end else None, 1
        if b is not None and b.real < a.real:
            a, b, side = b, a, -1
        points = [a]
        finite = (ball for cut in cuts if (ball := cut(values)).is_finite())
        for cut in sorted(finite, key=lambda cut: cut.real.mid()):
            if (
                cut.imag.contains(0)
                and cut.real > points[-1].real
                and (b is None or cut.real < b.real)
            ):
                points.append(acb(cut.real))
        if b is not None and (b - a).is_zero():
            return acb(0)
        return side * sum(
            integrate(lambda x: f({**values, variable: x}), left, right)
            for left, right in pairwise([*points, b])
        )

    return evaluate
