"""Simulate the renewal model claim by claim. No derived formula is used."""

from __future__ import annotations

import math

import numpy as np

from lundberg.derivations.laws.exponents import first_pole, largest_exponent, moment_function
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.simulation.claim_paths import ClaimSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.ruin_bounds import Bound
from lundberg.numeric.evaluation.floats import Array


class RenewalSimulator(ClaimSimulator):
    def __init__(self, claims: RationalLaw, waits: RationalLaw, premium: float, run: Run) -> None:
        super().__init__(claims, 1 / float(waits.mean), run, math.inf)
        self._premium, self._draw_waits = premium, waits._checked_sampler()
        of_claim, of_wait = moment_function(claims), moment_function(waits)
        rate = largest_exponent(
            lambda r: of_claim(r) * of_wait(-premium * r) < 1, first_pole(claims), 48
        )
        if rate:
            # A path stops just before a claim, so Lundberg's bound takes that claim's moment.
            safe = math.log(of_claim(rate) / self._bias) / rate
            self._stop_by(Bound(lambda surplus: np.exp(-rate * surplus), safe))

    def _waits(self, generator: np.random.Generator, size: int) -> Array:
        return self._draw_waits(generator, size)

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        return np.asarray(surplus + self._premium * elapsed)
