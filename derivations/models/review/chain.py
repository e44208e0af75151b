"""The premium rates as a Markov chain that carries the increments of the surplus.

A(z) holds E[e^(−δK + z·increment); next rate], so A(0) at δ = 0 is the transition matrix. The
Gerber–Shiu functions solve a Wiener–Hopf equation whose kernel has the transform A(z).
"""

from __future__ import annotations

from itertools import accumulate

import sympy as sp

from lundberg.derivations.models.review.period import Period
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent, with_common_rates
from lundberg.symbolic.linear.wiener_hopf import WienerHopf
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.roots import factored


class Stationary:
    """The long-run laws of the rate, from undiscounted periods. The chain moves one step at a
    time, so the flow up from each rate equals the flow down to it."""

    def __init__(self, periods: tuple[Period, ...]) -> None:
        self._periods = periods

    @cached_property
    def falls(self) -> list[sp.Expr]:
        """The chance q of a good period at each rate."""
        return _named("q", [p.good_gain.integral(sp.S.Zero, sp.oo) for p in self._periods])

    @cached_property
    def at_reviews(self) -> list[sp.Expr]:
        """ϑ."""
        if len(self._periods) == 1:
            return [sp.S.One]
        ratios = ((1 - a) / b for a, b in zip(self.falls, self.falls[1:], strict=False))
        return _shares("vartheta", list(accumulate(ratios, sp.Mul, initial=sp.S.One)))

    @cached_property
    def in_time(self) -> list[sp.Expr]:
        """π, which weighs each rate by the mean length of its periods."""
        means = [period.review_time.mean for period in self._periods]
        if len(set(means)) == 1:
            return _named("pi", self.at_reviews)
        return _shares("pi", [a * mean for a, mean in zip(self.at_reviews, means, strict=True)])

    @cached_property
    def mean_rate(self) -> sp.Expr:
        """Σ π·c."""
        return sp.Add(
            *(a * p.premium_rate for a, p in zip(self.in_time, self._periods, strict=True))
        )

    @cached_property
    def premium(self) -> sp.Expr:
        """The same as one constant, c̄."""
        return self.mean_rate if len(self._periods) == 1 else _constant("cbar", self.mean_rate)

    @property
    def drift(self) -> sp.Expr:
        """c̄ − λμ."""
        return self.premium - self._periods[0].arrival_rate * self._periods[0].claims.mean


def _constant(name: str, value: sp.Expr) -> sp.Expr:
    return value if value.free_symbols or value.is_Rational else Constant(name, value)


def _named(letter: str, values: list[sp.Expr]) -> list[sp.Expr]:
    return [_constant(f"{letter}_{k}", value) for k, value in enumerate(values, 1)]


def _shares(letter: str, sizes: list[sp.Expr]) -> list[sp.Expr]:
    total = sp.Add(*sizes)
    return _named(letter, [size / total for size in sizes])


class Chain:
    """The periods of all rates at one discount, lowest rate first."""

    def __init__(self, periods: tuple[Period, ...], stationary: Stationary) -> None:
        self.periods, self.stationary, self.size = periods, stationary, len(periods)
        self.discount, self.claims = periods[0].discount, periods[0].claims

    def up(self, state: int) -> int:
        return min(state + 1, self.size - 1)

    def down(self, state: int) -> int:
        return max(state - 1, 0)

    @cached_property
    def drift_sign(self) -> int | None:
        """The sign of the stationary loading; None with a discount, when it plays no part."""
        return sign(self.stationary.drift) if self.discount == 0 else None

    @property
    def is_ruin_certain(self) -> bool:
        return self.drift_sign in (0, -1)

    @cached_property
    def losses(self) -> list[ExpPoly]:
        return with_common_rates([period.loss for period in self.periods])

    @cached_property
    def kernel(self) -> Kernel:
        """The functions whose transforms are the entries of A(z); a gain gives −g₊(−x)."""
        gains = (g for period in self.periods for g in (period.good_gain, period.poor_gain))
        mirrored = with_common_rates([gain.stretched(-sp.S.One).scaled(-1) for gain in gains])
        rows = [[ExpPoly()] * self.size for _ in self.periods]
        for i, row in enumerate(rows):
            row[self.down(i)] += mirrored[2 * i]
            row[self.up(i)] += mirrored[2 * i + 1] + self.losses[i]
        return tuple(map(tuple, rows))

    @cached_property
    def equation(self) -> WienerHopf:
        """With no discount, 0 is a root: a double one at zero loading. The solution has no
        constant term if the loading is positive, and no linear one if it is zero."""
        zero_order = {None: 0, 0: 2}.get(self.drift_sign, 1)
        resolvent = Resolvent(self.kernel, zero_order, self._roots_for_one_rate())
        return WienerHopf(resolvent, excludes_zero=self.drift_sign in (0, 1))

    def _roots_for_one_rate(self) -> tuple[tuple[sp.Expr, int], ...]:
        """There 1 − A(z) = 1 − k̂(δ − κ(z)) has no irrational ρ in it, and is factored exactly."""
        if self.size > 1:
            return ()
        top = RationalFunction.read(1 - self.periods[0].two_sided_transform, z).numerator
        return tuple((root, order) for _, order, roots in factored(top) for root in roots)

    def absorbed(self, is_uniform: bool) -> tuple[tuple[tuple[sp.Expr, int], ...], ...]:
        """The poles of g₋ that cancel in the solution. The two highest rates lead to the same
        rate; a pole that they share cancels only if both rows are forced in the same way."""
        top_two = self.losses[-2:] if self.size > 1 and not is_uniform else [ExpPoly()] * 2
        shared = top_two[0].terms.keys() & top_two[1].terms.keys()
        return tuple(
            tuple((rate, order) for rate, order in loss.orders.items() if rate not in shared)
            for loss in self.losses
        )
