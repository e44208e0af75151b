"""Shorthand for writing down statements and their true values, shared by the ledgers."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.papers.termwise import Integral


def over_half_line(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    return Integral(integrand, (variable, 0, sp.oo))


def lines(*rows: str) -> str:
    """Rows of LaTeX as one display, aligned at the & of each."""
    # LaTeX would take a [ at the start for an option.
    guarded = ("{}" * row.startswith("[") + row for row in rows)
    return "\\begin{aligned}\n" + " \\\\\n".join(guarded) + "\n\\end{aligned}"


def average(values: Any) -> Simulation:
    """The mean of independent draws; of booleans, a probability."""
    error = float(values.std()) / math.sqrt(len(values) - 1)
    return Simulation(
        float(values.mean()), error, len(values), "No path is cut off.", values.dtype == bool
    )
