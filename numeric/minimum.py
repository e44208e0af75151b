"""Where a costly function of one positive variable is least.

1. The lowest of some given points, with its two neighbours, brackets the minimum.
2. Brent's method narrows the bracket, as far as the errors of the values allow.
3. If the function can be had at any precision, Newton's method on differences goes on from there.

The result is enclosed between two points that are proved higher than one between them. A minimum is
flat, so values with 2n digits give only n of its place. A dip between two of the given points that
neither of them shows is missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp
from flint import arb

from lundberg.numeric.progress import progress
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import as_exact, precision
from lundberg.symbolic.numbers.estimates import note_estimates

_NARROWEST, _WIDEST = 1e-7, 0.3  # relative radii of an enclosure from rough values


class Minimum:
    """`rough(x)` encloses the function at a float, and `sharp(x)` at an exact number to the working
    precision, if that can be done. The `points` rise; the first only bounds the search. A `glance`
    is a wider and cheaper enclosure, by which those that are clearly too high are passed over.

    >>> from lundberg.symbolic.numbers.balls import enclose
    >>> def f(x):
    ...     return enclose(sp.exp(x) - 2 * x).real
    >>> least = Minimum(lambda x: f(sp.Rational(x)), f, [0.1, 0.5, 1, 2])
    >>> least.ball(100).str(25, radius=False)
    '0.6931471805599453094172321'
    """

    def __init__(
        self,
        rough: Callable[[float], arb],
        sharp: Callable[[sp.Expr], arb] | None,
        points: Sequence[float],
        glance: Callable[[float], arb] | None = None,
    ) -> None:
        self._rough, self._sharp, self._points = cache(rough), sharp, points
        self._glance = cache(glance) if glance else self.value
        self.guess, self._enclosure = cache(self._guess), cache(self._rough_enclosure)

    def value(self, x: float) -> arb:
        with precision(128):
            return self._rough(x)

    def _guess(self) -> float:
        """It is the first or the last of the points if the function falls all the way to there."""
        from scipy.optimize import minimize_scalar

        first, last = self._points[0], self._points[-1]
        with progress("Looking for the optimum") as report:

            def height(x: float) -> float:
                report(f"near {x:.6g}")
                return float(self.value(x).mid())

            def seen(x: float) -> arb:
                report(f"near {x:.6g}")
                return self._glance(x)

            ceiling = min(seen(x).upper() for x in self._points[1:])
            left = (k for k, x in enumerate(self._points) if k and not seen(x) > ceiling)
            k = min(left, key=lambda k: height(self._points[k]))
            best, low, high = self._points[k], self._points[k - 1], [*self._points, last][k + 1]
            rise = max(float(seen(x).mid()) for x in (low, high) if x != first) - height(best)
            noise = float(self.value(best).rad()) + 1e-16 * abs(height(best))
            blur = math.log(high / low) * math.sqrt(noise / rise) / 2 if rise > 0 else 1.0
            width = min(max(blur, _NARROWEST), 0.003)
            if best == last and not self.value(last * (1 - 30 * width)) < self.value(last):
                return last
            found = minimize_scalar(
                lambda v: height(math.exp(v)),
                bounds=(math.log(low), math.log(high)),
                method="bounded",
                options={"xatol": width},
            )
        self._width, place = width, math.exp(found.x)
        if place < first * (1 + 1e-3 + 3 * width):
            return first
        return min(place, best, key=height)

    def _rough_enclosure(self) -> arb:
        x, radius = self.guess(), 3 * self._width
        while radius < _WIDEST:
            sides = (self.value(x * (1 + side * radius)) for side in (-1, 1))
            if all(value > self.value(x) for value in sides):
                return arb(x, 1.001 * x * radius)
            radius *= 3
        raise PrecisionError(f"the optimum near {x:.3g} is too flat to be placed")

    def ball(self, bits: int) -> arb:
        """For a minimum between the ends: as sharp as asked for, or as the function allows."""
        note_estimates("a search for the least value")
        rough, sharp = self._enclosure(), self._sharp
        if sharp is None or rough.rel_accuracy_bits() >= bits:
            return rough

        def around(x: arb, step: arb) -> list[arb]:
            return [sharp(as_exact(x + side * step)) for side in (-1, 0, 1)]

        x, known = rough.mid(), max(rough.rel_accuracy_bits(), 8)
        while known < 2 * bits:
            with precision(3 * known + 80):
                below, middle, above = around(x, step := x * arb(2) ** -known)
                x = (x - step * (above - below) / (2 * (above + below - 2 * middle))).mid()
            known = known * 7 // 4 if known * 7 // 4 < bits + 8 else 2 * bits
            if not x.overlaps(rough):  # a kink
                return rough
        with precision(2 * bits + 100):
            below, middle, above = around(x, step := x * arb(2) ** (-bits - 2))
            return x + arb(0, 1.001 * step) if below > middle < above else rough
