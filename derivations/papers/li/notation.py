"""The paper's symbols, and the operations on closed forms that its true values need."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.papers.termwise import Integral
from lundberg.symbolic.exppoly.reading import read_exppoly

u, x, y, z, t = symbols.u, symbols.x, symbols.y, symbols.z, symbols.t
s, s_1, s_2, c, lam, mu, alpha, delta = sp.symbols("s s_1 s_2 c lambda mu alpha delta")
p, p_bar, p_tilde = sp.symbols("p Pbar ptilde", cls=sp.Function)
# A tilde marks a Laplace transform. The functions of Section 4 take indices from 1 first.
rho, Phi, v = sp.symbols("rho Phi v", cls=sp.Function)
g_plus, g_minus = sp.symbols("g_+ g_-", cls=sp.Function)
g_plus_tilde, g_minus_tilde = sp.symbols("gtilde_+ gtilde_-", cls=sp.Function)
# The same transforms from their definitions as expectations, with no use of ρ, Φ or v.
gains, losses = sp.symbols("gains losses", cls=sp.Function)


@lru_cache(maxsize=256)
def integrated(f: sp.Expr, variable: sp.Symbol, upper: sp.Expr = sp.oo) -> sp.Expr:
    """The integral of an exponential polynomial from 0, in closed form."""
    return read_exppoly(f, variable).integral(sp.S.Zero, upper)


@lru_cache(maxsize=64)
def by_fourier(
    claims: RationalLaw,
    arrival_rate: sp.Expr,
    premium_rate: sp.Expr,
    horizon: RationalLaw,
    discount: sp.Expr,
    side: int,
    rate: sp.Expr,
) -> sp.Expr:
    """E[e^(−δK − rate·|Z|); Z has the sign `side`], for the increment Z over the horizon K.

    By Parseval's formula it is an integral of E[e^(−δK + iθZ)] over θ, which needs no root.
    """
    exponent = premium_rate * z - arrival_rate * (1 - claims.transform)
    both_sides = horizon.transform.xreplace({z: discount - exponent.xreplace({z: side * z})})
    weighted = both_sides / (rate + z)
    fractions = sp.QQ.frac_field(z).from_sympy
    even_part = (fractions(weighted) + fractions(weighted.xreplace({z: -z}))).as_expr()
    return Integral(even_part.xreplace({z: sp.I * t}), (t, 0, sp.oo)) / (2 * sp.pi)
