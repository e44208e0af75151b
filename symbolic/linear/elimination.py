"""Sparse linear equations for the constants of a solution.

A row maps each constant to its coefficient, and `FORCING` to the term with no constant; the
products sum to zero. The constants of a layer meet only those of its neighbours, so elimination
from the first layer to the last takes time in proportion to their number.

Which rows fix which constants is found once, in balls. A pivot whose ball excludes zero is proved
not to vanish, so the same pivots then serve at any precision, and in exact algebra.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import acb

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.arithmetic import Coefficient
from lundberg.symbolic.linear.system import FORCING
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.refinement import raise_precision
from lundberg.symbolic.numbers.tidy import StandIns
from lundberg.symbolic.numbers.unevaluated import MemberAt

Row = dict[Any, Coefficient]
# From each constant, in the order of elimination, to the row that fixes it.
Pivots = dict[Any, int]

# What cancels to this many bits, and is not proved to vanish, is taken to.
_VANISHING_BITS = 700


class Rank(NamedTuple):
    pivots: Pivots
    free: list[Any]  # the constants that no row fixes
    broken: list[int]  # the rows that contradict the others
    lost_bits: int  # what the balls of the solution lose to the elimination


def rank_of(rows_in_balls: Callable[[], Sequence[Row]], constants: Sequence[Hashable]) -> Rank:
    """Choose the pivots. `rows_in_balls` gives the rows at the working precision.

    >>> rows = [{"a": 1, "b": 1}, {"a": 2, "b": 2, FORCING: 1}]
    >>> rank_of(lambda: [{k: acb(a) for k, a in row.items()} for row in rows], "ab")[:3]
    ({'a': 1}, ['b'], [0])
    """
    return raise_precision(
        lambda: _ranked([dict(row) for row in rows_in_balls()], constants),
        lambda found: found[1],
        192 + len(constants) // 4,
        refusal="cannot decide whether the conditions fix one solution",
    )[0]


def _ranked(rows: list[Row], constants: Sequence[Hashable]) -> tuple[Rank, bool]:
    """The rank, and whether the working precision was enough to be sure of it."""
    if not all(a.is_finite() for row in rows for a in row.values()):
        return Rank({}, [], [], 0), False
    sizes = ([log2_size(a) for a in row.values() if not a.contains(0)] for row in rows)
    scales = [max(own, default=0.0) for own in sizes]
    doubts: list[tuple[int, Ball]] = []

    def choose(constant: Hashable, candidates: list[int]) -> int | None:
        """A row with this constant alone spreads nothing; else the largest entry is safest."""
        clear = [k for k in candidates if not rows[k][constant].contains(0)]
        doubts.extend((k, rows[k][constant]) for k in candidates if not clear)
        return max(
            clear,
            key=lambda k: (rows[k].keys() <= {constant, FORCING}, log2_size(rows[k][constant]), -k),
            default=None,
        )

    pivots = _eliminate(rows, constants, choose)
    rests = {k: rows[k].get(FORCING, acb(0)) for k in set(range(len(rows))) - set(pivots.values())}
    broken = sorted(k for k, rest in rests.items() if not rest.contains(0))
    doubts += [(k, rest) for k, rest in rests.items() if k not in broken]
    accuracy = min((rows[k][c].rel_accuracy_bits() for c, k in pivots.items()), default=10**9)
    free = [constant for constant in constants if constant not in pivots]
    # Substituting back loses as many bits again as the pivots have lost.
    rank = Rank(pivots, free, broken, 2 * max(current_precision() - accuracy, 0))
    return rank, all(log2_size(a) < scales[k] - _VANISHING_BITS for k, a in doubts)


def _eliminate(
    rows: list[Row], constants: Sequence[Hashable], choose: Callable[[Any, list[int]], int | None]
) -> Pivots:
    """Make the rows triangular, in place."""
    holders, pivots = defaultdict(set), {}
    for k, row in enumerate(rows):
        for constant in row:
            holders[constant].add(k)
    for constant in constants:
        candidates = sorted(holders.pop(constant, ()))
        if (chosen := choose(constant, candidates)) is None:
            for k in candidates:
                del rows[k][constant]
            continue
        pivots[constant] = chosen
        rest = {other: a for other, a in rows[chosen].items() if other != constant}
        for other in rest:
            holders[other].discard(chosen)
        for k in candidates:
            if k != chosen:
                share = rows[k].pop(constant) / rows[chosen][constant]
                for other, a in rest.items():
                    rows[k][other] = rows[k][other] - share * a if other in rows[k] else -share * a
                    holders[other].add(k)
    return pivots


def solved(rows: Sequence[Row], pivots: Pivots, zero: Coefficient) -> dict[Any, Coefficient]:
    """The constants, in the arithmetic of the rows. Rows that hold no pivot are left out."""
    own = [dict(rows[k]) for k in pivots.values()]
    places = {constant: k for k, constant in enumerate(pivots)}
    _eliminate(own, list(pivots), lambda constant, _: places[constant])
    values: dict[Any, Coefficient] = {}
    for constant, row in zip(reversed(pivots), reversed(own), strict=True):
        known = (a * values[other] for other, a in row.items() if other in values)
        values[constant] = -sum(known, row.get(FORCING, zero)) / row[constant]
    return values


def solved_exactly(rows: Sequence[Row], pivots: Pivots) -> dict[Any, sp.Expr]:
    """The same in expressions, with each root and exponential treated as a symbol of its own."""
    names = StandIns()
    plain = {k: {c: names.hide(a) for c, a in rows[k].items()} for k in pivots.values()}
    symbols = {s for row in plain.values() for a in row.values() for s in a.free_symbols}
    field = sp.QQ.frac_field(*sp.ordered(symbols)) if symbols else sp.QQ
    in_field = [
        {c: field.from_sympy(a) for c, a in plain.get(k, {}).items()} for k in range(len(rows))
    ]
    values = solved(in_field, pivots, field.zero)
    return {constant: names.show(field.to_sympy(a)) for constant, a in values.items()}


def as_equation(row: Row, written: Callable[[Any], sp.Expr]) -> sp.Eq:
    """The row with its constants on the left, and its free term on the right."""
    left = sp.Add(
        *(a * written(constant) for constant, a in row.items() if constant is not FORCING)
    )
    right = -row.get(FORCING, sp.S.Zero)
    side = -1 if all(term.could_extract_minus_sign() for term in sp.Add.make_args(left)) else 1
    return sp.Eq(side * left, side * right, evaluate=False)


class SolvedRows(Family):
    """The solution of square equations in `symbols`, for which algebra would be too long to read.

    Member k is constant k. A row is a tuple of pairs (k, coefficient), with −1 for its free term,
    and row k is the pivot of constant k.
    """

    def __init__(
        self, rows: tuple[tuple[tuple[int, sp.Expr], ...], ...], symbols: tuple[sp.Symbol, ...]
    ) -> None:
        super().__init__(rows, symbols)
        self.rows, self.symbols = rows, symbols
        self._values = remember_best(self._solve)

    @classmethod
    def of(cls, rows: Sequence[Row], pivots: Pivots, symbols: Sequence[sp.Symbol]) -> SolvedRows:
        places: Mapping[Any, int] = {FORCING: -1} | {c: k for k, c in enumerate(pivots)}
        square = (tuple((places[c], a) for c, a in rows[k].items()) for k in pivots.values())
        return cls(tuple(square), tuple(symbols))

    def _in_balls(self) -> list[Row]:
        return [{FORCING if k < 0 else k: enclose(a) for k, a in row} for row in self.rows]

    @cached_property
    def _rank(self) -> Rank:
        return rank_of(self._in_balls, range(len(self.rows)))

    def _solve(self) -> dict[Any, Ball]:
        if self._rank.free:
            raise PrecisionError("the equations are singular at these values; use subs()")
        with precision(current_precision() + self._rank.lost_bits):
            return solved(self._in_balls(), self._rank.pivots, acb(0))

    def at(self, values: tuple[sp.Expr, ...]) -> SolvedRows:
        return _at_values(self, values)

    def slope(self, index: tuple[int, ...], parameter: int) -> Member:
        return Member(_with_slopes(self, parameter), (len(self.rows) + index[0],))

    def equations(self, values: tuple[sp.Expr, ...]) -> list[sp.Eq]:
        point = dict(zip(self.symbols, values, strict=True))
        return [
            as_equation(
                {FORCING if k < 0 else k: a.xreplace(point) for k, a in row},
                lambda k: MemberAt(Member(self, (k,)), *values),
            )
            for row in self.rows
        ]

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._values()[index[0]]

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"unknown {index[0] + 1} of {len(self.rows)} linear equations"


@lru_cache(maxsize=16)
def _at_values(family: SolvedRows, values: tuple[sp.Expr, ...]) -> SolvedRows:
    point = dict(zip(family.symbols, values, strict=True))
    return SolvedRows(
        tuple(tuple((k, a.xreplace(point)) for k, a in row) for row in family.rows), ()
    )


@lru_cache(maxsize=16)
def _with_slopes(family: SolvedRows, parameter: int) -> SolvedRows:
    """M·x + b = 0 gives M·x′ + M′·x + b′ = 0, so the slopes are as many unknowns again."""
    size, symbol = len(family.rows), family.symbols[parameter]
    slopes = (
        (
            *((size + k, a) for k, a in row if k >= 0),
            *((k, slope) for k, a in row if (slope := a.diff(symbol)) != 0),
        )
        for row in family.rows
    )
    return SolvedRows((*family.rows, *slopes), family.symbols)
