"""Check the arguments of `RandomReview`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import check_rising, each, positive
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.polynomial import imaginary_sign

MAX_TERMS = 64  # m·n
MAX_ROOTS = 256  # m·n·(d + 1), for claims of order d


def rising_rates(values: Any) -> tuple[sp.Expr, ...]:
    rates = each(positive, values, "premium_rates", MAX_TERMS)
    if not rates:
        raise ModelError("premium_rates must hold at least one rate")
    check_rising(rates, "premium_rates")
    return rates


def laws_by_rate(value: Any, name: str, count: int) -> tuple[RationalLaw, ...]:
    """One combination of exponentials for each rate."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (_combination(value, name),) * count
    laws = each(_combination, value, name, MAX_TERMS)
    if len(laws) != count:
        raise ModelError(
            f"{name} must be one law, or a list with one for each of the {count} premium rates; "
            f"got a list of {len(laws)}"
        )
    return laws


def _combination(value: Any, name: str) -> RationalLaw:
    law = value._as_rational() if isinstance(value, Law) else None
    if not isinstance(law, RationalLaw) or any(
        order > 1 or imaginary_sign(rate) for rate, order in law._density.orders.items()
    ):
        raise ModelError(
            f"{name} must be a combination of exponentials with distinct real rates, such as "
            f"lb.Exponential or lb.ExponentialMixture; got {brief(value)}"
        )
    return law


def check_size(
    claims: RationalLaw, times: tuple[RationalLaw, ...], bars: tuple[RationalLaw, ...] | None
) -> None:
    counts = [len(law._density.terms) for law in times]
    if sum(counts) > MAX_TERMS:
        raise ModelError(
            f"premium_rates times the terms of review_times, m·n, is {sum(counts)}; the limit is "
            f"{MAX_TERMS}"
        )
    roots = sum(counts) * (claims._order + 1)
    roots += sum(n * len(bar._density.terms) for n, bar in zip(counts, bars or (), strict=False))
    if roots > MAX_ROOTS:
        raise ModelError(
            f"the determinant has {roots} roots, m·n·(d + 1) for claims of order d and more with a "
            f"threshold; the limit is {MAX_ROOTS}"
        )
