"""A compound Poisson surplus whose premium is a step function, and Lundberg's equation for it.

Every quantity m of such a process solves, wherever the premium rate is c,

    c·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − s) f(s) ds − λ·ω(u),

so it is built from the roots of κ(z) = cz − λ − δ + λ·f̂(z), and from the scale function W, whose
transform is 1/κ.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.solution import Landscape, landscape_of
from lundberg.derivations.symbols import z
from lundberg.symbolic.constants import Member, RealPart
from lundberg.symbolic.decide import by_value, compare, sampled, sign
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly import ExpPoly, imaginary_sign
from lundberg.symbolic.piecewise import PiecewiseExpPoly
from lundberg.symbolic.rational import RationalFunction
from lundberg.symbolic.roots import polynomials_in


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


class Layer(NamedTuple):
    start: sp.Expr
    end: sp.Expr
    equation: LundbergEquation


@dataclass(frozen=True)
class Process:
    """The surplus process with a force of discount. The classical model has one layer."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rates: tuple[sp.Expr, ...]
    thresholds: tuple[sp.Expr, ...]
    discount: sp.Expr

    @cached_property
    def layers(self) -> list[Layer]:
        equation = lru_cache(None)(
            lambda c: LundbergEquation(self.claims, self.arrival_rate, c, self.discount)
        )
        edges = (sp.S.Zero, *self.thresholds, sp.oo)
        return [
            Layer(edges[k], edges[k + 1], equation(c)) for k, c in enumerate(self.premium_rates)
        ]

    @property
    def top(self) -> LundbergEquation:
        return self.layers[-1].equation

    def layers_below(self, ceiling: sp.Expr) -> list[Layer]:
        """The layers cut off at `ceiling`, which may be ∞."""
        if ceiling == sp.oo:
            return self.layers
        kept = [layer for layer in self.layers if compare(ceiling, layer.start) > 0]
        return [*kept[:-1], kept[-1]._replace(end=ceiling)] if kept else []

    def layer_of(self, surplus: sp.Expr) -> int:
        return bisect_right(self.thresholds, by_value(surplus), key=by_value)

    def premium_at(self, surplus: sp.Expr) -> sp.Expr:
        return self.premium_rates[self.layer_of(surplus)]

    def shortfall(self, m: PiecewiseExpPoly) -> PiecewiseExpPoly:
        """(c − c(u))·m′(u), with c the top rate: what the lower layers add to the equation."""
        gaps = (self.premium_rates[-1] - self.premium_at(start) for start in m.starts)
        pieces = (piece.scaled(gap).derivative() for piece, gap in zip(m.pieces, gaps, strict=True))
        return PiecewiseExpPoly(m.starts, tuple(pieces))

    def landscape(self, breaks: list[sp.Expr]) -> Landscape:
        """For a solution that is not held as pieces: the top layer's roots set the lengths."""
        free = landscape_of(PiecewiseExpPoly.whole(self.top.scale), self.claims.mean)
        return replace(free, breaks=breaks)
