"""Equation (1.2) and its boundary condition, written out for a candidate solution.

They use SymPy's derivative, quadrature and the Volterra solver, and nothing of the collocation.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import (
    Equalities,
    Equality,
    check_equalities,
    integral_by_branch,
)
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.methods.collocation.expressions import Solved
from lundberg.derivations.methods.collocation.kernels import volterra_solution
from lundberg.derivations.methods.collocation.solver import Solver
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import Ball, as_exact, ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import (
    branch_at,
    break_points,
    inside,
    substituted,
    value_at,
)
from lundberg.symbolic.numbers.decide import ascending, compare
from lundberg.symbolic.numbers.exact import without_floats

ZERO = sp.S.Zero
DIGITS = 25
_VOLTERRA_DIGITS = 12


class SurplusEquation:
    """The relations for the problem of `solver`, whose ω comes from `penalty` in X and Y."""

    def __init__(self, solver: Solver, penalty: sp.Expr) -> None:
        self._solver, self._problem, self._penalty = solver, solver.problem, penalty
        self._mean = float(solver.problem.claims.mean)

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        m = without_floats(candidate)
        # The checks put one more integral around those of the candidate.
        integrals = set() if m.has(Solved) else m.atoms(sp.Integral)
        is_rough = any(integral.function.has(sp.Integral) for integral in integrals)
        digits = _VOLTERRA_DIGITS if integrals else DIGITS
        return {
            "equation": lambda: check_equalities(self._equation(m), is_rough, digits),
            "boundary conditions": lambda: check_equalities(self._boundary(m), is_rough, digits),
            "Theorem 2.1": lambda: self._by_resolvent(m),
        }

    def _breaks(self, m: sp.Expr) -> list[sp.Expr]:
        return ascending([*self._problem.breaks, *break_points(m, u, ZERO, sp.oo)])

    def _equation(self, m: sp.Expr) -> Iterator[Equality]:
        problem, breaks = self._problem, self._breaks(m)
        rate, density = problem.arrival_rate, problem.claims._written(Notation(), X)
        points = spread_over(breaks, self._mean, 3 * self._mean, None)
        points = [a for a in points if compare(a, problem.ceiling) < 0]
        for a in reversed(
            points[:: -(-len(points) // 5)]
        ):  # the furthest first: one solve serves all
            edges = [ZERO, *(b for b in breaks if compare(b, a) < 0), a]
            past = (
                Quadrature(
                    branch_at(m, {u: inside(*ends)}) * density.xreplace({X: a - u}), (u, *ends)
                )
                for ends in pairwise(edges)
            )
            at_a = self._penalty.xreplace({X: a})
            ruin = integral_by_branch(at_a, density.xreplace({X: a + Y}), Y, ZERO, sp.oo)
            flow = value_at(problem.premium.expr, {u: a}) * _slope(m, a)
            loss = (rate + problem.discount) * value_at(m, {u: a})
            yield Equality({u: a}, flow + rate * sp.Add(*past, ruin), loss)

    def _boundary(self, m: sp.Expr) -> Iterator[Equality]:
        """m is continuous. With no ceiling, what comes back from a far level must be negligible."""
        problem, start = self._problem, value_at(m, {u: ZERO})
        if problem.ceiling == sp.oo:
            far = round_number(self._solver.terrain.cut_off(1, 4 * DIGITS) * float(problem.unit))
            with precision(64):
                chance = Solver(problem.reaching(far)).ball(arb(0))
                returning = as_exact(chance * enclose(value_at(m, {u: far})).real)
            yield Equality({"cut off at": far}, start - returning, start)
        else:
            top = problem.ceiling
            last = max([ZERO, *(b for b in self._breaks(m) if compare(b, top) < 0)])
            from_below = substituted(branch_at(m, {u: inside(last, top)}), {u: top})
            yield Equality({u: top}, from_below + start, problem.top_value + start)
            yield Equality({u: 2 * top}, value_at(m, {u: 2 * top}), problem.top_value)
        for before, point in pairwise([ZERO, *break_points(m, u, ZERO, problem.ceiling)]):
            from_left = substituted(branch_at(m, {u: inside(before, point)}), {u: point})
            yield Equality({u: point}, from_left, value_at(m, {u: point}))

    def _by_resolvent(self, m: sp.Expr) -> Verdict:
        """(2.5) as an equation for p·m′, solved from m(0) by the Volterra solver."""
        problem = self._problem
        a = round_number(min(1.7 * self._mean, 0.6 * float(problem.ceiling)))
        omega, start = ball_function(problem.arrival_rate * problem.omega), value_at(m, {u: ZERO})

        def by_volterra() -> Ball:
            first, end = enclose(start).real, enclose(a).real

            def free_term(b: Ball, k: Ball) -> Ball:
                return first * k(b) - omega({u: acb(b)}).real

            return volterra_solution(problem, free_term, arb(0), end)(end) + first

        flow = value_at(problem.premium.expr, {u: a}) * _slope(m, a) + start
        return judge([Trial({u: a}, partial(enclose, flow), by_volterra)], _VOLTERRA_DIGITS)


def _slope(m: sp.Expr, point: sp.Expr) -> sp.Expr:
    return substituted(branch_at(m, {u: point}).diff(u), {u: point})
