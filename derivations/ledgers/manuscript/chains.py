"""From a statement to its checks: read each chain, and enter what it defines or supposes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from lundberg.derivations.ledgers.manuscript import computations, hypotheses
from lundberg.derivations.ledgers.manuscript.arithmetic import OPERATORS, is_matrix
from lundberg.derivations.ledgers.manuscript.conditions import conditions
from lundberg.derivations.ledgers.manuscript.context import VARIABLES, Context
from lundberg.derivations.ledgers.manuscript.definitions import Checked, Definition
from lundberg.derivations.ledgers.manuscript.domain import undecided
from lundberg.derivations.ledgers.manuscript.heads import Head, head_of
from lundberg.derivations.ledgers.manuscript.links import Link, Remark, Setting
from lundberg.derivations.ledgers.manuscript.meaning import Meaning
from lundberg.derivations.ledgers.manuscript.names import letters_in, names_in
from lundberg.derivations.ledgers.manuscript.prose import asks_for_a_solution, leaves_the_reals
from lundberg.derivations.ledgers.manuscript.reading import (
    DEFINES,
    Check,
    Lead,
    Reading,
    left_open,
)
from lundberg.derivations.ledgers.manuscript.statements import Clause, Statement
from lundberg.derivations.ledgers.manuscript.tokens import Token, Unreadable, texts

MAX_LINKS = 100

_DEEPEST_DEFINITION = 20


def read_statement(statement: Statement, lead: Lead, context: Context) -> Reading:
    meaning, place = Meaning(context.names, [*lead.carried, *statement.tokens]), statement.start
    reading = Reading(context, meaning, lead, place.line)
    meaning.doubts += statement.doubts
    if leaves_the_reals(lead.sentence):
        meaning.doubts.append("the text before it may speak of other numbers, or of a fallacy")
    chains: list[Clause] = []
    for clause in statement.clauses:
        has_signs = bool(clause.chain[1])
        if clause.is_condition or (not has_signs and r"\in" in texts(clause.tokens)):
            try:
                reading.limits += conditions(meaning, clause.tokens, place)
            except Unreadable as error:
                reading.fail(error)
                meaning.doubts.append("a condition beside it is not understood")
        else:
            chains.append(clause)
            meaning.doubts += ["what stands beside it is not understood"] * (not has_signs)
    if lead.is_given and not chains:
        context.assume(reading.limits)
        reading.checks.append(DEFINES)
    for clause in chains:
        reading.pieces += [r",\quad"] * bool(reading.pieces)
        _Chain(clause, place, reading).read()
    for limit in reading.limits:
        reading.pieces += [r",\quad"] * bool(reading.pieces) + [limit]
    if not reading.checks or not all(clause.chain[1] for clause in chains):
        reading.checks.append(left_open("it, or a part of it, states no equation or inequality"))
    return reading


class _Chain:
    """Link k joins the members k − 1 and k."""

    def __init__(self, clause: Clause, place: Token, reading: Reading) -> None:
        self.place, self.reading, self.context = place, reading, reading.context
        self.members, self.marks = clause.chain
        self.signs = texts(self.marks)
        self.is_explicit = bool({":=", "=:"} & {*self.signs})
        self.is_continued = bool(self.signs and not self.members[0] and reading.lead.carried)
        if self.is_continued:
            self.members[0] = reading.lead.carried
        # The member that the chain may define.
        marked = (k + (sign == "=:") for k, sign in enumerate(self.signs) if sign in (":=", "=:"))
        self.subject = next(marked, 0)
        # Each member as an expression, or None if it is not understood.
        self.values: list[Any] = []

    def read(self) -> None:
        if len(self.signs) > MAX_LINKS:
            problem = f"the chain is too long; the limit is {MAX_LINKS} links"
            self.reading.fail(Unreadable(self.place, problem))
            return
        head = self._head()
        self._read_members(head)
        steps = range(1, len(self.values))
        if not head and self._may_be_solved():
            self.reading.meaning.doubts.append("it may be an equation that is being solved")
        if head and self._is_defined(head):
            self._definition(head)
        elif self.reading.lead.is_given and self.signs:
            self.reading.checks.append(DEFINES)
            for step in filter(self._is_read, steps):
                left, right = self.values[step - 1 : step + 1]
                hypotheses.suppose(self.reading, left, self.signs[step - 1], right)
        else:
            for step in steps:
                self._check(step)
        self.context.seen |= names_in(sp.Tuple(*(v for v in self.values if v is not None)))

    def _head(self) -> Head | None:
        is_plain = self.signs[:1] in (["="], [r"\equiv"]) and not self.is_continued
        others = [t for k, member in enumerate(self.members) if k != self.subject for t in member]
        head = head_of(self.members[self.subject], others) if self.is_explicit or is_plain else None
        if head in (Head("e", ()), Head("pi", ())) and not self.is_explicit:
            self.reading.meaning.doubts.append("e or π may have a meaning of its own here")
            has_operator = {r"\sum", r"\int", r"\lim", r"\prod"} & {*texts(others)}
            return head if letters_in(others) and not has_operator else None
        return head

    def _read_members(self, head: Head | None) -> None:
        meaning, names = self.reading.meaning, self.context.names
        if head and head.is_called and head.name not in names.numbers:
            names.functions.add(head.name)
        for k, member in enumerate(self.members):
            try:
                with meaning.binding(*(head.parameters if head else ())):
                    is_head = head and k == self.subject and head.name not in names.matrices
                    place = self.marks[max(k - 1, 0)] if self.marks else self.place
                    value = head.expr if head and is_head else meaning.read(member, place)
            except Unreadable as error:
                value = None
                self.reading.fail(error, max(k, 1))
            self.values.append(value)
            self.reading.pieces += self.signs[k - 1 : k] * (k > 0)
            self.reading.pieces.append(r"\square" if value is None else value)

    def _may_be_solved(self) -> bool:
        """As in 2x = x + 1 = 2: polynomials in unknowns, which end in a number."""
        if len(self.values) < 3 or any(v is None or is_matrix(v) for v in self.values):
            return False
        *_, before, last = self.values
        is_open = bool(names_in(before) - self.context.definitions.keys()) and not names_in(last)
        return is_open and all(v.is_polynomial() and not v.has(*OPERATORS) for v in self.values)

    def _is_read(self, step: int) -> bool:
        return all(value is not None for value in self.values[step - 1 : step + 1])

    @property
    def _forms(self) -> range:
        """The members that give the subject its value, the defining one first."""
        if self.subject and self.signs[self.subject - 1] == "=:":
            return range(self.subject - 1, self.subject)
        last = self.subject + 1
        while last < len(self.signs) and self.signs[last] == "=":
            last += 1
        return range(self.subject + 1, last + 1)

    def _is_defined(self, head: Head) -> bool:
        """A name on both sides makes an equation. So do f(a) = 0, which gives one value of f, and
        f(x) = 0 for an f that is known."""
        context, value = self.context, self.values[self._forms[0]]
        old = context.definitions.get(head.name)
        if old and old.is_ours:
            return False
        if value is not None and head.name in context.names_behind(value, head.name):
            return False
        if value is None or self.is_explicit or not head.parameters:
            return True
        if not self._has_variables(head, value):
            return False
        is_constant = not value.free_symbols & {*head.parameters}
        is_asked = is_constant or asks_for_a_solution(self.reading.lead.sentence)
        if old and head.name not in context.stale and is_asked:
            context.doubt(head.name)
            return False
        return True

    def _has_variables(self, head: Head, value: Any) -> bool:
        """Whether some parameter is a variable, and they are not all particular points."""
        usual = {
            *VARIABLES,
            *(s.name for s in value.free_symbols if s.name not in self.context.seen),
        }
        old = self.context.definitions.get(head.name)
        is_as_before = bool(old and old.parameters == head.parameters)
        return is_as_before or any(parameter.name in usual for parameter in head.parameters)

    def _definition(self, head: Head) -> None:
        context, candidates, forms = self.context, self._forms, []
        for k in candidates:
            value = self.values[k]
            is_usable = value is not None and not computations.open_variables(value)
            if is_usable and head.name not in context.names_behind(value, head.name):
                forms.append(k)
            elif forms:
                break
        own_step = max(self.subject, candidates[0])
        opening = self._against_the_old(head, forms[0], own_step) if forms else DEFINES
        links = [self._check(step) for step in forms[1:]]
        if forms:
            self.reading.checks += self._define(head, forms, links) or [opening]
        else:
            context.undefine(head.name)
            if not head.parameters:
                context.remark(Remark(self.place.line, frozenset([head.name]), None, head.name), 2)
            self.reading.checks.append(opening)
        for step in range(1, len(self.values)):
            if step != own_step and step not in forms[1:]:
                self._check(step)

    def _against_the_old(self, head: Head, form: int, step: int) -> Check:
        """A name that is in force gets a second form, or else a new meaning."""
        old = self.context.definitions.get(head.name)
        is_new = self.is_explicit or self.reading.lead.is_given or head.name in self.context.stale
        if is_new or not old or len(old.parameters) != len(head.parameters):
            return DEFINES
        reason = (
            f"it is not seen to be the {head.name} of line {old.line}, so it is taken for a new "
            "meaning, which := or `% lundberg: forget` would confirm"
        )
        link = self.reading.link(self.values[self.subject], "=", self.values[form], reason)
        return Check(link, step, undecided(reason))

    def _define(self, head: Head, forms: list[int], links: list[Checked]) -> list[Check]:
        """Enter the definition. The result has its checks against the hypotheses for it."""
        reading, context = self.reading, self.context
        values = [self.values[k] for k in forms]
        behind = context.needed({head.name, *names_in(sp.Tuple(*values))}).values()
        depth = 1 + max((definition.depth for definition in behind), default=0)
        count = len(values) if depth <= _DEEPEST_DEFINITION else 1
        surroundings = Setting(nearby=list(reading.lead.nearby))
        context.recent[-1].append(surroundings)
        definition = Definition(
            head.name,
            head.parameters,
            values[:count],
            reading.line,
            links[: count - 1],
            conditions=reading.limits,
            nearby=surroundings.nearby,
            is_explicit=self.is_explicit or reading.lead.is_given,
            depth=depth,
            doubts=reading.meaning.doubts + reading.meaning.guesses,
            measures=reading.meaning.measures,
        )
        if not head.parameters and not is_matrix(values[0]):
            self._tell_what_came_before(head, values[-1])
        varies = self.is_explicit or {*head.parameters} <= values[0].free_symbols
        context.define(definition, is_firm=varies and forms[0] == self._forms[0])
        waiting = [] if reading.lead.is_given else context.hypotheses.get(head.name, [])
        if not (varies or hypotheses.variables_for(head, waiting)):
            return []
        tests = [test for h in waiting if (test := hypotheses.check_against(reading, h, head))]
        if tests:  # they hold the definition as it was before them, or each would wait for itself
            context.amend(replace(definition, tests=[test.link for test in tests]))
        return tests

    def _tell_what_came_before(self, head: Head, value: Any) -> None:
        """A display may use a name that is defined only beside it or in the next, after "where"."""
        link = Link(head.expr, "=", value, Setting(), obstacle="it defines")
        remark = Remark(self.reading.line, frozenset([head.name]), link, head.name)
        for settings in self.context.recent:
            for setting in settings:
                if head.name not in setting.definitions:
                    setting.remarks.append(remark)
                elif settings is self.context.recent[-1] or "where" in self.reading.lead.sentence:
                    setting.doubts.append(f"line {remark.line} gives {head.name} a new value")

    def _check(self, step: int) -> Checked:
        """Enter the link as a check. A member that was not understood has said so already."""
        if not self._is_read(step):
            return DEFINES.link
        link_parts = self.values[step - 1], self.signs[step - 1], self.values[step]
        earlier = (v for v in self.values[step - 1 :: -1] if v is not None)
        variables = computations.open_variables(sp.Tuple(link_parts[0], link_parts[2]))
        variables = variables or next(
            filter(None, map(computations.open_variables, earlier)), set()
        )
        if variables:
            link = computations.link_of_antiderivatives(self.reading, *link_parts, variables)
        else:
            is_later = step > 1 or self.is_continued
            place = "later" if is_later else "first" if len(self.signs) > 1 else "alone"
            link = computations.link_of(self.reading, *link_parts, place)
        self.reading.checks.append(Check(link, step))
        return link
