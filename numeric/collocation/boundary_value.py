"""Solve any linear integro-differential system, to the digits asked for and as far out.

This chooses the panels for `dense`. A condition at ∞ is put at a cut-off, which is doubled until it
no longer matters. That fails, with a `PrecisionError`, for a solution that approaches its limit
only like a power; so does one too rough or too long for the size of a dense matrix.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb, arb_mat

from lundberg.numeric.collocation.dense import DenseCollocation, orders_of, smoothness
from lundberg.numeric.collocation.panels import (
    Curve,
    Edges,
    PanelSolver,
    Reporter,
    Run,
    agree,
    refined,
)
from lundberg.numeric.quadrature.gauss import gauss
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, Span, Value
from lundberg.symbolic.numbers.balls import enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending, compare
from lundberg.symbolic.numbers.landmarks import landmarks

_MOST_BITS = 260
_MOST_DOUBLINGS, _MOST_ECHOES = 14, 24
# An unknown may vary by this many bits across a panel.
_RANGE_BITS = 10


class BoundaryValueSolver(PanelSolver):
    """`conditions` take the place of the system's own, where a caller has better ones.

    >>> m, u = sp.Function("m"), sp.Symbol("u")
    >>> gaussian = sp.Eq(m(u).diff(u), -2 * u * m(u))
    >>> system = LinearSystem((gaussian,), (m(u),), (sp.Eq(m(0), 1),), sp.oo)
    >>> (value,) = BoundaryValueSolver(system).values([arb(1)], 50)
    >>> print(value.str(14, radius=False))  # 1/e
    0.36787944117144
    """

    float_bits, guard_bits, safety = 46, 56, 4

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

    def _solve(self, bits: float, furthest: float, report: Reporter) -> tuple[Run, Run, float]:
        if bits > _MOST_BITS:
            raise PrecisionError("a numerical solution is limited to about 60 digits")
        (first, second), anchors, upto = self._schemes(int(bits)), self._anchors(), self.system.upto
        asked = sp.Integer(2) ** math.ceil(math.log2(furthest or 1)) if upto == sp.oo else upto
        reach = ascending([asked, *anchors])[-1]
        probes = [enclose(reach).real * share for share in (0.13, 0.51, 1)]

        def solve(edges: Edges) -> tuple[Run, Edges]:
            run = first.solve(edges)
            shortfalls = np.max([_shortfalls(f, first.nodes, reach, bits) for f in run], axis=0)
            panels = zip(pairwise(edges), shortfalls, strict=True)
            return run, [x for ends, lack in panels for x in _cuts(*ends, lack, {*anchors, upto})]

        edges = self._first_edges(anchors, 2 * reach if self._is_cut_off else reach)
        known = (edge for run in self._runs[:1] for edge in run[0].edges[:-1] if edge < edges[-1])
        rough = longer = refined(ascending([*edges, *known]), solve, report)
        for _ in range(_MOST_DOUBLINGS):
            if self._is_cut_off:
                longer = refined([*rough[0].edges, 2 * rough[0].edges[-1]], solve, report)
            if longer is rough or agree(rough, longer, probes, bits):
                fine = self._checked(second.solve(longer[0].edges))
                return rough, fine, float(asked) if upto == sp.oo else math.inf
            rough = longer
        raise PrecisionError(
            "the solution still depends on where its range is cut off: it may approach its "
            "limit only like a power, or the conditions may not fix it"
        )

    def _new_schemes(self, bits: int) -> list[DenseCollocation]:
        nodes, problem = int(bits / 3.4) + 7, (self.system, self._closing, self.limits)
        return [DenseCollocation(*problem, nodes + 3 * k, bits + 12 + 10 * k) for k in (0, 1)]

    def require_a_solution(self) -> None:
        """Conditions at 0 alone can always be met. Others are tried at once."""
        if self._further or any(key[-1] != 0 for form in self._closing for key in form if key):
            self.values([arb(0)], self.float_bits)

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
            terms = (term for form in layer.equations for term in form.items())
            for a in {a for key, a in terms if not isinstance(key, Span)}:
                peaks = () if a.has(sp.Integral) else landmarks(a, u)
                edges += [peak.point for peak in peaks if not peak.point.free_symbols]
        edges += [sp.Integer(2) ** k for k in range(math.ceil(math.log2(float(end) / 1.3)))]
        return ascending(e for e in edges if compare(e, sp.S.Zero) >= 0 <= compare(end, e))

    def _checked(self, fine: Run) -> Run:
        """The run, if it meets the conditions that did not close the system, and its limits."""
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
        return fine


def _shortfalls(curve: Curve, nodes: int, reach: sp.Expr, bits: float) -> list[float]:
    """By how many bits each panel falls short. Its error counts against the size of the unknown
    there; less on a panel that is too short to add much to an integral, or is beyond reach."""
    sizes, errors, found = [], [], []
    with precision(curve.bits):
        rule = gauss(nodes)
        for k in range(len(curve.edges) - 1):
            values = [curve.polynomial(k)(2 * x - 1).mid() for x in rule.nodes]
            sizes.append(max(map(log2_size, values)))
            errors.append(log2_size(rule.unresolved(arb_mat(nodes, 1, values))))
    last = curve.panel_at(enclose(reach).real * (1 - 2.0**-30))
    short, noise = math.log2(min(float(reach), 1)) - 8, max(sizes) - curve.bits + 2 * nodes + 16
    for k, (start, end) in enumerate(pairwise(curve.edges)):
        size = max(sizes[k], sizes[min(k, last)])
        if slack := max(short - math.log2(float(end - start)), 0):
            size = max(size, sizes[curve.panel_at(enclose(start).real + 2.0**short)])
        found.append(errors[k] - size - slack + bits + _RANGE_BITS / 2 if errors[k] > noise else 0)
    return found


def _is_met(condition: LinearForm, run: Run, has_limit: bool) -> bool:
    """A cut-off forces a limit on a solution that may not have it, and then it holds only in a thin
    layer at the end. So a limit must also be approached well before the end."""
    end = enclose(run[0].edges[-1]).real

    def terms(far: arb) -> Iterator[arb]:
        for key, a in condition.items():
            place = far if key is FORCING or key.point == sp.oo else enclose(key.point).real
            value = 1 if key is FORCING else run[key.unknown].at(place, key.order)
            yield enclose(a).real * value

    keys = [key for key in condition if key is not FORCING]
    samples = (run[k.unknown].at(end * 2.0**-n, k.order) for k in keys for n in (1, 3, 6, 12, 60))
    size = max(map(log2_size, (*samples, *terms(end / 2))))
    earlier, later = (log2_size(sum(terms(end / k), arb(0))) for k in (4, 2))
    return later < size - 36 or (has_limit and later < min(earlier - 0.5, size - 4))


def _cuts(start: sp.Expr, end: sp.Expr, missing: float, singular: set[sp.Expr]) -> Edges:
    """A panel that is `missing` some bits is halved. If it is thin and ends at a point where the
    solution may be `singular`, the cuts crowd towards that."""
    if missing <= 0:
        return []
    if (width := end - start) < end * sp.Rational(1, 10**30):
        raise PrecisionError(f"the solution is too rough near {float(start):g}")
    for edge, side in ((start, 1), (end, -1)):
        if edge in singular and width * 6 < min(end * 7, 1):
            return [edge + side * width / 4**k for k in range(1, 2 + int(min(missing / 5, 5)))]
    return [start + width / 2]
