"""Move a Brownian motion with drift through layers, by exact draws and with no grid of times.

Each step draws where the path ends. Given both ends it is a Brownian bridge, whose highest and
lowest points, and the time at which it first meets a level, have known laws. So creeping and
reflection carry no bias. A step is kept so short that it touches both edges of its layer with a
chance under 1e-8. See Glasserman, *Monte Carlo Methods in Financial Engineering*.

Only the passage through a threshold, where drift and volatility jump, is approximate. From there a
path moves a short way ε up or down, with the exact chance and the exact mean time. That leaves a
bias of the order ε², and ε is a twentieth of the shortest length of the model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lundberg.numeric.arrays import Array

_SHARE_OF_A_LENGTH = 1 / 20


class Move(NamedTuple):
    """For each path: where a step ends, how long it took, what was paid out or injected in it, and
    whether it ends by creeping or on reaching the top."""

    surplus: Array
    elapsed: Array
    paid: Array
    injected: Array
    has_crept: Array
    is_at_the_top: Array


def highest(rise: Array, variance: Array, generator: np.random.Generator) -> Array:
    """The maximum of a bridge from 0 to `rise`, whose free end would have this variance."""
    spread = 2 * variance * generator.standard_exponential(len(rise))
    return np.asarray((rise + np.sqrt(rise**2 + spread)) / 2)


def share_to_a_level(
    before: Array, after: Array, variance: Array, generator: np.random.Generator
) -> Array:
    """The share s of its time at which a bridge first meets a level, given that it does. Its ends
    are at these distances from the level. Then s/(1 − s) is inverse Gaussian."""
    with np.errstate(all="ignore"):
        spread = variance * generator.standard_normal(len(before)) ** 2 / (2 * before)
        larger = after + spread + np.sqrt(spread * (spread + 2 * after))
        is_early = generator.random(len(before)) * (after + larger) <= larger
        shares = before / (before + np.where(is_early, larger, after**2 / larger))
    return np.where(before > 0, shares, 0.0)


class LayeredMotion:
    """`premiums`, `volatilities` and `income` have a row for each state, a column for each layer.

    The range ends at `top`. If that `is_barrier`, the path is held there, and else it stops. At 0
    it is ruined, or with `is_injected` it is held there too. `length` is a typical claim, and
    `event_rates` say how often a claim or a change of state comes.
    """

    def __init__(
        self,
        thresholds: Array,
        premiums: Array,
        volatilities: Array,
        income: Array,
        top: float,
        is_barrier: bool,
        is_injected: bool,
        length: float,
        event_rates: Array,
    ) -> None:
        count = int(np.searchsorted(thresholds, top)) + 1
        self._edges = np.array([0.0, *thresholds[: count - 1], top])
        self._is_barrier, self._is_injected = is_barrier, is_injected
        self._premiums, self._volatilities, self._income = (
            table[:, :count] for table in (premiums, volatilities, income)
        )
        # A barrier on a threshold is held from the side with the higher premium rate.
        self._payout = np.ones(len(premiums))
        if top in thresholds and not volatilities[:, count - 1 : count + 1].any():
            self._payout = np.maximum(premiums[:, count] / premiums[:, count - 1], 1)
        self._plan_the_passages(length, event_rates[:, None])

    def _plan_the_passages(self, length: float, event_rates: Array) -> None:
        """For each state and threshold: ε, the chance to go up, the mean time, and the mean income.

        With θ = 2c/σ² on each side, the scale function of the diffusion rises by (1 − e^(−θε))/θ
        above the threshold, and falls by (e^(θε) − 1)/θ below it.
        """
        c, sigma, widths = self._premiums, self._volatilities, np.diff(self._edges)
        with np.errstate(all="ignore"):
            own = np.minimum(sigma**2 / c, sigma / np.sqrt(event_rates))
            lengths = np.minimum(np.where(sigma > 0, own, np.inf), np.minimum(widths, length))
            self._hop = hop = _SHARE_OF_A_LENGTH * np.minimum(lengths[:, :-1], lengths[:, 1:])
            theta = np.minimum(2 * c / sigma**2, 1e300)
            above = -np.expm1(-theta[:, 1:] * hop) / theta[:, 1:]
            below = np.expm1(theta[:, :-1] * hop) / theta[:, :-1]
            self._chance_up = 1 / (1 + above / below)
            upper = self._chance_up * (hop - above) / c[:, 1:]
            lower = self._chance_up * above * (1 - hop / below) / c[:, :-1]
            self._hop_time = upper + lower
            paid = upper * self._income[:, 1:] + lower * self._income[:, :-1]
            self._hop_income = paid / self._hop_time

    def move(
        self, surplus: Array, states: Array, longest: Array, generator: np.random.Generator
    ) -> Move:
        """One step, which takes the time `longest` unless something ends it sooner."""
        layers = self._edges[1:-1].searchsorted(surplus, "right")
        c, sigma = self._premiums[states, layers], self._volatilities[states, layers]
        room_below, room_above = surplus - self._edges[layers], self._edges[layers + 1] - surplus
        with np.errstate(all="ignore"):
            far = np.maximum(room_below, room_above)
            limit = np.where(sigma > 0, np.minimum((far / (8 * sigma)) ** 2, far / (4 * c)), np.inf)
        elapsed = np.minimum(longest, limit)
        variance = sigma**2 * elapsed
        rise = c * elapsed + np.sqrt(variance) * generator.standard_normal(len(surplus))
        over = highest(rise, variance, generator) - room_above
        under = highest(-rise, variance, generator) - room_below
        is_last = layers == len(self._edges) - 2
        is_held = is_last & self._is_barrier, (layers == 0) & self._is_injected
        paid, injected = np.maximum(over, 0) * is_held[0], np.maximum(under, 0) * is_held[1]
        ends = surplus + rise - paid + injected
        goes_down = (under >= 0) & (sigma > 0) & ~is_held[1]
        goes_up = (over >= 0) & ~is_held[0] & ~goes_down
        for goes, room, side in ((goes_down, room_below, -1), (goes_up, room_above, 1)):
            k = np.flatnonzero(goes)
            after = abs(room[k] - side * rise[k])
            elapsed[k] *= share_to_a_level(room[k], after, variance[k], generator)
            ends[k] = self._edges[layers[k] + (side > 0)]
        paid = paid * self._payout[states] + self._income[states, layers] * elapsed
        k = np.flatnonzero((room_below == 0) & (layers > 0) & (sigma > 0))
        if len(k):
            place = states[k], layers[k] - 1
            times = self._hop_time[place] * generator.standard_exponential(len(k))
            sides = np.where(generator.random(len(k)) < self._chance_up[place], 1, -1)
            elapsed[k] = np.minimum(times, longest[k])
            ends[k] = surplus[k] + sides * self._hop[place] * (times < longest[k])
            paid[k], goes_up[k] = self._hop_income[place] * elapsed[k], False
        ends = np.clip(ends, 0, self._edges[-1])
        return Move(ends, elapsed, paid, injected, goes_down & (layers == 0), goes_up & is_last)
