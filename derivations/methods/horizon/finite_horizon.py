"""ψ(u, t) = P(τ ≤ t) and its density in t, each with its derivation and checks.

With T the transform of the claims' tail and ρ(δ) the largest root of κ = δ, the density has the
transform λ·(T(ρ) − T(z))/(κ(z) − δ) over u and t. For exponential claims its inverse is a closed
form in Bessel functions. See Asmussen and Albrecher, *Ruin Probabilities*.

Claims with a density take the `double_inversion`. Atoms leave kinks that no contour resolves, so
they take Seal's formula: as a finite sum where that is affordable (`seal`), and else on a
`lattice`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.simulation import check_simulation
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.operation import adopted
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.explicit import SIZE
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
from lundberg.derivations.methods.horizon.double_inversion import DoubleInversion
from lundberg.derivations.methods.horizon.exponent import LaplaceExponent
from lundberg.derivations.methods.horizon.lattice import Lattice
from lundberg.derivations.methods.horizon.seal import Multiples, seal, work
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_checks import floats_of, forcing_steps, in_floats
from lundberg.derivations.methods.surplus_equation import ZERO, SurplusEquation
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import KAPPA, t, u, z
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.evaluation.digits import bits_for, refine
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import current_precision, enclose
from lundberg.symbolic.numbers.branches import at_values, value_at
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import estimated
from lundberg.symbolic.numbers.exact import exact

_MOST_WORK = 2e7
# The mean relative errors that a check allows the values of a large sample.
_PSI_ERROR, _DENSITY_ERROR = 2e-6, 5e-5
_PSI = sp.Function("psi")(u, t)
_DENSITY = sp.Derivative(_PSI, t)


@dataclass(eq=False)
class Horizon(SurplusEquation):
    """The equation of ψ at a constant premium rate, where only ruin up to the `horizon` counts.
    That may be `lb.t`. With `is_density` the derivative in the horizon is wanted."""

    horizon: sp.Expr = t
    is_density: bool = False

    @property
    def at_once(self) -> sp.Expr:
        """The value at the time 0, when only the first claim could ruin."""
        return self.arrival_rate * int(self.is_density) * self.tail(u)


class HorizonSolver(Solver):
    problem: Horizon

    @cached_property
    def exponent(self) -> LaplaceExponent:
        return LaplaceExponent(
            self.problem.claims, self.problem.arrival_rate, self.problem.premium_rate
        )

    @cached_property
    def _inversion(self) -> DoubleInversion:
        return DoubleInversion(self.exponent, self.problem.is_density)

    @cached_property
    def _sums(self) -> ClaimSums:
        return ClaimSums(self.problem.claims._sample)

    @cached_property
    def _multiples(self) -> Multiples:
        problem = self.problem
        return Multiples(self._sums, problem.arrival_rate, problem.premium_rate, problem.is_density)

    def is_sharp(self, point: Point) -> bool:
        """Whether any number of digits can be had there."""
        if not isinstance(self.problem.claims, AtomicLaw):
            return True
        with precision_lock:
            end = float(point[0] + self.problem.premium_rate * point[1])
            return work(self._sums, end, _MOST_WORK) <= _MOST_WORK

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        """At (u, t) with u ≥ 0 and t > 0. What is below e^floor may be given as 0."""
        if not isinstance(self.problem.claims, AtomicLaw):
            if bits > bits_for(self._inversion.most_digits) + 16:
                raise PrecisionError(
                    f"a finite horizon has at most {self._inversion.most_digits} digits for "
                    "claims with no rational transform"
                )
            return self._inversion.values(points, bits, floor)
        found, rough = {}, defaultdict(list)
        for point in sorted(points, key=lambda point: (-float(point[1]), -float(point[0]))):
            value = None if point[1] in rough else self._without_a_lattice(point, bits, floor)
            if value is None:
                rough[point[1]].append(point)
            else:
                found[point] = value
        for time, members in rough.items():
            found |= dict(zip(members, self._on_lattice(members, float(time), floor), strict=True))
        return [found[point] for point in points]

    def _without_a_lattice(self, point: Point, bits: int, floor: float) -> arb | None:
        """The sum in floats where they have the bits, else in balls, else in floats after all."""
        is_quick = (bits < 50 and floor > -math.inf) or not self.is_sharp(point)
        with precision_lock:
            is_tabulated = is_quick and self._multiples.can_reach(*point)
            value = self._multiples.value(*point) if is_tabulated else None
        if (value is None or value.rel_accuracy_bits() < min(bits, 41)) and self.is_sharp(point):
            return refine(partial(self._by_sum, point), bits, floor / math.log(2))
        return value if value is not None and value.rel_accuracy_bits() > 22 else None

    def _by_sum(self, point: Point) -> arb:
        numbers = self.problem.arrival_rate, self.problem.premium_rate, *point
        rate, premium, surplus, time = (enclose(number).real for number in numbers)
        if self.problem.claims.mean == 0:
            return arb(0)
        with precision_lock:
            return seal(self._sums, rate, premium, surplus, time, self.problem.is_density)

    def _lattice(self, on_average: float = 0.0) -> Lattice:
        problem = self.problem
        rates = float(problem.arrival_rate), float(problem.premium_rate)
        return Lattice(problem.claims._sample, *rates, problem.is_density, on_average)

    def _on_lattice(self, points: list[Point], time: float, floor: float) -> list[arb]:
        with np.errstate(all="ignore"):
            values, errors = self._lattice().estimate(np.array([float(p[0]) for p in points]), time)
        underflow = 5e-324 * (floor == -math.inf)
        pairs = zip(values.tolist(), (errors + underflow).tolist(), strict=True)
        return [estimated(arb(value), arb(error), "lattice") for value, error in pairs]

    def estimate(self, points: Array) -> Estimate:
        """Floats at the problem's own horizon, for checks. Those take means over the points, which
        settle on a much coarser lattice than the value beside a kink does."""
        places = [(exact(point, "u"), self.problem.horizon) for point in points.tolist()]
        if self.is_sharp(max(places)):
            return as_floats(self.values(places, 44, -745.0))
        with precision_lock, np.errstate(all="ignore"):
            if self._multiples.can_reach(*max(places)):
                return as_floats([self._multiples.value(*place) for place in places[::-1]][::-1])
            goal = _DENSITY_ERROR if self.problem.is_density else _PSI_ERROR
            values, errors = self._lattice(goal).estimate(points, float(self.problem.horizon))
        if errors.sum() > goal * abs(values).sum():
            raise PrecisionError("the lattice has too few digits for a check")
        return values, errors

    def _value(self, point: sp.Expr) -> arb:
        problem = self.problem
        if problem.horizon < 0:
            raise ModelError("the expression holds for t ≥ 0 only; call the formula itself")
        if problem.horizon == 0:
            return enclose(value_at(problem.at_once, {u: point})).real
        return self.values([(point, problem.horizon)], _bits_wanted(), -math.inf)[0]


class TransformSolver(HorizonSolver):
    """The transform over u in place of the function."""

    def _value(self, point: sp.Expr) -> arb:
        if not (point > 0 and self.problem.horizon > 0):
            raise ModelError("this transform has values for z > 0 and t > 0")
        if isinstance(self.problem.claims, AtomicLaw):
            raise PrecisionError("claims with atoms leave kinks in t, which no contour resolves")
        value = self._inversion.transform(point, self.problem.horizon, _bits_wanted())
        if value.rel_accuracy_bits() < _bits_wanted():
            raise PrecisionError("the inversion of this transform does not reach those digits")
        return value


def _bits_wanted() -> int:
    """The working precision, less the guard bits that callers add."""
    return max(current_precision() - 44, 24)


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
            checks["simulation"] = lambda: by_simulation(own.horizon, candidate)
        return checks

    def by_simulation(time: sp.Expr, candidate: sp.Expr) -> Verdict:
        place = round_number(0.6 * claims._length)
        paths = int(min(200_000, 2e7 / float(problem.arrival_rate * time + 1) + 1000))
        (value,) = in_floats(candidate, {})(np.array([float(place)]))
        result = simulate(place, paths, seed=1, horizon=time, max_claims=10**7)
        return check_simulation(float(value), result).at({u: place})

    is_sample = isinstance(claims, AtomicLaw) and claims._written_atoms is None
    return Solution(
        expr=expr,
        form=lambda: _form(solver, expr, psi),
        steps=lambda: _steps(solver, left, expr()),
        defining=defining,
        transform=transform,
        checks_transform=False,
        scales=lambda: _scales(problem),
        is_costly=not _is_exponential(problem),
        costly_digits=lambda: 20 if problem.is_rational else 5 if is_sample else 12,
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


def _form(solver: HorizonSolver, expr: Callable[[], sp.Expr], psi: Callable[[], Formula]) -> Form:
    problem, is_density = solver.problem, solver.problem.is_density

    def with_time(point: Point) -> Point:
        return point if problem.horizon == t else (point[0], problem.horizon)

    def edge(point: Point) -> tuple[Form, Point] | None:
        surplus, time = with_time(point)
        is_early, is_below = (a == -sp.oo or (a != sp.oo and sign(a) < 0) for a in (time, surplus))
        if is_early and not is_density:
            raise ModelError(f"the horizon must not be negative, got {brief(time)}")
        if time == sp.oo and not is_density:
            return psi()._form, (surplus,)
        if is_below or is_early or sp.oo in (surplus, time):
            return ExpressionForm(sp.Integer(is_below and not is_density)), ()
        return (ExpressionForm(problem.at_once, [u]), (surplus,)) if time == 0 else None

    return SolverForm(
        lambda points, bits, floor: solver.values([*map(with_time, points)], bits, floor),
        edge,
        lambda point: value_at(expr(), dict(zip((u, t), point, strict=False))),
    )


def _stated(problem: Horizon) -> sp.Eq:
    flow, loss = problem.stated(_PSI).args
    return sp.Eq(flow, loss + _DENSITY, evaluate=False)


def _steps(solver: HorizonSolver, left: sp.Expr, result: sp.Expr) -> list[Step]:
    problem, claims = solver.problem, solver.problem.claims
    opening = [
        given("Condition on whether a claim arrives in the first instant.", *_stated(problem).args),
        problem.law_step,
        *forcing_steps(solver),
        given("No claim arrives in no time.", _PSI.xreplace({t: 0}), 0),
    ]
    if problem.horizon == 0:
        return opening
    last = "Invert over z and δ." if problem.is_density else "Divide by δ, and invert twice."
    if isinstance(claims, AtomicLaw):
        last += " The values come from Seal's formula for the last passage through 0."
    if _is_exponential(problem):
        last = "Invert over z by the one residue, and over δ by Lagrange's series for the root."
        last += "" if problem.is_density else " Then integrate over the time."
    both = sp.Integral(sp.exp(-z * u - DISCOUNT * t) * _DENSITY, (t, 0, sp.oo), (u, 0, sp.oo))
    solved = "Transform the equation over t and u. The result has no pole at ρ."
    return [
        *opening,
        *[given("The density of the time of ruin.", left, _DENSITY)] * problem.is_density,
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
    f, focus = in_floats(candidate, {}), problem.arrival_rate * _PSI

    def slope(points: Array) -> Array:
        """By a difference of the fourth order."""
        h = time / (10_000 if isinstance(problem.claims, AtomicLaw) else 500)
        places = [(exact(a, "u"), time + k * h) for a in points.tolist() for k in (-2, -1, 1, 2)]
        values = as_floats(solver.values(places, 44, -745.0))[0].reshape(-1, 4)
        return np.asarray(values @ np.array([1, -8, 8, -1]) / float(12 * h))

    if _has_sharp_values(problem):  # the density solves the same equation, differentiated in t
        stated = stated.xreplace({problem.omega_name: 0}) if problem.is_density else stated
        return check_backward_equation(problem, stated, {_PSI: f, _DENSITY: slope}, focus)
    # With too few digits for differences, ψ and its density are checked against each other.
    other = floats_of(HorizonSolver(replace(problem, is_density=not problem.is_density)))
    psi, density, focus = (other, f, _DENSITY) if problem.is_density else (f, other, focus)
    known = {_PSI: (psi, _PSI_ERROR), _DENSITY: (density, _DENSITY_ERROR)}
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
