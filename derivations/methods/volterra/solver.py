"""Values of m: floats from the Volterra equation, and any digits from the transform."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.exponents import safe_height
from lundberg.derivations.methods.volterra.adaptive import by_collocation
from lundberg.derivations.methods.volterra.curve import Curve
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.finite_sum import FiniteSum
from lundberg.derivations.methods.volterra.grid import on_grids
from lundberg.derivations.methods.volterra.terms import Terms
from lundberg.derivations.methods.volterra.transforms import inverse_of
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.digits import bits_for, refine, to_float, to_mpf
from lundberg.numeric.evaluation.floats import Array, Estimate
from lundberg.numeric.evaluation.forms import (
    FLOAT_TOLERANCE,
    WARNED_TOLERANCE,
    CellForm,
    Form,
    Point,
)
from lundberg.symbolic.errors import AccuracyWarning, PrecisionError
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    ball_function,
    current_precision,
    enclose,
    precision,
)
from lundberg.symbolic.numbers.exact import exact

_CHUNK = 1 << 15
# In terms of a finite sum, or in sizes times points of a transform.
_WORK_FOR_DIGITS, _WORK_FOR_FLOATS = 5e6, 4e5
_FURTHEST_CROSS_CHECK = 2000


class Solver:
    """Keeps the last few curves, each good from 0 up to its reach."""

    def __init__(self, problem: Equation) -> None:
        self.problem = problem
        self._curves: dict[float, Curve | PrecisionError] = {}

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.problem)

    def _solved(self, reach: float) -> Curve:
        if not isinstance(self.problem.claims, AtomicLaw):
            return by_collocation(Terms(self.problem, rough=True), self.terms, reach)
        with suppress(PrecisionError):
            curve = by_collocation(Terms(self.problem, rough=True), self.terms, reach)
            values, errors = curve(curve.edges[curve.edges <= reach])
            if (errors <= 1e-8 * abs(values)).all():
                return curve
        return on_grids(self.terms, reach)

    def curve(self, point: float) -> Curve:
        """One that reaches `point`."""
        top = self.problem.ceiling
        reach = 2.0 ** math.ceil(math.log2(min(max(point, self.terms.length), 1e300)))
        with precision_lock, np.errstate(all="ignore"):
            known = (
                r
                for r, c in self._curves.items()
                if reach < r <= 8 * reach and isinstance(c, Curve)
            )
            reach = min(known, default=reach) if top == sp.oo else float(top)
            if reach not in self._curves:
                if len(self._curves) == 8:
                    del self._curves[next(iter(self._curves))]
                try:
                    self._curves[reach] = self._solved(reach)
                except PrecisionError as error:
                    self._curves[reach] = error
            found = self._curves[reach]
        if isinstance(found, PrecisionError):
            raise PrecisionError(str(found))
        return found

    def estimate(self, points: Array) -> Estimate:
        """One curve serves all points, unless it fails those that are much nearer."""
        values, errors = np.full(len(points), np.nan), np.full(len(points), np.inf)
        is_far = points.max(initial=0) > 50 * self.terms.length
        has_vanished = points >= (self._vanishing_point if is_far else math.inf)
        pending = np.flatnonzero(~has_vanished)
        values[has_vanished] = errors[has_vanished] = 0
        while len(pending):
            furthest, goal = points[pending].max(), FLOAT_TOLERANCE
            with suppress(PrecisionError), np.errstate(all="ignore"):
                curve = self.curve(furthest)
                for part in np.split(pending, range(_CHUNK, len(pending), _CHUNK)):
                    values[part], errors[part] = curve(points[part])
                goal = WARNED_TOLERANCE if isinstance(self.problem.claims, AtomicLaw) else goal
            is_rough = ~(errors[pending] <= goal * abs(values[pending]))
            is_near = np.maximum(points[pending], self.terms.length) < furthest / 16
            pending = pending[is_rough & is_near]
        return values, errors

    @cached_property
    def _vanishing_point(self) -> float:
        """From here on Lundberg's inequality puts a probability below all floats."""
        problem, terms = self.problem, self.terms
        is_bounded = problem.is_open and problem.level is not None and terms.ends_constant
        if not (is_bounded and problem.escapes) or problem.claims._exponential_bound == 0:
            return math.inf
        rates = terms.arrival_rate, float(problem.last_rate)
        depth = 750 + math.log1p(abs(float(problem.regions[0].penalty)))
        return float(terms.features[-1] + depth * safe_height(problem.claims, *rates, 1 / math.e))

    @cached_property
    def _inverse(self) -> BallFunction:
        return ball_function(inverse_of(self.problem))

    @cached_property
    def _finite_sum(self) -> FiniteSum:
        return FiniteSum(self.problem)

    @cached_property
    def _scale(self) -> Solver:
        return Solver(self.problem.of_scale())

    def is_sharp(self, point: float, work: float = _WORK_FOR_DIGITS) -> bool:
        """Whether `sharp` can be had there for that much work."""
        problem = self.problem
        if not problem.is_classical:
            return False
        if problem.ceiling != sp.oo:
            parts = [self._scale, *[self._open] * (problem.penalty != 0)]
            return all(part.is_sharp(float(problem.ceiling), work / 2) for part in parts)
        if not isinstance(problem.claims, AtomicLaw) or self._by_sum(point, work):
            return True
        terms, sizes = self.terms, len(problem.claims._sample.sizes)
        has_transform = problem.is_scale or not self._inverse_needs_quadrature
        nodes = 300 + 3 * point * terms.arrival_rate / float(problem.last_rate)
        return has_transform and point > 12 * terms.support and nodes * sizes < work

    @cached_property
    def _inverse_needs_quadrature(self) -> bool:
        return bool(inverse_of(self.problem).args[0].has(sp.Integral))

    def _by_sum(self, point: float, work: float) -> bool:
        with precision_lock:
            return self._finite_sum.cost(point, work) <= work

    @cached_property
    def _open(self) -> Solver:
        return Solver(self.problem.opened())

    def sharp(self, point: Callable[[], Ball]) -> Ball:
        """m at the working precision, in the classical model. `point` encloses the surplus."""
        problem = self.problem
        if problem.ceiling != sp.oo:  # a free solution, plus the multiple of W that meets the top

            def top() -> Ball:
                return enclose(problem.ceiling).real

            here, there = (self._open.sharp(a) if problem.penalty != 0 else 0 for a in (point, top))
            share = self._scale.sharp(point) / self._scale.sharp(top)
            return here + (enclose(problem.top_value).real - there) * share
        if isinstance(problem.claims, AtomicLaw) and self._by_sum(float(point()), _WORK_FOR_DIGITS):
            return self._finite_sum.ball(point)
        with precision(2 * current_precision() + 128):
            surplus = acb(point())
        return self._inverse({u: surplus}).real

    def ball(self, point: Ball) -> Ball:
        return self.best(lambda: point)

    def best(self, point: Callable[[], Ball]) -> Ball:
        """The sharp value, or else the float with its error."""
        if self.is_sharp(float(point())):
            return self.sharp(point)
        value, error = (float(a[0]) for a in self.estimate(np.array([float(point())])))
        if not math.isfinite(error):
            self.curve(float(point()))
        return arb(value, error + 1e-320)


class _Inside(Form):
    def __init__(self, solver: Solver, exact: Callable[[sp.Expr], sp.Expr]) -> None:
        self._solver, self._exact = solver, exact

    def ball(self, point: Point) -> Ball:
        return acb(self._solver.best(lambda: enclose(point[0]).real))

    def exact(self, point: Point) -> sp.Expr:
        return self._exact(point[0])

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        return self._solver.estimate(columns[0])


class GeneralForm(CellForm):
    """`outside(−1)` is the form below 0, and `outside(1)` that from the ceiling on, or at ∞."""

    def __init__(
        self, solver: Solver, exact: Callable[[sp.Expr], sp.Expr], outside: Callable[[int], Form]
    ) -> None:
        self._solver, top = solver, solver.problem.ceiling
        cuts = [sp.S.Zero, *[top] * (top != sp.oo)]
        super().__init__([cuts], lambda key: outside(key[0]) if key[0] else _Inside(solver, exact))

    def _is_inside(self, point: Point) -> bool:
        return sp.nan not in point and isinstance(self._form_at(point), _Inside)

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        if not self._is_inside(point):
            return super().to_digits(point, digits)
        solver, place, bits = self._solver, float(point[0]), bits_for(digits)
        cause = "this premium and law have only a solver in float64"
        if solver.is_sharp(place):
            try:
                return to_mpf(
                    self._cross_checked(refine(lambda: self.ball(point), bits), place), bits
                )
            except PrecisionError as error:
                cause = str(error)
        value, bound = (float(a[0]) for a in solver.estimate(np.array([place])))
        if not bound <= 0.5 * 10.0**-digits * abs(value) or not value:
            reached = int(-math.log10(2 * bound / abs(value))) if bound < abs(value) / 2 else 0
            raise PrecisionError(f"only {reached} digits can be vouched for at {place:g}: {cause}")
        return mpmath.mp.make_mpf(mpmath.libmp.from_float(value))

    def _cross_checked(self, sharp: Ball, place: float) -> Ball:
        if place < _FURTHEST_CROSS_CHECK * self._solver.terms.length:
            value, error = (float(a[0]) for a in self._solver.estimate(np.array([place])))
            if abs(float(sharp) - value) > 10 * error + 1e-11 * abs(value) + 1e-300:
                raise PrecisionError("the inversion and the Volterra solver disagree")
        return sharp

    def to_float(self, point: Point) -> float:
        if not self._is_inside(point):
            return super().to_float(point)
        return float(self._inside_floats(np.array([float(point[0])]))[0])

    def to_floats(self, columns: Sequence[Array]) -> Array:
        points, result = columns[0], np.empty(len(columns[0]))
        is_inside = (points >= 0) & (points < float(self._solver.problem.ceiling))
        result[~is_inside] = super().to_floats([points[~is_inside]])
        result[is_inside] = self._inside_floats(points[is_inside])
        return result

    def _inside_floats(self, points: Array) -> Array:
        solver = self._solver
        values, errors = solver.estimate(points)
        rough = np.flatnonzero(~(errors <= FLOAT_TOLERANCE * abs(values)))
        rough, worst = rough[np.argsort(-points[rough])], 0.0
        for k in rough:
            share, cause = errors[k] / max(abs(values[k]), 1e-320), ""
            is_usable = share < WARNED_TOLERANCE
            work = _WORK_FOR_FLOATS / len(rough) if is_usable else _WORK_FOR_DIGITS
            if not (worst and is_usable) and solver.is_sharp(points[k], work):
                try:
                    values[k] = self._sharp_float(points[k])
                    continue
                except PrecisionError as error:
                    cause = f"; {error}"
            if not is_usable:
                solver.curve(points[k]) if not cause else None
                raise PrecisionError(f"no method reaches 6 digits at {points[k]:g}{cause}")
            worst = max(worst, share)
        if worst:
            message = f"the relative error may be as large as {worst:.1e}"
            warnings.warn(message, AccuracyWarning, stacklevel=5)
        return values

    def _sharp_float(self, place: Any) -> float:
        point = (exact(place, "u"),)
        return to_float(lambda: self.ball(point))
