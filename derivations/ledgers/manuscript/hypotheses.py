"""A `given` equation, and the check of an explicit form of its unknown against it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.arithmetic import is_matrix
from lundberg.derivations.ledgers.manuscript.conditions import RELATION
from lundberg.derivations.ledgers.manuscript.context import VARIABLES, Hypothesis
from lundberg.derivations.ledgers.manuscript.grammar import ORDER
from lundberg.derivations.ledgers.manuscript.heads import Head
from lundberg.derivations.ledgers.manuscript.links import Remark
from lundberg.derivations.ledgers.manuscript.names import functions_in, names_in
from lundberg.derivations.ledgers.manuscript.reading import DEFINITION, Check, Reading

_MOST_PRIMES = 4


def suppose(reading: Reading, left: Any, sign: str, right: Any) -> None:
    """Enter a relation that is given. An inequality between numbers is an assumption."""
    context, sides = reading.context, sp.Tuple(left, right)
    if any(map(is_matrix, sides)) or sign in (r"\approx", r"\sim"):
        return
    if sign in (*ORDER, r"\ne"):
        if not functions_in(sides):
            context.assume([RELATION[sign](left, right, evaluate=False)])
        return
    ours = {name: d for name, d in context.needed(names_in(sides)).items() if d.is_ours}
    unknowns = _unknown_functions(reading, sides) - ours.keys()
    if ours and not unknowns:  # the model must meet it
        new = context.names_behind(sides) - context.definitions.keys() - VARIABLES
        new -= names_in(sp.Tuple(*(definition.forms[0] for definition in ours.values())))
        link = reading.link(left, "=", right, f"it may fix {min(new)}" if new else "")
        link.is_hypothesis = True
        reading.checks.append(Check(link, is_silent=True))
        return
    if not unknowns:
        free = names_in(sides) - context.definitions.keys()
        unknowns = free - context.seen or free
        link, subject = reading.link(left, "=", right, "it is given"), min(unknowns, default="")
        context.remark(Remark(reading.line, frozenset(free), link, subject * (len(unknowns) == 1)))
    context.suppose(Hypothesis(left, right, reading.limits, frozenset(unknowns), reading.line))


def _unknown_functions(reading: Reading, sides: sp.Tuple) -> set[str]:
    """Those with no definition. Failing that, one that is used again for a new problem."""
    context, functions = reading.context, functions_in(sides)
    primed = {name.rstrip("'") for name in names_in(sides) if name.endswith("'")}
    return (
        (functions - context.definitions.keys()) | primed
        or functions_in(sp.Tuple(*sides.atoms(sp.Derivative)))
        or {name for name in functions if name in context.hypotheses or name in context.stale}
    )


def variables_for(head: Head, hypotheses: list[Hypothesis]) -> bool:
    """Whether a hypothesis writes the name with these very parameters, so that they vary."""
    calls = (c for h in hypotheses for c in sp.Tuple(h.left, h.right).atoms(AppliedUndef))
    return head.expr in calls and {parameter.name for parameter in head.parameters} <= VARIABLES


def check_against(reading: Reading, hypothesis: Hypothesis, head: Head) -> Check | None:
    """The check of the name that was just defined. There is none while another unknown is open."""
    context, sides = reading.context, sp.Tuple(hypothesis.left, hypothesis.right)
    for variable in head.parameters[:1]:  # y'' + y = 0 is written without the argument
        names = (sp.Symbol(head.name + "'" * order) for order in range(_MOST_PRIMES + 1))
        sides = sides.xreplace({s: head.expr.diff(variable, k) for k, s in enumerate(names)})
    if functions_in(sides) & hypothesis.unknowns - context.definitions.keys():
        return None
    stated = sp.Tuple(*(s for h in context.hypotheses[head.name] for s in (h.left, h.right)))
    allowed = context.names_behind(sp.Tuple(stated, *head.parameters), head.name)
    new = context.names_behind(head.expr) - allowed - context.definitions.keys()
    equation = f"the equation of line {hypothesis.line}"
    may_be_unrelated = hypothesis.is_stale or (not head.parameters and len(hypothesis.unknowns) > 1)
    obstacle = f"{equation} may fix {min(new)}" if new else "it may be unrelated" * may_be_unrelated
    link = reading.link(sides[0], "=", sides[1], obstacle, hypothesis.conditions)
    link.is_hypothesis, link.setting.stale = True, link.setting.stale - {head.name}
    own = replace(context.definitions[head.name], earlier=None)
    link.setting.definitions = {**link.setting.definitions, head.name: own}
    context.answered(hypothesis)
    return Check(link, otherwise=DEFINITION if may_be_unrelated else None, scope=f"in {equation}")
