"""Simulate what the models' own `simulate` does not report: one period, and the run of rates."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lundberg.derivations.models.review.model import RandomReview
from lundberg.numeric.arrays import Array

_PERIODS = 200_000
_RUNS = 20_000
# By this review and by this time, the rate has forgotten its start.
_LATE_REVIEW, _LATE_TIME = 25, 25.0


class Periods(NamedTuple):
    """For each period its length, its increment Z, and the extremes of Z on the way."""

    length: Array
    final: Array
    lowest: Array
    highest: Array


class Rates(NamedTuple):
    """For each run the rate, counted from 1, at three moments."""

    after_one_review: Array
    at_late_review: Array
    at_late_time: Array


def _draw(model: RandomReview, state: int, size: int, generator: np.random.Generator) -> Periods:
    premium, arrival_rate = float(model.premium_rates[state]), float(model.arrival_rate)
    length = model.review_times[state].sample(size, generator)
    left, (level, lowest, highest) = length.copy(), np.zeros((3, size))
    running = np.arange(size)
    while len(running):
        waits = generator.exponential(1 / arrival_rate, len(running))
        level[running] += premium * np.minimum(waits, left[running])
        left[running] -= waits
        np.maximum(highest, level, out=highest)
        running = running[left[running] > 0]
        level[running] -= model.claims._checked_sampler()(generator, len(running))
        np.minimum(lowest, level, out=lowest)
    return Periods(length, level, lowest, highest)


@lru_cache(maxsize=4)
def periods(model: RandomReview, state: int = 0) -> Periods:
    """Independent periods at one rate, claim by claim."""
    return _draw(model, state, _PERIODS, np.random.default_rng(state))


@lru_cache(maxsize=2)
def rates(model: RandomReview, start: int) -> Rates:
    """Independent runs of the premium rule from the rate `start`, counted from 1."""
    generator, count = np.random.default_rng(start), len(model.premium_rates)
    states, times = np.full(_RUNS, start), np.zeros(_RUNS)
    history, at_late_time = [states], states
    while len(history) <= _LATE_REVIEW or times.min() < _LATE_TIME:
        at_late_time = np.where(times < _LATE_TIME, states, at_late_time)
        is_running = (times < _LATE_TIME) | (len(history) <= _LATE_REVIEW)
        following = states.copy()
        for state in np.unique(states[is_running]):
            own = np.flatnonzero(is_running & (states == state))
            drawn = _draw(model, state - 1, len(own), generator)
            times[own] += drawn.length
            following[own] = np.clip(state + np.where(drawn.final > 0, -1, 1), 1, count)
        history.append(states := following)
    return Rates(history[1], history[_LATE_REVIEW], at_late_time)
