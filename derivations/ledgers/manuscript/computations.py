"""Tell a computation, which may be refuted, from a relation that may be a condition."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.arithmetic import OPERATORS, is_matrix
from lundberg.derivations.ledgers.manuscript.conditions import RELATION
from lundberg.derivations.ledgers.manuscript.context import VARIABLES, Context
from lundberg.derivations.ledgers.manuscript.definitions import Checked
from lundberg.derivations.ledgers.manuscript.domain import undecided
from lundberg.derivations.ledgers.manuscript.grammar import ORDER
from lundberg.derivations.ledgers.manuscript.links import Link, Remark
from lundberg.derivations.ledgers.manuscript.names import functions_in, is_decimal, names_in
from lundberg.derivations.ledgers.manuscript.prose import asks_for_a_solution
from lundberg.derivations.ledgers.manuscript.reading import DEFINITION, Reading, Settled

_A_CONDITION = "so it may be a condition on its symbols, which `% lundberg: given` would say"
_NOT_JUDGED = {
    r"\approx": "an approximation is not judged",
    r"\sim": "an asymptotic relation or a law is not judged",
    r"\equiv": "≡ may be a congruence or a definition",
    r"\ne": "≠ may be a condition, or mean that the sides differ in general",
}


def link_of(reading: Reading, left: Any, sign: str, right: Any, place: str) -> Checked:
    """`place` is "alone" for a lone relation, and else "first" or "later" in its chain."""
    if sign == r"\sim" or (sign == r"\ne" and names_in(sp.Tuple(left, right))):
        return Settled(undecided(_NOT_JUDGED[sign]))
    if sign in (":=", "=:") and not _is_ours(left, reading.context):
        _note(reading, reading.link(left, "=", right, "it defines"))
        return Settled(DEFINITION)
    obstacle = _NOT_JUDGED.get(sign) or _why_no_claim(reading, left, sign, right, place)
    link = reading.link(left, sign if sign in (*RELATION, r"\approx") else "=", right, obstacle)
    if obstacle and link.sign == "=":
        _note(reading, link)
    return link


def open_variables(expr: sp.Basic) -> set[sp.Symbol]:
    """The variables of its integrals without limits."""
    limits = (limit for integral in expr.atoms(sp.Integral) for limit in integral.limits)
    return {limit[0] for limit in limits if len(limit) == 1}


def link_of_antiderivatives(
    reading: Reading, left: Any, sign: str, right: Any, variables: set[sp.Symbol]
) -> Checked:
    """Each side must hold the variable: ∫ f(x) dx = 1 is an integral over everything."""
    variable = min(variables, key=str)
    is_held = all(variable.name in reading.context.names_behind(side) for side in (left, right))
    if len(variables) > 1 or sign != "=" or not is_held:
        return Settled(undecided("its sides are not antiderivatives in one variable"))
    link = reading.link(left, "=", right, "")
    link.variable = variable
    return link


def _note(reading: Reading, link: Link) -> None:
    """An equation that is no computation may tie its symbols in what follows."""
    names = names_in(sp.Tuple(link.left, link.right))
    subjects = [side.name for side in (link.left, link.right) if side.is_Symbol]
    new = names - reading.context.seen
    if asks_for_a_solution(reading.lead.sentence) and len(new) == 1:
        subjects += new - VARIABLES
    subject = next((name for name in subjects if name in names), "")
    reading.context.remark(Remark(reading.line, frozenset(names), link, subject))


def _is_ours(side: Any, context: Context) -> bool:
    """Whether it is just a name from `let`, called or not."""
    known = context.definitions.get(getattr(side, "name", ""))
    return bool(known and known.is_ours)


def _why_no_claim(reading: Reading, left: Any, sign: str, right: Any, place: str) -> str:
    """Empty for a link of a chain, a worked-out operator, or a relation between known things."""
    context, sides = reading.context, sp.Tuple(left, right)
    names, is_equation = names_in(sides), sign not in ORDER
    if not names or (is_equation and _is_ours(left, context)):
        return ""
    if place != "later" and asks_for_a_solution(reading.lead.sentence):
        return "the text may present it as a condition on its symbols"
    known = context.needed(names)
    # An unknown alone on the left is being solved for. On the right it may be the result.
    is_unknown_alone = any(
        side.is_Symbol and side.name in names - known.keys() - allowed
        for side, allowed in (
            (left, context.names_behind(right) if place == "later" else set()),
            (right, context.names_behind(left)),
        )
    )
    if is_equation:
        is_claim = place != "alone" or _is_worked_out(left, right) or _is_ours(right, context)
        is_claim |= all(map(is_decimal, sides.free_symbols)) and all(
            definition.is_explicit and definition.parameters for definition in known.values()
        )
        is_claim |= names <= known.keys() and all(is_matrix(d.forms[0]) for d in known.values())
    else:
        is_curved = not all(side.is_number or side.is_rational_function() for side in sides)
        is_claim = sides.has(*OPERATORS) or bool(functions_in(sides) & known.keys())
        is_claim |= is_curved and left.free_symbols == right.free_symbols
    if is_claim and not is_unknown_alone:
        return ""
    return f"it {'is no identity' if is_equation else 'does not always hold'}, {_A_CONDITION}"


def _is_worked_out(left: Any, right: Any) -> bool:
    """Whether one side is an integral, sum, limit or derivative, and the other its value. A
    differential equation is not, and nor is ∫₀ᵐ f = ∫ₘ^∞ f, which says what m is."""
    sides = sp.Tuple(left, right)
    slopes = [node for node in sides.atoms(sp.Derivative) if node.has(AppliedUndef)]
    rest = sides.xreplace({node: sp.Dummy() for node in sides.atoms(sp.Derivative, sp.Subs)})
    orders = {node.derivative_count for node in slopes}
    if functions_in(sp.Tuple(*slopes)) & functions_in(rest) or len(orders) > 1:
        return False
    if not all(side.has(*OPERATORS) for side in sides):
        return sides.has(*OPERATORS, sp.Determinant)
    ends = [limit[1:] for node in sides.atoms(sp.Integral, sp.Sum) for limit in node.limits]
    return not (sides.has(sp.Derivative) or sp.Tuple(*ends).free_symbols & sides.free_symbols)
