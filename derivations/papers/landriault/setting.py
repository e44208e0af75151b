"""The models in which the functions of Section 2 take their true values. Indices count from 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.erlang import Erlang, Exponential, MixedErlang
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.models.ladder.matrices import MatrixEquations
from lundberg.derivations.models.ladder.model import LadderAdaptive
from lundberg.derivations.papers.landriault.notation import (
    STANDARD,
    beta,
    c,
    erlang,
    i,
    lam,
    m,
    mu,
    p,
    p_bar,
    p_tilde,
    q,
    q_bar,
    q_star,
    rho,
    t,
    u,
    y,
    z,
)
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import (
    Case,
    at,
    deficit_tail,
    derivative,
    formula_of,
    law_functions,
    model_value,
    transform_at,
)
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

# Of the classical model at the rate i: the density of the drop, its tail, and ψ.
h, h_tilde, tail, tail_tilde = sp.symbols("h htilde v vtilde", cls=sp.Function)
classical, classical_tilde = sp.symbols("classical classicaltilde", cls=sp.Function)
# Of the adaptive model. `H` is the density h with two indices, and `inverse` is (I − H)⁻¹.
joint, H, H_tilde, inverse = sp.symbols("joint H Htilde inverse", cls=sp.Function)
zeta, psi, psi_tilde = sp.symbols("zeta psi psitilde", cls=sp.Function)


@lru_cache(maxsize=128)
def _convolved(weights: tuple[sp.Expr, ...], times: int) -> dict[tuple[int], sp.Expr]:
    return dict((sp.Poly([*reversed(weights), 0], z) ** times).as_dict())


@dataclass(frozen=True)
class Setting:
    """The arguments of a `LadderAdaptive`."""

    claims: RationalLaw
    arrival_rate: Any
    premium_rates: tuple[Any, ...]
    thresholds: tuple[Any, ...] = ()
    erlangization: int | None = None

    @cached_property
    def model(self) -> LadderAdaptive:
        return LadderAdaptive(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=self.premium_rates,
            thresholds=self.thresholds,
            erlangization=self.erlangization,
        )

    @cached_property
    def equations(self) -> MatrixEquations:
        return self.model.matrix_equations()

    @cached_property
    def phases(self) -> Phases:
        return Phases.of(self.claims)

    @cached_property
    def _classical(self) -> list[CramerLundberg]:
        return [
            CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=rate)
            for rate in self.premium_rates
        ]

    @cached_property
    def _roots(self) -> list[sp.Expr]:
        equations = (
            LundbergEquation(self.claims, model.arrival_rate, model.premium_rate, sp.S.Zero)
            for model in self._classical
        )
        return [Notation().rate(equation.largest_root) for equation in equations]

    @cached_property
    def _drop_tails(self) -> list[sp.Expr]:
        """The first drop is the deficit at ruin from 0."""
        return [deficit_tail(model, sp.S.Zero) for model in self._classical]

    def _drop_density(self, state: int) -> sp.Expr:
        return -derivative(self._drop_tails[state - 1], y)

    def _classical_ruin(self, state: int, surplus: sp.Expr) -> sp.Expr:
        return model_value(self._classical[state - 1], "ruin_probability", point=(surplus,))

    def classical_case(self, values: Case) -> Case:
        """The functions of one rate at a time. The claims need not be mixed Erlang."""
        return {
            "claims": self.claims,
            lam: exact(self.arrival_rate, "λ"),
            "c": f"({', '.join(map(str, self.premium_rates))})",
            mu: self.claims.mean,
            c: lambda state: self._classical[state - 1].premium_rate,
            rho: lambda state: self._roots[state - 1],
            h: lambda state, size: at(self._drop_density(state), {y: size}),
            h_tilde: lambda state, rate: transform_at(self._drop_density(state), y, rate),
            tail: lambda state, size: at(self._drop_tails[state - 1], {y: size}),
            tail_tilde: lambda state, rate: transform_at(self._drop_tails[state - 1], y, rate),
            classical: self._classical_ruin,
            classical_tilde: lambda state, rate: _transform(self._classical_ruin(state, u), rate),
            **law_functions(self.claims, p, p_bar, p_tilde),
            **STANDARD,
            **values,
        }

    def _weight(self, times: int, shape: int) -> sp.Expr:
        return _convolved(self.phases.weights, int(times)).get((int(shape),), sp.S.Zero)

    def _q_bar(self, index: int, state: int) -> sp.Expr:
        """(8), with its two sums exchanged."""
        discount = self.phases.rate / (self.phases.rate + self._roots[state - 1])
        terms = (
            weight * discount**power
            for shape, weight in enumerate(self.phases.weights, 1)
            for power in range(1, shape - index + 1)
        )
        return sp.Add(*terms)

    def zeta(self, state: int, following: int, depth: int) -> sp.Expr:
        """Beyond the phases of a claim, H has no term."""
        if depth > len(self.phases.weights):
            return sp.S.Zero
        return self.equations.zeta[state - 1, following - 1, depth - 1]

    def _kernel(self, state: int, following: int, size: sp.Expr) -> sp.Expr:
        depths = range(1, len(self.phases.weights) + 1)
        return sp.Add(
            *(self.zeta(state, following, d) * erlang(self.phases.rate, d, size) for d in depths)
        )

    def _joint(self, state: int, time: sp.Expr, size: sp.Expr) -> sp.Expr:
        density = formula_of(self.model, "first_drop_density", int(state) - 1)
        return density.expr.xreplace({t: time, y: size})

    def _entry(self, name: str, row: int, column: int, rate: sp.Expr) -> sp.Expr:
        return at(getattr(self.equations, name)[row - 1, column - 1], {z: rate})

    def ruin(self, state: int, surplus: sp.Expr) -> sp.Expr:
        return model_value(self.model, "ruin_probability", int(state) - 1, point=(surplus,))

    def case(self, values: Case) -> Case:
        """Those functions, and the adaptive model's."""
        return self.classical_case(
            {
                "thresholds": f"({', '.join(map(str, self.thresholds))})",
                beta: self.phases.rate,
                m: len(self.premium_rates),
                q: partial(self._weight, 1),
                q_star: self._weight,
                q_bar: self._q_bar,
                joint: self._joint,
                zeta: self.zeta,
                H: self._kernel,
                H_tilde: partial(self._entry, "H"),
                inverse: partial(self._entry, "inverse"),
                psi: self.ruin,
                psi_tilde: lambda state, rate: _transform(self.ruin(state, u), rate),
                **values,
            }
        )

    def each_rate(self, values: Case, states: Iterable[int] | None = None) -> list[Case]:
        chosen = range(1, len(self.premium_rates) + 1) if states is None else states
        return [self.case({i: state, **values}) for state in chosen]


def _transform(function: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """By its integral, since the models find ψ from its transform."""
    return Integral(sp.exp(-rate * u) * function, (u, 0, sp.oo))


@lru_cache(maxsize=8)
def simulated_ruin(setting: Setting, state: int, surplus: Any) -> Simulation:
    return setting.model.simulate(surplus, 50_000, seed=state, start=state - 1)


THREE_SHAPES = MixedErlang(["1/2", "1/5", "3/10"], rate="9/5")  # mean 1

# Loadings (+, 0, −).
GENERAL = Setting(THREE_SHAPES, "3/2", ("5/2", "3/2", "6/5"), ("1/2", "3/2"))
POSITIVE, ZERO, NEGATIVE = 1, 2, 3
# So few events come before these thresholds that the sums of Lemma 1 are short.
SHORT = replace(GENERAL, thresholds=("1/500", "3/500"), erlangization=2)
# Loadings (+, −), (+, +) and (−, −).
EXPONENTIAL = Setting(Exponential("3/2"), 2, (8, "1/3"), ("2/5",))
SAFE = replace(EXPONENTIAL, premium_rates=(3, "7/4"))
DOOMED = Setting(Erlang(2, "3/2"), "3/2", ("3/2", "4/5"), ("2/5",))
# The policy of Example 3, at an arrival rate between its two premium rates.
EXAMPLE_3 = Setting(Exponential(1), 5, ("7.06", "3.78"), ("1.9721",))
