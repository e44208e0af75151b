"""Simulate the surplus of a step-premium model claim by claim. No derived formula is used."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.models.process import Process
from lundberg.derivations.symbols import x, y, z
from lundberg.numeric.floats import Array
from lundberg.symbolic.balls import ball_function, enclose, precision
from lundberg.symbolic.branches import indicator
from lundberg.symbolic.errors import ModelError

_CHUNK = 1 << 15
# The bias of stopping paths early, in units of one path.
_BIAS = 0.1


@dataclass
class _Tally:
    total: float = 0.0
    squares: float = 0.0
    unresolved: int = 0


class PathSimulator:
    """Follows paths until ruin, or until it no longer matters."""

    def __init__(self, process: Process, penalty: sp.Expr, maximum: float, max_claims: int) -> None:
        self._process, self._maximum, self._max_claims = process, maximum, max_claims
        self._draw_claims = process.claims._checked_sampler()
        self._arrival_rate, self._discount = float(process.arrival_rate), float(process.discount)
        self._rates = np.array([float(c) for c in process.premium_rates])
        self._levels = np.array([0.0, *map(float, process.thresholds)])
        # The time that the surplus needs to rise from 0 to each level.
        self._clock = np.concatenate([[0.0], np.cumsum(np.diff(self._levels) / self._rates[:-1])])
        self._penalty: Callable[[Array, Array], Any] = sp.lambdify(
            (x, y), penalty, ["scipy", "numpy"]
        )
        is_indicator = isinstance(penalty, sp.Piecewise) and penalty == indicator(
            penalty.args[0].cond
        )
        self._is_probability = self._discount == 0 and (penalty == 1 or is_indicator)

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        """The surplus after `elapsed` with no claim, across as many thresholds as it takes."""
        if len(self._rates) == 1:
            return np.asarray(surplus + self._rates[0] * elapsed)
        k = np.searchsorted(self._levels, surplus, side="right") - 1
        clock = self._clock[k] + (surplus - self._levels[k]) / self._rates[k] + elapsed
        k = np.searchsorted(self._clock, clock, side="right") - 1
        return np.asarray(self._levels[k] + (clock - self._clock[k]) * self._rates[k])

    def _safe_level(self, bias: float) -> float:
        """A surplus from which ruin has a probability under `bias`, by Lundberg's inequality."""
        candidates = ((self._levels[-1], self._rates[-1]), (0.0, self._rates.min()))
        exponents = ((level, self._lundberg_exponent(rate)) for level, rate in candidates)
        return float(
            min((level - math.log(bias) / r for level, r in exponents if r), default=math.inf)
        )

    def _lundberg_exponent(self, premium_rate: float) -> float:
        """An r ≥ 0 with λ·(E[e^(rX)] − 1) ≤ c·r, near the largest, by bisection."""
        claims = self._process.claims
        moment = ball_function(claims.transform)
        with precision(1024):
            low, high = 0.0, min(-float(enclose(rate).real) for rate in claims._density.terms)
            for _ in range(60):
                r = (low + high) / 2
                excess = self._arrival_rate * (moment({z: acb(-r)}).real - 1) - premium_rate * r
                low, high = (r, high) if excess < 0 else (low, r)
        return low if premium_rate > self._arrival_rate * float(claims.mean) else 0.0

    def run(self, start: float, paths: int, generator: np.random.Generator) -> Simulation:
        bias = _BIAS / paths
        safe = self._safe_level(bias)
        horizon = -math.log(bias) / self._discount if self._discount else math.inf
        tally = _Tally()
        sizes = [min(_CHUNK, paths - done) for done in range(0, paths, _CHUNK)]
        for size, stream in zip(sizes, generator.spawn(len(sizes)), strict=True):
            self._run_chunk(np.full(size, start), min(safe, self._maximum), horizon, stream, tally)
        mean = tally.total / paths
        if not math.isfinite(mean):
            raise ModelError("penalty is not a finite number at some simulated ruin")
        error = math.sqrt(max(tally.squares / paths - mean**2, 0.0) / (paths - 1))
        cut_off = self._describe(safe, horizon, bias, tally.unresolved)
        return Simulation(
            mean, error, paths, cut_off, self._is_probability, tally.unresolved / paths
        )

    def _run_chunk(
        self,
        surplus: Array,
        stop: float,
        horizon: float,
        generator: np.random.Generator,
        tally: _Tally,
    ) -> None:
        times = np.zeros(len(surplus))
        for _ in range(self._max_claims):
            if not len(surplus):
                return
            waits = generator.exponential(1 / self._arrival_rate, len(surplus))
            before, times = self._flow(surplus, waits), times + waits
            surplus = before - self._draw_claims(generator, len(surplus))
            is_running = (before < stop) & (times < horizon)
            ruined = np.flatnonzero((surplus < 0) & (before < self._maximum))
            if len(ruined):
                with np.errstate(all="ignore"):
                    penalties = self._penalty(before[ruined], -surplus[ruined])
                values = penalties * np.exp(-self._discount * times[ruined])
                tally.total += float(values.sum())
                tally.squares += float(values @ values)
                is_running[ruined] = False
            surplus, times = surplus[is_running], times[is_running]
        tally.unresolved += len(surplus)

    def _describe(self, safe: float, horizon: float, bias: float, unresolved: int) -> str:
        ends = ["at ruin"]
        if self._maximum < math.inf:
            ends.append(f"on reaching the maximum {self._maximum:g}")
        if safe < self._maximum:
            ends.append(
                f"above the surplus {safe:.4g}, from where ruin has a probability under {bias:.1e}"
            )
        if horizon < math.inf:
            ends.append(
                f"after the time {horizon:.4g}, when the discount factor is under {bias:.1e}"
            )
        text = f"Paths were stopped {'; or '.join(ends)}."
        if unresolved:
            text += (
                f" {unresolved} were still running after {self._max_claims} claims, and count as "
                "not ruined."
            )
        return text
