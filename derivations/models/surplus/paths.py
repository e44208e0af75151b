"""Simulate the surplus along its flow u′ = p(u) between claims. No derived formula is used.

The time to rise from 0 to u is the clock ∫ du/p. Gauss quadrature tabulates it, and both it and
its inverse are interpolated with their exact slopes, so there is no time step.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.monte_carlo import Run, Simulator, safe_height
from lundberg.derivations.models.surplus.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.numeric.floats import Array

_CELLS = 20_000
# With no safe level, paths are followed up to this many mean claims above their start.
_HIGHEST = 1e5


class FlowSimulator(Simulator):
    """Counts ruin only before the surplus reaches `maximum`."""

    _steps_are = "claims"

    def __init__(
        self, claims: RationalLaw, arrival_rate: sp.Expr, premium: Premium, run: Run, maximum: float
    ) -> None:
        super().__init__(run)
        self._draw_claims, self._maximum = claims._checked_sampler(), maximum
        self._arrival_rate, self._mean = float(arrival_rate), float(claims.mean)
        self._starts = np.array([float(start) for start, _, _ in premium.parts])
        self._branches = [sp.lambdify(u, rate, ["scipy", "numpy"]) for _, _, rate in premium.parts]
        self._features = [float(point) for point in premium.features]
        self._safe = self._safe_level(claims)
        highest = float(run.start) + _HIGHEST * self._mean if self._safe == math.inf else self._safe
        self._top = min(maximum, highest)
        self._tabulate()

    def _rate(self, points: Array) -> Array:
        parts, rates = (
            np.searchsorted(self._starts, points, side="right") - 1,
            np.empty(points.shape),
        )
        with np.errstate(all="ignore"):
            for k, branch in enumerate(self._branches):
                rates[parts == k] = branch(points[parts == k])
        return np.clip(np.nan_to_num(rates, nan=np.inf), 1e-150, 1e150)

    def _grid(self, top: float, cells: int) -> Array:
        points = self._mean * np.expm1(np.linspace(0, math.log1p(top / self._mean), cells + 1))
        return np.union1d(points[:-1], [top, *(f for f in self._features if f < top)])

    def _safe_level(self, claims: RationalLaw) -> float:
        """Above a level, p is at least its least sample there, so Lundberg's inequality applies."""
        levels = self._grid(1e15 * self._mean, 4000)
        floors = np.minimum.accumulate(self._rate(levels)[::-1])[::-1]
        return min(
            level + safe_height(claims, self._arrival_rate, floor, self._bias)
            for level, floor in zip(levels[:2000:100], floors[:2000:100], strict=True)
        )

    def _tabulate(self) -> None:
        edges, (nodes, weights) = self._grid(self._top, _CELLS), np.polynomial.legendre.leggauss(6)
        widths = np.diff(edges)
        times = (
            (1 / self._rate(edges[:-1, None] + np.outer(widths, (nodes + 1) / 2)))
            @ weights
            * widths
            / 2
        )
        # A stretch that no wait could cross would swamp the clock's digits.
        times = np.minimum(times, 1e4 / self._arrival_rate)
        self._edges, self._clock = edges, np.concatenate([[0.0], np.cumsum(times)])
        self._speeds = [self._rate(edges[:-1] + share * widths) for share in (1e-9, 1 - 1e-9)]

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        slow = [1 / speed for speed in self._speeds]
        clock = _hermite(self._edges, self._clock, slow, surplus) + elapsed
        return np.where(
            clock < self._clock[-1], _hermite(self._clock, self._edges, self._speeds, clock), np.inf
        )

    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        times, lost = np.zeros(len(surplus)), 0
        for _ in range(self._run.most_steps):
            waits = generator.exponential(1 / self._arrival_rate, len(surplus))
            before, times = self._flow(np.minimum(surplus, self._top), waits), times + waits
            surplus = before - self._draw_claims(generator, len(surplus))
            ruined = np.flatnonzero(surplus < 0)
            self._score(before[ruined], -surplus[ruined], times[ruined])
            if self._top < min(self._safe, self._maximum):
                lost += int(np.isinf(before).sum())
            is_running = (surplus >= 0) & (before < np.inf) & (times < self._horizon)
            surplus, times = surplus[is_running], times[is_running]
            if not len(surplus):
                break
        return len(surplus) + lost

    def _stops(self) -> list[str]:
        if self._top == self._maximum:
            return [f"on reaching the maximum {self._maximum:g}"]
        return [
            self._safety(self._top)
            if self._top == self._safe
            else f"above {self._top:.4g}, undecided"
        ]


def _hermite(knots: Array, values: Array, slopes: list[Array], points: Array) -> Array:
    """Cubic interpolation of a rising function, from its slopes at both ends of each cell."""
    k = np.clip(np.searchsorted(knots, points, side="right") - 1, 0, len(knots) - 2)
    width, rise = knots[k + 1] - knots[k], values[k + 1] - values[k]
    with np.errstate(all="ignore"):
        s = np.clip(np.nan_to_num((points - knots[k]) / width), 0, 1)
    left, right = (np.minimum(slope[k] * width, 3 * rise) for slope in slopes)
    return np.asarray(
        values[k] + rise * s * s * (3 - 2 * s) + s * (1 - s) * (left * (1 - s) - right * s)
    )
