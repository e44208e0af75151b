"""The Laplace transform of the equations on one layer, solved for the transforms of the unknowns.

The transform runs from the start of the layer, as though its equations held for ever. It gives

    A(z)·m̂(z) = Σ B(z)·(starting value) − Σ constant·(transform of its source).

Some starting values are those of the unknowns and their derivatives. The others sum up what jumps
can reach outside the layer. If the kernels of m have the transforms P/Q, and h is the inverse of
1/Q, then each of their integrals is P(d/du) applied to the *memory* v = h * m, which satisfies
Q(d/du)·v = m. So the outside enters only through v and its first deg Q − 1 derivatives at the
start. For jumps up the same holds with −d/du.

Multiplied by each Q, the matrix A has polynomial entries. Its determinant χ is the characteristic
polynomial, and every transform is a polynomial over χ.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.densebasic import dup_strip
from sympy.polys.polyclasses import DMP

from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.integrals import rational_transform
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.rational import MAX_ORDER, RationalFunction
from lundberg.symbolic.exppoly.reading import NotExpPoly
from lundberg.symbolic.linear.convolutions import (
    JUMP,
    ConvolutionForm,
    NoClosedForm,
    as_exppoly,
)
from lundberg.symbolic.linear.system import Value
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.roots import factored, has_few_radicals

MAX_ROOTS = 200
MAX_SYMBOLIC_ROOTS = 12

Z = sp.Dummy("z", dummy_index=-1)


class Memory(NamedTuple):
    """∫ h(|u − s|)·m(s) ds over the jumps of one unknown in one direction, where ĥ = 1/Q."""

    unknown: int
    direction: int
    denominator: sp.Poly

    @property
    def poles(self) -> list[sp.Expr]:
        return [root for _, _, roots in factored(self.denominator) for root in roots]

    def reflected(self, polynomial: sp.Poly) -> sp.Poly:
        """P(z) for jumps down, and P(−z) for jumps up."""
        return polynomial.compose(sp.Poly(-Z, Z)) if self.direction > 0 else polynomial

    def weight(self, order: int, notation: Notation, jump: sp.Expr) -> sp.Expr:
        """What a derivative of the memory weighs a jump with."""
        h = RationalFunction(self.denominator**0, self.denominator).inverse_laplace()
        for _ in range(order):
            h = h.derivative().scaled(-self.direction)
        return notation.expr(h.tidied(), jump)


@lru_cache(maxsize=256)
def _transform_of_shape(kernel: sp.Expr) -> RationalFunction:
    poly = as_exppoly(kernel, JUMP, "kernel")
    if (order := sum(poly.orders.values())) > MAX_ORDER:
        raise ModelError(f"a kernel has a transform of the order {order}; the limit is {MAX_ROOTS}")
    try:
        return rational_transform(poly, Z)
    except NotExpPoly as error:
        raise NoClosedForm(str(error)) from None


def kernel_transform(kernel: sp.Expr) -> RationalFunction:
    """The transform of a kernel in `JUMP`. Layers often share one, up to a factor."""
    factor, shape = kernel.as_independent(JUMP, as_Add=False)
    fraction = _transform_of_shape(shape)
    return RationalFunction(fraction.numerator * sp.Poly(factor, Z), fraction.denominator)


def memories_of(layers: Iterable[Sequence[ConvolutionForm]]) -> list[Memory]:
    """One memory for each unknown and direction, with a Q that serves its kernels on all layers."""
    denominators: dict[tuple[int, int], dict[sp.Poly, None]] = {}
    for equation in (equation for layer in layers for equation in layer):
        for key, kernel in equation.kernels.items():
            denominators.setdefault(key, {})[kernel_transform(kernel).denominator] = None
    memories = (Memory(*key, reduce(sp.Poly.lcm, own).monic()) for key, own in denominators.items())
    return sorted((m for m in memories if m.denominator.degree()), key=lambda m: m[:2])


class TransformedLayer:
    """The polynomials of one layer, all over one field.

    An *output* is an unknown or, counted after them, a memory. A starting value is the `Value` of
    an output at `start`.
    """

    def __init__(
        self,
        equations: Sequence[ConvolutionForm],
        memories: Sequence[Memory],
        start: sp.Expr,
        size: int,
        has_size_limit: bool = True,
    ) -> None:
        self.equations, self.memories, self.start, self.size = equations, memories, start, size
        self._fractions = {
            (i, *key): kernel_transform(kernel)
            for i, equation in enumerate(equations)
            for key, kernel in equation.kernels.items()
        }
        polynomials = [p for f in self._fractions.values() for p in (f.numerator, f.denominator)]
        polynomials += [memory.denominator for memory in memories]
        self.field = _field_of(
            [a for equation in equations for a in equation.local.values()]
            + [a for p in polynomials if not p.domain.is_QQ for a in p.coeffs()]
        )
        self.orders = [
            max((k for equation in equations for i, k in equation.local if i == j), default=0)
            for j in range(size)
        ] + [memory.denominator.degree() for memory in memories]
        if has_size_limit:
            self._check_size()
        self.numerator = cache(self._numerator)

    def _check_size(self) -> None:
        has_symbols = any(g.free_symbols for g in getattr(self.field, "symbols", ()))
        most = MAX_SYMBOLIC_ROOTS if has_symbols else MAX_ROOTS
        if sum(self.orders) > most:
            raise ModelError(
                f"the orders of the derivatives and of the kernels' transforms add up to "
                f"{sum(self.orders)}; the limit is {most}"
                + f" with symbols in the coefficients, and {MAX_ROOTS} without"
                * has_symbols
            )

    def polynomial(self, falling: Sequence[sp.Expr]) -> sp.Poly:
        row = dup_strip([_element(self.field, sp.sympify(a)) for a in falling])
        return sp.Poly.new(DMP(row, self.field, 0), Z)

    def _in_field(self, polynomial: sp.Poly) -> sp.Poly:
        is_own = polynomial.domain == self.field
        return polynomial if is_own else self.polynomial(polynomial.all_coeffs())

    @property
    def starting_values(self) -> list[Value]:
        return [Value(j, k, self.start) for j, n in enumerate(self.orders) for k in range(n)]

    def local(self, i: int, j: int) -> sp.Poly:
        """Σ a·zᵏ, for the derivatives of unknown j in equation i."""
        terms = self.equations[i].local
        return self.polynomial([terms.get((j, k), 0) for k in range(self.orders[j], -1, -1)])

    @cached_property
    def divisors(self) -> list[sp.Poly]:
        """Q(z) for each memory of jumps down, and Q(−z) for each of jumps up."""
        return [self._in_field(memory.reflected(memory.denominator)) for memory in self.memories]

    def kernel(self, i: int, place: int) -> sp.Poly:
        """The numerator, over the divisor of that memory, of the kernel in equation i."""
        memory = self.memories[place]
        if (fraction := self._fractions.get((i, *memory[:2]))) is None:
            return self.polynomial([])
        top, bottom, common = map(
            self._in_field, (fraction.numerator, fraction.denominator, memory.denominator)
        )
        return self._in_field(memory.reflected(top * common.exquo(bottom)))

    def places_of(self, j: int) -> list[int]:
        """The memories of unknown j."""
        return [place for place, memory in enumerate(self.memories) if memory.unknown == j]

    @cached_property
    def multipliers(self) -> list[sp.Poly]:
        """For each unknown, what clears the denominators in its column of A."""
        one = self.polynomial([1])
        own = ([self.divisors[place] for place in self.places_of(j)] for j in range(self.size))
        return [math.prod(divisors, start=one) for divisors in own]

    def _cleared(self, i: int, j: int) -> sp.Poly:
        whole = self.multipliers[j]
        parts = (self.kernel(i, p) * whole.exquo(self.divisors[p]) for p in self.places_of(j))
        return sum(parts, self.local(i, j) * whole)

    def response(self, value: Value) -> tuple[list[sp.Poly], sp.Poly]:
        """The column B of a starting value, as numerators over one denominator."""
        rows = range(len(self.equations))
        if value.unknown < self.size:
            column = [_shortened(self.local(i, value.unknown), value.order) for i in rows]
            return column, self.polynomial([1])
        place = value.unknown - self.size
        Q, kernels = self.divisors[place], [self.kernel(i, place) for i in rows]
        return [_shortened(P, value.order) * Q - P * _shortened(Q, value.order) for P in kernels], Q

    @cached_property
    def _inverse(self) -> tuple[list[list[sp.Poly]], sp.Poly]:
        """The adjugate and the determinant, by Bareiss's elimination, whose divisions are exact."""
        n, one = self.size, self.polynomial([1])
        rows = [
            [self._cleared(i, j) for j in range(n)] + [one * int(i == j) for j in range(n)]
            for i in range(n)
        ]
        previous, side = one, 1
        for k in range(n):
            if (found := next((i for i in range(k, n) if not rows[i][k].is_zero), None)) is None:
                raise ModelError(
                    "the equations do not fix the unknowns: one follows from the others, or an "
                    f"unknown is in none of them just above {self.start}"
                )
            rows[k], rows[found], side = rows[found], rows[k], side if found == k else -side
            pivot = rows[k]
            for i, row in enumerate(rows):
                if i != k:
                    pairs = zip(row, pivot, strict=True)
                    rows[i] = [(a * pivot[k] - b * row[k]).exquo(previous) for a, b in pairs]
            previous = pivot[k]
        return [[a * side for a in row[n:]] for row in rows], previous * side

    @property
    def characteristic(self) -> sp.Poly:
        return self._inverse[1]

    def _numerator(self, output: int, cause: Value | int) -> sp.Poly:
        """χ times the transform of an output, for a starting value of 1, or for a source with the
        transform 1 in the equation with that number."""
        if output >= self.size:
            place = output - self.size
            top = self.numerator(self.memories[place].unknown, cause)
            if isinstance(cause, Value) and cause.unknown == output:
                top += _shortened(self.divisors[place], cause.order) * self.characteristic
            return top.exquo(self.divisors[place])
        adjugate = self._inverse[0][output]
        if not isinstance(cause, Value):
            return -adjugate[cause] * self.multipliers[output]
        column, divisor = self.response(cause)
        products = (a * b for a, b in zip(adjugate, column, strict=True) if not b.is_zero)
        return (sum(products, self.polynomial([])) * self.multipliers[output]).exquo(divisor)


def _shortened(polynomial: sp.Poly, order: int) -> sp.Poly:
    """What multiplies −f⁽ᵏ⁾(0) in the transform of P(d/du)·f: the polynomial part of P/z^(k+1)."""
    row = polynomial.rep.to_list()[: -order - 1]
    return sp.Poly.new(DMP(row, polynomial.domain, 0), Z)


def _element(field: Any, number: sp.Expr) -> Any:
    try:
        return field.from_sympy(number)
    except ValueError:  # its generators come from the expanded numbers: log 21, not log(21/20)
        return field.from_sympy(sp.together(number).expand())


def _field_of(numbers: list[sp.Expr]) -> Any:
    if all(a.is_Rational for a in numbers):
        return sp.QQ
    if has_few_radicals(sp.Tuple(*numbers)):
        field = sp.construct_domain(numbers, field=True, extension=True)[0]
        if not field.is_EX:
            return field
    return sp.construct_domain(numbers, field=True, composite=True)[0]
