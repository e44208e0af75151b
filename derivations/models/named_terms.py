"""A sum Σ A·e^(−Ru) for a model with free symbols, whose roots have no expression in radicals.

Each R and A is a named function of the symbols, which evaluates itself by solving the model at
their values. So the sum assumes nothing: it is right at either sign of the loading.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.formula.derivation import Step
from lundberg.derivations.formula.solution import Solution, needs_numbers
from lundberg.derivations.parameters import Parametrised, symbols_in, with_values
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt


class _Terms(Family):
    """The pairs (R, A) of `model._exponentials(*arguments)` by rising R, then only (0, 0)."""

    def __init__(self, model: Parametrised, *arguments: Any) -> None:
        super().__init__(model, *arguments)
        self.symbols = sorted(symbols_in(model, arguments) - {X, Y}, key=str)

    def at(self, values: tuple[sp.Expr, ...]) -> Family:
        return _at_values(self, values)

    @cached_property
    def _pairs(self) -> list[tuple[sp.Expr, sp.Expr]]:
        model, *arguments = self._arguments
        poly = model._exponentials(*arguments)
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


def named_terms(count: int, model: Parametrised, *arguments: Any) -> tuple[sp.Expr, sp.Expr]:
    """The sum of `count` terms, and its transform."""
    terms = _Terms(model, *arguments)
    pairs = [
        [
            Abbreviation(Str(f"{name}_{k + 1}"), MemberAt(Member(terms, (k, j)), *terms.symbols))
            for j, name in enumerate("RA")
        ]
        for k in range(count)
    ]
    return (
        sp.Add(*(amplitude * sp.exp(-rate * u) for rate, amplitude in pairs)),
        sp.Add(*(amplitude / (z + rate) for rate, amplitude in pairs)),
    )


def only_written(
    expr: sp.Expr, transform: sp.Expr, steps: Callable[[], list[Step]], meanings: Mapping[str, str]
) -> Solution:
    """A solution with free symbols. Values and checks come from deriving it again with numbers."""
    return Solution(
        expr=lambda: expr,
        form=needs_numbers,
        steps=steps,
        defining=needs_numbers,
        transform=lambda: transform,
        scales=needs_numbers,
        meanings=lambda: meanings,
    )
