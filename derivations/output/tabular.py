"""Rows of cells as a table: plain text, HTML, or LaTeX that needs only amsmath.

The first row is the head.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lundberg.derivations.output.text import NO_MATHJAX, escaped, html_text, printable

# Widths are in digits of the text font. A page of `article` holds 69 of them, at any font size.
_PAGE_WIDTH = 66
_COLUMN_GAP = 2.4
_NARROWEST_PARAGRAPH = 16
_LINES_IN_A_BLOCK = 36


class Cell(NamedTuple):
    """The LaTeX of a cell for text mode, and how wide it is on one line."""

    tex: str
    width: float
    is_number: bool = False


def text_cell(text: str) -> Cell:
    text = printable(text)
    width = sum(_character_width(character) for character in text)
    return Cell(escaped(text), width)


def _character_width(character: str) -> float:
    if not character.isascii():
        return 1.6 if character < "\u0400" or "\u2000" <= character < "\u2300" else 10
    if character in " .,:;'()[]ijlft":
        return 0.75
    return 1.7 if character.isupper() or character in "mw%&#@+=<>" else 1.05


def text_table(rows: Sequence[Sequence[str]]) -> str:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    def line(row: Sequence[str], tag: str) -> str:
        cells = (f'<{tag} style="text-align: left">{html_text(cell)}</{tag}>' for cell in row)
        return f"<tr>{''.join(cells)}</tr>"

    body = line(rows[0], "th") + "".join(line(row, "td") for row in rows[1:])
    below = f"<p {NO_MATHJAX}>{html_text(caption)}</p>" if caption else ""
    return f"<table {NO_MATHJAX}>{body}</table>{below}"


def latex_table(rows: Sequence[Sequence[Cell]]) -> str:
    """One `tabular`, or several if the table is wider or longer than a page.

    Long cells wrap. Columns that still do not fit go to a further table, which repeats the first
    column. A long table is cut into blocks, each with the head, between which a page may end.
    """
    columns = list(zip(*rows, strict=True))
    natural = [max(cell.width for cell in column) for column in columns]
    tables = []
    for group in _column_groups(natural):
        widths = _fitted([natural[k] for k in group])
        formats = [_format(columns[k], natural[k], w) for k, w in zip(group, widths, strict=True)]
        head, *body = ([row[k] for k in group] for row in rows)
        tables += [_tabular(formats, head, block) for block in _blocks(body, widths)]
    return "\n\\par\\medskip\\noindent\n".join(tables)


def _column_groups(natural: list[float]) -> list[list[int]]:
    """The columns of each table, given the width that each would take without wrapping."""
    least = [w if w <= _NARROWEST_PARAGRAPH + 8 else _NARROWEST_PARAGRAPH for w in natural]
    groups = [[0]] if natural else []
    for k in range(1, len(natural)):
        if sum(least[j] + _COLUMN_GAP for j in groups[-1]) + least[k] > _PAGE_WIDTH:
            groups.append([0])
        groups[-1].append(k)
    return groups


def _fitted(natural: list[float]) -> list[float]:
    """The widths, with the widest cut to a common limit at which all fit."""
    room = _PAGE_WIDTH - _COLUMN_GAP * (len(natural) - 1)
    limit = min(max(natural), _PAGE_WIDTH)
    while sum(min(width, limit) for width in natural) > room:
        limit -= 0.5
    return [min(width, limit) for width in natural]


def _format(column: Sequence[Cell], natural: float, width: float) -> str:
    if width < natural:
        return f"p{{{width / 2:.1f}em}}"
    filled = [cell for cell in column[1:] if cell.tex]
    return "r" if filled and all(cell.is_number for cell in filled) else "l"


def _blocks(body: list[list[Cell]], widths: list[float]) -> Iterator[list[list[Cell]]]:
    """The rows in runs that fit a page, counting the lines of the cells that wrap."""
    block: list[list[Cell]] = []
    lines = 0
    for row in body:
        height = max(
            1 if cell.width <= width else math.ceil(1.25 * cell.width / width)
            for cell, width in zip(row, widths, strict=True)
        )
        if block and lines + height > _LINES_IN_A_BLOCK:
            yield block
            block, lines = [], 0
        block.append(row)
        lines += height
    yield block


def _tabular(formats: list[str], head: list[Cell], body: list[list[Cell]]) -> str:
    def line(row: list[Cell]) -> str:
        cells = (
            r"\raggedright " * (form[0] == "p") + cell.tex
            for cell, form in zip(row, formats, strict=True)
        )
        text = " & ".join(cells)
        # \raggedright takes \\ for itself, and \\ takes a * that follows it.
        ending = r" \tabularnewline" if formats[-1][0] == "p" else r" \\"
        return "{}" * text.lstrip().startswith("*") + text + ending

    opening = rf"\begin{{tabular}}{{@{{}}{''.join(formats)}@{{}}}}"
    rule = r"\hline"
    return "\n".join([opening, rule, line(head), rule, *map(line, body), rule, r"\end{tabular}"])
