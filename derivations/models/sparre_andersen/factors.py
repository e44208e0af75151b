"""Solve the integral equation by its Wiener–Hopf factors, one root at a time.

Write Q·B − P·A = N·M, with the left roots in N and the right ones in M. Then m = m∗g + v, where g
is the discounted density of the first drop below the start, 1 − ĝ = N/Q, and v = (A/M)(d/du) ω is
the mean penalty of a first drop that ruins. So m̂ = v̂·Q/N.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import pairwise
from operator import add

import sympy as sp

from lundberg.derivations.models.sparre_andersen.equation import RenewalEquation, Roots
from lundberg.symbolic.exppoly.arithmetic import BALLS, EXACT, Arithmetic
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.constants import Keyed, Member
from lundberg.symbolic.numbers.tidy import tidy

Pieces = list[ExpPoly]

# With more distinct roots than this, exact coefficients are too long to read.
_MOST_EXACT_ROOTS = 3


def _repeated(roots: Roots) -> list[sp.Expr]:
    return [root for root, count in roots.items() for _ in range(count)]


class Factors(Keyed):
    """m and v for the forcing term `omega`.

    For a penalty on the deficit alone, `omega` is `is_bare`: it is made with 1/Q in place of f̂. It
    then has only the poles of f̂, where A/M = −N/P, so v = −N(d/du) ω needs no right root.
    """

    def __init__(self, equation: RenewalEquation, omega: PiecewiseExpPoly, is_bare: bool) -> None:
        super().__init__(equation, omega, is_bare)
        self._equation, self._is_bare = equation, is_bare
        self._roots = [*equation.left, *(() if is_bare else equation.right)]
        self._omega = omega.map(lambda piece: piece.aligned([*equation.poles, *self._roots]))
        self._widths = [b - a for a, b in pairwise(omega.starts)]

    @property
    def is_short(self) -> bool:
        """Whether exact algebra is worth doing."""
        rates = {*self._roots, *self._equation.poles}
        irrational = [rate for rate in self._roots if not rate.is_Rational]
        return len(irrational) <= _MOST_EXACT_ROOTS and len(rates) <= 4 * _MOST_EXACT_ROOTS

    def solution(self, has_symbols: bool) -> tuple[PiecewiseExpPoly, PiecewiseExpPoly]:
        rates = (*self._roots, *self._equation.poles)
        is_exact = has_symbols or (self.is_short and not any(r.has(Member) for r in rates))
        pieces = self._exactly() if is_exact else computed(self.in_balls)
        starts = self._omega.starts
        m, v = pieces[: len(starts)], pieces[len(starts) :]
        return PiecewiseExpPoly(starts, tuple(m)), PiecewiseExpPoly(starts, tuple(v))

    def in_balls(self) -> Pieces:
        return self._solve(replace(BALLS, lift=cache(BALLS.lift)))

    def _exactly(self) -> Pieces:
        """Symbols stand in for the roots, so that common factors cancel without their radicals."""
        names = {root: sp.Dummy() for root in self._roots if not root.is_Rational}
        back = {name: root for root, name in names.items()}
        pieces = self._solve(replace(EXACT, lift=lambda expr: names.get(expr, expr)))
        return [
            ExpPoly({r: [tidy(tidy(a).xreplace(back)) for a in row] for r, row in p.terms.items()})
            for p in pieces
        ]

    def _solve(self, arithmetic: Arithmetic) -> Pieces:
        equation, lift = self._equation, arithmetic.lift
        omega = [piece.held_in(arithmetic) for piece in self._omega.pieces]
        v = self._first_drop_by_left(omega) if self._is_bare else self._first_drop(omega)
        m = v
        # (z − p)/(z − r) = 1 + (r − p)/(z − r)
        for pole, root in zip(_repeated(equation.poles), _repeated(equation.left), strict=True):
            if pole != root:
                gap, swept = lift(root) - lift(pole), self._from_the_left(m, root)
                m = [(f + g.scaled(gap)).tidied() for f, g in zip(m, swept, strict=True)]
        return [*(piece.truncated(self._orders(k)) for k, piece in enumerate(m)), *v]

    def _orders(self, piece: int) -> Roots:
        """The terms that m can have: N·M(d/du) m = Q·A(d/du) ω on each piece."""
        equation, is_last = self._equation, piece == len(self._widths)
        forced = self._omega.pieces[piece].orders
        orders = {r: max(count - equation.poles.get(r, 0), 0) for r, count in forced.items()}
        for root in _repeated(equation.left) + ([] if is_last else _repeated(equation.right)):
            orders[root] = orders.get(root, 0) + 1
        return orders

    def _first_drop_by_left(self, omega: Pieces) -> Pieces:
        (v,) = omega
        for root in _repeated(self._equation.left):
            v = (v.derivative() - v.scaled(v.arithmetic.lift(root))).tidied()
        return [v.scaled(-1)]

    def _first_drop(self, omega: Pieces) -> Pieces:
        for root in _repeated(self._equation.right):
            omega = self._from_the_right(omega, root)
        coefficients = self._equation.waiting_fraction.numerator.all_coeffs()
        return [_differentiated(piece, coefficients).tidied() for piece in omega]

    def _from_the_left(self, forcing: Pieces, root: sp.Expr) -> Pieces:
        """The continuous g with g′ − root·g = forcing and g(0) = 0."""
        arithmetic = forcing[0].arithmetic
        value, pieces = arithmetic.lift(sp.S.Zero), []
        for piece, width in zip(forcing, [*self._widths, None], strict=True):
            own = _response(piece, root)
            pieces.append(own + ExpPoly({root: [value - own.at(sp.S.Zero)]}, arithmetic))
            value = None if width is None else pieces[-1].at(width)
        return pieces

    def _from_the_right(self, forcing: Pieces, root: sp.Expr) -> Pieces:
        """The continuous g with g′ − root·g = forcing that grows slower than e^(root·u)."""
        arithmetic, pieces = forcing[0].arithmetic, [_response(forcing[-1], root)]
        for piece, width in zip(forcing[-2::-1], self._widths[::-1], strict=True):
            own = _response(piece, root)
            gap = pieces[-1].at(sp.S.Zero) - own.at(width)
            fall = arithmetic.exp(-arithmetic.lift(root) * arithmetic.lift(width))
            pieces.append((own + ExpPoly({root: [gap * fall]}, arithmetic)).tidied())
        return pieces[::-1]


def _response(forcing: ExpPoly, root: sp.Expr) -> ExpPoly:
    """A g with g′ − root·g = forcing, for rates that are spelt as `root` where they equal it."""
    lift, terms = forcing.arithmetic.lift, {}
    for rate, row in forcing.terms.items():
        if rate == root:
            terms[rate] = [lift(sp.S.Zero), *(a / (k + 1) for k, a in enumerate(row))]
            continue
        gap, falling = lift(rate) - lift(root), [lift(sp.S.Zero)]
        for k in reversed(range(len(row))):
            falling.append((row[k] - (k + 1) * falling[-1]) / gap)
        terms[rate] = falling[:0:-1]
    return ExpPoly(terms, forcing.arithmetic)


def _differentiated(function: ExpPoly, falling_coefficients: Sequence[sp.Expr]) -> ExpPoly:
    result = ExpPoly({}, function.arithmetic)
    for a in falling_coefficients:
        result = result.derivative() + function.scaled(function.arithmetic.lift(a))
    return result


def superposed(
    parts: Iterable[tuple[sp.Expr, ExpPoly]], solve: Callable[[PiecewiseExpPoly], Factors]
) -> tuple[PiecewiseExpPoly, PiecewiseExpPoly]:
    """m and v for ω = Σ factor·part, where only the factors have symbols."""
    solved = [(a, solve(PiecewiseExpPoly.whole(part)).solution(False)) for a, part in parts]
    m, v = (
        reduce(add, (pair[k].pieces[0].scaled(a) for a, pair in solved), ExpPoly()) for k in (0, 1)
    )
    return PiecewiseExpPoly.whole(m), PiecewiseExpPoly.whole(v)
