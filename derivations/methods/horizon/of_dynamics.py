"""The time of ruin for Poisson claims, in one state or several, with or without a volatility.

| Premium and volatility | Claims | ψ(u, t) |
|---|---|---|
| constant, or stepped | with a rational transform | `discounted`, inverted in t, to any digits |
| constant, in one state | any | the `float_inversion` |
| any | any | the `method_of_lines`, in floats |
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from lundberg.derivations.methods.collocation.rational_solver import LocalExponents
from lundberg.derivations.methods.dynamics import ZERO, Dynamics, State, first_branch
from lundberg.derivations.methods.horizon.discounted import (
    Curve,
    Jump,
    Layer,
    chains_of,
    flow,
    solved,
)
from lundberg.derivations.methods.horizon.float_inversion import FloatInversion
from lundberg.derivations.methods.horizon.method_of_lines import MethodOfLines
from lundberg.derivations.methods.horizon.plans import Point, as_balls, goal_of, in_floats
from lundberg.derivations.methods.horizon.ruin_time import RuinTime, TimeInversion, require_moments
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import ascending, compare


def ruin_time_of(dynamics: Dynamics, may_be_stepped: bool = True) -> RuinTime:
    is_stepped = may_be_stepped and dynamics.is_stepped and dynamics.is_rational
    return (_Stepped if is_stepped else InFloats)(dynamics)


class _OfDynamics(RuinTime):
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._states = dynamics, dynamics.states
        active = [state for state in self._states if state.arrival_rate != 0]
        if not active:
            raise ModelError("the time of ruin has no method without claims; simulate() has one")
        self.claims = max((state.claims for state in active), key=lambda law: law._length)
        leaving = (-row[i] for i, row in enumerate(dynamics.generator))
        self.pace = max(
            float(s.arrival_rate + q) for s, q in zip(self._states, leaving, strict=True)
        )
        parts = (Premium(a) for state in self._states for a in (state.premium, state.variance))
        self.breaks = ascending(point for part in parts for point in part.features)

    @property
    def is_instant_at_zero(self) -> bool:
        return self._dynamics.starts_by_creeping

    def at_once(self, surplus: sp.Expr, is_density: bool) -> sp.Expr:
        """From 0, a volatility ruins at once, and so does a move to a state that has one."""
        dynamics, total = self._dynamics, ZERO
        creeps = [sp.Integer(state.creeps and surplus == 0) for state in self._states]
        for i, (state, weight) in enumerate(zip(self._states, dynamics.weights, strict=True)):
            if not is_density:
                total += weight * creeps[i]
            elif not creeps[i]:
                tail = value_at(state.claims._written(Notation(), u, is_tail=True), {u: surplus})
                moves = sum(a * b for a, b in zip(dynamics.generator[i], creeps, strict=True))
                total += weight * (state.arrival_rate * tail + moves)
        return total

    @property
    def is_slow_from_afar(self) -> bool:  # type: ignore[override]
        return all(Premium(state.premium).limits[1] != sp.oo for state in self._states)

    @cached_property
    def _drifts(self) -> list[sp.Expr]:
        """One for each set of states that the chain never leaves."""
        is_single = len(self._states) == 1
        return [_drift_far_out(self._states[0])] if is_single else self._dynamics.drifts

    def require_moment(self, order: int) -> None:
        for members, drift in zip(self._dynamics.classes, self._drifts, strict=True):
            own = (self._states[i] for i in members)
            require_moments(order, drift, [s.claims for s in own if s.arrival_rate != 0])

    @cached_property
    def longest_time_bits(self) -> float:
        """A rare change of state, or the climb out of a stretch of good premiums below poor."""
        rates = [float(q) for row in self._dynamics.generator for q in row if q > 0]
        claims, rate, premium, _ = self._states[0]
        if not (premium.has(u) and self._dynamics.is_rational):
            return math.log2(self.pace / min([self.pace, *rates]))
        return 2 * LocalExponents(SurplusEquation(claims, rate, premium)).well_depth(math.inf)


def _drift_far_out(state: State) -> sp.Expr:
    """If the premium has no limit, any number of the sign that the drift ends with."""
    premium = Premium(state.premium)
    cost, (low, high) = state.arrival_rate * state.claims.mean, premium.limits
    if high == sp.oo and (low == sp.oo or cost == sp.oo):
        return sp.oo
    if cost == sp.oo or (high != sp.oo and compare(high, cost) < 0):
        return -sp.S.One
    if not premium.parts[-1][2].has(u) or (low != -sp.oo and compare(low, cost) > 0):
        return low - cost
    raise PrecisionError(
        "cannot decide whether the time of ruin has moments: far out, premium_rate = "
        f"{brief(state.premium)} does not stay clear of the mean claims"
    )


class _Stepped(_OfDynamics, TimeInversion):
    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics)
        self._starts, self._numbers = [ZERO, *self.breaks], remember_best(self._enclosed)
        orders = [state.claims._order for state in self._states if state.arrival_rate != 0]
        size = sum(orders) + sum(1 + (state.variance != 0) for state in self._states)
        self.cost, self.phases = len(self._starts) * (size**3 + 30), max(orders) + len(self._states)

    def _in_layers(self, state: State) -> list[tuple[sp.Expr, sp.Expr]]:
        """(c, σ²) in each."""
        own = state.premium, state.variance
        parts = [{start: rate for start, _, rate in Premium(a).parts} for a in own]
        found = [(parts[0][ZERO], parts[1][ZERO])]
        for start in self._starts[1:]:
            found.append((parts[0].get(start, found[-1][0]), parts[1].get(start, found[-1][1])))
        return found

    @cached_property
    def _layers(self) -> list[tuple[tuple[sp.Expr, sp.Expr], ...]]:
        return [*zip(*map(self._in_layers, self._states), strict=True)]

    def _enclosed(self) -> Callable[[Ball], list[Layer]]:
        dynamics, claims = self._dynamics, []
        rates = acb_mat([[*map(enclose, row)] for row in dynamics.generator])
        for i, state in enumerate(self._states):
            rates[i, i] -= (rate := enclose(state.arrival_rate))
            chains = chains_of(state.claims._density) if state.arrival_rate != 0 else []
            claims += [Jump(i, beta, {i: [rate * a for a in masses]}) for beta, masses in chains]
        weights, starts = [*map(enclose, dynamics.weights)], [*map(enclose, self._starts)]
        rows = [[[enclose(own[k]) for own in layer] for k in (0, 1)] for layer in self._layers]

        def layers(discount: Ball) -> list[Layer]:
            own = acb_mat(rates)
            for i in range(len(weights)):
                own[i, i] -= discount
            pairs = zip(starts, rows, strict=True)
            return [flow(start.real, claims, own, row[0], row[1], weights) for start, row in pairs]

        return layers

    def discounted(self, discount: Ball) -> Curve:
        return solved(self._numbers()(discount))

    def kinks(self, surplus: sp.Expr) -> list[tuple[arb, arb]]:
        """The first claim ruins with the density λ·e^(−λt)·F̄(surplus at t), which bends where the
        surplus passes a threshold."""
        if not self.breaks or self._states[0].variance != 0:
            return []
        found, time, rate = [], arb(0), enclose(self._states[0].arrival_rate).real
        density = self.claims._density.held_in(BALLS)
        for end, (((slow, _),), ((fast, _),)) in zip(
            self.breaks, pairwise(self._layers), strict=True
        ):
            if compare(surplus, end) < 0:
                time, surplus = time + enclose((end - surplus) / slow).real, end
                size = rate * (-rate * time).exp() * acb(density.at(end)).real
                found.append((time, size * enclose(slow - fast).real))
        return found


class InFloats(_OfDynamics):
    digits = 5

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics)
        for state in self._states:
            if len({rate == 0 for _, _, rate in Premium(state.variance).parts}) > 1:
                raise ModelError(
                    "with a volatility in only some layers, the time of ruin needs claims with a "
                    "rational transform; simulate() takes a horizon with any"
                )
        self.has_any_digits, self.is_rational = False, dynamics.is_rational
        self.digits = 9 if dynamics.is_rational and not self.breaks else 5

    @cached_property
    def _lines(self) -> MethodOfLines:
        return MethodOfLines(self._dynamics)

    @cached_property
    def _inversions(self) -> list[FloatInversion]:
        """For ψ and for its density, if the coefficients are constant."""
        (claims, rate, premium, variance), *others = self._states
        if others or premium.has(u) or variance.has(u) or self._dynamics.is_rational:
            return []
        numbers = float(rate), float(premium), float(first_branch(variance))
        return [FloatInversion(claims, *numbers, is_density) for is_density in (False, True)]

    def values(
        self, points: Sequence[Point], bits: int, floor: float, is_density: bool
    ) -> list[arb]:
        if self._inversions:
            return self._inversions[is_density].values(points, bits, floor)
        found = self._lines.values(*in_floats(points), is_density, goal_of(bits))
        return as_balls(found, "method of lines", "second mesh")

    def moments(self, points: Sequence[sp.Expr], order: int, bits: int) -> list[arb]:
        places, escapes = np.array([*map(float, points)]), any(a > 0 for a in self._drifts)
        found = self._lines.stationary(places, 0.0, order, goal_of(bits), escapes)
        return as_balls(found, "method of lines", "second mesh")

    def transform(self, surplus: sp.Expr, discount: sp.Expr) -> arb:
        found = self._lines.stationary(np.array([float(surplus)]), float(discount), 0, 1e-9)
        return as_balls(found, "method of lines", "second mesh")[0]
