"""From the surplus equation to a `Solution`: its expression, its values, its steps and its checks.

With a constant premium rate m is an inverse transform, and with any other it is written by the
resolvent kernel. Claims with a rational transform have closed forms for a constant or stepped
rate, which the engine derives; here they always take the resolvent kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.collocation import resolvent_kernel as resolvent
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.solved import SolvedForm, Solver
from lundberg.derivations.methods.surplus_checks import (
    OMEGA_HAT,
    GeneralChecks,
    RationalChecks,
    compared,
    hat,
    is_the_forcing,
    is_the_largest_root,
    tail_against,
    verdict_on,
)
from lundberg.derivations.methods.surplus_equation import (
    LAW,
    ONE,
    SCALE,
    ZERO,
    SurplusEquation,
    after_a_claim,
)
from lundberg.derivations.methods.volterra import classical_transform as classical
from lundberg.derivations.methods.volterra.general_solver import GeneralForm, GeneralSolver
from lundberg.derivations.penalty import X, Y, immediate_ruin
from lundberg.derivations.symbols import KAPPA, u, x, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.exact import without_floats

SurplusSolver = RationalSolver | GeneralSolver
RHO = sp.Symbol("rho")


def solver_for(equation: SurplusEquation) -> SurplusSolver:
    return RationalSolver(equation) if equation.is_rational else GeneralSolver(equation)


def solve(equation: SurplusEquation, m: sp.FunctionClass) -> Solution:
    """The Gerber–Shiu function, the scale function or the value of an exit, under the name `m`."""
    solver = solver_for(equation)
    if constant := _constant(equation):
        return _constant_solution(solver, m, *constant)
    solver.require_a_mean()
    expr = cache(lambda: _expression(solver))

    def transform() -> sp.Expr:
        if equation.by_transform and equation.ceiling == sp.oo:
            return classical.transform_of(equation)
        return Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo))

    def steps() -> list[Step]:
        route, reason = (_by_transform if equation.by_transform else _by_resolvent)(solver, m)
        return [
            *equation.stated_steps(m),
            *forcing_steps(solver),
            *route,
            _result(reason, solver, m, expr()),
        ]

    legend = classical.roots_legend if equation.by_transform else resolvent.resolvent_legend
    return Solution(
        expr=expr,
        form=lambda: _form(solver, expr),
        steps=steps,
        defining=lambda candidate, fixed: _relations(solver, m, candidate),
        transform=transform,
        checks_transform=False,
        scales=lambda: solver.scales,
        is_costly=not equation.is_rational,
        costly_digits=lambda: _digits(solver, m),
        meanings=lambda: legend(equation),
    )


def solve_exponential(
    equation: SurplusEquation, psi: sp.FunctionClass, interest: tuple[sp.Expr, sp.Expr] | None
) -> Solution:
    """ψ for exponential claims, where K* has a closed form. `interest` is (c, r) if p = c + r·u.
    Where the result is an integral, its values still come from the solver."""
    solver, general = RationalSolver(equation), solve(equation, psi)
    result = resolvent.exponential_ruin(equation, interest)
    forms = [ExpressionForm(value, [u]) for value in (result, ZERO, ONE)]

    def steps() -> list[Step]:
        kernel = resolvent.RESOLVENT(x, 0), resolvent.exponential_resolvent(equation, x)
        reason = "The kernel separates, so p·K* solves a linear equation of the first order."
        return [
            *general.steps()[:-1],
            step(reason, *kernel, solver.checking(resolvent.is_the_resolvent)),
            _result(
                "The slope of ψ is a multiple of K*, and ψ vanishes at ∞.", solver, psi, result
            ),
        ]

    def form() -> Form:
        closed = CellForm([[ZERO]], lambda key: forms[key[0]])
        return general.form() if result.has(sp.Integral) else closed

    transform = partial(Quadrature, sp.exp(-z * u) * result, (u, 0, sp.oo))
    return replace(
        general, expr=lambda: result, form=form, steps=steps, transform=transform, meanings=dict
    )


def _constant(equation: SurplusEquation) -> tuple[sp.Expr, str] | None:
    """The value and the reason, if m does not depend on u."""
    if equation.ceiling == 0:
        return equation.top_value, "The surplus is at the level from the start."
    if not equation.is_open or (equation.is_rational and equation.symbols):
        return None
    if equation.discount == 0 and not equation.penalty.has(X, Y) and not equation.escapes:
        reason = "In the end the premium does not outrun the mean claims, so ruin is certain."
        return equation.penalty, reason
    claims, level = equation.claims, equation.level
    is_decidable = not equation.symbols and level is not None
    if isinstance(claims, AtomicLaw) and is_decidable and claims._sample.size(-1) <= level:
        return ZERO, "No claim is large enough."
    return None if equation.regions else (ZERO, "There is no penalty.")


def _constant_solution(
    solver: SurplusSolver, m: sp.FunctionClass, value: sp.Expr, reason: str
) -> Solution:
    equation = solver.problem

    def cell(key: tuple[int, ...]) -> Form:
        return immediate_ruin(equation.penalty) if key[0] < 0 else ExpressionForm(value)

    return Solution(
        expr=lambda: value,
        form=lambda: CellForm([[ZERO]], cell),
        steps=lambda: [
            *equation.stated_steps(m),
            *forcing_steps(solver),
            _result(reason, solver, m, value),
        ],
        defining=lambda candidate, fixed: _relations(solver, m, candidate),
        transform=lambda: value / z,
        scales=lambda: Scales((), equation.claims._length, equation.claims._length),
    )


def _expression(solver: SurplusSolver) -> sp.Expr:
    equation, top = solver.problem, solver.problem.ceiling
    if not equation.by_transform:
        inside = solver.shown_as(resolvent.theorem(equation))
    elif top != sp.oo:
        scale = _expression(GeneralSolver(equation.of_scale()))
        free = ZERO if equation.penalty == 0 else solve(equation.opened(), sp.Function("m")).expr()
        gap = equation.top_value - substituted(free, {u: top})
        inside = free + gap * scale / substituted(scale, {u: top})
    elif (inside := classical.closed_form(equation)) is None:
        inside = classical.inverse_of(equation)
        if isinstance(equation.claims, AtomicLaw):  # no inversion resolves its kinks
            inside = solver.shown_as(inside)
    return (
        inside if top == sp.oo else cases([(inside, below(u, top)), (equation.top_value, sp.true)])
    )


def _form(solver: SurplusSolver, expr: Callable[[], sp.Expr]) -> Form:
    equation = solver.problem
    cuts = [ZERO] if equation.ceiling == sp.oo else [ZERO, equation.ceiling]

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] == 0:
            return SolvedForm(solver, expr, u)
        return (
            immediate_ruin(equation.penalty) if key[0] < 0 else ExpressionForm(_last_value(solver))
        )

    is_general = isinstance(solver, GeneralSolver)
    return GeneralForm(solver, cuts, cell) if is_general else CellForm([cuts], cell)  # type: ignore[arg-type]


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
    return GeneralChecks(solver, m).digits


def _relations(
    solver: SurplusSolver, m: sp.FunctionClass, candidate: sp.Expr
) -> dict[str, Equalities]:
    if constant := _constant(solver.problem):
        return _constant_relations(solver.problem, m(u), without_floats(candidate), constant[0])
    if isinstance(solver, RationalSolver):
        return RationalChecks(solver, m, candidate).relations()
    return GeneralChecks(solver, m, candidate, _expression(solver)).relations()


def _constant_relations(
    equation: SurplusEquation, m: sp.Expr, f: sp.Expr, value: sp.Expr
) -> dict[str, Equalities]:
    """Two solutions differ by a multiple of W, which the condition rules out. So a constant that
    solves the equation is the solution."""
    points = [{u: round_number(k * equation.claims._length)} for k in (0.3, 4, 1000)]
    omega = {equation.omega_name: equation.omega}
    numbers = {equation.flow(m): ZERO, m: f, after_a_claim(m): f * (1 - equation.tail(u)), **omega}
    found: dict[str, Equalities] = {
        "constant": lambda: [Equality(at, value_at(f, at), value) for at in points]
    }
    if equation.is_open and not f.has(u):
        stated = equation.stated(m)
        found["equation"] = lambda: combined(
            compared(stated, numbers, at, 30, f) for at in points[:2]
        )
    return found


def _result(reason: str, solver: SurplusSolver, m: sp.FunctionClass, result: sp.Expr) -> Step:
    return step(reason, m(u), result, solver.checking(_is_the_solution))


def _is_the_solution(solver: SurplusSolver, shown: sp.Eq) -> Verdict:
    return verdict_on(_relations(solver, shown.lhs.func, shown.rhs))


def _holds(m: sp.FunctionClass, solver: SurplusSolver, shown: sp.Eq) -> Verdict:
    if isinstance(solver, RationalSolver):
        return RationalChecks(solver, m).holds(shown)
    return GeneralChecks(solver, m).holds(shown)


def root_step(solver: Solver, root: sp.Expr) -> Step:
    return step("κ is convex, and has one largest root.", RHO, root, solver.checking(_is_rho))


def _is_rho(solver: Solver, shown: sp.Eq) -> Verdict:
    return is_the_largest_root(solver.problem, shown.rhs)


def forcing_steps(solver: Solver) -> list[Step]:
    equation = solver.problem
    forcing = equation.omega_name, equation.omega
    if equation.omega == 0 or equation.forcing is not None:
        return [given("The forcing term.", *forcing)] * (equation.omega != 0)
    reason = "The forcing term is the mean penalty of a claim that ruins."
    return [step(reason, *forcing, solver.checking(is_the_forcing))]


def _by_transform(solver: SurplusSolver, m: sp.FunctionClass) -> tuple[list[Step], str]:
    """The steps before the result, and the reason for the result."""
    equation = solver.problem

    def claim(
        reason: str,
        left: sp.Expr,
        right: sp.Expr,
        name: sp.FunctionClass = m,
        of: SurplusSolver = solver,
    ) -> Step:
        return step(reason, left, right, of.checking(partial(_holds, name)))

    steps = [
        claim("The transform turns the part without forcing into κ.", KAPPA(z), equation.kappa)
    ]
    if equation.ceiling != sp.oo:
        assert isinstance(solver, GeneralSolver)
        names = SCALE, sp.Function(f"{m.__name__}^0")
        reasons = (
            "The scale function W has the transform",
            "With no level, the solution has the transform",
        )
        for part, name, reason in zip(solver.parts, names, reasons, strict=False):
            if not _constant(part.problem):
                steps.append(
                    claim(reason, hat(name), classical.transform_of(part.problem), name, part)
                )
        return steps, "Two solutions differ by a multiple of W. Take the one that meets the level."
    forcing = equation.arrival_rate * OMEGA_HAT(z) if equation.omega != 0 else 0
    steps.append(
        claim("Transform the equation.", KAPPA(z) * hat(m), equation.last_rate * m(0) - forcing)
    )
    if not equation.is_scale:
        steps.append(root_step(solver, classical.largest_root(equation)))
        steps.append(
            claim("The transform has no pole there.", m(0), classical.start_value(equation))
        )
    steps.append(claim("Solve for the transform.", hat(m), classical.transform_of(equation)))
    if classical.closed_form(equation) is None:
        return steps, "Invert it."
    return steps, "Expand 1/κ in powers of the claims' transform, and invert each term."


def _by_resolvent(solver: SurplusSolver, m: sp.FunctionClass) -> tuple[list[Step], str]:
    equation = solver.problem
    forcing = equation.omega_name if equation.omega != 0 else 0
    claims = sp.Mul(m(0), 1 - LAW(u), evaluate=False) + tail_against(m(u)) - forcing
    by_parts = step(
        "Integrate the claims by parts. That is a Volterra equation for the slope.",
        equation.flow(m(u)),
        equation.discount * m(u) + equation.arrival_rate * claims,
        solver.checking(partial(_holds, m)),
    )
    condition = (
        "by the value 0 at a level L, and let L → ∞" if equation.is_open else "by the condition"
    )
    reason = f"K* gives the slope. Integrate it, and fix the start {condition}."
    return [by_parts, *resolvent.resolvent_steps(equation)], reason
