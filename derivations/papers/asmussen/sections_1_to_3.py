"""Sections 1 to 3: the diffusion, one customer's choice, and random claim rates."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.models.portfolio.customer import Customer, certainty_equivalent
from lundberg.derivations.models.portfolio.markets import ExponentialDemand
from lundberg.derivations.models.portfolio.populations import RandomClaimRate
from lundberg.derivations.papers.asmussen.notation import (
    ARRIVALS,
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
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, equal, holds
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, formula_of
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Terms, named
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.exact import exact

t, w_0, c, lam = sp.symbols("t w_0 c lambda", positive=True)
insured, uninsured, highest, equivalent = sp.symbols("V1 V0 highest equivalent", cls=sp.Function)
_NUMBERS = {alpha: "3/10", r: "1/25", d: "7/100", z_hat: "5/2", w_0: 6}
_ABOVE_R = {r: (0, 1), d: (r, 2)}


def enter(ledger: Paper) -> None:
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


@lru_cache(maxsize=32)
def _cumulant(order: int, income: sp.Expr, arrivals: sp.Expr) -> sp.Expr:
    """Of one period's gain, for gamma claims with the paper's two moments."""
    spread = z_square - z_bar**2
    shape, inverse_scale = sp.Dummy(positive=True), sp.Dummy(positive=True)
    law = Gamma(shape, inverse_scale)
    exponent = income * symbols.z + arrivals * (law.transform - 1)
    found = sp.powsimp(exponent.diff(symbols.z, order).xreplace({symbols.z: 0}))
    return sp.factor(found.xreplace({shape: z_bar**2 / spread, inverse_scale: z_bar / spread}))


def _diffusion(ledger: Paper) -> None:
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
        equal(drift(c, lam), c - lam * z_bar, cases=[cumulants]),
        equal(spread(c, lam), lam * z_square, cases=[cumulants]),
        note="Against the first two cumulants of the compound Poisson process with gamma claims.",
    )
    ledger.define("Section 1, rates", r"c = n(p)p, \qquad \lambda = \lambda(p) = n(p)\alpha(p)")
    markets = [general(kind) | cumulants for kind in (ExponentialDemand, RandomClaimRate)]
    ledger.add(
        "Section 1, drift",
        equal(
            drift(n(p) * p, n(p) * rate(p)),
            n(p) * p - n(p) * rate(p) * z_bar,
            Factors(n(p), p - rate(p) * z_bar),
            cases=markets,
        ),
    )
    gain, claims = Factors(n(p), p - rate(p) * z_bar) - L, n(p) * rate(p) * z_square
    ledger.add(
        "(1.2)",
        equal(mu(p), gain, cases=markets),
        Claim.identity(gain, drift(n(p) * p - L, n(p) * rate(p)), cases=markets),
        equal(variance(p), claims, cases=markets),
        Claim.identity(claims, spread(n(p) * p - L, n(p) * rate(p)), cases=markets),
    )


def _present_values(ledger: Paper) -> None:
    wealth = sp.exp(r * t) * (w_0 + p / r) - p / r
    # Variation of constants for dw = (p + rw) dt.
    by_integration = sp.exp(r * t) * (w_0 + Integral(p * sp.exp(-r * x), (x, 0, t)))
    ledger.define("Section 2, wealth equation", r"dw_t = (p + rw_t)\,dt")
    ledger.add(
        "Section 2, wealth",
        equal(
            named("w_t", by_integration), wealth, cases=[_NUMBERS | {p: 2, t: a} for a in (1, 30)]
        ),
    )
    value, numbers = (r * w_0 + p) / (d - r), [_customer(_NUMBERS | {p: "7/10"})]
    flow = named(r"\int_0^\infty e^{-dt}\,dw_t", over_half_line(sp.exp(-d * t) * wealth.diff(t), t))
    ledger.add(
        "Section 2, V₁",
        equal(insured(p), flow, cases=numbers),
        equal(insured(p), value, where=_ABOVE_R, cases=[_customer({})]),
    )
    costs = [
        (Exponential(2), symbols.x**2),
        (Erlang(3, 2), sp.exp(symbols.x)),
        (Erlang(2, "1/2"), symbols.x + symbols.x**3),
    ]
    ledger.add(
        "Section 2, certainty equivalent",
        r"\varphi(\hat z) = \mathbb{E}\varphi(Z_i)",
        holds(
            equivalent() > z_bar,
            cases=[
                {z_bar: law.mean, equivalent: partial(certainty_equivalent, law, cost)}
                for law, cost in costs
            ],
        ),
        note="The equation defines the certainty equivalent. The inequality is "
        "strict for a strictly convex cost and a claim that is random.",
    )
    first, total = (sp.Function(name)() for name in ("first", "total"))
    # Claims arrive at the rate α, so E Σ exp(−dT) is the second integral.
    flows = {first.func: alpha * sp.exp(-alpha * t), total.func: alpha}
    given = {symbol: exact(value, str(symbol)) for symbol, value in _NUMBERS.items()}
    integrals = {
        name: partial(Integral, (sp.exp(-d * t) * flow).xreplace(given), (t, 0, sp.oo))
        for name, flow in flows.items()
    }
    numbers = [_customer(_NUMBERS) | integrals]
    ledger.add(
        "(2.1)",
        equal(
            uninsured(),
            Terms(
                r * w_0 / (d - r),
                Factors(
                    r * z_hat / (d - r), named(r"\mathbb{E}\sum_{i=1}^\infty e^{-dT_i}", total)
                ),
            ),
            cases=numbers,
        ),
    )
    ledger.add(
        "Lemma 1",
        equal(
            uninsured(),
            Terms(r * w_0 / (d - r), r * z_hat * alpha / ((d - r) * d)),
            where=_ABOVE_R,
            cases=[_customer({})],
        ),
        note="V₀ values only the interest on a claim, where V₁ values the premiums too. That is a "
        "choice of the model. Valuing both alike would remove the factor r/d from (2.2).",
    )
    ledger.add(
        "Lemma 1, proof",
        equal(first, alpha / (alpha + d), cases=numbers),
        equal(total, first / (1 - first), alpha / d, cases=numbers),
    )


def _iff(actual: sp.Basic, printed: sp.Basic, cases: list[Case]) -> Statement:
    claim = Claim.identity(indicator(printed), indicator(actual), cases=cases)
    return Statement((actual, printed), (claim,), r"\iff")


def _decision(ledger: Paper) -> None:
    ledger.add(
        "Corollary 2",
        _iff(
            insured(p) < uninsured(),
            p < r * alpha * z_hat / d,
            [_customer(_NUMBERS), _customer(_NUMBERS | {alpha: 4, w_0: 0})],
        ),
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


def _random_claim_rates(ledger: Paper) -> None:
    level, anywhere = p * d / (r * z_hat), [general(RandomClaimRate)]
    there = particular(RandomClaimRate, {p: "0.6"})
    share, density = sp.exp(-beta * level), beta * sp.exp(-beta * x)
    ledger.define(
        "Section 3, criterion", r"A > \frac{pd}{r\hat z}, \qquad \bar F_A(x) = e^{-\beta x}"
    )
    ledger.add(
        "Section 3, share insured",
        equal(
            named(r"\mathbb{P}(A > #1)", Integral(density, (x, level, sp.oo)), level),
            share,
            cases=[there],
        ),
    )
    ledger.add(
        "Theorem 3",
        equal(n(p), N * share, cases=anywhere),
        Claim.simulated(N * share, simulated(RandomClaimRate, there, "size"), cases=[there]),
    )
    mean = 1 / beta + level
    ledger.add(
        "Section 3, arrival rate",
        equal(ARRIVALS, Factors(share, mean, N), Factors(n(p), mean), cases=anywhere),
        Claim.simulated(mean, simulated(RandomClaimRate, there, "claim_rate"), cases=[there]),
    )
    margin = p * (1 - d * z_bar / (r * z_hat)) - z_bar / beta
    ledger.add("(3.1)", equal(mu(p), Factors(N, share, margin) - L, cases=anywhere))
    ledger.add("(3.2)", equal(variance(p), Factors(N, share, mean, z_square), cases=anywhere))
