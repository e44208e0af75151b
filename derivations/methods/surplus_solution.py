"""From the surplus equation to a `Solution`: its expression, its values, its steps and its checks.

With a constant premium rate m is an inverse transform, and with any other it is written by the
resolvent kernel. Claims with a rational transform have closed forms for a constant or stepped
rate, which the engine derives; here they always take the resolvent kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.methods import surplus_checks as checks
from lundberg.derivations.methods.collocation import resolvent_kernel as resolvent
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.float_quadrature import tail_against
from lundberg.derivations.methods.solved import SolvedForm, residual
from lundberg.derivations.methods.surplus_checks import SurplusSolver, hat
from lundberg.derivations.methods.surplus_equation import (
    LAW,
    SCALE,
    ZERO,
    SurplusEquation,
    after_a_claim,
)
from lundberg.derivations.methods.units import OwnUnits, RescaledForm, own_units
from lundberg.derivations.methods.volterra import classical_transform as classical
from lundberg.derivations.methods.volterra.general_solver import GeneralForm, GeneralSolver
from lundberg.derivations.penalty import immediate_ruin
from lundberg.derivations.symbols import KAPPA, u, x, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.exact import without_floats


def solver_for(equation: SurplusEquation) -> SurplusSolver:
    return RationalSolver(equation) if equation.is_rational else GeneralSolver(equation)


def solve(equation: SurplusEquation, m: sp.FunctionClass) -> Solution:
    """The Gerber–Shiu function, the scale function or the value of an exit, under the name `m`."""
    if units := own_units(equation):
        return _rescaled(units, m)
    solver = solver_for(equation)
    if constant := equation.constant:
        value, reason = constant
        forms = ExpressionForm(value), immediate_ruin(equation.penalty)
        return Solution(
            expr=lambda: value,
            form=lambda: CellForm([[ZERO]], lambda key: forms[key[0] < 0]),
            steps=lambda: _steps(solver, m, value, [], reason),
            defining=lambda candidate, fixed: _relations(solver, m, candidate),
            transform=lambda: value / z,
            scales=lambda: Scales((), equation.claims._length, equation.claims._length),
        )
    solver.require_a_mean()
    by_transform = isinstance(solver, GeneralSolver) and equation.is_classical
    route = _by_transform if by_transform else _by_resolvent

    @cache
    def expr() -> sp.Expr:
        if isinstance(solver, GeneralSolver) and by_transform:
            inside = solver.expr
        else:
            inside = solver.shown_as(resolvent.theorem(equation))
        pieces = [(inside, below(u, equation.ceiling)), (equation.top_value, sp.true)]
        return inside if equation.ceiling == sp.oo else cases(pieces)

    def transform() -> sp.Expr:
        if by_transform and equation.ceiling == sp.oo:
            return classical.transform_of(equation)
        return Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo))

    legend = classical.roots_legend if by_transform else resolvent.resolvent_legend
    return Solution(
        expr=expr,
        form=lambda: _form(solver, expr),
        steps=lambda: _steps(solver, m, expr(), *route(solver, m)),
        defining=lambda candidate, fixed: _relations(solver, m, candidate),
        transform=transform,
        checks_transform=False,
        scales=lambda: solver.scales,
        is_costly=not equation.is_rational,
        costly_digits=lambda: _digits(solver, m),
        meanings=lambda: legend(equation),
    )


def _rescaled(units: OwnUnits, m: sp.FunctionClass) -> Solution:
    """m from the solution in units of the claims. A candidate is checked in those units too."""
    name, (_, length, factor) = sp.Function(f"{m}_1"), units
    own = solve(units.equation, name)
    expr = cache(lambda: units.from_own(own.expr()))

    def defining(candidate: sp.Expr, fixed: Any) -> dict[str, Equalities]:
        return own.defining(units.to_own(without_floats(candidate)), fixed)

    def steps() -> list[Step]:
        def check(shown: sp.Eq) -> Verdict:
            return checks.verdict_on(defining(shown.rhs, {}))

        reason = "Measure money in units of the claims, and time in those of their arrivals."
        back = step("Go back to the units of the model.", m(u), expr(), check)
        return [given(reason, m(u), factor * name(u / length)), *own.steps(), back]

    def scales() -> Scales:
        assert own.scales is not None
        inner = own.scales()
        short, long = (float(a * length) for a in (inner.short, inner.long))
        if not 1e-300 < short <= long < 1e300:
            raise PrecisionError("plots and checks need claims from 1e-300 to 1e300")
        return Scales([a * length for a in inner.breaks], short, long)

    def transform() -> sp.Expr:
        assert own.transform is not None
        return factor * length * substituted(own.transform(), {z: length * z})

    def form() -> Form:
        return RescaledForm(own.form(), units)

    parts = {"steps": steps, "defining": defining, "scales": scales, "transform": transform}
    return replace(own, expr=expr, form=form, **parts)  # type: ignore[arg-type]


def solve_exponential(
    equation: SurplusEquation, psi: sp.FunctionClass, interest: tuple[sp.Expr, sp.Expr] | None
) -> Solution:
    """ψ for exponential claims, where K* has a closed form. `interest` is (c, r) if p = c + r·u.
    Where the result is an integral, its values still come from the solver."""
    solver, general = RationalSolver(equation), solve(equation, psi)
    if own_units(equation):
        return general
    result = resolvent.exponential_ruin(equation, interest)
    forms = [ExpressionForm(sp.sympify(value), [u]) for value in (result, 0, 1)]  # in, at ∞, below

    def steps() -> list[Step]:
        kernel = resolvent.RESOLVENT(x, 0), resolvent.exponential_resolvent(equation, x)
        reason = "The kernel separates, so p·K* solves a linear equation of the first order."
        closed = step(reason, *kernel, solver.checking(resolvent.is_the_resolvent))
        reason = "The slope of ψ is a multiple of K*, and ψ vanishes at ∞."
        return _steps(solver, psi, result, [*_by_resolvent(solver, psi)[0], closed], reason)

    closed_form = partial(CellForm, [[ZERO]], lambda key: forms[key[0]])
    form = general.form if result.has(sp.Integral) else closed_form
    transform = partial(Quadrature, sp.exp(-z * u) * result, (u, 0, sp.oo))
    return replace(
        general, expr=lambda: result, form=form, steps=steps, transform=transform, meanings=dict
    )


def _form(solver: SurplusSolver, expr: Callable[[], sp.Expr]) -> Form:
    equation, top = solver.problem, solver.problem.ceiling
    cuts = [ZERO] if top == sp.oo else [ZERO, top]

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return immediate_ruin(equation.penalty)
        return ExpressionForm(_last_value(solver)) if key[0] else SolvedForm(solver, expr, u)

    if isinstance(solver, GeneralSolver):
        return GeneralForm(solver, cuts, cell)
    return CellForm([cuts], cell)


def _last_value(solver: SurplusSolver) -> sp.Expr:
    """m from the ceiling on, or its limit at ∞."""
    equation = solver.problem
    if equation.ceiling != sp.oo or solver.vanishes:
        return equation.top_value
    if equation.is_scale and (equation.discount != 0 or not equation.escapes):
        return sp.oo
    if equation.is_scale and equation.is_classical:
        return 1 / equation.drift
    raise PrecisionError("the limit at ∞ is not known for this penalty and premium")


def _digits(solver: SurplusSolver, m: sp.FunctionClass) -> int:
    """What a comparison near 0 can vouch for."""
    if isinstance(solver, RationalSolver):
        return 12
    equation, scales = solver.problem, solver.scales
    point = 2 * scales.short + float(max([0, *scales.breaks][:2]))
    if solver.is_sharp(min(point, float(equation.ceiling))):
        return 30 if equation.level is not None or equation.penalty == 0 else 15
    return checks.GeneralChecks(solver, m).digits


def _relations(
    solver: SurplusSolver, m: sp.FunctionClass, candidate: sp.Expr
) -> dict[str, Equalities]:
    """Two solutions differ by a multiple of W, which the condition rules out. So where m is
    constant, a constant that solves the equation is the solution."""
    equation, f = solver.problem, without_floats(candidate)
    if not (constant := equation.constant):
        return checks.checks_for(solver, m, candidate).relations()
    points = [{u: round_number(k * equation.claims._length)} for k in (0.3, 4, 1000)]
    terms = {equation.flow(m(u)): 0, m(u): f, after_a_claim(m(u)): f * (1 - equation.tail(u))}

    def solves(at: dict[sp.Symbol, sp.Expr]) -> Verdict:
        numbers = {**terms, equation.omega_name: equation.omega}
        return checks.compared(equation.stated(m(u)), numbers, at, 30, f)

    found: dict[str, Equalities] = {}
    found["constant"] = lambda: [Equality(at, value_at(f, at), constant[0]) for at in points]
    if equation.is_open and not f.has(u):
        found["equation"] = lambda: combined(map(solves, points[:2]))
    return found


@residual.register(RationalSolver)
@residual.register(GeneralSolver)
def _residual(solver: SurplusSolver) -> Verdict:
    """The equation gives the digits. A condition at ∞ may show fewer, and need only be upheld."""
    equation, own = solver.problem, solver.shown_as(ZERO)
    if equation.ceiling != sp.oo:
        own = cases([(own, below(u, equation.ceiling)), (equation.top_value, sp.true)])
    relations = checks.checks_for(solver, SCALE, own).relations()
    conditions, stated = (
        checks.verdict_on({name: relations[name]}) for name in ("boundary conditions", "equation")
    )
    return conditions and stated


def _steps(
    solver: SurplusSolver, m: sp.FunctionClass, result: sp.Expr, route: list[Step], reason: str
) -> list[Step]:
    last = step(reason, m(u), result, solver.checking(_is_the_solution))
    return [*solver.problem.stated_steps(m), *checks.forcing_steps(solver), *route, last]


def _is_the_solution(solver: SurplusSolver, shown: sp.Eq) -> Verdict:
    return checks.verdict_on(_relations(solver, shown.lhs.func, shown.rhs))


def _claim(solver: SurplusSolver, m: sp.FunctionClass, reason: str, *sides: sp.Expr) -> Step:
    """A step that must hold with the solver's solution for m."""
    return step(reason, sides[0], sides[1], solver.checking(partial(_holds, m)))


def _holds(m: sp.FunctionClass, solver: SurplusSolver, shown: sp.Eq) -> Verdict:
    return checks.checks_for(solver, m).holds(shown)


def _by_transform(solver: Any, m: sp.FunctionClass) -> tuple[list[Step], str]:
    """The steps before the result, and the reason for the result."""
    equation, claim = solver.problem, partial(_claim, solver, m)
    steps = [claim("The transform turns the unforced equation into κ.", KAPPA(z), equation.kappa)]
    if equation.ceiling != sp.oo:
        names = {SCALE: "The scale function", sp.Function(f"{m}^0"): "With no level, the solution"}
        for part, name in zip(solver.parts, names, strict=False):
            if not part.problem.constant:
                transform = hat(name), classical.transform_of(part.problem)
                steps.append(_claim(part, name, f"{names[name]} has the transform", *transform))
        return steps, "Two solutions differ by a multiple of W. Take the one that meets the level."
    forcing = equation.arrival_rate * checks.OMEGA_HAT(z) if equation.omega != 0 else 0
    transformed = KAPPA(z) * hat(m), equation.last_rate * m(0) - forcing
    steps.append(claim("Transform the equation.", *transformed))
    if not equation.is_scale:
        start = claim("The transform has no pole there.", m(0), classical.start_value(equation))
        steps += [checks.root_step(solver, classical.largest_root(equation)), start]
    steps.append(claim("Solve for the transform.", hat(m), classical.transform_of(equation)))
    by_series = "Expand 1/κ in powers of the claims' transform, and invert each term."
    return steps, by_series if solver.expr.has(sp.Sum) else "Invert it."


def _by_resolvent(solver: Any, m: sp.FunctionClass) -> tuple[list[Step], str]:
    """The same for the route through the resolvent kernel."""
    equation, forcing = solver.problem, solver.problem.omega_name * int(solver.problem.omega != 0)
    claims = sp.Mul(m(0), 1 - LAW(u), evaluate=False) + tail_against(m(u)) - forcing
    sides = equation.flow(m(u)), equation.discount * m(u) + equation.arrival_rate * claims
    reason = "Integrate the claims by parts. That is a Volterra equation for the slope."
    steps = [_claim(solver, m, reason, *sides), *resolvent.resolvent_steps(equation)]
    how = "the value 0 at a level L, and let L → ∞" if equation.is_open else "the condition"
    return steps, f"K* gives the slope. Integrate it, and fix the start by {how}."
