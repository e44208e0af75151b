"""One Gerber–Shiu problem of the review model, and its solution by (4.10)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review.chain import Chain
from lundberg.derivations.penalty import Forcing, X, Y, forcing_of
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import with_common_rates
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.tidy import real_and_imaginary

Column = tuple[PiecewiseExpPoly, ...]


def only(column: Sequence[PiecewiseExpPoly], states: Sequence[int]) -> Column:
    """The column with the entries of all other states set to 0."""
    return tuple(f if i in states else f.map(lambda _: ExpPoly()) for i, f in enumerate(column))


class Problem:
    """m(u) by first rate, for a penalty in X and Y. With `end`, only ruin at that rate counts."""

    def __init__(
        self, chain: Chain, penalty: sp.Expr, end: int | None, notation: Notation | None = None
    ) -> None:
        self.chain, self.penalty, self.notation = chain, penalty, notation or Notation()
        self.end = end if chain.size > 1 else None
        self.counted = range(chain.size) if end is None else [end]
        self.function = cache(self._solve)

    @cached_property
    def forcings(self) -> list[Forcing]:
        """b(u) = ∫ w(u, y)·g₋(u + y) dy for each rate, whether it is counted or not."""
        return [forcing_of(self.penalty, loss, self.notation) for loss in self.chain.losses]

    @property
    def is_closed(self) -> bool:
        return all(forcing.is_closed for forcing in self.forcings)

    @property
    def is_constant(self) -> bool:
        """Whether ruin is certain and always costs the same."""
        return self.end is None and not self.penalty.has(X, Y) and self.chain.is_ruin_certain

    @cached_property
    def column(self) -> Column:
        """The closed forcing, with its rates spelt as the kernel and its roots have them."""
        closed = only([forcing.closed for forcing in self.forcings], self.counted)
        if not self.penalty.has(X):
            return closed
        resolvent = self.chain.equation.resolvent
        known = [*resolvent.pole_columns, *resolvent.roots]
        pieces = iter(with_common_rates([piece for f in closed for piece in f.pieces], known))
        bound = min((real_and_imaginary(r)[0] for r in self.chain.equation.ahead), key=by_value)
        if not all(f.pieces[-1].grows_slower_than(bound) for f in closed):
            raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        return tuple(f.map(lambda _: next(pieces)) for f in closed)

    def _solve(self, weights: Weights) -> PiecewiseExpPoly:
        """Σ weights[i]·m_i."""
        if self.is_constant:
            return PiecewiseExpPoly.whole(ExpPoly.term(self.penalty))
        absorbed = self.chain.absorbed(is_uniform=self.end is None and not self.penalty.has(X))
        pieces = computed(self.chain.equation.solve, weights, self.column, absorbed)
        return PiecewiseExpPoly(self.column[0].starts, tuple(pieces))

    def by_symbolic_factor(self) -> dict[sp.Expr, Problem] | None:
        """The equation is linear, so a forcing Σ factor·(numeric part) is solved part by part.
        None if a symbol sits in a rate or a break."""
        closed = [forcing.closed for forcing in self.forcings]
        fixed = [a for f in closed for piece in f.pieces for a in (*piece.terms, *f.starts)]
        if not self.is_closed or any(a.free_symbols for a in fixed):
            return None
        split = [[piece.by_symbolic_factor() for piece in f.pieces] for f in closed]
        problems = {}
        for factor in dict.fromkeys(key for row in split for parts in row for key in parts):
            problems[factor] = part = Problem(self.chain, self.penalty, self.end, self.notation)
            pieces = (tuple(parts.get(factor, ExpPoly()) for parts in row) for row in split)
            part.forcings = [Forcing(PiecewiseExpPoly(closed[0].starts, p), ()) for p in pieces]
        return problems

    @cached_property
    def source(self) -> list[ExpPoly]:
        """The functions whose transforms are the entries of Σ D(z)·C."""
        return computed(self.chain.equation.source, self.column)


def deficit_terms(chain: Chain, weights: Weights) -> list[tuple[ExpPoly, ExpPoly]]:
    """Pairs (m, h) with P(ruin with a deficit above y) = Σ m(u)·h(y)."""
    forcings: dict[tuple[object, ...], tuple[ExpPoly, list[ExpPoly]]] = {}
    for i, loss in enumerate(chain.losses):
        for part, shape in loss.antiderivative().scaled(-1).separated():
            key = shape.fingerprint_parts()
            forcings.setdefault(key, (shape, [ExpPoly()] * chain.size))[1][i] = part
    solve, absorbed = chain.equation.solve, chain.absorbed(is_uniform=True)
    return [
        (computed(solve, weights, tuple(map(PiecewiseExpPoly.whole, parts)), absorbed)[0], shape)
        for shape, parts in forcings.values()
    ]
