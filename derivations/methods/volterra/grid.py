"""For a sample with too many sizes to follow each kink: m′ is constant on the cells of a grid.

The equation is averaged over each cell with the exact integrals of the sample's tail, so the error
is of the second order however rough that is, and the sample is read once. Where the
law has densities beside its atoms, their share is averaged by Gauss's rule. Richardson's
extrapolation removes most of it, which leaves 6 to 8 digits. A range that needs more than a million
cells raises `PrecisionError`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lundberg.derivations.methods.volterra.composed_forcing import ComposedForcing
from lundberg.derivations.methods.volterra.float_terms import Terms
from lundberg.derivations.methods.volterra.forcing import AtomicForcing
from lundberg.derivations.penalty import X, Y
from lundberg.numeric.arrays import Array
from lundberg.numeric.collocation.convolution import Block, EndCondition, FloatCurve, eliminate
from lundberg.numeric.evaluation.step_functions import Steps
from lundberg.numeric.progress import digits_reached, progress
from lundberg.numeric.quadrature.meshes import Function, legendre, rule
from lundberg.symbolic.errors import PrecisionError

_BLOCK, _TERMS = 128, 20
_FEWEST_CELLS, _MOST_CELLS, _MOST_WORK = 1 << 11, 1 << 20, 6e10
_GOAL = 1e-7


def on_grids(terms: Terms, reach: float, doubt: float = 0.0) -> FloatCurve:
    """m from 0 up to `reach` at least. The cells are halved while that is needed and affordable.
    `doubt` is a relative error that the condition at the end brings."""
    end = terms.first_end(reach)
    while True:
        grids = [_Grid(terms, end, _first_count(terms, end))]
        lost = terms.cut_off_error(grids[0].solution, reach)
        if lost < _GOAL / 100:
            break
        end = terms.further(end, reach)
    edges = np.union1d(np.linspace(0, min(reach, end), 65), terms.features[terms.features < reach])
    with progress("Refining the grid") as report:
        while True:
            grids = [*grids[-2:], _Grid(terms, end, 2 * grids[-1].count)]
            if len(grids) < 3:
                continue
            runs = _extrapolated(*grids[1:]), _extrapolated(*grids[:2])
            values, errors = terms.curve(*runs, edges, lost)(edges)
            worst = (errors / np.maximum(abs(values), 1e-320)).max()
            report(f"{grids[-1].count:,} cells, {digits_reached(worst)}")
            if worst <= _GOAL or not _is_affordable(terms, end, 2 * grids[-1].count):
                return terms.curve(*runs, edges, lost + doubt + _unseen_share(terms, *grids[1:]))


def _of_atoms(terms: Terms) -> tuple[Steps, AtomicForcing]:
    """The parts of F̄ and of ω that the atoms give."""
    if isinstance(terms.omega, ComposedForcing):
        return terms.claims._steps, terms.omega.of_atoms
    assert isinstance(terms.omega, AtomicForcing) and isinstance(terms.tail, Steps)
    return terms.tail, terms.omega


def _unseen_share(terms: Terms, wide: _Grid, narrow: _Grid) -> float:
    """How much of ∫ω the cells miss: a peak of the penalty may fall between their middles."""
    if all(region.penalty.is_polynomial(X, Y) for region in terms.equation.regions):
        return 0.0
    end, whole = narrow.edges[-1], _of_atoms(Terms(terms.equation, rough=True))[1].damped(0, 0)
    seen = (4 * narrow.omega_means.mean() - wide.omega_means.mean()) / 3 * end
    gap = abs(seen + _of_atoms(terms)[1].damped(end, 0) - whole)
    return float(gap / max(abs(narrow.omega_means).mean() * end, abs(whole), 1e-300))


def _is_affordable(terms: Terms, end: float, count: int) -> bool:
    return count <= _MOST_CELLS and count**2 * min(terms.support / end, 1) <= _MOST_WORK


def _first_count(terms: Terms, end: float) -> int:
    slowest = terms.premium(np.append(np.linspace(0, end, 200), terms.features)).min()
    length = min(terms.length, slowest / (terms.arrival_rate + terms.discount))
    count = max(_FEWEST_CELLS, 1 << math.ceil(math.log2(32 * end / length + 1)))
    while not _is_affordable(terms, end, 4 * count):
        count //= 2
    if end / count > length / 4:
        raise PrecisionError(f"a grid up to {end:.3g} needs too many cells for this sample")
    return count


def _extrapolated(wide: _Grid, narrow: _Grid) -> Function:
    return lambda points: (4 * narrow(points) - wide(points)) / 3


class _Grid:
    """One solve, on `count` equal cells up to `end`. Calling it gives m."""

    def __init__(self, terms: Terms, end: float, count: int) -> None:
        self._terms, (self._tail, omega) = terms, _of_atoms(terms)
        self._jumps = omega.jumps
        self.count, self._width, self.edges = count, end / count, np.linspace(0, end, count + 1)
        self._times = self._rise_times(self.edges[:-1], self.edges[1:])
        self._step_means, moments = self._tail.cell_means(self._width, count)
        self._jump_means = self.omega_means = self._jumps.cell_means(self._width, count)[0]
        if not omega.is_stepped:
            middles = self.edges[:-1] + self._width / 2
            self.omega_means = self._jump_means + omega(middles) - self._jumps(middles)
        self._tail_means, self._forcing_means = self._step_means, self.omega_means
        if isinstance(terms.omega, ComposedForcing):
            claims, rest = terms.claims, terms.omega
            means, own = self._means(claims._continuous_tail, claims._continuous_mesh(end))
            self._tail_means, moments = self._step_means + means, moments + own
            self._forcing_means = self.omega_means + self._means(rest.continuous, rest.mesh(end))[0]
        # The mean over one cell of ∫ F̄(u − s) ds over the cell that many before it.
        self._kernel = self._width * (self._tail_means - moments + np.append(0, moments[:-1]))
        self._memory = min(math.ceil(terms.support / self._width) + 2, count)
        equation = self.edges[::_BLOCK], self._blocks(), _BLOCK, terms.discount
        self.solution = eliminate(*equation, *self._end_condition(), self._memory)
        rises = self._width * self.solution.slopes
        to_end = np.cumsum(rises[:, ::-1], axis=1)[:, ::-1]
        self._values, self._rises = (self.solution.values[1:, None] - to_end).ravel(), rises.ravel()
        smooth = self._rises / self._times - self._steps(self._step_means, self._jump_means)
        self._bend = np.gradient(smooth)  # how the rest of p·m′ changes across each cell

    def _means(self, function: Function, mesh: Array) -> tuple[Array, Array]:
        """Of f and of θ·f on each cell, for an f that is a polynomial on each piece of the mesh. It
        may be costly, and is evaluated only for those polynomials."""
        (nodes, weights), cuts = rule(_TERMS), np.union1d(self.edges, mesh)
        heights = function(mesh[:-1, None] + np.outer(np.diff(mesh), nodes)) * weights
        series = heights @ np.array([*legendre(nodes, _TERMS)]).T * (2 * np.arange(_TERMS) + 1)
        cells, pieces = (a.searchsorted(cuts[:-1], "right") - 1 for a in (self.edges, mesh))
        nodes, weights = rule(3)
        points = cuts[:-1, None] + np.outer(np.diff(cuts), nodes)
        shares = (points - mesh[pieces, None]) / np.diff(mesh)[pieces, None]
        values = sum(series[pieces, n, None] * p for n, p in enumerate(legendre(shares, _TERMS)))
        masses = values * np.outer(np.diff(cuts), weights) / self._width
        turns = masses * (points - self.edges[cells, None]) / self._width
        means, moments = (np.bincount(cells, a.sum(axis=1), self.count) for a in (masses, turns))
        return means, moments

    def _rise_times(self, starts: Array, ends: Array) -> Array:
        """∫ du/p within a cell."""
        (nodes, weights), terms = rule(3), self._terms

        def plain(a: Array, b: Array) -> Array:
            rates = terms.premium(a[:, None] + np.outer(b - a, nodes))
            return np.asarray(1 / rates @ weights * (b - a))

        times, features = plain(starts, ends), terms.features
        firsts, lasts = np.searchsorted(features, starts, "right"), np.searchsorted(features, ends)
        for k in np.flatnonzero(firsts < lasts):
            cuts = np.concatenate([[starts[k]], features[firsts[k] : lasts[k]], [ends[k]]])
            times[k] = plain(cuts[:-1], cuts[1:]).sum()
        return times

    def _blocks(self) -> Iterator[Block]:
        from scipy.fft import irfft, next_fast_len, rfft
        from scipy.linalg import toeplitz

        terms, width = self._terms, self._width
        kernel = terms.arrival_rate * self._kernel
        to_end = width * (np.triu(np.ones((_BLOCK, _BLOCK))) - np.eye(_BLOCK) / 2)
        common = terms.discount * to_end - toeplitz(kernel[:_BLOCK], np.zeros(_BLOCK))
        spectra: dict[int, Array] = {}

        def past(size: int, unknowns: Array) -> Array:
            if size not in spectra:
                spectra[size] = rfft(kernel[:size], size)
            whole = irfft(rfft(unknowns.T, size) * spectra[size], size)
            return np.asarray(whole[:, len(unknowns) : len(unknowns) + _BLOCK].T)

        longest = next_fast_len(self._memory + _BLOCK, real=True)
        for done in range(0, self.count, _BLOCK):
            cells, memory = slice(done, done + _BLOCK), min(done, self._memory)
            yield Block(
                common + np.diag(width / self._times[cells]),
                np.full(_BLOCK, width),
                terms.arrival_rate * self._tail_means[cells],
                terms.arrival_rate * self._forcing_means[cells],
                memory,
                partial(past, min(1 << (memory + _BLOCK).bit_length(), longest)),
            )

    def _end_condition(self) -> tuple[EndCondition, Array]:
        """With the weights of the last cells in its integral."""
        from scipy.signal import lfilter

        end, rho = self._terms.end_condition(self.edges[-1])
        if rho is None:
            return end, np.zeros(0)
        terms, decay = self._terms, math.exp(-rho * self._width)
        onward = terms.claims._damped_tail if terms.is_composed else self._tail.damped
        beyond = onward(self.edges[-1], rho)
        cells = np.append(beyond, self._width * math.sqrt(decay) * self._tail_means[::-1])
        damped = lfilter([1], [1, -decay], cells)  # TF̄ from the last edge back to 0
        row = (self._width * (damped[1:] + damped[:-1]) / 2)[-self._memory :]
        return end._replace(kernel=lambda last: np.array(beyond)), row

    def _steps(self, tail: Array, jumps: Array) -> Array:
        """The part of p·m′ that jumps at the sizes of the claims."""
        return np.asarray(self._terms.arrival_rate * (self._values[0] * tail - jumps))

    def __call__(self, points: Array) -> Array:
        k = np.minimum((points / self._width).astype(np.int64), self.count - 1)
        starts, shares = self.edges[k], (points - self.edges[k]) / self._width
        means = (
            (f.onward(starts) - f.onward(points)) / self._width - shares * mean[k]
            for f, mean in ((self._tail, self._step_means), (self._jumps, self._jump_means))
        )
        uneven = self._steps(*means) - self._bend[k] * shares * (1 - shares) / 2
        even = self._rises[k] * self._rise_times(starts, points) / self._times[k]
        return np.asarray(self._values[k] + even + uneven * self._times[k])
