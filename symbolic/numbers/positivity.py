"""Prove that an expression in symbols is positive, by algebra whose cost is bounded.

SymPy sees that a sum of positive terms is positive, and little more. The discriminant
(c + Dβ)² − 4D(cβ − λ) is not such a sum. As a polynomial in λ, though, its coefficients are 4D and
(c − Dβ)², and neither can be negative. That argument, repeated on the coefficients, settles most
signs that a textbook calls obvious. A failure proves nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import sympy as sp

from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.tidy import with_stand_ins

_MOST_TERMS = 200
_DEPTH = 3
# A sign as far as it is known: ±2 is strict, ±1 admits zero, and None is unknown.
_Side = int | None


def is_positive(expr: sp.Expr, positives: Sequence[sp.Expr] = ()) -> bool:
    """Whether `expr` > 0 for all real values of its symbols at which each of `positives` is.

    >>> c, D, beta, rate = sp.symbols("c D beta lambda", positive=True)
    >>> is_positive((c + D * beta) ** 2 - 4 * D * (c * beta - rate))
    True
    >>> is_positive(2 * c * beta - rate), is_positive(2 * c * beta - rate, [c - rate / beta])
    (False, True)
    """
    pending = [p for p in positives if p.is_rational_function()]
    while pending:
        change = _through_margin(pending.pop(0))
        expr, pending = expr.xreplace(change), [p.xreplace(change) for p in pending]
    return _side(with_stand_ins(expr, cache(_stand_in)), _DEPTH) == 2


@lru_cache(maxsize=256)
def _through_margin(positive: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """A symbol in which `positive` is linear, written by the margin: c = λ/β + ε for c − λ/β."""
    margin, found = sp.Dummy(positive=True), []
    for symbol in sp.ordered(positive.free_symbols):
        slope = positive.diff(symbol)
        if not slope.has(symbol) and (side := _side(slope, 1)) in (2, -2):
            value = (margin - positive.xreplace({symbol: sp.S.Zero})) / slope
            found.append((side != 2, {symbol: value}))
    return min(found, key=lambda pair: pair[0])[1] if found else {}


def _stand_in(node: sp.Expr) -> sp.Dummy:
    """A symbol with what is known of the node's sign."""
    is_root = node.is_Pow and node.exp.is_Rational and is_positive(node.base)
    is_plus = is_root or node.is_positive
    return sp.Dummy(positive=True) if is_plus else sp.Dummy(real=bool(node.is_real))


@lru_cache(maxsize=1024)
def _side(expr: sp.Expr, depth: int) -> _Side:
    if expr.is_Rational:
        return 2 if expr > 0 else -2 if expr < 0 else 1
    if any(s.is_real is False for s in expr.free_symbols) or expanded_terms(expr) > _MOST_TERMS:
        return None
    if expr.is_positive or expr.is_negative:
        return 2 if expr.is_positive else -2
    sign, strength = 1, 2
    for part in map(sp.expand, sp.together(expr).as_numer_denom()):
        number, factors = sp.factor_list(part) if part.free_symbols else (part, [])
        sign, strength = sign * (-1 if number < 0 else 1), strength if number else 1
        for factor, power in factors:
            side = _side_of_polynomial(factor, depth)
            if side is None and power % 2:
                return None
            sign *= -1 if power % 2 and side and side < 0 else 1
            strength = min(strength, abs(side or 1))
    return sign * strength


def _side_of_polynomial(polynomial: sp.Expr, depth: int) -> _Side:
    if polynomial.is_positive or polynomial.is_negative:
        return 2 if polynomial.is_positive else -2
    if polynomial.is_nonnegative or polynomial.is_nonpositive:
        return 1 if polynomial.is_nonnegative else -1
    for symbol in sp.ordered(polynomial.free_symbols) if depth else ():
        in_symbol = sp.Poly(polynomial, symbol)
        if symbol.is_positive or not any(power % 2 for (power,) in in_symbol.monoms()):
            sides = [_side(a, depth - 1) or 0 for a in in_symbol.coeffs()]
            if 0 not in sides and (min(sides) > 0 or max(sides) < 0):
                # Only a positive symbol keeps the terms above the constant one from vanishing.
                if symbol.is_positive:
                    return max(sides, key=abs)
                return sides[-1] if in_symbol.nth(0) != 0 else sides[-1] // abs(sides[-1])
        if in_symbol.degree() == 2:
            a, b, c = in_symbol.all_coeffs()
            if _side(4 * a * c - b**2, depth - 1) == 2 and (side := _side(a, depth - 1)):
                return 2 if side > 0 else -2
    return None
