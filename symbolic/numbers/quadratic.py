"""Arithmetic on a + b·√d with rational a and b, which SymPy's `cancel` does far more slowly."""

from __future__ import annotations

import sympy as sp
from flint import fmpq, fmpq_poly


def in_quadratic_field(number: sp.Expr) -> sp.Expr | None:
    """`number` as a + b·√d, if it is built from rationals and either i or one square root of an
    integer.

    >>> in_quadratic_field((3 + sp.sqrt(5)) ** 2 / (1 - sp.sqrt(5)))
    -5*sqrt(5) - 11
    """
    roots = {power for power in number.atoms(sp.Pow) if not power.exp.is_Integer}
    if number.has(sp.I):
        roots.add(sp.I)
    if len(roots) != 1:
        return None
    (root,) = roots
    square, exponent = (-sp.S.One, sp.S.Half) if root is sp.I else root.args
    if exponent != sp.S.Half or not square.is_Integer:
        return None
    try:
        value = _evaluated(number, root, fmpq_poly([-square.p, 0, 1]))
    except (TypeError, ZeroDivisionError):
        return None
    a, b = (sp.Rational(int(value[k].p), int(value[k].q)) for k in (0, 1))
    return a + b * root


def _evaluated(expr: sp.Expr, root: sp.Expr, modulus: fmpq_poly) -> fmpq_poly:
    if expr.is_Rational or expr == root:
        return fmpq_poly([fmpq(expr.p, expr.q)] if expr.is_Rational else [0, 1])
    if expr.is_Pow:
        base = _evaluated(expr.base, root, modulus)
        if expr.exp < 0:
            conjugate = fmpq_poly([base[0], -base[1]])
            base = conjugate / (base * conjugate % modulus)[0]
        return base ** abs(int(expr.exp)) % modulus
    if not (expr.is_Add or expr.is_Mul):
        raise TypeError
    result, *others = (_evaluated(arg, root, modulus) for arg in expr.args)
    for other in others:
        result = result + other if expr.is_Add else result * other % modulus
    return result
