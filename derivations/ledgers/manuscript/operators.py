"""The meaning of integrals, sums, products, limits, derivatives and values at a point."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import lark
import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.arithmetic import product, variables_of
from lundberg.derivations.ledgers.manuscript.grammar import DIFFERENTIALS, Factor, Item
from lundberg.derivations.ledgers.manuscript.names import marks_after, name_of
from lundberg.derivations.ledgers.manuscript.notation import is_letter
from lundberg.derivations.ledgers.manuscript.tokens import (
    Token,
    Tokens,
    Unreadable,
    split_at,
    texts,
    within,
)

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.manuscript.meaning import Meaning

MAX_ORDER = 20
LAPLACE = (r"\mathcal{L}", r"\mathscr{L}")


def variable_of(tokens: Tokens, place: Token) -> sp.Symbol:
    """The symbol that `tokens` name."""
    if not tokens or not is_letter(tokens[0]) or marks_after(tokens, 1) < len(tokens):
        raise Unreadable(place, "one variable is expected here")
    name = name_of(tokens[0], tokens[1:])
    if set(texts(name.marks)) - {"'"}:
        raise Unreadable(place, "one variable is expected here")
    return sp.Symbol(name.text + "'" * len(name.marks))


def operated(meaning: Meaning, items: Sequence[Item], position: int) -> tuple[list[Any], int]:
    """The operator at `position` with its operand, and the position after that."""
    item, rest = items[position], items[position + 1 :]
    assert isinstance(item, Factor)
    if item.kind == "integral":
        return _integral(meaning, item, rest, position)
    if not rest or isinstance(rest[0], Token):
        raise Unreadable(item.token, "its operand is missing")
    if item.kind == "DERIVATIVE":
        return _derivative(meaning, item, rest), len(items)
    limits = _limits(meaning, item)
    with meaning.binding(*(limit[0] for limit in limits)):
        body = product(meaning.factors(rest, item.token))
    kind = {r"\sum": sp.Sum, r"\prod": sp.Product}.get(item.token.text)
    if (
        kind is sp.Product
        and not meaning.names.is_printed
        and (
            any(not factor.has(limits[0][0]) for factor in sp.Mul.make_args(body)[1:])
            and len(rest) > 1
        )
    ):
        meaning.doubts.append("where the product ends is not clear")
    return [kind(body, *limits) if kind else sp.Limit(body, *limits[0])], len(items)


def _ends(marks: Tokens, place: Token) -> tuple[Tokens, Tokens]:
    found = {mark.text: mark.inner for mark in marks}
    if len(found) < len(marks) or found.keys() - {"_", "^"}:
        raise Unreadable(place, "it takes one lower and one upper limit")
    return found.get("_", ()), found.get("^", ())


def _limits(meaning: Meaning, item: Factor) -> list[tuple[Any, ...]]:
    place = item.token
    lower, upper = _ends(item.marks, place)
    if place.text == r"\lim":
        parts, signs = split_at(
            lower, (r"\to", r"\downarrow", r"\uparrow", r"\searrow", r"\nearrow")
        )
        if len(parts) != 2 or upper or not parts[1]:
            raise Unreadable(place, r"write its limit as in \lim_{x \to 0}")
        point, side = (
            parts[1],
            {"\\d": "+", "\\s": "+", "\\u": "-", "\\n": "-"}.get(signs[0].text[:2], "+-"),
        )
        if (mark := "".join(texts(point[-1].inner if point[-1].text == "^" else point[-1:]))) in (
            "+",
            "-",
        ):
            point, side = point[:-1], mark
        return [(variable_of(parts[0], place), meaning.read(point, place), side)]
    limits = []
    for row in split_at([t for t in lower if t.text != r"\substack"], ["\\\\"])[0]:
        parts, signs = split_at(row, ("=", r"\le", r"\ge"))
        form = texts(signs)
        if form == ["="] and upper:
            index, ends = parts[0], (parts[1], upper)
        elif form == [r"\le", r"\le"] and not upper:
            index, ends = parts[1], (parts[0], parts[2])
        elif form == [r"\ge"] and not upper:
            index, ends = parts[0], (parts[1], [place._replace(text=r"\infty")])
        else:
            raise Unreadable(place, f"write its range as in {place.text}_{{k=1}}^{{n}}")
        limits.append((variable_of(index, place), *(meaning.read(end, place) for end in ends)))
    if len(limits) > 1 and not meaning.names.is_printed:
        raise Unreadable(place, "write one sign for each index")
    return limits


def _integral(
    meaning: Meaning, item: Factor, rest: Sequence[Item], position: int
) -> tuple[list[Any], int]:
    place, children = item.token, item.tree.children
    marks = [child.value for child in children[1:-1] if isinstance(child, lark.Token)]
    lower, upper = _ends(marks, place)
    if bool(lower) != bool(upper):
        if texts(lower) != [r"\mathbb{R}"]:
            raise Unreadable(place, "give it a lower and an upper limit")
        ends = [-sp.oo, sp.oo]
    else:
        ends = [meaning.read(end, place) for end in (lower, upper) if end]
    variable, weight = _measure(meaning, children[-1].value)
    meaning.integrated.add(variable)
    with meaning.binding(variable):
        body = weight * meaning.sum(item.parts[0], place) if item.parts else weight
        # In ∫ f(w) dw ∫ g(w, y) dy, and in ∫ dx f(x), the integrand goes on after the differential.
        is_open = not item.parts or (rest and getattr(rest[0], "kind", "") == "integral")
        if not (rest and is_open) or meaning.names.is_printed or any(e.has(variable) for e in ends):
            return [sp.Integral(body, (variable, *ends))], position + 1
        more = meaning.factors(rest, place)
    if ends and not any(variable in factor.free_symbols for factor in more):
        return [sp.Integral(body, (variable, *ends)), *more], position + 1 + len(rest)
    if not ends and item.parts:
        raise Unreadable(place, "where its integrand ends is not clear; add brackets")
    return [sp.Integral(product([body, *more]), (variable, *ends))], position + 1 + len(rest)


def _measure(meaning: Meaning, differential: Token) -> tuple[sp.Symbol, sp.Expr]:
    """The variable and the density: 1 for dx, and F′(x) for dF(x)."""
    tokens = differential.inner
    if tokens[-1].text != ")":
        return variable_of(tokens, differential), sp.S.One
    opening = marks_after(tokens, 1)
    variable = variable_of(tokens[opening + 1 : -1], differential)
    name = name_of(tokens[0], tokens[1:opening], meaning.bound, is_call=True)
    if name.marks:
        raise Unreadable(differential, "this differential is not understood")
    indices = [meaning.read(index, differential) for index in name.indices]
    law = sp.Function(name.text)(*indices, variable)
    meaning.measures.add(name.text)
    return variable, sp.Derivative(law, variable)


def _orders(meaning: Meaning, operator: Token) -> list[tuple[sp.Symbol, sp.Expr]]:
    top, bottom = operator.inner
    pieces = split_at(bottom.inner, DIFFERENTIALS)[0][1:]
    found = []
    for piece in reversed(pieces):
        powers = [token for token in piece if token.text == "^"]
        variable = variable_of([token for token in piece if token.text != "^"], operator)
        found.append((variable, meaning.read(powers[0].inner, operator) if powers else sp.S.One))
    order = meaning.read(top.inner[0].inner, operator) if top.inner else 1
    if sum(count for _, count in found) != order:
        raise Unreadable(operator, "the orders above and below the line differ")
    if any(count.is_number and count not in range(1, MAX_ORDER + 1) for _, count in found):
        raise Unreadable(operator, f"the order must be a whole number from 1 to {MAX_ORDER}")
    return found


def _derivative(meaning: Meaning, item: Factor, rest: Sequence[Item]) -> list[Any]:
    if item.marks:
        raise Unreadable(item.marks[0], "what it applies to is not clear here")
    orders = _orders(meaning, item.token)
    variables = [variable for variable, _ in orders]
    with meaning.binding(*variables):
        if meaning.names.is_printed:
            return [sp.Derivative(product(meaning.factors(rest, item.token)), *orders)]
        first, end = meaning.factor(rest, 0)
        bar = end < len(rest) and getattr(rest[end], "kind", "") == "AT"
        others = meaning.factors(rest[end + bar :], item.token)
    varying = [f for f in (product(first), *others) if f.free_symbols & {*variables}]
    if len(varying) > 1:
        raise Unreadable(item.token, "it may act on one factor or on the product; add brackets")
    body = product(first) if bar else product([*first, *others])
    if not body.is_number and not body.free_symbols & {*variables}:
        raise Unreadable(item.token, f"how its operand depends on {variables[0]} is not written")
    is_total = item.token.inner[1].inner[0].text != r"\partial"
    for name in sorted({"x", "y"} & {s.name for s in body.free_symbols - {*variables}}):
        if is_total and name not in meaning.names.numbers:
            meaning.doubts.append(f"{name} may depend on {variables[0]}")
    slope = sp.Derivative(body, *orders)
    return [at(meaning, slope, rest[end], True), *others] if bar else [slope]  # type: ignore[arg-type]


def dependent_names(tokens: Tokens) -> dict[str, sp.Symbol]:
    """Each y that is differentiated as in dy/dx, with its x."""
    found = {}
    parts = [token for token in within(tokens) if token.text == "{" and len(token.inner) > 1]
    for top, bottom in itertools.pairwise(parts):
        above = [token for token in top.inner if token.text != "^"]
        below = [token for token in bottom.inner if token.text != "^"]
        is_pair = len(above) == len(below) == 2 and all(map(is_letter, (above[1], below[1])))
        if (
            is_pair
            and {above[0].text, below[0].text} <= {*DIFFERENTIALS}
            and above[1].text != below[1].text
        ):
            found[name_of(above[1], ()).text] = variable_of(below[1:], bottom)
    return found


def at(meaning: Meaning, body: Any, item: Factor, has_body: bool) -> Any:
    """F(x)|_{x=a}, or [F(x)]_a^b, which is F(b) − F(a)."""
    lower, upper = _ends(item.marks, item.token)
    if not has_body or (item.kind == "bracket" and item.token.text != "["):
        raise Unreadable(item.marks[0], "what it applies to is not clear here")
    named = [
        split_at([t for t in end if t.text != r"\substack"], "=")[0]
        for end in (lower, upper)
        if end
    ]
    variables = {variable_of(parts[0], item.token) for parts in named if len(parts) == 2}
    if not variables and upper:
        unknowns = {symbol for symbol in body.free_symbols if not symbol.name[0].isdigit()}
        variables = unknowns if len(unknowns) == 1 else unknowns & meaning.integrated
    if len(variables) != 1 or any(len(parts) > 2 for parts in named):
        raise Unreadable(item.marks[0], "name the variable, as in _{x=0}")
    (variable,) = variables
    points = [meaning.read(parts[-1], item.token) for parts in named]
    if not upper and not points[0].is_infinite:
        return sp.Subs(body, variable, points[0])
    values = [
        _value(body, variable, point, side) for point, side in zip(points, "+-", strict=False)
    ]
    return values[1] - values[0] if upper else values[0]


def _value(body: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: str) -> sp.Expr:
    """At an end of a range. Where putting it in gives nothing, the limit is meant."""
    is_regular = not point.is_infinite and (
        body.has(AppliedUndef) or not body.xreplace({variable: point}).has(sp.nan, sp.zoo)
    )
    return sp.Subs(body, variable, point) if is_regular else sp.Limit(body, variable, point, side)


def laplace_transform(meaning: Meaning, letter: Factor, bracket: Factor) -> Any:
    """L{f} and L⁻¹{F}. The variables are not written, so they must be the usual t and s."""
    t, s = sp.symbols("t s")
    marks = [texts(mark.inner) for mark in letter.marks]
    own, other = (s, t) if marks else (t, s)
    with meaning.binding(own):
        body, *more = meaning.arguments(bracket)
    is_usual = other not in body.free_symbols and (own in body.free_symbols or body.is_number)
    if more or bracket.marks or marks not in ([], [["-", "1"]]) or not is_usual:
        raise Unreadable(letter.token, "a transform is read only from t to s; write its integral")
    if marks:
        return sp.InverseLaplaceTransform(body, s, t, None)
    return sp.LaplaceTransform(body, t, s)


def check_reach(meaning: Meaning, terms: Sequence[tuple[Sequence[Item], Any]]) -> None:
    """Refuse Σ a_k + b_k and a + b|_{x=0}, where an operator may reach over a plus sign."""
    for k, (items, value) in enumerate(terms):
        for item in items:
            if isinstance(item, Token) or item.kind not in ("OPERATOR", "AT"):
                continue
            nodes = value.atoms(sp.Sum, sp.Product, sp.Limit, sp.Subs)
            bound = {variable for node in nodes for variable in variables_of(node)}
            others = terms[:k] if item.kind == "AT" else terms[k + 1 :]
            loose = {s.name for _, other in others for s in other.free_symbols}
            indices = {letter for name in loose for letter in name.partition("_")[2]}
            if {variable.name for variable in bound} & (loose | indices) - {*meaning.bound}:
                raise Unreadable(item.token, "how far it reaches is not clear; add brackets")
