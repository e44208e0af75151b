"""The comments `% lundberg: …`, by which an author says what the formulas do not."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lundberg.derivations.ledgers.manuscript.conditions import conditions, trimmed
from lundberg.derivations.ledgers.manuscript.context import Context
from lundberg.derivations.ledgers.manuscript.meaning import Meaning
from lundberg.derivations.ledgers.manuscript.names import marks_after, name_of
from lundberg.derivations.ledgers.manuscript.notation import is_letter, standard, word_of
from lundberg.derivations.ledgers.manuscript.tokens import Token, Tokens, Unreadable, split_at

KINDS = ("assume", "function", "forget", "given", "skip")


def apply_hint(comment: Token, context: Context) -> str:
    """Enter the hint, and return its kind. `given` and `skip` are for the caller to carry out."""
    kind = re.split("[^a-z]", comment.note.lower())[0].replace("functions", "function")
    place = Token(kind or "%", comment.line, comment.file)
    if kind not in KINDS:
        raise Unreadable(place, f"it is no hint; the hints are {', '.join(KINDS)}")
    if kind in ("given", "skip"):
        return kind
    tokens = trimmed(standard(comment.inner))
    if kind == "assume":
        _assume(tokens, place, context)
        return kind
    for name in list(_listed_names(tokens, place)):
        if kind == "forget":
            context.forget(name)
        else:
            context.names.hinted.add(name)
            context.names.numbers.discard(name)
    return kind


def _assume(tokens: Tokens, place: Token, context: Context) -> None:
    """A letter such as e that is said to lie somewhere is a symbol from then on."""
    for piece in split_at(tokens, ",")[0]:
        is_subject = len(piece) == 1 or (
            len(piece) > 1 and piece[1].text in ("<", ">", r"\le", r"\ge", r"\in")
        )
        if is_subject and is_letter(piece[0]):
            context.names.numbers.add(name_of(piece[0], ()).text)
    context.assume(conditions(Meaning(context.names, tokens), tokens, place))


def _listed_names(tokens: Tokens, place: Token) -> Iterator[str]:
    """The names after `function` or `forget`. An argument, as in f(x), is passed over."""
    for piece in split_at(tokens, ",")[0]:
        end = marks_after(piece, 1)
        is_name = piece and (is_letter(piece[0]) or word_of(piece[0], r"\operatorname"))
        if not is_name or (end < len(piece) and piece[end].text != "("):
            raise Unreadable(piece[0] if piece else place, "names between commas are expected")
        yield name_of(piece[0], piece[1:end], is_call=True).text
