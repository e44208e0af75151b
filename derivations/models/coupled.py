"""Check one equation for each premium rate, where the equations couple the rates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cache

import sympy as sp

from lundberg.derivations.checks.equation import Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.premium_states import Weights, unit
from lundberg.derivations.symbols import u
from lundberg.symbolic.numbers.branches import value_at


class CoupledEquations(ABC):
    """A candidate stands for Σ weights[i]·m_i. The model's `own` solution stands in for the other
    rates, and is checked with it."""

    def __init__(self, weights: Weights, own: Callable[[Weights], sp.Expr], scales: Scales) -> None:
        self._weights, self._scales = weights, scales
        self._own = cache(lambda state: own(unit(state, len(weights))))

    @abstractmethod
    def _right_side(self, state: int, a: sp.Expr, m: Callable[[int], sp.Expr]) -> sp.Expr:
        """What m(state) must be at the surplus `a`."""

    def _equation(self, candidate: sp.Expr, points: Iterable[sp.Expr]) -> Iterator[Equality]:
        def m(state: int) -> sp.Expr:
            return candidate if self._weights[state] == 1 else self._own(state)

        for a in points:
            sides = (w * self._right_side(i, a, m) for i, w in enumerate(self._weights) if w != 0)
            yield Equality({u: a}, value_at(candidate, {u: a}), sp.Add(*sides))

    def _each_rate(self) -> Iterator[Equality]:
        a = round_number(0.83 * self._scales.short)
        for i in range(len(self._weights)):
            left = value_at(self._own(i), {u: a})
            yield Equality({"start": i, u: a}, left, self._right_side(i, a, self._own))
