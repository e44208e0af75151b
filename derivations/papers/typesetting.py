"""The displays of a ledger: a paper's own words, and claims set in the paper's notation."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.shorthand import lines

CONVENTIONS = (
    "Words in quotation marks are the paper's. Other displays give its formulas or condense its "
    "prose, and may order the terms differently. Labels, corrections and notes are ours."
)


def quoted(*rows: str) -> str:
    r"""The paper's own words as one display, with their mathematics between dollar signs.

    >>> print(quoted("$G$ is smooth"))
    \text{“}G\text{ is smooth”}
    """
    pieces = f"“{chr(10).join(rows)}”".split("\n")
    body = " \\\\\n".join(
        "".join(part if k % 2 else part and rf"\text{{{part}}}" for k, part in enumerate(parts))
        for parts in (row.split("$") for row in pieces)
    )
    return body if len(rows) == 1 else f"\\begin{{gathered}}\n{body}\n\\end{{gathered}}"


class Typesetter(LatexPrinter):
    """Sets claims in a paper's notation, so that the display is the very thing that is checked.

    `notation` gives the LaTeX of a symbol or a function by its name. #1, #2, … stand for the
    arguments, and a name followed by a slash and a number holds for that many of them.
    """

    def __init__(self, notation: dict[str, str]) -> None:
        super().__init__()
        self._notation = notation

    def add(
        self, ledger: Ledger, label: str, *claims: Claim, given: str = "", note: str = ""
    ) -> None:
        """Enter the claims, and show those that are identities, under the condition `given`."""
        forms: dict[str, dict[str, None]] = {}
        for claim in claims:
            if claim._subject is not None:
                forms.setdefault(self.doprint(claim._subject), {})[self.doprint(claim.printed)] = (
                    None
                )
        rows = [
            f"{left * (k == 0)} &= {right}"
            for left, rights in forms.items()
            for k, right in enumerate(rights)
        ]
        rows[-1] += rf", \qquad {given}" * bool(given)
        statement = lines(*rows) if rows[1:] else rows[0].replace("&", "", 1)
        ledger.add(label, *claims, statement=statement, note=note)

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        """As papers do: 1 − a, not −a + 1."""
        terms = expr.as_ordered_terms()
        return sorted(terms, key=lambda term: (term.could_extract_minus_sign(), term != 1))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self._notation.get(expr.name) or str(super()._print_Symbol(expr, style))

    def _print_AppliedUndef(self, expr: Any, exp: str | None = None) -> str:
        arguments = [self._print(argument) for argument in expr.args]
        plain = f"{self._deal_with_super_sub(expr.name)}({', '.join(arguments)})"
        form = self._notation.get(f"{expr.name}/{len(arguments)}", self._notation.get(expr.name))
        text = re.sub(r"#(\d)", lambda found: arguments[int(found[1]) - 1], form or plain)
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return str(super()._print_Integral(expr)).replace(r"\limits", "")
