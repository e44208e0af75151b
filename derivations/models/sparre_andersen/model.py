"""`SparreAndersen`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw, checked_law
from lundberg.derivations.models.named_terms import named_terms, only_written
from lundberg.derivations.models.sparre_andersen.equation import RenewalEquation
from lundberg.derivations.models.sparre_andersen.solutions import (
    Expectation,
    meanings,
    solve_adjustment,
)
from lundberg.derivations.models.step_premium.first_passage import ADJUSTMENT
from lundberg.derivations.parameters import nonnegative, positive, symbols_in
from lundberg.derivations.penalty import X, Y, checked_penalty, in_own_variables
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL, PSI, RiskModel
from lundberg.derivations.quantities.capital import RequiredPremium
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.renewal import RenewalSimulator
from lundberg.derivations.symbols import u, x, y, z
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.tidy import tidy

ZERO, ONE = sp.S.Zero, sp.S.One


def _distribution(value: Any, name: str) -> RationalLaw:
    law = checked_law(value, name)
    if not law._is_distribution:
        raise ModelError(f"{name} must have a density that is nowhere negative, got {brief(value)}")
    return law


class SparreAndersen(RiskModel, RequiredPremium):
    """A constant premium rate c, and independent `waiting_times` from each claim to the next.

    Both laws have a rational transform. Time starts just after a claim.

    >>> import lundberg as lb
    >>> model = SparreAndersen(lb.Exponential(1), waiting_times=lb.Erlang(2, 2), premium_rate=1.2)
    >>> round(model.ruin_probability()(10), 12)
    0.088627443322
    """

    waiting_times: RationalLaw
    premium_rate: sp.Expr

    def __init__(self, claims: Any, *, waiting_times: Any, premium_rate: Any) -> None:
        self._hold(
            claims=_distribution(claims, "claims"),
            waiting_times=_distribution(waiting_times, "waiting_times"),
            premium_rate=positive(premium_rate, "premium_rate"),
        )

    @property
    def loading(self) -> sp.Expr:
        """θ = c·E[waiting time]/E[claim] − 1."""
        return tidy(self.premium_rate * self.waiting_times.mean / self.claims.mean - 1)

    def _assumed_positive(self) -> list[sp.Expr]:
        laws = self.claims, self.waiting_times
        return [*(a for law in laws for a in law._assumed_positive()), self.premium_rate]

    @cached_property
    def _kept_equation(self) -> Callable[[sp.Expr], RenewalEquation]:
        return lru_cache(maxsize=4)(partial(RenewalEquation, *self._arguments.values()))

    def _equation(self, discount: sp.Expr = ZERO) -> RenewalEquation:
        """With symbols it is not kept: each formula must record the signs that it assumes."""
        if symbols_in(self, discount):
            return RenewalEquation(self.claims, self.waiting_times, self.premium_rate, discount)
        return self._kept_equation(discount)

    def _exponentials(self, discount: sp.Expr, penalty: sp.Expr) -> ExpPoly:
        solved = Expectation(self._equation(discount), penalty, PSI).solved
        assert solved is not None
        return solved[0].pieces[0]

    def _solve(self, discount: sp.Expr, penalty: sp.Expr, m: sp.FunctionClass) -> Solution:
        problem = Expectation(self._equation(discount), penalty, m)
        if problem.solved is not None:
            return problem.solution(problem.solved)
        if penalty.has(X):
            others = penalty.free_symbols - {X, Y}
            self._require_numbers("the closed form of this penalty in lb.x", discount, *others)
        expr, transform = named_terms(self.claims._order, self, discount, penalty)

        def steps() -> list[Step]:
            solving = "Solve, and take partial fractions at the zeros of ℓ on the left."
            return [
                *problem.opening_steps(),
                step(solving, sp.Function(f"{m.__name__}hat")(z), transform),
                step("Invert term by term.", m(u), expr),
            ]

        return only_written(expr, transform, steps, meanings(problem.equation))

    def ruin_probability(self) -> Formula:
        """ψ(u), a sum of exponentials. It is 1 for u < 0, and without a positive loading."""
        heading = Heading("ruin probability", PSI(u), (u,))
        return self._formula("ruin_probability", heading, lambda: self._solve(ZERO, ONE, PSI))

    def gerber_shiu(self, discount: Any = 0, penalty: Any = 1) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with τ the time of ruin.

        `penalty` is any expression in the deficit `lb.y`. In `lb.x`, the surplus before ruin, it
        must be an exponential polynomial, also piecewise between straight lines.

        >>> import lundberg as lb
        >>> waits = lb.Exponential(2)
        >>> model = SparreAndersen(lb.Exponential(2), waiting_times=waits, premium_rate=2)
        >>> model.gerber_shiu(penalty=lb.y**2).expr
        exp(-u)/4
        """
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        m, others = sp.Function("m"), frozenset(w.free_symbols - {x, y})
        heading = Heading("Gerber–Shiu function", m(u), (u,), (delta,), others)
        derive = partial(self._solve, delta, in_own_variables(w), m)
        return self._formula("gerber_shiu", heading, derive, discount=delta, penalty=w)

    def deficit_tail(self, level: Any) -> Formula:
        """D(u) = P(ruin with a deficit above `level`). The level may be a symbol, like `lb.y`."""
        height, name = nonnegative(level, "level", NOT_IN_A_LEVEL), sp.Function("D")
        heading = Heading("tail of the deficit", name(u), (u,), (height,))
        derive = partial(self._solve, ZERO, indicator(height < Y), name)
        return self._formula("deficit_tail", heading, derive, level=height)

    def deficit_quantile(self, q: Any, u: Any, conditional: bool = False) -> Any:
        """The least y ≥ 0 with P(ruin with a deficit above y) ≤ 1 − q, as a float.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.
        """

        def tail(start: sp.Expr, level: sp.Expr) -> Callable[[], Ball]:
            return partial(self.deficit_tail(level)._form.ball, (start,))

        return self._deficit_quantiles(q, u, conditional, tail)

    def adjustment_coefficient(self) -> Formula:
        """R, the rate at which ψ decays: the positive root of E[e^(R·(claim − c·wait))] = 1.
        `NoSolutionError` without a positive loading."""
        heading = Heading("adjustment coefficient", ADJUSTMENT, ())
        return self._formula(
            "adjustment_coefficient", heading, lambda: solve_adjustment(self._equation())
        )

    def _break_even_rate(self) -> sp.Expr:
        return self.claims.mean / self.waiting_times.mean

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process up to `horizon`."""
        run = Run.checked(u, paths, seed, discount, penalty, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        laws = self.claims, self.waiting_times
        return RenewalSimulator(*laws, float(self.premium_rate), run).result(executor)
