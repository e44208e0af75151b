"""The meaning of conditions, and of the arrays: lists of cases and matrices."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import sympy as sp

from lundberg.derivations.ledgers.manuscript.arithmetic import is_matrix
from lundberg.derivations.ledgers.manuscript.notation import CASES, DETERMINANT, word_of
from lundberg.derivations.ledgers.manuscript.tokens import (
    Token,
    Tokens,
    Unreadable,
    split_at,
    texts,
)

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.manuscript.meaning import Meaning

MAX_MATRIX_SIDE = 16
MAX_CASES = 16
RELATION = {"=": sp.Eq, r"\ne": sp.Ne, "<": sp.Lt, ">": sp.Gt, r"\le": sp.Le, r"\ge": sp.Ge}

_PUNCTUATION = (",", ".", ";", r"\quad", "&")
_IF = ("if", "for", "when", "for all")
_OTHERWISE = ("otherwise", "else", "elsewhere", "o.w")
_AND, _OR = (",", r"\wedge", r"\text{and}"), (r"\vee", r"\text{or}")


def trimmed(tokens: Tokens) -> Tokens:
    """Without punctuation at either end."""
    kept = [k for k, token in enumerate(tokens) if token.text not in _PUNCTUATION]
    return tokens[kept[0] : kept[-1] + 1] if kept else []


def conditions(meaning: Meaning, tokens: Tokens, place: Token) -> list[sp.Basic]:
    r"""A list such as `a, b > 0, n \in \mathbb{N}, k = 1, \dots, n`. That a symbol is whole or
    real is said by `Contains`."""
    pieces = [trimmed(piece) for piece in split_at(tokens, _AND)[0]]
    found: list[sp.Basic] = []
    waiting: list[Tokens] = []
    position = 0
    while position < len(pieces):
        (first, *others), signs = split_at(pieces[position], (*RELATION, r"\in"))
        position += 1
        if not signs:
            waiting += [first] * bool(first)
            continue
        listed = others[-1:]
        while texts(signs) == ["="] and position < len(pieces) and _is_value(pieces[position]):
            listed, position = [*listed, pieces[position]], position + 1
        for subject in (meaning.read(piece, place) for piece in (*waiting, first)):
            if is_matrix(subject):
                raise Unreadable(place, "a condition on a matrix is not read")
            if len(listed) > 1:
                found += _enumeration(meaning, subject, listed, place)
            elif texts(signs) == [r"\in"]:
                found += _membership(meaning, subject, others[0], signs[0])
            else:
                sides = pairwise([subject, *(meaning.read(piece, place) for piece in others)])
                found += [_relation(sign, *pair) for sign, pair in zip(signs, sides, strict=True)]
        waiting = []
    if waiting or not found:
        raise Unreadable(
            waiting[0][0] if waiting else place, "a condition such as x > 0 is expected"
        )
    return found


def _is_value(piece: Tokens) -> bool:
    return bool(piece) and not split_at(piece, (*RELATION, r"\in"))[1]


def _relation(sign: Token, left: Any, right: Any) -> sp.Basic:
    try:
        return RELATION[sign.text](
            left, right, evaluate=left.is_infinite or right.is_infinite or False
        )
    except (KeyError, TypeError):
        raise Unreadable(sign, "this condition is not understood") from None


def _enumeration(
    meaning: Meaning, subject: Any, listed: list[Tokens], place: Token
) -> list[sp.Basic]:
    """Whole numbers that follow each other, as in 1, 2, …, n."""
    values = [
        None if texts(piece) == [r"\dots"] else meaning.read(piece, place) for piece in listed
    ]
    steps = {b - a for a, b in pairwise(values) if a is not None and b is not None}
    if values[0] is None or steps - {1} or not (values[0].is_Integer or None in values):
        raise Unreadable(place, "only a list of whole numbers that follow each other is read")
    upper = [] if values[-1] is None else [sp.Le(subject, values[-1])]
    return [sp.Contains(subject, sp.S.Integers, evaluate=False), sp.Ge(subject, values[0]), *upper]


def _membership(meaning: Meaning, subject: Any, where: Tokens, sign: Token) -> list[sp.Basic]:
    """Books differ on whether ℕ holds 0, so it is left out."""
    words = texts(where)
    marks = "".join(text for mark in where[1:] for text in texts(mark.inner))
    if words[:1] in ([r"\mathbb{N}"], [r"\mathbb{Z}"], [r"\mathbb{R}"]) and {*words[1:]} <= {
        "_",
        "^",
    }:
        lower = {"0": sp.Ge, r"\ge0": sp.Ge, **dict.fromkeys(("+", ">0"), sp.Gt)}
        lower |= dict.fromkeys(("", "*"), sp.Gt) if "N" in words[0] else {}
        if marks in lower or not marks:
            kind = sp.Contains(
                subject, sp.S.Reals if "R" in words[0] else sp.S.Integers, evaluate=False
            )
            return [kind, *([lower[marks](subject, 0)] if marks in lower else [])]
    listed = split_at(where[1:-1], ",")[0]
    if words[:1] == [r"\{"] and words[-1] == r"\}":
        return _enumeration(meaning, subject, listed, sign)
    if len(listed) == 2 and words[0] in "([" and words[-1] in ")]":
        a, b = (meaning.read(end, sign) for end in listed)
        above = [] if a.is_infinite else [(sp.Gt if words[0] == "(" else sp.Ge)(subject, a)]
        below = [] if b.is_infinite else [(sp.Lt if words[-1] == ")" else sp.Le)(subject, b)]
        return [*above, *below] or [sp.Contains(subject, sp.S.Reals, evaluate=False)]
    raise Unreadable(
        sign, r"only intervals, \mathbb{N}, \mathbb{Z} and \mathbb{R} are read as sets"
    )


def truth(meaning: Meaning, tokens: Tokens, place: Token) -> sp.Basic:
    """The condition of a case or an indicator."""
    options = split_at(tokens, _OR)[0]
    if len(options) > 1:
        return sp.Or(*(truth(meaning, option, place) for option in options))
    parts = split_at(tokens, _AND[1:])[0]
    if len(parts) > 1:
        return sp.And(*(truth(meaning, part, place) for part in parts))
    if texts(tokens[:1]) == ["("] and not split_at(tokens, (*RELATION, r"\in"))[1]:
        with meaning.deeper(place):
            return truth(meaning, tokens[1:-1], place)
    found = conditions(meaning, tokens, place)
    if any(isinstance(condition, sp.Contains) for condition in found):
        raise Unreadable(place, "only equations and inequalities are read as its condition")
    return sp.And(*found)


def array(meaning: Meaning, token: Token) -> Any:
    rows = [row for row in _split(token.inner, "\\\\") if trimmed(row)]
    if token.text == CASES:
        if not 0 < len(rows) <= MAX_CASES:
            raise Unreadable(token, f"it must have from 1 to {MAX_CASES} cases")
        return sp.Piecewise(*_cases(meaning, rows, token))
    cells = [_split(row, "&") for row in rows]
    if len({len(row) for row in cells}) != 1 or max(len(cells), len(cells[0])) > MAX_MATRIX_SIDE:
        raise Unreadable(token, f"its rows must be alike in length; the limit is {MAX_MATRIX_SIDE}")
    matrix = sp.ImmutableMatrix([[meaning.read(cell, token) for cell in row] for row in cells])
    return sp.Determinant(matrix) if token.text == DETERMINANT else matrix


def _split(tokens: Tokens, sign: str) -> list[Tokens]:
    cuts = [-1, *(k for k, token in enumerate(tokens) if token.text == sign), len(tokens)]
    return [tokens[a + 1 : b] for a, b in pairwise(cuts)]


def _cases(meaning: Meaning, rows: list[Tokens], place: Token) -> Iterator[tuple[Any, Any]]:
    """`lb.latex` spells out what the case before has excluded, which SymPy leaves unsaid."""
    before = sp.false
    for row in rows:
        row = trimmed(row)
        cut = next((k for k, t in enumerate(row) if t.text in ("&", r"\quad") or word_of(t)), None)
        if cut is None:
            raise Unreadable(row[0], "a case needs a value, then & and its condition")
        when = [t for t in row[cut:] if t.text not in ("&", r"\quad") and _word(t) not in _IF]
        is_rest = [_word(token) in _OTHERWISE for token in trimmed(when)] == [True]
        condition = sp.true if is_rest else truth(meaning, trimmed(when), row[cut])
        if before.is_Relational and meaning.names.is_printed:
            excluded = before.negated.canonical
            parts = sp.And.make_args(condition)
            condition = sp.And(
                *(p for p in parts if not p.is_Relational or p.canonical != excluded)
            )
        yield meaning.read(trimmed(row[:cut]), place), condition
        before = condition


def _word(token: Token) -> str:
    return (word_of(token) or word_of(token, r"\operatorname") or "").lower().strip(".,; ")
