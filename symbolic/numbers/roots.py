"""The roots of a polynomial with real coefficients, as exact numbers with exact multiplicities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import sympy as sp
from flint import acb, acb_poly, fmpq, fmpq_poly
from sympy.polys.densebasic import dup_strip
from sympy.polys.polyclasses import DMP

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.decide import is_zero
from lundberg.symbolic.numbers.estimates import (
    estimates_used,
    note_estimates,
)
from lundberg.symbolic.numbers.refinement import MAX_EXTRA_BITS, raise_precision
from lundberg.symbolic.numbers.tidy import tidy
from lundberg.symbolic.numbers.unevaluated import Unevaluated, sort_key_of_a_name

_FIRST_BITS = 192
_HIGHEST_FIELD_DEGREE = 32


class RootSet(Family):
    """The roots of a square-free polynomial, in order of falling real part.

    They are isolated in the variable w of z = centre + radius·w, where they lie around the unit
    circle. For the Lundberg polynomial of Erlang(100) claims that is eight times faster.
    """

    def __init__(self, coefficients: tuple[sp.Expr, ...]) -> None:
        super().__init__(coefficients)
        self.coefficients = coefficients
        self.degree = len(coefficients) - 1
        self._is_rational = all(a.is_Rational for a in coefficients)
        with estimates_used() as self._estimates:
            self._centre, self._radius = self._frame()
        self._refined = remember_best(self._refine)

    def _frame(self) -> tuple[fmpq, fmpq]:
        with precision(_FIRST_BITS + 2 * self.degree):
            lead, second = map(enclose, self.coefficients[:2])
            mantissa, exponent = (-second / lead / self.degree).real.mid().man_exp()
            dropped = max(mantissa.bit_length() - 24, 0)
            centre = fmpq(mantissa >> dropped) * fmpq(2) ** int(exponent + dropped)
            shifted = self._balls(self.coefficients)(acb_poly([acb(centre), 1])).coeffs()
            sizes = [log2_size(a / lead) / (self.degree - k) for k, a in enumerate(shifted[:-1])]
        return centre, fmpq(2) ** round(max(sizes[:2]))

    @staticmethod
    def _balls(coefficients: Sequence[sp.Expr]) -> acb_poly:
        return acb_poly([enclose(a) for a in reversed(coefficients)])

    def in_frame(self, coefficients: Sequence[sp.Expr]) -> acb_poly:
        """p(centre + radius·w) as a polynomial in w, for p given by its falling coefficients."""
        with precision(current_precision() + 4 * len(coefficients)):
            return self._balls(coefficients)(acb_poly([acb(self._centre), acb(self._radius)]))

    def taylor(self, in_frame: acb_poly, index: int, count: int) -> list[Ball]:
        """The first Taylor coefficients in z, at a root, of a polynomial from `in_frame`."""
        w, series = self._framed(index), []
        for k in range(count):
            series.append(in_frame(w))
            if k + 1 < count:
                in_frame = in_frame.derivative() * (1 / acb(self._radius * (k + 1)))
        return series

    def _isolate(self) -> list[Ball] | None:
        if self._is_rational:
            exact = fmpq_poly([fmpq(a.p, a.q) for a in reversed(self.coefficients)])
            framed: Any = exact(fmpq_poly([self._centre, self._radius]))
            return [root for root, _ in framed.complex_roots()]
        bits = current_precision()
        with precision(2 * bits + 4 * self.degree):
            try:
                framed = self.in_frame(self.coefficients)
                return list(framed.roots(tol=acb(2).real ** -bits, maxprec=8 * current_precision()))
            except ValueError:
                return None

    @cached_property
    def _isolated(self) -> tuple[list[Ball], list[int]]:
        """Disjoint balls, one around each root, and the index of each root's conjugate."""

        def isolate() -> tuple[list[Ball], list[list[int]]]:
            balls = sorted(self._isolate() or [], key=lambda w: (-w.real.mid(), -w.imag.mid()))
            mirrors = [w.conjugate() for w in balls]
            return balls, [[k for k, w in enumerate(balls) if w.overlaps(m)] for m in mirrors]

        balls, partners = raise_precision(
            isolate,
            lambda found: set(map(len, found[1])) == {1},
            _FIRST_BITS,
            refusal="cannot separate the roots of a polynomial; two of them may be equal",
        )
        uppers = [k for k, (j,) in enumerate(partners) if j == k or balls[k].imag > 0]
        order = [j for k in uppers for j in dict.fromkeys((k, partners[k][0]))]
        return [balls[k] for k in order], [order.index(partners[k][0]) for k in order]

    def _refine(self) -> list[Ball]:
        coarse = self._isolated[0]
        with precision(current_precision() + 32):
            fine = self._isolate() or []
        matches = [[w for w in fine if w.overlaps(old)] for old in coarse]
        return [new[0] if len(new) == 1 else old for old, new in zip(coarse, matches, strict=True)]

    def _framed(self, index: int) -> Ball:
        note_estimates(*self._estimates)  # those of the coefficients
        needs_refining = current_precision() > _FIRST_BITS
        w = (self._refined() if needs_refining else self._isolated[0])[index]
        return acb(w.real) if self.is_real((index,)) else w

    def ball(self, index: tuple[int, ...]) -> Ball:
        root = self._framed(index[0]) * acb(self._radius) + acb(self._centre)
        return acb(0, root.imag) if index[0] in self._imaginary else root

    @cached_property
    def _imaginary(self) -> set[int]:
        """The roots of an even polynomial that are their own mirror image in the imaginary axis."""
        if any(a != 0 for a in self.coefficients[1::2]):
            return set()
        balls = self._isolated[0]
        with precision(MAX_EXTRA_BITS):
            images = [[j for j, v in enumerate(balls) if v.overlaps(-w.conjugate())] for w in balls]
        return {k for k, found in enumerate(images) if found == [k]}

    def is_real(self, index: tuple[int, ...]) -> bool:
        return self._isolated[1][index[0]] == index[0]

    def upper_partner(self, index: tuple[int, ...]) -> tuple[int, ...]:
        return (min(index[0], self._isolated[1][index[0]]),)

    def describe(self, index: tuple[int, ...]) -> str:
        polynomial = f"a polynomial of degree {self.degree}"
        if self.degree <= 6:
            polynomial = str(sp.Poly(self.coefficients, sp.Symbol("z")).as_expr())
        return f"root {index[0] + 1} of {polynomial}"

    def as_rootof(self, index: tuple[int, ...]) -> sp.Expr:
        """The same root as SymPy's `CRootOf`, for exact work in number fields."""
        if not self._is_rational:
            raise NotImplementedError
        with precision(_FIRST_BITS):
            target = complex(self.ball(index))
        candidates = sp.Poly(self.coefficients, sp.Dummy()).all_roots(radicals=False)
        first, second, *_ = sorted(candidates, key=lambda root: abs(complex(root) - target))
        if abs(complex(second) - target) < 1e-9 * abs(target):
            raise NotImplementedError
        return first


root_set = lru_cache(maxsize=256)(RootSet)


class RootFunction(Unevaluated):
    """`RootFunction(label, k, *coefficients)`: root k of a polynomial whose coefficients hold
    symbols, counted from 0 by falling real part. It prints as r with its label."""

    def ball(self) -> Ball:
        return enclose(self.as_number())

    def as_number(self) -> sp.Expr:
        """The root as a radical or a member, once no symbol is left."""
        return _sorted_roots(self.args[2:])[int(self.args[1])]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """P(r) = 0 for all values of the symbol, so its slope is −(∂P/∂symbol)/P′(r)."""
        r = sp.Dummy()
        polynomial = sp.Add(*(a * r**k for k, a in enumerate(reversed(self.args[2:]))))
        return sp.factor(-polynomial.diff(symbol) / polynomial.diff(r)).xreplace({r: self})

    @sp.cacheit
    def sort_key(self, order: str | None = None) -> tuple[Any, ...]:
        return sort_key_of_a_name(self, f"r_{self.args[0]}")

    def _sympystr(self, printer: Any) -> str:
        return f"r_{self.args[0]}"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"r_{{{self.args[0]}}}" + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=256)
def _sorted_roots(coefficients: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    """The order is fixed once, so that it cannot change with the precision."""
    polynomial = polynomials_in(sp.Dummy(), coefficients)
    with_repeats = [r for _, count, roots in factored(polynomial) for r in roots * count]
    with precision(_FIRST_BITS):
        return sorted(with_repeats, key=lambda r: (-enclose(r).real.mid(), -enclose(r).imag.mid()))


def polynomials_in(variable: sp.Symbol, source: sp.Expr | Sequence[sp.Expr]) -> sp.Poly:
    """A polynomial, from an expression or falling coefficients, over a field that holds them."""
    if not isinstance(source, sp.Expr):
        if all(a.is_Rational for a in source):
            row = dup_strip([sp.QQ(a.p, a.q) for a in source])
            return sp.Poly.new(DMP(row, sp.QQ, 0), variable)
        source = sp.Add(*(a * variable**k for k, a in enumerate(reversed(source))))
    polynomial = sp.Poly(source, variable, extension=True) if has_few_radicals(source) else None
    # Among transcendentals too, radicals are too slow, so they stand as symbols.
    if polynomial is None or polynomial.domain.is_EX:
        polynomial = sp.Poly(source, variable, composite=True)
    return polynomial.to_field()


def has_few_radicals(expr: sp.Basic) -> bool:
    """Whether its radicals span a field that is small enough to compute in."""
    degrees: dict[sp.Expr, int] = {}
    for power in expr.atoms(sp.Pow):
        if power.exp.is_Rational and not power.free_symbols:
            degrees[power.base] = math.lcm(degrees.get(power.base, 1), power.exp.q)
    return math.prod(degrees.values()) <= _HIGHEST_FIELD_DEGREE


def factored(polynomial: sp.Poly) -> list[tuple[sp.Poly, int, list[sp.Expr]]]:
    """Each monic factor with its multiplicity and its roots: radicals up to degree 2, else members.

    >>> z = sp.Symbol("z")
    >>> [(count, roots) for _, count, roots in factored(sp.Poly(z**2 * (z**2 - 2), z))]
    [(2, [0]), (1, [sqrt(2), -sqrt(2)])]
    """
    variable, is_plain = polynomial.gen, polynomial.domain.is_QQ
    if not is_plain:  # the field may not know the relations between its generators
        coefficients = map(tidy, polynomial.all_coeffs())
        polynomial = polynomials_in(
            variable, [sp.S.Zero if is_zero(a) else a for a in coefficients]
        )
    (zeros,), rest = polynomial.to_field().terms_gcd()
    found = [(polynomials_in(variable, variable), zeros, [sp.S.Zero])] if zeros else []
    for factor, count in rest.factor_list()[1]:
        roots = _simple_roots(factor)
        if len(roots) == 2 and not is_plain and is_zero(roots[0] - roots[1]):
            factor, count, roots = (
                polynomials_in(variable, variable - roots[0]),
                2 * count,
                roots[:1],
            )
        found.append((factor.monic(), count, roots))
    for first, second in () if is_plain else combinations(found, 2):
        if any(is_zero(a - b) for a in first[2] for b in second[2]):
            raise PrecisionError(
                "a polynomial has a repeated root that its coefficients' field hides"
            )
    return found


def _simple_roots(factor: sp.Poly) -> list[sp.Expr]:
    coefficients = tuple(map(tidy, factor.monic().all_coeffs()))
    if len(coefficients) == 2:
        return [tidy(-coefficients[1])]
    if len(coefficients) == 3:
        middle = -coefficients[1] / 2
        spread = _square_root(tidy(middle**2 - coefficients[2]))
        return [tidy(middle + spread), tidy(middle - spread)]
    if any(a.free_symbols for a in coefficients):
        return [RootFunction(k + 1, k, *coefficients) for k in range(factor.degree())]
    family = root_set(coefficients)
    return [Member(family, (k,)) for k in range(family.degree)]


def _square_root(square: sp.Expr) -> sp.Expr:
    """One of the two square roots, with square factors drawn out and i made explicit."""
    unit = sp.I if square.is_negative or square.is_nonpositive else sp.S.One
    square = square * unit**2
    if not square.free_symbols:
        return unit * sp.sqrt(square)
    top, bottom = square.as_numer_denom()
    outside, inside = 1 / bottom, sp.S.One
    for base, power in (f.as_base_exp() for f in sp.Mul.make_args(sp.factor(top * bottom))):
        if base.is_Rational:
            outside, inside = outside * sp.sqrt(abs(base**power)), inside * sp.sign(base**power)
            continue
        half = power // 2 if power.is_Integer else 0
        outside, inside = outside * base**half, inside * base ** (power - 2 * half)
    if inside.is_number and inside.is_negative:
        unit, inside = unit * sp.I, -inside
    return unit * outside * sp.sqrt(inside)
