"""`MixedPoisson`: the classical model with an arrival rate that is drawn once from a prior."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw, checked_law
from lundberg.derivations.models.bayes import cross_checks
from lundberg.derivations.models.bayes.functions import RATE, ClassicalRuin, over_prior
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.parameters import positive
from lundberg.derivations.quantities import capital
from lundberg.derivations.quantities.base import RiskModel
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.strategies import MixedSimulator
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.special import is_large

MIXED_RUIN = sp.Function("psi_b")
MEANINGS = {
    "roots": r"\text{the exponents are the poles of the prior's transform:}",
    "amplitudes": r"\text{the constants are}",
    "special": r"\psi_{cl} \text{ is the classical ruin probability, } \psi_2 \text{ that of the"
    r" two-rate policy,}"
    "\n"
    r"\qquad \text{and } S(x, \lambda) \text{ the chance of a first drop later than } x",
}


def checked_prior(value: Any) -> Law:
    if not isinstance(value, Law):
        raise ModelError(f"prior must be a law such as lb.Gamma(2, 1), got {brief(value)}")
    if not value._is_distribution:
        raise ModelError(f"prior must have a density that is nowhere negative, got {brief(value)}")
    if isinstance(value, AtomicLaw) or value.mean == sp.oo:
        raise ModelError(f"prior must have a density and a finite mean, got {brief(value)}")
    return value


def classical_ruin(phases: Phases, surplus: sp.Expr, c: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """ψ_cl, for a positive loading."""
    if len(phases.weights) > 1:
        return ClassicalRuin(surplus, c, rate, *phases.arguments)
    return rate / (phases.rate * c) * sp.exp(-(phases.rate - rate / c) * surplus)


def _gamma_terms(prior: Law, notation: Notation) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """(a, k, r) for each term a·λᵏ·e^(−rλ) of the density."""
    if isinstance(prior, Gamma):
        yield prior.rate**prior.shape / sp.gamma(prior.shape), prior.shape - 1, prior.rate
    elif isinstance(prior, RationalLaw):
        for rate, row in prior._density.terms.items():
            for k, a in enumerate(row):
                yield notation.named(a, "B"), sp.Integer(k), notation.named(-rate, "R")


def has_closed_form(phases: Phases, prior: Law) -> bool:
    """For a very concentrated prior, ₁F₁ is slower than the integral itself."""
    is_of_gamma_terms = len(phases.weights) == 1 and isinstance(prior, Gamma | RationalLaw)
    return is_of_gamma_terms and not is_large(getattr(prior, "shape", sp.S.One) * sp.S.One)


def mixed_ruin(
    claims: RationalLaw, prior: Law, surplus: sp.Expr, c: sp.Expr, notation: Notation
) -> sp.Expr:
    """ψ_b = E ψ_cl(u, c, Λ), which is 1 for Λ ≥ c/μ.

    For exponential claims each term of the prior gives a ₁F₁, which is entire. So the form holds
    whether r is above u/c or not.
    """
    phases, edge = Phases.of(claims), c / claims.mean
    certain = prior._written(notation, edge, is_tail=True)
    if not has_closed_form(phases, prior):
        return (
            over_prior(classical_ruin(phases, surplus, c, RATE), prior, notation, sp.S.Zero, edge)
            + certain
        )
    terms = (
        a
        * edge ** (k + 1)
        / (k + 2)
        * sp.exp(-r * edge)
        * sp.hyper([1], [k + 3], r * edge - phases.rate * surplus)
        for a, k, r in _gamma_terms(prior, notation)
    )
    return sp.Add(*terms) + certain


class MixedPoisson(RiskModel):
    """A constant premium rate, and Poisson arrivals at a rate Λ with the law `prior`.

    >>> import lundberg as lb
    >>> model = MixedPoisson(lb.Exponential(1), prior=lb.Gamma(2, 1), premium_rate=3.78483527616)
    >>> round(model.ruin_probability()(5), 9)
    0.190811074
    """

    prior: Law
    premium_rate: sp.Expr

    def __init__(self, claims: Any, *, prior: Any, premium_rate: Any) -> None:
        law = checked_law(claims, "claims")
        Phases.of(law)
        self._hold(
            claims=law,
            prior=checked_prior(prior),
            premium_rate=positive(premium_rate, "premium_rate"),
        )

    def _assumed_positive(self) -> list[sp.Expr]:
        return [
            *self.claims._assumed_positive(),
            *self.prior._assumed_positive(),
            self.premium_rate,
        ]

    required_premium = capital.required_premium

    def _break_even_rate(self) -> sp.Expr:
        return self.prior.mean * self.claims.mean

    def ruin_probability(self) -> Formula:
        """ψ_b(u). It falls to P(Λ ≥ c/μ), not to 0. With exponential claims it is a closed form."""
        heading = Heading("mixed ruin probability", MIXED_RUIN(u), (u,))
        return self._formula("ruin_probability", heading, self._solve)

    def _solve(self) -> Solution:
        claims, prior, c, notation = self.claims, self.prior, self.premium_rate, Notation()
        phases, edge = Phases.of(claims), c / claims.mean
        expr = mixed_ruin(claims, prior, u, c, notation)
        certain = prior._written(notation, edge, is_tail=True)

        def averaged(function: sp.Expr) -> sp.Expr:
            return over_prior(function, prior, notation, sp.S.Zero, edge)

        def cell(key: tuple[int, ...]) -> Form:
            return ExpressionForm({-1: sp.S.One, 0: expr, 1: certain}[key[0]], [u])

        def transform() -> sp.Expr:
            """The average of the Pollaczek–Khinchine transform."""
            kappa = c * z - RATE + RATE * claims.transform
            return averaged(1 / z - (c - RATE * claims.mean) / kappa) + certain / z

        def defining(psi: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            points = [round_number(k * float(claims.mean)) for k in (0.4, 3, 40)]
            if not has_closed_form(phases, prior):
                at = {u: points[1]}
                return {
                    "mixture": lambda: cross_checks.agrees(
                        at,
                        value_at(psi, at),
                        cross_checks.average_ruin(
                            claims, prior, float(at[u]), [cross_checks.as_float(c)]
                        ),
                    )
                }
            sides = ((a, averaged(classical_ruin(phases, a, c, RATE)) + certain) for a in points)
            return {
                "mixture": lambda: [Equality({u: a}, value_at(psi, {u: a}), b) for a, b in sides]
            }

        def steps() -> list[Step]:
            mixture = averaged(classical_ruin(phases, u, c, RATE)) + certain
            first = step("Average over Λ; from c/μ on, ruin is certain.", MIXED_RUIN(u), mixture)
            second = step(
                "Each term of the prior gives Euler's integral for a confluent hypergeometric "
                "function. Apply Kummer's transformation to it.",
                MIXED_RUIN(u),
                expr,
            )
            return [first, second] if has_closed_form(phases, prior) else [first]

        return Solution(
            expr=lambda: expr,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            steps=steps,
            defining=defining,
            transform=transform,
            scales=lambda: Scales(
                (), float(claims.mean), 5 * float(claims.mean), poles=[sp.S.Zero, -phases.rate]
            ),
            meanings=lambda: MEANINGS,
        )

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ_b(u): each path draws its own arrival rate."""
        run = Run.checked(u, paths, seed, 0, 1, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        simulator = MixedSimulator(self.claims, self.prior, [self.premium_rate], (), run)
        return simulator.result(executor)
