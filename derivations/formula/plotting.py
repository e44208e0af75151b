"""Draw a formula. Matplotlib is imported when this module is, at the first plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from lundberg.derivations.formula.solution import Scales

_POINTS = 400
_MOST_MARKED_BREAKS = 30
_AXIS_NAMES = {"u": "initial surplus "}


def draw(
    function: Callable[[Any], Any],
    scales: Scales,
    title: str,
    left: str,
    variable: sp.Symbol,
    ax: Axes | None,
    upto: float | None,
    style: Mapping[str, Any],
) -> Axes:
    """Plot over the breaks and a few lengths of decay, with a faint line at each break."""
    breaks = [float(point) for point in scales.breaks]
    usual = max([0.0, *breaks]) + 4 * scales.long if scales.end == sp.oo else scales.end
    end = float(upto or usual)
    if end >= float(scales.end):  # a float may round past it
        end = float(np.nextafter(float(scales.end), 0))
    breaks = [point for point in breaks if point < end]
    grid = np.union1d(np.linspace(0, end, _POINTS), [*breaks, *np.nextafter(breaks, 0)])
    values = function(grid)
    if ax is None:
        ax = _new_axes()
    ax.plot(grid, values, **{"label": f"${left}$", **style})
    for point in breaks if len(breaks) <= _MOST_MARKED_BREAKS else ():
        ax.axvline(point, color="0.85", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"{_AXIS_NAMES.get(variable.name, '')}${variable}$")
    ax.set_ylabel(f"${left}$")
    ax.set_title(title[0].upper() + title[1:])
    return ax


def _new_axes() -> Axes:
    """Axes that the caller passes keep their own look; only ours are styled."""
    ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    ax.margins(x=0)
    return ax
