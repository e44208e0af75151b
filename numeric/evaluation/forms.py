"""A function that can be evaluated two ways: fast in float64, and certainly in balls."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import itemgetter
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp

from lundberg.numeric.arrays import ROUNDING, SMALLEST, Array, Estimate, measured
from lundberg.numeric.evaluation import differences, lambdified  # noqa: F401 (they register rules)
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE, WARNED_TOLERANCE, warn_of_error
from lundberg.numeric.evaluation.digits import bits_for, refine, to_float, to_mpf
from lundberg.numeric.evaluation.floats import FloatFunction, float_function
from lundberg.numeric.quadrature import integrals  # noqa: F401
from lundberg.numeric.series import limiting_values, sums  # noqa: F401
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    ball_function,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.branches import branch_at, value_at
from lundberg.symbolic.numbers.decide import by_value, cancels, compare, sign
from lundberg.symbolic.numbers.estimates import estimates_used, rigour
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import raise_precision

Point = tuple[sp.Expr, ...]

_CHUNK = 1 << 14


class Form(ABC):
    """A real function of some variables, with no free parameter."""

    @abstractmethod
    def ball(self, point: Point) -> Ball:
        """The value at an exact point, at the working precision."""

    @abstractmethod
    def exact(self, point: Point) -> sp.Expr:
        """The value at an exact point, as an expression."""

    @abstractmethod
    def estimate(self, columns: Sequence[Array]) -> Estimate:
        """Values at float points, one array for each variable, with bounds on their errors."""

    def _special_value(self, point: Point) -> sp.Expr | None:
        """NaN or ±∞ where the value is one of those."""
        if sp.nan in point:
            return sp.nan
        if sp.oo in point or -sp.oo in point:
            value = self.exact(point)
            return value if value in (sp.oo, -sp.oo) else None
        return None

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        if (special := self._special_value(point)) is not None:
            return mpmath.mpf(float(special))
        bits = bits_for(digits)
        value = refine(lambda: self.ball(point), bits, is_exactly_zero=self._zero_test(point))
        return to_mpf(value, bits)

    def bounds(self, point: Point, digits: int) -> tuple[mpmath.mpf, mpmath.mpf]:
        """Proved bounds that agree to `digits` digits; else `PrecisionError`."""
        if sp.nan in point:
            raise ModelError("NaN has no bounds")
        if (special := self._special_value(point)) is not None:
            return (mpmath.mpf(float(special)),) * 2

        def proved() -> Ball:
            with rigour("proof"), estimates_used() as methods:
                ball = self.ball(point)
            if methods:
                raise PrecisionError(f"the error here is only estimated, by {min(methods)}")
            return ball

        bits = bits_for(digits)
        value = refine(proved, bits, is_exactly_zero=self._zero_test(point))
        with precision(bits := bits + 16):  # each end is rounded outward
            return to_mpf(value.lower(), bits), to_mpf(value.upper(), bits)

    def to_float(self, point: Point) -> float:
        if (special := self._special_value(point)) is not None:
            return float(special)
        try:
            return to_float(lambda: self.ball(point), self._zero_test(point))
        except PrecisionError:
            if self.exact(point) != sp.oo:
                raise
            return math.inf

    def at_exact_points(self, points: list[Point]) -> list[float]:
        return [*map(self.to_float, points)]

    def _zero_test(self, point: Point) -> Callable[[], bool]:
        return lambda: cancels(self.exact(point))

    def to_floats(self, columns: Sequence[Array]) -> Array:
        """Values with a relative error under 1e-12. Points where float64 falls short use balls."""
        result = np.empty(len(columns[0]))
        certain = lru_cache(maxsize=64)(lambda *xs: self.to_float(tuple(exact(x, "u") for x in xs)))
        worst = 0.0
        for start in range(0, len(result), _CHUNK):
            chunk = [column[start : start + _CHUNK] for column in columns]
            with np.errstate(all="ignore"):
                values, errors = (np.broadcast_to(a, chunk[0].shape) for a in self.estimate(chunk))
                sizes = np.abs(values)
                is_right = (errors <= FLOAT_TOLERANCE * sizes + 1e-320) & np.isfinite(values)
            is_missing = reduce(np.logical_or, map(np.isnan, chunk))
            result[start : start + _CHUNK] = np.where(is_missing, np.nan, values)
            for k in np.flatnonzero(~is_right & ~is_missing):
                try:
                    result[start + k] = certain(*(column[k] for column in chunk))
                except PrecisionError:
                    if not errors[k] < WARNED_TOLERANCE * sizes[k]:
                        raise
                    worst = max(worst, errors[k] / sizes[k])
        warn_of_error(worst)
        return result


class ExpressionForm(Form):
    """Any SymPy expression in `variables`."""

    def __init__(self, expr: sp.Expr, variables: Sequence[sp.Symbol] = ()) -> None:
        self._expr, self._variables = expr, tuple(variables)
        self._ball_function: Callable[[sp.Expr], BallFunction] = lru_cache(8)(ball_function)

    @cached_property
    def _float_function(self) -> FloatFunction:
        return float_function(self._expr)

    def _named(self, point: Point) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self._variables, point, strict=False))

    def ball(self, point: Point) -> Ball:
        if sp.oo in point or -sp.oo in point:
            return enclose(self.exact(point))
        named = self._named(point)
        function = self._ball_function(branch_at(self._expr, named))
        return function({symbol: enclose(value) for symbol, value in named.items()})

    def exact(self, point: Point) -> sp.Expr:
        return value_at(self._expr, self._named(point))

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        return self._float_function(
            dict(zip(self._variables, map(measured, columns), strict=False))
        )


class UndefinedForm(Form):
    """A region where the quantity has no meaning; asking for a value there is an error."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def exact(self, point: Point) -> sp.Expr:
        raise ModelError(self._reason)

    ball = exact

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        raise ModelError(self._reason)


class _FloatTerm(NamedTuple):
    """amplitude·sᵏ·e^(growth·(s − offset))·cos(frequency·s + phase)."""

    amplitude: float
    amplitude_error: float
    power: int
    growth: float
    offset: float
    frequency: float
    phase: float


class ExpPolyForm(Form):
    """An exponential polynomial of u − start on [start, end). It builds no SymPy expression."""

    def __init__(self, poly: ExpPoly, start: sp.Expr, end: sp.Expr) -> None:
        self._poly, self._start, self._width = poly, start, end - start
        self._in_balls = remember_best(lambda: poly.held_in(BALLS))

    def ball(self, point: Point) -> Ball:
        return self._in_balls().at(point[0] - self._start)

    def exact(self, point: Point) -> sp.Expr:
        return self._poly.at(point[0] - self._start)

    @cached_property
    def _float_terms(self) -> list[_FloatTerm]:
        return raise_precision(self._rounded_terms, itemgetter(1), 192, factor=2, attempts=7)[0]

    def _rounded_terms(self) -> tuple[list[_FloatTerm], bool]:
        """One term for each conjugate pair, and whether the precision sufficed for all."""
        terms, amplitudes, is_sharp = [], [], True
        for rate, row in self._in_balls().terms.items():
            if (side := imaginary_sign(rate)) < 0:
                continue
            r = enclose(rate)
            is_sharp &= r.is_zero() or r.rel_accuracy_bits() > 60
            offset = enclose(self._width if r.real > 0 and self._width != sp.oo else sp.S.Zero).real
            for power, a in enumerate(row):
                if a.is_zero():
                    continue
                a = a * (r.real * offset).exp() * (1 + side)
                amplitudes.append(a)
                size, phase = (abs(a.mid()), a.mid().arg()) if side else (a.real, 0)
                error = float(a.rad()) + SMALLEST + (0.0 if is_sharp else math.inf)
                exponent = float(r.real), float(offset), float(r.imag) * side, float(phase)
                terms.append(_FloatTerm(float(size), error, power, *exponent))
        if amplitudes:
            widest = max(log2_size(a.rad()) if a.is_finite() else math.inf for a in amplitudes)
            is_sharp &= widest < max(log2_size(a.mid()) for a in amplitudes) - 70
        return terms, is_sharp

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        start, terms = float(self._start), self._float_terms
        s = columns[0] - start
        # How far s, or its product with a rate, can be from the truth.
        slip = ROUNDING * (columns[0] + start + (4 if start else 2) * s)
        value, error = np.zeros_like(s), np.zeros_like(s)
        for term in terms:
            decay = np.exp(term.growth * (s - term.offset))
            speed = abs(term.growth) + term.frequency
            relative = ROUNDING * (12 + len(terms) + 4 * speed * term.offset) + speed * slip
            own = abs(term.amplitude) * (decay * relative + SMALLEST) + term.amplitude_error * decay
            if term.power:
                lower_power = s ** (term.power - 1)
                own = (own * s + abs(term.amplitude) * decay * term.power * slip) * lower_power
                own += abs(term.amplitude) * decay * SMALLEST
                decay *= lower_power * s
            error += own
            if term.frequency:
                decay *= np.cos(term.frequency * s + term.phase)
            value += term.amplitude * decay
        return value, error


class CellForm(Form):
    """A function given cell by cell; a cell's form is built when a point first falls in it.

    `cuts` holds the rising break points of each variable. A cell's key has, for each variable,
    the index of the last cut at or below it: −1 below all cuts, and their number at +∞.
    """

    def __init__(
        self, cuts: Sequence[Sequence[sp.Expr]], build: Callable[[tuple[int, ...]], Form]
    ) -> None:
        self._cuts, self._cell = cuts, lru_cache(maxsize=4096)(build)

    def _form_at(self, point: Point) -> Form:
        return self._cell(
            tuple(
                len(cuts) if x == sp.oo else bisect_right(cuts, by_value(x), key=by_value) - 1
                for cuts, x in zip(self._cuts, point, strict=True)
            )
        )

    def ball(self, point: Point) -> Ball:
        return self._form_at(point).ball(point)

    def exact(self, point: Point) -> sp.Expr:
        return self._form_at(point).exact(point)

    @cached_property
    def _float_cuts(self) -> list[tuple[Array, list[float]]]:
        """For each variable the cuts as floats, and those of them that rounding has moved."""
        return [
            (
                np.array([*map(float, cuts), math.inf]),
                [float(cut) for cut in cuts if exact(float(cut), "cut") != cut],
            )
            for cuts in self._cuts
        ]

    def _shared_key(self, columns: Sequence[Array]) -> tuple[int, ...] | None:
        """That of the one cell which holds all points, as it does for most curves."""
        key = []
        for (cuts, moved), column in zip(self._float_cuts, columns, strict=True):
            low, high = column.min(), column.max()
            first, last = cuts.searchsorted((low, high), side="right").tolist()
            if first != last or not math.isfinite(high - low) or low in moved:
                return None
            key.append(first - 1)
        return tuple(key)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        if (key := self._shared_key(columns)) is not None:
            return self._cell(key).estimate(columns)
        indices, is_usable = [], np.ones(len(columns[0]), dtype=bool)
        for (cuts, moved), column in zip(self._float_cuts, columns, strict=True):
            indices.append(np.searchsorted(cuts, column, side="right"))
            is_usable &= np.isfinite(column) & ~np.isin(column, moved)
        shape = [len(cuts) + 1 for cuts, _ in self._float_cuts]
        codes = np.where(is_usable, np.ravel_multi_index(indices, shape), -1)
        values, errors = np.full(len(codes), np.nan), np.full(len(codes), np.inf)
        order = np.argsort(codes, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            if is_usable[members[0]]:
                form = self._cell(tuple(int(index[members[0]]) - 1 for index in indices))
                values[members], errors[members] = form.estimate([c[members] for c in columns])
        return values, errors


class RangeForm(Form):
    """`inside` where no variable is negative and the first is at most `end`; `outside` elsewhere.
    At an exact point, `known` may give a form that takes precedence."""

    def __init__(
        self,
        inside: Form,
        end: sp.Expr,
        outside: Form,
        known: Callable[[Point], Form | None] = lambda point: None,
    ) -> None:
        self._inside, self._end, self._outside, self._known = inside, end, outside, known

    def _form_at(self, point: Point) -> Form:
        if min(map(sign, point)) < 0 or compare(point[0], self._end) > 0:
            return self._outside
        return self._known(point) or self._inside

    def ball(self, point: Point) -> Ball:
        return self._form_at(point).ball(point)

    def exact(self, point: Point) -> sp.Expr:
        return self._form_at(point).exact(point)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        """A point that may be outside gets no estimate, and so is looked at exactly."""
        is_inside = (reduce(np.minimum, columns) >= 0) & (columns[0] < float(self._end))
        if is_inside.all():
            return self._inside.estimate(columns)
        values, errors = np.full(len(is_inside), np.nan), np.full(len(is_inside), np.inf)
        if is_inside.any():
            values[is_inside], errors[is_inside] = self._inside.estimate(
                [c[is_inside] for c in columns]
            )
        return values, errors


def piecewise_form(function: PiecewiseExpPoly, below_zero: Form) -> Form:
    """A piecewise exponential polynomial on the whole line, with its limit at ∞.

    >>> decay = PiecewiseExpPoly.whole(ExpPoly.term(1, rate=-1))
    >>> form = piecewise_form(decay, ExpressionForm(sp.S.One))
    >>> form.to_floats([np.array([-1.0, 0.0, np.inf, np.nan])]).tolist()
    [1.0, 1.0, 0.0, nan]
    """
    intervals = list(function.intervals())

    def build(key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return below_zero
        if key[0] == len(intervals):
            return ExpressionForm(function.pieces[-1].limit())
        start, end, piece = intervals[key[0]]
        return ExpPolyForm(piece, start, end)

    return CellForm([function.starts], build)
