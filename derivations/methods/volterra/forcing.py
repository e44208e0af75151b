"""ω(x) = E[w(x, X − x); X > x] in float64."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.laws.explicit import ExplicitLaw
from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.penalty import Region, X, Y
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.step_functions import Steps
from lundberg.numeric.quadrature.fixed_grid import tanh_sinh_floats
from lundberg.numeric.quadrature.meshes import integral_onward, rule
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property

INFINITE = "the expected penalty is infinite: it grows too fast for the tail of these claims"
_BATCH = 1 << 20
_MOST_PAIRS = 2e9


def _in_floats(expr: sp.Expr) -> Callable[..., Array]:
    function = sp.lambdify((X, Y), expr, ["scipy", "numpy"])

    def evaluate(x: Array, y: Any = 0.0) -> Array:
        values = np.asarray(function(x, y))
        if values.dtype.kind == "c":
            raise ModelError(f"penalty must be real, got {brief(expr)}")
        return np.broadcast_to(values.astype(float), np.broadcast_shapes(np.shape(x), np.shape(y)))

    return evaluate


class SmoothForcing:
    """For a law with a density. The mean over claims is taken in the variable v = F̄(claim), where
    a narrow peak is wide and a heavy tail is a singular end, by the tanh-sinh rule."""

    def __init__(self, claims: ExplicitLaw, regions: list[Region], step: float) -> None:
        self._claims, self.breaks = claims, np.array([float(a) for r in regions for a in r[:2]])
        self._regions: list[tuple[Any, ...]] = [
            (float(r.start), float(r.end), *map(_in_floats, r[2:]), r.penalty.has(Y))
            for r in regions
        ]
        t = step * np.arange(-round(5.6 / step) - 8, round(3.2 / step))
        self._shares, slopes = tanh_sinh_floats(t)
        self._weights = step * slopes

    def __call__(self, points: Array) -> Array:
        total, tail = np.zeros(points.shape), self._claims._tail_floats
        for start, end, lower, upper, penalty, has_y in self._regions:
            is_inside = (start <= points) & (points < end)
            x = points[is_inside]
            top, bottom = tail(x + lower(x)), tail(x + upper(x))
            mean = self._mean(penalty, x, top, bottom) if has_y else penalty(x)
            total[is_inside] += np.where(top > bottom, mean * (top - bottom), 0)
        if np.isnan(total).any():
            raise ModelError("penalty must have a finite real value for all x > 0 and y > 0")
        return total

    def _mean(self, penalty: Callable[..., Array], x: Array, top: Array, bottom: Array) -> Array:
        chances = bottom[:, None] + (top - bottom)[:, None] * self._shares
        sizes = self._claims._size_with_tail(np.maximum(chances, 1e-305))
        deficits = np.maximum(sizes - x[:, None], np.spacing(x)[:, None])
        is_seen = (chances > 1e-305) & (sizes < 1e100)
        terms = np.where(is_seen, penalty(x[:, None], deficits) * self._weights, 0)
        outermost = abs(terms[np.arange(len(x)), is_seen.argmax(axis=1)])
        if (
            ~(outermost <= 1e-3 * abs(terms).max(axis=1, initial=0)) & (top > 1e-30) & (x < 1e30)
        ).any():
            raise NoSolutionError(INFINITE)
        return np.asarray(terms.sum(axis=1))

    def damped(self, start: float, rate: float) -> float:
        """∫ e^(−rate·(x − start))·ω(x) dx from a `start` beyond all breaks."""
        return integral_onward(self, start, rate, self._claims._length)


class _Segments(NamedTuple):
    """For each claim that can ruin within one region, the surpluses from which it does."""

    starts: Array
    ends: Array
    sizes: Array
    chances: Array
    penalty: Callable[..., Array]

    def at(self, points: Array, members: Any = slice(None)) -> Array:
        deficits = np.maximum(self.sizes[members] - points, 0)
        return np.asarray(self.chances[members] * self.penalty(points, deficits))


class AtomicForcing:
    """For a sample. ω is a step function, `jumps`, plus a continuous rest."""

    def __init__(self, sample: Sample, regions: list[Region]) -> None:
        self._segments = [_segments(sample, region) for region in regions]
        self.is_stepped = not any(region.penalty.has(X, Y) for region in regions)
        ends = [a for s in self._segments for a in (s.starts[s.starts > 0], s.ends)]
        self.breaks = np.concatenate([np.zeros(0), *ends])

    @cached_property
    def jumps(self) -> Steps:
        drops = [a for s in self._segments for a in (-s.at(s.starts)[s.starts > 0], s.at(s.ends))]
        order, heights = (
            np.argsort(self.breaks, kind="stable"),
            np.concatenate([np.zeros(0), *drops]),
        )
        if not np.isfinite(heights).all():
            raise PrecisionError("with a sample of claims, the penalty must be finite at y = 0")
        return Steps(np.append(0, self.breaks[order]), np.append(0, heights[order]))

    def __call__(self, points: Array) -> Array:
        if self.is_stepped:
            return self.jumps(points)
        order = np.argsort(points, axis=None)
        x, total = points.ravel()[order], np.zeros(points.size)
        for segments in self._segments:
            for members, places in _pairs(*np.searchsorted(x, segments[:2])):
                total += np.bincount(order[places], segments.at(x[places], members), len(x))
        if not np.isfinite(total).all():
            raise ModelError("penalty must have a finite real value for all x > 0 and y > 0")
        return total.reshape(points.shape)

    def damped(self, start: float, rate: float) -> float:
        if self.is_stepped:
            return self.jumps.damped(start, rate)
        (nodes, weights), total = rule(12), 0.0
        near = np.append(0, 2.0 ** np.arange(-16, 0))
        edges = np.concatenate([near, 1 - near[-2::-1]])  # graded towards both ends
        shares = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        for segments in self._segments:
            members = np.flatnonzero(segments.ends > start)
            first = np.maximum(segments.starts[members], start)
            widths = segments.ends[members] - first
            for share, weight in zip(
                shares, np.outer(np.diff(edges), weights).ravel(), strict=True
            ):
                x = first + share * widths
                total += weight * (segments.at(x, members) * np.exp(rate * (start - x))) @ widths
        return total


def _segments(sample: Sample, region: Region) -> _Segments:
    """Along y = size − x, each straight edge of the region bounds x on one side."""
    sizes = sample.sizes
    starts, ends = np.full(len(sizes), float(region.start)), np.minimum(sizes, float(region.end))
    for side, edge in ((1, region.lower), (-1, region.upper)):
        if edge == sp.oo:
            continue
        if edge.diff(X).has(X):
            raise ModelError(
                "with claims of fixed sizes, penalty may change branch only along straight lines, "
                f"not along y = {brief(edge)}"
            )
        slope, room = float(1 + edge.diff(X)), sizes - float(edge.xreplace({X: 0}))
        if slope == 0:
            ends = np.where((room > 0) == (side > 0), ends, 0)
        elif side * slope > 0:
            ends = np.minimum(ends, room / slope)
        else:
            starts = np.maximum(starts, room / slope)
    kept = (array[starts < ends] for array in (starts, ends, sizes, sample.chances))
    return _Segments(*kept, _in_floats(region.penalty))  # type: ignore[call-arg,arg-type]


def _pairs(firsts: Array, lasts: Array) -> Iterator[tuple[Array, Array]]:
    """Each k with each index from firsts[k] up to lasts[k], in batches."""
    counts = lasts - firsts
    totals = np.cumsum(counts)
    if counts.sum() > _MOST_PAIRS:
        raise PrecisionError("this penalty takes too long on so large a sample")
    cuts = np.searchsorted(totals, np.arange(_BATCH, counts.sum(), _BATCH))
    for batch in filter(len, np.split(np.arange(len(counts)), cuts)):
        members = np.repeat(batch, counts[batch])
        before = totals[batch[0]] - counts[batch[0]]
        yield members, np.arange(len(members)) + before + (lasts - totals)[members]
