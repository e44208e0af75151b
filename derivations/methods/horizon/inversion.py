"""ψ(u, t) and its density in t, for claims with a density, by inverting their transform twice.

With T the transform of the claims' tail and ρ(δ) the largest root of κ = δ, the density has the
transform λ·(T(ρ) − T(z))/(κ(z) − δ) over u and t, and ψ has that over δ. The two lines go through
the saddle point, so that a far tail costs no more digits than the body. A value is accepted when
two pairs of lines agree on it, which differ in their aliases, their cut-off and their precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.horizon.exponent import Exponent
from lundberg.derivations.methods.horizon.tail_transforms import polynomials
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.inversion.fourier_series import Line, octaves
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision

Point = tuple[sp.Expr, sp.Expr]

_EXTREME = 1e250
_MOST_ROUNDS = 6
_MOST_ENTRIES = 3_000_000
_MOST_NODES = 100_000
# Points share lines while that costs each a factor of at most e^this in accuracy.
_SHARED_SLACK = 16.0


@dataclass(frozen=True)
class Plan:
    """Lines for points that lie within an octave in u and in t."""

    tilt: tuple[float, float]
    depth: float
    # What a heavy tail, which no tilt can lift, adds to the depth in u.
    tail_depth: float = 0.0
    patience: float = 1.0

    def sharper(self) -> Plan:
        return replace(self, depth=1.05 * self.depth + 6, patience=1.35 * self.patience)


def agreed(
    run: Callable[[Plan, Array], list[Ball]], plan: Plan, count: int, bits: int
) -> list[Ball]:
    """The `count` values of `run`, each with the gap between two plans as its radius. The plans
    sharpen until that is below `bits`, or until they are out of reach."""
    found, left = [arb.nan()] * count, np.arange(count)
    for _ in range(_MOST_ROUNDS):
        try:
            pairs = zip(run(plan, left), run(plan.sharper(), left), strict=True)
        except PrecisionError:
            if not all(value.is_finite() for value in found):
                raise
            break
        with precision(2 * bits + 64):
            for k, (rough, sharp) in zip(left, pairs, strict=True):
                found[k] = sharp + arb(0, abs(sharp - rough) + abs(sharp) * arb(2) ** (-bits - 8))
        left = np.array([k for k in left if found[k].rel_accuracy_bits() < bits], dtype=int)
        if not len(left):
            break
        least = min(found[k].rel_accuracy_bits() for k in left)
        more = (bits - least) * math.log(2) + 4 if least > 2 else plan.depth
        plan = replace(plan, depth=plan.depth + more, patience=1.5 * plan.patience)
    return found


class Inversion:
    """For a rational transform, or a gamma, Pareto, lognormal or Weibull law."""

    def __init__(self, exponent: Exponent, is_density: bool) -> None:
        self._exponent, self._is_density = exponent, is_density
        claims = exponent.claims
        self._order = claims._order if isinstance(claims, RationalLaw) else math.inf
        self.most_digits = 10**6 if isinstance(claims, RationalLaw) else 40

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[Ball]:
        """At finite points with u ≥ 0 and t > 0. What is below e^floor may be given as 0."""
        us, ts = (np.array([float(point[k]) for point in points]) for k in (0, 1))
        for k, point in enumerate(points):
            if not all(1 / _EXTREME < x < _EXTREME for x in (ts[k], us[k] if point[0] else 1)):
                raise PrecisionError(f"u and the time must lie from {1 / _EXTREME} to {_EXTREME}")
        found = [arb(0)] * len(points)
        for row in octaves(us):
            for tile in (row[column] for column in octaves(ts[row])):
                for members, tilt, slack in self._tilted(us, ts, tile, floor):
                    own = [points[k] for k in members]
                    plan = self._first_plan(us[members].max(), tilt, bits * math.log(2) + slack)
                    for k, value in zip(members, self._agreed(own, plan, bits), strict=True):
                        found[k] = value
        return found

    def _first_plan(self, surplus: float, tilt: tuple[float, float], depth: float) -> Plan:
        claims, tail_depth = self._exponent.claims, 0.0
        if claims._exponential_bound == 0 and self._exponent.drift_sign > 0:
            tail = float(claims._tail_floats(np.array(surplus)))  # type: ignore[attr-defined]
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

    def _agreed(self, points: list[Point], plan: Plan, bits: int) -> list[Ball]:
        return agreed(
            lambda plan, chosen: self._run([points[k] for k in chosen], plan),
            plan,
            len(points),
            bits,
        )

    def _lines(self, points: list[Point], plan: Plan) -> tuple[Line, Line]:
        spans = [(min(xs), max(xs)) for xs in ([float(p[k]) for p in points] for k in (0, 1))]
        ripples = self._exponent.ripples(plan.tilt, spans[0][0], spans[1][0], plan.depth)
        depths = plan.depth + plan.tail_depth, plan.depth
        across, along = (
            Line(*spans[k], plan.tilt[k], depths[k], ripples[k], plan.patience) for k in (0, 1)
        )
        return across, along

    def _spare_bits(self, along: Line) -> int:
        """κ cancels near 0 at zero loading, and T(ρ) − T(z) does where both are far out."""
        return 16 + math.ceil(max(math.log2(self._exponent.rate * along.last), 0))

    def _run(self, points: list[Point], plan: Plan) -> list[Ball]:
        across, along = self._lines(points, plan)
        starts = {surplus for surplus, _ in points}
        by_residues = across.last == 0 or len(starts) * self._order**3 < plan.depth
        if along.size > _MOST_NODES or not (
            by_residues or across.size * along.size < _MOST_ENTRIES
        ):
            raise PrecisionError("the inversion needs too many terms at this surplus and time")
        bits = along.bits + self._spare_bits(along)
        bits += (
            8 * int(min(self._order, 30)) if by_residues else across.bits - int(plan.depth * 1.44)
        )
        with precision(bits):
            roots = self._exponent.roots(along.nodes, plan.tilt[0])
            if not by_residues:
                return self._twice(points, across, along, roots)
            found: dict[Point, Ball] = {}
            for surplus in starts:
                start = enclose(surplus)
                pairs = zip(along.nodes, roots, strict=True)
                transform = [self._discounted(start, node, *root) for node, root in pairs]
                found |= self._in_time(along, transform, [p for p in points if p[0] == surplus])
            return [found[point] for point in points]

    def _in_time(
        self, along: Line, transform: list[Ball], points: list[Point]
    ) -> dict[Point, Ball]:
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

    def _twice(
        self, points: list[Point], across: Line, along: Line, roots: list[tuple[Ball, Ball]]
    ) -> list[Ball]:
        """The columns of the table are the nodes in δ, then their conjugates."""
        rate, premium = self._exponent.rates()
        columns = [(node, rate * tail) for node, (_, tail) in zip(along.nodes, roots, strict=True)]
        columns += [(node.conjugate(), tail.conjugate()) for node, tail in columns]
        table = acb_mat(across.size, len(columns))
        for j, node in enumerate(across.nodes):
            own = rate * self._exponent.tail(node)
            kappa = node * (premium - own)
            for k, (level, tail) in enumerate(columns):
                table[j, k] = (tail - own) / (kappa - level)
        starts, times = {p[0] for p in points}, {p[1] for p in points}
        found: dict[Point, Ball] = {}
        for time in times if len(times) < len(starts) else ():
            kernel = [weight / 2 for weight in along.kernel(enclose(time).real)]
            if not self._is_density:
                kernel = [weight / node for weight, node in zip(kernel, along.nodes, strict=True)]
            column = acb_mat(len(columns), 1, [*kernel, *(w.conjugate() for w in kernel)])
            own_points = [point for point in points if point[1] == time]
            places = [enclose(surplus).real for surplus, _ in own_points]
            values = across.inverse((table * column).entries(), places)
            found |= dict(zip(own_points, values, strict=True))
        for surplus in () if found else starts:
            row = (acb_mat([across.kernel(enclose(surplus).real)]) * table).entries()
            transform = [(row[k] + row[k + along.size].conjugate()) / 2 for k in range(along.size)]
            found |= self._in_time(along, transform, [p for p in points if p[0] == surplus])
        return [found[point] for point in points]

    def transform(self, point: Ball, time: sp.Expr, bits: int) -> Ball:
        """The transform over u, at a positive point, by one inversion."""

        def run(plan: Plan, chosen: Array) -> list[Ball]:
            along = self._lines([(sp.S.Zero, time)], plan)[1]
            with precision(along.bits + self._spare_bits(along)):
                (rate, premium), own = self._exponent.rates(), self._exponent.tail(acb(point))
                kappa, roots = point * (premium - rate * own), self._exponent.roots(along.nodes, 0)
                pairs = zip(along.nodes, roots, strict=True)
                values = [rate * (tail - own) / (kappa - level) for level, (_, tail) in pairs]
                return list(self._in_time(along, values, [(sp.S.Zero, time)]).values())

        return agreed(run, Plan((0.0, 0.0), bits * math.log(2) + 6), 1, bits)[0]


def _exponential(matrix: acb_mat) -> acb_mat:
    """By squaring in floating point: balls would grow with each step."""
    halvings = max(math.ceil(max(map(log2_size, matrix.entries()))), 0)
    with precision(current_precision() + 2 * halvings):
        power = (matrix / arb(2) ** halvings).mid().exp().mid()
        for _ in range(halvings):
            power = (power * power).mid()
        return power
