"""From a `PayoffEquation` to a `Solution`: its expression, values, steps and checks."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.checks.comparison import borne_out, judge
from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.methods import surplus_checks as checks
from lundberg.derivations.methods import surplus_solution
from lundberg.derivations.methods.dynamics import ZERO, last_branch
from lundberg.derivations.methods.float_quadrature import FloatQuadrature, in_floats
from lundberg.derivations.methods.payoff_equation import INCOME, PayoffEquation
from lundberg.derivations.methods.payoff_solver import PayoffSolver
from lundberg.derivations.methods.solved import Shown, Solved, SolvedForm, residual
from lundberg.derivations.methods.surplus_equation import SCALE, SurplusEquation
from lundberg.derivations.methods.volterra.classical_transform import largest_root, roots_legend
from lundberg.derivations.methods.volterra.general_solver import GeneralForm
from lundberg.derivations.penalty import X
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, UndefinedForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.quadrature.meshes import Function
from lundberg.numeric.root_finding import rough_value
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import break_points
from lundberg.symbolic.numbers.exact import exact, without_floats

_NUMERICAL = {"special": r"\text{the index num marks the numerical solution}"}


class Numerically(Shown):
    """`Numerically(Str(name), point)` prints as that function, with the index num."""

    def _written(self, printer: Any) -> str:
        return str(printer._print(sp.Function(f"{self.args[0]}_num")(self.args[1])))

    _sympystr = _written

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return self._written(printer)


def solve(equation: PayoffEquation, m: sp.FunctionClass) -> Solution:
    """The solution from 0 to the ceiling."""
    solver = PayoffSolver(equation)
    solver.require_a_mean()
    has_transform = equation.has_a_transform and equation.ceiling == sp.oo
    is_inverse = equation.has_an_inverse
    constant = equation.constant

    @cache
    def expr() -> sp.Expr:
        if constant:
            return constant[0]
        name = Numerically(Str(m.__name__), u)
        return solver.shown_as(equation.inverse() if is_inverse else name)

    def cell(key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return UndefinedForm("the equation holds from 0 up")
        return ExpressionForm(_limit(solver)) if key[0] else SolvedForm(solver, expr, u)

    def steps() -> list[Step]:
        reason, route = "There is no closed form for these claims. Solve numerically.", list[Step]()
        if constant:
            reason = constant[1]
        elif is_inverse:
            route, reason = _by_transform(solver, m)
        last = step(reason, m(u), expr(), solver.checking(_is_the_solution))
        return [*equation.stated_steps(m), *checks.forcing_steps(solver), *route, last]

    def transform() -> sp.Expr:
        if constant or has_transform:
            return constant[0] / z if constant else equation.transform
        return Quadrature(sp.exp(-z * u) * expr(), (u, 0, equation.ceiling))

    return Solution(
        expr=expr,
        form=lambda: ExpressionForm(expr()) if constant else GeneralForm(solver, [ZERO], cell),
        steps=steps,
        defining=lambda candidate, fixed: PayoffChecks(solver, m, candidate).relations(),
        transform=transform,
        checks_transform=False,
        scales=lambda: solver.scales,
        is_costly=True,
        costly_digits=lambda: 15 if solver.is_sharp(1.0) else PayoffChecks(solver, m).digits,
        meanings=lambda: roots_legend(equation) if is_inverse else _NUMERICAL,
        outright=lambda point: _stated_start(equation) if point == 0 else None,
    )


def solve_income(equation: PayoffEquation, m: sp.FunctionClass) -> Solution:
    """Dividends at a rate that never settles, for claims with a rational transform. The income
    stands where the mean penalty would."""
    parts = equation.claims, equation.arrival_rate, equation.premium_rate, equation.discount
    forced = SurplusEquation(*parts, X, forcing=equation.income / equation.arrival_rate)
    solution = surplus_solution.solve(forced, m)

    def renamed(own: Step) -> Step:
        is_forcing = own.equation.lhs == forced.omega_name
        reason = "The forcing term is the rate of the dividends, over λ."
        return given(reason, *own.equation.args) if is_forcing else own

    return replace(solution, steps=lambda: [*map(renamed, solution.steps())])


def _stated_start(equation: PayoffEquation) -> sp.Expr | None:
    is_stated = equation.is_scale or (equation.creeps and not equation.is_injected)
    is_known = equation.has_a_transform and equation.ceiling == sp.oo and not equation.constant
    return equation.start_value if is_stated or is_known else None


def _limit(solver: PayoffSolver) -> sp.Expr:
    equation = solver.problem
    if equation.is_scale and (equation.discount != 0 or not equation.escapes):
        return sp.oo
    if equation.is_scale and equation.has_a_transform:
        return 1 / equation.drift
    if solver.vanishes:
        income = last_branch(equation.income)
        return income / equation.discount if income != 0 else ZERO
    raise PrecisionError("the limit at ∞ is not known for this penalty and premium")


def _by_transform(solver: PayoffSolver, m: sp.FunctionClass) -> tuple[list[Step], str]:
    """The steps before the result, and the reason for the result."""
    equation = solver.problem

    def claim(own: PayoffSolver, f: Any, reason: str, left: sp.Expr, right: sp.Expr) -> Step:
        return step(reason, left, right, own.checking(partial(_holds, f)))

    reason = "The transform turns the unforced equation into κ."
    steps = [claim(solver, m, reason, KAPPA(z), equation.kappa)]
    if equation.ceiling != sp.oo:
        scale, reason = PayoffSolver(equation.of_scale()), "The scale function has the transform"
        steps.append(claim(scale, SCALE, reason, checks.hat(SCALE), scale.problem.transform))
        return steps, "The solution is the multiple of W that meets the last condition."
    reason = "Transform the equation, and solve for the transform."
    if not equation.is_scale:
        steps.append(checks.root_step(solver, largest_root(equation)))
        reason = "Transform the equation. That it has no pole at ρ fixes the starting value."
    return [*steps, claim(solver, m, reason, checks.hat(m), equation.transform)], "Invert it."


def _holds(m: sp.FunctionClass, solver: PayoffSolver, shown: sp.Eq) -> Verdict:
    return PayoffChecks(solver, m).holds_in_z(shown)


def _is_the_solution(solver: PayoffSolver, shown: sp.Eq) -> Verdict:
    return checks.verdict_on(PayoffChecks(solver, shown.lhs.func, shown.rhs).relations())


@residual.register(PayoffSolver)
def _residual(solver: PayoffSolver) -> Verdict:
    """The equation gives the digits. A condition at ∞ may show fewer, and need only be upheld."""
    own = PayoffChecks(solver, SCALE)
    return own._boundary() and own.holds(solver.problem.stated(SCALE(u)))


def derivative_in_floats(expr: sp.Expr, order: int) -> Function:
    """A derivative of an expression in `lb.u`, which may hold numerical solutions."""
    derivative, stand_ins = expr.diff(u, order), {}
    for node in (node for node in derivative.atoms(Solved) if node.args[0] == u and node.args[1]):
        if isinstance(solver := node.args[2].family.at(node.args[4:]), PayoffSolver):
            stand_ins[node] = partial(_values_of, solver, int(node.args[1]))
    return in_floats(derivative, stand_ins)


def _values_of(solver: PayoffSolver, order: int, points: Array) -> Array:
    return solver.derivative(order, points)[0]


class PayoffChecks(checks.GeneralChecks):
    """The equation is averaged from 0 to a point, which leaves of m″ only m′ at the breaks."""

    _solver: PayoffSolver
    _equation: PayoffEquation

    def __init__(
        self, solver: PayoffSolver, m: sp.FunctionClass, candidate: sp.Expr | None = None
    ) -> None:
        super().__init__(solver, m)
        self._candidate = without_floats(solver.shown_as(ZERO) if candidate is None else candidate)
        self._f = in_floats(self._candidate, {})

    def relations(self) -> dict[str, Equalities]:
        equation, m, found = self._equation, self._m, {}
        if equation.has_a_transform and equation.ceiling == sp.oo and not equation.constant:
            found["transform"] = self._transform
        if self._solver.is_sharp(1.0):
            found["inversion"] = lambda: judge([self._against_floats(self._points[0])], self.digits)
        stated = partial(self.holds, equation.stated(m(u)))
        return found | {"equation": stated, "boundary conditions": self._boundary}

    def _slope(self, points: Any) -> Array:
        return derivative_in_floats(self._candidate, 1)(np.asarray(points, dtype=float))

    @cached_property
    def _quadrature(self) -> FloatQuadrature:
        terms = self._solver.terms
        written = self._candidate.xreplace(dict.fromkeys(self._candidate.atoms(Solved), sp.Dummy()))
        own = [*map(float, break_points(written, u, ZERO, sp.oo))]
        layers = np.add.outer(terms.features, terms.layer_edges).ravel()
        breaks = np.concatenate([terms.features, layers, terms.omega.breaks, own])
        return FloatQuadrature(terms.claims, breaks[np.isfinite(breaks)])

    @borne_out
    def holds_in_z(self, shown: sp.Eq) -> Verdict:
        """An equation for κ or for the transform of m, both of which are found by quadrature."""
        equation, terms, transform = self._equation, self._solver.terms, self._quadrature.transform
        rho = rough_value(largest_root(equation))
        point = round_number(1.5 * rho + 1.1 / terms.length)
        flow = equation.variance * point / 2 + equation.last_rate
        margin = flow - equation.arrival_rate * transform(terms.tail, point)
        numbers = {KAPPA(z): point * margin - equation.discount}
        if shown.has(checks.hat(self._m)):
            numbers[checks.hat(self._m)] = transform(self._f, point, rho * equation.is_scale)
        return checks.compared(shown, numbers, {z: point}, self.digits)

    def _holds_up_to(self, shown: sp.Eq, point: sp.Expr) -> Verdict:
        equation, terms, end, m = self._equation, self._solver.terms, float(point), self._m(u)
        nodes, weights = rule = self._quadrature.up_to(end)
        starts = terms.features[terms.features < end]
        with np.errstate(all="ignore"):
            numbers, size = self._quadrature.means(equation, m, self._f, end, rule)
            numbers[equation.omega_name] = weights @ terms.omega(nodes) / end
            numbers[INCOME(u)] = weights @ terms.income(nodes) / end
        if equation.variance != 0:
            ends = np.nextafter(np.append(starts[1:], end), 0)
            rises = terms.diffusion(starts) * [self._slope(ends), -self._slope(starts)] / end
            numbers[equation.spread(m)], size = rises.sum(), size + abs(rises).sum()
        size += terms.arrival_rate * (abs(numbers[equation.omega_name]) + abs(numbers[m]))
        return checks.compared(shown, numbers, {u: point}, self.digits, size)

    @borne_out
    def _boundary(self) -> Verdict:
        """The stated conditions, and that m′ is continuous into a layer with a diffusion."""
        equation, terms = self._equation, self._solver.terms
        top = np.nextafter(float(equation.ceiling), 0)
        size = max(abs(self._at(point)) for point in (0, *self._points))
        pairs = []
        for condition in (own.equation for own in equation.conditions(self._m)):
            is_slope = isinstance(condition.lhs, sp.Subs)
            place = min(float(condition.lhs.point[0] if is_slope else condition.lhs.args[0]), top)
            value = self._slope([place])[0] if is_slope else self._at(place)
            if is_slope and place and not terms.diffusion(np.array([place]))[0]:
                value = self._slope_by_the_equation(float(equation.ceiling))
            pairs.append((place, value, float(condition.rhs), 0.0 if is_slope else size))
        for place in terms.features[(terms.diffusion(terms.features) > 0) & (terms.features < top)]:
            sides = self._slope([np.nextafter(place, 0), place]) if place else ()
            pairs += [(place, *sides, size / terms.length)] if place else []
        if equation.constant:
            value = float(equation.constant[0])
            pairs += [(a, self._at(a), value, 1.0) for a in (0, 1000 * terms.length)]
        found = sp.Dummy()
        verdicts = [
            checks.compared(
                sp.Eq(found, exact(truth, "m"), evaluate=False),
                {found: value},
                {u: exact(place, "u")},
                self.digits - 1,
                offset,
            )
            for place, value, truth, offset in pairs
        ]
        if equation.is_open and not equation.constant:
            is_known = equation.has_a_transform
            verdicts.append(self._transform() if is_known else self._fades(size, self._points[0]))
        return combined(verdicts)

    def _transform(self) -> Verdict:
        """It tells m from the solutions that grow."""
        return self.holds_in_z(sp.Eq(checks.hat(self._m), self._equation.transform, evaluate=False))

    def _slope_by_the_equation(self, barrier: float) -> float:
        """With no diffusion, m′ at the barrier follows from the mean of m after a claim there."""
        terms = self._solver.terms
        here, start = self._at(barrier), self._at(0)
        if terms.is_atomic:
            sizes, chances = terms.claims._sample.sizes, terms.claims._sample.chances
            lost = here - chances[sizes <= barrier] @ self._f(barrier - sizes[sizes <= barrier])
        else:
            nodes, weights = self._quadrature.up_to(barrier)
            lost = start * terms.tail(np.array([barrier]))[0]
            lost += weights * terms.tail(barrier - nodes) @ self._slope(nodes)
        rate = terms.premium(np.nextafter([barrier], 0))[0]
        return float((terms.arrival_rate * lost + terms.discount * here) / rate)
