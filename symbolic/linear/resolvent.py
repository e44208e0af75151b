"""(I − K̂(z))⁻¹ for a square matrix K of exponential polynomials with any exact coefficients.

The coefficients may be algebraic numbers of a degree that no polynomial arithmetic could carry.
So the structure is settled exactly, and the rest is done in balls:

1. Each pole p of K̂ has a degree, the rank of its residue. With these degrees,
   χ(z) = det(I − K̂(z))·Π(z − p)^degree is a polynomial that has no root merely because two
   entries share a pole.
2. The roots of χ are isolated, which proves them simple. A root at 0 is divided out exactly.
3. At each root the inverse has a principal part of rank one: right null vector times left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import sympy as sp
from flint import acb, acb_mat, arb

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.poles import Poles, principal_part
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.constants import Keyed, Member
from lundberg.symbolic.numbers.rank import independent_columns
from lundberg.symbolic.numbers.roots import root_set
from lundberg.symbolic.numbers.unevaluated import unnamed

Kernel = tuple[tuple[ExpPoly, ...], ...]
Orders = Mapping[sp.Expr, int]
# For each entry of a forcing, the orders of its poles that the kernel is known to cancel.
Absorbed = tuple[tuple[tuple[sp.Expr, int], ...], ...]

NOTHING = ExpPoly(arithmetic=BALLS)


class _Mode(NamedTuple):
    """Near a root of order μ the inverse is right(z)·left(z)/((z − root)^μ·divisor(z)), up to a
    regular part. Each is a Taylor series of μ terms."""

    right: list[acb_mat]
    left: list[acb_mat]
    divisor: list[Ball]


class Resolvent(Keyed):
    """The matrix R of exponential polynomials with I + R̂ = (I − K̂)⁻¹.

    Equal rates must be the same expression throughout `kernel`. `zero_order` is the order of the
    root of χ at 0, and `known_roots` all its roots with their orders, where the caller has them.

    >>> kernel = ((ExpPoly.term(1, rate=-3),),)
    >>> [(sp.N(root, 5), order) for root, order in Resolvent(kernel).roots.items()]
    [(-2.0000, 1)]
    """

    def __init__(
        self,
        kernel: Kernel,
        zero_order: int = 0,
        known_roots: tuple[tuple[sp.Expr, int], ...] = (),
    ) -> None:
        super().__init__(kernel, zero_order, known_roots)
        self.kernel, self.size = kernel, len(kernel)
        self._zero_order, self._known_roots = zero_order, known_roots
        self._entries = remember_best(self._entries_in_balls)
        self._modes = remember_best(lambda: {r: self._mode(r, n) for r, n in self.roots.items()})

    @cached_property
    def _pole_orders(self) -> dict[sp.Expr, int]:
        return _surviving([f for row in self.kernel for f in row], ())

    @cached_property
    def pole_columns(self) -> dict[sp.Expr, list[int]]:
        """For each pole, independent columns of the Hankel matrix of its principal part; for a
        simple pole that is its residue. Their number is its degree."""

        def rows(rate: sp.Expr, n: int) -> Iterator[tuple[sp.Expr, ...]]:
            for a, row in product(range(n), self.kernel):
                terms = (
                    f.coefficient(rate, k) * math.factorial(k) for k in range(a, a + n) for f in row
                )
                yield tuple(map(unnamed, terms))

        orders = self._pole_orders.items()
        return {rate: independent_columns([*dict.fromkeys(rows(rate, n))]) for rate, n in orders}

    def absorbed(self, is_continuation: bool = False) -> Absorbed:
        """For each row, the orders of its poles that cancel from (I − K̂)⁻¹·b̂.

        A pole cancels for any b if its principal parts in the rows are independent. Otherwise it
        does only if b is a mixture of shifted columns of K, which `is_continuation` says.
        """
        rows = [_surviving(row, ()) for row in self.kernel]
        cancelling = {
            rate
            for rate, columns in self.pole_columns.items()
            if is_continuation or len(columns) == sum(row.get(rate, 0) for row in rows)
        }
        return tuple(tuple((r, n) for r, n in row.items() if r in cancelling) for row in rows)

    @cached_property
    def roots(self) -> dict[sp.Expr, int]:
        """The roots of χ, with their orders."""
        if self._known_roots or not self.pole_columns:
            return dict(self._known_roots)
        (chi,) = computed(self.characteristic, self.poles)
        falling = (sp.S.One, *chi.terms.get(sp.S.Zero, ())[-2::-1])
        found = [-a for a in falling[1:]]
        if len(falling) > 2:
            found = [Member(root_set(falling), (k,)) for k in range(len(falling) - 1)]
        return dict.fromkeys(found, 1) | ({sp.S.Zero: self._zero_order} if self._zero_order else {})

    def _entries_in_balls(self) -> list[tuple[int, int, Poles]]:
        return [
            (i, j, Poles(f.held_in(BALLS).terms, BALLS))
            for i, row in enumerate(self.kernel)
            for j, f in enumerate(row)
            if f.terms
        ]

    def _taylor(self, centre: Ball, count: int) -> list[acb_mat]:
        """The first Taylor coefficients of I − K̂."""
        series = [acb_mat(self.size, self.size) for _ in range(count)]
        for i, j, poles in self._entries():
            for matrix, a in zip(series, poles.taylor(centre, count), strict=True):
                matrix[i, j] = -a
        for i in range(self.size):
            series[0][i, i] += 1
        return series

    @property
    def poles(self) -> tuple[sp.Expr, ...]:
        """Each pole as often as its degree."""
        return tuple(rate for rate, columns in self.pole_columns.items() for _ in columns)

    def characteristic(self, rates: Sequence[sp.Expr]) -> list[ExpPoly]:
        """det(I − K̂(z))·Π(z − rate) without its root at 0, for rates that hold all the poles. It
        is found by Fourier interpolation on a circle among them."""
        sizes = [log2_size(enclose(rate)) for rate in rates if rate != 0] or [0.0]
        middle, count = round(sum(sizes) / len(sizes)), len(rates) + 1
        with precision(current_precision() + 2 * count + sum(abs(s - middle) for s in sizes)):
            poles, start = [enclose(rate) for rate in rates], acb(0, 1).exp() * arb(2) ** middle
            points = [start * (acb(2 * k) / count).exp_pi_i() for k in range(count)]
            values = [
                math.prod((z - p for p in poles), start=self._taylor(z, 1)[0].det()) for z in points
            ]
            rising = [acb((a / count / start**k).real) for k, a in enumerate(acb.dft(values))]
        return [ExpPoly({sp.S.Zero: [*rising[self._zero_order : -1], acb(1)]}, BALLS)]

    @cached_property
    def generic_weights(self) -> tuple[sp.Expr, ...]:
        """A vector that no null vector is orthogonal to, short of a transcendental accident."""
        return tuple(sp.exp(sp.Rational(k, self.size)) for k in range(self.size))

    def _mode(self, root: sp.Expr, order: int) -> _Mode:
        """With a generic column b, M = I − K̂ + b·bᵀ is regular at the root, and
        (I − K̂)⁻¹ = M⁻¹ + M⁻¹b·bᵀM⁻¹/(1 − bᵀM⁻¹b)."""
        b = acb_mat([[enclose(weight)] for weight in self.generic_weights])
        series = self._taylor(enclose(root), 2 * order)
        inverse = (series[0] + b * b.transpose()).inv(nonstop=True)
        right, left = [inverse * b], [b.transpose() * inverse]
        for k in range(1, 2 * order):
            right.append(-inverse * _total([series[j] * right[k - j] for j in range(1, k + 1)]))
            if k < order:
                left.append(-_total([left[k - j] * series[j] for j in range(1, k + 1)]) * inverse)
        return _Mode(right[:order], left, [-(b.transpose() * v)[0, 0] for v in right[order:]])

    def left_null_vectors(self) -> list[ExpPoly]:
        """Σ hⱼ·e^(root·u) for each j, where h·(I − K̂(root)) = 0 and h₀ = 1."""
        firsts = {root: mode.left[0] for root, mode in self._modes().items()}
        return [
            ExpPoly({root: [h[0, j] / h[0, 0]] for root, h in firsts.items()}, BALLS)
            for j in range(self.size)
        ]

    def row(self, weights: Sequence[sp.Expr]) -> list[ExpPoly]:
        """weights·R, in balls."""
        mix = acb_mat([[enclose(weight) for weight in weights]])
        entries: list[dict[sp.Expr, list[Ball]]] = [{} for _ in range(self.size)]
        for root, (right, left, divisor) in self._modes().items():
            mixed = [mix * v for v in right]
            top = [_total([mixed[j] * left[k - j] for j in range(k + 1)]) for k in range(len(left))]
            for j, entry in enumerate(entries):
                entry[root] = principal_part([a[0, j] for a in top], divisor, BALLS)
        return [ExpPoly(entry, BALLS) for entry in entries]

    def solve(
        self, weights: Sequence[sp.Expr], forcing: Sequence[PiecewiseExpPoly]
    ) -> list[ExpPoly]:
        """The pieces of weights·m, in balls, where m = forcing + K * m."""
        return respond(weights, self.row(weights), forcing, self.absorbed(), {})[0]


def _total(matrices: list[acb_mat]) -> acb_mat:
    return sum(matrices[1:], matrices[0])


def convolved(row: Sequence[ExpPoly], column: Sequence[ExpPoly]) -> ExpPoly:
    """Σ row[j] * column[j] in balls, where equal rates are the same expression."""
    total = NOTHING
    for f, g in zip(row, column, strict=True):
        if f.terms and g.terms:
            total += f.convolve(g.held_in(BALLS), _added(f.orders, g.orders))
    return total


def _added(first: Orders, second: Orders) -> dict[sp.Expr, int]:
    return {rate: first.get(rate, 0) + second.get(rate, 0) for rate in {**first, **second}}


def respond(
    weights: Sequence[sp.Expr],
    row: Sequence[ExpPoly],
    forcing: Sequence[PiecewiseExpPoly],
    absorbed: Absorbed,
    ahead: Orders,
) -> tuple[list[ExpPoly], ExpPoly]:
    """The pieces of weights·forcing + row * forcing, in balls. All entries share their breaks.

    The terms of `row` at the rates `ahead` are integrated from u to ∞ and subtracted, not from 0
    to u, so nothing grows. The second result is what that leaves out of the plain convolution.
    """
    starts = forcing[0].starts
    in_balls = [f.map(lambda piece: piece.held_in(BALLS)) for f in forcing]
    late, early = [], []
    for k, start in enumerate(starts):
        jumps = [f.pieces[k] for f in in_balls]
        if k:
            width = start - starts[k - 1]
            jumps = [f.pieces[k] - f.pieces[k - 1].shifted(width) for f in in_balls]
        if any(rate in ahead for f in jumps for rate in f.terms):
            raise PrecisionError("the forcing has a term at a root of the determinant on the right")
        whole = convolved(row, jumps)
        early.append(whole.truncated(ahead))
        late.append(whole.truncated({r: n for r, n in whole.orders.items() if r not in ahead}))

    def total(parts: list[ExpPoly], places: range, start: sp.Expr) -> ExpPoly:
        return sum((parts[k].shifted(start - starts[k]) for k in places), NOTHING)

    free = {rate: order for f in row for rate, order in f.orders.items()}
    pieces = []
    for k, start in enumerate(starts):
        own = [f.pieces[k] for f in in_balls]
        piece = total(late, range(k + 1), start) - total(early, range(k + 1, len(starts)), start)
        piece = sum((f.scaled(enclose(w)) for f, w in zip(own, weights, strict=True)), piece)
        pieces.append(piece.truncated(_added(free, _surviving(own, absorbed))))
    return pieces, total(early, range(len(starts)), sp.S.Zero)


def _surviving(column: Sequence[ExpPoly], absorbed: Absorbed) -> dict[sp.Expr, int]:
    orders: dict[sp.Expr, int] = {}
    for j, f in enumerate(column):
        cancelled = dict(absorbed[j]) if absorbed else {}
        for rate, order in f.orders.items():
            orders[rate] = max(orders.get(rate, 0), order - cancelled.get(rate, 0))
    return orders


def with_common_rates(polys: Sequence[ExpPoly], known: Sequence[sp.Expr] = ()) -> list[ExpPoly]:
    """The polynomials, with rates that are equal written as one and the same expression. A rate
    that is in `known` is written as it is there."""
    rates, result = dict.fromkeys(known), []
    for poly in polys:
        result.append(poly if rates.keys() >= poly.terms.keys() else poly.aligned(rates))
        rates |= dict.fromkeys(result[-1].terms)
    return result
