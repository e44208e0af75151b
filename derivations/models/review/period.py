"""The increment of the surplus over one review period (Sections 3 and 4 of the paper).

For a review time with the density Σ ξ·α·e^(−αt), a gain x and a loss x have the discounted
densities

    g₊(x) = Σ ξ·α·Φ·e^(−ρx),    g₋(x) = Σ ξ·α·(Φ·e^(ρx) − W(x)),

where W is the scale function for the force α + δ, and Φ·e^(ρx) is its one growing term.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property


class Phase(NamedTuple):
    """One exponential term ξ·α·e^(−αt) of the review time."""

    weight: sp.Expr  # ξ·α
    equation: LundbergEquation

    @property
    def rho(self) -> sp.Expr:
        return self.equation.largest_root

    @property
    def phi(self) -> sp.Expr:
        return self.equation.scale.terms[self.rho][0]


@dataclass(frozen=True)
class Period:
    """A period at one premium rate. With a `threshold`, a gain below it counts as a bad period."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rate: sp.Expr
    review_time: RationalLaw
    threshold: RationalLaw | None
    discount: sp.Expr

    def _equation(self, force: sp.Expr) -> LundbergEquation:
        return LundbergEquation(self.claims, self.arrival_rate, self.premium_rate, force)

    @cached_property
    def phases(self) -> list[Phase]:
        terms = self.review_time._density.terms.items()
        return [Phase(weight, self._equation(self.discount - rate)) for rate, (weight,) in terms]

    @cached_property
    def gain(self) -> ExpPoly:
        """g₊."""
        return sum((ExpPoly.term(p.weight * p.phi, rate=-p.rho) for p in self.phases), ExpPoly())

    @cached_property
    def loss(self) -> ExpPoly:
        """g₋. The growing term cancels exactly, so its transform has no pole at ρ."""
        falling = (
            p.equation.scale.with_coefficient(p.rho, 0, sp.S.Zero).scaled(-p.weight)
            for p in self.phases
        )
        return sum(falling, ExpPoly())

    @cached_property
    def poor_gain(self) -> ExpPoly:
        """g₊(x)·P(threshold ≥ x): gains after which the premium rises."""
        return self.gain * self.threshold._tail if self.threshold else ExpPoly()

    @cached_property
    def good_gain(self) -> ExpPoly:
        """Gains after which the premium falls."""
        return self.gain - self.poor_gain.aligned(self.gain.terms)

    @property
    def two_sided_transform(self) -> sp.Expr:
        """E[e^(−δK + z·increment)] = k̂(δ − κ(z)), which uses neither density."""
        return self.review_time.transform.xreplace({z: -self._equation(self.discount).kappa})

    def loss_transform(self, notation: Notation) -> sp.Expr:
        """Σ ξ·α·(Φ/(z − ρ) − 1/κ(z)), as in (3.11)."""
        return sp.Add(
            *(
                p.weight
                * (notation.real(p.phi, "Phi") / (z - notation.rate(p.rho)) - 1 / p.equation.kappa)
                for p in self.phases
            )
        )
