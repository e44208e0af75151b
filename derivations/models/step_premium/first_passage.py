"""The scale function, the chance of reaching a level, and the adjustment coefficient."""

from __future__ import annotations

from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Fixed, Solution, needs_numbers, scales_of
from lundberg.derivations.models.step_premium import narration
from lundberg.derivations.models.step_premium.defining import SurplusProblem, solves_exactly
from lundberg.derivations.models.step_premium.equations import surplus_problem, with_derivation
from lundberg.derivations.models.step_premium.gerber_shiu import GerberShiu
from lundberg.derivations.models.step_premium.narration import SCALE
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.models.step_premium.sweep import Segment, scale_across, solve_segments
from lundberg.derivations.symbols import KAPPA, u, x, z
from lundberg.numeric.evaluation.forms import ExpressionForm, piecewise_form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.transforms.general import right_root

REACH, ADJUSTMENT = sp.Function("chi"), sp.Symbol("R")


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


def _adjustment_steps(kappa: sp.Expr, value: sp.Expr) -> list[Step]:
    """The formula checks the last against Lundberg's equation, by quadrature."""
    return [
        given("Define κ, the cumulant generating function of the gain.", KAPPA(z), kappa),
        given("Define R, which makes exp(−R·surplus) a martingale.", KAPPA(-ADJUSTMENT), 0),
        step("Take the negative root nearest to 0.", ADJUSTMENT, value),
    ]


def adjustment_for_any_law(process: Process) -> Solution:
    """It exists only if the tail is light enough, as those of the trial laws are."""
    top = process.top
    if sign(top.drift) <= 0:
        raise NoSolutionError("there is no adjustment coefficient without a positive loading")
    value = right_root("R", top.kappa.xreplace({z: -z}), z)
    steps = partial(_adjustment_steps, top.kappa, value)
    return Solution(lambda: value, needs_numbers, steps, needs_numbers)


def solve_adjustment(process: Process) -> Solution:
    """R > 0 with κ(−R) = 0 in the top layer: the rate at which ψ decays."""
    top, notation = process.top, Notation()
    if sign(top.drift) <= 0:
        where = " in the top layer" if process.thresholds else ""
        raise NoSolutionError(
            f"there is no adjustment coefficient without a positive loading{where}: the premium "
            f"rate {top.premium_rate} does not exceed the mean claims "
            f"{top.premium_rate - top.drift}"
        )
    value = -notation.rate(top.largest_negative_root)

    def defining(r: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        moment = Quadrature(sp.exp(r * x) * notation.expr(top.claims._density, x), (x, 0, sp.oo))
        line = top.arrival_rate + top.premium_rate * r
        return {
            "equation": lambda: [Equality({}, top.arrival_rate * moment, line)],
            "positive": lambda: [Equality({}, indicator(r > 0), sp.S.One)],
        }

    return Solution(
        expr=lambda: value,
        form=lambda: ExpressionForm(value),
        steps=partial(_adjustment_steps, top.kappa, value),
        defining=defining,
        meanings=lambda: narration.meanings(process),
    )
