"""The kernel K of the equation for m′, its resolvent K*, and the solution in terms of them.

Integrating the claims by parts turns the surplus equation into a Volterra equation for the slope,

    m′(u) = m(0)·K(u, 0) − λ·ζ(u)/p(u) + ∫₀ᵘ K(u, s)·m′(s) ds,  K(x, y) = (δ + λ·F̄(x − y))/p(x),

which the sum K* of the iterates of K solves. That is Theorem 2.1 of Song, Kim and Lee, "A compound
Poisson risk model with variable premium rate", who write ζ for ω.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.solved import Shown
from lundberg.derivations.methods.surplus_equation import RATE, ZERO, SurplusEquation
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import u, x, y
from lundberg.numeric.collocation.marching import solve_volterra
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    as_exact,
    ball_function,
    compile_node,
    current_precision,
    enclose,
    unknown,
)
from lundberg.symbolic.numbers.branches import break_points, substituted, value_at
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.estimates import wants_second_opinion
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.special import GammaTail, Special, gamma_density, is_large

KERNEL, RESOLVENT = sp.Function("K"), sp.Function("K^*")
_X, _Y, _L = (sp.Dummy(name, positive=True) for name in "xyL")
_DIGITS, _STEP_DIGITS = 15, 10


class ResolventKernel(Shown):
    names = "Kstar", "K^{*}"


class Rate(Shown):
    names = "p", "p"


class Zeta(Shown):
    names = "zeta", r"\zeta"


def iterated_kernel(equation: SurplusEquation, order: int, end: sp.Expr = x) -> sp.Expr:
    """Kⁿ(end, y), where Kⁿ(x, y) = ∫ K(x, s)·Kⁿ⁻¹(s, y) ds over y < s < x."""
    s = sp.Dummy(f"s_{order - 1}") if order > 1 else y
    rate = equation.premium_rate.xreplace({u: end})
    kernel = jump_weight(equation, end - s) / rate
    if order == 1:
        return kernel
    return Quadrature(kernel * iterated_kernel(equation, order - 1, s), (s, y, end))


def theorem(equation: SurplusEquation) -> sp.Expr:
    """m in terms of K*. The integrals to ∞ of the paper's (2.1) may diverge, so this is the limit
    of its form with a ceiling L."""

    def growth(start: sp.Expr, end: sp.Expr, variable: sp.Symbol = _X) -> sp.Expr:
        return 1 + Quadrature(ResolventKernel(variable, start), (variable, start, end))

    def forced(end: sp.Expr) -> sp.Expr:
        impulse = equation.arrival_rate * Zeta(_X) / Rate(_X)
        return (
            Quadrature(impulse * growth(_X, end, _Y), (_X, 0, end)) if equation.omega != 0 else ZERO
        )

    if equation.is_scale:
        return growth(ZERO, u) / equation.premium.parts[0][2]
    if equation.is_open and equation.discount == 0 and equation.penalty == 1:
        return Quadrature(ResolventKernel(_X, 0), (_X, u, sp.oo)) / growth(ZERO, sp.oo)
    end = _L if equation.is_open else equation.ceiling
    start = (equation.top_value + forced(end)) / growth(ZERO, end)
    start = sp.Limit(start, _L, sp.oo) if equation.is_open else start
    return sp.Mul(start, growth(ZERO, u)) - forced(u)


def resolvent_legend(equation: SurplusEquation) -> dict[str, str]:
    lines = [
        r"K^{*} = \sum_{n \ge 1} K^n \text{ is the resolvent of}",
        *equation_lines("K(x, y)", iterated_kernel(replace(equation, premium_rate=RATE(u)), 1)),
        *equation_lines("p(u)", equation.premium_rate),
        *equation_lines(r"\zeta(u)", equation.omega),
    ]
    return {"special": "\n\\qquad ".join(lines)}


def resolvent_steps(equation: SurplusEquation) -> list[Step]:
    """The definitions of K and K*."""
    s = sp.Symbol("s")
    series = KERNEL(x, y) + sp.Integral(KERNEL(x, s) * RESOLVENT(s, y), (s, y, x))
    return [
        given("Define the kernel.", KERNEL(x, y), iterated_kernel(equation, 1)),
        given(
            "Its resolvent, the sum of its iterates, is the solution of", RESOLVENT(x, y), series
        ),
    ]


def is_the_resolvent(solver: RationalSolver, shown: sp.Eq) -> Verdict:
    """The check of a step K*(x, y) = …, for y or a number: put it into the definition of K*."""
    length, definitions = solver.scales.short, resolvent_steps(solver.problem)
    start = substituted(shown.lhs.args[1], {y: round_number(0.6 * length)})
    point = {x: start + round_number(1.3 * length), y: start}
    (_, kernel), (left, right) = (definition.equation.args for definition in definitions)
    for name, meaning in ((KERNEL, kernel), (shown.lhs.func, shown.rhs)):
        written = sp.Lambda((x, y), meaning)
        left, right = left.replace(name, written), right.replace(name, written)
    sides = (substituted(side, point) for side in (left, right))
    return check_equalities([Equality(point, *sides)], digits=_STEP_DIGITS)


def solve_resolvent(equation: SurplusEquation) -> Solution:
    """K*(x, y), by `numeric.collocation.marching`. The other collocation checks it."""
    solver, mean = RationalSolver(equation), float(equation.claims.mean)
    expr = ScaledResolvent(x, y, Member(solver, ())) / equation.premium_rate.xreplace({u: x})

    def trial(candidate: sp.Expr, start: sp.Expr, gap: sp.Expr) -> Trial:
        slope = partial(_as_a_slope, equation, start, gap)
        point = {x: start + gap}
        return Trial(point, partial(enclose, value_at(candidate, point)), slope)

    def as_a_slope(candidate: sp.Expr, start: sp.Expr) -> Verdict:
        """At two distances, between and beyond the candidate's breaks, and below the diagonal."""
        breaks = [b - start for b in break_points(candidate, x, start, sp.oo)]
        gaps = dict.fromkeys([*spread_over(breaks, mean, mean, None)[:-1], -start / 2 - mean])
        return judge((trial(candidate, start, exact(gap, "x")) for gap in gaps), _DIGITS)

    reason, check = "Solve it for Q = p·K*, which has no jumps.", solver.checking(is_the_resolvent)
    return Solution(
        expr=lambda: expr,
        form=lambda: ExpressionForm(expr, (x, y)),
        steps=lambda: [*resolvent_steps(equation), step(reason, RESOLVENT(x, y), expr, check)],
        defining=lambda f, fixed: {"equation": lambda: as_a_slope(without_floats(f), fixed[y])},
        scales=lambda: Scales((), mean, mean),
        is_costly=True,
        meanings=lambda: {"special": r"Q(x, y) = p(x) \sum_{n \ge 1} K^n(x, y)"},
    )


def _as_a_slope(equation: SurplusEquation, start: sp.Expr, gap: sp.Expr) -> Ball:
    """K*(y + gap, y) is the slope there of the solution with no forcing that starts at y with 1."""
    moved = replace(equation, premium_rate=equation.premium.by_parts.xreplace({u: u + start}))
    free = RationalSolver(moved.reaching(2 * gap))
    return acb(free.checked_value(gap, 1) / free.checked_value(ZERO) if gap > 0 else 0)


def by_marching(
    solver: RationalSolver, free_term: sp.Expr, start: arb, end: arb
) -> Callable[[arb], arb]:
    """p·φ on [start, end], where p(u)·φ(u) = free_term + ∫ k(u − s)·φ(s) ds and k = δ + λ·F̄. The
    free term is in `lb.u`. Unlike φ, the product does not jump with p."""
    equation, exponents = solver.problem, solver.exponents
    parts = jump_weight(equation, u), equation.premium_rate, free_term

    def on_balls(expr: sp.Expr) -> Callable[[arb], arb]:
        function = ball_function(expr)
        return lambda point: function({u: acb(point)}).real

    k, p, g = map(on_balls, parts)
    inner = (b for b in (enclose(point).real for point in exponents.breaks) if start < b < end)
    return solve_volterra(
        lambda a, s: k(a - s) / p(s), g, [start, *inner, end], float(exponents.unit)
    )


def jump_weight(equation: SurplusEquation, gap: sp.Expr) -> sp.Expr:
    """δ + λ·F̄(gap)."""
    return equation.discount + equation.arrival_rate * equation.tail(gap)


class ScaledResolvent(Special):
    """`ScaledResolvent(x, y, solver)` is p(x)·K*(x, y)."""

    label, shown, is_costly = "Q", 2, True


@compile_node.register(ScaledResolvent)
def _scaled_resolvent(expr: ScaledResolvent, compiler: Compiler) -> BallFunction:
    end, start = map(compiler, expr.args[:2])
    solver: RationalSolver = expr.args[2].family

    def evaluate(values: Any) -> Ball:
        a, b = start(values).real, end(values).real
        if not (a.is_finite() and b.is_finite()):
            return unknown()
        if a < 0:
            raise ModelError(f"the resolvent needs y ≥ 0, got y = {float(a):g}")
        if b < a:
            return acb(0)
        if wants_second_opinion() and b > a:
            rate = enclose(value_at(solver.problem.premium_rate, {u: as_exact(b)}))
            return rate * _as_a_slope(solver.problem, as_exact(a), as_exact(b - a))
        units = 1 << int(float(b - a) / float(solver.exponents.unit)).bit_length()
        return acb(_from_start(solver, as_exact(a), units, current_precision())(b))

    return evaluate


@lru_cache(maxsize=16)
def _from_start(
    solver: RationalSolver, start: sp.Expr, units: int, bits: int
) -> Callable[[arb], arb]:
    """Q(·, start) over so many units, at the working precision, which is `bits`."""
    ends = (enclose(start + length * solver.exponents.unit).real for length in (0, units))
    return by_marching(solver, jump_weight(solver.problem, u - start), *ends)


def exponential_resolvent(equation: SurplusEquation, point: sp.Expr) -> sp.Expr:
    """K*(x, 0) = λ/p(x)·exp(∫ (λ/p − β)) from 0 to x, for exponential claims and no discount."""
    arrival_rate, beta = equation.arrival_rate, 1 / equation.claims.mean
    pieces, before = [], ZERO
    for start, end, rate in equation.premium.parts:
        slope = (arrival_rate / rate - beta).xreplace({u: _Y})
        growth = sp.exp(before + _integral(slope, start, point), evaluate=False)
        pieces.append((arrival_rate / rate.xreplace({u: point}) * growth, below(point, end)))
        before += _integral(slope, start, end) if end != sp.oo else 0
    return cases(pieces)


def _integral(slope: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """In logarithms, if the slope is rational with simple rational poles."""
    if slope.is_rational_function(_Y) and not slope.free_symbols - {_Y}:
        fractions = sp.Add.make_args(sp.apart(slope, _Y))
        if all(sp.degree(sp.denom(part), _Y) <= 1 for part in fractions):
            return sp.Add(*(_integral_of_fraction(part, start, end) for part in fractions))
    return Quadrature(slope, (_Y, start, end))


def _integral_of_fraction(part: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(part)
    if not bottom.has(_Y):
        primitive = sp.Poly(part, _Y).integrate()
        return primitive.as_expr(end) - primitive.as_expr(start)
    rise = bottom.xreplace({_Y: end}) / bottom.xreplace({_Y: start})
    return top / bottom.diff(_Y) * sp.log(rise)


def exponential_ruin(
    equation: SurplusEquation, interest: tuple[sp.Expr, sp.Expr] | None
) -> sp.Expr:
    """ψ for exponential claims and a premium that lets the surplus escape: a quotient of two
    integrals of K*. For p = c + r·u, with the `interest` (c, r), it is Segerdahl's formula."""
    if interest is None:
        density = exponential_resolvent(equation, _X)
        return Quadrature(density, (_X, u, sp.oo)) / (1 + Quadrature(density, (_X, 0, sp.oo)))
    (c, r), beta = interest, 1 / equation.claims.mean
    a, start = equation.arrival_rate / r, beta * c / r
    if is_large(a):
        bottom = GammaTail(a, start) + gamma_density(a + 1, start)
        return GammaTail(a, start + beta * u) / bottom
    top, bottom = (sp.uppergamma(a, point, evaluate=False) for point in (start + beta * u, start))
    return top / (bottom + sp.Pow(start, a, evaluate=False) * sp.exp(-start) / a)
