"""The conditions under which a solution exists, settled wherever the assumptions allow.

SymPy sees the sign of a sum of positive terms. The roots of a Lundberg equation need more: the sign
of p + q·√R follows from those of p, q and p² − q²R. An exponential or a logarithm is compared
through its argument, and Lambert's W through the function w·eʷ that it inverts.
"""

from __future__ import annotations

import random
from contextlib import suppress
from functools import lru_cache

import sympy as sp
from flint import acb

from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.quadratics import with_root
from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.balls import RELATION_SIGNS, ball_function, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.positivity import is_positive
from lundberg.symbolic.numbers.unevaluated import unnamed

_MOST_TERMS, _MOST_RADICALS, _TRIALS = 300, 2, 24


def relation(left: sp.Expr, operator: str, right: sp.Expr = sp.S.Zero) -> sp.Basic:
    """left `operator` right: true or false where that is settled, and else a condition with no W.

    >>> a, b = sp.symbols("a b", positive=True)
    >>> relation(sp.sqrt(a**2 + b), ">", a), relation(sp.log(a) / b, ">")
    (True, a > 1)
    """
    gap, signs = left - right, RELATION_SIGNS[operator]
    if (side := settled_sign(gap)) is not None:
        return sp.S(side in signs)
    plain = _with_the_same_sign(gap)
    if (by_sign := _through_lambert(plain)) is not None:
        above, below = by_sign
        return {">": above, "<": below, ">=": ~below, "<=": ~above, "!=": above | below}.get(
            operator, ~above & ~below
        )
    if right == 0 and sp.count_ops(plain) < sp.count_ops(left):
        subtracted = sp.Add(*(t for t in sp.Add.make_args(plain) if t.could_extract_minus_sign()))
        left, right = plain - subtracted, -subtracted
    try:
        return sp.Rel(left, right, operator)
    except TypeError:  # SymPy takes the lower branch of W to be complex
        raise ModelError(
            f"cannot tell when {brief(gap)} {operator} 0: give its symbols values"
        ) from None


@lru_cache(maxsize=1024)
def settled_sign(expr: sp.Expr) -> int | None:
    """The sign that `expr` has for all values that its symbols may take; None if that is not seen.

    >>> a, b = sp.symbols("a b", positive=True)
    >>> settled_sign(a - sp.sqrt(a**2 + b)), settled_sign(sp.exp(a) - 1), settled_sign(a - b)
    (-1, 1, None)
    """
    if not expr.free_symbols:
        return sign(expr)
    if expr.has(sp.LambertW) and not expr.is_Mul:
        return 1 if isinstance(expr, sp.exp) else None
    if expr.is_positive or expr.is_negative:
        return 1 if expr.is_positive else -1
    if expr.is_Mul:
        sides = [settled_sign(factor) for factor in expr.args]
        return None if None in sides else sp.prod(sides)
    if expr.is_Pow and (side := settled_sign(expr.base)) and (side > 0 or expr.exp.is_Integer):
        return side if expr.exp.is_odd else 1
    if (spelt := unnamed(expr)) != expr:
        return settled_sign(spelt)
    if (inner := _inner_gap(expr)) is not None:
        return settled_sign(inner)
    is_hopeful = expr.is_Add and expanded_terms(expr) <= _MOST_TERMS and not _changes_sign(expr)
    return _sign_of_sum(expr) if is_hopeful else None


def _changes_sign(expr: sp.Expr) -> bool:
    """Whether a few values of its symbols show both signs, which spares the algebra."""
    symbols, generator, seen = [*sp.ordered(expr.free_symbols)], random.Random(0), set()
    with suppress(PrecisionError), precision(128):
        function = ball_function(expr)
        for _ in range(_TRIALS):
            sides = (
                -1 if s.is_nonpositive else 1 if s.is_nonnegative else generator.choice((-1, 1))
                for s in symbols
            )
            values = [acb(side * 2 ** generator.uniform(-6, 6)) for side in sides]
            value = function(dict(zip(symbols, values, strict=True))).real
            seen.add((value > 0) - (value < 0))
    return {-1, 1} <= seen


def _inner_gap(expr: sp.Expr) -> sp.Expr | None:
    """With the sign of `expr`: w − 1 for log w, and p − q for a·(eᵖ − e^q) with a > 0."""
    if isinstance(expr, sp.log):
        return expr.args[0] - 1
    if not (expr.is_Add and len(expr.args) == 2 and expr.has(sp.exp)):
        return None
    first, second = expr.args
    if isinstance(ratio := sp.powsimp(-first / second), sp.exp) and (side := settled_sign(first)):
        return side * ratio.exp
    return None


def _sign_of_sum(expr: sp.Expr) -> int | None:
    if (sides := set(map(settled_sign, expr.args))) in ({1}, {-1}):
        return sides.pop()
    top, bottom = sp.together(expr).as_numer_denom()
    if bottom != 1:
        return settled_sign(sp.Mul(top, 1 / bottom, evaluate=False))
    halves = (p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2)
    squares = {p.base for p in halves if p.base.is_Add and p.free_symbols}
    if 0 < len(squares) <= _MOST_RADICALS:
        return _sign_with_radical(expr, max(sp.ordered(squares), key=sp.count_ops))
    shorter, symbols = sp.factor_terms(expr), expr.free_symbols
    if sum(not factor.is_number for factor in sp.Mul.make_args(shorter)) > 1:
        return settled_sign(shorter)
    if expr.is_polynomial(*symbols) and all(symbol.is_positive for symbol in symbols):
        sides = set(map(sign, sp.Poly(expr, *symbols).coeffs()))
        if len(sides) == 1:
            return sides.pop()
    return next((side for side in (1, -1) if is_positive(side * expr)), None)


def _sign_with_radical(expr: sp.Expr, square: sp.Expr) -> int | None:
    """That of p + q·√square."""
    root = sp.Dummy()
    line = with_root(expr, square, root)
    if settled_sign(square) != 1 or not line.is_polynomial(root):
        return None
    line = sp.rem(sp.expand(line), root**2 - square, root)
    p, q = line.coeff(root, 0), line.coeff(root, 1)
    first, second = settled_sign(p), settled_sign(q)
    if first == second or 0 in (first, second):
        return None if None in (first, second) else first or second
    if (larger := settled_sign(sp.expand(p**2 - q**2 * square))) is None:
        return None
    return first if larger > 0 else second if larger < 0 else None


def _with_the_same_sign(expr: sp.Expr) -> sp.Expr:
    """`expr` without the factors whose sign is settled, and without an outer exp or log."""
    sides = {factor: settled_sign(factor) for factor in sp.Mul.make_args(expr)}
    rest = sp.Mul(*(factor for factor, side in sides.items() if side is None))
    inner = rest.base if rest.is_Pow and rest.exp == -1 else _inner_gap(rest)
    rest = rest if inner is None else _with_the_same_sign(inner)
    return sp.Mul(rest, *(side for side in sides.values() if side is not None))


def _through_lambert(expr: sp.Expr) -> tuple[sp.Basic, sp.Basic] | None:
    """When `expr` is positive, and when it is negative, if it is a line in one value of W.

    A level ℓ lies between the two branches of W(a), or below the only one, where ℓ·e^ℓ < a.
    """
    nodes, w = [node for node in expr.atoms(sp.LambertW) if node.free_symbols], sp.Dummy()
    if len(nodes) != 1 or (slope := (line := expr.xreplace({nodes[0]: w})).diff(w)).has(w):
        return None
    (a, *lower_branch), level = nodes[0].args, sp.expand(-line.xreplace({w: sp.S.Zero}) / slope)
    excess = sp.factor_terms(sp.expand(a - level * sp.exp(level)))
    is_between, is_outside = relation(excess, ">"), relation(excess, "<")
    is_left, is_right = relation(level + 1, "<"), relation(level + 1, ">")
    if lower_branch:
        above, below = is_left & is_outside, is_right | is_between
    else:
        above, below = is_left | is_between, is_right & is_outside
    rises, falls = relation(slope, ">"), relation(slope, "<")
    return (rises & above) | (falls & below), (rises & below) | (falls & above)
