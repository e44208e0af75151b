"""The Gerber–Shiu function of the review model as a `Solution`: a closed form, or by quadrature."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import sympy as sp

from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Scales, Solution, scales_of
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review import narration
from lundberg.derivations.models.review.defining import FirstReview
from lundberg.derivations.models.review.green import ByQuadrature
from lundberg.derivations.models.review.matrices import transformed, weighted_solution
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.penalty import immediate_ruin
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import Form, piecewise_form


def solve_gerber_shiu(problem: Problem, weights: Weights, m: sp.FunctionClass) -> Solution:
    """Σ weights[i]·m_i, under the name `m`."""
    chain, notation = problem.chain, problem.notation
    share = sp.S.One if problem.end is None else weights[problem.end]
    below_zero: Form = immediate_ruin(share * problem.penalty)
    if not problem.is_constant and not problem.is_closed:
        return ByQuadrature(problem, weights, m, below_zero).solution()
    function = problem.function(weights)

    @cache
    def written(mix: Weights) -> sp.Expr:
        return notation.piecewise(problem.function(mix), u)

    @cache
    def scales() -> Scales:
        poles = dict.fromkeys(rate for piece in function.pieces for rate in piece.terms)
        return replace(scales_of(function, chain.claims.mean), poles=list(poles))

    def transform() -> sp.Expr:
        """(4.10)."""
        written(weights)  # the closed form names its constants first
        if problem.is_constant:
            return problem.penalty / z
        sides = [
            notation.piecewise_transform(b, z) + notation.transform(source, z)
            for b, source in zip(problem.column, problem.source, strict=True)
        ]
        return weighted_solution(transformed(chain.kernel, notation), weights, sides)

    def steps() -> list[Step]:
        result = step("Invert term by term.", m(u), written(weights))
        if problem.is_constant:
            drift = narration.MEAN_PREMIUM - sp.Symbol("lambda") * sp.Symbol("mu")
            return [
                *narration.stationary_steps(chain.stationary, bool(chain.periods[0].threshold)),
                step("The surplus does not drift upward.", drift, chain.stationary.drift),
                step("So ruin is certain.", m(u), written(weights)),
            ]
        fractions = step(
            "Solve by the adjugate, and take partial fractions at the other roots.",
            sp.Function(f"{m.__name__}hat")(z),
            notation.piecewise_transform(function, z),
        )
        return [
            *narration.opening_steps(problem),
            *narration.root_steps(chain, notation),
            *narration.mixing_steps(chain, weights, m),
            fractions,
            result,
        ]

    return Solution(
        expr=lambda: written(weights),
        form=lambda: piecewise_form(function, below_zero),
        steps=steps,
        defining=lambda f, fixed: FirstReview(problem, weights, written, scales()).relations(f),
        transform=transform,
        scales=scales,
        meanings=lambda: narration.MEANINGS,
    )
