"""ψ(u, t) and the density of the time of ruin, each with its derivation and checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.simulation import check_simulation
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.operation import adopted
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.collocation import expressions
from lundberg.derivations.methods.horizon.defining import as_curve, check_backward_equation, in_time
from lundberg.derivations.methods.horizon.solver import RuinTimeProblem, Solver, TransformSolver
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import KAPPA, t, u, z
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import sign

DISCOUNT = sp.Dummy("delta", positive=True)
_TAIL_HAT, _M_HAT = sp.Function("T"), sp.Function("mhat")


class _Held(expressions.Held):
    solver_for = Solver


class _HeldTransform(expressions.Held):
    solver_for = TransformSolver


class _LargestRoot(expressions.Named):
    names = "rho", r"\rho"


class _TailTransform(expressions.Named):
    names = "T", "T"


def kappa_of(problem: RuinTimeProblem) -> sp.Expr:
    return z * (problem.premium_rate - problem.arrival_rate * problem.claims._tail_transform)


class TimeOfRuin:
    """ψ(u, horizon) or its density, in the classical model. The horizon may be `lb.t`.

    `psi` gives the ruin probability with no horizon, and `simulate` runs the real process.
    """

    def __init__(
        self,
        problem: RuinTimeProblem,
        left: sp.Expr,
        psi: Callable[[], Formula],
        simulate: Callable[..., Any],
    ) -> None:
        self._problem, self._left, self._psi, self._simulate = problem, left, psi, simulate
        self._horizon, self._is_density = problem.detail, problem.is_density
        self._held, self._kappa = _Held(problem), kappa_of(problem)
        self._is_exponential = (
            isinstance(problem.claims, RationalLaw) and problem.claims._order == 1
        )

    @property
    def _double_transform(self) -> sp.Expr:
        """Of the density, over u and t."""
        gap = _TailTransform(_LargestRoot(DISCOUNT)) - self._problem.claims._tail_transform
        return self._problem.arrival_rate * gap / (self._kappa - DISCOUNT)

    @property
    def _written_transform(self) -> sp.Expr:
        whole = self._double_transform / (1 if self._is_density else DISCOUNT)
        return _shown_inverse(whole, DISCOUNT, self._horizon)

    def _transform(self) -> sp.Expr:
        if self._is_at_once:
            return sp.S.Zero
        held = Member(_HeldTransform(self._problem), ())
        return expressions.Solved(z, 0, held, self._written_transform, *self._problem.symbols)

    @property
    def _is_at_once(self) -> bool:
        return bool(self._horizon == 0)

    def _bessel_density(self, time: sp.Expr) -> sp.Expr:
        rate, c, beta = (
            self._problem.arrival_rate,
            self._problem.premium_rate,
            1 / self._problem.claims.mean,
        )
        risen = u + c * time
        argument = 2 * sp.sqrt(rate * beta * time * risen)
        waves = sp.besseli(0, argument) - c * time / risen * sp.besseli(2, argument)
        return rate * sp.exp(-beta * risen - rate * time) * waves

    def _expression(self) -> sp.Expr:
        if self._is_at_once:
            return sp.S.Zero
        if self._is_exponential and self._is_density:
            return self._bessel_density(self._horizon)
        if self._is_exponential:
            return Quadrature(self._bessel_density(SIZE), (SIZE, 0, self._horizon))
        written = _shown_inverse(self._written_transform, z, u)
        return expressions.Solved(u, 0, Member(self._held, ()), written, *self._problem.symbols)

    def _with_time(self, point: Point) -> Point:
        return point if self._horizon == t else (point[0], self._horizon)

    def _edge(self, point: Point) -> tuple[Form, Point] | None:
        surplus, time = self._with_time(point)
        is_early, is_below = (a == -sp.oo or (a != sp.oo and sign(a) < 0) for a in (time, surplus))
        if is_early and not self._is_density:
            raise ModelError(f"the horizon must not be negative, got {brief(time)}")
        if time == sp.oo and not self._is_density:
            return self._psi()._form, (surplus,)
        if is_below or is_early or sp.oo in (surplus, time):
            return ExpressionForm(sp.Integer(is_below and not self._is_density)), ()
        if time == 0:
            tail = self._problem.claims._written(Notation(), u, is_tail=True)
            return ExpressionForm(self._problem.arrival_rate * int(self._is_density) * tail, [u]), (
                surplus,
            )
        return None

    def _form(self, expr: Callable[[], sp.Expr]) -> Form:
        def values(points: Sequence[Point], bits: int, floor: float) -> list[Ball]:
            solver: Solver = self._held.solver
            return solver.values([*map(self._with_time, points)], bits, floor)

        def exact(point: Point) -> sp.Expr:
            return value_at(expr(), dict(zip((u, t), point, strict=False)))

        return SolverForm(values, self._edge, exact)

    def _steps(self, result: sp.Expr) -> list[Step]:
        if self._is_at_once:
            return [step("No claim arrives in no time.", self._left, result)]
        rho, claims = _LargestRoot(DISCOUNT), self._problem.claims
        last = "Invert over z and δ." if self._is_density else "Divide by δ, and invert twice."
        if isinstance(claims, AtomicLaw):
            last += " The values come from Seal's formula for the last passage through 0."
        if self._is_exponential:
            last = "Invert over z by the one residue, and over δ by Lagrange's series for the root."
            last += "" if self._is_density else " Then integrate over the time."
        return [
            step("The transform of the claims' tail.", _TAIL_HAT(z), claims._tail_transform),
            step("κ is the cumulant generating function of the gain.", KAPPA(z), self._kappa),
            step("For a discount δ, κ has one largest root ρ(δ) of", KAPPA(rho), DISCOUNT),
            step(
                "E[exp(−δτ)] is the transform over t of the density of the time of ruin. Transform "
                "its equation over u too; the result has no pole at ρ.",
                _M_HAT(z, DISCOUNT),
                self._double_transform,
            ),
            step(last, self._left, result),
        ]

    def _defining(self, own: sp.Expr, candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        time, model = fixed.get(t, self._horizon), self._problem
        varying = RuinTimeProblem(
            model.claims, model.arrival_rate, model.premium_rate, t, self._is_density
        )
        surface = TimeOfRuin(varying, self._left, self._psi, self._simulate)._form(lambda: own)

        def values(points: Array, times: Array | float) -> Array:
            return surface.to_floats(np.broadcast_arrays(points, times))

        def f(points: Array) -> Array:
            is_own = candidate == substituted(own, fixed)
            return values(points, float(time)) if is_own else as_curve(candidate)(points)

        def by_equation() -> Verdict:
            if not is_sharp:
                return Verdict("undecided", reason="the lattice has too few digits for derivatives")
            step = 1e-4 if isinstance(model.claims, AtomicLaw) else 2e-3
            source = in_time(values, float(time), step)
            return check_backward_equation(self._problem, f, source, int(not self._is_density))

        def by_simulation() -> Verdict:
            place = round_number(0.6 * model.claims._length)
            paths = int(min(200_000, 2e7 / float(model.arrival_rate * time + 1) + 1000))
            result = self._simulate(place, paths, seed=1, horizon=time, max_claims=10**7)
            value = surface.estimate([np.array([float(a)]) for a in (place, time)])[0][0]
            if candidate != substituted(own, fixed):
                value = as_curve(candidate)(np.array([float(place)]))[0]
            return check_simulation(float(value), result).at({u: place})

        is_sharp = self._held.solver.is_sharp((round_number(2 * model.claims._length), 1.01 * time))
        checks: dict[str, Equalities] = {}
        if time != 0 and (is_sharp or self._is_density):
            checks["equation"] = by_equation
        return checks if self._is_density else checks | {"simulation": by_simulation}

    def _scales(self) -> Scales:
        """In a time t ruin reaches as far as the claims' drift and spread."""
        model, length = self._problem, self._problem.claims._length
        count = float(model.arrival_rate * self._horizon) if self._horizon.is_number else 4.0
        loss = max(length - float(model.premium_rate / model.arrival_rate), 0)
        return Scales((), length, length * (1 + min(count, 100) ** 0.5 / 2) + count * loss / 3)

    def _legend(self) -> dict[str, str]:
        if self._is_exponential or self._is_at_once:
            return {}
        lines = [
            r"\rho(\delta) \text{ is the largest root of } \kappa(z) = \delta \text{, and}",
            *(rf"\qquad {line}" for line in equation_lines(r"\kappa(z)", self._kappa)),
            *(
                rf"\qquad {line}"
                for line in equation_lines("T(z)", self._problem.claims._tail_transform)
            ),
        ]
        return {"special": "\n".join(lines)}

    def _limit(self, variable: sp.Symbol) -> sp.Expr:
        """A large surplus outlasts any horizon, and a long horizon gives ψ(u)."""
        if variable == u:
            return sp.S.Zero
        return sp.S.Zero if self._is_density else adopted(self._psi())

    def solution(self) -> Solution:
        expr, is_rational = cache(self._expression), isinstance(self._problem.claims, RationalLaw)
        return Solution(
            expr=expr,
            form=lambda: self._form(expr),
            steps=lambda: self._steps(expr()),
            defining=lambda candidate, fixed: self._defining(expr(), candidate, fixed),
            transform=self._transform,
            checks_transform=False,
            scales=self._scales,
            is_costly=not self._is_exponential,
            costly_digits=lambda: 20 if is_rational else 5 if _is_sample(self._problem) else 12,
            meanings=self._legend,
            limit=self._limit,
        )


def _is_sample(problem: RuinTimeProblem) -> bool:
    return isinstance(problem.claims, AtomicLaw) and problem.claims._written_atoms is None


def _shown_inverse(transform: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """It has no plan for its own evaluation: the solver gives the values."""
    return Inverted(transform, variable, point, sp.Tuple())
