"""The outcome of a check, and of several."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import mpmath

from lundberg.derivations.output.tabular import html_table, latex_table, text_cell, text_table
from lundberg.derivations.output.text import printable
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError

Status = Literal["proved", "confirmed", "refuted", "undecided", "definition"]

_LEAST_SHOWN_DIGITS = 10
_MOST_SHOWN_DIGITS = 34


@dataclass(frozen=True)
class Witness:
    """A point where a claim fails: the value it `claimed`, and the `actual` one.

    A value is NaN where that side is undefined. `gap` is claimed − actual, found separately, so
    it is right even when the two values agree in all the digits that they carry.
    """

    point: Mapping[Any, Any]
    claimed: Any
    actual: Any
    gap: Any

    def texts(self) -> tuple[str, str, str]:
        """Both values, to enough digits that they differ, and the gap."""
        digits = _LEAST_SHOWN_DIGITS
        if mpmath.isfinite(self.gap) and self.gap and self.actual:
            shared = int(mpmath.mag(self.actual) - mpmath.mag(self.gap)) * 3 // 10
            digits = min(max(digits, shared + 3), _MOST_SHOWN_DIGITS)
        claimed, actual, gap = (
            "undefined" if mpmath.isnan(value) else mpmath.nstr(value, count)
            for value, count in ((self.claimed, digits), (self.actual, digits), (self.gap, 3))
        )
        return claimed, actual, gap

    def __str__(self) -> str:
        place = ", ".join(f"{name} = {value}" for name, value in self.point.items())
        claimed, actual, gap = self.texts()
        values = f"claimed {claimed}, actual {actual}" + (
            f", gap {gap}" if gap != "undefined" else ""
        )
        return f"at {place}: {values}" if place else values


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found. Only "proved" and "confirmed" are truthy.

    A confirmed verdict has the `digits` that agreed and the number of `points`, or the `confidence`
    of a simulation. A refuted one has a `witness`, and an undecided one a `reason`. `scope` says
    what was covered, where the statement is more general than that. `error` is "proved" if every
    number behind the verdict lies in a proved enclosure, and else "estimated".

    >>> bool(Verdict("confirmed", digits=30, points=8)), bool(Verdict("undecided", reason="slow"))
    (True, False)
    """

    status: Status
    digits: int | None = field(default=None, kw_only=True)
    points: int | None = field(default=None, kw_only=True)
    confidence: float | None = field(default=None, kw_only=True)
    witness: Witness | None = field(default=None, kw_only=True)
    reason: str | None = field(default=None, kw_only=True)
    name: str = field(default="", kw_only=True)
    scope: str | None = field(default=None, kw_only=True)
    error: Literal["proved", "estimated"] | None = field(default=None, kw_only=True)
    # In a chain, the step that breaks, counted from 1.
    step: int | None = field(default=None, kw_only=True)
    # In a chain, the verdict on each step.
    links: tuple[Verdict, ...] = field(default=(), kw_only=True, compare=False)
    # The files and lines through which a ModelError rose, if that is why it is undecided.
    _calls: tuple[tuple[str, int], ...] = field(default=(), kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if self.status == "proved":
            object.__setattr__(self, "error", "proved")

    def __bool__(self) -> bool:
        return self.status in ("proved", "confirmed")

    @property
    def steps(self) -> tuple[int, ...]:
        """In a chain, every step that breaks. `step` is the first."""
        return tuple(k for k, link in enumerate(self.links, 1) if link.status == "refuted")

    @property
    def evidence(self) -> str:
        """What the status rests on, in a few words."""
        if self.step is not None:
            grounds = self.reason if self.witness is None else self._grounds
            doubt = f" ({self.reason})" if self.witness and self.reason else ""
            return f"in step {self.step}, {grounds}{doubt}"
        return f"{self._grounds}, {self.scope}" if self.scope else self._grounds

    @property
    def _grounds(self) -> str:
        error = {"proved": " (proved bounds)", "estimated": " (estimated error)", None: ""}[
            self.error
        ]
        if self.witness is not None:
            return f"{self.witness}{error}"
        if self.status == "proved":
            return self.reason or "by exact algebra"
        grounds = []
        if self.points:
            grounds.append(
                f"to {self.digits} digits at {self.points} point{'s' * (self.points != 1)}{error}"
            )
        if self.confidence is not None:
            grounds.append(f"by simulation at {100 * self.confidence:g}% confidence")
        return " and ".join(grounds) or self.reason or ""

    def at(self, values: Mapping[Any, Any]) -> Verdict:
        """The verdict with these values added to the point of its witness."""
        if self.witness is None:
            return self
        return replace(self, witness=replace(self.witness, point={**values, **self.witness.point}))

    def __repr__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        return printable(f"{name}{self.status} {self.evidence}".strip())


def guarded(check: Callable[[], Verdict]) -> Verdict:
    """The verdict of `check`; "undecided" when it cannot be carried out."""
    try:
        return check()
    except (PrecisionError, NoSolutionError) as error:
        return Verdict("undecided", reason=str(error))
    except ModelError as error:
        return Verdict("undecided", reason=str(error), _calls=calls_behind(error))


def calls_behind(error: BaseException) -> tuple[tuple[str, int], ...]:
    """The file and the line of each call through which `error` rose, the innermost last."""
    frames = traceback.walk_tb(error.__traceback__)
    return tuple((frame.f_code.co_filename, line) for frame, line in frames)


def combined(verdicts: Iterable[Verdict]) -> Verdict:
    """One verdict for a statement that needs all of these. It stops at the first refutation."""
    found = []
    for verdict in verdicts:
        if verdict.status == "refuted":
            return verdict
        found.append(verdict)
    if not found:
        return Verdict("undecided", reason="there was nothing to check")
    if not all(found):
        return next(verdict for verdict in found if not verdict)
    errors = {verdict.error for verdict in found}
    scopes = {verdict.scope for verdict in found if verdict.scope}
    return Verdict(
        "proved" if all(verdict.status == "proved" for verdict in found) else "confirmed",
        scope="in the cases given" if len(scopes) > 1 else min(scopes, default=None),
        error="estimated" if "estimated" in errors else None if None in errors else "proved",
        digits=min((v.digits for v in found if v.digits is not None), default=None),
        points=sum(v.points for v in found if v.digits is not None and v.points) or None,
        confidence=min((v.confidence for v in found if v.confidence is not None), default=None),
        reason=next((v.reason for v in found if v.reason), None),
    )


class Report(Sequence[Verdict]):
    """Named verdicts, truthy when all are. Index it by position or by name."""

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        self._verdicts = tuple(verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return {verdict.name: verdict for verdict in self._verdicts}[key]
        return self._verdicts[key]

    def __bool__(self) -> bool:
        return bool(self._verdicts) and all(self._verdicts)

    def _rows(self) -> list[tuple[str, ...]]:
        return [("check", "status", "evidence"), *((v.name, v.status, v.evidence) for v in self)]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def latex(self) -> str:
        """A table for the body of a document."""
        return latex_table([list(map(text_cell, row)) for row in self._rows()])
