"""The double-exponential rule in float64, for many integrals at once.

The maps are those of `double_exponential.py`. The grid is fixed, so that all integrals share one
array; where it is too coarse the error says so, and the caller falls back on balls. For a second
opinion, two orders of Gauss's rule take its place.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from lundberg.numeric.arrays import ROUNDING, Array, Estimate, add
from lundberg.numeric.quadrature.double_exponential import PROBES
from lundberg.symbolic.numbers.estimates import current_rigour


class Grid(NamedTuple):
    """The nodes of double-exponential quadrature, as multiples of `step`."""

    step: float
    bounded: range
    unbounded: range
    probes: range


FINE = Grid(1 / 32, range(-128, 129), range(-144, 225), PROBES)
# For nests of three integrals, where eight digits are enough.
COARSE = Grid(1 / 12, range(-38, 39), range(-40, 57), PROBES[::2])


def tanh_sinh_floats(t: Array) -> tuple[Array, Array]:
    """The points of (0, 1) to which the tanh-sinh map takes `t`, and its slopes there.

    >>> points, slopes = tanh_sinh_floats(np.arange(-32, 33) / 8)
    >>> round(float(slopes @ points**-0.5 / 8), 12)
    2.0
    """
    share, rest = (1 / (1 + np.exp(side * math.pi * np.sinh(t))) for side in (-1, 1))
    return share, math.pi * np.cosh(t) * share * rest


def in_floats(
    f: Callable[[Array], Estimate], edges: Array, to_infinity: bool, grid: Grid
) -> Estimate:
    """∫ f over each row of `edges`, piece by piece, and on from its last edge if `to_infinity`."""
    total = _tail(f, edges[:, -1:], grid) if to_infinity else (np.zeros(len(edges)),) * 2
    for k in np.flatnonzero((np.diff(edges) != 0).any(axis=0)):
        total = add(total, _between(f, edges[:, k : k + 1], edges[:, k + 1 : k + 2], grid))
    return total


def _between(f: Callable[[Array], Estimate], a: Array, b: Array, grid: Grid) -> Estimate:
    if current_rigour():  # this map smooths a root at either end
        return _by_gauss(
            f, lambda w: (a + (b - a) * w * w * (3 - 2 * w), 6 * (b - a) * w * (1 - w)), grid
        )
    t = np.array(grid.bounded) * grid.step
    gap, weights = tanh_sinh_floats(-np.abs(t))
    x = np.where(t < 0, a + (b - a) * gap, b - (b - a) * gap)
    x[:, :1], x[:, -1:] = a, b  # so that a layer thinner than the outermost gap shows as an error
    clearance = 64 * ROUNDING * np.abs(x)
    is_inside = (x - a > clearance) & (b - x > clearance)
    value, error = _trapezoid(f(x), (b - a) * weights, is_inside, grid.step)
    return value, np.where((a == b)[:, 0], 0.0, error)


def _tail(f: Callable[[Array], Estimate], a: Array, grid: Grid) -> Estimate:
    probes = 2.0 ** np.array(grid.probes)
    masses = np.abs(f(a + probes)[0] * probes) * (probes > 1e-9 * np.abs(a))
    masses = np.nan_to_num(masses, posinf=0.0)
    scale = probes[np.argmax(masses, axis=1)][:, None]
    if current_rigour():
        return _by_gauss(
            f, lambda w: (a + scale * (w / (1 - w)) ** 2, 2 * scale * w / (1 - w) ** 3), grid
        )
    t = np.array(grid.unbounded) * grid.step
    offset = scale * np.exp(t - np.exp(-t))
    values, errors = f(a + offset)
    # Far out, an overflowing factor meets one that has underflowed.
    is_inside = (offset > 64 * ROUNDING * np.abs(a)) & (np.isfinite(errors) | (t < 2))
    value, error = _trapezoid((values, errors), offset * (1 + np.exp(-t)), is_inside, grid.step)
    beyond = masses * (probes > offset[:, -1:])
    rises_again = (beyond[:, 1:] > masses[:, :-1]).any(axis=1)
    # Each probe stands for the stretch up to the next, and the last for a geometric series.
    last, fall = masses[:, -1], np.maximum(masses[:, -2] - masses[:, -1], 0)
    rest = beyond.sum(axis=1) + np.where(last > 0, last * (last / fall), 0)
    return value, np.where(
        rises_again | ~is_inside.any(axis=1), np.inf, error + 2**grid.probes.step * rest
    )


def _trapezoid(f: Estimate, weights: Array, is_inside: Array, step: float) -> Estimate:
    """The sum. Its error is the change from twice the step, and the terms at and past the ends."""
    terms = np.where(is_inside, f[0] * weights, 0.0)
    value = step * terms.sum(axis=1)
    error = np.abs(value - 2 * step * terms[:, ::2].sum(axis=1))
    error += step * np.where(is_inside, f[1] * weights + 16 * ROUNDING * np.abs(terms), 0).sum(1)
    left_out = np.where(is_inside, 0.0, np.abs(f[0] * weights))
    error += step * np.where(np.isfinite(left_out), left_out, 0.0).sum(axis=1)
    rows, is_inside = np.arange(len(terms)), np.broadcast_to(is_inside, terms.shape)
    for edge in (is_inside.argmax(axis=1), -1 - is_inside[:, ::-1].argmax(axis=1)):
        error += np.abs(terms[rows, edge]) / 8
    return value, error


def _by_gauss(
    f: Callable[[Array], Estimate], place: Callable[[Array], tuple[Array, Array]], grid: Grid
) -> Estimate:
    """`place` maps (0, 1) onto the interval, and gives its slopes too."""
    sums = []
    for share in (0.6, 0.8):
        nodes, weights = _legendre(int(share * len(grid.bounded)))
        x, slopes = place((1 + nodes) / 2)
        # Far out, an overflowing factor meets one that has underflowed.
        values, errors = (np.where(np.isfinite(a) | (nodes < 0.7), a * slopes, 0) for a in f(x))
        sums.append(values @ weights / 2)
    return sums[1], np.abs(sums[1] - sums[0]) + np.abs(errors) @ weights / 2


@cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)
