"""Set equations as lines of LaTeX that fit the page, and join lines into a display."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable

import mpmath
import sympy as sp

from lundberg.derivations.output.large_matrices import nonzero_entries, without_large_matrices
from lundberg.derivations.output.latex_lines import LINE_WIDTH, chunks, wrapped
from lundberg.derivations.output.latex_printer import piece_conditions, tex, width
from lundberg.derivations.output.text import sentence_in_math
from lundberg.numeric.evaluation.digits import refine, to_mpf
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import precision
from lundberg.symbolic.numbers.constants import Constant

_TEXT_WIDTH = 68
_MOST_MATRIX_COLUMNS, _MOST_MATRIX_ROWS = 10, 16
_LONGEST_MATRIX_NAME = 16
_LEGEND_DIGITS = 10
# A constant that is still inside ±2^this at high precision is shown as 0.
_NEGLIGIBLE = -3000
_ANNOUNCEMENT = re.compile(r"^&\\text| matrix with\}$")
_OPENING, _LINE_END, _CLOSING = "\\begin{aligned}\n", " \\\\\n", "\n\\end{aligned}"


def with_power_of_ten(number: str) -> str:
    r"""A number as Python or mpmath prints it, for math mode.

    >>> print(with_power_of_ten("1.5e-07"), with_power_of_ten("-inf"))
    1.5 \cdot 10^{-7} -\infty
    """
    math = re.sub(r"e([+-]?\d+)", lambda power: rf" \cdot 10^{{{int(power[1])}}}", number)
    return math.replace("inf", r"\infty")


def broken(pieces: Iterable[str]) -> list[str]:
    """The pieces of one formula as lines, each after the first indented."""
    first, *others = wrapped(pieces)
    return [first, *(rf"\qquad {{}}{line}" for line in others)]


def equation_lines(left: str | sp.Basic, right: sp.Basic) -> list[str]:
    """left = right as lines that fit the page. A left side that is a string is LaTeX already.

    A piecewise right side gets one equation for each piece. A matrix is set in brackets where it
    fits a line, and otherwise entry by entry.
    """
    typed = sp.Dummy()
    equations = without_large_matrices(
        typed if isinstance(left, str) else left, right, _is_large, r"\mathbf{M}"
    )
    lines = []
    for one, other in equations:
        pieces = [str(left)] if one is typed else chunks(one)
        lines += _entry_lines(pieces, other) if _is_large(other) else _lines(pieces, other)
    return lines


def _lines(left: list[str], right: sp.Basic) -> list[str]:
    if isinstance(right, Constant) and [tex(right)] == left:
        return [rf"{left[0]} \approx {value_of(right)}"]
    lines = []
    for expr, conditions in _pieces(right, []):
        first, *others = chunks(expr)
        domain = [rf"\quad \text{{for }} {', '.join(conditions)}"] if conditions else []
        lines += broken(
            [*left, f"= {first}", *others, *domain] if any(left) else [first, *others, *domain]
        )
    return lines


def _is_large(side: sp.Basic) -> bool:
    """Whether it is a matrix that does not fit a line, or would leave no room on its page."""
    return isinstance(side, sp.MatrixBase) and (
        side.cols > _MOST_MATRIX_COLUMNS
        or side.rows > _MOST_MATRIX_ROWS
        or width(tex(side)) > LINE_WIDTH - 6
    )


def _entry_lines(left: list[str], matrix: sp.MatrixBase) -> list[str]:
    shape = rf"\text{{ is the }} {matrix.rows} \times {matrix.cols} \text{{ matrix with}}"
    name = " ".join(left) or "M"
    if len(left) > 1 and width(name) > _LONGEST_MATRIX_NAME:
        name, left = r"\mathbf{N}", [*left, r"= \mathbf{N},", r"\text{ which}"]
    whole = name if re.fullmatch(r"(\\mathbf)?[\\A-Za-z{}]+", name) else rf"\left[{name}\right]"
    entries = [equation_lines(f"{whole}_{{{index}}}", a) for index, a in nonzero_entries(matrix)]
    zeros = [r"\text{and 0 in each other place}"] * (len(entries) < len(matrix))
    heading = broken([*(left if any(left) else [name]), shape])
    return [*heading, *(line for own in entries for line in own), *zeros]


def _pieces(expr: sp.Expr, outer: list[str]) -> Iterable[tuple[sp.Expr, list[str]]]:
    if not isinstance(expr, sp.Piecewise):
        yield expr, outer
        return
    for piece, condition in zip(expr.args, piece_conditions(expr), strict=True):
        yield from _pieces(piece.expr, [*outer, condition or r"\text{the rest}"])


def value_of(constant: Constant) -> str:
    """The constant to 10 digits, or to fewer if the solver that computes it has no more."""
    try:
        value = refine(constant.ball, 50, _NEGLIGIBLE)
    except PrecisionError:
        with precision(128):
            value = constant.ball().real
        if value.rel_accuracy_bits() < 14:
            raise
    digits = min(_LEGEND_DIGITS, int(0.3 * value.rel_accuracy_bits()) - 1)
    return "0" if value.contains(0) else with_power_of_ten(mpmath.nstr(to_mpf(value, 50), digits))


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
    ends = [" \\\\*\n" if _ANNOUNCEMENT.search(line) else _LINE_END for line in lines[:-1]]
    rows = "".join(line + end for line, end in zip(lines, [*ends, ""], strict=True))
    return f"{{\\allowdisplaybreaks\n\\begin{{align*}}\n{rows}\n\\end{{align*}}}}"


def undisplayed(text: str) -> list[str]:
    """The formulas of a display that `displayed` made, each on one line again."""
    body = re.sub(
        r"^\\\[|\\\]$|^\{\\allowdisplaybreaks\s*|(?<=\\end\{align\*\})\}$", "", text.strip()
    )
    body = re.sub(r"\\(begin|end)\{align(\*|ed)\}\n?", "", body).strip().removeprefix("&")
    return body.replace(_LINE_END + r"&\qquad {}", " ").split(_LINE_END + "&")


def text_lines(text: str) -> list[str]:
    """A sentence, such as the reason for a step, as lines of math."""
    return list(map(sentence_in_math, textwrap.wrap(text, _TEXT_WIDTH)))
