"""Rational functions: partial fractions with exact multiplicities, and inversion by residues."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS, EXACT
from lundberg.symbolic.exppoly.poles import principal_part
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.limits import check_expansion
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, remember_best
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.roots import RootFunction, RootSet, factored, polynomials_in
from lundberg.symbolic.numbers.tidy import tidy

MAX_ORDER = 500
# A product of a few transforms of the largest order is still a fair input.
MAX_DEGREE = 4 * MAX_ORDER


@dataclass(frozen=True)
class RationalFunction:
    """numerator/denominator in lowest terms, with a monic denominator.

    >>> z = sp.Symbol("z")
    >>> RationalFunction.read(z / (z**2 + 2 * z + 1), z).inverse_laplace().terms
    {-1: (1, -1)}
    """

    numerator: sp.Poly
    denominator: sp.Poly

    @staticmethod
    def reduced(numerator: sp.Poly, denominator: sp.Poly) -> RationalFunction:
        numerator, denominator = numerator.to_field().unify(denominator.to_field())
        common = numerator.gcd(denominator)
        numerator, denominator = numerator.quo(common), denominator.quo(common)
        return RationalFunction(numerator.quo_ground(denominator.rep.LC()), denominator.monic())

    @staticmethod
    def read(expr: sp.Expr, variable: sp.Symbol) -> RationalFunction:
        if not expr.is_rational_function(variable):
            raise ModelError(f"{brief(expr)} is not a rational function of {variable}")
        parts = expr.as_numer_denom()
        if (degree := max(_degree_bound(part, variable) for part in parts)) > MAX_DEGREE:
            raise ModelError(f"the degree in {variable} is {degree}; the limit is {MAX_DEGREE}")
        if expr.free_symbols - {variable}:
            check_expansion(sp.Tuple(*parts), "the transform")
        numerator, denominator = (_expanded(part, variable) for part in parts)
        if denominator.is_zero:
            raise ModelError(f"the denominator of {brief(expr)} is zero")
        return RationalFunction.reduced(numerator, denominator)

    @cached_property
    def _factors(self) -> list[tuple[sp.Poly, int, list[sp.Expr]]]:
        return factored(self.denominator)

    @property
    def poles(self) -> dict[sp.Expr, int]:
        """Each pole with its multiplicity."""
        return {root: count for _, count, roots in self._factors for root in roots}

    def factored(self) -> sp.Expr:
        """The function as an expression, with its numerator and denominator in factors."""
        parts = []
        for polynomial in (self.numerator, self.denominator):
            lead, factors = polynomial.factor_list()
            parts.append(sp.Mul(lead, *(factor.as_expr() ** count for factor, count in factors)))
        return parts[0] / parts[1]

    def polynomial_part(self) -> sp.Expr:
        return self.numerator.quo(self.denominator).as_expr()

    def inverse_laplace(self) -> ExpPoly:
        """The function whose transform is the proper part: a/(z − r)^(k+1) gives a·uᵏ·e^(ru)/k!."""
        terms: dict[sp.Expr, Sequence[sp.Expr]] = {}
        for factor, count, roots in self._factors:
            if isinstance(roots[0], Member) and self._has_parameters:
                terms |= self._at_numerical_roots(factor, count).terms
                continue
            if isinstance(roots[0], Member):
                coefficients = (tuple(p.all_coeffs()) for p in (self.numerator, self.denominator))
                family = Residues(roots[0], count, *coefficients)
                for k, root in enumerate(roots):
                    terms[root] = [Member(family, (k, power)) for power in range(count)]
                continue
            for root in roots:
                numerator = _taylor(self.numerator, factor, root, count)
                denominator = _taylor(self.denominator, factor, root, 2 * count)[count:]
                terms[root] = principal_part(numerator, denominator, EXACT)
        return ExpPoly(terms)

    @property
    def _has_parameters(self) -> bool:
        return any(p.free_symbols_in_domain for p in (self.numerator, self.denominator))

    def _at_numerical_roots(self, factor: sp.Poly, count: int) -> ExpPoly:
        """The terms at the roots of a factor f with no symbols, where the rest has some.

        The partial fraction over f^count has the numerator Σ aⱼ·zʲ, and only the aⱼ hold symbols.
        """
        power, z = factor**count, factor.gen
        top = (self.numerator * self.denominator.quo(power).invert(power)).rem(power)
        bottom = polynomials_in(z, power.all_coeffs())
        parts = (
            RationalFunction.reduced(polynomials_in(z, z**j), bottom)
            .inverse_laplace()
            .scaled(tidy(a))
            for (j,), a in top.terms()
        )
        return sum(parts, ExpPoly())


class Residues(Family):
    """The coefficients, in the inverse transform of N/D, of the terms at one factor's roots."""

    def __init__(
        self,
        a_root: Member,
        multiplicity: int,
        numerator: tuple[sp.Expr, ...],
        denominator: tuple[sp.Expr, ...],
    ) -> None:
        super().__init__(a_root, multiplicity, numerator, denominator)
        assert isinstance(a_root.family, RootSet)
        self._roots = roots = a_root.family

        def solve() -> list[list[Ball]]:
            top, bottom = roots.in_frame(numerator), roots.in_frame(denominator)
            return [
                principal_part(
                    roots.taylor(top, k, multiplicity),
                    roots.taylor(bottom, k, 2 * multiplicity)[multiplicity:],
                    BALLS,
                )
                for k in range(roots.degree)
            ]

        self._solved: Callable[[], list[list[Ball]]] = remember_best(solve)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._solved()[index[0]][index[1]]

    def is_real(self, index: tuple[int, ...]) -> bool:
        return self._roots.is_real(index[:1])

    def describe(self, index: tuple[int, ...]) -> str:
        return f"coefficient of power {index[1]} in the residue at {self._roots.describe(index)}"


def _taylor(polynomial: sp.Poly, factor: sp.Poly, root: sp.Expr, count: int) -> list[sp.Expr]:
    """The first Taylor coefficients of `polynomial` at a root of `factor`."""
    if factor.degree() == 1:
        series = polynomial.compose(
            polynomials_in(factor.gen, [sp.Integer(2), sp.S.Zero]) - factor
        ).all_coeffs()[::-1][:count]
        return [*map(tidy, series), *[sp.S.Zero] * (count - len(series))]
    series = []
    for k in range(count):
        reduced = polynomial if isinstance(root, RootFunction) else polynomial.rem(factor)
        series.append(tidy(reduced.as_expr(root) / math.factorial(k)))
        polynomial = polynomial.diff()
    return series


def _degree_bound(expr: sp.Expr, variable: sp.Symbol) -> int:
    if not expr.has(variable):
        return 0
    if expr.is_Pow:
        return abs(int(expr.exp)) * _degree_bound(expr.base, variable)
    degrees = [_degree_bound(arg, variable) for arg in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees) if expr.is_Mul else 1


def _expanded(expr: sp.Expr, variable: sp.Symbol) -> sp.Poly:
    """A polynomial from a tree of sums, products and powers, multiplied out as polynomials."""
    if expr.is_Pow and expr.has(variable):
        return _expanded(expr.base, variable) ** int(expr.exp)
    if (expr.is_Add or expr.is_Mul) and expr.has(variable):
        first, *others = (_expanded(arg, variable) for arg in expr.args)
        return sum(others, first) if expr.is_Add else math.prod(others, start=first)
    return polynomials_in(variable, expr)
