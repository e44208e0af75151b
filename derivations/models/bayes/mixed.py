"""`MixedPoisson`: the classical model with an arrival rate that is drawn once from a prior.

Averages over the prior are closed forms, or quadratures in balls. The second route at the end of
this file shares neither: it is SciPy's quadrature in float64, over the models' own closed forms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations.checks.comparison import Trial, from_floats, judge
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Working, worked_solution
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.law import Law, read_law
from lundberg.derivations.laws.parts import Parts
from lundberg.derivations.laws.rational import RationalLaw, any_law
from lundberg.derivations.models.bayes.functions import RATE, ClassicalRuin, over_prior
from lundberg.derivations.models.ladder.drops import Phases, require_mixed_erlang
from lundberg.derivations.models.ladder.model import LadderAdaptive
from lundberg.derivations.parameters import positive, with_values
from lundberg.derivations.quantities import capital
from lundberg.derivations.quantities.base import RiskModel
from lundberg.derivations.quantities.time_of_ruin import refuse_a_horizon
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.strategies import MixedSimulator
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.digits import to_float
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.branches import Point, value_at
from lundberg.symbolic.numbers.special import is_large

# What the second route can vouch for.
CHECKED_DIGITS = 8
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
    value = read_law(value, "prior", "lb.Gamma(2, 1)")
    value = value._simplest() if isinstance(value, ComposedLaw) else value
    if not value._is_distribution:
        raise ModelError(f"prior must have a density that is nowhere negative, got {brief(value)}")
    if Parts.of(value).atoms or value.mean == sp.oo:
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
    """A constant `premium_rate`, and Poisson arrivals at a rate Λ that has the law `prior`.

    Formulas need `claims` that are mixed Erlang, or phase-type with no cycle.
    The prior must have a density and a finite mean.

    See Landriault, Lemieux and Willmot, "An adaptive premium policy with a Bayesian motivation in
    the classical risk model", Section 3.

    >>> import lundberg as lb
    >>> model = MixedPoisson(lb.Exponential(1), prior=lb.Gamma(2, 1), premium_rate=3.78483527616)
    >>> round(model.ruin_probability()(5), 9)
    0.190811074
    """

    prior: Law
    premium_rate: sp.Expr

    def __init__(self, claims: Any, *, prior: Any, premium_rate: Any) -> None:
        law = any_law(claims, "claims")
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

    def _ruin_floor(self) -> sp.Expr:
        """ψ_b(∞), the chance of an arrival rate at which ruin is certain."""
        return self.prior._written(Notation(), self.premium_rate / self.claims.mean, is_tail=True)

    _require_a_method = require_mixed_erlang

    def ruin_probability(self, horizon: Any = None) -> Formula:
        """ψ_b(u). It falls to P(Λ ≥ c/μ), not to 0. With exponential claims it is a closed form."""
        refuse_a_horizon(self, horizon, "simulate() takes one")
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

        def working() -> Working:
            work = Working(points=[{u: k * claims.mean / 7} for k in (3, 20, 300)])
            reason = "Average the classical ψ over Λ; from c/μ on, ruin is certain."
            check = work.known.with_numbers(self._check_average)
            if has_closed_form(phases, prior):
                mixture = averaged(classical_ruin(phases, u, c, RATE)) + certain
                work.claim(reason, MIXED_RUIN(u), mixture, check)
                check = work.known.holds
                reason = "Each term of the prior gives a confluent hypergeometric function."
            return work.conclude(reason, MIXED_RUIN(u), expr, {"mixture": check})

        return worked_solution(
            expr,
            working,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            transform=transform,
            scales=lambda: Scales(
                (),
                float(claims.mean),
                5 * float(claims.mean),
                poles=[sp.S.Zero, *(-rate for rate in dict.fromkeys(phases.rates))],
            ),
            meanings=lambda: MEANINGS,
        )

    def _check_average(self, values: Point, equation: sp.Eq) -> Verdict:
        own = with_values(self, values)
        surplus = round_number(3 * float(own.claims.mean))
        actual = average_ruin(own.claims, own.prior, surplus, [own.premium_rate])
        derived = partial(mixed_ruin, own.claims, own.prior, surplus, own.premium_rate, Notation())
        return agrees({u: surplus}, value_at(equation.rhs, {u: surplus}), actual, derived)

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
        """Estimate ψ_b(`u`) from `paths` paths, each of which draws its own arrival rate. The other
        arguments are those of `CramerLundberg.simulate`."""
        run = Run.checked(u, paths, seed, 0, 1, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        simulator = MixedSimulator(
            self.claims, self.prior, [self.premium_rate], (), self._shortened(run)
        )
        return simulator.result(executor)


def as_float(number: sp.Expr) -> float:
    return to_float(lambda: enclose(number))


def agrees(
    point: Mapping[Any, Any],
    claimed: sp.Expr,
    actual: arb,
    derived: Callable[[], sp.Expr],
    digits: int = CHECKED_DIGITS,
) -> Verdict:
    """`actual` comes from a route in floats. It refutes only if what was `derived` bears it out."""
    found = from_floats(actual, again=lambda: enclose(derived()).real)
    return judge([Trial(point, partial(enclose, claimed), found)], digits)


def average(function: Callable[[float], float], prior: Law, edges: Sequence[float]) -> arb:
    """∫ function·b from the first edge to the last, with SciPy's estimate of the error.

    On a long interval the rule would step over the mass of the prior and report no error. So the
    range is also cut beside the mean, and at rising multiples of it.
    """
    from scipy.integrate import quad

    density, mean, total = prior.density(), float(prior.mean), arb(0)
    spread = 10 * math.sqrt(float(prior.moment(2) - prior.mean**2))
    last = max(edge for edge in edges if edge < math.inf)
    cuts = [mean * 16.0**k for k in range(math.ceil(math.log(last / mean, 16)))]
    cuts += prior._kinks.tolist()
    cuts += [mean - spread, mean + spread] if spread < mean else []

    def integrand(rate: float) -> float:
        return function(rate) * weight if (weight := density(rate)) else 0.0

    for a, b in pairwise(sorted({*edges, *(c for c in cuts if edges[0] < c < edges[-1])})):
        enough = 1e-11 * float(total)
        total += arb(*quad(integrand, a, b, epsabs=enough, epsrel=1e-9, full_output=1)[:2])
    return total


def average_ruin(
    claims: RationalLaw,
    prior: Law,
    surplus: sp.Expr,
    premiums: Sequence[sp.Expr],
    thresholds: Sequence[sp.Expr] = (),
) -> arb:
    """E ψ(u, Λ) from the last of the premium rates."""
    rates, times = [*map(as_float, premiums)], [*map(as_float, thresholds)]
    if not all(math.isfinite(c) and c > 0 for c in (*rates, *times)) or rates[0] < rates[-1]:
        raise PrecisionError("the value makes no premium policy")
    start = as_float(surplus)

    def ruin(rate: float) -> float:
        model = LadderAdaptive(claims, arrival_rate=rate, premium_rates=rates, thresholds=times)
        return float(model.ruin_probability(len(rates) - 1)(start))

    edges = [0.0, *sorted({c / float(claims.mean) for c in rates})]
    return average(ruin, prior, edges) + prior.tail()(edges[-1])
