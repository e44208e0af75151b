"""Local expansions of the Laplace transform of an exponential polynomial."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import sympy as sp

from lundberg.symbolic.exppoly.arithmetic import Arithmetic, Coefficient


class Poles:
    """Σ k!·a/(z − r)^(k+1), for the coefficients a of each rate r by rising k.

    >>> from lundberg.symbolic.exppoly.arithmetic import EXACT
    >>> Poles({sp.Integer(-1): [sp.S.One]}, EXACT).taylor(sp.S.One, 3)
    [1/2, -1/4, 1/8]
    """

    def __init__(
        self, terms: Mapping[sp.Expr, Sequence[Coefficient]], arithmetic: Arithmetic
    ) -> None:
        self._arithmetic = arithmetic
        self._poles = {
            rate: (arithmetic.lift(rate), [a * math.factorial(k) for k, a in enumerate(row)])
            for rate, row in terms.items()
        }

    def laurent(self, rate: sp.Expr, regular_terms: int) -> list[Coefficient]:
        """The Laurent coefficients at `rate`, from the highest pole on."""
        own = self._poles.get(rate)
        series = own[1][::-1] if own else []
        if not regular_terms:
            return series
        return series + self.taylor(
            own[0] if own else self._arithmetic.lift(rate), regular_terms, own
        )

    def taylor(self, centre: Coefficient, count: int, left_out: object = None) -> list[Coefficient]:
        """The first Taylor coefficients at `centre`."""
        others = [(1 / (centre - p[0]), p[1]) for p in self._poles.values() if p is not left_out]
        return [
            (-1) ** j
            * self._arithmetic.total(
                a * math.comb(k + j, j) * inverse ** (k + j + 1) if k + j else a * inverse
                for inverse, row in others
                for k, a in enumerate(row)
            )
            for j in range(count)
        ]


def principal_part(
    numerator: list[Coefficient], denominator: list[Coefficient], arithmetic: Arithmetic
) -> list[Coefficient]:
    """Divide two Taylor series of length m, and read off the coefficients of u⁰ … u^(m−1)."""
    present = [(i, d) for i, d in enumerate(denominator) if i and not arithmetic.vanishes(d)]
    quotient: list[Coefficient] = []
    for j, top in enumerate(numerator):
        known = arithmetic.total(d * quotient[j - i] for i, d in present if i <= j)
        quotient.append(arithmetic.tidy((top - known) / denominator[0]))
    return [a / math.factorial(k) for k, a in enumerate(reversed(quotient))]
