"""The thresholds as the paper writes them: ν, ñ and η, and bounds on the sums that hold η."""

from __future__ import annotations

from functools import lru_cache, partial

import sympy as sp

from lundberg.derivations.papers.landriault.notation import (
    Rest,
    i,
    j,
    negative_binomial_cdf,
    nu,
    poisson_cdf,
)
from lundberg.derivations.papers.landriault.setting import Setting
from lundberg.derivations.papers.truths import Case
from lundberg.symbolic.numbers.exact import exact

eta, threshold = sp.symbols("eta threshold", cls=sp.Function)
# ñ with the indices j − 1 and j. They are limits of sums, so a case gives them as numbers.
earlier_stages, later_stages = sp.symbols("nearlier nlater")
# window(j, t) is P(D_(j−1) < t ≤ D_j); beyond(i, j, N) is the part of ζ after N + 1 events.
window, beyond = sp.symbols("window beyond", cls=sp.Function)

_TILTS = [sp.Rational(3, 2) ** power for power in range(-12, 13)]


@lru_cache(maxsize=64)
def _time(setting: Setting, index: int) -> sp.Expr:
    times = (exact(time, "a threshold") for time in setting.thresholds)
    return (sp.S.Zero, *times, sp.oo)[index]


@lru_cache(maxsize=16)
def _stage_rate(setting: Setting) -> sp.Expr:
    """ν = n/x, where x is the greatest common divisor of the thresholds."""
    times = [_time(setting, index) for index in range(len(setting.premium_rates))]
    return setting.erlangization / sp.gcd(times)


def _stages(setting: Setting, index: int) -> sp.Expr:
    return _stage_rate(setting) * _time(setting, index)


def _event_rate(setting: Setting, state: int) -> sp.Expr:
    premium_rate = exact(setting.premium_rates[state - 1], "c")
    return exact(setting.arrival_rate, "λ") + setting.phases.rate * premium_rate


def _at_most(setting: Setting, state: int, index: int, count: sp.Expr) -> sp.Expr:
    """The chance of at most `count` events before a threshold."""
    events = _event_rate(setting, state)
    if setting.erlangization is None:
        return poisson_cdf(count, events * _time(setting, index))
    rate = _stage_rate(setting)
    return negative_binomial_cdf(count, _stages(setting, index), rate / (events + rate))


@lru_cache(maxsize=512)
def _eta(setting: Setting, state: int, following: int, count: sp.Expr) -> sp.Expr:
    """As Lemma 1 has it for Erlang thresholds, and as (14) has it for fixed ones."""
    earlier, later = (_at_most(setting, state, a, count) for a in (following - 1, following))
    return earlier - later


def _window(setting: Setting, following: int, time: sp.Expr) -> sp.Expr:
    def outlasts(stages: sp.Expr) -> sp.Expr:
        if stages in (0, sp.oo):
            return sp.Integer(stages == sp.oo)
        return sp.uppergamma(stages, _stage_rate(setting) * time) / sp.gamma(stages)

    return outlasts(_stages(setting, following)) - outlasts(_stages(setting, following - 1))


def _beyond(setting: Setting, state: int, following: int, count: sp.Expr) -> sp.Expr:
    """Before a threshold, such a drop needs more than `count` events. After the last, it needs the
    surplus within a claim's phases of its start at a later event: Chernoff's bound."""
    if following < len(setting.premium_rates):
        return Rest(1 - _at_most(setting, state, following, count))
    weights = setting.phases.weights
    down = setting.model.arrival_rate / _event_rate(setting, state)

    def growth(tilt: sp.Expr) -> sp.Expr:
        claim = sum(weight / tilt**shape for shape, weight in enumerate(weights, 1))
        return (1 - down) * tilt + down * claim

    tilt = min(_TILTS, key=growth)
    ratio = growth(tilt)
    return Rest(max(tilt ** (1 - len(weights)), 1) * ratio ** (count + 1) / (1 - ratio))


def window_case(setting: Setting, state: int, following: int, values: Case) -> Case:
    """The case of a drop at the rate i that leads to the rate j."""
    own: Case = {
        i: state,
        j: following,
        threshold: partial(_time, setting),
        eta: partial(_eta, setting),
        beyond: partial(_beyond, setting),
    }
    if setting.erlangization is not None:
        own |= {
            nu: _stage_rate(setting),
            earlier_stages: _stages(setting, following - 1),
            window: partial(_window, setting),
        }
        if following < len(setting.premium_rates):
            own[later_stages] = _stages(setting, following)
    return setting.case(own | values)


def over_stages(term: sp.Expr, stage: sp.Symbol) -> sp.Expr:
    """The sum over the stages between the thresholds j − 1 and j."""
    return sp.Sum(term, (stage, earlier_stages + 1, later_stages))
