"""Simulate the ladder model claim by claim. No derived formula is used."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from lundberg.derivations.laws.exponents import safe_height
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.simulation.monte_carlo import Run, Simulator, require_float_range
from lundberg.numeric.arrays import Array

_PILOT_PATHS, _HEAVY_STEPS = 30_000, 1000


def estimated_stationary_law(next_states: Sequence[Array]) -> Array:
    """The stationary law of a chain, from simulated steps out of each state."""
    size = len(next_states)
    moves = np.array([np.bincount(to, minlength=size) / max(len(to), 1) for to in next_states])
    balance = np.vstack([moves.T - np.eye(size), np.ones(size)])
    shares = np.linalg.lstsq(balance, np.eye(size + 1)[-1])[0].clip(0)
    return np.asarray(shares / shares.sum())


class LadderSimulator(Simulator):
    """Starts at the rate `start`, or, if that is None, in the stationary law as pilot drops
    estimate it. A threshold is its mean and its number of Erlang stages, or 0 if it is fixed. A
    subclass may draw an arrival rate for each path."""

    _steps_are = "claims"

    def __init__(
        self,
        claims: RationalLaw,
        arrival_rate: sp.Expr,
        premium_rates: Sequence[sp.Expr],
        thresholds: Sequence[tuple[sp.Expr, int]],
        run: Run,
        start: int | None,
    ) -> None:
        super().__init__(run)
        self._claims, self._draw_claims = claims, claims._checked_sampler()
        require_float_range(claims, arrival_rate)
        self._arrival_rate, self._start = float(arrival_rate), start
        self._rates = np.array([float(c) for c in premium_rates])
        self._times = np.array([float(time) for time, _ in thresholds])
        self._stages = np.diff([0, *(stages for _, stages in thresholds)])
        # By rate: the height above the last low from which another drop is negligible.
        self._safe = self._safe_heights(self._arrival_rate)

    def _safe_heights(self, arrival_rate: float) -> Array:
        return np.array(
            [safe_height(self._claims, arrival_rate, c, self._bias) for c in self._rates]
        )

    def _next_states(self, elapsed: Array, generator: np.random.Generator) -> Array:
        if not self._stages.any():
            return np.searchsorted(self._times, elapsed)
        gaps = generator.gamma(
            self._stages, self._times[-1] / self._stages.sum(), (len(elapsed), len(self._stages))
        )
        return np.asarray((gaps.cumsum(axis=1) < elapsed[:, None]).sum(axis=1))

    def _pilot(self, state: int, generator: np.random.Generator) -> Array:
        """The rates that follow a first drop, on those paths that have one."""
        height, elapsed, found = np.zeros(_PILOT_PATHS), np.zeros(_PILOT_PATHS), []
        # No height is safe under a heavy tail, but with a loading few drops come late.
        is_heavy = self._claims._exponential_bound == 0
        escapes = is_heavy and self._rates[state] > self._arrival_rate * float(self._claims.mean)
        for _ in range(
            min(self._run.most_steps, _HEAVY_STEPS) if is_heavy else self._run.most_steps
        ):
            waits = generator.exponential(1 / self._arrival_rate, len(height))
            height = height + self._rates[state] * waits - self._draw_claims(generator, len(height))
            elapsed = elapsed + waits
            found.append(elapsed[height < 0])
            is_running = (height >= 0) & (height < self._safe[state])
            height, elapsed = height[is_running], elapsed[is_running]
            if not len(height):
                break
        return self._next_states(np.concatenate(found if escapes else [*found, elapsed]), generator)

    def _first_states(self, generator: np.random.Generator, size: int) -> Array:
        if self._start is not None or len(self._rates) == 1:
            return np.full(size, self._start or 0)
        law = estimated_stationary_law([self._pilot(i, generator) for i in range(len(self._rates))])
        return generator.choice(len(law), size, p=law)

    def _arrivals(self, generator: np.random.Generator, size: int) -> tuple[Array, Array]:
        """For each path, its mean time between claims and its safe height at each rate."""
        return np.full(size, 1 / self._arrival_rate), np.tile(self._safe, (size, 1))

    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        states = self._first_states(generator, len(surplus))
        spacing, safe = self._arrivals(generator, len(surplus))
        low, path = surplus.copy(), np.arange(len(surplus))
        times, last_drop = np.zeros(len(surplus)), np.zeros(len(surplus))
        for _ in range(self._run.most_steps):
            waits = generator.standard_exponential(len(path)) * spacing[path]
            before, times = surplus + self._rates[states] * waits, times + waits
            surplus = before - self._draw_claims(generator, len(path))
            drops = np.flatnonzero(surplus < low)
            states[drops] = self._next_states(times[drops] - last_drop[drops], generator)
            low[drops], last_drop[drops] = surplus[drops], times[drops]
            ruined = drops[surplus[drops] < 0]
            self._score(before[ruined], -surplus[ruined], times[ruined])
            is_running = (
                (surplus >= 0) & (surplus - low < safe[path, states]) & (times < self._horizon)
            )
            if not is_running.all():
                surplus, low, path, states, times, last_drop = (
                    a[is_running] for a in (surplus, low, path, states, times, last_drop)
                )
            if not len(path):
                break
        return len(path)

    def _stops(self) -> list[str]:
        chance = (
            f"so far above their last low that a new one has a probability under {self._bias:.1e}"
        )
        return [chance] * int(self._safe.min() < math.inf)
