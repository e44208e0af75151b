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

from lundberg.derivations.checks.comparison import borne_out
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.float_quadrature import FloatQuadrature, Rule, floats_of
from lundberg.derivations.methods.horizon.exponent import LaplaceExponent
from lundberg.derivations.methods.solved import Shown, Solver
from lundberg.derivations.methods.surplus_checks import GeneralChecks, compared
from lundberg.derivations.methods.surplus_equation import SurplusEquation, after_a_claim
from lundberg.derivations.methods.surplus_solution import solver_for
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.quadrature.meshes import Function, rule
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.estimates import wants_second_opinion

DISCOUNT = sp.Dummy("delta", positive=True)
TAIL_HAT, M_HAT, PSI_HAT = sp.Function("T"), sp.Function("mhat"), sp.Function("psihat_0")
_DIGITS, _FEWEST_DIGITS = 6, 3
_NODES, _CELLS = 20, 128

Functions = Mapping[sp.Expr, Function]


class LargestRoot(Shown):
    names = "rho", r"\rho"


class TailTransform(Shown):
    names = "T", "T"


def _place(equation: SurplusEquation) -> sp.Expr:
    return round_number(1.37 * equation.claims._length)


def _means(equation: SurplusEquation, functions: Functions, rule: Rule) -> dict[sp.Expr, float]:
    (m, f), *others = functions.items()
    quadrature, end = FloatQuadrature(equation.claims), float(_place(equation))
    sources = [(equation.omega_name, quadrature.tail), *others]
    numbers = {term: rule[1] @ g(rule[0]) / end for term, g in sources}
    return numbers | quadrature.means(equation, m, f, end, rule)[0]


def _solved_for(focus: sp.Expr, shown: sp.Eq) -> sp.Eq:
    return sp.Eq(focus, focus + shown.lhs - shown.rhs, evaluate=False)


@borne_out
def check_backward_equation(
    equation: SurplusEquation, shown: sp.Eq, functions: Functions, focus: sp.Expr
) -> Verdict:
    """Whether `shown` holds near a typical claim, to 6 digits of its term `focus`. `functions` has
    the unknown first, and then the further terms."""
    (m, f), end = next(iter(functions.items())), float(_place(equation))
    if isinstance(equation.claims, AtomicLaw):  # no fixed rule could integrate across moving kinks
        sample, h = equation.claims._sample, (3e-5 if wants_second_opinion() else 1e-5) * end
        small = sample.sizes <= end
        below, above, *after = f(end - np.append([h, -h], sample.sizes[small]))
        numbers = {term: g(np.array([end]))[0] for term, g in functions.items()}
        numbers[equation.flow(m)] = float(equation.premium_rate) * (above - below) / (2 * h)
        numbers[after_a_claim(m)] = sample.chances[small] @ after
        numbers[equation.omega_name] = sample.chances[~small].sum()
    else:  # each value costs an inversion; the few nodes crowd at the ends, where F̄ may be singular
        s, weights = rule(_NODES + 3 * wants_second_opinion())
        nodes = end * s**3 * (10 - 15 * s + 6 * s**2)
        numbers = _means(equation, functions, (nodes, 30 * end * weights * (s * (1 - s)) ** 2))
    return compared(_solved_for(focus, shown), numbers, {u: _place(equation)}, _DIGITS)


@borne_out
def check_on_a_grid(
    equation: SurplusEquation,
    shown: sp.Eq,
    known: Mapping[sp.Expr, tuple[Function, float]],
    focus: sp.Expr,
) -> Verdict:
    """The same for a large sample, where each function comes with its relative error. Splines
    through a grid are integrated, and those through every other point of it show their error."""
    from scipy.interpolate import CubicSpline

    grid, rest = np.linspace(0, float(_place(equation)), _CELLS + 1), _solved_for(focus, shown)
    fine, values = (
        FloatQuadrature(equation.claims).up_to(grid[-1]),
        {a: f(grid) for a, (f, _) in known.items()},
    )
    splines = ({a: CubicSpline(grid[::k], b[::k]) for a, b in values.items()} for k in (1, 2))
    numbers, rough = (_means(equation, functions, fine) for functions in splines)
    shares, error = {a: share for a, (_, share) in known.items()}, 1e-300
    for term in sp.Add.make_args(rest.rhs - focus):
        share = shares.get(term.as_coeff_Mul()[1], min(shares.values()))
        value = term.xreplace(numbers)
        error += 8 * abs(value - term.xreplace(rough)) + share * abs(value)
    digits = int(math.log10(abs(focus.xreplace(numbers)) / error + 1e-300))
    if digits < _FEWEST_DIGITS:
        return Verdict("undecided", reason="the values have too few digits for this equation")
    return compared(rest, numbers, {u: _place(equation)}, min(digits, _DIGITS))


def transform_step(reason: str, left: sp.Expr, right: sp.Expr, solver: Solver) -> Step:
    return step(reason, left, right, solver.checking(_holds_for_the_transforms))


@borne_out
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
            rho = float(LaplaceExponent(claims, rate, premium).real_root(enclose(delta))[0].real)
        numbers[TailTransform(LargestRoot(DISCOUNT))] = transform(quadrature.tail, rho)
    if shown.has(M_HAT, PSI_HAT):
        other = solver_for(SurplusEquation(claims, rate, premium, delta))
        numbers[M_HAT(z, DISCOUNT)] = numbers[PSI_HAT(z)] = transform(floats_of(other), point)
        if isinstance(other, GeneralSolver):
            digits = min(GeneralChecks(other, M_HAT).digits, digits)
    return compared(shown, numbers, {z: point, DISCOUNT: delta} if delta else {z: point}, digits)
