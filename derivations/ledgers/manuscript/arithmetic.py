"""Build expressions from a manuscript, and refuse those that SymPy could not work out quickly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import ModelError

MAX_EXPONENT = 10_000
MAX_BITS = 10_000
MAX_ARGUMENT = 1000
MAX_MATRIX_POWER = 16

TRANSFORMS = (sp.LaplaceTransform, sp.InverseLaplaceTransform)
OPERATORS = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative, sp.Subs, *TRANSFORMS)
_CHEAP = (sp.log, sp.Abs, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.sign)


def is_matrix(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.MatrixBase | sp.MatrixExpr)


def variables_of(operator: Any) -> list[sp.Symbol]:
    if isinstance(operator, sp.Derivative):
        return [variable for variable, _ in operator.variable_count]
    is_second = isinstance(operator, (sp.Limit, *TRANSFORMS))
    return [operator.args[1]] if is_second else list(operator.variables)


def _exceeds(expr: sp.Expr, limit: int) -> bool:
    """Whether the constant term or the coefficient of `expr` is larger than `limit`."""
    if is_matrix(expr) or expr.has(*OPERATORS, sp.oo, -sp.oo):
        return False
    sizes = (
        abs(sp.N(term if term.is_number else term.as_coeff_Mul()[0], 5))
        for term in sp.Add.make_args(expr)
    )
    return any(size.is_Float and size > limit for size in sizes)


def _bits(expr: sp.Basic) -> int:
    return max((max(abs(r.p), r.q).bit_length() for r in expr.atoms(sp.Rational)), default=1)


def bounded(expr: Any) -> Any:
    if _bits(expr) > MAX_BITS:
        raise ModelError(f"a number is too long; the limit is {MAX_BITS} bits")
    if expr.has(sp.zoo):
        raise ModelError("it divides by zero")
    return expr


def power(base: Any, exponent: sp.Expr) -> Any:
    if is_matrix(base) or is_matrix(exponent):
        if not (exponent.is_Integer and abs(exponent) <= MAX_MATRIX_POWER):
            raise ModelError(f"a matrix takes only whole powers up to {MAX_MATRIX_POWER}")
        return sp.MatPow(base, exponent)
    is_long = exponent.is_Rational and (_bits(base) - 1) * abs(exponent) > MAX_BITS
    if _exceeds(exponent, MAX_EXPONENT) or (is_long and not base.is_Add):
        raise ModelError(f"a power is too large; the limits are {MAX_EXPONENT} and {MAX_BITS} bits")
    return sp.exp(exponent) if base is sp.E else sp.Pow(base, exponent)


def applied(function: Callable[..., Any], arguments: Sequence[sp.Expr]) -> Any:
    if function is sp.exp and len(arguments) == 1:
        return power(sp.E, arguments[0])
    if any(map(is_matrix, arguments)) and function is not sp.Determinant:
        raise ModelError("a function of a matrix is not read")
    if function not in _CHEAP and any(_exceeds(a, MAX_ARGUMENT) for a in arguments if a.is_number):
        raise ModelError(f"an argument is too large; the limit is {MAX_ARGUMENT}")
    return bounded(function(*arguments))


def product(factors: Sequence[Any]) -> Any:
    """All at once, so that SymPy does not multiply a number into a sum on the way."""
    scalar = bounded(sp.Mul(*(f for f in factors if not is_matrix(f))))
    matrices = [f for f in factors if is_matrix(f)]
    return scalar * reduce(mul, matrices) if matrices else scalar


def total(terms: Sequence[Any]) -> Any:
    """Among matrices, I is the identity."""
    matrix = next(filter(is_matrix, terms), None)
    if matrix is None:
        return bounded(sp.Add(*terms))
    identities = [s for t in terms for s in t.free_symbols if s.name in ("I", r"\mathbf{I}")]

    def as_matrix(term: Any) -> Any:
        if is_matrix(term):
            return term
        if not identities or (factor := term / identities[0]).has(identities[0]):
            raise ModelError("it adds a number to a matrix")
        return factor * sp.ImmutableMatrix(sp.eye(matrix.rows))

    return reduce(add, map(as_matrix, terms))


def rebuilt(expr: Any, arguments: Sequence[Any]) -> Any:
    """`expr` with other arguments, under the same limits."""
    if all(new is old for new, old in zip(arguments, expr.args, strict=True)):
        return expr
    if isinstance(expr, sp.Pow):
        return power(*arguments)
    if isinstance(expr, sp.Mul | sp.Add):
        return product(arguments) if isinstance(expr, sp.Mul) else total(arguments)
    if isinstance(expr, TRANSFORMS):
        return expr.func(
            *arguments, *[None] * (expr.func is sp.InverseLaplaceTransform and len(arguments) < 4)
        )
    if isinstance(type(expr), sp.FunctionClass) and all(isinstance(a, sp.Expr) for a in arguments):
        return applied(expr.func, arguments)
    return expr.func(*arguments)


def put_in(expr: Any, values: dict[sp.Symbol, sp.Expr]) -> Any:
    """Put values for free symbols. A bound variable gives way to a symbol of the same name.

    >>> x, u = sp.symbols("x u")
    >>> put_in(sp.Integral(u - x, (x, 0, u)), {u: x}).doit()
    x**2/2
    """
    if expr.is_Symbol or not expr.args:
        return values.get(expr, expr)
    values = {s: value for s, value in values.items() if s != value and s in expr.free_symbols}
    if not values:
        return expr
    if isinstance(expr, sp.Derivative) and (
        moved := [v for v in variables_of(expr) if v in values]
    ):
        own = sp.Dummy(moved[0].name)
        inner = put_in(expr.xreplace({moved[0]: own}), values)
        return sp.Subs(inner, own, values[moved[0]])
    if isinstance(expr, sp.Derivative) and not set(variables_of(expr)).isdisjoint(
        s for value in values.values() for s in value.free_symbols
    ):
        return put_in(expr.doit(deep=False), values)
    if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
        *inner, (variable, *ends) = expr.limits
        body, own = (
            expr.func(expr.function, *inner) if inner else expr.function,
            sp.Dummy(variable.name),
        )
        if not ends:
            raise ModelError("an indefinite integral has no value")
        body = put_in(body, {**values, variable: own})
        return expr.func(body, (own, *(put_in(end, values) for end in ends)))
    if isinstance(expr, TRANSFORMS):
        raise ModelError("the value of a transform at a point is not read")
    if isinstance(expr, sp.Limit | sp.Subs):
        variables = sp.flatten([expr.args[1]])
        fresh = {variable: sp.Dummy(variable.name) for variable in variables}
        body, place = put_in(expr.args[0], values | fresh), put_in(expr.args[2], values)
        return expr.func(body, expr.args[1].xreplace(fresh), place, *expr.args[3:])
    return rebuilt(expr, [put_in(argument, values) for argument in expr.args])
