"""Quantities of the classical and the two-rate model as functions of the arrival rate λ.

Quadrature over a prior needs them at hundreds of rates, so they are evaluated in balls alone. The
drops form a chain of Erlang phases, and ψ is the chance that it outlasts u: a matrix exponential.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import sympy as sp
from flint import arb, arb_mat

from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.parts import Parts
from lundberg.derivations.models.ladder.walk import EventCount, Walk
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.special import Special

RATE = sp.Dummy("lambda", positive=True)
# βc₀ times a threshold: each of hundreds of arrival rates sums twice as many terms.
MAX_PHASES = 1000


def _zetas(rate: arb, c: arb, law: Sequence[arb], *times: arb) -> list[list[arb]]:
    walk = Walk.of(law, rate, c)
    totals = walk.totals(walk.chance_of_rising())
    if not times:
        return [totals]
    return walk.windows(totals, [EventCount.poisson(walk.event_rate * time) for time in times])


def _ruin(zetas: list[list[list[arb]]], law: Sequence[arb], surplus: arb) -> arb:
    """ψ from the last rate."""
    depth, flat = len(zetas[0][0]), [[a for row in rows for a in row] for rows in zetas]
    size = len(flat[0])
    generator = arb_mat(size, size)
    for k in range(size):
        for j, chance in [(k - 1, 1)] if k % depth else enumerate(flat[k // depth]):
            generator[k, j] = chance * law[k % depth]
        generator[k, k] -= law[k % depth]
    value = sum((arb_mat([flat[-1]]) * (generator * surplus).exp()).entries(), arb(0))
    return value if value.rad() < 1 else arb(0).union(1)


class ClassicalRuin(Special):
    """ψ_cl(u, c, λ)."""

    label, shown = "psi_cl", 3

    def on_balls(self, *arguments: arb) -> arb:
        surplus, c, rate, *law = arguments
        return _ruin([_zetas(rate, c, law)], law, surplus)


class AdaptiveRuin(Special):
    """ψ₂(u, c₁, λ), from the lower of two rates."""

    label, shown = "psi_2", 3

    def on_balls(self, *arguments: arb) -> arb:
        surplus, higher, rate, lower, time, *law = arguments
        return _ruin([_zetas(rate, c, law, time) for c in (higher, lower)], law, surplus)


class RuinBeforeSwitch(Special):
    """The limit of ψ₂(u, c₁, λ) as c₁ → ∞: ruin while the lower rate still holds."""

    label, shown = "psi_infty", 2

    def on_balls(self, *arguments: arb) -> arb:
        surplus, rate, lower, time, *law = arguments
        row = _zetas(rate, lower, law, time)
        return _ruin([[[arb(0)] * len(row[0])] * 2, row], law, surplus)


class LateDrop(Special):
    """S(x, λ) = P(x < T < ∞), for the time T of the first drop."""

    label, shown = "S", 2

    def on_balls(self, *arguments: arb) -> arb:
        time, rate, c, *law = arguments
        if law[0] * c * time > MAX_PHASES:
            raise PrecisionError(f"a time beyond {MAX_PHASES}/(βc₀) is out of reach")
        return sum(_zetas(rate, c, law, time)[1], arb(0))


def over_prior(function: sp.Expr, prior: Law, notation: Notation, *edges: sp.Expr) -> sp.Expr:
    """∫ function(λ)·b(λ) dλ from the first edge to the last; it may have kinks at the others."""
    terms = []
    for piece in Parts.of(prior).pieces:
        ends = edges if (piece.start, piece.end) == (0, sp.oo) else [*map(piece.nearest, edges)]
        integrand = function * piece.density(notation, RATE)
        terms += [Quadrature(integrand, (RATE, a, b)) for a, b in pairwise(ends) if a != b]
    return sp.Add(*terms)
