"""Simulate the surplus of a step-premium model claim by claim. No derived formula is used."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from lundberg.derivations.laws.law import Law
from lundberg.derivations.simulation.claim_paths import ClaimSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.ruin_bounds import by_floors
from lundberg.numeric.evaluation.floats import Array


class PathSimulator(ClaimSimulator):
    def __init__(
        self,
        claims: Law,
        arrival_rate: sp.Expr,
        premium_rates: Sequence[sp.Expr],
        thresholds: Sequence[sp.Expr],
        run: Run,
        maximum: float,
    ) -> None:
        super().__init__(claims, float(arrival_rate), run, maximum)
        self._rates = np.array([float(c) for c in premium_rates])
        self._levels = np.array([0.0, *map(float, thresholds)])
        # The time that the surplus needs to rise from 0 to each level.
        self._clock = np.concatenate([[0.0], np.cumsum(np.diff(self._levels) / self._rates[:-1])])
        floors = [(0.0, self._rates.min()), (self._levels[-1], self._rates[-1])]
        self._stop_by(by_floors(claims, self._arrival_rate, floors, self._bias))

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        risen = np.asarray(surplus + self._rates[-1] * elapsed)
        if len(self._rates) > 1:
            low = np.flatnonzero(surplus < self._levels[-1])
            risen[low] = self._across_layers(surplus[low], elapsed[low])
        return risen

    def _across_layers(self, surplus: Array, elapsed: Array) -> Array:
        k = np.searchsorted(self._levels, surplus, side="right") - 1
        clock = self._clock[k] + (surplus - self._levels[k]) / self._rates[k] + elapsed
        k = np.searchsorted(self._clock, clock, side="right") - 1
        return np.asarray(self._levels[k] + (clock - self._clock[k]) * self._rates[k])
