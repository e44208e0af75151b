"""The results for claims with no rational transform, each with its derivation and checks."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import SAMPLE_LEGEND, AtomicLaw
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.laws.law import TAIL
from lundberg.derivations.methods.collocation import expressions
from lundberg.derivations.methods.collocation.solutions import kernel_of, opening_steps
from lundberg.derivations.methods.collocation.solutions import legend as resolvent_legend
from lundberg.derivations.methods.volterra import transforms
from lundberg.derivations.methods.volterra.defining import Relations
from lundberg.derivations.methods.volterra.equation import ZERO, Equation
from lundberg.derivations.methods.volterra.roots import largest_root
from lundberg.derivations.methods.volterra.solver import GeneralForm, Solver
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.penalty import X, Y, immediate_ruin
from lundberg.derivations.symbols import KAPPA, OMEGA, u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.exact import without_floats

_OMEGA_HAT, _RHO = sp.Function("omegahat"), sp.Symbol("rho")


class _Held(expressions.Held):
    solver_for = Solver


def solve(equation: Equation, m: sp.FunctionClass) -> Solution:
    """The Gerber–Shiu function, the scale function or the value of an exit, under the name `m`."""
    if (constant := _constant(equation)) is not None:
        return _constant_solution(equation, m, *constant)
    held = _Held(equation)
    solver: Solver = held.solver
    if equation.is_open and not equation.symbols and equation.level is None:
        with np.errstate(all="ignore"):  # refuses a penalty with no mean
            solver.terms.omega(np.array([solver.terms.length / 3]))
            if solver.terms.ends_constant:
                solver.terms.frozen(solver.terms.settled)
    expr = cache(lambda: _expression(held))
    scales = cache(lambda: _scales(solver))

    def transform() -> sp.Expr:
        if equation.is_classical and equation.ceiling == sp.oo:
            return transforms.transform_of(equation)
        return Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo))

    def outside(side: int) -> Form:
        return immediate_ruin(equation.penalty) if side < 0 else ExpressionForm(_limit(solver))

    narrate = _classical_steps if equation.is_classical else _volterra_steps
    return Solution(
        expr=expr,
        form=lambda: GeneralForm(solver, lambda a: value_at(expr(), {u: a}), outside),
        steps=lambda: narrate(equation, m, expr()),
        defining=lambda f, fixed: Relations(solver, expr(), f, scales()).by_name(),
        transform=transform,
        checks_transform=False,
        scales=scales,
        is_costly=True,
        costly_digits=lambda: _digits(solver, scales()),
        meanings=lambda: legend(equation),
    )


def _constant(equation: Equation) -> tuple[sp.Expr, str] | None:
    """The value and the reason, if m does not depend on u."""
    if equation.ceiling == 0:
        return equation.top_value, "The surplus is at the level from the start."
    if not equation.is_open:
        return None
    if equation.discount == 0 and not equation.penalty.has(X, Y) and not equation.escapes:
        reason = "In the end the premium does not outrun the mean claims, so ruin is certain."
        return equation.penalty, reason
    claims, level = equation.claims, equation.level
    is_decidable = not equation.symbols and level is not None
    if isinstance(claims, AtomicLaw) and is_decidable and claims._sample.size(-1) <= level:
        return ZERO, "No claim is large enough."
    return None if equation.regions else (ZERO, "There is no penalty.")


def _constant_solution(equation: Equation, m: Any, value: sp.Expr, reason: str) -> Solution:
    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        """A difference of two solutions is a multiple of W, which is not bounded here."""
        points = [{u: round_number(k * equation.claims._length)} for k in (0.3, 4, 1000)]
        f = without_floats(candidate)
        return {"constant": lambda: [Equality(at, value_at(f, at), value) for at in points]}

    def cell(key: tuple[int, ...]) -> Form:
        return immediate_ruin(equation.penalty) if key[0] < 0 else ExpressionForm(value)

    return Solution(
        expr=lambda: value,
        form=lambda: CellForm([[ZERO]], cell),
        steps=lambda: [step(reason, m(u), value)],
        defining=defining,
        transform=lambda: value / z,
        scales=lambda: Scales((), equation.claims._length, equation.claims._length),
    )


def _expression(held: _Held) -> sp.Expr:
    equation: Equation = held.solver.problem
    if not equation.is_classical:
        if equation.is_scale:
            formula = expressions.growth(ZERO, u) / equation.premium.parts[0][2]
        else:
            is_psi = equation.is_open and equation.discount == 0 and equation.penalty == 1
            formula = expressions.theorem(equation, is_psi)
        return expressions.solved(held, formula)
    if equation.ceiling != sp.oo:
        scale = _expression(_Held(equation.of_scale()))
        free = ZERO if equation.penalty == 0 else solve(equation.opened(), sp.Function("m")).expr()
        at_top = equation.top_value - substituted(free, {u: equation.ceiling})
        inside = free + at_top * scale / substituted(scale, {u: equation.ceiling})
        return cases([(inside, below(u, equation.ceiling)), (equation.top_value, sp.true)])
    if (closed := transforms.closed_form(equation)) is not None:
        return closed
    inverse = transforms.inverse_of(equation)
    if isinstance(equation.claims, AtomicLaw):  # no line passes a kink, so the solver evaluates it
        return expressions.Solved(u, 0, Member(held, ()), inverse, *equation.symbols)
    return inverse


def _limit(solver: Solver) -> sp.Expr:
    equation = solver.problem
    if equation.ceiling != sp.oo:
        return equation.top_value
    is_transient = equation.discount != 0 or equation.escapes
    if equation.is_scale and (equation.discount != 0 or not equation.escapes):
        return sp.oo
    if equation.is_scale and equation.is_classical:
        return 1 / equation.drift
    if not equation.is_scale and is_transient:
        with np.errstate(all="ignore"):
            near, far = abs(solver.terms.omega(solver.terms.length * np.array([1e20, 1e28])))
        if equation.level is not None or far <= near / 10:
            return ZERO
    raise PrecisionError("the limit at ∞ is not known for this penalty and premium")


def _scales(solver: Solver) -> Scales:
    equation, length = solver.problem, solver.terms.length
    breaks = [a for a in equation.premium.features if a < equation.ceiling]
    if not equation.is_open:
        return Scales([*breaks, *[equation.ceiling] * (not equation.is_scale)], length, length)
    points = np.append(0, float(max([0, *breaks])) + length * 2.0 ** np.arange(7))
    values = abs(solver.estimate(points)[0])
    fallen = np.flatnonzero(values[1:] < values[0] / math.e)
    return Scales(breaks, length, length * 2.0 ** (fallen[0] if len(fallen) else 6))


def _digits(solver: Solver, scales: Scales) -> int:
    """What a comparison near 0 can vouch for."""
    point = 2 * scales.short + float(max([0, *scales.breaks][:2]))
    if solver.is_sharp(min(point, float(solver.problem.ceiling))):
        return 30 if solver.problem.level is not None or solver.problem.penalty == 0 else 15
    return Relations.digits_of(solver, scales)


def legend(equation: Equation) -> dict[str, str]:
    if not equation.is_classical:
        return resolvent_legend(equation)
    kappa = "\n\\qquad ".join(equation_lines(r"\kappa(z)", equation.kappa))
    root = rf"\rho \text{{ or }} {{-R}} \text{{ stands for a real root of}}{chr(10)}\qquad {kappa}"
    has_sample = isinstance(equation.claims, AtomicLaw) and equation.claims._written_atoms is None
    return {"amplitudes": root, "parametric": root} | (
        {"special": SAMPLE_LEGEND} if has_sample else {}
    )


def _classical_steps(equation: Equation, m: Any, result: sp.Expr) -> list[Step]:
    c, rate, hat = equation.last_rate, equation.arrival_rate, sp.Function(f"{m.__name__}hat")(z)
    forcing = OMEGA(u) if equation.penalty != 0 else ZERO
    past = sp.Integral(TAIL(u - SIZE) * sp.Derivative(m(SIZE), SIZE), (SIZE, 0, u))
    steps = [
        step(
            "Condition on whether a claim arrives in the first instant, and integrate by parts.",
            c * sp.Derivative(m(u), u),
            equation.discount * m(u) + rate * (m(0) * TAIL(u) + past - forcing),
        ),
        *[step("The forcing term is the penalty of a claim that ruins.", forcing, equation.omega)]
        * (forcing != 0),
        step("The transform turns the free part of the equation into κ.", KAPPA(z), equation.kappa),
        step(
            "Transform the whole equation.",
            KAPPA(z) * hat,
            c * m(0) - (rate * _OMEGA_HAT(z) if forcing != 0 else 0),
        ),
    ]
    if equation.ceiling != sp.oo:
        reason = "Two solutions differ by a multiple of W, the inverse of 1/κ: meet the level."
        return [*steps, step(reason, m(u), result)]
    if equation.is_scale:
        steps.append(step("The scale function starts from", m(0), 1 / c))
    else:
        steps += [
            step("κ has one largest root.", _RHO, largest_root(equation)),
            step("The transform has no pole there.", m(0), transforms.start_value(equation)),
        ]
    how = "Expand 1/κ in powers of the claims' transform, and invert each term."
    return [
        *steps,
        step("Solve for the transform.", hat, transforms.transform_of(equation)),
        step(how if result.has(sp.Sum) else "Invert it.", m(u), result),
    ]


def _volterra_steps(equation: Equation, m: Any, result: sp.Expr) -> list[Step]:
    condition = "at the level" if not equation.is_open else "by m = 0 at a level L, and let L → ∞"
    kernel = kernel_of(equation)
    return [
        *opening_steps(equation.arrival_rate, equation.discount, kernel, m),
        step(
            f"Integrate the slope, and fix m(0) {'as 1/p(0)' if equation.is_scale else condition}.",
            m(u),
            result,
        ),
    ]
