"""Put numbers into an expression without making SymPy write out an enormous integer."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import sympy as sp
from sympy.concrete.expr_with_intlimits import ExprWithIntLimits

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.exponents import Exponent

_LARGEST_DENOMINATOR = 1000
_MOST_BITS = 1_000_000
_LARGEST_WRITTEN = 5000
_FACTORIALS = (sp.gamma, sp.factorial, sp.loggamma)
# At other degrees SymPy fails on these, or gives them the value at the whole part.
_FOR_WHOLE_NUMBERS = (sp.assoc_laguerre, sp.assoc_legendre, sp.bell, sp.gegenbauer, sp.jacobi)


def safe_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent, with the exponent held where SymPy's arithmetic on it would not end.

    >>> safe_power(sp.Integer(3), sp.Integer(2)), safe_power(sp.Integer(3), sp.Integer(10**12))
    (9, 3**1000000000000)
    """
    if exponent.is_Rational and base not in (0, 1, -1):
        factor = base.as_coeff_Mul()[0] if base.free_symbols else base
        bits = sum((abs(r.p) * r.q).bit_length() - 1 for r in factor.atoms(sp.Rational))
        if exponent.q > _LARGEST_DENOMINATOR or abs(exponent.p) * bits > _MOST_BITS * exponent.q:
            exponent = sp.sign(exponent) * Exponent(abs(exponent))
    return base**exponent


def with_long_exponents_held(expr: sp.Expr) -> sp.Expr:
    """`expr` with each exponent such as 2.3456789 kept from SymPy's arithmetic."""
    long = [p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q > _LARGEST_DENOMINATOR]
    return expr.replace(long.__contains__, lambda p: safe_power(*p.args)) if long else expr


def substituted(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr` with values for its free symbols; bound variables are left alone.

    A derivative is taken first, and a sum or product with few terms is written out.

    >>> k, n = sp.symbols("k n")
    >>> substituted(k + sp.Sum(k**2, (k, 1, n)), {k: sp.S.Half, n: sp.Integer(3)})
    29/2
    """
    if not expr.args:
        value = point.get(expr, expr)
        return sp.Integer(value) if isinstance(value, int) else value
    if expr in point:
        return point[expr]
    if isinstance(expr, sp.Derivative) and point.keys() & set(expr.variables):
        derivative = expr.doit(deep=False)
        if derivative.has(sp.Derivative):
            raise ModelError(f"cannot evaluate {brief(expr)}")
        return substituted(derivative, point)
    if isinstance(expr, sp.Integral | ExprWithIntLimits):
        outer = {s: value for s, value in point.items() if s not in expr.variables}
        limits = [(v, *(substituted(end, point) for end in ends)) for v, *ends in expr.limits]
        if isinstance(expr, ExprWithIntLimits) and _has_few_terms(limits):
            indices = product(*(map(sp.Integer, range(a, b + 1)) for _, a, b in limits))
            points = (outer | dict(zip(expr.variables, k, strict=True)) for k in indices)
            join = sp.Add if isinstance(expr, sp.Sum) else sp.Mul
            return join(*(substituted(expr.function, p) for p in points))
        return expr.func(substituted(expr.function, outer), *limits) if point else expr
    args = [substituted(arg, point) for arg in expr.args]
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    if expr.is_Pow:
        return safe_power(*args)
    if isinstance(expr, _FACTORIALS) and args[0].is_Rational and args[0] > _LARGEST_WRITTEN:
        return expr.func(Exponent(args[0]))
    if isinstance(expr, _FOR_WHOLE_NUMBERS) and args[0].is_number and not args[0].is_Integer:
        raise ModelError(f"{expr.func} needs a whole number, got {brief(args[0])}")
    return expr.func(*args)


def _has_few_terms(limits: list[tuple[sp.Expr, ...]]) -> bool:
    if not all(a.is_Integer and b.is_Integer and a <= b + 1 for _, a, b in limits):
        return False
    return bool(sp.prod(b - a + 1 for _, a, b in limits) <= _LARGEST_WRITTEN)
