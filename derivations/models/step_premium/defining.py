"""The surplus equation and its boundary conditions, written out for a candidate solution.

These are what `verify` and `check` test. They use SymPy's derivative and quadrature, and none of
the algebra that solved the equation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_piecewise
from lundberg.symbolic.numbers.branches import (
    branch_at,
    break_points,
    inside,
    substituted,
    value_at,
)
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import ascending, cancels, compare
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_MOST_POINTS = 6
_LARGEST_PROOF = 250


@dataclass(frozen=True)
class SurplusProblem:
    """c·m′ + λ·∫ m(s) f(u − s) ds + λ·ω = (λ + δ)·m below `ceiling`, with m continuous.

    One more condition fixes m: its value at 0 if `start_value` is given, else its value from a
    finite ceiling on, else that it grows slower than the scale function.
    """

    process: Process
    scales: Scales
    penalty: sp.Expr = sp.S.Zero  # in X and Y
    omega: Callable[[], sp.Expr] = lambda: sp.S.Zero  # in X; used only in the condition at ∞
    ceiling: sp.Expr = sp.oo
    top_value: sp.Expr = sp.S.Zero
    start_value: sp.Expr | None = None
    source: tuple[sp.Expr, sp.Expr] | None = None  # a point mass of ω: its place and its size

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        m = without_floats(candidate)
        return {
            "equation": lambda: self._equation(m),
            "boundary conditions": lambda: self._boundary(m),
        }

    def _breaks(self, m: sp.Expr) -> list[sp.Expr]:
        own = [*self.scales.breaks, *self.process.thresholds, *(self.source or ())[:1]]
        return [b for b in ascending([*own, *break_points(m, u, sp.S.Zero, sp.oo)]) if b != 0]

    def _equation(self, m: sp.Expr) -> Iterator[Equality]:
        process, scales = self.process, self.scales
        rate, density = process.arrival_rate, Notation().expr(process.claims._density, X)
        count = 2 if m.has(sp.Integral) else _MOST_POINTS
        points = spread_over(self._breaks(m), scales.short, scales.long, None)
        points = [a for a in points if compare(a, self.ceiling) < 0]
        for a in points[:: -(-len(points) // count) or 1]:
            branch = branch_at(m, {u: a})
            past = integral_by_branch(m, density.xreplace({X: a - u}), u, sp.S.Zero, a)
            at_a = self.penalty.xreplace({X: a})
            ruin = integral_by_branch(at_a, density.xreplace({X: a + Y}), Y, sp.S.Zero, sp.oo)
            flow = process.premium_at(a) * substituted(branch.diff(u), {u: a})
            loss = (rate + process.discount) * substituted(branch, {u: a})
            yield Equality({u: a}, flow + rate * (past + ruin), loss)
        if not points:  # the ceiling is 0
            yield Equality({u: 0}, value_at(m, {u: sp.S.Zero}), self.top_value)

    def _boundary(self, m: sp.Expr) -> Iterator[Equality]:
        breaks = self._breaks(m)
        if self.start_value is not None:
            yield Equality({u: 0}, value_at(m, {u: sp.S.Zero}), self.start_value)
        elif self.ceiling != sp.oo:
            above = self.ceiling + self.process.claims.mean
            yield Equality({u: above}, value_at(m, {u: above}), self.top_value)
        else:
            yield self._grows_slowly(
                m, breaks[-1] + self.process.claims.mean if breaks else sp.S.Zero
            )
        for before, point in pairwise([sp.S.Zero, *breaks]):
            from_left = substituted(branch_at(m, {u: inside(before, point)}), {u: point})
            if self.source and compare(point, self.source[0]) == 0:
                from_left -= (
                    self.process.arrival_rate * self.source[1] / self.process.premium_at(point)
                )
            yield Equality({u: point}, from_left, value_at(m, {u: point}))

    def _grows_slowly(self, m: sp.Expr, v: sp.Expr) -> Equality:
        """From any v in the top layer, the transform of m has no pole at ρ exactly when

        c·m(v) = λ·Tω(v) + λ·∫ m(s)·Tf(v − s) ds, with T the Dickson–Hipp operator at ρ.
        """
        top, notation = self.process.top, Notation()
        kernel = notation.expr(top.claims._density.dickson_hipp(top.largest_root), v - u)
        discount = sp.exp(notation.rate(top.largest_root) * (v - X))
        future = integral_by_branch(self.omega(), discount, X, v, sp.oo)
        past = integral_by_branch(m, kernel, u, sp.S.Zero, v)
        claimed = top.arrival_rate * (future + past) / top.premium_rate
        return Equality({"u (for the condition at ∞)": v}, value_at(m, {u: v}), claimed)


def solves_exactly(candidate: sp.Expr, process: Process, omega: PiecewiseExpPoly) -> bool:
    """Whether the residual of the equation cancels term by term. Tried on short formulas only."""
    if is_larger_than(candidate, _LARGEST_PROOF) or candidate.has(Constant, Unevaluated, sp.Float):
        return False
    try:
        m = read_piecewise(candidate, u)
    except ModelError:
        return False
    rate, density = process.arrival_rate, PiecewiseExpPoly.whole(process.claims._density)
    starts = (sp.S.Zero, *process.thresholds)
    premium = PiecewiseExpPoly(starts, tuple(map(ExpPoly.term, process.premium_rates)))
    gain = premium * m.derivative() + (m.convolve(density) + omega).map(lambda f: f.scaled(rate))
    residual = gain + m.map(lambda f: f.scaled(-rate - process.discount))
    return all(cancels(a) for piece in residual.pieces for row in piece.terms.values() for a in row)
