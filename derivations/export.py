"""A standalone LaTeX document of checked ledgers."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.latex import aligned, equation_lines, escaped
from lundberg.derivations.ledger import LedgerReport, Outcome

_PREAMBLE = r"""\documentclass[a4paper,10pt]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{3pt}
\raggedright
\newcommand{\entry}[2]{\par\addvspace{9pt}\pagebreak[2]\textbf{#1}\hfill\textsc{#2}\par\nopagebreak}
\begin{document}"""


def document(reports: Iterable[LedgerReport]) -> str:
    """Each statement with its verdict; a refuted one with its witness and its correction."""
    return "\n\n".join(
        [_PREAMBLE, *(part for r in reports for part in _paper(r)), "\\end{document}\n"]
    )


def _paper(report: LedgerReport) -> list[str]:
    ledger = report.ledger
    heading = rf"\section*{{{escaped(ledger.title or ledger.name)}}}"
    preface = [escaped(text) for text in (ledger.authors, report.summary, ledger.note) if text]
    return [heading, *preface, *map(_entry, report)]


def _entry(outcome: Outcome) -> str:
    entry, verdict = outcome.entry, outcome.verdict
    lines = [rf"\entry{{{escaped(entry.label)}}}{{{verdict.status}}}"]
    lines += _display(entry.statement or _typeset(entry.claims))
    if verdict.evidence:
        lead = "Witness" if verdict.witness else verdict.status.capitalize()
        lines.append(rf"\emph{{{lead}}} {escaped(verdict.evidence)}.\par")
    if outcome.correction_verdict is not None:
        lines.append(rf"\emph{{Correction.}} {escaped(entry.correction)}")
        lines += _display(entry.corrected)
        lines.append(rf"The correction is {escaped(repr(outcome.correction_verdict))}.\par")
    if not outcome.as_expected:
        lines.append(rf"\textbf{{{escaped(outcome.details[-1])}}}\par")
    if entry.note:
        lines.append(rf"\emph{{Note.}} {escaped(entry.note)}\par")
    return "\n".join(lines)


def _display(math: str) -> list[str]:
    return [r"\[", math.strip(), r"\]"] if math.strip() else []


def _typeset(claims: Iterable[Claim]) -> str:
    """The claims themselves, for an entry that has no statement of its own."""
    lines = []
    for subject, printed in dict.fromkeys((claim._subject, claim.printed) for claim in claims):
        lines += (
            [sp.latex(printed)] if subject is None else equation_lines(sp.latex(subject), printed)
        )
    return aligned(lines) if lines else ""
