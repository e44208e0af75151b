"""Where a falling function that only a solver knows crosses 1, enclosed by its signs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp
from flint import arb

from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, as_exact, enclose, log2_size, precision
from lundberg.symbolic.numbers.exact import exact

_FLOAT_BITS = 42
_MOST_SECANTS = 40
_FURTHEST = 1e200


class Crossing:
    """The least x ≥ `low` at which a positive, falling function is at most `level`.

    `place(x)` is a form and a point of it. `scale` is a guess at the distance from `low`.

    >>> from lundberg.numeric.evaluation.forms import ExpressionForm
    >>> x = sp.Symbol("x")
    >>> form = ExpressionForm(sp.exp(-x), [x])
    >>> crossing = Crossing(lambda at: (form, (at,)), sp.S.Half, sp.S.Zero, 1.0)
    >>> crossing.ball(100).str(25, radius=False)
    '0.6931471805599453094172321'
    """

    def __init__(
        self,
        place: Callable[[sp.Expr], tuple[Form, Point]],
        level: sp.Expr,
        low: sp.Expr,
        scale: float,
    ) -> None:
        self._place, self._level, self._low, self._scale = place, level, low, scale
        self._rough, self.guess = cache(self._rough_excess), cache(self._guess)
        self._limit: Ball | None = None  # the best that a function with few digits allows

    def excess(self, x: sp.Expr) -> Ball:
        """function/level − 1, at the working precision."""
        form, point = self._place(x)
        return form.ball(point).real / enclose(self._level).real - 1

    def _rough_excess(self, x: float) -> Ball:
        """By the float path where that has six digits, and the crossing is not right at `low`."""
        form, point = self._place(exact(x, "x"))
        with np.errstate(all="ignore"):
            value, error = (
                float(np.ravel(a)[0]) for a in form.estimate([np.array([float(a)]) for a in point])
            )
        is_near = x - float(self._low) < self._scale / 1000
        with precision(128):
            found = arb(value, error + 1e-300) / enclose(self._level).real - 1
            is_usable = error < 1e-6 * value or found < -0.5
            if (
                math.isfinite(error)
                and is_usable
                and not (is_near and found.rel_accuracy_bits() < 8)
            ):
                return found
            return self.excess(exact(x, "x"))

    def _guess(self) -> float | None:
        """The crossing in float64; None if the function starts at or below the level."""
        from scipy.optimize import brentq

        def logarithm(x: float) -> float:
            if self._rough(x).contains(0) and x > start:
                return 0.0
            with precision(128):
                return float((self._rough(x).mid() + 1).max(arb("1e-30")).log().mid())

        low = start = float(self._low)
        if not self._rough(low) > 0:
            return None
        while logarithm(high := start + max(4 * (low - start), self._scale)) > 0:
            if (low := high) > _FURTHEST:
                raise PrecisionError(f"the target is not reached below {_FURTHEST:g}")
        if low == start == 0 and logarithm(high) < -60 and logarithm(1e-200) < -60:
            return None  # it falls by a jump
        return float(brentq(logarithm, low, high, xtol=5e-324, rtol=4e-15, maxiter=300))

    def ball(self, bits: int) -> Ball:
        """As sharp as asked for, or as the function's own errors allow."""
        if (guess := self.guess()) is None:
            return arb(0)
        if self._limit is not None:
            return self._limit
        ends = [guess * (1 + side * 2.0**-_FLOAT_BITS) for side in (-1, 1)]
        if bits <= _FLOAT_BITS + 2 and self._rough(ends[0]) > 0 > self._rough(ends[1]):
            return arb(guess, 1.01 * guess * 2.0**-_FLOAT_BITS)
        with precision(bits + 48 + max(math.log2(self._scale / guess), 0)):
            point, slope = self._polished(arb(guess), bits)
            blur = abs(self.excess(as_exact(point)) / slope / point).upper()
            radius = (2 * blur).max(arb(2) ** (-bits - 2))
            for _ in range(4):
                below, above = (as_exact(point * (1 + side * radius)) for side in (-1, 1))
                if radius < 0.5 and self.excess(below) > 0 > self.excess(above):
                    found = point + arb(0, 1.01 * point * radius)
                    self._limit = found if found.rel_accuracy_bits() < bits - 16 else None
                    return found
                radius *= 4
        raise PrecisionError("the function is too flat or too rough at the target")

    def _polished(self, point: Ball, bits: int) -> tuple[Ball, Ball]:
        """The last point of the secants, and the last slope that the errors did not blur."""
        before = (point * (1 + arb(2) ** -14)).mid()
        previous, slope = self.excess(as_exact(before)), arb.nan()
        for _ in range(_MOST_SECANTS):
            value = self.excess(as_exact(point))
            if (value - previous).rel_accuracy_bits() > 3:
                slope = ((value - previous) / (point - before)).mid()
            move = (value.mid() / slope).mid()
            if not move.is_finite():
                raise PrecisionError("the function is too flat or too rough at the target")
            if value.contains(0) or log2_size(move) < log2_size(point) - bits - 8:
                break
            before, previous, point = point, value, (point - move).mid()
        return point, slope
