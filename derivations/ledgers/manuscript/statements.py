"""Join the rows of a display into statements, and cut each into clauses and their members."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from lundberg.derivations.ledgers.manuscript.conditions import trimmed
from lundberg.derivations.ledgers.manuscript.decoding import MARKDOWN
from lundberg.derivations.ledgers.manuscript.displays import Display, Prose, Row
from lundberg.derivations.ledgers.manuscript.grammar import ORDER, RELATIONS
from lundberg.derivations.ledgers.manuscript.notation import is_letter, standard, word_of
from lundberg.derivations.ledgers.manuscript.tokens import (
    CLOSING,
    OPENING,
    Token,
    Tokens,
    Unreadable,
    source_of,
    split_at,
    texts,
)

OPERATIONS = ("+", "-", r"\cdot", "/")
_JOINING = (*RELATIONS, *OPERATIONS)
_NEW_ROW = "%row"
_ALSO = re.compile(
    r"(and )?(so|then|hence|thus|therefore)|and|where|with|i\.e|so that|or equivalently"
    r"|\\Rightarrow"
)
_IF = re.compile(r"for( all| every| each| any)?|if|when(ever)?|provided( that)?|at|\\forall")
# Words that may limit what a statement says. Others, such as "by parts", only explain it.
_LIMITING = re.compile(
    r"\b(if|for|when|as|at|unless|only|or|not|even|odd|large|small|near|mod\w*|a\.[se]|some|in"
    r"|since|because|where|with|using|approx\w*|up)\b"
)
_TYPED_NUMBER = re.compile(r"(\\q?quad|[,.]|) ?\{?\(((?:[A-Z]\.?)?[0-9]+(?:\.[0-9]+)*[a-z]?)\)\}?$")


@dataclass(eq=False)
class Clause:
    """A chain of members with the signs between them, or else a side condition."""

    tokens: list[Token]
    is_condition: bool = False

    @property
    def chain(self) -> tuple[list[Tokens], list[Token]]:
        return split_at(self.tokens, RELATIONS)


@dataclass
class Statement:
    """A display, or the rows of one from where a new statement starts."""

    rows: list[Row]
    tokens: list[Token]
    # Why its failure would prove nothing.
    doubts: list[str] = field(default_factory=list)
    clauses: list[Clause] = field(default_factory=list)

    @property
    def start(self) -> Token:
        return next(token for row in self.rows for token in row.tokens)

    @property
    def label(self) -> str:
        label = next((row.label for row in self.rows if row.label), "")
        number = next((f"({row.number})" for row in self.rows if row.number), "")
        return label or number or f"line {self.start.line}"

    @property
    def source(self) -> str:
        return r" \\ ".join(source_of(row.tokens) for row in self.rows)

    @property
    def before(self) -> list[Token | Prose]:
        return [part for row in self.rows for part in row.before]


def statements_of(display: Display) -> list[Statement]:
    found: list[Statement] = []
    last: Tokens = []
    held: list[Token | Prose] = []
    for row in display.rows:
        _take_typed_number(row)
        tokens = _spelt(row.tokens)
        held += row.before
        if not trimmed(tokens):
            if found:  # a label may stand on a row of its own
                found[-1].rows[-1].label = found[-1].rows[-1].label or row.label
            continue
        row.before, held = held, []
        goes_on = bool(found) and (
            display.is_one_formula or _goes_on(found[-1].tokens, last, tokens)
        )
        if found and goes_on:
            found[-1].rows.append(row)
            found[-1].tokens += [tokens[0]._replace(text=_NEW_ROW, inner=()), *tokens]
        else:
            found.append(Statement([row], list(tokens)))
            if goes_on is None:
                for statement in found[-2:]:
                    statement.doubts.append(
                        f"the row on line {tokens[0].line} may continue the one before"
                    )
        last = tokens
    for statement in found:
        statement.clauses = clauses_of(statement.tokens, statement.doubts)
    return found


def _take_typed_number(row: Row) -> None:
    """A number such as (2.1) that was typed at the end of the row."""
    typed = _TYPED_NUMBER.search(source_of(row.tokens[-20:]))
    if typed is None:
        return
    start = len(row.tokens) - 1 - texts(row.tokens)[::-1].index("(")
    is_converted = row.tokens[start].file.lower().endswith(MARKDOWN) and row.tokens[start].spaced
    if typed[1] or (is_converted and "." in typed[2]):
        row.number = typed[2]
        del row.tokens[start - (texts(row.tokens[start - 1 : start]) == ["{"]) :]


def _spelt(tokens: Tokens) -> list[Token]:
    """In a row that cannot be spelt, a fault stands for all after the first sign. What is left
    shows whether it continues another row, and which name it may define."""
    try:
        return standard(tokens)
    except Unreadable as error:
        signs = (*_JOINING, r"\leq", r"\geq", r"\times")
        first = next((k for k, token in enumerate(tokens[:40]) if token.text in signs), -1)
        with suppress(Unreadable):
            return [*standard(tokens[: first + 1]), error.fault]
        return [error.fault]


def _has_relation(tokens: Tokens) -> bool:
    return bool(split_at(tokens, (*RELATIONS, r"\in"))[1])


def _goes_on(statement: Tokens, last: Tokens, row: Tokens) -> bool | None:
    """Whether `row` continues the statement whose `last` row is given. None: that is not clear."""
    first, end = trimmed(row)[0], trimmed(last)[-1]
    is_open = sum((token.text in OPENING) - (token.text in CLOSING) for token in statement) > 0
    if first.text in RELATIONS or end.text in _JOINING or is_open:
        return True
    is_closed = [token.text for token in last if token.text not in ("&", r"\quad")][-1] in ",.;"
    if word_of(first) is not None:
        return _IF.fullmatch(_word(first)) is not None or not _has_relation(row)
    if not _has_relation(row):
        return True if first.text in OPERATIONS else False if is_closed else None
    if first.text not in OPERATIONS or is_closed:
        return False if is_closed or _has_relation(statement) else None
    if not _has_relation(statement) or first.text in (r"\cdot", "/"):
        return True
    is_aligned = any(a.text == "&" and b.text in RELATIONS for a, b in pairwise(row))
    return False if is_aligned else None


def _word(token: Token) -> str:
    return (word_of(token) or "").lower().strip(".,;: ")


def clauses_of(tokens: Tokens, doubts: list[str]) -> list[Clause]:
    """The clauses, which commas, wide spaces and words such as "and" set apart."""
    clauses: list[Clause] = []
    for piece, is_limited, is_new_row in _pieces(tokens, doubts):
        chains = [clause for clause in clauses if not clause.is_condition]
        if chains and is_new_row and piece[0].text in _JOINING:
            if len(chains) > 1:
                doubts.append(
                    f"which formula the row on line {piece[0].line} continues is not clear"
                )
            chains[-1].tokens += piece
            continue
        if chains and piece[0].text == "(" and piece[-1].text == ")" and not _has_relation(piece):
            piece = piece[1:-1] if _has_relation(piece[1:-1]) else piece
        parts = [list(part) for part in map(trimmed, split_at(piece, ",;.")[0]) if part]
        while parts:
            count = _length_of_list(parts)
            own = [
                t for part in parts[:count] for t in (*part, part[0]._replace(text=",", inner=()))
            ][:-1]
            is_range = bool(clauses) and (count > 1 or is_limited or _is_range(own))
            clauses.append(Clause(own, is_range))
            del parts[:count]
    return clauses


def _length_of_list(parts: list[list[Token]]) -> int:
    """How many of the parts between commas go together, as in `i, j = 1, …, n`."""
    count = 0
    while count < len(parts) - 1 and len(parts[count]) <= 2 and is_letter(parts[count][0]):
        count += 1
    if not _has_relation(parts[count]):
        return 1
    is_enumerated = texts(parts[count][1:2]) == ["="]
    while is_enumerated and count + 1 < len(parts) and not _has_relation(parts[count + 1]):
        count += 1
    return count + 1


def _is_range(tokens: Tokens) -> bool:
    """A plain inequality or a membership after a formula says where that holds."""
    signs = set(texts(split_at(tokens, (*RELATIONS, r"\in"))[1]))
    has_calculus = {r"\int", r"\sum", r"\lim", r"\prod"} & set(texts(tokens))
    is_call = any(is_letter(a) and b.text == "(" for a, b in pairwise(tokens))
    return bool(signs) and signs <= {*ORDER, r"\ne", r"\in"} and not has_calculus and not is_call


def _pieces(tokens: Tokens, doubts: list[str]) -> Iterator[tuple[list[Token], bool, bool]]:
    """Each piece, whether a word such as "for" leads it, and whether it starts a row."""
    depths = accumulate(((t.text in OPENING) - (t.text in CLOSING) for t in tokens), initial=0)
    outer = {position for position, depth in enumerate(depths) if depth <= 0}
    piece: list[Token] = []
    is_limited = is_new_row = False
    for position, token, gap in _with_gaps(tokens):
        text, last = token.text, "".join(texts(piece[-1:]))
        is_free = position in outer and last not in _JOINING
        is_words = word_of(token) is not None and is_free and bool(gap or last == ",")
        is_connective = position in outer and _is_connective(token)
        if gap == _NEW_ROW:
            is_cut = is_free and text in _JOINING
        else:
            starts_equation = (
                text == "-" and _has_relation(piece) and _has_relation(tokens[position:])
            )
            is_cut = is_free and gap == r"\quad" and (text not in _JOINING or starts_equation)
        if is_words or is_connective or is_cut:
            if piece := list(trimmed(piece)):
                yield piece, is_limited, is_new_row
            is_limited = (is_limited and not piece) or bool(_IF.fullmatch(_word(token) or text))
            piece, is_new_row = [], gap == _NEW_ROW
        if text == r"\Rightarrow":
            doubts.append("it is part of an implication")
        elif is_words and not is_connective and _LIMITING.search(_word(token)):
            doubts.append(f"the words “{_word(token)}” may limit it")
        is_repeated = gap == _NEW_ROW and text == last != "-" and text in _JOINING
        piece += [token] * (not (is_words or is_connective or is_repeated))
    if piece := list(trimmed(piece)):
        yield piece, is_limited, is_new_row


def _is_connective(token: Token) -> bool:
    word = _word(token) or token.text
    return bool(_ALSO.fullmatch(word) or _IF.fullmatch(word))


def _with_gaps(tokens: Tokens) -> Iterator[tuple[int, Token, str]]:
    r"""Each token with the widest gap before it: a new row, \quad or a new column, or a tab."""
    gaps, gap, tabs = ("", "&", r"\quad", _NEW_ROW), "", 0
    for position, token in enumerate(tokens):
        if token.text not in gaps:
            yield position, token, gap
            gap = ""
            continue
        tabs = 0 if token.text == _NEW_ROW else tabs + (token.text == "&")
        gap = max(
            gap, r"\quad" if token.text == "&" and tabs % 2 == 0 else token.text, key=gaps.index
        )
