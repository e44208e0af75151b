"""ψ(u, t) = P(τ ≤ t) and its density in the classical model, with their derivation and checks.

With T the transform of the claims' tail and ρ(δ) the largest root of κ = δ, the density has the
transform λ·(T(ρ) − T(z))/(κ(z) − δ) over u and t. For exponential claims its inverse is a closed
form in Bessel functions. See Asmussen and Albrecher, *Ruin Probabilities*.

The values come from `classical_values`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.operation import adopted
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.methods.float_quadrature import floats_of, in_floats
from lundberg.derivations.methods.horizon.backward_equation import (
    DISCOUNT,
    M_HAT,
    TAIL_HAT,
    LargestRoot,
    TailTransform,
    check_backward_equation,
    check_on_a_grid,
    transform_step,
)
from lundberg.derivations.methods.horizon.classical_values import (
    DENSITY_ERROR,
    PSI_ERROR,
    Horizon,
    HorizonSolver,
    TransformSolver,
    is_smooth,
)
from lundberg.derivations.methods.horizon.time_solution import (
    DENSITY_AT,
    PSI_AT,
    by_simulation,
    horizon_form,
)
from lundberg.derivations.methods.surplus_checks import forcing_steps
from lundberg.derivations.methods.surplus_equation import ZERO
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import KAPPA, t, u, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.numbers.branches import at_values
from lundberg.symbolic.numbers.exact import exact


def solve_horizon(
    problem: Horizon, left: sp.Expr, psi: Callable[[], Formula], simulate: Callable[..., Any]
) -> Solution:
    """`psi` gives the ruin probability with no horizon, and `simulate` runs the real process."""
    solver, claims = HorizonSolver(problem), problem.claims
    expr = cache(lambda: _expression(solver))

    def transform() -> sp.Expr:
        return (
            TransformSolver(problem).shown_as(_over_u(problem), z) if problem.horizon != 0 else ZERO
        )

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        own = replace(problem, horizon=fixed.get(t, problem.horizon))
        checks: dict[str, Equalities] = {}
        if own.horizon != 0 and (own.is_density or _has_sharp_values(own)):
            checks["equation"] = lambda: _by_equation(own, candidate)
        if not own.is_density:
            run = partial(simulate, max_claims=10**7), round_number(0.6 * claims._length)
            pace = float(problem.arrival_rate)
            checks["simulation"] = partial(by_simulation, *run, own.horizon, pace, candidate)
        return checks

    is_few = isinstance(claims, AtomicLaw) and claims._written_atoms is not None
    return Solution(
        expr=expr,
        form=lambda: horizon_form(solver.values, problem.horizon, problem.is_density, expr, psi),
        steps=lambda: _steps(solver, left, expr()),
        defining=defining,
        transform=transform,
        checks_transform=False,
        scales=lambda: _scales(problem),
        is_costly=not _is_exponential(problem),
        costly_digits=lambda: (
            20 if problem.is_rational else 12 if is_few or is_smooth(claims) else 5
        ),
        meanings=lambda: _legend(problem),
        # A large surplus outlasts any horizon, and a long horizon gives ψ(u).
        limit=lambda variable: ZERO if variable == u or problem.is_density else adopted(psi()),
    )


def _is_exponential(problem: Horizon) -> bool:
    return problem.is_rational and problem.claims._order == 1


def _double_transform(problem: Horizon) -> sp.Expr:
    """That of the density, over u and t."""
    gap = TailTransform(LargestRoot(DISCOUNT)) - problem.claims._tail_transform
    return problem.arrival_rate * gap / (problem.kappa - DISCOUNT)


def _over_u(problem: Horizon) -> sp.Expr:
    """The transform over u. Its inverse needs no plan of its own, since a solver gives the
    values."""
    whole = _double_transform(problem) / (1 if problem.is_density else DISCOUNT)
    return Inverted(whole, DISCOUNT, problem.horizon, sp.Tuple())


def _expression(solver: HorizonSolver) -> sp.Expr:
    problem = solver.problem
    if problem.horizon == 0:
        return ZERO
    if not _is_exponential(problem):
        return solver.shown_as(Inverted(_over_u(problem), z, u, sp.Tuple()))
    rate, c, beta = problem.arrival_rate, problem.premium_rate, 1 / problem.claims.mean
    time = problem.horizon if problem.is_density else SIZE
    argument = 2 * sp.sqrt(rate * beta * time * (risen := u + c * time))
    waves = sp.besseli(0, argument) - c * time / risen * sp.besseli(2, argument)
    density = rate * sp.exp(-beta * risen - rate * time) * waves
    return density if problem.is_density else Quadrature(density, (SIZE, 0, problem.horizon))


def _stated(problem: Horizon) -> sp.Eq:
    flow, loss = problem.stated(PSI_AT).args
    return sp.Eq(flow, loss + DENSITY_AT, evaluate=False)


def _steps(solver: HorizonSolver, left: sp.Expr, result: sp.Expr) -> list[Step]:
    problem, claims = solver.problem, solver.problem.claims
    opening = [
        given("Condition on whether a claim arrives in the first instant.", *_stated(problem).args),
        problem.law_step,
        *forcing_steps(solver),
        given("No claim arrives in no time.", PSI_AT.xreplace({t: 0}), 0),
    ]
    if problem.horizon == 0:
        return opening
    last = "Invert over z and δ." if problem.is_density else "Divide by δ, and invert twice."
    if _is_exponential(problem):
        last = "Invert over z by the one residue, and over δ by Lagrange's series for the root."
        last += "" if problem.is_density else " Then integrate over the time."
    both = sp.Integral(sp.exp(-z * u - DISCOUNT * t) * DENSITY_AT, (t, 0, sp.oo), (u, 0, sp.oo))
    solved = "Transform the equation over t and u. The result has no pole at ρ."
    return [
        *opening,
        *[given("The density of the time of ruin.", left, DENSITY_AT)] * problem.is_density,
        given("Define the transform of the density over t and u.", M_HAT(z, DISCOUNT), both),
        transform_step(
            "The transform of the claims' tail.", TAIL_HAT(z), claims._tail_transform, solver
        ),
        transform_step(
            "κ is the cumulant generating function of the gain.", KAPPA(z), problem.kappa, solver
        ),
        given("Define ρ(δ) as the largest root of", KAPPA(LargestRoot(DISCOUNT)), DISCOUNT),
        transform_step(solved, M_HAT(z, DISCOUNT), _double_transform(problem), solver),
        step(last, left, result, solver.checking(_is_the_solution)),
    ]


def _is_the_solution(solver: HorizonSolver, shown: sp.Eq) -> Verdict:
    problem = solver.problem
    time = {t: round_number(1.7 / float(problem.arrival_rate))} if problem.horizon == t else {}
    return _by_equation(problem.with_values(time), at_values(shown.rhs, time)).at(time)


def _has_sharp_values(problem: Horizon) -> bool:
    point = round_number(2 * problem.claims._length), 1.01 * problem.horizon
    return HorizonSolver(problem).is_sharp(point)


def _by_equation(problem: Horizon, candidate: sp.Expr) -> Verdict:
    """The candidate is a function of u at the horizon, so the solver supplies the slope in t."""
    solver, time, stated = HorizonSolver(problem), problem.horizon, _stated(problem)
    f, focus = in_floats(candidate, {}), problem.arrival_rate * PSI_AT

    def slope(points: Array) -> Array:
        """By a difference of the fourth order."""
        h = time / (10_000 if isinstance(problem.claims, AtomicLaw) else 500)
        places = [(exact(a, "u"), time + k * h) for a in points.tolist() for k in (-2, -1, 1, 2)]
        values = as_floats(solver.values(places, 44, -745.0))[0].reshape(-1, 4)
        return np.asarray(values @ np.array([1, -8, 8, -1]) / float(12 * h))

    if _has_sharp_values(problem):  # the density solves the same equation, differentiated in t
        stated = stated.xreplace({problem.omega_name: 0}) if problem.is_density else stated
        return check_backward_equation(problem, stated, {PSI_AT: f, DENSITY_AT: slope}, focus)
    # With too few digits for differences, ψ and its density are checked against each other.
    other = floats_of(HorizonSolver(replace(problem, is_density=not problem.is_density)))
    psi, density, focus = (other, f, DENSITY_AT) if problem.is_density else (f, other, focus)
    known = {PSI_AT: (psi, PSI_ERROR), DENSITY_AT: (density, DENSITY_ERROR)}
    return check_on_a_grid(problem, stated, known, focus)


def _scales(problem: Horizon) -> Scales:
    """In a time t ruin reaches as far as the claims' drift and spread."""
    length, time = problem.claims._length, problem.horizon
    count = float(problem.arrival_rate * time) if time.is_number else 4.0
    loss = max(length - float(problem.premium_rate / problem.arrival_rate), 0)
    return Scales((), length, length * (1 + min(count, 100) ** 0.5 / 2) + count * loss / 3)


def _legend(problem: Horizon) -> dict[str, str]:
    if _is_exponential(problem) or problem.horizon == 0:
        return {}
    lines = [
        r"\rho(\delta) \text{ is the largest root of } \kappa(z) = \delta \text{, and}",
        *equation_lines(r"\kappa(z)", problem.kappa),
        *equation_lines("T(z)", problem.claims._tail_transform),
    ]
    return {"special": "\n\\qquad ".join(lines)}
