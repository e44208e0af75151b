"""The true values for Sections 3 and 4: exponential claims and an Erlang prior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.models.bayes.mixed import MixedPoisson
from lundberg.derivations.models.bayes.strategies import PremiumStrategies
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.papers.landriault.notation import STANDARD, beta, erlang, k, known_to, u
from lundberg.derivations.papers.shorthand import average
from lundberg.derivations.papers.truths import Case, estimated, formula_of, model_value, value_of
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import exact

a, lam_0, psi_0 = sp.symbols("a lambda_0 psi_0")
psi_cl, psi_b, E = sp.symbols("psicl psib E", cls=sp.Function)
bad_risk = estimated("badrisk")
# The density of the prior.
prior_density = sp.Function("dB")
# The premiums c₀, c_b,0, c₁ and c̄. They are functions so that each is solved on first use.
c_0, c_b = (sp.Function(name)(u) for name in ("czero", "cb"))
c_1, c_bar = (estimated(name)(u) for name in ("cone", "cbar"))

_PATHS, _HORIZON = 20_000, 30.0


def _erlang_cdf(rate: sp.Expr, shape: sp.Expr, at: sp.Expr) -> sp.Expr:
    """The formula for the Erlang distribution function, at a rate of any sign."""
    return 1 - sp.exp(-rate * at) * sum((rate * at) ** n / sp.factorial(n) for n in range(shape))


@lru_cache(maxsize=32)
def _value(strategies: PremiumStrategies, method: str, *point: sp.Expr, digits: int) -> float:
    return float(formula_of(strategies, method)(*point, digits=digits))


@dataclass(frozen=True)
class Prior:
    """The arguments of `PremiumStrategies`. The defaults are those of Examples 3 and 4."""

    surplus: Any
    target: Any
    threshold: Any = None
    claim_rate: Any = 1
    shape: int = 2
    rate: Any = 1

    def _strategies(self, counts_no_drop: bool) -> PremiumStrategies:
        return PremiumStrategies(
            Exponential(self.claim_rate),
            prior=Gamma(self.shape, self.rate),
            surplus=self.surplus,
            target=self.target,
            threshold=self.threshold,
            counts_no_drop=counts_no_drop,
        )

    @cached_property
    def strategies(self) -> PremiumStrategies:
        return self._strategies(False)

    def premium(self, method: str, *_: Any) -> sp.Expr:
        """Those of Strategy 3 are rounded, as each further digit costs more quadrature."""
        if method in ("adaptive_premium", "premium_bound"):
            return sp.Rational(_value(self.strategies, method, digits=10))
        return Constant("c", formula_of(self.strategies, method).expr)

    def mixed(self, premium: sp.Expr) -> MixedPoisson:
        claims, prior = self.strategies.claims, self.strategies.prior
        return MixedPoisson(claims, prior=prior, premium_rate=premium)

    def _classical_ruin(self, surplus: sp.Expr, premium: sp.Expr, rate: sp.Expr) -> sp.Expr:
        model = CramerLundberg(self.strategies.claims, arrival_rate=rate, premium_rate=premium)
        return model_value(model, "ruin_probability", point=(surplus,))

    def _mixed_ruin(self, surplus: sp.Expr, premium: sp.Expr) -> sp.Expr:
        return value_of(formula_of(self.mixed(premium), "ruin_probability"), surplus)

    def _bad_risk(self, time: sp.Expr, counts_no_drop: sp.Expr) -> sp.Expr:
        strategies = self._strategies(bool(counts_no_drop))
        return known_to(_value(strategies, "bad_risk_probability", time, digits=13), 12)

    def case(self, values: Case | None = None) -> Case:
        methods = {
            c_0: "classical_premium",
            c_b: "bayesian_premium",
            c_1: "adaptive_premium",
            c_bar: "premium_bound",
        }
        return {
            beta: self.claim_rate,
            k: self.shape,
            a: self.rate,
            lam_0: self.shape / exact(self.rate, "a"),
            u: self.surplus,
            psi_0: self.target,
            psi_cl: self._classical_ruin,
            psi_b: self._mixed_ruin,
            E: _erlang_cdf,
            prior_density: partial(erlang, exact(self.rate, "a"), sp.Integer(self.shape)),
            bad_risk: self._bad_risk,
            **{name.func: partial(self.premium, method) for name, method in methods.items()},
            **STANDARD,
            **(values or {}),
        }


@lru_cache(maxsize=4)
def simulated_mixture(prior: Prior, premium: Any, surplus: Any) -> Simulation:
    return prior.mixed(premium).simulate(surplus, _PATHS, seed=1, max_claims=20_000)


@lru_cache(maxsize=2)
def mean_premium(prior: Prior, higher: float, lower: float) -> Simulation:
    """The premium rate averaged over time, until ruin or a horizon, claim by claim."""
    strategies, generator = prior.strategies, np.random.default_rng(0)
    spacing, threshold = 1 / strategies.prior.sample(_PATHS, generator), float(prior.threshold)
    (surplus, low), rate = np.full((2, _PATHS), float(prior.surplus)), np.full(_PATHS, lower)
    (time, last_drop, income), running = np.zeros((3, _PATHS)), np.arange(_PATHS)
    while len(running):
        waits = np.minimum(generator.exponential(spacing[running]), _HORIZON - time[running])
        time[running] += waits
        income[running] += rate[running] * waits
        surplus[running] += rate[running] * waits - strategies.claims.sample(len(waits), generator)
        drops = running[surplus[running] < low[running]]
        rate[drops] = np.where(time[drops] - last_drop[drops] > threshold, lower, higher)
        low[drops], last_drop[drops] = surplus[drops], time[drops]
        running = running[(surplus[running] >= 0) & ~np.isclose(time[running], _HORIZON)]
    return average(income / time)


THIRD, FOURTH = Prior(5, "0.05", "1.9721"), Prior(7, "0.01", "1.6301")
# The prior of the examples with a loose target, and one with no parameter equal to 1.
LOOSE = Prior(5, "1/2")
UNEVEN = Prior("7/4", "1/10", claim_rate="3/2", shape=3, rate="5/4")
