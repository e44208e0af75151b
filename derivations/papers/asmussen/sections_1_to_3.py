"""Sections 1 to 3: the diffusion, one customer's choice, and random claim rates."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.customer import Customer, certainty_equivalent
from lundberg.derivations.models.portfolio.markets import ExponentialDemand
from lundberg.derivations.models.portfolio.populations import RandomClaimRate
from lundberg.derivations.papers.asmussen.notation import (
    PRINT,
    L,
    N,
    alpha,
    beta,
    d,
    general,
    mu,
    n,
    p,
    particular,
    r,
    rate,
    simulated,
    variance,
    x,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.truths import Case, formula_of
from lundberg.derivations.papers.typesetting import quoted
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.exact import exact

t, w_0, c, lam = sp.symbols("t w_0 c lambda", positive=True)
insured, uninsured, highest, equivalent = sp.symbols("V1 V0 highest equivalent", cls=sp.Function)
_NUMBERS = {alpha: "3/10", r: "1/25", d: "7/100", z_hat: "5/2", w_0: 6}
_ABOVE_R = {r: (0, 1), d: (r, 2)}


def enter(ledger: Ledger) -> None:
    _diffusion(ledger)
    _present_values(ledger)
    _decision(ledger)
    _random_claim_rates(ledger)


def _customer(values: Case) -> Case:
    def expr(method: str) -> sp.Expr:
        own = {symbol: values.get(symbol, symbol) for symbol in _NUMBERS}
        customer: Any = Customer(
            own[alpha],
            interest=own[r],
            discount=own[d],
            certainty_equivalent=own[z_hat],
            wealth=own[w_0],
        )
        return formula_of(customer, method).expr

    return values | {
        insured: lambda premium: expr("cost_of_insuring").xreplace({symbols.p: premium}),
        uninsured: lambda: expr("cost_of_not_insuring"),
        highest: lambda: expr("threshold"),
    }


def _cumulant(order: int, income: sp.Expr, arrivals: sp.Expr) -> sp.Expr:
    """Of one period's gain, for gamma claims with the paper's two moments."""
    spread = z_square - z_bar**2
    shape, inverse_scale = sp.Dummy(positive=True), sp.Dummy(positive=True)
    law = Gamma(shape, inverse_scale)
    exponent = income * symbols.z + arrivals * (law.transform - 1)
    found = sp.powsimp(exponent.diff(symbols.z, order).xreplace({symbols.z: 0}))
    return sp.factor(found.xreplace({shape: z_bar**2 / spread, inverse_scale: z_bar / spread}))


def _diffusion(ledger: Ledger) -> None:
    drift, spread = sp.symbols("drift spread", cls=sp.Function)
    cumulants = {
        drift: lambda *arguments: _cumulant(1, *arguments),
        spread: lambda *arguments: _cumulant(2, *arguments),
    }
    ledger.define(
        "Section 1, surplus",
        r"R(t) = r_0 + ct - \sum_{i=1}^{M} Z_i, \qquad dx(t) = \mu\,dt + \sigma\,dW(t)",
    )
    ledger.add(
        "(1.1)",
        Claim.identity(c - lam * z_bar, drift(c, lam), cases=[cumulants]),
        Claim.identity(lam * z_square, spread(c, lam), cases=[cumulants]),
        statement=r"\mu = c - \lambda \bar z, \qquad \sigma^2 = \lambda \overline{z^2}",
        note="Against the first two cumulants of the compound Poisson process with gamma claims.",
    )
    ledger.define("Section 1, rates", r"c = n(p)p, \qquad \lambda = \lambda(p) = n(p)\alpha(p)")
    markets = [general(kind) | cumulants for kind in (ExponentialDemand, RandomClaimRate)]
    ledger.add(
        "Section 1, drift",
        Claim.identity(
            n(p) * (p - rate(p) * z_bar), drift(n(p) * p, n(p) * rate(p)), cases=markets
        ),
        statement=r"\mu = n(p)p - n(p)\alpha(p)\bar z = n(p)(p - \alpha(p)\bar z)",
    )
    gain, claims = n(p) * (p - rate(p) * z_bar) - L, n(p) * rate(p) * z_square
    ledger.add(
        "(1.2)",
        Claim.identity(gain, mu(p), cases=markets),
        Claim.identity(gain, drift(n(p) * p - L, n(p) * rate(p)), cases=markets),
        Claim.identity(claims, variance(p), cases=markets),
        Claim.identity(claims, spread(n(p) * p - L, n(p) * rate(p)), cases=markets),
        statement=r"\mu = n(p)\left(p - \alpha(p)\bar z\right) - L, \qquad"
        r" \sigma^2(p) = n(p)\alpha(p)\overline{z^2}",
    )


def _present_values(ledger: Ledger) -> None:
    wealth = sp.exp(r * t) * (w_0 + p / r) - p / r
    # Variation of constants for dw = (p + rw) dt.
    by_integration = sp.exp(r * t) * (w_0 + sp.Integral(p * sp.exp(-r * x), (x, 0, t)))
    ledger.define("Section 2, wealth equation", r"dw_t = (p + rw_t)\,dt")
    ledger.add(
        "Section 2, wealth",
        Claim.identity(wealth, by_integration, cases=[_NUMBERS | {p: 2, t: a} for a in (1, 30)]),
        statement=r"w_t = e^{rt}\left(w_0 + \frac{p}{r}\right) - \frac{p}{r}",
    )
    value, numbers = (r * w_0 + p) / (d - r), [_customer(_NUMBERS | {p: "7/10"})]
    ledger.add(
        "Section 2, V₁",
        Claim.identity(value, insured(p), where=_ABOVE_R, cases=[_customer({})]),
        Claim.identity(
            value,
            sp.Integral(sp.exp(-d * t) * wealth.diff(t), (t, 0, sp.oo)),
            cases=numbers,
        ),
        statement=r"V_1 = \int_0^\infty e^{-dt}\,dw_t = \frac{rw_0 + p}{d - r}",
    )
    costs = [
        (Exponential(2), symbols.x**2),
        (Erlang(3, 2), sp.exp(symbols.x)),
        (Erlang(2, "1/2"), symbols.x + symbols.x**3),
    ]
    ledger.add(
        "Section 2, certainty equivalent",
        Claim.holds(
            equivalent() > z_bar,
            cases=[
                {z_bar: law.mean, equivalent: partial(certainty_equivalent, law, cost)}
                for law, cost in costs
            ],
        ),
        statement=r"\varphi(\hat z) = \mathbb{E}\varphi(Z_i)"
        r" \quad\Longrightarrow\quad \hat z > \bar z",
        note="The inequality is strict for a strictly convex cost and a claim that is random.",
    )
    first, total = (sp.Function(name)() for name in ("first", "total"))
    # Claims arrive at the rate α, so E Σ exp(−dT) is the second integral.
    flows = {first.func: alpha * sp.exp(-alpha * t), total.func: alpha}
    given = {symbol: exact(value, str(symbol)) for symbol, value in _NUMBERS.items()}
    integrals = {
        name: partial(sp.Integral, (sp.exp(-d * t) * flow).xreplace(given), (t, 0, sp.oo))
        for name, flow in flows.items()
    }
    numbers = [_customer(_NUMBERS) | integrals]
    ledger.add(
        "(2.1)",
        Claim.identity(r * w_0 / (d - r) + r * z_hat / (d - r) * total, uninsured(), cases=numbers),
        statement=r"V_0 = \frac{rw_0}{d-r} + \frac{r\hat z}{d-r}\,"
        r"\mathbb{E}\sum_{i=1}^{\infty} e^{-dT_i}",
    )
    PRINT.add(
        ledger,
        "Lemma 1",
        Claim.identity(
            r * w_0 / (d - r) + r * z_hat * alpha / ((d - r) * d),
            uninsured(),
            where=_ABOVE_R,
            cases=[_customer({})],
        ),
        note="V₀ values only the interest on a claim, where V₁ values the premiums too. That is a "
        "choice of the model. Valuing both alike would remove the factor r/d from (2.2).",
    )
    ledger.add(
        "Lemma 1, proof",
        Claim.identity(alpha / (alpha + d), first, cases=numbers),
        Claim.identity(first / (1 - first), total, cases=numbers),
        Claim.identity(alpha / d, total, cases=numbers),
        statement=r"M_1 = \frac{\alpha}{\alpha + d}, \qquad"
        r" M_\infty = \frac{M_1}{1 - M_1} = \frac{\alpha}{d}",
    )


def _decision(ledger: Ledger) -> None:
    ledger.add(
        "Corollary 2",
        Claim.identity(
            indicator(p < r * alpha * z_hat / d),
            indicator(insured(p) < uninsured()),
            cases=[_customer(_NUMBERS), _customer(_NUMBERS | {alpha: 4, w_0: 0})],
        ),
        statement=r"V_1 < V_0 \iff p < r\alpha\hat z/d",
    )
    ledger.add(
        "(2.2)",
        Claim.identity(r * alpha * z_hat / d, highest(), where=_ABOVE_R, cases=[_customer({})]),
        statement=quoted(
            r"he insures iff the offered premium $p$ satisfies $p < \dfrac{r\alpha\hat z}{d}$",
        ),
    )
    ledger.add(
        "(2.3)",
        Claim.identity(
            indicator(d * z_bar / (r * z_hat) < 1),
            indicator(highest() > alpha * z_bar),
            cases=[_customer(_NUMBERS)],
        ),
        statement=quoted(
            r"the customer may be willing to pay more for the insurance",
            r"than the net premium $\alpha\bar z$ [...] provided $\dfrac{d\bar z}{r\hat z} < 1$",
        ),
    )


def _random_claim_rates(ledger: Ledger) -> None:
    level, anywhere = p * d / (r * z_hat), [general(RandomClaimRate)]
    there = particular(RandomClaimRate, {p: "0.6"})
    share, density = sp.exp(-beta * level), beta * sp.exp(-beta * x)
    ledger.define(
        "Section 3, criterion", r"A > \frac{pd}{r\hat z}, \qquad \bar F_A(x) = e^{-\beta x}"
    )
    ledger.add(
        "Section 3, share insured",
        Claim.identity(share, sp.Integral(density, (x, level, sp.oo)), cases=[there]),
        statement=r"\mathbb{P}\left(A > \frac{pd}{r\hat z}\right) = e^{-\beta pd/r\hat z}",
    )
    PRINT.add(
        ledger,
        "Theorem 3",
        Claim.identity(N * share, n(p), cases=anywhere),
        Claim.simulated(N * share, simulated(RandomClaimRate, there, "size"), cases=[there]),
    )
    ledger.add(
        "Section 3, arrival rate",
        Claim.identity(share * (1 / beta + level) * N, n(p) * rate(p), cases=anywhere),
        Claim.simulated(
            1 / beta + level, simulated(RandomClaimRate, there, "claim_rate"), cases=[there]
        ),
        statement=r"\lambda(p) = e^{-\beta pd/r\hat z}[1/\beta + pd/r\hat z]N"
        r" = n(p)[1/\beta + pd/r\hat z]",
    )
    PRINT.add(
        ledger,
        "(3.1)",
        Claim.identity(
            N * share * (p * (1 - d * z_bar / (r * z_hat)) - z_bar / beta) - L,
            mu(p),
            cases=anywhere,
        ),
    )
    PRINT.add(
        ledger,
        "(3.2)",
        Claim.identity(N * share * (1 / beta + level) * z_square, variance(p), cases=anywhere),
    )
