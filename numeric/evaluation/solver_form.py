"""A form whose values come from a solver that takes many points at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE, WARNED_TOLERANCE, warn_of_error
from lundberg.numeric.evaluation.digits import FLOAT_UNDERFLOW, bits_for, to_mpf
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, current_precision, log2_size
from lundberg.symbolic.numbers.estimates import (
    BY_A_SOLVER,
    note_estimates,
)
from lundberg.symbolic.numbers.exact import exact

# For points, the bits wanted, and the logarithm below which a value may be given as 0.
Values = Callable[[Sequence[Point], int, float], Sequence[arb]]

_FLOAT_BITS = 44


class SolverForm(Form):
    """`values` runs the solver, and `exact` writes the value at a point as an expression.

    Where the solver does not apply, as below 0, `edge(point)` gives another form and the point at
    which to evaluate that instead. Elsewhere it gives None.
    """

    def __init__(
        self,
        values: Values,
        edge: Callable[[Point], tuple[Form, Point] | None],
        exact: Callable[[Point], sp.Expr],
    ) -> None:
        self._values, self._edge, self._exact = values, edge, exact

    def ball(self, point: Point) -> Ball:
        if edge := self._edge(point):
            return edge[0].ball(edge[1])
        note_estimates(BY_A_SOLVER)
        return acb(self._values([point], max(current_precision() - 20, 24), -math.inf)[0])

    def exact(self, point: Point) -> sp.Expr:
        return edge[0].exact(edge[1]) if (edge := self._edge(point)) else self._exact(point)

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        if sp.nan in point:
            return mpmath.nan
        if edge := self._edge(point):
            return edge[0].to_digits(edge[1], digits)
        bits = bits_for(digits)
        (value,) = self._values([point], bits, -math.inf)
        reached = math.floor((value.rel_accuracy_bits() - 1) * math.log10(2))
        if reached < digits:
            raise PrecisionError(
                f"only {max(reached, 0)} digits can be vouched for here{_best(value)}"
            )
        return to_mpf(value, bits)

    def to_float(self, point: Point) -> float:
        return self.at_exact_points([point])[0]

    def at_exact_points(self, points: list[Point]) -> list[float]:
        return [*map(float, self._vouched(*self._floats(points)))]

    def to_floats(self, columns: Sequence[Array]) -> Array:
        return self._vouched(*self.estimate(columns))

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return self._floats([tuple(exact(x, "u") for x in row) for row in rows])

    def _floats(self, points: list[Point]) -> Estimate:
        found: dict[Point, tuple[float, float]] = {}
        for point in points:
            if sp.nan in point:
                found[point] = math.nan, 0.0
            elif edge := self._edge(point):
                found[point] = edge[0].to_float(edge[1]), 0.0
        if inside := [point for point in dict.fromkeys(points) if point not in found]:
            balls = self._values(inside, _FLOAT_BITS, FLOAT_UNDERFLOW * math.log(2))
            for point, ball in zip(inside, balls, strict=True):
                is_zero = ball.is_finite() and log2_size(ball) < FLOAT_UNDERFLOW
                found[point] = (0.0, 0.0) if is_zero else (float(ball.mid()), float(ball.rad()))
        values, errors = np.reshape([found[point] for point in points], (-1, 2)).T
        return values, errors

    @staticmethod
    def _vouched(values: Array, errors: Array) -> Array:
        is_rough = ~(errors <= FLOAT_TOLERANCE * abs(values) + 1e-320) & (errors != 0)
        with np.errstate(all="ignore"):
            worst = np.max(errors[is_rough] / abs(values[is_rough]), initial=0.0)
        if not worst < WARNED_TOLERANCE:
            k = np.flatnonzero(is_rough & ~(errors < WARNED_TOLERANCE * abs(values)))[0]
            best = _best(arb(values[k], errors[k]))
            raise PrecisionError(f"no method reaches 6 digits here{best}; digits= asks for fewer")
        warn_of_error(worst)
        return values


def _best(value: arb) -> str:
    """The end of a refusal, with the value that was reached."""
    if not value.is_finite():
        return ""
    shown = min(max(math.ceil(value.rel_accuracy_bits() * math.log10(2)) + 2, 3), 60)
    middle, error = value.mid().str(shown, radius=False), value.rad().str(2, radius=False)
    return f": the best value reached is {middle}, with an error of up to {error}"
