"""Solve the surplus equation for claims with no rational transform.

Floats come from the equation itself: on panels (`adaptive`), or for a large sample on a `grid`. One
solve gives a whole curve, for any premium rate. Further digits need a constant rate. They come from
the inverse transform, or where kinks would spoil that from the `finite_sum`, and are compared with
the float. A float with 6 to 12 digits gives an `AccuracyWarning`, and one with fewer is refused.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.exponents import safe_height
from lundberg.derivations.methods.solved import SolvedForm, Solver
from lundberg.derivations.methods.surplus_equation import ZERO, SurplusEquation
from lundberg.derivations.methods.units import own_units
from lundberg.derivations.methods.volterra.adaptive import by_collocation
from lundberg.derivations.methods.volterra.classical_transform import closed_form, inverse_of
from lundberg.derivations.methods.volterra.far_field import (
    has_a_far_field,
    needs_a_far_field,
    with_far_field,
)
from lundberg.derivations.methods.volterra.finite_sum import FiniteSum
from lundberg.derivations.methods.volterra.float_terms import Terms
from lundberg.derivations.methods.volterra.forcing import WAVES
from lundberg.derivations.methods.volterra.grid import on_grids
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.convolution import FloatCurve
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE, WARNED_TOLERANCE, warn_of_error
from lundberg.numeric.evaluation.digits import bits_for, refine, to_float, to_mpf
from lundberg.numeric.evaluation.forms import CellForm, Form, Point
from lundberg.numeric.root_finding import float_root
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import (
    ball_function,
    current_precision,
    enclose,
    precision,
)
from lundberg.symbolic.numbers.branches import indicator, substituted
from lundberg.symbolic.numbers.estimates import estimated
from lundberg.symbolic.numbers.exact import exact

_CHUNK, _ERROR_OF_A_ROUNDED_LAW = 1 << 15, 2e-13
# In terms of a finite sum, or in sizes times points of a transform.
_WORK_FOR_DIGITS, _WORK_FOR_FLOATS = 5e6, 4e5
_FURTHEST_CROSS_CHECK, _MOST_INVERTED_KINKS = 2000, 4
_REMOTE, _MOST_REMOTE = 1e12, 200  # in typical claims, and a number of points


class GeneralSolver(Solver):
    """Keeps the last few curves, each good from 0 up to its reach."""

    problem: SurplusEquation

    @cached_property
    def _curves(self) -> dict[float, FloatCurve | PrecisionError]:
        return {}

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.problem)

    @cached_property
    def scales(self) -> Scales:
        """The long length is the first doubling of a typical claim over which m falls by e."""
        equation, length = self.problem, self.terms.length
        breaks = [a for a in equation.premium.features if a < equation.ceiling]
        if not equation.is_open:
            return Scales([*breaks, *[equation.ceiling] * (not equation.is_scale)], length, length)
        points = np.append(0, float(max([0, *breaks])) + length * 2.0 ** np.arange(7))
        values = abs(self.estimate(points)[0])
        fallen = np.flatnonzero(values[1:] < values[0] / math.e)
        return Scales(breaks, length, length * 2.0 ** (fallen[0] if len(fallen) else 6))

    @cached_property
    def vanishes(self) -> bool:
        """Whether m is known to tend to 0."""
        equation = self.problem
        if not (equation.is_open and (equation.discount != 0 or equation.escapes)):
            return False
        with np.errstate(all="ignore"):
            near, far = abs(self.terms.omega(self.terms.length * np.array([1e20, 1e28])))
        return bool(equation.level is not None or far <= near / 10)

    @cached_property
    def expr(self) -> sp.Expr:
        """m below the ceiling, for a constant premium rate; else only a name for it."""
        equation, top = self.problem, self.problem.ceiling
        if constant := equation.constant:
            return constant[0]
        if not equation.is_classical:
            return self.shown_as(ZERO)
        if top != sp.oo:
            scale, free = (*(part.expr for part in self.parts), ZERO)[:2]
            gap = equation.top_value - substituted(free, {u: top})
            return free + gap * scale / substituted(scale, {u: top})
        if (closed := closed_form(equation)) is not None:
            return closed
        return self._inverse if equation.claims._is_smooth else self.shown_as(self._inverse)

    def require_a_mean(self) -> None:
        """Refuses a penalty whose mean is infinite."""
        if not self.problem.symbols and self.problem.penalty.has(X, Y):
            with np.errstate(all="ignore"):
                self.terms.require_a_mean()

    @property
    def _has_atoms(self) -> bool:
        """Or so many pieces that m has as many kinks. Both may need the grid."""
        claims = self.problem.claims
        return (
            isinstance(claims, AtomicLaw) or bool(claims._atoms[0].any()) or len(claims._kinks) > 2
        )

    def _solved(self, reach: float) -> FloatCurve:
        if not self._has_atoms:
            return by_collocation(Terms(self.problem, rough=True), self.terms, reach)
        with suppress(PrecisionError):
            curve = by_collocation(Terms(self.problem, rough=True), self.terms, reach)
            values, errors = curve(curve.edges[curve.edges <= reach])
            if (errors <= 1e-8 * abs(values)).all():
                return curve
        if not has_a_far_field(self.problem):
            return on_grids(self.terms, reach)
        with suppress(PrecisionError):
            if not needs_a_far_field(self.terms, reach):
                return on_grids(self.terms, reach)
        return with_far_field(self.terms, reach)

    def curve(self, point: float) -> FloatCurve:
        """One that reaches `point`."""
        top = self.problem.ceiling
        reach = 2.0 ** math.ceil(math.log2(min(max(point, self.terms.length), 1e300)))
        with precision_lock, np.errstate(all="ignore"):
            known = (r for r, curve in self._curves.items() if isinstance(curve, FloatCurve))
            known = (r for r in known if reach < r <= 8 * reach)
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
        last = self.vanishing_point if is_far else math.inf
        has_vanished = (points >= last) & (last < math.inf)
        pending = np.flatnonzero(~has_vanished & (points < math.inf))
        values[has_vanished] = errors[has_vanished] = 0
        while len(pending):
            furthest, goal = points[pending].max(), FLOAT_TOLERANCE
            with suppress(PrecisionError), np.errstate(all="ignore"):
                curve = self.curve(furthest)
                for part in np.split(pending, range(_CHUNK, len(pending), _CHUNK)):
                    values[part], errors[part] = curve(points[part])
                goal = WARNED_TOLERANCE if self._has_atoms else goal
            is_rough = ~(errors[pending] <= goal * abs(values[pending]))
            is_near = np.maximum(points[pending], self.terms.length) < furthest / 16
            pending = pending[is_rough & is_near]
        with np.errstate(all="ignore"):
            if self.problem.claims._is_rounded:  # both runs share the errors of the law itself
                errors += _ERROR_OF_A_ROUNDED_LAW * abs(values)
            return values, errors + self.terms.underflow_error(points)

    @cached_property
    def vanishing_point(self) -> float:
        """From here on Lundberg's inequality puts a probability below all floats."""
        problem, terms = self.problem, self.terms
        is_bounded = problem.is_open and problem.level is not None and terms.ends_constant
        if not (is_bounded and problem.escapes) or problem.claims._exponential_bound == 0:
            return math.inf
        rates = terms.arrival_rate, float(problem.last_rate)
        depth = 750 + math.log1p(abs(float(problem.regions[0].penalty)))
        return float(terms.features[-1] + depth * safe_height(problem.claims, *rates, 1 / math.e))

    @cached_property
    def _inverse(self) -> sp.Expr:
        return inverse_of(self.problem)

    @cached_property
    def _finite_sum(self) -> FiniteSum:
        return FiniteSum(self.problem)

    @cached_property
    def parts(self) -> list[GeneralSolver]:
        """Under a ceiling: the solvers for W and, if there is a penalty, for m with no ceiling."""
        opened = [self.problem.opened()] * (self.problem.penalty != 0)
        return [*map(GeneralSolver, (self.problem.of_scale(), *opened))]

    def is_sharp(self, point: float, work: float = _WORK_FOR_DIGITS) -> bool:
        """Whether any number of digits can be had there, for that much work."""
        problem = self.problem
        if not problem.is_classical:
            return False
        if problem.ceiling != sp.oo:
            return all(part.is_sharp(float(problem.ceiling), work / 2) for part in self.parts)
        if not isinstance(problem.claims, AtomicLaw):
            return bool(problem.claims._is_smooth)
        if self._is_summable(point, work):
            return True
        # Far beyond the largest claim the kinks are too faint to spoil an inversion.
        terms, sizes = self.terms, len(problem.claims._sample.sizes)
        nodes = 300 + 3 * point * terms.arrival_rate / float(problem.last_rate)
        is_affordable = point > 12 * terms.support and nodes * sizes < work
        return is_affordable and not self._inverse.args[0].has(sp.Integral)

    def is_remote(self, points: Array) -> Array:
        """Where an inversion is far quicker than a curve. Under a power tail the work of that grows
        with the square of the number of decades that it spans."""
        problem, is_far = self.problem, points > _REMOTE * self.terms.length
        has_power_tail = problem.is_open and problem.claims._moment_bound != sp.oo
        if has_power_tail and 0 < is_far.sum() <= _MOST_REMOTE and self.is_sharp(points.max()):
            return is_far & (not self._inverse.args[0].has(sp.Integral))
        return np.zeros(len(points), dtype=bool)

    @cached_property
    def integrates_waves(self) -> bool:
        """Whether the transform is the integral of a wave against a heavy tail. Its quadrature
        seldom settles, and takes minutes to fail."""
        problem = self.problem
        is_wavy = problem.penalty.has(*WAVES) and problem.claims._exponential_bound == 0
        return is_wavy and problem.is_open and self._inverse.args[0].has(sp.Integral)

    def may_be_sharp(self, point: float) -> bool:
        """With a few kinks an inversion settles, unless the point is near a sum of them."""
        problem, claims = self.problem, self.problem.claims
        if isinstance(claims, AtomicLaw) or claims._is_rounded or not problem.is_classical:
            return self.is_sharp(point)
        is_plain = problem.level is not None or problem.penalty == 0
        return self.is_sharp(point) or (is_plain and len(claims._kinks) <= _MOST_INVERTED_KINKS)

    def _is_summable(self, point: float, work: float) -> bool:
        with precision_lock:
            return self._finite_sum.cost(point, work) <= work

    def _sharp(self, point: sp.Expr) -> arb:
        problem, top = self.problem, self.problem.ceiling
        if top != sp.oo:  # the solution with no ceiling, plus the multiple of W that meets the top
            scale, *free = self.parts
            here, there = (sum(part._sharp(a) for part in free) for a in (point, top))
            gap = enclose(problem.top_value).real - there
            return here + gap * scale._sharp(point) / scale._sharp(top)
        is_atomic = isinstance(problem.claims, AtomicLaw)
        if is_atomic and self._is_summable(float(point), _WORK_FOR_DIGITS):
            return self._finite_sum.value(point)
        with precision(2 * current_precision() + 128):
            surplus = enclose(point)
        return ball_function(self._inverse)({u: surplus}).real

    def _value(self, point: sp.Expr) -> arb:
        """The sharp value, or else the float with its error."""
        if self.is_sharp(float(point)):
            return self._sharp(point)
        value, error = self.float_at(float(point))
        if not math.isfinite(error):
            self.curve(float(point))  # raises the cause
        return estimated(arb(value), arb(error + 1e-320), "collocation")

    def float_at(self, point: float) -> tuple[float, float]:
        values, errors = self.estimate(np.array([point]))
        return float(values[0]), float(errors[0])


class GeneralForm(CellForm):
    """Tries the sharp value wherever a float falls short, and says how many digits it has if that
    cannot be had. `cell` gives the form below 0, inside the range, and beyond it."""

    def __init__(
        self, solver: GeneralSolver, cuts: list[sp.Expr], cell: Callable[[tuple[int, ...]], Form]
    ) -> None:
        self._solver = solver
        super().__init__([cuts], cell)

    def _is_inside(self, point: Point) -> bool:
        return sp.nan not in point and isinstance(self._form_at(point), SolvedForm)

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        if not self._is_inside(point):
            return super().to_digits(point, digits)
        solver, place, bits = self._solver, float(point[0]), bits_for(digits)
        cause = "this premium and law have only a solver in float64"
        if solver.is_sharp(place) or (digits > 11 and solver.may_be_sharp(place)):
            try:
                sharp = refine(lambda: solver._sharp(point[0]), bits)
            except PrecisionError as error:
                cause = str(error)
            else:
                if place < _FURTHEST_CROSS_CHECK * solver.terms.length:
                    _require_agreement(float(sharp), *solver.float_at(place))
                return to_mpf(sharp, bits)
        value, bound = solver.float_at(place)
        if not bound <= 0.5 * 10.0**-digits * abs(value) or not value:
            reached = int(-math.log10(2 * bound / abs(value))) if bound < abs(value) / 2 else 0
            raise PrecisionError(f"only {reached} digits can be vouched for at {place:g}: {cause}")
        return mpmath.mp.make_mpf(mpmath.libmp.from_float(value))

    def to_float(self, point: Point) -> float:
        if not self._is_inside(point):
            return super().to_float(point)
        if float(point[0]) == math.inf and self._solver.vanishing_point == math.inf:
            return float(self.to_digits(point, 15))
        return float(self._inside_floats(np.array([float(point[0])]))[0])

    def to_floats(self, columns: Sequence[Array]) -> Array:
        points, result = columns[0], np.empty(len(columns[0]))
        is_inside = (points >= 0) & (points < float(self._solver.problem.ceiling))
        result[~is_inside] = super().to_floats([points[~is_inside]])
        result[is_inside] = self._inside_floats(points[is_inside])
        return result

    def _inside_floats(self, points: Array) -> Array:
        solver = self._solver
        values, errors = np.full(len(points), np.nan), np.full(len(points), np.inf)
        is_near = ~solver.is_remote(points)
        values[is_near], errors[is_near] = solver.estimate(points[is_near])
        rough = np.flatnonzero(~(errors <= FLOAT_TOLERANCE * abs(values)))
        rough, worst = rough[np.argsort(-points[rough])], 0.0
        for k in rough:
            share, cause = errors[k] / max(abs(values[k]), 1e-320), ""
            is_usable = share < WARNED_TOLERANCE
            work = _WORK_FOR_FLOATS / len(rough) if is_usable else _WORK_FOR_DIGITS
            is_sharp = not (worst and is_usable) and solver.is_sharp(points[k], work)
            if is_sharp and not solver.integrates_waves:
                try:
                    sharp = to_float(partial(self.ball, (exact(points[k], "u"),)))
                except PrecisionError as error:
                    cause = f"; {error}"
                else:
                    _require_agreement(sharp, values[k], errors[k] if is_usable else math.inf)
                    values[k] = sharp
                    continue
            if not is_usable:
                if not cause:
                    solver.curve(points[k])  # raises its own cause, if it has one
                raise PrecisionError(f"no method reaches 6 digits at {points[k]:g}{cause}")
            worst = max(worst, share)
        warn_of_error(worst)
        return values


def _require_agreement(sharp: float, value: float, error: float) -> None:
    """One of the two is wrong if they differ, and nothing says which, so neither is returned."""
    if abs(sharp - value) > 10 * error + 1e-11 * abs(value) + 1e-300:
        raise PrecisionError(
            f"two methods disagree: the transform gives {sharp:.12g}, and the Volterra solver "
            f"{value:.12g}"
        )


def deficit_quantile(ruin: SurplusEquation, q: sp.Expr, start: sp.Expr, conditional: bool) -> float:
    """The q-quantile of the deficit, for the equation of ψ. Each trial level takes one solve. The
    error of the tail of the deficit, over its slope, is the error of the quantile."""
    if units := own_units(ruin):
        level = deficit_quantile(units.equation, q, start / units.length, conditional)
        return float(level * units.length)
    if start == sp.oo:
        if not ruin.escapes:
            raise PrecisionError("the deficit from u = ∞ is not known for these claims")
        return 0.0

    @cache
    def tail(level: float) -> tuple[float, float]:
        if not level and not ruin.escapes:
            return 1.0, 0.0
        solver = GeneralSolver(replace(ruin, penalty=indicator(exact(level, "level") < Y)))
        value, error = solver.float_at(float(start))
        if not error <= WARNED_TOLERANCE * value:
            ball = solver.value(start)
            value, error = float(ball), float(ball.rad())
        return value, error

    whole, slack = tail(0.0) if conditional else (1.0, 0.0)
    target = float(1 - q) * whole
    if not target:
        raise PrecisionError("ruin from this surplus is too rare for float64")
    if tail(0.0)[0] <= target:
        return 0.0
    level = float_root(lambda y: tail(y)[0] - target, guess=ruin.claims._length, rtol=1e-14)
    fall = abs(tail(level * (1 - 1e-4))[0] - tail(level)[0]) / 1e-4
    error = (tail(level)[1] + slack * float(1 - q)) / fall if fall else 1.0
    if not error < WARNED_TOLERANCE:
        raise PrecisionError("the tail of the deficit is too flat there to place its quantile")
    warn_of_error(error)
    return level
