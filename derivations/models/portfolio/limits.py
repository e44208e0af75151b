"""Limits and one-sided signs of a smooth function of the premium.

At ∞ the leading term c·pᵈ·e^(g(p)) is read off the expression. That takes milliseconds, and works
for exponents with symbols, where `sympy.limit` gives up; the latter serves for what is left. Unlike
`symbolic.exppoly.leading`, it takes any g, as in the demand e^(−p²).
"""

from __future__ import annotations

from functools import cmp_to_key
from typing import NamedTuple

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.lambert.terms import by_kernel, coefficients, factors
from lundberg.symbolic.numbers import decide
from lundberg.symbolic.numbers.exponents import released

# The premium as the derivations hold it. It prints like `lb.p`, and SymPy knows its sign.
P = sp.Symbol("p", positive=True)

_MOST_DERIVATIVES = 12


class OutOfReach(ModelError):
    """The shape of a function cannot be established."""


def sign(expr: sp.Expr) -> int:
    """The exact sign. SymPy's assumptions are asked first: they are quicker than a regime."""
    if expr.free_symbols and (expr.is_positive or expr.is_negative):
        return 1 if expr.is_positive else -1
    return decide.sign(expr)


class _Leading(NamedTuple):
    """coefficient·P^degree·exp(exponent)."""

    coefficient: sp.Expr
    degree: sp.Expr
    exponent: sp.Expr

    def times(self, other: _Leading, power: sp.Expr | int = 1) -> _Leading:
        return _Leading(
            self.coefficient * other.coefficient**power,
            self.degree + released(power * other.degree),
            self.exponent + power * other.exponent,
        )


_ONE = _Leading(sp.S.One, sp.S.Zero, sp.S.Zero)


def _leading(expr: sp.Expr) -> _Leading:
    constant, parts = factors(expr, P)
    result = _ONE._replace(coefficient=constant)
    for factor, power in parts:
        result = result.times(_of_factor(factor), power)
    return result


def _of_factor(factor: sp.Expr) -> _Leading:
    if factor.is_polynomial(P) and not factor.is_Pow:
        lead, *others = coefficients(factor, P) or [sp.S.Zero]
        return _Leading(lead, sp.Integer(len(others)), sp.S.Zero)
    if isinstance(factor, sp.exp):
        return _ONE._replace(exponent=factor.exp)
    if factor.is_Pow:
        return _ONE.times(_leading(factor.base), factor.exp)
    if not factor.is_Add:
        raise OutOfReach
    terms = [_leading(kernel).times(_leading(a)) for kernel, a in by_kernel(factor, P).items()]
    top = max(terms, key=cmp_to_key(_order))
    total = sp.Add(*(_ratio(term, top) for term in terms if term is top or not _order(term, top)))
    if decide.is_zero(total):
        raise OutOfReach
    return top._replace(coefficient=total)


def _order(a: _Leading, b: _Leading) -> int:
    """1 where a outgrows b, −1 where b outgrows a, and 0 where their ratio settles."""
    gap = a.exponent - b.exponent
    if limit(gap, sp.oo).is_infinite:
        speed = limit(gap / sp.sqrt(sp.sqrt(P)), sp.oo)
        if a.degree != b.degree and speed == 0:  # so slow that a power may compete
            raise OutOfReach
        return side_sign(gap, sp.oo, -1)
    return sign(a.degree - b.degree)


def _ratio(a: _Leading, b: _Leading) -> sp.Expr:
    return a.coefficient * sp.exp(limit(a.exponent - b.exponent, sp.oo))


def limit(expr: sp.Expr, point: sp.Expr, side: int = -1) -> sp.Expr:
    """The limit as P comes to `point` from below (−1) or from above (1).

    >>> limit((1 + 2 * P) ** sp.Rational(5, 2) / P ** sp.Rational(5, 2), sp.oo)
    4*sqrt(2)
    """
    if P not in expr.free_symbols:
        return expr
    if point != sp.oo:
        value = expr.xreplace({P: point})
        return value if _is_finite(value) else _by_sympy(expr, point, side)
    try:
        lead = _leading(expr)
        if not lead.coefficient.is_nonzero and decide.is_zero(lead.coefficient):
            return sp.S.Zero
        growth = _order(lead, _ONE)
    except OutOfReach:
        return _by_sympy(expr, point, side)
    if growth:
        return sign(lead.coefficient) * sp.oo if growth > 0 else sp.S.Zero
    return _ratio(lead, _ONE)


def _is_finite(value: sp.Expr) -> bool:
    return not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.Limit)


def check_elementary(expr: sp.Expr) -> None:
    """Beyond exponentials and logarithms SymPy's limits can be wrong, as for p − 1/erfc(p)."""
    for function in expr.atoms(sp.Function):
        if P in function.free_symbols and not isinstance(function, sp.exp | sp.log):
            raise OutOfReach(f"it holds {brief(function)}")


def _by_sympy(expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    check_elementary(expr)
    try:
        value = sp.limit(expr, P, point, "+" if side > 0 else "-")
    except (NotImplementedError, ValueError, TypeError, RecursionError, sp.PoleError):
        value = sp.nan
    if value not in (sp.oo, -sp.oo) and not _is_finite(value):
        raise OutOfReach(f"cannot find the limit of {brief(expr)} at {brief(point)}")
    return value


def side_sign(expr: sp.Expr, point: sp.Expr, side: int) -> int:
    """The sign just below (−1) or just above (1) `point`.

    >>> side_sign(sp.exp(P) - 1 - P, sp.S.Zero, 1), side_sign(P * sp.exp(-P) - P**-9, sp.oo, -1)
    (1, -1)
    """
    if point == sp.oo:
        try:
            return sign(_leading(expr).coefficient)
        except OutOfReach:
            pass
    for order in range(_MOST_DERIVATIVES):
        if found := sign(limit(expr, point, side)):
            return int(found * side**order)
        expr = expr.diff(P)
    raise OutOfReach(f"cannot find the sign of {brief(expr)} near {brief(point)}")
