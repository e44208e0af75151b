"""Statements that are written once, and from that both displayed and checked."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import RELATION, STATEMENT, Typesetter, laid_out
from lundberg.derivations.papers.written import Name, Terms, meaning, named, spelt_out

CONVENTIONS = (
    "Words in quotation marks are the paper's. Other displays give its formulas or condense its "
    "prose. Most are typeset from the expression that is checked, so they may order terms and "
    "name bound variables differently. Labels, corrections and notes are ours."
)


@dataclass(frozen=True)
class Statement:
    """`members` with `sign` between them, and the claims that check just that."""

    members: tuple[sp.Basic, ...]
    claims: tuple[Claim, ...] = ()
    sign: str = "="


def equal(
    *members: Any,
    cases: Iterable[Case] | None = None,
    against: Any = None,
    where: Any = None,
    digits: int = DIGITS,
) -> Statement:
    """a = b = c. Each member is compared with `against`: by default the first, which is then the
    actual value in a witness. It may also be a true value that is not shown."""
    shown, settings = tuple(map(sp.sympify, members)), None if cases is None else list(cases)
    truth = spelt_out(shown[0] if against is None else against)
    forms = (form for form in dict.fromkeys(map(spelt_out, shown)) if form != truth)
    claims = (Claim.identity(f, truth, where=where, cases=settings, digits=digits) for f in forms)
    return Statement(shown, tuple(claims))


def vanishes(first: sp.Expr, second: sp.Expr, *, cases: Iterable[Case]) -> Statement:
    """first + second = 0. One term is compared with the other, since 0 has no digits to count."""
    return Statement((Terms(first, second), sp.S.Zero), equal(second, -first, cases=cases).claims)


def holds(relation: Any, *, cases: Iterable[Case] | None = None, where: Any = None) -> Statement:
    return Statement((relation,), (Claim.holds(spelt_out(relation), where=where, cases=cases),))


def stated(left: Any, right: Any, check: Callable[[sp.Expr], Iterable[Claim]]) -> Statement:
    """left = right, where `check` makes the claims for the right side, as by a simulation.
    `left` may be the LaTeX of a probability or an expectation."""
    name = named(left, right) if isinstance(left, str) else left
    return Statement((name, right), tuple(check(spelt_out(right))))


def defined(name: sp.Expr) -> Statement:
    """What a name from `named` stands for in the checks."""
    assert isinstance(name, Name)
    return Statement((name, meaning(name)), sign=":=")


# A statement is shown and checked. A bare claim supports it, and LaTeX gives a condition.
Part = Statement | Claim | str

_COUNTED = r"(for \d+ choices? of .*|in \d+ cases?)$"


class _ClaimInModels(Claim):
    """Its cases are models, and the functions that they give have no names that a reader knows."""

    def check(self) -> Verdict:
        verdict = super().check()
        calls = sp.Tuple(self.printed, 0 if self._subject is None else self._subject).atoms(
            AppliedUndef
        )
        is_rounded = verdict.error and any(hasattr(call, "is_estimated") for call in calls)
        return replace(
            verdict,
            scope=verdict.scope and re.sub(_COUNTED, "in the cases given", verdict.scope),
            error="estimated" if is_rounded else verdict.error,
        )


def _claims(parts: Iterable[Part]) -> list[Claim]:
    groups = (
        [replace(p, printed=spelt_out(p.printed))]
        if isinstance(p, Claim)
        else getattr(p, "claims", ())
        for p in parts
    )
    return [
        _ClaimInModels(**{field.name: getattr(claim, field.name) for field in fields(claim)})
        for group in groups
        for claim in group
    ]


@dataclass(frozen=True)
class Paper:
    """Makes the entries of a `Ledger` from parts. The display is typeset from the parts, unless
    it is given as `statement`: for a quotation, for prose, or for an event or a matrix."""

    ledger: Ledger
    typesetter: Typesetter

    def display(self, *parts: Part) -> str:
        """Statements in a row with the same left side make one chain."""
        rows: list[list[str]] = []
        for part in parts:
            if isinstance(part, str):
                rows.append([part])
            elif isinstance(part, Statement):
                left, *others = map(self.typesetter, part.members)
                if not rows or rows[-1][0] != left:
                    rows.append([left])
                links = (f"{part.sign} {other}" for other in others)
                rows[-1] += [link for link in links if link not in rows[-1]]
        text = rf", \qquad{STATEMENT}".join(map(RELATION.join, rows))
        # Words that go on with a sentence need no comma.
        text = re.sub(rf", \\qquad{STATEMENT}(?=\\text{{[a-z])", rf" \\quad{STATEMENT}", text)
        return laid_out(text.replace(r"\quad, \qquad", r"\quad"))

    def define(self, label: str, *parts: Part, statement: str = "", note: str = "") -> None:
        shown = statement or self.display(*parts)
        self.ledger.define(label, shown, note=note, claims=_claims(parts) or None)

    def add(self, label: str, *parts: Part, statement: str = "", **details: Any) -> None:
        shown = statement or self.display(*parts)
        self.ledger.add(label, *_claims(parts), statement=shown, **details)

    def erratum(
        self,
        label: str,
        *parts: Part,
        repair: Iterable[Part],
        statement: str = "",
        corrected: str = "",
        **details: Any,
    ) -> None:
        """`repair` holds the parts of the correction."""
        repair = list(repair)
        self.ledger.erratum(
            label,
            *_claims(parts),
            statement=statement or self.display(*parts),
            corrected=corrected or self.display(*repair),
            correction_claims=_claims(repair),
            **details,
        )
