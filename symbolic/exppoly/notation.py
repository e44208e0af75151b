"""Write exponential polynomials as a person would: real sines and cosines, and named constants."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.quadratics import conjugates_named, in_named_roots, radicands
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.names import Names
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import is_complex, is_larger_than, real_and_imaginary, tidy
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt, RealPart

_LONGEST_NUMBER = 24  # nodes
_LARGEST_IN_RADICAL = 10**9


class _Wave(NamedTuple):
    """uᵏ·e^(growth·u)·(cosine·cos(frequency·u) + sine·sin(frequency·u))."""

    growth: sp.Expr
    frequency: sp.Expr
    power: int
    cosine: sp.Expr
    sine: sp.Expr


class Notation:
    """Hands out the names of one formula, so that a number has one name throughout it.

    Decay rates are R, growth rates ρ, frequencies ω, amplitudes A (B for a sine), the rest C.

    >>> u = sp.Symbol("u")
    >>> wave = ExpPoly.term(sp.I, rate=-1 + 2 * sp.I) + ExpPoly.term(-sp.I, rate=-1 - 2 * sp.I)
    >>> Notation().expr(wave, u)
    -2*exp(-u)*sin(2*u)
    """

    def __init__(self, names_radicals: bool = True) -> None:
        self._names_radicals = names_radicals
        self._pairs: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._roots = Names()
        self._counts: Counter[str] = Counter()

    @classmethod
    def of(cls, expr: sp.Basic, names_radicals: bool = True) -> Notation:
        """One that goes on from the named constants of `expr`."""
        notation = cls(names_radicals)
        for constant in expr.atoms(Constant):
            letter, _, index = constant.name.partition("_")
            notation._names[constant.definition] = constant
            if index.isdigit():
                notation._counts[letter] = max(notation._counts[letter], int(index))
        return notation

    def _next(self, letter: str) -> int:
        self._counts[letter] += 1
        return self._counts[letter]

    def name(self, number: sp.Expr, letter: str) -> sp.Expr:
        """A named constant for a real number."""
        if number not in self._names:
            name = f"{letter}_{self._next(letter)}"
            named = (
                Abbreviation(Str(name), number) if number.free_symbols else Constant(name, number)
            )
            self._names[number] = named
        return self._names[number]

    def real(self, expr: sp.Expr, letter: str = "C") -> sp.Expr:
        """A quantity known to be real, with no i in it and its long numbers named."""
        if expr.xreplace(dict.fromkeys(expr.atoms(Abbreviation), sp.Dummy())).has(MemberAt):
            return self.name(RealPart(expr) if is_complex(expr) else expr, letter)
        if expr.has(RootFunction, MemberAt) or (expr.has(Abbreviation) and not is_complex(expr)):
            return self.named(expr)
        if not expr.free_symbols and not _is_short(expr):
            with precision(64):
                if enclose(expr).real.is_zero():
                    return sp.S.Zero
            if is_complex(expr) and expr.has(Member):
                return self.name(RealPart(expr), letter)
        real = real_and_imaginary(expr)[0]
        spellings = [tidy(real), *[real] * bool(real.free_symbols)]
        return self.named(min(spellings, key=sp.count_ops), letter)

    def named(self, expr: sp.Expr, letter: str = "C") -> sp.Expr:
        """`expr` with each long number in it replaced by a named constant."""
        if isinstance(expr, RootFunction):
            if expr not in self._names:
                (self._names[expr],) = self._roots.distinct([expr])
            return self._names[expr]
        if not isinstance(expr, sp.Expr) or not expr.free_symbols:
            return self._number(expr, letter) if isinstance(expr, sp.Expr) else expr
        if expr.is_Add or expr.is_Mul:
            numbers = expr.func(*(arg for arg in expr.args if not arg.free_symbols))
            parts = [numbers, *(arg for arg in expr.args if arg.free_symbols)]
            named = [self.named(part, letter) for part in parts]
            return expr if named == parts else expr.func(*named)
        if expr.is_Atom or isinstance(expr, sp.Integral | Abbreviation):
            return expr
        return expr.func(*(self.named(arg, letter) for arg in expr.args))

    def _number(self, number: sp.Expr, letter: str) -> sp.Expr:
        factor, rest = number.as_coeff_Mul()
        for whole, multiple in ((number, 1), (-number, -1), (rest, factor), (-rest, -factor)):
            if whole in self._names:
                return multiple * self._names[whole]
        if _is_short(number):
            return number
        if not is_complex(number):
            return self.name(number, letter)
        real, imaginary = real_and_imaginary(number)
        return self._number(real, letter) + sp.I * self._number(imaginary, letter)

    def rate(self, rate: sp.Expr) -> sp.Expr:
        """A real rate, as −R or ρ when it is long."""
        if rate.free_symbols or _is_short(rate):
            return self.named(rate)
        side = sign(rate)
        return side * self.name(side * rate, "R" if side < 0 else "rho") if side else sp.S.Zero

    def _with_named_radicals(self, poly: ExpPoly) -> ExpPoly:
        """With names for the roots of a quadratic with symbols, if that makes it shorter."""
        for square in radicands(sp.Tuple(*poly.terms)) if self._names_radicals else ():
            pair = tuple(rate for rate in poly.terms if square in radicands(rate))
            if len(pair) not in (1, 2) or (names := self._names_of(pair, square)) is None:
                continue
            terms = {
                names.get(rate, rate): [in_named_roots(a, square, names) for a in row]
                for rate, row in poly.terms.items()
            }
            poly = min(poly, ExpPoly(terms), key=_length)
        return poly

    def _names_of(
        self, rates: tuple[sp.Expr, ...], square: sp.Expr
    ) -> dict[sp.Expr, sp.Expr] | None:
        if square not in self._pairs:
            label = str(len(self._pairs) + 1) if self._pairs else ""
            self._pairs[square] = conjugates_named(rates[0], square, label)
        names = self._pairs[square]
        return names if names and all(rate in names for rate in rates) else None

    def _waves(self, poly: ExpPoly, width: sp.Expr = sp.oo) -> Iterator[tuple[_Wave, sp.Expr]]:
        """Each term with the offset that its exponential is measured from. A term that grows
        across a finite `width` is measured from the far end, to keep its amplitude moderate."""
        for rate, row in self._with_named_radicals(poly).terms.items():
            is_opaque = rate.has(RootFunction, MemberAt)  # it is written as it is, real or not
            side = 0 if is_opaque else imaginary_sign(rate)
            if side < 0:
                continue
            growth, frequency = real_and_imaginary(rate) if side else (rate, sp.S.Zero)
            if not side and not is_opaque:
                growth = real_and_imaginary(rate)[0]
            grows = width != sp.oo and not growth.free_symbols and sign(growth) > 0
            offset = width if grows else sp.S.Zero
            exponents = self.rate(growth), self.named(frequency, "omega")
            for power, a in enumerate(row):
                a = a * sp.exp(growth * offset)
                # Whether a root with symbols is real depends on their values.
                part = RealPart if side and a.has(RootFunction, MemberAt) else sp.sympify
                cosine = self.real(part(2 * a) if side else a, "A")
                sine = self.real(part(2 * sp.I * a), "B") if side else sp.S.Zero
                yield _Wave(*exponents, power, cosine, sine), offset

    def expr(self, poly: ExpPoly, argument: sp.Expr, width: sp.Expr = sp.oo) -> sp.Expr:
        """The polynomial at `argument`, which ranges over [0, width)."""
        terms = []
        for wave, offset in self._waves(poly, width):
            angle = wave.frequency * argument
            exponent = wave.growth * (argument - offset)
            is_mixed = wave.growth.is_Add and any(map(_is_negated, wave.growth.args))
            if is_mixed and (wave.growth.free_symbols or sign(wave.growth) < 0):
                exponent = sp.Mul(-1, -wave.growth, argument - offset)
            envelope = argument**wave.power * sp.exp(exponent)
            swing = wave.cosine * sp.cos(angle) + wave.sine * sp.sin(angle)
            terms.append(sp.Mul(swing, envelope))
        return _over_one_line(terms)

    def piecewise(self, function: PiecewiseExpPoly, variable: sp.Symbol) -> sp.Expr:
        return cases(
            [
                (self.expr(piece, variable - start, end - start), below(variable, end))
                for start, end, piece in function.intervals()
            ]
        )

    def transform(self, poly: ExpPoly, z: sp.Symbol) -> sp.Expr:
        """The Laplace transform as real partial fractions."""
        terms = []
        for wave, _ in self._waves(poly):
            s, order = z - wave.growth, wave.power + 1
            scale = math.factorial(wave.power)
            if wave.frequency == 0:
                terms.append(scale * wave.cosine / s**order)
                continue
            # The real and imaginary parts of (s + iω)^order.
            binomial = [
                (-1) ** (j // 2) * math.comb(order, j) * s ** (order - j) * wave.frequency**j
                for j in range(order + 1)
            ]
            top = wave.cosine * sp.Add(*binomial[::2]) + wave.sine * sp.Add(*binomial[1::2])
            terms.append(scale * top / (s**2 + wave.frequency**2) ** order)
        return sp.Add(*terms)

    def piecewise_transform(self, function: PiecewiseExpPoly, z: sp.Symbol) -> sp.Expr:
        return sp.Add(
            *(sp.exp(-delay * z) * self.transform(g, z) for delay, g in function.increments())
        )


def below(variable: sp.Symbol, end: sp.Expr) -> sp.Basic:
    return sp.true if end == sp.oo else sp.StrictLessThan(variable, end, evaluate=False)


def cases(pairs: list[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    """A `Piecewise` that SymPy does not try to simplify, which is slow for many pieces."""
    is_one = len(pairs) == 1 or (pairs[-1][1] is sp.true and len({f for f, _ in pairs}) == 1)
    return pairs[0][0] if is_one else sp.Piecewise(*pairs, evaluate=False)


def _length(poly: ExpPoly) -> int:
    shown = (a for rate, row in poly.terms.items() for a in (rate, *row))
    return sum(len(str(a)) for a in shown)


def _over_one_line(terms: list[sp.Expr]) -> sp.Expr:
    """The sum, with a long divisor that all its terms share written once."""
    divisors = (
        {f for f in sp.Mul.make_args(term) if f.is_Pow and f.exp == -1 and f.free_symbols}
        for term in terms
    )
    shared = set.intersection(*divisors) if len(terms) > 1 else set()
    if not any(f.base.is_Add and f.has(Abbreviation, sp.exp) for f in shared):
        return sp.Add(*terms)
    tops = (sp.Mul(*(f for f in sp.Mul.make_args(term) if f not in shared)) for term in terms)
    return sp.Mul(sp.Add(*tops), *shared)


def _is_negated(term: sp.Expr) -> bool:
    return bool(term.could_extract_minus_sign())


def _is_short(number: sp.Expr) -> bool:
    if number.is_Rational:
        return True
    if is_larger_than(number, _LONGEST_NUMBER) or number.has(Member, sp.Integral):
        return False
    return all(max(abs(r.p), r.q) < _LARGEST_IN_RADICAL for r in number.atoms(sp.Rational))
