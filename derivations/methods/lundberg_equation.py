"""The roots of κ(z) = cz − λ − δ + λ·f̂(z), and the scale function W, whose transform is 1/κ."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.symbols import z
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import by_value, sampled, sign
from lundberg.symbolic.numbers.roots import polynomials_in
from lundberg.symbolic.numbers.unevaluated import RealPart


@dataclass(frozen=True)
class LundbergEquation:
    """κ(z) = 0 for one premium rate."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rate: sp.Expr
    discount: sp.Expr

    @property
    def kappa(self) -> sp.Expr:
        arrivals = self.arrival_rate * self.claims.transform - self.arrival_rate
        return self.premium_rate * z - self.discount + arrivals

    @cached_property
    def drift(self) -> sp.Expr:
        """c − λμ, whose sign is that of the loading."""
        return self.premium_rate - self.arrival_rate * self.claims.mean

    @cached_property
    def scale_transform(self) -> RationalFunction:
        """1/κ = Q/((cz − λ − δ)·Q + λP), in lowest terms because f̂ = P/Q is."""
        top, bottom = self.claims._fraction.numerator, self.claims._fraction.denominator
        c, rate = self.premium_rate, self.arrival_rate
        line = polynomials_in(z, [sp.S.One, -(rate + self.discount) / c])
        denominator = line * bottom + polynomials_in(z, [rate / c]) * top
        return RationalFunction(*(polynomials_in(z, [1 / c]) * bottom).unify(denominator))

    @cached_property
    def scale(self) -> ExpPoly:
        return self.scale_transform.inverse_laplace()

    @cached_property
    def largest_root(self) -> sp.Expr:
        """ρ ≥ 0. All other roots lie in the left half-plane, or at 0."""
        roots = list(self.scale.terms)
        if not self.claims._is_distribution:
            self._check_roots_of_false_density()
        if self.discount == 0 and sign(self.drift) >= 0:
            return sp.S.Zero
        return _rightmost(roots)

    @cached_property
    def largest_negative_root(self) -> sp.Expr:
        """−R, for a positive loading and no discount."""
        root = _rightmost([root for root in self.scale.terms if root != self.largest_root])
        if imaginary_sign(root):
            raise NoSolutionError("the slowest root of Lundberg's equation is not real")
        return root

    def _check_roots_of_false_density(self) -> None:
        expected = 1 if self.discount != 0 or sign(self.drift) < 0 else 0
        to_the_right = [root for root in self.scale.terms if sign(RealPart(root)) > 0]
        if sum(self.scale.orders[root] for root in to_the_right) != expected:
            raise NoSolutionError(
                "the claims are no distribution, and Lundberg's equation has extra roots in the "
                "right half-plane"
            )


def _rightmost(roots: list[sp.Expr]) -> sp.Expr:
    """Members of a family are sorted already, so only the first two can be rightmost."""
    candidates = [root for root in roots if not isinstance(root, Member) or root.index[0] < 2]
    real = [root for root in candidates if not imaginary_sign(root)] or candidates
    return max(real, key=lambda root: by_value(RealPart(sampled(root))))
