"""The first drop below the start, in balls, for claims that are a number of Erlang phases.

Measure the height above the start in phases of the rate β. Events come at the rate θ = λ + βc + δ:
the premium adds a phase with the chance βc/θ, and a claim takes k phases away with the chance
λ·q_k/θ. The generating function G of the number of events to rise one phase solves

    G = s·(βc + λ·Σ q_k·G^(k+1))/θ,

and the drop is v phases deep at event n with the chance [sⁿ] λ/(βc)·Σ q_(v+h)·G^(h+1), over h ≥ 0.
Lagrange's inversion of G gives the triple sum of the paper's Lemma 1. Newton's iteration gives the
same numbers far sooner, and from positive terms alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from flint import arb, arb_poly

from lundberg.symbolic.numbers.balls import current_precision

MOST_EVENTS = 40_000
_FIRST_EVENTS = 256


class EventCount(NamedTuple):
    """The law of the number of events before a threshold."""

    first: arb  # P(0)
    ratio: Callable[[int], arb]  # P(n + 1)/P(n)
    reach: int  # from here on it is negligible at the working precision

    @staticmethod
    def poisson(mean: arb) -> EventCount:
        """Before a fixed time. The reach is from Bernstein's inequality."""
        size, nats = min(float(mean), 1e18), current_precision() * math.log(2)
        reach = size + nats / 3 + math.sqrt(nats**2 / 9 + 2 * nats * size)
        return EventCount((-mean).exp(), lambda n: mean / (n + 1), math.ceil(reach))

    @staticmethod
    def negative_binomial(mean: arb, stages: int) -> EventCount:
        """Before an Erlang time of that many stages."""
        share, scale = mean / (mean + stages), 1 + float(mean) / stages
        nats = current_precision() * math.log(2)
        reach = float(mean) + 2 * scale * nats + math.sqrt(2 * nats * scale * float(mean))
        return EventCount(
            (1 - share) ** stages, lambda n: share * (n + stages) / (n + 1), math.ceil(reach)
        )


class Walk:
    """`weights[k]` is the chance of k + 1 phases. `phase_rate` is βc."""

    def __init__(
        self, weights: Sequence[arb], arrival_rate: arb, phase_rate: arb, discount: arb | int = 0
    ) -> None:
        self._weights, self._load = weights, arrival_rate / phase_rate
        self.event_rate = arrival_rate + phase_rate + discount
        self._up, self._down = phase_rate / self.event_rate, arrival_rate / self.event_rate

    def chance_of_rising(self) -> arb:
        """G(1) = β/(β + ρ) with no discount: the root of λ/(βc)·Σ P(phases ≥ k)·Gᵏ = 1, or 1."""
        tails = list(accumulate(reversed(self._weights)))[::-1]
        equation = arb_poly([-1, *(self._load * tail for tail in tails)])
        if len(tails) == 1 or equation(arb(1)) < 0:
            return (1 / self._load).min(1) if len(tails) == 1 else arb(1)
        slope, root = equation.derivative(), (1 / self._load).min(1).mid()
        for _ in range(20 * len(tails) + 60):
            if (value := equation(root)).contains(0):
                break
            root = (root - value / slope(root)).mid()
        return (root + arb(0, (equation(root) / self._load).abs_upper())).min(1)

    def totals(self, rising: arb) -> list[arb]:
        """The chance of a drop of each depth at any time, from G(1)."""
        sums = accumulate(reversed(self._weights), lambda s, q: rising * (q + s), initial=arb(0))
        return [self._load * s for s in sums][:0:-1]

    def drops(self, events: int) -> list[list[arb]]:
        """For each depth, the chance of the drop at the events 0, 1, …, `events` − 1."""
        if len(self._weights) == 1:
            return [self._catalan(events)]
        rising, series, rows = self._rising_series(events), arb_poly(), []
        for q in reversed(self._weights):
            series = _cut(rising * (series + q), events)
            row = (series * self._load).coeffs()
            rows.append(row + [arb(0)] * (events - len(row)))
        return rows[::-1]

    def _catalan(self, events: int) -> list[arb]:
        row, term, step = [arb(0)] * events, self._down, self._up * self._down
        for n in range(events // 2):
            row[2 * n + 1], term = term, term * step * (4 * n + 2) / (n + 2)
        return row

    def _rising_series(self, events: int) -> arb_poly:
        """Each round doubles the known terms of G = F(G), and of J = 1/(1 − F′(G))."""
        rising, inverse, known = arb_poly([0, self._up]), arb_poly([1]), 2
        while known < events:
            value, slope = arb_poly(), arb_poly()
            for k, q in reversed(list(enumerate(self._weights, 1))):
                value = _cut(rising * (value + q), 2 * known)
                slope = _cut(rising * (slope + q * (k + 1)), known)
            gain = arb_poly([0, self._down])
            inverse += _cut(inverse * _cut(gain * slope * inverse, known, known // 2), known)
            rising += _cut(inverse * _cut(gain * rising * value, 2 * known, known), 2 * known)
            known *= 2
        return _cut(rising, events)

    def windows(self, totals: list[arb], thresholds: Sequence[EventCount]) -> list[list[arb]]:
        """ζ for each interval between the thresholds, by depth. The last is a complement: its
        own series would converge like n^(−1/2) at zero loading."""
        reach = min(max((count.reach for count in thresholds), default=0), MOST_EVENTS)
        events, negligible = min(_FIRST_EVENTS, reach + 2), arb(2) ** (20 - current_precision())
        while True:
            sums = [list(accumulate(row)) for row in self.drops(events)]
            if events > reach or not sum(totals) - sum(s[-1] for s in sums) > negligible:
                break
            events = min(4 * events, reach + 2)
        edges = [[arb(0)] * len(totals)] + [_before(c, sums, totals) for c in thresholds] + [totals]
        return [[b - a for a, b in zip(*pair, strict=True)] for pair in pairwise(edges)]


def _before(count: EventCount, sums: list[list[arb]], totals: list[arb]) -> list[arb]:
    """The chance of a drop before the threshold. What the sum leaves out goes into the radius."""
    length = min(count.reach + 2, len(sums[0]))
    chances = list(
        accumulate(range(length - 1), lambda p, n: p * count.ratio(n), initial=count.first)
    )
    rest = 1 - sum(chances)
    return [
        sum(p * s for p, s in zip(chances, row, strict=False)) + rest * row[length - 1].union(total)
        for row, total in zip(sums, totals, strict=True)
    ]


def _cut(series: arb_poly, end: int, start: int = 0) -> arb_poly:
    """The terms from `start` up to, not including, `end`."""
    return series.truncate(end).right_shift(start).left_shift(start)
