"""ω(x) = E[w(x, X − x); X > x] in float64."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.explicit import ExplicitLaw
from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.penalty import Region, X, Y
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.numeric.evaluation.step_functions import Steps
from lundberg.numeric.quadrature.meshes import Function, integral_onward, rule
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision

INFINITE = "the expected penalty is infinite: it grows too fast for the tail of these claims"
_BATCH = 1 << 20
_MOST_PAIRS = 2e9
# A probability under this is near the end of float64, and is taken in logarithms.
_FAINT = 1e-300
_ROWS = 128
# Convergence is judged at these powers of 2 times a typical claim, each the square of the last.
_FAR, _FAR_BITS = (128, 256, 512), 2200
# Between the two halves of a rule, where 6 digits are out of reach: under a light and a heavy tail.
_WIDEST_GAPS = 5e-3, 2e-4
WAVES = sp.sin, sp.cos, sp.tan, sp.besselj, sp.bessely


def _in_floats(expr: sp.Expr) -> CheckedFloats:
    return CheckedFloats(expr, (X, Y), "penalty")


class SmoothForcing:
    """For a law with a density. ∫ w(x, y)·f(x + y) dy is taken by a double-exponential rule on each
    side of the median claim, with f in logarithms: a large penalty may count where f underflows."""

    def __init__(self, claims: ExplicitLaw, regions: list[Region], rough: bool) -> None:
        self._claims, self.breaks = claims, np.array([float(a) for r in regions for a in r[:2]])
        # A peak lies in the thin regions. Once it is summed, its flanks need few digits.
        regions = sorted(
            regions, key=lambda region: region.upper - region.lower == sp.oo or region.lower == 0
        )
        self._regions, self.is_stepped = regions, not any(r.penalty.has(X, Y) for r in regions)
        self._has_waves = any(w.has(Y) for r in regions for w in r.penalty.atoms(*WAVES))
        self.damped = lru_cache(maxsize=8)(self._damped)
        self._parts = [[*map(_in_floats, region[2:])] for region in regions]
        self._median = float(claims._size_with_tail(np.array(0.5)))
        self._rough, step = rough, 1 / 24 if rough else 1 / 32
        t = step * np.arange(-round(6.4 / step), round(6.4 / step) + 1)
        self._nodes, self._weights = np.exp(np.pi / 2 * np.sinh(t)), step * np.pi / 2 * np.cosh(t)

    def __call__(self, points: Array) -> Array:
        total, tail = np.zeros(points.shape), self._claims._tail_floats
        for region, (lower, upper, penalty) in zip(self._regions, self._parts, strict=True):
            is_inside = (float(region.start) <= points) & (points < float(region.end))
            x, rest = points[is_inside], abs(total[is_inside])
            low = lower(x, 0.0)
            high = np.full(len(x), np.inf) if region.upper == sp.oo else upper(x, 0.0)
            values, is_left = np.zeros(len(x)), np.ones(len(x), dtype=bool)
            if not region.penalty.has(Y):
                top, bottom = tail(x + low), tail(x + high)
                weights = penalty(x, 0.0)
                values = weights * (top - bottom)
                is_left = (bottom > 0.99 * top) | ~np.isfinite(values)
                is_left |= (top < _FAINT) & (abs(weights) > 1)
            middle, values[is_left] = np.clip(self._median - x, low, high), 0
            for a, b in ((low, middle), (middle, high)):
                rows = np.flatnonzero(is_left & (a < b))
                for k in filter(len, np.split(rows, range(_ROWS, len(rows), _ROWS))):
                    columns = (column[k, None] for column in (x, a, b, rest))
                    values[k] += self._integral(penalty, *columns)
            total[is_inside] += values
        if not np.isfinite(total).all():
            raise PrecisionError("the mean penalty of a claim is beyond the range of float64")
        return total

    def _integral(
        self, penalty: CheckedFloats, x: Array, low: Array, high: Array, rest: Array
    ) -> Array:
        """For columns of x, of the limits in y, and of the size of what other regions add."""
        y, logs = self._rule(x, low, high, self._claims._log_density)
        terms = penalty(x, y, log_weights=logs, is_summed=True, beside=rest)
        sizes = abs(terms).sum(axis=1, keepdims=True)
        is_unsure = (y > 1e280) | (logs < -1e9)
        is_unsure[:, [0, -1]] = True
        if (is_unsure & (abs(terms) > 1e-14 * sizes + 1e-300)).any():
            raise PrecisionError("the mean penalty converges too slowly for float64, if at all")
        if self._has_waves:
            self._require_resolved(terms, x, sizes + rest)
        return np.asarray(terms.sum(axis=1))

    def _require_resolved(self, terms: Array, x: Array, sizes: Array) -> None:
        """Refuses early where the rule's step is too long for the waves, which the solver would
        else chase as noise. The even and the odd nodes then disagree, at surpluses that count."""
        gaps = abs(terms @ (-1.0) ** np.arange(terms.shape[1]))[:, None]
        tail, length = self._claims._tail_floats, self._claims._length
        shares, is_heavy = tail(x) * (1 + x / length), tail(np.array([64 * length]))[0] > 1e-15
        widest = _WIDEST_GAPS[int(is_heavy)]
        if (gaps * np.minimum(shares, 1) > widest * sizes + 1e-300).any():
            raise PrecisionError("the penalty oscillates too often over the range of these claims")

    def _rule(
        self, x: Array, low: Array, high: Array, log_density: Function
    ) -> tuple[Array, Array]:
        """The nodes y = low + 1/(1/width + 1/(scale·E)) for the exp-sinh nodes E, and the
        logarithms of their weights times f. The scale is where most of the mass of f lies."""
        start, width = x + low, high - low
        trials = np.maximum(start, self._claims._length) * 4.0 ** np.arange(-20, 12)
        best = np.nan_to_num(np.log(trials) + log_density(start + trials), nan=-np.inf).argmax(1)
        scale = np.minimum(np.take_along_axis(trials, best[:, None], 1), width)
        free = np.clip(scale * self._nodes, 1e-300, 1e300)
        shrink = 1 / (1 + free / width)
        margin = 2.0 ** (-48 if self._rough else -52)  # the penalty may be singular at an edge
        y = np.clip(low + free * shrink, low * (1 + margin) + 1e-300, high * (1 - margin))
        logs = np.log(free * shrink**2 * self._weights) + log_density(x + y)
        return y, np.fmax(logs * (1 + 2.0**-52 * self._rough), -1e300)

    def _damped(self, start: float, rate: float) -> float:
        """∫ e^(−rate·(x − start))·ω(x) dx from a `start` beyond all breaks."""
        self.require_convergence(rate)
        if not rate and (total := self._against_the_tail(start)) is not None:
            return total
        length = self._claims._length * (1.25 if self._rough else 1)
        return integral_onward(self, start, rate, length)

    def _against_the_tail(self, start: float) -> float | None:
        """∫ w(y)·F̄(start + y) dy, to which that double integral reduces for a penalty in y alone.
        None for another penalty, or one that may still count where F̄ is too small for float64."""
        regions = [
            pair for pair in zip(self._regions, self._parts, strict=True) if pair[0].end > start
        ]
        is_in_y = not any(r.end != sp.oo or sp.Tuple(*r[2:]).has(X) for r, _ in regions)
        if self.is_stepped or self._has_waves or not is_in_y or start < self._median:
            return None
        tail, x, total, size, doubt = (
            self._claims._tail_floats,
            np.full((1, 1), start),
            0.0,
            0.0,
            0.0,
        )
        for region, (*_, penalty) in regions:
            low, high = (np.full((1, 1), float(end)) for end in (region.lower, region.upper))
            y, logs = self._rule(x, low, high, lambda s: np.log(np.maximum(tail(s), _FAINT)))
            terms = penalty(x, y, log_weights=logs, is_summed=True, beside=size)
            is_unsure = tail(x + y) <= _FAINT
            is_unsure[:, [0, -1]] = True
            total, size = total + terms.sum(), size + abs(terms).sum()
            doubt += abs(terms[is_unsure]).sum()
        return total if doubt < 1e-16 * size else None

    def require_convergence(self, rate: float | None, ceiling: sp.Expr = sp.oo) -> None:
        """Of ω below the `ceiling`, and with a `rate` of ∫ e^(−rate·x)·ω(x) dx. The mass that lies
        far out, or very near an edge, must fall like a power of the distance. Balls measure it
        where float64 cannot: a penalty may first outgrow the tail at y = 10¹⁰⁰."""
        for region, places, logs in self._far_masses:
            if region.start >= ceiling or (rate is None and places[-1] > 2 * places[0]):
                continue
            with precision(_FAR_BITS):
                near, middle, far = (a - (rate or 0) * x for a, x in zip(logs, places, strict=True))
                has_waves = region.penalty.has(*WAVES)
                if far - middle > (20 if has_waves else -1e-9):
                    raise NoSolutionError(INFINITE)
                if not has_waves and middle - far < 1.5 * (near - middle) and middle - far < 20:
                    raise PrecisionError("the mean penalty converges too slowly, if at all")

    @cached_property
    def _far_masses(self) -> list[tuple[Region, list[arb], list[arb]]]:
        """For each way to leave a region: the x, and log(|w|·f·Δx·Δy), at the `_FAR` distances."""
        found, density = [], self._claims._written(Notation(), X + Y)
        for region in self._regions if not self.is_stepped else ():
            low, mass = ball_function(region.lower), ball_function(abs(region.penalty * density))
            ways: list[list[tuple[arb, arb]]] = []
            with precision(_FAR_BITS):
                unit = arb(self._claims._length)
                start, end = enclose(region.start).real, _edge(region.end, {})
                for far in (arb(2) ** k for k in _FAR):
                    ways.append([])
                    for j, (x, dx) in enumerate(_probes(start, end, unit, far, start > 0)):
                        at = {X: acb(x)}
                        probes = _probes(low(at).real, _edge(region.upper, at), unit, far, True)
                        for y, dy in probes[j == 0 :]:
                            ways[-1].append((x, _logarithm(mass({**at, Y: acb(y)}) * dx * dy)))
            for way in zip(*ways, strict=True):
                found.append((region, [x for x, _ in way], [log for _, log in way]))
        return found


def _logarithm(mass: acb) -> arb:
    """NaN, which no comparison upholds, for a mass that cannot be told from 0."""
    if mass.contains(0) and not abs(mass) < arb(10**6).exp():
        raise PrecisionError("the penalty grows too fast to tell whether it has a mean")
    return mass.real.log()


def _edge(expr: sp.Expr, at: dict[sp.Symbol, acb]) -> arb | None:
    return None if expr == sp.oo else ball_function(expr)(at).real


def _probes(
    low: arb, high: arb | None, unit: arb, far: arb, with_low: bool
) -> list[tuple[arb, arb]]:
    """A plain point of an interval, then points towards its ends, each with the width that it
    stands for."""
    step = unit if high is None else unit.min((high - low) / arb.pi())
    last = (low + unit * far, unit * far) if high is None else (high - step / far, step / far)
    return [(low + step, step), last, *[(low + step / far, step / far)] * with_low]


class _Segments(NamedTuple):
    """For each claim that can ruin within one region, the surpluses from which it does."""

    starts: Array
    ends: Array
    sizes: Array
    chances: Array
    penalty: Callable[..., Array]
    # The least deficit, over the size. What a singular penalty holds below rounding is lost, and
    # the rough run loses more, so that it shows.
    least: float

    def at(self, points: Array, members: Any = slice(None)) -> Array:
        deficits = np.maximum(self.sizes[members] - points, self.least * self.sizes[members])
        return np.asarray(self.chances[members] * self.penalty(points, deficits))


class AtomicForcing:
    """For a sample. ω is a step function, `jumps`, plus a continuous rest."""

    def __init__(self, sample: Sample, regions: list[Region], rough: bool) -> None:
        self._order = 12 if rough else 16
        self._segments = [_segments(sample, region, rough) for region in regions]
        self.is_stepped = not any(region.penalty.has(X, Y) for region in regions)
        ends = [a for s in self._segments for a in (s.starts[s.starts > 0], s.ends)]
        self.breaks = np.concatenate([np.zeros(0), *ends])

    @cached_property
    def jumps(self) -> Steps:
        drops = [np.zeros(0)]
        for s in self._segments:
            with suppress(ModelError):
                drops += [-s.at(s.starts[s.starts > 0], s.starts > 0), s.at(s.ends)]
        order, heights = np.argsort(self.breaks, kind="stable"), np.concatenate(drops)
        if len(heights) < len(order) or not np.isfinite(heights).all():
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
        (nodes, weights), total = rule(self._order), 0.0
        for segments in self._segments:
            members = np.flatnonzero(segments.ends > start)
            near = np.append(0, 2.0 ** np.arange(-16 if len(members) > 1000 else -36, 0))
            edges = np.concatenate([near, 1 - near[-2::-1]])  # graded towards both ends
            shares = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
            for batch in np.array_split(members, len(members) // 32 + 1):
                first = np.maximum(segments.starts[batch], start)
                widths = segments.ends[batch] - first
                x = first + shares[:, None] * widths
                values = segments.at(x, batch) * np.exp(rate * (start - x))
                total += np.outer(np.diff(edges), weights).ravel() @ values @ widths
        return total


def _segments(sample: Sample, region: Region, rough: bool) -> _Segments:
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
    return _Segments(*kept, _in_floats(region.penalty), 2.0**-46 * rough)  # type: ignore[call-arg,arg-type]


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
