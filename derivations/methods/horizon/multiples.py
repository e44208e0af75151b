"""Seal's formula in float64, for claims that are whole multiples of one unit.

A table of the laws of k claims serves every point. Nothing is discretised, and the terms of ψ are
positive, so only rounding is left as the error.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.laws.samples import Sample
from lundberg.numeric.evaluation.floats import ROUNDING, Array
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball

_MOST_ENTRIES, _MOST_WORK, _MOST_SIZES = 1.2e7, 3e9, 20_000
_UNDERFLOW = 1e-300


class Multiples:
    def __init__(self, sample: Sample, rate: sp.Expr, premium: sp.Expr, is_density: bool) -> None:
        self._sample, self._premium, self._is_density = sample, premium, is_density
        self._first = int(sample.sizes[0] == 0)
        self._rate = float(rate) * float(sample.chances[self._first :].sum())
        # For k claims: P(sum = j), P(sum > j), P(sum ≤ j), and the sums of that below j.
        self._tables: list[Array] = [np.zeros((0, 0))]

    @cached_property
    def _unit(self) -> sp.Expr | None:
        sample = self._sample
        if not self._first < len(sample.sizes) <= _MOST_SIZES:
            return None
        if not all(size.is_Rational for size in sample.exact_sizes):
            return None
        tops, bottoms = zip(*((size.p, size.q) for size in sample.exact_sizes), strict=True)
        return sp.Rational(math.gcd(*tops), math.lcm(*bottoms))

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
        chances = sample.counts[first:] / sample.counts[first:].sum()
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

    def value(self, surplus: sp.Expr, time: sp.Expr) -> Ball:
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
        passages = (self._poisson(claims, pace * passed) * masses[:, first:]).sum(axis=0)
        held = below[:, :count][:, ::-1]
        means = (areas[:, :count][:, ::-1] + spare * held) / np.where(left, left, 1)
        means[0] = 1
        weights, at_end = (
            self._poisson(claims, pace * left),
            self._poisson(claims, float(time))[:, 0],
        )
        if self._is_density:
            following = np.vstack([means[1:], np.zeros(count)])
            gains = (held - means) / (pace * np.where(left, left, np.inf))
            ends = (
                self._rate * at_end @ np.append(above[1:, -1], 1),
                -self._rate * at_end @ above[:, -1],
            )
            parts = self._rate * following, -self._rate * means, gains
            terms = [*ends, *(passages @ (weights * part).sum(axis=0) for part in parts)]
        else:
            surely = gammainc(claims, self._rate * float(time))
            terms = [at_end @ above[:, -1], surely, passages @ (weights * means).sum(axis=0)]
        # The logarithm of a Poisson weight is rounded in proportion to its largest part.
        typical = min(
            claims, 2 * self._rate * float(time) + 40 - math.log(sum(map(abs, terms)) + _UNDERFLOW)
        )
        lost = ROUNDING * (16 + math.sqrt(cells) + 4 * typical * math.log(typical + 2))
        return arb(float(sum(terms)), lost * float(sum(map(abs, terms))) + cells * _UNDERFLOW)

    def _poisson(self, claims: int, times: Array | float) -> Array:
        from scipy.special import gammaln, xlogy

        counts, means = np.arange(claims)[:, None], self._rate * times
        return np.asarray(np.exp(xlogy(counts, means) - means - gammaln(counts + 1)))
