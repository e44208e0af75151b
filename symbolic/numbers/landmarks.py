"""Where a smooth expression can change so fast that evenly spread points would miss it.

The search reads the form of the expression and is not complete: a zero that it cannot find
cheaply is left out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import sympy as sp

from lundberg.symbolic.numbers.balls import enclose, may_be_real, precision
from lundberg.symbolic.numbers.branches import SWITCHES, all_branches, substituted, zeros
from lundberg.symbolic.numbers.tidy import is_larger_than

# A shift of their argument changes only a factor or a phase, so its zero is no special place.
_SHIFTABLE = (sp.exp, sp.sin, sp.cos)
_LEAST_SHARP_POWER, _STEEP = 100, 2000
_LARGEST_ARGUMENT = 120
_LARGEST_DEGREE = 24
_ROOT_TOLERANCE = sp.Rational(1, 10**60)
_MOST_HALVINGS = 1000
_MOST_PERIODS = 50


class Landmark(NamedTuple):
    """A peak, step or root near `point`, which lasts while `argument` moves by about 1."""

    point: sp.Expr
    argument: sp.Expr


def landmarks(expr: sp.Basic, variable: sp.Symbol) -> list[Landmark]:
    """The zeros and turning points of what stands in a function, a root or a denominator.

    With other symbols in `expr`, some points may be complex.

    >>> x = sp.Symbol("x")
    >>> [mark.point for mark in landmarks(sp.exp(-((x - 7) ** 2)) + sp.tanh(x - 2), x)]
    [2, 7]
    """
    found = {
        Landmark(point, branch)
        for argument, has_special_zeros in set(_arguments(expr, variable))
        if argument.has(variable)
        and not argument.has(sp.Integral, sp.Derivative)
        and not is_larger_than(argument, _LARGEST_ARGUMENT)
        for branch in all_branches(argument)
        for point in _special_points(branch, variable, has_special_zeros)
    }
    return sorted(found, key=lambda mark: sp.default_sort_key(tuple(mark)))


def may_hide_a_peak(expr: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether `expr` can change very fast at places that `landmarks` does not find: a steep
    function is taken of a wave, or of a sum with a transcendental term.

    >>> x = sp.Symbol("x")
    >>> [may_hide_a_peak(sp.exp(-(10**6) * f**2), x) for f in (x - 1, sp.sin(x), x - sp.exp(-x))]
    [False, True, True]
    """

    def is_obscure(inner: sp.Expr) -> bool:
        sums = ([t for t in node.args if t.has(variable)] for node in inner.atoms(sp.Add))
        return any(wave.has(variable) for wave in inner.atoms(sp.sin, sp.cos, sp.tan)) or any(
            len(terms) > 1 and not sp.Add(*terms).is_rational_function(variable) for terms in sums
        )

    def is_steep(inner: sp.Expr) -> bool:
        sizes = [abs(number) for number in inner.atoms(sp.Rational) if number != 0]
        near_one = (abs(size - 1) for size in sizes if size != 1)
        return max(sizes, default=1) > _STEEP or min([1, *sizes, *near_one]) * _STEEP < 1

    powers = (node.base for node in expr.atoms(sp.Pow) if _is_sharp_power(node, variable))
    steep = (inner for inner, _ in set(_arguments(expr, variable)) if is_steep(inner))
    return any(map(is_obscure, chain(powers, steep)))


def _arguments(expr: sp.Basic, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, bool]]:
    """Each inner expression, and whether its zeros matter as well as its turning points."""
    for node in expr.atoms(sp.Function, sp.Pow, sp.Mul):
        if node.is_Mul:
            if any(_is_sharp_power(factor, variable) for factor in node.args):
                yield sp.Add(*(_rough_logarithm(factor, variable) for factor in node.args)), False
            continue
        if isinstance(node, SWITCHES):
            continue
        if node.is_Pow:
            yield node.exp, False
            if node.exp.is_Integer and 0 < node.exp < _LEAST_SHARP_POWER:
                continue
            inner, has_special_zeros = [node.base], not node.exp.is_Integer
        else:
            inner = [arg for arg in node.args if isinstance(arg, sp.Expr)]
            has_special_zeros = not isinstance(node, _SHIFTABLE)
        for argument in inner:
            yield argument, has_special_zeros
            yield from ((nested.exp, True) for nested in argument.atoms(sp.exp))


def _is_sharp_power(factor: sp.Expr, variable: sp.Symbol) -> bool:
    is_power = factor.is_Pow and factor.exp.is_Rational and factor.has(variable)
    return bool(is_power and abs(factor.exp) >= _LEAST_SHARP_POWER)


def _rough_logarithm(factor: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """A high power n is moved by up to 2√n, so that overlapping peaks share one landmark."""
    base, exponent = factor.as_base_exp()
    if _is_sharp_power(factor, variable):
        exponent = sp.sign(exponent) * (2 * round(math.sqrt(abs(exponent)) / 2)) ** 2
    return exponent * sp.log(base) if factor.has(variable) else sp.S.Zero


@lru_cache(maxsize=4096)
def _special_points(argument: sp.Expr, variable: sp.Symbol, with_zeros: bool) -> list[sp.Expr]:
    turns = evident_zeros(argument.diff(variable), variable)
    return turns + evident_zeros(argument, variable) if with_zeros else turns


def evident_zeros(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The real zeros that are cheap to find. Those of a cubic or beyond may be rounded.

    >>> x = sp.Symbol("x")
    >>> evident_zeros((sp.log(x) - 2) * (x + sp.cos(x)), x)
    [exp(2)]
    """
    return [zero for zero in _candidates(expr, variable) if zero.free_symbols or may_be_real(zero)]


def _candidates(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    if not expr.has(variable):
        return []
    if expr.is_Add:
        expr = sp.together(expr)
    if expr.is_Mul:
        return [zero for factor in expr.args for zero in _candidates(factor, variable)]
    if expr.is_Pow:
        return _candidates(expr.base, variable) if expr.exp.is_positive else []
    if expr.is_polynomial(variable):
        is_small = all(p.exp <= _LARGEST_DEGREE for p in expr.atoms(sp.Pow) if p.has(variable))
        return _roots(sp.Poly(expr, variable)) if is_small else []
    rest, term = expr.as_independent(variable, as_Add=True)
    factor, node = term.as_independent(variable, as_Add=False)
    level = -rest / factor
    if isinstance(node, sp.log):
        return _candidates(node.args[0] - sp.exp(level), variable)
    if isinstance(node, sp.exp) and level != 0:
        return _candidates(node.exp - sp.log(level), variable)
    if node.is_Pow and not node.exp.has(variable):
        return _candidates(node.base - level ** (1 / node.exp), variable)
    return []


def periodic_zeros(
    expr: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> list[sp.Expr] | None:
    """All zeros and poles between two numbers, and some outside, of a function of one sine, cosine
    or tangent. None for any other form. With other symbols in `expr`, some may be complex.

    >>> x = sp.Symbol("x")
    >>> sp.pi / 6 in periodic_zeros(2 * sp.sin(x) - 1, x, sp.S.Zero, sp.S.One)
    True
    """
    nodes, level = [n for n in expr.atoms(sp.sin, sp.cos, sp.tan) if n.has(variable)], sp.Dummy()
    if len(nodes) != 1 or (outer := expr.xreplace({nodes[0]: level})).has(variable):
        return None
    (node,), shift = nodes, nodes[0].args[0].xreplace({variable: sp.S.Zero})
    slope = node.args[0].diff(variable)
    ends = [(slope * end + shift) / (2 * sp.pi) for end in (lower, upper)]
    if not all(end.is_number and may_be_real(end) for end in ends) or slope.has(variable):
        return None
    first, last = sorted(math.floor(end) for end in ends)
    if last - first > _MOST_PERIODS or not outer.is_rational_function(level):
        return None
    inverse = {sp.sin: sp.asin, sp.cos: sp.acos, sp.tan: sp.atan}[node.func]
    angles = [inverse(value) for value in zeros(outer, level)]
    angles = [angle for angle in angles if angle.free_symbols or may_be_real(angle)]
    angles += [sp.pi / 2] * (node.func is sp.tan)
    angles += [{sp.sin: sp.pi - a, sp.cos: -a, sp.tan: sp.pi + a}[node.func] for a in angles]
    turns = (2 * sp.pi * k for k in range(first - 1, last + 2))
    return [(angle + turn - shift) / slope for turn in turns for angle in dict.fromkeys(angles)]


def _roots(polynomial: sp.Poly) -> list[sp.Expr]:
    if polynomial.degree() == 1:
        return [-polynomial.nth(0) / polynomial.nth(1)]
    if polynomial.degree() == 2:
        a, b, c = polynomial.all_coeffs()
        return [(side * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) for side in (-1, 1)]
    is_rational = all(coefficient.is_Rational for coefficient in polynomial.coeffs())
    if not (is_rational and 2 < polynomial.degree() <= _LARGEST_DEGREE):
        return []
    factors = [factor for factor, _ in polynomial.factor_list()[1]]
    if factors[0].degree() < polynomial.degree():
        return [root for factor in factors for root in _roots(factor)]
    return [low for (low, _), _ in polynomial.intervals(eps=_ROOT_TOLERANCE, fast=True)]


def width(mark: Landmark, variable: sp.Symbol) -> sp.Expr:
    """A step of at most 1 from the point, over which the argument moves by at most 1.

    Symbols other than `variable` count as 1. At a singular point the step is 1.

    >>> x = sp.Symbol("x")
    >>> width(Landmark(sp.Integer(7), 1000 * (x - 7) ** 2), x)
    1/32
    """
    ones = dict.fromkeys(mark.argument.free_symbols, sp.S.One)
    with precision(4 * _MOST_HALVINGS):
        start = enclose(substituted(mark.argument, {**ones, variable: mark.point}))
        for halvings in range(_MOST_HALVINGS if start.is_finite() else 0):
            step = sp.Rational(1, 2**halvings)
            end = enclose(substituted(mark.argument, {**ones, variable: mark.point + step}))
            if abs(end - start) <= 1:
                return step
    return sp.S.One
