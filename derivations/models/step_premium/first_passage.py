"""The scale function, the chance of reaching a level, and the adjustment coefficient."""

from __future__ import annotations

from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.formula.derivation import step
from lundberg.derivations.formula.solution import Fixed, Solution, scales_of
from lundberg.derivations.models.step_premium import narration
from lundberg.derivations.models.step_premium.defining import SurplusProblem, solves_exactly
from lundberg.derivations.models.step_premium.equations import surplus_problem, with_derivation
from lundberg.derivations.models.step_premium.gerber_shiu import GerberShiu
from lundberg.derivations.models.step_premium.narration import SCALE
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.models.step_premium.sweep import Segment, scale_across, solve_segments
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import ExpressionForm, piecewise_form
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly


def solve_scale(process: Process) -> Solution:
    """W: the solution of the equation with no forcing and W(0) = 1/c(0)."""
    function, notation = scale_across(process.layers), Notation()
    expr = cache(lambda: notation.piecewise(function, u))
    scales = cache(lambda: scales_of(function, process.claims.mean))
    start_value = 1 / process.premium_rates[0]

    def transform() -> sp.Expr:
        lower = notation.piecewise_transform(process.shortfall(function), z)
        return (process.top.premium_rate * start_value + lower) / process.top.kappa

    solution = Solution(
        expr=expr,
        form=lambda: piecewise_form(function, ExpressionForm(sp.S.Zero)),
        steps=list,
        defining=lambda m, fixed: SurplusProblem(
            process, scales(), start_value=start_value
        ).relations(m),
        transform=transform,
        scales=scales,
        proves_equation=lambda m: solves_exactly(m, process, PiecewiseExpPoly.whole(ExpPoly())),
        meanings=lambda: narration.meanings(process),
    )
    return with_derivation(solution, partial(scale_problem, process))


def scale_problem(process: Process) -> Problem:
    start = sp.Eq(SCALE(0), 1 / process.premium_rates[0], evaluate=False)
    return surplus_problem(process, SCALE, sp.S.Zero, start)


def solve_exit(
    process: Process, level: sp.Expr, down: sp.Expr, up: sp.Expr, m: sp.FunctionClass
) -> Solution:
    """The discounted value of leaving [0, level]: `down` through ruin, and `up` at the level.

    With `down` = 0 it is a multiple of the scale function.
    """
    problem = GerberShiu(process, down, m)
    layers, notation = process.layers_below(level), problem.notation
    pairs = zip(problem.segments(), layers, strict=False)
    segments = [s._replace(width=a.end - a.start) if down else Segment.of(a) for s, a in pairs]
    function = (
        solve_segments(segments, up) if segments else PiecewiseExpPoly.whole(ExpPoly.term(up))
    )
    expr = cache(lambda: notation.piecewise(function, u))
    scales = cache(lambda: scales_of(function, process.claims.mean))

    def defining(f: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        return SurplusProblem(process, scales(), down, ceiling=level, top_value=up).relations(f)

    solution = Solution(
        expr=expr,
        form=lambda: piecewise_form(function, ExpressionForm(down)),
        steps=lambda: [step("The surplus is at the level from the start.", m(u), expr())],
        defining=defining,
        transform=lambda: notation.piecewise_transform(function, z),
        scales=scales,
        meanings=lambda: narration.meanings(
            process, "the joining conditions and the value at the level"
        ),
    )
    if not segments:
        return solution
    # The surplus rises without jumps, so it hits the level exactly.
    at_level = sp.Eq(m(level), up, evaluate=False)
    return with_derivation(
        solution, partial(surplus_problem, process, m, down, at_level, level), up
    )
