"""ψ(u, t), its density and the moments of the time of ruin as solutions, for any model that has a
Gerber–Shiu function m(u, δ) = E[e^(−δτ); τ < ∞].

The values come from the model's `RuinTime`, which shares no code with its `gerber_shiu`. So the
checks hold the two against each other at a real δ, and ψ against a simulation too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.checks.comparison import Trial, from_floats, judge
from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.simulation import check_simulation
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.operation import adopted
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.methods.float_quadrature import in_floats
from lundberg.derivations.methods.horizon.backward_equation import DISCOUNT
from lundberg.derivations.methods.horizon.plans import bits_wanted
from lundberg.derivations.methods.horizon.ruin_time import RuinTime
from lundberg.derivations.methods.solved import Parametric, Shown, Solver
from lundberg.derivations.methods.surplus_checks import compared
from lundberg.derivations.parameters import Parametrised
from lundberg.derivations.symbols import t, u, z
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.evaluation.digits import bits_for
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.quadrature.meshes import rule
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import at_values, value_at
from lundberg.symbolic.numbers.constants import fingerprint
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import rigour, wants_second_opinion
from lundberg.symbolic.numbers.exact import exact, without_floats

ZERO = sp.S.Zero
PSI_AT = sp.Function("psi")(u, t)
DENSITY_AT = sp.Derivative(PSI_AT, t)
_LEGEND = {
    "special": r"m(u, \delta) = E[e^{-\delta \tau}; \tau < \infty]"
    r" \text{ is the Gerber–Shiu function with the penalty } 1"
}
_FEWEST_DIGITS = 3


class Discounted(Shown):
    names = "m", "m"


_M = Discounted(u, DISCOUNT)


def flattened(value: Any) -> Any:
    """Models, and tuples of them, as what `fingerprint` can read."""
    if isinstance(value, Parametrised) and not hasattr(value, "fingerprint_parts"):
        return type(value).__name__, flattened(tuple(value._arguments.values()))
    return tuple(map(flattened, value)) if isinstance(value, tuple) else value


@dataclass(eq=False)
class OfModel(Parametric):
    """`states` are the keywords of the model's quantities, such as `start`, as pairs. The
    `horizon` may be `lb.t`. A positive `order` asks for that moment instead."""

    model: Any
    states: tuple[tuple[str, Any], ...]
    horizon: sp.Expr = sp.oo
    is_density: bool = False
    order: int = 0

    @cached_property
    def key(self) -> str:
        return fingerprint(flattened(self._arguments))

    def discounted(self, discount: sp.Expr) -> Formula:
        formula: Formula = self.model.gerber_shiu(discount, **dict(self.states))
        return formula


class TimeSolver(Solver):
    problem: OfModel

    @cached_property
    def time(self) -> RuinTime:
        own: RuinTime = self.problem.model._ruin_time(**dict(self.problem.states))
        if self.problem.order:
            own.require_moment(self.problem.order)
        return own

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        """At (u, t) with u ≥ 0 and t ≥ 0. A moment takes no notice of t."""
        problem, time, found = self.problem, self.time, {}
        with precision_lock, precision(bits + 32):
            for point in points:
                if point[1] == 0 or (point[0] == 0 and time.is_instant_at_zero):
                    start = ZERO if problem.order else time.at_once(point[0], problem.is_density)
                    found[point] = enclose(start).real
            if rest := [point for point in points if point not in found]:
                values = (
                    self._moments([point[0] for point in rest], bits, floor)
                    if problem.order
                    else time.values(rest, bits, floor, problem.is_density)
                )
                found |= dict(zip(rest, values, strict=True))
        return [found[point] for point in points]

    def _moments(self, points: list[sp.Expr], bits: int, floor: float) -> list[arb]:
        """A solver in floats leaves further digits to the model, if that has them."""
        values = self.time.moments(points, self.problem.order, bits)
        needed = bits - 3 * (floor > -math.inf)
        is_enough = min(a.rel_accuracy_bits() for a in values) >= needed
        if is_enough or self.time.has_any_digits or wants_second_opinion():
            return values
        return self.moments_of_the_model(points, bits) if self.time.is_rational else values

    def moments_of_the_model(self, points: Sequence[sp.Expr], bits: int) -> list[arb]:
        def m(discount: sp.Expr) -> list[Any]:
            form = self.problem.discounted(discount)._form
            return [form.ball((point,)) for point in points[::-1]][::-1]

        return self.time.by_differences(m, self.problem.order, bits)

    def model_value(self, place: sp.Expr, discount: sp.Expr, digits: int) -> float:
        """The model's own m. If it has none for these claims, the stationary equation gives it."""
        try:
            form = self.problem.discounted(discount)._form
        except ModelError:
            return float(self.time.transform(place, discount))
        return float(form.to_digits((place,), digits))

    def _value(self, point: sp.Expr) -> arb:
        if self.problem.horizon < 0:
            raise ModelError("the expression holds for t ≥ 0 only; call the formula itself")
        return self.values([(point, self.problem.horizon)], bits_wanted(), -math.inf)[0]

    def estimate(self, points: Array) -> Estimate:
        places = [(exact(point, "u"), self.problem.horizon) for point in points.tolist()]
        return as_floats(self.values(places, 30, -745.0))

    @cached_property
    def places(self) -> list[sp.Expr]:
        """Where the checks look: near 0, and beyond the first break."""
        length, breaks = self.time.claims._length, self.time.breaks
        return [round_number(0.43 * length), round_number(1.9 * length) + sum(breaks[:1])]

    @cached_property
    def from_the_model(self) -> list[arb]:
        """The moment at those places."""
        with rigour(""):
            return self.moments_of_the_model(self.places, 38)

    @cached_property
    def in_time(self) -> tuple[sp.Expr, float, int]:
        """A discount, the transform over t there by quadrature of the values, and its digits."""
        pace, horizon = self.time.pace, self.problem.horizon
        delta = round_number(min(max(2 / float(horizon), pace / 3), pace) if horizon else pace)
        edges, totals = 2.0 ** np.arange(-3, math.log2(36 * pace / delta)) / pace, []
        rules = [
            (np.append(edges[0] * rule(3)[0], edges[:-1, None] * (1 + rule(n)[0])), n)
            for n in (6, 9)
        ]
        times = np.concatenate([nodes for nodes, _ in rules]).tolist()
        points = [(self.places[1], exact(a, "t")) for a in times]
        values = as_floats(self.values(points, 20 if self.time.has_any_digits else 27, -25.0))
        (curve, errors), first = values * np.exp(-float(delta) * np.array(times)), 0
        for nodes, n in rules:
            weights = np.append(edges[0] * rule(3)[1], np.outer(edges[:-1], rule(n)[1]))
            own, first = slice(first, first + len(nodes)), first + len(nodes)
            totals.append(weights @ curve[own])
        # Both rules share the first piece, whose error its second difference bounds.
        bend = abs(curve[0] - 2 * curve[1] + curve[2]) * edges[0] / 50
        error = 2 * abs(totals[1] - totals[0]) + bend + weights @ errors[own]
        return delta, totals[1], min(int(-math.log10(error / abs(totals[1]) + 1e-9)), 5)


def horizon_form(
    values: Callable[[list[Point], int, float], Sequence[arb]],
    horizon: sp.Expr,
    is_density: bool,
    expr: Callable[[], sp.Expr],
    psi: Callable[[], Formula],
    counts_every_ruin: bool = True,
) -> Form:
    """From the `values` at finite (u, t) from 0 up. `psi` gives ψ with no horizon."""

    def with_time(point: Point) -> Point:
        return point if horizon == t else (point[0], horizon)

    def edge(point: Point) -> tuple[Form, Point] | None:
        surplus, time = with_time(point)
        is_early, is_below = (a == -sp.oo or (a != sp.oo and sign(a) < 0) for a in (time, surplus))
        if is_early and not is_density:
            raise ModelError(f"the horizon must not be negative, got {brief(time)}")
        if not is_density and (time == sp.oo or (is_below and not counts_every_ruin)):
            return psi()._form, (surplus,)
        if is_below or is_early or sp.oo in (surplus, time):
            return ExpressionForm(sp.Integer(is_below and not is_density)), ()
        return None

    return SolverForm(
        lambda points, bits, floor: values([*map(with_time, points)], bits, floor),
        edge,
        lambda point: value_at(expr(), dict(zip((u, t), point, strict=False))),
    )


def by_simulation(
    simulate: Callable[..., Any], place: sp.Expr, time: sp.Expr, pace: float, candidate: sp.Expr
) -> Verdict:
    """`pace` is the number of events in a unit of time."""
    paths = int(min(200_000, 2e7 / (pace * float(time) + 1) + 1000))
    (value,) = in_floats(candidate, {})(np.array([float(place)]))
    result = simulate(place, paths, seed=1, horizon=time)
    return check_simulation(float(value), result).at({u: place})


def solve_within(problem: OfModel, left: sp.Expr, psi: Callable[[], Formula]) -> Solution:
    """ψ(u, t) or its density. `psi` gives the ruin probability with no horizon."""
    solver = _solver_for(problem)
    transform = _M if problem.is_density else _M / DISCOUNT
    expr = cache(
        lambda: solver.shown_as(Inverted(transform, DISCOUNT, problem.horizon, sp.Tuple()))
    )

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        own = solver.at((fixed[t],)) if problem.horizon == t else solver
        checks: dict[str, Equalities] = {"inversion": partial(_is_the_inverse, own, candidate)}
        if not problem.is_density:
            simulate = partial(problem.model.simulate, **dict(problem.states))
            run = simulate, own.places[0], own.problem.horizon, own.time.pace, candidate
            checks["simulation"] = partial(by_simulation, *run)
        return checks

    def steps() -> list[Step]:
        found = [_definition()]
        if problem.is_density:
            found.append(given("The density of the time of ruin.", left, DENSITY_AT))
        else:
            check = solver.checking(_holds_over_time)
            found.append(step("Integrate by parts.", _over_time(PSI_AT), transform, check))
        return [*found, step("Invert over δ.", left, expr(), solver.checking(_inverts))]

    return replace(
        _common(solver, expr, steps, defining),
        form=lambda: horizon_form(
            solver.values,
            problem.horizon,
            problem.is_density,
            expr,
            psi,
            dict(problem.states).get("end") is None,
        ),
        # A large surplus outlasts any horizon, and a long horizon gives ψ(u).
        limit=lambda variable: ZERO if variable == u or problem.is_density else adopted(psi()),
    )


def solve_moment(problem: OfModel, left: sp.Expr) -> Solution:
    """E[τᵏ | τ < ∞]."""
    solver, k = _solver_for(problem), problem.order
    slope = sp.Limit(sp.Derivative(sp.UnevaluatedExpr(_M), (DISCOUNT, k)), DISCOUNT, 0)
    expr = cache(lambda: solver.shown_as((-1) ** k * slope / Discounted(u, 0)))

    def steps() -> list[Step]:
        moment = sp.Integral(t**k * DENSITY_AT, (t, 0, sp.oo)) / Discounted(u, 0)
        check = solver.checking(lambda own, shown: _is_the_moment(own, shown.rhs))
        return [
            _definition(),
            given("The moment, given ruin.", left, moment),
            step("Each derivative in δ brings a factor −t into the integral.", left, expr(), check),
        ]

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        return {"derivative": partial(_is_the_moment, solver, candidate)}

    def edge(point: Point) -> tuple[Form, Point] | None:
        if point[0] == sp.oo and not solver.time.is_slow_from_afar:
            raise ModelError("u must be finite for the time of ruin under this premium")
        is_outside = point[0].is_infinite or sign(point[0]) < 0
        return (ExpressionForm(sp.oo if point[0] == sp.oo else ZERO), ()) if is_outside else None

    def form() -> Form:
        return SolverForm(
            lambda points, *aim: solver.values([(point[0], sp.oo) for point in points], *aim),
            edge,
            lambda point: value_at(expr(), {u: point[0]}),
        )

    return replace(_common(solver, expr, steps, defining), form=form)


def _solver_for(problem: OfModel) -> TimeSolver:
    solver = TimeSolver(problem)
    if not set(problem.symbols) - {t}:
        _ = solver.time  # refuses now what does not exist
    return solver


def _common(solver: TimeSolver, expr: Callable[[], sp.Expr], steps: Any, defining: Any) -> Solution:
    return Solution(
        expr=expr,
        form=lambda: ExpressionForm(expr(), [u]),
        steps=steps,
        defining=defining,
        transform=lambda: Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo)),
        checks_transform=False,
        scales=lambda: solver.time.scales(solver.problem.horizon),
        is_costly=True,
        costly_digits=lambda: solver.time.digits,
        meanings=lambda: _LEGEND,
    )


def _over_time(function: sp.Expr) -> sp.Expr:
    return sp.Integral(sp.exp(-DISCOUNT * t) * function, (t, 0, sp.oo))


def _definition() -> Step:
    reason = "For u > 0, the Gerber–Shiu function with the penalty 1 is the transform of τ."
    return given(reason, _M, _over_time(DENSITY_AT))


def _at_a_time(solver: TimeSolver) -> tuple[TimeSolver, dict[sp.Symbol, sp.Expr]]:
    if solver.problem.horizon != t:
        return solver, {}
    time = round_number(1.7 / solver.time.pace)
    return solver.at((time,)), {t: time}


def _holds_over_time(solver: TimeSolver, shown: sp.Eq) -> Verdict:
    """An equation in the transform of the solver's values, and in the model's own m."""
    solver = _at_a_time(solver)[0]
    (delta, total, digits), place = solver.in_time, solver.places[1]
    m = solver.model_value(place, delta, max(digits + 1, 1))
    if digits < _FEWEST_DIGITS:
        return Verdict("undecided", reason="the values have too few digits for their transform")
    numbers = {_over_time(DENSITY_AT if solver.problem.is_density else PSI_AT): total, _M: m}
    return compared(shown, numbers, {u: place, DISCOUNT: delta}, digits)


def _inverts(solver: TimeSolver, shown: sp.Eq) -> Verdict:
    own, time = _at_a_time(solver)
    return _is_the_inverse(own, at_values(shown.rhs, time)).at(time)


def _agrees(solver: TimeSolver, candidate: sp.Expr, values: Sequence[arb]) -> Verdict:
    """With the `values` of a second route, to as many digits as they have, up to 10. A difference
    must show against the solver's usual route too."""
    digits = min(int(min(a.rel_accuracy_bits() for a in values) * math.log10(2)) - 1, 10)
    if digits < _FEWEST_DIGITS:
        return Verdict("undecided", reason="the second route has too few digits")

    def trial(place: sp.Expr, value: arb) -> Trial:
        claimed = partial(enclose, value_at(without_floats(candidate), {u: place}))
        point, bits = (place, solver.problem.horizon), bits_for(digits - 2)
        usual = from_floats(value, lambda: solver.values([point], bits, -math.inf)[0])
        return Trial({u: place}, claimed, usual)

    return judge(map(trial, solver.places, values), digits)


def _is_the_inverse(solver: TimeSolver, candidate: sp.Expr) -> Verdict:
    """The candidate has the values of a second contour or mesh, and the transform of the values
    over t is the model's m."""
    problem, bits = solver.problem, min(bits_for(solver.time.digits), 38)
    with rigour("second opinion"):
        values = solver.values([(a, problem.horizon) for a in solver.places], bits, -math.inf)
    transform = _definition().equation
    if not problem.is_density:
        transform = sp.Eq(_over_time(PSI_AT), _M / DISCOUNT, evaluate=False)
    return combined([_agrees(solver, candidate, values), _holds_over_time(solver, transform)])


def _is_the_moment(solver: TimeSolver, candidate: sp.Expr) -> Verdict:
    """Against differences of the model's own m. Where that has too few digits for them, against a
    second mesh, whose m must be the model's."""
    time, places = solver.time, solver.places
    if time.is_rational:
        return _agrees(solver, candidate, solver.from_the_model)
    delta = round_number(time.pace / 50)
    with rigour("second opinion"):
        values, m = time.moments(places, solver.problem.order, 32), time.transform(places[1], delta)
    own = solver.model_value(places[1], delta, 6)
    digits = min(int(m.rel_accuracy_bits() * math.log10(2)) - 1, 5)
    if digits < _FEWEST_DIGITS or abs(float(m / arb(own)) - 1) > 10.0**-digits:
        return Verdict("undecided", reason="the mesh does not bear out the model's own m")
    return _agrees(solver, candidate, values)
