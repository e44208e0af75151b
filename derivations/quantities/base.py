"""What all risk models share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import Parametrised, known_sign, positive, real, symbols_in
from lundberg.derivations.quantities import capital, reinsurance, treaties
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.symbols import t, u, z
from lundberg.symbolic.errors import ModelError, brief

PSI = sp.Function("psi")
NOT_IN_A_LEVEL = (u, z, t)
# Under a heavy tail few paths ever get to safety, so nearly all run to the limit of their steps.
_USUAL_STEPS, _MOST_HEAVY_STEPS = 20_000, 1000
_BY_A_PENALTY = "simulate() takes a penalty such as (lb.x > 1) & (lb.y > 2)"
_AFRESH = "a surplus that starts afresh at each level it reaches, whatever its past"
_BY_SIMULATION = "simulate() estimates the ruin probability, also within a horizon"
_OF_PAYMENTS = "dividends", "injections", "optimal_barrier"
# The quantities that a model may lack, what they need, and what to do without them.
_NEEDS = {
    name: (need, advice)
    for names, need, advice in [
        (["adjustment_coefficient"], "a ψ that decays at one exponential rate", _BY_SIMULATION),
        (["required_premium"], "claims that do not depend on the premium", _BY_SIMULATION),
        (
            ["gerber_shiu", "deficit_tail", "deficit_quantile"],
            "a known rate and law of the claims",
            _BY_SIMULATION,
        ),
        (["ruin_time_density", "ruin_time_moment"], "a Gerber–Shiu function", _BY_SIMULATION),
        (["joint_density", "joint_tail"], _AFRESH, _BY_A_PENALTY),
        (["scale_function", "reach_probability", "exit_transform"], _AFRESH, _BY_SIMULATION),
        (
            ["approximation", "compare_approximations"],
            "Poisson claims and one constant premium rate",
            _BY_SIMULATION,
        ),
        (
            _OF_PAYMENTS,
            "Poisson claims, and premium rates that are constant in each layer or state",
            "MultiLayer has it, and can simulate() it",
        ),
    ]
    for name in names
}


class MissingQuantityError(ModelError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` tells which quantities a model has."""


def missing(model: Any, name: str) -> NoReturn:
    """A model's `__getattr__`. For a quantity of other models it says why this one lacks it."""
    kind = type(model).__name__
    if name not in _NEEDS:
        raise AttributeError(f"{kind!r} object has no attribute {name!r}", name=name, obj=model)
    need, advice = _NEEDS[name]
    if not hasattr(model, "simulate"):
        advice = "cramer_lundberg(claims) gives a model with claims, which can simulate() them"
    elif name in _OF_PAYMENTS and hasattr(type(model), "dividends"):
        advice = 'simulate() takes a barrier, and quantity="dividends" or "injections"'
    raise MissingQuantityError(f"{kind} has no {name}, since that needs {need}; {advice}")


def no_formula(model: Any, need: str, law: Any) -> ModelError:
    return ModelError(
        f"the formulas of {type(model).__name__} need {need}, got {brief(law)}; simulate() takes "
        "any law"
    )


def premium_rate_from(premium_rate: Any, loading: Any, claims: Any, rate: sp.Expr) -> sp.Expr:
    """As it is given, or from the loading on `claims` that arrive at this mean `rate`."""
    if (premium_rate is None) == (loading is None):
        raise ModelError("give exactly one of premium_rate and loading")
    if loading is not None:
        margin = real(loading, "loading")
        if known_sign(1 + margin) in (0, -1):
            raise ModelError(f"loading must be above -1, got {brief(loading)}")
        if claims.mean in (0, sp.oo):
            raise ModelError(
                f"loading needs claims with a finite and positive mean, but {brief(claims)} has "
                f"the mean {claims.mean}; give premium_rate"
            )
        premium_rate = (1 + margin) * rate * claims.mean
    return positive(premium_rate, "premium_rate")


class RiskModel(Parametrised):
    """Claims of one law arrive one at a time."""

    claims: RationalLaw
    arrival_rate: sp.Expr

    required_capital = capital.required_capital
    reinsured = treaties.reinsured
    optimal_retention = reinsurance.optimal_retention
    optimal_share = reinsurance.optimal_share
    if not TYPE_CHECKING:
        __getattr__ = missing

    def _require_a_method(self) -> None:
        """Refuses laws that the model can only simulate."""

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        self._require_a_method()
        return Formula(Request(self, method, arguments), heading, derive)

    def _shortened(self, run: Run) -> Run:
        """With fewer steps by default, if no bound can stop a path."""
        is_endless = (run.horizon, run.discount, run.most_steps) == (sp.oo, 0, _USUAL_STEPS)
        is_heavy = self.claims._exponential_bound == 0
        return replace(run, most_steps=_MOST_HEAVY_STEPS) if is_endless and is_heavy else run

    def _require_numbers(self, task: str, *others: sp.Expr) -> None:
        if symbols := symbols_in(self, others):
            raise ModelError(f"{task} needs a value for {', '.join(sorted(map(str, symbols)))}")
