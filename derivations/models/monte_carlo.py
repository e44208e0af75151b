"""What the simulations of all models share: their arguments, their tally and their report."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.law import random_generator
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.penalty import checked_penalty, immediate_ruin, in_own_variables
from lundberg.derivations.parameters import nonnegative, real, whole_number
from lundberg.derivations.symbols import x, y, z
from lundberg.numeric.floats import Array
from lundberg.symbolic.balls import ball_function, enclose, precision
from lundberg.symbolic.branches import indicator
from lundberg.symbolic.errors import ModelError

_CHUNK = 1 << 15
# The bias of stopping paths early, in units of one path.
_BIAS = 0.1


@dataclass(frozen=True)
class Run:
    """The arguments of `simulate`."""

    start: sp.Expr
    paths: int
    generator: np.random.Generator
    discount: sp.Expr
    penalty: sp.Expr
    most_steps: int

    @staticmethod
    def checked(
        u: Any, paths: Any, seed: Any, discount: Any, penalty: Any, most_steps: Any, its_name: str
    ) -> Run:
        return Run(
            real(u, "u"),
            whole_number(paths, "paths", 2, 10**10),
            random_generator(seed),
            nonnegative(discount, "discount"),
            checked_penalty(penalty),
            whole_number(most_steps, its_name, 1, 10**9),
        )

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        """What must hold no symbol."""
        return self.start, self.discount, *(self.penalty.free_symbols - {x, y})

    @property
    def is_probability(self) -> bool:
        w = self.penalty
        is_indicator = isinstance(w, sp.Piecewise) and w == indicator(w.args[0].cond)
        return bool(self.discount == 0 and (w == 1 or is_indicator))


class Simulator(ABC):
    """Follows paths, a chunk at a time, until ruin or until it no longer matters."""

    _steps_are: str  # what `Run.most_steps` counts

    def __init__(self, run: Run) -> None:
        self._run, self._discount = run, float(run.discount)
        self._penalty = sp.lambdify((x, y), run.penalty, ["scipy", "numpy"])
        self._bias = _BIAS / run.paths
        self._horizon = -math.log(self._bias) / self._discount if self._discount else math.inf
        self._total = self._squares = 0.0

    @abstractmethod
    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        """Run these paths, scoring each ruin. Returns how many are left undecided."""

    @abstractmethod
    def _stops(self) -> list[str]:
        """Where else paths are stopped, in words."""

    def _score(self, before: Array, deficit: Array, times: Array) -> None:
        if len(times):
            with np.errstate(all="ignore"):
                values = self._penalty(before, deficit) * np.exp(-self._discount * times)
            self._total += float(values.sum())
            self._squares += float(values @ values)

    def result(self) -> Simulation:
        run = self._run
        if run.start < 0:
            value = immediate_ruin(in_own_variables(run.penalty)).to_float((run.start,))
            return Simulation(value, 0.0, run.paths, "Ruin is immediate.", run.is_probability)
        unresolved = 0
        for done in range(0, run.paths, _CHUNK):
            surplus = np.full(min(_CHUNK, run.paths - done), float(run.start))
            unresolved += self._follow(surplus, run.generator.spawn(1)[0])
        mean = self._total / run.paths
        if not math.isfinite(mean):
            raise ModelError("penalty is not a finite number at some simulated ruin")
        error = math.sqrt(max(self._squares / run.paths - mean**2, 0.0) / (run.paths - 1))
        cut_off = self._describe(unresolved)
        return Simulation(
            mean, error, run.paths, cut_off, run.is_probability, unresolved / run.paths
        )

    def _safety(self, level: float) -> str:
        chance = f"a probability under {self._bias:.1e}"
        return f"above the surplus {level:.4g}, from where ruin has {chance}"

    def _describe(self, unresolved: int) -> str:
        ends = ["at ruin", *self._stops()]
        if self._horizon < math.inf:
            ends.append(
                f"after the time {self._horizon:.4g}, when the discount factor is under "
                f"{self._bias:.1e}"
            )
        text = f"Paths were stopped {'; or '.join(ends)}."
        if unresolved:
            text += (
                f" {unresolved} were still running after {self._run.most_steps} {self._steps_are}, "
                "and count as not ruined."
            )
        return text


def moment_function(law: RationalLaw) -> Callable[[float], float]:
    """r ↦ E[e^(rX)], which is ∞ from the first pole on."""
    transform, limit = ball_function(law.transform), first_pole(law)

    def moment(r: float) -> float:
        with precision(256):
            return float(transform({z: acb(-r)}).real) if r < limit else math.inf

    return moment


def first_pole(law: RationalLaw) -> float:
    with precision(64):
        return min(-float(enclose(rate).real) for rate in law._density.terms)


def largest_exponent(is_below_one: Callable[[float], bool], limit: float) -> float:
    """Nearly the largest r < limit at which a convex moment that starts at 1 is below 1, or 0."""
    low, high = 0.0, limit
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below_one(middle) else (low, middle)
    return low


def safe_height(
    claims: RationalLaw, arrival_rate: float, premium_rate: float, bias: float
) -> float:
    """How high above a level the chance of falling under it is below `bias` at a constant
    premium rate, by Lundberg's inequality."""
    moment = moment_function(claims)
    exponent = largest_exponent(
        lambda r: arrival_rate * (moment(r) - 1) < premium_rate * r, first_pole(claims)
    )
    return -math.log(bias) / exponent if exponent else math.inf
