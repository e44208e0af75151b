"""The relations that define the quantities of the review model, written out for quadrature.

They use the densities of the increment, which are checked against k̂(δ − κ(z)), and none of the
algebra that solved the equations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.coupled import CoupledEquations
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review.first_drop import by_renewal
from lundberg.derivations.models.review.period import Period
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, x, z
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.exact import without_floats

ZERO = sp.S.Zero


def increment_equalities(
    period: Period,
    shares: Sequence[float],
    gain: sp.Expr | None = None,
    loss: sp.Expr | None = None,
) -> Iterator[Equality]:
    """∫ e^(zx)·g₊ + ∫ e^(−zx)·g₋ = k̂(δ − κ(z)), at these shares of the least ρ."""
    notation, least = Notation(), min(float(phase.rho) for phase in period.phases)
    gain = notation.expr(period.gain, x) if gain is None else gain
    loss = notation.expr(period.loss, x) if loss is None else loss
    for point in (round_number(share * least) for share in shares):
        total = integral_by_branch(gain, sp.exp(point * x), x, ZERO, sp.oo)
        total += integral_by_branch(loss, sp.exp(-point * x), x, ZERO, sp.oo)
        yield Equality({z: point}, total, period.two_sided_transform.xreplace({z: point}))


def gain_parts(period: Period, size: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The density of a gain that lowers the premium, and of one that raises it."""
    notation = Notation()
    gain = notation.expr(period.gain, size)
    if period.threshold is None:
        return gain, ZERO
    below_threshold = notation.expr(period.threshold._tail, size)
    return gain * (1 - below_threshold), gain * below_threshold


class FirstReview(CoupledEquations):
    """Equation (4.4)."""

    def __init__(
        self,
        problem: Problem,
        weights: Weights,
        own: Callable[[Weights], sp.Expr],
        scales: Scales,
    ) -> None:
        super().__init__(weights, own, scales)
        self._problem, self._chain = problem, problem.chain

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        m, periods = without_floats(candidate), self._chain.periods
        relations: dict[str, Equalities] = {
            "increments": lambda: (e for p in periods for e in increment_equalities(p, [0.3])),
            "equation": lambda: self._equation(m, self._points(2)),
        }
        if self._chain.size > 1:
            relations["equation at each rate"] = self._each_rate
        if self._problem.is_closed:
            relations["renewal equation"] = lambda: self._renewal(m)
        return relations

    def _points(self, most: int) -> list[sp.Expr]:
        scales = self._scales
        return spread_over(scales.breaks, scales.short, scales.long, most + len(scales.breaks))

    def _right_side(self, state: int, a: sp.Expr, m: Callable[[int], sp.Expr]) -> sp.Expr:
        chain, period = self._chain, self._chain.periods[state]
        higher, lower = m(chain.up(state)), m(chain.down(state))
        loss, (good, poor) = Notation().expr(period.loss, X), gain_parts(period, u - a)
        total = integral_by_branch(higher, loss.xreplace({X: a - u}), u, ZERO, a)
        total += integral_by_branch(lower, good, u, a, sp.oo)
        if poor != 0:
            total += integral_by_branch(higher, poor, u, a, sp.oo)
        if state in self._problem.counted:
            penalty = self._problem.penalty.xreplace({X: a})
            total += integral_by_branch(penalty, loss.xreplace({X: a + Y}), Y, ZERO, sp.oo)
        return total

    def _renewal(self, candidate: sp.Expr) -> Iterator[Equality]:
        """Unlike (4.4), the renewal equation has one solution, so this holds the condition at ∞."""
        other = by_renewal(self._problem, self._weights)
        for a in (ZERO, *self._points(3)):
            yield Equality({u: a}, value_at(candidate, {u: a}), other.at(a))
