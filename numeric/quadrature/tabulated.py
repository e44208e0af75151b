"""The integral of a density from any point onward, and its inverse, in float64."""

from __future__ import annotations

import math

import numpy as np

from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.meshes import (
    Function,
    damped_integrals,
    doubling,
    integral_onward,
    merged,
    resolved,
    rule,
)
from lundberg.symbolic.errors import PrecisionError

# Each piece on which the density is a polynomial is cut into this many cells, for a rule of this
# low order: a value then costs only a few values of the density.
_CELLS, _ORDER = 16, 6
LOG_OF_FAINT = -690.0  # a density under this is near the end of float64
_NEWTON_STEPS = 5


def subdivided(edges: Array) -> Array:
    cells = edges[:-1, None] + np.outer(np.diff(edges), np.arange(_CELLS) / _CELLS)
    return np.unique(np.append(cells, edges[-1]))


def nodes_on(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights of the rule on all cells."""
    (nodes, weights), widths = rule(_ORDER), np.diff(edges)
    return (edges[:-1, None] + np.outer(widths, nodes)).ravel(), np.outer(widths, weights).ravel()


def integral_across(
    function: Function, mesh: Array, start: float, rate: float, length: float
) -> float:
    """∫ e^(−rate·(x − start))·function from `start` to ∞. The `mesh` resolves the function, which
    is smooth beyond it on the scale of `length`."""
    edges = np.append(start, mesh[mesh > start])
    widths = np.diff(edges)
    pieces = damped_integrals(function, edges[:-1], widths, rate) if widths.size else widths
    masses = np.append(pieces, integral_onward(function, edges[-1], rate, length))
    return float(masses @ np.exp(-rate * (edges - start)))


def mode_in_logarithms(log_density: Function, end: float) -> float:
    """Where x·f(x) is largest on (0, end), which is where most of the mass lies."""
    points = min(end, 2.0**400) * 2.0 ** np.arange(-800, 0.0)
    points = np.append(points, min(end, 2.0**400) * (1 - 2.0 ** -np.arange(2.0, 20)))
    for _ in range(8):  # each round is eight times as fine
        heights = np.nan_to_num(np.log(points) + log_density(points), nan=-np.inf, neginf=-np.inf)
        if heights[k := int(heights.argmax())] == -np.inf:
            raise PrecisionError("the density is 0 in float64 wherever it was looked at")
        points = np.linspace(points[max(k - 1, 0)], points[min(k + 1, len(points) - 1)], 17)
    return float(points[8])


def cells_for(log_density: Function, end: float) -> Array:
    """Cells from 0 to `end`, or to where the density underflows. They crowd towards 0, where it
    may be singular, and towards its peak, which may be narrow."""
    mode = mode_in_logarithms(log_density, end)
    far = doubling(mode, min(end, 1e290), 2 ** (1 / 4))
    last = np.flatnonzero(log_density(far) > LOG_OF_FAINT).max(initial=-1) + 1
    top = end if last == len(far) and end < math.inf else far[min(last, len(far) - 1)]
    beside = mode * (1 + np.outer((-1, 1), 2.0 ** -np.arange(1.0, 16)).ravel())
    edges = merged(np.array([0, top]), doubling(1e-100 * mode, top, 4), beside[beside < top])
    return subdivided(resolved(lambda x: np.exp(log_density(x)), edges, np.zeros(1), mode))


class TabulatedTail:
    """x ↦ ∫ density from x on, for a density that is smooth on each cell between the `edges`.

    If it `goes_on` beyond the last, it is taken to fall there like the power that it ends with.

    >>> tail = TabulatedTail(lambda x: np.exp(-x), np.linspace(0, 50, 201))
    >>> tail(np.array([1.0])).round(14).tolist(), tail.inverse(np.array([0.5])).round(14).tolist()
    ([0.36787944117144], [0.69314718055995])
    """

    def __init__(self, density: Function, edges: Array, goes_on: bool = False) -> None:
        self._density, self.edges, self._index, beyond = density, edges, math.inf, 0.0
        if goes_on:
            before, last = density(edges[-1] * np.array([2.0**-8, 1]))
            if last > 0 and before > 2**8 * last:
                self._index = math.log2(before / last) / 8 - 1
                beyond = edges[-1] * last / self._index
        masses = np.append(self._between(edges[:-1], edges[1:]), beyond)
        self._values = np.cumsum(masses[::-1], dtype=np.longdouble)[::-1].astype(float)
        self.total = float(self._values[0])

    def _between(self, starts: Array, ends: Array) -> Array:
        (nodes, weights), widths = rule(_ORDER), ends - starts
        heights = self._density(starts[..., None] + widths[..., None] * nodes)
        return np.where(widths > 0, heights @ weights * widths, 0)

    def __call__(self, points: Array) -> Array:
        edges = self.edges
        inside = np.clip(points, edges[0], edges[-1])
        k = np.searchsorted(edges, inside)
        with np.errstate(all="ignore"):
            decay = np.where(points > edges[-1], (points / edges[-1]) ** -self._index, 1)
            return np.asarray((self._values[k] + self._between(inside, edges[k])) * decay)

    def inverse(self, values: Array) -> Array:
        """For values from 0 to `total`: by the table, and then by Newton's method in the cell."""
        edges, table = self.edges, self._values
        k = np.clip(np.searchsorted(-table, -values), 1, len(edges) - 1)
        low, high = edges[k - 1], edges[k]
        with np.errstate(all="ignore"):
            shares = np.nan_to_num((table[k - 1] - values) / (table[k - 1] - table[k]))
            points = low + (high - low) * np.clip(shares, 0, 1)
            for _ in range(_NEWTON_STEPS):
                steps = (table[k] + self._between(points, high) - values) / self._density(points)
                points = np.clip(points + np.where(np.isfinite(steps), steps, 0), low, high)
                if not (abs(steps) > 1e-8 * (high - low)).any():
                    break
            far = edges[-1] * (table[-1] / values) ** (1 / self._index)
        return np.where(values < table[-1], far, points)
