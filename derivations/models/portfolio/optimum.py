"""The premium that minimises ruin in the diffusion approximation.

A Brownian motion with drift μ > 0 and variance σ² is ruined with probability e^(−2uμ/σ²), so the
task is to maximise μ/σ² over the premium. Its derivative is split into stretches of one sign, which
leaves a few peaks to compare: the points where it falls through 0, and the ends of each smooth
piece of the market. A market whose signs cannot be established is refused with a `ModelError`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from lundberg.derivations.models.portfolio.curves import at_premium
from lundberg.derivations.models.portfolio.limits import OutOfReach, P, limit, side_sign
from lundberg.derivations.models.portfolio.markets import BaseMarket, Piece
from lundberg.derivations.models.portfolio.signs import named, signs
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.lambert.terms import factors
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import SWITCHES, value_at
from lundberg.symbolic.numbers.decide import by_value, compare, is_zero, sampled, sign
from lundberg.symbolic.numbers.exponents import Exponent


@dataclass(frozen=True)
class Peak:
    """A local maximum of μ/σ², with the size of the portfolio there."""

    premium: sp.Expr
    ratio: sp.Expr
    size: sp.Expr
    # The smooth piece that it lies in or next to; None for a lone point between two jumps.
    piece: Piece | None
    # The side from which a jump is approached, or 0 for the value at the premium itself.
    side: int = 0
    is_stationary: bool = False


@dataclass(frozen=True)
class Diffusion:
    """The arguments of `Portfolio`. With symbols, one instance belongs to one regime."""

    market: BaseMarket
    claim_mean: sp.Expr
    claim_second_moment: sp.Expr
    liability_rate: sp.Expr
    min_premium: sp.Expr

    def drift(self, size: sp.Expr, rate: sp.Expr, premium: sp.Expr = P) -> sp.Expr:
        return size * (premium - rate * self.claim_mean) - self.liability_rate

    def variance(self, size: sp.Expr, rate: sp.Expr) -> sp.Expr:
        return size * rate * self.claim_second_moment

    def _ratio(self, size: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """μ/σ², term by term."""
        margin = P / rate - self.claim_mean - self.liability_rate / (size * rate)
        return margin / self.claim_second_moment

    def is_positive(self, ratio: sp.Expr) -> bool:
        """Whether a multiple of μ/σ² is. With symbols, that becomes a condition."""
        return sign(ratio * self.claim_second_moment) > 0

    def ratio_at(self, premium: sp.Expr) -> sp.Expr:
        """μ/σ² at one premium. With no customers, the liabilities bring ruin: it is −∞."""
        size, rate = self.market._size, self.market._rate
        if premium == sp.oo:
            _, _, size, rate = self.pieces[-1]
            return -sp.oo if size == 0 else limit(self._ratio(size, rate), premium)
        if premium.free_symbols:  # take it to lie in the first piece that it can
            next(b for _, b, *_ in self.market._pieces(sp.S.Zero) if compare(b, premium) > 0)
        n = at_premium(size, premium)
        if n != sp.oo and is_zero(n):
            return -sp.oo
        return at_premium(self._ratio(size, rate), premium)

    @cached_property
    def pieces(self) -> list[Piece]:
        return self.market._pieces(self.min_premium)

    @contextmanager
    def _proving(self, aim: str) -> Iterator[None]:
        try:
            yield
        except OutOfReach as error:
            raise ModelError(
                f"cannot prove {aim} for {self.market!r}: {error}. The curves must be built "
                "from a few rational functions, powers, exponentials and logarithms"
            ) from None

    @cached_property
    def peaks(self) -> list[Peak]:
        """Every premium that can be the best, in rising order."""
        with self._proving("where μ/σ² is greatest"):
            found = [peak for piece in self.pieces for peak in self._peaks_of(*piece)]
        if sp.Tuple(self.market._size, self.market._rate).has(*SWITCHES):
            return self._with_jumps(found)
        return [replace(peak, side=0) for peak in found]

    def _peaks_of(self, low: sp.Expr, high: sp.Expr, n: sp.Expr, alpha: sp.Expr) -> Iterator[Peak]:
        if n == 0:
            return
        ratio, piece = self._ratio(n, alpha), (low, high, n, alpha)

        def at_end(point: sp.Expr, side: int) -> Peak:
            return Peak(point, limit(ratio, point, side), limit(n, point, side), piece, side)

        if high == sp.oo and limit(ratio, high) == sp.oo:  # nothing can beat that
            yield at_end(high, -1)
            return
        parts = signs(self._searched(ratio.diff(P), n, alpha, low), low, high).parts(low, high)
        if parts[0][2] <= 0:
            yield at_end(low, 1)
        turns = [top for (_, top, before), (_, _, after) in pairwise(parts) if before > 0 > after]
        for k, turn in enumerate(turns, 1):
            premium = named(turn, "p_c" if len(turns) == len(self.pieces) == 1 else f"p_c{k}")
            value = self._at_turn(n, alpha, premium)
            yield Peak(premium, value, n.xreplace({P: premium}), piece, is_stationary=True)
        if parts[-1][2] > 0:
            yield at_end(high, -1)

    def _searched(self, slope: sp.Expr, n: sp.Expr, alpha: sp.Expr, low: sp.Expr) -> sp.Expr:
        """The slope. Symbols are taken to make it positive at first, and the demand's powers stay
        whole, since expanding them would mix the symbols in every coefficient."""
        if not slope.free_symbols - {P} or (factored := _factored(slope)) == 0:
            return slope
        side_sign(factored, low, 1)
        powers = (f for f in sp.Mul.make_args(n) if f.is_Pow and f.base.is_Add and f.has(P))
        whole = {f: f.base ** -Exponent(-f.exp) for f in powers if f.exp.is_Integer and f.exp < -1}
        return self._ratio(n.xreplace(whole), alpha).diff(P)

    def _at_turn(self, n: sp.Expr, alpha: sp.Expr, premium: sp.Expr) -> sp.Expr:
        """Where (μ/σ²)′ = 0, μ/σ² = μ′/(σ²)′, from which L and most exponentials drop out."""
        bottom = (n * alpha).diff(P)
        short = _factored((P * n).diff(P) / bottom) if bottom != 0 else bottom
        ratio = self._ratio(n, alpha)
        is_usable = bottom != 0 and short.is_rational_function(P)
        if is_usable and not is_zero(sampled(bottom.xreplace({P: premium}))):
            if short.is_polynomial(P):
                short = sp.collect(sp.expand_mul(short), P, sp.factor)
            ratio = (short - self.claim_mean) / self.claim_second_moment
        return ratio.xreplace({P: premium})

    def _with_jumps(self, peaks: list[Peak]) -> list[Peak]:
        """At a jump, the value at the point itself may differ from a limit beside it."""
        found = []
        for low, *_ in self.pieces:
            own = self.ratio_at(low)
            beside = [peak for peak in peaks if peak.premium == low]
            sides = [(a, b, n, alpha) for a, b, n, alpha in self.pieces if low in (a, b)]
            limits = [
                -sp.oo if n == 0 else limit(self._ratio(n, alpha), low, 1 if a == low else -1)
                for a, _, n, alpha in sides
            ]
            gaps = [compare(own, value) for value in limits] if own != -sp.oo else [-1]
            if min(gaps) >= 0 and (beside or min(gaps) > 0):
                size = value_at(self.market._size, {P: low})
                size = beside[0].size if size.has(sp.zoo, sp.nan) else size
                found.append(Peak(low, own, size, beside[0].piece if beside else None))
            found += [
                peak for peak in beside if peak.ratio != -sp.oo and compare(peak.ratio, own) > 0
            ]
        others = [replace(a, side=0) for a in peaks if a.is_stationary or a.premium == sp.oo]
        return sorted(found + others, key=lambda peak: by_value(peak.premium))

    @cached_property
    def best(self) -> Peak | None:
        """The highest peak, the first among equals; None if no premium has customers."""
        best = None
        for peak in self.peaks:
            gain = 1 if best is None else -compare(best.ratio, peak.ratio)
            if best is None or gain > 0 or (gain == 0 and best.side and not peak.side):
                best = peak
        return best

    @cached_property
    def profitable(self) -> sp.Set:
        """The premiums from `min_premium` on with μ > 0."""
        stretches: list[list[sp.Expr]] = []
        for low, high, n, alpha in self.pieces:
            with self._proving("where the drift is positive"):
                parts = signs(self.drift(n, alpha), low, high).parts(low, high)
            for a, b, side in parts:
                if side > 0 and stretches and stretches[-1][1] == a and self._gains_at(a):
                    stretches[-1][1] = b
                elif side > 0:
                    stretches.append([a, b])
        intervals = (
            sp.Interval(
                *(named(end, f"p_{2 * k + j}") for j, end in enumerate(ends, 1)),
                *(not self._gains_at(end) for end in ends),
            )
            for k, ends in enumerate(stretches)
        )
        return sp.Union(*intervals)

    def _gains_at(self, end: sp.Expr) -> bool:
        """An end that is no end of a piece is a zero of the drift."""
        return any(end == low for low, *_ in self.pieces) and sign(self.ratio_at(end)) > 0

    def slope(self, size: sp.Expr, rate: sp.Expr) -> sp.Expr:
        """(μ/σ²)′, in factors."""
        return _factored(self._ratio(size, rate).diff(P))


def _factored(expr: sp.Expr) -> sp.Expr:
    constant, parts = factors(expr, P)
    return sp.Mul(constant, *(factor**power for factor, power in parts))
