"""Draw a formula. Matplotlib is imported when this module is, at the first plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.output.axes import axes_for
from lundberg.numeric.evaluation.accuracy import rough_floats
from lundberg.symbolic.errors import NoSolutionError, PrecisionError

_POINTS = 400
_MOST_MARKED_BREAKS = 30
# A falling curve is followed down to this share of its height, for at most so many usual ranges.
_LOWEST_SHARE, _FURTHEST = 0.005, 1e12
_AXIS_NAMES = {"u": "initial surplus "}


def draw(
    function: Callable[[Any], Any],
    scales: Scales,
    title: str,
    left: str,
    variable: sp.Symbol,
    ax: Axes | None,
    upto: float | None,
    is_logarithmic: bool,
    style: Mapping[str, Any],
) -> Axes:
    """Plot over the breaks and a few lengths of decay, with a faint line at each break."""
    breaks = [float(point) for point in scales.breaks]
    usual = max([0.0, *breaks]) + 4 * scales.long if scales.end == sp.oo else scales.end
    end = upto or (_far_enough(function, usual) if scales.end == sp.oo else float(usual))
    if end >= float(scales.end):  # a float may round past it
        end = float(np.nextafter(float(scales.end), 0))
    breaks = [point for point in breaks if point < end]
    start = np.linspace(0, usual, _POINTS // 4) if end > 4 * usual else np.zeros(0)
    grid = np.union1d(np.linspace(0, end, _POINTS), [*start, *breaks, *np.nextafter(breaks, 0)])
    values = function(grid)
    ax = axes_for(ax, values, is_logarithmic)
    ax.plot(grid, values, **{"label": f"${left}$", **style})
    for point in breaks if len(breaks) <= _MOST_MARKED_BREAKS else ():
        ax.axvline(point, color="0.85", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"{_AXIS_NAMES.get(variable.name, '')}${variable}$")
    ax.set_ylabel(f"${left}$")
    ax.set_title(title[0].upper() + title[1:])
    return ax


def _far_enough(function: Callable[[Any], Any], end: float) -> float:
    """Just beyond where a falling curve passes 0.5% of its height; `end` if it never does."""
    with rough_floats(), suppress(NoSolutionError, PrecisionError):
        sizes = abs(function(np.linspace(0, end, 9)))
        level, far, fall = _LOWEST_SHARE * sizes.max(), end, 0.0
        if not level < sizes[-1] < sizes[-2] < np.inf:
            return end
        last = sizes[-1]
        while far < _FURTHEST * end:
            sizes = abs(function(points := far * np.geomspace(1, 4, 13)))
            if sizes[-1] <= level:
                return float(1.05 * points[sizes <= level][0])
            before, fall, last, far = fall, 1 - sizes[-1] / last, sizes[-1], 4 * far
            if not fall > min(before, 0.02):  # it levels off
                break
    return end
