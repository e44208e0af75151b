"""Exponential polynomials Σ a·uᵏ·e^(ru), and the operations under which they are closed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product, zip_longest
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.arithmetic import EXACT, Arithmetic, Coefficient
from lundberg.symbolic.exppoly.poles import Poles
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import is_zero, sign
from lundberg.symbolic.numbers.tidy import is_complex, real_and_imaginary, tidy


class ExpPoly:
    """A real function Σ a·uᵏ·e^(ru): `terms` maps each rate r to its coefficients by rising k.

    Complex rates come in conjugate pairs. Rates and coefficients may be rational, algebraic,
    transcendental or symbolic.

    >>> decay = ExpPoly.term(1, rate=-2)
    >>> decay.convolve(decay).terms
    {-2: (0, 1)}
    >>> decay.dickson_hipp(sp.Integer(1)).terms
    {-2: (1/3,)}
    """

    __slots__ = ("arithmetic", "terms")

    def __init__(
        self,
        terms: Mapping[sp.Expr, Sequence[Coefficient]] | None = None,
        arithmetic: Arithmetic = EXACT,
    ) -> None:
        self.arithmetic = arithmetic
        self.terms: dict[sp.Expr, tuple[Coefficient, ...]] = {}
        for rate, coefficients in (terms or {}).items():
            length = len(coefficients)
            while length and arithmetic.vanishes(coefficients[length - 1]):
                length -= 1
            if length:
                self.terms[rate] = tuple(coefficients[:length])

    @staticmethod
    def term(coefficient: Any, power: int = 0, rate: Any = 0) -> ExpPoly:
        """coefficient·u^power·e^(rate·u)."""
        return ExpPoly({tidy(sp.S.One * rate): [*[sp.S.Zero] * power, sp.S.One * coefficient]})

    def __reduce__(self) -> tuple[Any, ...]:
        return ExpPoly, (self.terms,)

    def fingerprint_parts(self) -> tuple[Any, ...]:
        return tuple(self.terms.items())

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {s for rate, row in self.terms.items() for x in (rate, *row) for s in x.free_symbols}

    def xreplace(self, values: Mapping[sp.Symbol, sp.Expr]) -> ExpPoly:
        """With values for symbols, at which the rates must stay distinct."""
        terms = {
            r.xreplace(values): [a.xreplace(values) for a in row] for r, row in self.terms.items()
        }
        if len(terms) < len(self.terms):
            raise PrecisionError("two rates coincide at these values; use the formula's own subs()")
        return ExpPoly(terms)

    def by_symbolic_factor(self) -> dict[sp.Expr, ExpPoly]:
        """The real polynomials g with no symbols in f = Σ factor·g. The rates must have none."""
        parts: dict[sp.Expr, ExpPoly] = {}
        for rate, row in self.terms.items():
            for power, a in enumerate(row):
                for unit, side in zip((1, sp.I), real_and_imaginary(a), strict=True):
                    for number, factor in _monomials(side):
                        part = ExpPoly({rate: [*[sp.S.Zero] * power, unit * number]})
                        parts[factor] = parts.get(factor, ExpPoly()) + part
        return {factor: part for factor, part in parts.items() if part.terms}

    def _like(self, terms: Mapping[sp.Expr, Sequence[Coefficient]]) -> ExpPoly:
        return ExpPoly(terms, self.arithmetic)

    def _map(self, change: Callable[[Coefficient, tuple[Coefficient, ...]], Any]) -> ExpPoly:
        """Replace the coefficients of each rate by `change(rate, coefficients)`."""
        lift = self.arithmetic.lift
        return self._like({r: change(lift(r), a) for r, a in self.terms.items()})

    @property
    def _zero(self) -> Coefficient:
        return self.arithmetic.lift(sp.S.Zero)

    @property
    def orders(self) -> dict[sp.Expr, int]:
        """The order of the transform's pole at each rate."""
        return {rate: len(coefficients) for rate, coefficients in self.terms.items()}

    def coefficient(self, rate: sp.Expr, power: int) -> Coefficient:
        coefficients = self.terms.get(rate, ())
        return coefficients[power] if power < len(coefficients) else self._zero

    def with_coefficient(self, rate: sp.Expr, power: int, value: Coefficient) -> ExpPoly:
        length = max(power + 1, len(self.terms.get(rate, ())))
        changed = [value if k == power else self.coefficient(rate, k) for k in range(length)]
        return self._like({**self.terms, rate: changed})

    def truncated(self, orders: Mapping[sp.Expr, int]) -> ExpPoly:
        """Keep `orders[r]` powers at each rate r: for terms that are known to cancel."""
        return self._like({r: a[: orders.get(r, 0)] for r, a in self.terms.items()})

    def held_in(self, arithmetic: Arithmetic) -> ExpPoly:
        """This exact polynomial with its coefficients in `arithmetic`."""
        if arithmetic is self.arithmetic:
            return self
        lifted = {r: [arithmetic.lift(a) for a in row] for r, row in self.terms.items()}
        return ExpPoly(lifted, arithmetic)

    def tidied(self) -> ExpPoly:
        return self._like({r: [*map(self.arithmetic.tidy, a)] for r, a in self.terms.items()})

    def aligned(self, rates: Iterable[sp.Expr]) -> ExpPoly:
        """Respell each rate that equals one of `rates`, or an earlier rate, as that one."""
        known = {rate: _approximately(rate) for rate in rates}
        result: dict[sp.Expr, Sequence[Coefficient]] = {}
        for rate, coefficients in self.terms.items():
            if rate not in known:
                near = _approximately(rate)
                equal = (r for r, value in known.items() if _are_equal(rate, near, r, value))
                rate = next(equal, rate)
                known.setdefault(rate, near)
            result[rate] = self._sum(result.get(rate, ()), coefficients)
        return self._like(result)

    def _sum(self, a: Sequence[Coefficient], b: Sequence[Coefficient]) -> Sequence[Coefficient]:
        return [x + y for x, y in zip_longest(a, b, fillvalue=self._zero)] if a else b

    def __add__(self, other: ExpPoly) -> ExpPoly:
        sums = {r: self._sum(self.terms.get(r, ()), b) for r, b in other.terms.items()}
        return self._like({**self.terms, **sums})

    def __sub__(self, other: ExpPoly) -> ExpPoly:
        return self + other.scaled(-1)

    def scaled(self, factor: Coefficient) -> ExpPoly:
        return self._like({r: [a * factor for a in row] for r, row in self.terms.items()})

    def __mul__(self, other: ExpPoly) -> ExpPoly:
        terms: dict[sp.Expr, Sequence[Coefficient]] = {}
        for r, a in self.terms.items():
            for s, b in other.terms.items():
                row = [self._zero] * (len(a) + len(b) - 1)
                for i, x in enumerate(a):
                    for j, y in enumerate(() if self.arithmetic.vanishes(x) else b):
                        row[i + j] += x * y
                rate = r if s == 0 else s if r == 0 else tidy(r + s)
                terms[rate] = self._sum(terms.get(rate, ()), row)
        return self._like(terms).aligned(())

    def at(self, point: sp.Expr) -> Coefficient:
        """The value at `point`."""
        arithmetic = self.arithmetic
        u = arithmetic.lift(point)
        return arithmetic.total(
            arithmetic.exp(arithmetic.lift(rate) * u)
            * arithmetic.total(a * u**k if k else a for k, a in enumerate(row))
            for rate, row in self.terms.items()
        )

    def shifted(self, offset: sp.Expr) -> ExpPoly:
        """u ↦ f(u + offset)."""
        if offset == 0:
            return self
        arithmetic = self.arithmetic
        d = arithmetic.lift(offset)

        def shift(r: Coefficient, a: tuple[Coefficient, ...]) -> list[Coefficient]:
            factor, powers = arithmetic.exp(r * d), [d**k for k in range(len(a))]
            present = [k for k in range(len(a)) if not arithmetic.vanishes(a[k])]
            return [
                factor
                * arithmetic.total(
                    a[k] * math.comb(k, j) * powers[k - j] for k in present if k >= j
                )
                for j in range(len(a))
            ]

        return self._map(shift)

    def stretched(self, factor: sp.Expr) -> ExpPoly:
        """u ↦ f(factor·u)."""
        if factor == 0:
            return self._like({sp.S.Zero: [self.at(sp.S.Zero)]})
        q = self.arithmetic.lift(factor)
        return self._like(
            {
                tidy(r * factor): [a * q**k for k, a in enumerate(row)]
                for r, row in self.terms.items()
            }
        )

    def derivative(self) -> ExpPoly:
        return self._map(
            lambda r, a: self._sum([r * x for x in a], [k * x for k, x in enumerate(a[1:], 1)])
        )

    def antiderivative(self) -> ExpPoly:
        """The antiderivative with no constant term."""

        def integrate(r: Coefficient, a: tuple[Coefficient, ...]) -> list[Coefficient]:
            if self.arithmetic.vanishes(r):
                return [self._zero, *(x / (k + 1) for k, x in enumerate(a))]
            present = [(k, x) for k, x in enumerate(a) if not self.arithmetic.vanishes(x)]
            powers = [-((-1 / r) ** (n + 1)) for n in range(len(a))]
            sums = (
                self.arithmetic.total(
                    x * powers[k - j] * math.perm(k, k - j) for k, x in present if k >= j
                )
                for j in range(len(a))
            )
            return [self.arithmetic.tidy(total) for total in sums]

        return self.aligned([sp.S.Zero])._map(integrate)

    def integral(self, lower: sp.Expr, upper: sp.Expr) -> Coefficient:
        """∫ f from `lower` to `upper`, which may be ∞."""
        primitive = self.antiderivative()
        if upper != sp.oo:
            return primitive.at(upper) - primitive.at(lower)
        if not self.grows_slower_than(sp.S.Zero):
            raise NoSolutionError("the integral to ∞ diverges")
        return -primitive.at(lower)

    def grows_slower_than(self, rate: sp.Expr) -> bool:
        """Whether f(u)·e^(−rate·u) → 0."""
        return all(sign(rate - real_and_imaginary(r)[0]) > 0 for r in self.terms)

    def dickson_hipp(self, rate: sp.Expr) -> ExpPoly:
        """T f(u) = ∫ e^(−rate·(y−u)) f(y) dy over y > u."""
        if not self.grows_slower_than(rate):
            raise NoSolutionError("the integral of the Dickson–Hipp operator diverges")
        return self.bounded_response(rate)

    def bounded_response(self, rate: sp.Expr) -> ExpPoly:
        """The g with rate·g − g′ = f that has no term e^(rate·u)."""
        response = {}
        for r, row in self.aligned([rate]).terms.items():
            primitive = self._like({r - rate: row}).antiderivative()
            response[r] = [-a for a in primitive.terms.get(r - rate, ())]
        return self._like(response)

    def convolve(self, other: ExpPoly, orders: Mapping[sp.Expr, int] | None = None) -> ExpPoly:
        """∫ f(s)·g(u − s) ds over 0 < s < u; with `orders`, only the terms that `truncated` keeps.

        The terms at a rate r are the principal part there of the product of the transforms.
        """
        if orders is None:
            other = other.aligned(self.terms)
        first, second = Poles(self.terms, self.arithmetic), Poles(other.terms, self.arithmetic)
        result = {}
        for rate in {**self.terms, **other.terms}:
            if orders is not None and not orders.get(rate):
                continue
            m, n = len(self.terms.get(rate, ())), len(other.terms.get(rate, ()))
            a, b = first.laurent(rate, n), second.laurent(rate, m)
            result[rate] = [
                self.arithmetic.total(a[i] * b[j - i] for i in range(j + 1)) / math.factorial(k)
                for k, j in enumerate(reversed(range(m + n)))
                if orders is None or k < orders[rate]
            ]
        return self._like(result)

    def separated(self) -> list[tuple[ExpPoly, ExpPoly]]:
        """Real pairs (g, h) with f(u + v) = Σ g(u)·h(v); each h is vᵏ·e^(av), or that times a
        cosine or a sine."""
        pairs = []
        for rate, row in self.terms.items():
            side = imaginary_sign(rate)
            if side < 0:
                continue
            for j in range(len(row)):
                g = ExpPoly({rate: [a * math.comb(k, j) for k, a in enumerate(row) if k >= j]})
                h = ExpPoly({rate: [*[sp.S.Zero] * j, sp.S.One]})
                if side == 0:
                    pairs.append((g, h))
                    continue
                mirror = self._mirror(rate)
                g_mirror = ExpPoly(
                    {mirror: [a * math.comb(k, j) for k, a in enumerate(self.terms[mirror])][j:]}
                )
                h_mirror = ExpPoly({mirror: h.terms[rate]})
                pairs.append((g + g_mirror, (h + h_mirror).scaled(sp.S.Half)))
                pairs.append(((g - g_mirror).scaled(sp.I), (h - h_mirror).scaled(-sp.I / 2)))
        return pairs

    def _mirror(self, rate: sp.Expr) -> sp.Expr:
        real, imaginary = real_and_imaginary(rate)
        return next(r for r in self.terms if real_and_imaginary(r) == (real, -imaginary))

    def limit(self) -> sp.Expr:
        """The limit as u → ∞, for exact coefficients with no symbols."""
        lasting = [
            (real_and_imaginary(rate)[0], power, rate, a)
            for rate, row in self.terms.items()
            if sign(real_and_imaginary(rate)[0]) >= 0
            for power, a in enumerate(row)
            if not is_zero(a)
        ]
        if not lasting:
            return sp.S.Zero
        for growth, power, rate, a in lasting:
            others = [(sign(growth - g), power - k) for g, k, r, _ in lasting]
            if (
                not imaginary_sign(rate)
                and sorted(others)[1:2] != [(0, 0)]
                and min(others) == (0, 0)
            ):
                value = real_and_imaginary(a)[0]
                return value if power == 0 and sign(growth) == 0 else sign(value) * sp.oo
        raise NoSolutionError("the formula oscillates and has no limit at ∞")


def _monomials(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs of a number and a factor with symbols, whose products sum to `expr`."""
    if not expr.free_symbols:
        return [(expr, sp.S.One)]
    if expr.is_Add:
        return [pair for term in expr.args for pair in _monomials(term)]
    if not expr.is_Mul:
        return [(sp.S.One, expr)]
    choices = (zip(*pairs, strict=True) for pairs in product(*map(_monomials, expr.args)))
    return [(sp.Mul(*numbers), sp.Mul(*factors)) for numbers, factors in choices]


def imaginary_sign(rate: sp.Expr) -> int:
    """0 for a real rate; otherwise 1 for one rate of a conjugate pair and −1 for the other."""
    if not is_complex(rate):
        return 0
    if isinstance(rate, Member):
        return 1 if rate.family.upper_partner(rate.index) == rate.index else -1
    imaginary = real_and_imaginary(rate)[1]
    if imaginary.free_symbols:
        return -1 if imaginary.could_extract_minus_sign() else 1
    return sign(imaginary)


def _approximately(rate: sp.Expr) -> Any:
    if rate.free_symbols:
        return None
    with precision(64):
        return enclose(rate)


def _are_equal(a: sp.Expr, a_ball: Any, b: sp.Expr, b_ball: Any) -> bool:
    if a_ball is None or b_ball is None:
        return a_ball is b_ball and is_zero(a - b)
    return bool(a_ball.overlaps(b_ball)) and is_zero(a - b)
