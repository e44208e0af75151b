"""From a `MarkovWalk` and a penalty to a `Solution`, with its values, steps and checks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.engine.matrix.green import ByQuadrature
from lundberg.derivations.engine.matrix.matrix_steps import MatrixSteps, Result
from lundberg.derivations.engine.matrix.parametric import Abbreviating, NamedTerms
from lundberg.derivations.engine.matrix.random_walk import (
    MOST_WRITTEN_STATES,
    MarkovWalk,
    Weights,
    named_root,
    unit,
)
from lundberg.derivations.formula.solution import Fixed, Scales, Solution, needs_numbers, scales_of
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.penalty import X, Y, immediate_ruin
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import piecewise_form
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.polynomial import imaginary_sign
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.exact import without_floats


def solve(problem: ExpectedPenalty, weights: Weights, m: sp.FunctionClass) -> Solution:
    """weights·m under the name `m`: a closed form, or integrals where the forcing has none."""
    walk, penalty = problem.walk, problem.penalty
    if symbols_in(walk.model, walk.discount, penalty) - {X, Y}:
        return _with_symbols(problem, weights, m)
    below_zero = immediate_ruin(penalty * (1 if problem.end is None else weights[problem.end]))
    if not (problem.is_constant or problem.is_closed):
        green = ByQuadrature(problem, weights)
        reason = "Sum the responses to a point source b at each surplus x."
        solution = _checked(problem, Result(weights, green.expr), m, reason, green.scales)
        return replace(solution, form=partial(green.form, below_zero), transform=green.transform)
    function = problem.function(weights)

    def scales() -> Scales:
        poles = dict.fromkeys(rate for piece in function.pieces for rate in piece.terms)
        return replace(scales_of(function, walk.length), poles=list(poles))

    result = _closed_form({sp.S.One: problem}, weights)
    reason = "Ruin is certain, so the penalty is always paid." if problem.is_constant else _INVERT
    return replace(
        _checked(problem, result, m, reason, cache(scales)),
        form=lambda: piecewise_form(function, below_zero),
        transform=partial(_transform, problem, result),
    )


_INVERT = "Invert term by term."


def _closed_form(parts: Mapping[sp.Expr, ExpectedPenalty], weights: Weights) -> Result:
    """For a forcing Σ factor·part, where only the factors may hold symbols."""
    first = next(iter(parts.values()))
    walk, notation = first.walk, first.notation

    @cache
    def function(law: Weights) -> sp.Expr:
        return sp.Add(*(a * notation.piecewise(p.function(law), u) for a, p in parts.items()))

    def fractions(law: Weights) -> sp.Expr:
        function(weights)  # the closed form names its constants first
        write = notation.piecewise_transform
        return sp.Add(*(a * write(part.function(law), z) for a, part in parts.items()))

    def residue(part: ExpectedPenalty, root: sp.Expr) -> sp.Expr:
        """For a complex root, the amplitudes A of the cosine and B of the sine give it."""
        a = part.function(weights).pieces[0].coefficient(root, 0)
        if not imaginary_sign(root):
            return notation.real(a, "A")
        return (notation.real(2 * a, "A") - sp.I * notation.real(2 * sp.I * a, "B")) / 2

    def roots() -> list[tuple[sp.Expr, sp.Expr]]:
        forced = {rate for f in first.column for piece in f.pieces for rate in piece.terms}
        return [
            (named_root(root, notation), sp.Add(*(a * residue(p, root) for a, p in parts.items())))
            for root in (walk.left_roots if len(first.column[0].pieces) == 1 else ())
            if walk.equation.resolvent.roots[root] == 1
            if imaginary_sign(root) >= 0 and root not in forced
        ]

    def cancelled() -> list[sp.Expr]:
        return [named_root(r, notation) for r in walk.equation.ahead if imaginary_sign(r) >= 0]

    return Result(weights, function, fractions, roots, cancelled)


def _transform(problem: ExpectedPenalty, result: Result) -> sp.Expr:
    """weights·(I − H(z))⁻¹·(b̂ + d), where that is short enough, and else in partial fractions."""
    assert result.fractions is not None
    walk, notation, fractions = problem.walk, problem.notation, result.fractions(result.weights)
    if problem.is_constant or walk.size > MOST_WRITTEN_STATES:
        return fractions
    sides = [
        notation.piecewise_transform(b, z) + notation.transform(d, z)
        for b, d in zip(problem.column, computed(walk.equation.source, problem.column), strict=True)
    ]
    top = sp.Matrix([result.weights]) * walk.adjugate(notation) * sp.Matrix(sides)
    return top[0] / walk.determinant(notation)


def _with_symbols(problem: ExpectedPenalty, weights: Weights, m: sp.FunctionClass) -> Solution:
    """Explicit in the symbols of the penalty, where only it has any; else with named terms.
    Values and checks come from deriving it again with numbers."""
    walk, parts = problem.walk, None
    if not symbols_in(walk.model, walk.discount):
        parts = {sp.S.One: problem} if problem.is_constant else problem.by_symbolic_factor()
    if not parts and problem.penalty.has(X):
        raise ModelError(
            "with these free symbols, a penalty on lb.x has no closed form; give the symbols "
            "values with subs(), or in the call with at="
        )
    if not parts:
        problem = ExpectedPenalty(walk, problem.penalty, problem.end, Abbreviating(walk))
    named = NamedTerms(walk, problem.penalty, problem.end)
    result = _closed_form(parts, weights) if parts else named.result(weights)
    steps = MatrixSteps(problem, result, m)
    assert result.fractions is not None
    return Solution(
        expr=partial(result.function, weights),
        form=needs_numbers,
        steps=partial(steps.leading_to, _INVERT),
        defining=needs_numbers,
        transform=partial(result.fractions, weights),
        scales=needs_numbers,
        meanings=partial(meanings, walk),
        definitions=list if parts else steps.summary,
    )


def _checked(
    problem: ExpectedPenalty,
    result: Result,
    m: sp.FunctionClass,
    reason: str,
    scales: Callable[[], Scales],
) -> Solution:
    """All but the values and the transform. `reason` is that of the last step."""
    walk, weights, steps = problem.walk, result.weights, MatrixSteps(problem, result, m)

    def points(most: int) -> list[sp.Expr]:
        own = scales()
        return spread_over(own.breaks, own.short, own.long, most + len(own.breaks))

    def at_each_rate() -> Iterator[Equality]:
        a = round_number(0.83 * scales().short)
        for i, law in enumerate(unit(i, walk.size) for i in range(walk.size)):
            (equality,) = steps.in_equation(law, result.function(law), [a])
            yield equality._replace(point={"start": i, u: a})

    def by_renewal(candidate: sp.Expr) -> Iterator[Equality]:
        other = problem.by_renewal(weights)
        for a in (sp.S.Zero, *points(3)):
            yield Equality({u: a}, value_at(candidate, {u: a}), other.at(a))

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        """With jumps up the equation has many solutions. The renewal equation has one, so it holds
        the condition at ∞."""
        f, relations = without_floats(candidate), walk.relations()
        relations["equation"] = lambda: steps.in_equation(weights, f, points(2))
        if walk.size > 1:
            relations["equation at each rate"] = at_each_rate
        if walk.rises and problem.is_closed:
            relations["renewal equation"] = partial(by_renewal, f)
        return relations

    return Solution(
        expr=partial(result.function, weights),
        form=needs_numbers,
        steps=partial(steps.leading_to, reason),
        defining=defining,
        scales=scales,
        meanings=partial(meanings, walk),
    )


def meanings(walk: MarkovWalk) -> dict[str, str]:
    """The legend's account of the named constants."""
    determinant = rf"\det(I - {walk.letter}(z))"
    return {
        "roots": r"\text{each exponent, such as } {-R} \pm i \omega \text{, is a zero or a pole}"
        rf"\text{{ of }} {determinant}:",
        "amplitudes": r"\text{the other constants are}",
        "parametric": rf"\text{{each }} {{-R}} \text{{ is a root of }} {determinant}"
        r"\text{, and } A \text{ is the residue there}",
        **walk.meanings,
    }
