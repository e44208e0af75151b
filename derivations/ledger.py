"""A ledger: the statements of one paper as printed, each with a verdict computed on every run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Verdict, combined, html_table, text_table
from lundberg.symbolic.errors import ModelError, brief


@dataclass(frozen=True)
class Entry:
    """One statement. `statement` and `corrected` are LaTeX; the other strings are plain text."""

    label: str
    statement: str = ""
    claims: tuple[Claim, ...] = ()
    note: str = ""
    correction: str = ""
    corrected: str = ""
    correction_claims: tuple[Claim, ...] = ()

    def check(self) -> Outcome:
        if not self.claims:
            return Outcome(self, Verdict("definition", name=self.label), None)
        verdict = replace(combined(claim.check() for claim in self.claims), name=self.label)
        repair = (
            combined(claim.check() for claim in self.correction_claims) if self.correction else None
        )
        return Outcome(self, verdict, repair)


@dataclass(frozen=True)
class Outcome:
    """An entry's verdict and, for an erratum, the verdict on its correction."""

    entry: Entry
    verdict: Verdict
    correction_verdict: Verdict | None

    @property
    def as_expected(self) -> bool:
        """An erratum must be refuted and its correction upheld; any other claim must be upheld."""
        if self.entry.correction:
            return self.verdict.status == "refuted" and bool(self.correction_verdict)
        return bool(self.verdict) or self.verdict.status == "definition"

    @property
    def details(self) -> list[str]:
        """The evidence, then what follows from it."""
        lines = [self.verdict.evidence] if self.verdict.evidence else []
        if self.correction_verdict is not None:
            lines.append(f"Correction: {self.entry.correction}")
            lines.append(f"The correction is {self.correction_verdict!r}.")
        if not self.as_expected:
            expected = "refuted, with its correction upheld" if self.entry.correction else "upheld"
            lines.append(f"UNEXPECTED: the ledger expects this to be {expected}.")
        return lines


class LedgerReport(Sequence[Outcome]):
    """The outcomes of a ledger, truthy when each is as expected. Index by position or label."""

    def __init__(self, ledger: Ledger, outcomes: Iterable[Outcome]) -> None:
        self.ledger, self._outcomes = ledger, tuple(outcomes)

    def __len__(self) -> int:
        return len(self._outcomes)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return {outcome.entry.label: outcome for outcome in self._outcomes}[key]
        return self._outcomes[key]

    def __bool__(self) -> bool:
        return bool(self._outcomes) and all(outcome.as_expected for outcome in self._outcomes)

    @property
    def summary(self) -> str:
        statuses = [outcome.verdict.status for outcome in self]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in dict.fromkeys(sorted(statuses)))
        surprises = sum(not outcome.as_expected for outcome in self)
        ending = (
            f"{surprises} not as the ledger expects" if surprises else "all as the ledger expects"
        )
        return f"{len(self)} entries: {counts}; {ending}."

    def _rows(self) -> list[tuple[str, ...]]:
        rows = ((o.entry.label, o.verdict.status, " ".join(o.details)) for o in self)
        return [("statement", "status", "evidence"), *rows]

    def __repr__(self) -> str:
        return f"{text_table(self._rows())}\n{self.summary}"

    def _repr_html_(self) -> str:
        return html_table(self._rows())


class Ledger:
    """The statements of a paper. `name` is its short name, as the command line prints it.

    >>> import sympy as sp
    >>> a = sp.Symbol("a")
    >>> ledger = Ledger("notes")
    >>> ledger.add("(1)", Claim.identity(a**2 + 2 * a + 1, (a + 1) ** 2))
    >>> ledger.erratum(
    ...     "(2)",
    ...     Claim.number("3.141", sp.pi),
    ...     correction="It rounds to 3.142.",
    ...     correction_claims=[Claim.number("3.142", sp.pi)],
    ... )
    >>> ledger.verify().summary
    '2 entries: 1 proved, 1 refuted; all as the ledger expects.'
    """

    def __init__(self, name: str, *, title: str = "", authors: str = "", note: str = "") -> None:
        self.name = _text(name, "name")
        self.title, self.authors, self.note = str(title), str(authors), str(note)
        self._entries: dict[str, Entry] = {}

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<Ledger {self.name}: {len(self)} entries>"

    def define(self, label: str, statement: str, *, note: str = "") -> None:
        """Record a definition, in LaTeX. It counts as no check."""
        self._enter(Entry(label, statement, note=note))

    def add(self, label: str, *claims: Claim, statement: str = "", note: str = "") -> None:
        """Record a statement that is expected to hold: every one of its claims must be upheld."""
        self._enter(Entry(label, statement, _claims(claims, label), note))

    def erratum(
        self,
        label: str,
        *claims: Claim,
        correction: str,
        correction_claims: Iterable[Claim],
        statement: str = "",
        corrected: str = "",
        note: str = "",
    ) -> None:
        """Record a statement that is expected to be refuted, with the correction in words, the
        claims that check the correction, and optionally the `corrected` formula in LaTeX."""
        repair = _claims(correction_claims, f"the correction of {label}")
        text = _text(correction, "correction")
        self._enter(Entry(label, statement, _claims(claims, label), note, text, corrected, repair))

    def _enter(self, entry: Entry) -> None:
        if _text(entry.label, "label") in self._entries:
            raise ModelError(f"the ledger {self.name} already has the label {entry.label!r}")
        self._entries[entry.label] = entry

    def verify(self, progress: Callable[[Entry], None] | None = None) -> LedgerReport:
        """Check every entry. `progress` is called with each entry before it is checked."""
        outcomes = []
        for entry in self:
            if progress is not None:
                progress(entry)
            outcomes.append(entry.check())
        return LedgerReport(self, outcomes)


def _text(value: Any, name: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ModelError(f"{name} must be a string that is not empty, got {brief(value)}")
    return value


def _claims(claims: Any, owner: str) -> tuple[Claim, ...]:
    listed = tuple(claims) if isinstance(claims, Iterable) else (claims,)
    if not listed or not all(isinstance(claim, Claim) for claim in listed):
        raise ModelError(f"{owner} needs one or more lb.Claim objects, got {brief(claims)}")
    return listed
