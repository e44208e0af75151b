"""ψ(u, t) and its density in float64, for any claims: a sample, a limited law, a splice.

With T the transform of the claims' tail, κ(z) = σ²z²/2 + cz − λz·T(z), and ρ(δ) the largest root of
κ = δ, the density has the transform (g(ρ) − g(z))/(κ(z) − δ) over u and t, where g = λT − σ²z/2.
A tapered Fourier series in each variable inverts it. The claims enter only through T on one line
and at the roots, so the cost hardly depends on their number, or on the horizon.

Atoms leave kinks, at which a series converges slowly. The two strongest kinds are known, so they
are taken out of the series and put back exactly: ruin by the first claim, and the jump of ∂ψ/∂u
at each atom. The error then has four parts:

- the cut-off of each series, from the gaps to three shorter tapers;
- the aliases, from Lundberg's bound, along which the lines are laid;
- rounding, which the damping of the series magnifies;
- waves above the cut-off in t, which no gap can show. Claims on or near a lattice leave them, and
  they are bounded from the characteristic function.

Each series is lengthened while it has the larger error. That gives 7 digits or more for a large
sample, and about 10 for a smooth density. It gives fewer for the density under heavy atoms, and
for a value far below Lundberg's bound. See Abate and Whitt, *The Fourier-series method for
inverting transforms of probability distributions*.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from lundberg.derivations.laws.float_transform import tail_transform_floats
from lundberg.derivations.laws.law import Law
from lundberg.derivations.methods.horizon.float_tail import float_tail
from lundberg.derivations.methods.horizon.plans import (
    Point,
    as_balls,
    goal_of,
    in_floats,
)
from lundberg.derivations.methods.horizon.ripples import Ripples
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.inversion.fourier_series import octaves
from lundberg.numeric.progress import digits_reached, progress
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.estimates import wants_second_opinion

_DEPTH = 32.0
# The lengths of the tapers that are compared, and the factor on the largest gap between them.
_SHARES, _SAFETY = np.array([1, 0.8, 0.63, 0.5]), 3
_FEWEST_TERMS = 512
# In terms of the double series: at all, and for digits beyond the `_USUAL` error.
_MOST_WORK, _CHEAP_WORK, _USUAL = 3e8, 1.5e7, 1e-7
# Points share a tilt while that costs each a factor of at most e^this in accuracy.
_SHARED_SLACK = 2.5
_MOST_NEWTON_STEPS, _BATCH = 60, 1 << 16
_FIRST_CLAIM_COUNTS = 25  # up to this many claims in the horizon


@lru_cache(maxsize=4)
def _tapers(count: int) -> Array:
    """A row for each length. Each falls smoothly from 1 to 0 over all its terms."""
    from scipy.special import erfc

    places = np.outer(1 / _SHARES, np.arange(count) + 0.5) / count
    return np.asarray(erfc(11 * (places - 0.5)) / 2)


class Series(NamedTuple):
    """A Fourier series for points up to a quarter of `half_period`, of a function that is bounded
    by e^(shift·x)."""

    half_period: float
    shift: float
    size: int

    @property
    def abscissa(self) -> float:
        return self.shift + _DEPTH / 2 / self.half_period

    @property
    def step(self) -> float:
        return math.pi / self.half_period

    @property
    def cut_off(self) -> float:
        """The frequency up to which even the shortest taper sees a wave."""
        return float(self.step * self.size * _SHARES[-1] / 2)

    @property
    def nodes(self) -> Array:
        return self.abscissa + 1j * self.step * (np.arange(self.size) + 0.5)

    @property
    def tapers(self) -> Array:
        return _tapers(self.size)

    def waves(self, point: float) -> Array:
        """f(point)·e^(−shift·point) is the real part of these times the transform, summed."""
        share = point / self.half_period
        turns = (np.arange(self.size) + 0.5) * share % 2
        return np.asarray(np.exp(_DEPTH / 2 * share + 1j * math.pi * turns) / self.half_period)


class _InTime(NamedTuple):
    """What all surpluses share. Each row is one δ, and then come their conjugates."""

    levels: Array
    roots: Array
    gains: Array  # g(ρ)
    first_gains: Array | None  # g((λ + δ)/c), if ruin by the first claim is taken out
    # For each time, a column for each taper, and one for the derivative in t.
    weights: Array


class FloatInversion:
    def __init__(
        self, claims: Law, rate: float, premium: float, variance: float, is_density: bool
    ) -> None:
        self._tail, self._rate, self._premium = float_tail(claims), rate, premium
        self._variance, self._is_density = variance, is_density
        self._has_kinks = not variance and len(claims._kinks) > 0
        self._ripples = Ripples(self._tail, rate, premium, variance)
        self._in_time = lru_cache(maxsize=16)(self._along)
        self._summed = lru_cache(maxsize=12)(self._sum_over_time)
        self._on_line = lru_cache(maxsize=4)(self._gains_on)

    def _kappa(self, z: Array, tails: Array) -> Array:
        return np.asarray(z * (self._premium + self._variance * z / 2 - self._rate * tails))

    def _gains(self, z: Array, tails: Array) -> Array:
        return np.asarray(self._rate * tails - self._variance * z / 2)

    def _gains_on(self, across: Series) -> Array:
        tails = self._tail.on_line(across.abscissa, across.step, across.size)
        return self._gains(across.nodes, tails)

    def _real_kappa(self, points: Array) -> Array:
        return self._kappa(points, tail_transform_floats(self._tail.law)(points).real)

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """Exponents r and η, from 0 up, for each of which ψ(u, t) ≤ e^(−ru + ηt)."""
        if self._tail.largest == math.inf:
            return np.zeros(1), np.zeros(1)
        tilts = 2.0 ** np.arange(-16, 9, 1 / 4) / self._tail.largest
        return np.append(0, tilts), np.append(0, np.maximum(self._real_kappa(-tilts), 0))

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        """At (u, t) with u ≥ 0 and t > 0. More than 9 digits are sought only while that is cheap.
        A second opinion takes other periods, and so shares no node with the first."""
        values, errors = self._estimate(*in_floats(points), goal_of(bits))
        errors += 5e-324 * (floor == -math.inf)
        return as_balls((values, errors), "inversion", "second contour")

    def _estimate(self, points: Array, times: Array, goal: float) -> Estimate:
        """A value below float64 is 0, with no error."""
        values, errors = np.zeros(len(points)), np.zeros(len(points))
        (tilts, growths), periods = self._bounds, 5.3 if wants_second_opinion() else 4.0
        for group in octaves(times):
            tiles = defaultdict(list)
            for k in group:
                exponents = growths * times[k] - tilts * points[k]
                if exponents.min() > -760 - max(math.log(self._rate), 0):
                    top = 2 ** math.ceil(math.log2(points[k])) if points[k] else 0
                    tiles[top, _shared_tilt(exponents)].append(k)
            for (top, tilt), own in tiles.items():
                along = Series(periods * times[own].max(), growths[tilt], _FEWEST_TERMS)
                across = Series(periods * top, -tilts[tilt], 2 * _FEWEST_TERMS)
                with np.errstate(all="ignore"):
                    found = self._refined(points[own], times[own], across, along, goal)
                scale = np.exp(along.shift * times[own] + across.shift * points[own])
                values[own], errors[own] = found * scale
        return values, errors

    def for_ever(self, surplus: float) -> tuple[float, float]:
        """ψ(u) and its error, for a positive loading and no volatility. That is the case δ = ρ = 0,
        which needs only the series in u."""
        load = self._rate * float(self._tail.law.mean) / self._premium
        if not surplus:
            return load, 4 * ROUNDING * load
        tilts, growths = self._bounds
        tilt = tilts[_shared_tilt(np.where(growths > 0, np.inf, -tilts * surplus))]
        across = Series(4.0 * 2 ** math.ceil(math.log2(surplus)), -tilt, 8 * _FEWEST_TERMS)
        fading, scale = self._fading(across), math.exp(-tilt * surplus)
        kinks = self._rate * self._tail.damped(surplus, -1, surplus, fading)
        while True:
            z, gains, kernel = across.nodes, self._on_line(across), across.waves(surplus)
            kappas, jump = z * (self._premium - gains), (1 - load) / self._premium
            terms = (load * self._premium - gains) / kappas + jump * gains / (z + fading)
            value, *others = scale * (across.tapers @ (kernel * terms)).real - jump * kinks
            noise = np.linalg.norm(
                kernel * (abs(gains) + load * self._premium) / kappas * (1 + abs(z * terms))
            )
            fixed = scale * (8 * math.exp(-_DEPTH) + 64 * ROUNDING * noise)
            error = _SAFETY * np.abs(others - value).max() + fixed
            error += self._ripples.in_the_surplus(across.cut_off, surplus)
            if error <= max(_USUAL * abs(value), 2 * fixed) or 400 * across.size > _MOST_WORK:
                return float(value), float(error)
            across = across._replace(size=2 * across.size)

    def _refined(
        self, points: Array, times: Array, across: Series, along: Series, goal: float
    ) -> Array:
        """Values and errors, as shares of the bound."""
        found, left = np.zeros((2, len(points))), np.arange(len(points))
        distinct, columns = np.unique(times, return_inverse=True)
        moments = tuple(distinct.tolist())
        with progress("Inverting") as report:
            while True:
                rows = [self._at(points[k], across, along, moments, columns[k]) for k in left]
                values, in_u, in_t, fixed = np.array(rows).T
                found[:, left] = values, (errors := in_u + in_t + fixed)
                has_to = errors > np.maximum(max(goal, _USUAL) * abs(values), 2 * fixed)
                is_rough = has_to | (errors > np.maximum(goal * abs(values), 2 * fixed))
                if not is_rough.any():
                    return found
                report(digits_reached(np.max(errors / abs(values))))
                worst = np.argmax(np.where(is_rough, (in_u + in_t) / (abs(values) + fixed), 0))
                if in_u[worst] > in_t[worst]:
                    across = across._replace(size=2 * across.size)
                else:
                    along = along._replace(size=2 * along.size)
                work = self._work(across, along, len(moments))
                if work > _CHEAP_WORK and goal < 1e-10:
                    is_rough = has_to
                if work > _MOST_WORK or not len(left := left[is_rough]):
                    return found

    def _work(self, across: Series, along: Series, times: int) -> float:
        """In terms of the double series. Only the nodes near the line in δ need all of theirs."""
        reach = along.step * along.size / self._premium
        bins = min(self._tail.largest * reach, 40 * along.step * along.size / along.abscissa)
        near = min(across.size, 3 * reach / across.step) if across.half_period else 0
        return (2 * near * along.size + 200 * across.size) * (1 + times / 8) + 4 * bins * along.size

    def _roots(self, along: Series) -> tuple[Array, Array]:
        """ρ and T(ρ) on a line. κ = δ has one root with Re z ≥ ρ(Re δ), and ρ is a Bernstein
        function, so its real values give both a first guess and a bound on its size."""
        levels, (rate, c) = along.nodes, (self._rate, self._premium)
        top = abs(levels[-1])
        least, most = (
            2 * a / (c + math.sqrt(c * c + 2 * self._variance * a))
            for a in (along.abscissa, rate + top)
        )
        grid = np.geomspace(0.9 * least, 1.1 * most, 4 + int(3 * math.log2(most / least)))
        kappas = self._real_kappa(grid)
        first = np.flatnonzero(kappas < along.abscissa)[-1]
        real = np.interp(along.abscissa, kappas[first:], grid[first:])
        sizes = np.interp(np.abs(levels), kappas[first:], grid[first:])
        transform = self._tail.near(grid[first], 2 * sizes[-1])
        roots = real + 1j * levels.imag * (sizes - real) / (abs(levels) - along.abscissa)
        tails, left = np.empty_like(roots), np.arange(len(roots))
        for _ in range(_MOST_NEWTON_STEPS):
            z = roots[left]
            value, slope = transform(z)
            rise = c + self._variance * z - rate * (value + z * slope)
            move = (levels[left] - self._kappa(z, value)) / rise
            tails[left], z = value + slope * move, z + move
            roots[left] = np.maximum(z.real, grid[first]) + 1j * z.imag
            if not len(left := left[~(abs(move) * (abs(z) / z.real) ** 0.5 < 1e-9 * abs(z.real))]):
                if abs(roots).max() < 3.2 * sizes[-1] and roots.real.min() > grid[first]:
                    return roots, tails
                break
        raise PrecisionError("the root of Lundberg's equation was lost on the contour")

    def _along(self, along: Series, times: tuple[float, ...]) -> _InTime:
        levels, (roots, tails) = along.nodes, self._roots(along)
        first = None
        if self._has_kinks and self._rate * times[0] < _FIRST_CLAIM_COUNTS:
            alone = (self._rate + levels) / self._premium
            first = self._rate * self._tail.near(alone[0].real, abs(alone[-1]))(alone)[0]
        tapers = np.vstack([along.tapers, along.tapers[0] * levels])
        tapers /= 2 if self._is_density else 2 * levels
        weights = np.concatenate([tapers * along.waves(time) for time in times]).T

        def paired(half: Array) -> Array:
            return np.concatenate([half, half.conj()])

        gains = paired(self._gains(roots, tails))
        firsts = None if first is None else paired(first)
        return _InTime(paired(levels), paired(roots), gains, firsts, paired(weights))

    def _sum_over_time(
        self, across: Series, along: Series, times: tuple[float, ...]
    ) -> tuple[Array, Array]:
        """The transform over u of what is left in the series, by node and column of the weights.
        And for the first nodes, which carry nearly all of it, the size of its rounding errors."""
        own, z, gains = self._in_time(along, times), across.nodes, self._on_line(across)
        kappas = z * (self._premium - gains)
        total = _cauchy(kappas, gains, own.levels, own.gains, own.weights)
        if own.first_gains is not None:
            alone = self._premium * z - self._rate
            total -= _cauchy(alone, gains, own.levels, own.first_gains, own.weights)
        if self._has_kinks:
            total += np.outer(gains / (z + self._fading(across)), self._jump_factors(along, times))
        near = slice(0, _FEWEST_TERMS // 2)
        gaps = abs(kappas[near, None] - own.levels)
        shifts = abs(gains[near, None] - own.gains) * self._premium * abs(z[near, None]) / gaps
        sizes = (abs(gains[near, None]) + abs(own.gains) + 2 * shifts) / gaps
        return total, np.sqrt((sizes**2).sum(axis=0) @ abs(own.weights) ** 2)

    def _fading(self, across: Series) -> float:
        return self._rate / self._premium - 2 * across.shift

    def _from_zero(self, along: Series, times: tuple[float, ...]) -> Array:
        """What is left in the series at u = 0, for each column of the weights."""
        own = self._in_time(along, times)
        gains = own.gains if own.first_gains is None else own.gains - own.first_gains
        return np.asarray((gains @ own.weights).real / self._premium)

    def _jump_factors(self, along: Series, times: tuple[float, ...]) -> Array:
        """At each atom ∂ψ/∂u jumps by λ·(1 − ψ(0, t))/c times its chance. This is that factor,
        over λ, for what is left in the series."""
        own = self._in_time(along, times)
        whole = np.ones(len(own.gains)) * (own.first_gains is None) - own.gains / self._premium
        return np.asarray((whole @ own.weights).real / self._premium)

    def _at(
        self, surplus: float, across: Series, along: Series, times: tuple[float, ...], column: int
    ) -> tuple[float, float, float, float]:
        """The value, the errors that longer series in u and in t would lessen, and the rest."""
        time, own = times[column], self._in_time(along, times)
        columns = slice(column * (len(_SHARES) + 1), (column + 1) * (len(_SHARES) + 1))
        unscaled = np.exp(-across.shift * surplus)
        if surplus:
            total, noise = (part[..., columns] for part in self._summed(across, along, times))
            kernel = across.waves(surplus)
            table = ((across.tapers * kernel) @ total).real
            if self._has_kinks:
                smoothed = self._tail.damped(surplus, -1, surplus, self._fading(across))
                if smoothed:
                    factors = self._jump_factors(along, times)[columns]
                    table -= self._rate * smoothed * unscaled * factors
            rounding = noise[0] * abs(kernel[0])
        else:
            table = self._from_zero(along, times)[None, columns]
            rounding = np.linalg.norm(own.gains * own.weights[:, columns][:, 0]) / self._premium
        value, slope = table[0, 0], abs(table[0, -1])
        in_u, in_t = (_SAFETY * abs(row - value).max() for row in (table[:, 0], table[0, :-1]))
        if surplus and (waves := self._ripples.in_the_surplus(across.cut_off, surplus)):
            in_u += waves * unscaled * (self._rate if self._is_density else 1)
        size = abs(value if self._is_density else slope)
        waves, lasting = (
            size * self._ripples.share(k * along.cut_off, time, -across.shift, self._is_density)
            for k in (1, 32)
        )
        if own.first_gains is not None and (first := self._by_first_claim(surplus, time)):
            value += np.exp(math.log(first) - along.shift * time - across.shift * surplus)
        aliases = 8 * math.exp(-_DEPTH) * (self._rate if self._is_density else 1)
        return (
            value,
            in_u,
            in_t + waves - lasting,
            lasting + aliases + 64 * ROUNDING * (rounding + abs(value)),
        )

    def _by_first_claim(self, surplus: float, time: float) -> float:
        rate, income = self._rate, self._premium * time
        if not self._is_density:
            decay = rate / self._premium
            return decay * self._tail.damped(surplus, 1, income, decay)
        level = np.array([(surplus + income) * (1 + 4 * ROUNDING)])  # a claim of that size is paid
        return float(rate * math.exp(-rate * time) * self._tail.law._tail_floats(level)[0])


def _shared_tilt(exponents: Array) -> int:
    """The index of a nearly least exponent. It is as round as can be, so that points share it."""
    good = np.flatnonzero(exponents <= exponents.min() + _SHARED_SLACK)
    return int(max(good.tolist(), key=lambda k: k & -k or math.inf))


def _cauchy(kappas: Array, gains: Array, levels: Array, at_roots: Array, weights: Array) -> Array:
    """Σ weights·(at_roots − gain)/(κ − level) over the levels, for each κ and its gain."""
    both = np.column_stack([at_roots[:, None] * weights, weights])
    sums = np.empty((len(kappas), both.shape[1]), dtype=complex)
    # Far from all levels, 1/(κ − level) is a short series in level/κ.
    radius = abs(levels).max()
    is_far = abs(kappas) > 3 * radius
    far, near = np.flatnonzero(is_far), np.flatnonzero(~is_far)
    moments = np.vander(levels / radius, 34, increasing=True).T @ both / radius
    for rows in np.array_split(far, len(far) * 34 // _BATCH + 1):
        sums[rows] = np.vander(radius / kappas[rows], 35, increasing=True)[:, 1:] @ moments
    for rows in np.array_split(near, len(near) * len(levels) // _BATCH + 1):
        sums[rows] = np.reciprocal(kappas[rows, None] - levels) @ both
    first, second = np.split(sums, 2, axis=1)
    return np.asarray(first - gains[:, None] * second)
