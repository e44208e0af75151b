"""A linear integro-differential system on one mesh, by collocation at any precision.

On each panel an unknown is a polynomial. The equations are made to hold at the Gauss nodes, the
polynomials are joined at the edges, and the conditions close the linear system. An integral against
a polynomial is computed to the working accuracy whatever its kernel does, so the mesh has to follow
only the solution. `boundary_value` chooses the mesh and estimates the error.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from itertools import accumulate, count, pairwise
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, arb_mat, arb_poly

from lundberg.numeric.collocation.panels import Curve, Run
from lundberg.numeric.quadrature.double_exponential import integrate, tanh_sinh
from lundberg.numeric.quadrature.gauss import gauss, solve
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.linear.system import (
    FORCING,
    LinearForm,
    LinearSystem,
    S,
    Span,
    Value,
    continuous_orders,
)
from lundberg.symbolic.numbers.balls import ball_function, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import by_value

MOST_UNKNOWNS = 1800
_DEEPEST_BISECTION = 60
_GAP = sp.Dummy("gap")  # u − s, which is passed as it is, since it may be far smaller than either

# A row of the linear system: coefficients for (panel, unknown), and a number for `FORCING`.
Row = dict[Any, Any]


class _Panel(NamedTuple):
    start: sp.Expr
    end: sp.Expr
    layer: int


def orders_of(equations: Sequence[LinearForm], variable: sp.Symbol, size: int) -> list[int]:
    """The highest derivative of each unknown, outside integrals."""
    local = [k for form in equations for k in form if isinstance(k, Value) and k.point == variable]
    return [max((k.order for k in local if k.unknown == j), default=0) for j in range(size)]


def smoothness(system: LinearSystem) -> list[list[int]]:
    """For each break and unknown, how many derivatives are continuous."""
    u, found = system.variable, []
    for below, above in pairwise(system.layers):
        sides = (
            [
                {k[:2]: a.xreplace({u: below.end}) for k, a in form.items() if k and k[2:] == (u,)}
                for form in layer.equations
            ]
            for layer in (below, above)
        )
        first, second = sides
        found.append([continuous_orders(first, second, j) for j in range(len(system.unknowns))])
    return found


class DenseCollocation:
    """Polynomials with `nodes` nodes, and integrals to `accuracy` bits.

    `conditions` are those that close the system. In them a limit at ∞ stands for the value at the
    end of the mesh. Beyond that end, an unknown is taken to equal its entry in `limits`. What has
    been computed for a pair of panels is kept for the next mesh.
    """

    def __init__(
        self,
        system: LinearSystem,
        conditions: Sequence[LinearForm],
        limits: Mapping[int, sp.Expr],
        nodes: int,
        accuracy: int,
    ) -> None:
        self._system, self._conditions, self._limits = system, conditions, limits
        self.nodes, self._accuracy, self._u = nodes, accuracy, system.variable
        self._bits, size = accuracy + 2 * nodes + 48, len(system.unknowns)
        self._orders = [orders_of(layer.equations, self._u, size) for layer in system.layers]
        self._smoothness, self._terms = smoothness(system), nodes + max(map(max, self._orders))
        self._compiled = cache(self._compile)
        self._ends, self._points = cache(self._in_balls), cache(self._nodes_of)
        self._coefficients, self._integrals = cache(self._at_nodes), cache(self._over_panel)
        self._spread = cache(lambda few: gauss(few).interpolation(gauss(self._terms + 2).nodes))
        self._powers: dict[Hashable, arb_mat] = {}

    def solve(self, edges: list[sp.Expr]) -> Run:
        """The unknowns on the panels between `edges`, which must include the breaks."""
        breaks = [by_value(layer.start) for layer in self._system.layers[1:]]
        panels = [_Panel(a, b, bisect_right(breaks, by_value(a))) for a, b in pairwise(edges)]
        sizes = [[self.nodes + order for order in self._orders[p.layer]] for p in panels]
        places = [(k, j) for k, own in enumerate(sizes) for j in range(len(own))]
        *starts, total = accumulate((sizes[k][j] for k, j in places), initial=0)
        if total > MOST_UNKNOWNS:
            raise PrecisionError(
                f"the solution up to {float(panels[-1].end):.3g} needs more than {MOST_UNKNOWNS} "
                "collocation points for these digits"
            )
        first = dict(zip(places, starts, strict=True))
        with precision(self._bits):
            matrix, right = arb_mat(total, total), arb_mat(total, 1)
            for i, row in enumerate(self._rows(panels)):
                right[i, 0] = -row.pop(FORCING, 0)
                for (k, j), entries in row.items():
                    for n in range(sizes[k][j]):
                        matrix[i, first[k, j] + n] = entries[n]
            values = solve(matrix, right).entries()
            if not all(value.is_finite() for value in values):
                raise PrecisionError("the equations and their conditions do not fix one solution")

        def polynomial(j: int, k: int) -> arb_poly:
            return arb_poly(values[first[k, j] : first[k, j] + sizes[k][j]])

        return [Curve(edges, partial(polynomial, j), self._bits) for j in range(len(sizes[0]))]

    def _rows(self, panels: Sequence[_Panel]) -> Iterator[Row]:
        for k, panel in enumerate(panels):
            for form in self._system.layers[panel.layer].equations:
                for i in range(self.nodes):
                    yield self._row(form, panels, k, i)
        for k, (below, above) in enumerate(pairwise(panels)):
            is_break = below.layer != above.layer
            joined = (self._smoothness if is_break else self._orders)[below.layer]
            for j, orders in enumerate(joined):
                for order in range(orders):
                    ahead = [-a for a in self._basis(above, arb(0), order)]
                    yield {(k, j): self._basis(below, arb(1), order), (k + 1, j): ahead}
        for form in self._conditions:
            yield self._row(form, panels, 0, 0)

    def _row(self, form: LinearForm, panels: Sequence[_Panel], k: int, i: int) -> Row:
        """A linear form at node i of panel k."""
        row: Row = {}
        for key, coefficient in form.items():
            if isinstance(key, Span):
                for n, source in enumerate(panels):
                    integrals = self._integrals(key, coefficient, panels[k], source)
                    _add(row, (n, key.unknown), integrals[i])
                row[FORCING] = row.get(FORCING, 0) + self._beyond(key, coefficient, panels, k, i)
                continue
            a = self._coefficients(coefficient, panels[k])[i]
            if key is FORCING:
                row[FORCING] = row.get(FORCING, 0) + a
                continue
            node = k, gauss(self.nodes).nodes[i]
            n, share = node if key.point == self._u else self._place(key.point, panels)
            _add(row, (n, key.unknown), [a * b for b in self._basis(panels[n], share, key.order)])
        return row

    def _place(self, point: sp.Expr, panels: Sequence[_Panel]) -> tuple[int, arb]:
        if point == sp.oo:
            return len(panels) - 1, arb(1)
        k = bisect_right(panels, by_value(point), key=lambda panel: by_value(panel.start)) - 1
        start, width = self._ends(panels[k])
        return k, (enclose(point).real - start) / width

    def _basis(self, panel: _Panel, share: arb, order: int) -> list[arb]:
        """A derivative of each power of 2·share − 1."""
        x, power = (2 * share - 1).mid(), (2 / self._ends(panel)[1]) ** order
        row = [arb(0)] * order
        for n in range(order, self._terms):
            row.append(power * math.perm(n, order))
            power *= x
        return row

    def _in_balls(self, panel: _Panel) -> tuple[arb, arb]:
        return enclose(panel.start).real.mid(), enclose(panel.end - panel.start).real.mid()

    def _nodes_of(self, panel: _Panel) -> list[arb]:
        start, width = self._ends(panel)
        return [(start + width * x).mid() for x in gauss(self.nodes).nodes]

    def _compile(self, expr: sp.Expr) -> Callable[..., arb]:
        function = ball_function(integrated(expr.xreplace({S: self._u - _GAP})))

        def value(u: arb | int, gap: arb | int = 0) -> arb:
            result = function({self._u: acb(u), _GAP: acb(gap)})
            if not (result.is_finite() and result.imag.contains(0)):
                raise PrecisionError(
                    f"{brief(expr)} has no real value near {self._u} = {float(u):g}"
                )
            return result.real.mid()

        return value

    def _at_nodes(self, coefficient: sp.Expr, panel: _Panel) -> list[arb]:
        function, points = self._compiled(coefficient), self._points(panel)
        with precision(self._accuracy + 48 if coefficient.has(sp.Integral) else self._bits):
            if self._u in coefficient.free_symbols:
                return [*map(function, points)]
            return [function(0)] * len(points)

    def _beyond(self, span: Span, kernel: sp.Expr, panels: Sequence[_Panel], k: int, i: int) -> arb:
        """The part of an integral past the end of the mesh."""
        if sp.oo not in span[2:] or span.order or self._limits[span.unknown] == 0:
            return arb(0)
        x, function = self._points(panels[k])[i], self._compiled(kernel)
        near = self._compiled(span.upper if span.lower == sp.oo else span.lower)(x)
        with precision(self._accuracy + 40):
            start = acb(near.max(enclose(panels[-1].end).real))
            mass = integrate(lambda s: acb(function(x, x - s.real)), start, None).real.mid()
        return (mass if span.upper == sp.oo else -mass) * enclose(self._limits[span.unknown]).real

    def _over_panel(self, span: Span, kernel: sp.Expr, own: _Panel, source: _Panel) -> list[Any]:
        """For each node of `own`, the integral against each power over `source`, or None."""
        (start, width), function = self._ends(source), self._compiled(kernel)
        scale = width * (2 / width) ** span.order
        rows: list[list[arb] | None] = []
        factors = [scale * math.perm(n + span.order, span.order) for n in range(self._terms)]
        for i, x in enumerate(self._points(own)):
            here = gauss(self.nodes).nodes[i] if own == source else ((x - start) / width).mid()
            (a, first), (b, second) = (
                (here, i)
                if limit == self._u and own == source
                else self._share(limit, own, i, source)
                for limit in span[2:]
            )
            if a == b:
                rows.append(None)
                continue
            name = None if None in (first, second) else (first, second)
            piece = _Piece(partial(_scaled, function, x, width), here, a, b, name)
            touches = own == source and here in (a, b) and _is_singular(kernel, self._u)
            moments = (self._by_tanh_sinh if touches else self._by_bisection)(piece).entries()
            rows.append([*[arb(0)] * span.order, *map(arb.__mul__, factors, moments)])
        return rows

    def _share(self, limit: sp.Expr, own: _Panel, i: int, source: _Panel) -> tuple[arb, str | None]:
        """Where a limit of an integral falls in a panel, with a name if that is at an end."""
        start, width = self._ends(source)
        share = arb(1) if limit == sp.oo else (self._coefficients(limit, own)[i] - start) / width
        if not share > 2.0**-self._accuracy:
            return arb(0), "start"
        return (share.mid(), None) if 1 - share > 2.0**-self._accuracy else (arb(1), "end")

    def _moments(
        self, name: Hashable | None, shares: Iterable[arb], weighted: list[arb]
    ) -> arb_mat:
        powers = self._powers.get(name) if name else None
        if powers is None:
            rows = (
                accumulate([2 * t - 1] * (self._terms - 1), arb.__mul__, initial=arb(1))
                for t in shares
            )
            powers = arb_mat([[*row] for row in rows]).mid()
            self._powers |= {name: powers} if name else {}
        return (arb_mat([weighted]) * powers).mid()

    def _by_bisection(self, piece: _Piece, allowed: float = -math.inf, depth: int = 0) -> arb_mat:
        """Gauss's rule on each part on which the kernel is a polynomial. Seen from afar, a short
        part needs its kernel at only a few points, which are tried first."""
        full, length = gauss(self._terms + 2), piece.b - piece.a
        octaves = log2_size((piece.here - piece.a) / length)
        few = int(self._accuracy / (octaves + 1)) + 4 if octaves > 3 else full.count
        for rule in dict.fromkeys((gauss(min(few, full.count)), full)):
            gap = piece.here - piece.a
            values = arb_mat([[piece.kernel(gap - length * x)] for x in rule.nodes])
            size = log2_size(max(map(abs, values.entries()), key=arb.mid) * length)
            allowed = max(size - self._accuracy, allowed)
            # The rule is exact for twice the degree that this test sees, less that of the unknown.
            if log2_size(rule.unresolved(values) * length) <= allowed + 8:
                at_nodes = values if rule is full else self._spread(rule.count) * values
                weighted = [*map(arb.__mul__, at_nodes.entries(), full.weights.entries())]
                shares = (piece.a + length * x for x in full.nodes)
                return self._moments(piece.name, shares, weighted) * length
        if depth == _DEEPEST_BISECTION:
            raise PrecisionError("a kernel is too rough to integrate")
        middle = ((piece.a + piece.b) / 2).mid()
        halves = (
            piece._replace(a=a, b=b, name=piece.name and (piece.name, k))
            for k, (a, b) in enumerate(((piece.a, middle), (middle, piece.b)))
        )
        first, second = (self._by_bisection(half, allowed, depth + 1) for half in halves)
        return first + second

    def _by_tanh_sinh(self, piece: _Piece) -> arb_mat:
        """For a kernel that is singular where s = u, which is an end of the piece."""
        far = piece.b if piece.here == piece.a else piece.a
        step = 2.0 ** -math.ceil(math.log2(self._accuracy / 4))
        gaps, weighted, largest = [], [], -math.inf
        for side in (1, -1):
            for k in count(0 if side > 0 else 1):
                share, weight = tanh_sinh(k * step, self._bits)
                gaps.append(((piece.here - far) * (share if side > 0 else 1 - share)).mid())
                weighted.append(piece.kernel(gaps[-1]) * weight * step * (piece.b - piece.a))
                largest = max(largest, size := log2_size(weighted[-1]))
                if k * step > 2.5 and size < largest - self._accuracy - 8:
                    break
                if k * step > 12:
                    raise PrecisionError("a kernel is too singular to integrate")
        name = piece.name and (piece.name, "singular", side, len(gaps), k)
        return self._moments(name, [piece.here - gap for gap in gaps], weighted)


class _Piece(NamedTuple):
    """A part of a panel from a to b, in shares of its width. The kernel takes `here` less the
    share. Pieces with one `name` have the same nodes."""

    kernel: Callable[[arb], arb]
    here: arb
    a: arb
    b: arb
    name: Hashable | None


def _scaled(kernel: Callable[..., arb], u: arb, width: arb, gap: arb) -> arb:
    return kernel(u, (gap * width).mid())


def _add(row: Row, place: tuple[int, int], entries: list[arb] | None) -> None:
    if entries is not None:
        known = row.get(place)
        row[place] = [a + b for a, b in zip(known, entries, strict=False)] if known else entries


@lru_cache(maxsize=64)
def _is_singular(kernel: sp.Expr, u: sp.Symbol) -> bool:
    """Whether a fractional power or a logarithm in it has its branch point at s = u."""
    bases = [p.base for p in kernel.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    bases += [node.args[-1] for node in kernel.atoms(sp.log, sp.uppergamma, sp.expint, sp.besselk)]
    return any(base.has(S) and sp.expand(base.xreplace({S: u})) == 0 for base in bases)
