"""A table of results, of any length and with cells of any type."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import mpmath
import sympy as sp

from lundberg.derivations.output.latex import with_power_of_ten
from lundberg.derivations.output.latex_lines import chunks
from lundberg.derivations.output.latex_printer import width
from lundberg.derivations.output.tabular import Cell, html_table, latex_table, text_cell, text_table
from lundberg.numeric.evaluation.digits import checked_digits
from lundberg.symbolic.errors import ModelError, as_text, brief
from lundberg.symbolic.numbers.constants import Constant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_DIGITS, _FLOAT_DIGITS = 6, 12
_MOST_SHOWN_ROWS, _ROWS_AT_EACH_END = 60, 10
_MOST_SHOWN_COLUMNS, _COLUMNS_AT_EACH_END = 20, 8
_LONGEST_SHOWN_CELL, _LONGEST_SET_TEXT = 120, 400
_WIDEST_SET_MATH = 14


class Table(Sequence[dict[str, Any]]):
    """Rows as dictionaries, which pandas takes as they are. It prints, and renders in Jupyter.

    A position gives a row, and a name a column. `digits` is the number of digits to which the
    table's `mpf`s are right; they are shown in full, and other inexact numbers to six digits.

    >>> table = Table(["name", "value"], [("a third", 1 / 3), ("none", None)])
    >>> table
    name     value
    a third  0.333333
    none
    >>> table[1], table["name"]
    ({'name': 'none', 'value': None}, ['a third', 'none'])
    """

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], *, digits: int | None = None
    ) -> None:
        self._columns, self._rows = tuple(columns), tuple(map(tuple, rows))
        self._digits = digits
        for row in self._rows:
            if len(row) != len(self._columns):
                raise ModelError(f"a row must have {len(self._columns)} cells, got {brief(row)}")

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self._named, self._rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            position = {name: k for k, name in enumerate(self._columns)}[key]
            return [row[position] for row in self._rows]
        rows = self._rows[key]
        return list(map(self._named, rows)) if isinstance(key, slice) else self._named(rows)

    def _named(self, row: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self._columns, row, strict=True))

    def _shown(self) -> tuple[list[Sequence[str]], str]:
        """The texts of the cells, and a caption. A large table is shown without its middle, and
        its caption gives its full size."""
        rows = _ends(self._rows, _MOST_SHOWN_ROWS, _ROWS_AT_EACH_END, ("…",) * len(self._columns))
        digits = self._digits or _SHOWN_DIGITS
        texts: list[Sequence[str]] = [
            [
                _text(cell, digits, _LONGEST_SHOWN_CELL)
                for cell in _ends(row, _MOST_SHOWN_COLUMNS, _COLUMNS_AT_EACH_END, "…")
            ]
            for row in (self._columns, *rows)
        ]
        is_cut = len(self) > _MOST_SHOWN_ROWS or len(self._columns) > _MOST_SHOWN_COLUMNS
        return texts, f"{len(self)} rows × {len(self._columns)} columns" * is_cut

    def __repr__(self) -> str:
        texts, size = self._shown()
        return f"{text_table(texts)}\n{size}".removesuffix("\n")

    def _repr_html_(self) -> str:
        return html_table(*self._shown())

    def latex(self, digits: int | None = None) -> str:
        """Every row, for the body of a document, with inexact numbers to at most `digits` digits.

        It is one `tabular`, or several if the table is wider or longer than a page.
        """
        wanted = (self._digits or _SHOWN_DIGITS) if digits is None else checked_digits(digits)
        places = min(wanted, self._digits or _FLOAT_DIGITS)
        rows = (self._columns, *self._rows)
        return latex_table([[_cell(cell, places) for cell in row] for row in rows])

    def plot(
        self, ax: Axes | None = None, *, x: str | None = None, log: bool = False, **style: Any
    ) -> Axes:
        """Draw the results against the parameter `x`, and return the axes.

        The parameters are the columns before `value`, or else the first one. By default `x` is
        the one with the most values, and there is a line for each value of the others. With `log`
        the results have a logarithmic axis. `style` goes to Matplotlib's `plot`.
        """
        from lundberg.derivations.output.table_plot import draw_table

        count = self._columns.index("value") if "value" in self._columns[1:] else 1
        labels = {
            name: [_text(cell, _FLOAT_DIGITS, _LONGEST_SHOWN_CELL) for cell in self[name]]
            for name in self._columns[:count]
        }
        return draw_table({name: self[name] for name in self._columns}, labels, x, ax, log, style)


def _ends(items: Sequence[Any], most: int, kept: int, gap: Any) -> Sequence[Any]:
    """The items; or, if there are more than `most`, `kept` from each end with `gap` between."""
    return items if len(items) <= most else [*items[:kept], gap, *items[-kept:]]


def _rounded(cell: Any, digits: int) -> str | None:
    """An inexact number as text, and None for anything else."""
    if isinstance(cell, mpmath.mpf | mpmath.mpc):
        return str(mpmath.nstr(cell, digits)).strip("()")
    if isinstance(cell, sp.Float):
        return _rounded(mpmath.mp.make_mpf(cell._mpf_), digits)
    if isinstance(cell, numbers.Complex) and not isinstance(cell, numbers.Rational):
        return f"{cell:.{min(digits, _FLOAT_DIGITS)}g}"
    return None


def _in_numbers(cell: Any, digits: int) -> Any:
    """Named constants as numbers, since the R₁ of one row is not that of the next."""
    if not isinstance(cell, sp.Expr) or cell.is_Matrix or not cell.has(Constant):
        return cell
    if cell.is_number:
        return cell.evalf(digits)
    return cell.xreplace({c: c.evalf(digits + 20) for c in cell.atoms(Constant)}).evalf(digits)


def _text(cell: Any, digits: int, longest: int) -> str:
    cell = _in_numbers(cell, digits)
    if (number := _rounded(cell, digits)) is not None:
        return number
    if isinstance(cell, list | tuple):
        text = f"[{', '.join(_text(item, digits, longest) for item in cell[:longest])}]"
    elif isinstance(cell, BaseException):
        text = f"{type(cell).__name__}: {cell}"
    else:
        text = as_text(cell) if isinstance(cell, sp.Basic) else "" if cell is None else str(cell)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _cell(cell: Any, digits: int) -> Cell:
    cell = _in_numbers(cell, digits)
    if isinstance(cell, sp.Expr) and not (cell.is_Float or cell.is_Integer or cell.is_Matrix):
        pieces = chunks(cell, _WIDEST_SET_MATH)
        math = " ".join(f"${'{}' * bool(k)}{piece}$" for k, piece in enumerate(pieces))
        return Cell(math, 1.3 * sum(map(width, pieces)), cell.is_number)
    text = _text(cell, digits, _LONGEST_SET_TEXT)
    if not isinstance(cell, numbers.Real) or isinstance(cell, bool) or text.endswith(("nan", "…")):
        return text_cell(text)
    mantissa, mark, exponent = text.removeprefix("+").partition("e")
    size = len(mantissa) + 0.6 * mantissa.startswith("-") + (4 + len(exponent)) * bool(exponent)
    if len(mantissa) > _WIDEST_SET_MATH:
        mantissa = r"\allowbreak ".join(mantissa[k : k + 5] for k in range(0, len(mantissa), 5))
    return Cell(f"${with_power_of_ten(mantissa + mark + exponent)}$", size, True)
