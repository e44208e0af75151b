"""Impulses: δ⁽ᵏ⁾(u − b) has the transform zᵏ·e^(−bz).

The integral of a transform starts just left of 0, so δ(u) counts in full and has the transform 1.
"""

from __future__ import annotations

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.decide import known_sign
from lundberg.symbolic.numbers.impulses import free_impulses, split_impulses

MAX_ORDER = 50


def transformed_impulses(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The transform of the impulses of f, and the rest of f.

    >>> u, z = sp.symbols("u z")
    >>> transformed_impulses(u * sp.DiracDelta(u**2 - 4) + sp.exp(-u), u, z)
    (exp(-2*z)/2, exp(-u))
    """
    if not (nodes := [node for node in free_impulses(f) if node.has(u)]):
        return sp.S.Zero, f
    for node in nodes:
        if any(order.is_number and order > MAX_ORDER for order in node.args[1:]):
            raise ModelError(f"the order of {brief(node)} is above the limit of {MAX_ORDER}")
    rest, impulses = split_impulses(f, u)
    are_lines, terms = not any(node.args[0].diff(u).has(u) for node in nodes), []
    for (place, order), weight in impulses.items():
        if place.is_real is False or (side := known_sign(place)) == -1:
            continue
        if side is None and not are_lines:  # the place may be complex
            raise ModelError(
                f"whether an impulse acts at {brief(place)} depends on its symbols: give them "
                "values, or assumptions such as positive=True"
            )
        term = weight * z**order * sp.exp(-place * z)
        terms.append(sp.Piecewise((term, sp.Ge(place, 0)), (0, True)) if side is None else term)
    return sp.Add(*terms), rest


def impulses_for(polynomial: sp.Expr, z: sp.Symbol, argument: sp.Expr) -> sp.Expr:
    """The inverse of a polynomial in z, at `argument`: zᵏ is the transform of δ⁽ᵏ⁾.

    >>> u, z = sp.symbols("u z")
    >>> impulses_for(3 * z - 1, z, u - 2)
    -DiracDelta(u - 2) + 3*DiracDelta(u - 2, 1)
    """
    terms = sp.Poly(polynomial, z).terms()
    return sp.Add(*(a * sp.DiracDelta(argument, *[k] * bool(k)) for (k,), a in terms))
