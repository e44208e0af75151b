"""What all ledgers need to take the true values of a paper's functions from the models."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.quantities.base import RiskModel
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.balls import (
    Ball,
    ball_function,
    current_precision,
    enclose,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.branches import branch_at
from lundberg.symbolic.numbers.constants import Family, Member, fingerprint
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.tidy import is_complex, is_larger_than

Case = dict[Any, Any]
_Point = tuple[tuple[sp.Symbol, sp.Expr], ...]

_LONGEST_WRITTEN = 16  # nodes
_LEAST_BITS = 128


@lru_cache(maxsize=256)
def formula_of(model: Any, method: str, *arguments: Any, **keywords: Any) -> Formula:
    """The model's formula, derived once for all the claims that use it."""
    formula: Formula = getattr(model, method)(*arguments, **keywords)
    return formula


class _Compiled:
    """What all the values of one expression share."""

    def __init__(self, expr: sp.Expr) -> None:
        self.expr, self.function, self.symbols = expr, ball_function(expr), expr.free_symbols
        self.is_real, self._digest = not is_complex(expr), fingerprint(expr)
        self.is_estimated = expr.has(sp.Integral) or any(f.is_costly for f in expr.atoms(Special))

    def fingerprint_parts(self) -> tuple[str]:
        return (self._digest,)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, (self.expr,)


_compiled = lru_cache(maxsize=1024)(_Compiled)


class _Value(Family):
    """One number, which `compute` encloses and `arguments` identify."""

    def __init__(self, compute: Callable[[], Ball], is_real: bool, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ball, self._is_real = remember_best(compute), is_real

    def ball(self, index: tuple[int, ...]) -> Ball:
        # SymPy asks for a few bits when it builds an inequality, and the check then for more.
        with precision(max(current_precision(), _LEAST_BITS)):
            return self._ball()

    def is_real(self, index: tuple[int, ...]) -> bool:
        return self._is_real

    def describe(self, index: tuple[int, ...]) -> str:
        return "a value of the model"


class _ValueOfExpression(_Value):
    def __init__(self, compiled: _Compiled, point: _Point) -> None:
        def compute() -> Ball:
            return compiled.function({symbol: enclose(value) for symbol, value in point})

        is_real = compiled.is_real and not any(is_complex(value) for _, value in point)
        super().__init__(compute, is_real, compiled, point)


class _ValueOfModel(_Value):
    def __init__(self, model: RiskModel, method: str, arguments: Any, point: Any) -> None:
        form = formula_of(model, method, *arguments)._form
        super().__init__(partial(form.ball, point), True, model, method, arguments, point)


@lru_cache(maxsize=4096)
def _at(expr: sp.Expr, point: _Point) -> sp.Expr:
    numbers = {variable: value for variable, value in point if value.is_number}
    free = [variable for variable, _ in point if variable not in numbers]
    branch = branch_at(expr, numbers, keep=free)
    if not free and is_larger_than(branch, _LONGEST_WRITTEN) and sp.oo not in numbers.values():
        compiled = _compiled(branch)
        if compiled.symbols <= numbers.keys() and not compiled.is_estimated:
            return Member(_ValueOfExpression(compiled, point), ())
    return branch.xreplace({variable: value for variable, value in point if variable != value})


def at(expr: sp.Expr, point: Mapping[sp.Symbol, Any]) -> sp.Expr:
    """`expr` at a point, worked out once for all the claims that use it.

    A long exact number is returned as one atom that evaluates itself in balls. SymPy would else
    look into it again for each sum and product that it becomes part of.
    """
    return _at(expr, tuple((variable, sp.sympify(value)) for variable, value in point.items()))


def value_of(formula: Formula, *values: sp.Expr) -> sp.Expr:
    """The formula with these values for u, x and y, as far as they are given."""
    return at(formula.expr, dict(zip((symbols.u, symbols.x, symbols.y), values, strict=False)))


@lru_cache(maxsize=1024)
def model_value(model: RiskModel, method: str, *arguments: Any, point: tuple[Any, ...]) -> sp.Expr:
    """A closed form of the model at a point. For numbers it need not be written out."""
    if all(value.is_number for value in point):
        return Member(_ValueOfModel(model, method, arguments, point), ())
    return value_of(formula_of(model, method, *arguments), *point)


def deficit_tail(model: RiskModel, start: sp.Expr) -> sp.Expr:
    """P(ruin with a deficit above y), from the joint law: far quicker than with a free level."""
    return value_of(formula_of(model, "joint_tail", 0, sp.oo), start, sp.S.Zero, symbols.y)


@lru_cache(maxsize=4096)
def derivative(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """SymPy's `diff` asks of each part whether it is 0, and evaluates every constant to answer."""
    if not expr.has(variable):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(derivative(term, variable) for term in expr.args))
    if expr.is_Mul:
        slopes = enumerate(derivative(factor, variable) for factor in expr.args)
        terms = ((*expr.args[:k], slope, *expr.args[k + 1 :]) for k, slope in slopes if slope != 0)
        return sp.Add(*(sp.Mul(*factors) for factors in terms))
    if isinstance(expr, sp.exp | sp.sin | sp.cos):
        return expr.fdiff() * derivative(expr.args[0], variable)
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((derivative(f, variable), on) for f, on in expr.args), evaluate=False)
    return expr.diff(variable)


@lru_cache(maxsize=256)
def _transform(f: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    return Notation().transform(read_exppoly(f, variable), symbols.z)


def transform_at(f: sp.Expr, variable: sp.Symbol, rate: sp.Expr) -> sp.Expr:
    """The Laplace transform of an exponential polynomial, taken term by term."""
    return at(_transform(f, variable), {symbols.z: rate})


def estimated(name: str) -> sp.FunctionClass:
    """A function whose values a case gives as rounded numbers, with no proof of their error."""
    return sp.Function(name, is_estimated=True)


def law_functions(
    law: RationalLaw, density: sp.FunctionClass, tail: sp.FunctionClass, transform: sp.FunctionClass
) -> Case:
    """The part of a case that gives a paper's three functions of a law their values."""
    return {
        density: lambda size: at(formula_of(law, "density").expr, {symbols.x: size}),
        tail: lambda size: at(formula_of(law, "tail").expr, {symbols.x: size}),
        transform: lambda rate: at(law.transform, {symbols.z: rate}),
    }
