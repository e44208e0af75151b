"""Sums, products, quotients and powers of formulas."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.operation import Operation, Values, adopted
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.symbols import VARIABLES, matched_by_name
from lundberg.numeric.arrays import Array, Estimate, measured
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE
from lundberg.numeric.evaluation.floats import float_function
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.decide import active_regime
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.names import Names
from lundberg.symbolic.numbers.substitution import substituted
from lundberg.symbolic.numbers.unevaluated import Unevaluated

# The places of the two operands in the rule that combines them.
_PLACES = tuple(sp.Dummy("operand", dummy_index=-100 - k) for k in range(2))


def combination(operation: Callable[[Any, Any], Any], *operands: Any) -> Any:
    """The formula for an operation on two operands, of which one may be a number or an expression.

    A term of an equation for `derive`, such as m(u − x) times a density, stays an expression.
    """
    for operand in operands:
        if isinstance(operand, sp.Expr) and operand.has(AppliedUndef):
            return operation(*map(sp.sympify, operands))
        is_number = isinstance(operand, numbers.Real | Decimal) or hasattr(operand, "_mpf_")
        if not (is_number or isinstance(operand, Formula | sp.Expr)):
            return NotImplemented
    formulas = tuple(dict.fromkeys(f for f in operands if isinstance(f, Formula)))
    own = tuple(s for f in formulas for s in (*f._variables, *f._parameters))
    terms = (
        _PLACES[formulas.index(f)] if isinstance(f, Formula) else _plain(f, own) for f in operands
    )
    return Combination(operation(*terms), formulas).formula()


def _plain(value: Any, symbols: tuple[sp.Symbol, ...]) -> sp.Expr:
    expr = matched_by_name(exact(value, "an operand"), symbols)
    if expr.has(sp.nan, sp.zoo, sp.I) or expr.is_infinite:
        raise ModelError(f"an operand must be finite and real, got {brief(value)}")
    return expr


class Combination(Operation):
    """`rule` is an expression in the places of the `formulas`, and in any symbols."""

    rule: sp.Expr
    formulas: tuple[Formula, ...]
    check_name = "arithmetic"
    reason = "Combine."

    def __init__(self, rule: sp.Expr, formulas: tuple[Formula, ...]) -> None:
        if rule.has(sp.nan, sp.zoo):
            raise NoSolutionError("a formula cannot be divided by zero")
        self._hold(rule=rule, formulas=formulas)
        seen = {variable.name: variable for variable in self._variables}
        for symbol in (s for formula in formulas for s in formula._parameters):
            if seen.setdefault(symbol.name, symbol) != symbol or symbol in self._variables:
                raise ModelError(f"{symbol} means different things in the two formulas")

    @property
    def operands(self) -> Sequence[Formula]:
        return self.formulas

    @cached_property
    def _variables(self) -> tuple[sp.Symbol, ...]:
        """One for each name. `lb.u` and its kin are variables also where only the rule has them."""
        parameters = {s for formula in self.formulas for s in formula._parameters}
        own = [v for formula in self.formulas for v in formula._variables]
        own += [v for v in VARIABLES if v in self.rule.free_symbols - parameters]
        return tuple(
            {v.name: v for v in reversed(own)}[name] for name in dict.fromkeys(map(str, own))
        )

    def _symbols(self) -> set[sp.Symbol]:
        own = self.rule.free_symbols - {*_PLACES, *self._variables}
        return {*own, *(s for formula in self.formulas for s in formula._parameters)}

    def _with_values(self, values: Values) -> Combination:
        formulas = tuple(formula._with_parameters(values) for formula in self.formulas)
        return Combination(substituted(self.rule, values), formulas)

    @property
    def heading(self) -> Heading:
        left = self.rule.xreplace(dict(zip(_PLACES, self.names_of_operands(), strict=False)))
        ends = {f._heading.end for f in self.formulas if f._variables[:1] == self._variables[:1]}
        end = sp.Min(*ends) if self._variables and ends else sp.oo
        return Heading("combination", left, self._variables, end=end)

    def names_of_operands(self) -> Sequence[sp.Expr]:
        """The second gets a tilde where it would have the name of something else in the first."""
        first, *others = (matched_by_name(f._left, self._variables) for f in self.formulas)
        for second in others:
            known = dict(_origins(self.formulas[0]))
            clashes = {name for name, f in _origins(self.formulas[1]) if known.get(name, f) != f}
            for name in clashes:
                stem, mark, index = str(name).partition("_")
                new = f"{stem}tilde{mark}{index}"
                second = second.replace(
                    name, sp.Symbol(new) if name in second.free_symbols else sp.Function(new)
                )
            return [first, second]
        return [first]

    def expression(self) -> sp.Expr:
        exprs = (matched_by_name(adopted(formula), self._variables) for formula in self.formulas)
        return _by_pieces(self.rule, Names(symbols_in(self)).distinct(exprs))

    def outright(self, point: sp.Expr) -> sp.Expr | None:
        """Only where no name is left in any operand, so that none can clash."""
        place = {self._variables[0]: point}
        if active_regime().anchor:
            return None
        own = (formula.subs(place) for formula in self.formulas)
        values = [matched_by_name(formula.expr, self._variables) for formula in own]
        if sp.Tuple(*values).has(ExactNumber, Unevaluated, sp.Piecewise):
            return None
        return substituted(self.rule, dict(zip(_PLACES, values, strict=False)))

    def transform(self, expr: sp.Expr, z: sp.Symbol) -> sp.Expr:
        """A linear rule carries over to the transforms."""
        u, slopes = self._variables[0], [self.rule.diff(place) for place in _PLACES]
        has_transforms = all(
            f._variables[:1] == (u,) and f._solution.transform for f in self.formulas
        )
        if not has_transforms or self.rule.has(u) or sp.Tuple(*slopes).has(*_PLACES):
            return super().transform(expr, z)
        constant = self.rule.xreplace(dict.fromkeys(_PLACES, sp.S.Zero))
        return constant / z + sp.Add(
            *(a * f.transform for a, f in zip(slopes, self.formulas, strict=False))
        )

    def _has_solver(self, expr: Callable[[], sp.Expr]) -> bool:
        return False

    def form(self, expression: Callable[[], sp.Expr]) -> Form:
        return _CombinedForm(self.rule, self.formulas, self._variables)

    def judge(self, claimed: sp.Expr, point: Values) -> Verdict:
        form, place = self.form(self.expression), tuple(point[v] for v in self._variables)
        digits = min(formula._digits_for_checks() for formula in self.formulas)
        return judge([Trial(point, partial(enclose, claimed), partial(form.ball, place))], digits)


def _origins(formula: Formula) -> Iterator[tuple[Any, Any]]:
    """The name of each model's or equation's result in a formula, with the call that made it."""
    owner, left = formula._request.owner, formula._heading.left
    if isinstance(owner, Operation):
        for operand in owner.operands:
            yield from _origins(operand)
    elif isinstance(left, AppliedUndef) or left.is_Symbol:
        yield left if left.is_Symbol else left.func, formula._request


def _by_pieces(rule: sp.Expr, exprs: list[sp.Expr]) -> sp.Expr:
    """The rule, applied on each piece if the operands share their breaks."""
    tables = {tuple(c for _, c in e.args) for e in exprs if isinstance(e, sp.Piecewise)}
    if len(tables) != 1:
        return substituted(rule, dict(zip(_PLACES, exprs, strict=False)))
    return cases(
        [
            (_by_pieces(rule, [e.args[k][0] if e.is_Piecewise else e for e in exprs]), condition)
            for k, condition in enumerate(tables.pop())
        ]
    )


class _CombinedForm(Form):
    """Each operand is evaluated by its own form, which keeps its speed and its range."""

    def __init__(
        self, rule: sp.Expr, formulas: Sequence[Formula], variables: Sequence[sp.Symbol]
    ) -> None:
        self._rule, self._formulas, self._variables = rule, formulas, variables
        self._in_balls = ball_function(rule)

    def _own(self, formula: Formula, values: Sequence[Any], fixed: Callable[[Any], Any]) -> Any:
        named = {v.name: value for v, value in zip(self._variables, values, strict=True)}
        return tuple(
            fixed(formula._bound[v]) if v in formula._bound else named[v.name]
            for v in formula._heading.variables
        )

    def _known(self, point: Point, take: Callable[[Form, Point], Any]) -> dict[sp.Symbol, Any]:
        found = (take(f._form, self._own(f, point, lambda a: a)) for f in self._formulas)
        return dict(zip(_PLACES, found, strict=False))

    def ball(self, point: Point) -> Ball:
        if sp.oo in point:
            return enclose(self.exact(point))
        own = {v: enclose(a) for v, a in zip(self._variables, point, strict=True)}
        return self._in_balls(own | self._known(point, lambda form, at: form.ball(at)))

    def exact(self, point: Point) -> sp.Expr:
        own = dict(zip(self._variables, point, strict=True))
        value = substituted(self._rule, own | self._known(point, lambda form, at: form.exact(at)))
        if value.has(sp.nan, sp.zoo):
            where = ", ".join(f"{v} = {a}" for v, a in own.items())
            raise NoSolutionError(f"there is no value at {where}; limit() may give one")
        return value

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        known = dict(zip(self._variables, map(measured, columns), strict=True))
        for place, formula in zip(_PLACES, self._formulas, strict=False):
            if formula._variables:
                own = self._own(formula, columns, lambda a: np.full(len(columns[0]), float(a)))
                known[place] = formula._form.estimate(own)
            else:
                value = np.float64(float(formula))
                known[place] = value, FLOAT_TOLERANCE / 4 * abs(value)
        return float_function(self._rule)(known)
