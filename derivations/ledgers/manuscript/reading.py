"""One statement while it is read: its surroundings, what has been understood, and its checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.ledgers.manuscript.context import Context
from lundberg.derivations.ledgers.manuscript.definitions import Checked
from lundberg.derivations.ledgers.manuscript.domain import undecided
from lundberg.derivations.ledgers.manuscript.links import Link
from lundberg.derivations.ledgers.manuscript.meaning import Meaning
from lundberg.derivations.ledgers.manuscript.tokens import Tokens

DEFINITION = Verdict("definition")


class Settled(NamedTuple):
    """A verdict that needs no check."""

    found: Verdict

    def verdict(self) -> Verdict:
        return self.found


class Check(NamedTuple):
    """`otherwise` takes the place of a verdict that neither upholds nor refutes. A check that
    `is_silent` can only refute. `scope` says what was checked, if that is not the link as shown."""

    link: Checked
    step: int | None = None
    otherwise: Verdict | None = None
    is_silent: bool = False
    scope: str = ""


DEFINES = Check(Settled(DEFINITION))


def left_open(reason: object, step: int | None = None) -> Check:
    return Check(Settled(undecided(str(reason))), step)


class Lead(NamedTuple):
    """What comes just before a statement: the end of the text, its inequalities, and a hint."""

    sentence: str = ""
    nearby: Sequence[sp.Basic] = ()
    is_given: bool = False
    # The last member of the display before, for a statement that starts with a sign.
    carried: Tokens = ()


@dataclass
class Reading:
    context: Context
    meaning: Meaning
    lead: Lead
    line: int
    # The conditions that stand beside the statement.
    limits: list[sp.Basic] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    # Expressions, with LaTeX between them.
    pieces: list[Any] = field(default_factory=list)
    is_whole: bool = True

    def fail(self, error: Exception, step: int | None = None) -> None:
        self.checks.append(left_open(error, step))
        self.is_whole = False

    def link(
        self, left: Any, sign: str, right: Any, obstacle: str, more: Sequence[sp.Basic] = ()
    ) -> Link:
        """A link with all that is in force here. f(x) brings along the range of its definition."""
        sides, limits, meaning = sp.Tuple(left, right), {*self.limits, *more}, self.meaning
        for call in sides.atoms(AppliedUndef):
            known = self.context.definitions.get(call.name)
            is_plain = {*call.args} <= sides.free_symbols and call.name not in self.context.stale
            if known and is_plain and len(call.args) == len(known.parameters):
                renamed = dict(zip(known.parameters, call.args, strict=True))
                limits |= {condition.xreplace(renamed) for condition in known.conditions}
        setting = self.context.setting(sides, sorted(limits, key=str))
        setting.doubts += meaning.doubts + meaning.guesses
        setting.nearby += self.lead.nearby
        setting.measures |= meaning.measures
        setting.has_plain_log = meaning.has_plain_log
        self.context.recent[-1].append(setting)
        return Link(left, sign, right, setting, obstacle)
