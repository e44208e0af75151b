"""The polynomials of a transformed layer as expressions to read."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import imaginary_sign
from lundberg.symbolic.linear.system import Value
from lundberg.symbolic.linear.transformed import TransformedLayer, Z
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import factored_if_shorter, with_positive_factors
from lundberg.symbolic.numbers.roots import RootSet
from lundberg.symbolic.numbers.tidy import in_lowest_terms, is_larger_than, real_and_imaginary

_LONGEST_SHOWN = 60  # nodes
_HIGHEST_FACTORED = 12


class LayerWriter:
    """Writes in the variable `z`. `named` gives each starting value as the reader knows it."""

    def __init__(self, layer: TransformedLayer, z: sp.Symbol) -> None:
        self.layer, self._z = layer, z

    def _fraction(self, top: sp.Poly, bottom: sp.Poly | None = None) -> sp.Expr:
        parts = []
        for polynomial in (top, bottom or top**0):
            if polynomial.domain.is_QQ or polynomial.degree() > _HIGHEST_FACTORED:
                lead, factors = polynomial.factor_list()
                parts.append(sp.Mul(lead, *(f.as_expr(self._z) ** k for f, k in factors)))
            else:
                parts.append(in_lowest_terms(polynomial.as_expr(self._z)))
        return with_positive_factors(parts[0] / parts[1])

    def entry(self, i: int, j: int) -> sp.Expr:
        """What multiplies the transform of unknown j in equation i."""
        layer = self.layer
        kernels = (
            self._fraction(layer.kernel(i, p), layer.divisors[p]) for p in layer.places_of(j)
        )
        local = (a * self._z**k for (own, k), a in layer.equations[i].local.items() if own == j)
        return sp.Add(*local, *kernels)

    def equation(
        self, i: int, hats: Sequence[sp.Expr], named: Callable[[Value], sp.Expr], source: sp.Expr
    ) -> tuple[sp.Expr, sp.Expr]:
        """The transform of equation i, with the unknown transforms on the left."""
        left = sp.Add(*(self.entry(i, j) * hat for j, hat in enumerate(hats)))
        right = -source
        for value in self.layer.starting_values:
            if (name := named(value)) != 0:
                column, divisor = self.layer.response(value)
                right += name * self._fraction(column[i], divisor)
        return left, right

    @cached_property
    def _scale(self) -> sp.Expr:
        """What clears the fractions from the coefficients of χ, and leaves the first positive."""
        chi = self.layer.characteristic
        if chi.domain.is_AlgebraicField:
            return sp.S.One
        multiple, whole = chi.clear_denoms(convert=True)
        scale = multiple / whole.content()
        return -scale if (scale * chi.LC()).could_extract_minus_sign() else scale

    @cached_property
    def _coefficients(self) -> list[sp.Expr]:
        return [in_lowest_terms(self._scale * a) for a in self.layer.characteristic.all_coeffs()]

    @property
    def leading_coefficient(self) -> sp.Expr:
        return self._coefficients[0]

    @property
    def characteristic(self) -> sp.Expr:
        return sp.Add(*(a * self._z**k for k, a in enumerate(reversed(self._coefficients))))

    def determinant(self) -> sp.Expr:
        """χ as it is defined, from the entries and with no polynomial arithmetic."""
        size = self.layer.size
        matrix = sp.ImmutableMatrix(size, size, lambda i, j: self.entry(int(i), int(j)))
        cleared = sp.Mul(*(Q.as_expr().xreplace({Z: self._z}) for Q in self.layer.divisors))
        return sp.Mul(self._scale, cleared, sp.Determinant(matrix))

    def numerator(
        self, j: int, named: Callable[[Value], sp.Expr], sources: Sequence[sp.Expr]
    ) -> sp.Expr:
        """The transform of unknown j, times `characteristic`."""
        causes = [*((v, named(v)) for v in self.layer.starting_values), *enumerate(sources)]
        terms = []
        for cause, size in ((cause, size) for cause, size in causes if size != 0):
            term = self._scale * self._fraction(self.layer.numerator(j, cause)) * size
            is_short = isinstance(cause, int) and not is_larger_than(term, 4 * _LONGEST_SHOWN)
            terms.append(factored_if_shorter(term) if is_short else term)
        return sp.Add(*terms)


def root_names(expr: sp.Basic, notation: Notation) -> dict[sp.Expr, sp.Expr]:
    """Each numeric root in `expr` as −R, ρ or −R ± iω."""
    names = {}
    for root in sp.ordered(expr.atoms(Member)):
        if isinstance(root.family, RootSet):
            real, imaginary = real_and_imaginary(root)
            side = imaginary_sign(root)
            wave = sp.I * side * notation.named(side * imaginary, "omega") if side else 0
            names[root] = notation.rate(real) + wave
    return names


def shown(expr: sp.Expr, notation: Notation) -> sp.Expr:
    """A coefficient in the names of its roots, such as 1/(2 − R₁), or named if it is long."""
    plain = expr.xreplace(root_names(expr, notation))
    if plain.free_symbols or not (plain.has(Member) or is_larger_than(plain, _LONGEST_SHOWN)):
        return plain
    return notation.named(expr)
