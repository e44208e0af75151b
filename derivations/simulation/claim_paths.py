"""Follow, claim by claim, a surplus whose premium depends on its level alone. No derived formula
is used."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.exponents import first_pole, largest_exponent, moment_function
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.simulation.monte_carlo import Run, Simulator, require_float_range
from lundberg.derivations.simulation.ruin_bounds import NO_BOUND, Bound, by_floors, is_heavy
from lundberg.derivations.simulation.tally import Tally
from lundberg.numeric.arrays import Array


class StoppedSimulator(Simulator):
    """Stops a path where a bound on ruin allows it, and on reaching `maximum`."""

    _steps_are = "claims"

    def __init__(self, claims: Law, arrival_rate: float, run: Run, maximum: float) -> None:
        super().__init__(run)
        self._claims, self._draw_claims = claims, claims._checked_sampler()
        require_float_range(claims, arrival_rate)
        self._arrival_rate, self._maximum = arrival_rate, maximum
        self._bound = NO_BOUND
        # Paths that pass this level are left undecided.
        self._edge = math.inf

    def _stop_by(self, bound: Bound) -> None:
        """Under a heavy tail an unlikely ruin has a huge deficit, so for an unbounded penalty no
        level is safe."""
        is_unsafe = is_heavy(self._claims) and not np.isfinite(self._score_range).all()
        self._bound = bound._replace(safe=math.inf) if is_unsafe else bound

    def _stops(self) -> list[str]:
        safe, level = self._bound.safe, min(self._bound.safe, self._maximum)
        stops = [f"on reaching the maximum {self._maximum:g}"] * (self._maximum < math.inf)
        stops += [self._safety(safe)] * (safe < self._maximum)
        return stops + [f"above {self._edge:.4g}, undecided"] * (self._edge < level)

    def _summary(self, tally: Tally) -> Simulation:
        result = super()._summary(tally)
        if self._has_variance:
            return result
        least, most = self._score_range
        return replace(
            result,
            slack=(math.inf if least < 0 else 0.0, math.inf if most > 0 else 0.0),
            cut_off=f"{result.cut_off} Under these claims the penalty has no finite variance, so "
            "the standard error means nothing and the interval is open.",
        )

    @property
    def _has_variance(self) -> bool:
        """Whether the square of the penalty, times the chance of so large a claim, falls."""
        claims = self._claims
        is_bounded = np.isfinite(self._score_range).all()
        if is_bounded or not is_heavy(claims):
            return True
        chances = np.array([1e-20, 1e-40])
        with np.errstate(all="ignore"):
            sizes = claims._size_with_tail(chances)
            near, far = chances * self._penalty(np.full(2, claims._length), sizes) ** 2
        return bool(far <= near / 2 < math.inf)


class ClaimSimulator(StoppedSimulator):
    """For a surplus that rises along a flow between its claims."""

    @abstractmethod
    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        """The surplus after `elapsed` with no claim."""

    def _waits(self, generator: np.random.Generator, size: int) -> Array:
        return generator.exponential(1 / self._arrival_rate, size)

    def _log_weights(self, claims: int, deficit: Array, times: Array) -> Array | float:
        """The log-likelihood ratio of paths that are ruined at that many claims."""
        return 0.0

    def _chances(self, surplus: Array, times: Array) -> Array:
        return np.asarray(self._bound.chance(surplus) * np.exp(-self._discount * times))

    def _follow(self, surplus: Array, generator: np.random.Generator) -> Array:
        times, lost = np.zeros(len(surplus)), []
        stop = min(self._bound.safe, self._maximum)
        for count in range(1, self._run.most_steps + 1):
            waits = self._waits(generator, len(surplus))
            times += waits
            before = self._flow(surplus, waits)
            surplus = before - self._draw_claims(generator, len(surplus))
            is_over = (surplus < 0) | (before >= min(stop, self._edge))
            if self._horizon < math.inf:
                is_over |= times >= self._horizon
            over = np.flatnonzero(is_over)
            if not len(over):
                continue
            ruined = over[(surplus[over] < 0) & (before[over] < self._maximum)]
            deficit, when = -surplus[ruined], times[ruined]
            self._score(before[ruined], deficit, when, self._log_weights(count, deficit, when))
            if self._edge < stop:
                beyond = over[(surplus[over] >= 0) & (times[over] < self._horizon)]
                lost.append(self._chances(np.full(len(beyond), self._edge), times[beyond]))
            # The last paths fill the gaps, so a step costs no copy of those that go on.
            left = len(surplus) - len(over)
            gaps, last = over[over < left], left + np.flatnonzero(~is_over[left:])
            surplus[gaps], times[gaps] = surplus[last], times[last]
            surplus, times = surplus[:left], times[:left]
            if not left:
                break
        return np.concatenate([*lost, self._chances(surplus, times)])


class LayerSimulator(ClaimSimulator):
    """For a premium that is a step function of the surplus."""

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


class RenewalSimulator(ClaimSimulator):
    """For a constant premium, and any law of the time between claims."""

    def __init__(self, claims: RationalLaw, waits: RationalLaw, premium: float, run: Run) -> None:
        super().__init__(claims, float(1 / waits.mean), run, math.inf)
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
