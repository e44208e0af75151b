"""p(u)·m′ = (λ + δ)·m − λ·∫ m(u − s) f(s) ds − λ·ω(u), with one boundary condition."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property

import sympy as sp
from flint import acb

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.surplus.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.symbolic.balls import Ball, ball_function
from lundberg.symbolic.branches import smooth_parts
from lundberg.symbolic.constants import Keyed
from lundberg.symbolic.decide import ascending, by_value, compare


class Problem(Keyed):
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
        self.rate_from, self.omega_from = _by_part(rate), _by_part(omega)

    def reaching(self, level: sp.Expr) -> Problem:
        """That of the discounted chance of reaching `level` before ruin."""
        rate, zero = self.premium.expr, sp.S.Zero
        return Problem(self.claims, self.arrival_rate, rate, self.discount, zero, level, sp.S.One)

    @cached_property
    def breaks(self) -> list[sp.Expr]:
        """Where p or ω has a break or a narrow peak, below the ceiling."""
        points = ascending([*self.premium.features, *Premium(self.omega).features])
        return [point for point in points if compare(point, self.ceiling) < 0]

    @cached_property
    def escapes(self) -> bool:
        """Whether the surplus can avoid ruin for ever."""
        mean, variance = (self.arrival_rate * self.claims.moment(k) for k in (1, 2))
        return self.premium.drifts_upward(mean, variance)

    @cached_property
    def unit(self) -> sp.Expr:
        """A power of 2 near the mean claim."""
        return sp.Integer(2) ** round(float(sp.log(self.claims.mean, 2)))


def _by_part(expr: sp.Expr) -> Callable[[sp.Expr], Callable[[Ball], Ball]]:
    """For an exact point, the smooth branch that holds just above it, on real balls."""
    parts = smooth_parts(expr, u)
    starts, compiled = [start for start, _, _ in parts], [ball_function(f) for _, _, f in parts]

    def branch(point: sp.Expr) -> Callable[[Ball], Ball]:
        function = compiled[bisect_right(starts, by_value(point), key=by_value) - 1]
        return lambda x: function({u: acb(x)}).real

    return branch
