"""Section 4: demand curves that are given, with one claim rate for all."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.models.portfolio.markets import (
    ExponentialDemand,
    LinearDemand,
    PowerDemand,
)
from lundberg.derivations.papers.asmussen.notation import (
    K_1,
    K_2,
    UNEVEN,
    K,
    L,
    alpha,
    b,
    best,
    general,
    least_psi,
    lim,
    mu,
    n,
    p,
    p_least,
    particular,
    psi,
    ratio,
    slope,
    tau,
    variance,
    x,
    z_bar,
    z_square,
)
from lundberg.derivations.papers.statements import Paper, Statement, equal, holds, vanishes
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.written import Factors, Terms, evaluated_as, named

_HALF, _STEEP = sp.Rational(1, 2), sp.Rational(5, 2)
_TURNING_POINT = ((K / (L * tau * b)) ** (1 / (tau - 1)) - 1) / b
_TURN = named(r"\breve{p}", _TURNING_POINT)
# The optimum where it lies inside the range of premiums.
_INTERIOR = named(r"\breve{p}", best())
_BEND = named(r"\frac{d^2}{dp^2} @1", slope(slope(ratio(), p), p), ratio())
_SLOPE = 1 - Factors(L * tau * b / K, (1 + b * p) ** (tau - 1))


def enter(ledger: Paper) -> None:
    _any_demand(ledger)
    _exponential(ledger)
    _power(ledger)
    _four_cases(ledger)
    _linear(ledger)


def _markets(values: Case | None = None) -> list[Case]:
    given = UNEVEN | (values or {})
    return [
        particular(ExponentialDemand, given),
        particular(PowerDemand, given | {tau: _STEEP}),
        particular(LinearDemand, given),
    ]


def _first(premium: sp.Expr = p) -> sp.Expr:
    return named("n'(#1)", slope(n(p), premium), premium)


def _second(premium: sp.Expr = p) -> sp.Expr:
    return named("n''(#1)", slope(slope(n(p), p), premium), premium)


def _second_order(premium: sp.Expr = p) -> sp.Expr:
    """The left side of (4.2)."""
    return _second(premium) * n(premium) / _first(premium) ** 2


def _any_demand(ledger: Paper) -> None:
    demands = [particular(PowerDemand, UNEVEN), general(ExponentialDemand), general(LinearDemand)]
    t = sp.Symbol("t", positive=True)
    drift, spread = named(r"\mu", mu(_HALF)), named(r"\sigma^2", variance(_HALF))
    first_passage = (
        x / sp.sqrt(2 * sp.pi * spread * t**3) * sp.exp(-((x + drift * t) ** 2) / (2 * spread * t))
    )
    ruin = sp.exp(-2 * drift * x / spread)
    ledger.add(
        "Section 4, ruin probability",
        equal(psi(_HALF, x), ruin, cases=_markets()),
        *equal(Integral(first_passage, (t, 0, sp.oo)), ruin, cases=_markets({x: 3})).claims,
        note="For a positive drift; otherwise ψ = 1. It is compared with the integral of the "
        "density of the time at which a Brownian motion first reaches 0.",
    )
    ledger.add(
        "Section 4, ratio",
        equal(
            ratio(),
            (n(p) * (p - alpha * z_bar) - L) / (n(p) * alpha * z_square),
            (p - alpha * z_bar) / (alpha * z_square) - L / (n(p) * alpha * z_square),
            cases=demands,
        ),
    )
    ledger.add(
        "Section 4, derivatives",
        equal(
            slope(ratio(), p),
            Terms(1 / (alpha * z_square), _first() * L / (n(p) ** 2 * alpha * z_square)),
            cases=demands,
        ),
        equal(
            _BEND,
            Factors(L / (alpha * z_square), (_second() * n(p) - 2 * _first() ** 2) / n(p) ** 3),
            cases=demands,
        ),
    )
    ledger.add("(4.1)", vanishes(_first(_INTERIOR) * L, n(_INTERIOR) ** 2, cases=_markets()))

    def elasticity(name: str, top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
        return named(rf"\frac{{d}}{{dp}} \log {name}", top / bottom)

    size, first, second = n(_INTERIOR), _first(_INTERIOR), _second(_INTERIOR)
    by_size, concave = elasticity("n(p)", first, size), _second_order(_INTERIOR) < 2
    by_slope, by_steepness = (elasticity(name, second, first) / 2 for name in ("n'(p)", "|n'(p)|"))
    ledger.erratum(
        "(4.2)",
        holds(concave, cases=_markets()),
        r"\text{or equivalently} \quad",
        holds(by_size > by_slope, cases=_markets()),
        kind="misprint",
        correction="The first form is right. The second is reversed, since the step between them "
        "multiplies by n'/n, which is negative. At the maximum of Example 4 it reads −b > −b/2.",
        repair=[
            Claim.holds(concave, cases=_markets()),
            holds(by_size < by_steepness, cases=_markets()),
        ],
        note="In the witness 1 stands for true and 0 for false.",
    )


def _exponential(ledger: Paper) -> None:
    def condition(premium: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return -b * K * L * sp.exp(-b * premium), K**2 * sp.exp(-2 * b * premium)

    anywhere, turn = [general(ExponentialDemand)], (sp.log(K) - sp.log(b) - sp.log(L)) / b
    ledger.add(
        "(4.3)",
        vanishes(*condition(named("p", best())), cases=anywhere),
        Claim.identity(
            sum(condition(p)), slope(ratio(), p) * n(p) ** 2 * alpha * z_square, cases=anywhere
        ),
    )
    bounds = [particular(ExponentialDemand, {p_least: low}) for low in ("0.1", "2.2")]
    ledger.add(
        "Example 4",
        "n(p) = Ke^{-bp}",
        equal(_INTERIOR, turn, cases=anywhere),
        equal(_second_order(), 1, cases=anywhere),
        equal(best(), sp.Max(named(r"\breve{p}", turn), p_least, evaluate=False), cases=bounds),
    )


def _power(ledger: Paper) -> None:
    ledger.add(
        "(4.4)",
        equal(
            alpha * z_square * sp.Derivative(ratio(), p),
            _SLOPE,
            cases=[
                particular(PowerDemand, UNEVEN | {tau: power, p: "1.3"})
                for power in (_HALF, _STEEP)
            ],
        ),
    )
    cases = [particular(PowerDemand, UNEVEN | {tau: power}) for power in (_STEEP, 4)]
    ledger.add(
        "Example 5",
        r"n(p) = K(1 + bp)^{-\tau}",
        equal(_INTERIOR, _TURNING_POINT, cases=cases),
        equal(mu(0), -K * alpha * z_bar - L, cases=cases),
        note="The four cases leave out τ = 1, where the best premium is ∞ if Lb < K, and ruin is "
        "certain otherwise.",
    )


def _along(case: Case) -> list[Case]:
    return [case | {x: premium} for premium in (0, "1/100", 1, 30, 10**6)]


def _four_cases(ledger: Paper) -> None:
    def case(power: sp.Expr, liability: int, low: object = 0) -> Case:
        return particular(PowerDemand, {tau: power, L: liability, p_least: low})

    def at_infinity(cases: list[Case]) -> list[Statement]:
        return [
            Statement((best(), sp.oo), (Claim.identity(0, 1 / best(), cases=cases),)),
            equal(least, 0, cases=cases),
        ]

    gradient, least = slope(ratio(), p), named(r"\psi^*(x)", least_psi(_HALF))
    cases = [case(_HALF, 100)]
    ledger.add(
        "Example 5(i)",
        r"\text{For } \tau < 1,\ L\tau b/K < 1",
        holds(_TURN < 0, cases=cases),
        holds(slope(ratio(), x) > 0, cases=_along(cases[0])),
        *at_infinity(cases),
    )
    cases = [case(_HALF, 30_000)]
    ledger.add(
        "Example 5(ii)",
        r"\text{For } \tau < 1,\ L\tau b/K > 1",
        holds(_TURN > 0, cases=cases),
        holds(evaluated_as(_BEND, slope(gradient, x)) > 0, cases=_along(cases[0])),
        Claim.holds(slope(ratio(), 0) < 0, cases=cases),
        equal(lim(alpha * z_square * gradient), 1, cases=cases),
        *at_infinity(cases),
        note="The slope starts below 0, so the turning point is a minimum of the ratio.",
    )
    cases, hopeless = [case(_STEEP, 100), case(_STEEP, 100, 4)], [case(_STEEP, 1500)]
    ledger.add(
        "Example 5(iii)",
        r"\text{For } \tau > 1,\ L\tau b/K < 1",
        holds(_TURN > 0, cases=cases + hopeless),
        Claim.holds(slope(gradient, _TURN) < 0, cases=cases[:1]),
        equal(best(), sp.Max(_TURN, p_least, evaluate=False), cases=cases),
        Statement(
            (least < 1, mu(best()) > 0),
            (
                Claim.holds((mu(best()) > 0) & (least_psi(_HALF) < 1), cases=cases),
                Claim.holds(mu(_TURNING_POINT) < 0, cases=hopeless),
                Claim.identity(1, least_psi(_HALF), cases=hopeless),
            ),
            r"\iff",
        ),
    )
    cases = [case(_STEEP, 3000), case(_STEEP, 3000, "0.1")]
    ledger.add(
        "Example 5(iv)",
        r"\text{For } \tau > 1,\ L\tau b/K > 1",
        holds(_TURN < 0, cases=cases),
        holds(slope(ratio(), x) < 0, cases=_along(cases[0])),
        equal(least, 1, cases=cases),
        note="So the ratio is greatest at the least premium allowed, which the paper calls p*.",
    )


def _linear(ledger: Paper) -> None:
    anywhere, turn = [general(LinearDemand)], K_2 - sp.sqrt(L / K_1)
    bounds = [particular(LinearDemand, {p_least: low}) for low in ("0.1", "1.4")]
    uneven = [particular(LinearDemand, UNEVEN)]
    ledger.add(
        "Example 6",
        "n(p) = K_1[K_2 - p]^+",
        vanishes(-K_1 * L, K_1**2 * (K_2 - _INTERIOR) ** 2, cases=uneven),
        Claim.identity(
            -K_1 * L + K_1**2 * (K_2 - p) ** 2,
            sp.Derivative(ratio(), p) * n(p) ** 2 * alpha * z_square,
            cases=[bounds[0] | {p: premium} for premium in (_HALF, 1)],
        ),
        equal(_INTERIOR, turn, cases=uneven),
        equal(_second_order(), 0, cases=anywhere),
        equal(best(), sp.Max(named(r"\breve{p}", turn), p_least, evaluate=False), cases=bounds),
        note="For premiums below K₂.",
    )
