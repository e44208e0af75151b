"""A standalone LaTeX document of checked ledgers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Witness
from lundberg.derivations.latex import aligned, equation_lines
from lundberg.derivations.ledger import LedgerReport, Outcome
from lundberg.derivations.text import escaped

_PREAMBLE = r"""\documentclass[a4paper,10pt]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{3pt}
\raggedright
\postdisplaypenalty=10000
\newcommand{\entry}[2]{\par\addvspace{9pt}\pagebreak[2]\textbf{#1}\hfill\textsc{#2}}
\newcommand{\cell}[2]{\parbox[t]{#1\linewidth}{\raggedright\strut#2\strut}}
\newcommand{\numberentry}[3]{\par{\parskip=0pt\small
\cell{0.42}{#1}\hfill\cell{0.3}{$#2$}\hfill\cell{0.26}{\raggedleft#3}\par}}
\begin{document}"""
_LONGEST_ROW_STATEMENT = 60
# A name such as lambda, c_i or v_{k+1}. Any other may hold characters that mean something to TeX.
_PLAIN_NAME = re.compile(r"[A-Za-z]+[0-9]*(_([A-Za-z0-9]+|\{[A-Za-z0-9+-]+\}))?")


def document(reports: Iterable[LedgerReport]) -> str:
    """Each statement with its verdict; a refuted one with its witness and its correction."""
    return "\n\n".join(
        [_PREAMBLE, *(part for r in reports for part in _paper(r)), "\\end{document}\n"]
    )


def _paper(report: LedgerReport) -> list[str]:
    ledger = report.ledger
    heading = rf"\section*{{{escaped(ledger.title or ledger.name)}}}"
    preface = [escaped(text) for text in (ledger.authors, report.summary, ledger.note) if text]
    refuted = [escaped(o.entry.label) for o in report if o.verdict.status == "refuted"]
    if refuted:
        preface.append(rf"\emph{{Refuted:}} {'; '.join(refuted)}.")
    return [heading, *preface, *(_row(o) if _fits_a_row(o) else _entry(o) for o in report)]


def _fits_a_row(outcome: Outcome) -> bool:
    """Whether it is one printed number that is right, with nothing more to say about it."""
    entry = outcome.entry
    is_number = [claim._unit is not None for claim in entry.claims] == [True]
    is_brief = not entry.note and 0 < len(entry.statement) <= _LONGEST_ROW_STATEMENT
    return is_number and is_brief and bool(outcome.verdict) and outcome.as_expected


def _row(outcome: Outcome) -> str:
    entry, verdict = outcome.entry, outcome.verdict
    status = rf"\textsc{{{verdict.status}}} as rounded"
    return rf"\numberentry{{{escaped(entry.label)}}}{{{entry.statement.strip()}}}{{{status}}}"


def _entry(outcome: Outcome) -> str:
    entry, verdict = outcome.entry, outcome.verdict
    lines = [rf"\entry{{{escaped(entry.label)}}}{{{verdict.status}}}"]
    lines += _display(entry.statement or _typeset(entry.claims))
    if verdict.witness is not None:
        lines += _witness(verdict.witness)
    elif verdict.evidence:
        lead = verdict.status.capitalize() + ":" * (not verdict)
        lines.append(rf"\emph{{{lead}}} {escaped(verdict.evidence)}.\par")
    if outcome.correction_verdict is not None:
        lines.append(rf"\emph{{Correction.}} {escaped(entry.correction)}")
        lines += _display(entry.corrected)
        lines.append(rf"The correction is {escaped(repr(outcome.correction_verdict))}.\par")
    if not outcome.as_expected:
        lines.append(rf"\textbf{{{escaped(outcome.details[-1])}}}\par")
    if entry.note:
        lines.append(rf"\emph{{Note.}} {escaped(entry.note)}\par")
    return "\n".join([*lines, r"\par\addvspace{9pt}"])


def _witness(witness: Witness) -> list[str]:
    claimed, actual, gap = (escaped(text.replace("-", "−")) for text in witness.texts())
    place = ", ".join(_assignment(name, value) for name, value in witness.point.items())
    values = f"Claimed {claimed}, actual {actual}" + f", gap {gap}" * (gap != "undefined")
    return [
        r"\emph{Witness.}",
        *[rf"With {place}.\par\nopagebreak"] * bool(place),
        rf"{values}.\par",
    ]


def _assignment(name: Any, value: Any) -> str:
    is_math = isinstance(name, sp.Symbol) and _PLAIN_NAME.fullmatch(name.name)
    left = f"${sp.latex(name)}$" if is_math else escaped(str(name))
    return f"{left}~=~{escaped(str(value))}"


def _display(math: str) -> list[str]:
    return [r"\[", math.strip(), r"\]"] if math.strip() else [r"\par"]


def _typeset(claims: Iterable[Claim]) -> str:
    """The claims themselves, for an entry that has no statement of its own."""
    lines: list[str] = []
    for subject, printed in dict.fromkeys((claim._subject, claim.printed) for claim in claims):
        left = r"\text{claimed value}" if subject is None else sp.latex(subject)
        is_value = isinstance(printed, sp.Expr)
        lines += equation_lines(left, printed) if is_value else [sp.latex(printed)]
    return aligned(lines) if lines else ""
