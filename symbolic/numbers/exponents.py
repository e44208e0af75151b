"""Exponents such as 2.3456789, kept from SymPy's arithmetic.

SymPy takes whole powers out of a rational to a rational power. For 3^(23456789/10⁷) that builds an
integer of millions of digits.
"""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.evalf import evalf_table

from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.constants import ExactNumber

LARGEST_PLAIN = 12


class Exponent(ExactNumber):
    """A rational that prints as one, and that SymPy does not compute with."""

    is_real = True
    value: sp.Rational

    def __new__(cls, value: sp.Rational) -> Exponent:
        exponent = super().__new__(cls)
        exponent.value = value
        return exponent

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.value,)

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.value,)

    def _eval_is_integer(self) -> bool:
        return bool(self.value.is_Integer)

    def ball(self) -> Ball:
        return enclose(self.value)

    def _sympystr(self, printer: Any) -> str:
        return str(self.value) if self.value.is_Integer else f"({self.value})"

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.value)}\right)"

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(self._sympystr(printer)))


evalf_table[Exponent] = ExactNumber._evalf_parts


def _is_awkward(exponent: sp.Rational, largest_whole: float) -> bool:
    largest = largest_whole if exponent.q == 1 else LARGEST_PLAIN
    return bool(abs(exponent) > largest or exponent.q > LARGEST_PLAIN)


def _hold(base: sp.Expr, exponent: sp.Rational) -> sp.Expr:
    return base ** (sp.sign(exponent) * Exponent(abs(exponent)))


def held(expr: sp.Expr, x: sp.Symbol, largest_whole: float = LARGEST_PLAIN) -> sp.Expr:
    """`expr` with each awkward exponent over x held.

    >>> x = sp.Symbol("x")
    >>> held(x ** sp.Rational(237, 100), x).subs(x, 12)
    12**(237/100)
    """

    def is_wanted(e: sp.Basic) -> bool:
        is_power = e.is_Pow and e.exp.is_Rational and e.base.has(x)
        return bool(is_power) and _is_awkward(e.exp, largest_whole)

    return expr.replace(is_wanted, lambda e: _hold(*e.args))


def released(expr: sp.Expr) -> sp.Expr:
    """`expr` with plain rationals again."""
    return expr.xreplace({exponent: exponent.value for exponent in expr.atoms(Exponent)})


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """The power, with an exponent that was computed from held ones held as one number."""
    value = released(exponent)
    if value == exponent or not value.is_Rational:
        return base**exponent
    return _hold(base, value) if _is_awkward(value, LARGEST_PLAIN) else base**value


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, safe to substitute numbers into.

    >>> power(sp.Integer(3), sp.Rational("2.3456789"))
    3**(23456789/10000000)
    """
    is_awkward = exponent.is_Rational and _is_awkward(exponent, 1000)
    return base ** (Exponent(exponent) if is_awkward else exponent)
