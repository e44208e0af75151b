"""The relations that define the quantities of the ladder model, written out for quadrature."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.coupled import CoupledEquations
from lundberg.derivations.models.ladder.chain import Chain
from lundberg.derivations.models.ladder.drops import Threshold
from lundberg.derivations.models.ladder.series import summed
from lundberg.derivations.models.premium_states import Weights, unit
from lundberg.derivations.penalty import Y
from lundberg.derivations.symbols import t, u, x, y
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.special import GammaTail

ZERO = sp.S.Zero
# The series takes about βu terms.
_MOST_PHASES = 300
NEGLIGIBLE_NATS = 120


def before(threshold: Threshold, density: sp.Expr) -> sp.Expr:
    """∫ density(t)·P(t ≤ threshold) dt."""
    time, stages = threshold
    if not stages:
        return Quadrature(density, (t, 0, time))
    weighted, spread = density * GammaTail(stages, stages * t / time), NEGLIGIBLE_NATS / stages
    # By Chernoff's bound, the threshold is later than `late` with a chance under e^(−120).
    early, late = (
        time * (1 + round_number(1.01 * gap))
        for gap in (-min(math.sqrt(2 * spread), 0.5), math.sqrt(2 * spread) + spread)
    )
    return sp.Add(*(Quadrature(weighted, (t, *ends)) for ends in pairwise((0, early, time, late))))


def coefficient_equalities(chain: Chain) -> Iterator[Equality]:
    """The ζ against the integral of k(t, y) up to each threshold, and their sum against h(y)."""
    notation, depth = Notation(), round_number(0.7 * float(chain.claims.mean))
    for i, (drop, row) in enumerate(zip(chain.drops, chain.kernel, strict=True)):
        e, values = drop.equation, [h.at(depth) for h in row]
        density = chain.phases.mixture(drop.in_time(t)).at(depth) * sp.exp(-chain.discount * t)
        for j, threshold in enumerate(chain.thresholds, 1):
            place = {"start": i, t: threshold[0], y: depth}
            yield Equality(place, sp.Add(*values[:j]), before(threshold, density))
        claim = sp.exp(-notation.rate(e.largest_root) * x) * e.claims._written(notation, x + depth)
        total = e.arrival_rate / e.premium_rate * Quadrature(claim, (x, 0, sp.oo))
        yield Equality({"start": i, y: depth}, sp.Add(*values), total)


class FirstDrop(CoupledEquations):
    """The renewal equation. It has one solution, and needs no boundary condition."""

    def __init__(
        self,
        chain: Chain,
        penalty: sp.Expr,
        weights: Weights,
        own: Callable[[Weights], sp.Expr],
        scales: Scales,
    ) -> None:
        super().__init__(weights, own, scales)
        self._chain, self._penalty, self._write = chain, penalty, Notation().expr

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        m = without_floats(candidate)
        return {
            "coefficients": lambda: coefficient_equalities(self._chain),
            "equation": lambda: self._equation(m, self._points()),
            "equation at each rate": self._each_rate,
            "series": lambda: self._series(m),
        }

    def _right_side(self, state: int, a: sp.Expr, m: Callable[[int], sp.Expr]) -> sp.Expr:
        row = self._chain.kernel[state]
        past = (
            integral_by_branch(m(j), self._write(h, a - u), u, ZERO, a) for j, h in enumerate(row)
        )
        drop = sp.Add(*(self._write(h, a + Y) for h in row))
        return sp.Add(*past, integral_by_branch(self._penalty, drop, Y, ZERO, sp.oo))

    def _points(self) -> list[sp.Expr]:
        reach = _MOST_PHASES / 3 / float(self._chain.phases.rate)
        return [ZERO, *spread_over((), self._scales.short, min(self._scales.long, reach), 2)]

    def _series(self, candidate: sp.Expr) -> Verdict:
        phases = self._chain.phases
        erlangs = (phases.mixture(unit(k, k + 1)) for k in range(len(phases.weights)))
        costs = [
            integral_by_branch(self._penalty, self._write(e, Y), Y, ZERO, sp.oo) for e in erlangs
        ]
        trials = (
            Trial(
                {u: a},
                partial(enclose, value_at(candidate, {u: a})),
                partial(summed, self._chain, costs, self._weights, a),
            )
            for a in self._points()
        )
        return judge(trials, DIGITS)
