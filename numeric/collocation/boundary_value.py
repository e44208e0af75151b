"""Solve a linear system by collocation, to the digits asked for and as far out as they are asked.

Panels are cut until every unknown is resolved on each. A second run, of a higher order, gives the
value, and its gap to the first is the error. A condition at ∞ is put at a cut-off, which is doubled
until it no longer matters; so it must be approached faster than any power.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import arb

from lundberg.numeric.collocation.system import Collocation, Curves, Panel, orders_of, smoothness
from lundberg.numeric.progress import progress
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, Span, Value
from lundberg.symbolic.numbers.balls import Ball, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending, compare
from lundberg.symbolic.numbers.landmarks import landmarks

MOST_BITS = 260
FLOAT_BITS = 46
_MOST_DOUBLINGS, _MOST_ECHOES = 14, 24
# An unknown may vary by this many bits across a panel.
_RANGE_BITS = 10


class BoundaryValueSolver:
    """Keeps its best solution, and solves again only for more digits or a longer range.

    `conditions` take the place of the system's own, where a caller has better ones.

    >>> m, u = sp.Function("m"), sp.Symbol("u")
    >>> gaussian = sp.Eq(m(u).diff(u), -2 * u * m(u))
    >>> system = LinearSystem((gaussian,), (m(u),), (sp.Eq(m(0), 1),), sp.oo)
    >>> (value,) = BoundaryValueSolver(system).at(0, [arb(1)], 50)
    >>> print(value.str(14, radius=False))  # 1/e
    0.36787944117144
    """

    def __init__(self, system: LinearSystem, conditions: list[LinearForm] | None = None) -> None:
        self.system, self._u = system, system.variable
        self.smoothness = smoothness(system)
        stated = system.conditions if conditions is None else conditions
        self.limits = {
            key.unknown: -form.get(FORCING, sp.S.Zero) / form[key]
            for form in system.conditions
            for key in form
            if form.keys() - {FORCING} == {key} and key[1:] == (0, sp.oo)
        }
        forms = [*(form for layer in system.layers for form in layer.equations), *stated]
        self._keys = {key for form in forms for key in form if key is not FORCING}
        self._closing, self._further = self._sorted(stated)
        self._is_cut_off = any(sp.oo in key[2:] for key in self._keys)
        self._schemes = lru_cache(maxsize=1)(self._new_schemes)
        self._runs: tuple[Curves, ...] = ()
        self._bits, self._reach = 0, sp.S.Zero

    def _sorted(self, conditions: list[LinearForm]) -> tuple[list[LinearForm], list[LinearForm]]:
        """Those that close the system, with limits last, and those that are left to be checked."""
        system, size = self.system, len(self.system.unknowns)
        orders = (orders_of(layer.equations, self._u, size) for layer in system.layers)
        needed = sum(map(sum, orders)) - sum(map(sum, self.smoothness))
        if (count := needed - len(conditions)) > 0:
            hint = "; at ∞, give the limits of derivatives too" * (system.upto == sp.oo)
            raise ModelError(
                f"{count} condition{'s are' if count > 1 else ' is'} missing: a numerical solution "
                f"of these equations needs {needed}, and {len(conditions)} given{hint}"
            )
        for key in self._keys:
            if isinstance(key, Span) and sp.oo in key[2:] and key.unknown not in self.limits:
                raise ModelError(
                    f"1 condition is missing: an integral takes {system.unknowns[key.unknown]} out "
                    "to ∞, so a numerical solution needs its limit there"
                )
        ordered = sorted(conditions, key=lambda form: any(k and k[-1] == sp.oo for k in form))
        return ordered[:needed], ordered[needed:]

    def at(self, unknown: int, points: Sequence[Ball], bits: int, order: int = 0) -> list[Ball]:
        """An unknown or a derivative at points of its range, with the estimated error as radius."""
        with precision(bits + 64):
            furthest = max(float(point) for point in points)
            is_open = self.system.upto == sp.oo
            if bits > self._bits or (is_open and furthest > self._reach):
                if bits > MOST_BITS:
                    raise PrecisionError("a numerical solution is limited to about 60 digits")
                reach = (
                    sp.Integer(2) ** math.ceil(math.log2(furthest or 1))
                    if is_open
                    else self.system.upto
                )
                with progress("Solving") as report:
                    self._runs = self._solve(bits, reach, report)
                self._bits, self._reach = bits, reach
            pairs = ([run.at(unknown, x, order) for run in self._runs] for x in points)
            rounding = arb(2) ** (-self._bits - 16)
            return [b + arb(0, (4 * abs(a - b) + abs(b) * rounding).abs_upper()) for a, b in pairs]

    def _solve(
        self, bits: int, reach: sp.Expr, report: Callable[[str], None]
    ) -> tuple[Curves, ...]:
        first, second = self._schemes(bits)
        anchors = self._anchors()
        reach = ascending([reach, *anchors])[-1]
        edges = self._first_edges(anchors, 2 * reach if self._is_cut_off else reach)
        edges = ascending(
            [
                *edges,
                *(p.start for run in self._runs[:1] for p in run.panels if p.start < edges[-1]),
            ]
        )
        rough = self._resolved(first, edges, anchors, reach, bits, report)
        for _ in range(_MOST_DOUBLINGS if self._is_cut_off else 0):
            edges = [*(panel.start for panel in rough.panels), rough.panels[-1].end]
            longer = self._resolved(first, [*edges, 2 * edges[-1]], anchors, reach, bits, report)
            if self._agree(rough, longer, reach, bits):
                return self._checked(rough, second.solve(longer.panels))
            rough = longer
        if self._is_cut_off:
            raise PrecisionError(
                "the solution still depends on where its range is cut off: it may approach its "
                "limit only like a power, or the conditions may not fix it"
            )
        return self._checked(rough, second.solve(rough.panels))

    def _new_schemes(self, bits: int) -> list[Collocation]:
        nodes, closing = int(bits / 3.4) + 7, self._closing
        return [
            Collocation(self.system, closing, self.limits, nodes + 3 * k, bits + 12 + 10 * k)
            for k in (0, 1)
        ]

    def require_a_solution(self) -> None:
        """Conditions at 0 alone can always be met. Others are tried at once."""
        if self._further or any(key[-1] != 0 for form in self._closing for key in form if key):
            self.at(0, [arb(0)], FLOAT_BITS)

    def _anchors(self) -> list[sp.Expr]:
        """Where a solution may have a kink, and where a condition looks at it."""
        fixed = (p for key in self._keys for p in key[2:] if p != sp.oo and not p.has(self._u))
        return ascending([*(layer.start for layer in self.system.layers), *fixed])

    def kinks(self) -> list[sp.Expr]:
        """The anchors and their echoes: a kernel that ends after a distance d passes a kink on to
        d, 2d, … further up, each time in a higher derivative."""
        u, upto, anchors = self._u, self.system.upto, self._anchors()
        delays = {p - u for key in self._keys for p in key[2:] if p != u and p.diff(u) == 1}
        echoes = range(1, _MOST_ECHOES // max(len(delays) * len(anchors), 1) + 1)
        moved = (a - k * delay for a in anchors for delay in delays for k in echoes)
        return ascending(point for point in (*anchors, *moved) if 0 < point < upto)

    def _first_edges(self, anchors: list[sp.Expr], end: sp.Expr) -> list[sp.Expr]:
        """With the narrow peaks that the coefficients show, and widths that double."""
        u, edges = self._u, [*anchors, *self.kinks(), end]
        for layer in self.system.layers:
            for a in {
                a for form in layer.equations for k, a in form.items() if not isinstance(k, Span)
            }:
                peaks = () if a.has(sp.Integral) else landmarks(a, u)
                edges += [peak.point for peak in peaks if not peak.point.free_symbols]
        edges += [sp.Integer(2) ** k for k in range(math.ceil(math.log2(float(end) / 1.3)))]
        return ascending(e for e in edges if compare(e, sp.S.Zero) >= 0 <= compare(end, e))

    def _resolved(
        self,
        scheme: Collocation,
        edges: list[sp.Expr],
        anchors: list[sp.Expr],
        reach: sp.Expr,
        bits: int,
        report: Callable[[str], None],
    ) -> Curves:
        starts = [layer.start for layer in self.system.layers]
        singular = {*anchors, self.system.upto}
        while True:
            report(f"{len(edges) - 1} panels up to {float(edges[-1]):.3g}")
            panels = [
                Panel(a, b, sum(compare(start, a) <= 0 for start in starts) - 1)
                for a, b in pairwise(edges)
            ]
            curves = scheme.solve(panels)
            excess = self._excess(curves, scheme.nodes, reach, bits)
            cuts = [
                cut
                for panel, missing in zip(panels, excess, strict=True)
                if missing > 0
                for cut in _cuts(panel, missing, scheme.nodes, singular)
            ]
            if not cuts:
                return curves
            edges = ascending([*edges, *cuts])

    def _excess(self, curves: Curves, nodes: int, reach: sp.Expr, bits: int) -> list[float]:
        """By how many bits each panel falls short. Its error counts against the size of the unknown
        there; less on a panel that is too short to add much to an integral, or is beyond reach."""
        last = curves.panel_at(enclose(reach).real * (1 - 2.0**-30))
        short = math.log2(min(float(reach), 1)) - 8
        excess = [-math.inf] * len(curves.panels)
        for j in range(len(self.system.unknowns)):
            sizes, errors = zip(
                *(curves.size_and_error(k, j, nodes) for k in range(len(excess))), strict=True
            )
            noise = max(sizes) - curves.bits + 2 * nodes + 16
            for k, panel in enumerate(curves.panels):
                slack = max(short - math.log2(float(panel.end - panel.start)), 0)
                size = max(sizes[k], sizes[last]) if k > last else sizes[k]
                if slack:
                    size = max(size, sizes[curves.panel_at(enclose(panel.start).real + 2.0**short)])
                if errors[k] > noise:
                    excess[k] = max(excess[k], errors[k] - size - slack + bits + _RANGE_BITS / 2)
        return excess

    def _agree(self, first: Curves, second: Curves, reach: sp.Expr, bits: int) -> bool:
        probes = [enclose(reach).real * share for share in (0.13, 0.51, 1)]
        return all(
            log2_size(first.at(j, x) - second.at(j, x)) <= log2_size(second.at(j, x)) - bits
            for j in range(len(self.system.unknowns))
            for x in probes
        )

    def _checked(self, rough: Curves, fine: Curves) -> tuple[Curves, Curves]:
        for form in (*self._further, *self._closing):
            has_limit = any(key and key[-1] == sp.oo for key in form)
            is_at_points = all(isinstance(key, Value) for key in form if key)
            if form in self._further and not is_at_points:
                raise ModelError("there are more conditions than a numerical solution can meet")
            is_open = is_at_points and (has_limit or form in self._further)
            if is_open and not _is_met(form, fine, has_limit):
                stated = ", ".join(f"{c.lhs} = {c.rhs}" for c in self.system.stated_conditions)
                raise NoSolutionError(
                    f"no solution of the equations meets {brief(sp.Symbol(stated))}"
                )
        return rough, fine


def _is_met(condition: LinearForm, curves: Curves, has_limit: bool) -> bool:
    """A cut-off forces a limit on a solution that may not have it, and then it holds only in a thin
    layer at the end. So a limit must also be approached well before the end."""
    end = enclose(curves.panels[-1].end).real

    def terms(far: Ball) -> Iterator[Ball]:
        for key, a in condition.items():
            place = far if key is FORCING or key.point == sp.oo else enclose(key.point).real
            yield enclose(a).real * (
                1 if key is FORCING else curves.at(key.unknown, place, key.order)
            )

    keys = [key for key in condition if key is not FORCING]
    samples = (
        curves.at(k.unknown, end * 2.0**-n, k.order) for k in keys for n in (1, 3, 6, 12, 60)
    )
    size = max(map(log2_size, (*samples, *terms(end / 2))))
    earlier, later = (log2_size(sum(terms(end / k))) for k in (4, 2))
    return later < size - 36 or (has_limit and later < min(earlier - 0.5, size - 4))


def _cuts(panel: Panel, missing: float, nodes: int, singular: set[sp.Expr]) -> list[sp.Expr]:
    """A panel is halved. If it lacks much and ends at an anchor, the cuts crowd towards that."""
    start, width = panel.start, panel.end - panel.start
    if width < panel.end * sp.Rational(1, 10**30):
        raise PrecisionError(f"the solution is too rough near {float(start):g}")
    cuts = [start + width / 2]
    is_thin = width * 6 < min(panel.end * 7, 1)
    for end, side in ((start, 1), (panel.end, -1)):
        if end in singular and is_thin:
            cuts = [end + side * width / 4**k for k in range(1, 2 + int(min(missing / 5, 5)))]
            break
    return cuts
