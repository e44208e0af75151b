"""A compound Poisson surplus whose premium is a step function.

Every quantity m of such a process solves, wherever the premium rate is c,

    c·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − s) f(s) ds − λ·ω(u),

so it is built from the roots of Lundberg's equation and the scale function of each layer.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.formula.solution import Scales, scales_of
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import by_value, compare


class Layer(NamedTuple):
    start: sp.Expr
    end: sp.Expr
    equation: LundbergEquation


@dataclass(frozen=True)
class Process:
    """The surplus process with a force of discount. The classical model has one layer."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rates: tuple[sp.Expr, ...]
    thresholds: tuple[sp.Expr, ...]
    discount: sp.Expr

    @cached_property
    def layers(self) -> list[Layer]:
        equation = lru_cache(None)(
            lambda c: LundbergEquation(self.claims, self.arrival_rate, c, self.discount)
        )
        edges = (sp.S.Zero, *self.thresholds, sp.oo)
        return [
            Layer(edges[k], edges[k + 1], equation(c)) for k, c in enumerate(self.premium_rates)
        ]

    @property
    def top(self) -> LundbergEquation:
        return self.layers[-1].equation

    def layers_below(self, ceiling: sp.Expr) -> list[Layer]:
        """The layers cut off at `ceiling`, which may be ∞."""
        if ceiling == sp.oo:
            return self.layers
        kept = [layer for layer in self.layers if compare(ceiling, layer.start) > 0]
        return [*kept[:-1], kept[-1]._replace(end=ceiling)] if kept else []

    def layer_of(self, surplus: sp.Expr) -> int:
        return bisect_right(self.thresholds, by_value(surplus), key=by_value)

    def premium_at(self, surplus: sp.Expr) -> sp.Expr:
        return self.premium_rates[self.layer_of(surplus)]

    def shortfall(self, m: PiecewiseExpPoly) -> PiecewiseExpPoly:
        """(c − c(u))·m′(u), with c the top rate: what the lower layers add to the equation."""
        gaps = (self.premium_rates[-1] - self.premium_at(start) for start in m.starts)
        pieces = (piece.scaled(gap).derivative() for piece, gap in zip(m.pieces, gaps, strict=True))
        return PiecewiseExpPoly(m.starts, tuple(pieces))

    def scales(self, breaks: list[sp.Expr]) -> Scales:
        """For a solution that is not held as pieces: the top layer's roots set the lengths."""
        free = scales_of(PiecewiseExpPoly.whole(self.top.scale), self.claims.mean)
        return replace(free, breaks=breaks)
