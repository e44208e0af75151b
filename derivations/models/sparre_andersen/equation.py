"""The generalised Lundberg equation k̂(δ − cz)·f̂(z) = 1, and the two sides of its roots."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.decide import sampled, sign
from lundberg.symbolic.numbers.roots import RootFunction, factored, polynomials_in
from lundberg.symbolic.numbers.unevaluated import RealPart

# Each root with its multiplicity.
Roots = dict[sp.Expr, int]


@dataclass(frozen=True)
class RenewalEquation:
    """With f̂ = P/Q and k̂(δ − cz) = A/B, the equation is Q·B = P·A.

    As many roots as Q has lie to the left, and as many as B has to the right. With no discount, 0
    is a root: a right one for a positive loading, a left one for a negative, and both for none.
    """

    claims: RationalLaw
    waiting_times: RationalLaw
    premium_rate: sp.Expr
    discount: sp.Expr

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.claims, self.waiting_times, self.premium_rate, self.discount)

    def fingerprint_parts(self) -> tuple[object, ...]:
        fractions = self.claims._fraction, self.waiting_times._fraction
        rows = (p.all_coeffs() for f in fractions for p in (f.numerator, f.denominator))
        return (*rows, self.premium_rate, self.discount)

    @property
    def symbols(self) -> set[sp.Symbol]:
        return symbols_in(self.claims, self.waiting_times, self.premium_rate, self.discount)

    @property
    def product(self) -> sp.Expr:
        """k̂(δ − cz)·f̂(z)."""
        argument = self.discount - self.premium_rate * z
        return self.waiting_times.transform.xreplace({z: argument}) * self.claims.transform

    @cached_property
    def drift(self) -> sp.Expr:
        """The mean gain from one claim to the next."""
        return self.premium_rate * self.waiting_times.mean - self.claims.mean

    @cached_property
    def waiting_fraction(self) -> RationalFunction:
        """A/B, with B monic."""
        fraction, c = self.waiting_times._fraction, self.premium_rate
        line = polynomials_in(z, [-c, self.discount])
        scale = polynomials_in(z, [(-c) ** -self.waiting_times._order])
        top, bottom = (p.compose(line) * scale for p in (fraction.numerator, fraction.denominator))
        return RationalFunction(*top.unify(bottom))

    @cached_property
    def bare_density(self) -> ExpPoly:
        """The function whose transform is 1/Q."""
        bottom = self.claims._fraction.denominator
        return RationalFunction(*polynomials_in(z, [sp.S.One]).unify(bottom)).inverse_laplace()

    @property
    def poles(self) -> Roots:
        return self.bare_density.orders

    @cached_property
    def _sides(self) -> tuple[Roots, Roots]:
        """No root crosses the imaginary axis while the loading keeps its sign, so with symbols one
        sample tells the sides."""
        claims, waits = self.claims._fraction, self.waiting_fraction
        left: Roots = {}
        right: Roots = {}
        if self.discount == 0:
            side = sign(self.drift)
            left, right = ({sp.S.Zero: 1} if k * side >= 0 else {} for k in (-1, 1))
        polynomial = claims.denominator * waits.denominator - claims.numerator * waits.numerator
        for _, count, roots in factored(polynomial):
            for root in roots:
                if root != 0:
                    (left if sign(_real_part(root)) < 0 else right)[root] = count
        known = ExpPoly({root: [sp.S.One] * count for root, count in left.items()})
        return known.aligned(self.poles).orders, right

    @property
    def left(self) -> Roots:
        return self._sides[0]

    @property
    def right(self) -> Roots:
        return self._sides[1]

    @cached_property
    def slowest_decay(self) -> sp.Expr:
        """−R: the left root nearest to the imaginary axis, which is real."""
        return max(_maybe_real(self.left), key=_abscissa)

    @cached_property
    def slowest_growth(self) -> sp.Expr:
        """ρ: the right root nearest to the imaginary axis, which is real."""
        return min(_maybe_real(self.right), key=_abscissa)


def _real_part(root: sp.Expr) -> sp.Expr:
    return root if root.is_Rational else RealPart(sampled(root))


def _abscissa(root: sp.Expr) -> Ball:
    with precision(256):
        return enclose(sampled(root)).real.mid()


def _maybe_real(roots: Roots) -> list[sp.Expr]:
    return [root for root in roots if root.has(RootFunction) or not imaginary_sign(root)]
