"""Where a falling function crosses a level, and the solution of a linear system."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import acb_mat

from lundberg.numeric.bracket import sign_change
from lundberg.numeric.evaluation.digits import to_float
from lundberg.symbolic.numbers.balls import (
    Ball,
    enclose,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact

_SEARCH_BITS = 104


def first_crossing(ratio: Callable[[sp.Expr], Callable[[], Ball]], scale: float) -> float:
    """The least y ≥ 0 with ratio(y) ≤ 1, for a positive ratio that falls to 0, as a float.

    `ratio(y)` returns the function that encloses the ratio at the working precision. The
    precision rises for a crossing near 0, so that it keeps its digits too.

    >>> round(first_crossing(lambda y: lambda: enclose(2 * sp.exp(-y)), 1.0), 12)
    0.69314718056
    """
    from scipy.optimize import brentq

    def excess(y: float) -> float:
        compute = ratio(exact(y, "y"))
        with precision(_SEARCH_BITS):
            value = compute().log().real
        if value.rad() < 2.0**-58 * min(y / scale, 1) or value.rel_accuracy_bits() > 20:
            return float(value.mid())
        return to_float(lambda: compute().log())

    if excess(0.0) <= 0:
        return 0.0
    low, high = 0.0, scale
    while excess(high) > 0:
        low, high = high, 4 * high
    return float(brentq(excess, low, high, xtol=5e-324, rtol=1e-15, maxiter=1000))


def crossing(falling: sp.Expr, variable: sp.Symbol, level: sp.Expr, scale: float = 1.0) -> sp.Expr:
    """The least point from 0 on with `falling` ≤ `level`, as an exact number.

    `falling` must be smooth and positive and fall strictly to 0, over distances of about `scale`.

    >>> y = sp.Symbol("y")
    >>> sp.N(crossing(sp.exp(-y), y, sp.S.Half), 40), crossing(sp.exp(-y), y, sp.S.One)
    (0.6931471805599453094172321214581765680755, 0)
    """
    if sign(falling.xreplace({variable: sp.S.Zero}) - level) <= 0:
        return sp.S.Zero
    high = exact(scale, "scale")
    while sign(falling.xreplace({variable: high}) - level) >= 0:
        high *= 4
    return sign_change(sp.log(falling / level), variable, sp.S.Zero, high)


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

        def solve() -> Ball:
            a, b = (acb_mat([[*map(enclose, row)] for row in m]) for m in (rows, right_side))
            return a.solve(b, nonstop=True)

        self._solution = remember_best(solve)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._solution()[index]

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"entry {index} of the solution of a linear system"
