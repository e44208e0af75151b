"""Set equations and matrices in LaTeX."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

import mpmath
import sympy as sp

from lundberg.derivations.output.latex_lines import LINE_WIDTH, chunks, wrapped
from lundberg.derivations.output.latex_printer import tex, width
from lundberg.derivations.output.text import text_in_math
from lundberg.numeric.evaluation.digits import refine, to_mpf
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import precision
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.names import Names

_TEXT_WIDTH = 68
_MOST_MATRIX_COLUMNS, _MOST_MATRIX_ROWS = 10, 16
_LEGEND_DIGITS = 10
# A constant that is still inside ±2^this at high precision is shown as 0.
_NEGLIGIBLE = -3000
_OPENING, _LINE_END, _CLOSING = "\\begin{aligned}\n", " \\\\\n", "\n\\end{aligned}"


def number(value: mpmath.mpf, digits: int) -> str:
    mantissa, _, exponent = mpmath.nstr(value, digits).partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def broken(pieces: Iterable[str]) -> list[str]:
    """The pieces of one formula as lines, each after the first indented."""
    first, *others = wrapped(pieces)
    return [first, *(rf"\qquad {{}}{line}" for line in others)]


def equation_lines(left: str | sp.Expr, right: sp.Expr) -> list[str]:
    """left = right as lines; a piecewise right side gets one equation for each piece."""
    *head, last = [left] if isinstance(left, str) else chunks(left)
    if isinstance(right, Constant) and tex(right) == last:
        return [rf"{last} \approx {value_of(right)}"]
    lines = []
    for expr, conditions in _pieces(right, []):
        first, *others = chunks(expr)
        domain = [rf"\quad \text{{for }} {', '.join(conditions)}"] if conditions else []
        lines += broken([*head, last, f"= {first}", *others, *domain])
    return lines


def matrix_lines(name: str, matrix: sp.MatrixBase) -> list[str]:
    """The matrix in brackets where it fits a line, and else an equation for each entry."""
    cells = [[tex(entry) for entry in row] for row in matrix.tolist()]
    size = sum(max(map(width, column)) + 2 for column in zip(*cells, strict=True))
    is_small = matrix.cols <= _MOST_MATRIX_COLUMNS and matrix.rows <= _MOST_MATRIX_ROWS
    if is_small and size + width(name) + 4 <= LINE_WIDTH:
        body = r" \\[1ex] ".join(" & ".join(row) for row in cells)
        return [f"{name} = " * bool(name) + rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"]
    whole = name or "M"
    letter = whole if whole.isalpha() else f"[{whole}]"
    lines = [rf"{whole} \text{{ is the }} {matrix.rows} \times {matrix.cols} \text{{ matrix with}}"]
    entries = matrix.todok()
    for i, j in sorted(entries):
        index = f"{i + 1},{j + 1}" if matrix.cols > 1 else i + 1
        lines += equation_lines(f"{letter}_{{{index}}}", entries[i, j])
    return lines + [r"\text{and 0 in each place that is not listed}"] * (len(entries) < len(matrix))


def with_distinct_names(exprs: Iterable[sp.Basic]) -> list[sp.Basic]:
    """The expressions, with a new index for a constant whose name another one has taken."""
    return Names().distinct(exprs)


def _pieces(expr: sp.Expr, outer: list[str]) -> Iterable[tuple[sp.Expr, list[str]]]:
    if not isinstance(expr, sp.Piecewise):
        yield expr, outer
        return
    previous = None
    for piece, condition in expr.args:
        if previous is not None and condition is sp.true and previous.is_Relational:
            text = tex(previous.negated)
        elif (
            isinstance(previous, sp.Lt)
            and isinstance(condition, sp.Lt)
            and previous.lhs == condition.lhs
        ):
            text = rf"{tex(previous.rhs)} \leq {tex(condition)}"
        else:
            text = r"\text{the rest}" if condition is sp.true else tex(condition)
        yield from _pieces(piece, [*outer, text])
        previous = condition


def value_of(constant: Constant) -> str:
    """With fewer digits than usual if a solver behind it has no more."""
    try:
        value = refine(constant.ball, 50, _NEGLIGIBLE)
    except PrecisionError:
        with precision(128):
            value = constant.ball().real
        if value.rel_accuracy_bits() < 14:
            raise
    digits = min(_LEGEND_DIGITS, int(0.3 * value.rel_accuracy_bits()) - 1)
    return "0" if value.contains(0) else number(to_mpf(value, 50), digits)


def aligned(lines: list[str]) -> str:
    """Lines set flush left, as one piece of math."""
    if len(lines) == 1:
        return lines[0]
    return _OPENING + _LINE_END.join(f"&{line}" for line in lines) + _CLOSING


def displayed(math: str) -> str:
    """Math as a display. If `aligned` made it, a page may end between its lines."""
    body = math.removeprefix(_OPENING).removesuffix(_CLOSING)
    if len(body) != len(math) - len(_OPENING + _CLOSING):
        return f"\\[\n{math}\n\\]"
    lines = body.split(_LINE_END)
    # A line of words stays with what it announces.
    ends = [" \\\\*\n" if line.startswith(r"&\text") else _LINE_END for line in lines[:-1]]
    rows = "".join(line + end for line, end in zip(lines, [*ends, ""], strict=True))
    return f"{{\\allowdisplaybreaks\n\\begin{{align*}}\n{rows}\n\\end{{align*}}}}"


def text_lines(text: str) -> list[str]:
    """Plain text as lines of math."""
    return list(map(text_in_math, textwrap.wrap(text, _TEXT_WIDTH)))
