"""Where a Laplace transform is singular, roughly: enough to lay a contour around those points."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.numeric.evaluation.digits import FLOAT_BITS, refine
from lundberg.numeric.inversion.continuation import Scaled, may_hold_delay
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.balls import Ball, BallFunction, ball_function, enclose, precision
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_ENTIRE = (
    *(sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi),
    *(sp.Si, sp.Shi, sp.fresnels, sp.fresnelc, sp.airyai, sp.airybi),
)
_ENTIRE_IN_ORDER = (sp.uppergamma, sp.expint, sp.besseli, sp.besselj, sp.besselk, sp.bessely)
# For each function, what vanishes at its branch points.
_BRANCH_POINTS: dict[sp.FunctionClass, Callable[[sp.Expr], sp.Expr]] = {
    **dict.fromkeys((sp.log, sp.Ei, sp.Ci, sp.Chi, sp.expint, sp.uppergamma, Scaled), lambda w: w),
    **dict.fromkeys((sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.lowergamma), lambda w: w),
    **dict.fromkeys((sp.atan, sp.acot, sp.asinh), lambda w: 1 + w**2),
    **dict.fromkeys((sp.asin, sp.acos, sp.acosh, sp.atanh, sp.acoth), lambda w: 1 - w**2),
    sp.LambertW: lambda w: w + sp.exp(-1),
}
# Ball arithmetic shows the poles of these.
_MEROMORPHIC = (sp.tan, sp.cot, sp.tanh, sp.coth, sp.sech, sp.csch)
_GAMMAS = (sp.gamma, sp.polygamma)
_MOST_BOXES = 20_000
_SEARCH_RADIUS = 2.0**60
_SAMPLE_BITS = 384
# In units of 1/time: how far to each side of the line a delay is measured, and how far up.
_SIDE, _OCTAVES = 24, 60
_LEAST_SHARP_POWER = 8


def singular_points(F: sp.Expr, z: sp.Symbol, time: float, depth: float) -> list[complex]:
    """Points at or near each singularity with Re z > −depth, in the upper half-plane.

    Zeros of rational denominators and radicands come from their roots. Any others are found by
    a search on boxes, out to |z| = 10¹⁸·max(1, 1/time). F should be `continued` first.

    >>> z = sp.Symbol("z")
    >>> [round(p.imag, 9) for p in singular_points(1 / sp.sqrt(z**2 + 4), z, 1.0, 50.0)]
    [2.0]
    """
    points, searched = evident_singularities(F, z)
    known = [0j, *points]
    for part in searched:
        points += _unbounded_boxes(part, z, time, depth, known)
    return [point for point in points if point.imag >= 0]


def evident_singularities(F: sp.Expr, z: sp.Symbol) -> tuple[list[complex], set[sp.Expr]]:
    """Those at the roots of polynomials, and expressions that have a pole at each of the others."""
    points: list[complex] = []
    searched: set[sp.Expr] = set()
    for node in F.atoms(sp.Pow, sp.Function):
        if not node.has(z) or isinstance(node, _ENTIRE):
            continue
        if node.is_Pow:
            vanishing = sp.S.One if node.exp.is_Integer and node.exp > 0 else node.base
        elif node.func in _BRANCH_POINTS and not sp.Tuple(*node.args[:-1]).has(z):
            vanishing = _BRANCH_POINTS[node.func](node.args[-1])
        elif isinstance(node, _ENTIRE_IN_ORDER) and not node.args[-1].has(z):
            continue
        elif isinstance(node, _GAMMAS) and (line := node.args[-1]).diff(z).is_positive:
            vanishing = line  # its other poles lie further left
        elif isinstance(node, (*_MEROMORPHIC, *_GAMMAS, *_BRANCH_POINTS)):
            vanishing = node.args[-1]  # type: ignore[attr-defined]
            searched.add(node)
        else:
            raise PrecisionError(f"cannot locate the singularities of {brief(node)}")
        for factor in (f for f in sp.Mul.make_args(vanishing) if f.has(z)):
            if factor.is_rational_function(z):
                points += _zeros(factor, z)
            elif not isinstance(factor, sp.Pow | sp.gamma | sp.exp):  # a base has its own turn
                searched.add(1 / _without_growth(factor, z))
    return points, searched


def _without_growth(expr: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """A sum in cosh w and sinh w, divided by eʷ. That keeps its zeros, and lets balls exclude 0."""
    waves = {node for node in expr.atoms(sp.sinh, sp.cosh) if node.has(z)}
    if len(arguments := {node.args[0] for node in waves}) != 1:
        return expr
    plain = expr.xreplace({node: node.rewrite(sp.exp) for node in waves})
    return sp.expand_mul(plain * sp.exp(-arguments.pop()))


def highest_saddle(F: sp.Expr, z: sp.Symbol, time: float, shift: float, height: float) -> float:
    """About the highest frequency that reaches `time`, or `height` if none above that does.

    The inverse of e^(−a/z)/z is J₀(2√(at)), whose frequency √(a/t) is that of no singularity. Where
    a part of F grows leftward like e^(−τ·Re z), it delays that frequency by τ. The frequency counts
    if τ comes near the time, while the highest ones have passed.

    >>> z = sp.Symbol("z")
    >>> highest_saddle(sp.exp(-(10**6) / z) / z, z, 1.0, 0.0, 0.0)
    1024.0
    """
    sharp = {
        node
        for node in F.atoms(sp.Function, sp.Pow)
        if not (node.is_Pow and node.exp.is_Rational and abs(node.exp) < _LEAST_SHARP_POWER)
    }
    gammas = F.atoms(sp.gamma)  # each grows fast, and only their quotient says something
    products = {
        node
        for node in F.atoms(sp.Mul)
        if len(sharp.intersection(node.args)) > 1 or gammas.intersection(node.args)
    }
    frequencies = [height + 2.0**k / time for k in range(4, _OCTAVES)]

    def delay(part: BallFunction, frequency: float) -> arb:
        """As a share of the time."""
        left, right = (part({z: acb(shift + k * _SIDE / time, frequency)}) for k in (-1, 1))
        return abs(left / right).log() / (2 * _SIDE)

    with precision(4 * _OCTAVES):
        for node in (sharp - gammas) | products:
            if node.free_symbols == {z} and not node.has(sp.Integral):
                delays = [*map(partial(delay, ball_function(node)), frequencies)]
                if (last := delays[-1]) < 1:
                    late = (f for f, d in zip(frequencies, delays, strict=True) if 2 * d > 1 + last)
                    height = max([height, *late])
    return height


@lru_cache(maxsize=256)
def _zeros(rational: sp.Expr, z: sp.Symbol) -> list[complex]:
    if rational.is_polynomial(z) and rational.has(ExactNumber, Unevaluated, sp.I):
        coefficients = sp.Poly(rational, z, domain="EX").all_coeffs()
        if len(coefficients) <= 3:
            return [complex(root) for root in np.roots([as_complex(a) for a in coefficients])]
    return [as_complex(root) for root in RationalFunction.read(1 / rational, z).poles]


def as_complex(number: sp.Expr) -> complex:
    real = refine(lambda: acb(enclose(number).real), FLOAT_BITS, -100)
    imaginary = refine(lambda: acb(enclose(number).imag), FLOAT_BITS, -100)
    return complex(float(real), 0.0 if imaginary.contains(0) else float(imaginary))


def _unbounded_boxes(
    part: sp.Expr, z: sp.Symbol, time: float, depth: float, known: list[complex]
) -> list[complex]:
    """The upper right corner of each small box on which `part` is not seen to be finite, but for
    those that lie left of and below another.

    Ball arithmetic can prove that, but fails on a whole box if large terms cancel, as in
    z − √(z² + 1). A part with no delay changes slowly on a box that is far from the `known`
    singular points, so there it is enough that nine of its values lie close together.
    """
    function, is_slow = ball_function(part), not may_hold_delay(part, z)

    @cache
    def reciprocal(x: float, y: float) -> Ball:
        with precision(_SAMPLE_BITS):
            return 1 / function({z: acb(x, y)})

    def is_level(x: float, y: float, half: float) -> bool:
        if not is_slow or min(abs(complex(x, y) - point) for point in known) < 3 * half:
            return False
        centre = reciprocal(x, y)
        around = (reciprocal(x + i * half, y + j * half) for i in (-1, 1, 0) for j in (-1, 1, 0))
        return all(abs(value - centre) < 0.7 * abs(centre) for value in around)

    found: list[complex] = []
    size = _SEARCH_RADIUS * max(1, 1 / time)
    boxes = [(-depth, 0.0, size)]
    with precision(128):
        for _ in range(_MOST_BOXES):
            if not boxes:
                return found
            left, bottom, size = boxes.pop()
            if any(p.real >= left + size and p.imag >= bottom + size for p in found):
                continue
            half = size / 2
            x, y = left + half, bottom + half
            if is_level(x, y, half) or function({z: acb(arb(x, half), arb(y, half))}).is_finite():
                continue
            if size * time < 1 or size < math.hypot(left, bottom) / 64:
                found.append(complex(left + size, bottom + size))
            else:
                boxes += [(left + i, bottom + j, half) for i in (0, half) for j in (0, half)]
    raise PrecisionError(f"cannot locate the singularities of {brief(part)}")
