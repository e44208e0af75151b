"""Any result as LaTeX for the body of a document."""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.checks.verdict import Report, Verdict
from lundberg.derivations.formula.derivation import Derivation
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.ledgers.export import fragment
from lundberg.derivations.ledgers.ledger import LedgerReport
from lundberg.derivations.output.display import expression_latex
from lundberg.derivations.output.latex import displayed
from lundberg.derivations.output.table import Table
from lundberg.symbolic.errors import ModelError, brief


def latex(result: Any, name: str = "") -> str:
    r"""A fragment to paste or `\input` into a document that loads amsmath and amssymb.

    `result` is a formula, a derivation, a SymPy expression, equation or matrix, a verdict, a
    report, a ledger's report, or a table. Mathematics comes as a display that may run over pages,
    with its constants defined below. `name`, in LaTeX, is the left side of an expression or matrix.

    >>> print(latex(sp.Matrix([[1, sp.Symbol("λ")]]), "H"))
    \[
    H = \begin{pmatrix} 1 & {\lambda} \end{pmatrix}
    \]
    """
    if not isinstance(name, str):
        raise ModelError(f"name must be a string of LaTeX, got {brief(name)}")
    is_expression = isinstance(result, sp.Expr | sp.MatrixBase)
    if name and not is_expression:
        raise ModelError(f"name is for a SymPy expression or matrix, not for {brief(result)}")
    if is_expression or isinstance(result, sp.Basic):
        return displayed(expression_latex(result, name))
    if isinstance(result, Formula | Derivation):
        return displayed(result.latex())
    if isinstance(result, LedgerReport):
        return fragment(result)
    if isinstance(result, Verdict | Report | Table):
        table = Report([result]) if isinstance(result, Verdict) else result
        return f"\\par\\medskip\\noindent\n{table.latex()}\n\\par\\medskip"
    raise ModelError(
        "result must be a formula, a derivation, a SymPy expression or matrix, a verdict, a report "
        f"(such as ledger.verify()) or a table, got {brief(result)}"
    )
