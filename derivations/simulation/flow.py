"""Simulate the surplus along its flow u′ = p(u) between claims. No derived formula is used.

The time to rise from 0 to u is the clock ∫ du/p. Gauss quadrature tabulates it, and both it and
its inverse are interpolated with their exact slopes, so there is no time step.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from lundberg.derivations.laws.law import Law
from lundberg.derivations.premium import Premium
from lundberg.derivations.simulation.claim_paths import ClaimSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.ruin_bounds import (
    Bound,
    by_doubling,
    by_floors,
    is_heavy,
    lowest,
)
from lundberg.numeric.arrays import Array

_CELLS = 20_000
# Paths are followed up to this many typical claims above their start, for a light and a heavy tail.
_HIGHEST, _HIGHEST_IF_HEAVY = 1e5, 1e24
_DOUBLINGS = 300
_FASTEST = 1e150  # in typical claims for each arrival
_GUIDE_BITS = 17
# Further edges on both sides of each break or peak of the premium, in typical claims.
_BESIDE = np.outer((-1, 1), 2.0 ** -np.arange(0, 40, 1 / 8)).ravel()


class FlowSimulator(ClaimSimulator):
    def __init__(
        self, claims: Law, arrival_rate: sp.Expr, premium: Premium, run: Run, maximum: float
    ) -> None:
        super().__init__(claims, float(arrival_rate), run, maximum)
        self._length, self._premium = claims._length, premium
        self._fastest = min(_FASTEST * self._length * self._arrival_rate, 1e300)
        self._features = [float(point) for point in premium.features]
        self._stop_by(self._ruin_bound())
        if self._bound.safe == math.inf:
            highest = _HIGHEST_IF_HEAVY if is_heavy(claims) else _HIGHEST
            self._edge = max(float(run.start), 0) + highest * self._length
        self._top = max(min(maximum, self._bound.safe, self._edge), 1e-9 * self._length)
        self._tabulate()

    def _rate(self, points: Array) -> Array:
        slowest = self._length * self._arrival_rate / _FASTEST
        return np.clip(self._premium.floats(points), slowest, self._fastest)

    def _grid(self, top: float, cells: int) -> Array:
        points = self._length * np.expm1(np.linspace(0, math.log1p(top / self._length), cells + 1))
        return np.union1d(points[:-1], [top, *(f for f in self._features if f < top)])

    def _ruin_bound(self) -> Bound:
        """Above a level, p is taken to be at least its least sample there."""
        claims, doubled = self._claims, self._length * 2.0 ** np.arange(_DOUBLINGS)
        levels = self._grid(1e15 * self._length, 4000)
        levels = np.union1d(levels, doubled) if is_heavy(claims) else levels
        floors = np.minimum.accumulate(self._rate(levels)[::-1])[::-1]
        pairs = [*zip(levels[:2000:100], floors[:2000:100], strict=True)]
        bound = by_floors(claims, self._arrival_rate, pairs, self._bias)
        if not is_heavy(claims):
            return bound
        floors = floors[levels.searchsorted(doubled)]
        kept = max(int((floors < self._fastest).sum()), 2)
        growing = by_doubling(claims, self._arrival_rate, doubled[:kept], floors[:kept], self._bias)
        return lowest([bound, growing])

    def _tabulate(self) -> None:
        edges, (nodes, weights) = self._grid(self._top, _CELLS), np.polynomial.legendre.leggauss(6)
        if not self._premium.is_stepped:  # a narrow dip can hold the surplus for long
            beside = np.add.outer(self._features, self._length * _BESIDE).ravel()
            edges = np.union1d(edges, beside[(beside > 0) & (beside < self._top)])
        widths = np.diff(edges)
        times = (
            (1 / self._rate(edges[:-1, None] + np.outer(widths, (nodes + 1) / 2)))
            @ weights
            * widths
            / 2
        )
        # A stretch that no wait could cross would swamp the clock's digits.
        times = np.minimum(times, 1e4 / self._arrival_rate)
        clock = np.concatenate([[0.0], np.cumsum(times)])
        speeds = [self._rate(edges[:-1] + share * widths) for share in (1e-9, 1 - 1e-9)]
        self._clock_at = _Hermite(edges, clock, [1 / speed for speed in speeds])
        self._surplus_at, self._last_time = _Hermite(clock, edges, speeds), clock[-1]

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        clock = self._clock_at(np.minimum(surplus, self._top)) + elapsed
        risen = self._surplus_at(np.minimum(clock, self._last_time))
        risen[clock >= self._last_time] = np.inf
        return risen


class _Hermite:
    """Cubic interpolation of a rising function from 0 on, by its slopes at both ends of each cell.

    The leading bits of a float rise with it, so they index a guide to the cells. That is several
    times faster than bisection, which is left for the crowded entries.
    """

    def __init__(self, knots: Array, values: Array, slopes: list[Array]) -> None:
        widths, rises = np.diff(knots), np.diff(values)
        left, right = (np.minimum(slope * widths, 3 * rises) for slope in slopes)
        self._starts, self._ends = knots[:-1], np.append(knots[1:-1], np.inf)
        self._scales = 1 / np.maximum(widths, 1e-300)
        self._powers = left + right - 2 * rises, 3 * rises - 2 * left - right, left, values[:-1]
        self._first, last = knots[[1, -1]].view(np.int64).tolist()
        self._shift = max((last - self._first).bit_length() - _GUIDE_BITS, 0)
        marks = np.arange(self._first, last + 1, 1 << self._shift).view(float)
        self._guide = self._ends.searchsorted(marks, "left")

    def __call__(self, points: Array) -> Array:
        k = self._guide.take((points.view(np.int64) - self._first) >> self._shift, mode="clip")
        k += points >= self._ends.take(k)
        crowded = np.flatnonzero(points >= self._ends.take(k))
        k[crowded] = self._ends.searchsorted(points[crowded], "right")
        share = np.minimum((points - self._starts.take(k)) * self._scales.take(k), 1)
        total = self._powers[0].take(k)
        for coefficients in self._powers[1:]:
            total *= share
            total += coefficients.take(k)
        return np.asarray(total)
