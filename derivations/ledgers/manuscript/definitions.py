"""What a manuscript has defined, and how that is put into a formula."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.ledgers.manuscript.arithmetic import (
    OPERATORS,
    put_in,
    rebuilt,
    variables_of,
)
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.branches import substituted

MAX_NODES = 5000


class Checked(Protocol):
    def verdict(self) -> Verdict: ...


class Rule(NamedTuple):
    """name(parameters) = body. One that `is_ours` is a formula of this package."""

    parameters: tuple[sp.Symbol, ...]
    body: Any
    is_ours: bool = False


@dataclass(eq=False)
class Definition:
    """A name with the forms that its chain gives it, and the `links` between those."""

    name: str
    parameters: tuple[sp.Symbol, ...]
    forms: Sequence[Any]
    line: int = 0
    links: Sequence[Checked] = ()
    # The checks of it against the hypotheses for which it is the unknown.
    tests: Sequence[Checked] = ()
    # Where it is said to hold.
    conditions: Sequence[sp.Basic] = ()
    # The inequalities in the sentences on either side, which may say the same.
    nearby: Sequence[sp.Basic] = ()
    # Whether it is written with :=, and whether it comes from `let`.
    is_explicit: bool = False
    is_ours: bool = False
    # What the name meant before.
    earlier: Definition | None = None
    # How many definitions lie behind it, one on another.
    depth: int = 0
    doubts: Sequence[str] = ()
    measures: Collection[str] = field(default_factory=set)

    def _steps_kept(self) -> int:
        statuses = [link.verdict().status for link in self.links]
        return statuses.index("refuted") if "refuted" in statuses else len(statuses)

    @property
    def rule(self) -> Rule:
        """By its last form before a link that breaks, so that a slip is not passed on."""
        return Rule(self.parameters, self.forms[self._steps_kept()], self.is_ours)

    @property
    def is_sound(self) -> bool:
        """Whether `rule` is surely what the author means."""
        kept = self.links[: self._steps_kept()]
        return all(link.verdict() for link in kept) and all(test.verdict() for test in self.tests)

    @property
    def as_printed(self) -> Rule | None:
        """By its last form, if a link before that breaks."""
        is_broken = self._steps_kept() < len(self.links)
        return Rule(self.parameters, self.forms[-1]) if is_broken else None


def bound_names(expr: sp.Basic) -> set[str]:
    """The variables of its integrals, sums, limits and derivatives."""
    return {variable.name for node in expr.atoms(*OPERATORS) for variable in variables_of(node)}


def written_out(expr: Any, rules: Mapping[str, Rule], kept: Collection[str] = ()) -> Any:
    """`expr` with each defined name replaced, but for the variables `kept`.

    >>> f, x, a = sp.Function("f"), *sp.symbols("x a")
    >>> written_out(f(2), {"f": Rule((x,), a * x), "a": Rule((), sp.Integer(5))})
    10
    """
    bodies: dict[tuple[str, frozenset[str]], Any] = {}

    def body_of(name: str, variables: frozenset[str], active: tuple[str, ...]) -> Any:
        rule = rules[name]
        variables |= {parameter.name for parameter in rule.parameters} | bound_names(rule.body)
        if rule.is_ours:
            known = (
                s for s in rule.body.free_symbols if s.name in rules and s.name not in variables
            )
            return substituted(rule.body, {s: walk(s, variables, (*active, name)) for s in known})
        if (name, variables) not in bodies:
            bodies[name, variables] = _small(walk(rule.body, variables, (*active, name)))
        return bodies[name, variables]

    def walk(node: Any, variables: frozenset[str], active: tuple[str, ...]) -> Any:
        name = node.func.__name__ if isinstance(node, AppliedUndef) else getattr(node, "name", None)
        rule = rules.get(name) if name and name not in active and not node.is_Dummy else None
        if isinstance(node, sp.Symbol | sp.MatrixSymbol):
            is_known = rule and not rule.parameters and name not in variables
            return body_of(node.name, variables, active) if is_known else node
        if not node.args:
            return node
        arguments = [walk(argument, variables, active) for argument in node.args]
        if rule and name and isinstance(node, AppliedUndef):
            if len(rule.parameters) == len(arguments):
                return _called(rule, body_of(name, variables, active), arguments)
            if not rule.parameters and arguments[0] in rule.body.free_symbols:  # y = x², then dy/dx
                return body_of(name, variables, active)
        return rebuilt(node, arguments)

    result = walk(expr, frozenset(kept), ())
    return result if any(rule.is_ours for rule in rules.values()) else _small(result)


def _called(rule: Rule, body: Any, arguments: list[Any]) -> Any:
    """A value at infinity is a limit."""
    values = dict(zip(rule.parameters, arguments, strict=True))
    far = {sp.Dummy(s.name): (s, value) for s, value in values.items() if value.is_infinite}
    values |= {parameter: own for own, (parameter, _) in far.items()}
    body = substituted(body, values) if rule.is_ours else put_in(body, values)
    for own, (_, value) in far.items():
        body = sp.Limit(body, own, value)
    return body


def _small(expr: Any) -> Any:
    if next(islice(sp.preorder_traversal(expr), MAX_NODES, None), None) is not None:
        raise ModelError(f"with its definitions it is too large; the limit is {MAX_NODES} nodes")
    return expr
