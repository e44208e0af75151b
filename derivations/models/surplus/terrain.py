"""A rough map of the whole half-line, which says where to cut off and how fine the mesh must be.

Locally the solutions are exponentials. Take the claims to be exponential with the same first two
moments, and let V be the integral of the gap between the two exponents. A cut-off at L changes m(u)
by about ∫ e^(V(u) − V(x)) dx over x > L. Comparing two cut-offs could not replace this: both may
lie before a distant stretch of poor premiums, which sends the surplus back.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import sympy as sp

from lundberg.derivations.models.surplus.problem import Problem
from lundberg.numeric.floats import Array
from lundberg.symbolic.balls import enclose, precision
from lundberg.symbolic.decide import ascending, compare
from lundberg.symbolic.errors import PrecisionError

_OCTAVES = 400
_FINE_OCTAVES = 24


class Terrain:
    """All lengths are in units of `problem.unit`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        coarse = [2.0**k for k in np.arange(_FINE_OCTAVES, _OCTAVES, 0.5)]
        grid = np.array([*(2.0 ** np.arange(0, _FINE_OCTAVES, 1 / 8) - 1), *coarse])
        edges = [sp.S.Zero, *problem.breaks, problem.ceiling]
        points, slopes = [], []
        for start, end in pairwise(edges):
            low, high = (float(edge / problem.unit) for edge in (start, end))
            cuts = np.union1d(grid[(low < grid) & (grid < high)], [low, min(high, 2.0**_OCTAVES)])
            points += [*cuts[:-1]]
            slopes += self._slopes(start, (cuts[:-1] + cuts[1:]) / 2)
        self._x, self._slope = np.array([*points, cuts[-1]]), np.array(slopes)
        self._rise = self._slope * np.diff(self._x)
        self._height = np.concatenate([[0.0], np.cumsum(self._rise)])
        self._travel = np.concatenate([[0.0], np.cumsum(np.abs(self._rise))])

    def _slopes(self, start: sp.Expr, points: Array) -> list[float]:
        """V′. With no discount it has the sign of the loading."""
        problem, slopes = self._problem, []
        mean, second = problem.claims.mean, problem.claims.moment(2)
        with precision(_OCTAVES + 128):
            rate, unit = problem.rate_from(start), enclose(problem.unit).real
            beta, cost, delta = (
                enclose(a).real
                for a in (2 * mean / second, problem.arrival_rate * mean, problem.discount)
            )
            for point in points:
                p = rate(unit * point)
                slope = (beta * (p - cost) - delta) / p if p.is_finite() else beta
                if problem.discount != 0:
                    slope = (slope * slope + 4 * delta * beta / p).sqrt() if p.is_finite() else beta
                slopes.append(float(np.clip(np.nan_to_num(float(slope * unit)), -1e9, 1e9)))
        return slopes

    def cut_off(self, reach: float, bits: float) -> float:
        """A level whose effect below `reach` is about 2^(−bits)."""
        problem, nats = self._problem, bits * math.log(2)
        first = min(int(np.searchsorted(self._x, reach)), len(self._x) - 2)
        heights = np.concatenate([[0.0], np.cumsum(self._rise[first:])])
        rises, widths = self._rise[first:], np.diff(self._x[first:])
        masses = np.log(widths / np.maximum(np.abs(rises), 1)) - np.minimum(
            heights[:-1], heights[1:]
        )
        if problem.discount != 0 or problem.escapes:
            beyond = np.logaddexp.accumulate(masses[::-1])[::-1]
            is_far = beyond < masses[0] - nats
        else:  # the level must be out of reach, also from the bottom of a well below `reach`
            depth = max(self._height[first] - self._height[: first + 1].min(), 0)
            is_far = np.logaddexp.accumulate(masses) > math.log(reach) + depth + nats
        is_far &= self._x[first:-1] >= self._settled()
        if not is_far[:-8].any():
            raise PrecisionError(
                "the digits cannot be reached: the effect of cutting the surplus off at a high "
                "level fades too slowly"
            )
        return float(self._x[first + int(is_far.argmax()) + 1])

    def _settled(self) -> float:
        """The loading keeps its sign from here on."""
        turns = np.flatnonzero(self._slope[:-1] * self._slope[1:] < 0)
        # A loading that oscillates for ever has no limit, and is refused before this.
        return float(self._x[turns[-1] + 1]) if len(turns) else 0.0

    def well_depth(self, end: float) -> float:
        """In bits: how unlikely the easier way out of the deepest well below `end` is. Rounding
        must stay below that chance, or it would decide which way the surplus leaves."""
        heights = self._height[: int(np.searchsorted(self._x, end)) + 1]
        down = heights - np.minimum.accumulate(heights)
        up = heights - np.minimum.accumulate(heights[::-1])[::-1]
        return float(np.minimum(down, up).max()) / math.log(2)

    def travel(self, start: float, end: float) -> float:
        """How many factors e the solutions may vary by between two points."""
        return float(np.diff(np.interp([start, end], self._x, self._travel))[0])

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
