"""Laplace inversion on one vertical line, by a Fourier series with Euler summation.

The midpoint rule on the line Re s = a, with the step π/L, is the Fourier series of e^(−at)·f(t).
Its errors are the aliases f(t + 2kL)·e^(−2kLa), and the cut-off, which binomial weights (Euler
summation) make smooth. One set of values of the transform serves every t from 2L/3 to 4L/3.
The sum is wrong if the transform is singular right of the line, or near it above the frequency
that is given, and it converges slowly near a kink of f.

See Abate and Whitt, *The Fourier-series method for inverting transforms of probability
distributions*.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_poly, arb

from lundberg.numeric.arrays import Array
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball


@dataclass(frozen=True)
class Line:
    """For points from `first` to `last`, at most an octave apart, and an f of the size e^(shift·t).

    It aims at errors of e^(−depth) of that size, and passes `frequency` undamped. One line does not
    know its error: callers compare two.

    >>> from lundberg.symbolic.numbers.balls import precision
    >>> line = Line(1.0, 2.0, shift=0.0, depth=50.0)
    >>> with precision(line.bits):
    ...     (value,) = line.inverse([1 / (s + 1).sqrt() for s in line.nodes], [arb(1.5)])
    ...     print((value * (arb.pi() * 1.5).sqrt()).log().str(15, radius=False))
    -1.50000000000000
    """

    first: float
    last: float
    shift: float
    depth: float
    frequency: float = 0.0
    # A factor on the number of terms that are summed before the weights start to fall.
    stretch: float = 1.0
    # If positive, the weights fall as a Gaussian tail and not as a binomial one, and this many
    # times as slowly. That sees a kink near the point more sharply.
    taper: float = 0.0

    @property
    def _half_period(self) -> float:
        return (self.first + self.last) / 2

    @property
    def _plain(self) -> int:
        waves = self.frequency * self._half_period / math.pi
        return math.ceil(self.stretch * (0.5 * self.depth + 4 + waves))

    @property
    def _averaged(self) -> int:
        """Each averaging damps the jump at 0 by |cos(πt/2L)|."""
        if self.taper:
            return math.ceil(4 * self._gaussian_level**2 / math.pi * self.taper)
        share = self.last / self._half_period / 2
        damping = -math.log(max(abs(math.cos(math.pi * share)), 0.15))
        return math.ceil((1 + share) * self.depth / damping) + 4

    @property
    def _gaussian_level(self) -> float:
        return math.sqrt(1.5 * self.depth + 6)

    @property
    def size(self) -> int:
        return self._plain + self._averaged

    @property
    def lost_bits(self) -> int:
        """By how much the sum magnifies rounding."""
        return math.ceil(self.depth * self.last / self._half_period / 2 / math.log(2)) + 8

    @property
    def bits(self) -> int:
        return math.ceil(self.depth / math.log(2)) + self.lost_bits

    @cached_property
    def nodes(self) -> list[Ball]:
        """Those above the real axis, upward, at the working precision."""
        abscissa = self.shift + arb(self.depth) / 2 / self._half_period
        step = arb.pi() / self._half_period
        return [acb(abscissa, step * (k + 0.5)).mid() for k in range(self.size)]

    @cached_property
    def _weights(self) -> list[arb]:
        count, scale = self._averaged, 1 / arb(self._half_period)
        weights, left, binomial = [scale] * self._plain, 2**count, 1
        if self.taper:
            falling = (self._gaussian_level * (arb(2 * k) / count - 1) for k in range(count))
            return weights + [scale * x.erfc() / 2 for x in falling]
        for k in range(count):
            left, binomial = left - binomial, binomial * (count - k) // (k + 1)
            weights.append(scale * left / 2**count)
        return weights

    def kernel(self, point: arb) -> list[Ball]:
        """f(point) is the real part of the sum of these times the transform at the nodes."""
        wave, turn, kernel = (self.nodes[0] * point).exp(), self._turn(point), []
        for weight in self._weights:
            kernel.append(weight * wave)
            wave = (wave * turn).mid()
        return kernel

    def at_centre(self, transform: Sequence[Ball]) -> arb:
        """f halfway from `first` to `last`, where the series alternates. The radius carries the
        errors of the transform."""
        terms = [
            weight * value.imag for weight, value in zip(self._weights, transform, strict=True)
        ]
        return (sum(terms[1::2], arb(0)) - sum(terms[::2])) * (
            self.nodes[0].real * self._half_period
        ).exp()

    def inverse(self, transform: Sequence[Ball], points: Sequence[arb]) -> list[arb]:
        """f at the points, from its transform at the nodes, in floating point."""
        series = acb_poly([(w * f).mid() for w, f in zip(self._weights, transform, strict=True)])
        return [(series(self._turn(x)) * (self.nodes[0] * x).exp()).real.mid() for x in points]

    def _turn(self, point: arb) -> Ball:
        return acb(point / self._half_period).exp_pi_i().mid()


def octaves(points: Array) -> Iterator[Array]:
    """The indices of the points, in groups whose last is at most twice their first.

    >>> [group.tolist() for group in octaves(np.array([3.0, 0.0, 1.0, 2.0]))]
    [[1], [2], [3, 0]]
    """
    order, groups = np.argsort(points, kind="stable"), []
    rising, end = points[order], len(points)
    while end:
        start = int(np.searchsorted(rising, rising[end - 1] / 2))
        groups.append(order[start:end])
        end = start
    return reversed(groups)
