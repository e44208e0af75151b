"""What `verify` and `check` test for claims with no rational transform.

The equation is integrated once, so a candidate needs no derivative. Its integrals are taken by the
tanh-sinh rule in float64, which shares nothing with the solver's panels and grids.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.collocation.expressions import Solved
from lundberg.derivations.methods.volterra import transforms
from lundberg.derivations.methods.volterra.roots import largest_root
from lundberg.derivations.methods.volterra.solver import Solver
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.fixed_grid import tanh_sinh_floats
from lundberg.numeric.quadrature.meshes import Function, doubling, rule
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.branches import break_points, substituted, value_at
from lundberg.symbolic.numbers.exact import without_floats

_MOST_DIGITS, _FEWEST_FADED = 11, 3
_MANY_PIECES = 300


class Relations:
    """For a candidate. Where it holds the solution's own expression, that stands for the floats of
    the Volterra solver, and the transform is their independent check."""

    def __init__(self, solver: Solver, own: sp.Expr, candidate: sp.Expr, scales: Scales) -> None:
        self._solver, self._equation, self._land = solver, solver.problem, scales
        self._own, self._candidate = own, without_floats(candidate)

    def by_name(self) -> dict[str, Equalities]:
        equation, found = self._equation, {}
        if equation.is_classical:
            if equation.ceiling == sp.oo:
                found["transform"] = self._forward
            if self._sharp_points:
                is_atomic = isinstance(equation.claims, AtomicLaw)
                found["finite sum" if is_atomic else "inversion"] = self._backward
        return found | {"equation": self._residual, "boundary conditions": self._boundary}

    @staticmethod
    def digits_of(solver: Solver, scales: Scales) -> int:
        """What the floats of the solver allow."""
        end = min(float(max([0, *scales.breaks])) + 3 * scales.long, float(solver.problem.ceiling))
        values, errors = solver.estimate(np.linspace(0, end, 50, endpoint=False))
        share = errors.max() / abs(values).max()
        return int(min(-math.log10(share + 1e-16) - 1, _MOST_DIGITS)) if share < 1e-6 else 5

    @cached_property
    def _digits(self) -> int:
        return self.digits_of(self._solver, self._land)

    @cached_property
    def _points(self) -> list[sp.Expr]:
        scales = self._land
        points = spread_over(scales.breaks, scales.short, scales.long, None)
        points = [a for a in points if a < self._equation.ceiling]
        return points[:: -(-len(points) // 4)]

    @cached_property
    def _sharp_points(self) -> list[sp.Expr]:
        costly = self._equation.level is None and self._equation.penalty != 0
        return [a for a in self._points if self._solver.is_sharp(float(a), 4e5)][
            : 1 if costly else 3
        ]

    @cached_property
    def _function(self) -> Function:
        """The candidate in floats."""
        solved, candidate = sp.Dummy(), self._candidate
        is_costly = self._own.has(Solved, Inverted)
        if candidate == self._own and is_costly:
            candidate = solved
        elif is_costly:
            candidate = candidate.xreplace({self._own: solved})
        form = ExpressionForm(candidate, [u, solved])

        def values(points: Array) -> Array:
            flat = points.ravel()
            inside = np.minimum(flat, float(self._equation.ceiling))
            own = self._solver.estimate(inside)[0] if candidate.has(solved) else 0 * flat
            return (own if candidate == solved else form.to_floats([flat, own])).reshape(
                points.shape
            )

        return values

    @cached_property
    def _breaks(self) -> Array:
        terms = self._solver.terms
        own = (
            []
            if self._candidate == self._own
            else break_points(self._candidate, u, sp.S.Zero, sp.oo)
        )
        found = np.concatenate([terms.features, terms.omega.breaks, [*map(float, own)]])
        if isinstance(terms.claims, AtomicLaw):
            sizes = terms.claims._sample.sizes
            for _ in range(12):
                if len(found) * len(sizes) < 10 * _MANY_PIECES:
                    found = np.union1d(found, (found[:, None] + sizes).round(12))
        return np.asarray(found[np.isfinite(found)])

    def _integral(self, function: Function, end: float, more: Any = ()) -> float:
        cuts = np.concatenate([[0, end], self._breaks, more, doubling(self._land.short / 4, end)])
        cuts = np.unique(cuts[(cuts >= 0) & (cuts <= end)])
        if isinstance(self._equation.claims, AtomicLaw):
            shares, weights = rule(16 if len(cuts) < 10 * _MANY_PIECES else 2)
            cuts = np.union1d(cuts, np.linspace(0, end, 9 if len(shares) > 2 else 50_000))
        else:
            shares, slopes = tanh_sinh_floats(np.arange(-48, 49) / 16)
            weights = slopes / 16
        with np.errstate(all="ignore"):
            values = function(cuts[:-1, None] + np.outer(np.diff(cuts), shares))
        return float(values @ weights @ np.diff(cuts))

    def _trial(self, point: dict[Any, Any], claimed: float, actual: Callable[[], Ball]) -> Trial:
        return Trial(point, partial(acb, float(claimed)), actual)

    def _residual(self) -> Verdict:
        """p·m at a, plus λ·∫ω, is p·m at 0 plus ∫ (p′ + δ + λ·F̄(a − s))·m(s) ds, jumps included."""
        terms, m, premium = self._solver.terms, self._function, self._equation.premium
        slope = Premium(premium.by_parts).slopes

        def trial(point: sp.Expr) -> Trial:
            a = float(point)
            cuts = np.array([*(float(b) for b, _, _ in premium.parts if b < point), a])
            steps = terms.premium(cuts) - np.append(0, terms.premium(np.nextafter(cuts[1:], 0)))

            def integrand(s: Array) -> Array:
                return (slope(s) + terms.discount + terms.arrival_rate * terms.tail(a - s)) * m(s)

            gained = self._integral(
                integrand, a, a - terms.tail_mesh(a)[-(10**6) :][:: self._thinning]
            )
            kept = terms.premium(cuts[-1:]) @ m(cuts[-1:])
            lost = terms.arrival_rate * self._integral(terms.omega, a)
            return self._trial(
                {u: point}, kept + lost, partial(acb, gained + steps[:-1] @ m(cuts[:-1]))
            )

        return judge(map(trial, self._points), self._digits)

    @property
    def _thinning(self) -> int:
        return 1 if isinstance(self._equation.claims, AtomicLaw) else 3

    def _forward(self) -> Verdict:
        equation = self._equation
        with precision(96):
            growth = float(enclose(largest_root(equation)).real)
        point = round_number(1.5 * growth + 1.1 / self._land.short)
        end = 36 / (float(point) - growth * equation.is_scale)
        integral = self._integral(lambda s: np.exp(-float(point) * s) * self._function(s), end)
        actual = partial(enclose, substituted(transforms.transform_of(equation), {z: point}))
        return judge([self._trial({z: point}, integral, actual)], self._digits)

    def _backward(self) -> Verdict:
        def trial(point: sp.Expr) -> Trial:
            value = self._function(np.array([float(point)]))[0]
            sharp = partial(self._solver.sharp, lambda: enclose(point).real)
            return self._trial({u: point}, value, sharp)

        return judge(map(trial, self._sharp_points), self._digits)

    def _boundary(self) -> Verdict:
        equation, start = self._equation, self._function(np.zeros(1))[0]
        if equation.ceiling != sp.oo:
            top, value = equation.ceiling, enclose(equation.top_value)
            below = self._function(np.nextafter([float(top)], 0))[0]
            beyond = partial(enclose, value_at(self._candidate, {u: 2 * top}) + 1)
            trials = [self._trial({u: top}, below + 1, lambda: value + 1)]
            return judge([*trials, Trial({u: 2 * top}, beyond, lambda: value + 1)], self._digits)
        if equation.is_scale:
            actual = partial(enclose, 1 / equation.premium.parts[0][2])
        elif equation.is_classical:
            actual = partial(enclose, transforms.start_value(equation))
        else:
            return self._fades(start)
        return judge([self._trial({u: 0}, start, actual)], self._digits)

    def _fades(self, start: float) -> Verdict:
        """What comes back to 0 from a level must vanish as the level rises. Under a heavy tail it
        does so slowly, and fewer digits are confirmed."""
        terms, shares = self._solver.terms, [math.inf]
        level = float(max([0, *self._land.breaks])) + 4 * self._land.long
        for _ in range(6):
            chance = Solver(self._equation.reaching(round_number(level))).estimate(np.zeros(1))[0][
                0
            ]
            returning = chance * self._function(np.array([float(round_number(level))]))[0]
            shares.append(abs(returning / start))
            if not 10.0**-8 < shares[-1] < 0.9 * shares[-2]:
                break
            level *= 64 if terms.claims._exponential_bound == 0 else 2
        digits = (
            min(int(-math.log10(shares[-1] + 1e-16) - 0.1), self._digits) if shares[-1] < 1 else 0
        )
        if digits < _FEWEST_FADED and not shares[-1] >= 0.9 * shares[-2]:
            return Verdict("undecided", reason="what returns from a far level fades too slowly")
        stalls = shares[-1] > 1e-8 and shares[-1] >= 0.9 * shares[-2]
        trial = self._trial({"cut off at": level}, start - returning, partial(arb, start))
        return judge([trial], 8 if stalls else digits)
