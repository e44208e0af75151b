"""The paper's symbols, and the pieces of formula and of LaTeX that its displays share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import Typesetter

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

PRINT = Typesetter({"Kstar": "K^*(#1, #2, #3)", "H": "H_{#2}(#1)", "dG": "G'(#1)"})
LOADED = "Read for a loading under which ruin is not certain, like the boundary condition."

SOLVER_DIGITS = 12
FORCING = lam * zeta(x) / p(x)


def agree(printed: Any, actual: Any, cases: Iterable[Case]) -> Claim:
    """An identity with a side that a numerical solver supplies."""
    return Claim.identity(printed, actual, cases=cases, digits=SOLVER_DIGITS)


def growth(end: Any, discount: Any) -> sp.Expr:
    return 1 + mass(0, end, discount)


def forced(forcing: sp.Expr, end: Any, discount: Any) -> sp.Expr:
    return sp.Integral(forcing * (1 + mass(x, end, discount)), (x, 0, end))


def solution(start: sp.Expr, forcing: sp.Expr, discount: Any) -> sp.Expr:
    """(2.5), with `start` for m(0, δ)."""
    return start * growth(u, discount) - forced(forcing, u, discount)


def ratio(forcing: sp.Expr, end: Any, discount: Any) -> sp.Expr:
    """(2.6), with `end` for ∞."""
    return forced(forcing, end, discount) / growth(end, discount)


TEX_FORCING = r"\frac{\lambda\zeta(x)}{p(x)}"
TEX_SLOPE = r"\frac{\partial}{\partial u} m(u, \delta)"
TEX_INNER_SLOPE = r"\frac{\partial}{\partial x} m(x, \delta)"


def tex_growth(end: str, discount: str = r"\delta") -> str:
    return rf"1 + \int_0^{{{end}}} K^*(x, 0, {discount})\,dx"


def tex_forced(forcing: str, end: str, discount: str = r"\delta") -> str:
    inner = rf"1 + \int_x^{{{end}}} K^*(y, x, {discount})\,dy"
    return rf"\int_0^{{{end}}} {forcing} \left({inner}\right) dx"


def tex_solution(forcing: str, discount: str = r"\delta") -> str:
    free = rf"m(0, {discount}) \left({tex_growth('u', discount)}\right)"
    return f"{free} - {tex_forced(forcing, 'u', discount)}"


def tex_ratio(forcing: str, end: str, discount: str = r"\delta") -> str:
    return rf"\frac{{{tex_forced(forcing, end, discount)}}}{{{tex_growth(end, discount)}}}"


def tex_chain(left: str, *rights: str) -> str:
    """left = each of `rights`, one to a line."""
    lines = " \\\\\n".join(f"&= {right}" for right in rights)
    return f"\\begin{{aligned}}\n{left} {lines}\n\\end{{aligned}}"
