"""p(u)·m′ = (λ + δ)·m − λ·∫ m(u − s) f(s) ds − λ·ω(u), with one boundary condition."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from functools import cache

import sympy as sp
from flint import acb

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, ball_function
from lundberg.symbolic.numbers.constants import Keyed
from lundberg.symbolic.numbers.decide import ascending, by_value, compare


class ForcedEquation(Keyed):
    """m is `top_value` at `ceiling`. With no ceiling, it is the limit of that as the ceiling rises.

    `rate` and `omega` are expressions in `lb.u`.
    """

    def __init__(
        self,
        claims: RationalLaw,
        arrival_rate: sp.Expr,
        rate: sp.Expr,
        discount: sp.Expr,
        omega: sp.Expr,
        ceiling: sp.Expr = sp.oo,
        top_value: sp.Expr = sp.S.Zero,
    ) -> None:
        super().__init__(claims, arrival_rate, rate, discount, omega, ceiling, top_value)
        self.claims, self.arrival_rate, self.premium = claims, arrival_rate, Premium(rate)
        self.discount, self.omega, self.ceiling, self.top_value = (
            discount,
            omega,
            ceiling,
            top_value,
        )
        self._forcing = Premium(omega)
        self.rate_from, self.omega_from = _by_part(self.premium), _by_part(self._forcing)

    def reaching(self, level: sp.Expr) -> ForcedEquation:
        """That of the discounted chance of reaching `level` before ruin."""
        rate, zero = self.premium.expr, sp.S.Zero
        return ForcedEquation(
            self.claims, self.arrival_rate, rate, self.discount, zero, level, sp.S.One
        )

    @cached_property
    def breaks(self) -> list[sp.Expr]:
        """Where p or ω has a break or a narrow peak, below the ceiling."""
        points = ascending([*self.premium.features, *self._forcing.features])
        return [point for point in points if compare(point, self.ceiling) < 0]

    @property
    def last_forcing_break(self) -> float:
        """In units."""
        return float(max([sp.S.Zero, *self._forcing.features]) / self.unit)

    def with_values(self, values: dict[sp.Symbol, sp.Expr]) -> ForcedEquation:
        return ForcedEquation(*with_values(self._arguments, values))

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(symbols_in(self._arguments) - {u}, key=str)

    @cached_property
    def escapes(self) -> bool:
        """Whether the surplus can avoid ruin for ever."""
        mean, variance = (self.arrival_rate * self.claims.moment(k) for k in (1, 2))
        return self.premium.drifts_upward(mean, variance)

    @cached_property
    def unit(self) -> sp.Expr:
        """A power of 2 near the mean claim."""
        return sp.Integer(2) ** round(float(sp.log(self.claims.mean, 2)))


def _by_part(function: Premium) -> Callable[[sp.Expr], Callable[[Ball], Ball]]:
    """For an exact point, the smooth branch that holds just above it, on real balls."""
    compiled = cache(ball_function)

    def branch(point: sp.Expr) -> Callable[[Ball], Ball]:
        k = bisect_right(function.parts, by_value(point), key=lambda part: by_value(part[0])) - 1
        smooth = compiled(function.parts[k][2])
        return lambda x: smooth({u: acb(x)}).real

    return branch
