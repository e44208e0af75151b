"""The time of ruin in the ladder model: its drops at a complex discount δ.

Events come at the rate θ = λ + βc, and `walk` gives the chance dₙ of the drop at event n. After a
threshold X at which N events have passed, the drop comes j events later, so that

    E[e^(−δ·time); drop after X] = Σⱼ (θ/(θ + δ))ʲ·Σ_N E[e^(−δX); N events]·d_(N+j).

ζ is the difference of that between two thresholds.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb

from lundberg.derivations.methods.horizon.discounted import Curve, Jump, walk
from lundberg.derivations.methods.horizon.ruin_time import TimeInversion, require_moments
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.models.ladder.walk import MOST_EVENTS, EventCount, Walk
from lundberg.derivations.symbols import u
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import Ball, as_exact, current_precision, enclose
from lundberg.symbolic.numbers.branches import value_at

_FIRST_EVENTS = 128


class LadderTime(TimeInversion):
    def __init__(self, model: Any, weights: tuple[sp.Expr, ...]) -> None:
        self._model, self._weights, self._phases = model, weights, Phases.of(model.claims)
        self.claims, self.pace = model.claims, float(model.arrival_rate)
        depths, self._thresholds = len(self._phases.weights), model._with_stages
        self.cost = (len(weights) * depths) ** 3 + 60 * len(weights) * depths
        self.phases = depths + 1 + min(max([0, *(n for _, n in self._thresholds)]), 8)
        self._drops = lru_cache(maxsize=4 * len(weights))(self._chances)
        self._later = lru_cache(maxsize=4 * len(weights) ** 2)(self._after_a_fixed_time)

    def at_once(self, surplus: sp.Expr, is_density: bool) -> sp.Expr:
        tail = value_at(self.claims._written(Notation(), u, is_tail=True), {u: surplus})
        return self._model.arrival_rate * tail * int(is_density)

    def require_moment(self, order: int) -> None:
        """At any one rate with no loading, the mean time to a drop is infinite."""
        for rate in self._model.premium_rates:
            require_moments(order, rate - self._model.arrival_rate * self.claims.mean, [])

    def discounted(self, discount: Ball) -> Curve:
        if discount.imag.is_zero():  # the series is slow for a tiny discount
            exact = self._model._walk(as_exact(discount.real)).zetas
            zetas = [[[*map(enclose, depths)] for depths in row] for row in exact]
        else:
            zetas = [self._zetas(rate, discount) for rate in self._model.premium_rates]
        (beta, *earlier), states = map(enclose, self._phases.rates), range(len(zetas))
        drops = [Jump(j, beta, {i: zetas[i][j] for i in states}, earlier=earlier) for j in states]
        return walk(drops, [], [*map(enclose, self._weights)])

    def _walk(self, rate: sp.Expr) -> Walk:
        law = [enclose(a).real for a in self._phases.arguments]
        return Walk.of(law, enclose(self._model.arrival_rate).real, enclose(rate).real)

    def _chances(self, rate: sp.Expr, events: int, bits: int) -> list[acb_poly]:
        """Σ dₙ·sⁿ for each depth. `bits` is the working precision."""
        return [acb_poly([a.mid() for a in row]) for row in self._walk(rate).drops(events)]

    def _zetas(self, rate: sp.Expr, discount: Ball) -> list[list[Ball]]:
        theta, bits = self._walk(rate).event_rate, current_precision()
        ratio, events = (theta / (theta + discount)).mid(), _FIRST_EVENTS
        fading = -float((theta / (theta + discount.real)).log())
        while True:
            rows = self._drops(rate, events, bits)
            last = sum(abs(row[events - k]) for row in rows for k in range(1, len(rows) + 2))
            if not last * events * arb(-fading * events).exp() > arb(2) ** -bits:
                break
            if (events := 2 * events) > 2 * MOST_EVENTS:
                raise PrecisionError("the horizon holds too many events for so small a loading")
        edges = [rows]
        for time, stages in self._thresholds:
            if not stages:
                shift = (-discount * enclose(time)).exp()
                edges.append([row * shift for row in self._later(rate, time, events, bits)])
                continue
            pace = stages / enclose(time)
            share, first = theta / (pace + theta + discount), pace / (pace + theta + discount)
            reach = EventCount.negative_binomial(theta * enclose(time).real, stages).reach
            ratios = (share * (n + stages) / (n + 1) for n in range(min(reach, events)))
            weights = accumulate(ratios, lambda a, b: (a * b).mid(), initial=first**stages)
            edges.append(_shifted(rows, [*weights]))
        sums = [[row(ratio).mid() for row in own] for own in edges] + [[acb(0)] * len(rows)]
        return [[a - b for a, b in zip(*pair, strict=True)] for pair in pairwise(sums)]

    def _after_a_fixed_time(
        self, rate: sp.Expr, time: sp.Expr, events: int, bits: int
    ) -> list[acb_poly]:
        count = EventCount.poisson(self._walk(rate).event_rate * enclose(time).real)
        ratios = map(count.ratio, range(min(count.reach, events)))
        weights = accumulate(ratios, lambda a, b: a * b, initial=count.first)
        return _shifted(self._drops(rate, events, bits), [*weights])


def _shifted(rows: list[acb_poly], weights: list[Any]) -> list[acb_poly]:
    """Σⱼ sʲ·Σ_N weights[N]·d_(N+j), over j ≥ 1."""
    backward = acb_poly(weights[::-1])
    return [(row * backward).right_shift(len(weights)).left_shift(1) for row in rows]
