"""Solve a `PayoffEquation` for claims with no rational transform.

It is the solver of the surplus equation, with further terms and conditions. Floats come from
collocation, and further digits from the inverse transform, where the coefficients are constant and
the claims have a smooth density. A sample too large for collocation goes to the grid, which knows
neither a diffusion nor an income, so with one of those it raises `PrecisionError`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.methods.dynamics import ONE, ZERO, last_branch
from lundberg.derivations.methods.payoff_equation import PayoffEquation
from lundberg.derivations.methods.volterra.adaptive import by_collocation
from lundberg.derivations.methods.volterra.float_terms import ORIGIN, Terms
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver
from lundberg.derivations.methods.volterra.grid import on_grids
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.convolution import (
    ConvolutionEquation,
    EndCondition,
    FloatCurve,
    PanelCurve,
    StartCondition,
)
from lundberg.numeric.quadrature.meshes import Function, merged
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import ball_function, current_precision, enclose, precision
from lundberg.symbolic.numbers.estimates import estimated

# The edges of the panels in a boundary layer, in multiples of its width D/p.
_IN_A_LAYER = np.array([2.0, 4, 6, 9, 12, 16, 22, 30, 42])
# A layer this much thinner than a claim leaves creeping too rare to be solved for by itself.
_THIN = 1e-2

# From the order of a derivative, and points, to its values.
Run = Callable[[int, Array], Array]


def _in_floats(expr: sp.Expr) -> Function:
    """A coefficient that is nowhere negative, and may be 0."""
    floats = Premium(expr).floats
    return lambda points: np.where((values := floats(points)) > 1e-300, values, 0.0)


class PayoffCurve(FloatCurve):
    """It also has derivatives. `runs` give one of any order, from the 0th."""

    def __init__(self, runs: list[Run], edges: Array, lost: float) -> None:
        self.runs, self.lost = runs, lost
        self.derivative = lru_cache(maxsize=4)(self._derivative)
        super().__init__(partial(runs[0], 0), partial(runs[1], 0), edges, lost)

    def _derivative(self, order: int, factor: float = 1.0) -> PayoffCurve:
        def changed(run: Run) -> Run:
            return lambda more, points: factor * run(order + more, points)

        return PayoffCurve([*map(changed, self.runs)], self.edges, self.lost)

    def less(self, other: PayoffCurve) -> PayoffCurve:
        def gap(own: Run, theirs: Run) -> Run:
            return lambda order, points: own(order, points) - theirs(order, points)

        return PayoffCurve([*map(gap, self.runs, other.runs)], self.edges, self.lost + other.lost)


class PayoffTerms(Terms):
    equation: PayoffEquation

    def __init__(self, equation: PayoffEquation, rough: bool = False) -> None:
        super().__init__(equation, rough)
        self.diffusion, self.income = map(_in_floats, (equation.variance / 2, equation.income))
        own = [*Premium(equation.variance).features, *Premium(equation.income).features]
        self.features = np.union1d(self.features, np.array(own, dtype=float))
        self.last_diffusion = float(last_branch(equation.variance)) / 2
        widths = self.diffusion(self.features) / self.premium(self.features)
        edges = np.outer(np.unique(widths[widths > 0]), _IN_A_LAYER).ravel()
        self.layer_edges = edges[edges < self.length]

    def tail_mesh(self, end: float) -> Array:
        """The first panels follow it, so it also resolves the boundary layer after a break."""
        return merged(super().tail_mesh(end), self.layer_edges[self.layer_edges < end])

    def for_collocation(self) -> ConvolutionEquation:
        plain, equation = super().for_collocation(), self.equation
        start = (
            StartCondition(-1, True)
            if equation.is_injected
            else StartCondition(float(equation.creeping))
        )
        return plain._replace(
            g=lambda points: plain.g(points) + self.income(points),
            condition=self._at_the_barrier if equation.is_barrier else plain.condition,
            diffusion=self.diffusion,
            start=start,
        )

    def _at_the_barrier(self, mesh: Array) -> EndCondition:
        """With no diffusion the equation gives m′, also where an atom makes it jump."""
        below, slope = np.nextafter(mesh[-1:], 0), float(self.equation.top_value)
        if self.diffusion(below)[0]:
            return EndCondition(slope, 0.0, slope=1.0)
        rate = self.arrival_rate
        return EndCondition(slope * self.premium(below)[0] / rate, self.discount / rate, self.tail)

    def end_condition(self, end: float) -> tuple[EndCondition, float | None]:
        condition, rho = super().end_condition(end)
        if rho is None:
            return condition, rho
        income = float(last_branch(self.equation.income))
        value = condition.value + (income / rho / self.arrival_rate if income else 0.0)
        return condition._replace(value=value, slope=self.last_diffusion / self.arrival_rate), rho

    def curve(self, fine: Function, rough: Function, edges: Array, lost: float) -> FloatCurve:
        """The scale function, and on a grid the dividends, were solved for as 1 at the end."""
        equation = self.equation

        def scaled(run: Function) -> Run:
            own, factor = partial(self._derivative, run), 1.0
            if equation.is_scale and equation.creeps:
                factor = 1 / (own(1, ORIGIN) * self.diffusion(ORIGIN))[0]
            elif equation.is_scale:
                factor = 1 / (run(ORIGIN) * self.premium(ORIGIN))[0]
            elif equation.is_barrier and not isinstance(run, PanelCurve):
                end = np.array([float(equation.ceiling)])
                sides = self.premium(np.nextafter(end, 0)) / self.premium(end)
                factor = float(equation.top_value) * (sides / own(1, end))[0]
            return lambda order, points: factor * own(order, points)

        return PayoffCurve([scaled(fine), scaled(rough)], edges, lost)

    def _derivative(self, run: Function, order: int, points: Array) -> Array:
        """On a grid it comes from the equation, which there has no forcing."""
        if isinstance(run, PanelCurve) and order:
            return run.derivative(order, points)
        if not order:  # a stated m(0) comes back as it was stated
            start = float(self.equation.creeping)
            is_stated = self.equation.creeps and not self.equation.is_injected
            return np.where(points == 0, start, run(points)) if is_stated else run(points)
        if self.equation.regions:
            raise PrecisionError("this derivative is not known for so large a sample")
        lower = partial(self._derivative, run, order - 1)
        rules = [self.claims._rule_up_to(point) for point in points]
        owners = np.repeat(np.arange(len(points)), [len(sizes) for sizes, _ in rules])
        sizes, chances = map(np.concatenate, zip(*rules, strict=True))
        after = chances * lower(points[owners] - sizes) if len(sizes) else sizes
        losses = self.arrival_rate * (lower(points) - np.bincount(owners, after, len(points)))
        return (losses + self.discount * lower(points)) / self.premium(points)


class PayoffSolver(GeneralSolver):
    problem: PayoffEquation
    vanishing_point = math.inf

    @cached_property
    def terms(self) -> PayoffTerms:
        return PayoffTerms(self.problem)

    def _solved(self, reach: float) -> FloatCurve:
        problem, terms = self.problem, self.terms
        is_thin = (terms.diffusion(ORIGIN) < _THIN * terms.length * terms.premium(ORIGIN))[0]
        if is_thin and problem.creeping != 0 and not problem.regions:
            return self._rare_creeping(reach)
        try:
            return by_collocation(PayoffTerms(problem, rough=True), self.terms, reach)
        except PrecisionError as error:
            if not self._has_atoms:
                raise
            if problem.variance != 0 or problem.income != 0:
                raise PrecisionError(
                    f"{error}, and the grid takes no volatility or rates; simulate() takes any "
                    "law, and lb.PhaseType.fit finds one with closed forms"
                ) from None
        if not problem.is_injected:
            return on_grids(self.terms, reach)
        # Each ruin costs its deficit, and then all that is injected from 0.
        plain = replace(problem, is_injected=False)
        curves = [on_grids(Terms(own), reach) for own in (plain, replace(plain, penalty=ONE))]

        def total(side: int, points: Array) -> Array:
            first, ruin = (
                values + side * errors
                for values, errors in (curve(np.append(points, 0)) for curve in curves)
            )
            return np.asarray(first[:-1] + ruin[:-1] * first[-1] / (1 - ruin[-1]))

        return FloatCurve(partial(total, 0), partial(total, 1), curves[0].edges, 0.0)

    def _rare_creeping(self, reach: float) -> PayoffCurve:
        """It is all ruin less that by a claim. With constant coefficients it is also a multiple of
        the slope of all ruin, as both are of W′ − ρW, and that loses fewer digits."""

        def curve(creeping: sp.Expr) -> PayoffCurve:
            own = replace(self.problem, penalty=self.problem.creeping, creeping=creeping)
            found = by_collocation(PayoffTerms(own, rough=True), PayoffTerms(own), reach)
            assert isinstance(found, PayoffCurve)
            return found

        problem = self.problem
        whole, (end, _) = curve(problem.creeping), self.terms.end_condition(reach)
        if problem.has_a_transform and problem.is_open and end.weight > 0:
            return whole.derivative(1, -end.slope / end.weight)
        return whole.less(curve(ZERO))

    def derivative(self, order: int, points: Array) -> Estimate:
        """In floats, from the first on."""
        curve = self.curve(float(points.max()))
        if not isinstance(curve, PayoffCurve):
            raise PrecisionError("this derivative is not known for so large a sample")
        with np.errstate(all="ignore"):
            return curve.derivative(order)(points)

    def is_sharp(self, point: float, work: float = 0.0) -> bool:
        return bool(self.problem.has_an_inverse and self.problem.claims._is_smooth)

    def may_be_sharp(self, point: float) -> bool:
        return self.problem.has_an_inverse and super().may_be_sharp(point)

    def _sharp(self, point: sp.Expr, order: int = 0) -> arb:
        with precision(2 * current_precision() + 128):
            surplus = enclose(point)
        return ball_function(self.problem.inverse(order))({u: surplus}).real

    def value(self, point: sp.Expr, order: int = 0) -> arb:
        if not order:
            return self._value(point)
        if self.is_sharp(float(point)) and point != 0:
            return self._sharp(point, order)
        values, errors = self.derivative(order, np.array([float(point)]))
        return estimated(arb(values[0]), arb(errors[0] + 1e-320), "collocation")
