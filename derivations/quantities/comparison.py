"""A table that sets the classical approximations of ψ beside it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lundberg.derivations.formula.evaluation import broadcast, number
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.output.table import Table
from lundberg.derivations.quantities.approximations import KINDS, decay_length
from lundberg.symbolic.errors import ModelError, NoSolutionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare_approximations(self: Any, u: Any = None) -> Comparison:
    """A table of ψ and of each approximation that exists, at the surpluses `u`. Its `plot()`
    draws them, and its `missing` says why any is left out. By default `u` runs from 0 to about five
    times the length over which ψ decays. `approximation` describes each, with references.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Pareto(2.5, 1.5), arrival_rate=1, premium_rate=1.2)
    >>> model.compare_approximations([10, 1000])
    u     exact        diffusion    subexponential
    10    0.359405     0.513417     0.235538
    1000  0.000303511  1.11438e-29  0.000289821
    """
    self._require_numbers("compare_approximations")
    curves, missing = {"exact": self.ruin_probability()}, {}
    for name in KINDS:
        try:
            curves[name] = self.approximation(name)
        except NoSolutionError as error:
            missing[name] = str(error)
    if u is None:
        u = float(f"{decay_length(self):.0e}") * np.array([0, 1, 2, 4, 6, 8, 10]) / 2
    given = broadcast({"u": u})[1]["u"]
    points = np.array([float(number(point, "u")) for point in given])
    if not len(points):
        raise ModelError("u must hold at least one surplus")
    return Comparison(points, curves, missing)


class Comparison(Table):
    def __init__(self, points: Any, curves: Mapping[str, Formula], missing: dict[str, str]) -> None:
        columns = [points.tolist(), *(curve(points).tolist() for curve in curves.values())]
        super().__init__(["u", *curves], zip(*columns, strict=True))
        self._curves, self.missing = curves, missing

    def plot(
        self, ax: Axes | None = None, *, x: str | None = "u", log: bool = True, **style: Any
    ) -> Axes:
        """Draw each curve up to the largest surplus of the table, by default on a logarithmic
        scale. `style` goes to Matplotlib's `plot`."""
        if x not in ("u", None):
            raise ModelError(f"x must be u, got {x!r}")
        end = max((point for point in self["u"] if 0 < point < math.inf), default=None)
        for name, curve in self._curves.items():
            look: dict[str, Any] = (
                {"color": "black", "linewidth": 2.2} if name == "exact" else {"linestyle": "--"}
            )
            ax = curve.plot(ax, upto=end, **{"label": name, **look, **style})
        assert ax is not None
        lowest = min((value for value in self["exact"] if value > 0), default=1.0)
        ax.set(yscale="log" if log else "linear", ylim=(lowest / 10, 2) if log else (0, 1))
        ax.set_ylabel(r"$\psi(u)$")
        ax.set_title("Ruin probability and its approximations")
        ax.legend(frameon=False)
        return ax
