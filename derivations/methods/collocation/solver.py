"""Solve a `ForcedEquation` once for a whole range of the surplus, to the digits asked for.

Intervals are halved until m is resolved on each. A second run, of higher order and with the cut-off
twice as far, gives the value; its gap to the first is the error.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise, starmap

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.methods.collocation.panels import Panels
from lundberg.derivations.methods.collocation.problem import ForcedEquation
from lundberg.derivations.methods.collocation.terrain import FAR, Terrain
from lundberg.numeric.evaluation.floats import ROUNDING, SMALLEST, Array, Estimate
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.numeric.progress import progress
from lundberg.numeric.quadrature.gauss import gauss
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import compare

MOST_BITS = 1100
_MOST_PANELS = 2000
_MOST_EXTENSIONS = 8
_LEAST_REACH = 16
_FLOAT_BITS = 48
_SHALLOW_WELL = 6  # bits
# Callers work with this many bits more than they need.
_CALLERS_GUARD = 40
# m may vary by this many bits across one interval.
_RANGE_BITS = 20


class _Curve:
    """m as a polynomial on each interval."""

    def __init__(
        self,
        panels: Panels,
        edges: list[sp.Expr],
        report: Callable[[str], None],
        bits: float,
        needed: float,
    ) -> None:
        """Refines `edges` until the error on each interval is 2^(−bits) of m there. Beyond the
        point `needed`, it is enough that it is that small against m at that point."""
        self._order, self._bits = panels.order, panels.bits(panels.problem.unit) + 2 * panels.order
        while True:
            if len(edges) > _MOST_PANELS:
                raise PrecisionError(f"the digits cannot be reached with {_MOST_PANELS} intervals")
            report(f"{len(edges) - 1} intervals of order {panels.order}")
            self._values = panels.sweep(edges)
            with precision(self._bits):
                sizes = [max(map(log2_size, values.entries())) for values in self._values]
                self._errors = [
                    gauss(self._order).unresolved(values)
                    + panel.blind_share * max(map(abs, values.entries()), key=arb.mid)
                    + panel.blind_forcing
                    for values, panel in zip(
                        self._values, starmap(panels.between, pairwise(edges)), strict=True
                    )
                ]
            if math.inf in sizes:
                raise PrecisionError("the digits cannot be reached: the solver broke down")
            last = min(bisect_right(edges, needed, key=float), len(sizes)) - 1
            sizes[last:] = [max(size, sizes[last] - _RANGE_BITS) for size in sizes[last:]]
            spans = zip(pairwise(edges), self._errors, sizes, strict=True)
            middles = [
                (a + b) / 2 for (a, b), error, size in spans if log2_size(error) > size - bits
            ]
            if not middles:
                break
            edges = _merged(edges, middles)
        self.edges, self._polynomial = edges, lru_cache(maxsize=None)(self._interpolate)
        with precision(self._bits):
            self._starts = [enclose(edge).real.mid() for edge in edges]

    def _interpolate(self, k: int, order: int) -> Ball:
        if order:
            return self._polynomial(k, order - 1).derivative() * (
                2 / (self._starts[k + 1] - self._starts[k])
            )
        return gauss(self._order).polynomial(self._values[k])

    def at(self, points: Sequence[Ball], order: int = 0) -> list[Ball]:
        """m or a derivative, with the error of the interpolant in its radius."""
        values = []
        with precision(self._bits):
            for x in points:
                k = min(max(bisect_right(self._starts, x.mid()), 1), len(self._values)) - 1
                a, b = self._starts[k : k + 2]
                error = self._errors[k] * (self._order**2 / (b - a)) ** order
                values.append(
                    self._polynomial(k, order)((2 * x.mid() - a - b) / (b - a)) + arb(0, error)
                )
        return values


def _merged(edges: list[sp.Expr], middles: list[sp.Expr]) -> list[sp.Expr]:
    known, merged = set(middles), edges[:1]
    for a, b in pairwise(edges):
        merged += [(a + b) / 2, b] if (a + b) / 2 in known else [b]
    return merged


class Solver:
    """Keeps its best solution, and solves again only for more digits or a longer range."""

    def __init__(self, problem: ForcedEquation) -> None:
        self.problem, self._bits, self._reach = problem, 0.0, 0.0
        self._curves: tuple[_Curve, ...] = ()

    @cached_property
    def terrain(self) -> Terrain:
        return Terrain(self.problem)

    def _mesh(self, length: float, reach: float, order: int) -> list[sp.Expr]:
        """A first mesh. It resolves the decay of m, and both exponentials around a well, where
        the chances of the two ways out must be right however small they are."""
        terrain, unit, end = self.terrain, self.problem.unit, self._end(length)
        has_well = terrain.well_depth(4 * length) > _SHALLOW_WELL

        def travel(a: sp.Expr, b: sp.Expr) -> float:
            ends = float(a / unit), float(b / unit)
            if has_well:
                return terrain.decay(*ends) + terrain.growth(
                    *(min(x, terrain.settled) for x in ends)
                )
            return (
                terrain.decay(*(min(x, reach) for x in ends))
                if self.problem.ceiling == sp.oo
                else 0.0
            )

        if travel(sp.S.Zero, end) > _MOST_PANELS * order / 4:
            raise PrecisionError(
                f"the digits cannot be reached: the range up to {float(end):.3g} needs more than "
                f"{_MOST_PANELS} intervals"
            )
        edges = terrain.edges(end)
        while middles := [(a + b) / 2 for a, b in pairwise(edges) if travel(a, b) > order / 2]:
            edges = _merged(edges, middles)
        return edges

    def _end(self, length: float) -> sp.Expr:
        """The ceiling, or a multiple of a power of 2 just beyond `length` units."""
        if self.problem.ceiling != sp.oo:
            return self.problem.ceiling
        step = sp.Integer(2) ** max(int(math.log2(length)) - 1, 0)
        return self.problem.unit * step * math.ceil(length / float(step))

    def _solve(
        self, bits: float, reach: float, report: Callable[[str], None]
    ) -> tuple[_Curve, ...]:
        if bits > MOST_BITS:
            raise PrecisionError("the solver for a general premium is limited to about 300 digits")
        problem, sharp = self.problem, bits + _RANGE_BITS
        if problem.ceiling == sp.oo and self.terrain.far_forcing() > 64 + 3 * self.terrain.growth(
            0, FAR
        ):
            raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        length = self.terrain.cut_off(reach, bits + 8) if problem.ceiling == sp.oo else math.inf
        order, guard = int(sharp / 3.6) + 8, 40 + 3 * self.terrain.well_depth(4 * length)
        if guard > 8 * MOST_BITS:
            raise PrecisionError(
                "the digits cannot be reached: the premium traps the surplus too deeply"
            )
        is_strict = problem.ceiling != sp.oo or guard > 40 + 3 * _SHALLOW_WELL
        needed = math.inf if is_strict else reach * float(problem.unit)
        first, second = (Panels(problem, order + 4 * k, sharp + guard + 16 * k) for k in (0, 1))
        rough = _Curve(first, self._mesh(length, reach, order), report, sharp, needed)
        if problem.ceiling != sp.oo:
            return rough, _Curve(second, rough.edges, report, sharp, needed)
        probes = [enclose(problem.unit).real * x for x in (0, reach / 3, reach)]
        for extension in range(_MOST_EXTENSIONS):
            length = reach + (length - reach) * 1.5 * 2**extension
            added = self.terrain.edges(self._end(length))
            edges = rough.edges + [x for x in added if compare(x, rough.edges[-1]) > 0]
            fine = _Curve(second, edges, report, sharp, needed)
            pairs = zip(rough.at(probes), fine.at(probes), strict=True)
            if all(log2_size(a.mid() - b.mid()) <= log2_size(b) - bits for a, b in pairs):
                return rough, fine
            rough = _Curve(first, fine.edges, report, sharp, needed)
        raise PrecisionError(
            "the digits cannot be reached: the value still depends on the level at which the "
            "surplus is cut off. The expected penalty may be infinite"
        )

    def at(self, points: Sequence[Ball], bits: float, order: int = 0) -> list[Ball]:
        """m, or its derivative of that order, at real points from 0 up."""
        with precision(bits + 64):
            reach = max(float(x) for x in points) / float(self.problem.unit)
            if bits > self._bits or (reach > self._reach and self.problem.ceiling == sp.oo):
                if not reach < 1e100:
                    raise PrecisionError("the digits cannot be reached at so large a surplus")
                reach = max(1.25 * reach, _LEAST_REACH)
                with progress("Solving") as report:
                    self._curves = self._solve(bits, reach, report)
                self._bits, self._reach = bits, reach
            pairs = zip(*(curve.at(points, order) for curve in self._curves), strict=True)
            # The gap misses the part of the cut-off's effect that the two runs share.
            return [b + arb(0, (16 * (a.mid() - b.mid())).abs_upper()) for a, b in pairs]

    def ball(self, point: Ball) -> Ball:
        return self.derivative(point, 0)

    def derivative(self, point: Ball, order: int) -> Ball:
        bits = max(current_precision() - _CALLERS_GUARD, _FLOAT_BITS)
        (value,) = self.at([point], bits, order)
        return value


class SolvedForm(Form):
    """The solver as a form. With `is_falling`, m is known to stay negligible once it is."""

    def __init__(
        self, solver: Solver, exact: Callable[[sp.Expr], sp.Expr], is_falling: bool
    ) -> None:
        self._solver, self._exact, self._is_falling = solver, exact, is_falling

    def ball(self, point: Point) -> Ball:
        return acb(self._solver.ball(enclose(point[0]).real))

    def exact(self, point: Point) -> sp.Expr:
        return self._exact(point[0])

    def _underflows_from(self, last: float) -> float:
        solver, unit = self._solver, float(self._solver.problem.unit)
        point = _LEAST_REACH * unit
        while self._is_falling and (point := 1.5 * point) < last:
            is_far = solver.terrain.decay(solver.problem.last_forcing_break, point / unit) > 800
            if is_far and log2_size(solver.at([arb(point)], _FLOAT_BITS)[0]) < -1120:
                return point
        return math.inf

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        points = columns[0]
        values, errors = np.zeros(len(points)), np.zeros(len(points))
        live = np.flatnonzero(points < self._underflows_from(points.max()))
        if len(live):
            balls = [arb(float(x)) for x in points[live]]
            found, slopes = (self._solver.at(balls, _FLOAT_BITS, order) for order in (0, 1))
            values[live], errors[live] = [float(b) for b in found], [float(b.rad()) for b in found]
            # A float stands for its shortest decimal.
            errors[live] += ROUNDING * points[live] * np.abs([float(b) for b in slopes]) + SMALLEST
        return values, errors
