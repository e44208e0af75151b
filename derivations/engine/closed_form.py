"""A `Solution` from the exact solver: its expression, fast values, transform and checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial

import sympy as sp

from lundberg.derivations.engine.stated import StatedProblem
from lundberg.derivations.engine.steps import ExactSteps
from lundberg.derivations.engine.truth import Truth, scales_at
from lundberg.derivations.formula.solution import Solution, outside_of, transform_variable
from lundberg.derivations.output.latex import equation_lines
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point, RangeForm, piecewise_form
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.solution import solve_exactly
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, Span, Value
from lundberg.symbolic.locking import cached_property

_MOST_POLYNOMIALS_SHOWN = 3


class ClosedForm:
    """The unknowns of one system. They share their names for roots and amplitudes."""

    def __init__(self, system: LinearSystem) -> None:
        self.system, self.exact, self.notation = system, solve_exactly(system), Notation()
        self.z = transform_variable(system.variable, *system.free_symbols)
        self.expr = cache(self._expr)

    def _expr(self, unknown: int) -> sp.Expr:
        return self.notation.piecewise(self.exact.function(unknown), self.system.variable)

    @cached_property
    def exprs(self) -> list[sp.Expr]:
        return [*map(self.expr, range(len(self.system.unknowns)))]

    @cached_property
    def steps(self) -> ExactSteps:
        return ExactSteps(self.exact, self.exprs, self.notation, self.z)

    def solution(self, unknown: int) -> Solution:
        def transform() -> sp.Expr:
            _ = self.exprs  # names are given out in the order of the result
            return self.notation.piecewise_transform(self.exact.functions[unknown], self.z)

        @cache
        def stated() -> StatedProblem:
            return Truth.of(self.exact).at({}).stated

        return Solution(
            expr=lambda: self.exprs[unknown],
            form=lambda: self._form(unknown),
            steps=lambda: self.steps.leading_to(unknown),
            defining=lambda candidate, fixed: stated().relations(unknown, candidate),
            transform=transform,
            scales=cache(lambda: scales_at(Truth.of(self.exact), {})),
            meanings=self._meanings,
            outright=partial(self.outright, unknown),
        )

    def outright(self, unknown: int, point: sp.Expr) -> sp.Expr | None:
        """A value that was stated, or was solved for before the transform was inverted."""
        value = Value(unknown, 0, point)
        if self.exact.is_written and value in self.exact.values:
            return self.notation.named(self.exact.values[value])
        return known_values(self.system, unknown).get(point)

    def _form(self, unknown: int) -> Form:
        outside = outside_of(self.system.unknowns[unknown], self.system.upto)
        inside = piecewise_form(self.exact.functions[unknown], outside)
        known = cache(lambda: known_values(self.system, unknown))

        def exactly(point: Point) -> Form | None:
            return ExpressionForm(known()[point[0]]) if point[0] in known() else None

        return RangeForm(inside, self.system.upto, outside, exactly)

    def _meanings(self) -> Mapping[str, str]:
        polynomials = dict.fromkeys(self.steps.polynomials)
        lines = [r"\text{each exponent is a root of the characteristic polynomial of its layer:}"]
        if len(polynomials) <= _MOST_POLYNOMIALS_SHOWN:
            lines = [r"\text{each exponent is a root of}"]
            lines += (rf"\qquad {a}" for p in polynomials for a in equation_lines(p, sp.S.Zero))
        return {
            "roots": "\n".join(lines),
            "amplitudes": r"\text{the constants follow from the equations and their conditions:}",
        }


def known_values(system: LinearSystem, unknown: int) -> dict[sp.Expr, sp.Expr]:
    """The values that the conditions, and the equations at 0, give outright.

    The terms of a solution cancel exactly where it is 0, which no number of digits could show.
    """
    u, zero = system.variable, sp.S.Zero
    forms = list(system.conditions)
    for form in system.layers[0].equations:
        at_zero: LinearForm = {}
        for key, a in form.items():
            place = key and type(key)(*key[:2], *(p.xreplace({u: zero}) for p in key[2:]))
            if not (isinstance(place, Span) and place.lower == place.upper):
                at_zero[place] = at_zero.get(place, zero) + integrated(
                    a.xreplace({u: zero}).replace(_is_empty, lambda _: zero)
                )
        forms.append(at_zero)
    solved = _determined([f for f in forms if not any(isinstance(key, Span) for key in f)])
    return {key.point: a for key, a in solved if key[:2] == (unknown, 0) and key.point != sp.oo}


def _is_empty(node: sp.Basic) -> bool:
    return isinstance(node, sp.Integral) and node.limits[-1][1] == node.limits[-1][2]


def _determined(forms: Sequence[LinearForm]) -> Iterable[tuple[Value, sp.Expr]]:
    """By elimination among the forms with rational coefficients, where no pivot hides a zero."""
    keys = list(dict.fromkeys(key for form in forms for key in form if key is not FORCING))
    rows = [[form.get(key, sp.S.Zero) for key in (*keys, FORCING)] for form in forms]
    rows = [
        row
        for row in rows
        if all(a.is_Rational for a in row[:-1]) and not row[-1].has(sp.nan, sp.zoo)
    ]
    if not rows or not keys:
        return
    left, right = sp.Matrix(rows)[:, :-1].rref_rhs(sp.Matrix(rows)[:, -1])
    for row, constant in zip(left.tolist(), right, strict=True):
        if sum(a != 0 for a in row) == 1:
            yield keys[row.index(1)], -constant
