"""The paper's symbols, and the pieces of formula and of LaTeX that its displays share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from lundberg.derivations.papers.statements import Statement, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.derivations.papers.written import Factors, Over, named

u, x, y, z, v, n, L, alpha, delta = sp.symbols("u x y z v n L alpha delta")
lam, m_G, rate = sp.symbols("lambda m_G p", positive=True)

# The premium, the law of the claims and its density, the penalty and its mean.
p, G, dG, w, zeta = sp.symbols("p G dG w zeta", cls=sp.Function)
# m(u, δ) and its slope in u, ψ(u) and its slope, and D(u, v).
m, dm, psi, dpsi, D = sp.symbols("m dm psi dpsi D", cls=sp.Function)
# K(x, y, δ), Kⁿ as Kn(n, x, y, δ), and K*(x, y, δ).
K, Kn, Kstar = sp.symbols("K Kn Kstar", cls=sp.Function)
# mass(a, b, δ) is ∫ K*(s, a, δ) ds over a < s < b. The entry (2.4) checks it by quadrature.
mass = sp.Function("mass")

PRINT = Typesetter(
    {
        "Kstar": "K^*(#1, #2, #3)",
        "Kn": "K^{#1}(#2, #3, #4)",
        "mass": r"\int_{#1}^{#2} K^*(s, #1, #3)\,ds",
        "H": "H_{#2}(#1)",
        "dG": r"\,dG(#1)",
        "dm": r"\frac{\partial}{\partial #1} m(#1, #2)",
        "phi": r"\phi_{#2}(#1, #3)",
        "down": r"E[e^{-#3 T_{#2}^1} \mid U(0) = #1]",
        "up": r"E[e^{-#3 T_{#2}^2} \mid U(0) = #1]",
        "root": r"\rho",
    },
    r"delta lambda m_G p root \theta u x y z v n N m A(#1,\delta) K Kn Kstar G zeta",
)
LOADED = "Read for a loading under which ruin is not certain, like the boundary condition."

SOLVER_DIGITS = 12
TIME_OF_RUIN = named(r"E[e^{-\delta T} \mid U(0) = u]", m(u, delta))
FORCING = Over(lam * zeta(x), p(x))


def agree(*members: Any, cases: Iterable[Case], against: Any = None) -> Statement:
    """An equation with a side that a numerical solver supplies."""
    return equal(*members, cases=cases, against=against, digits=SOLVER_DIGITS)


def growth(end: Any, discount: Any) -> sp.Expr:
    return 1 + mass(0, end, discount)


def forced(forcing: sp.Expr, end: Any, discount: Any) -> sp.Expr:
    return Integral(Factors(forcing, 1 + mass(x, end, discount)), (x, 0, end))


def solution(start: sp.Expr, forcing: sp.Expr, discount: Any) -> sp.Expr:
    """(2.5), with `start` for m(0, δ)."""
    return Factors(start, growth(u, discount)) - forced(forcing, u, discount)


def ratio(forcing: sp.Expr, end: Any, discount: Any) -> sp.Expr:
    """(2.6), with `end` for ∞."""
    return forced(forcing, end, discount) / growth(end, discount)


def far_out(cut_off: sp.Expr) -> sp.Expr:
    """The limit in L. A case takes L so large that it is reached to all the digits compared."""
    return named(r"\lim_{L \to \infty} @1", cut_off, cut_off)
