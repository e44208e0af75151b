"""A ledger: the statements of one paper as printed, each with a verdict computed on every run."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import call
from typing import TYPE_CHECKING, Any

from lundberg.derivations.batches import Batch, Source
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.ledgers.kinds import causes, checked_kind, tally
from lundberg.derivations.output.tabular import html_table, text_table
from lundberg.derivations.output.text import printable
from lundberg.symbolic.errors import ModelError, brief

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

# A ledger goes to an executor in at most this many batches.
_BATCHES = 24

Progress = Callable[["Entry"], None]
Submitted = list[tuple[Sequence["Entry"], "Future[list[Any]]"]]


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
    # How grave an erratum is, and for a consequence the label of its cause.
    kind: str | None = None
    follows_from: str | None = None
    # Whether the statement is the ledger's own, and not the paper's.
    ours: bool = False
    # For a display of a manuscript: its line, and what was understood, as LaTeX. That is empty
    # unless all of it was.
    line: int | None = None
    reading: str = ""
    # Its source, and its reading as expressions with LaTeX between them.
    _text: str = ""
    _pieces: tuple[Any, ...] = ()
    # The claims of a definition test that the other entries use it rightly.
    _is_definition: bool = False
    # The file and the line that entered it.
    _place: tuple[str, int] = field(default=("", 0), compare=False)

    def __repr__(self) -> str:
        return f"<Entry {printable(self.label)}>"

    def check(self) -> Outcome:
        verdict = replace(combined(claim.check() for claim in self.claims), name=self.label)
        if not self.claims or (self._is_definition and verdict):
            return Outcome(self, Verdict("definition", name=self.label), None)
        repair = (
            combined(claim.check() for claim in self.correction_claims) if self.correction else None
        )
        return Outcome(self, verdict, repair)


@dataclass(frozen=True)
class Outcome:
    """An entry's verdict and, for an erratum, the verdict on its correction. It is truthy when
    both are as the ledger expects."""

    entry: Entry
    verdict: Verdict
    correction_verdict: Verdict | None

    def __bool__(self) -> bool:
        return self.as_expected

    def __repr__(self) -> str:
        if self.correction_verdict is None:
            return repr(self.verdict)
        return f"{self.verdict!r}; its correction is {self.correction_verdict!r}"

    @property
    def as_expected(self) -> bool:
        """An erratum must be refuted and its correction upheld; any other claim must be upheld.
        A display of a manuscript must only not be refuted."""
        if self.entry.line is not None:
            return self.verdict.status != "refuted"
        if self.entry.correction:
            return self.verdict.status == "refuted" and bool(self.correction_verdict)
        return bool(self.verdict) or self.verdict.status == "definition"

    @property
    def details(self) -> list[str]:
        """The evidence, then what follows from it."""
        lines = [self.verdict.evidence] if self.verdict.evidence else []
        if cause := self.entry.follows_from:
            lines.append(f"A consequence of {cause}.")
        elif self.entry.kind:
            lines.append(f"Kind: {self.entry.kind}.")
        if self.entry.ours:
            lines.append("This statement is ours, not the paper's.")
        if self.correction_verdict is not None:
            lines.append(f"Correction: {self.entry.correction}")
            lines.append(f"The correction is {self.correction_verdict!r}.")
        if not self.as_expected and self.entry.line is None:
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
        has_entries = bool(self._outcomes) or self.ledger._is_manuscript
        return has_entries and all(outcome.as_expected for outcome in self._outcomes)

    @property
    def summary(self) -> str:
        """The errata by kind, if they have kinds; then the verdicts, with our own set apart."""
        statuses = [outcome.verdict.status for outcome in self if not outcome.entry.ours]
        counts = [f"{statuses.count(s)} {s}" for s in dict.fromkeys(sorted(statuses))]
        if self.ledger._is_manuscript:
            read = sum(bool(outcome.entry.reading) for outcome in self)
            entries = f"{len(self)} {'entry' if len(self) == 1 else 'entries'}"
            return f"{entries}, {read} read in full" + f": {', '.join(counts)}" * bool(counts) + "."
        if ours := len(self) - len(statuses):
            counts.append(f"{ours} of our own")
        errata = tally(o.entry for o in self if o.verdict.status == "refuted")
        surprises = sum(not outcome.as_expected for outcome in self)
        ending = (
            f"{surprises} not as the ledger expects" if surprises else "all as the ledger expects"
        )
        return f"{errata}. " * bool(errata) + f"{len(self)} entries: {', '.join(counts)}; {ending}."

    def _findings(self) -> list[tuple[Entry, str]]:
        """Each refuted cause that has a kind, with the labels of what falls with it."""
        refuted = {o.entry.label for o in self if o.verdict.status == "refuted"}
        return [
            (cause, "; ".join(entry.label for entry in fallen if entry.label in refuted))
            for cause, fallen in causes(o.entry for o in self)
            if cause.label in refuted and (cause.kind or fallen)
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        rows = ((o.entry.label, o.verdict.status, " ".join(o.details)) for o in self)
        return [("statement", "status", "evidence"), *rows]

    def __repr__(self) -> str:
        # pytest shows only the two ends of a long value, so the first surprise comes last.
        first = [f"The first of them: {outcome!r}" for outcome in self if not outcome][:1]
        first = [] if self.ledger._is_manuscript else first
        return "\n".join([text_table(self._rows()), self.summary, *first])

    def _repr_html_(self) -> str:
        return html_table(self._rows(), self.summary)

    def require(self) -> None:
        """For a test: raise an `AssertionError` that gives each unexpected verdict in full."""
        __tracebackhide__ = True
        if not self:
            surprises = [repr(outcome) for outcome in self if not outcome]
            raise AssertionError("\n".join([self.summary, *surprises]))


class Ledger:
    """The statements of a paper as they are printed, each with the claims that check it.

    Enter them with `define`, `add` and `erratum`. No verdict is stored: `verify` computes them all.

    Args:
        name: The short name that the command line prints.
        title: The paper's title, for the heading of an export.
        authors: Its authors.
        note: Plain text that an export sets before the entries.

    >>> import sympy as sp
    >>> a = sp.Symbol("a")
    >>> ledger = Ledger("notes")
    >>> ledger.add("(1)", Claim.identity(a**2 + 2 * a + 1, (a + 1) ** 2))
    >>> ledger.erratum(
    ...     "(2)",
    ...     Claim.number("3.141", sp.pi),
    ...     kind="rounding",
    ...     correction="It rounds to 3.142.",
    ...     correction_claims=[Claim.number("3.142", sp.pi)],
    ... )
    >>> ledger.verify().summary
    '1 rounding. 2 entries: 1 proved, 1 refuted; all as the ledger expects.'
    """

    def __init__(self, name: str, *, title: str = "", authors: str = "", note: str = "") -> None:
        self.name = _text(name, "name")
        self.title, self.authors, self.note = str(title), str(authors), str(note)
        self._entries: dict[str, Entry] = {}
        # A function that pickles and makes this ledger again, if there is one.
        self._source: Source | None = None
        self._is_manuscript = False

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<Ledger {printable(self.name)}: {len(self)} entries>"

    def define(
        self, label: str, statement: str, *, note: str = "", claims: Iterable[Claim] | None = None
    ) -> None:
        """Record a definition, in LaTeX. It counts as no check, even with `claims`, which test
        that the values used for it elsewhere meet it."""
        checks = () if claims is None else _claims(claims, label)
        self._enter(Entry(label, statement, checks, note, _is_definition=True))

    def add(
        self, label: str, *claims: Claim, statement: str = "", note: str = "", ours: bool = False
    ) -> None:
        """Record a statement that is expected to hold: every one of its claims must be upheld.
        One that is `ours` is not in the paper, and is counted apart."""
        self._enter(Entry(label, statement, _claims(claims, label), note, ours=bool(ours)))

    def erratum(
        self,
        label: str,
        *claims: Claim,
        correction: str,
        correction_claims: Iterable[Claim],
        statement: str = "",
        corrected: str = "",
        note: str = "",
        kind: str | None = None,
        follows_from: str | None = None,
    ) -> None:
        """Record a statement that is expected to be refuted, with the correction in words, the
        claims that check the correction, and optionally the `corrected` formula in LaTeX.

        `kind` is "error", "misprint", "rounding", "edge case", "doubtful" or "consequence". A
        consequence `follows_from` the erratum with that label, which may be entered later.
        """
        repair = _claims(correction_claims, f"the correction of {label}")
        text, kind = _text(correction, "correction"), checked_kind(kind, follows_from)
        wrong = _claims(claims, label)
        self._enter(
            Entry(label, statement, wrong, note, text, corrected, repair, kind, follows_from)
        )

    def _enter(self, entry: Entry) -> None:
        if _text(entry.label, "label") in self._entries:
            raise ModelError(f"the ledger {self.name} already has the label {entry.label!r}")
        for name in ("statement", "corrected", "note"):
            if not isinstance(text := getattr(entry, name), str):
                raise ModelError(f"{name} must be a string, got {brief(text)}")
        caller = sys._getframe(2)
        place = caller.f_code.co_filename, caller.f_lineno
        self._entries[entry.label], self._source = replace(entry, _place=place), None

    def verify(
        self, progress: Progress | None = None, *, executor: Executor | None = None
    ) -> LedgerReport:
        """Check every entry, here or on any `concurrent.futures.Executor`: the report is the same.

        Args:
            progress: It is called with each entry before that is checked, or as its verdict comes
                back from the executor.
            executor: Where the entries are checked, in batches; by default, in this thread.
        """
        if progress is not None and not callable(progress):
            raise ModelError(
                f"progress must be a function, got {brief(progress)}; pass an executor by keyword"
            )
        causes(self)  # refuses a consequence that has no cause
        if executor is None:
            return LedgerReport(self, (_announced(entry, progress).check() for entry in self))
        if not callable(getattr(executor, "submit", None)):
            raise ModelError(
                f"executor must be a concurrent.futures.Executor, got {brief(executor)}"
            )
        submitted = self._submit(executor)
        try:
            return self._collect(submitted, progress)
        except BaseException:
            for _, future in submitted:
                future.cancel()
            raise

    def _submit(self, executor: Executor, is_whole: bool = False) -> Submitted:
        entries, size = list(self), len(self) // (1 if is_whole else _BATCHES) + 1
        batches = (entries[k : k + size] for k in range(0, len(entries), size))
        return [(batch, executor.submit(call, Batch(batch, self._source))) for batch in batches]

    def _collect(self, submitted: Submitted, progress: Progress | None) -> LedgerReport:
        outcomes = []
        for batch, future in submitted:
            for entry, result in zip(batch, future.result(), strict=True):
                _announced(entry, progress)
                if isinstance(result, str):
                    entry.check()  # raises the worker's error here, with its traceback
                    raise RuntimeError(f"{entry.label} failed only in a worker:\n{result}")
                outcomes.append(Outcome(entry, *result))
        return LedgerReport(self, outcomes)


def _announced(entry: Entry, progress: Progress | None) -> Entry:
    if progress is not None:
        progress(entry)
    return entry


def _text(value: Any, name: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ModelError(f"{name} must be a string that is not empty, got {brief(value)}")
    return value


def _claims(claims: Any, owner: str) -> tuple[Claim, ...]:
    listed = tuple(claims) if isinstance(claims, Iterable) else (claims,)
    if not listed or not all(isinstance(claim, Claim) for claim in listed):
        raise ModelError(f"{owner} needs one or more lb.Claim objects, got {brief(claims)}")
    return listed
