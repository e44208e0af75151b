"""Impulses: the transform of g(u)·δ⁽ᵏ⁾(h(u)), and the inverse of a polynomial.

The integral of a transform starts just left of 0, so δ(u) counts in full and has the transform 1.
"""

from __future__ import annotations

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.branches import boundaries, branch_at, zeros
from lundberg.symbolic.numbers.decide import is_zero, known_sign

MAX_ORDER = 50

_MOST_SHARED_ZEROS = 6


def split_impulses(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The transform of the impulses of f, and the rest of f.

    >>> u, z = sp.symbols("u z")
    >>> split_impulses(u * sp.DiracDelta(u**2 - 4) + sp.exp(-u), u, z)
    (exp(-2*z)/2, exp(-u))
    """
    bound = {d for node in f.atoms(sp.Integral, sp.Sum) for d in node.atoms(sp.DiracDelta)}
    marks = {d: sp.Dummy() for d in f.atoms(sp.DiracDelta) - bound if d.has(u)}
    if not marks:
        return sp.S.Zero, f
    marked, terms = f.xreplace(marks), []
    for impulse, mark in marks.items():
        if (weight := marked.diff(mark)).has(*marks.values()):
            raise ModelError(f"{brief(f)} has no meaning, since it is not linear in its impulses")
        terms += [_sifted(weight, impulse, place, u, z) for place in _places(impulse, u)]
    return sp.Add(*terms), marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))


def _places(impulse: sp.DiracDelta, u: sp.Symbol) -> list[sp.Expr]:
    """The zeros of its argument that are not known to be negative."""
    inner = impulse.args[0]
    found = [place for place in zeros(inner, u) if place.is_real is not False]
    sides = {place: known_sign(place) for place in found}
    if inner.diff(u).has(u) and None in sides.values():
        raise ModelError(
            f"where {brief(impulse)} acts depends on its symbols: give them values, or assumptions "
            "such as positive=True"
        )
    return [place for place, side in sides.items() if side != -1]


def _sifted(
    weight: sp.Expr, impulse: sp.DiracDelta, place: sp.Expr, u: sp.Symbol, z: sp.Symbol
) -> sp.Expr:
    """∫ φ(u)·δ⁽ᵏ⁾(h(u)) du near a simple zero of h, which is (−d/dh)ᵏ of φ/|h′| there."""
    inner, order = (*impulse.args, sp.S.Zero)[:2]
    slope, point = inner.diff(u), {u: place}
    if not (order.is_Integer and order <= MAX_ORDER):
        raise ModelError(f"the order of {brief(impulse)} must be a whole number up to {MAX_ORDER}")
    steepness = slope.xreplace(point)
    if steepness.has(sp.nan, sp.zoo) or is_zero(steepness):
        raise ModelError(f"{brief(impulse)} has no meaning at {place}, which is no simple zero")
    if any(is_zero(edge.xreplace(point)) for edge in boundaries(weight, u)):
        raise ModelError(f"{brief(impulse)} meets a break of its factor at {place}")
    # This is φ/h′ and its derivatives, each without the factor e^(−zu).
    value = branch_at(weight, point) / slope
    for _ in range(order):
        value = sp.expand_mul((z * value - value.diff(u)) / slope)
    value = _continuous_value(value, u, place) * steepness / sp.Abs(steepness) * sp.exp(-place * z)
    if known_sign(place) is None:
        return sp.Piecewise((value, sp.Ge(place, 0)), (0, True))
    return value


def _continuous_value(g: sp.Expr, u: sp.Symbol, place: sp.Expr) -> sp.Expr:
    """g(place), by l'Hôpital's rule where that is 0/0."""
    if not (value := g.xreplace({u: place})).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return value
    top, bottom = g.as_numer_denom()
    for _ in range(_MOST_SHARED_ZEROS):
        if (top.xreplace({u: place}), bottom.xreplace({u: place})) != (0, 0):
            break
        top, bottom = top.diff(u), bottom.diff(u)
    if (value := (top / bottom).xreplace({u: place})).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(f"{brief(g)} has no value at the impulse at {place}")
    return value


def impulses_for(polynomial: sp.Expr, z: sp.Symbol, argument: sp.Expr) -> sp.Expr:
    """The inverse of a polynomial in z, at `argument`: zᵏ is the transform of δ⁽ᵏ⁾.

    >>> u, z = sp.symbols("u z")
    >>> impulses_for(3 * z - 1, z, u - 2)
    -DiracDelta(u - 2) + 3*DiracDelta(u - 2, 1)
    """
    terms = sp.Poly(polynomial, z).terms()
    return sp.Add(*(a * sp.DiracDelta(argument, *[k] * bool(k)) for (k,), a in terms))
