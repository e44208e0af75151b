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
_BY_A_PENALTY = "gerber_shiu() or simulate() takes (lb.x > 1) & (lb.y > 2) or the like as a penalty"
_UPWARD = "the surplus starts afresh at each level that it reaches"
_BY_SIMULATION = "simulate() estimates ψ"
# What a quantity needs of a model, and what to do where it is missing.
_NEEDS = {
    "adjustment_coefficient": ("ψ decays at one exponential rate", _BY_SIMULATION),
    "required_premium": ("the premium is given", "optimal_premium() has the best one"),
    **dict.fromkeys(
        (
            "gerber_shiu",
            "deficit_tail",
            "deficit_quantile",
            "ruin_time_density",
            "ruin_time_moment",
        ),
        ("the rate and the law of the claims are given", _BY_SIMULATION),
    ),
    **dict.fromkeys(("joint_density", "joint_tail"), (_UPWARD, _BY_A_PENALTY)),
    **dict.fromkeys(
        ("scale_function", "reach_probability", "exit_transform"), (_UPWARD, _BY_SIMULATION)
    ),
    **dict.fromkeys(
        ("approximation", "compare_approximations"),
        ("the claims are Poisson and the premium is constant", _BY_SIMULATION),
    ),
    **dict.fromkeys(
        ("dividends", "injections", "optimal_barrier"),
        (
            "the surplus has a Markov equation with constant rates in each layer",
            "the manual's table of models says where to simulate() it",
        ),
    ),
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
        advice = advice.replace("simulate()", "cramer_lundberg(claims).simulate()")
    raise MissingQuantityError(f"{kind} has no {name}, which needs that {need}; {advice}")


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
