"""The strategies side by side: as a table, and against the true arrival rate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from lundberg.derivations.models.bayes.cross_checks import as_float
from lundberg.derivations.models.bayes.functions import RATE, AdaptiveRuin, ClassicalRuin
from lundberg.derivations.models.bayes.pricing import Pricing
from lundberg.derivations.output.table import Table
from lundberg.numeric.evaluation.forms import ExpressionForm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 200


def _has_policy(pricing: Pricing) -> bool:
    return pricing.threshold is not None or pricing.error is not None


def table(pricing: Pricing) -> Table:
    """The adaptive strategy is left out if neither its threshold nor its error is given."""
    lower, mixed = pricing.lower_premium, pricing.mixed_premium
    rows: list[tuple[str, list[sp.Expr | None]]] = [
        ("1, classical", [lower, None, None, lower, pricing.mixed_ruin(lower)]),
        ("2, Bayesian", [mixed, None, None, mixed, pricing.target]),
    ]
    if _has_policy(pricing):
        higher, bound = pricing.higher_premium, pricing.mean_bound
        ruin = pricing.mixed_ruin(lower) if higher == lower else pricing.target
        rows.append(("3, adaptive", [lower, higher, pricing.time, bound, ruin]))
        rows.append(
            ("constant at the bound", [bound, None, None, bound, pricing.mixed_ruin(bound)])
        )
    columns = (
        "strategy",
        "premium",
        "higher premium",
        "threshold",
        "mean premium at most",
        "ruin probability",
    )
    return Table(
        columns,
        [(name, *(None if a is None else as_float(a) for a in row)) for name, row in rows],
    )


def plot(pricing: Pricing, ax: Axes | None) -> Axes:
    import matplotlib.pyplot as plt

    law, surplus = pricing.phases.arguments, pricing.surplus

    def constant(name: str, symbol: str, c: sp.Expr) -> tuple[str, sp.Expr, sp.Expr]:
        return rf"{name}: ${symbol} = {float(c):.3g}$", c, ClassicalRuin(surplus, c, RATE, *law)

    curves = [
        constant("Strategy 1", "c_0", pricing.lower_premium),
        constant("Strategy 2", "c_{b,0}", pricing.mixed_premium),
    ]
    if _has_policy(pricing):
        higher, policy = pricing.higher_premium, (pricing.lower_premium, pricing.time)
        label = rf"Strategy 3: $c_1 = {float(higher):.3g}$, $x_1 = {float(pricing.time):.3g}$"
        curves.append((label, higher, AdaptiveRuin(surplus, higher, RATE, *policy, *law)))
        curves.append(constant("Its bound", r"\bar c", pricing.mean_bound))
    edges = [float(c / pricing.claims.mean) for _, c, _ in curves]
    grid = np.union1d(np.linspace(0, 1.08 * max(edges), _POINTS)[1:], edges)
    ax = ax or plt.subplots()[1]
    for (label, _, ruin), style in zip(curves, ("--", "-.", "-", ":"), strict=False):
        ax.plot(grid, ExpressionForm(ruin, [RATE]).to_floats([grid]), style, label=label)
    ax.set_xlabel(r"true arrival rate $\lambda$")
    ax.set_ylabel(rf"$\psi({float(surplus):g})$")
    ax.set_title("Ruin probability of each strategy")
    ax.legend(fontsize="x-small", loc="upper left", framealpha=0.6)
    return ax
