"""The roots of κ(z) = ½σ²z² + cz − λ − δ + λ·f̂(z), and the scale function, whose transform is 1/κ.

A process whose premium is a step function has one such equation for each layer.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.formula.solution import Scales, scales_of
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import by_value, compare, sampled, sign
from lundberg.symbolic.numbers.roots import polynomials_in
from lundberg.symbolic.numbers.unevaluated import RealPart


@dataclass(frozen=True)
class LundbergEquation:
    """κ(z) = 0 for one premium rate, and one `variance` σ²."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rate: sp.Expr
    discount: sp.Expr
    variance: sp.Expr = sp.S.Zero

    @property
    def kappa(self) -> sp.Expr:
        arrivals = self.arrival_rate * self.claims.transform - self.arrival_rate
        return self.variance * z**2 / 2 + self.premium_rate * z - self.discount + arrivals

    @cached_property
    def drift(self) -> sp.Expr:
        """c − λμ, whose sign is that of the loading."""
        return self.premium_rate - self.arrival_rate * self.claims.mean

    @cached_property
    def scale_transform(self) -> RationalFunction:
        """1/κ = Q/((½σ²z² + cz − λ − δ)·Q + λP), in lowest terms because f̂ = P/Q is."""
        top, bottom = self.claims._fraction.numerator, self.claims._fraction.denominator
        rate, flow = self.arrival_rate, [self.variance / 2] * (self.variance != 0)
        coefficients: list[sp.Expr] = [*flow, self.premium_rate, -(rate + self.discount)]
        lead, others = coefficients[0], coefficients[1:]
        line = polynomials_in(z, [sp.S.One, *(a / lead for a in others)])
        denominator = line * bottom + polynomials_in(z, [rate / lead]) * top
        return RationalFunction(*(polynomials_in(z, [1 / lead]) * bottom).unify(denominator))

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

    def ruin_probability(self) -> ExpPoly:
        """For a positive loading: ψ̂ = 1/z − (c − λμ)/κ(z), inverted by residues.

        With 1/κ = Q/(z·L) that is (L − (c − λμ)·Q)/(z·L), and z divides its numerator.
        """
        if not self.claims._is_distribution:
            self._check_roots_of_false_density()
        variable, scale = polynomials_in(z, [sp.S.One, sp.S.Zero]), self.scale_transform
        bottom = scale.denominator.quo(variable)
        top = (bottom - polynomials_in(z, [self.drift]) * scale.numerator).quo(variable)
        return RationalFunction(*top.unify(bottom)).inverse_laplace()

    def transform(self, forcing: sp.Expr, notation: Notation) -> sp.Expr:
        """That of an expected penalty, from the transform ω̂ of its forcing. The equation gives
        κ·m̂ = c·m(0) − λ·ω̂, and m̂ has no pole at ρ, so c·m(0) = λ·ω̂(ρ)."""
        at_root = substituted(forcing, {z: notation.rate(self.largest_root)})
        return (self.arrival_rate * at_root - self.arrival_rate * forcing) / self.kappa

    def _check_roots_of_false_density(self) -> None:
        expected = 1 if self.discount != 0 or sign(self.drift) < 0 else 0
        to_the_right = [root for root in self.scale.terms if sign(RealPart(root)) > 0]
        if sum(self.scale.orders[root] for root in to_the_right) != expected:
            raise NoSolutionError(
                "the claims are no distribution, and Lundberg's equation has extra roots in the "
                "right half-plane"
            )


class Layer(NamedTuple):
    start: sp.Expr
    end: sp.Expr
    equation: LundbergEquation


@dataclass(frozen=True)
class Process:
    """The surplus process with a force of discount. The classical model has one layer. There is
    a volatility for each layer, or none at all."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rates: tuple[sp.Expr, ...]
    thresholds: tuple[sp.Expr, ...]
    discount: sp.Expr
    volatilities: tuple[sp.Expr, ...] = ()

    @cached_property
    def layers(self) -> list[Layer]:
        equation = cache(partial(LundbergEquation, self.claims, self.arrival_rate))
        edges = (sp.S.Zero, *self.thresholds, sp.oo)
        pairs = zip_longest(self.premium_rates, self.volatilities, fillvalue=sp.S.Zero)
        return [
            Layer(edges[k], edges[k + 1], equation(c, self.discount, sigma**2))
            for k, (c, sigma) in enumerate(pairs)
        ]

    def by_layer(self, values: Iterable[sp.Expr]) -> sp.Expr:
        """The step function of u with one of these values on each layer."""
        ends = (below(u, end) for end in (*self.thresholds, sp.oo))
        return cases(list(zip(values, ends, strict=True)))

    @property
    def premium(self) -> sp.Expr:
        """c(u)."""
        return self.by_layer(self.premium_rates)

    @property
    def variance(self) -> sp.Expr:
        """σ²(u)."""
        return self.by_layer(s**2 for s in self.volatilities) if self.volatilities else sp.S.Zero

    def has_symbols(self, *others: sp.Expr) -> bool:
        return bool(
            symbols_in(
                self.claims,
                self.arrival_rate,
                self.premium_rates,
                self.thresholds,
                self.discount,
                self.volatilities,
                others,
            )
            - {X, Y}
        )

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

    def scales(self, breaks: list[sp.Expr]) -> Scales:
        """For a solution that is not held as pieces: the top layer's roots set the lengths."""
        free = scales_of(PiecewiseExpPoly.whole(self.top.scale), self.claims.mean)
        return replace(free, breaks=breaks)

    def meanings(self) -> dict[str, str]:
        if not self.thresholds:
            return legend(self.top.kappa)
        variance = sp.Symbol("sigma") ** 2 if self.volatilities else sp.S.Zero
        kappa = replace(self.top, premium_rate=sp.Symbol("c"), variance=variance).kappa
        whose = r"\text{, for the rate } c \text{ of a layer,}"
        return legend(kappa, whose, "the joining conditions between the pieces")


def legend(
    kappa: sp.Expr, whose: str = "", source: str = "the residues of the transform"
) -> dict[str, str]:
    """What stands under a formula about its named constants."""
    roots = [
        rf"\text{{each exponent, such as }} {{-R}} \pm i \omega{whose}"
        r" \text{ is a zero or a pole of}",
        *(rf"\qquad {line}" for line in equation_lines(r"\kappa(z)", kappa)),
    ]
    return {
        "roots": "\n".join(roots),
        "parametric": rf"\text{{the amplitudes follow from {source}}}",
        "amplitudes": rf"\text{{the amplitudes follow from {source}:}}",
    }


def _rightmost(roots: list[sp.Expr]) -> sp.Expr:
    """Members of a family are sorted already, so only the first two can be rightmost."""
    candidates = [root for root in roots if not isinstance(root, Member) or root.index[0] < 2]
    real = [root for root in candidates if not imaginary_sign(root)] or candidates
    return max(real, key=lambda root: by_value(RealPart(sampled(root))))
