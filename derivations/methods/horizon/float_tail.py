"""Integrals of the claims' tail F̄ in float64, for any mix of atoms and densities.

Its transform T(z) is wanted at up to a million points. So the range is cut into equal bins, and
e^(−zx) is expanded about the middle of each. The claims then enter only by a few moments in each
bin, and on a vertical line the sum over the bins is an FFT.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.finite_mixture import Mixture
from lundberg.derivations.laws.law import Law
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.meshes import doubling, rule
from lundberg.symbolic.errors import PrecisionError

# Enough for |z|·width ≤ π.
_TERMS = 22
_NEGLIGIBLE_EXPONENT = 40
_MOST_BINS, _BATCH = 1 << 21, 1 << 21


class FloatTail:
    def __init__(self, law: Law) -> None:
        self.law, (self.sizes, self.chances) = law, law._atoms
        self.largest = math.inf if law._largest == sp.oo else float(law._largest)
        self.has_density = not isinstance(law, AtomicLaw)
        self._mesh = lru_cache(maxsize=8)(self._smooth_pieces)

    def _smooth_pieces(self, octaves: int) -> Array:
        law = self.law if isinstance(self.law, ComposedLaw) else Mixture([self.law], [1])
        return law._continuous_mesh(min(self.law._length * 16.0**octaves, self.largest))

    def _smooth_cuts(self, end: float) -> Array:
        """From 0 to below `end`. Between them the tail, less that of the atoms, is a polynomial."""
        if not self.has_density:
            return np.zeros(1)
        mesh = self._mesh(max(math.ceil(math.log(end / self.law._length, 16)), 1))
        return np.asarray(mesh[mesh < end])

    def cuts(self, end: float, most: int) -> Array:
        """The same for the whole tail. Of more atoms than `most`, the heaviest are taken."""
        heaviest = self.sizes[np.argsort(-self.chances, kind="stable")[:most]]
        return np.union1d(self._smooth_cuts(end), heaviest[heaviest < end])

    def damped(self, origin: float, side: int, span: float, decay: float) -> float:
        """∫ e^(−decay·x)·F̄(origin + side·x) dx from 0 to `span`."""
        ends = np.clip(side * (self.sizes - origin), 0, span)
        starts, lengths = (0.0, ends) if side > 0 else (ends, span - ends)
        total = self.chances @ (np.exp(-decay * starts) * -np.expm1(-decay * lengths)) / decay
        if self.has_density and span:
            own = side * (self._smooth_cuts(max(origin, origin + side * span)) - origin)
            cuts = np.concatenate([[0, span], own, doubling(1 / decay, max(span, 1 / decay))])
            x, weights = _gauss(np.unique(cuts[(cuts >= 0) & (cuts <= span)]), 30)
            heights = self.law._continuous_tail(np.maximum(origin + side * x, 0))
            total += (weights * np.exp(-decay * x) * heights).sum()
        return float(total)

    def _end(self, abscissa: float) -> float:
        """Beyond this e^(−abscissa·x)·F̄(x) does not count."""
        return min(self.largest, _NEGLIGIBLE_EXPONENT / abscissa if abscissa > 0 else math.inf)

    def _moments(self, width: float, end: float, terms: int = _TERMS) -> Array:
        """∫ F̄(x)·ξⁿ/n! dx for each bin and n, where ξ runs from −1 to 1 across the bin."""
        if not end / width < _MOST_BINS:
            raise PrecisionError("the claims span too many scales for the inversion in floats")
        count, kept = math.ceil(end / width), int(np.searchsorted(self.sizes, end))
        places = self.sizes[:kept] / width
        bins, chances = np.minimum(places.astype(np.int64), count - 1), self.chances[:kept]
        masses = np.append(np.bincount(bins, chances, count), self.chances[kept:].sum())
        beyond = np.cumsum(masses[::-1])[::-1]
        last = np.ones(count)
        last[-1] = 2 * (end / width - count) + 1  # the last bin stops at `end`
        inside, moments = 2 * (places - bins) - 1, np.empty((terms, count))
        whole = beyond[1:].copy()
        for n in range(terms):
            chances, whole = chances * inside, whole * last
            upper = np.bincount(bins, chances, count) + whole
            moments[n] = (upper + (-1) ** n * beyond[:-1]) * (width / 2 / (n + 1))
        if self.has_density:
            own = self._smooth_cuts(end)
            cuts = np.union1d(np.append(width * np.arange(count), end), own)
            x, weights = _gauss(cuts, 22 if count < 20_000 else 12)
            bins = np.minimum(((cuts[1:] + cuts[:-1]) / 2 / width).astype(np.int64), count - 1)
            amounts = weights * self.law._continuous_tail(x)
            inside = 2 * (x / width - bins[:, None]) - 1
            for n in range(terms):
                moments[n] += np.bincount(bins, amounts.sum(axis=1), count)
                amounts *= inside
        return np.asarray(moments / np.cumprod([1.0, *range(1, terms)])[:, None])

    def on_line(
        self, abscissa: float, step: float, count: int, end: float = math.inf, terms: int = _TERMS
    ) -> Array:
        """T at abscissa + i·step·(k + ½) for k below `count`, with the claims limited to `end`."""
        from scipy.fft import fft, next_fast_len

        size = next_fast_len(2 * count)
        width = 2 * math.pi / step / size
        moments = self._moments(width, min(self._end(abscissa), end), terms)
        bins, z = np.arange(moments.shape[1]), abscissa + 1j * step * (np.arange(count) + 0.5)
        waves = np.exp(-abscissa * width * bins - 1j * math.pi * (bins % (2 * size)) / size)
        total = np.zeros(count, dtype=complex)
        for row in moments[::-1]:
            folded = np.pad(row * waves, (0, -len(bins) % size)).reshape(-1, size).sum(axis=0)
            total = total * (-z * width / 2) + fft(folded)[:count]
        return np.asarray(total * np.exp(-z * width / 2))

    def near(self, abscissa: float, radius: float) -> BinnedTransform:
        """T for Re z ≥ `abscissa` and |z| up to about `radius`."""
        end = self._end(abscissa)
        width = min(2 / radius, end)
        return BinnedTransform(self._moments(width, end), width)


# A search for the premium asks for the same claims many times.
float_tail = lru_cache(maxsize=8)(FloatTail)


class BinnedTransform:
    def __init__(self, moments: Array, width: float) -> None:
        middles = width * (np.arange(moments.shape[1]) + 0.5)
        further = np.vstack([moments[1:] * np.arange(1, len(moments))[:, None], 0 * moments[:1]])
        # The moments of F̄, and those of −x·F̄ for the derivative.
        self._table = np.vstack([moments, -middles * moments - width / 2 * further]).T
        self._width = width

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """T and T′."""
        count, sums = len(self._table), []
        side = math.isqrt(count) + 1
        for own in np.array_split(z * self._width, len(z) * count // _BATCH + 1):
            near, far = (np.exp(-np.outer(own, k * np.arange(side))) for k in (1, side))
            waves = (far[:, :, None] * near[:, None, :]).reshape(len(own), -1)[:, :count]
            parts = np.stack([waves.real, waves.imag]) @ self._table
            sums.append(parts[0] + 1j * parts[1])
        half = -z * self._width / 2
        series = np.concatenate(sums).reshape(len(z), 2, -1).T
        value, slope = np.polyval(series[::-1], half) * np.exp(half)
        return value, slope


def _gauss(cuts: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each piece."""
    (nodes, weights), lengths = rule(order), np.diff(cuts)
    return cuts[:-1, None] + np.outer(lengths, nodes), np.outer(lengths, weights)
