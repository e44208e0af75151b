"""Put numbers into an expression without making SymPy write out an enormous integer."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import sympy as sp
from sympy.concrete.expr_with_intlimits import ExprWithIntLimits
from sympy.core.function import AppliedUndef

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.limits import OutOfReach
from lundberg.symbolic.numbers.exponents import Exponent

_LARGEST_DENOMINATOR = 1000
_MOST_BITS = 1_000_000
_LARGEST_WRITTEN = 5000
_HIGHEST_ORDER = 24
_HIGHEST_WRITTEN_DEGREE = 12
_FACTORIALS = (sp.gamma, sp.factorial, sp.loggamma)
# At other degrees SymPy fails on these, or gives them the value at the whole part.
_FOR_WHOLE_NUMBERS = (sp.assoc_laguerre, sp.assoc_legendre, sp.bell, sp.gegenbauer, sp.jacobi)
# SymPy would write out every coefficient of these before it puts in the number.
_POLYNOMIALS = (sp.chebyshevt, sp.chebyshevu, sp.legendre, sp.hermite, sp.laguerre)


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
    if isinstance(expr, sp.Derivative) and _is_due(expr, point):
        return substituted(_derivative(expr, point), point)
    if isinstance(expr, sp.Subs):
        places = zip(expr.variables, expr.point, strict=True)
        if not expr.has(AppliedUndef) and _orders(expr) <= point.keys():
            return substituted(
                expr.expr, {**point, **{v: substituted(a, point) for v, a in places}}
            )
        inner = {s: value for s, value in point.items() if s not in expr.variables}
        return sp.Subs(
            substituted(expr.expr, inner), expr.variables, substituted(expr.point, point)
        )
    if isinstance(expr, sp.Limit):
        body, variable, place, way = expr.args
        inner = {s: value for s, value in point.items() if s != variable}
        return sp.Limit(substituted(body, inner), variable, substituted(place, point), way)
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
    if isinstance(expr, sp.besselj | sp.besseli) and all(a.is_Rational for a in args):
        # At a negative point SymPy takes out a power of it, and tries to factor that.
        return expr.func(*args, evaluate=bool(args[0].is_Integer or args[1] >= 0))
    is_number = all(arg.is_number for arg in args) if isinstance(expr, _POLYNOMIALS) else False
    if is_number and abs(args[0]) > _HIGHEST_WRITTEN_DEGREE:
        return expr.func(*args, evaluate=False)
    return expr.func(*args)


def _orders(expr: sp.Basic) -> set[sp.Symbol]:
    """The symbols in the orders of the derivatives."""
    orders = (n for node in expr.atoms(sp.Derivative) for _, n in node.variable_count)
    return {symbol for order in orders for symbol in order.free_symbols}


def _is_due(derivative: sp.Derivative, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether `point` gives a value to its variable, or settles a symbolic order."""
    orders = _orders(derivative)
    is_settled = bool(orders) and orders <= point.keys() and not derivative.has(AppliedUndef)
    return is_settled or any(variable in point for variable, _ in derivative.variable_count)


def _derivative(expr: sp.Derivative, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    counts = {s: point[s] for s in _orders(expr) & point.keys()}
    steps = [(variable, order.xreplace(counts)) for variable, order in expr.variable_count]
    if not all(order.is_Integer and order >= 0 for _, order in steps):
        raise ModelError(f"the order of {brief(expr)} must be a whole number, 0 or more")
    if counts and sum(order for _, order in steps) > _HIGHEST_ORDER:
        raise OutOfReach(f"derivatives are taken up to the order {_HIGHEST_ORDER}")
    result = sp.Derivative(substituted(expr.expr, counts), *steps).doit(deep=False)
    if result.has(sp.Derivative):
        raise ModelError(f"cannot evaluate {brief(expr)}")
    return result


def _has_few_terms(limits: list[tuple[sp.Expr, ...]]) -> bool:
    if not all(a.is_Integer and b.is_Integer and a <= b + 1 for _, a, b in limits):
        return False
    return bool(sp.prod(b - a + 1 for _, a, b in limits) <= _LARGEST_WRITTEN)
