"""The closed form of the review model while it, or its penalty, has free symbols."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.models.named_terms import named_terms, only_written
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review import narration
from lundberg.derivations.models.review.gerber_shiu import solve_gerber_shiu
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.parameters import Parametrised, symbols_in
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError


def solve_with_symbols(
    model: Parametrised,
    problem: Problem,
    start: int | str,
    weights: Callable[[], Weights],
    m: sp.FunctionClass,
) -> Solution:
    """Explicit in the symbols of the penalty, where only it has any; else with named terms."""
    chain = problem.chain
    is_numeric = not symbols_in(model, chain.discount) and problem.penalty.has(X, Y)
    if parts := problem.by_symbolic_factor() if is_numeric else None:
        solved = {a: solve_gerber_shiu(part, weights(), m) for a, part in parts.items()}
        expr = sp.Add(*(a * solution.expr() for a, solution in solved.items()))
        transform = sp.Add(*(a * s.transform() for a, s in solved.items() if s.transform))
    elif problem.penalty.has(X):
        raise ModelError(
            "with these free symbols, a penalty on lb.x has no closed form; give the symbols "
            "values with subs(), or in the call with at="
        )
    else:
        count = sum(len(period.phases) for period in chain.periods) * chain.claims._order
        arguments = chain.discount, problem.penalty, start, problem.end
        expr, transform = named_terms(count, model, *arguments)

    def steps() -> list[Step]:
        solving = "Fix C by the roots of det(I − A(z)) on the right, and solve."
        return [
            *narration.opening_steps(problem),
            step(solving, sp.Function(f"{m.__name__}hat")(z), transform),
            step("Invert by the residues at the roots on the left.", m(u), expr),
        ]

    return only_written(expr, transform, steps, narration.MEANINGS)
