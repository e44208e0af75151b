"""Ruin at the first jump happens at x = u exactly, so the surplus before ruin has an atom there.

The solvers take a penalty at a jump in x from the right. Where the penalty itself takes another
value at the jump, as x ≤ 1 does at 1, m(u) differs at that one point.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.engine.matrix.random_walk import Weights
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.penalty import Forcing, X, Y, forcing_of
from lundberg.derivations.symbols import u, x, y
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.symbolic.exppoly.notation import cases
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.branches import holds, smooth_parts, substituted, value_at
from lundberg.symbolic.numbers.decide import compare


def jumps(penalty: sp.Expr) -> list[sp.Expr]:
    """The x ≥ 0 at which a penalty in `lb.x` and `lb.y` may differ from its right limit."""
    switches = [*penalty.atoms(Relational)]
    switches += [sp.Eq(node.args[0], 0) for node in penalty.atoms(sp.Heaviside, sp.sign)]
    places = []
    for switch in (s for s in switches if s.free_symbols == {x}):
        for start, _, above in smooth_parts(sp.Piecewise((1, switch), (0, True)), x):
            if holds(switch, {x: start}) != (above == 1):
                places.append(start)
    return list(dict.fromkeys(places))


class _WithAtoms(Form):
    def __init__(self, elsewhere: Form, values: dict[sp.Expr, sp.Expr]) -> None:
        self._elsewhere = elsewhere
        self._forms = {place: ExpressionForm(value) for place, value in values.items()}

    def _form_at(self, point: Point) -> Form:
        own = (form for place, form in self._forms.items() if compare(place, point[0]) == 0)
        return next(own, self._elsewhere)

    def ball(self, point: Point) -> Ball:
        return self._form_at(point).ball(point)

    def exact(self, point: Point) -> sp.Expr:
        return self._form_at(point).exact(point)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        values, errors = self._elsewhere.estimate(columns)
        return values, np.where(np.isin(columns[0], [*map(float, self._forms)]), np.inf, errors)


def with_atoms(
    solution: Solution,
    problem: ExpectedPenalty,
    weights: Weights,
    penalty: sp.Expr,
    m: sp.FunctionClass,
) -> Solution:
    """`solution` with the penalty, in `lb.x` and `lb.y`, taken as written at its jumps."""
    notation, losses = problem.notation, problem.walk.losses
    counted = [i for i in problem.counted if weights[i] != 0]

    def at_once(forcing: Forcing, place: sp.Expr) -> sp.Expr:
        strips = forcing.strips(notation)
        own = next(b for start, _, b in reversed(strips) if compare(start, place) <= 0)
        return substituted(own, {X: place})

    def later(place: sp.Expr) -> sp.Expr:
        first = (weights[i] * at_once(problem.forcings[i], place) for i in counted)
        return value_at(solution.expr(), {u: place}) - sp.Add(*first)

    def as_written(place: sp.Expr) -> sp.Expr:
        return penalty.xreplace({x: place, y: Y})

    @cache
    def values() -> dict[sp.Expr, sp.Expr]:
        def value(place: sp.Expr) -> sp.Expr:
            own = (
                weights[i] * at_once(forcing_of(as_written(place), losses[i], notation), place)
                for i in counted
            )
            return notation.named(sp.Add(later(place), *own))

        return {place: value(place) for place in jumps(penalty)}

    @cache
    def expr() -> sp.Expr:
        atoms = [(value, sp.Eq(u, place)) for place, value in values().items()]
        return cases([*atoms, (solution.expr(), sp.true)])

    def at_atoms(candidate: sp.Expr) -> Iterator[Equality]:
        for place in values():
            density = sp.Add(*(weights[i] * notation.expr(losses[i], place + Y) for i in counted))
            first = integral_by_branch(as_written(place), density, Y, sp.S.Zero, sp.oo)
            yield Equality({u: place}, value_at(candidate, {u: place}), later(place) + first)

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        elsewhere = candidate.xreplace({sp.Eq(u, place): sp.false for place in values()})
        return {**solution.defining(elsewhere, fixed), "atoms": lambda: at_atoms(candidate)}

    def steps() -> list[Step]:
        *work, last = solution.steps()
        reason = "Where the penalty jumps in x, ruin at once takes its value at that very point."
        return [*work, step(f"{last.reason} {reason}", m(u), expr())]

    return replace(
        solution,
        expr=expr,
        form=lambda: _WithAtoms(solution.form(), values()),
        steps=steps,
        defining=defining,
    )
