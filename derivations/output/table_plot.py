"""Draw one column of a table against another, with a line for each value of the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lundberg.derivations.output.axes import axes_for
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.exact import exact

_MOST_LINES, _MOST_MARKERS = 20, 40


def draw_table(
    columns: Mapping[str, Sequence[Any]],
    labels: Mapping[str, Sequence[str]],
    x: str | None,
    ax: Axes | None,
    is_logarithmic: bool,
    style: Mapping[str, Any],
) -> Axes:
    """`labels` has the parameters as text. The other `columns` that hold numbers are drawn."""
    numbers = {name: a for name, cells in columns.items() if (a := _floats(cells)) is not None}
    counts = {name: len(set(cells)) for name, cells in labels.items()}
    if x is None:
        x = max(counts, key=lambda name: (name in numbers and counts[name] > 1, counts[name]))
    if x not in counts:
        raise ModelError(f"x must be one of {', '.join(counts)}; got {x!r}")
    results = {name: values for name, values in numbers.items() if name not in labels}
    if not results:
        raise ModelError("the table has no result that is a number")
    others = [name for name in labels if name != x and counts[name] > 1]
    groups: dict[str, list[int]] = {}
    for row in range(len(columns[x])):
        groups.setdefault(", ".join(f"{n} = {labels[n][row]}" for n in others), []).append(row)
    is_scattered = len(groups) > _MOST_LINES or len(groups) == len(columns[x]) > 1
    if is_scattered:  # points that were listed one by one, and form no lines
        groups = {"": list(range(len(columns[x])))}
    ax = axes_for(ax, [*results.values()], is_logarithmic)
    places = numbers.get(x, np.array(labels[x]))
    for name, values in results.items():
        for label, rows in groups.items():
            rows = sorted(rows, key=places.__getitem__) if x in numbers else rows
            look = {
                "label": ", ".join(filter(None, (name * (len(results) > 1), label))) or None,
                "marker": "." if is_scattered or len(rows) <= _MOST_MARKERS else "",
                "linestyle": "" if is_scattered or x not in numbers else "-",
            }
            ax.plot(places[rows], values[rows], **{**look, **style})
    ax.margins(x=0.02)
    ax.set_xlabel(x)
    ax.set_ylabel(", ".join(results) * (len(results) == 1))
    if len(results) * len(groups) > 1:
        ax.legend(frameon=False)
    return ax


def _floats(cells: Sequence[Any]) -> np.ndarray | None:
    """The column, with NaN for an empty cell; None unless it holds numbers, and only those."""
    try:
        read = (exact(cell, "a cell") if isinstance(cell, str) else cell for cell in cells)
        values = np.array([np.nan if cell is None else float(cell) for cell in read])
    except (TypeError, ValueError):
        return None
    return None if np.isnan(values).all() else values
