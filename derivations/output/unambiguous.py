"""A user's expression as a display from which it can be read back."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp

from lundberg.derivations.output.display import expression_latex
from lundberg.derivations.output.latex import displayed
from lundberg.derivations.output.latex_printer import tex

# SymPy sets these as it sets the name of a symbol.
_LIKE_NAMES = (sp.conjugate, sp.KroneckerDelta)
_LETTERS = re.compile(r"([A-Za-z]*)(.*)", re.DOTALL)


def expression_display(expr: Any, name: str = "") -> str:
    r"""What would be set like something else gets a spelling of its own: the symbols e, i and π
    against the constants, ab against a·b, and Euler's constant against γ.

    >>> print(expression_display(sp.Symbol("e") * sp.E))
    \[
    e \mathit{e}
    \]
    """
    taken = {"e", r"\pi"} | ({"i"} & set(map(str, expr.free_symbols)))
    taken |= {"d"} if expr.has(sp.Integral, sp.Derivative) else set()
    spelt: dict[sp.Basic, sp.Basic] = {sp.EulerGamma: sp.Symbol(r"\gamma_{\mathrm{Euler}}")}
    for symbol in (symbol for symbol in expr.atoms(sp.Symbol) if type(symbol) is sp.Symbol):
        letters, rest = _LETTERS.fullmatch(tex(symbol)).groups("")  # type: ignore[union-attr]
        if letters + rest in taken or len(letters) > 1:
            own = rf"\mathit{{{letters or rest}}}{rest * bool(letters)}"
            spelt[symbol] = sp.Symbol(own, **symbol.assumptions0)
    if expr.has(*spelt):
        expr = _renamed(expr, spelt)
    for function in (f for f in _LIKE_NAMES if expr.has(f)):
        expr = expr.replace(function, sp.Function(function.__name__))
    return displayed(expression_latex(expr, name))


def _renamed(expr: Any, names: dict[sp.Basic, sp.Basic]) -> Any:
    if getattr(expr, "is_Relational", False):
        return expr.func(*(side.xreplace(names) for side in expr.args), evaluate=False)
    return expr.xreplace(names)
