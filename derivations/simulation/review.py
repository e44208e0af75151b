"""Simulate the review model period by period. No derived formula is used."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from lundberg.derivations.laws.exponents import first_pole, largest_exponent, moment_function
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.simulation.ladder import estimated_stationary_law
from lundberg.derivations.simulation.monte_carlo import Run, Simulator, require_float_range
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError

_MOST_CLAIMS_AT_ONCE = 1 << 21
_MOST_CLAIMS_IN_A_PERIOD = 10_000
_PILOT_PERIODS = 30_000
# The exponent of the bound on ruin is estimated, so only this share of it is relied on.
_MARGIN = 0.9


class _ByState:
    """Draws from the law of each path's rate."""

    def __init__(self, laws: Sequence[RationalLaw]) -> None:
        distinct = list(dict.fromkeys(laws))
        self._samplers = [law._checked_sampler() for law in distinct]
        self._law_of_state = np.array([distinct.index(law) for law in laws])

    def __call__(self, generator: np.random.Generator, states: Array) -> Array:
        if len(self._samplers) == 1:
            return self._samplers[0](generator, len(states))
        draws, laws = np.empty(len(states)), self._law_of_state[states]
        for k, sampler in enumerate(self._samplers):
            draws[laws == k] = sampler(generator, int((laws == k).sum()))
        return draws


class ReviewSimulator(Simulator):
    """Starts at the rate `start`, or, if that is None, in the stationary law as pilot periods
    estimate it afresh for each chunk of paths."""

    _steps_are = "reviews"

    def __init__(
        self,
        claims: RationalLaw,
        arrival_rate: sp.Expr,
        premium_rates: Sequence[sp.Expr],
        review_times: Sequence[RationalLaw],
        thresholds: Sequence[RationalLaw] | None,
        run: Run,
        start: int | None,
        end: int | None,
    ) -> None:
        super().__init__(run)
        self._draw_claims, self._draw_lengths = claims._checked_sampler(), _ByState(review_times)
        require_float_range(claims, arrival_rate)
        self._claims, self._review_times, self._start, self._end = claims, review_times, start, end
        self._arrival_rate = float(arrival_rate)
        self._rates = np.array([float(c) for c in premium_rates])
        self._means = np.array([float(law.mean) for law in review_times])
        if self._arrival_rate * self._means.max() > _MOST_CLAIMS_IN_A_PERIOD:
            raise ModelError(
                f"simulate draws every claim, and allows {_MOST_CLAIMS_IN_A_PERIOD} in a mean "
                f"period; this model has {self._arrival_rate * self._means.max():.3g}"
            )
        self._draw_thresholds = _ByState(thresholds) if thresholds and len(thresholds) > 1 else None
        self._safe = self._safe_level(run.pilot_generator)

    def _period(self, generator: np.random.Generator, states: Array) -> tuple[Array, Array, Array]:
        """The length of one period at each of these rates, its increment, and the next rate."""
        lengths = self._draw_lengths(generator, states)
        counts = generator.poisson(self._arrival_rate * lengths)
        increments = self._rates[states] * lengths
        for batch in np.array_split(
            np.arange(len(states)), counts.sum() // _MOST_CLAIMS_AT_ONCE + 1
        ):
            owners = np.repeat(batch, counts[batch])
            increments -= np.bincount(
                owners, self._draw_claims(generator, len(owners)), len(states)
            )
        bar = self._draw_thresholds(generator, states) if self._draw_thresholds else 0.0
        following = np.clip(states + np.where(increments > bar, -1, 1), 0, len(self._rates) - 1)
        return lengths, increments, following

    def _first_states(self, generator: np.random.Generator, size: int) -> Array:
        if self._start is not None or len(self._rates) == 1:
            return np.full(size, self._start or 0)
        shares = estimated_stationary_law([to for _, to in self._pilots(generator)]) * self._means
        return generator.choice(len(shares), size, p=shares / shares.sum())

    def _pilots(self, generator: np.random.Generator) -> list[tuple[Array, Array]]:
        """For each rate, the increments and the next rates of many single periods."""
        states = range(len(self._rates))
        return [self._period(generator, np.full(_PILOT_PERIODS, i))[1:] for i in states]

    def _safe_level(self, generator: np.random.Generator) -> float:
        """If M(r) = E[e^(−r·increment); next rate] has an eigenvalue under 1 with the vector v > 0,
        then ψ(u) ≤ e^(−ru)·max v/min v. Its row sums are known; a pilot run splits them."""
        size, claims = len(self._rates), moment_function(self._claims)
        pilots = self._pilots(generator)
        lengths = [moment_function(law) for law in self._review_times]

        def matrix(r: float) -> Array:
            forces = self._arrival_rate * (claims(r) - 1) - self._rates * r
            rows = [np.bincount(to, np.exp(r * (y.min() - y)), size) for y, to in pilots]
            return np.array(
                [k(f) * w / w.sum() for k, f, w in zip(lengths, forces, rows, strict=True)]
            )

        def is_below_one(r: float) -> bool:
            with np.errstate(invalid="ignore"):
                M = matrix(r)
            return bool(np.isfinite(M).all() and np.abs(np.linalg.eigvals(M)).max() < 1)

        r = _MARGIN * largest_exponent(is_below_one, first_pole(self._claims))
        if not r:
            return math.inf
        v = np.linalg.solve(np.eye(size) - matrix(r), np.ones(size))
        return float(math.log(v.max() / v.min() / self._bias) / r)

    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        times, states = np.zeros(len(surplus)), self._first_states(generator, len(surplus))
        for _ in range(self._run.most_steps):
            lengths, increments, following = self._period(generator, states)
            before, surplus, times = surplus, surplus + increments, times + lengths
            ruined = np.flatnonzero((surplus < 0) & (self._end is None or states == self._end))
            self._score(before[ruined], -surplus[ruined], times[ruined])
            is_running = (surplus >= 0) & (surplus < self._safe) & (times < self._horizon)
            surplus, times, states = surplus[is_running], times[is_running], following[is_running]
            if not len(surplus):
                break
        return len(surplus)

    def _stops(self) -> list[str]:
        return [f"{self._safety(self._safe)} by an estimated bound"] * (self._safe < math.inf)
