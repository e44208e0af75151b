"""The surplus equation for a premium that is a step function, and claims with a rational transform.

Condition on whether a claim arrives in the first instant. Then every quantity m solves

    c(u)·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − x)·f(x) dx − λ·∫ w(u, y)·f(u + y) dy.

The first integral is over the claims that the surplus survives, and the second over the deficits y
of those that ruin it. The quantities differ in the penalty w, and in one condition. The engine
solves, shows and checks this equation. Values come from `layer_recursion`, which is faster.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.engine.for_models import ModelSystem, StatedModel, at_infinity, relations
from lundberg.derivations.engine.generator import first_instant
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.engine.stated import stated_steps
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.methods import layer_recursion
from lundberg.derivations.methods.dynamics import State
from lundberg.derivations.methods.green_function import Green, JointLaw, PenaltyIntegral
from lundberg.derivations.methods.lundberg_equation import Process
from lundberg.derivations.penalty import X, Y, constant_in, forcing_of, immediate_ruin
from lundberg.derivations.quantities.ruin import Expectation
from lundberg.derivations.symbols import u, x, y, z
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.branches import Point, indicator
from lundberg.symbolic.numbers.decide import compare, sign

ZERO = sp.S.Zero
_MOST_LAYERS_SHOWN = 6


def surplus_problem(
    process: Process,
    m: sp.FunctionClass,
    penalty: sp.Expr,
    *conditions: sp.Eq,
    upto: sp.Expr = sp.oo,
) -> Problem:
    """For a penalty in X and Y."""
    state = State(process.claims, process.arrival_rate, process.premium)
    equation = first_instant(state, m, process.discount, penalty)
    return Problem(equation, m(u), conditions, upto, ())


def solve(process: Process, expectation: Expectation) -> Solution:
    """The expected penalty at ruin, or the value of leaving [0, level]."""
    m, discount, penalty, level, at_level, _ = expectation
    claims, top, notation = process.claims, process.top, Notation()
    forcing = cache(lambda: forcing_of(penalty, claims._density, notation))

    def state() -> Problem:
        if level != sp.oo:  # the surplus rises without jumps, so it hits the level exactly
            arrival = sp.Eq(m(level), at_level, evaluate=False)
            return surplus_problem(process, m, penalty, arrival, upto=level)
        may_grow = penalty.has(X) and not claims._is_unspecified
        growth = forcing().growth(lambda: top.largest_root) if may_grow else ZERO
        far_out = at_infinity(m, discount, top.drift, constant_in(penalty), growth)
        return surplus_problem(process, m, penalty, far_out)

    model = StatedModel(state, at_level)
    if claims._is_unspecified:
        return model.for_any_law()
    if penalty.has(X, Y) and not forcing().is_closed:
        forcing().require_a_mean(lambda: top.largest_root)
        return _by_quadrature(PenaltyIntegral(process, penalty, forcing(), notation), m)
    has_symbols = process.has_symbols(penalty, level)
    fast = (
        None if has_symbols else layer_recursion.solve(process, penalty, forcing, level, at_level)
    )
    solution = model.solution(immediate_ruin(penalty), claims.mean, process.meanings, fast)
    if process.thresholds or level != sp.oo:
        return solution

    def transform() -> sp.Expr:
        """With one layer it needs no more than the root ρ."""
        if penalty == 1 and discount == 0 and sign(top.drift) > 0:
            return 1 / z - top.drift / top.kappa  # Pollaczek and Khinchine's
        if any(top.largest_root in piece.terms for piece in forcing().closed.pieces):
            return model.transform()
        return top.transform(notation.piecewise_transform(forcing().closed, z), notation)

    return replace(solution, transform=transform)


def solve_scale(process: Process, W: sp.FunctionClass) -> Solution:
    """The solution with no penalty that starts at 1/c(0)."""
    start = sp.Eq(W(0), 1 / process.premium_rates[0], evaluate=False)
    model = StatedModel(partial(surplus_problem, process, W, ZERO, start))
    if process.claims._is_unspecified:
        return model.for_any_law()
    fast = None if process.has_symbols() else layer_recursion.scale_across(process.layers)
    solution = model.solution(ExpressionForm(ZERO), process.claims.mean, process.meanings, fast)
    if process.thresholds:
        return solution
    return replace(solution, transform=lambda: 1 / process.top.kappa)


def _by_quadrature(integral: PenaltyIntegral, m: sp.FunctionClass) -> Solution:
    """A penalty whose mean ω has no closed form. How it behaves far out is not known, so the
    condition is the one that holds for all: from a point v in the top layer, the transform of m has
    no pole at the largest root ρ."""
    process, notation, v = integral.process, integral.notation, integral.cuts[-1]
    top, s = process.top, sp.Dummy("s", dummy_index=-202)

    def state() -> Problem:
        later = sp.exp(notation.rate(top.largest_root) * (v - s)) * integral.last_forcing(s)
        kernel = notation.expr(top.claims._density.dickson_hipp(top.largest_root), v - s)
        earlier = sp.Integral(m(s) * kernel, (s, 0, v)) if v != 0 else ZERO
        value = top.arrival_rate * (Quadrature(later, (s, v, sp.oo)) + earlier) / top.premium_rate
        return surplus_problem(process, m, integral.penalty, sp.Eq(m(v), value, evaluate=False))

    def steps() -> list[Step]:
        reason = "Integrate λ·r against the mean penalty of a claim at each surplus x."
        stated = stated_steps(ModelSystem.of(state()))
        return [*stated, *_green_steps(integral.green), step(reason, m(u), integral.expr())]

    scales = partial(process.scales, integral.cuts[1:])
    return Solution(
        expr=integral.expr,
        form=integral.form,
        steps=steps,
        defining=lambda candidate, _: relations(state(), scales(), candidate),
        transform=integral.transform,
        scales=scales,
        meanings=process.meanings,
    )


def solve_joint(process: Process, g: sp.FunctionClass, maximum: sp.Expr, is_tail: bool) -> Solution:
    """Ruin from x with the deficit y is a claim of size x + y in the time r(u, x) spent at x."""
    law, m = JointLaw(process, maximum, is_tail), sp.Function("m")

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        place, level = fixed[x], fixed[y]
        if is_tail:
            end = _at_the_top(law.green, m)
            beyond = indicator((place < X) & (level < Y))
            problem = surplus_problem(process, m, beyond, end, upto=maximum)
            return relations(problem, law.green.scales(place), candidate)
        size = process.arrival_rate * process.claims._written(Notation(), place + level)
        problem = _point_source(
            law.green, m, place, size if sign(place) > 0 > compare(place, maximum) else ZERO
        )
        return relations(problem, law.green.scales(place), candidate, jumps=[place])

    def steps() -> list[Step]:
        reason = "Ruin is a claim of size x + y in the time spent at x, so take λ·r·f(x + y)"
        reason += " and integrate it beyond x and y." if is_tail else "."
        return [*_green_steps(law.green), step(reason, g(u, x, y), law.expr())]

    return Solution(
        expr=law.expr,
        form=law.form,
        steps=steps,
        defining=defining,
        transform=law.transform,
        scales=law.green.scales,
        outright=law.outright,
        meanings=process.meanings,
    )


def _at_the_top(green: Green, m: sp.FunctionClass) -> sp.Eq:
    if green.ceiling != sp.oo:
        return sp.Eq(m(green.ceiling), 0, evaluate=False)
    return at_infinity(m, green.process.discount, green.process.top.drift, None)


def _point_source(green: Green, r: sp.FunctionClass, place: sp.Expr, size: sp.Expr) -> Problem:
    """The equation with no penalty, except that c·r falls by `size` at `place`."""
    fall = size / green.process.premium.xreplace({u: place})
    jump = sp.Eq(sp.Limit(r(u), u, place, "-"), r(place) + fall, evaluate=False)
    return surplus_problem(green.process, r, ZERO, jump, _at_the_top(green, r), upto=green.ceiling)


def _green_steps(green: Green) -> list[Step]:
    """The problem of the time spent at x, the scale function of each layer, and the solution."""
    r, known = sp.Function("r"), Definitions()
    equation, jump, end = stated_steps(ModelSystem.of(_point_source(green, r, x, sp.S.One)))
    opening = "Let r(u) be the expected discounted time spent at x, per unit length. For u ≠ x,"
    steps = [replace(equation, reason=opening), replace(jump, reason="and at u = x it jumps."), end]
    for k, (_, _, layer) in enumerate(green.layers[:_MOST_LAYERS_SHOWN], 1):
        W, whose = (f"W_{k}", f" of layer {k}") if green.process.thresholds else ("W", "")
        W = sp.Function(W)(u)
        transform = sp.Integral(sp.exp(-z * u) * W, (u, 0, sp.oo))
        steps.append(given(f"Define the scale function{whose}.", transform, 1 / layer.kappa))
        right = [{z: 2 * layer.largest_root + 1 / layer.claims.mean}]
        check = replace(known, points=right).solves(steps[-1])
        reason = "Invert it by its residues at the roots of Lundberg's equation."
        steps.append(step(reason, W, green.notation.expr(layer.scale, u), check))
    reason = "Split each scale function at its largest root, and join the parts across the layers."
    return [*steps, step(reason, r(u), green.expr(), partial(_check_green, green, known.samples))]


def _check_green(green: Green, samples: Callable[[], list[Point]], shown: sp.Eq) -> Verdict:
    """In the problem as it was stated, with x in the first layer and in the last."""
    verdicts = []
    for values in samples():
        own = green.with_values(values)
        for start, end, _ in dict.fromkeys([own.layers[0], own.layers[-1]]):
            place = start + round_number(0.37 * float(min(end - start, own.process.claims.mean)))
            point = {**values, x: place}
            problem = _point_source(own, shown.lhs.func, place, sp.S.One)
            found = relations(problem, own.scales(place), shown.rhs, values=point, jumps=[place])
            for equalities in (each() for each in found.values()):
                assert not isinstance(equalities, Verdict)
                verdicts.append(check_equalities(equalities).at(point))
    return combined(verdicts)
