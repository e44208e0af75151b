"""Judge one link of a chain. A failure refutes it only if `excuses` finds nothing to explain it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.ledgers.manuscript.arithmetic import is_matrix, put_in
from lundberg.derivations.ledgers.manuscript.definitions import (
    Definition,
    Rule,
    bound_names,
    written_out,
)
from lundberg.derivations.ledgers.manuscript.domain import (
    INFINITE,
    Finding,
    Relation,
    point_of,
    undecided,
    with_scope,
)
from lundberg.derivations.ledgers.manuscript.excuses import excuse_for, one_sided
from lundberg.derivations.ledgers.manuscript.meaning import SYMPY_REFUSALS
from lundberg.derivations.ledgers.manuscript.names import functions_in, is_decimal, names_in
from lundberg.derivations.ledgers.manuscript.sides import comparable, exact_decimals
from lundberg.derivations.output.latex_printer import INDEX
from lundberg.symbolic.errors import ModelError, PrecisionError

_LONGEST_WITNESS = 160


@dataclass(eq=False)
class Remark:
    """An equation, in a display or in a sentence, that may tie symbols together. One with no `link`
    was not understood. Its `subject` is the name that it is about, if that is plain."""

    line: int
    names: frozenset[str]
    link: Link | None = None
    subject: str = ""
    section: int = 0


@dataclass(eq=False)
class Setting:
    """What was in force at a link. `remarks` and `nearby` grow by what comes just after it."""

    definitions: Mapping[str, Definition] = field(default_factory=dict)
    # The names that may have changed their meaning since they were defined.
    stale: frozenset[str] = frozenset()
    conditions: list[sp.Basic] = field(default_factory=list)
    declared: frozenset[str] = frozenset()
    doubts: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    # Inequalities in the sentences on either side.
    nearby: list[sp.Basic] = field(default_factory=list)
    measures: frozenset[str] = frozenset()
    has_plain_log: bool = False


@dataclass(eq=False)
class Link:
    """left `sign` right. With a `variable`, the sides are antiderivatives, equal up to a constant.
    `obstacle` says why it may be no claim at all. An equation that `is_hypothesis` is known to be
    one, whatever symbols its sides hold."""

    left: Any
    sign: str
    right: Any
    setting: Setting
    obstacle: str = ""
    variable: sp.Symbol | None = None
    is_hypothesis: bool = False
    _verdict: Verdict | None = None

    def verdict(self) -> Verdict:
        if self._verdict is None:
            try:
                self._verdict = self._judged()
            except (ModelError, PrecisionError) as error:
                self._verdict = undecided(str(error))
            except SYMPY_REFUSALS:
                self._verdict = undecided("it is of a form that cannot be evaluated")
        return self._verdict

    @property
    def written(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right)

    def _judged(self) -> Verdict:
        known = self.setting.definitions
        every = {name: definition.rule for name, definition in known.items()}
        firm = {n: every[n] for n, d in known.items() if n not in self.setting.stale and d.is_sound}
        self._check_measures(every)
        sides = self.sides(firm)
        unknown = _unknown_functions(sides)
        obstacle = unknown or self.obstacle or next(iter(self.setting.doubts), "")
        verdict = self._decide(sides, firm, is_thorough=not obstacle).verdict
        if verdict or (rounded := self._as_rounded(sides)):
            return verdict or rounded
        if verdict.status == "refuted":
            obstacle = obstacle or one_sided(self, exact_decimals(sides), point_of(verdict))
        # An old meaning may well be the one in force in a computation that has no other.
        rules = every if obstacle and not self.obstacle else firm
        for scope, change, more in self._kinder_readings(firm, rules):
            if kinder := self.attempt(rules, change, more, is_thorough=False).verdict:
                return with_scope(kinder, scope)
        if unknown or verdict.status != "refuted":
            return undecided(unknown or verdict.reason or obstacle)
        excuse = obstacle or excuse_for(self, sides, firm, every, verdict)
        if not excuse:
            return self._with_values(sides, verdict)
        failure = f"; as an identity it fails ({verdict.witness})"
        return undecided(excuse + failure * (len(failure) <= _LONGEST_WITNESS and self.sign == "="))

    def sides(self, rules: Mapping[str, Rule]) -> sp.Tuple:
        sides = written_out(self.written, rules, bound_names(self.written))
        return comparable(sides, self.variable)

    def _relation(
        self, sides: sp.Tuple, rules: Mapping[str, Rule], more: Sequence[sp.Basic]
    ) -> Relation:
        kept, conditions = bound_names(self.written), []
        for condition in (*self.setting.conditions, *more):
            if isinstance(condition, sp.Contains):
                conditions.append(condition)
            elif not (full := exact_decimals(written_out(condition, rules, kept))).has(
                AppliedUndef
            ):
                conditions += [full] * bool(full.free_symbols)
        left, right = exact_decimals(sides)
        return Relation(
            left,
            "=" if self.sign == r"\approx" else self.sign,
            right,
            conditions,
            self.setting.declared,
        )

    def _decide(
        self, sides: sp.Tuple, rules: Mapping[str, Rule], more: Any = (), is_thorough: bool = True
    ) -> Finding:
        left, right = sides
        if any(part.is_commutative is False for part in sides.atoms(sp.Symbol, AppliedUndef)):
            return Finding(undecided("the entries of its vectors or matrices are not given"))
        if left == right and self.sign == "=" and sides.has(*INFINITE):
            return Finding(Verdict("proved", reason="as its sides come to one expression"), True)
        is_costly = bool(self.obstacle) and sides.has(*INFINITE)
        if functions_in(sides) and (is_costly or not _may_hold_for_any_function(sides)):
            return Finding(undecided(_unknown_functions(sides)))
        if not (is_matrix(left) or is_matrix(right)):
            return self._relation(sides, rules, more).decide(is_thorough)
        if getattr(left, "shape", ()) != getattr(right, "shape", ()) or self.sign != "=":
            return Finding(undecided("it is no equation between matrices of one shape"))
        pairs = (sp.Tuple(*pair) for pair in zip(left, right, strict=True))
        verdict = combined(self._decide(pair, rules, more, is_thorough).verdict for pair in pairs)
        return Finding(verdict, verdict.status != "refuted")

    def attempt(
        self,
        rules: Mapping[str, Rule],
        change: Callable[[sp.Tuple], sp.Tuple] | None = None,
        more: Sequence[sp.Basic] = (),
        is_thorough: bool = True,
    ) -> Finding:
        """The finding with other rules, a `change` to the sides, or `more` conditions."""
        try:
            sides = self.sides(rules)
            return self._decide(change(sides) if change else sides, rules, more, is_thorough)
        except SYMPY_REFUSALS:
            return Finding(undecided("it has no value"))

    def _check_measures(self, rules: Mapping[str, Rule]) -> None:
        """dF(x) was read as F′(x)dx, which leaves out the jumps of F."""
        for name in sorted(self.setting.measures & rules.keys()):
            law = written_out(rules[name].body, rules)
            if law.has(sp.Piecewise, sp.Heaviside, sp.floor, sp.ceiling, sp.sign):
                raise ModelError(
                    f"{name} may have jumps, and an integral over those is not checked"
                )
            if (
                exact_decimals(law).xreplace(dict.fromkeys(rules[name].parameters[-1:], sp.S.Zero))
                != 0
            ):
                self.setting.doubts.append(f"{name} may have a jump at 0")

    def _as_rounded(self, sides: sp.Tuple) -> Verdict:
        for decimal, other in (sides, sides[::-1]):
            value = exact_decimals(other)
            is_number = not (is_matrix(value) or names_in(value)) and self.sign in ("=", r"\approx")
            if is_number and (is_decimal(decimal) or is_decimal(-decimal)):
                return with_scope(Claim.number(str(decimal), value).check(), "as rounded")
        return undecided("it is no rounded number")

    def _kinder_readings(
        self, firm: Mapping[str, Rule], rules: Mapping[str, Rule]
    ) -> Iterator[tuple[str, Any, Sequence[sp.Basic]]]:
        """Readings that are as likely as the first, which may uphold the link: each with its
        description, a change to the sides, and more conditions."""
        written = sp.Tuple(self.written, *(rule.body for rule in rules.values()))
        used = [
            n
            for n in rules
            if n not in firm and bool(rules[n].parameters) == (n in functions_in(written))
        ]
        if used:
            old = (f"{name} of line {self.setting.definitions[name].line}" for name in used)
            yield f"with {', '.join(old)}", None, ()
        sides = self.sides(rules)
        for name in sorted({"i", "j"} & names_in(sides) - self.setting.declared):
            yield f"taking {name}² = −1", partial(put_in, values={sp.Symbol(name): sp.I}), ()
        nearby = [
            c
            for c in self.setting.nearby
            if c.free_symbols and c.free_symbols <= sides.free_symbols
        ]
        if nearby and self.sign == "=" and not self.obstacle:
            yield f"taking {', '.join(map(str, nearby))} from the text", None, nearby

    def _with_values(self, sides: sp.Tuple, verdict: Verdict) -> Verdict:
        """The witness of an inequality shows its two sides, and not that it is false."""
        if self.sign == "=":
            return verdict
        values = Relation(exact_decimals(sides[0]), "=", exact_decimals(sides[1])).at(
            point_of(verdict)
        )
        return values if values.status == "refuted" else verdict


def _unknown_functions(sides: sp.Tuple) -> str:
    names = sorted(name.replace(INDEX, "·") for name in functions_in(sides))
    listed = ", ".join(names[:4]) + ", …" * (len(names) > 4)
    reason = f"it may hold for what the text means by {listed}, but no formula for that is in force"
    return reason if names else ""


def _may_hold_for_any_function(sides: sp.Tuple) -> bool:
    """It is worth trying if the sides hold the same functions, and only plain integrals."""
    nodes = sides.atoms(*INFINITE)
    is_light = all(
        isinstance(node, sp.Integral) and not node.function.has(*INFINITE) and len(node.limits) == 1
        for node in nodes
    )
    is_matched = functions_in(sides[0]) == functions_in(sides[1])
    return is_light and (is_matched or (0 in sides and not nodes))
