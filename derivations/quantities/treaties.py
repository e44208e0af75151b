"""A model net of reinsurance, and the two treaties: excess of loss, and a quota share.

The reinsurer charges 1 + ξ times the mean of the claims that it takes. That is paid out of each
premium rate of the model; a volatility is not reinsured.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.laws.atomic import Empirical
from lundberg.derivations.laws.law import Law
from lundberg.derivations.parameters import known_sign, nonnegative
from lundberg.derivations.symbols import u
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import exact


def reinsured(self: Any, *, retention: Any = None, share: Any = None, loading: Any) -> Any:
    """The same model net of reinsurance, which costs 1 + `loading` times the expected claims ceded.

    With a `retention` m the insurer pays min(X, m) of each claim X, and with a `share` a it pays
    a·X. The cost is taken off every premium rate, and each must stay positive. See Dickson,
    *Insurance Risk and Ruin*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, loading=0.2)
    >>> model.reinsured(share=0.5, loading=0.3)
    CramerLundberg(claims=Exponential(rate=2), arrival_rate=1, premium_rate=11/20)
    """
    require_a_premium(self)
    if (retention is None) == (share is None):
        raise ModelError("give exactly one of retention and share")
    kind, value = ("share", share) if retention is None else ("retention", retention)
    if isinstance(value, Formula) and not value._parameters and value.expr.has(Constant):
        value = float(value)  # an optimum from a search has no more digits than that
    is_endless = kind == "retention" and exact(value, kind) == sp.oo
    kept = sp.oo if is_endless else nonnegative(value, kind)
    if kind == "share" and known_sign(1 - kept) == -1:
        raise ModelError(f"share is the part that is kept, from 0 to 1; got {brief(share)}")
    return Treaty(self, kind, nonnegative(loading, "loading")).net_model(kept)


def require_a_premium(model: Any) -> None:
    if not model._arguments.keys() & {"premium_rate", "premium_rates"}:
        raise ModelError(f"{type(model).__name__} has no premium rate to pay a reinsurer from")


@dataclass(frozen=True)
class Treaty:
    """`kind` is "retention" or "share", and an amount that is `kept` is one of those."""

    model: Any
    kind: str
    loading: sp.Expr

    @property
    def laws(self) -> tuple[Law, ...]:
        claims = self.model.claims
        return claims if isinstance(claims, tuple) else (claims,)

    @property
    def premium_rates(self) -> tuple[sp.Expr, ...]:
        arguments = self.model._arguments
        return tuple(arguments.get("premium_rates") or [arguments["premium_rate"]])

    @property
    def _claim_rates(self) -> tuple[sp.Expr, ...]:
        """The mean number of claims in a unit of time: one for all premium rates, or one each."""
        arguments = self.model._arguments
        if "waiting_times" in arguments:
            return (1 / arguments["waiting_times"].mean,)
        if "prior" in arguments:
            return (arguments["prior"].mean,)
        return tuple(arguments.get("arrival_rates") or [arguments["arrival_rate"]])

    def is_everything(self, kept: sp.Expr) -> bool:
        """Whether no part of any claim is ceded."""
        return bool(kept == (1 if self.kind == "share" else sp.oo))

    def net_law(self, law: Law, kept: sp.Expr) -> Law:
        if kept == 0:
            return Empirical([0])
        return law.scaled(kept) if self.kind == "share" else law.limited(kept)

    def costs(self, kept: sp.Expr) -> list[sp.Expr]:
        """What is paid to the reinsurer out of each premium rate."""

        def ceded(law: Law) -> sp.Expr:
            if law.mean == sp.oo:
                raise NoSolutionError(
                    f"{brief(law)} has no mean, so any reinsurance of it costs infinitely much"
                )
            return (
                (1 - kept) * law.mean if self.kind == "share" else law.mean - law.limited_mean(kept)
            )

        rates = self.premium_rates
        counts, sizes = (
            own * (len(rates) // len(own)) for own in (self._claim_rates, (*map(ceded, self.laws),))
        )
        return [(1 + self.loading) * n * size for n, size in zip(counts, sizes, strict=True)]

    def net_rates(self, kept: sp.Expr) -> list[sp.Expr]:
        """The premium rates that are left, of either sign."""
        return [*map(_less, self.premium_rates, self.costs(kept))]

    def net_model(self, kept: sp.Expr) -> Any:
        if self.is_everything(kept):
            return self.model
        rates, laws = self.net_rates(kept), [self.net_law(law, kept) for law in self.laws]
        for gross, net in zip(self.premium_rates, rates, strict=True):
            if known_sign(first := net.subs(u, 0)) in (0, -1):
                raise ModelError(
                    f"with the {self.kind} {_short(kept)}, reinsurance takes all of the premium "
                    f"rate {_short(gross.subs(u, 0))} and leaves {_short(first)}; keep more"
                )
        arguments = self.model._arguments
        changes = {"claims": laws if isinstance(self.model.claims, tuple) else laws[0]}
        changes |= (
            {"premium_rates": rates} if "premium_rates" in arguments else {"premium_rate": rates[0]}
        )
        return type(self.model)(**arguments | changes)


def _less(rate: sp.Expr, cost: sp.Expr) -> sp.Expr:
    """Taken off each branch, so that a stepped rate stays one."""
    if isinstance(rate, sp.Piecewise):
        return sp.Piecewise(*((_less(pair.expr, cost), pair.cond) for pair in rate.args))
    return rate - cost


def _short(number: sp.Expr) -> str:
    return brief(number) if number.free_symbols else f"{float(number):.6g}"
