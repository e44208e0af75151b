"""The time of ruin in the review model: the gain and the loss of a period, at a complex discount.

They are those of `period`. Each root r of κ = α + δ adds ξ·α·e^(−r·increment)/κ′(r) to the density
of the increment: on the side of the gains if it is the largest root, and else with a minus sign on
that of the losses.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.methods.horizon.discounted import Curve, Jump, chains_of, roots_of, walk
from lundberg.derivations.methods.horizon.exponent import LaplaceExponent
from lundberg.derivations.methods.horizon.ruin_time import TimeInversion, require_moments
from lundberg.derivations.methods.horizon.tail_transforms import polynomials
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, precision


class ReviewTime(TimeInversion):
    def __init__(self, model: Any, weights: tuple[sp.Expr, ...], end: int | None) -> None:
        self._end = end
        self._model, self._weights, self.claims = model, weights, model.claims
        self._exponents = [
            LaplaceExponent(model.claims, model.arrival_rate, c) for c in model.premium_rates
        ]
        self._bars = model.threshold if len(weights) > 1 else None
        counts = [law._order for law in model.review_times]
        per_term = 1 + model.claims._order + 2 * max([0, *(a._order for a in self._bars or ())])
        self.pace = float(max(model.arrival_rate, *(1 / law.mean for law in model.review_times)))
        self.cost, self.phases = (sum(counts) * per_term) ** 3 + 100, max(counts) + 1

    def at_once(self, surplus: sp.Expr, is_density: bool) -> sp.Expr:
        """Ruin takes both a claim and a review."""
        return sp.S.Zero

    def require_moment(self, order: int) -> None:
        model = self._model
        require_moments(order, model._walk().premium - model.arrival_rate * model.claims.mean, [])

    def discounted(self, discount: Ball) -> Curve:
        down, up, last = [], [], len(self._weights) - 1
        with precision(current_precision() + 8 * self.claims._order):
            bottom = polynomials(self.claims)[1]
            for i, (exponent, law) in enumerate(
                zip(self._exponents, self._model.review_times, strict=True)
            ):
                lower, higher = max(i - 1, 0), min(i + 1, last)
                for alpha, (share,) in chains_of(law._density):
                    top = exponent.lundberg_polynomial(alpha + discount)
                    *left, rho = roots = roots_of(top)
                    *losses, gain = (share * alpha * bottom(r) / top.derivative()(r) for r in roots)
                    pairs = zip(left, losses, strict=True)
                    down += [
                        Jump(higher, -r, {i: [size / r]}, self._end in (None, i))
                        for r, size in pairs
                    ]
                    up.append(Jump(lower, rho, {i: [gain / rho]}))
                    # A gain below the threshold raises the premium instead.
                    for rate, (part,) in chains_of(self._bars[i]._density) if self._bars else ():
                        mass = gain * part / (rho + rate)
                        up.append(Jump(higher, rho + rate, {i: [mass]}))
                        up.append(Jump(lower, rho + rate, {i: [-mass]}))
        return walk(down, up, [*map(enclose, self._weights)])
