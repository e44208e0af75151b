"""The equation of the surplus, stated once for `derive` to solve, show and check.

    c(u)·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − x)·f(x) dx − λ·∫ w(u, y)·f(u + y) dy

The first integral is over the claims that the surplus survives, and the second over the deficits y
of those that ruin it. The models' own sweep gives the values, since it builds no expression and is
many times faster. `verify` holds the two against each other.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import cache

import sympy as sp

from lundberg.derivations.engine.closed_form import ClosedForm
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.engine.stated import stated_steps
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Solution, needs_numbers
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.linear.system import derivative_at
from lundberg.symbolic.numbers.decide import active_regime, sign

_CLAIM, _DEFICIT = sp.Dummy("x", dummy_index=-200), sp.Dummy("y", dummy_index=-201)


def surplus_problem(
    process: Process, m: sp.FunctionClass, penalty: sp.Expr, condition: sp.Eq, upto: sp.Expr = sp.oo
) -> Problem:
    """For a penalty in X and Y."""
    notation, rate = Notation(), process.arrival_rate
    ends = (below(u, end) for end in (*process.thresholds, sp.oo))
    premium = cases(list(zip(process.premium_rates, ends, strict=True)))
    survived = sp.Integral(
        m(u - _CLAIM) * process.claims._written(notation, _CLAIM), (_CLAIM, 0, u)
    )
    if penalty.has(Y):
        density = process.claims._written(notation, u + _DEFICIT)
        ruined = sp.Integral(penalty.xreplace({X: u, Y: _DEFICIT}) * density, (_DEFICIT, 0, sp.oo))
    else:
        tail = sp.Integral(process.claims._written(notation, _CLAIM), (_CLAIM, u, sp.oo))
        ruined = penalty.xreplace({X: u}) * tail
    losses = (rate + process.discount) * m(u) - rate * survived - rate * ruined
    return Problem(sp.Eq(premium * m(u).diff(u), losses, evaluate=False), m(u), condition, upto, ())


def at_infinity(process: Process, m: sp.FunctionClass, penalty: sp.Expr) -> sp.Eq:
    """A penalty is forgotten far out, unless ruin is certain and is not discounted. Then the
    expected penalty only levels off."""
    drift = process.premium_rates[-1] - process.arrival_rate * process.claims.mean
    if process.discount != 0 or sign(drift) > 0:
        return sp.Eq(m(sp.oo), 0, evaluate=False)
    if penalty.has(X, Y):
        return sp.Eq(derivative_at(m, 1, sp.oo, u), 0, evaluate=False)
    return sp.Eq(m(sp.oo), penalty, evaluate=False)


def for_any_law(problem: Problem) -> Solution:
    """The engine's solution. A constant penalty at a ruin that is certain needs no transform."""
    ((place, value),), m = (c.args for c in problem.conditions), problem.unknowns[0]
    if place != m.func(sp.oo) or value == 0:
        return problem.formula(0)._derive()
    reason = "The surplus does not drift upward, so ruin is certain."
    steps = [*stated_steps(problem.system()), step(reason, m, value)]
    return Solution(lambda: value, needs_numbers, lambda: steps, needs_numbers, lambda: value / z)


def with_derivation(
    solution: Solution, problem: Callable[[], Problem], beyond: sp.Expr | None = None
) -> Solution:
    """The solution with the engine's steps, and the expression that they lead to. From a finite
    end on, that is `beyond`.

    The model keeps its own expression where it knows more than the engine can show: that a
    condition on its roots holds for every law, or that a symbol of the penalty factors out.
    """
    system, regime = cache(lambda: problem().system()), cache(lambda: deepcopy(active_regime()))

    @cache
    def engine() -> ClosedForm | None:
        try:
            with regime().active():
                return ClosedForm(system())
        except (ModelError, NoSolutionError, PrecisionError):  # past its limits, or not bounded
            return None

    @cache
    def derived() -> sp.Expr | None:
        known = len(active_regime().conditions)
        if (solver := engine()) is None:
            return None
        with regime().active():
            if system().free_symbols and not solver.exact.is_written:
                return None
            (expr,) = solver.exprs
        if len(regime().conditions) > known:
            return None
        active_regime().facts |= regime().facts
        return expr if beyond is None else _up_to(expr, system().upto, beyond)

    def expr() -> sp.Expr:
        return solution.expr() if (own := derived()) is None else own

    def steps() -> list[Step]:
        result, left = expr(), system().unknowns[0]
        if (solver := engine()) is None:
            reason = "Solve it layer by layer, in the roots of Lundberg's equation."
            return [*stated_steps(system()), step(reason, left, result)]
        with regime().active():
            found = solver.steps.leading_to(0)
        if found[-1].equation.rhs == result:
            return found
        reason = (
            "Write it in other names." if beyond is None else "Beyond the level it is constant."
        )
        return [*found, step(reason, left, result)]

    return replace(solution, expr=cache(expr), steps=steps)


def _up_to(expr: sp.Expr, end: sp.Expr, beyond: sp.Expr) -> sp.Expr:
    *others, (last, _) = expr.args if isinstance(expr, sp.Piecewise) else [(expr, sp.true)]
    return cases([*others, (last, below(u, end)), (beyond, sp.true)])
