"""Solve, show and check the equation that a model has stated."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.engine.closed_form import ClosedForm
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.engine.stated import StatedProblem, stated_steps
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Scales, Solution, needs_numbers, scales_of
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import Form, piecewise_form
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_piecewise
from lundberg.symbolic.linear.convolutions import DOWN, JUMP, as_convolutions, as_exppoly
from lundberg.symbolic.linear.system import FORCING, LinearSystem, derivative_at
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import cancels, compare, sign
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.numbers.unevaluated import Unevaluated, unnamed

_LARGEST_PROOF = 250  # nodes


class ModelSystem(LinearSystem):
    """A model limits its own arguments. By Rouché's theorem, the number of roots of its Lundberg
    equation on each side of the imaginary axis depends only on the discount and the loading."""

    has_size_limits, roots_keep_their_sides = False, True

    @classmethod
    def of(cls, problem: Problem) -> ModelSystem:
        return cls(problem.equations, problem.unknowns, problem.conditions, problem.upto)


class ModelProblem(Problem):
    """A problem that is read as a `ModelSystem`."""

    def system(self) -> ModelSystem:
        return ModelSystem.of(self)


def at_infinity(
    m: sp.FunctionClass,
    discount: sp.Expr,
    drift: sp.Expr,
    penalty: sp.Expr | None,
    growth: sp.Expr = sp.S.Zero,
) -> sp.Eq:
    """The condition that singles out an expected penalty among the solutions of its equation.

    Far out a penalty is forgotten, unless ruin is certain and is not discounted. Then m levels off,
    at `penalty` if that is a constant; otherwise pass None. A penalty that grows with the surplus
    can make m grow too. Then `growth` is a rate above its own and below that of any free solution,
    and e^(−growth·u)·m(u) tends to 0, so its derivative integrates to −m(0).
    """
    if growth != 0:
        fall = sp.exp(-growth * u) * (growth * m(u) - m(u).diff(u))
        return sp.Eq(sp.Integral(fall, (u, 0, sp.oo)), m(0), evaluate=False)
    if discount != 0 or sign(drift) > 0:
        return sp.Eq(m(sp.oo), 0, evaluate=False)
    if penalty is None:
        return sp.Eq(derivative_at(m, 1, sp.oo, u), 0, evaluate=False)
    return sp.Eq(m(sp.oo), penalty, evaluate=False)


def relations(
    problem: Problem,
    scales: Scales,
    candidate: sp.Expr,
    others: Sequence[sp.Expr] = (),
    values: Point | None = None,
    jumps: Sequence[sp.Expr] = (),
) -> dict[str, Equalities]:
    """The stated problem, for a candidate as its first unknown and `others` as the rest. The
    candidate must be continuous at each break but the `jumps`."""
    stated = StatedProblem(
        ModelSystem.of(problem),
        [candidate, *others],
        scales,
        [[int(point not in jumps)] for point in scales.breaks],
        values or {},
        most_points=2 if candidate.has(sp.Integral) else 6,
    )
    inside = replace(stated, scales=replace(scales, end=problem.upto.xreplace(stated.values)))
    found = stated.relations(0, candidate) | {
        "equation": inside.relations(0, candidate)["equation"]
    }
    if not candidate.has(sp.Integral):
        return found
    return {name: partial(_with_integrals_open, own) for name, own in found.items()}


def _with_integrals_open(equalities: Any) -> list[Equality]:
    """Nested integrals are checked in floats, and a named constant would be computed in balls."""
    return [Equality(point, unnamed(left), unnamed(right)) for point, left, right in equalities()]


class StatedModel:
    """The first unknown of the problem that `state` gives. From a finite end on it is `beyond`.

    Nothing is stated or solved before it is needed, so values from a faster method cost no algebra.
    """

    def __init__(self, state: Callable[[], Problem], beyond: sp.Expr = sp.S.Zero) -> None:
        self._state, self._beyond = cache(state), beyond

    @cached_property
    def _system(self) -> ModelSystem:
        return ModelSystem.of(self._state())

    @cached_property
    def _constant(self) -> sp.Expr | None:
        """A constant penalty at a ruin that is certain needs no transform."""
        ((place, value),) = (condition.args for condition in self._state().conditions)
        return value if place == self._state().unknowns[0].func(sp.oo) and value != 0 else None

    @cached_property
    def _solver(self) -> ClosedForm:
        return ClosedForm(self._system)

    def _expr(self, unknown: int) -> sp.Expr:
        return self._solver.expr(unknown) if self._constant is None else self._constant

    def function(self) -> PiecewiseExpPoly:
        if self._constant is not None:
            return PiecewiseExpPoly.whole(ExpPoly.term(self._constant))
        own, end = self._solver.exact.function(0), self._system.upto
        if end == sp.oo:
            return own
        return PiecewiseExpPoly((*own.starts, end), (*own.pieces, ExpPoly.term(self._beyond)))

    def expr(self) -> sp.Expr:
        inside, end = self._expr(0), self._system.upto
        if end == sp.oo:
            return inside
        *lower, (last, _) = inside.args if isinstance(inside, sp.Piecewise) else [(inside, True)]
        return cases([*lower, (last, below(u, end)), (self._beyond, sp.true)])

    def transform(self) -> sp.Expr:
        notation = self._solver.notation if self._constant is None else Notation()
        _ = self._expr(0)  # names are given out in the order of the result
        return notation.piecewise_transform(self.function(), z)

    def _steps(self) -> list[Step]:
        """The formula checks a last step that has no check of its own."""
        left = self._system.unknowns[0]
        if self._constant is not None:
            reason = "The surplus does not drift upward, so ruin is certain."
            return [*stated_steps(self._system), step(reason, left, self._constant)]
        beyond = [step("Beyond the level it is constant.", left, self.expr())]
        return self._solver.steps.leading_to(0) + beyond * (self._system.upto != sp.oo)

    def solution(
        self,
        below_zero: Form,
        length: sp.Expr,
        meanings: Callable[[], Mapping[str, str]],
        fast: PiecewiseExpPoly | None = None,
    ) -> Solution:
        """`length` is a typical claim. `fast` is the same function by another method: it gives the
        values, and `verify` holds it against the expression."""
        function = cache(lambda: fast or self.function())
        scales = cache(lambda: scales_of(function(), length))

        def others() -> list[sp.Expr]:
            return [*map(self._expr, range(1, len(self._system.unknowns)))]

        return Solution(
            expr=cache(self.expr),
            form=lambda: piecewise_form(function(), below_zero),
            steps=self._steps,
            defining=lambda candidate, _: relations(self._state(), scales(), candidate, others()),
            transform=self.transform,
            scales=scales,
            proves_equation=self._is_solved_exactly,
            meanings=meanings,
            outright=lambda point: self._constant or self._solver.outright(0, point),
        )

    def for_any_law(self) -> Solution:
        if (value := self._constant) is None:
            return self._state().formula(0)._derive()
        return Solution(lambda: value, needs_numbers, self._steps, needs_numbers, lambda: value / z)

    def _is_solved_exactly(self, candidate: sp.Expr) -> bool:
        """Whether the residual cancels term by term. It is tried on short formulas, in an equation
        with one unknown and jumps down."""
        is_opaque = candidate.has(Constant, Unevaluated, sp.Float)
        if is_opaque or is_larger_than(candidate, _LARGEST_PROOF) or self._system.unknowns[1:]:
            return False
        try:
            m = read_piecewise(candidate, u)
        except ModelError:
            return False
        for start, end, (form,) in self._system.layers:
            equation = as_convolutions(form, self._system)
            kernel = as_exppoly(equation.kernels[0, DOWN], JUMP, "kernel")
            source = as_exppoly(equation.sources.get(FORCING, sp.S.Zero), u, "term")
            residual = m.convolve(PiecewiseExpPoly.whole(kernel)) + PiecewiseExpPoly.whole(source)
            for (_, order), a in equation.local.items():
                residual += (m.derivative() if order else m) * PiecewiseExpPoly.whole(
                    ExpPoly.term(a)
                )
            for low, high, piece in residual.intervals():
                is_inside = (end == sp.oo or compare(low, end) < 0) and (
                    high == sp.oo or compare(start, high) < 0
                )
                if is_inside and not all(cancels(a) for row in piece.terms.values() for a in row):
                    return False
        return True
