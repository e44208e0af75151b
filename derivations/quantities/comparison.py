"""The classical approximations of ψ as formulas, and a table that sets them beside it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.derivation import step
from lundberg.derivations.formula.evaluation import broadcast, number
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.output.table import Table
from lundberg.derivations.quantities.approximations import Approximator
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.numbers.exact import without_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The title and the subscript of each.
_KINDS = {
    "lundberg": ("Lundberg bound", "L"),
    "cramer-lundberg": ("Cramér–Lundberg approximation", "CL"),
    "de-vylder": ("De Vylder approximation", "DV"),
    "beekman-bowers": ("Beekman–Bowers approximation", "BB"),
    "diffusion": ("diffusion approximation", "D"),
    "subexponential": ("subexponential asymptote", "S"),
}


def approximation(self: Any, name: str) -> Formula:
    """A classical approximation of ψ: "lundberg" (an upper bound), "cramer-lundberg",
    "de-vylder", "beekman-bowers", "diffusion" or "subexponential".

    `NoSolutionError` says what the claims lack for it. Its `verify()` checks the relations
    that define it, not how near it is to ψ.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Erlang(2, 2), arrival_rate=1, premium_rate=1.2)
    >>> model.approximation("de-vylder").expr
    45*exp(-12*u/53)/53
    """
    if not isinstance(name, str) or name not in _KINDS:
        raise ModelError(f"name must be one of {', '.join(_KINDS)}; got {brief(name)}")
    title, left = _KINDS[name][0], sp.Function(f"psi_{_KINDS[name][1]}")(u)

    def derive() -> Solution:
        approximator = Approximator(self, title)
        found = getattr(approximator, name.replace("-", "_"))()
        cells = {-1: sp.S.One, 0: found.expr, 1: sp.S.Zero}
        return Solution(
            expr=lambda: found.expr,
            form=lambda: CellForm([[sp.S.Zero]], lambda key: ExpressionForm(cells[key[0]], [u])),
            steps=lambda: [*found.steps, step(found.conclusion, left, found.expr)],
            defining=lambda f, fixed: found.relations(without_floats(f)),
            transform=lambda: _transform(found.expr),
            checks_transform=False,
            scales=lambda: Scales((), self.claims._length, _decay_length(self)),
            meanings=lambda: approximator.meanings,
        )

    return self._formula("approximation", Heading(title, left, (u,)), derive, name=name)


def _decay_length(self: Any) -> float:
    scales = self.ruin_probability()._solution.scales
    assert scales is not None
    return scales().long


def compare_approximations(self: Any, u: Any = None) -> Comparison:
    """A table of ψ and of each approximation that exists, at the surpluses `u`. Its `plot()`
    draws them, and its `missing` says why any is left out.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Pareto(2.5, 1.5), arrival_rate=1, premium_rate=1.2)
    >>> model.compare_approximations([10, 1000])
    u     exact        diffusion    subexponential
    10    0.359405     0.513417     0.235538
    1000  0.000303511  1.11438e-29  0.000289821
    """
    self._require_numbers("compare_approximations")
    curves, missing = {"exact": self.ruin_probability()}, {}
    for name in _KINDS:
        try:
            curves[name] = self.approximation(name)
        except NoSolutionError as error:
            missing[name] = str(error)
    if u is None:
        u = float(f"{_decay_length(self):.0e}") * np.array([0, 1, 2, 4, 6, 8, 10]) / 2
    given = broadcast({"u": u})[1]["u"]
    points = np.array([float(number(point, "u")) for point in given])
    if not len(points):
        raise ModelError("u must hold at least one surplus")
    return Comparison(points, curves, missing)


def _transform(expr: sp.Expr) -> sp.Expr:
    size, decay = expr.as_independent(u, as_Add=False)
    if isinstance(decay, sp.exp):
        return size / (z - decay.args[0] / u)
    return Quadrature(sp.exp(-z * u) * expr, (u, 0, sp.oo))


class Comparison(Table):
    def __init__(self, points: Any, curves: Mapping[str, Formula], missing: dict[str, str]) -> None:
        columns = [points.tolist(), *(curve(points).tolist() for curve in curves.values())]
        super().__init__(["u", *curves], zip(*columns, strict=True))
        self._curves, self.missing = curves, missing

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each curve up to the largest surplus of the table, on a logarithmic scale."""
        end = max((point for point in self["u"] if 0 < point < math.inf), default=None)
        for name, curve in self._curves.items():
            style: dict[str, Any] = (
                {"color": "black", "linewidth": 2.2} if name == "exact" else {"linestyle": "--"}
            )
            ax = curve.plot(ax, upto=end, label=name, **style)
        assert ax is not None
        lowest = min((value for value in self["exact"] if value > 0), default=1.0)
        ax.set(yscale="log", ylim=(lowest / 10, 2), ylabel=r"$\psi(u)$")
        ax.set_title("Ruin probability and its approximations")
        ax.legend(frameon=False)
        return ax
