"""ψ(u, t) and its density in t, for claims with a density, by inverting their transform twice.

With T the transform of the claims' tail and ρ(δ) the largest root of κ = δ, the density has the
transform λ·(T(ρ) − T(z))/(κ(z) − δ) over u and t, and ψ has that over δ. The two lines go through
the saddle point, so that a far tail costs no more digits than the body. A value is accepted when
two pairs of lines agree on it, which differ in their aliases, their cut-off and their precision.
It raises `PrecisionError` where the lines would need too many nodes, as for claims of nearly one
size.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from flint import acb_mat, acb_poly, arb

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.horizon.exponent import LaplaceExponent
from lundberg.derivations.methods.horizon.plans import Plan, Point, agreed, in_floats
from lundberg.derivations.methods.horizon.tail_transforms import polynomials
from lundberg.numeric.arrays import Array
from lundberg.numeric.inversion.fourier_series import Line, octaves
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision

_MOST_ENTRIES = 3_000_000
_MOST_NODES = 100_000
# Points share lines while that costs each a factor of at most e^this in accuracy.
_SHARED_SLACK = 16.0


class DoubleInversion:
    """For a rational transform, or a gamma, Pareto, lognormal or Weibull law."""

    def __init__(self, exponent: LaplaceExponent, is_density: bool) -> None:
        self._exponent, self._is_density = exponent, is_density
        claims = exponent.claims
        self._order = claims._order if isinstance(claims, RationalLaw) else math.inf
        self.most_digits = 10**6 if isinstance(claims, RationalLaw) else 40

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        """At finite points with u ≥ 0 and t > 0. What is below e^floor may be given as 0."""
        us, ts = in_floats(points)
        found = [arb(0)] * len(points)
        for row in octaves(us):
            for tile in (row[column] for column in octaves(ts[row])):
                for members, tilt, slack in self._tilted(us, ts, tile, floor):
                    own = [points[k] for k in members]
                    plan = self._first_plan(us[members].max(), tilt, bits * math.log(2) + slack)
                    for k, value in zip(members, agreed(self._run, own, plan, bits), strict=True):
                        found[k] = value
        return found

    def _first_plan(self, surplus: float, tilt: tuple[float, float], depth: float) -> Plan:
        claims, tail_depth = self._exponent.claims, 0.0
        if claims._exponential_bound == 0 and self._exponent.drift_sign > 0:
            tail = float(claims._tail_floats(np.array(surplus)))
            tail_depth = max(-math.log(tail or 5e-324) - 4, 0.0)
        return Plan(tilt, depth + 6, tail_depth)

    def _tilted(
        self, us: Array, ts: Array, members: Array, floor: float
    ) -> Iterator[tuple[Array, tuple[float, float], float]]:
        """Groups of points with a tilt that suits them all, and the depth that sharing it costs."""
        members = members[np.lexsort((ts[members], us[members] / ts[members]))]
        ends = dict.fromkeys((members[len(members) // 2], members[0], members[-1]))
        tilts = [self._exponent.tilt(us[k], ts[k], self._is_density) for k in ends]
        bounds = np.array([s * us[members] + growth * ts[members] for s, growth in tilts])
        best = bounds.min(axis=0)
        is_seen = best > floor - 40 - max(math.log(self._exponent.rate), 0)
        if not is_seen.any():
            return
        if best.min() > -4:
            yield members, (0.0, 0.0), float(-best.min())
        elif not is_seen.all():
            yield from self._tilted(us, ts, members[is_seen], floor)
        elif (slack := float((bounds[0] - best).max())) < _SHARED_SLACK:
            yield members, tilts[0], slack + 3
        else:
            for half in np.array_split(members, 2):
                yield from self._tilted(us, ts, half, floor)

    def _lines(self, points: list[Point], plan: Plan) -> list[Line]:
        """That for u, and that for t."""
        spans = [(min(xs), max(xs)) for xs in ([float(p[k]) for p in points] for k in (0, 1))]
        ripples = self._exponent.ripples(plan.tilt, spans[0][0], spans[1][0], plan.depth)
        depths = plan.depth + plan.tail_depth, plan.depth
        return [Line(*spans[k], plan.tilt[k], depths[k], ripples[k], plan.stretch) for k in (0, 1)]

    def _spare_bits(self, along: Line) -> int:
        """κ cancels near 0 at zero loading, and T(ρ) − T(z) does where both are far out."""
        return 16 + math.ceil(max(math.log2(self._exponent.rate * along.last), 0))

    def _run(self, points: list[Point], plan: Plan) -> list[arb]:
        across, along = self._lines(points, plan)
        starts = {surplus for surplus, _ in points}
        by_residues = across.last == 0 or len(starts) * self._order**3 < plan.depth
        is_small = by_residues or across.size * along.size < _MOST_ENTRIES
        if along.size > _MOST_NODES or not is_small:
            raise PrecisionError("the inversion needs too many terms at this surplus and time")
        more = (
            8 * int(min(self._order, 30)) if by_residues else across.bits - int(plan.depth * 1.44)
        )
        with precision(along.bits + self._spare_bits(along) + more):
            roots = self._exponent.roots(along.nodes, plan.tilt[0])
            if not by_residues:
                return self._twice(points, across, along, roots)
            found: dict[Point, arb] = {}
            for surplus in starts:
                start = enclose(surplus)
                pairs = zip(along.nodes, roots, strict=True)
                transform = [self._discounted(start, node, *root) for node, root in pairs]
                found |= self._in_time(along, transform, [p for p in points if p[0] == surplus])
            return [found[point] for point in points]

    def _in_time(self, along: Line, transform: list[Ball], points: list[Point]) -> dict[Point, arb]:
        """From the transform of the density."""
        if not self._is_density:
            transform = [value / node for value, node in zip(transform, along.nodes, strict=True)]
        times = [enclose(time).real for _, time in points]
        return dict(zip(points, along.inverse(transform, times), strict=True))

    def _discounted(self, surplus: Ball, level: Ball, root: Ball, tail: Ball) -> Ball:
        """E[e^(−level·τ)]. Its transform over u is rational once the factor z − ρ is cancelled,
        and the sum of its residues is an entry of the exponential of a companion matrix."""
        rate, premium = self._exponent.rates()
        if surplus.is_zero():
            return rate * tail / premium
        assert isinstance(self._exponent.claims, RationalLaw)
        top, bottom = polynomials(self._exponent.claims)
        factor, size = acb_poly([-root, 1]), int(self._order)
        numerator = ((tail * bottom - top) // factor).coeffs()
        denominator = (self._exponent.lundberg_polynomial(level) // factor).coeffs()
        companion = acb_mat(size, size)
        for k in range(size):
            companion[size - 1, k] = -denominator[k] / premium
            if k:
                companion[k - 1, k] = 1
        exponential = _exponential(companion * surplus)
        return rate / premium * sum(a * exponential[k, size - 1] for k, a in enumerate(numerator))

    def _double_transform(
        self, nodes: list[Ball], along: Line, roots: list[tuple[Ball, Ball]]
    ) -> acb_mat:
        """That of the density. It has a row for each z in `nodes`, and a column for each δ of the
        line and then for each conjugate."""
        rate, premium = self._exponent.rates()
        columns = [(node, rate * tail) for node, (_, tail) in zip(along.nodes, roots, strict=True)]
        columns += [(node.conjugate(), tail.conjugate()) for node, tail in columns]
        table = acb_mat(len(nodes), len(columns))
        for j, node in enumerate(nodes):
            own = rate * self._exponent.tail(node)
            kappa = node * (premium - own)
            for k, (level, tail) in enumerate(columns):
                table[j, k] = (tail - own) / (kappa - level)
        return table

    def _twice(
        self, points: list[Point], across: Line, along: Line, roots: list[tuple[Ball, Ball]]
    ) -> list[arb]:
        """The variable with fewer distinct values is inverted first."""
        table = self._double_transform(across.nodes, along, roots)
        starts, times = {p[0] for p in points}, {p[1] for p in points}
        found: dict[Point, arb] = {}
        for time in times if len(times) < len(starts) else ():
            kernel = [weight / 2 for weight in along.kernel(enclose(time).real)]
            if not self._is_density:
                kernel = [weight / node for weight, node in zip(kernel, along.nodes, strict=True)]
            column = acb_mat(2 * along.size, 1, [*kernel, *(w.conjugate() for w in kernel)])
            own_points = [point for point in points if point[1] == time]
            places = [enclose(surplus).real for surplus, _ in own_points]
            values = across.inverse((table * column).entries(), places)
            found |= dict(zip(own_points, values, strict=True))
        for surplus in () if found else starts:
            row = (acb_mat([across.kernel(enclose(surplus).real)]) * table).entries()
            transform = [(row[k] + row[k + along.size].conjugate()) / 2 for k in range(along.size)]
            found |= self._in_time(along, transform, [p for p in points if p[0] == surplus])
        return [found[point] for point in points]

    def transform(self, point: sp.Expr, time: sp.Expr, bits: int) -> arb:
        """The transform over u, at a positive point, by one inversion."""

        def run(points: list[Point], plan: Plan) -> list[arb]:
            _, along = self._lines(points, plan)
            with precision(along.bits + self._spare_bits(along)):
                roots = self._exponent.roots(along.nodes, 0)
                row = self._double_transform([enclose(point)], along, roots).entries()
                return list(self._in_time(along, row[: along.size], points).values())

        return agreed(run, [(sp.S.Zero, time)], Plan((0.0, 0.0), bits * math.log(2) + 6), bits)[0]


def _exponential(matrix: acb_mat) -> acb_mat:
    """By squaring in floating point: balls would grow with each step."""
    halvings = max(math.ceil(max(map(log2_size, matrix.entries()))), 0)
    with precision(current_precision() + 2 * halvings):
        power = (matrix / arb(2) ** halvings).mid().exp().mid()
        for _ in range(halvings):
            power = (power * power).mid()
        return power
