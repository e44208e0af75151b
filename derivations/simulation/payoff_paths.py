"""Follow a surplus with a diffusion, states, dividends or injections. No derived formula is used.

A step ends at a claim, at a change of state, or sooner where the motion between them needs it.
Dividends and injections are not discounted: they are summed up to an independent exponential time
whose rate is the discount, which has the same mean and leaves nothing to round.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.laws.law import Law
from lundberg.derivations.parameters import nonnegative
from lundberg.derivations.premium import Premium
from lundberg.derivations.simulation.bridges import LayeredMotion, Move
from lundberg.derivations.simulation.claim_paths import StoppedSimulator
from lundberg.derivations.simulation.flow import FlowSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.ruin_bounds import NO_BOUND, Bound, by_state, is_heavy
from lundberg.derivations.simulation.tally import Range
from lundberg.derivations.symbols import u, y
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.branches import inside, value_at
from lundberg.symbolic.numbers.decide import ascending

QUANTITIES = ("ruin", "dividends", "injections")


class Strategy(NamedTuple):
    """What is counted, and how dividends are paid: above a `barrier`, or as an `income` in each
    state, which is an expression in `lb.u`."""

    quantity: str = "ruin"
    barrier: sp.Expr = sp.oo
    income: tuple[sp.Expr, ...] = ()

    @staticmethod
    def checked(quantity: Any, barrier: Any, income: tuple[sp.Expr, ...]) -> Strategy:
        if not isinstance(quantity, str) or quantity not in QUANTITIES:
            names = ", ".join(QUANTITIES)
            raise ModelError(f"quantity must be one of {names}; got {brief(quantity)}")
        if quantity == "dividends" and (barrier is None) == (not income):
            raise ModelError("give exactly one of barrier and rates")
        if quantity != "dividends" and income:
            raise ModelError('rates needs quantity="dividends"; the premium rates are net of it')
        level = sp.oo if barrier is None else nonnegative(barrier, "barrier")
        return Strategy(quantity, level, income)


class PayoffSimulator(StoppedSimulator):
    """Each of `states` holds a law, an arrival rate, and a premium rate and a variance in `lb.u`.
    The chain has this `generator`, and starts by these `weights`."""

    def __init__(
        self,
        states: Sequence[tuple[Law, sp.Expr, sp.Expr, sp.Expr]],
        generator: Sequence[Sequence[sp.Expr]],
        weights: Sequence[sp.Expr],
        strategy: Strategy,
        run: Run,
        maximum: float,
    ) -> None:
        self._quantity, self._barrier, self._debt = strategy.quantity, float(strategy.barrier), 0.0
        run, laws = self._adapted(run, maximum), [state[0] for state in states]
        arrivals, moves = np.array([float(s[1]) for s in states]), np.array(generator, dtype=float)
        rates = arrivals - moves.diagonal()
        # Where nothing can happen, idle events still end the steps.
        self._event_rates = np.where(rates > 0, rates, rates.max() or 1.0)
        heaviest = min(laws, key=lambda law: (law._exponential_bound, law._moment_bound))
        super().__init__(heaviest, float(self._event_rates.max()), run, maximum)
        others = moves - np.diag(moves.diagonal())
        # Event 0 is a claim, event j + 1 a move to state j, and the last is idle.
        self._events = (
            np.cumsum(np.column_stack([arrivals, others]), 1) / self._event_rates[:, None]
        )
        self._weights = np.array(weights, dtype=float)
        distinct = list(dict.fromkeys(laws))
        self._samplers = [law._checked_sampler() for law in distinct]
        self._law_of = np.array([distinct.index(law) for law in laws])
        self._bounds = [NO_BOUND] * len(states)
        self._motion = self._motion_of(states, strategy, arrivals, moves)
        self._safe = np.array([bound.safe for bound in self._bounds])
        self._bound = NO_BOUND._replace(safe=float(self._safe.max()))
        self._horizon = self._horizon if self._quantity == "ruin" else self._deadline

    def _adapted(self, run: Run, maximum: float) -> Run:
        """With the penalty that says what a start below 0 is worth, and what range a score has."""
        if self._barrier < math.inf and maximum < math.inf:
            raise ModelError("give at most one of barrier and maximum")
        if self._quantity == "ruin":
            return run
        if run.penalty != 1:
            raise ModelError(f"a penalty has no meaning for {self._quantity}")
        if self._quantity == "dividends":
            return replace(run, penalty=sp.S.Zero)
        if run.discount == 0 and run.horizon == sp.oo and self._barrier < math.inf:
            raise ModelError("under a barrier the injections never end; give a discount or horizon")
        self._debt = max(-float(run.start), 0.0)
        return replace(run, penalty=y, start=sp.Max(run.start, 0))

    def _motion_of(
        self, states: Sequence[Any], strategy: Strategy, arrivals: Array, moves: Array
    ) -> LayeredMotion | _Flow:
        income, top = strategy.income or [sp.S.Zero] * len(states), self._barrier
        columns = [s[2] for s in states], [sp.sqrt(s[3]) for s in states], income
        varying = [Premium(a) for column in columns for a in column if a.has(u)]
        if not all(function.is_stepped for function in varying):
            return _Flow(states[0], income[0], self._run, top, self._maximum)
        cuts = ascending(start for function in varying for start, _, _ in function.parts[1:])
        places = [*map(inside, [sp.S.Zero, *cuts], [*cuts, sp.oo])]
        premiums, volatilities, rates = (
            np.array([[float(value_at(a, {u: place})) for place in places] for a in column])
            for column in columns
        )
        thresholds, is_injected = np.array(cuts, dtype=float), self._quantity == "injections"
        if top == math.inf:
            far = premiums[:, -1], volatilities[:, -1], float(thresholds.max(initial=0))
            bounds = by_state([s[0] for s in states], arrivals, moves, *far, self._bias)
            may_pay = _leading_to(rates[:, -1] > 0, moves)  # however high the surplus is
            self._bounds = [
                NO_BOUND if pays else b for b, pays in zip(bounds, may_pay, strict=True)
            ]
        if is_heavy(self._claims) and not np.isfinite(self._score_range).all():
            self._bounds = [bound._replace(safe=math.inf) for bound in self._bounds]
        ends = min(top, self._maximum), top < math.inf, is_injected
        scales = self._claims._length, self._event_rates + self._discount
        return LayeredMotion(thresholds, premiums, volatilities, rates, *ends, *scales)

    def _follow(self, surplus: Array, generator: np.random.Generator) -> Array:
        count, is_ruin = len(surplus), self._quantity == "ruin"
        states = generator.choice(len(self._weights), count, p=self._weights)
        times, events, left = np.zeros(count), np.zeros(count), []
        ends, totals = np.full(count, self._horizon), np.full(count, self._debt)
        if not is_ruin and self._discount:
            ends = np.minimum(ends, generator.exponential(1 / self._discount, count))
        if self._quantity == "dividends":
            totals += np.maximum(surplus - self._barrier, 0)
        surplus = np.minimum(surplus, min(self._barrier, self._maximum))
        while len(surplus):
            waits = generator.standard_exponential(len(surplus)) / self._event_rates[states]
            remaining = ends - times
            move = self._motion.move(surplus, states, np.minimum(waits, remaining), generator)
            before, times = move.surplus, times + move.elapsed
            is_stopped = move.has_crept | move.is_at_the_top | (move.elapsed >= remaining)
            is_stopped |= before >= self._safe[states]
            struck = np.flatnonzero((move.elapsed == waits) & ~is_stopped)
            surplus, events[struck] = before.copy(), events[struck] + 1
            self._strike(surplus, states, struck, generator)
            if self._quantity == "injections":
                totals += move.injected + np.maximum(-surplus, 0)
                surplus = np.maximum(surplus, 0)
            elif is_ruin:
                ruined = (surplus < 0) | move.has_crept
                self._score(before[ruined], abs(surplus[ruined]), times[ruined])
            else:
                totals += move.paid
            is_stopped |= surplus < 0
            is_cut = ~is_stopped & ((events >= self._run.most_steps) | (surplus == np.inf))
            left += [self._at_stake(surplus[is_cut], states[is_cut], times[is_cut])]
            going = ~(is_stopped | is_cut)
            self._scores += [] if is_ruin else [totals[~going]]
            paths = surplus, states, times, events, ends, totals
            surplus, states, times, events, ends, totals = (column[going] for column in paths)
        return np.concatenate(left)

    def _strike(
        self, surplus: Array, states: Array, paths: Array, generator: np.random.Generator
    ) -> None:
        """A claim or a change of state for each of these paths, in place."""
        kinds = (self._events[states[paths]] <= generator.random((len(paths), 1))).sum(axis=1)
        claimed, moves = paths[kinds == 0], (kinds > 0) & (kinds <= len(self._weights))
        laws = self._law_of[states[claimed]]
        for k, draw in enumerate(self._samplers):
            own = claimed[laws == k]
            surplus[own] -= draw(generator, len(own))
        states[paths[moves]] = kinds[moves] - 1

    def _at_stake(self, surplus: Array, states: Array, times: Array) -> Array:
        chances = np.ones(len(surplus))
        for state in np.unique(states):
            bound: Bound = self._bounds[state]
            chances[states == state] = bound.chance(surplus[states == state])
        return chances * np.exp(-self._discount * times) if self._quantity == "ruin" else chances

    def _stops(self) -> list[str]:
        is_killed = self._quantity != "ruin" and self._discount > 0
        return super()._stops() + ["at an exponential time with the discount's rate"] * is_killed

    @property
    def _is_binomial(self) -> bool:
        return self._quantity == "ruin" and super()._is_binomial

    @property
    def _score_range(self) -> Range:
        return super()._score_range if self._quantity == "ruin" else (0.0, math.inf)


def _leading_to(chosen: Array, moves: Array) -> Array:
    """The states from which the chain can reach a chosen one."""
    while ((more := chosen | (moves[:, chosen] > 0).any(axis=1)) != chosen).any():
        chosen = more
    return chosen


class _Flow:
    """The motion u′ = p(u) up to a barrier. What it pays in a step is the rate at one uniform time
    in that step, times its length."""

    def __init__(
        self, state: Any, income: sp.Expr, run: Run, barrier: float, maximum: float
    ) -> None:
        claims, arrival_rate, premium, _ = state
        self._barrier, self._maximum = barrier, maximum
        top = min(barrier, maximum)
        self._flow = _Unstopped(claims, arrival_rate, Premium(premium), run, top)._flow
        self._income = CheckedFloats(income, [u], "rates")
        sides = np.array([np.nextafter(barrier, 0), barrier] if barrier < math.inf else [0.0])
        self._payout = float(Premium(premium).floats(sides).max())

    def move(
        self, surplus: Array, states: Array, longest: Array, generator: np.random.Generator
    ) -> Move:
        ends = np.minimum(self._flow(surplus, longest), self._barrier)
        seen = self._flow(surplus, longest * generator.random(len(surplus)))
        rates = self._income(np.where(seen < np.inf, seen, surplus))
        paid = np.where(seen < self._barrier, rates, self._payout * (self._barrier < np.inf))
        never = np.zeros(len(surplus), dtype=bool)
        is_at_the_top = (ends >= self._maximum) & (self._maximum < np.inf)
        return Move(ends, longest, paid * longest, 0 * longest, never, is_at_the_top)


class _Unstopped(FlowSimulator):
    """Dividends go on where ruin no longer matters, so its flow must reach further."""

    def _ruin_bound(self) -> Bound:
        return NO_BOUND
