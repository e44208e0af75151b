"""Exponential polynomials whose rates are exact and whose coefficients come from ball arithmetic.

A solver is written once, on balls. `computed` turns its result into exact numbers, each of which
runs the solver again when more digits are asked of it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, precision, remember_best
from lundberg.symbolic.numbers.constants import Family, Keyed, Member

_FIRST_BITS = 192


def computed(method: Callable[..., list[ExpPoly]], *arguments: Any) -> list[ExpPoly]:
    """The real polynomials that a method of a `Keyed` object returns in balls, made exact."""
    return _Coefficients(method.__self__, method.__name__, *arguments).polys()  # type: ignore[attr-defined]


class _Coefficients(Family):
    def __init__(self, owner: Keyed, method: str, *arguments: Any) -> None:
        super().__init__(owner, method, *arguments)
        self._in_balls = remember_best(lambda: getattr(owner, method)(*arguments))

    @cached_property
    def _orders(self) -> list[list[tuple[sp.Expr, int]]]:
        """A term is left out only where its ball is exactly zero, which proves that it is."""
        with precision(_FIRST_BITS):
            return [list(poly.orders.items()) for poly in self._in_balls()]

    def polys(self) -> list[ExpPoly]:
        return [
            ExpPoly(
                {
                    rate: [Member(self, (k, j, power)) for power in range(order)]
                    for j, (rate, order) in enumerate(orders)
                }
            )
            for k, orders in enumerate(self._orders)
        ]

    def _rate(self, index: tuple[int, ...]) -> sp.Expr:
        return self._orders[index[0]][index[1]][0]

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._in_balls()[index[0]].coefficient(self._rate(index), index[2])

    def is_real(self, index: tuple[int, ...]) -> bool:
        return not imaginary_sign(self._rate(index))

    def describe(self, index: tuple[int, ...]) -> str:
        return f"coefficient of power {index[2]} at the rate {self._rate(index)}"
