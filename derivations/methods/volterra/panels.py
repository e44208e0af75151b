"""Collocation: m′ is a polynomial on each panel, and the panels follow the solution.

Each convolution is cut at the edges of the panels and at those of a mesh that resolves F̄, so a
singular density, a narrow peak and an atom are all integrated to rounding.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lundberg.derivations.methods.volterra.elimination import Block, Swept, swept
from lundberg.derivations.methods.volterra.terms import Frozen, Terms
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.quadrature.meshes import Function, legendre, rule


class Collocation:
    """Polynomials of one order. The blocks are kept for a next mesh that starts alike."""

    def __init__(self, terms: Terms, order: int) -> None:
        self._terms, self._order, (self._nodes, self._weights) = terms, order, rule(order)
        self._basis = np.array([*legendre(self._nodes, order)]).T
        # Folding the top degree into the one below damps what a wide panel cannot resolve.
        self._to_end = _integrals_to_end(np.column_stack([self._basis, -self._basis[:, -1]]))
        self._edges, self._tail_mesh = np.zeros(0), np.zeros(0)
        self._blocks: list[Block] = []
        self.work = 0  # pieces integrated

    def solve(self, edges: Array) -> PanelCurve:
        common = min(len(edges), len(self._edges))
        same = int(np.append(edges[:common] == self._edges[:common], False).argmin())
        del self._blocks[max(same - 1, 0) :]
        if not len(self._edges) or edges[-1] != self._edges[-1]:
            self._tail_mesh = self._terms.tail_mesh(edges[-1])
        self._edges = edges
        self._blocks += self._new_blocks(len(self._blocks))
        shape = len(self._blocks), self._order
        kept = max(block.memory for block in self._blocks) + 2 * self._order
        kept = max(kept, (len(edges) - self._first_seen(len(edges) - 1)) * self._order)
        return PanelCurve(
            edges, swept(self._terms, self._blocks, shape, edges[-1], self._row, kept)
        )

    def _new_blocks(self, first: int) -> Iterator[Block]:
        terms, widths = self._terms, np.diff(self._edges)
        points = self._edges[first:-1, None] + np.outer(widths[first:], self._nodes)
        free, forcing = (terms.arrival_rate * f(points) for f in (terms.tail, terms.omega))
        for j, rates in enumerate(terms.premium(points)):
            width = widths[first + j]
            rows = terms.arrival_rate * self._rows(terms.tail, first + j, width * self._nodes)
            past, own = rows[:, : -self._order], rows[:, -self._order :]
            matrix = rates[:, None] * self._basis - own + terms.discount * width * self._to_end
            rise = width * np.eye(1, self._order)[0]
            yield Block(matrix, rise, free[j], forcing[j], past.shape[1], past.__matmul__)

    def _row(self, frozen: Frozen) -> tuple[float, Array]:
        damped = self._terms.damped_tail(self._tail_mesh, frozen.rho)
        row = self._rows(damped, len(self._edges) - 2, np.diff(self._edges[-2:]))
        return float(damped(self._edges[-1:])[0]), row[0]

    def _first_seen(self, k: int) -> int:
        """The first panel that a claim from panel k can land in."""
        return max(int(np.searchsorted(self._edges, self._edges[k] - self._terms.support)) - 1, 0)

    def _rows(self, kernel: Function, k: int, offsets: Array) -> Array:
        """∫ kernel(x − s)·Pₙ(s) ds over each panel up to x = edges[k] + offset.

        The half near x is measured from x and the other from 0, so that neither is rounded away.
        """
        first, mesh = self._first_seen(k), self._tail_mesh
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
            rows, passed, lows, spans = _pieces(
                starts, seen, starts[0], np.maximum(x / 2, starts[0])
            )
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


class PanelCurve:
    """m, from the end of each panel at which it is smaller."""

    def __init__(self, edges: Array, solution: Swept) -> None:
        self.edges, self.solution = edges, solution

    def __call__(self, points: Array) -> Array:
        values, slopes, _ = self.solution
        k = np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(slopes) - 1)
        starts, ends = self.edges[k], self.edges[k + 1]
        rises = abs(values[k]) < abs(values[k + 1])
        shares = np.where(rises, ends - points, points - starts) / (ends - starts)
        integrals = _integrals_to_end(np.array([*legendre(shares, slopes.shape[1] + 1)]).T)
        integrals[rises, 1::2] *= -1
        change = (ends - starts) * np.einsum("ij,ij->i", integrals, slopes[k])
        return np.where(rises, values[k] + change, values[k + 1] - change)
