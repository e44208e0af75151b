"""The first review at which the surplus is below its start (Section 4.2 of the paper).

Before it, the surplus is seen x above its start, with the rate j ahead, at the expected discounted
density rⱼ(x). A drop to y below the start is a loss of x + y from there, so h₂(x, y) = rⱼ(x)·g⁻ⱼ(x
+ y).
"""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty, visits
from lundberg.derivations.engine.matrix.matrix_solution import meanings
from lundberg.derivations.engine.matrix.random_walk import DOWN, UP, unit
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.matrix_checks import MatrixDefinitions, matrix_function
from lundberg.derivations.formula.solution import Fixed, Solution, scales_of
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.models.review.review_walk import ReviewWalk
from lundberg.derivations.symbols import x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly

LATER_DROP = sp.Function("h_2")


def solve_later_drop(walk: ReviewWalk, start: int, end: int) -> Solution:
    """h₂ from the rate `start`, for a drop in a period at the rate `end`."""
    notation, zero, loss = Notation(), sp.S.Zero, walk.losses[end]
    polys, scales = visits(walk, start), scales_of(PiecewiseExpPoly.whole(loss), walk.length)
    expr = notation.expr(polys[end], x) * notation.expr(loss, x + y)
    r, first = matrix_function("r"), sp.Symbol("p", commutative=False)
    renewal = given(
        "A visit to x follows the start, or another visit, by one jump.",
        r(x),
        first * UP(x)
        + sp.Integral(r(x - y) * UP(y), (y, 0, x))
        + sp.Integral(r(x + y) * DOWN(y), (y, 0, sp.oo)),
    )

    def stated() -> tuple[list[Step], Definitions]:
        law = given("The first rate.", first, sp.ImmutableMatrix([unit(start, walk.size)]))
        steps = [*walk.statement(notation, y), law]
        points = [{x: a} for a in spread_over((), scales.short, scales.long, 2)]
        return steps, MatrixDefinitions(points=points).including(*steps)

    def row(own: sp.Expr | None = None) -> sp.Eq:
        """r, with `own` as its entry for the rate `end`."""
        entries = [notation.expr(poly, x) for poly in polys]
        entries[end] = entries[end] if own is None else own
        return sp.Eq(r(x), sp.ImmutableMatrix([entries]), evaluate=False)

    def steps() -> list[Step]:
        opening, known = stated()
        reason = "Solve, as a sum over the roots of det(I − A(z)) on the right."
        return [
            *opening,
            renewal,
            step(reason, r(x), row().rhs, known.solves(renewal)),
            step("The drop is a loss of x + y from there.", LATER_DROP(x, y), expr),
        ]

    def mass(own: sp.Expr) -> list[Equality]:
        """From 0, the first drop is ruin."""
        tail = notation.expr(loss.antiderivative().scaled(-1), x)
        total = integral_by_branch(own, tail, x, zero, sp.oo) + int(start == end) * tail.subs(x, 0)
        ruin = ExpectedPenalty(walk, sp.S.One, end).function(unit(start, walk.size))
        return [Equality({}, total, ruin.at(zero))]

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        own = candidate / notation.expr(loss, x + fixed[y])
        solves = stated()[1].solves(renewal)
        return {"equation": partial(solves, row(own)), "total mass": partial(mass, own)}

    def transform() -> sp.Expr:
        parts = (
            notation.transform(polys[end] * g, z) * notation.expr(h, y) for g, h in loss.separated()
        )
        return sp.Add(*parts)

    inside = ExpressionForm(expr, (x, y))
    return Solution(
        expr=lambda: expr,
        form=lambda: CellForm(
            [[zero], [zero]], lambda key: inside if key == (0, 0) else ExpressionForm(zero)
        ),
        steps=steps,
        defining=defining,
        transform=transform,
        scales=lambda: scales,
        meanings=partial(meanings, walk),
    )
