"""Bring the two sides of a link into a form that `Claim` can compare."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.arithmetic import OPERATORS, TRANSFORMS, put_in
from lundberg.derivations.ledgers.manuscript.names import is_decimal
from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.transforms.laplace import laplace

MAX_MATRIX_SIDE = 5


def comparable(sides: sp.Tuple, variable: sp.Symbol | None) -> sp.Tuple:
    """Antiderivatives in `variable` are differentiated, and inverse transforms are transformed.

    >>> x = sp.Symbol("x")
    >>> comparable(sp.Tuple(sp.Integral(1 / x, x), sp.log(abs(x)) + 7), x)
    (1/x, 1/x)
    """
    if variable is not None:
        return sp.Tuple(*(_slope(side, variable) for side in sides))
    if _has_open_integral(sides):
        raise ModelError("it holds an integral without limits")
    if sides.has(*TRANSFORMS):
        sides = sides.replace(sp.LaplaceTransform, _transform)
        if inverses := sides.atoms(sp.InverseLaplaceTransform):
            s, t = inverses.pop().args[1:3]
            sides = sp.Tuple(*(_transformed(side, t, s) for side in sides))
    return sp.Tuple(*map(_with_matrices_worked_out, sides))


def with_inner_integrals_done(expr: Any) -> Any:
    """A quadrature inside another is slow, so the inner one is done exactly where it can be."""

    def outer(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        inner = sp.Integral(integrand, *limits[:-1]) if limits[1:] else integrand
        return sp.Integral(inner.replace(sp.Integral, done), limits[-1])

    def done(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        variable, lower, upper = limits[0]
        if not (limits[1:] or integrand.has(AppliedUndef, *OPERATORS) or lower.is_infinite):
            with suppress(ModelError, NoSolutionError):
                return read_exppoly(integrand, variable).integral(lower, upper)
        return sp.Integral(integrand, *limits)

    return expr.replace(sp.Integral, outer)


def _has_open_integral(expr: sp.Basic) -> bool:
    return any(len(limit) == 1 for node in expr.atoms(sp.Integral) for limit in node.limits)


def _transform(f: sp.Expr, t: sp.Symbol, s: sp.Symbol) -> sp.Expr:
    """In closed form if `f` is made of powers, exponentials and waves, and else as its integral."""
    is_plain = all(
        isinstance(call, sp.exp | sp.sin | sp.cos | sp.sinh | sp.cosh)
        for call in f.atoms(sp.Function)
    )
    if (
        is_plain
        and not f.has(AppliedUndef, *OPERATORS)
        and not any(map(is_decimal, f.free_symbols))
    ):
        with suppress(ModelError):
            return laplace(f, t, s)
    return sp.Integral(sp.exp(-s * t) * f, (t, 0, sp.oo))


def _transformed(side: sp.Expr, t: sp.Symbol, s: sp.Symbol) -> sp.Expr:
    found, others = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(side):
        factor, part = term.as_independent(t, as_Add=False)
        if isinstance(part, sp.InverseLaplaceTransform) and not part.args[0].has(*TRANSFORMS):
            found += factor * part.args[0]
        elif term.has(*TRANSFORMS) or s in term.free_symbols:
            raise ModelError("an inverse transform is checked only as a term of a sum")
        else:
            others += term
    return found + _transform(others, t, s) if others != 0 else found


def _slope(side: Any, variable: sp.Symbol) -> sp.Expr:
    """The derivative of an antiderivative. That of log|f| is f′/f, also where f is negative."""
    real = sp.Dummy(variable.name, real=True)
    slope = sp.S.Zero
    for term in sp.Add.make_args(side):
        factor, part = term.as_independent(variable, as_Add=False)
        if isinstance(part, sp.log) and isinstance(part.args[0], sp.Abs):
            part = sp.log(part.args[0].args[0], evaluate=False)
        slope += factor * part.xreplace({variable: real}).diff(real).xreplace({real: variable})
    if _has_open_integral(slope):
        raise ModelError("its derivative still holds an integral without limits")
    return slope


def _with_matrices_worked_out(expr: Any) -> Any:
    matrices = expr.atoms(sp.ImmutableMatrix)
    if expr.has(sp.MatrixSymbol):
        raise ModelError("the entries of its matrices may have changed")
    if any(max(matrix.shape) > MAX_MATRIX_SIDE for matrix in matrices):
        raise ModelError(f"a matrix has more than {MAX_MATRIX_SIDE} rows or columns")
    if not matrices:
        return expr

    def is_open(node: sp.Basic) -> bool:
        is_explicit = isinstance(node, sp.MatrixBase)
        return isinstance(node, sp.MatrixExpr | sp.Determinant) and not is_explicit

    return expr.replace(is_open, lambda node: node.doit(deep=False))


def exact_decimals(expr: Any) -> Any:
    decimals = {
        symbol: sp.Rational(symbol.name) for symbol in expr.free_symbols if is_decimal(symbol)
    }
    return put_in(expr, decimals)
