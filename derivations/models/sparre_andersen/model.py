"""`SparreAndersen`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw, checked_law
from lundberg.derivations.models.named_terms import named_terms, only_written
from lundberg.derivations.models.sparre_andersen.equation import RenewalEquation
from lundberg.derivations.models.sparre_andersen.solutions import Expectation as Renewal
from lundberg.derivations.models.sparre_andersen.solutions import meanings
from lundberg.derivations.parameters import positive, symbols_in
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.quantities import adjustment, capital
from lundberg.derivations.quantities.adjustment import Adjustment, mean_of
from lundberg.derivations.quantities.base import PSI
from lundberg.derivations.quantities.ruin import Expectation, RuinModel
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.renewal import RenewalSimulator
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.tidy import tidy

ZERO, ONE = sp.S.Zero, sp.S.One


def _distribution(value: Any, name: str) -> RationalLaw:
    law = checked_law(value, name)
    if not law._is_distribution:
        raise ModelError(f"{name} must have a density that is nowhere negative, got {brief(value)}")
    return law


class SparreAndersen(RuinModel):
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
        solved = Renewal(self._equation(discount), penalty, PSI).solved
        assert solved is not None
        return solved[0].pieces[0]

    def _solve(self, expectation: Expectation) -> Solution:
        m, discount, penalty, *_ = expectation
        problem = Renewal(self._equation(discount), penalty, m)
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

    adjustment_coefficient = adjustment.adjustment_coefficient
    required_premium = capital.required_premium

    def _adjustment(self) -> Adjustment:
        claims, waits, c = self.claims, self.waiting_times, self.premium_rate
        equation = self._equation()
        if sign(equation.drift) <= 0:
            raise NoSolutionError(
                "there is no adjustment coefficient without a positive loading: the mean premium "
                f"between two claims, {c * waits.mean}, does not exceed the mean claim "
                f"{claims.mean}"
            )
        return Adjustment(
            -Notation().rate(equation.slowest_decay),
            "Define κ, by the transform of the net loss from one claim to the next.",
            lambda: mean_of(claims, -z) * mean_of(waits, c * z) - 1,
            lambda: equation.product - 1,
            partial(meanings, equation),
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
