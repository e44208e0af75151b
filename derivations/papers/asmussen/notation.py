"""The paper's symbols, and the portfolios in which its functions take their true values."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.models.portfolio.limits import P, limit
from lundberg.derivations.models.portfolio.markets import (
    BaseMarket,
    ExponentialDemand,
    LinearDemand,
    PowerDemand,
)
from lundberg.derivations.models.portfolio.model import Portfolio
from lundberg.derivations.models.portfolio.populations import (
    PartialInformation,
    RandomClaimRate,
    RandomClaimRateAndDiscount,
    RandomDiscount,
)
from lundberg.derivations.papers.truths import Case, derivative, formula_of
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.derivations.papers.written import named
from lundberg.derivations.simulation.customers import SimulatedCustomers
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.exact import exact

p = P
x, N, L, r, d, beta, alpha, tau, delta = sp.symbols("x N L r d beta alpha tau delta", positive=True)
K, b, K_1, K_2, z_hat, z_bar = sp.symbols("K b K_1 K_2 zhat zbar", positive=True)
z_square, p_least = sp.Symbol("EZ^2", positive=True), sp.Symbol("p_-", nonnegative=True)

# The true n, α, μ and σ² at a premium; ψ at a premium and a surplus; and p*, n(p*) and ψ*(x).
n, rate, mu, variance, psi = sp.symbols("n rate mu variance psi", cls=sp.Function)
best, best_size, least_psi = sp.symbols("best size infimum", cls=sp.Function)
# The limit as p → ∞, and the derivative in p at a premium.
lim, slope = sp.symbols("lim slope", cls=sp.Function)
ARRIVALS = named(r"\lambda(p)", n(p) * rate(p))

PRINT = Typesetter(
    {
        "zhat": r"\hat z",
        "zbar": r"\bar z",
        "EZ^2": r"\overline{z^2}",
        "rate": r"\alpha(#1)",
        "variance": r"\sigma^2(#1)",
        "psi": r"\psi(#2)",
        "best": "p^*",
        "size": "n(p^*)",
        "infimum": r"\psi^*(#1)",
        "lim": r"\lim_{p \to \infty} @1",
        "slope": r"\frac{d}{dp} @1",
        "top": r"p^\#",
        "drift": r"\mu",
        "spread": r"\sigma^2",
        "V0": "V_0",
        "V1": "V_1",
        "first": "M_1",
        "total": r"M_\infty",
        "equivalent": r"\hat z",
    },
    r"N K K_1 K_2 L c n w_0 alpha tau delta beta lambda b q p best \breve{p} m d "
    "r zhat zbar EZ^2 t x",
)

_RANDOM = {"size": N, "beta": beta, "interest": r, "certainty_equivalent": z_hat}
_ARGUMENTS: dict[Any, dict[str, sp.Symbol]] = {
    ExponentialDemand: {"size": K, "decay": b, "claim_rate": alpha},
    PowerDemand: {"size": K, "decay": b, "power": tau, "claim_rate": alpha},
    LinearDemand: {"slope": K_1, "max_premium": K_2, "claim_rate": alpha},
    RandomClaimRate: {**_RANDOM, "discount": d},
    PartialInformation: {**_RANDOM, "discount": d, "tau": tau, "delta": delta},
    RandomDiscount: {**_RANDOM, "claim_rate": alpha},
    RandomClaimRateAndDiscount: {**_RANDOM, "tau": tau, "delta": delta},
}
_USUAL = {
    **{N: 10_000, beta: 10, r: "0.04", d: "0.05", z_hat: 4, tau: 3, delta: 2, alpha: "0.1"},
    **{K: 10_000, b: 2, K_1: 3000, K_2: "1.5", z_bar: 1, z_square: 3, L: 100},
}
# Where no parameter is 1, and a factor cannot hide.
UNEVEN = {z_bar: "0.8", z_square: "1.7", L: 70}
_CUSTOMERS = 10**6


def ratio(premium: sp.Expr = p) -> sp.Expr:
    return mu(premium) / variance(premium)


def _portfolio(kind: Any, values: Case) -> Portfolio:
    own = (*_ARGUMENTS[kind].values(), z_bar, z_square, L)
    return _shared(kind, values.get(p_least, 0), *(values.get(symbol, symbol) for symbol in own))


@lru_cache(maxsize=128)
def _shared(kind: Callable[..., BaseMarket], least: Any, *arguments: Any) -> Portfolio:
    """One model for all the cases with these parameters, so that its optimum is found once."""
    *market, mean, second_moment, liabilities = arguments
    return Portfolio(
        kind(**dict(zip(_ARGUMENTS[kind], market, strict=True))),
        claim_mean=mean,
        claim_second_moment=second_moment,
        liability_rate=liabilities,
        min_premium=least,
    )


def _functions(kind: Any, values: Case) -> Case:
    def expr(method: str, *arguments: Any) -> sp.Expr:
        return formula_of(_portfolio(kind, values), method, *arguments).expr

    def curve(method: str) -> Callable[[sp.Expr], sp.Expr]:
        def at(premium: sp.Expr) -> sp.Expr:
            found = expr(method)
            if kind is LinearDemand and premium.free_symbols:  # below K₂
                found = found.replace(sp.Piecewise, lambda first, *others: first[0])
            return value_at(found, {symbols.p: premium})

        return at

    return {
        "market": kind.__name__,
        n: curve("size"),
        rate: curve("claim_rate"),
        mu: curve("drift"),
        variance: curve("variance"),
        psi: lambda premium, start: expr("ruin_probability", premium).xreplace({symbols.u: start}),
        least_psi: lambda start: expr("ruin_probability").xreplace({symbols.u: start}),
        best: lambda: expr("optimal_premium"),
        best_size: lambda: expr("optimal_size"),
        lim: lambda function: limit(function, sp.oo),
        slope: lambda function, premium: derivative(function, p).xreplace({p: premium}),
    }


def general(kind: Any, values: Case | None = None) -> Case:
    """The case in which each parameter that is not given stays a symbol."""
    return _functions(kind, values or {}) | (values or {})


def particular(kind: Any, values: Case | None = None) -> Case:
    """The case in which each parameter that is not given has its usual value."""
    own = (*_ARGUMENTS[kind].values(), z_bar, z_square, L)
    given = {symbol: _USUAL[symbol] for symbol in own} | (values or {})
    return general(kind, {symbol: exact(value, str(symbol)) for symbol, value in given.items()})


@cache
def _customers(model: Portfolio, premium: sp.Expr) -> SimulatedCustomers:
    return model.simulate_customers(premium, customers=_CUSTOMERS, seed=1)


def simulated(kind: Any, case: Case, quantity: str) -> Callable[[], Simulation]:
    """The "size" or the "claim_rate" among customers who each decide, at the case's premium."""
    return lambda: getattr(_customers(_portfolio(kind, case), case[p]), quantity)
