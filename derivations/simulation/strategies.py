"""Simulate a premium policy under an uncertain arrival rate. No derived formula is used."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from lundberg.derivations.laws.exponents import safe_height
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.simulation.ladder import LadderSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.numeric.arrays import Array

# Loads λμ/c at which safe heights are found; a path takes that of the next load up.
_LOADS = 1 - np.geomspace(0.9, 1e-3, 24)


class MixedSimulator(LadderSimulator):
    """Each path draws its arrival rate, and starts at the lowest premium rate."""

    def __init__(
        self,
        claims: RationalLaw,
        prior: Law,
        premium_rates: Sequence[sp.Expr | float],
        times: Sequence[sp.Expr | float],
        run: Run,
    ) -> None:
        thresholds = [(time, 0) for time in times]
        super().__init__(claims, prior.mean, premium_rates, thresholds, run, len(times))
        self._draw_rates, self._mean_claim = prior._checked_sampler(), float(claims.mean)
        heights = (safe_height(claims, load / self._mean_claim, 1, self._bias) for load in _LOADS)
        self._safe = np.array([*heights, math.inf])

    def _arrivals(self, generator: np.random.Generator, size: int) -> tuple[Array, Array]:
        rates = np.maximum(self._draw_rates(generator, size), 1e-100 * self._arrival_rate)
        loads = np.outer(rates, self._mean_claim / self._rates)
        return 1 / rates, self._safe[np.searchsorted(_LOADS, loads)]
