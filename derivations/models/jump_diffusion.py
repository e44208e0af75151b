"""What the models share that state their `Dynamics`: volatility, dividends and injections."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from lundberg.derivations.engine import payoffs
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import any_law
from lundberg.derivations.methods.dynamics import ZERO, Dynamics, Payoff, Rows, as_rational
from lundberg.derivations.parameters import (
    ROUNDING_TOLERANCE,
    as_given,
    each,
    known_sign,
    nonnegative,
    real,
    rounding_of,
)
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.quantities.ruin import DeficitTail, RuinModel
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.payoff_paths import PayoffSimulator, Strategy
from lundberg.derivations.simulation.ruin_bounds import is_heavy
from lundberg.derivations.symbols import u, x, y
from lundberg.numeric.evaluation.digits import to_float
from lundberg.numeric.root_finding import first_crossing
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import at_values

# Under a heavy tail few paths ever get to safety, so nearly all run to the limit.
MOST_HEAVY_CLAIMS = 1000
_ANY_DEFICIT = -sp.S.One


def one_for_each(value: Any, name: str, count: int, part: str) -> tuple[sp.Expr, ...]:
    """Numbers from 0 up, given as one for all layers or states, or as a list."""
    is_list = isinstance(value, Iterable | sp.MatrixBase) and not isinstance(value, str)
    if not is_list or getattr(value, "ndim", 1) == 0:
        return (nonnegative(value, name),) * count
    values = each(nonnegative, value, name, max(count, 1000))
    if len(values) != count:
        raise ModelError(
            f"{name} must be one number, or one for each {part}; got {len(values)} for {count}"
        )
    return values


def volatility_argument(value: Any, count: int, part: str) -> dict[str, Any]:
    """What a model holds: nothing for no volatility, one number where all agree, else a tuple."""
    values = [
        ZERO if known_sign(a) == 0 else a for a in one_for_each(value, "volatility", count, part)
    ]
    if len(set(values)) > 1:
        return {"volatility": tuple(values)}
    return {"volatility": values[0]} if values[0] != 0 else {}


def checked_laws(claims: Any, count: int) -> Any:
    """One law for all states, or a tuple with one for each."""
    if not isinstance(claims, list | tuple):
        return any_law(claims, "claims")
    if len(claims) != count:
        raise ModelError(
            f"claims must be one law, or one for each state; got {len(claims)} for {count}"
        )
    return each(any_law, claims, "claims", count)


def checked_generator(value: Any, most: int) -> Rows:
    """The rates of a Markov chain. A row that sums to 0 within rounding is made to exactly."""
    listed = value.tolist() if isinstance(value, sp.MatrixBase | np.matrix) else value
    given = each(lambda row, name: as_given(row, name, most), listed, "generator", most)
    if {len(row) for row in given} != {len(given)}:
        lengths = [len(row) for row in given][:10]
        raise ModelError(f"generator must be a square matrix; got rows of lengths {lengths}")
    return tuple(_plain_row(i, row) or _checked_row(i, row) for i, row in enumerate(given))


def _checked_row(i: int, entries: tuple[Any, ...]) -> tuple[sp.Expr, ...]:
    row = [
        (real if i == j else nonnegative)(entry, f"generator[{i}][{j}]")
        for j, entry in enumerate(entries)
    ]
    leaving = sp.Add(*row[:i], *row[i + 1 :])
    if known_sign(gap := leaving + row[i]) != 0:
        share = max(ROUNDING_TOLERANCE, len(row) * rounding_of(entries))
        if gap.free_symbols or known_sign(abs(gap) - share * leaving) == 1:
            raise ModelError(f"generator[{i}] must sum to 0, got the sum {gap}")
    return *row[:i], -leaving, *row[i + 1 :]


def _plain_row(i: int, entries: tuple[Any, ...]) -> tuple[sp.Expr, ...] | None:
    """The same for floats, five times as fast. None for other entries, or for a fault to name."""
    others = entries[:i] + entries[i + 1 :]
    if not all(isinstance(a, float) for a in entries) or not all(0 <= a < 1e300 for a in others):
        return None
    if not abs(math.fsum(entries)) <= 1e-13 * math.fsum(others):
        return None
    row = [fmpq(*Decimal(str(a)).as_integer_ratio()) for a in others]
    return tuple(map(as_rational, (*row[:i], -sum(row, fmpq()), *row[i:])))


class JumpDiffusionModel(RuinModel):
    """A subclass supplies `_dynamics`, and `_income` if it offers dividends."""

    volatility: Any = ZERO

    @abstractmethod
    def _dynamics(self, **states: Any) -> Dynamics:
        """With the states that can be reached from the start."""

    def _income(self, rates: Any) -> tuple[Any, tuple[sp.Expr, ...]]:
        """The checked `rates` of `dividends`, and for each state that rate in `lb.u`."""
        raise NotImplementedError

    @property
    def _laws(self) -> tuple[Any, ...]:
        return (self.claims,)

    def _volatilities(self, count: int) -> tuple[sp.Expr, ...]:
        own = self.volatility
        return own if isinstance(own, tuple) else (own,) * count

    def _solve_payoff(self, payoff: Payoff, name: sp.FunctionClass, **states: Any) -> Solution:
        dynamics = self._dynamics(**states)
        income = tuple(payoff.income[i] for i in dynamics.labels) if payoff.income else ()
        return payoffs.solve(dynamics, payoff._replace(income=income), name)

    def _solve(self, *args: Any, **states: Any) -> Solution:
        name, discount, penalty, level, at_level, given = args[0]
        creeps = any(state.creeps for state in self._dynamics(**states).states)
        written = penalty.xreplace({X: x, Y: y}) if given == 1 else given
        creeping = at_values(written, {x: ZERO, y: ZERO}) if creeps else ZERO
        if creeping.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise NoSolutionError(
                f"ruin by creeping has x = y = 0, where the penalty {brief(written)} is not finite"
            )
        payoff = Payoff(discount, penalty, creeping, level=level, at_level=at_level)
        return self._solve_payoff(payoff, name, **states)

    def _tail_of_deficit(self, *args: Any, **states: Any) -> DeficitTail:
        """Creeping leaves no deficit, so ψ exceeds the tail at 0. It stands at the level −1."""
        tail = super()._tail_of_deficit(**states)
        return lambda start, level: (
            partial(self._ruin_probability(**states)._form.ball, (start,))
            if level == _ANY_DEFICIT
            else tail(start, level)
        )

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool, tail: DeficitTail) -> float:
        if start == sp.oo and conditional:
            raise ModelError("u must be finite for the deficit given ruin")
        whole = tail(start, _ANY_DEFICIT) if conditional else partial(enclose, sp.S.One)

        def ratio(level: sp.Expr) -> Callable[[], Ball]:
            part = tail(start, level)
            return lambda: part() / whole() / enclose(1 - q)

        at_zero, length = ratio(ZERO), max(law._length for law in self._laws)
        return first_crossing(ratio, length) if to_float(lambda: at_zero() - 1) > 0 else 0.0

    def _strategy(self, quantity: Any, barrier: Any, rates: Any) -> Strategy:
        return Strategy.checked(quantity, barrier, () if rates is None else self._income(rates)[1])

    def _simulator_of(
        self, run: Run, maximum: sp.Expr, strategy: Strategy, is_limited: bool, **states: Any
    ) -> PayoffSimulator:
        """`is_limited` says whether the user has chosen the most claims of a path."""
        symbols = {s for a in (strategy.barrier, *strategy.income) for s in a.free_symbols} - {u}
        self._require_numbers("simulate", *run.values, *symbols)
        dynamics = self._dynamics(**states)
        income = tuple(strategy.income[i] for i in dynamics.labels) if strategy.income else ()
        is_endless = (run.horizon, run.discount, maximum) == (sp.oo, 0, sp.oo)
        has_heavy_tail = any(is_heavy(state.claims) for state in dynamics.states)
        if is_endless and has_heavy_tail and strategy.barrier == sp.oo and not is_limited:
            run = replace(run, most_steps=MOST_HEAVY_CLAIMS)
        chain = tuple(map(tuple, dynamics.states)), dynamics.generator, dynamics.weights
        return PayoffSimulator(*chain, strategy._replace(income=income), run, float(maximum))
