"""The left side of a definition: a name alone, or with its parameters."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from lundberg.derivations.ledgers.manuscript.names import (
    bracket_at,
    check_indices,
    letters_in,
    marks_after,
    name_of,
)
from lundberg.derivations.ledgers.manuscript.notation import CALL, is_letter
from lundberg.derivations.ledgers.manuscript.tokens import (
    Tokens,
    Unreadable,
    split_at,
    texts,
    within,
)


class Head(NamedTuple):
    name: str
    parameters: tuple[sp.Symbol, ...]
    is_called: bool = False

    @property
    def expr(self) -> sp.Expr:
        return sp.Function(self.name)(*self.parameters) if self.parameters else sp.Symbol(self.name)


def head_of(tokens: Tokens, value: Tokens = ()) -> Head | None:
    """None if it is anything else. In a_n = 1/n the index is a parameter, since the `value` holds
    it, and not only in another index."""
    if not tokens or not is_letter(tokens[0]):
        return None
    end = marks_after(tokens, 1)
    rest = [token for token in tokens[end:] if token.text != CALL]
    try:
        check_indices(tokens[1:end])
        name = name_of(tokens[0], tokens[1:end], is_call=bool(rest))
    except Unreadable:
        return None
    if name.marks:
        return None
    if rest:
        inside = bracket_at(rest, 0) if rest[0].text == "(" else ()
        heads = (
            [head_of(piece) for piece in split_at(inside, ",;")[0]] if len(inside) < 60 else [None]
        )
        names = [head.name for head in heads if head and not head.parameters]
        is_plain = len(inside) + 2 == len(rest) and len(set(names)) == len(heads)
        return Head(name.text, tuple(map(sp.Symbol, names)), True) if is_plain else None
    if texts(tokens[1:]) == ["_"] and len(tokens[1].inner) == 1 and is_letter(tokens[1].inner[0]):
        (index,) = letters_in(tokens[1].inner)
        in_indices = letters_in([token for token in within(value) if token.text == "_"])
        if index in letters_in(value) - in_indices and index in "ijklmnt":
            return Head(name_of(tokens[0], tokens[1:], [index]).text, (sp.Symbol(index),))
    return Head(name.text, ())
