"""The first drop below the start, in balls, for claims that are a number of Erlang phases.

Measure the height above the start in phases of the rate β. Events come at the rate θ = λ + βc + δ:
the premium adds a phase with the chance βc/θ, and a claim takes k phases away with the chance
λ·q_k/θ. The generating function G of the number of events to rise one phase solves

    G = s·(βc + λ·Σ q_k·G^(k+1))/θ,

and the drop is v phases deep at event n with the chance [sⁿ] λ/(βc)·Σ q_(v+h)·G^(h+1), over h ≥ 0.
Lagrange's inversion of G gives the triple sum of the paper's Lemma 1. Newton's iteration gives the
same numbers far sooner, and from positive terms alone.

The phases may also have rates of their own, as those of a fitted law have. β is then the fastest,
and with v phases left an event of the premium ends one only with the chance π_v = β_v/β. The drops
Z_v then solve θ·Z_v = s·(λ·q_v + βc·((1 − π_v + Z₁)·Z_v + π_(v+1)·Z_(v+1))).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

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

    @staticmethod
    def of(law: Sequence[arb], arrival_rate: arb, premium_rate: arb, discount: Any = 0) -> Walk:
        """`law` holds the rate of each phase, from the last on, and then their weights."""
        rates, weights = law[: len(law) // 2], law[len(law) // 2 :]
        arguments = weights, arrival_rate, rates[0] * premium_rate, discount
        if all(rate.mid() == rates[0].mid() for rate in rates):
            return Walk(*arguments)
        return _UnequalWalk([rate / rates[0] for rate in rates], *arguments)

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


class _UnequalWalk(Walk):
    """`shares` holds each π_v."""

    def __init__(self, shares: Sequence[arb], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._shares = shares

    def _totals(self, root: arb) -> tuple[list[arb], arb]:
        """The Z_v at s = 1 if ρ = β·`root`, and how fast their sum falls as that rises."""
        totals, inflow, fall, falls = [], arb(0), arb(0), arb(0)
        for q, share in zip(self._weights[::-1], self._shares[::-1], strict=True):
            totals.append(total := (self._load * q + inflow) / (root + share))
            own = (total + fall) / (root + share)
            inflow, fall, falls = share * total, share * own, falls + own
        return totals[::-1], falls

    def chance_of_rising(self) -> arb:
        """With a negative loading the Z_v sum to 1. Their sum is convex, so Newton's method rises
        to that root."""
        root = arb(0)
        if sum(self._totals(root)[0]) < 1:
            return arb(1)
        for _ in range(400):
            totals, fall = self._totals(root)
            if not (excess := sum(totals) - 1) > 0:
                break
            root = (root + excess / fall).mid()
        error = (excess / self._totals(root + 1)[1]).abs_upper()
        return 1 / (1 + (root + arb(0, error)).max(0)) if error < 1 else arb(0).union(1)

    def totals(self, rising: arb) -> list[arb]:
        return self._totals(1 / rising - 1)[0]

    def drops(self, events: int) -> list[list[arb]]:
        """Each round doubles the known terms of Z₁ = F(Z₁), by Newton's method."""
        first, known = arb_poly(), 1
        while known < events:
            rows, slope = self._given(first, 2 * known, known)
            first += _cut(_geometric(slope, known) * _cut(rows[0], 2 * known, known), 2 * known)
            known *= 2
        terms = (row.coeffs() for row in self._given(_cut(first, events), events, 0)[0])
        return [row + [arb(0)] * (events - len(row)) for row in terms]

    def _given(self, first: arb_poly, terms: int, slopes: int) -> tuple[list[arb_poly], arb_poly]:
        """Each Z_v for this Z₁ on the right side, and the slope in it of the Z₁ on the left."""
        rows, inflow, slope, step = [], arb_poly(), arb_poly(), arb_poly([0, self._up])
        staying, before = arb_poly(), arb(-1)
        for q, share in zip(self._weights[::-1], self._shares[::-1], strict=True):
            if share.mid() != before.mid():
                staying = _cut(step * _geometric(step * (first + (1 - share)), terms), terms)
            rows.append(row := _cut(staying * (inflow + self._load * q), terms))
            slope = _cut(_cut(staying, slopes) * _cut(row + slope, slopes), slopes) * share
            inflow, before = row * share, share
        return rows[::-1], slope


def _geometric(ratio: arb_poly, terms: int) -> arb_poly:
    """1/(1 − ratio), for a series with no constant term. It too adds only positive terms."""
    inverse, known = arb_poly([1]), 1
    while known < terms:
        rest = _cut(_cut(ratio, 2 * known) * inverse, 2 * known, known)
        inverse, known = inverse + _cut(inverse * rest, 2 * known), 2 * known
    return _cut(inverse, terms)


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
