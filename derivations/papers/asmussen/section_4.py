"""Section 4: demand curves that are given, with one claim rate for all."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.markets import (
    ExponentialDemand,
    LinearDemand,
    PowerDemand,
)
from lundberg.derivations.papers.asmussen.notation import (
    K_1,
    K_2,
    PRINT,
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
from lundberg.derivations.papers.truths import Case

_HALF, _STEEP = sp.Rational(1, 2), sp.Rational(5, 2)
_TURN = ((K / (L * tau * b)) ** (1 / (tau - 1)) - 1) / b
_SLOPE = 1 - L * tau * b / K * (1 + b * p) ** (tau - 1)


def enter(ledger: Ledger) -> None:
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


def _any_demand(ledger: Ledger) -> None:
    first, second = slope(n(p), p), slope(slope(n(p), p), p)
    demands = [particular(PowerDemand, UNEVEN), general(ExponentialDemand), general(LinearDemand)]
    t, drift, spread = sp.Symbol("t", positive=True), mu(_HALF), variance(_HALF)
    first_passage = (
        x / sp.sqrt(2 * sp.pi * spread * t**3) * sp.exp(-((x + drift * t) ** 2) / (2 * spread * t))
    )
    ruin = sp.exp(-2 * drift * x / spread)
    ledger.add(
        "Section 4, ruin probability",
        Claim.identity(ruin, sp.Integral(first_passage, (t, 0, sp.oo)), cases=_markets({x: 3})),
        Claim.identity(ruin, psi(_HALF, x), cases=_markets()),
        statement=r"\psi(x) = e^{-2\mu x/\sigma^2}",
        note="For a positive drift; otherwise ψ = 1. It is compared with the integral of the "
        "density of the time at which a Brownian motion first reaches 0.",
    )
    PRINT.add(
        ledger,
        "Section 4, ratio",
        Claim.identity(
            (p - alpha * z_bar) / (alpha * z_square) - L / (n(p) * alpha * z_square),
            ratio(),
            cases=demands,
        ),
    )
    ledger.add(
        "Section 4, derivatives",
        Claim.identity(
            1 / (alpha * z_square) + first * L / (n(p) ** 2 * alpha * z_square),
            slope(ratio(), p),
            cases=demands,
        ),
        Claim.identity(
            L / (alpha * z_square) * (second * n(p) - 2 * first**2) / n(p) ** 3,
            slope(slope(ratio(), p), p),
            cases=demands,
        ),
        statement=r"\frac{\partial(\mu/\sigma^2)}{\partial p} = \frac{1}{\alpha\overline{z^2}}"
        r" + \frac{n'(p)L}{n(p)^2\alpha\overline{z^2}}, \qquad"
        r" \frac{\partial^2(\mu/\sigma^2)}{\partial p^2} = \frac{L}{\alpha\overline{z^2}}"
        r"\left(\frac{n''(p)n(p) - 2n'(p)^2}{n(p)^3}\right)",
    )
    ledger.add(
        "(4.1)",
        Claim.identity(-slope(n(p), best()) * L, n(best()) ** 2, cases=_markets()),
        statement=r"n'(\breve p)L + n(\breve p)^2 = 0",
    )
    at_best, bend = slope(n(p), best()), slope(first, best())
    by_size, by_slope = at_best / n(best()), bend / at_best / 2
    ledger.erratum(
        "(4.2)",
        Claim.holds(bend * n(best()) / at_best**2 < 2, cases=_markets()),
        Claim.holds(by_size > by_slope, cases=_markets()),
        kind="misprint",
        statement=r"\frac{n''(\breve p)n(\breve p)}{n'(\breve p)^2} < 2 \quad\text{or equivalently}"
        r"\quad \frac{d}{dp}\log n(p) > \frac12\,\frac{d}{dp}\log n'(p)",
        correction="The first form is right. The second is reversed, since the step between them "
        "multiplies by n'/n, which is negative. At the maximum of Example 4 it reads −b > −b/2.",
        corrected=r"\frac{d}{dp}\log n(p) < \frac12\,\frac{d}{dp}\log|n'(p)|",
        correction_claims=[
            Claim.holds(bend * n(best()) / at_best**2 < 2, cases=_markets()),
            Claim.holds(by_size < by_slope, cases=_markets()),
        ],
        note="In the witness 1 stands for true and 0 for false.",
    )


def _second_order() -> sp.Expr:
    """The left side of (4.2)."""
    return slope(slope(n(p), p), p) * n(p) / slope(n(p), p) ** 2


def _exponential(ledger: Ledger) -> None:
    anywhere, turn = [general(ExponentialDemand)], (sp.log(K) - sp.log(b) - sp.log(L)) / b
    ledger.add(
        "(4.3)",
        Claim.identity(
            -b * K * L * sp.exp(-b * p) + K**2 * sp.exp(-2 * b * p),
            slope(ratio(), p) * n(p) ** 2 * alpha * z_square,
            cases=anywhere,
        ),
        Claim.identity(
            b * K * L * sp.exp(-b * best()), K**2 * sp.exp(-2 * b * best()), cases=anywhere
        ),
        statement=r"-bKLe^{-bp} + K^2e^{-2bp} = 0",
    )
    bounds = [particular(ExponentialDemand, {p_least: low}) for low in ("0.1", "2.2")]
    ledger.add(
        "Example 4",
        Claim.identity(turn, best(), cases=anywhere),
        Claim.identity(1, _second_order(), cases=anywhere),
        Claim.identity(sp.Max(turn, p_least), best(), cases=bounds),
        statement=r"n(p) = Ke^{-bp}: \quad \breve p = \frac{\log K - \log b - \log L}{b}, \qquad"
        r" \frac{n''n}{n'^2} = 1, \qquad p^* = \max(\breve p, p_-)",
    )


def _power(ledger: Ledger) -> None:
    ledger.add(
        "(4.4)",
        Claim.identity(
            _SLOPE,
            alpha * z_square * sp.Derivative(ratio(), p),
            cases=[
                particular(PowerDemand, UNEVEN | {tau: power, p: "1.3"})
                for power in (_HALF, _STEEP)
            ],
        ),
        statement=r"\alpha\overline{z^2}\,\frac{d}{dp}\frac{\mu(p)}{\sigma^2(p)}"
        r" = 1 - \frac{L\tau b}{K}(1 + bp)^{\tau - 1}",
    )
    cases = [particular(PowerDemand, UNEVEN | {tau: power}) for power in (_STEEP, 4)]
    ledger.add(
        "Example 5",
        Claim.identity(_TURN, best(), cases=cases),
        Claim.identity(-K * alpha * z_bar - L, mu(0), cases=cases),
        statement=r"n(p) = K(1 + bp)^{-\tau}: \quad \breve p = \frac1b\left[\left(\frac{K}{L\tau b}"
        r"\right)^{1/(\tau - 1)} - 1\right], \qquad \mu(0) = -K\alpha\bar z - L",
        note="The four cases leave out τ = 1, where the best premium is ∞ if Lb < K, and ruin is "
        "certain otherwise.",
    )


def _along(case: Case) -> list[Case]:
    return [case | {x: premium} for premium in (0, "1/100", 1, 30, 10**6)]


def _four_cases(ledger: Ledger) -> None:
    def case(power: sp.Expr, liability: int, low: object = 0) -> Case:
        return particular(PowerDemand, {tau: power, L: liability, p_least: low})

    def at_infinity(cases: list[Case]) -> list[Claim]:
        return [
            Claim.identity(0, 1 / best(), cases=cases),
            Claim.identity(0, least_psi(_HALF), cases=cases),
        ]

    gradient, ending = slope(ratio(), p), r"p^* = \infty, \quad \psi^*(x) = 0"
    cases = [case(_HALF, 100)]
    ledger.add(
        "Example 5(i)",
        Claim.holds(_TURN < 0, cases=cases),
        Claim.holds(slope(ratio(), x) > 0, cases=_along(cases[0])),
        *at_infinity(cases),
        statement=r"\tau < 1,\ L\tau b/K < 1: \quad \breve p < 0, \quad (\mu/\sigma^2)' > 0, \quad "
        + ending,
    )
    cases = [case(_HALF, 30_000)]
    ledger.add(
        "Example 5(ii)",
        Claim.holds(_TURN > 0, cases=cases),
        Claim.holds(slope(gradient, x) > 0, cases=_along(cases[0])),
        Claim.holds(slope(ratio(), 0) < 0, cases=cases),
        Claim.identity(1, lim(alpha * z_square * gradient), cases=cases),
        *at_infinity(cases),
        statement=r"\tau < 1,\ L\tau b/K > 1: \quad \breve p > 0 \text{ minimises } \mu/\sigma^2,"
        r" \quad " + ending,
    )
    cases, hopeless = [case(_STEEP, 100), case(_STEEP, 100, 4)], [case(_STEEP, 1500)]
    ledger.add(
        "Example 5(iii)",
        Claim.holds(_TURN > 0, cases=cases + hopeless),
        Claim.holds(slope(gradient, _TURN) < 0, cases=cases[:1]),
        Claim.identity(sp.Max(_TURN, p_least), best(), cases=cases),
        Claim.holds((mu(best()) > 0) & (least_psi(_HALF) < 1), cases=cases),
        Claim.holds(mu(_TURN) < 0, cases=hopeless),
        Claim.identity(1, least_psi(_HALF), cases=hopeless),
        statement=r"\tau > 1,\ L\tau b/K < 1: \quad \breve p > 0, \quad p^* = \max(\breve p, p_-),"
        r" \quad \psi^*(x) < 1 \iff \mu(p^*) > 0",
    )
    cases = [case(_STEEP, 3000), case(_STEEP, 3000, "0.1")]
    ledger.add(
        "Example 5(iv)",
        Claim.holds(_TURN < 0, cases=cases),
        Claim.holds(slope(ratio(), x) < 0, cases=_along(cases[0])),
        Claim.identity(1, least_psi(_HALF), cases=cases),
        statement=r"\tau > 1,\ L\tau b/K > 1: \quad \breve p < 0, \quad (\mu/\sigma^2)' < 0, \quad"
        r" p^* = p_-, \quad \psi^*(x) = 1",
    )


def _linear(ledger: Ledger) -> None:
    anywhere, turn = [general(LinearDemand)], K_2 - sp.sqrt(L / K_1)
    bounds = [particular(LinearDemand, {p_least: low}) for low in ("0.1", "1.4")]
    ledger.add(
        "Example 6",
        Claim.identity(
            -K_1 * L + K_1**2 * (K_2 - p) ** 2,
            sp.Derivative(ratio(), p) * n(p) ** 2 * alpha * z_square,
            cases=[bounds[0] | {p: premium} for premium in (_HALF, 1)],
        ),
        Claim.identity(turn, best(), cases=[particular(LinearDemand, UNEVEN)]),
        Claim.identity(0, _second_order(), cases=anywhere),
        Claim.identity(sp.Max(turn, p_least), best(), cases=bounds),
        statement=r"\begin{gathered} n(p) = K_1[K_2 - p]^+: \quad"
        r" [-K_1L + K_1^2[K_2 - \breve p]^2]\,\mathbf{1}_{\{\breve p < K_2\}} = 0, \\"
        r" \breve p = K_2 - \sqrt{\frac{L}{K_1}}, \qquad \frac{n''n}{n'^2} = 0, \qquad"
        r" p^* = \max(\breve p, p_-) \end{gathered}",
    )
