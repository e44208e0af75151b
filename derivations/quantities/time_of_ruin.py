"""The time of ruin τ: its law, its density and its moments, in any model with a discount.

The classical model has transforms in closed form, and its own derivation from them. Any other model
supplies a `RuinTime`. In each function `states` holds the model's keywords, such as `start`.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.methods.horizon.classical_values import Horizon
from lundberg.derivations.methods.horizon.finite_horizon import solve_horizon
from lundberg.derivations.methods.horizon.moment_sums import Moment, MomentSolver
from lundberg.derivations.methods.horizon.moments import MomentOfRuinTime
from lundberg.derivations.methods.horizon.time_solution import OfModel, solve_moment, solve_within
from lundberg.derivations.parameters import nonnegative, whole_number
from lundberg.derivations.quantities.base import PSI
from lundberg.derivations.symbols import matched_by_name, t, u
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.exact import exact

_MOST_MOMENTS = 10


def checked_horizon(horizon: Any) -> sp.Expr:
    """∞ for none, `lb.t`, or a time from 0 up."""
    given = sp.oo if horizon is None else matched_by_name(exact(horizon, "horizon"))
    return given if given in (sp.oo, t) else nonnegative(horizon, "horizon")


def refuse_a_horizon(model: Any, horizon: Any, advice: str) -> None:
    """For a model with no Gerber–Shiu function."""
    if horizon is not None and (np.ndim(horizon) or checked_horizon(horizon) != sp.oo):
        raise ModelError(
            f"{type(model).__name__} has no formula for a horizon, since it has no discounted "
            f"Gerber–Shiu function; {advice}"
        )


def within(model: Any, time: sp.Expr, states: dict[str, Any]) -> Formula:
    variables, levels = ((u, t), ()) if time == t else ((u,), (time,))
    heading = Heading("ruin probability within a horizon", PSI(u, time), variables, levels)
    derive = partial(_solve, model, time, False, heading, states)
    formula: Formula = model._formula("ruin_probability", heading, derive, horizon=time, **states)
    return formula


def density(model: Any, states: dict[str, Any]) -> Formula:
    heading = Heading("density of the time of ruin", sp.Function("w")(u, t), (u, t))
    derive = partial(_solve, model, t, True, heading, states)
    formula: Formula = model._formula("ruin_time_density", heading, derive, **states)
    return formula


def _solve(
    model: Any, time: sp.Expr, is_density: bool, heading: Heading, states: dict[str, Any]
) -> Solution:
    psi = partial(model.ruin_probability, **states)
    if process := model._as_classical(**states):
        claims, rate, premium = process
        problem = Horizon(claims, rate, premium, horizon=time, is_density=is_density)
        return solve_horizon(problem, heading.left, psi, partial(model.simulate, **states))
    return solve_within(OfModel(model, tuple(states.items()), time, is_density), heading.left, psi)


def density_by_state(self: Any, *, start: Any = "stationary") -> Formula:
    """w(u, t) = ∂ψ(u, t)/∂t from the state `start`, in `lb.u` and `lb.t`. It integrates to ψ(u)."""
    return density(self, {"start": self._start(start)})


def moment_by_state(self: Any, order: Any = 1, *, start: Any = "stationary") -> Formula:
    """E[τ^order | τ < ∞] from the state `start`. `NoSolutionError` where it is infinite."""
    return moment(self, order, {"start": self._start(start)})


def moment(model: Any, order: Any, states: dict[str, Any]) -> Formula:
    k = whole_number(order, "order", 1, _MOST_MOMENTS)
    title = "mean time of ruin" if k == 1 else f"moment {k} of the time of ruin"
    heading = Heading(f"{title}, given ruin", sp.Function(f"tau_{k}")(u), (u,))

    def derive() -> Solution:
        if process := model._as_classical(**states):
            claims, rate, premium = process
            problem = Moment(claims, rate, premium, order=k)
            return MomentOfRuinTime(MomentSolver(problem)).solution(heading.left)
        return solve_moment(OfModel(model, tuple(states.items()), order=k), heading.left)

    formula: Formula = model._formula("ruin_time_moment", heading, derive, order=k, **states)
    return formula
