"""p(u)·m′ = δ·m + λ·m(0)·F̄(u) + λ·∫ F̄(u − s)·m′(s) ds − λ·ω(u), for any law of claims."""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.explicit import SIZE, ExplicitLaw
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.derivations.penalty import Region, X, Y, regions_of
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u, z
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import indicator, substituted
from lundberg.symbolic.numbers.constants import Keyed
from lundberg.symbolic.numbers.decide import sign

ZERO = sp.S.Zero


class Equation(Keyed):
    """m is `top_value` at `ceiling`. With no ceiling it grows slower than the scale function W,
    unless it `is_scale`, and is W itself.

    `rate` is an expression in `lb.u`, and `penalty` one in X and Y.
    """

    def __init__(
        self,
        claims: Any,
        arrival_rate: sp.Expr,
        rate: sp.Expr,
        discount: sp.Expr,
        penalty: sp.Expr,
        ceiling: sp.Expr = sp.oo,
        top_value: sp.Expr = ZERO,
        is_scale: bool = False,
    ) -> None:
        super().__init__(
            claims, arrival_rate, rate, discount, penalty, ceiling, top_value, is_scale
        )
        self.claims: ExplicitLaw | AtomicLaw = claims
        self.arrival_rate, self.premium, self.discount = arrival_rate, Premium(rate), discount
        self.penalty, self.ceiling, self.top_value = penalty, ceiling, top_value
        self.is_scale, self._process = is_scale, (claims, arrival_rate, rate, discount)

    def with_values(self, values: dict[sp.Symbol, sp.Expr]) -> Equation:
        return Equation(*with_values(self._arguments, values))

    def reaching(self, level: sp.Expr) -> Equation:
        """That of the discounted chance of reaching `level` before ruin."""
        return Equation(*self._process, ZERO, level, sp.S.One)

    def opened(self) -> Equation:
        """The same with no ceiling."""
        return Equation(*self._arguments[:5])

    def frozen(self) -> Equation:
        """The classical one with the last rate."""
        return Equation(self.claims, self.arrival_rate, self.last_rate, self.discount, self.penalty)

    def of_scale(self) -> Equation:
        return Equation(*self._process, ZERO, is_scale=True)

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(symbols_in(self._arguments) - {u, X, Y}, key=str)

    @property
    def is_classical(self) -> bool:
        return not self.premium.expr.has(u)

    @property
    def is_open(self) -> bool:
        """Whether the condition that fixes m lies at ∞."""
        return self.ceiling == sp.oo and not self.is_scale

    @property
    def last_rate(self) -> sp.Expr:
        return self.premium.parts[-1][2]

    @cached_property
    def drift(self) -> sp.Expr:
        """p − λμ beyond the last break."""
        mean = self.claims.mean
        return -sp.oo if mean == sp.oo else self.last_rate - self.arrival_rate * mean

    @cached_property
    def escapes(self) -> bool:
        """Whether the surplus can avoid ruin for ever."""
        if not self.last_rate.has(u):
            return self.drift != -sp.oo and sign(self.drift) > 0
        if self.claims.mean == sp.oo:
            return self.premium.outgrows(u ** (1 - self.claims._moment_bound))
        return self.premium.drifts_upward(
            *(self.arrival_rate * self.claims.moment(k) for k in (1, 2))
        )

    @property
    def kappa(self) -> sp.Expr:
        """For the last rate."""
        claims = self.claims
        loss = (
            z * claims._tail_transform
            if claims.transform.is_Add and isinstance(claims, ExplicitLaw)
            else 1 - claims.transform
        )
        return self.last_rate * z - self.discount - self.arrival_rate * loss

    @cached_property
    def regions(self) -> list[Region]:
        return [region for region in regions_of(self.penalty) if region.penalty != 0]

    @cached_property
    def level(self) -> sp.Expr | None:
        """The y for which ω(u) is a multiple of F̄(u + y), if there is one."""
        if len(self.regions) != 1:
            return None
        start, end, lower, upper, penalty = self.regions[0]
        is_plain = (start, end, upper) == (0, sp.oo, sp.oo) and not sp.Tuple(lower, penalty).has(
            X, Y
        )
        return lower if is_plain else None

    def tail(self, size: sp.Expr) -> sp.Expr:
        return ZERO if size == sp.oo else self.claims._written(Notation(), size, is_tail=True)

    @cached_property
    def strips(self) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, ω as an expression in X), where ω is not 0."""
        found: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
        for region in self.regions:
            found[region[:2]] = found.get(region[:2], ZERO) + self._mean_over(region)
        return [(*ends, omega) for ends, omega in found.items()]

    def _mean_over(self, region: Region) -> sp.Expr:
        _, _, lower, upper, penalty = region
        if not penalty.has(Y):
            return penalty * (self.tail(X + lower) - self.tail(X + upper))
        if isinstance(self.claims, ExplicitLaw):
            return Quadrature(penalty * self.claims._written(Notation(), X + Y), (Y, lower, upper))
        inside = penalty * indicator(sp.And(lower < Y, upper >= Y))
        return self.claims._mean_of(inside.xreplace({Y: SIZE - X}), SIZE)

    @cached_property
    def omega(self) -> sp.Expr:
        """ω as an expression in `lb.u`."""
        branches, reached = [], ZERO
        for start, end, omega in self.strips:
            branches += [(ZERO, u < start)] * (start != reached)
            branches.append((substituted(omega, {X: u}), below(u, end)))
            reached = end
        return cases(branches + [(ZERO, sp.true)] * (reached != sp.oo))
