"""Solve the surplus equation for claims with a rational transform, to the digits asked for.

The method is `numeric.collocation.riccati`. With no ceiling, m is set to 0 at a level whose effect
`LocalExponents` puts below those digits, and the second run confirms that with a higher level.

It raises `PrecisionError` beyond 300 digits, where the solution changes by more factors e than
2,000 panels can follow, and where the effect of that level fades too slowly.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.laws.exponents import first_pole
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.premium import Premium, rational_roots
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import Edges, PanelSolver, Reporter, Run, agree, refined
from lundberg.numeric.collocation.riccati import (
    MOST_PANELS,
    RANGE_BITS,
    Branches,
    RationalKernelEquation,
    RiccatiCollocation,
)
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import ball_function, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending, by_value, compare

_MOST_BITS = 1100
_MOST_EXTENSIONS = 8
_LEAST_REACH = 16  # units
_SHALLOW_WELL = 6  # bits
_FADED_BITS = 2000
_OCTAVES = 400
_FINE_OCTAVES = 24
# Bisections of a cell of the grid: one that touches a break or a peak, and any other.
_MOST_BISECTIONS = (200, 4)
_STEEPEST = 1e100
_FAR = 2.0**40

Exponents = Callable[[float], tuple[float, float]]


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
        if equation.is_open and exponents.far_forcing() > 64 + 3 * exponents.growth(0, _FAR):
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
            # The last edge is rounded up, and two runs to the same level would always agree.
            length = max(length, 1.2 * float(edges[-1] / exponents.unit))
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


class LocalExponents:
    """How fast the solutions of the surplus equation decay and grow, at each level of the surplus.

    That says where the range may be cut off, and how fine the panels must be. Near one level the
    premium is constant, and the solutions are e^(−Ru) and e^(ρu). Take R and ρ from exponential
    claims with the same first two moments, and let V be the integral of the gap between them. A
    cut-off at L changes m(u) by about ∫ e^(V(u) − V(x)) dx over x > L. A well is a dip of V: a
    stretch of poor premiums above one of good premiums, which holds the surplus between them.

    Comparing two cut-offs could not replace this: both may lie before a distant stretch of poor
    premiums, which sends the surplus back. A dip too narrow for the form of p to show can be
    missed.

    Floats are in multiples of `unit`, a power of 2 near the mean claim. `breaks` are the points
    below the ceiling where p or ω has a break or a narrow peak.
    """

    def __init__(self, problem: SurplusEquation) -> None:
        self._problem, forcing = problem, Premium(problem.omega)
        self.rate, self.omega = _branches(problem.premium), _branches(forcing)
        self.unit = sp.Integer(2) ** round(float(sp.log(problem.claims.mean, 2)))
        features = ascending([*problem.premium.features, *forcing.features])
        self.breaks = [point for point in features if compare(point, problem.ceiling) < 0]
        self.last_forcing_break = float(max([0, *forcing.features]) / self.unit)
        coarse = [2.0**k for k in np.arange(_FINE_OCTAVES, _OCTAVES, 0.5)]
        grid = np.array([*(2.0 ** np.arange(0, _FINE_OCTAVES, 1 / 8) - 1), *coarse])
        points, exponents = [0.0], []
        with precision(_OCTAVES + 128):
            for start, end in pairwise([sp.S.Zero, *self.breaks, problem.ceiling]):
                low, high = float(start / self.unit), min(float(end / self.unit), 2.0**_OCTAVES)
                at, inner = self._exponents(start), grid[(low < grid) & (grid < high)]
                for a, b in pairwise([low, *inner, high]):
                    for cut in _resolved(at, a, b, _MOST_BISECTIONS[bool(low < a and b < high)]):
                        exponents.append(at((points[-1] + cut) / 2))
                        points.append(cut)
        self._x = np.array(points)
        decay, growth = np.array(exponents).T * np.diff(self._x)
        # With no discount, one of the two is 0, and V falls where the loading is negative.
        self._rise = decay + growth if problem.discount != 0 else decay - growth
        self._height, self._decay, self._growth = (
            np.concatenate([[0.0], np.cumsum(steps)]) for steps in (self._rise, decay, growth)
        )

    def _exponents(self, start: sp.Expr) -> Exponents:
        """(R, ρ) above `start`. No solution decays faster than the claims' tail."""
        problem = self._problem
        mean, rate = problem.claims.mean, self.rate(start)
        numbers = self.unit, 2 * mean / problem.claims.moment(2), problem.arrival_rate * mean
        unit, beta, cost, delta = (enclose(a).real for a in (*numbers, problem.discount))
        fastest = first_pole(problem.claims) * float(unit)

        @cache
        def at(point: float) -> tuple[float, float]:
            if not (p := rate(unit * point)).is_finite():
                return fastest, 0.0
            slope = (beta * (p - cost) - delta) / p
            gap = (slope * slope + 4 * delta * beta / p).sqrt() if delta > 0 else abs(slope)
            decay, growth = (np.nan_to_num(float(unit * (gap + s) / 2)) for s in (slope, -slope))
            return float(np.clip(decay, 0, fastest)), float(np.clip(growth, 0, _STEEPEST))

        return at

    def cut_off(self, reach: float, bits: float) -> float:
        """A level whose effect below `reach` is about 2^(−bits). It lies beyond every break of the
        forcing, which may be large there."""
        problem, nats = self._problem, bits * math.log(2)
        reach = max(reach, self.last_forcing_break)
        excess = problem.last_rate - problem.arrival_rate * problem.claims.mean
        highest = 2 ** (_OCTAVES - 8) * self.unit
        if any(compare(root, highest) > 0 for root in rational_roots(excess)):
            raise PrecisionError("the loading changes sign at a surplus too high to reach")
        first = min(int(np.searchsorted(self._x, reach)), len(self._x) - 2)
        heights = np.concatenate([[0.0], np.cumsum(self._rise[first:])])
        rises, widths = self._rise[first:], np.diff(self._x[first:])
        lowest = np.minimum(heights[:-1], heights[1:])
        masses = np.log(np.maximum(widths / np.maximum(np.abs(rises), 1), 1e-300)) - lowest
        if problem.discount != 0 or problem.escapes:
            is_far = np.logaddexp.accumulate(masses[::-1])[::-1] < masses[0] - nats
        else:  # the level must be out of reach, also from the bottom of a well below `reach`
            depth = max(self._height[first] - self._height[: first + 1].min(), 0)
            is_far = np.logaddexp.accumulate(masses) > math.log(reach) + depth + nats
        is_far &= self._x[first:-1] >= self.settled
        if not is_far[:-8].any():
            raise PrecisionError(
                "the digits cannot be reached: the effect of cutting the surplus off at a high "
                "level fades too slowly"
            )
        return float(self._x[first + int(is_far.argmax()) + 1])

    @property
    def settled(self) -> float:
        """V is monotone from here on."""
        moving = np.flatnonzero(self._rise)
        turns = np.flatnonzero(np.diff(np.sign(self._rise[moving])))
        return float(self._x[moving[turns[-1] + 1]]) if len(turns) else 0.0

    def well_depth(self, end: float) -> float:
        """In bits: how unlikely the easier way out of the deepest well below `end` is. Rounding
        must stay below that chance, or it would decide which way the surplus leaves."""
        heights = self._height[: int(np.searchsorted(self._x, end)) + 1]
        down = heights - np.minimum.accumulate(heights)
        up = heights - np.minimum.accumulate(heights[::-1])[::-1]
        return float(np.minimum(down, up).max()) / math.log(2)

    def decay(self, start: float, end: float) -> float:
        """∫ R between two points."""
        return float(np.diff(np.interp([start, end], self._x, self._decay))[0])

    def growth(self, start: float, end: float) -> float:
        """∫ ρ between two points."""
        return float(np.diff(np.interp([start, end], self._x, self._growth))[0])

    def far_forcing(self) -> float:
        """log₂ of ω at a very high surplus, where it is settled whether ω fades."""
        start = max([sp.S.Zero, *self.breaks])
        with precision(128):
            return log2_size(self.omega(start)(enclose(start + int(_FAR) * self.unit).real))

    def edges(self, length: float) -> list[sp.Expr]:
        """Exact points, whose gaps double from each break on. The last is the ceiling, or else a
        multiple of a power of 2 just beyond `length`."""
        unit, starts, end = self.unit, [sp.S.Zero, *self.breaks], self._problem.ceiling
        if end == sp.oo:
            step = 2 ** max(int(math.log2(length)) - 1, 0)
            end = unit * step * math.ceil(length / step)
        points = [end]
        for start, stop in zip(starts, [*starts[1:], end], strict=True):
            offset = sp.S.Zero
            while compare(start + offset, stop) < 0 < compare(end, start + offset):
                points.append(start + offset)
                offset = max(2 * offset, 8 * unit)
        return ascending(points)


def _branches(function: Premium) -> Branches:
    compiled = cache(ball_function)

    def branch(point: sp.Expr) -> Callable[[arb], arb]:
        k = bisect_right(function.parts, by_value(point), key=lambda part: by_value(part[0])) - 1
        smooth = compiled(function.parts[k][2])
        return lambda x: smooth({u: acb(x)}).real

    return branch


def _resolved(at: Exponents, start: float, end: float, most: int) -> list[float]:
    """Cuts up to `end`, added where the midpoint rule misses most of the exponents' integrals."""

    def cell(a: float, b: float) -> tuple[float, float, float]:
        left, middle, right = (np.array(at(x)) for x in (a, (a + b) / 2, b))
        missed = np.abs(left + right - 2 * middle) - middle / 10
        return -float(missed.max() * (b - a)), a, b

    cells = [cell(start, end)]
    for _ in range(most):
        _, a, b = cells[0]
        if -cells[0][0] < 0.2 or not a < (a + b) / 2 < b:
            break
        heapq.heapreplace(cells, cell(a, (a + b) / 2))
        heapq.heappush(cells, cell((a + b) / 2, b))
    return sorted(b for _, _, b in cells)
