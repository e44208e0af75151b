"""What the simulations of all models share: their arguments, their chunks and their report."""

from __future__ import annotations

import copy
import math
import pickle
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.law import Law, random_generator
from lundberg.derivations.parameters import nonnegative, real, whole_number
from lundberg.derivations.penalty import checked_penalty, immediate_ruin, in_own_variables
from lundberg.derivations.simulation.tally import Range, Tally, range_of
from lundberg.derivations.symbols import x, y
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.numeric.executors import checked_executor, results
from lundberg.symbolic.errors import AccuracyWarning, ModelError
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.exact import exact

_CHUNK = 1 << 15
# The bias of stopping paths early, in units of one path.
_BIAS = 0.1
# A mean that rests on fewer paths than this is not normal. Its interval then allows for an outcome
# that no path showed: one with ten times a path's share is missed with a chance under 5e-5.
_FEW, _UNSEEN = 30, 10
_RANGE = 1e200


def require_float_range(claims: Law, arrival_rate: float | sp.Expr) -> None:
    """Paths are run in float64, where sums of claims beyond its range would be 0 or ∞."""
    scales = claims._size or 1, arrival_rate, (claims._size or 1) * arrival_rate
    if not all(1 / _RANGE < scale < _RANGE for scale in scales):
        raise ModelError(
            "simulate needs the claims, the arrival rate and their product to lie from "
            f"{1 / _RANGE:g} to {_RANGE:g}; state the model in other units"
        )


@dataclass(frozen=True)
class Run:
    """The arguments of `simulate`."""

    start: sp.Expr
    paths: int
    entropy: tuple[int, ...]
    discount: sp.Expr
    penalty: sp.Expr
    most_steps: int
    horizon: sp.Expr

    @staticmethod
    def checked(
        u: Any,
        paths: Any,
        seed: Any,
        discount: Any,
        penalty: Any,
        most_steps: Any,
        its_name: str,
        horizon: Any = None,
    ) -> Run:
        is_endless = horizon is None or exact(horizon, "horizon") == sp.oo
        return Run(
            real(u, "u"),
            whole_number(paths, "paths", 2, 10**10),
            entropy_of(random_generator(seed)),
            nonnegative(discount, "discount"),
            checked_penalty(penalty),
            whole_number(most_steps, its_name, 1, 10**9),
            sp.oo if is_endless else nonnegative(horizon, "horizon"),
        )

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        """What must hold no symbol."""
        return self.start, self.discount, self.horizon, *(self.penalty.free_symbols - {x, y})

    @property
    def is_probability(self) -> bool:
        w = self.penalty
        is_indicator = isinstance(w, sp.Piecewise) and w == indicator(w.args[0].cond)
        return bool(self.discount == 0 and (w == 1 or is_indicator))

    @property
    def pilot_generator(self) -> np.random.Generator:
        """For draws before the first path. It starts afresh each time."""
        return np.random.default_rng(self.entropy)


def entropy_of(generator: np.random.Generator) -> tuple[int, ...]:
    return tuple(generator.integers(1 << 32, size=4).tolist())


def chunk_generator(entropy: tuple[int, ...], index: int) -> np.random.Generator:
    """Each chunk has its own stream, so it does not matter where or when it is drawn."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))


class Simulator(ABC):
    """Follows paths, a chunk at a time, until ruin or until it no longer matters.

    A worker builds its own simulator from the arguments of the constructor. So these must pickle,
    and the constructor may draw only from `run.pilot_generator`. `_follow` changes no attribute.
    """

    _steps_are: str  # what `Run.most_steps` counts
    _recipe: Callable[[], Simulator]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        simulator = super().__new__(cls)
        simulator._recipe = partial(cls, *arguments, **keywords)
        return simulator

    def __init__(self, run: Run) -> None:
        self._run, self._discount = run, float(run.discount)
        # Not in the positive X and Y: under reviews, the surplus before ruin can be exactly 0.
        self._penalty = CheckedFloats(run.penalty, (x, y), "penalty")
        self._bias, self._deadline = _BIAS / run.paths, float(run.horizon)
        fading = -math.log(self._bias) / self._discount if self._discount else math.inf
        # The time after which a path no longer matters.
        self._horizon = min(self._deadline, fading)
        self._scores: list[Array] = []

    @abstractmethod
    def _follow(self, surplus: Array, generator: np.random.Generator) -> int | Array:
        """Run these paths, scoring each ruin. Returns how many are left undecided, or for each of
        those a bound on its chance of ruin."""

    @abstractmethod
    def _stops(self) -> list[str]:
        """Where else paths are stopped, in words."""

    def _score(
        self, before: Array, deficit: Array, times: Array, log_weights: Array | float = 0.0
    ) -> None:
        """Count these ruins, except those after the horizon."""
        if len(times):
            logs, counts = log_weights - self._discount * times, times <= self._deadline
            scores = self._penalty(before[counts], deficit[counts], log_weights=logs[counts])
            self._scores.append(scores)

    def _chunk(self, index: int) -> Tally:
        run, own = self._run, copy.copy(self)
        own._scores = [np.empty(0)]
        surplus = np.full(min(_CHUNK, run.paths - index * _CHUNK), float(run.start))
        with np.errstate(over="ignore"):  # a claim beyond float64 ruins like any other
            left = own._follow(surplus, chunk_generator(run.entropy, index))
        chances = left if isinstance(left, np.ndarray) else np.ones(left)
        return Tally.of(np.concatenate(own._scores), chances)

    def result(self, executor: Any = None, other_method: str | None = None) -> Simulation:
        """Warns if the paths that were cut off could move the estimate by more than its standard
        error. `other_method` is one that cuts off none."""
        run, pool = self._run, checked_executor(executor)
        if run.start < 0:
            value = immediate_ruin(in_own_variables(run.penalty)).to_float((run.start,))
            return Simulation(value, 0.0, run.paths, "Ruin is immediate.")
        if run.horizon == 0:
            return Simulation(0.0, 0.0, run.paths, "The horizon is 0, so there is no ruin.")
        recipe = pickle.dumps(self._recipe) if pool else b""
        work = partial(_chunk_of, recipe) if pool else self._chunk
        count = -(-run.paths // _CHUNK)
        with closing(results("Simulating", pool, work, count, len(recipe))) as tallies:
            tally = sum(tallies, Tally())
        if tally.at_stake > math.sqrt(tally.effective_paths) + 1:
            remedy = f'Use method="{other_method}", or ' if other_method else "To mend that, "
            warnings.warn(
                f"{tally.undecided} of {run.paths} paths were cut off and count as not ruined, "
                f"though up to {float(tally.at_stake):.0f} of them would be: rely on the interval, "
                f"not the estimate. {remedy}evaluate the formula or allow more {self._steps_are}",
                AccuracyWarning,
                stacklevel=3,
            )
        return self._summary(tally)

    def _summary(self, tally: Tally) -> Simulation:
        run, cut_off = self._run, self._describe(tally)
        mean, error = tally.mean(run.paths), tally.standard_error(run.paths)
        share = float(tally.at_stake / run.paths)
        if self._is_binomial:
            return Simulation(mean, error, run.paths, cut_off, True, share)
        is_sparse = tally.effective_paths < _FEW
        unknown, (least, most) = share + is_sparse * _UNSEEN / run.paths, self._score_range
        slack = (unknown * max(-least, 0), unknown * max(most, 0)) if unknown else (0.0, 0.0)
        if is_sparse:
            cut_off += " The estimate rests on few paths, and the interval allows for that."
        return Simulation(
            mean, error, run.paths, cut_off, False, share, slack=slack, is_nonnegative=least >= 0
        )

    @property
    def _is_binomial(self) -> bool:
        return self._run.is_probability

    @property
    def _score_range(self) -> Range:
        return range_of(self._run.penalty)

    def _safety(self, level: float) -> str:
        chance = f"a probability under {self._bias:.1e}"
        return f"above the surplus {level:.4g}, from where ruin has {chance}"

    def _describe(self, tally: Tally) -> str:
        ends = ["at ruin", *self._stops()]
        if self._horizon < self._deadline:
            ends.append(
                f"after the time {self._horizon:.4g}, when the discount factor is under "
                f"{self._bias:.1e}"
            )
        elif self._horizon < math.inf:
            ends.append(f"at the horizon {self._horizon:g}")
        text = f"Paths were stopped {'; or '.join(ends)}."
        if tally.undecided:
            text += (
                f" {tally.undecided} were still running after {self._run.most_steps} "
                f"{self._steps_are}, and count as not ruined. The interval allows for the later "
                f"ruin of up to {float(tally.at_stake):.6g} of them."
            )
        return text


@lru_cache(maxsize=4)
def _rebuilt(recipe: bytes) -> Simulator:
    simulator: Simulator = pickle.loads(recipe)()
    return simulator


def _chunk_of(recipe: bytes, index: int) -> Tally:
    return _rebuilt(recipe)._chunk(index)
