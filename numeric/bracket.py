"""The point at which an expression changes sign, as an exact number.

Each value may cost a quadrature, so the precision rises only as the secants close in.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import sympy as sp
from flint import acb, arb

from lundberg.numeric.progress import progress
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    ball_function,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.constants import Family, Member

_ROUGH_BITS = 22
# What a value loses to quadrature, as a first guess.
_LOST_BITS = 22
_MOST_STEPS = 200
_MOST_DOUBLINGS = 5


def _within(compute: Callable[[], Ball], bits: float, is_relative: bool = False) -> Ball:
    """A real value with an error under 2^(−bits), if a few doublings of the precision reach it."""
    for k in range(_MOST_DOUBLINGS):
        with precision((bits + _LOST_BITS) * 2**k):
            value = compute().real
        if (
            log2_size(value.rad()) < (log2_size(value) if is_relative else 0) - bits
            or value.is_zero()
        ):
            break
    return value


def rough_value(number: sp.Expr) -> float:
    """Six digits of a number that is costly to evaluate, to steer a search."""
    compute = ball_function(number)
    value = _within(lambda: compute({}), _ROUGH_BITS, is_relative=True)
    if not value.is_finite():
        raise PrecisionError(f"cannot evaluate {brief(number)}")
    return float(value)


def first_zero(excess: sp.Expr, variable: sp.Symbol, low: sp.Expr) -> sp.Expr:
    """The zero of `excess`, which is positive at `low` > 0, falls, and is negative in the end.

    >>> y = sp.Symbol("y")
    >>> sp.N(first_zero(sp.exp(-y) - sp.S.Half, y, sp.Rational(1, 100)), 40)
    0.6931471805599453094172321214581765680755
    """
    with progress(f"Looking for {variable.name}") as report:
        for _ in range(_MOST_STEPS):
            if _within(partial(enclose, substituted(excess, {variable: 2 * low})), _ROUGH_BITS) < 0:
                return sign_change(excess, variable, low, 2 * low)
            low *= 2
            report(f"above {float(low):.3g}")
    raise PrecisionError(f"found no solution for {variable.name} below {float(low):.3g}")


def sign_change(excess: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The zero of `excess`, which is positive at `low` ≥ 0 and negative at `high`."""
    return Member(_SignChange(excess, variable, low, high), ())


class _SignChange(Family):
    """Its ball is proved by the signs at its two ends."""

    def __init__(self, excess: sp.Expr, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> None:
        super().__init__(excess, variable, low, high)
        self._ball = remember_best(self._enclosed)
        # The last two points with their values, kept for the next request.
        self._latest: list[tuple[Ball, Ball]] = []

    @cached_property
    def _compiled(self) -> Callable[[Ball], Ball]:
        excess, variable = self._arguments[:2]
        function = ball_function(excess)
        return lambda point: function({variable: acb(point)})

    def _excess(self, point: Ball, bits: float) -> Ball:
        """Near 0 it takes more bits to place the point to the same relative accuracy."""
        nearness = log2_size(enclose(self._arguments[3])) - log2_size(point) - 2
        return _within(partial(self._compiled, point), bits + max(nearness, 0))

    def _enclosed(self) -> Ball:
        """The working precision less the guard bits that callers add, so that none is wasted."""
        bits = max(current_precision() - 40, current_precision() // 2)
        low, high = (enclose(end).real for end in self._arguments[2:])
        with progress(f"Solving for {self._arguments[1].name}") as report:
            point = self._by_secants(low.mid(), high.mid(), bits, report)
            for sharp in range(bits, 0, -16):
                report(f"proving {int(sharp * math.log10(2))} digits")
                ends = [(point * (1 + side * arb(2) ** -sharp)).mid() for side in (-1, 1)]
                values = [self._excess(end, bits + 8) for end in ends]
                if values[0] > 0 > values[1]:
                    self._latest = [(e, v.mid()) for e, v in zip(ends, values, strict=True)]
                    return acb(ends[0].union(ends[1]))
        return acb(low.union(high))

    def _by_secants(self, low: Ball, high: Ball, bits: int, report: Callable[[str], None]) -> Ball:
        """Secants, and bisection whenever one leaves the bracket."""
        starts = self._latest or [
            (end, _within(partial(self._compiled, end), _ROUGH_BITS, is_relative=True).mid())
            for end in (low, high)
        ]
        (before, previous), (last, value) = starts
        sharp = 0.0  # the bits to which `value` is known
        for _ in range(_MOST_STEPS):
            point = (last - value * (last - before) / (value - previous)).mid()
            if not (point.is_finite() and low <= point <= high and point > 0):
                point = ((low + high) / 2).mid()
            # A secant's error is about the product of the two before it.
            right = sum(max(log2_size(point) - log2_size(point - p), 0) for p in (last, before))
            if min(right - 6, sharp) >= bits:
                break
            report(f"about {float(point):.{int(min(right * 0.3, 14)) + 1}g}")
            sharp = min(max(_ROUGH_BITS, 2 * right), bits + 8)
            excess = self._excess(point, sharp)
            low, high = (point if excess > 0 else low), (point if excess < 0 else high)
            if point != last:
                before, previous = last, value
            last, value = point, excess.mid()
        return point

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._ball()

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return f"solution between {self._arguments[2]} and {self._arguments[3]}"
