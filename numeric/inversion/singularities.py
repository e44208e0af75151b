"""Where a Laplace transform is singular, roughly: enough to lay a contour around those points."""

from __future__ import annotations

import math
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.numeric.evaluation.digits import FLOAT_BITS, refine
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.balls import BallFunction, ball_function, enclose, precision
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi)
# Singular only where an argument is zero, or where ball arithmetic shows it.
_VISIBLE = (
    *(sp.log, sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.expint, sp.Ei),
    *(sp.uppergamma, sp.lowergamma, sp.gamma, sp.tan, sp.tanh, sp.atan),
)
_MOST_BOXES = 20_000
_SEARCH_RADIUS = 2.0**60
# In units of 1/time: how far to each side of the line a delay is measured, and how far up.
_SIDE, _OCTAVES = 24, 60
_LEAST_SHARP_POWER = 8


def singular_points(F: sp.Expr, z: sp.Symbol, time: float, depth: float) -> list[complex]:
    """Points at or near each singularity with Re z > −depth, in the upper half-plane.

    Zeros of rational denominators and radicands come from their roots. Any others are found by
    ball arithmetic on boxes, out to |z| = 10¹⁸·max(1, 1/time).

    >>> z = sp.Symbol("z")
    >>> [round(p.imag, 9) for p in singular_points(1 / sp.sqrt(z**2 + 4), z, 1.0, 50.0)]
    [2.0]
    """
    points: list[complex] = []
    searched: list[sp.Expr] = []
    for node in F.atoms(sp.Pow, sp.Function):
        if not node.has(z) or isinstance(node, _ENTIRE):
            continue
        if node.is_Pow and (node.exp.is_Integer and node.exp > 0):
            continue
        if not node.is_Pow and not isinstance(node, _VISIBLE):
            raise PrecisionError(f"cannot locate the singularities of {brief(node)}")
        if not node.is_Pow:
            searched.append(node)
        for argument in (node.base,) if node.is_Pow else node.args:
            if argument.has(z) and argument.is_rational_function(z):
                points += _zeros(argument, z)
            elif argument.has(z):
                searched.append(1 / argument)
    for part in searched:
        points += _unbounded_boxes(part, z, time, depth)
    return [point for point in points if point.imag >= 0]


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
    products = {node for node in F.atoms(sp.Mul) if len(sharp.intersection(node.args)) > 1}
    frequencies = [height + 2.0**k / time for k in range(4, _OCTAVES)]

    def delay(part: BallFunction, frequency: float) -> arb:
        """As a share of the time."""
        left, right = (part({z: acb(shift + k * _SIDE / time, frequency)}) for k in (-1, 1))
        return abs(left / right).log() / (2 * _SIDE)

    with precision(4 * _OCTAVES):
        for node in sharp | products:
            if node.free_symbols == {z} and not node.has(sp.Integral):
                delays = [*map(partial(delay, ball_function(node)), frequencies)]
                if (last := delays[-1]) < 1:
                    late = (f for f, d in zip(frequencies, delays, strict=True) if 2 * d > 1 + last)
                    height = max([height, *late])
    return height


@lru_cache(maxsize=256)
def _zeros(rational: sp.Expr, z: sp.Symbol) -> list[complex]:
    if rational.is_polynomial(z) and rational.has(ExactNumber, Unevaluated):
        coefficients = sp.Poly(rational, z, domain="EX").all_coeffs()
        if len(coefficients) <= 3:
            return [complex(root) for root in np.roots([as_complex(a) for a in coefficients])]
    return [as_complex(root) for root in RationalFunction.read(1 / rational, z).poles]


def as_complex(number: sp.Expr) -> complex:
    real = refine(lambda: acb(enclose(number).real), FLOAT_BITS, -100)
    imaginary = refine(lambda: acb(enclose(number).imag), FLOAT_BITS, -100)
    return complex(float(real), 0.0 if imaginary.contains(0) else float(imaginary))


def _unbounded_boxes(part: sp.Expr, z: sp.Symbol, time: float, depth: float) -> list[complex]:
    """The upper right corner of each small box on which `part` cannot be shown to be finite."""
    function = ball_function(part)
    found: list[complex] = []
    size = _SEARCH_RADIUS * max(1, 1 / time)
    boxes = [(-depth, 0.0, size)]
    with precision(128):
        for _ in range(_MOST_BOXES):
            if not boxes:
                return found
            left, bottom, size = boxes.pop()
            half = size / 2
            if function({z: acb(arb(left + half, half), arb(bottom + half, half))}).is_finite():
                continue
            if size * time < 1 or size < math.hypot(left, bottom) / 64:
                found.append(complex(left + size, bottom + size))
            else:
                boxes += [(left + i, bottom + j, half) for i in (0, half) for j in (0, half)]
    raise PrecisionError(f"cannot locate the singularities of {brief(part)}")
