"""Second routes to the averages over a prior, in float64: SciPy's quadrature over the models' own
closed forms, and a numerical inversion for the time of the first drop."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.models.ladder.model import LadderAdaptive
from lundberg.numeric.evaluation.digits import to_float
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.exact import without_floats

_DIGITS = 8
_ALIASING, _PLAIN_TERMS, _AVERAGED_TERMS = 23.0, 40, 16


def as_float(number: sp.Expr) -> float:
    return to_float(lambda: enclose(without_floats(number)))


def agrees(
    point: Mapping[Any, Any], claimed: sp.Expr, actual: Ball, digits: int = _DIGITS
) -> Verdict:
    return judge(
        [Trial(point, partial(enclose, without_floats(claimed)), lambda: acb(actual))], digits
    )


def average(function: Callable[[float], float], prior: Law, edges: Sequence[float]) -> Ball:
    """∫ function·b over the intervals between the edges, with SciPy's estimate of the error."""
    from scipy.integrate import quad

    density, total = prior.density(), arb(0)
    for a, b in pairwise(edges):
        points = [float(prior.mean)] if a < float(prior.mean) < b < math.inf else None
        value, error, *_ = quad(
            lambda rate: function(rate) * density(rate),
            a,
            b,
            epsabs=0,
            epsrel=1e-9,
            points=points,
            full_output=1,
        )
        total += arb(value, error)
    return total


def average_ruin(
    claims: RationalLaw,
    prior: Law,
    surplus: float,
    rates: Sequence[float],
    times: Sequence[float] = (),
) -> Ball:
    """E ψ(u, Λ) from the last of the premium rates."""
    if not all(math.isfinite(c) and c > 0 for c in (*rates, *times)) or rates[0] < rates[-1]:
        raise PrecisionError("the value makes no premium policy")

    def ruin(rate: float) -> float:
        model = LadderAdaptive(claims, arrival_rate=rate, premium_rates=rates, thresholds=times)
        return float(model.ruin_probability(len(rates) - 1)(surplus))

    edges = [0.0, *sorted({c / float(claims.mean) for c in rates})]
    return average(ruin, prior, edges) + prior.tail()(edges[-1])


def late_drop(phases: Phases, rate: float, c: float, time: float) -> float:
    """P(time < T < ∞), by Euler summation of its transform (E[1] − E[e^(−δT)])/δ."""
    beta, weights = float(phases.rate), np.array([float(q) for q in phases.weights])

    def discounted(delta: complex) -> complex:
        """E[e^(−δT)] = 1 − δ/(cρ), with G = β/(β + ρ) the least root of Lundberg's equation."""
        rising = [beta * c, -(rate + beta * c + delta), *(rate * weights)]
        G = min(np.roots(rising[::-1]), key=abs)
        return complex(1 - delta * G / (c * beta * (1 - G)))

    whole = min(rate * float(weights @ np.arange(1, len(weights) + 1)) / beta / c, 1.0)
    if not time:
        return whole
    k = np.arange(_PLAIN_TERMS + _AVERAGED_TERMS + 1)
    nodes = (_ALIASING / 2 + 1j * math.pi * k) / time
    terms = (-1.0) ** k * np.array([((whole - discounted(s)) / s).real for s in nodes])
    sums = (np.cumsum(terms) - terms[0] / 2)[_PLAIN_TERMS:]
    binomial = [math.comb(_AVERAGED_TERMS, j) / 2**_AVERAGED_TERMS for j in range(len(sums))]
    return float(math.exp(_ALIASING / 2) / time * (sums @ binomial))
