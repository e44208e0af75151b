"""A rough map of the whole half-line, which says where to cut off and how fine the mesh must be.

Locally the solutions are e^(−Ru) and e^(ρu). Take R and ρ from exponential claims with the same
first two moments, and let V be the integral of the gap between them. A cut-off at L changes m(u) by
about ∫ e^(V(u) − V(x)) dx over x > L. Comparing two cut-offs could not replace this: both may lie
before a distant stretch of poor premiums, which sends the surplus back.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp

from lundberg.derivations.laws.exponents import first_pole
from lundberg.derivations.methods.collocation.problem import ForcedEquation
from lundberg.derivations.premium import rational_roots
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending, compare

_OCTAVES = 400
_FINE_OCTAVES = 24
# Bisections of a cell of the map: one that touches a break or a peak, and any other.
_MOST_BISECTIONS = (200, 4)
_STEEPEST = 1e100
FAR = 2.0**40

Exponents = Callable[[float], tuple[float, float]]


class Terrain:
    """All lengths are in units of `problem.unit`."""

    def __init__(self, problem: ForcedEquation) -> None:
        self._problem = problem
        coarse = [2.0**k for k in np.arange(_FINE_OCTAVES, _OCTAVES, 0.5)]
        grid = np.array([*(2.0 ** np.arange(0, _FINE_OCTAVES, 1 / 8) - 1), *coarse])
        points, exponents = [0.0], []
        with precision(_OCTAVES + 128):
            for start, end in pairwise([sp.S.Zero, *problem.breaks, problem.ceiling]):
                low, high = (
                    float(start / problem.unit),
                    min(float(end / problem.unit), 2.0**_OCTAVES),
                )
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
        mean, rate = problem.claims.mean, problem.rate_from(start)
        numbers = problem.unit, 2 * mean / problem.claims.moment(2), problem.arrival_rate * mean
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
        reach = max(reach, problem.last_forcing_break)
        excess = problem.premium.parts[-1][2] - problem.arrival_rate * problem.claims.mean
        if any(
            compare(root, 2 ** (_OCTAVES - 8) * problem.unit) > 0 for root in rational_roots(excess)
        ):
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
        problem = self._problem
        start = max([sp.S.Zero, *problem.breaks])
        with precision(128):
            return log2_size(
                problem.omega_from(start)(enclose(start + int(FAR) * problem.unit).real)
            )

    def edges(self, end: sp.Expr) -> list[sp.Expr]:
        """Exact points up to `end` at which the intervals double from each break on."""
        unit, starts = self._problem.unit, [sp.S.Zero, *self._problem.breaks]
        points = [end]
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            offset = sp.S.Zero
            while compare(start + offset, stop) < 0 < compare(end, start + offset):
                points.append(start + offset)
                offset = max(2 * offset, 8 * unit)
        return ascending(points)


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
