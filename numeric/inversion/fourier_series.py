"""Laplace inversion on one vertical line for a whole range of points.

The midpoint rule on the line Re s = a, with the step π/L, is the Fourier series of e^(−at)·f(t).
Its errors are the aliases f(t + 2kL)·e^(−2kLa), and the cut-off, which binomial weights (Euler
summation) make smooth. One set of values of the transform serves every t from 2L/3 to 4L/3.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_poly, arb

from lundberg.numeric.evaluation.floats import Array
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball


@dataclass(frozen=True)
class Line:
    """For points from `first` to `last`, at most an octave apart, and an f of the size e^(shift·t).

    It aims at errors of e^(−depth) of that size, and passes `frequency` undamped. The arithmetic is
    floating point: callers compare two lines to learn the error.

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
    patience: float = 1.0

    @property
    def _half_period(self) -> float:
        return (self.first + self.last) / 2

    @property
    def _plain(self) -> int:
        waves = self.frequency * self._half_period / math.pi
        return math.ceil(self.patience * (0.5 * self.depth + 4 + waves))

    @property
    def _averaged(self) -> int:
        """Each averaging damps the jump at 0 by |cos(πt/2L)|."""
        share = self.last / self._half_period / 2
        damping = -math.log(max(abs(math.cos(math.pi * share)), 0.15))
        return math.ceil((1 + share) * self.depth / damping) + 4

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
    def _weights(self) -> list[Ball]:
        count, scale = self._averaged, 1 / arb(self._half_period)
        weights, left, binomial = [scale] * self._plain, 2**count, 1
        for k in range(count):
            left, binomial = left - binomial, binomial * (count - k) // (k + 1)
            weights.append(scale * left / 2**count)
        return weights

    def kernel(self, point: Ball) -> list[Ball]:
        """f(point) is the real part of the sum of these times the transform at the nodes."""
        wave, turn, kernel = (self.nodes[0] * point).exp(), self._turn(point), []
        for weight in self._weights:
            kernel.append(weight * wave)
            wave = (wave * turn).mid()
        return kernel

    def inverse(self, transform: Sequence[Ball], points: Sequence[Ball]) -> list[Ball]:
        """f at the points, from its transform at the nodes."""
        series = acb_poly([(w * f).mid() for w, f in zip(self._weights, transform, strict=True)])
        return [(series(self._turn(x)) * (self.nodes[0] * x).exp()).real.mid() for x in points]

    def _turn(self, point: Ball) -> Ball:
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
