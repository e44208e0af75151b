"""Check the functions of the time of ruin against their equations, in float64.

Each solves the surplus equation of ψ with one more term: the derivative in t for ψ(u, t), and the
moment before for E[τᵏ; τ < ∞]. The solvers work with transforms or sums, and never use that
equation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.horizon.exponent import Exponent
from lundberg.derivations.methods.solved import Shown, Solver
from lundberg.derivations.methods.surplus_checks import (
    FloatQuadrature,
    GeneralChecks,
    compared,
    floats_of,
)
from lundberg.derivations.methods.surplus_equation import SurplusEquation, after_a_claim
from lundberg.derivations.methods.surplus_solution import solver_for
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.meshes import Function, rule
from lundberg.symbolic.numbers.balls import enclose, precision

DISCOUNT = sp.Dummy("delta", positive=True)
TAIL_HAT, M_HAT, PSI_HAT = sp.Function("T"), sp.Function("mhat"), sp.Function("psihat_0")
_DIGITS, _ROUGH_DIGITS, _FEWEST_DIGITS = 6, 4, 3
_NODES, _CELLS = 20, 128


class LargestRoot(Shown):
    names = "rho", r"\rho"


class TailTransform(Shown):
    names = "T", "T"


def check_backward_equation(
    equation: SurplusEquation,
    shown: sp.Eq,
    functions: Mapping[sp.Expr, Function],
    focus: sp.Expr,
    is_sharp: bool,
) -> Verdict:
    """Whether `shown` holds near a typical claim, to some digits of its term `focus`. `functions`
    has the unknown first, and then the further terms; their values have 12 digits if `is_sharp`."""
    m, f = next(iter(functions.items()))
    place, quadrature = (
        round_number(1.37 * equation.claims._length),
        FloatQuadrature(equation.claims),
    )
    end, digits = float(place), _DIGITS
    rest = sp.Eq(focus, focus + shown.lhs - shown.rhs, evaluate=False)
    forcing = {equation.omega_name: quadrature.tail}

    def means(known: Mapping[sp.Expr, Function], rule: tuple[Array, Array]) -> dict[sp.Expr, float]:
        others = {
            term: rule[1] @ g(rule[0]) / end
            for term, g in {**forcing, **known}.items()
            if term != m
        }
        return others | quadrature.means(equation, m, known[m], end, rule)[0]

    if not isinstance(equation.claims, AtomicLaw):
        # Each value costs an inversion. The few nodes crowd at both ends, where F̄ may be singular.
        s, weights = rule(_NODES)
        nodes = end * s**3 * (10 - 15 * s + 6 * s**2)
        numbers = means(functions, (nodes, 30 * end * weights * (s * (1 - s)) ** 2))
    elif is_sharp:  # the kinks move with the time, so no fixed rule could integrate across them
        sample, h = equation.claims._sample, 1e-5 * end
        small = sample.sizes <= end
        below, above, *after = f(end - np.append([h, -h], sample.sizes[small]))
        flow = float(equation.premium_rate) * (above - below) / (2 * h)
        numbers = {term: g(np.array([end]))[0] for term, g in {**forcing, **functions}.items()}
        numbers |= {equation.flow(m): flow, after_a_claim(m): sample.chances[small] @ after}
    else:  # splines through a grid and through every other point of it, whose gap is the error
        from scipy.interpolate import CubicSpline

        grid, fine = np.linspace(0, end, _CELLS + 1), quadrature.up_to(end)
        values = {term: g(grid) for term, g in functions.items()}
        splines = ({a: CubicSpline(grid[::k], b[::k]) for a, b in values.items()} for k in (1, 2))
        numbers, rough = (means(known, fine) for known in splines)
        terms = [(a.xreplace(numbers), a.xreplace(rough)) for a in sp.Add.make_args(rest.rhs)]
        error = sum(8 * abs(a - b) + 2e-6 * abs(a) for a, b in terms) + 1e-300
        digits = min(int(math.log10(abs(focus.xreplace(numbers)) / error + 1e-300)), _ROUGH_DIGITS)
        if digits < _FEWEST_DIGITS:
            return Verdict("undecided", reason="the values have too few digits for this equation")
    return compared(rest, numbers, {u: place}, digits)


def transform_step(reason: str, left: sp.Expr, right: sp.Expr, solver: Solver) -> Step:
    return step(reason, left, right, solver.checking(_holds_for_the_transforms))


def _holds_for_the_transforms(solver: Solver, shown: sp.Eq) -> Verdict:
    """Each transform is taken by quadrature. E[e^(−δτ); τ < ∞] comes from the surplus equation."""
    claims, rate, premium = (
        solver.problem.claims,
        solver.problem.arrival_rate,
        solver.problem.premium_rate,
    )
    transform, rho, digits = (quadrature := FloatQuadrature(claims)).transform, 0.0, 9
    delta = round_number(0.7 * float(rate)) if shown.has(DISCOUNT) else sp.S.Zero
    point = round_number(float(1.5 * (rate + delta) / premium) + 1.1 / claims._length)  # beyond ρ
    tail = transform(quadrature.tail, point)
    numbers = {TAIL_HAT(z): tail, KAPPA(z): point * (premium - rate * tail)}
    if delta:
        with precision(96):
            rho = float(Exponent(claims, rate, premium).real_root(enclose(delta))[0].real)
        numbers[TailTransform(LargestRoot(DISCOUNT))] = transform(quadrature.tail, rho)
    if shown.has(M_HAT, PSI_HAT):
        other = solver_for(SurplusEquation(claims, rate, premium, delta))
        numbers[M_HAT(z, DISCOUNT)] = numbers[PSI_HAT(z)] = transform(floats_of(other), point)
        if isinstance(other, GeneralSolver):
            digits = min(GeneralChecks(other, M_HAT).digits, digits)
    return compared(shown, numbers, {z: point, DISCOUNT: delta} if delta else {z: point}, digits)
