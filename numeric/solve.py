"""The solution of a linear system, as exact numbers."""

from __future__ import annotations

import sympy as sp
from flint import acb_mat

from lundberg.symbolic.numbers.balls import (
    Ball,
    enclose,
    remember_best,
)
from lundberg.symbolic.numbers.constants import Family, Member


def solved(matrix: sp.Matrix, right_side: sp.Matrix) -> sp.ImmutableMatrix:
    """matrix⁻¹·right_side as exact numbers, for entries too long to eliminate by algebra.

    >>> sp.N(solved(sp.Matrix([[sp.pi, 1], [0, 2]]), sp.Matrix([2, 2])).T, 20)
    Matrix([[0.31830988618379067154, 1.0]])
    """
    family = _LinearSolution(matrix.tolist(), right_side.tolist())
    return sp.ImmutableMatrix(*right_side.shape, lambda i, j: Member(family, (int(i), int(j))))


class _LinearSolution(Family):
    """Where the matrix cannot be told from a singular one, the balls say nothing."""

    def __init__(self, rows: list[list[sp.Expr]], right_side: list[list[sp.Expr]]) -> None:
        super().__init__(rows, right_side)

        def solve() -> acb_mat:
            a, b = (acb_mat([[*map(enclose, row)] for row in m]) for m in (rows, right_side))
            return a.solve(b, nonstop=True)

        self._solution = remember_best(solve)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._solution()[index[0], index[1]]

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"entry {index} of the solution of a linear system"
