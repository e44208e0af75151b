"""How fast the solutions of the surplus equation decay and grow, at each level of the surplus.

That says where the range may be cut off, and how fine the panels must be. Near one level the
premium is constant, and the solutions are e^(−Ru) and e^(ρu). Take R and ρ from exponential claims
with the same first two moments, and let V be the integral of the gap between them. A cut-off at L
changes m(u) by about ∫ e^(V(u) − V(x)) dx over x > L. A well is a dip of V: a stretch of poor
premiums above one of good premiums, which holds the surplus between them.

Comparing two cut-offs could not replace this: both may lie before a distant stretch of poor
premiums, which sends the surplus back. A dip too narrow for the form of p to show can be missed.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.laws.exponents import first_pole
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.premium import Premium, rational_roots
from lundberg.derivations.symbols import u
from lundberg.numeric.collocation.riccati import Branches
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending, by_value, compare

_OCTAVES = 400
_FINE_OCTAVES = 24
# Bisections of a cell of the grid: one that touches a break or a peak, and any other.
_MOST_BISECTIONS = (200, 4)
_STEEPEST = 1e100
FAR = 2.0**40

Exponents = Callable[[float], tuple[float, float]]


class LocalExponents:
    """R and ρ over the whole half-line. Floats are in multiples of `unit`, a power of 2 near the
    mean claim. `breaks` are the points below the ceiling where p or ω has a break or a narrow peak.
    """

    def __init__(self, problem: SurplusEquation) -> None:
        self._problem, forcing = problem, Premium(problem.omega)
        self.rate, self.omega = _branches(problem.premium), _branches(forcing)
        self.unit = sp.Integer(2) ** round(float(sp.log(problem.claims.mean, 2)))
        features = ascending([*problem.premium.features, *forcing.features])
        self.breaks = [point for point in features if compare(point, problem.ceiling) < 0]
        self.last_forcing_break = float(max([0, *forcing.features]) / self.unit)
        coarse = [2.0**k for k in np.arange(_FINE_OCTAVES, _OCTAVES, 0.5)]
        grid = np.array([*(2.0 ** np.arange(0, _FINE_OCTAVES, 1 / 8) - 1), *coarse])
        points, exponents = [0.0], []
        with precision(_OCTAVES + 128):
            for start, end in pairwise([sp.S.Zero, *self.breaks, problem.ceiling]):
                low, high = float(start / self.unit), min(float(end / self.unit), 2.0**_OCTAVES)
                at, inner = self._exponents(start), grid[(low < grid) & (grid < high)]
                for a, b in pairwise([low, *inner, high]):
                    for cut in _resolved(at, a, b, _MOST_BISECTIONS[bool(low < a and b < high)]):
                        exponents.append(at((points[-1] + cut) / 2))
                        points.append(cut)
        self._x = np.array(points)
        decay, growth = np.array(exponents).T * np.diff(self._x)
        # With no discount, one of the two is 0, and V falls where the loading is negative.
        self._rise = decay + growth if problem.discount != 0 else decay - growth
        self._height, self._decay, self._growth = (
            np.concatenate([[0.0], np.cumsum(steps)]) for steps in (self._rise, decay, growth)
        )

    def _exponents(self, start: sp.Expr) -> Exponents:
        """(R, ρ) above `start`. No solution decays faster than the claims' tail."""
        problem = self._problem
        mean, rate = problem.claims.mean, self.rate(start)
        numbers = self.unit, 2 * mean / problem.claims.moment(2), problem.arrival_rate * mean
        unit, beta, cost, delta = (enclose(a).real for a in (*numbers, problem.discount))
        fastest = first_pole(problem.claims) * float(unit)

        @cache
        def at(point: float) -> tuple[float, float]:
            if not (p := rate(unit * point)).is_finite():
                return fastest, 0.0
            slope = (beta * (p - cost) - delta) / p
            gap = (slope * slope + 4 * delta * beta / p).sqrt() if delta > 0 else abs(slope)
            decay, growth = (np.nan_to_num(float(unit * (gap + s) / 2)) for s in (slope, -slope))
            return float(np.clip(decay, 0, fastest)), float(np.clip(growth, 0, _STEEPEST))

        return at

    def cut_off(self, reach: float, bits: float) -> float:
        """A level whose effect below `reach` is about 2^(−bits). It lies beyond every break of the
        forcing, which may be large there."""
        problem, nats = self._problem, bits * math.log(2)
        reach = max(reach, self.last_forcing_break)
        excess = problem.last_rate - problem.arrival_rate * problem.claims.mean
        highest = 2 ** (_OCTAVES - 8) * self.unit
        if any(compare(root, highest) > 0 for root in rational_roots(excess)):
            raise PrecisionError("the loading changes sign at a surplus too high to reach")
        first = min(int(np.searchsorted(self._x, reach)), len(self._x) - 2)
        heights = np.concatenate([[0.0], np.cumsum(self._rise[first:])])
        rises, widths = self._rise[first:], np.diff(self._x[first:])
        lowest = np.minimum(heights[:-1], heights[1:])
        masses = np.log(np.maximum(widths / np.maximum(np.abs(rises), 1), 1e-300)) - lowest
        if problem.discount != 0 or problem.escapes:
            is_far = np.logaddexp.accumulate(masses[::-1])[::-1] < masses[0] - nats
        else:  # the level must be out of reach, also from the bottom of a well below `reach`
            depth = max(self._height[first] - self._height[: first + 1].min(), 0)
            is_far = np.logaddexp.accumulate(masses) > math.log(reach) + depth + nats
        is_far &= self._x[first:-1] >= self.settled
        if not is_far[:-8].any():
            raise PrecisionError(
                "the digits cannot be reached: the effect of cutting the surplus off at a high "
                "level fades too slowly"
            )
        return float(self._x[first + int(is_far.argmax()) + 1])

    @property
    def settled(self) -> float:
        """V is monotone from here on."""
        moving = np.flatnonzero(self._rise)
        turns = np.flatnonzero(np.diff(np.sign(self._rise[moving])))
        return float(self._x[moving[turns[-1] + 1]]) if len(turns) else 0.0

    def well_depth(self, end: float) -> float:
        """In bits: how unlikely the easier way out of the deepest well below `end` is. Rounding
        must stay below that chance, or it would decide which way the surplus leaves."""
        heights = self._height[: int(np.searchsorted(self._x, end)) + 1]
        down = heights - np.minimum.accumulate(heights)
        up = heights - np.minimum.accumulate(heights[::-1])[::-1]
        return float(np.minimum(down, up).max()) / math.log(2)

    def decay(self, start: float, end: float) -> float:
        """∫ R between two points."""
        return float(np.diff(np.interp([start, end], self._x, self._decay))[0])

    def growth(self, start: float, end: float) -> float:
        """∫ ρ between two points."""
        return float(np.diff(np.interp([start, end], self._x, self._growth))[0])

    def far_forcing(self) -> float:
        """log₂ of ω at a very high surplus, where it is settled whether ω fades."""
        start = max([sp.S.Zero, *self.breaks])
        with precision(128):
            return log2_size(self.omega(start)(enclose(start + int(FAR) * self.unit).real))

    def edges(self, length: float) -> list[sp.Expr]:
        """Exact points, whose gaps double from each break on. The last is the ceiling, or else a
        multiple of a power of 2 just beyond `length`."""
        unit, starts, end = self.unit, [sp.S.Zero, *self.breaks], self._problem.ceiling
        if end == sp.oo:
            step = 2 ** max(int(math.log2(length)) - 1, 0)
            end = unit * step * math.ceil(length / step)
        points = [end]
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            offset = sp.S.Zero
            while compare(start + offset, stop) < 0 < compare(end, start + offset):
                points.append(start + offset)
                offset = max(2 * offset, 8 * unit)
        return ascending(points)


def _branches(function: Premium) -> Branches:
    compiled = cache(ball_function)

    def branch(point: sp.Expr) -> Callable[[Ball], Ball]:
        k = bisect_right(function.parts, by_value(point), key=lambda part: by_value(part[0])) - 1
        smooth = compiled(function.parts[k][2])
        return lambda x: smooth({u: acb(x)}).real

    return branch


def _resolved(at: Exponents, start: float, end: float, most: int) -> list[float]:
    """Cuts up to `end`, added where the midpoint rule misses most of the exponents' integrals."""

    def cell(a: float, b: float) -> tuple[float, float, float]:
        left, middle, right = (np.array(at(x)) for x in (a, (a + b) / 2, b))
        missed = np.abs(left + right - 2 * middle) - middle / 10
        return -float(missed.max() * (b - a)), a, b

    cells = [cell(start, end)]
    for _ in range(most):
        _, a, b = cells[0]
        if -cells[0][0] < 0.2 or not a < (a + b) / 2 < b:
            break
        heapq.heapreplace(cells, cell(a, (a + b) / 2))
        heapq.heappush(cells, cell((a + b) / 2, b))
    return sorted(b for _, _, b in cells)
