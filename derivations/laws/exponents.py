"""Exponential moments in float64, and the exponents of Lundberg's inequality that they give."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from flint import acb

from lundberg.derivations.laws.float_transform import tail_transform_floats
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.laws.tilting import excess_moment
from lundberg.derivations.symbols import z
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision


def moment_function(law: Law) -> Callable[[float], float]:
    """r ↦ E[e^(rX)], which is ∞ from the first pole on."""
    if not isinstance(law, RationalLaw):
        excess, damped = excess_moment(law), tail_transform_floats(law)
        return lambda r: 1 + (excess(r) if r >= 0 else r * float(damped(np.array(-r)).real))
    transform, limit = ball_function(law.transform), first_pole(law)

    def moment(r: float) -> float:
        with precision(256):
            return float(transform({z: acb(-r)}).real) if r < limit else math.inf

    return moment


def first_pole(law: Law) -> float:
    """Where E[e^(rX)] becomes infinite. If it never does, a large r stands in."""
    if not isinstance(law, RationalLaw):
        return min(float(law._exponential_bound), 100 / law._length)
    with precision(64):
        return min(-float(enclose(rate).real) for rate in law._density.terms)


def largest_exponent(is_below_one: Callable[[float], bool], limit: float, bits: int = 24) -> float:
    """Nearly the largest r < limit at which a convex moment that starts at 1 is below 1, or 0."""
    step = limit / 2**bits
    return step * bisect_left(range(1, 2**bits), True, key=lambda k: not is_below_one(k * step))


def largest_tilt(claims: Law, holds: Callable[[float], bool]) -> float:
    """The same for a light tail with a positive mean, whose moments may all be finite."""
    limit = 1 / claims._length
    while holds(limit):
        limit *= 2
    return largest_exponent(holds, limit, 48)


def safe_height(claims: Law, arrival_rate: float, premium_rate: float, bias: float) -> float:
    """How high above a level the chance of falling under it is below `bias` at a constant
    premium rate, by Lundberg's inequality."""
    excess = excess_moment(claims)
    exponent = largest_tilt(claims, lambda r: arrival_rate * excess(r) < premium_rate * r)
    return -math.log(bias) / exponent if exponent else math.inf
