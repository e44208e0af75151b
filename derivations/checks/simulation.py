"""The result of a simulation, and whether a value agrees with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import mpmath

from lundberg.derivations.checks.verdict import Verdict, Witness

# A check may be run often, so it needs more confidence than an interval that a person reads.
CHECK_CONFIDENCE = 0.9999


@dataclass(frozen=True)
class Simulation:
    """A Monte Carlo mean over `paths` paths. `cut_off` says how endless paths were stopped.

    >>> result = Simulation(0.25, 0.0043, 10_000, "never", is_probability=True)
    >>> [round(end, 3) for end in result.interval]
    [0.239, 0.261]
    """

    estimate: float
    standard_error: float
    paths: int
    cut_off: str
    is_probability: bool = False
    # A bound on the share of paths that were stopped before their ruin.
    unresolved: float = 0.0
    confidence: float = 0.99
    # How much further down and up the interval of a mean reaches, for what no path decided.
    slack: tuple[float, float] = field(default=(0.0, 0.0), repr=False)
    is_nonnegative: bool = field(default=False, repr=False)

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval at `confidence`."""
        return self._interval(self.confidence)

    def _interval(self, confidence: float) -> tuple[float, float]:
        """For a probability, Clopper–Pearson, reaching up over the unresolved paths."""
        tail = (1 - confidence) / 2
        if not self.is_probability:
            margin = -NormalDist().inv_cdf(tail) * self.standard_error
            low, high = (
                self.estimate - margin - self.slack[0],
                self.estimate + margin + self.slack[1],
            )
            return max(low, 0.0) if self.is_nonnegative else low, high
        from scipy.special import betaincinv

        hits = round(self.estimate * self.paths)
        low = betaincinv(hits, self.paths - hits + 1, tail) if hits else 0.0
        most = hits + self.unresolved * self.paths
        high = betaincinv(most + 1, self.paths - most, 1 - tail) if most < self.paths - 0.5 else 1.0
        return float(low), float(high)


def check_simulation(value: float, simulation: Simulation) -> Verdict:
    """Whether `value` lies in the simulation's 99.99% confidence interval."""
    has_estimate = math.isfinite(simulation.estimate)
    low, high = simulation._interval(CHECK_CONFIDENCE) if has_estimate else (math.nan, math.nan)
    if not math.isfinite(high - low):
        return Verdict("undecided", reason="the simulation has no finite confidence interval")
    if low <= value <= high:
        return Verdict("confirmed", confidence=CHECK_CONFIDENCE, error="estimated")
    point: dict[str, object] = {"paths": simulation.paths} if simulation.paths else {}
    point["interval"] = f"({low:.5g}, {high:.5g})"
    numbers = value, simulation.estimate, value - simulation.estimate
    return Verdict("refuted", witness=Witness(point, *map(mpmath.mpf, numbers)), error="estimated")
