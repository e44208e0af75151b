"""A small table of results."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from lundberg.derivations.checks.verdict import html_table, text_table
from lundberg.derivations.latex import escaped


class Table(Sequence[dict[str, Any]]):
    """Rows as dictionaries, which pandas takes as they are. It prints, and renders in Jupyter.

    >>> Table(["name", "value"], [("a third", 1 / 3)])
    name     value
    a third  0.333333
    """

    def __init__(self, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self._columns, self._rows = tuple(columns), tuple(map(tuple, rows))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return [dict(zip(self._columns, row, strict=True)) for row in self._rows][index]

    def _texts(self) -> list[Sequence[str]]:
        def text(cell: Any) -> str:
            return f"{cell:.6g}" if isinstance(cell, float) else "" if cell is None else str(cell)

        return [self._columns, *([*map(text, row)] for row in self._rows)]

    def __repr__(self) -> str:
        return text_table(self._texts())

    def _repr_html_(self) -> str:
        return html_table(self._texts())

    def latex(self) -> str:
        """A `tabular` environment."""
        head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in self._texts())
        opening = rf"\begin{{tabular}}{{l{'r' * (len(self._columns) - 1)}}}"
        return "\n".join([opening, head, r"\hline", *body, r"\end{tabular}"])
