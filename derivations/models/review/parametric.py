"""The closed form of the review model while it has free symbols.

The roots of det(I − A(z)) have no expression in radicals, so m(u) = Σ A·e^(−Ru) is written with
named functions of the symbols. Each evaluates itself by solving the model at their values.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NoReturn

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.derivation import Step, step
from lundberg.derivations.models.penalty import X, Y
from lundberg.derivations.models.review import narration
from lundberg.derivations.models.review.gerber_shiu import solve_gerber_shiu
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.parameters import Parametrised, symbols_in, with_values
from lundberg.derivations.solution import Solution
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.balls import Ball, enclose, precision
from lundberg.symbolic.constants import Abbreviation, Family, Member, MemberAt
from lundberg.symbolic.errors import ModelError, PrecisionError

if TYPE_CHECKING:
    from lundberg.derivations.models.review.model import RandomReview


class _Terms(Family):
    """The pairs (R, A) of a model's Gerber–Shiu function by rising R, then (0, 0) without end."""

    def __init__(self, model: Parametrised, *arguments: Any) -> None:
        super().__init__(model, *arguments)
        self.symbols = sorted(symbols_in(model, arguments) - {X, Y}, key=str)

    def at(self, values: tuple[sp.Expr, ...]) -> Family:
        return _at_values(self, values)

    @cached_property
    def _pairs(self) -> list[tuple[sp.Expr, sp.Expr]]:
        model, discount, penalty, start, end = self._arguments
        (poly,) = (
            Problem(model._chain(discount), penalty, end).function(model._weights(start)).pieces
        )
        if any(order > 1 for order in poly.orders.values()):
            raise PrecisionError("two roots coincide at these values; use the formula's own subs()")
        with precision(192):
            rates = sorted(poly.terms, key=lambda rate: -enclose(rate).real.mid())
        return [(-rate, poly.terms[rate][0]) for rate in rates]

    def ball(self, index: tuple[int, ...]) -> Ball:
        is_present = index[0] < len(self._pairs)
        return enclose(self._pairs[index[0]][index[1]] if is_present else sp.S.Zero)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"{('decay rate', 'amplitude')[index[1]]} of term {index[0] + 1}"


@lru_cache(maxsize=16)
def _at_values(terms: _Terms, values: tuple[sp.Expr, ...]) -> _Terms:
    return _Terms(*with_values(terms._arguments, dict(zip(terms.symbols, values, strict=True))))


def _needs_numbers(*_: object) -> NoReturn:
    raise ModelError("give the symbols values first")


def solve_with_symbols(
    model: RandomReview, problem: Problem, start: int | str, m: sp.FunctionClass
) -> Solution:
    """Explicit in the symbols of the penalty, where only it has any."""
    is_numeric = not symbols_in(model, problem.chain.discount) and problem.penalty.has(X, Y)
    if parts := problem.by_symbolic_factor() if is_numeric else None:
        solved = {a: solve_gerber_shiu(part, model._weights(start), m) for a, part in parts.items()}
        expr = sp.Add(*(a * solution.expr() for a, solution in solved.items()))
        transforms = ((a, solution.transform) for a, solution in solved.items())
        return _written(problem, m, expr, sp.Add(*(a * F() for a, F in transforms if F)))
    return _with_named_terms(model, problem, start, m)


def _with_named_terms(
    model: RandomReview, problem: Problem, start: int | str, m: sp.FunctionClass
) -> Solution:
    """It assumes nothing: the sum is right at either sign of the loading."""
    chain = problem.chain
    if problem.penalty.has(X):
        raise ModelError(
            "with free symbols, a penalty on lb.x has no closed form; give the symbols values "
            "with subs(), or in the call with at="
        )
    terms = _Terms(model, chain.discount, problem.penalty, start, problem.end)
    count = chain.claims._fraction.denominator.degree() * sum(len(p.phases) for p in chain.periods)
    pairs = [
        [
            Abbreviation(Str(f"{name}_{k + 1}"), MemberAt(Member(terms, (k, j)), *terms.symbols))
            for j, name in enumerate("RA")
        ]
        for k in range(count)
    ]
    expr = sp.Add(*(amplitude * sp.exp(-rate * u) for rate, amplitude in pairs))
    transform = sp.Add(*(amplitude / (z + rate) for rate, amplitude in pairs))
    return _written(problem, m, expr, transform)


def _written(problem: Problem, m: sp.FunctionClass, expr: sp.Expr, transform: sp.Expr) -> Solution:
    def steps() -> list[Step]:
        return [
            *narration.opening_steps(problem),
            step(
                "Fix C by the roots of det(I − A(z)) on the right, and solve.",
                sp.Function(f"{m.__name__}hat")(z),
                transform,
            ),
            step("Invert by the residues at the roots on the left.", m(u), expr),
        ]

    return Solution(
        expr=lambda: expr,
        form=_needs_numbers,
        steps=steps,
        defining=_needs_numbers,
        transform=lambda: transform,
        landscape=_needs_numbers,
        meanings=lambda: narration.MEANINGS,
    )
