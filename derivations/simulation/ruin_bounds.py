"""Bounds on the chance of ruin, by which a simulation stops paths and accounts for the rest.

They never enter an estimate, only the upper end of its interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from lundberg.derivations.laws.exponents import largest_tilt, safe_height
from lundberg.derivations.laws.integrated import integrated_tail
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.tilting import excess_moment
from lundberg.numeric.arrays import Array

_CELLS = 1024
# The steps of the lattices for a heavy tail, in typical claims.
_STEPS = 8.0 ** np.arange(-2, 18)


class Bound(NamedTuple):
    """`chance(surplus)` is at least the chance of ruin, and is under the bias from `safe` on."""

    chance: Callable[[Array], Array]
    safe: float


NO_BOUND = Bound(np.ones_like, math.inf)


def is_heavy(claims: Law) -> bool:
    return bool(claims._exponential_bound == 0)


def lowest(bounds: Sequence[Bound]) -> Bound:
    return Bound(
        lambda surplus: np.min([bound.chance(surplus) for bound in bounds], axis=0),
        float(min(bound.safe for bound in bounds)),
    )


def by_floors(
    claims: Law, arrival_rate: float, floors: Sequence[tuple[float, float]], bias: float
) -> Bound:
    """For pairs (level, rate) with a premium of at least that rate from that level up. Ruin needs
    a fall under the level, which is at most as likely as at that constant rate."""

    levels = {rate: level for level, rate in sorted(floors, reverse=True)}
    own = ((_at_constant_rate(claims, arrival_rate, c, bias), a) for c, a in levels.items())
    return lowest([*starmap(_raised, own)])


def _raised(bound: Bound, level: float) -> Bound:
    """The bound on a fall under `level`."""
    return Bound(
        lambda surplus: np.where(surplus < level, 1, bound.chance(np.abs(surplus - level))),
        level + bound.safe,
    )


def _at_constant_rate(claims: Law, arrival_rate: float, rate: float, bias: float) -> Bound:
    load = arrival_rate * float(claims.mean) / rate
    if load >= 1:
        return NO_BOUND
    if load == 0:
        return Bound(np.zeros_like, 0.0)
    if not is_heavy(claims):
        safe = safe_height(claims, arrival_rate, rate, bias)
        return Bound(lambda heights: bias ** (heights / safe), safe)
    tail, lattices = integrated_tail(claims).tail, []
    for step in _STEPS * claims._length:
        heights = step * np.arange(_CELLS)
        lattices.append(_tabulated(heights, lattice_ruin(load, tail(heights)), bias))
        if lattices[-1].safe < math.inf:
            break
    return lowest(lattices)


def by_state(
    laws: Sequence[Law],
    arrival_rates: Array,
    generator: Array,
    premiums: Array,
    volatilities: Array,
    level: float,
    bias: float,
) -> list[Bound]:
    """For each state of a chain that sets these rates, which hold from `level` up. Where the whole
    chain has no bound, each set of states that it never leaves may still have one."""
    from scipy.sparse.csgraph import connected_components

    def bound_of(own: Array) -> Bound:
        kept = [laws[i] for i in own]
        rates = arrival_rates[own], premiums[own], volatilities[own]
        if any(map(is_heavy, kept)):
            return _raised(_by_the_worst_state(kept, *rates, bias), level)
        return _raised(_by_a_martingale(kept, generator[np.ix_(own, own)], *rates, bias), level)

    bounds = [bound_of(np.arange(len(laws)))] * len(laws)
    count, parts = connected_components(generator > 0, connection="strong")
    for part in range(count) if count > 1 and bounds[0].safe == math.inf else ():
        if not generator[parts == part][:, parts != part].any():
            bound = bound_of(np.flatnonzero(parts == part))
            bounds = [bound if own == part else old for own, old in zip(parts, bounds, strict=True)]
    return bounds


def _by_a_martingale(
    laws: list[Law], generator: Array, arrivals: Array, c: Array, sigma: Array, bias: float
) -> Bound:
    """h(state)·e^(−r·surplus) falls on average if (Q + diag κᵢ(−r))·h = −1 has a solution h > 0."""
    excesses = {law: excess_moment(law) for law in laws}

    def weights(r: float) -> Array:
        moments = {law: min(excess(r), 1e200) for law, excess in excesses.items()}
        kappa = arrivals * [moments[law] for law in laws] + (sigma * r) ** 2 / 2 - c * r
        try:
            return np.linalg.solve(generator + np.diag(kappa), -np.ones(len(laws)))
        except np.linalg.LinAlgError:
            return np.zeros(len(laws))

    steepest = 1e6 / laws[0]._length
    r = 0.98 * largest_tilt(laws[0], lambda r: r < steepest and weights(r).min() > 0)
    if not r or (h := weights(r)).min() <= 0:
        return NO_BOUND
    depth = math.log(h.max() / h.min())
    return Bound(lambda u: np.exp(np.minimum(depth - r * u, 0)), (depth - math.log(bias)) / r)


def _by_the_worst_state(
    laws: list[Law], arrivals: Array, c: Array, sigma: Array, bias: float
) -> Bound:
    """The claims and the Brownian motion each get a part of the premium and half of the surplus."""
    margin = (c.min() - arrivals.max() * float(laws[0].mean)) / 8
    if len(set(laws)) > 1 or not margin > 0:
        return NO_BOUND
    claims = _at_constant_rate(laws[0], arrivals.max(), c.min() - margin, bias / 2)
    length = sigma.max() ** 2 / margin + 1e-9 * laws[0]._length
    safe = max(2 * claims.safe, -length * math.log(bias / 2))
    return Bound(lambda u: np.minimum(claims.chance(u / 2) + np.exp(-u / length), 1), safe)


def lattice_ruin(load: float, tails: Array) -> Array:
    """P(M > k) for the sum M of a geometric number of steps on 0, 1, 2, … with these tails.

    The largest loss ever is such a sum of ladder heights. Rounding each up to a lattice bounds ψ
    from above, and rounding down from below. All terms are positive, so small values keep their
    digits.

    >>> lattice_ruin(0.5, np.array([1.0, 0, 0, 0])).tolist()
    [0.5, 0.25, 0.125, 0.0625]
    """
    weight = load / (1 - load * (1 - tails[0]))
    steps, visits = weight * np.abs(np.diff(tails, prepend=tails[0])), np.ones(1)
    while (known := len(visits)) < len(tails):
        entering = np.convolve(steps[: 2 * known], visits)[known : 2 * known]
        visits = np.concatenate([visits, np.convolve(entering, visits)[:known]])
    return np.convolve(visits, weight * tails)[: len(tails)]


def by_doubling(
    claims: Law, arrival_rate: float, levels: Array, floors: Array, bias: float
) -> Bound:
    """For a premium that grows, and claims that need have no mean. Each level is twice the last.

    From 2a the surplus reaches 4a in the time 3a/floor(a), unless the claims of that time exceed
    a. By Markov's inequality that has a chance under 3λ·E[min(X, a)]/floor(a). These are summed
    over the levels, and beyond the last as a geometric series.
    """
    with np.errstate(over="ignore"):
        areas = levels * claims._tail_floats(levels)
    chances = 3 * arrival_rate * np.cumsum([levels[0], *areas[:-1]]) / floors
    if (ratio := chances[-1] / chances[-2]) >= 1:
        return NO_BOUND
    chances[-1] /= 1 - ratio
    return _tabulated(2 * levels, np.cumsum(chances[::-1])[::-1], bias)


def _tabulated(levels: Array, chances: Array, bias: float) -> Bound:
    """The chance of ruin falls with the surplus, so each entry holds up to the next."""
    table = np.minimum([1, *chances], 1)
    return Bound(
        lambda surplus: table[levels.searchsorted(surplus, "right")],
        float(levels[chances < bias].min(initial=math.inf)),
    )
