"""What the operations on formulas share.

The result of an operation remembers its operands, not only its expression. So `subs` derives the
operands afresh, and a result stays right at values where their symbolic forms would not be.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.reports import check_of_the_result
from lundberg.derivations.formula.solution import (
    Fixed,
    Scales,
    Solution,
    outside_of,
    transform_variable,
)
from lundberg.derivations.parameters import Parametrised, symbols_in
from lundberg.numeric.evaluation.differences import Approached
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point, RangeForm, piecewise_form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.leading import limit_at_infinity
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.reading import read_piecewise
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import active_regime, ascending, positivity, sign
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt, Slope

Values = Mapping[sp.Symbol, Any]


class Operation(Parametrised, ABC):
    """Makes one formula from others. A subclass gives its heading, its expression and its check."""

    check_name: str
    reason: str

    @property
    @abstractmethod
    def operands(self) -> Sequence[Formula]: ...

    @property
    @abstractmethod
    def heading(self) -> Heading: ...

    @abstractmethod
    def expression(self) -> sp.Expr:
        """The result, derived in the active regime."""

    @abstractmethod
    def judge(self, claimed: sp.Expr, point: Values) -> Verdict:
        """Whether the number `claimed` is the result there, by the values of the operands."""

    def outright(self, point: sp.Expr) -> sp.Expr | None:
        """The value at a point of the first variable, if the operands give a plain one."""
        return None

    def _assumed_positive(self) -> list[sp.Expr]:
        return []

    def __repr__(self) -> str:
        return " and ".join(dict.fromkeys(repr(f._request.owner) for f in self.operands))

    def formula(self) -> Formula:
        return Formula(Request(self, "formula"), self.heading, self._solve)

    def names_of_operands(self) -> Sequence[sp.Expr]:
        return [operand._left for operand in self.operands]

    def operand_near_the_result(self, operand: Formula) -> Formula:
        """With a fitting value for any parameter that the operation removes."""
        return operand

    def scales(self) -> Scales:
        """That of the operands together."""
        first = self.heading.variables[0].name
        own = (f for f in self.operands if [*map(str, f._heading.variables[:1])] == [first])
        numeric = (self.operand_near_the_result(operand)._at_sample() for operand in own)
        found = [f._solution.scales() for f in numeric if f._solution.scales is not None]
        found = found or [Scales((), 1.0, 1.0)]
        end = self.heading.end
        breaks = ascending(point for scales in found for point in scales.breaks if point < end)
        short, long = min(scales.short for scales in found), max(scales.long for scales in found)
        return Scales(breaks, short, long, end=end)

    def form(self, expression: Callable[[], sp.Expr]) -> Form:
        expr, variables = expression(), self.heading.variables
        if not variables:
            return ExpressionForm(expr)
        end = self.heading.end
        outside = outside_of(self.heading.left, end, variables[0])
        closed = as_piecewise(expr, variables)
        inside = piecewise_form(closed, outside) if closed else _WithLimit(expr, variables)
        return RangeForm(inside, end, outside)

    def _solve(self) -> Solution:
        expr, variables = cache(self.expression), self.heading.variables
        closed = cache(lambda: as_piecewise(expr(), variables))

        def scales() -> Scales:
            joined = self.scales()
            if function := closed():
                with precision(64):
                    rates = [float(enclose(rate).real) for rate in function.pieces[-1].terms]
                poles = [rate for piece in function.pieces for rate in piece.terms]
                return replace(joined, growth=max([0.0, *rates]), poles=poles)
            return joined

        def transform() -> sp.Expr:
            z = transform_variable(*variables, *symbols_in(self))
            if function := closed():
                return Notation().piecewise_transform(function, z)
            return self.transform(expr(), z)

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Any]:
            return {self.check_name: partial(self._check, without_floats(candidate), fixed)}

        is_numeric = not symbols_in(self)
        is_costly = is_numeric and (
            any(f._digits_for_checks() < DIGITS for f in self.operands) or self._has_solver(expr)
        )
        return Solution(
            expr=expr,
            form=lambda: self.form(expr),
            steps=self._steps(expr),
            defining=defining,
            transform=transform if variables else None,
            checks_transform=lambda: not is_costly and closed() is not None,
            scales=cache(scales) if variables else None,
            is_costly=is_costly,
            costly_digits=lambda: min(10, *(f._digits_for_checks() for f in self.operands)),
            meanings=self._meanings,
            conditions=self._other_conditions,
            outright=self.outright,
        )

    def transform(self, expr: sp.Expr, z: sp.Symbol) -> sp.Expr:
        """Where the result is no exponential polynomial."""
        u = self.heading.variables[0]
        return Quadrature(sp.exp(-z * u) * expr, (u, 0, self.heading.end))

    def _has_solver(self, expr: Callable[[], sp.Expr]) -> bool:
        return bool(expr().has(Slope, Approached))

    def _meanings(self) -> dict[str, str]:
        """Those of one operand. Two would each claim every root, so they get no words."""
        if len(self.operands) > 1:
            return {"roots": r"\text{the roots are those of the two formulas:}"}
        (operand,) = self.operands
        return dict(operand._in_regime(operand._solution.meanings))

    def _other_conditions(self) -> list[sp.Basic]:
        kept = symbols_in(self)
        found = (c for operand in self.operands for c in operand.conditions)
        return [c for c in found if isinstance(c, sp.Ne) and c.free_symbols <= kept]

    def _check(self, candidate: sp.Expr, fixed: Fixed) -> Verdict:
        first = self.heading.variables[:1]
        places = self.scales().points(3) if first else [sp.S.Zero]
        points = ({**dict.fromkeys(first, place), **fixed} for place in places)
        return combined(self.judge(value_at(candidate, point), point) for point in points)

    def _steps(self, expr: Callable[[], sp.Expr]) -> Callable[[], list[Step]]:
        def steps() -> list[Step]:
            starts = []
            for name, operand in zip(self.names_of_operands(), self.operands, strict=True):
                reason = f"Take the {operand._heading.title}, from its own derivation."
                starts.append(step(reason, name, operand.expr, _OperandCheck(operand)))
            return [*starts, step(self.reason, self.heading.left, expr())]

        return steps


class _OperandCheck:
    def __init__(self, operand: Formula) -> None:
        self._operand = operand

    def __call__(self, equation: sp.Eq) -> Verdict:
        return check_of_the_result(
            self._operand, sp.Eq(self._operand._left, equation.rhs, evaluate=False)
        )


class _WithLimit(ExpressionForm):
    """At ∞ it has its limit, which substitution would turn into ∞ − ∞ or 0·∞."""

    def exact(self, point: Point) -> sp.Expr:
        known = dict(zip(self._variables, point, strict=True))
        expr = value_at(self._expr, {v: a for v, a in known.items() if a != sp.oo})
        for variable in (v for v, a in known.items() if a == sp.oo):
            expr = limit_at_infinity(expr, variable)
        return expr


def adopted(operand: Formula, near: Values | None = None, put: Values | None = None) -> sp.Expr:
    """The expression of an operand. The active regime takes over its conditions.

    It is derived to hold `near` these values, and near the regime's own anchor. The values `put`
    stand for their symbols in the conditions.
    """
    regime = active_regime()
    own = operand._near({**regime.anchor, **(near or {})})
    expr = own.expr
    for positive, condition in own._regime.assumptions if own._parameters else ():
        if put and positive.has(*put):
            positive = positive.xreplace(put)
            if positive.has(sp.oo, -sp.oo, sp.nan, sp.zoo) or regime.known_sign(positive) in (0, 1):
                continue
            condition = positivity(positive)
        if not (positive.free_symbols and regime.assume(positive, condition)):
            raise ModelError(f"the condition {brief(condition)} contradicts the others")
    regime.facts |= own._regime.facts if own._parameters else frozenset()
    return expr


def with_plain_roots(expr: sp.Expr) -> sp.Expr:
    """Each root that had symbols and now has none, as the number that it is."""
    numbers = {root: root.as_number() for root in expr.atoms(RootFunction) if not root.free_symbols}
    return expr.xreplace(numbers) if numbers else expr


def as_piecewise(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> PiecewiseExpPoly | None:
    """The expression as an exponential polynomial of its one variable, if it is one."""
    if len(variables) != 1 or expr.has(
        sp.Eq, Slope, Approached, Special, sp.Integral, sp.oo, -sp.oo
    ):
        return None
    if not expr.free_symbols - set(variables) and expr.has(MemberAt, Abbreviation):
        return None  # nothing tells which of its numbers are conjugate
    with suppress(ModelError, PrecisionError):
        return read_piecewise(with_plain_roots(expr), variables[0])
    return None


def within_range(operand: Formula, variable: sp.Symbol, point: sp.Expr, task: str) -> None:
    """Refuse a value of a variable at which the operand's expression does not hold."""
    end = operand._heading.end if variable == operand._variables[0] else sp.oo
    if point in operand._variables:
        return
    inside = point.xreplace({v: sp.Dummy(nonnegative=True) for v in operand._variables})
    if not (point == sp.oo or inside.is_nonnegative or (inside == point and sign(point) >= 0)):
        raise ModelError(f"{task} takes {variable} from 0 up, got {brief(point)}")
    if end != sp.oo and (point == sp.oo or inside != point or sign(end - point) < 0):
        raise ModelError(f"{operand._left} ends at {end}, so {task} cannot reach {brief(point)}")
