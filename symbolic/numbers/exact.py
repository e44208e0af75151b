"""Turn what a user types into an exact SymPy expression, with no `eval` or `sympify`."""

from __future__ import annotations

import math
import numbers
from bisect import bisect_left
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import sympy as sp
from mpmath import libmp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.limits import levels

_LARGEST_EXPONENT = 20_000
_ALLOWED = "a number, a string such as '6/5', or a SymPy expression"


def exact(value: Any, name: str) -> sp.Expr:
    """The exact meaning of `value`; a float means its shortest decimal. NaN and ±∞ pass.

    >>> exact(1.2, "rate"), exact("6/5", "rate"), exact(sp.Symbol("c") * 0.1, "rate")
    (6/5, 6/5, c/10)
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        return without_floats(value, name)
    if hasattr(type(value), "_sympy_") and not isinstance(value, numbers.Number):  # a Formula
        return exact(value._sympy_(), name)
    if isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be {_ALLOWED}, got {value}")
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating | Decimal):
        return _from_decimal(str(value), name)
    if hasattr(type(value), "_mpf_"):
        return _from_binary(value._mpf_, 53)
    if isinstance(value, str):
        top, slash, bottom = value.partition("/")
        try:
            return _from_decimal(top, name) / (_from_decimal(bottom, name) if slash else 1)
        except InvalidOperation:
            pass
    raise ModelError(f"{name} must be {_ALLOWED}, got {brief(value)}")


def without_floats(expr: sp.Basic, name: str = "the expression") -> Any:
    """`expr` with each SymPy float replaced by its shortest decimal."""
    floats = {node for level in levels(expr, name) for node, _ in level if node.is_Float}
    return expr.xreplace({f: _from_binary(f._mpf_, f._prec) for f in floats}) if floats else expr


def has_rounded_float(expr: sp.Basic) -> bool:
    """Whether a float in `expr` fills a long mantissa, as the output of `sp.N(..., 50)` does."""
    return any(
        f._prec >= 100 and _shortest_digits(f._mpf_, f._prec) >= libmp.prec_to_dps(f._prec) - 2
        for f in expr.atoms(sp.Float)
    )


def _from_decimal(text: str, name: str) -> sp.Expr:
    number = Decimal(text)
    if number.is_nan():
        return sp.nan
    if number.is_infinite():
        return sp.oo if number > 0 else -sp.oo
    if abs(number.adjusted()) > _LARGEST_EXPONENT:
        raise ModelError(f"{name} = {brief(text)} has an exponent beyond ±{_LARGEST_EXPONENT}")
    return sp.Rational(*number.as_integer_ratio())


def _from_binary(mpf: tuple[int, int, int, int], bits: int) -> sp.Expr:
    if mpf[1] and abs(mpf[2] + mpf[3]) * math.log10(2) > _LARGEST_EXPONENT:
        raise ModelError(f"a float has an exponent beyond ±{_LARGEST_EXPONENT}")
    return _from_decimal(libmp.to_str(mpf, _shortest_digits(mpf, bits)), "a float")


def _shortest_digits(mpf: tuple[int, int, int, int], bits: int) -> int:
    """The fewest decimal digits that read back as `mpf`, found by bisection."""
    bits = max(bits, mpf[3])

    def reads_back(digits: int) -> bool:
        number = Decimal(libmp.to_str(mpf, digits))
        if not number.is_finite():
            return False
        return libmp.from_rational(*number.as_integer_ratio(), bits, libmp.round_nearest) == mpf

    return 1 + bisect_left(range(1, libmp.repr_dps(bits)), True, key=reads_back)
