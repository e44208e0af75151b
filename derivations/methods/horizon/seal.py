"""ψ(u, t) at any precision for claims of few sizes, by Seal's formula.

A path that ends above 0 after a ruin has a last passage through 0, at a time r when the claims so
far sum to u + c·r. With S the aggregate claims and φ = 1 − ψ, that gives a finite sum:

    φ(u, t) = P(S(t) ≤ u + ct) − Σ P(S(r) = u + cr)·φ(0, t − r),  φ(0, t) = E[(1 − S(t)/ct)⁺].
"""

from __future__ import annotations

import math

from flint import arb, arb_poly

from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.symbolic.numbers.balls import Ball


def seal(
    sums: ClaimSums, rate: Ball, premium: Ball, surplus: Ball, time: Ball, is_density: bool
) -> Ball:
    """ψ(u, t), or its derivative in t from the right. The sums must be listed up to u + ct."""
    active = rate * sums.nonzero_share

    def damped(polynomial: arb_poly, at: Ball) -> Ball:
        slope = polynomial.derivative()(at) - active * polynomial(at) if is_density else None
        return (-active * at).exp() * (polynomial(at) if slope is None else slope)

    end, whole, from_zero = surplus + premium * time, arb_poly([]), arb_poly([])
    terms = list(sums.balls(end, rate))
    for _, count, weight in terms:
        whole[count] += weight
    survival, added = damped(whole, time), 0
    for total, count, weight in reversed(terms):
        if not total > surplus:
            break
        # The time left grows as the passage comes earlier, and lets in further sums.
        while added < len(terms) and not terms[added][0] > end - total:
            other, order, share = terms[added]
            from_zero[order] += share
            if order:
                from_zero[order - 1] -= share * other / premium
            added += 1
        passage = (total - surplus) / premium
        chance = weight * passage**count * (-active * passage).exp()
        survival -= chance * damped(from_zero, time - passage)
    return -survival if is_density else arb(1) - survival


def work(sums: ClaimSums, end: float, budget: float) -> float:
    """About the number of operations that `seal` takes; ∞ if that is above `budget`."""
    if not sums.reaches(end, budget / 100):
        return math.inf
    return sums.count_up_to(end) * (50 + sums.most_claims(end))
