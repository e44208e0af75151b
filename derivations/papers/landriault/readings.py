"""Readings of Step 2 of Strategy 3, in float64, from the paper's density g and not the models.

The claims have the rate 1 and λ₀ = 2, as in Examples 3 and 4.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from lundberg.derivations.papers.landriault.prior import Prior
from lundberg.numeric.arrays import Array
from lundberg.numeric.root_finding import float_root

# What the quadrature and the searches are trusted to.
DIGITS = 7

_ERROR, _ASSUMED_RATE, _LARGEST_RATE = 0.05, 2.0, 80.0
_NODES = 40
_SCANNED = [2.0**power for power in (-30, *range(-10, 7))]


class Reading(NamedTuple):
    """A probability of a wait and a bad risk, Λ > λ₀, as a function of the threshold x."""

    # x < T < ∞; x < T ≤ ∞; T ≤ x.
    wait: Literal["late", "late or never", "early"]
    # Whether g keeps the u of the example, which makes T the time of ruin.
    keeps_surplus: bool = False
    form: Literal["bad given wait", "good given wait", "wait given bad", "both"] = "bad given wait"
    # The shape and the rate of the prior.
    prior: tuple[int, float] = (2, 1.0)


@lru_cache(maxsize=1)
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_NODES)


def _rule(edges: Sequence[float]) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights between each two edges."""
    nodes, weights = _gauss()
    starts, halves = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (starts + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def ruin_time_density(time: Array, rate: Array, surplus: float, premium: float) -> Array:
    """The paper's series for g, summed to Bessel functions, with I₂(w) = I₀(w) − 2·I₁(w)/w."""
    from scipy.special import i0e, i1e

    level = surplus + premium * time
    size = 2 * np.sqrt(rate * time * level)
    bessel = (surplus * i0e(size) + 2 * premium * time * i1e(size) / size) / level
    return np.asarray(rate * np.exp(size - rate * time - level) * bessel)


def _rates(premium: float) -> tuple[Array, Array]:
    return _rule([0, _ASSUMED_RATE, premium, 3 * premium, _LARGEST_RATE])


@lru_cache(maxsize=512)
def _by(time: float, surplus: float, premium: float) -> Array:
    """P(T ≤ time), or P(T < ∞), at each arrival rate."""
    rates, _ = _rates(premium)
    if time == math.inf:
        load = np.minimum(rates / premium, 1)
        return np.asarray(load * np.exp(-surplus * (1 - load)))
    times, weights = _rule([0, time / 16, time])
    return np.asarray(ruin_time_density(times, rates[:, None], surplus, premium) @ weights)


@lru_cache(maxsize=2)
def _lower_premium(example: Prior) -> float:
    return float(example.strategies.classical_premium()())


def probability(example: Prior, reading: Reading, time: float) -> float:
    premium, surplus = _lower_premium(example), float(example.surplus) * reading.keeps_surplus
    (rates, weights), (shape, rate) = _rates(premium), reading.prior
    mass = weights * rate**shape * rates ** (shape - 1) * np.exp(-rate * rates) / math.gamma(shape)
    early, ever = _by(time, surplus, premium), _by(math.inf, surplus, premium)
    waits = mass * {"late": ever - early, "late or never": 1 - early, "early": early}[reading.wait]
    is_bad = rates > _ASSUMED_RATE
    both = waits[is_bad].sum()
    forms = {
        "bad given wait": both / waits.sum(),
        "good given wait": 1 - both / waits.sum(),
        "wait given bad": both / mass[is_bad].sum(),
        "both": both,
    }
    return float(forms[reading.form])


@lru_cache(maxsize=32)
def least(example: Prior, reading: Reading) -> float:
    """The least value over x: a scan, its lowest point refined, and the limit at ∞."""
    from scipy.optimize import minimize_scalar

    values = [probability(example, reading, time) for time in _SCANNED]
    lowest = values.index(min(values))
    if 0 < lowest < len(_SCANNED) - 1:
        bounds = _SCANNED[lowest - 1], _SCANNED[lowest + 1]
        values.append(
            minimize_scalar(lambda x: probability(example, reading, x), bounds=bounds).fun
        )
    # Drops that come very late have a loading near zero, so there the limit of "late" is 1.
    limit = 1.0 if reading.wait == "late" else probability(example, reading, math.inf)
    return float(min(*values, limit))


@lru_cache(maxsize=32)
def crossing(example: Prior, reading: Reading) -> float:
    """The threshold at which a monotone reading equals ε₀."""

    def excess(time: float) -> float:
        return probability(example, reading, time) - _ERROR

    return float_root(excess, _SCANNED[0], _SCANNED[-1], rtol=1e-10)
