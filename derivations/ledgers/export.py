"""Results in LaTeX: any of them as a fragment, and checked ledgers also as a whole document."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Report, Verdict
from lundberg.derivations.formula.derivation import Derivation
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.ledgers.kinds import KINDS
from lundberg.derivations.ledgers.ledger import LedgerReport, Outcome
from lundberg.derivations.output.latex import (
    aligned,
    broken,
    displayed,
    equation_lines,
    with_power_of_ten,
)
from lundberg.derivations.output.latex_lines import chunks
from lundberg.derivations.output.latex_printer import tex
from lundberg.derivations.output.legend import legend_lines
from lundberg.derivations.output.table import Table
from lundberg.derivations.output.text import escaped
from lundberg.derivations.output.unambiguous import expression_display
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.names import Names

_PREAMBLE = r"""\documentclass[a4paper,10pt]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,amssymb}
\begin{document}"""
# These hold inside a group, so they leave the rest of a user's document as it is.
_STYLE = r"""\begingroup
\raggedright\parskip=3pt\postdisplaypenalty=10000\interlinepenalty=5000
\def\entry#1#2{\par\addpenalty{-151}\addvspace{9pt}\textbf{#1}\hfill\quad\textsc{#2}}
\def\seeabove#1#2{\entry {#1}{#2: see above}\par\addvspace{9pt}}
\def\cell#1#2{\parbox[t]{#1\linewidth}{\raggedright\strut#2\strut}}
\def\numberentry#1#2#3{\par{\parskip=0pt\small
\cell{0.42}{#1}\hfill\cell{0.3}{$#2$}\hfill\cell{0.26}{\raggedleft#3}\par}}"""
_LONGEST_ROW_STATEMENT = 60
_WIDEST_INLINE = 30
_LONGEST_SOURCE = 600
_SECTIONS = {
    "Refuted": ("refuted",),
    "Upheld": ("proved", "confirmed"),
    "Undecided": ("undecided",),
    "Definitions and hypotheses": ("definition",),
}
_HOW_TO_READ = (
    "Each formula is set again as it was understood, with its definitions not yet put in. A box "
    r"$\square$ stands for a part that was not understood. Undecided does not mean wrong."
)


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
        return expression_display(result, name)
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


def document(reports: Iterable[LedgerReport]) -> str:
    """Each ledger from a new page."""
    body = "\n\n\\clearpage\n".join(map(fragment, reports))
    return f"{_PREAMBLE}\n\n{body}\n\n\\end{{document}}\n"


def fragment(report: LedgerReport) -> str:
    """Each statement with its verdict; a refuted one with its witness and its correction."""
    body = _referees_report(report) if report.ledger._is_manuscript else _paper(report)
    return "\n\n".join([_STYLE, *body, r"\par\endgroup"])


def _referees_report(report: LedgerReport) -> list[str]:
    """The refutations come first. The manuscript's own LaTeX is shown as text, and never set."""
    heading = rf"\section*{{Report on {escaped(report.ledger.name)}}}"
    parts = [heading, escaped(report.summary), _HOW_TO_READ]
    for title, statuses in _SECTIONS.items():
        outcomes = [outcome for outcome in report if outcome.verdict.status in statuses]
        parts += [rf"\subsection*{{{title}}}", *map(_display_entry, outcomes)] * bool(outcomes)
    return parts


def _display_entry(outcome: Outcome) -> str:
    entry, verdict = outcome.entry, outcome.verdict
    place = escaped(f"{os.path.basename(entry._place[0])}:{entry.line}")
    label = "" if entry.label == f"line {entry.line}" else rf"\quad {escaped(entry.label[:80])}"
    lines = [rf"\entry{{{place}{label}}}{{{verdict.status}}}"]
    if entry._text and (verdict.status == "refuted" or not entry.reading):
        source = entry._text[:_LONGEST_SOURCE] + " …" * (len(entry._text) > _LONGEST_SOURCE)
        lines.append(rf"\par\nobreak{{\footnotesize\ttfamily {_verbatim(source)}}}")
    lines.append(
        displayed(aligned(_read_lines(entry._pieces))) if entry._pieces else r"\par\nobreak"
    )
    if verdict.witness is not None:
        lines += _witness(verdict)
    elif verdict.evidence:
        lead = verdict.status.capitalize() + ":" * (not verdict)
        evidence = re.sub("`(.*?)`", r"“\1”", verdict.evidence[:_LONGEST_SOURCE])
        lines.append(rf"\emph{{{lead}}} {escaped(evidence)}.\par")
    return "\n".join([*lines, r"\par\addvspace{9pt}"])


def _verbatim(source: str) -> str:
    """Text for a typewriter font, in which a line may break before any command."""
    first, *others = re.split(r'([\\{}_^~<>|"])', source)
    pairs = zip(others[::2], others[1::2], strict=True)
    signs = (r"\allowbreak" * (c == "\\") + rf"\char{ord(c)}{{}}{escaped(t)}" for c, t in pairs)
    return escaped(first) + "".join(signs)


def _read_lines(pieces: Iterable[Any]) -> list[str]:
    """What was understood of a display: expressions, with signs between them."""
    found: list[str] = []
    sign = ""
    for piece in pieces:
        if isinstance(piece, str) and piece != r"\square":
            sign = f"{piece} "
            continue
        first, *others = [piece] if isinstance(piece, str) else chunks(piece)
        if sign.startswith(","):
            found[-1], sign = found[-1] + ",", r"\quad "
        found, sign = [*found, sign + first, *others], ""
    return broken(found)


def _paper(report: LedgerReport) -> list[str]:
    ledger = report.ledger
    heading = rf"\section*{{{escaped(ledger.title or ledger.name)}}}"
    preface = [escaped(text) for text in (ledger.authors, report.summary, ledger.note) if text]
    found = report._findings()
    plain = [o.entry.label for o in report if o.verdict.status == "refuted" and not o.entry.kind]
    if plain:
        preface.append(rf"\emph{{Refuted:}} {escaped('; '.join(plain))}.")
    # The causes come first, in full. Among the rest, each keeps only its place.
    for kind, group in groupby(found, lambda finding: finding[0].kind):
        meaning = rf"\normalfont\small\\*Each statement here {KINDS[kind]}." if kind else ""
        preface.append(rf"\subsection*{{{(kind or 'refuted').capitalize()}{meaning}}}")
        preface += [_entry(report[cause.label], fallen) for cause, fallen in group]
    preface += [r"\subsection*{Every entry, in order}"] * bool(found)
    first = {cause.label for cause, _ in found}
    entries = (
        _pointer(o) if o.entry.label in first else _row(o) if _fits_a_row(o) else _entry(o)
        for o in report
    )
    return [heading, *preface, *entries]


def _pointer(outcome: Outcome) -> str:
    return rf"\seeabove{{{escaped(outcome.entry.label)}}}{{{outcome.entry.kind or 'refuted'}}}"


def _fits_a_row(outcome: Outcome) -> bool:
    """Whether it is one printed number that is right, with nothing more to say about it."""
    entry = outcome.entry
    is_number = [claim._unit is not None for claim in entry.claims] == [True]
    is_brief = not (entry.note or entry.ours) and 0 < len(entry.statement) <= _LONGEST_ROW_STATEMENT
    return is_number and is_brief and bool(outcome.verdict) and outcome.as_expected


def _row(outcome: Outcome) -> str:
    entry, verdict = outcome.entry, outcome.verdict
    status = rf"\textsc{{{verdict.status}}} as rounded"
    return rf"\numberentry{{{escaped(entry.label)}}}{{{entry.statement.strip()}}}{{{status}}}"


def _entry(outcome: Outcome, consequences: str = "") -> str:
    entry, verdict = outcome.entry, outcome.verdict
    status = f"{'ours, ' * entry.ours}{verdict.status}" + f": {entry.kind}" * bool(entry.kind)
    lines = [rf"\entry{{{escaped(entry.label)}}}{{{status}}}"]
    lines += _display(entry.statement) if entry.statement else _typeset(entry.claims)
    if verdict.witness is not None:
        lines += _witness(verdict)
    elif verdict.evidence:
        lead = verdict.status.capitalize() + ":" * (not verdict)
        lines.append(rf"\emph{{{lead}}} {escaped(verdict.evidence)}.\par")
    if entry.follows_from:
        lines.append(rf"\emph{{A consequence of}} {escaped(entry.follows_from)}.\par")
    if outcome.correction_verdict is not None:
        lines.append(rf"\emph{{Correction.}} {escaped(entry.correction)}")
        is_given = entry.statement or entry.corrected
        lines += _display(entry.corrected) if is_given else _typeset(entry.correction_claims)
        lines.append(rf"The correction is {escaped(repr(outcome.correction_verdict))}.\par")
    if not outcome.as_expected:
        lines.append(rf"\textbf{{{escaped(outcome.details[-1])}}}\par")
    if entry.note:
        lines.append(rf"\emph{{Note.}} {escaped(entry.note)}\par")
    if consequences:
        lines.append(rf"\emph{{Consequences:}} {escaped(consequences)}.\par")
    # A page ends inside an entry only if it must.
    *body, last = lines
    kept = (line + r"\nobreak" * line.endswith(r"\par") for line in body)
    return "\n".join([*kept, last, r"\par\addvspace{9pt}"])


def _witness(verdict: Verdict) -> list[str]:
    assert verdict.witness is not None
    claimed, actual, gap = map(_number, verdict.witness.texts())
    place = ", ".join(_assignment(name, value) for name, value in verdict.witness.point.items())
    values = f"Claimed {claimed}, actual {actual}" + f", gap {gap}" * (gap != "undefined")
    doubt = f" ({escaped(verdict.reason)})" if verdict.reason else ""
    return [
        r"\emph{Witness.}",
        *[f"Step {verdict.step} breaks{doubt}."] * (verdict.step is not None),
        *[f"It fails {escaped(verdict.scope or '')}."] * bool(verdict.scope),
        *[rf"With {place}.\par"] * bool(place),
        rf"{values}.\par",
    ]


def _number(text: str) -> str:
    """A real or complex number as mpmath prints it."""
    if text == "undefined":
        return text
    return "$" + with_power_of_ten(text.strip("()")).replace("j", r"\,i") + "$"


def _assignment(name: Any, value: Any) -> str:
    left = f"${tex(name)}$" if isinstance(name, sp.Symbol) else escaped(str(name))
    if isinstance(value, sp.Expr) and not value.is_Rational:
        pieces = chunks(value, _WIDEST_INLINE)
        right = "$" + r" \allowbreak ".join(pieces) + "$"
    elif re.fullmatch(r"-?[\d./]{1,40}(e[+-]?\d+)?", str(value)):
        right = _number(str(value))
    else:
        right = escaped(str(value))
    return f"{left}~=~{right}"


def _display(math: str) -> list[str]:
    return [r"\[", math.strip(), r"\]"] if math.strip() else [r"\par"]


def _typeset(claims: Iterable[Claim]) -> list[str]:
    """The claims themselves, for an entry that has no statement of its own."""
    distinct = list({(claim._subject, claim.printed): claim for claim in claims}.values())
    if not distinct:
        return _display("")
    unnamed = sp.Symbol(r"\text{claimed value}")
    sides = Names().distinct(
        side
        for c in distinct
        for side in (unnamed if c._subject is None else c._subject, c.printed)
    )
    lines: list[str] = []
    for claim, subject, printed in zip(distinct, sides[::2], sides[1::2], strict=True):
        if claim._unit is not None:
            places = len(str(claim._unit.p)) - len(str(claim._unit.q))
            decimal = Decimal(f"{printed / claim._unit}e{places}")
            lines += broken([*chunks(subject), rf"\approx {_number(f'{decimal:g}').strip('$')}"])
        elif isinstance(printed, sp.Tuple):
            lines += _chain(printed)
        elif isinstance(printed, sp.Expr):
            lines += equation_lines(subject, printed)
        else:
            lines += broken(chunks(printed))
    return [displayed(aligned(lines + legend_lines(sides, {}, has_radicands=False)))]


def _chain(members: sp.Tuple) -> list[str]:
    """Each step on a line of its own, with its number over the sign."""
    lines = broken(chunks(members[0]))
    for step, member in enumerate(members[1:], 1):
        first, *others = chunks(member)
        lines += broken([rf"\quad \overset{{{step}}}{{=}} {first}", *others])
    return lines
