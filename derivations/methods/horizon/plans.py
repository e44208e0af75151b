"""How the methods for a horizon vouch for a value: in balls by two sets of lines that must agree,
and in floats by an estimate of their own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from flint import arb

from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.progress import digits_reached, progress
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import current_precision, log2_size, precision
from lundberg.symbolic.numbers.estimates import estimated, wants_second_opinion

# A surplus and a time.
Point = tuple[sp.Expr, sp.Expr]

_MOST_ROUNDS = 6
_EXTREME = 1e250


@dataclass(frozen=True)
class Plan:
    """Lines for points that lie within an octave in u and in t. They are shifted by the `tilt`, and
    aim at errors of e^(−depth) of the bound that it gives; see `Line`."""

    tilt: tuple[float, float]
    depth: float
    # What a heavy tail, which no tilt can lift, adds to the depth in u.
    tail_depth: float = 0.0
    stretch: float = 1.0

    def sharper(self) -> Plan:
        return replace(self, depth=1.05 * self.depth + 6, stretch=1.35 * self.stretch)


def bits_wanted() -> int:
    """The working precision, less the guard bits that callers add."""
    return max(current_precision() - 44, 24)


def goal_of(bits: int) -> float:
    """The relative error at which a method in floats may stop. Of the three digits that callers add
    for rounding it spends two, since its error is an estimate on the safe side."""
    return max(2.0 ** (8 - bits), 2e-13) if bits < 44 else 2e-13


def in_floats(points: Sequence[Point]) -> tuple[Array, Array]:
    """The surpluses and the times."""
    us, ts = (np.array([float(point[k]) for point in points]) for k in (0, 1))
    for k, point in enumerate(points):
        if not all(1 / _EXTREME < x < _EXTREME for x in (ts[k], us[k] if point[0] else 1)):
            raise PrecisionError(f"u and the time must lie from {1 / _EXTREME} to {_EXTREME}")
    return us, ts


def as_balls(found: Estimate, method: str, second_method: str) -> list[arb]:
    name = second_method if wants_second_opinion() else method
    with precision(96):
        pairs = zip(*(part.tolist() for part in found), strict=True)
        return [estimated(arb(value), arb(error), name) for value, error in pairs]


def agreed(
    run: Callable[[list[Point], Plan], list[arb]],
    points: list[Point],
    plan: Plan,
    bits: int,
    floor: float = -math.inf,
) -> list[arb]:
    """The values of `run`, each with the gap between two plans as its radius. The plans sharpen
    until that is below `bits`, or the value below e^floor, or until they are out of reach.

    A value that falls short converges slowly, as beside a kink, so one gap may understate its
    error. Its radius also takes in the round before. A second opinion starts from other lines.
    """
    found, left, method = dict.fromkeys(points, arb.nan()), points, "inversion"
    if wants_second_opinion():
        plan, method = replace(plan, depth=plan.depth + 13, stretch=2.1), "second contour"
    with progress("Inverting") as report:
        for _ in range(_MOST_ROUNDS):
            try:
                pairs = zip(run(left, plan), run(left, plan.sharper()), strict=True)
            except PrecisionError:
                if not all(value.is_finite() for value in found.values()):
                    raise
                break
            with precision(2 * bits + 64):
                for k, (rough, sharp) in zip(left, pairs, strict=True):
                    error = abs(sharp - rough) + abs(sharp) * arb(2) ** (-bits - 8)
                    if not error < abs(sharp) * arb(2) ** -bits:
                        earlier = abs(sharp - found[k].mid()) if found[k].is_finite() else error
                        error = 4 * error + earlier.min(50 * error)
                    found[k] = estimated(sharp, error, method)
            left = [k for k in left if found[k].rel_accuracy_bits() < bits]
            if not (left := [k for k in left if not log2_size(found[k]) * math.log(2) < floor]):
                break
            least = min(found[k].rel_accuracy_bits() for k in left)
            report(digits_reached(2.0 ** -min(max(least, 0), 1000)))
            more = (bits - least) * math.log(2) + 2 if least > 2 else plan.depth
            plan = replace(plan, depth=plan.depth + more, stretch=1.5 * plan.stretch)
    return [found[point] for point in points]
