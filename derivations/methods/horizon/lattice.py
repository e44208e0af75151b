"""ψ(u, t) in float64 for a sample over a short horizon: Seal's formula on a lattice.

Its cells resolve strong kinks more cheaply than the `float_inversion` does, and it shares nothing
with that, so it is also its second opinion.

Each claim is split between its two lattice neighbours, which keeps its mean and makes the error of
the second order. Richardson's extrapolation removes most of that. The sums run by FFT under an
exponential tilt, so that a small value is not lost in the rounding of the large ones.
That leaves 6 or 7 digits. A long horizon, or one that is tiny beside the surplus, needs too many
cells and raises `PrecisionError`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.methods.horizon.seal import log_poisson
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.progress import progress
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property

_GOAL = 7e-7
_FEWEST_STEPS = 4
_MOST_CELLS, _MOST_WORK = 1 << 21, 3.2e8  # the work is cells times claims


class Lattice:
    """With `on_average` it is refined only until the mean relative error is that small, and
    gives up sooner."""

    def __init__(
        self, sample: Sample, rate: float, premium: float, is_density: bool, on_average: float = 0.0
    ) -> None:
        self._sample, self._rate, self._premium = sample, rate, premium
        self._is_density, self._on_average = is_density, on_average

    def estimate(self, points: Array, time: float, goal: float = _GOAL) -> Estimate:
        """Points that one tilt leaves in the rounding get the next."""
        values, errors = np.zeros(len(points)), np.full(len(points), np.inf)
        pending = np.argsort(points)
        while len(pending):
            tilt, exponent = self._tilt(points[pending[0]], time)
            if exponent < -760 - max(math.log(self._rate), 0):
                errors[pending] = 0
                break
            own = [self._tilt(points[k], time)[1] for k in pending]
            shared = exponent - tilt * (points[pending] - points[pending[0]])
            members = pending[: np.searchsorted(shared - own, 9.0)]
            with progress("Refining the lattice") as report:
                found = self._refined(points[members], time, tilt, goal, report)
            values[members], errors[members] = found
            pending = pending[len(members) :]
        return values, errors

    def _tilt(self, surplus: float, time: float) -> tuple[float, float]:
        """The r, and the logarithm, of the least bound e^(−ru + t·max(κ(−r), 0)) on ψ."""
        tilts, growths = self._growths
        exponents = time * growths - tilts * surplus
        return float(tilts[exponents.argmin()]), float(exponents.min())

    @cached_property
    def _growths(self) -> tuple[Array, Array]:
        sample = self._sample
        tilts = np.append(0, 2.0 ** np.arange(-12, 9, 1 / 8) / sample.sizes[-1])
        gains = np.array([np.expm1(r * sample.sizes) @ sample.chances for r in tilts])
        return tilts, np.maximum(self._rate * gains - self._premium * tilts, 0)

    def _refined(
        self, points: Array, time: float, tilt: float, goal: float, report: Callable[[str], None]
    ) -> Estimate:
        sample, income = self._sample, self._premium * time
        mean, reach = sample.sizes @ sample.chances, points.max() + income
        claims = _most_claims(self._rate * time * (np.exp(tilt * sample.sizes) @ sample.chances))
        steps, runs = max(math.ceil(2 * income / mean), _FEWEST_STEPS), []
        found: Estimate | None = None
        most_work = _MOST_WORK / 12 if self._on_average else _MOST_WORK
        while (cells := reach * steps / income) < _MOST_CELLS and cells * claims < most_work:
            report(f"{cells:,.0f} cells")
            runs.append(self._run(points, time, tilt, steps))
            steps *= 2
            if len(runs) >= 4:
                first, second, third = (
                    (4 * b - a) / 3 for (a, _), (b, _) in zip(runs[-4:], runs[-3:], strict=False)
                )
                gap = np.maximum(abs(third - second), abs(second - first) / 4)
                found = third, 2 * gap + 2 * runs[-1][1]
                is_enough = found[1].sum() <= self._on_average * abs(third).sum()
                if is_enough or (found[1] <= goal * abs(third)).all():
                    break
        if found is None:
            raise PrecisionError("the lattice needs too many cells at this surplus and horizon")
        return found

    def _run(self, points: Array, time: float, tilt: float, steps: int) -> Estimate:
        """At the points, by cubic interpolation between the cells."""
        from scipy.interpolate import CubicSpline

        width = self._premium * time / steps
        count = math.ceil(points.max() / width) + 8
        if self._is_density:
            later, earlier = (self._curve(width, steps + k, count, tilt) for k in (1, -1))
            curve, size = (later - earlier) * steps / (2 * time), later.max() * steps / time
        else:
            curve = self._curve(width, steps, count, tilt)
            size = curve.max()
        decay = np.exp(-tilt * points)
        noise = 64 * ROUNDING * size * math.sqrt(1 + self._rate * time)
        return CubicSpline(width * np.arange(count), curve)(points) * decay, noise * decay

    def _curve(self, width: float, steps: int, count: int, tilt: float) -> Array:
        """e^(tilt·u)·ψ at `count` cells, for the time in which the premium fills `steps` cells."""
        from scipy.fft import irfft, next_fast_len, rfft
        from scipy.special import gammainc

        cells = count + steps
        masses, tail = self._discretised(width, cells)
        lift = np.exp(np.minimum(tilt * width * np.arange(cells), 700))
        total = np.exp(tilt * self._sample.sizes) @ self._sample.chances
        means = self._rate * width / self._premium * np.arange(steps + 1)  # of the claim count
        rest = self._survival_from_zero(masses, means)[::-1]
        log_lift = -tilt * width * np.arange(steps + 1)
        size = next_fast_len(2 * cells, real=True)
        passages, overshoots = np.zeros(size // 2 + 1, dtype=complex), np.zeros(cells)
        powers = _powers(masses * lift / total, _most_claims(means[-1] * total))
        for k, (power, spectrum) in enumerate(powers):
            log_scale = k * math.log(total)
            chances = np.exp(log_poisson(k, means) + log_scale + log_lift) * rest
            chances[0] = 0
            passages += spectrum * rfft(chances, size).conj()
            if beyond := gammainc(k + 1, means[-1]):
                overshoots += math.exp(math.log(beyond) + log_scale + log_lift[-1]) * power
        ends_below = irfft(rfft(overshoots, size) * rfft(tail * lift, size), size)
        return np.asarray(ends_below[steps:cells] + irfft(passages, size)[:count])

    def _discretised(self, width: float, cells: int) -> tuple[Array, Array]:
        """The chance of each cell, and of a claim beyond it."""
        places = np.minimum(self._sample.sizes / width, cells)
        lower = places.astype(np.int64)
        upper_share = self._sample.chances * (places - lower)
        masses = np.bincount(lower, self._sample.chances - upper_share, cells + 2)
        masses += np.bincount(lower + 1, upper_share, cells + 2)
        return masses[:cells], np.cumsum(masses[::-1])[::-1][1 : cells + 1]

    @staticmethod
    def _survival_from_zero(masses: Array, means: Array) -> Array:
        """φ(0, t) = E[(1 − S/ct)⁺] at each step."""
        total = np.zeros(len(means))
        for k, (power, _) in enumerate(_powers(masses[: len(means)], _most_claims(means[-1]))):
            total[1:] += np.exp(log_poisson(k, means[1:])) * np.cumsum(np.cumsum(power))[:-1]
        return np.append(1, total[1:] / np.arange(1, len(means)))


def _most_claims(mean: float) -> int:
    return math.ceil(mean + 9 * math.sqrt(mean) + 12)


def _powers(masses: Array, count: int) -> Iterator[tuple[Array, Array]]:
    """The convolution powers from 0 up, cut off at the length of `masses`, with their spectra."""
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(2 * len(masses), real=True)
    power, factor = np.eye(1, len(masses))[0], rfft(masses, size)
    for _ in range(count):
        spectrum = rfft(power, size)
        yield power, spectrum
        power = irfft(spectrum * factor, size)[: len(masses)]
        if power.sum() < 1e-17:
            return
