"""The surplus-dependent model: between claims the surplus follows u′ = p(u).

Every quantity m solves p(u)·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − x)·f(x) dx − λ·ω(u), where ω is the
mean penalty of a claim that ruins. Its coefficient varies, so it is solved numerically.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import any_law, checked_law
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.collocation.resolvent_kernel import (
    iterated_kernel,
    solve_resolvent,
)
from lundberg.derivations.methods.dynamics import Dynamics, State
from lundberg.derivations.methods.horizon.of_dynamics import ruin_time_of
from lundberg.derivations.methods.horizon.ruin_time import RuinTime
from lundberg.derivations.methods.joint_law import Joint, solve_joint
from lundberg.derivations.methods.surplus_solution import solve, solve_exponential
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.multilayer import MultiLayer
from lundberg.derivations.models.poisson import PoissonModel
from lundberg.derivations.parameters import flag, nonnegative, positive, whole_number
from lundberg.derivations.premium import Premium
from lundberg.derivations.quantities import adjustment, capital, first_passage
from lundberg.derivations.quantities.adjustment import Adjustment
from lundberg.derivations.quantities.dividends import checked_income, dividends
from lundberg.derivations.quantities.ruin import DeficitTail, Expectation
from lundberg.derivations.simulation.flow import FlowSimulator
from lundberg.derivations.simulation.monte_carlo import Run, Simulator
from lundberg.derivations.symbols import VARIABLES, matched_by_name, u, x, y
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.exact import exact

ZERO, ONE = sp.S.Zero, sp.S.One
_MOST_ITERATES = 20


class SurplusDependent(PoissonModel):
    """Claims of the law `claims` arrive at the Poisson rate `arrival_rate`, and `premium_rate` is
    any positive expression in `lb.u`. Ruin is certain unless that rate ends above the mean claims
    λμ, or tends to them slowly enough. See Song, Kim and Lee, *A compound Poisson risk model with
    variable premium rate*.

    A constant or stepped rate has the closed forms of `CramerLundberg` and `MultiLayer`, and with
    exponential claims ψ is a quadrature. All else comes from a solver at any precision, which
    `closed_forms=False` forces on every rate.

    >>> import lundberg as lb
    >>> model = SurplusDependent(lb.Erlang(2, 2), arrival_rate=1, premium_rate=1.1 + 0.05 * lb.u)
    >>> round(model.ruin_probability()(3), 12)
    0.297421768046
    """

    premium_rate: sp.Expr
    closed_forms: bool

    def __init__(
        self, claims: Any, *, arrival_rate: Any, premium_rate: Any, closed_forms: bool = True
    ) -> None:
        law, rate = any_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        premium = matched_by_name(exact(premium_rate, "premium_rate"))
        self._hold(
            claims=law,
            arrival_rate=rate,
            premium_rate=premium,
            closed_forms=flag(closed_forms, "closed_forms"),
        )
        self._check_premium()

    def _check_premium(self) -> None:
        rate = self.premium_rate
        symbols = rate.free_symbols - {u}
        is_free = self._interest is not None
        unknown = {s for s in symbols if s in VARIABLES or not (is_free or s.is_positive)}
        if unknown := unknown | rate.atoms(AppliedUndef):
            names = ", ".join(sorted(map(str, unknown)))
            raise ModelError(
                f"premium_rate = {brief(rate)} has the unknown {names}; it must be an expression "
                "in lb.u, whose parameters are declared positive"
            )
        for coefficient in self._interest or () if symbols else ():
            positive(coefficient, "each coefficient of premium_rate")
        try:
            if not symbols:
                Premium(rate).check_positive()
        except PrecisionError as error:
            raise ModelError(f"premium_rate = {brief(rate)} cannot be used: {error}") from None

    @cached_property
    def _interest(self) -> tuple[sp.Expr, sp.Expr] | None:
        """(c, r) if p = c + r·u and the claims are exponential."""
        slope = self.premium_rate.diff(u) if self.premium_rate.is_polynomial(u) else u
        is_linear = slope != 0 and not slope.has(u) and getattr(self.claims, "_order", 0) == 1
        return (self.premium_rate.xreplace({u: ZERO}), slope) if is_linear else None

    def _own_variables(self) -> set[sp.Symbol]:
        return {u}

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*self.claims._assumed_positive(), self.arrival_rate, *(self._interest or ())]

    def _stepped(self) -> PoissonModel | None:
        """The same model with closed forms, if there is one."""
        premium = Premium(self.premium_rate)
        if not self.closed_forms or not premium.is_stepped:
            return None
        starts, _, rates = zip(*premium.parts, strict=True)
        if len(rates) == 1:
            return CramerLundberg(
                self.claims, arrival_rate=self.arrival_rate, premium_rate=rates[0]
            )
        return MultiLayer(
            self.claims, arrival_rate=self.arrival_rate, premium_rates=rates, thresholds=starts[1:]
        )

    @property
    def _premium(self) -> sp.Expr:
        return self.premium_rate

    def _solve(self, expectation: Expectation) -> Solution:
        m, delta, w, level, at_level, _ = expectation
        if stepped := self._stepped():
            return stepped._solve(expectation)
        equation = self._equation(delta, w, level, at_level)
        is_exponential = self.closed_forms and self._is_rational and self.claims._order == 1
        if is_exponential and (delta, w, level) == (0, 1, sp.oo):
            if equation.symbols and not self._interest:
                escapes = equation.premium.ends_above(self.arrival_rate * self.claims.mean)
            else:
                escapes = bool(equation.symbols) or equation.escapes
            if escapes:
                return solve_exponential(equation, m, self._interest)
        return solve(equation, m)

    def _tail_of_deficit(self) -> DeficitTail:
        """The tail of the claims is Σ g(u)·h(level), so one solution for each g is enough."""
        if stepped := self._stepped():
            return stepped._tail_of_deficit()

        def tail(surplus: sp.Expr, level: sp.Expr) -> Callable[[], Ball]:
            if surplus == sp.oo:
                return lambda: self.deficit_tail(level)._form.ball((surplus,))
            return lambda: sum(
                (m.value(surplus) * h.held_in(BALLS).at(level) for m, h in terms()), acb(0)
            )

        @cache
        def terms() -> list[tuple[RationalSolver, ExpPoly]]:
            equation = self._equation(ZERO, ONE)
            return [
                (RationalSolver(replace(equation, forcing=Notation().expr(g, u))), h)
                for g, h in self.claims._tail.separated()
            ]

        return tail

    def _solve_joint(
        self, name: sp.FunctionClass, discount: sp.Expr, maximum: sp.Expr, is_tail: bool
    ) -> Solution:
        if stepped := self._stepped():
            return stepped._solve_joint(name, discount, maximum, is_tail)
        process = self.claims, self.arrival_rate, self.premium_rate, discount
        return solve_joint(Joint(*process, ZERO, maximum, is_tail=is_tail), name)

    def _solve_scale(self, name: sp.FunctionClass, discount: sp.Expr) -> Solution:
        if stepped := self._stepped():
            return stepped._solve_scale(name, discount)
        return solve(self._equation(discount, ZERO).of_scale(), name)

    @property
    def _far_out(self) -> CramerLundberg:
        """Far out only the limit of the premium rate counts."""
        low, high = Premium(self.premium_rate).limits
        if low != high or low == sp.oo:
            fate = "grows without bound" if low == sp.oo else "has no limit that can be found"
            raise ModelError(
                f"there is no adjustment coefficient: premium_rate = {brief(self.premium_rate)} "
                f"{fate}, so there is no Lundberg equation. ruin_probability() and simulate() "
                "show how ψ decays"
            )
        if low == 0:
            raise NoSolutionError("there is no adjustment coefficient: the premium rate falls to 0")
        return CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=low)

    def _adjustment(self) -> Adjustment:
        reason = "Define κ, the cumulant generating function of the gain at the limit of p(u)."
        return replace(self._far_out._adjustment(), definition=reason)

    def _ruin_time(self) -> RuinTime:
        return ruin_time_of(self._dynamics(), may_be_stepped=self.closed_forms)

    adjustment_coefficient = adjustment.adjustment_coefficient
    required_premium = capital.required_premium
    joint_density = first_passage.joint_density
    joint_tail = first_passage.joint_tail
    scale_function = first_passage.scale_function
    reach_probability = first_passage.reach_probability
    exit_transform = first_passage.exit_transform
    dividends = dividends

    def _dynamics(self, **states: Any) -> Dynamics:
        return Dynamics(
            (State(self.claims, self.arrival_rate, Premium(self.premium_rate).by_parts),)
        )

    def _income(self, rates: Any) -> tuple[Any, tuple[sp.Expr, ...]]:
        return checked_income(rates, Premium(self.premium_rate))

    def kernel(self, order: Any = 1, discount: Any = 0) -> sp.Expr:
        """The iterated kernel Kⁿ(x, y) for 0 ≤ `lb.y` ≤ `lb.x`, as nested integrals."""
        count, delta = (
            whole_number(order, "order", 1, _MOST_ITERATES),
            nonnegative(discount, "discount"),
        )
        return iterated_kernel(self._equation(delta, ZERO), count)

    def resolvent(self, discount: Any = 0) -> Formula:
        """K*(x, y) = Σ Kⁿ(x, y), by the Volterra solver. It is 0 for `lb.x` < `lb.y`."""
        delta = nonnegative(discount, "discount")
        self._require_numbers("resolvent", delta)
        checked_law(self.claims, "for the resolvent, claims")
        heading = Heading("resolvent kernel", sp.Function("K^*")(x, y), (x, y), (delta,))
        return self._formula(
            "resolvent",
            heading,
            lambda: solve_resolvent(self._equation(delta, ZERO)),
            discount=delta,
        )

    def _simulator(self, run: Run, maximum: float) -> Simulator:
        premium = Premium(self.premium_rate)
        return FlowSimulator(self.claims, self.arrival_rate, premium, run, maximum)
