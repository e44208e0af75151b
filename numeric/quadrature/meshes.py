"""Piecewise polynomials in float64: Gauss rules, meshes that resolve a function, and tails."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from flint import arb

from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import precision

Function = Callable[[Array], Array]

_TEST_ORDER, _TOLERANCE = 20, 1e-13
_MOST_PIECES = 4000
_NARROWEST = 1e-15
# A rule of this order integrates e^(−x) until it is negligible.
_WIDE_ORDER, _NEGLIGIBLE_EXPONENT = 30, 40.0


@lru_cache(maxsize=16)
def rule(order: int) -> tuple[Array, Array]:
    """The Gauss nodes and weights of [0, 1], correctly rounded."""
    with precision(96):
        pairs = [arb.legendre_p_root(order, k, weight=True) for k in reversed(range(order))]
        nodes, weights = zip(*((float((1 + x) / 2), float(w / 2)) for x, w in pairs), strict=True)
    return np.array(nodes), np.array(weights)


def legendre(points: Array, count: int) -> Iterator[Array]:
    """The Legendre polynomials of [0, 1] at `points`, one degree after another."""
    x = 2 * points - 1
    before, current = np.zeros_like(x), np.ones_like(x)
    for n in range(count):
        yield current
        following = x * current
        before = following - before
        before *= n / (n + 1)
        following += before
        before, current = current, following


def doubling(start: float, end: float, ratio: float = 2.0) -> Array:
    """Points from `start` up to, and not too near, `end`."""
    count = math.floor(math.log(end / start / 1.2, ratio)) + 1
    return np.asarray(start * ratio ** np.arange(max(count, 0)))


def merged(*meshes: Array) -> Array:
    """The union. Points that only rounding parts are one, and the earliest mesh keeps its own."""
    edges = np.unique(meshes[0])
    for mesh in map(np.unique, meshes[1:]):
        mesh = mesh[np.diff(mesh, prepend=-np.inf) > 8 * np.spacing(mesh)]
        k = np.searchsorted(edges, mesh)
        gaps = np.minimum(*(abs(edges[np.clip(j, 0, len(edges) - 1)] - mesh) for j in (k - 1, k)))
        edges = np.union1d(edges, mesh[gaps > 8 * np.spacing(mesh)])
    return edges


def cuts_of(starts: Array, ends: Array, anchors: Array) -> Array:
    """Where to part each piece. Cuts crowd towards the anchors, where singularities may lie."""
    origins = anchors[np.searchsorted(anchors, starts, side="right") - 1]
    near, far = starts - origins, ends - origins
    graded = np.where(near == 0, far / 8, np.sqrt(near) * np.sqrt(far))
    return np.asarray(np.where(far > 3 * near, origins + graded, (starts + ends) / 2))


def resolved(
    function: Function, edges: Array, anchors: Array, length: float, floor: Function = np.zeros_like
) -> Array:
    """`edges` with more between them, until `function` is a polynomial on each piece.

    A piece much shorter than `length` adds little to an integral, and may be rougher. So may
    one on which the function stays below `floor`.

    >>> mesh = resolved(np.sqrt, np.array([0.0, 1.0]), np.zeros(1), 1.0)
    >>> bool(mesh[1] < 1e-9), len(mesh) < 40
    (True, True)
    """
    nodes, weights = rule(_TEST_ORDER)
    shares = np.concatenate([nodes, [1e-12, 1 - 1e-12]])
    basis = np.array([*legendre(shares, _TEST_ORDER)])
    analysis = basis[:, :-2] * weights * (2 * np.arange(_TEST_ORDER)[:, None] + 1)
    starts, ends = edges[:-1], edges[1:]
    while len(starts):
        if len(edges) > _MOST_PIECES:
            raise PrecisionError(f"a function needs more than {_MOST_PIECES} pieces")
        widths = ends - starts
        values = function(starts[:, None] + widths[:, None] * shares)
        series = values[:, :-2] @ analysis.T
        missed = abs(series @ basis[:, -2:] - values[:, -2:]).max(axis=1) / _TEST_ORDER
        errors, sizes = abs(series[:, -2:]).sum(axis=1) + missed, abs(values).max(axis=1) + 1e-300
        sizes = np.maximum(sizes, np.minimum(floor(starts), floor(ends)))
        allowed = _TOLERANCE * sizes * np.maximum(length / widths, 1) * (1 + abs(np.log(sizes)) / 8)
        is_rough = (errors > allowed + 1e-306) & (widths > _NARROWEST * np.maximum(ends, length))
        starts, ends = starts[is_rough], ends[is_rough]
        cuts = cuts_of(starts, ends, anchors)
        edges = np.union1d(edges, cuts)
        starts, ends = np.concatenate([starts, cuts]), np.concatenate([cuts, ends])
    return edges


def damped_integrals(function: Function, starts: Array, widths: Array, rate: float) -> Array:
    """∫ e^(−rate·s)·function(start + s) over 0 < s < width, for pieces on which it is smooth."""
    nodes, weights = rule(_WIDE_ORDER)
    spans = np.minimum(widths, _NEGLIGIBLE_EXPONENT / rate) if rate else widths
    offsets = spans[..., None] * nodes
    values = function(starts[..., None] + offsets) * np.exp(-rate * offsets)
    return np.asarray(values @ weights * spans)


def integral_onward(function: Function, start: float, rate: float, length: float) -> float:
    """The same out to ∞, on doubling pieces. A power's pieces end in a geometric series.

    >>> round(float(integral_onward(lambda x: x**-1.01, 1.0, 0.0, 1.0)), 9)
    100.0
    >>> integral_onward(lambda x: 1 / x, 1.0, 0.0, 1.0)
    inf
    """
    offsets, total = np.append(0, length * 2.0 ** np.arange(-10, 6)), 0.0
    while offsets[-1] < 1e295:
        masses = damped_integrals(function, start + offsets[:-1], np.diff(offsets), rate)
        masses *= np.exp(-rate * offsets[:-1])
        total += masses.sum()
        if not math.isfinite(total):
            break
        if abs(masses[-2:]).sum() <= 1e-18 * abs(total):
            return total
        if not rate and offsets[0] > 1e16 * start:
            ratio, before = (masses[-1] / masses[-9]) ** 0.125, (masses[-9] / masses[0]) ** (1 / 7)
            if abs(ratio - before) < 1e-13:
                return total + masses[-1] * ratio / (1 - ratio) if ratio < 1 - 1e-9 else math.inf
        offsets = offsets[-1] * 2.0 ** np.arange(5 if rate * offsets[-1] > 0.1 else 17)
    return math.inf


class DampedTail:
    """x ↦ ∫ e^(−rate·s)·function(x + s) ds on a mesh that resolves it; `beyond` at its end."""

    def __init__(self, function: Function, edges: Array, rate: float, beyond: float) -> None:
        self._function, self._edges, self._rate = function, edges, rate
        widths = np.diff(edges)
        pieces, values = damped_integrals(function, edges[:-1], widths, rate), [beyond]
        for piece, decay in zip(pieces[::-1], np.exp(-rate * widths[::-1]), strict=True):
            values.append(piece + decay * values[-1])
        self._values = np.array(values[::-1])

    def __call__(self, points: Array) -> Array:
        k = np.minimum(np.searchsorted(self._edges, points, side="right"), len(self._edges) - 1)
        gaps = np.maximum(self._edges[k] - points, 0)
        near = damped_integrals(self._function, points, gaps, self._rate)
        return np.asarray(near + np.exp(-self._rate * gaps) * self._values[k])
