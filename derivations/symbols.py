"""The variables that formulas are written in. They are plain symbols, equal to a user's own."""

from __future__ import annotations

import sympy as sp

u = sp.Symbol("u")  # surplus
z = sp.Symbol("z")  # transform variable
t = sp.Symbol("t")  # time
x = sp.Symbol("x")  # surplus before ruin; the argument of a law
y = sp.Symbol("y")  # deficit at ruin
p = sp.Symbol("p")  # premium

VARIABLES = (u, z, t, x, y, p)

KAPPA = sp.Function("kappa")  # its roots are those of Lundberg's equation
OMEGA = sp.Function("omega")  # the expected penalty of a claim that ruins


def matched_by_name(expr: sp.Expr, symbols: tuple[sp.Symbol, ...] = VARIABLES) -> sp.Expr:
    """`expr` with each symbol that is named like one of `symbols` taken to mean it.

    >>> matched_by_name(sp.Symbol("u", positive=True) + 1) == u + 1
    True
    """
    by_name = {symbol.name: symbol for symbol in symbols}
    others = (s for s in expr.free_symbols if s.name in by_name and s not in symbols)
    return expr.xreplace({symbol: by_name[symbol.name] for symbol in others})
