"""The axes of every plot. Matplotlib is imported when this module is, at the first plot."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from lundberg.symbolic.errors import ModelError


def axes_for(ax: Axes | None, values: Any, is_logarithmic: bool = False) -> Axes:
    """Axes on which to draw these values. Those that the caller passes keep their own look."""
    if is_logarithmic and not (np.asarray(values) > 0).any():
        raise ModelError("log=True needs a positive value to draw, and there is none")
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="0.92")
        ax.set_axisbelow(True)
        ax.margins(x=0)
    if is_logarithmic:
        ax.set_yscale("log", nonpositive="mask")
    return ax
