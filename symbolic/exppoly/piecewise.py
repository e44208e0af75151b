"""Functions on [0, ∞) that are an exponential polynomial on each of finitely many intervals."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import sympy as sp

from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.decide import ascending, by_value, compare


@dataclass(frozen=True)
class PiecewiseExpPoly:
    """f(u) = pieces[k](u − starts[k]) from starts[k] up to the next start. The first start is 0.

    Each piece is measured from its own start, so a far interval has no huge coefficients.

    >>> box = PiecewiseExpPoly((sp.S.Zero, sp.S.One), (ExpPoly.term(1), ExpPoly()))
    >>> triangle = box.convolve(box)
    >>> triangle.starts, triangle.at(sp.Rational(3, 2))
    ((0, 1, 2), 1/2)
    """

    starts: tuple[sp.Expr, ...]
    pieces: tuple[ExpPoly, ...]

    def fingerprint_parts(self) -> tuple[object, ...]:
        return self.starts, self.pieces

    @staticmethod
    def whole(poly: ExpPoly) -> PiecewiseExpPoly:
        return PiecewiseExpPoly((sp.S.Zero,), (poly,))

    @staticmethod
    def from_increments(increments: Iterable[tuple[sp.Expr, ExpPoly]]) -> PiecewiseExpPoly:
        """Σ g(u − delay)·1{u ≥ delay} over the pairs (delay, g)."""
        increments = list(increments)
        starts = ascending([sp.S.Zero, *(delay for delay, _ in increments)])
        pieces: list[ExpPoly] = []
        for k, start in enumerate(starts):
            piece = pieces[-1].shifted(start - starts[k - 1]) if k else ExpPoly()
            for delay, increment in increments:
                if compare(delay, start) == 0:
                    piece += increment.aligned(piece.terms)
            pieces.append(piece.tidied())
        return PiecewiseExpPoly(tuple(starts), tuple(pieces))

    def increments(self) -> Iterator[tuple[sp.Expr, ExpPoly]]:
        """What is switched on at each start: the inverse of `from_increments`."""
        continued = ExpPoly()
        for start, end, piece in self.intervals():
            yield start, (piece - continued).tidied()
            if end != sp.oo:
                continued = piece.shifted(end - start)

    def intervals(self) -> Iterator[tuple[sp.Expr, sp.Expr, ExpPoly]]:
        """(start, end, piece) from left to right; the last end is ∞."""
        return zip(self.starts, (*self.starts[1:], sp.oo), self.pieces, strict=True)

    def index(self, point: sp.Expr) -> int:
        """The piece that holds `point`; −1 below zero."""
        return bisect_right(self.starts, by_value(point), key=by_value) - 1

    def onward(self, point: sp.Expr) -> ExpPoly:
        """The piece that holds `point`, measured from there."""
        k = self.index(point)
        return self.pieces[k].shifted(point - self.starts[k])

    def at(self, point: sp.Expr) -> sp.Expr:
        k = self.index(point)
        return self.pieces[k].at(point - self.starts[k])

    def map(self, change: Callable[[ExpPoly], ExpPoly]) -> PiecewiseExpPoly:
        return PiecewiseExpPoly(self.starts, tuple(map(change, self.pieces)))

    def _combine(
        self, other: PiecewiseExpPoly, operation: Callable[[ExpPoly, ExpPoly], ExpPoly]
    ) -> PiecewiseExpPoly:
        starts = tuple(ascending([*self.starts, *other.starts]))
        pieces = (operation(self.onward(start), other.onward(start)) for start in starts)
        return PiecewiseExpPoly(starts, tuple(piece.tidied() for piece in pieces))

    def __add__(self, other: PiecewiseExpPoly) -> PiecewiseExpPoly:
        return self._combine(other, lambda f, g: f + g.aligned(f.terms))

    def __mul__(self, other: PiecewiseExpPoly) -> PiecewiseExpPoly:
        return self._combine(other, ExpPoly.__mul__)

    def derivative(self) -> PiecewiseExpPoly:
        """The derivative from the right."""
        return self.map(ExpPoly.derivative)

    def antiderivative(self) -> PiecewiseExpPoly:
        """u ↦ ∫ f from 0 to u."""
        pieces, reached = [], sp.S.Zero
        for start, end, piece in self.intervals():
            own = piece.antiderivative()
            pieces.append((own + ExpPoly.term(reached - own.at(sp.S.Zero))).tidied())
            reached = reached if end == sp.oo else pieces[-1].at(end - start)
        return PiecewiseExpPoly(self.starts, tuple(pieces))

    def total(self) -> sp.Expr:
        """∫ f from 0 to ∞."""
        return sp.Add(*(f.integral(sp.S.Zero, end - start) for start, end, f in self.intervals()))

    def convolve(self, other: PiecewiseExpPoly) -> PiecewiseExpPoly:
        theirs = list(other.increments())
        return PiecewiseExpPoly.from_increments(
            (a + b, f.convolve(g)) for a, f in self.increments() for b, g in theirs
        )

    def dickson_hipp(self, rate: sp.Expr) -> PiecewiseExpPoly:
        """T f(u) = ∫ e^(−rate·(y−u)) f(y) dy over y > u, built from the right."""
        pieces = [self.pieces[-1].dickson_hipp(rate)]
        for start, end, piece in reversed(list(self.intervals())[:-1]):
            response = piece.bounded_response(rate)
            gap = pieces[-1].at(sp.S.Zero) - response.at(end - start)
            pieces.append(response + ExpPoly.term(gap * sp.exp(rate * (start - end)), rate=rate))
        return PiecewiseExpPoly(self.starts, tuple(reversed(pieces)))
