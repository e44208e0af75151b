"""The two ways to hold a coefficient: as an exact expression, or as a ball around it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb

from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.tidy import tidy

# A SymPy expression or a ball, as the polynomial's arithmetic has it.
Coefficient = Any


@dataclass(frozen=True)
class Arithmetic:
    """How coefficients are held. Rates are always exact, so structure never rests on rounding."""

    lift: Callable[[sp.Expr], Coefficient]
    exp: Callable[[Coefficient], Coefficient]
    total: Callable[[Iterable[Coefficient]], Coefficient]
    tidy: Callable[[Coefficient], Coefficient]
    vanishes: Callable[[Coefficient], bool]


EXACT = Arithmetic(
    lift=lambda expr: expr,
    exp=sp.exp,
    total=lambda terms: sp.Add(*terms),
    tidy=tidy,
    vanishes=lambda a: a is sp.S.Zero,
)
BALLS = Arithmetic(
    lift=enclose,
    exp=acb.exp,
    total=lambda terms: sum(terms, acb(0)),
    tidy=lambda a: a,
    vanishes=acb.is_zero,
)
