"""ψ(u, t) for claims of few sizes, by Seal's formula.

A path that ends above 0 after a ruin has a last passage through 0, at a time r when the claims so
far sum to u + c·r. With S the aggregate claims and φ = 1 − ψ, that gives a finite sum:

    φ(u, t) = P(S(t) ≤ u + ct) − Σ P(S(r) = u + cr)·φ(0, t − r),  φ(0, t) = E[(1 − S(t)/ct)⁺].

`seal` takes it in balls, over each total that the claims can reach. `Multiples` takes it in
float64, which reaches much longer horizons, but only if the sizes are whole multiples of one unit.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb, arb_poly

from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.numeric.arrays import ROUNDING, Array
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.estimates import estimated

_MOST_ENTRIES, _MOST_WORK, _MOST_SIZES = 1.2e7, 3e9, 20_000
_UNDERFLOW = 1e-300


def seal(
    sums: ClaimSums, rate: arb, premium: arb, surplus: arb, time: arb, is_density: bool
) -> arb:
    """ψ(u, t), or its derivative in t from the right. The sums must be listed up to u + ct."""
    active = rate * enclose(sums.nonzero_share).real

    def damped(polynomial: arb_poly, at: arb) -> arb:
        slope = polynomial.derivative()(at) - active * polynomial(at) if is_density else None
        return (-active * at).exp() * (polynomial(at) if slope is None else slope)

    end, whole, from_zero = surplus + premium * time, arb_poly([]), arb_poly([])
    terms = list(sums.balls(end, rate))
    for _, count, weight in terms:
        whole[count] += weight
    survival, added = damped(whole, time), 0
    for total, count, weight in reversed(terms):
        if not total > surplus:
            break
        # The time left grows as the passage comes earlier, and lets in further sums.
        while added < len(terms) and not terms[added][0] > end - total:
            other, order, share = terms[added]
            from_zero[order] += share
            if order:
                from_zero[order - 1] -= share * other / premium
            added += 1
        passage = (total - surplus) / premium
        chance = weight * passage**count * (-active * passage).exp()
        survival -= chance * damped(from_zero, time - passage)
    return -survival if is_density else arb(1) - survival


def work(sums: ClaimSums, end: float, budget: float) -> float:
    """About the number of operations that `seal` takes; ∞ if that is above `budget`."""
    if not sums.reaches(end, budget / 100):
        return math.inf
    return sums.count_up_to(end) * (50 + sums.most_claims(end))


@lru_cache(maxsize=8)
def unit_of(sample: Sample) -> sp.Expr | None:
    """The greatest common divisor of the sizes, if they are rational and not too many."""
    sizes = sample.sizes
    if (
        not sizes[-1]
        or len(sizes) > _MOST_SIZES
        or np.diff(sizes).min(initial=np.inf) < sizes[-1] / _MOST_ENTRIES
    ):
        return None
    if not all(size.is_Rational for size in sample.exact_sizes):
        return None
    tops, bottoms = zip(*((size.p, size.q) for size in sample.exact_sizes), strict=True)
    return sp.Rational(math.gcd(*tops), math.lcm(*bottoms))


class Multiples:
    """A table of the laws of k claims serves every point. Nothing is discretised, and the terms of
    ψ are positive, so only rounding is left as the error."""

    def __init__(self, sums: ClaimSums, rate: sp.Expr, premium: sp.Expr, is_density: bool) -> None:
        self._sample, self._premium, self._is_density = sums.sample, premium, is_density
        self._first, self._rate = int(sums.nonzero_share != 1), float(rate * sums.nonzero_share)
        # For k claims: P(sum = j), P(sum > j), P(sum ≤ j), and the sums of that below j.
        self._tables: list[Array] = [np.zeros((0, 0))]

    @cached_property
    def _unit(self) -> sp.Expr | None:
        return unit_of(self._sample)

    def _shape(self, surplus: sp.Expr, time: sp.Expr) -> tuple[int, int]:
        """Enough claims to ruin surely or to be all but impossible, and the cells up to u + ct."""
        from scipy.special import gammainc

        last = int(sp.floor((surplus + self._premium * time) / self._unit))
        most, claims = last // int(self._sample.size(self._first) / self._unit) + 2, 8
        while claims < most and gammainc(claims - 1, self._rate * float(time)) > _UNDERFLOW:
            claims += claims // 8
        return min(claims, most), last + 1

    def can_reach(self, surplus: sp.Expr, time: sp.Expr) -> bool:
        if self._unit is None or (surplus + self._premium * time) / self._unit > _MOST_ENTRIES:
            return False
        entries = math.prod(self._shape(surplus, time))
        return entries < _MOST_ENTRIES and entries * len(self._sample.sizes) < _MOST_WORK

    def _tabulate(self, claims: int, cells: int) -> None:
        sample, first = self._sample, self._first
        steps = [min(int(size / self._unit), cells) for size in sample.exact_sizes[first:]]
        chances = sample.chances[first:] / sample.chances[first:].sum()
        masses, beyond = np.zeros((claims, cells)), np.zeros(claims)
        masses[0, 0] = 1
        for k in range(1, claims):
            from_top = np.append(0, np.cumsum(masses[k - 1, ::-1]))
            beyond[k] = beyond[k - 1] + chances @ from_top[steps]
            for step, chance in zip(steps, chances, strict=True):
                masses[k, step:] += chance * masses[k - 1, : cells - step]
        above = np.cumsum(np.column_stack([beyond, masses[:, :0:-1]]), axis=1)[:, ::-1]
        below = np.cumsum(masses, axis=1)
        areas = np.cumsum(np.column_stack([np.zeros(claims), below[:, :-1]]), axis=1)
        self._tables = [masses, above, below, areas]

    def value(self, surplus: sp.Expr, time: sp.Expr) -> arb:
        """Ask for the furthest point first, so that one table serves all."""
        from scipy.special import gammainc

        claims, cells = self._shape(surplus, time)
        if claims > len(self._tables[0]) or cells > self._tables[0].shape[1]:
            self._tabulate(claims, cells)
        masses, above, below, areas = (table[:claims, :cells] for table in self._tables)
        start, end = (a / self._unit for a in (surplus, surplus + self._premium * time))
        pace, first = float(self._unit / self._premium), int(sp.floor(start)) + 1
        count, spare = cells - first, float(end - sp.floor(end))
        # The last passage through 0 is at the total `first + j`, with the income `left[j]` to come.
        passed, left = np.arange(count) + float(first - start), np.arange(count)[::-1] + spare
        counts = np.arange(claims)[:, None]
        arrivals = np.exp(log_poisson(counts, self._rate * pace * passed))
        passages = (arrivals * masses[:, first:]).sum(axis=0)
        held = below[:, :count][:, ::-1]
        means = (areas[:, :count][:, ::-1] + spare * held) / np.where(left, left, 1)
        means[0] = 1
        weights, at_end = (log_poisson(counts, self._rate * a) for a in (pace * left, float(time)))
        weights, at_end = np.exp(weights), np.exp(at_end[:, 0])
        if self._is_density:
            following = np.vstack([means[1:], np.zeros(count)])
            gains = (held - means) / (pace * np.where(left, left, np.inf))
            ends = self._rate * np.array([np.append(above[1:, -1], 1), -above[:, -1]]) @ at_end
            parts = self._rate * following, -self._rate * means, gains
            terms = [*ends, *(passages @ (weights * part).sum(axis=0) for part in parts)]
        else:
            surely = gammainc(claims, self._rate * float(time))
            terms = [at_end @ above[:, -1], surely, passages @ (weights * means).sum(axis=0)]
        # The logarithm of a Poisson weight is rounded in proportion to its largest part.
        size = float(sum(map(abs, terms)))
        typical = min(claims, 2 * self._rate * float(time) + 40 - math.log(size + _UNDERFLOW))
        lost = ROUNDING * (16 + math.sqrt(cells) + 4 * typical * math.log(typical + 2))
        return estimated(arb(float(sum(terms))), arb(lost * size + cells * _UNDERFLOW), "float64")


def log_poisson(counts: Array | int, means: Array | float) -> Array:
    from scipy.special import gammaln, xlogy

    return np.asarray(xlogy(counts, means) - means - gammaln(counts + 1))
