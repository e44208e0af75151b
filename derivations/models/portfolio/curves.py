"""Solutions that are functions of the premium, and solutions that are numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.formula.derivation import Step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.models.portfolio.limits import P, limit
from lundberg.derivations.symbols import p
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point, UndefinedForm
from lundberg.symbolic.numbers.branches import branch_at, smooth_parts, value_at


def public(steps: Sequence[Step]) -> list[Step]:
    """The steps in `lb.p`."""
    sides = ([side.xreplace({P: p}) for side in s.equation.args] for s in steps)
    return [Step(s.reason, sp.Eq(*e, evaluate=False)) for s, e in zip(steps, sides, strict=True)]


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


def number_solution(
    value: sp.Expr,
    steps: Callable[[], list[Step]],
    relations: Callable[[sp.Expr], dict[str, Equalities]],
    meanings: Callable[[], Mapping[str, str]] = dict,
) -> Solution:
    return Solution(
        expr=lambda: value,
        form=lambda: _Number(value),
        steps=steps,
        defining=lambda candidate, fixed: relations(candidate),
        meanings=meanings,
    )


def curve_solution(
    curve: sp.Expr,
    steps: Callable[[], list[Step]],
    features: Callable[[], tuple[Sequence[sp.Expr], float]],
    second_route: Callable[[sp.Expr], sp.Expr | None],
) -> Solution:
    """`features` gives the kinks and a typical premium; `second_route` the value at a premium."""

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return UndefinedForm("the premium must not be negative")
        return _Number(at_premium(curve, sp.oo)) if key[0] else _Curve(curve, [P])

    def scales() -> Scales:
        breaks, typical = features()
        return Scales(breaks, typical, typical / 8 if breaks else typical)

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        own = scales()
        premiums = spread_over(own.breaks, own.short, own.long, 3)
        found = [(a, second_route(a)) for a in premiums]
        equalities = [
            Equality({p: a}, value_at(candidate, {p: a}), b) for a, b in found if b is not None
        ]
        return {"quadrature": lambda: equalities} if equalities else {}

    return Solution(
        expr=lambda: curve.xreplace({P: p}),
        form=lambda: _Cells([[sp.S.Zero]], cell),
        steps=lambda: public(steps()),
        defining=defining,
        scales=scales,
    )


class _Cells(CellForm):
    def _special_value(self, point: Point) -> sp.Expr | None:
        return sp.nan if sp.nan in point else self._form_at(point)._special_value(point)
