"""A sum over all roots of a polynomial is a rational function of its coefficients.

Such sums appear when a formula is taken at 0 or is integrated to ∞, since its exponentials then go.
"""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from lundberg.symbolic.limits import TooLarge
from lundberg.symbolic.multivariate import FunctionField, generators_of
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import in_lowest_terms, tidy
from lundberg.symbolic.numbers.unevaluated import Abbreviation, unnamed

_MOST_ROOTS = 6


def with_roots_summed(expr: sp.Expr) -> sp.Expr:
    """`expr` without the roots with symbols that cancel from it, if that is shorter.

    >>> a, b = sp.symbols("a b")
    >>> with_roots_summed(sum(RootFunction(k + 1, k, 1, 0, a, b) ** 2 for k in range(3)))
    -2*a
    """
    if not expr.has(RootFunction, Abbreviation) or expr.has(Member, sp.Piecewise):
        return expr
    if any(wave.has(RootFunction, Abbreviation) for wave in expr.atoms(sp.exp)):
        return expr
    with suppress(TooLarge):
        summed = _summed(expr)
        written_out = tidy(unnamed(summed)) if summed.has(Abbreviation) else summed
        is_rational = all(p.exp.is_Integer for p in written_out.atoms(sp.Pow))
        shorter = in_lowest_terms(written_out if is_rational else summed)
        return min(expr, shorter, key=lambda spelling: len(str(spelling)))
    return expr


def _summed(expr: sp.Expr) -> sp.Expr:
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    expr = expr.func(*map(_summed, expr.args))
    for polynomial in {root.args[2:] for root in expr.atoms(RootFunction)} if expr.is_Add else ():
        r, shapes, rest = sp.Dummy(), [sp.S.Zero] * (len(polynomial) - 1), []
        for term in sp.Add.make_args(expr):
            roots = [root for root in term.atoms(RootFunction) if root.args[2:] == polynomial]
            if len(roots) == 1:
                shapes[roots[0].args[1]] += term.xreplace({roots[0]: r})
            else:
                rest.append(term)
        is_rational = not any(g != r and g.has(r) for f in shapes for g in generators_of(f))
        if is_rational and len(shapes) <= _MOST_ROOTS and 0 not in shapes:
            field = FunctionField(*shapes)
            if all(field.quotient(shape - shapes[0])[0].is_zero() for shape in shapes[1:]):
                expr = sp.Add(*rest, _trace(shapes[0], polynomial, r))
    return expr


def _trace(shape: sp.Expr, falling: tuple[sp.Expr, ...], r: sp.Symbol) -> sp.Expr:
    """Σ N(r)/D(r) over the roots of P. The resultant of P and D + t·N is a multiple of
    Π (D(r) + t·N(r)), so the sum is its logarithmic derivative at t = 0."""
    t, polynomial = sp.Dummy(), sp.Add(*(a * r**k for k, a in enumerate(reversed(falling))))
    field = FunctionField(shape, polynomial, t)
    (top, bottom), place = field.quotient(shape), field.generators.index
    product = field.quotient(polynomial)[0].resultant(bottom + field.quotient(t)[0] * top, place(r))
    slope, value = (p.subs({place(t): 0}) for p in (product.derivative(place(t)), product))
    common = slope.gcd(value)
    return field.expr(slope / common) / field.expr(value / common)
