"""A step function that ends at 0, with its integrals, in float64."""

from __future__ import annotations

import numpy as np

from lundberg.numeric.arrays import Array


def _sums_from_right(terms: Array) -> Array:
    return np.append(np.cumsum(terms[::-1])[::-1], 0)


class Steps:
    """x ↦ the sum of the `drops` whose knots lie above x, over `total`. The knots must rise.

    >>> steps = Steps(np.array([1.0, 3.0]), np.array([1, 1]), 2)
    >>> steps(np.array([0, 1, 3])).tolist(), steps.onward(np.array([0, 2])).tolist()
    ([1.0, 0.5, 0.0], [2.0, 0.5])
    """

    def __init__(self, knots: Array, drops: Array, total: float = 1.0) -> None:
        self.knots, self._drops = knots, drops / total
        self._heights = _sums_from_right(drops) / total
        self._areas = np.append(_sums_from_right(self._heights[1:-1] * np.diff(knots)), 0)

    def __call__(self, points: Array) -> Array:
        return np.asarray(self._heights[np.searchsorted(self.knots, points, side="right")])

    def onward(self, points: Array) -> Array:
        """The integral from each point to ∞."""
        k = np.searchsorted(self.knots, points, side="right")
        gaps = self.knots[np.minimum(k, len(self.knots) - 1)] - points
        return np.asarray(self._areas[k] + self._heights[k] * gaps)

    def damped(self, start: float, rate: float) -> float:
        """The integral from `start` to ∞ against e^(−rate·(x − start))."""
        first = np.searchsorted(self.knots, start, side="right")
        gaps = self.knots[first:] - start
        return float(self._drops[first:] @ (-np.expm1(-rate * gaps) / rate if rate else gaps))

    def cell_means(self, width: float, count: int) -> tuple[Array, Array]:
        """The means of f and of θ·f on each cell of a grid from 0, with θ from 0 to 1 across it."""
        places = self.knots[: np.searchsorted(self.knots, width * count)] / width
        cells = np.minimum(places.astype(np.int64), count - 1)
        shares, drops = places - cells, self._drops[: len(places)]
        after = self._heights[np.searchsorted(cells, np.arange(count), side="right")]
        return (
            after + np.bincount(cells, drops * shares, count),
            (after + np.bincount(cells, drops * shares**2, count)) / 2,
        )
