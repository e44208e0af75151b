"""Collocation in float64 for one equation with any kernel k, which may be singular or jump:

    D(u)·m″(u) + p(u)·m′(u) = δ·m(u) + m(0)·k(u) + ∫₀ᵘ k(u − s)·m′(s) ds − g(u).

Its condition is at the last edge, and with a diffusion D > 0 there is one at 0 too. m′ is a
polynomial on each panel. Each integral is cut at the edges of the panels and at those of a mesh
that resolves k, so it is right to rounding whatever k does. Under a diffusion a panel takes m′ from
the one before it only weakly, as in the upwind Galerkin method, which is stable however small D is.

Shooting up from m(0) would lose the digits by which the solution without g outgrows m. So up to the
end x of the panels so far, `eliminate` holds m as A + B·m(x), where neither A nor B grows. Each new
panel renews both, and the condition at the last edge then gives every value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.quadrature.meshes import Function, legendre, rule
from lundberg.symbolic.errors import PrecisionError

_PROBES = (np.arange(11) + 0.382) / 11
_SAFETY = 2
_UNDERFLOW = 2e-308


class EndCondition(NamedTuple):
    """weight·m(L) + slope·m′(L) + m(0)·G(L) + ∫₀ᴸ G(L − s)·m′(s) ds = value, at the last edge L.
    Without a function G or a slope it is simply m(L) = value."""

    value: float
    weight: float = 1.0
    kernel: Function | None = None
    slope: float = 0.0


class StartCondition(NamedTuple):
    """Where D(0) > 0, m(0) is `value`. But if m `is_reflected`, then m′(0) is, and the equation
    and its end condition have no term in m(0)."""

    value: float = 0.0
    is_reflected: bool = False


class ConvolutionEquation(NamedTuple):
    """The parts of the equation above. k vanishes beyond `support`, and is a polynomial on each
    piece of `kernel_mesh(L)`. `condition` takes that mesh."""

    p: Function
    delta: float
    k: Function
    g: Function
    support: float
    kernel_mesh: Callable[[float], Array]
    condition: Callable[[Array], EndCondition]
    diffusion: Function = np.zeros_like
    start: StartCondition = StartCondition()


class Block(NamedTuple):
    """The equation on one panel. For the unknowns γ of m′ there, with m(end) − m(start) = rise·γ,

    matrix·γ = δ·m(end) + free·m(0) + past(the last `memory` unknowns) − forcing.

    A first block that holds a condition at 0 gives m(0) as `start`, and has `level` for δ.
    """

    matrix: Array
    rise: Array
    free: Array
    forcing: Array
    memory: int
    past: Callable[[Array], Array]
    start: float | None = None
    level: Array | None = None


@dataclass(frozen=True)
class PanelCurve:
    """m at the edges, the unknowns of m′ with a row for each panel, and B at the edges: the share
    of an error at the last edge that reaches each of them."""

    edges: Array
    values: Array
    slopes: Array
    passing: Array

    def __call__(self, points: Array) -> Array:
        """m, from the end of each panel at which it is smaller, for Legendre coefficients."""
        edges, values, slopes = self.edges, self.values, self.slopes
        k = _panel_of(edges, points)
        starts, ends = edges[k], edges[k + 1]
        rises = abs(values[k]) < abs(values[k + 1])
        shares = np.where(rises, ends - points, points - starts) / (ends - starts)
        integrals = _integrals_to_end(np.array([*legendre(shares, slopes.shape[1] + 1)]).T)
        integrals[rises, 1::2] *= -1
        change = (ends - starts) * np.einsum("ij,ij->i", integrals, slopes[k])
        found = np.where(rises, values[k] + change, values[k + 1] - change)
        if not values[0]:  # near a start at 0, only the mean slope has all its digits
            nodes, weights = rule(slopes.shape[1])
            inner = np.outer(points[k == 0], nodes)
            means = self.derivative(1, inner.ravel()).reshape(inner.shape) @ weights
            found[k == 0] = points[k == 0] * means
        return found

    def derivative(self, order: int, points: Array) -> Array:
        """From the first on. At an edge it is that of the panel above."""
        k, widths = _panel_of(self.edges, points), np.diff(self.edges)
        series = np.polynomial.legendre.legder(self.slopes, order - 1, scl=2, axis=1)
        basis = np.array([*legendre((points - self.edges[k]) / widths[k], series.shape[1])])
        return np.asarray(np.einsum("ji,ij->i", basis, series[k]) / widths[k] ** (order - 1))


def eliminate(
    edges: Array,
    blocks: Iterable[Block],
    size: int,
    delta: float,
    end: EndCondition,
    row: Array,
    kept: int,
    is_reflected: bool = False,
) -> PanelCurve:
    """Solve the blocks, of `size` unknowns each, one after another. `row` weighs the last unknowns
    in the integral of the `end` condition. Nothing looks back on more than `kept` unknowns."""
    count, start = len(edges) - 1, np.array([0.0, 1.0])  # each pair is an (A, B)
    unknowns, own, links = np.zeros((count * size, 2)), np.empty((count, size, 2)), []
    for k, block in enumerate(blocks):
        done, level = k * size, delta if block.level is None else block.level
        start = start if block.start is None else np.array([block.start, 0.0])
        known = np.outer(block.free, start) + block.past(unknowns[done - block.memory : done])
        right = np.column_stack([known[:, 0] - block.forcing, known[:, 1] + level])
        try:
            own[k] = np.linalg.solve(block.matrix + np.outer(known[:, 1], block.rise), right)
        except np.linalg.LinAlgError:
            raise PrecisionError("the discretised equation is singular") from None
        fall, gain = block.rise @ own[k]
        links.append((-fall, 1 - gain) if block.start is None else (block.start, 0.0))
        renewal = np.array([[1, 0], links[-1]])
        recent = slice(max(done - kept, 0), done)
        start, unknowns[recent] = start @ renewal, unknowns[recent] @ renewal
        unknowns[done : done + size] = own[k]
    at_zero = 0.0 if end.kernel is None or is_reflected else end.kernel(edges[-1:])
    fixed, moving = at_zero * start + row @ unknowns[len(unknowns) - len(row) :]
    values, passing = [(end.value - fixed) / (moving + end.weight)], [1.0]
    for offset, factor in reversed(links):
        values.append(offset + factor * values[-1])
        passing.append(factor * passing[-1])
    at_edges = np.array(values[::-1])
    slopes = own[..., 0] + own[..., 1] * at_edges[1:, None]
    return PanelCurve(edges, at_edges, slopes, abs(np.array(passing[::-1])))


class FloatCurve:
    """A solution with the error that a second, rougher run shows, and a relative error `lost` that
    both share. The runs can cross at a point, so their gap is averaged between the `edges` too."""

    def __init__(self, fine: Function, rough: Function, edges: Array, lost: float) -> None:
        self._runs, self.edges, self._lost = (fine, rough), edges, lost + 8 * ROUNDING
        probes = edges[:-1, None] + np.outer(np.diff(edges), _PROBES)
        values, others = (run(probes.ravel()).reshape(probes.shape) for run in self._runs)
        self._shares = abs(values - others).sum(axis=1) / (abs(values).sum(axis=1) + 1e-320)

    def __call__(self, points: Array) -> Estimate:
        values, others = (run(points) for run in self._runs)
        typical = self._shares[_panel_of(self.edges, points)] * abs(values)
        errors = _SAFETY * np.maximum(abs(values - others), typical) + self._lost * abs(values)
        has_vanished = abs(values) + errors < _UNDERFLOW
        return np.where(has_vanished, 0, values), np.where(has_vanished, 0, errors)


class ConvolutionCollocation:
    """Polynomials with `order` nodes. The blocks are kept for a next mesh that starts alike."""

    def __init__(self, equation: ConvolutionEquation, order: int) -> None:
        self._equation, self._order, (self._nodes, self._weights) = equation, order, rule(order)
        self._basis = np.array([*legendre(self._nodes, order)]).T
        # Folding the top degree into the one below damps what a wide panel cannot resolve.
        self._to_end = _integrals_to_end(np.column_stack([self._basis, -self._basis[:, -1]]))
        # The slope of each polynomial at the nodes, and the polynomial that samples the left end.
        slopes = np.polynomial.legendre.legder(np.eye(order), scl=2)
        self._slopes, self._left = self._basis[:, :-1] @ slopes, (-1.0) ** np.arange(order)
        self._impulse = self._basis @ ((2 * np.arange(order) + 1) * self._left)
        self._edges, self._kernel_mesh = np.zeros(0), np.zeros(0)
        self._blocks: list[Block] = []
        self.work = 0  # pieces integrated

    def solve(self, edges: Array) -> PanelCurve:
        equation, order, common = self._equation, self._order, min(len(edges), len(self._edges))
        same = int(np.append(edges[:common] == self._edges[:common], False).argmin())
        del self._blocks[max(same - 1, 0) :]
        if not len(self._edges) or edges[-1] != self._edges[-1]:
            self._kernel_mesh = equation.kernel_mesh(edges[-1])
        self._edges = edges
        self._blocks += self._new_blocks(len(self._blocks))
        end, row = equation.condition(self._kernel_mesh), np.zeros(0)
        if end.kernel is not None:
            (row,) = self._rows(end.kernel, len(edges) - 2, np.diff(edges[-2:]))
        if end.slope:
            row = row if len(row) else np.zeros(order)
            row[-order:] += end.slope
        kept = max(len(row), *(block.memory for block in self._blocks)) + 2 * order
        is_reflected = equation.start.is_reflected
        return eliminate(edges, self._blocks, order, equation.delta, end, row, kept, is_reflected)

    def _new_blocks(self, first: int) -> Iterator[Block]:
        (p, delta, k, g, *_), widths = self._equation, np.diff(self._edges)[first:]
        points = self._edges[first:-1, None] + np.outer(widths, self._nodes)
        start, diffusion = self._equation.start, self._equation.diffusion(points)
        panels = zip(widths, p(points), k(points), g(points), diffusion, strict=True)
        for j, (width, rates, free, forcing, spread) in enumerate(panels, first):
            rows = self._rows(k, j, width * self._nodes)
            past, own = rows[:, : -self._order], rows[:, -self._order :]
            matrix = rates[:, None] * self._basis - own + delta * width * self._to_end
            rise = width * np.eye(1, self._order)[0]
            if has_diffusion := spread.any():  # a jump of m′ at the left edge is an impulse in m″
                inflow = spread * self._impulse / width
                matrix += spread[:, None] * self._slopes / width + np.outer(inflow, self._left)
                past[:, -self._order :] += inflow[:, None]
                forcing = forcing - inflow * start.value * (j == 0 and start.is_reflected)
            free = free * (not start.is_reflected)
            block = Block(matrix, rise, free, forcing, past.shape[1], past.__matmul__)
            is_fixed = has_diffusion and j == 0 and not start.is_reflected
            yield self._starting_at(start.value, block) if is_fixed else block

    def _starting_at(self, value: float, block: Block) -> Block:
        """The first block, where m(0) is known and m′(0) is not. That enters only by the impulse,
        so the equations are combined to be rid of it. The one that is lost makes room for m(0)."""
        combined = (self._basis - self._left).T * self._weights
        is_first = np.eye(self._order)[0]
        return block._replace(
            matrix=combined @ block.matrix + np.outer(is_first, block.rise) / block.rise[0],
            free=combined @ block.free - is_first / block.rise[0],
            forcing=combined @ block.forcing,
            start=value,
            level=combined.sum(axis=1) * self._equation.delta + is_first / block.rise[0],
        )

    def _rows(self, kernel: Function, k: int, offsets: Array) -> Array:
        """∫ kernel(x − s)·Pₙ(s) ds over each panel up to x = edges[k] + offset.

        The half near x is measured from x and the other from 0, so that neither is rounded away.
        """
        nearest = self._edges[k] - self._equation.support  # nothing before it is seen
        first, mesh = max(int(np.searchsorted(self._edges, nearest)) - 1, 0), self._kernel_mesh
        starts, widths = self._edges[first : k + 1], np.diff(self._edges[first : k + 2])
        backs = (starts[-1] - starts) + offsets[:, None]  # from x back to each start
        x = starts[-1] + offsets
        half = np.minimum(x / 2, backs[:, 0])
        totals = np.zeros((len(x) * len(starts), self._order))

        def add(rows: Array, panels: Array, spans: Array, gaps: Array, inside: Array) -> None:
            weighted = kernel(gaps) * np.outer(spans, self._weights)
            basis = legendre(inside / widths[panels, None], self._order)
            pieces = np.array([np.einsum("ij,ij->i", weighted, p) for p in basis]).T
            np.add.at(totals, rows * len(starts) + panels, pieces)
            self.work += len(rows)

        rows, passed, lows, spans = _pieces(backs[:, ::-1], mesh[mesh < half.max()], 0.0, half)
        panels, gaps = len(starts) - 1 - passed, lows[:, None] + np.outer(spans, self._nodes)
        add(rows, panels, spans, gaps, backs[rows, panels, None] - gaps)
        if starts[0] < x.max() / 2:
            seen = x[:, None] - mesh[(x.min() / 2 < mesh) & (mesh < x.max())]
            middles = np.maximum(x / 2, starts[0])
            rows, passed, lows, spans = _pieces(starts, seen, starts[0], middles)
            places = lows[:, None] + np.outer(spans, self._nodes)
            add(rows, passed - 1, spans, x[rows, None] - places, places - starts[passed - 1, None])
        return totals.reshape(len(x), -1)


def _pieces(own: Array, other: Array, low: float, highs: Array) -> tuple[Array, ...]:
    """Cut [low, high] of each row at both sets of points. For each piece: its row, how many `own`
    points lie before it, its start and its width."""
    sets = [np.broadcast_to(a, (len(highs), a.shape[-1])) for a in (own, other, highs[:, None])]
    cuts = np.clip(np.hstack(sets), low, highs[:, None])
    order = np.argsort(cuts, axis=1, kind="stable")
    cuts, passed = np.take_along_axis(cuts, order, 1), np.cumsum(order < own.shape[-1], axis=1)
    spans = np.diff(cuts)
    rows, columns = np.nonzero(spans)
    return rows, passed[rows, columns], cuts[rows, columns], spans[rows, columns]


def _integrals_to_end(basis: Array) -> Array:
    """∫ Pₙ from each point to 1, from the values of P₀, P₁, … up to one degree more."""
    lower = np.column_stack([np.ones(len(basis)), basis[:, :-2]])
    return np.asarray((lower - basis[:, 1:]) / (4 * np.arange(basis.shape[1] - 1) + 2))


def _panel_of(edges: Array, points: Array) -> Array:
    return np.asarray(np.clip(np.searchsorted(edges, points, side="right") - 1, 0, len(edges) - 2))
