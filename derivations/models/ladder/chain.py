"""The drops and the rates that follow them: the matrix H of the renewal equation m = v + H * m."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from lundberg.derivations.models.ladder.drops import Drop, Threshold
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.penalty import forcing_of
from lundberg.numeric.solve import solved
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import compare, sign
from lundberg.symbolic.transforms.renewal import renewal_solution


class Chain:
    """One drop for each rate, highest rate first, at one discount."""

    def __init__(self, drops: Sequence[Drop], thresholds: tuple[Threshold, ...]) -> None:
        self.drops, self.thresholds, self.size = drops, thresholds, len(drops)
        self.phases, self.discount = drops[0].phases, drops[0].equation.discount
        self.claims = drops[0].equation.claims

    @cached_property
    def is_ruin_certain(self) -> bool:
        return bool(self.discount == 0 and sign(self.drops[0].equation.drift) <= 0)

    @cached_property
    def zetas(self) -> list[list[list[sp.Expr]]]:
        """ζ by the rate before the drop, the rate after it, and its depth. Names count from 1."""
        return [
            [
                [Constant(f"zeta_{i},{j},{v}", value) for v, value in enumerate(row, 1)]
                for j, row in enumerate(drop.zetas(self.thresholds), 1)
            ]
            for i, drop in enumerate(self.drops, 1)
        ]

    @cached_property
    def kernel(self) -> Kernel:
        return tuple(tuple(map(self.phases.mixture, rows)) for rows in self.zetas)

    def forcing(self, penalty: sp.Expr, notation: Notation) -> list[ExpPoly]:
        """v(u) = ∫ w(y)·h(u + y) dy, for a penalty in Y."""
        return [forcing_of(penalty, d.density, notation).closed.pieces[0] for d in self.drops]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The states with equal rates. They are one state, and would make H singular."""
        groups = [[0]]
        for k, (higher, lower) in enumerate(pairwise(d.equation for d in self.drops), 1):
            if compare(higher.premium_rate, lower.premium_rate):
                groups.append([])
            groups[-1].append(k)
        return groups

    @cached_property
    def resolvent(self) -> Resolvent:
        """That of H with equal rates merged. If no drop is ever missed, 0 is a root."""
        merged = tuple(
            tuple(sum((self.kernel[own[0]][j] for j in to), ExpPoly()) for to in self.groups)
            for own in self.groups
        )
        return Resolvent(merged, zero_order=int(self.is_ruin_certain))

    def merged(self, weights: Weights, forcing: Sequence[ExpPoly]) -> tuple[Weights, list[ExpPoly]]:
        mix = tuple(sp.Add(*(weights[i] for i in group)) for group in self.groups)
        return mix, [forcing[group[0]] for group in self.groups]

    def solve(self, weights: Weights, forcing: Sequence[ExpPoly]) -> ExpPoly:
        """weights·m, for a forcing that is the same at equal rates and has only the pole −β."""
        mix, column = self.merged(weights, forcing)
        return renewal_solution(self.resolvent, mix, [*map(PiecewiseExpPoly.whole, column)]).pieces[
            0
        ]

    @cached_property
    def stationary(self) -> Weights:
        """The stationary law of the rate from drop to drop, given that each drop occurs."""
        if self.size == 1:
            return (sp.S.One,)
        masses = [[sp.Add(*row) for row in rows] for rows in self.zetas]
        moves = sp.Matrix([[a / sp.Add(*row) for a in row] for row in masses])
        shares = solved(moves.T - sp.eye(self.size) + sp.ones(self.size), sp.ones(self.size, 1))
        return tuple(Constant(f"pi_{i}", share) for i, share in enumerate(shares, 1))


def deficit_terms(chain: Chain, weights: Weights) -> list[tuple[ExpPoly, ExpPoly]]:
    """Pairs (m, h) with P(ruin with a deficit above y) = Σ m(u)·h(y)."""
    tails = [drop.density.antiderivative().scaled(-1).separated() for drop in chain.drops]
    return [
        (chain.solve(weights, [part for part, _ in pairs]), pairs[0][1])
        for pairs in zip(*tails, strict=True)
    ]
