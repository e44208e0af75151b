"""The expected penalty of a `MarkovWalk`, solved for a forcing b in closed form."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from lundberg.derivations.engine.matrix.random_walk import MarkovWalk, Weights
from lundberg.derivations.penalty import Forcing, X, Y, forcing_of
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent, with_common_rates
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.tidy import real_and_imaginary
from lundberg.symbolic.transforms.renewal import renewal_solution

Column = tuple[PiecewiseExpPoly, ...]


def only(column: Sequence[PiecewiseExpPoly], states: Sequence[int]) -> Column:
    """The column with the entries of all other states set to 0."""
    return tuple(f if i in states else f.map(lambda _: ExpPoly()) for i, f in enumerate(column))


class ExpectedPenalty:
    """m(u) for a penalty in X and Y. With `end`, only ruin by a jump from that state counts."""

    def __init__(
        self,
        walk: MarkovWalk,
        penalty: sp.Expr,
        end: int | None = None,
        notation: Notation | None = None,
    ) -> None:
        self.walk, self.penalty, self.notation = walk, penalty, notation or Notation()
        self.end = end if walk.size > 1 else None
        self.counted = range(walk.size) if end is None else [end]
        self.function = cache(self._solve)

    @cached_property
    def forcings(self) -> list[Forcing]:
        """b(u) = ∫ w(u, y)·h(u + y) dy for each state, whether it is counted or not."""
        return [forcing_of(self.penalty, loss, self.notation) for loss in self.walk.losses]

    @property
    def is_closed(self) -> bool:
        return all(forcing.is_closed for forcing in self.forcings)

    @property
    def is_constant(self) -> bool:
        """Whether ruin is certain and always costs the same."""
        return self.end is None and not self.penalty.has(X, Y) and self.walk.is_ruin_certain

    @cached_property
    def column(self) -> Column:
        """The closed forcing, with its rates written as the kernel and its roots have them."""
        closed = only([forcing.closed for forcing in self.forcings], self.counted)
        if not self.penalty.has(X):
            return closed
        equation = self.walk.equation
        known = [*equation.resolvent.pole_columns, *equation.resolvent.roots]
        pieces = iter(with_common_rates([piece for f in closed for piece in f.pieces], known))
        bound = min((real_and_imaginary(root)[0] for root in equation.ahead), key=by_value)
        if not all(f.pieces[-1].grows_slower_than(bound) for f in closed):
            raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        return tuple(f.map(lambda _: next(pieces)) for f in closed)

    def _solve(self, weights: Weights) -> PiecewiseExpPoly:
        """weights·m. A penalty on the deficit alone continues m below 0, so that b is one more
        part of the integral over h, and the poles of h cancel."""
        if self.is_constant:
            return PiecewiseExpPoly.whole(ExpPoly.term(self.penalty))
        is_continuation = self.end is None and not self.penalty.has(X)
        pieces = computed(self.walk.equation.solve, weights, self.column, is_continuation)
        return PiecewiseExpPoly(self.column[0].starts, tuple(pieces))

    def by_symbolic_factor(self) -> dict[sp.Expr, ExpectedPenalty] | None:
        """The equation is linear, so a forcing Σ factor·(numeric part) is solved part by part.
        None if a symbol sits in a rate or a break."""
        closed = [forcing.closed for forcing in self.forcings]
        fixed = [a for f in closed for piece in f.pieces for a in (*piece.terms, *f.starts)]
        if not self.is_closed or any(a.free_symbols for a in fixed):
            return None
        split = [[piece.by_symbolic_factor() for piece in f.pieces] for f in closed]
        ruin, parts = ExpectedPenalty(self.walk, sp.S.One, self.end, self.notation), {}
        for factor in dict.fromkeys(key for row in split for own in row for key in own):
            parts[factor] = part = ExpectedPenalty(self.walk, self.penalty, self.end, self.notation)
            pieces = (tuple(own.get(factor, ExpPoly()) for own in row) for row in split)
            part.forcings = [Forcing(PiecewiseExpPoly(closed[0].starts, p), ()) for p in pieces]
            # A part that is a certain ψ has amplitudes of exactly 0, which no ball could show.
            if ruin.is_constant and all(map(_are_equal, part.forcings, ruin.forcings)):
                parts[factor] = ruin
        return parts

    def by_renewal(self, weights: Weights) -> PiecewiseExpPoly:
        """A second route to weights·m, by the renewal equation of the first drop."""
        resolvent = Resolvent(renewal_kernel(self.walk), zero_order=int(self.walk.is_ruin_certain))
        return renewal_solution(resolvent, weights, renewal_forcing(self.walk, self.column))


def _are_equal(first: Forcing, second: Forcing) -> bool:
    (piece, *others), (other, *_) = first.closed.pieces, second.closed.pieces
    return not (others or (piece - other).tidied().terms)


def visits(walk: MarkovWalk, start: int) -> list[ExpPoly]:
    """r(x) for each state: the expected discounted density of the visits to x above the start,
    before the surplus first drops below it."""
    entries = computed(walk.equation.green_at_zero)[start * walk.size :][: walk.size]
    return [entry.stretched(-sp.S.One) for entry in entries]


def renewal_forcing(walk: MarkovWalk, column: Sequence[PiecewiseExpPoly]) -> Column:
    """b(u) + ∫ r(x)·b(u + x) dx: the penalty for ruin at the first drop below the start."""
    pieces = iter(computed(walk.equation.ladder, tuple(column)))
    return tuple(f.map(lambda _: next(pieces)) for f in column)


def renewal_kernel(walk: MarkovWalk) -> Kernel:
    """h(y) + ∫ r(x)·h(y + x) dx: the density of that drop, by the states before and after it."""
    columns = (
        renewal_forcing(walk, [*map(PiecewiseExpPoly.whole, column)])
        for column in zip(*walk.down, strict=True)
    )
    return tuple(tuple(f.pieces[0] for f in row) for row in zip(*columns, strict=True))


def deficit_terms(walk: MarkovWalk, weights: Weights) -> list[tuple[ExpPoly, ExpPoly]]:
    """Pairs (m, f) with P(ruin with a deficit above y) = Σ m(u)·f(y)."""
    forcings: dict[tuple[object, ...], tuple[ExpPoly, list[ExpPoly]]] = {}
    for i, loss in enumerate(walk.losses):
        for part, shape in loss.antiderivative().scaled(-1).separated():
            key = shape.fingerprint_parts()
            forcings.setdefault(key, (shape, [ExpPoly()] * walk.size))[1][i] = part
    solve = walk.equation.solve
    return [
        (computed(solve, weights, tuple(map(PiecewiseExpPoly.whole, parts)), True)[0], shape)
        for shape, parts in forcings.values()
    ]
