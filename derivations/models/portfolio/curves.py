"""How a function of the premium, and a number that may be infinite, are evaluated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Working, worked_solution
from lundberg.derivations.models.portfolio.limits import P, limit
from lundberg.derivations.symbols import p
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point, UndefinedForm
from lundberg.symbolic.numbers.branches import branch_at, smooth_parts


def at_premium(curve: sp.Expr, premium: sp.Expr) -> sp.Expr:
    """The value of a piecewise `curve`; at ∞, and where it is singular, its limit."""
    if premium == sp.oo:
        return limit(smooth_parts(curve, P)[-1][2], premium)
    return limit(branch_at(curve, {P: premium}), premium, 1)


class _Number(ExpressionForm):
    """It may be infinite."""

    def _special_value(self, point: Point) -> sp.Expr | None:
        return self._expr if self._expr in (sp.oo, -sp.oo) else super()._special_value(point)


class _Curve(ExpressionForm):
    """It may have a pole or a removable singularity at the premium 0."""

    def _special_value(self, point: Point) -> sp.Expr | None:
        if point[0] == 0 and (value := self.exact(point)) in (sp.oo, -sp.oo):
            return value
        return super()._special_value(point)

    def exact(self, point: Point) -> sp.Expr:
        return at_premium(self._expr, point[0])


class _Cells(CellForm):
    def _special_value(self, point: Point) -> sp.Expr | None:
        return sp.nan if sp.nan in point else self._form_at(point)._special_value(point)


def number_solution(value: sp.Expr, work: Callable[[], Working], **others: Any) -> Solution:
    return worked_solution(value, work, form=lambda: _Number(value), **others)


def curve_solution(
    curve: sp.Expr, work: Callable[[], Working], scales: Callable[[], Scales]
) -> Solution:
    """For a `curve` in `lb.p`."""
    own = curve.xreplace({p: P})

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return UndefinedForm("the premium must not be negative")
        return _Number(at_premium(own, sp.oo)) if key[0] else _Curve(own, [P])

    return worked_solution(curve, work, form=lambda: _Cells([[sp.S.Zero]], cell), scales=scales)
