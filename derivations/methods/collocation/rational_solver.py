"""Solve the surplus equation for claims with a rational transform, to the digits asked for.

The method is `numeric.collocation.riccati`. With no ceiling, m is set to 0 at a level whose effect
`LocalExponents` puts below those digits, and the second run confirms that with a higher level.

It raises `PrecisionError` beyond 300 digits, where the solution changes by more factors e than
2,000 panels can follow, and where the effect of that level fades too slowly.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.methods.collocation.local_exponents import FAR, LocalExponents
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import Edges, PanelSolver, Reporter, Run, agree, refined
from lundberg.numeric.collocation.riccati import (
    MOST_PANELS,
    RANGE_BITS,
    RationalKernelEquation,
    RiccatiCollocation,
)
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, log2_size
from lundberg.symbolic.numbers.decide import compare

_MOST_BITS = 1100
_MOST_EXTENSIONS = 8
_LEAST_REACH = 16  # units
_SHALLOW_WELL = 6  # bits
_FADED_BITS = 2000


def _unreachable(cause: str) -> PrecisionError:
    return PrecisionError(f"the digits cannot be reached{cause}")


class RationalSolver(PanelSolver, Solver):
    problem: SurplusEquation
    float_bits, guard_bits, safety = 48, 40, 16

    @cached_property
    def exponents(self) -> LocalExponents:
        return LocalExponents(self.problem)

    @cached_property
    def scales(self) -> Scales:
        """The long length is the first doubling of the mean claim over which m falls by e."""
        equation, exponents, mean = self.problem, self.exponents, float(self.problem.claims.mean)
        if not equation.is_open:
            return Scales([*exponents.breaks, equation.ceiling], mean, mean)
        lengths = (mean * 2**k for k in range(8))
        fallen = (a for a in lengths if exponents.decay(0, a / float(exponents.unit)) > 1)
        return Scales(exponents.breaks, mean, next(fallen, 128 * mean))

    @cached_property
    def vanishes(self) -> bool:
        """Whether m is known to tend to 0."""
        equation = self.problem
        is_transient = equation.is_open and (equation.discount != 0 or equation.escapes)
        return is_transient and self.exponents.far_forcing() < -_FADED_BITS

    def require_a_mean(self) -> None:
        """Working out ω refuses a penalty that grows too fast in the deficit."""
        _ = self.problem.omega

    def estimate(self, points: Array, unknown: int = 0) -> Estimate:
        values, errors = np.zeros(len(points)), np.zeros(len(points))
        if len(live := np.flatnonzero(points < self._underflows_from(points.max()))):
            values[live], errors[live] = super().estimate(points[live])
        return values, errors

    def _underflows_from(self, last: float) -> float:
        """A point before `last` from which m is 0 in float64, and need not be solved for; or ∞."""
        exponents, unit = self.exponents, float(self.exponents.unit)
        point = _LEAST_REACH * unit
        while self.vanishes and (point := 1.5 * point) < last:
            is_far = exponents.decay(exponents.last_forcing_break, point / unit) > 800
            if is_far and log2_size(self.values([arb(point)], self.float_bits)[0]) < -1120:
                return point
        return math.inf

    def _solve(self, bits: float, furthest: float, report: Reporter) -> tuple[Run, Run, float]:
        equation, exponents, unit = self.problem, self.exponents, float(self.exponents.unit)
        if not furthest / unit < 1e100:
            raise _unreachable(" at so large a surplus")
        if bits > _MOST_BITS:
            raise PrecisionError("the solver for a general premium is limited to about 300 digits")
        if equation.is_open and exponents.far_forcing() > 64 + 3 * exponents.growth(0, FAR):
            raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        reach, sharp = max(1.25 * furthest / unit, _LEAST_REACH), bits + RANGE_BITS
        length = exponents.cut_off(reach, bits + 8) if equation.is_open else math.inf
        order, well = int(sharp / 3.6) + 8, exponents.well_depth(4 * length)
        if (guard := 40 + 3 * well) > 8 * _MOST_BITS:
            raise _unreachable(": the premium traps the surplus too deeply")
        needed = reach * unit if equation.is_open and well <= _SHALLOW_WELL else math.inf
        rate = equation.arrival_rate
        parts = exponents.rate, rate + equation.discount, rate, equation.claims._fraction
        form = RationalKernelEquation(*parts, exponents.omega, equation.top_value, exponents.unit)
        schemes = [RiccatiCollocation(form, order + 4 * k, sharp + guard + 16 * k) for k in (0, 1)]

        def run(k: int, edges: Edges) -> Run:
            return [schemes[k].resolved(edges, sharp, needed, report)]

        rough = run(0, self._first_mesh(length, reach, order, well > _SHALLOW_WELL, report))
        if not equation.is_open:
            return rough, run(1, rough[0].edges), math.inf
        probes = [enclose(exponents.unit).real * x for x in (0, reach / 3, reach)]
        for extension in range(_MOST_EXTENSIONS):
            length, edges = reach + (length - reach) * 1.5 * 2**extension, rough[0].edges
            added = [x for x in exponents.edges(length) if compare(x, edges[-1]) > 0]
            if agree(rough, fine := run(1, edges + added), probes, bits):
                return rough, fine, reach * unit
            rough = run(0, fine[0].edges)
        raise _unreachable(
            ": the value still depends on the level at which the surplus is cut off. The expected "
            "penalty may be infinite"
        )

    def _first_mesh(
        self, length: float, reach: float, order: int, has_well: bool, report: Reporter
    ) -> Edges:
        """It resolves the decay of m, and both exponentials around a well, where the chances of
        the two ways out must be right however small they are."""
        exponents, edges = self.exponents, self.exponents.edges(length)

        def change(start: sp.Expr, end: sp.Expr) -> float:
            a, b = float(start / exponents.unit), float(end / exponents.unit)
            if has_well:
                rising = (min(x, exponents.settled) for x in (a, b))
                return exponents.decay(a, b) + exponents.growth(*rising)
            return exponents.decay(min(a, reach), min(b, reach)) if self.problem.is_open else 0.0

        def halving(edges: Edges) -> tuple[Edges, Edges]:
            return edges, [(a + b) / 2 for a, b in pairwise(edges) if change(a, b) > order / 2]

        if change(edges[0], edges[-1]) > MOST_PANELS * order / 4:
            end = float(edges[-1])
            raise _unreachable(
                f": the range up to {end:.3g} needs more than {MOST_PANELS} intervals"
            )
        return refined(edges, halving, report)
