"""The quantities that `CramerLundberg` and `MultiLayer` both offer."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.volterra import solutions as general
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.quantile import deficit_quantile
from lundberg.derivations.models.step_premium import first_passage
from lundberg.derivations.models.step_premium.equations import (
    at_infinity,
    for_any_law,
    surplus_problem,
)
from lundberg.derivations.models.step_premium.gerber_shiu import solve_gerber_shiu
from lundberg.derivations.models.step_premium.joint import JOINT_DENSITY, JOINT_TAIL, JointLaw
from lundberg.derivations.models.step_premium.narration import SCALE
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.models.surplus_paths import SurplusPaths, checked_maximum
from lundberg.derivations.parameters import (
    nonnegative,
)
from lundberg.derivations.penalty import Y, checked_penalty, in_own_variables
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL, PSI, DeficitTail
from lundberg.derivations.simulation.layers import PathSimulator
from lundberg.derivations.simulation.monte_carlo import Run, Simulator
from lundberg.derivations.symbols import u, x, y
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.branches import indicator


class StepPremiumModel(SurplusPaths):
    """Poisson arrivals, and a premium rate for each layer."""

    @abstractmethod
    def _process(self, discount: sp.Expr = sp.S.Zero) -> Process: ...

    @property
    def _is_rational(self) -> bool:
        return isinstance(self.claims, RationalLaw)

    def _equation(self, discount: sp.Expr, penalty: sp.Expr, *top: sp.Expr) -> Equation:
        """For claims with no rational transform."""
        process = self._process()
        ends = (below(u, end) for end in (*process.thresholds, sp.oo))
        rate = cases(list(zip(process.premium_rates, ends, strict=True)))
        return Equation(self.claims, self.arrival_rate, rate, discount, penalty, *top)

    @staticmethod
    def _problem(process: Process, m: sp.FunctionClass, penalty: sp.Expr) -> Problem:
        return surplus_problem(process, m, penalty, at_infinity(process, m, penalty))

    def _solve(self, discount: sp.Expr, penalty: sp.Expr, m: sp.FunctionClass) -> Solution:
        problem = partial(self._problem, self._process(discount), m, penalty)
        if self.claims._is_unspecified:
            return for_any_law(problem())
        if self._is_rational:
            return solve_gerber_shiu(self._process(discount), penalty, m, problem)
        return general.solve(self._equation(discount, penalty), m)

    def _solve_exit(
        self, discount: sp.Expr, level: sp.Expr, down: sp.Expr, up: sp.Expr, m: sp.FunctionClass
    ) -> Solution:
        if self._is_rational:
            return first_passage.solve_exit(self._process(discount), level, down, up, m)
        return general.solve(self._equation(discount, down, level, up), m)

    def _assumed_positive(self) -> list[sp.Expr]:
        process = self._process()
        gaps = [b - a for a, b in zip((0, *process.thresholds), process.thresholds, strict=False)]
        return [*self.claims._assumed_positive(), self.arrival_rate, *process.premium_rates, *gaps]

    def ruin_probability(self) -> Formula:
        """ψ(u) = P(the surplus ever falls below 0). It is 1 for u < 0, and if ruin is certain."""
        heading = Heading("ruin probability", PSI(u), (u,))
        return self._formula("ruin_probability", heading, self._solve_ruin_probability)

    def _solve_ruin_probability(self) -> Solution:
        return self._solve(sp.S.Zero, sp.S.One, PSI)

    def gerber_shiu(self, discount: Any = 0, penalty: Any = 1) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with τ the time of ruin.

        `penalty` is an expression in `lb.x`, the surplus before ruin, and `lb.y`, the deficit. A
        condition means its indicator. Exponential polynomials, also piecewise between straight
        lines, give a closed form; any other penalty goes by quadrature.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=1, premium_rate=1)
        >>> model.gerber_shiu(penalty=lb.y**2).expr
        exp(-u)/4
        """
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        m = sp.Function("m")
        heading = Heading(
            "Gerber–Shiu function", m(u), (u,), (delta,), frozenset(w.free_symbols - {x, y})
        )

        def derive() -> Solution:
            return self._solve(delta, in_own_variables(w), m)

        return self._formula("gerber_shiu", heading, derive, discount=delta, penalty=w)

    def deficit_tail(self, level: Any) -> Formula:
        """D(u) = P(ruin with a deficit above `level`). The level may be a symbol, like `lb.y`."""
        height, name = nonnegative(level, "level", NOT_IN_A_LEVEL), sp.Function("D")
        heading = Heading("tail of the deficit", name(u), (u,), (height,))

        def derive() -> Solution:
            return self._solve(sp.S.Zero, indicator(height < Y), name)

        return self._formula("deficit_tail", heading, derive, level=height)

    def deficit_quantile(self, q: Any, u: Any, conditional: bool = False) -> Any:
        """The least y ≥ 0 with P(ruin with a deficit above y) ≤ 1 − q, as a float.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.deficit_quantile(0.95, u=0), 9)  # log(10)
        2.302585093
        """

        def tail(start: sp.Expr, level: sp.Expr) -> Callable[[], Ball]:
            return partial(self.deficit_tail(level)._form.ball, (start,))

        return self._deficit_quantiles(q, u, conditional, tail)

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool, tail: DeficitTail) -> float:
        if self._is_rational or start is sp.nan or start < 0:
            return super()._quantile(q, start, conditional, tail)
        return deficit_quantile(partial(self._equation, sp.S.Zero), q, start, conditional)

    def adjustment_coefficient(self) -> Formula:
        """R, the rate at which ψ decays: the positive root of λ·(E[e^(RX)] − 1) = c·R, with the
        premium rate c of the top layer. `NoSolutionError` without a positive loading there."""
        heading = Heading("adjustment coefficient", first_passage.ADJUSTMENT, ())

        def derive() -> Solution:
            if self.claims._is_unspecified:
                return first_passage.adjustment_for_any_law(self._process())
            if self._is_rational:
                return first_passage.solve_adjustment(self._process())
            equation = self._equation(sp.S.Zero, sp.S.One).frozen()
            return general.solve_adjustment(equation, first_passage.ADJUSTMENT)

        return self._formula("adjustment_coefficient", heading, derive)

    def scale_function(self, discount: Any = 0) -> Formula:
        """W(u), which starts at 1/c(0); W(u)/W(b) = E[e^(−discount·time to b); b before ruin]."""
        delta = nonnegative(discount, "discount")
        heading = Heading("scale function", SCALE(u), (u,), (delta,))

        def derive() -> Solution:
            if self.claims._is_unspecified:
                return for_any_law(first_passage.scale_problem(self._process(delta)))
            if self._is_rational:
                return first_passage.solve_scale(self._process(delta))
            return general.solve(self._equation(delta, sp.S.Zero).of_scale(), SCALE)

        return self._formula("scale_function", heading, derive, discount=delta)

    def reach_probability(self, level: Any) -> Formula:
        """χ(u) = P(the surplus reaches `level` before ruin). It is 1 from the level on."""
        height = nonnegative(level, "level", NOT_IN_A_LEVEL)
        heading = Heading(
            "probability of reaching the level", first_passage.REACH(u), (u,), (height,)
        )
        return self._formula(
            "reach_probability",
            heading,
            lambda: self._solve_exit(sp.S.Zero, height, sp.S.Zero, sp.S.One, first_passage.REACH),
            level=height,
        )

    def joint_density(self, discount: Any = 0, maximum: Any = None) -> Formula:
        """g(u, x, y): the density of ruin from the surplus `lb.x` with the deficit `lb.y`.

        With `maximum`, only ruin before the surplus exceeds that level counts. Where g jumps, at
        x = u and at a threshold, it takes the value of x ≤ u and of the upper layer.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.joint_density()(0, at={lb.x: 1, lb.y: 1}), 9)  # e^(−2)/2
        0.067667642
        """
        return self._joint_law(discount, maximum, is_tail=False)

    def joint_tail(self, discount: Any = 0, maximum: Any = None) -> Formula:
        """G(u, x, y) = P(ruin from a surplus above `lb.x` with a deficit above `lb.y`), before the
        surplus exceeds `maximum` if that is given."""
        return self._joint_law(discount, maximum, is_tail=True)

    def _joint_law(self, discount: Any, maximum: Any, is_tail: bool) -> Formula:
        delta, ceiling = nonnegative(discount, "discount"), checked_maximum(maximum)
        kind, name = ("tail", JOINT_TAIL) if is_tail else ("density", JOINT_DENSITY)
        if not self._is_rational:
            raise ModelError(
                f"joint_{kind} needs claims with a rational transform, got {brief(self.claims)}; "
                "gerber_shiu takes a condition such as (lb.x > 1) & (lb.y > 2) as its penalty"
            )
        heading = Heading(f"joint {kind} at ruin", name(u, x, y), (u, x, y), (delta, ceiling))

        def derive() -> Solution:
            return JointLaw(self._process(delta), ceiling, is_tail).solution()

        return self._formula(f"joint_{kind}", heading, derive, discount=delta, maximum=ceiling)

    def _simulator(self, run: Run, maximum: float) -> Simulator:
        return PathSimulator(self._process(), run, maximum)
