"""ω in float64, for claims that mix atoms with pieces of densities.

ω is linear in the law, so it is a sum over the parts. Every integral of it is cut where a part
starts or ends.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from lundberg.derivations.laws.parts import Piece
from lundberg.derivations.laws.quantiles import least_float
from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.forcing import AtomicForcing, SmoothForcing
from lundberg.derivations.penalty import Region, X, Y, far_modes, regions_between_peaks
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.numeric.quadrature.meshes import (
    Function,
    doubling,
    merged,
    resolved,
)
from lundberg.numeric.quadrature.tabulated import integral_across
from lundberg.symbolic.exppoly.notation import Notation, cases


class ComposedForcing:
    """ω is that `of_atoms`, plus a `continuous` rest that has kinks at `bends`."""

    def __init__(self, equation: SurplusEquation, rough: bool) -> None:
        claims, penalty = equation.claims, equation.penalty
        self._claims, (sizes, chances) = claims, claims._atoms
        regions = regions_between_peaks(penalty, [], straight=bool(len(sizes)))
        # Only the sizes and the chances of the sample are read, and these need not sum to 1.
        atoms = Sample(sizes, chances)
        atoms.__dict__["chances"] = chances
        self.of_atoms = AtomicForcing(atoms, regions if len(sizes) else [], rough)
        self.is_stepped = not any(region.penalty.has(X, Y) for region in regions)
        parts = [(p, _regions_within(p, penalty)) for p in claims._parts.pieces]
        self.of_pieces = [SmoothForcing(_PieceView(p), own, rough) for p, own in parts]  # type: ignore[arg-type]
        self._summands: list[Function] = [*self.of_pieces]
        if self.is_stepped:  # the tail alone gives it, with no quadrature
            self._summands = [self._by_tail(region) for region in regions]
        bends = np.concatenate([np.zeros(1), *(part.breaks for part in self.of_pieces)])
        self.bends = merged(np.zeros(1), bends[np.isfinite(bends)])
        self.breaks = np.append(self.of_atoms.breaks, self.bends)

    def _by_tail(self, region: Region) -> Function:
        start, end, size = float(region.start), float(region.end), float(region.penalty)

        def beyond(edge: sp.Expr) -> Function:
            if edge == sp.oo:
                return np.zeros_like
            height = CheckedFloats(edge, [X], "penalty")
            return lambda x: self._claims._continuous_tail(x + height(x))

        top, bottom = beyond(region.lower), beyond(region.upper)

        def omega(points: Array) -> Array:
            values, is_inside = np.zeros(points.shape), (start <= points) & (points < end)
            values[is_inside] = size * (top(points[is_inside]) - bottom(points[is_inside]))
            return values

        return omega

    def continuous(self, points: Array) -> Array:
        return sum((part(points) for part in self._summands), np.zeros(points.shape))

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.of_atoms(points) + self.continuous(points))

    def mesh(self, end: float) -> Array:
        """From 0 to `end`. The continuous part is a polynomial on each piece."""
        length, bends = self._claims._length, self.bends[self.bends < end]
        edges = merged(np.array([0, end]), bends, doubling(length, end, 4))
        floor = abs(self.of_atoms(np.array([0.0, end * (1 - 1e-9)]))).min()

        def lifted(points: Array) -> Array:
            """Errors count against the whole of ω."""
            values = self.continuous(points)
            return np.asarray(values + np.copysign(floor, values[:, :1]))

        return resolved(lifted, edges, bends, length)

    def require_convergence(self, rate: float | None, ceiling: sp.Expr = sp.oo) -> None:
        for part in self.of_pieces:
            part.require_convergence(rate, ceiling)

    def damped(self, start: float, rate: float) -> float:
        """∫ e^(−rate·(x − start))·ω(x) dx from `start` on."""
        self.require_convergence(rate)
        last, length = max(start, self.bends[-1]), self._claims._length
        mesh = self.mesh(last) if last > start else np.array([start])
        smooth = integral_across(self.continuous, mesh, start, rate, length)
        return self.of_atoms.damped(start, rate) + smooth


def _regions_within(piece: Piece, penalty: sp.Expr) -> list[Region]:
    """The regions of the penalty, as far as the claim x + y lies within the piece."""
    modes, own = [], piece.floats
    if piece.high == sp.oo and penalty.has(X, Y):
        rare = float(own.law._size_with_tail(1e-6 * own.law._tail_floats(np.array([own.low])))[0])
        density = piece.density(Notation(), X + Y)
        modes = far_modes(penalty, density, 2 * (rare + abs(own.shift)), own.law._length)
    before = [(sp.S.Zero, piece.start > X + Y)] * (piece.start != 0)
    after = [(sp.S.Zero, piece.end < X + Y)] * (piece.end != sp.oo)
    within = cases([*before, *after, (penalty, sp.true)])
    return regions_between_peaks(within, modes, straight=False)


class _PieceView:
    """A piece as `SmoothForcing` reads a law. It is asked only between its ends."""

    def __init__(self, piece: Piece) -> None:
        self._piece, own = piece, piece.floats
        self._tail_floats: Callable[[Array], Array] = own.tail
        self._length = min(own.law._length, own.high - own.low)

    def _log_density(self, sizes: Array) -> Array:
        own = self._piece.floats
        least = max(own.low, np.spacing(abs(own.shift)) / 2)
        return own.log_density(np.clip(sizes - own.shift, least, own.high))

    def _size_with_tail(self, chances: Array) -> Array:
        """Given that the claim lies within the piece."""
        own = self._piece.floats
        level = chances * own.tail(np.zeros(1))[0]
        return least_float(lambda sizes: own.tail(sizes) <= level, np.shape(chances))

    def _written(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        return self._piece.density(notation, size)
