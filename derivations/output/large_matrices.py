"""Show an equation between matrices, some of which may be too large to set in brackets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import as_text

_TEXT_WIDTH = 80


def without_large_matrices(
    left: sp.Basic, right: sp.Basic, is_large: Callable[[sp.Basic], bool], letter: str
) -> list[tuple[sp.Basic, sp.Basic]]:
    """Equations that together say left = right, and hold a large matrix only as a whole right
    side, which the caller then lists entry by entry.

    Two matrices that are equal become an equation for each entry. A large matrix inside a sum, a
    product, an inverse or a determinant is named by `letter`, and defined in a further equation.
    """
    is_listed = isinstance(right, sp.MatrixBase)
    are_alike = is_listed and isinstance(left, sp.MatrixBase) and left.shape == right.shape
    if are_alike and (is_large(left) or is_large(right)):
        return list(zip(left, right, strict=True))
    sides = sp.Tuple(left) if is_listed else sp.Tuple(left, right)
    nodes = dict.fromkeys(n for n in sp.preorder_traversal(sides) if isinstance(n, sp.MatrixBase))
    large = list(filter(is_large, nodes))
    names = {
        matrix: sp.MatrixSymbol(f"{letter}_{k}" if len(large) > 1 else letter, *matrix.shape)
        for k, matrix in enumerate(large, 1)
    }
    short = sides.xreplace(names)
    definitions = [(name, matrix) for matrix, name in names.items()]
    return [(short[0], right if is_listed else short[1]), *definitions]


def nonzero_entries(matrix: sp.MatrixBase) -> Iterator[tuple[str, sp.Expr]]:
    """Each with its index, counted from 1. An entry of a column has only its row."""
    for (i, j), entry in sorted(matrix.todok().items()):
        yield (f"{i + 1},{j + 1}" if matrix.cols > 1 else f"{i + 1}"), entry


def equation_text(left: sp.Basic, right: sp.Basic) -> list[str]:
    """left = right as lines of plain text.

    >>> z, H = sp.Symbol("z"), sp.MatrixSymbol("H", 1, 2)
    >>> equation_text(H, sp.ImmutableMatrix([[1, z]]))
    ['H = Matrix([[1, z]])']
    >>> equation_text(H, sp.ImmutableMatrix([[0, ((z + 1) ** 12).expand()]]))
    ['H is the 1 × 2 matrix with', '  H[1,2] = z**12 + ...', '  and 0 in each other place']
    """

    def is_large(side: Any) -> bool:
        return isinstance(side, sp.MatrixBase) and len(_one_line(side)) > _TEXT_WIDTH

    lines = []
    for one, other in without_large_matrices(left, right, is_large, "M"):
        name = _one_line(one)
        if not is_large(other):
            lines.append(f"{name} = {_one_line(other)}")
            continue
        whole = name if one.is_symbol or one.is_Function else f"({name})"
        entries = [f"  {whole}[{index}] = {as_text(a)}" for index, a in nonzero_entries(other)]
        lines += [f"{name} is the {other.rows} × {other.cols} matrix with", *entries]
        lines += ["  and 0 in each other place"] * (len(entries) < len(other))
    return lines


def _one_line(expr: sp.Basic) -> str:
    text = as_text(expr).replace("[\n", "[").replace("\n", " ")
    return " ".join(text.split()).replace("[ ", "[")
