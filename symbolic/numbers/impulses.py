"""Take the impulses out of an expression, each as a constant times a derivative of δ(x − place)."""

from __future__ import annotations

import math

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.branches import boundaries, zeros
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.substitution import substituted

# For each place and order of derivative, the weight.
Impulses = dict[tuple[sp.Expr, int], sp.Expr]

_MOST_DERIVATIVES = 6


def free_impulses(expr: sp.Basic) -> set[sp.Expr]:
    """Each `DiracDelta` that no integral in `expr` takes up."""
    bound = {v for integral in expr.atoms(sp.Integral) for v in integral.variables}
    return {node for node in expr.atoms(sp.DiracDelta) if not node.free_symbols & bound}


def split_impulses(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, Impulses]:
    """The ordinary part of `expr`, and its impulses in x. With symbols, a place may be complex.

    >>> x = sp.Symbol("x")
    >>> split_impulses(1 + x**2 * sp.DiracDelta(2 * x - 6, 1), x)
    (1, {(3, 1): 9/4, (3, 0): -3/2})
    """
    names = {node: sp.Dummy() for node in sp.ordered(free_impulses(expr)) if node.has(x)}
    linear, found = expr.xreplace(names), Impulses()
    for node, name in names.items():
        factor, (argument, order) = linear.diff(name), (*node.args, sp.S.Zero)[:2]
        slope = argument.diff(x)
        if factor.has(*names.values()) or not order.is_Integer or (order and slope.has(x)):
            raise ModelError(f"{brief(node)} has no meaning in {brief(expr)}")
        for place in zeros(argument, x):
            edges = (slope, *boundaries(factor, x))
            if any(cancels(substituted(edge, {x: place})) for edge in edges):
                raise ModelError(f"{brief(node)} falls on a jump, a kink or a double root")
            steepness = substituted(slope, {x: place})
            for j in range(order + 1):  # by parts, against a test function
                weight = _continued(factor.diff(x, j) if j else factor, x, place)
                weight *= (-1) ** j * math.comb(order, j) / (abs(steepness) * steepness**order)
                key = sp.expand(place), int(order) - j
                found[key] = found.get(key, sp.S.Zero) + weight
    return linear.xreplace(dict.fromkeys(names.values(), sp.S.Zero)), found


def _continued(f: sp.Expr, x: sp.Symbol, place: sp.Expr) -> sp.Expr:
    """The value at `place`, by l'Hôpital's rule if it is 0/0."""
    if not (value := substituted(f, {x: place})).has(sp.nan, sp.zoo):
        return value
    top, bottom = sp.together(f).as_numer_denom()
    for _ in range(_MOST_DERIVATIVES):
        above, below = (substituted(part, {x: place}) for part in (top, bottom))
        if not (cancels(above) and cancels(below)):
            if not (value := above / below).has(sp.nan, sp.zoo) and below.is_finite is not False:
                return value
            break
        top, bottom = top.diff(x), bottom.diff(x)
    raise ModelError(f"{brief(f)} has no value at {brief(place)}, where an impulse lies")
