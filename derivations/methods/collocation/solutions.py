"""The results for a premium with no closed form of its own, each with its derivation and checks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.law import DENSITY
from lundberg.derivations.methods.collocation import expressions
from lundberg.derivations.methods.collocation.defining import SurplusEquation
from lundberg.derivations.methods.collocation.expressions import Held, Rate, Resolvent, Zeta
from lundberg.derivations.methods.collocation.kernels import ScaledResolvent, iterated_kernel
from lundberg.derivations.methods.collocation.problem import ForcedEquation
from lundberg.derivations.methods.collocation.solver import SolvedForm, Solver
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.penalty import immediate_ruin
from lundberg.derivations.symbols import u, x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import break_points, value_at
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.exact import exact, without_floats

ZERO = sp.S.Zero
KERNEL = sp.Function("K")
_RESOLVENT_DIGITS = 15
_FADED_BITS = 2000


def kernel_of(problem: Any) -> sp.Expr:
    return iterated_kernel(problem.claims, problem.arrival_rate, Rate(u), problem.discount, 1)


def legend(problem: Any) -> dict[str, str]:
    lines = [
        r"K^{*} = \sum_{n \ge 1} K^n \text{ is the resolvent of}",
        *equation_lines("K(x, y)", kernel_of(problem)),
        *equation_lines("p(u)", problem.premium.expr),
        *equation_lines(r"\zeta(u)", problem.omega),
    ]
    return {"special": "\n\\qquad ".join(lines)}


def opening_steps(
    arrival_rate: sp.Expr, discount: sp.Expr, kernel: sp.Expr, m: sp.FunctionClass
) -> list[Step]:
    s, slope = sp.Symbol("s"), sp.Derivative(m(u), u)
    claims = sp.Integral(m(u - s) * DENSITY(s), (s, 0, u))
    past = sp.Integral(KERNEL(u, s) * sp.Derivative(m(s), s), (s, 0, u))
    return [
        step(
            "Condition on whether a claim arrives in the first instant.",
            Rate(u) * slope,
            (arrival_rate + discount) * m(u) - arrival_rate * (claims + Zeta(u)),
        ),
        step("Integrate the claims by parts, with the kernel", KERNEL(x, y), kernel),
        step(
            "That is a Volterra equation for the slope, which the resolvent K* solves.",
            slope,
            m(0) * KERNEL(u, 0) - arrival_rate * Zeta(u) / Rate(u) + past,
        ),
    ]


def solve_generally(problem: ForcedEquation, penalty: sp.Expr, m: sp.FunctionClass) -> Solution:
    """By collocation, for the ω of a penalty in X and Y."""
    is_open = problem.ceiling == sp.oo
    held, is_psi = Held(problem), is_open and problem.discount == 0 and penalty == 1
    expr = expressions.solved(held, expressions.theorem(problem, is_psi))

    def vanishes() -> bool:
        is_transient = is_open and (problem.discount != 0 or problem.escapes)
        return is_transient and held.solver.terrain.far_forcing() < -_FADED_BITS

    cuts = [ZERO] if is_open else [ZERO, problem.ceiling]

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] == 0:
            return SolvedForm(held.solver, lambda a: value_at(expr, {u: a}), vanishes())
        if key[0] < 0:
            return immediate_ruin(penalty)
        if is_open and not vanishes():
            raise PrecisionError("the limit at ∞ is not known for this penalty and premium")
        return ExpressionForm(problem.top_value)

    def scales() -> Scales:
        mean, terrain = float(problem.claims.mean), held.solver.terrain
        lengths = (mean * 2**k for k in range(8))
        long = next(
            (a for a in lengths if terrain.decay(0, a / float(problem.unit)) > 1), 128 * mean
        )
        return Scales([*problem.breaks, *cuts[1:]], mean, long if is_open else mean)

    def steps() -> list[Step]:
        condition = "at the level" if not is_open else "by m = 0 at a level L, and let L → ∞"
        return [
            *opening_steps(problem.arrival_rate, problem.discount, kernel_of(problem), m),
            step(f"Integrate the slope, and fix m(0) {condition}.", m(u), expr),
        ]

    return Solution(
        expr=lambda: expr,
        form=lambda: CellForm([cuts], cell),
        steps=steps,
        defining=lambda f, fixed: SurplusEquation(held.solver, penalty).relations(f),
        transform=lambda: Quadrature(sp.exp(-z * u) * expr, (u, 0, sp.oo)),
        checks_transform=False,
        scales=scales,
        meanings=lambda: legend(problem),
    )


def exponential_steps(
    beta: sp.Expr, arrival_rate: sp.Expr, rate: sp.Expr, psi: sp.FunctionClass, result: sp.Expr
) -> list[Step]:
    kernel = arrival_rate * sp.exp(-beta * (x - y)) / Rate(x)
    return [
        *opening_steps(arrival_rate, ZERO, kernel, psi),
        step(
            "The kernel separates, so p·K* solves a linear equation of the first order.",
            Resolvent(x, 0),
            expressions.exponential_resolvent(beta, arrival_rate, rate, x),
        ),
        step("The slope of ψ is a multiple of K*, and ψ vanishes at ∞.", psi(u), result),
    ]


def solve_exponential(
    problem: ForcedEquation, beta: sp.Expr, result: sp.Expr, psi: sp.FunctionClass
) -> Solution:
    """ψ with `result` as its expression. If that is an integral, values come from the solver."""
    general = solve_generally(problem, sp.S.One, psi)

    def cell(key: tuple[int, ...]) -> Form:
        return ExpressionForm((result, ZERO, sp.S.One)[key[0]], [u])

    return replace(
        general,
        expr=lambda: result,
        form=general.form if result.has(sp.Integral) else lambda: CellForm([[ZERO]], cell),
        steps=lambda: exponential_steps(
            beta, problem.arrival_rate, problem.premium.expr, psi, result
        ),
        transform=lambda: Quadrature(sp.exp(-z * u) * result, (u, 0, sp.oo)),
        meanings=dict,
    )


def solve_resolvent(problem: ForcedEquation) -> Solution:
    """K*(x, y), by the Volterra solver."""
    rate, mean = problem.premium.expr, float(problem.claims.mean)
    expr = ScaledResolvent(x, y, Member(Held(problem), ())) / rate.xreplace({u: x})

    def trial(candidate: sp.Expr, start: sp.Expr, point: sp.Expr) -> Trial:
        """K*(x, y) is the slope at x of the solution with no forcing that starts at y with 1."""
        moved, gap = problem.premium.by_parts.xreplace({u: u + start}), point - start
        free = ForcedEquation(problem.claims, problem.arrival_rate, moved, problem.discount, ZERO)

        def slope() -> Ball:
            if gap < 0:
                return arb(0)
            solver = Solver(free.reaching(2 * gap))
            return solver.derivative(enclose(gap).real, 1) / solver.ball(arb(0))

        return Trial({x: point}, partial(enclose, value_at(candidate, {x: point})), slope)

    def by_collocation(candidate: sp.Expr, fixed: Fixed) -> Verdict:
        """At two distances, and between and beyond the candidate's breaks."""
        K, start = without_floats(candidate), fixed[y]
        breaks = [b - start for b in break_points(K, x, start, sp.oo)]
        gaps = dict.fromkeys([*spread_over(breaks, mean, mean, None)[:-1], -start / 2 - mean])
        return judge((trial(K, start, start + exact(gap, "x")) for gap in gaps), _RESOLVENT_DIGITS)

    s = sp.Symbol("s")
    series = KERNEL(x, y) + sp.Integral(KERNEL(x, s) * Resolvent(s, y), (s, y, x))
    return Solution(
        expr=lambda: expr,
        form=lambda: ExpressionForm(expr, (x, y)),
        steps=lambda: [
            step("The kernel.", KERNEL(x, y), kernel_of(problem)),
            step("The sum of its iterates solves a Volterra equation.", Resolvent(x, y), series),
            step("Solve it for Q = p·K*, which has no jumps.", Resolvent(x, y), expr),
        ],
        defining=lambda f, fixed: {"equation": lambda: by_collocation(f, fixed)},
        scales=lambda: Scales((), mean, mean),
        is_costly=True,
        meanings=lambda: {"special": r"Q(x, y) = p(x) \sum_{n \ge 1} K^n(x, y)"},
    )
