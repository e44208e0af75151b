"""The matrix renewal equation m = v + H * m: the inverse transform of (I − H(z))⁻¹·v(z)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_DEGREE, RationalFunction
from lundberg.symbolic.limits import check_expansion
from lundberg.symbolic.linear.resolvent import Resolvent, with_common_rates
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.decide import ascending, is_zero, sign
from lundberg.symbolic.patience import exact_tool
from lundberg.symbolic.transforms.delays import split_delays
from lundberg.symbolic.transforms.laplace import inverse_laplace, real_expression

MAX_SIZE = 64


@exact_tool
def solve_renewal(H: Any, v: Any, z: sp.Symbol, u: sp.Symbol) -> sp.ImmutableMatrix:
    """The column m(u) whose transform is (I − H(z))⁻¹·v(z).

    `H` is a square matrix of rational functions of z. `v` is a column of them, and may have delays
    e^(−bz) as factors.

    >>> u, z = sp.symbols("u z")
    >>> H = sp.Matrix([[0, 1 / (z + 1)], [1 / (z + 1), 0]]) / 2
    >>> solve_renewal(H, [1 / (z + 1), 0], z, u).T
    Matrix([[exp(-u/2)/2 + exp(-3*u/2)/2, exp(-u/2)/2 - exp(-3*u/2)/2]])
    """
    kernel, column = _matrix(H, "H", z, u), _matrix(v, "v", z, u)
    if not kernel.is_square or not 0 < kernel.rows <= MAX_SIZE:
        raise ModelError(
            f"H must be square, with 1 to {MAX_SIZE} rows; got the shape {kernel.shape}"
        )
    if column.shape != (kernel.rows, 1):
        raise ModelError(
            f"v must be a column of {kernel.rows} entries, got the shape {column.shape}"
        )
    for entry in kernel:
        if not entry.is_rational_function(z):
            raise ModelError(f"H must be rational in {z}, got the entry {brief(entry)}")
    has_parameters = bool((kernel.free_symbols | column.free_symbols) - {z})
    if has_parameters:
        return sp.ImmutableMatrix([inverse_laplace(F, z, u) for F in _solved(kernel, column, z)])
    if kernel.has(ExactNumber) and all(_vanishes_at_infinity(entry, z) for entry in kernel):
        functions = _by_resolvent(kernel, column, z)
    else:
        functions = [_function(sp.together(F), z) for F in _solved(kernel, column, z)]
    notation = Notation(names_radicals=False)
    return sp.ImmutableMatrix([notation.piecewise(function, u) for function in functions])


def _matrix(value: Any, name: str, z: sp.Symbol, u: sp.Symbol) -> sp.Matrix:
    rows = value.tolist() if hasattr(value, "tolist") else value
    rows = rows if isinstance(rows, list | tuple) else [rows]
    rows = [row if isinstance(row, list | tuple) else [row] for row in rows]
    if len(set(map(len, rows))) > 1:
        raise ModelError(f"the rows of {name} must have the same length, got {brief(value)}")
    matrix = sp.Matrix([[real_expression(entry, name, z, u) for entry in row] for row in rows])
    for entry in matrix:
        check_expansion(entry, name, MAX_DEGREE + 1)
    return matrix


def _vanishes_at_infinity(F: sp.Expr, z: sp.Symbol) -> bool:
    parts = (term.as_independent(z, as_Add=False)[1] for term in sp.Add.make_args(F) if term != 0)
    return all(RationalFunction.read(part, z).polynomial_part() == 0 for part in parts)


def _solved(kernel: sp.Matrix, column: sp.Matrix, z: sp.Symbol) -> list[sp.Expr]:
    """adj(I − H)·v/det(I − H), by polynomial arithmetic."""
    matrix = DomainMatrix.from_Matrix(sp.eye(kernel.rows) - kernel, field=True, composite=True)
    scales, cleared = matrix.clear_denoms_rowwise(convert=True)
    adjugate, determinant = cleared.adj_det()
    divisor = cleared.domain.to_sympy(determinant)
    if all(map(is_zero, sp.Poly(divisor, z).all_coeffs())):
        raise NoSolutionError("I − H(z) is singular for every z")
    return [entry / divisor for entry in adjugate.to_Matrix() * scales.to_Matrix() * column]


def _function(F: sp.Expr, z: sp.Symbol) -> PiecewiseExpPoly:
    """The inverse transform, term by term."""
    increments = []
    for delay, part in split_delays(F, z).items():
        for term in sp.Add.make_args(part):
            factor, rest = term.as_independent(z, as_Add=False)
            rational = RationalFunction.read(rest, z)
            if term != 0 and (rational.polynomial_part() != 0 or sign(delay) < 0):
                whole = term * sp.exp(-delay * z)
                raise NoSolutionError(f"{brief(whole)} is the transform of no function")
            increments.append((delay, rational.inverse_laplace().scaled(factor)))
    return PiecewiseExpPoly.from_increments(increments)


def _by_resolvent(kernel: sp.Matrix, column: sp.Matrix, z: sp.Symbol) -> list[PiecewiseExpPoly]:
    """For named constants, whose relations no polynomial arithmetic knows."""
    size = kernel.rows
    entries = with_common_rates([_function(entry, z).pieces[0] for entry in kernel])
    resolvent = Resolvent(tuple(tuple(entries[i * size : (i + 1) * size]) for i in range(size)))
    functions = [_function(entry, z) for entry in column]
    starts = tuple(ascending(start for f in functions for start in f.starts))
    known = [*resolvent.pole_columns, *resolvent.roots]
    pieces = iter(
        with_common_rates([f.onward(start) for f in functions for start in starts], known)
    )
    forcing = [PiecewiseExpPoly(starts, tuple(next(pieces) for _ in starts)) for _ in functions]
    return [renewal_solution(resolvent, row, forcing) for row in sp.eye(size).tolist()]


def renewal_solution(
    resolvent: Resolvent,
    weights: Sequence[sp.Expr],
    forcing: Sequence[PiecewiseExpPoly],
) -> PiecewiseExpPoly:
    """weights·m, where m = forcing + H * m and `resolvent` is that of H."""
    pieces: list[ExpPoly] = computed(resolvent.solve, tuple(weights), tuple(forcing))
    return PiecewiseExpPoly(forcing[0].starts, tuple(pieces))
