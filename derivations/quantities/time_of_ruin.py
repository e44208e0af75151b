"""The time of ruin τ, for Poisson arrivals and a constant premium rate."""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.methods.horizon.finite_horizon import Horizon, solve_horizon
from lundberg.derivations.methods.horizon.moment_sums import Moment, MomentSolver
from lundberg.derivations.methods.horizon.moments import MomentOfRuinTime
from lundberg.derivations.parameters import nonnegative, whole_number
from lundberg.derivations.quantities.base import PSI
from lundberg.derivations.symbols import matched_by_name, t, u
from lundberg.symbolic.numbers.exact import exact

_MOST_MOMENTS = 10


def ruin_probability(self: Any, horizon: Any = None) -> Formula:
    """ψ(u) = P(the surplus ever falls below 0). It is 1 for u < 0, and if ruin is certain.

    With `horizon` it is ψ(u, T) = P(τ ≤ T). The horizon `lb.t` makes the time a variable.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=1.1)
    >>> round(model.ruin_probability(horizon=10)(10), 12)
    0.03190302409
    >>> model.ruin_probability(horizon=lb.t)(10, at={lb.t: [0, 10, 100]}).round(4).tolist()
    [0.0, 0.0319, 0.2605]
    """
    given = sp.oo if horizon is None else matched_by_name(exact(horizon, "horizon"))
    if given == sp.oo:
        return self._ruin_probability()
    time = t if given == t else nonnegative(horizon, "horizon")
    variables, levels = ((u, t), ()) if time == t else ((u,), (time,))
    heading = Heading("ruin probability within a horizon", PSI(u, time), variables, levels)
    return self._formula(
        "ruin_probability",
        heading,
        lambda: _time_of_ruin(self, time, False, heading),
        horizon=time,
    )


def ruin_time_density(self: Any) -> Formula:
    """w(u, t) = ∂ψ(u, t)/∂t, in `lb.u` and `lb.t`. Its integral over t is ψ(u), not 1.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> round(model.ruin_time_density()(1, at={lb.t: 0}), 9)  # λ·P(claim > u)
    0.367879441
    """
    heading = Heading("density of the time of ruin", sp.Function("w")(u, t), (u, t))
    return self._formula(
        "ruin_time_density", heading, lambda: _time_of_ruin(self, t, True, heading)
    )


def ruin_time_moment(self: Any, order: Any = 1) -> Formula:
    """E[τ^order | τ < ∞]. `NoSolutionError` where it is infinite: at zero loading, and at a
    positive one if the claims have no moment of the next order.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.ruin_time_moment(1).expr
    u/2 + 1
    """
    k = whole_number(order, "order", 1, _MOST_MOMENTS)
    title = "mean time of ruin" if k == 1 else f"moment {k} of the time of ruin"
    heading = Heading(f"{title}, given ruin", sp.Function(f"tau_{k}")(u), (u,))

    def derive() -> Solution:
        problem = Moment(self.claims, self.arrival_rate, self.premium_rate, order=k)
        return MomentOfRuinTime(MomentSolver(problem)).solution(heading.left)

    return self._formula("ruin_time_moment", heading, derive, order=k)


def _time_of_ruin(self: Any, time: sp.Expr, is_density: bool, heading: Heading) -> Solution:
    process = self.claims, self.arrival_rate, self.premium_rate
    problem = Horizon(*process, horizon=time, is_density=is_density)
    return solve_horizon(problem, heading.left, self.ruin_probability, self.simulate)
