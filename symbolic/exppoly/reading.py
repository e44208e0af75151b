"""Recognise an exponential polynomial, plain or piecewise, in a SymPy expression."""

from __future__ import annotations

import math

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_ORDER
from lundberg.symbolic.numbers.branches import smooth_parts
from lundberg.symbolic.numbers.tidy import tidy


class NotExpPoly(ModelError):
    """The expression is not an exponential polynomial."""


def read_exppoly(expr: sp.Expr, variable: sp.Symbol) -> ExpPoly:
    """`expr` as an exponential polynomial in `variable`.

    >>> u = sp.Symbol("u")
    >>> read_exppoly(u * sp.cosh(u), u).terms == {1: (0, sp.S.Half), -1: (0, sp.S.Half)}
    True
    """
    if variable not in expr.free_symbols:
        return ExpPoly.term(expr)
    if expr == variable:
        return ExpPoly.term(1, power=1)
    if expr.is_Add:
        return sum((read_exppoly(arg, variable) for arg in expr.args), ExpPoly()).aligned(())
    if expr.is_Mul:
        return _product([read_exppoly(arg, variable) for arg in expr.args])
    if isinstance(expr, sp.sin | sp.cos | sp.sinh | sp.cosh):
        angle = expr.args[0] * (sp.I if isinstance(expr, sp.sin | sp.cos) else 1)
        up, down = _exponential(angle, variable, expr), _exponential(-angle, variable, expr)
        if isinstance(expr, sp.cos | sp.cosh):
            return (up + down).scaled(sp.S.Half)
        return (up - down).scaled(-sp.I / 2 if isinstance(expr, sp.sin) else sp.S.Half)
    if isinstance(expr, sp.exp):
        return _exponential(expr.exp, variable, expr)
    if expr.is_Pow and expr.base.is_positive and not expr.base.has(variable):
        return _exponential(expr.exp * sp.log(expr.base), variable, expr)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        if expr.exp > MAX_ORDER:
            raise ModelError(f"the power in {brief(expr)} is above the limit of {MAX_ORDER}")
        if expr.base == variable:
            return ExpPoly.term(1, power=int(expr.exp))
        return _product([read_exppoly(expr.base, variable)] * int(expr.exp))
    raise NotExpPoly(f"{brief(expr)} is not an exponential polynomial in {variable}")


def _product(factors: list[ExpPoly]) -> ExpPoly:
    return math.prod(factors[1:], start=factors[0])


def _exponential(exponent: sp.Expr, variable: sp.Symbol, whole: sp.Expr) -> ExpPoly:
    rate = tidy(exponent.diff(variable))
    if rate.has(variable):
        raise NotExpPoly(f"{brief(whole)} is not an exponential polynomial in {variable}")
    return ExpPoly.term(sp.exp(exponent.xreplace({variable: sp.S.Zero})), rate=rate)


def read_piecewise(expr: sp.Expr, variable: sp.Symbol) -> PiecewiseExpPoly:
    """`expr` on [0, ∞), split where it changes branch."""
    parts = smooth_parts(expr, variable)
    for start, _, f in parts:
        if f.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ModelError(f"{brief(expr)} has no finite value above {variable} = {start}")
    pieces = (read_exppoly(f.xreplace({variable: variable + a}), variable) for a, _, f in parts)
    return PiecewiseExpPoly(tuple(start for start, _, _ in parts), tuple(pieces))
