"""Numbers of a `MarkovWalk` with free symbols that have no expression in radicals.

Each is a named function of the symbols, which evaluates itself by solving the model at their
values. So a result written in them assumes nothing: it is right at either sign of the loading.
"""

from __future__ import annotations

from abc import abstractmethod
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.engine.matrix.matrix_steps import Result
from lundberg.derivations.engine.matrix.random_walk import MarkovWalk, Weights, unit
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.decide import active_regime, sampled, sign
from lundberg.symbolic.numbers.tidy import is_complex, tidy
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt

# The first part of an index is a state, for an amplitude, or one of these.
_STATIONARY, _DECAY, _GROWTH = -1, -2, -3


class WalkConstants(Family):
    """A subclass says how to find each number once the arguments have no symbols left."""

    def __init__(self, walk: MarkovWalk, *others: Any) -> None:
        super().__init__(walk, *others)
        self.walk = walk
        self.symbols = sorted(symbols_in(walk.model, walk.discount, others) - {X, Y}, key=str)

    @abstractmethod
    def number(self, *index: int) -> sp.Expr: ...

    def named(self, name: str, *index: int) -> sp.Expr:
        return Abbreviation(Str(name), MemberAt(Member(self, index), *self.symbols))

    def at(self, values: tuple[sp.Expr, ...]) -> Any:
        return _at_values(self, values)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return enclose(self.number(*index))

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"constant {index} of the model"


@lru_cache(maxsize=16)
def _at_values(family: WalkConstants, values: tuple[sp.Expr, ...]) -> WalkConstants:
    point = dict(zip(family.symbols, values, strict=True))
    return type(family)(family.walk.at(point), *with_values(family._arguments[1:], point))


class Abbreviating(Notation):
    """A notation that also names rates and coefficients that are radicals in the symbols, so that
    the entries of a matrix stay short. The rates of the jumps up are ρ, and the others r."""

    def __init__(self, walk: MarkovWalk) -> None:
        super().__init__(names_radicals=False)
        self._gains = {tidy(-rate) for row in walk.up for g in row for rate in g.terms}

    def _short(self, expr: sp.Expr, letter: str) -> sp.Expr | None:
        has_radicals = any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))
        if not (expr.free_symbols and has_radicals) or is_complex(expr):
            return None
        side = sign(sampled(expr))
        size = tidy(side * expr)
        return side * self.name(size, "rho" if size in self._gains else letter) if side else None

    def rate(self, rate: sp.Expr) -> sp.Expr:
        return self._short(rate, "r") or super().rate(rate)

    def real(self, expr: sp.Expr, letter: str = "C") -> sp.Expr:
        return self._short(expr, "C") or super().real(expr, letter)


class NamedTerms(WalkConstants):
    """The R and A of m(u) = Σ A·e^(−Ru), for a penalty and an `end` as in `ExpectedPenalty`. Where
    the values of the symbols leave fewer terms, both are 0."""

    @cached_property
    def _problem(self) -> ExpectedPenalty:
        return ExpectedPenalty(*self._arguments)

    @cached_property
    def _rates(self) -> list[sp.Expr]:
        """The roots come first, and then any pole of the forcing that does not cancel."""
        own = self._problem.function(unit(0, self.walk.size)).pieces[0].terms
        return list(dict.fromkeys([*self.walk.left_roots, *own]))

    def number(self, *index: int) -> sp.Expr:
        kind, k = index
        if kind == _GROWTH:
            return self.walk.equation.excluded[k][0]
        if k >= len(self._rates):
            return sp.S.Zero
        if kind == _DECAY:
            return -self._rates[k]
        weights = self.walk.stationary if kind == _STATIONARY else unit(kind, self.walk.size)
        solution = self._problem.function(weights).pieces[0]
        if any(order > 1 for order in solution.orders.values()):
            raise PrecisionError("two roots coincide at these values; use the formula's own subs()")
        return solution.coefficient(self._rates[k], 0)

    def result(self, weights: Weights) -> Result:
        def terms(law: Weights) -> list[tuple[sp.Expr, sp.Expr]]:
            kind = law.index(1) if 1 in law else _STATIONARY
            return [
                (-self.named(f"R_{k + 1}", _DECAY, k), self.named(f"A_{k + 1}", kind, k))
                for k in range(self.walk.most_terms)
            ]

        def generic() -> MarkovWalk:
            """The roots are counted at a sample of the symbols."""
            sample = active_regime().sample(1)
            walk: MarkovWalk = self.at(tuple(sample[symbol] for symbol in self.symbols)).walk
            return walk

        def simple_roots() -> list[tuple[sp.Expr, sp.Expr]]:
            walk = generic()
            pairs = zip(walk.left_roots, terms(weights), strict=False)
            return [term for root, term in pairs if walk.equation.resolvent.roots[root] == 1]

        return Result(
            weights,
            function=lambda law: sp.Add(*(a * sp.exp(rate * u) for rate, a in terms(law))),
            fractions=lambda law: sp.Add(*(a / (z - rate) for rate, a in terms(law))),
            roots=simple_roots,
            cancelled=lambda: [
                self.named(f"gamma_{k + 1}", _GROWTH, k)
                for k in range(len(generic().equation.excluded))
            ],
        )
