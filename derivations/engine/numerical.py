"""A `Solution` where there is no closed form: for a kernel with no rational transform, or a
coefficient that varies."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities, check_equalities
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.engine.closed_form import known_values
from lundberg.derivations.engine.stated import StatedProblem, stated_steps
from lundberg.derivations.engine.surplus import solve_as_a_model
from lundberg.derivations.formula.calculus import Evaluated
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import (
    Fixed,
    Scales,
    Solution,
    needs_numbers,
    outside_of,
    transform_variable,
)
from lundberg.derivations.laws.recognition import are_proportional, as_law
from lundberg.derivations.methods.solved import (
    Solved,
    SolvedForm,
    Solver,
    residual,
    with_cuts,
)
from lundberg.numeric.collocation.boundary_value import BoundaryValueSolver
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point, RangeForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.convolutions import DOWN, JUMP, NoClosedForm, as_convolutions
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, Value
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import at_values, value_at
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import active_regime, sign

# Callers work with this many bits more than they need.
_CALLERS_GUARD = 56
_CHECKED_DIGITS, _CHECKED_POINTS = 9, 3
_MEANINGS = {"special": r"\text{the index num marks the numerical solution}"}


class Numerical:
    """`cause` says which term has no closed form."""

    def __init__(
        self, system: LinearSystem, cause: str, solver: _SystemSolver | None = None
    ) -> None:
        self._system, self._cause = system, cause
        self._as_a_model = None if solver else solve_as_a_model(system)
        if self._as_a_model is None:
            self._solver = solver or _SystemSolver(system)
            self._solver.require_a_solution()

    def solution(self, unknown: int) -> Solution:
        solution = self._as_a_model or self._by_collocation(unknown)
        return replace(
            solution,
            steps=lambda: numerical_steps(self._system, unknown, solution.expr(), self._cause),
        )

    @cached_property
    def _exprs(self) -> list[sp.Expr]:
        members = (Member(self._solver, (j,)) for j in range(len(self._system.unknowns)))
        return [Collocated(self._system.variable, 0, member) for member in members]

    @cached_property
    def _scales(self) -> Scales:
        """A length is that of the range, or else one over which the first unknown changes."""
        system, solver = self._system, self._solver
        breaks = [layer.start for layer in system.layers[1:]]
        if system.upto != sp.oo:
            return Scales(breaks, float(system.upto) / 4, float(system.upto), end=system.upto)
        length, limit = 1.0, float(solver.limits.get(0, sp.nan))
        while np.isfinite(limit) and length < 64:
            near, far = solver.estimate(np.array([0.25, length]))[0] - limit
            if abs(far) < abs(near) / 2:
                break
            length *= 2
        return Scales(breaks, 1.0, length)

    def _by_collocation(self, unknown: int) -> Solution:
        system, expr = self._system, self._exprs[unknown]
        u, outside = system.variable, outside_of(system.unknowns[unknown], system.upto)
        known = cache(lambda: known_values(system, unknown))
        z = transform_variable(u)

        def exactly(point: Point) -> Form | None:
            if point[0] != sp.oo:
                return ExpressionForm(known()[point[0]]) if point[0] in known() else None
            if unknown not in self._solver.limits:
                raise PrecisionError(f"the limit of {system.unknowns[unknown]} at ∞ is not known")
            return ExpressionForm(self._solver.limits[unknown])

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            smooth, kinks = self._solver.smoothness, self._solver.kinks()
            solutions = [with_cuts(f, u, kinks) for f in self._exprs]
            problem = StatedProblem(
                system, solutions, self._scales, smooth, {}, _CHECKED_POINTS, is_exact=False
            )
            relations = problem.relations(unknown, candidate.xreplace({expr: solutions[unknown]}))
            return {name: partial(_roughly, equalities) for name, equalities in relations.items()}

        inside = SolvedForm(self._solver, lambda: expr, u, unknown)
        return Solution(
            expr=lambda: expr,
            form=lambda: RangeForm(inside, system.upto, outside, exactly),
            steps=list,
            defining=defining,
            transform=lambda: Quadrature(sp.exp(-z * u) * expr, (u, 0, system.upto)),
            checks_transform=False,
            scales=lambda: self._scales,
            is_costly=True,
            costly_digits=lambda: _CHECKED_DIGITS,
            meanings=lambda: _MEANINGS,
        )


class Deferred:
    """With symbols, each unknown is a function of them that solves the problem for their values."""

    def __init__(self, problem: Any, system: LinearSystem, cause: str) -> None:
        self._problem, self._system, self._cause = problem, system, cause
        with suppress(NoSolutionError, PrecisionError):  # a missing condition shows at any values
            problem._with_values(active_regime().sample()).formula(0)

    def solution(self, unknown: int) -> Solution:
        expr, u = Solves.of(self._problem.formula(unknown)), self._system.variable
        z = transform_variable(u, *self._system.free_symbols)
        return Solution(
            expr=lambda: expr,
            form=needs_numbers,
            steps=lambda: numerical_steps(self._system, unknown, expr, self._cause),
            defining=needs_numbers,
            transform=lambda: Quadrature(sp.exp(-z * u) * expr, (u, 0, self._system.upto)),
            is_costly=True,
        )


class Solves(Evaluated):
    """It becomes the numerical solution itself once its parameters have values."""

    @classmethod
    def eval(cls, member: Any, point: sp.Expr, *values: sp.Expr) -> sp.Expr | None:
        if any(value.free_symbols for value in values):
            return None
        formula = member.family.formula
        solved = formula._with_parameters(dict(zip(formula._parameters, values, strict=True)))
        return at_values(solved.expr, {formula._variables[0]: point})


def _roughly(equalities: Equalities) -> Verdict:
    found = equalities()
    return found if isinstance(found, Verdict) else check_equalities(found, digits=_CHECKED_DIGITS)


def numerical_steps(system: LinearSystem, unknown: int, result: sp.Expr, cause: str) -> list[Step]:
    """The formula checks the last step against the equations."""
    reason = f"There is no closed form, since {cause}. Solve numerically."
    return [*stated_steps(system), step(reason, system.unknowns[unknown], result)]


class _SystemSolver(BoundaryValueSolver, Solver):
    def __init__(self, system: LinearSystem) -> None:
        Solver.__init__(self, system)
        BoundaryValueSolver.__init__(self, system, _with_the_limit_at_zero(system))

    def describe(self, index: tuple[int, ...]) -> str:
        return f"numerical solution for {self.system.unknowns[index[0]]}"


@residual.register(_SystemSolver)
def _residual(solver: _SystemSolver) -> Verdict:
    solution = Numerical(solver.system, "", solver).solution(0)
    return combined(map(_roughly, solution.defining(solution.expr(), {}).values()))


class Collocated(Solved):
    """`Collocated(u, order, unknown)`: a derivative of a numerical solution. It prints as m_num."""

    def require_in_range(self, point: Ball) -> None:
        end = self.args[2].family.system.upto
        if point.real < 0 or (end != sp.oo and point.real > enclose(end).real):
            raise ModelError(f"a numerical solution is defined only from 0 to {end}")

    @property
    def written_as(self) -> sp.Expr:
        point, order, member = self.args
        stem, _, index = member.family.system.unknowns[member.index[0]].func.__name__.partition("_")
        marks = "prime" * int(order)
        return sp.Function(f"{stem}{marks}_{index + ',' * bool(index)}num")(point)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.written_as))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(printer._print_Function(self.written_as, exp))


def _with_the_limit_at_zero(system: LinearSystem) -> list[LinearForm] | None:
    """The conditions, with a limit at ∞ turned into one at 0. No cut-off could reach a heavy tail.

    That is possible for the equation of a Lévy process with jumps down,

        D·m″ + c·m′ − (K + δ)·m + k * m + b = 0,  where k ≥ 0 has the mass K, and D, δ ≥ 0.

    The transform is ((D·z + c)·m(0) + D·m′(0) − b̂(z))/κ(z), and κ has one root ρ ≥ 0 with nothing
    to its right. The solution has a limit just if a pole at ρ > 0 cancels, and for ρ = 0 the limit
    is the residue there. For any other system this gives None.
    """
    key, u, zero = Value(0, 0, sp.oo), system.variable, sp.S.Zero
    limits = [form for form in system.conditions if key in form]
    if len(limits) != 1 or limits[0].keys() - {FORCING, key} or not (found := _as_levy(system)):
        return None
    (diffusion, drift, discount, forcing), jumps = found
    limit, r = -limits[0].get(FORCING, zero) / limits[0][key], sp.Dummy("rho", positive=True)
    mean = sum(mass * law.mean for mass, law in jumps)
    loss = sum(mass * (1 - law.transform.subs("z", r)) for mass, law in jumps)
    tail = sum(mass * law._written(Notation(), u, is_tail=True) for mass, law in jumps)
    with precision(96):
        near, far = (enclose((forcing - discount * limit).subs(u, 10**k)) for k in (0, 12))
    is_reached = log2_size(far) < log2_size(near) - 8 or far.contains(0)
    if not is_reached or (discount == 0 and sign(drift - mean) <= 0):
        raise NoSolutionError(f"no solution of the equations has the limit {limit}")
    rho = damped = zero  # the second is b̂(ρ)
    if discount != 0:
        guess = sp.Rational(float(discount / (1 + diffusion + abs(drift) + discount)))
        excess = discount - diffusion * r**2 - drift * r + loss
        rho = Constant("rho", exact_root(excess, r, guess=guess))
    if forcing != 0 and are_proportional(forcing, tail, u):
        size = Constant("w", value_at(forcing, {u: zero}) / sp.S(tail).subs(u, 0))
        damped = size * ((loss / r).subs(r, rho) if rho != 0 else mean)
    elif forcing != 0:
        damped = Constant("I", Quadrature(sp.exp(-rho * u) * forcing, (u, 0, sp.oo)))
    condition: LinearForm = {
        Value(0, 0, zero): diffusion * rho + drift,
        Value(0, 1, zero): diffusion,
    }
    condition[FORCING] = -damped - (limit * (drift - mean) if rho == 0 else 0)
    return [*(form for form in system.conditions if key not in form), condition]


def _as_levy(system: LinearSystem) -> tuple[list[sp.Expr], list[tuple[sp.Expr, Any]]] | None:
    """D, c, δ and b, and k as a sum of masses times laws."""
    if len(system.layers) > 1 or len(system.unknowns) > 1 or system.upto != sp.oo:
        return None
    try:
        equation = as_convolutions(system.layers[0].equations[0], system)
    except NoClosedForm:
        return None
    is_plain = equation.kernels.keys() == {(0, DOWN)} and equation.sources.keys() <= {FORCING}
    if not is_plain or max((order for _, order in equation.local), default=0) not in (1, 2):
        return None
    terms = sp.Add.make_args(sp.expand_mul(equation.kernels[0, DOWN], deep=False))
    laws = [law for term in terms if (law := as_law(term, JUMP))]
    if len(laws) < len(terms) or len(sides := {sign(mass) for mass, _ in laws}) > 1:
        return None
    side = sides.pop()
    level, drift, diffusion = (side * equation.local.get((0, k), sp.S.Zero) for k in range(3))
    discount = -level - side * sum(mass for mass, _ in laws)
    if sign(diffusion or drift) < 0 or sign(discount) < 0:
        return None
    forcing = side * equation.sources.get(FORCING, sp.S.Zero)
    jumps = [(side * mass, law) for mass, law in laws]
    return [diffusion, drift, discount * sign(discount), forcing], jumps
