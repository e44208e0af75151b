"""What is in force at each place of a manuscript: definitions, hypotheses, hints and remarks.

A definition goes *stale* where its name may have been given a new meaning: at a heading or a new
example, unless it was written with :=, and wherever the text speaks of the name anew. A stale
definition can still uphold a statement, but can refute none.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from lundberg.derivations.ledgers.manuscript.arithmetic import is_matrix
from lundberg.derivations.ledgers.manuscript.definitions import Definition
from lundberg.derivations.ledgers.manuscript.links import Remark, Setting
from lundberg.derivations.ledgers.manuscript.names import Names, names_in
from lundberg.derivations.output.latex_printer import INDEX

MAX_DEFINITIONS = 40
VARIABLES = frozenset({*"xyztusrvwpnk", "theta", "tau", "xi", "omega"})

_REMARKS_KEPT, _ASSUMPTIONS_KEPT = 4, 8


@dataclass(eq=False)
class Hypothesis:
    """An equation that is `given`, for the `unknowns` that a later formula may solve it for."""

    left: Any
    right: Any
    conditions: list[sp.Basic]
    unknowns: frozenset[str]
    line: int
    is_answered: bool = False
    is_stale: bool = False


@dataclass
class Context:
    names: Names = field(default_factory=Names)
    definitions: dict[str, Definition] = field(default_factory=dict)
    stale: set[str] = field(default_factory=set)
    # By the names that they hold.
    hypotheses: dict[str, list[Hypothesis]] = field(default_factory=dict)
    assumptions: dict[str, deque[sp.Basic]] = field(default_factory=dict)
    remarks: dict[str, deque[Remark]] = field(default_factory=dict)
    users: dict[str, set[str]] = field(default_factory=dict)
    # The names that a display or a hint has held.
    seen: set[str] = field(default_factory=set)
    section: int = 0
    # The settings of the last two displays, for what the text says just after each.
    recent: deque[list[Setting]] = field(default_factory=lambda: deque([[]], maxlen=2))
    # What goes stale at the next boundary, and at the end of each open environment.
    _passing: list[Definition | Hypothesis] = field(default_factory=list)
    _local: list[list[Definition | Hypothesis]] = field(default_factory=list)

    def boundary(self, change: int) -> None:
        ended = self._local.pop() if change < 0 and self._local else []
        for item in (*self._passing, *ended):
            if isinstance(item, Hypothesis):
                item.is_stale = True
            elif self.definitions.get(item.name) is item:
                self.stale.add(item.name)
        self._passing, self.section = [], self.section + 1
        self._local += [[]] * (change > 0)

    def answered(self, hypothesis: Hypothesis) -> None:
        hypothesis.is_answered = True
        self._passing.append(hypothesis)

    def suppose(self, hypothesis: Hypothesis) -> None:
        for name in hypothesis.unknowns:
            waiting = [
                h for h in self.hypotheses.get(name, ()) if not (h.is_answered or h.is_stale)
            ]
            self.hypotheses[name] = [*waiting[-_ASSUMPTIONS_KEPT:], hypothesis]
            self.undefine(name)
        if self._local:
            self._local[-1].append(hypothesis)

    def assume(self, conditions: Iterable[sp.Basic]) -> None:
        for condition in conditions:
            for name in sorted(names_in(condition)):
                own = self.assumptions.setdefault(name, deque(maxlen=_ASSUMPTIONS_KEPT))
                own += [condition] * (condition not in own)
                self.seen.add(name)
            self.names.numbers |= {symbol.name for symbol in condition.free_symbols}

    def define(self, definition: Definition, is_firm: bool) -> None:
        name, old = definition.name, self.definitions.get(definition.name)
        self.undefine(name)
        definition.earlier = (
            old if old and len(old.parameters) == len(definition.parameters) else None
        )
        self.definitions[name] = definition
        self.stale.discard(name)
        self.stale.update([name] * (not is_firm))
        for used in names_in(sp.Tuple(*definition.forms)):
            self.users.setdefault(used, set()).add(name)
        self.note_kind(name, bool(definition.parameters))
        self.names.parameters[name] = definition.parameters
        if is_matrix(definition.forms[0]) and not definition.parameters:
            self.names.matrices[name] = definition.forms[0].shape
        if INDEX in name and name.count(INDEX) == len(definition.parameters):
            self.names.sequences.add(name)
        self.remarks.pop(name, None)
        self._note_its_end(definition)

    def amend(self, definition: Definition) -> None:
        """Put it in the place of the definition that was just entered."""
        self.definitions[definition.name] = definition
        self.stale.discard(definition.name)
        self._note_its_end(definition)

    def _note_its_end(self, definition: Definition) -> None:
        if not definition.is_explicit:
            self._passing.append(definition)
        if self._local:
            self._local[-1].append(definition)

    def note_kind(self, name: str, is_function: bool) -> None:
        names = self.names
        (names.functions if is_function else names.numbers).add(name)
        (names.numbers if is_function else names.functions).discard(name)

    def doubt(self, name: str) -> None:
        """The name may mean something else from here on, and so may what was defined by it."""
        if name in self.definitions and not self.definitions[name].is_ours:
            self.stale |= {name, *self.users.pop(name, ())}

    def undefine(self, name: str) -> None:
        if name in self.definitions and not self.definitions[name].is_ours:
            self.doubt(name)
            del self.definitions[name]
            self.names.matrices.pop(name, None)

    def forget(self, name: str) -> None:
        self.undefine(name)
        if name not in self.definitions:
            self.names.forget(name)
        self.seen.discard(name)
        for known in (self.hypotheses, self.remarks):
            known.pop(name, None)
        for condition in self.assumptions.pop(name, ()):
            for other in names_in(condition) & self.assumptions.keys():
                if condition in self.assumptions[other]:
                    self.assumptions[other].remove(condition)

    def remark(self, remark: Remark, reach: int = 1) -> None:
        """It bears on what follows, and on the last `reach` displays."""
        remark.section = self.section
        for name in remark.names:
            self.remarks.setdefault(name, deque(maxlen=_REMARKS_KEPT)).append(remark)
        for settings in list(self.recent)[len(self.recent) - reach :] if reach else ():
            for setting in settings:
                setting.remarks.append(remark)

    def needed(self, names: Iterable[str], but: str = "") -> dict[str, Definition]:
        """The definitions behind these names, as far as the limit allows."""
        found: dict[str, Definition] = {}
        waiting = sorted(names)
        while waiting and len(found) < MAX_DEFINITIONS:
            definition = self.definitions.get(waiting.pop())
            if definition and definition.name not in (but, *found):
                found[definition.name] = definition
                waiting += sorted(names_in(sp.Tuple(*definition.forms)))
        return found

    def names_behind(self, expr: sp.Basic, but: str = "") -> set[str]:
        """Its names and those in their definitions, without following the name `but`."""
        names = names_in(expr)
        behind = self.needed(names, but).values()
        return names | names_in(sp.Tuple(*(definition.forms[0] for definition in behind)))

    def setting(self, expr: sp.Basic, conditions: list[sp.Basic]) -> Setting:
        """What bears on `expr` now."""
        names = names_in(sp.Tuple(expr, *conditions))
        assumed: dict[sp.Basic, None] = {}
        for _ in range(2):  # an assumption brings in names, which have their own
            definitions = self.needed(names)
            names |= names_in(sp.Tuple(*(form for d in definitions.values() for form in d.forms)))
            assumed |= dict.fromkeys(c for n in sorted(names) for c in self.assumptions.get(n, ()))
            names |= names_in(sp.Tuple(*assumed))
        assumed |= dict.fromkeys(
            c for n in sorted(names) for c in self.assumptions.get(n, ()) if names_in(c) <= names
        )
        own = self.needed(names_in(expr)).values()
        remarks = (remark for name in sorted(names) for remark in self.remarks.get(name, ()))
        return Setting(
            definitions,
            frozenset(self.stale & definitions.keys()),
            [*assumed, *conditions],
            frozenset(name for name in names if name in self.assumptions),
            [doubt for definition in own for doubt in definition.doubts]
            + [f"it rests on more than {MAX_DEFINITIONS} definitions"]
            * (len(own) >= MAX_DEFINITIONS),
            [remark for remark in remarks if self._lasts(remark)],
            measures=frozenset(name for definition in own for name in definition.measures),
        )

    def _lasts(self, remark: Remark) -> bool:
        """What is said of a parameter may hold throughout; of a variable, only in its section."""
        is_general = not remark.names <= VARIABLES - {"p", "r"} and (remark.subject or remark.link)
        return remark.section == self.section or bool(is_general)
