"""Independent columns of a matrix of exact numbers. A rank is proved, never read off rounding."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from lundberg.symbolic.numbers.balls import enclose, log2_size
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.refinement import raise_precision

_LARGEST_EXACT_MINOR = 6


def independent_columns(rows: Sequence[Sequence[sp.Expr]]) -> list[int]:
    """Columns that span all the others. Balls show that they are independent, and exact algebra
    that every larger minor around them vanishes.

    >>> independent_columns(sp.Matrix([[0, sp.pi, -sp.pi], [0, sp.E, -sp.E]]).tolist())
    [1]
    """
    entries = {(i, j): a for i, row in enumerate(rows) for j, a in enumerate(row) if a != 0}
    pivots, _ = raise_precision(
        lambda: _eliminated(entries),
        lambda found: all(_vanishes(rows, [*found[0], place]) for place in found[1]),
        256,
        factor=8,
        refusal="cannot decide the rank of a matrix of residues",
    )
    return sorted(j for _, j in pivots)


def _eliminated(
    entries: dict[tuple[int, int], sp.Expr],
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The pivots of Gaussian elimination, and the places left whose balls contain zero."""
    left, pivots = {place: enclose(a) for place, a in entries.items()}, []
    while clear := [place for place, a in left.items() if not a.contains(0)]:
        i, j = max(clear, key=lambda place: log2_size(left[place]))
        pivots.append((i, j))
        pivot = left.pop((i, j))
        row = {c: left.pop((r, c)) for r, c in list(left) if r == i}
        column = {r: left.pop((r, c)) / pivot for r, c in list(left) if c == j}
        for r, factor in column.items():
            for c, a in row.items():
                left[r, c] = left.get((r, c), 0) - factor * a
    return pivots, [place for place, a in left.items() if not a.is_zero()]


def _vanishes(rows: Sequence[Sequence[sp.Expr]], places: list[tuple[int, int]]) -> bool:
    minor = sp.Matrix([[rows[i][j] for _, j in places] for i, _ in places])
    return len(places) <= _LARGEST_EXACT_MINOR and cancels(minor.det(method="laplace"))
