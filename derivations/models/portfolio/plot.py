"""The curves of a portfolio against the premium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.output.display import left_latex
from lundberg.symbolic.errors import ModelError, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 400


def draw(
    curves: Sequence[Formula],
    best: float | None,
    profitable: sp.Set,
    span: tuple[float, float],
    axes: Any,
) -> list[Axes]:
    """One panel for each curve, with the optimum marked and the positive drift shaded."""
    import matplotlib.pyplot as plt

    if axes is None:
        axes = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")[1]
    panels = list(np.ravel(axes))
    if len(panels) != len(curves) or not all(isinstance(ax, plt.Axes) for ax in panels):
        raise ModelError(f"ax must hold {len(curves)} Matplotlib axes, got {brief(axes)}")
    grid = np.linspace(*span, _POINTS)
    parts = profitable.args if isinstance(profitable, sp.Union) else (profitable,)
    stretches = [
        (float(i.start), min(float(i.end), span[1])) for i in parts if i is not sp.EmptySet
    ]
    for ax, curve in zip(panels, curves, strict=True):
        ax.plot(grid, curve(grid))
        for k, (low, high) in enumerate(s for s in stretches if s[0] < s[1]):
            label = "positive drift" if k == 0 else None
            ax.axvspan(low, high, color="tab:green", alpha=0.1, linewidth=0, label=label)
        if best is not None and best <= span[1]:
            ax.axvline(best, color="0.3", linestyle="--", linewidth=1, label=f"$p^* = {best:.4g}$")
        title = curve._heading.title
        ax.set(xlabel="premium $p$", ylabel=f"${left_latex(curve._left)}$", xlim=span)
        ax.set_title(title[0].upper() + title[1:])
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(fontsize="small")
    return panels
