"""Expressions that keep the form in which a paper writes them, where SymPy would lose it.

Each has one set of arguments, from which come both its display and its value.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str


class Written(sp.Expr):
    is_commutative = True

    def __new__(cls, *arguments: Any) -> Written:
        written: Written = super().__new__(cls, *map(sp.sympify, arguments))
        return written

    @staticmethod
    def value(*arguments: Any) -> sp.Expr:
        raise NotImplementedError


class Terms(Written):
    """A sum whose terms stay apart and in this order."""

    value = staticmethod(sp.Add)


class Factors(Written):
    """A product whose factors stay apart and in this order."""

    value = staticmethod(sp.Mul)


class Over(Written):
    """A fraction that neither cancels nor joins its neighbours."""

    @staticmethod
    def value(*arguments: Any) -> sp.Expr:
        top, bottom = arguments
        return top / bottom


class Name(Written):
    """The paper's name for an expression. Make one with `named`."""

    @staticmethod
    def value(*arguments: Any) -> sp.Expr:
        return arguments[1]


def named(latex: str, meaning: Any, *arguments: Any) -> sp.Expr:
    """`meaning` under a name, in which #1, #2, … stand for the arguments.

    >>> a = sp.Symbol("a")
    >>> spelt_out(1 + named("s(#1)", a**2, a))
    a**2 + 1
    """
    return Name(Str(latex), meaning, *arguments)


def meaning(name: sp.Expr) -> sp.Expr:
    """What a name stands for, to be shown in its place."""
    return name.args[1]


def endless(last: Any) -> sp.Expr:
    """The limit ∞ of a sum whose terms after `last` vanish, or are bounded in the check."""
    return named(r"\infty", last)


def evaluated_as(shown: sp.Expr, value: sp.Expr) -> sp.Expr:
    """`shown`, where the check has to take its value in another way, as for a limit."""
    return named("@1", value, shown)


@lru_cache(maxsize=1024, typed=True)
def spelt_out(expr: Any, outer: tuple[sp.Symbol, ...] = ()) -> Any:
    """The plain expression, for a check. `outer` holds the variables of the integrals around it."""
    expr = sp.sympify(expr)
    if isinstance(expr, Name):
        return spelt_out(expr.args[1], outer)
    inner = (*outer, *expr.variables) if isinstance(expr, sp.Integral) else outer
    arguments = tuple(spelt_out(argument, inner) for argument in expr.args)
    if isinstance(expr, Written):
        return expr.value(*arguments)
    if isinstance(expr, sp.Integral):
        integrand, (variable, lower, upper) = arguments
        if upper == sp.oo and lower.has(*outer):  # with fixed limits it has a closed form
            return expr.func(integrand.xreplace({variable: lower + variable}), (variable, 0, upper))
    return expr if arguments == expr.args else expr.func(*arguments)
