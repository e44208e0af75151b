"""The adjustment coefficient in a Markov environment.

With κᵢ the cumulant generating function of the gain in state i, R > 0 is where the largest
eigenvalue of Q + diag κᵢ(−R) is 0. Below R the solution h of (Q + diag κᵢ(−r))·h = −1 is positive,
and at R it has a pole. So R is found as the zero of 1/Σh, with no eigenvalue.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import acb, arb, arb_mat

from lundberg.derivations.formula.calculus import Evaluated
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.methods.dynamics import ZERO, Dynamics
from lundberg.derivations.methods.solved import Solved, Solver
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.quantities.adjustment import Adjustment, mean_of
from lundberg.derivations.symbols import u, z
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.numbers.balls import ball_function, current_precision, enclose, precision
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import sign


def adjustment_of(dynamics: Dynamics, formula: Callable[[], Formula]) -> Adjustment:
    """For a chain whose states all communicate. With symbols, the `formula` stands for itself."""
    states = dynamics.states
    laws = [state.claims for state in states if state.arrival_rate != 0]
    for law in (law for law in laws if law._exponential_bound == 0):
        raise NoSolutionError(f"there is no adjustment coefficient: {brief(law)} has a heavy tail")
    if not laws or sign(dynamics.drifts[0]) <= 0:
        raise NoSolutionError(
            "there is no adjustment coefficient without claims and a positive loading in the long "
            "run"
        )

    def kappa() -> sp.Expr:
        gains = (
            c * z + variance * z**2 / 2 + rate * (mean_of(law, -z) - 1)
            for law, rate, c, variance in states
        )
        matrix = -sp.ImmutableMatrix(dynamics.generator) - sp.diag(*gains)
        return sp.Determinant(matrix) if len(states) > 1 else -matrix[0]

    if symbols_in(*states, *dynamics.generator):
        value = Evaluated.of(formula())
    else:
        limit = sp.Min(*(law._exponential_bound for law in laws))
        guess = sp.Rational(float(min(limit / 2, 0.125 / max(law._length for law in laws))))
        margin = Solved(u, 0, Member(_Margin(dynamics), ()), ZERO)
        value = Constant("R_1", exact_root(margin, u, ZERO, limit, guess=guess))
    definition = "Define κ, from the generator and the cumulant generating function in each state."
    return Adjustment(value, definition, kappa)


class _Margin(Solver):
    """1/Σh, made negative wherever h is not positive."""

    problem: Dynamics

    def _value(self, point: sp.Expr) -> arb:
        with precision(current_precision() + 32):
            r, matrix = (
                enclose(point).real,
                arb_mat([[enclose(rate).real for rate in row] for row in self.problem.generator]),
            )
            for i, (law, *rates) in enumerate(self.problem.states):
                rate, c, variance = (enclose(a).real for a in rates)
                moment = ball_function(law.transform)({z: acb(-r)}).real if rate != 0 else 1
                matrix[i, i] += rate * (moment - 1) - c * r + variance * r**2 / 2
            h = matrix.solve(arb_mat([[-1]] * matrix.nrows()), nonstop=True).entries()
            if not (
                margin := 1 / sum(h, arb(0))
            ).is_finite():  # the matrix is singular to this precision
                return arb(0, arb(2) ** (48 - current_precision()))
            return margin if all(a > 0 for a in h) else -abs(margin)
