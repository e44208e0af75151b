"""The surplus equation in units of its own, where its scales would strain float64.

With money in units of ℓ, time in units of 1/r and the penalty in units of k, m(u) = k·m̃(u/ℓ), where
m̃ solves the equation for the claims X/ℓ, the rates λ/r and δ/r, the premium p(ℓu)/(ℓr) and the
penalty w(ℓx, ℓy)/k. Each unit is a power of 10, and is 1 unless the scale is far from 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.evaluation.digits import bits_for, to_mpf
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.exact import exact

# Scales within this many powers of 10 from 1 are left as they are.
_PLAIN, _PLAIN_PENALTY, _PLAIN_IN_BALLS = 12, 30, 200
_MOST_DECADES = 4000


class OwnUnits(NamedTuple):
    """m(u) = factor·m̃(u/length), where m̃ solves `equation`."""

    equation: SurplusEquation
    length: sp.Expr
    factor: sp.Expr

    def from_own(self, expr: sp.Expr) -> sp.Expr:
        return self.factor * substituted(expr, {u: u / self.length})

    def to_own(self, expr: sp.Expr) -> sp.Expr:
        return substituted(expr, {u: u * self.length}) / self.factor


def own_units(equation: SurplusEquation) -> OwnUnits | None:
    """None if the equation is fit for float64 as it stands. The solver for rational claims works
    in balls, and needs floats only for its mesh."""
    if equation.symbols:
        return None
    plain = _PLAIN_IN_BALLS if equation.is_rational else _PLAIN
    length, rate = (_unit(a, plain) for a in (equation.claims._size, equation.arrival_rate))
    if equation.is_rational and length == rate == 1:
        return None
    penalty = substituted(equation.penalty, {X: length * X, Y: length * Y})
    factor = _unit(sp.Max(_coefficient(penalty), abs(equation.top_value)), _PLAIN_PENALTY)
    if length == rate == factor == 1:
        return None
    own = replace(
        equation,
        claims=equation.claims._times(1 / length),
        arrival_rate=equation.arrival_rate / rate,
        premium_rate=_divided(substituted(equation.premium_rate, {u: length * u}), length * rate),
        discount=equation.discount / rate,
        penalty=_divided(penalty, factor),
        ceiling=equation.ceiling / length,
        top_value=equation.top_value / factor,
    )
    return OwnUnits(own, length, 1 / (length * rate) if equation.is_scale else factor)


def _unit(size: sp.Expr, plain: int) -> sp.Expr:
    with precision(256):
        decades = round(log2_size(enclose(size or sp.S.One)) * math.log10(2))
    if abs(decades) > _MOST_DECADES:
        raise PrecisionError(f"a scale of the model is beyond 10^±{_MOST_DECADES}")
    return sp.Integer(10) ** (decades if abs(decades) > plain else 0)


def _coefficient(expr: sp.Expr) -> sp.Expr:
    """The size of the largest term, with each variable and each function taken as 1."""
    if not expr.free_symbols:
        return abs(expr) if expr.is_finite else sp.S.One
    if expr.is_Add or isinstance(expr, sp.Piecewise | sp.Min | sp.Max | sp.Abs):
        parts = [pair.expr for pair in expr.args] if expr.is_Piecewise else expr.args
        return sp.Max(*map(_coefficient, parts))
    if expr.is_Pow and expr.exp.is_number:
        return _coefficient(expr.base) ** expr.exp
    return sp.Mul(*map(_coefficient, expr.args)) if expr.is_Mul else sp.S.One


def _divided(expr: sp.Expr, unit: sp.Expr) -> sp.Expr:
    """expr/unit, with the unit taken inside, so that no part is left beyond float64."""
    if unit == 1 or not expr.free_symbols:
        return expr / unit
    if expr.is_Piecewise:
        return sp.Piecewise(*((_divided(pair.expr, unit), pair.cond) for pair in expr.args))
    if expr.is_Add or isinstance(expr, sp.Min | sp.Max | sp.Abs):
        return expr.func(*(_divided(arg, unit) for arg in expr.args))
    if expr.is_Pow and expr.exp.is_number:
        inner = _unit(_coefficient(expr.base), _PLAIN)
        return inner**expr.exp / unit * _divided(expr.base, inner) ** expr.exp
    if expr.is_Mul:
        units = [_unit(_coefficient(arg), _PLAIN) for arg in expr.args]
        return sp.Mul(*units, 1 / unit, *map(_divided, expr.args, units))
    return expr / unit


class RescaledForm(Form):
    """The form of m, from that of m̃."""

    def __init__(self, own: Form, units: OwnUnits) -> None:
        self._own, self._length, self._factor = own, units.length, units.factor

    def _point(self, point: Point) -> Point:
        return (point[0] / self._length,)

    def ball(self, point: Point) -> Ball:
        return enclose(self._factor) * self._own.ball(self._point(point))

    def exact(self, point: Point) -> sp.Expr:
        return self._factor * self._own.exact(self._point(point))

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        values, errors = self._own.estimate([_times(columns[0], 1 / self._length)])
        return _times(values, self._factor), _times(errors, self._factor)

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        value, bits = self._own.to_digits(self._point(point), digits), bits_for(digits)
        with precision(2 * bits):
            is_finite = mpmath.isfinite(value)
            return to_mpf(enclose(self._factor).real * arb(value), bits) if is_finite else value

    def to_float(self, point: Point) -> float:
        own = self._point(point)
        if (
            own[0].is_extended_negative
        ):  # ruin is immediate, and the deficit may be too small for floats there
            return super().to_float(point)
        value = self._own.to_float(own)
        if abs(value) < 1e-300 and self._factor > 1:  # m̃ has underflowed, but m need not
            return float(self.to_digits(point, 13))
        return float(_times(np.array(value), self._factor))

    def to_floats(self, columns: Sequence[Array]) -> Array:
        given, points = columns[0], _times(columns[0], 1 / self._length)
        is_plain = (given >= 0) & (points < 1e300) | np.isnan(given)
        values = np.zeros(len(given))
        values[is_plain] = self._own.to_floats([points[is_plain]])
        result = _times(values, self._factor)
        for k in np.flatnonzero(~is_plain | (abs(values) < 1e-300) & bool(self._factor > 1)):
            result[k] = self.to_float((exact(given[k], "u"),))
        return result


def _times(values: Array, factor: sp.Expr) -> Array:
    """For a factor that float64 may not hold."""
    power = factor.p.bit_length() - factor.q.bit_length()
    with np.errstate(over="ignore"):
        return np.ldexp(values * float(factor / sp.Integer(2) ** power), power)
