"""Check the arguments of `LadderAdaptive`."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import sympy as sp

from lundberg.derivations.models.ladder.chain import Chain
from lundberg.derivations.models.ladder.drops import Phases, Threshold
from lundberg.derivations.parameters import check_rising, each, known_sign, positive
from lundberg.derivations.penalty import checked_penalty
from lundberg.derivations.symbols import x
from lundberg.symbolic.errors import ModelError, brief

MAX_RATES = 32
MAX_ROOTS = 128  # m·d, for claims of up to d phases
MAX_EVENTS = 10_000  # (λ + βc₁ + δ)·(the last threshold)


def policy(
    phases: Phases, premium_rates: Any, thresholds: Any
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    rates = each(positive, premium_rates, "premium_rates", MAX_RATES)
    times = each(positive, thresholds, "thresholds", MAX_RATES - 1)
    if len(rates) != len(times) + 1:
        raise ModelError(
            f"premium_rates must have one entry more than thresholds, got {len(rates)} "
            f"premium_rates and {len(times)} thresholds"
        )
    for k, (higher, lower) in enumerate(pairwise(rates), 1):
        if known_sign(higher - lower) == -1:
            raise ModelError(
                f"premium_rates must fall or stay equal, but premium_rates[{k}] = {lower} follows "
                f"{higher}"
            )
    check_rising(times, "thresholds")
    if (roots := len(rates) * len(phases.weights)) > MAX_ROOTS:
        raise ModelError(
            f"rates times phases of the claims, m·d, is {roots}; the limit is {MAX_ROOTS}"
        )
    return rates, times


def with_stages(times: tuple[sp.Expr, ...], erlangization: int | None) -> tuple[Threshold, ...]:
    """Each threshold with its number of Erlang stages: n for each step of their common divisor."""
    if erlangization is None or not times:
        return tuple((time, 0) for time in times)
    ratios = [time / times[0] for time in times]
    if not all(ratio.is_Rational for ratio in ratios):
        raise ModelError(
            f"erlangization needs thresholds that are multiples of one step, got {brief(times)}"
        )
    stages = erlangization * sp.ilcm(1, *(ratio.q for ratio in ratios))
    return tuple((time, int(stages * ratio)) for time, ratio in zip(times, ratios, strict=True))


def check_events(chain: Chain) -> None:
    top = chain.drops[0].equation
    rate = top.arrival_rate + chain.phases.rate * top.premium_rate + chain.discount
    if chain.thresholds and (events := float(rate * chain.thresholds[-1][0])) > MAX_EVENTS:
        raise ModelError(
            f"thresholds are too long for these rates: (λ + βc + δ) times the last one is "
            f"{events:.4g}, and the limit is {MAX_EVENTS}"
        )


def deficit_penalty(value: Any) -> sp.Expr:
    penalty = checked_penalty(value)
    if penalty.has(x):
        raise ModelError(
            f"in this model the penalty may depend on the deficit lb.y alone, got {brief(value)}"
        )
    return penalty
