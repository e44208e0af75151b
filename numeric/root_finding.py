"""The root of a real function that falls through zero once: as a float, a ball or an exact number.

Every root is found in the same three stages, of which a caller may need only the first two.

1. From a guess, `_bracket` looks for a point on each side of the root.
2. `float_root` narrows the bracket by Brent's method, in float64.
3. `_by_secants` goes on to any precision, and `_proved` encloses the root between a point where
   the function is proved positive and one where it is proved negative.

The enclosure therefore holds whatever the iteration did. Where the function is too flat or its
values too rough to show those signs, there is a `PrecisionError` and never a wrong digit.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.numeric.evaluation.digits import to_float
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.numeric.progress import progress
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    AnyBall,
    Ball,
    as_exact,
    ball_function,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
    unknown,
)
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.estimates import (
    note_estimates,
)
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import raise_precision

_ROUGH_BITS = 22
_FLOAT_BITS = 42
_MOST_SECANTS = 200
# A bracket is sought within this many doublings or halvings of the guess.
_FLOAT_OCTAVES, _EXACT_OCTAVES = 900, 2**16


def _bracket(
    is_positive: Callable[[Any], bool], low: Any, high: Any, guess: Any, octaves: int
) -> tuple[Any, Any] | None:
    """Two points of (low, high), floats or exact, between which the function stops being positive.

    Point k of the search is 2ᵏ times as far from `low` as `guess` is; if `high` is finite, that
    holds for the ratio of its distances from the two ends. The steps in k lengthen as it grows.
    """
    two = sp.Integer(2) if isinstance(guess, sp.Expr) else 2.0

    def point(k: int) -> Any:
        distance = (guess - low) * two**k
        if high in (math.inf, sp.oo):
            return low + distance
        return low + (high - low) * distance / (distance + high - guess)

    side, near = 1 if is_positive(guess) else -1, 0

    def is_past(steps: int) -> bool:
        return is_positive(point(side * steps)) != (side > 0)

    while not is_past(far := min(near + 1 + near // 4, octaves)):
        if (near := far) == octaves:
            return None
    first = side * bisect_left(range(far), True, lo=near + 1, key=is_past)
    return point(min(first, first - side)), point(max(first, first - side))


def float_root(
    falling: Callable[[float], float],
    low: float = 0.0,
    high: float = math.inf,
    *,
    guess: float | None = None,
    rtol: float = 1e-15,
    refusal: str = "found no root in the range of float64",
) -> float:
    """The point of (low, high) where `falling` goes from positive to negative.

    With a `guess` the ends are never evaluated, and `high` may be ∞; without one they must be a
    bracket, with the signs either way round. If no bracket is found, a `PrecisionError` gives the
    `refusal`.

    >>> round(float_root(lambda y: math.exp(-y) - 0.5, guess=100.0), 14)
    0.69314718055995
    """
    from scipy.optimize import brentq

    falling = cache(falling)
    if guess is not None:
        octaves = _FLOAT_OCTAVES - min(int(abs(math.log2(guess - low))), _FLOAT_OCTAVES - 100)
        if not (ends := _bracket(lambda x: falling(x) > 0, low, high, guess, octaves)):
            raise PrecisionError(refusal)
        low, high = ends
    return float(brentq(falling, low, high, xtol=5e-324, rtol=rtol, maxiter=1000))


class _Value(NamedTuple):
    point: arb
    value: arb


# From a point, and the bits wanted after the binary point, to the value of the function there.
_Function = Callable[[arb, float], arb]


def _by_secants(
    falling: _Function, before: _Value, last: _Value, low: arb, high: arb, bits: int
) -> tuple[arb, arb]:
    """The root to about `bits`, and the relative error that the function's own errors leave in it.

    A value may cost a quadrature, so more bits are asked for only as the secants close in. One
    that leaves the bracket, or fails to halve the least value so far, gives way to a bisection.
    """
    slope, asked, is_stalled, is_closing = arb.nan(), 0.0, False, False
    least = abs(before.value).min(abs(last.value))
    for _ in range(_MOST_SECANTS):
        rise = last.value - before.value
        if rise.rel_accuracy_bits() > 3 or not slope.is_finite():
            slope = (rise.mid() / (last.point - before.point)).mid()
        point = (last.point - last.value.mid() / slope).mid()
        if bisects := is_stalled or not (point.is_finite() and low <= point <= high and point > 0):
            point = ((low + high) / 2).mid()
        # A secant's error is about the product of the two before it.
        recent = (last,) if bisects else (last, before)
        right = sum(max(log2_size(point) - log2_size(point - s.point), 0) for s in recent)
        is_blurred = last.value.contains(0) and log2_size(last.value.rad()) >= -asked
        if (min(right - 6, asked) >= bits and (is_closing or bisects)) or (is_blurred and asked):
            break
        asked = min(max(_ROUGH_BITS, 2 * right), bits + 8)
        value = falling(point, asked)
        low, high = (point if value > 0 else low), (point if value < 0 else high)
        is_stalled = not bisects and abs(value) > least / 2
        is_closing, least = not (bisects or is_stalled), least.min(abs(value))
        before, last = (last if point != last.point else before), _Value(point, value)
    return point, abs(last.value.rad() / slope / point).upper()


def secant_root(function: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    """A point near the zero of a function with opposite signs at `low` ≥ 0 and `high`, unproved."""
    side = function(low).sgn()
    first, last = (_Value(end, side * function(end)) for end in (low, high))
    return _by_secants(lambda x, _: side * function(x), first, last, low, high, bits)[0]


def _proved(falling: _Function, point: arb, error: arb, bits: int) -> list[_Value]:
    """A positive sample and a negative one, as close around `point` as can be; or none."""
    radius, growth = (2 * error).max(arb(2) ** -bits), 2
    while radius < 0.5:
        ends = ((point * (1 + side * radius)).mid() for side in (-1, 1))
        below, above = (_Value(end, falling(end, bits + 8)) for end in ends)
        if below.value > 0 > above.value:
            return [below, above]
        radius, growth = radius * growth, 4 * growth
    return []


def _costly_value(compute: Callable[[], Ball], bits: float, is_relative: bool = False) -> arb:
    """A real value with an error under 2^(−bits), if a few doublings of the precision reach it."""

    def is_enough(value: arb) -> bool:
        scale = log2_size(value) if is_relative else 0
        return bool(value.is_zero()) or log2_size(value.rad()) < scale - bits

    start = bits + 22  # a quadrature loses about that many
    return raise_precision(lambda: compute().real, is_enough, start, factor=2, attempts=5)


def rough_value(number: sp.Expr) -> float:
    """Six digits of a number that is costly to evaluate, to steer a search."""
    compute = ball_function(number)
    value = _costly_value(lambda: compute({}), _ROUGH_BITS, is_relative=True)
    if not value.is_finite():
        raise PrecisionError(f"cannot evaluate {brief(number)}")
    return float(value)


def exact_root(
    falling: sp.Expr,
    variable: sp.Symbol,
    low: sp.Expr = sp.S.Zero,
    high: sp.Expr = sp.oo,
    *,
    guess: sp.Expr | None = None,
) -> sp.Expr:
    """The same as `float_root` for an expression and `low` ≥ 0, as an exact number.

    >>> y = sp.Symbol("y")
    >>> sp.N(exact_root(sp.exp(-y) - sp.S.Half, y, guess=sp.Rational(1, 100)), 40)
    0.6931471805599453094172321214581765680755
    """
    family = _ExactRoot(falling, variable, low, high, guess)
    _ = family.ends  # refuses now if there is no root
    return Member(family, ())


class _ExactRoot(Family):
    def __init__(
        self,
        falling: sp.Expr,
        variable: sp.Symbol,
        low: sp.Expr,
        high: sp.Expr,
        guess: sp.Expr | None,
    ) -> None:
        super().__init__(falling, variable, low, high, guess)
        self._variable, self._low, self._high, self._guess = variable, low, high, guess
        self._ball = remember_best(self._enclosed)
        self._samples: list[_Value] = []  # the last enclosure, from which the next one starts

    @cached_property
    def _function(self) -> Callable[[AnyBall], Ball]:
        function = ball_function(self._arguments[0])
        return lambda point: function({self._variable: acb(point)})

    @cached_property
    def ends(self) -> tuple[sp.Expr, sp.Expr]:
        if (guess := self._guess) is None:
            return self._low, self._high
        name = self._variable.name

        def is_positive(point: sp.Expr) -> bool:
            report(f"near {float(point):.3g}")
            value = raise_precision(
                lambda: self._function(enclose(point)).real,
                lambda value: value.is_zero() or not value.contains(0),
                2 * _ROUGH_BITS,
                factor=2 if self._arguments[0].has(sp.Integral) else 4,
                attempts=5,
            )
            if not value.is_finite():
                raise PrecisionError(f"found no solution for {name}: a value is not finite")
            return bool(value > 0)

        with progress(f"Looking for {name}") as report:
            if ends := _bracket(is_positive, self._low, self._high, guess, _EXACT_OCTAVES):
                return ends
        raise PrecisionError(f"found no solution for {name} {self._range}")

    def _rough_sample(self, point: arb) -> _Value:
        value = _costly_value(partial(self._function, point), _ROUGH_BITS, is_relative=True)
        return _Value(point, value)

    def _enclosed(self) -> Ball:
        # The working precision less the guard bits that callers add, so that none is wasted.
        bits = max(current_precision() - 40, current_precision() // 2)
        low, high = (enclose(end).real.mid() for end in self.ends)

        def falling(point: arb, wanted: float) -> arb:
            """Near 0 it takes more bits to place the point to the same relative accuracy."""
            report(f"about {float(point):.8g}, to {int(wanted * 0.3)} digits")
            nearness = max(log2_size(high) - log2_size(point) - 2, 0)
            return _costly_value(partial(self._function, point), wanted + nearness)

        with progress(f"Solving for {self._variable.name}") as report:
            before, last = self._samples or map(self._rough_sample, (low, high))
            point, error = _by_secants(falling, before, last, low, high, bits)
            self._samples = _proved(falling, point, error, bits)
        if not self._samples:
            return unknown()
        return acb(self._samples[0].point.union(self._samples[1].point))

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._ball()

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    @property
    def _range(self) -> str:
        low, high = self._low, self._high
        return f"above {low}" if high == sp.oo else f"between {low} and {high}"

    def describe(self, index: tuple[int, ...]) -> str:
        return f"solution {self._range}"


def first_crossing(ratio: Callable[[sp.Expr], Callable[[], Ball]], scale: float) -> float:
    """The least y ≥ 0 with ratio(y) ≤ 1, for a positive ratio that falls to 0, as a float.

    `ratio(y)` returns the function that encloses the ratio at the working precision. The
    precision rises for a crossing near 0, so that it keeps its digits too.

    >>> round(first_crossing(lambda y: lambda: enclose(2 * sp.exp(-y)), 1.0), 12)
    0.69314718056
    """

    def logarithm(y: float) -> float:
        compute = ratio(exact(y, "y"))
        with precision(104):
            value = compute().log().real
        if value.rad() < 2.0**-58 * min(y / scale, 1) or value.rel_accuracy_bits() > 20:
            return float(value.mid())
        return to_float(lambda: compute().log())

    return float_root(logarithm, guess=scale) if logarithm(0.0) > 0 else 0.0


class Crossing:
    """The least x ≥ `low` at which a positive, falling `Form` is at most `level`.

    `place(x)` is a form and a point of it. `scale` is a guess at the distance from `low`. The form
    may be a solver with few digits, so its precision is never raised beyond what is asked for.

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
        self._place, self._level, self._low, self._scale = place, level, float(low), scale
        self._rough, self.guess = cache(self._rough_excess), cache(self._guess)
        self._limit: arb | None = None  # the best that a function with few digits allows

    def _excess(self, x: sp.Expr) -> arb:
        """function/level − 1, at the working precision."""
        form, point = self._place(x)
        return form.ball(point).real / enclose(self._level).real - 1

    def _rough_excess(self, x: float) -> arb:
        """By the float path where that has six digits, and the crossing is not right at `low`."""
        form, point = self._place(exact(x, "x"))
        with np.errstate(all="ignore"):
            estimate = form.estimate([np.array([float(a)]) for a in point])
        value, error = (float(np.ravel(a)[0]) for a in estimate)
        is_usable = error < 1e-6 * value
        with precision(128):
            found = arb(value, error + 1e-300) / enclose(self._level).real - 1
            is_blurred = x - self._low < self._scale / 1000 and found.rel_accuracy_bits() < 8
            if math.isfinite(error) and (is_usable or found < -0.5) and not is_blurred:
                return found
            return self._excess(exact(x, "x"))

    def _guess(self) -> float | None:
        """The crossing in float64; None if the function starts at or below the level."""

        def logarithm(x: float) -> float:
            if self._rough(x).contains(0):
                return 0.0
            with precision(128):
                return float((self._rough(x).mid() + 1).max(arb("1e-30")).log().mid())

        low, first = self._low, self._low + self._scale
        # The start may be costly, as for a premium of nearly 0, so it is looked at last.
        if logarithm(first) <= 0:
            for high, x in pairwise(low + self._scale / 2**k for k in range(4)):
                if logarithm(x) > 0:
                    return float_root(logarithm, x, high, rtol=4e-15)
        if logarithm(first) <= 0 and not self._rough(low) > 0:
            return None
        if low == 0 and logarithm(first) < -60 and logarithm(1e-200) < -60:
            return None  # it falls by a jump
        if logarithm(first) <= 0:
            return float_root(logarithm, low, first, rtol=4e-15)
        refusal = "the target is not reached in the range of float64"
        return float_root(logarithm, low, guess=first, rtol=4e-15, refusal=refusal)

    def ball(self, bits: int) -> arb:
        """As sharp as asked for, or as the function's own errors allow."""
        note_estimates("float64")  # its signs are taken on trust
        if (guess := self.guess()) is None:
            return arb(0)
        if self._limit is not None:
            return self._limit
        ends = [guess * (1 + side * 2.0**-_FLOAT_BITS) for side in (-1, 1)]
        if bits <= _FLOAT_BITS + 2 and self._rough(ends[0]) > 0 > self._rough(ends[1]):
            return arb(guess, 1.01 * guess * 2.0**-_FLOAT_BITS)

        def falling(point: arb, wanted: float = 0) -> arb:
            return self._excess(as_exact(point))

        with precision(bits + 48 + max(math.log2(self._scale / guess), 0)):
            before, last = (_Value(x, falling(x)) for x in (arb(guess * 1.0001), arb(guess)))
            point, error = _by_secants(falling, before, last, arb(guess / 2), arb(2 * guess), bits)
            if not (samples := _proved(falling, point, error, bits + 2)):
                raise PrecisionError("the function is too flat or too rough at the target")
            found = samples[0].point.union(samples[1].point)
        self._limit = found if found.rel_accuracy_bits() < bits - 16 else None
        return found
