"""The moments of the time of ruin. With ψₖ(u) = E[τᵏ; τ < ∞], the equation of E[e^(−δτ)],
differentiated k times at δ = 0, has the transform

    κ(z)·ψ̂ₖ(z) = k·(ψ̂ₖ₋₁(ρ) − ψ̂ₖ₋₁(z)),  with ρ the largest root of κ.

For a rational transform each ψₖ is an exponential polynomial. Otherwise it is an inverse transform.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.float_quadrature import floats_of, in_floats
from lundberg.derivations.methods.horizon.backward_equation import (
    check_backward_equation,
    check_on_a_grid,
    transform_step,
)
from lundberg.derivations.methods.horizon.classical_values import is_smooth
from lundberg.derivations.methods.horizon.moment_sums import MomentSolver, starts_of
from lundberg.derivations.methods.lundberg_equation import LundbergEquation, legend
from lundberg.derivations.methods.surplus_checks import compared, root_step, verdict_on
from lundberg.derivations.methods.surplus_equation import LAW, ONE, ZERO, SurplusEquation
from lundberg.derivations.methods.surplus_solution import solve
from lundberg.derivations.methods.volterra.classical_transform import (
    inverse_of,
    largest_root,
    roots_legend,
)
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.digits import refine
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.constants import Keyed, Member
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import without_floats

_PSI = sp.Function("psi")
_LIMIT_DIGITS = 9


class _Recursion(Keyed):
    """ψ₀ to ψₖ for a rational transform. As (ĝ(ρ) − ĝ(z))/(z − ρ) is the transform of the
    Dickson–Hipp operator, each step is that operator and a convolution."""

    def __init__(self, claims: RationalLaw, rate: sp.Expr, premium: sp.Expr, order: int) -> None:
        super().__init__(claims, rate, premium, order)
        self.equation, self._order = LundbergEquation(claims, rate, premium, sp.S.Zero), order

    def in_balls(self) -> list[ExpPoly]:
        return self.moments(self.equation.scale.held_in(BALLS))

    def moments(self, scale: ExpPoly) -> list[ExpPoly]:
        equation, lift = self.equation, scale.arithmetic.lift
        rho = equation.largest_root
        decaying = scale.truncated({r: n for r, n in scale.orders.items() if r != rho})
        kernel = decaying.derivative() - decaying.scaled(lift(rho))
        certain = ExpPoly.term(1).held_in(scale.arithmetic)
        found = [decaying.scaled(lift(-equation.drift)) if rho == 0 else certain]
        for k in range(1, self._order + 1):
            tail = found[-1].bounded_response(rho).scaled(k)
            found.append(
                (tail.scaled(lift(1 / equation.premium_rate)) + kernel.convolve(tail)).tidied()
            )
        return found


class MomentOfRuinTime:
    """E[τᵏ | τ < ∞] = ψₖ/ψ₀, for the problem of `solver`."""

    def __init__(self, solver: MomentSolver) -> None:
        self._solver, self._problem, self._notation = solver, solver.problem, Notation()
        self._claims, self._order = claims, order = solver.problem.claims, solver.problem.order
        self._process = claims, solver.problem.arrival_rate, solver.problem.premium_rate
        self._has_kinks = not is_smooth(claims)
        self._side = -1 if claims.mean == sp.oo else sign(solver.problem.drift)
        if claims.mean == 0:
            raise NoSolutionError("the time of ruin has no moments: all claims are 0")
        if self._side == 0:
            raise NoSolutionError("at zero loading ruin is certain, but its mean time is infinite")
        if self._side > 0 and claims.moment(order + 1) == sp.oo:
            raise NoSolutionError(
                f"the moment {order} of the time of ruin is infinite: it needs the moment "
                f"{order + 1} of the claims, which {brief(claims)} does not have"
            )

    def solution(self, left: sp.Expr) -> Solution:
        expr, length = cache(self._expression), lambda: self._claims._length
        return Solution(
            expr=expr,
            form=lambda: self._form(expr()),
            steps=lambda: self._steps(left, expr()),
            defining=lambda candidate, fixed: self.relations(candidate),
            transform=lambda: Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo)),
            checks_transform=False,
            scales=lambda: Scales((), length(), math.pi * length()),
            is_costly=not self._problem.is_rational,
            meanings=self._legend,
            costly_digits=lambda: 5 if self._has_kinks else 12,
        )

    @cached_property
    def _recursion(self) -> _Recursion:
        return _Recursion(*self._process, self._order)

    @cached_property
    def _polys(self) -> list[ExpPoly]:
        if self._problem.symbols or self._claims._order == 1:
            return self._recursion.moments(self._recursion.equation.scale)
        return computed(self._recursion.in_balls)

    @cached_property
    def _ruin(self) -> Solution:
        """ψ₀, for claims with no rational transform."""
        return solve(SurplusEquation(*self._process), _PSI)

    @cached_property
    def _rho(self) -> sp.Expr:
        if self._problem.is_rational:
            return self._notation.rate(self._recursion.equation.largest_root)
        return largest_root(self._problem)

    @cached_property
    def _starts(self) -> list[sp.Expr]:
        """ψ̂₀(ρ) to ψ̂ₖ₋₁(ρ)."""
        return starts_of(self._problem, self._rho)

    @cached_property
    def _transforms(self) -> list[sp.Expr]:
        """ψ̂₀ to ψ̂ₖ."""
        kappa = self._problem.kappa
        found = [1 / z - self._problem.drift / kappa if self._side > 0 else 1 / z]
        for k, start in enumerate(self._starts, 1):
            found.append(k * (start - found[-1]) / kappa)
        return found

    def _psi(self, order: int) -> sp.Expr:
        """ψ of that order."""
        if self._problem.is_rational:
            return self._notation.expr(self._polys[order], u)
        if not order:
            return self._ruin.expr()
        abscissa, _, frequency = inverse_of(self._problem).args[3]
        start = order * self._starts[order - 1] / self._problem.premium_rate
        inverse = Inverted(self._transforms[order], z, u, (abscissa, start, frequency))
        solver = MomentSolver(replace(self._problem, order=order))
        return solver.shown_as(inverse) if self._has_kinks else inverse

    def _expression(self) -> sp.Expr:
        if self._problem.is_rational and len(self._polys[0].terms) == 1:
            ((rate, (size,)),) = self._polys[0].terms.items()
            if not size.has(Member):
                ratio = self._polys[-1] * ExpPoly.term(1 / size, 0, -rate)
                return self._notation.expr(ratio.tidied(), u)
        bottom = self._psi(0)  # first, so that its constants get the first names
        return self._psi(self._order) / bottom

    def _form(self, expr: sp.Expr) -> Form:
        outside = {-1: ExpressionForm(ZERO), 1: ExpressionForm(sp.oo)}
        if not self._has_kinks:
            inside = ExpressionForm(expr, [u])
            return CellForm([[ZERO]], lambda key: outside.get(key[0], inside))
        psi = self._ruin.form()

        def values(points: Sequence[Point], bits: int, floor: float) -> list[arb]:
            tops = self._solver.values([point[0] for point in points], bits + 2)
            with precision(bits + 60):
                return [a / psi.ball(p).real for a, p in zip(tops, points, strict=True)]

        def edge(point: Point) -> tuple[Form, Point] | None:
            is_outside = point[0].is_infinite or sign(point[0]) < 0
            return (outside[1 if point[0] == sp.oo else -1], ()) if is_outside else None

        return SolverForm(values, edge, lambda point: value_at(expr, {u: point[0]}))

    def _legend(self) -> dict[str, str]:
        if self._problem.is_rational:
            return legend(self._recursion.equation.kappa)
        return roots_legend(self._problem)

    @cached_property
    def _stated(self) -> sp.Eq:
        problem, k = self._problem, self._order
        forcing = k * _named("psi", k - 1, u) / problem.arrival_rate
        flow, loss = problem.stated(_named("psi", k, u)).args
        return sp.Eq(flow, loss.xreplace({problem.omega_name: forcing}), evaluate=False)

    def _steps(self, left: sp.Expr, result: sp.Expr) -> list[Step]:
        problem, solver = self._problem, self._solver
        first = "Condition on the first instant. ψₖ(u) = E[τᵏ; τ < ∞] solves, for each k,"
        steps = [
            given(first, *self._stated.args),
            problem.law_step,
            transform_step(
                "κ is the cumulant generating function of the gain.",
                KAPPA(z),
                problem.kappa,
                solver,
            ),
            root_step(solver, self._rho),
            transform_step(
                "The transform of the ruin probability ψ₀.",
                _named("psihat", 0, z),
                self._transforms[0],
                solver,
            ),
        ]
        for k, start in enumerate(self._starts, 1):
            reason = f"Transform the equation for k = {k}. The result has no pole at ρ."
            start = self._notation.named(start) if problem.is_rational else start
            right = k * (start - _named("psihat", k - 1, z)) / KAPPA(z)
            steps.append(
                step(
                    reason, _named("psihat", k, z), right, solver.checking(partial(_has_no_pole, k))
                )
            )
        return [
            *steps,
            step("Invert, and divide by ψ₀.", left, result, solver.checking(_is_the_moment)),
        ]

    def has_no_pole(self, k: int, shown: sp.Eq) -> Verdict:
        """The step for ψ̂ₖ, with ψ̂ₖ₋₁(ρ) read off the transform before it, very near ρ. At ρ = 0 a
        heavy tail approaches that limit only like the power that its moments have to spare."""
        before, kappa, length = self._transforms[k - 1], self._problem.kappa, self._claims._length
        near = [self._rho * (1 + side * sp.Rational(1, 2**20)) for side in (-1, 1)]
        if self._rho == 0:
            spare = min(self._claims._moment_bound - k - 1, ONE)
            near = [round_number(1 / length) / 2 ** sp.ceiling(56 / spare)]
        values = [partial(enclose, substituted(before, {z: a})) for a in near]
        limit = as_exact(refine(lambda: sum((value() for value in values), acb(0)) / len(near), 36))
        numbers = {KAPPA(z): kappa, _named("psihat", k - 1, z): before}
        numbers[_named("psihat", k, z)] = k * (limit - before) / kappa
        point = round_number(
            2 * float(self._problem.arrival_rate / self._problem.premium_rate) + 1.1 / length
        )
        return compared(shown, numbers, {z: point}, _LIMIT_DIGITS)

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        problem, k, candidate = self._problem, self._order, without_floats(candidate)
        own, before = _named("psi", k, u), _named("psi", k - 1, u)
        if not problem.is_rational:
            return {"equation": partial(self._in_floats, candidate, own, before)}
        meanings = {
            own: candidate * self._psi(0),
            before: self._psi(k - 1),
            LAW(u): 1 - problem.tail(u),
        }
        known = Definitions(
            meanings, [{u: round_number(n * self._claims._length)} for n in (0.4, 3, 9)]
        )
        damped = sp.Integral(sp.exp(-self._rho * u) * before, (u, 0, sp.oo))
        start = sp.Eq(problem.premium_rate * own.func(0), k * damped, evaluate=False)
        return {
            "equation": partial(known.holds, self._stated),
            "boundary conditions": partial(replace(known, points=[{}]).holds, start),
        }

    def _in_floats(self, candidate: sp.Expr, own: sp.Expr, before: sp.Expr) -> Verdict:
        """ψ₀ comes from the surplus equation, and an inverse transform has only the digits
        needed."""
        problem, earlier = self._problem, self._psi(self._order - 1)
        psi = (
            floats_of(GeneralSolver(SurplusEquation(*self._process)))
            if self._side > 0
            else np.ones_like
        )
        stand_ins = {self._psi(0): psi} if self._side > 0 else {}
        if not self._has_kinks:
            inverses = map(self._psi, range(max(self._order - 1, 1), self._order + 1))
            stand_ins |= {inverse: partial(_roughly, inverse) for inverse in inverses}
        ratio = in_floats(candidate, stand_ins)
        functions = {
            own: lambda points: ratio(points) * psi(points),
            before: in_floats(earlier, stand_ins),
        }
        focus, has_kinks = problem.arrival_rate * own, self._has_kinks
        if not has_kinks or self._solver.is_sharp(2 * self._claims._length):
            return check_backward_equation(problem, self._stated, functions, focus)
        known = {term: (f, 2e-6) for term, f in functions.items()}  # the series has 6 digits
        return check_on_a_grid(problem, self._stated, known, focus)


def _named(stem: str, order: int, variable: sp.Symbol) -> sp.Expr:
    return sp.Function(f"{stem}_{order}")(variable)


def _roughly(inverse: sp.Expr, points: Array) -> Array:
    function = ball_function(inverse)
    with precision(72):
        return np.array([float(function({u: acb(point)}).real) for point in points.tolist()])


def _has_no_pole(k: int, solver: MomentSolver, shown: sp.Eq) -> Verdict:
    return MomentOfRuinTime(solver).has_no_pole(k, shown)


def _is_the_moment(solver: MomentSolver, shown: sp.Eq) -> Verdict:
    return verdict_on(MomentOfRuinTime(solver).relations(shown.rhs))
