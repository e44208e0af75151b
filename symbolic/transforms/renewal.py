"""The matrix renewal equation m = v + H * m: the inverse transform of (I − H(z))⁻¹·v(z)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_DEGREE, RationalFunction
from lundberg.symbolic.limits import check_expansion, within_the_stack
from lundberg.symbolic.linear.resolvent import Resolvent, with_common_rates
from lundberg.symbolic.multivariate import FunctionField
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.decide import ascending, is_zero, sign
from lundberg.symbolic.transforms.delays import split_delays
from lundberg.symbolic.transforms.laplace import inverse_laplace, read_rational, real_expression

MAX_SIZE = 64

_SINGULAR = "I − H(z) is singular for every z"


@within_the_stack
def solve_renewal(H: Any, v: Any, z: sp.Symbol, u: sp.Symbol) -> sp.ImmutableMatrix:
    """The column m(u) whose transform is (I − H(z))⁻¹·v(z).

    That is the solution of the Markov renewal equation m(u) = g(u) + ∫₀ᵘ h(x)·m(u − x) dx, where
    g and h have the transforms v and H. Its rates are the poles of v and the zeros of
    det(I − H(z)). If that determinant vanishes for every z, a `NoSolutionError` is raised.

    Args:
        H: A square matrix of rational functions of `z`, in SymPy or as a list of rows.
        v: A column of them. It may have delays e^(−bz) as factors.
        z: The variable of H and v.
        u: The variable of the result.

    Reference: Çinlar, "Markov renewal theory".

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
        return sp.ImmutableMatrix([_with_symbols(F, z, u) for F in _solved(kernel, column, z)])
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
    """adj(I − H)·v/det(I − H), by fraction-free Gauss–Jordan elimination.

    Each row is cleared of its denominators. After each pivot every entry is a minor of that matrix,
    so the division by the previous pivot is exact.
    """
    field, size = FunctionField(z, *kernel, *column), kernel.rows
    rows = []
    for entries in (sp.eye(size) - kernel).row_join(column).tolist():
        quotients, scale = [*map(field.quotient, entries)], field.one
        for _, bottom in quotients:
            scale = field.times(scale, bottom / bottom.gcd(scale))
        rows.append([field.times(top, scale / bottom) for top, bottom in quotients])
    divisor = field.one
    for k in range(size):  # a row keeps only the columns that are still to be eliminated
        rows[k:] = sorted(rows[k:], key=lambda row: row[0].is_zero())
        pivot, *own = rows[k]
        if pivot.is_zero():
            raise NoSolutionError(_SINGULAR)
        for i, (first, *rest) in enumerate(rows):
            pairs = zip(rest, own, strict=True)
            minors = (field.times(pivot, a) - field.times(first, b) for a, b in pairs)
            rows[i] = own if i == k else [minor / divisor for minor in minors]
        divisor = pivot
    if all(map(is_zero, sp.Poly(field.expr(divisor), z).all_coeffs())):  # as with √2·√2 = 2
        raise NoSolutionError(_SINGULAR)
    commons = [top.gcd(divisor) for (top,) in rows]
    return [
        field.expr(top / g) / field.expr(divisor / g)
        for (top,), g in zip(rows, commons, strict=True)
    ]


def _with_symbols(F: sp.Expr, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The inverse transform, which must be a function but for special values of the symbols."""
    m = inverse_laplace(F, z, u)
    if (m.args[-1].expr if m.is_Piecewise else m).has(sp.DiracDelta):
        raise NoSolutionError(f"{brief(F)} is the transform of no function")
    return m


def _function(F: sp.Expr, z: sp.Symbol) -> PiecewiseExpPoly:
    """The inverse transform, term by term."""
    increments = []
    for delay, part in split_delays(F, z).items():
        for term in sp.Add.make_args(part):
            factor, rest = term.as_independent(z, as_Add=False)
            rational = read_rational(rest, z)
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
