"""The roots of a layer's characteristic polynomial, and the terms that each gives rise to.

By partial fractions, a transform N/χ is a sum of principal parts at the roots of χ, and each
inverts to a polynomial times e^(root·u). Which terms are present is decided exactly: a root cancels
from N/χ just when its irreducible factor divides N. Only the sizes of the terms are left to an
`Arithmetic`, so one code gives both the expressions that are shown and the balls that are summed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, acb_poly
from sympy.polys.polyerrors import CoercionFailed

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.arithmetic import Arithmetic, Coefficient
from lundberg.symbolic.exppoly.poles import Poles, principal_part
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.quadratics import settled_roots
from lundberg.symbolic.linear.system import Value
from lundberg.symbolic.linear.transformed import TransformedLayer
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import is_zero
from lundberg.symbolic.numbers.roots import RootSet, factored


class Factor(NamedTuple):
    """A monic irreducible factor of χ. Symbolic roots stand in order of falling real part."""

    polynomial: sp.Poly
    multiplicity: int
    roots: list[sp.Expr]


class Mode(NamedTuple):
    """A free solution at any root r of one factor. The coefficient of uᵏ·e^(ru) in an output is
    `terms[output, k]` over `terms[pivot]`, both taken at r."""

    terms: dict[tuple[int, int], sp.Poly]
    pivot: tuple[int, int]


class Spectrum:
    """What is exact about the terms of one layer. `label` tells its named roots from others."""

    def __init__(self, layer: TransformedLayer, label: str = "") -> None:
        self.layer = layer
        self.factors = [
            Factor(in_field, count, settled_roots(factor, own, label))
            for in_field, factor, count, own in _factors(layer)
        ]
        self.roots = {root: factor for factor in self.factors for root in factor.roots}
        self.stripped = cache(self._stripped)
        self._divided = cache(_divided)

    def _stripped(self, polynomial: sp.Poly, rate: sp.Expr) -> tuple[int, sp.Poly, sp.Poly | None]:
        """The order of the zero at `rate`; the polynomial without it, and the factor taken out.
        Where the rate has no factor over the field, the polynomial is left whole."""
        if (factor := self._factor_at(rate)) is not None:
            return *self._divided(polynomial, factor), factor
        order, derivative = 0, polynomial
        while not rate.has(Member) and is_zero(derivative.as_expr(rate)):
            order, derivative = order + 1, derivative.diff()
        return order, polynomial, None

    def _factor_at(self, rate: sp.Expr) -> sp.Poly | None:
        if rate in self.roots:
            return self.roots[rate].polynomial
        if self.layer.field.is_FractionField and any(
            not p.exp.is_Integer for p in rate.atoms(sp.Pow)
        ):
            return None  # that field takes a radical for a symbol, and would miss its square
        is_root = isinstance(rate, Member) and isinstance(rate.family, RootSet)
        with suppress(CoercionFailed, ValueError):
            return self.layer.polynomial(rate.family.coefficients if is_root else [1, -rate])
        return None

    @cached_property
    def modes(self) -> list[tuple[sp.Expr, Mode]]:
        """A basis of the free solutions: as many at each root as its multiplicity."""
        found = ((factor, self._modes_of(factor)) for factor in self.factors)
        return [(root, mode) for factor, own in found for root in factor.roots for mode in own]

    def _modes_of(self, factor: Factor) -> list[Mode]:
        """Every free solution has some starting values, so the principal parts of the responses to
        them span those at a root. Elimination modulo the factor picks independent ones."""
        modulus = factor.polynomial
        modes: list[Mode] = []
        for value in self.layer.starting_values:
            terms = dict(self._principal_terms(factor, value))
            for mode in modes:
                terms = _without(terms, mode, modulus)
            if terms:
                new = Mode(terms, min(terms))
                modes = [Mode(_without(m.terms, new, modulus), m.pivot) for m in modes] + [new]
            if len(modes) == factor.multiplicity:
                break
        return sorted(modes, key=lambda mode: mode.pivot)

    def _principal_terms(self, factor: Factor, value: Value) -> Iterator[tuple[Any, sp.Poly]]:
        for output in range(len(self.layer.orders)):
            derivative = self.layer.numerator(output, value)
            for k, power in enumerate(reversed(range(factor.multiplicity))):
                if not derivative.rem(factor.polynomial).is_zero:
                    scale = math.factorial(k) * math.factorial(power)
                    yield (output, power), derivative.quo_ground(scale)
                derivative = derivative.diff() if power else derivative


def _factors(layer: TransformedLayer) -> list[tuple[sp.Poly, sp.Poly, int, list[sp.Expr]]]:
    """Each factor of χ in the layer's field, before what `factored` says of it.

    That field takes e and √e for unrelated. A factor that was found with such a relation may not
    divide χ there, so χ is then factored in the field itself, and must split in the same way.
    """
    chi = layer.characteristic
    found = factored(chi)
    with suppress(CoercionFailed, ValueError):
        factors = [(layer.polynomial(entry[0].all_coeffs()), *entry) for entry in found]
        if chi.domain.is_QQ or all(chi.rem(f**count).is_zero for f, _, count, _ in factors):
            return factors
    parts = [(f.monic(), count, factored(f)) for f, count in chi.factor_list()[1]]
    shape = sorted((f.degree(), count) for f, count, _ in found)
    if shape != sorted((f.degree(), count) for f, count, own in parts if len(own) == 1):
        raise PrecisionError(
            "a relation between the coefficients hides a factor of the determinant"
        )
    return [(f, own[0][0], count, own[0][2]) for f, count, own in parts]


_square_free = lru_cache(maxsize=64)(sp.Poly.sqf_list)


def _divided(polynomial: sp.Poly, factor: sp.Poly) -> tuple[int, sp.Poly]:
    order = 0
    while (parts := polynomial.div(factor))[1].is_zero:
        order, polynomial = order + 1, parts[0]
    return order, polynomial


def _without(terms: Mapping[Any, sp.Poly], mode: Mode, modulus: sp.Poly) -> dict[Any, sp.Poly]:
    """A combination of `terms` and the mode that vanishes at the mode's pivot."""
    if mode.pivot not in terms:
        return dict(terms)
    own, other, zero = terms[mode.pivot], mode.terms[mode.pivot], modulus * 0
    combined = {
        key: (terms.get(key, zero) * other - mode.terms.get(key, zero) * own).rem(modulus)
        for key in {**terms, **mode.terms}
    }
    return {key: a for key, a in combined.items() if not a.is_zero}


class LayerResidues:
    """The terms of one layer's outputs, as functions of the distance from its start."""

    def __init__(self, spectrum: Spectrum, arithmetic: Arithmetic) -> None:
        self._spectrum, self._arithmetic = spectrum, arithmetic
        self._lifted = cache(self._lift)
        self._series = cache(self._leading_series)

    def _lift(self, polynomial: sp.Poly) -> Any:
        rising = [self._arithmetic.lift(a) for a in reversed(polynomial.all_coeffs())]
        return acb_poly(rising) if isinstance(rising[0], acb) else rising

    def _at(self, polynomial: sp.Poly, rate: sp.Expr) -> Coefficient:
        return self._taylor(polynomial, rate, 1)[0]

    def _taylor(self, polynomial: sp.Poly, rate: sp.Expr, count: int) -> list[Coefficient]:
        lifted, point, series = self._lifted(polynomial), self._arithmetic.lift(rate), []
        for k in range(count):
            if isinstance(lifted, acb_poly):
                lifted = lifted.derivative() * (1 / acb(k)) if k else lifted
                series.append(lifted(point))
            else:
                lifted = [a * n / k for n, a in enumerate(lifted)][1:] if k else lifted
                series.append(self._arithmetic.total(a * point**n for n, a in enumerate(lifted)))
        return series

    def _leading_series(self, polynomial: sp.Poly, rate: sp.Expr, count: int) -> list[Coefficient]:
        """Taylor coefficients at `rate`, from the first that does not vanish."""
        order, rest, factor = self._spectrum.stripped(polynomial, rate)
        if factor is None:
            return self._taylor(polynomial, rate, order + count)[order:]
        series = self._taylor(rest, rate, count)
        if order and factor.degree() > 1:
            cofactor = self._taylor(factor, rate, count + 1)[1:]
            if factor.degree() == 2 and rate in self._spectrum.roots:  # ρ + R is the usual form
                (other,) = (r for r in self._spectrum.roots[rate].roots if r != rate)
                cofactor[0] = self._arithmetic.lift(rate) - self._arithmetic.lift(other)
            for _ in range(order):
                series = self._product(series, cofactor)
        return series

    def _product(self, a: list[Coefficient], b: list[Coefficient]) -> list[Coefficient]:
        total = self._arithmetic.total
        return [total(a[j] * b[k - j] for j in range(k + 1)) for k in range(len(a))]

    def inverse(
        self,
        numerator: sp.Poly,
        source: ExpPoly | None = None,
        at_roots: bool = True,
        only: sp.Expr | None = None,
    ) -> ExpPoly:
        """The inverse of numerator/χ, times the transform of `source` if there is one.

        Without `at_roots`, only the terms at the rates of the source are kept. They are a
        particular solution, since all the others solve the free equation.
        """
        spectrum, chi = self._spectrum, self._spectrum.layer.characteristic
        orders = source.orders if source else {}
        poles = source and Poles(source.held_in(self._arithmetic).terms, self._arithmetic)
        terms, rates = {}, {**orders, **(spectrum.roots if at_roots else {})}
        for rate in () if numerator.is_zero else rates if only is None else rates.keys() & {only}:
            own = orders.get(rate, 0)
            count = own + (spectrum.roots[rate].multiplicity if rate in spectrum.roots else 0)
            if (count := count - spectrum.stripped(numerator, rate)[0]) > 0:
                top = self._series(numerator, rate, count)
                if poles:
                    top = self._product(top, poles.laurent(rate, max(count - own, 0)))
                terms[rate] = principal_part(top, self._series(chi, rate, count), self._arithmetic)
        return ExpPoly(terms, self._arithmetic)

    def _in_factors(self, polynomial: sp.Poly, rate: sp.Expr) -> Coefficient:
        """The value as a product. Multiplied out, a high power would cancel most of its digits."""
        lead, factors = _square_free(polynomial)
        powers = (self._at(factor, rate) ** count for factor, count in factors)
        return math.prod(powers, start=self._arithmetic.lift(lead))

    def of_mode(self, root: sp.Expr, mode: Mode, output: int) -> ExpPoly:
        layer, factor = self._spectrum.layer, self._spectrum.roots[root]
        if (place := output - layer.size) >= 0 and factor.multiplicity == 1:
            divisor = layer.divisors[place]
            if not self._spectrum.stripped(divisor, root)[0]:  # the memory of e^(ru) is e^(ru)/Q(r)
                own = self.of_mode(root, mode, layer.memories[place].unknown)
                return own.scaled(1 / self._in_factors(divisor, root))
        arithmetic = self._arithmetic
        row = [arithmetic.lift(sp.S.Zero)] * self._spectrum.roots[root].multiplicity
        for power in range(len(row)):
            if (output, power) == mode.pivot:
                row[power] = arithmetic.lift(sp.S.One)
            elif (output, power) in mode.terms:
                unit = self._at(mode.terms[mode.pivot], root)
                row[power] = arithmetic.tidy(self._at(mode.terms[output, power], root) / unit)
        return ExpPoly({root: row}, arithmetic)
