"""The Erlang series of Theorem 1, with ρ of the rate at the last drop: a second route to m.

Count the phases that fit into u, a Poisson number w of mean βu. Ruin from w phases has the value
t_i(w) = Σ ζ_ijv·t_j(w − v), where t(−k) is the penalty of a deficit of k phases. For ψ this is
β·κ_iw of the paper. No t exceeds the largest of the last d, which bounds the remainder. A phase
that is slower than β ends in a step only with the chance that its rate has of β.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import sympy as sp
from flint import acb, arb, arb_mat

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import integral_by_branch
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.matrix.random_walk import Weights, unit
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.ladder.ladder_walk import LadderWalk
from lundberg.derivations.models.ladder.walk import EventCount
from lundberg.derivations.penalty import Y
from lundberg.derivations.symbols import u
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.constants import Constant, Family, Member
from lundberg.symbolic.numbers.exact import without_floats


class Series(Family):
    """The first `count` coefficients weights·t(w), then a bound on all later ones."""

    def __init__(
        self,
        zetas: list[list[list[sp.Expr]]],
        costs: Sequence[sp.Expr],
        weights: Weights,
        count: int,
        rates: Sequence[sp.Expr],
    ) -> None:
        super().__init__(zetas, costs, weights, count, rates)
        self.values = remember_best(self._recur)

    def _recur(self) -> list[arb]:
        zetas, costs, weights, count, rates = self._arguments
        shares = [enclose(rate / rates[0]).real for rate in rates]
        steps = [
            arb_mat([[enclose(row[v]).real for row in rows] for rows in zetas])
            for v in range(len(costs))
        ]
        mix = arb_mat([[enclose(weight).real for weight in weights]])
        latest, values = [arb_mat([[enclose(cost).real]] * len(zetas)) for cost in costs], []
        for _ in range(count):
            first, *others = (step * t for step, t in zip(steps, latest, strict=True))
            latest = [
                new if share == 1 else new * share + old * (1 - share)
                for new, old, share in zip(
                    [sum(others, first), *latest], latest, shares, strict=False
                )
            ]
            values.append((mix * latest[0])[0, 0])
        bound = accumulate((abs(a) for t in latest for a in t.entries()), arb.max)
        return [*values, list(bound)[-1]]

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(self.values()[index[0]])

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return f"coefficient {index[0]} of the Erlang series"


def _summed(walk: LadderWalk, costs: Sequence[sp.Expr], weights: Weights, point: sp.Expr) -> Ball:
    """m(point), with the bound on the remainder in its radius."""
    count = EventCount.poisson(enclose(walk.phases.rate * point).real)
    *values, bound = Series(walk.zetas, costs, weights, count.reach, walk.phases.rates).values()
    chances = [
        *accumulate(range(count.reach - 1), lambda p, n: p * count.ratio(n), initial=count.first)
    ]
    total = sum(p * t for p, t in zip(chances, values, strict=True))
    return acb(total + arb(0, (bound * (1 - sum(chances))).abs_upper()))


def check_by_series(
    walk: LadderWalk, penalty: sp.Expr, weights: Weights, m: sp.Expr, scales: Scales
) -> Verdict:
    """A candidate m against the series, at points where that has at most a few hundred terms."""
    phases, reach = walk.phases, min(scales.long, 100 / float(walk.phases.rate))
    erlangs = (
        Notation().expr(phases.mixture(unit(k, k + 1)), Y) for k in range(len(phases.weights))
    )
    costs = [integral_by_branch(penalty, density, Y, sp.S.Zero, sp.oo) for density in erlangs]
    trials = (
        Trial(
            {u: a},
            partial(enclose, value_at(without_floats(m), {u: a})),
            partial(_summed, walk, costs, weights, a),
        )
        for a in (sp.S.Zero, *spread_over((), scales.short, reach, 2))
    )
    return judge(trials, DIGITS)


def written(walk: LadderWalk, weights: Weights, count: int) -> tuple[sp.Expr, sp.Expr]:
    """The first terms of the series for ψ, and a bound on the rest, which is positive."""
    beta = walk.phases.rate
    series = Series(
        walk.zetas, [sp.S.One] * len(walk.phases.weights), weights, count, walk.phases.rates
    )
    terms = (
        Constant(f"kappa_{w}", Member(series, (w,)) / beta)
        * beta ** (w + 1)
        * u**w
        / math.factorial(w)
        for w in range(count)
    )
    beyond = sp.lowergamma(count, beta * u, evaluate=False) / math.factorial(count - 1)
    return sp.Add(*terms) * sp.exp(-beta * u), Constant("M", Member(series, (count,))) * beyond
