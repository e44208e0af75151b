"""`read_manuscript`: a ledger with an entry for each display of a file."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.ledgers.ledger import Entry, Ledger, Outcome
from lundberg.derivations.ledgers.manuscript import prose
from lundberg.derivations.ledgers.manuscript.chains import read_statement
from lundberg.derivations.ledgers.manuscript.conditions import trimmed
from lundberg.derivations.ledgers.manuscript.context import Context
from lundberg.derivations.ledgers.manuscript.decoding import read_text
from lundberg.derivations.ledgers.manuscript.displays import Boundary, Display, Prose, parts_of
from lundberg.derivations.ledgers.manuscript.domain import undecided, with_scope
from lundberg.derivations.ledgers.manuscript.expansion import expanded
from lundberg.derivations.ledgers.manuscript.grammar import RELATIONS
from lundberg.derivations.ledgers.manuscript.heads import head_of
from lundberg.derivations.ledgers.manuscript.hints import apply_hint
from lundberg.derivations.ledgers.manuscript.let import enter_formulas
from lundberg.derivations.ledgers.manuscript.meaning import SYMPY_REFUSALS
from lundberg.derivations.ledgers.manuscript.reading import DEFINITION, Check, Lead, left_open
from lundberg.derivations.ledgers.manuscript.statements import OPERATIONS, Statement, statements_of
from lundberg.derivations.ledgers.manuscript.tokens import (
    FAULT,
    Token,
    Unreadable,
    tokenized,
)
from lundberg.derivations.output.latex_printer import tex
from lundberg.symbolic.errors import ModelError, brief


@dataclass(frozen=True, repr=False)
class DisplayEntry(Entry):
    """The entry of a display. Its claims are made when it is checked, since which reading of an
    earlier definition they rest on depends on the verdicts there."""

    _checks: tuple[Check, ...] = field(default=(), compare=False)
    # What in the reading is a guess, so that no verdict may rest on it.
    _guess: str = ""

    def check(self) -> Outcome:
        results = ((check.step, _verdict_of(check)) for check in self._checks)
        verdicts = [(step, verdict) for step, verdict in results if verdict is not None]
        found = _worst([verdict for _, verdict in verdicts])
        if found.status == "refuted" and found.step:
            steps = range(1, 1 + max(step or 0 for step, _ in verdicts))
            links = (_worst([verdict for step, verdict in verdicts if step == k]) for k in steps)
            found = replace(found, links=tuple(links))
        if self._guess and self.reading:
            holds = "holds" if found else "is not upheld"
            more = f". As it is read here, it {holds}" * (found.status != "definition")
            found = undecided(self._guess + more)
        elif self._guess and found.status != "undecided":
            found = undecided(self._guess)
        return Outcome(self, replace(found, name=self.label), None)


def _verdict_of(check: Check) -> Verdict | None:
    verdict = check.link.verdict()
    if verdict.status == "refuted":
        return replace(verdict, step=check.step, scope=check.scope or None)
    if check.is_silent:
        return None
    if verdict:
        return with_scope(verdict, check.scope) if check.scope else verdict
    if check.otherwise is not None:
        return check.otherwise
    return replace(verdict, step=check.step) if verdict.status == "undecided" else verdict


def _worst(verdicts: list[Verdict]) -> Verdict:
    """The first link that breaks, or else the first that is undecided."""
    refuted = [verdict for verdict in verdicts if verdict.status == "refuted"]
    checked = [verdict for verdict in verdicts if verdict.status != "definition"]
    if refuted:
        return min(refuted, key=lambda verdict: verdict.step or 0)
    if not checked:
        return DEFINITION
    worst = combined(checked)
    scopes = dict.fromkeys(
        s for verdict in checked if verdict.scope for s in verdict.scope.split("; ")
    )
    if worst:
        return replace(worst, scope="; ".join(scopes) or None)
    return (
        worst if max(verdict.step or 0 for verdict in verdicts) > 1 else replace(worst, step=None)
    )


def read_manuscript(path: str | os.PathLike[str], let: Mapping[str, Any] | None = None) -> Ledger:
    r"""A ledger of the displays in a LaTeX or Markdown file. Its `verify()` checks them.

    Each entry has a `label`, a `line`, and a `reading`: what was understood, as LaTeX. A display
    that is not understood for certain is undecided, and so is one whose failure may mean only that
    it is a condition, or that a name has a new meaning. Nothing in the file is run.

    Args:
        path: The file. It may include others from its own folder and below.
        let: For some names, in LaTeX, the `Formula` or SymPy expression that each stands for, as
            in `{r"\psi": model.ruin_probability()}`. A key such as `f(x)` names the variables.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paper = pathlib.Path(folder, "paper.tex")
    ...     _ = paper.write_text(r"\[ \int_0^1 x^2 \, dx = \frac12 \]")
    ...     read_manuscript(paper).verify()[0].verdict.status
    'refuted'
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path must be the name of a file, got {brief(path)}")
    file, reader = Path(path), _Reader()
    enter_formulas({} if let is None else let, reader.context)
    try:
        text = read_text(file)
    except ValueError as error:
        raise ModelError(f"cannot read {os.fspath(path)}: {error}") from None
    if not text.strip():
        raise ModelError(f"cannot read {os.fspath(path)}: it is empty")
    ledger = Ledger(file.name)
    ledger._is_manuscript = True
    ledger._entries = {entry.label: entry for entry in reader.entries(text, file)}
    if not let:
        ledger._source = partial(read_manuscript, file.absolute())
    return ledger


def _failure(error: Exception, place: Token) -> Check:
    is_named = isinstance(error, Unreadable)
    return left_open(error if is_named else Unreadable(place, "its parts do not fit together"))


class _Reader:
    def __init__(self) -> None:
        self.context, self.lead = Context(), Lead()
        self.is_skipping = False
        self.labels: Counter[str] = Counter()

    def entries(self, text: str, file: Path) -> Iterator[Entry]:
        parts = [
            statements_of(part) if isinstance(part, Display) else part
            for part in parts_of(expanded(tokenized(text, str(file)), file))
        ]
        for part in parts:
            for statement in part if isinstance(part, list) else ():
                uses = self.context.names.everywhere.note(statement.tokens)
                chains = (clause.chain for clause in statement.clauses)
                heads = (head_of(members[0]) for members, signs in chains if signs)
                uses.functions |= {head.name for head in heads if head and head.is_called}
        for part in parts:
            if isinstance(part, list):
                yield from self._display(part)
            else:
                yield from self._between(part)

    def _between(self, part: Prose | Boundary | Token) -> Iterator[Entry]:
        if isinstance(part, Boundary):
            self.context.boundary(part.change)
            self.context.recent.extend([[], []])
            self.lead = Lead(is_given=self.lead.is_given)
        elif isinstance(part, Prose):
            nearby, sentence = prose.take_in(part, self.context), prose.last_sentence(part)
            self.lead = self.lead._replace(sentence=sentence, nearby=nearby)
        else:
            try:
                if part.text == FAULT:
                    raise Unreadable(part, "")
                kind = apply_hint(part, self.context)
                self.lead = self.lead._replace(is_given=self.lead.is_given or kind == "given")
                self.is_skipping |= kind == "skip"
            except SYMPY_REFUSALS as error:
                place = Token("%", part.line, part.file)
                yield self._entry(f"line {part.line}", part, _failure(error, place))

    def _display(self, statements: list[Statement]) -> Iterator[Entry]:
        """A hint before the display is for all its statements, and one inside it for the next."""
        is_given, is_skipping, has_text = self.lead.is_given, self.is_skipping, self.lead.sentence
        for statement in statements[:1]:
            first = trimmed(statement.tokens)[0].text
            if first in RELATIONS and has_text:
                statement.doubts.append("which display it continues is not clear")
            for setting in self.context.recent[-1] if first in OPERATIONS and not has_text else ():
                setting.doubts.append("the next display may continue it")
        self.context.recent.append([])
        for statement in statements:
            self.lead, self.is_skipping = self.lead._replace(is_given=is_given), is_skipping
            for part in statement.before:
                yield from self._between(part)
            yield self._read(statement)
            chains = [clause.chain[0] for clause in statement.clauses if not clause.is_condition]
            self.lead = self.lead._replace(carried=chains[0][-1] if len(chains) == 1 else ())
        self.lead, self.is_skipping = Lead(carried=self.lead.carried), False

    def _read(self, statement: Statement) -> Entry:
        entry = partial(self._entry, statement.label, statement.start, _text=statement.source)
        if self.is_skipping:
            for head in filter(None, (head_of(clause.chain[0][0]) for clause in statement.clauses)):
                self.context.doubt(head.name)
            return entry(left_open("it is skipped, as a hint asks"))
        try:
            reading = read_statement(statement, self.lead, self.context)
            shown = " ".join(p if isinstance(p, str) else tex(p) for p in reading.pieces)
        except SYMPY_REFUSALS as error:
            return entry(_failure(error, statement.start))
        is_shown = any(not isinstance(piece, str) for piece in reading.pieces)
        return entry(
            *reading.checks,
            reading=shown * reading.is_whole,
            _pieces=tuple(reading.pieces) * is_shown,
            _guess=next(iter(reading.meaning.guesses), ""),
        )

    def _entry(self, label: str, place: Token, *checks: Check, **fields: Any) -> Entry:
        unique = label
        while unique in self.labels:
            self.labels[label] += 1
            unique = f"{label} ({self.labels[label]})"
        self.labels[unique] = 1
        fields |= {"line": place.line, "_place": (place.file, place.line), "_checks": checks}
        return DisplayEntry(unique, **fields)
