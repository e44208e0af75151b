"""Polynomials held by their values at the Gauss nodes of [0, 1], at any precision."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from flint import arb, arb_mat, arb_poly, fmpq_poly

from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import current_precision, precision


class Gauss:
    """`count` nodes. The matrices act on columns of values.

    >>> with precision(100):
    ...     rule = gauss(8)
    ...     cubes = arb_mat([[x**3] for x in rule.nodes])
    ...     print((rule.weights * cubes)[0, 0].str(20, radius=False))
    0.25000000000000000000
    """

    def __init__(self, count: int, bits: int) -> None:
        self.count, self._bits = count, bits
        with precision(bits):
            pairs = [arb.legendre_p_root(count, k, weight=True) for k in reversed(range(count))]
            self.nodes = [((1 + x) / 2).mid() for x, _ in pairs]
            self.weights = arb_mat([[w / 2 for _, w in pairs]])
            self._legendre = [self._legendre_at(x) for x in self.nodes]
            # From values to Legendre coefficients.
            self.analysis = arb_mat(
                [
                    [
                        (2 * n + 1) * w / 2 * row[n]
                        for (_, w), row in zip(pairs, self._legendre, strict=True)
                    ]
                    for n in range(count)
                ]
            ).mid()

    def _legendre_at(self, x: arb) -> list[arb]:
        values = [arb(1), 2 * x - 1]
        for n in range(1, self.count):
            values.append(
                (((2 * n + 1) * values[1] * values[n] - n * values[n - 1]) / (n + 1)).mid()
            )
        return values[: self.count]

    def interpolation(self, points: Sequence[arb]) -> arb_mat:
        """From values at the nodes to values at `points`."""
        return arb_mat([self._legendre_at(x) for x in points]) * self.analysis

    @cached_property
    def from_left(self) -> arb_mat:
        """∫ from 0 to each node. The term of degree `count` is folded into the one below, as in a
        discontinuous Galerkin step, which damps what a stiff equation cannot resolve."""
        last = self.count - 1
        with precision(self._bits):
            integrals = [
                [
                    (row[min(n + 1, last)] - (row[n - 1] if n else -1)) / (4 * n + 2)
                    for n in range(self.count)
                ]
                for row in self._legendre
            ]
            return (arb_mat(integrals) * self.analysis).mid()

    @cached_property
    def from_right(self) -> arb_mat:
        """∫ from each node to 1, likewise."""
        return arb_mat([row[::-1] for row in self.from_left.tolist()[::-1]])

    @cached_property
    def _to_powers(self) -> arb_mat:
        rows = [fmpq_poly.legendre_p(n).coeffs() for n in range(self.count)]
        with precision(self._bits + 2 * self.count):
            return arb_mat([[arb(a) for a in row] + [0] * (self.count - len(row)) for row in rows])

    def polynomial(self, values: arb_mat) -> arb_poly:
        """The interpolant as a polynomial in 2x − 1. Evaluate it with 2·count extra bits."""
        with precision(current_precision() + 2 * self.count):
            return arb_poly(
                ((self.analysis * values).mid().transpose() * self._to_powers).entries()
            )

    def missed(self, values: Sequence[arb], points: Sequence[arb], truths: Sequence[arb]) -> arb:
        """How far the interpolant is from the truth at these points, where that is finite."""
        expected = (self.interpolation(points) * arb_mat([[value] for value in values])).entries()
        pairs = zip(expected, truths, strict=True)
        return sum((abs((a - b).mid()) for a, b in pairs if b.is_finite()), arb(0))

    def unresolved(self, values: arb_mat) -> arb:
        """The size of the last Legendre coefficients: the error of the interpolant."""
        return sum((abs(a.mid()) for a in (self.analysis * values).entries()[-3:]), arb(0)).mid()


def gauss(count: int) -> Gauss:
    """The rule, good to the working precision."""
    return _rule(count, 128 * (current_precision() // 128 + 1))


_rule = lru_cache(maxsize=128)(Gauss)


def identity(size: int) -> arb_mat:
    return diagonal([arb(1)] * size)


def diagonal(entries: Sequence[arb]) -> arb_mat:
    matrix = arb_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        matrix[k, k] = entry
    return matrix


def solve(matrix: arb_mat, right_side: arb_mat) -> arb_mat:
    """In floating point: callers estimate their error, rounding included, by a second run."""
    return matrix.mid().solve(right_side.mid(), nonstop=True, algorithm="approx").mid()
