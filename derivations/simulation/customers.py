"""Customers who each draw their rates and decide. No formula for n(p) or α(p) is used."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lundberg.derivations.checks.simulation import Simulation
from lundberg.numeric.arrays import Array

# Each customer's true claim rate, believed claim rate and discount rate.
Draws = tuple[Array, Array, Array]

_BATCH = 1 << 18
_CUT_OFF = "never: each customer decides once"


@dataclass(frozen=True)
class SimulatedSize(Simulation):
    """A share of the customers, times the size of the market. Its interval is Clopper–Pearson's,
    which stays right when few insure."""

    market_size: float = field(default=1.0, repr=False)

    def _interval(self, confidence: float) -> tuple[float, float]:
        share = Simulation(self.estimate / self.market_size, 0.0, self.paths, "", True)
        low, high = share._interval(confidence)
        return low * self.market_size, high * self.market_size


class SimulatedCustomers(NamedTuple):
    """Estimates of n(p) and α(p). With fewer than two insured the latter has no error bar."""

    size: Simulation
    claim_rate: Simulation


def count_insured(
    draw: Callable[[int], Draws], customers: int, premium: float, worth: float, size: float
) -> SimulatedCustomers:
    """Let a sample of `customers` from a market of this `size` decide. One insures if the premium
    is below `worth`·(believed claim rate)/(discount rate), where `worth` is rẑ."""
    insured, mean, spread = 0, 0.0, 0.0
    for start in range(0, customers, _BATCH):
        with np.errstate(divide="ignore", over="ignore"):
            true, believed, discount = draw(min(_BATCH, customers - start))
            rates = true[premium < worth * believed / discount]
        if len(rates):  # Chan's update of the mean and of the sum of squares about it
            gap, total = float(rates.mean()) - mean, insured + len(rates)
            spread += float(rates.var()) * len(rates) + gap**2 * insured * len(rates) / total
            insured, mean = total, mean + gap * len(rates) / total
    share = insured / customers
    error = math.sqrt(share * (1 - share) / customers)
    rate_error = math.sqrt(spread / (insured - 1) / insured) if insured > 1 else math.nan
    return SimulatedCustomers(
        SimulatedSize(size * share, size * error, customers, _CUT_OFF, market_size=size),
        Simulation(mean if insured else math.nan, rate_error, insured, _CUT_OFF),
    )
