"""The premium that minimises ruin in the diffusion approximation.

A Brownian motion with drift μ > 0 and variance σ² is ruined with probability e^(−2uμ/σ²), so the
task is to maximise μ/σ² over the premium. Its derivative is split into stretches of one sign, which
leaves a few peaks to compare.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import sympy as sp

from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.models.portfolio.curves import at_premium
from lundberg.derivations.models.portfolio.limits import OutOfReach, P, limit, side_sign
from lundberg.derivations.models.portfolio.markets import BaseMarket, Piece
from lundberg.derivations.models.portfolio.signs import signs
from lundberg.derivations.models.portfolio.zeros import named
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.lambert.terms import factors
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import SWITCHES, value_at
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.decide import by_value, compare, is_zero, sampled, sign
from lundberg.symbolic.numbers.exponents import Exponent

DRIFT, VARIANCE, RATIO = sp.Function("mu"), sp.Function("sigma^2"), sp.Function("rho")
BEST = sp.Symbol("p^*")

Kind = Literal["inside", "boundary", "kink", "infinity"]


@dataclass(frozen=True)
class Peak:
    """A local maximum of μ/σ², with the size of the portfolio and the slope next to it."""

    kind: Kind
    premium: sp.Expr
    ratio: sp.Expr
    size: sp.Expr
    slope: sp.Expr
    # The side from which a jump is approached, or 0 for the value at the premium itself.
    side: int = 0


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

    def variance(self, size: sp.Expr, rate: sp.Expr, premium: sp.Expr = P) -> sp.Expr:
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
        ratio = self._ratio(n, alpha)
        slope = ratio.diff(P)

        def at_end(point: sp.Expr, side: int) -> Peak:
            kind: Kind = "infinity" if point == sp.oo else "kink"
            kind = "boundary" if point == self.min_premium else kind
            return Peak(kind, point, limit(ratio, point, side), limit(n, point, side), slope, side)

        if high == sp.oo and limit(ratio, high) == sp.oo:  # nothing can beat that
            yield at_end(high, -1)
            return
        parts = signs(self._searched(slope, n, alpha, low), low, high).parts(low, high)
        if parts[0][2] <= 0:
            yield at_end(low, 1)
        turns = [top for (_, top, before), (_, _, after) in pairwise(parts) if before > 0 > after]
        for k, turn in enumerate(turns, 1):
            premium = named(turn, "p_c" if len(turns) == len(self.pieces) == 1 else f"p_c{k}")
            value = self._at_turn(n, alpha, premium)
            yield Peak("inside", premium, value, n.xreplace({P: premium}), slope)
        if parts[-1][2] > 0:
            yield at_end(high, -1)

    def _searched(self, slope: sp.Expr, n: sp.Expr, alpha: sp.Expr, low: sp.Expr) -> sp.Expr:
        """The slope. Symbols are taken to make it positive at first, and the demand's powers stay
        whole, since expanding them would mix the symbols in every coefficient."""
        if not slope.free_symbols - {P} or (factored := _product(*factors(slope, P))) == 0:
            return slope
        side_sign(factored, low, 1)
        powers = (f for f in sp.Mul.make_args(n) if f.is_Pow and f.base.is_Add and f.has(P))
        whole = {f: f.base ** -Exponent(-f.exp) for f in powers if f.exp.is_Integer and f.exp < -1}
        return self._ratio(n.xreplace(whole), alpha).diff(P)

    def _at_turn(self, n: sp.Expr, alpha: sp.Expr, premium: sp.Expr) -> sp.Expr:
        """Where (μ/σ²)′ = 0, μ/σ² = μ′/(σ²)′, from which L and most exponentials drop out."""
        bottom = (n * alpha).diff(P)
        short = _product(*factors((P * n).diff(P) / bottom, P)) if bottom != 0 else bottom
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
                kind: Kind = "boundary" if low == self.min_premium else "kink"
                size = beside[0].size if size.has(sp.zoo, sp.nan) else size
                found.append(Peak(kind, low, own, size, beside[0].slope if beside else sp.nan))
            found += [
                peak for peak in beside if peak.ratio != -sp.oo and compare(peak.ratio, own) > 0
            ]
        others = [replace(peak, side=0) for peak in peaks if peak.kind in ("inside", "infinity")]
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

    def setting_steps(self) -> list[Step]:
        n, alpha = self.market._size, self.market._rate
        return [
            *self.market._steps(),
            step("Premiums, less mean claims and liabilities.", DRIFT(P), self.drift(n, alpha)),
            step("The variance of the claims.", VARIANCE(P), self.variance(n, alpha)),
        ]

    def steps(self) -> list[Step]:
        """From the market to the best premium."""
        reason = "ψ(u) = exp(−2uρ) where ρ is positive, and 1 elsewhere: maximise ρ."
        found = [*self.setting_steps(), step(reason, RATIO(P), DRIFT(P) / VARIANCE(P))]
        best = self.best
        if best is None:
            return [
                *found,
                step("No allowed premium finds a customer.", DRIFT(P), -self.liability_rate),
            ]
        if best.slope is not sp.nan:
            slope = _product(*factors(best.slope, P))
            where = " on the stretch of the maximum" * (len(self.pieces) > 1)
            found.append(step(f"Differentiate{where}.", sp.Function("rho'")(P), slope))
        for peak in self.peaks if len(self.peaks) > 1 else ():
            place = "∞" if peak.premium == sp.oo else _short(peak.premium)
            found.append(step(f"A local maximum, at p = {place}.", sp.Symbol("rho"), peak.ratio))
        return [*found, step(self._verdict(best), BEST, best.premium)]

    def _verdict(self, best: Peak) -> str:
        closed = "by Lambert's W" if best.premium.has(sp.LambertW) else "for p"
        reason = {
            "inside": f"The maximum is inside: ρ' falls through 0 there. Solve ρ' = 0 {closed}.",
            "boundary": "The maximum is on the boundary: ρ does not rise from min_premium.",
            "kink": "The maximum is where the curves change branch: ρ is no higher on either side.",
            "infinity": "The supremum is at ∞: ρ rises without bound."
            if best.ratio == sp.oo
            else "The supremum is at ∞: ρ' stays positive in the end.",
        }[best.kind]
        if best.ratio == sp.oo:
            return reason
        if len(self.peaks) > 1:
            return f"{reason} It is the highest of the local maxima, so it is global."
        return f"{reason} The signs of ρ' leave no other local maximum, so it is global."

    def meanings(self) -> dict[str, str]:
        text = r"p_c \text{ is a premium at which } (\mu/\sigma^2)' \text{ falls through } 0"
        return {"amplitudes": text + ":", "parametric": text}


def _product(constant: sp.Expr, parts: list[tuple[sp.Expr, int]]) -> sp.Expr:
    return sp.Mul(constant, *(factor**power for factor, power in parts))


def _short(premium: sp.Expr) -> str:
    is_plain = premium.free_symbols or premium.is_Rational or isinstance(premium, ExactNumber)
    return str(premium) if is_plain else f"{float(premium):.6g}"
