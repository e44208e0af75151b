"""Simulate the surplus of a step-premium model claim by claim. No derived formula is used."""

from __future__ import annotations

import math

import numpy as np

from lundberg.derivations.models.monte_carlo import (
    Run,
    Simulator,
    safe_height,
)
from lundberg.derivations.models.step_premium.process import Process
from lundberg.numeric.floats import Array


class PathSimulator(Simulator):
    """Counts ruin only before the surplus reaches `maximum`."""

    _steps_are = "claims"

    def __init__(self, process: Process, run: Run, maximum: float) -> None:
        super().__init__(run)
        self._maximum = maximum
        self._draw_claims = process.claims._checked_sampler()
        self._arrival_rate = float(process.arrival_rate)
        self._rates = np.array([float(c) for c in process.premium_rates])
        self._levels = np.array([0.0, *map(float, process.thresholds)])
        # The time that the surplus needs to rise from 0 to each level.
        self._clock = np.concatenate([[0.0], np.cumsum(np.diff(self._levels) / self._rates[:-1])])
        top, lowest = (
            safe_height(process.claims, self._arrival_rate, rate, self._bias)
            for rate in (self._rates[-1], self._rates.min())
        )
        self._safe = min(self._levels[-1] + top, lowest)

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        """The surplus after `elapsed` with no claim, across as many thresholds as it takes."""
        if len(self._rates) == 1:
            return np.asarray(surplus + self._rates[0] * elapsed)
        k = np.searchsorted(self._levels, surplus, side="right") - 1
        clock = self._clock[k] + (surplus - self._levels[k]) / self._rates[k] + elapsed
        k = np.searchsorted(self._clock, clock, side="right") - 1
        return np.asarray(self._levels[k] + (clock - self._clock[k]) * self._rates[k])

    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        times, stop = np.zeros(len(surplus)), min(self._safe, self._maximum)
        for _ in range(self._run.most_steps):
            waits = generator.exponential(1 / self._arrival_rate, len(surplus))
            before, times = self._flow(surplus, waits), times + waits
            surplus = before - self._draw_claims(generator, len(surplus))
            ruined = np.flatnonzero((surplus < 0) & (before < self._maximum))
            self._score(before[ruined], -surplus[ruined], times[ruined])
            is_running = (surplus >= 0) & (before < stop) & (times < self._horizon)
            surplus, times = surplus[is_running], times[is_running]
            if not len(surplus):
                break
        return len(surplus)

    def _stops(self) -> list[str]:
        stops = [f"on reaching the maximum {self._maximum:g}"] * (self._maximum < math.inf)
        return stops + [self._safety(self._safe)] * int(self._safe < self._maximum)
