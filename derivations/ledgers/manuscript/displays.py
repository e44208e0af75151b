"""Find the displays of a document, with their rows and numbers, and the prose between them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lundberg.derivations.ledgers.manuscript.tokens import (
    FAULT,
    HINT,
    Token,
    Tokens,
    group_end,
    source_of,
    texts,
)

_ONE_NUMBER = ("equation", "multline", "displaymath", "dmath")
_NUMBERED_ROWS = ("align", "gather", "eqnarray", "alignat", "flalign", "IEEEeqnarray")
_INNER = ("split", "aligned", "gathered", "alignedat", "multlined")
_WITH_ARGUMENT = ("alignat", "alignedat", "IEEEeqnarray")
_LEVELS = ("chapter", "section", "subsection")
_HEADINGS = {rf"\{name}" for name in (*_LEVELS, "part", "subsubsection", "paragraph")}
# Environments that only lay text out. Any other, such as an example, may have names of its own.
_LAYOUT = re.compile(
    r"document|abstract|center|flush\w+|quot\w+|minipage|subequations|small|tab\w+|\w*fig\w*"
    r"|tikz\w+|itemize|enumerate|description|def\w*|notation|assum\w+|the?o?r?e?m|theo|lem\w*"
    r"|prop\w*|cor\w*"
)
_NEW_EXAMPLE = re.compile(
    r"\\(?:item|example|exercise|problem)\b|\b(?:Example|Exercise|Problem|Case|Question)\b"
    r"|\b(?:another|next|second|third|new|different) (?:example|problem|exercise|case|model)\b"
    r"|\b(?:Another|[Ii]nstead(?! of)|[Tt]his time)\b"
)
_OPTION = re.compile(r"\[(-?[\d.]+(pt|e[xm]|[mc]m|in)|-?[\d.]*\\(jot|\w+skip\w*)|[tbc])\]")
_LONGEST_ARGUMENT = 2000


@dataclass
class Row:
    tokens: list[Token] = field(default_factory=list)
    label: str = ""
    number: str = ""
    is_numbered: bool = True
    # The hints and the \intertext that come before it.
    before: list[Token | Prose] = field(default_factory=list)


class Display(NamedTuple):
    rows: list[Row]
    # Whether its rows are one formula, broken only to fit the page.
    is_one_formula: bool = False


class Prose(NamedTuple):
    """Words, in which each formula is a ¤, and those formulas."""

    words: str
    formulas: list[Tokens]


class Boundary(NamedTuple):
    """After it names may mean something else. `change` is 1 or −1 at the ends of an environment."""

    change: int = 0


# A token is a hint or a fault.
Part = Display | Prose | Boundary | Token


def parts_of(tokens: Tokens) -> Iterator[Part]:
    """The parts of a document whose macros have been expanded, in order."""
    numbering, position, start = _Numbering(), 0, 0
    while position < len(tokens):
        token, after = tokens[position], position + 1
        found: list[Part] = []
        name = _environment(token.text)
        is_dollars = token.text == "$" and texts(tokens[after : after + 1]) == ["$"]
        is_display = name in (*_ONE_NUMBER, *_NUMBERED_ROWS)
        if is_dollars or token.text == r"\[" or (is_display and token.text[1] == "b"):
            body, after = _body(tokens, after + is_dollars, token)
            found = [_display(body, name, token.text.endswith("*}"), numbering)]
        elif token.text == "$":
            after = _inline_end(tokens, position) + 1
        elif token.text in (HINT, FAULT):
            found = [token]
        elif token.text in _HEADINGS:
            found = [Boundary()]
        elif (
            name and not is_display and not _LAYOUT.fullmatch(name) and not _wraps(tokens, position)
        ):
            found = [Boundary(1 if token.text[1] == "b" else -1)]
        if len(token.text) > 1:
            numbering.note(tokens, position)
        if found:
            yield from _prose(tokens[start:position])
            yield from found
            start = after
        position = after
    yield from _prose(tokens[start:])


def _environment(text: str) -> str:
    found = re.fullmatch(r"\\(?:begin|end)\{(.*?)\*?(?::own)?\}", text) if text[-1] == "}" else None
    return found[1] if found else ""


def _wraps(tokens: Tokens, position: int) -> bool:
    """Whether it is an end of the author's own environment for a display."""
    text = tokens[position].text
    inside = position + (1 if text[1] == "b" else -1)
    neighbour = "".join(texts(tokens[inside : inside + 1]))
    is_display = neighbour in (r"\[", r"\]", "$") or (
        _environment(neighbour or " ") in (*_ONE_NUMBER, *_NUMBERED_ROWS)
    )
    return text.endswith(":own}") and is_display and tokens[position].depth > 0


def _inline_end(tokens: Tokens, start: int) -> int:
    """Where a formula in a sentence ends. That is `start` for a dollar sign that opens none."""
    closing = "$" if tokens[start].text == "$" else r"\)"
    for position in range(start + 1, min(len(tokens), start + _LONGEST_ARGUMENT)):
        token = tokens[position]
        if token.text == closing:
            is_display = token.spaced and texts(tokens[position + 1 : position + 2]) == ["$"]
            return start if is_display else position
        if token.text in (r"\par", HINT, FAULT) or opens_display(token):
            break
    return start


def opens_display(token: Token) -> bool:
    is_environment = _environment(token.text) in (*_ONE_NUMBER, *_NUMBERED_ROWS)
    return token.text == r"\[" or (is_environment and token.text[1] == "b")


def _body(tokens: Tokens, start: int, opening: Token) -> tuple[list[Token], int]:
    """What a display holds, and the position after it."""
    closing = {"$": ["$", "$"], r"\[": [r"\]"]}.get(opening.text, [rf"\end{opening.text[6:]}"])
    end = start
    while end < len(tokens) and not opens_display(token := tokens[end]):
        if token.text == closing[0] and texts(tokens[end : end + len(closing)]) == closing:
            return list(tokens[start:end]), end + len(closing)
        is_gap = token.text == r"\par" and opening.text == "$" and end > start
        if token.text in _HEADINGS or (is_gap and texts(tokens[end + 1 : end + 3]) != closing):
            break
        end += 1
    problem = f"this display is not closed by {''.join(closing)}"
    return [opening._replace(text=FAULT, note=problem)], start if opening.text != "$" else end


def _prose(tokens: Tokens) -> Iterator[Prose | Boundary]:
    words: list[str] = []
    formulas, position = [], 0
    while position < len(tokens):
        token = tokens[position]
        end = _inline_end(tokens, position) if token.text in ("$", r"\(") else position
        if end > position:
            formulas.append(tokens[position + 1 : end])
        text = "¤" if end > position else token.text.replace("¤", "").replace("~", " ")
        words.append(" " * token.spaced + text + " " * (len(text) > 1))
        position = end + 1
    first, *others = re.split(f"(?={_NEW_EXAMPLE.pattern})", "".join(words))
    remaining = iter(formulas)
    for k, piece in enumerate([first, *others]):
        yield from [Boundary()] * (k > 0)
        if piece.replace(r"\par", "").replace(r"\relax", "").strip():
            yield Prose(piece, [next(remaining) for _ in range(piece.count("¤"))])


def _argument(tokens: Tokens, start: int) -> tuple[Tokens, int]:
    """The group at `start`, or after a star there, and the position after it."""
    start += texts(tokens[start : start + 1]) == ["*"]
    if texts(tokens[start : start + 1]) != ["{"]:
        return tokens[start : start + 1], start + 1
    end = group_end(tokens[start : start + _LONGEST_ARGUMENT], 0)
    return ((), start) if end is None else (tokens[start + 1 : start + end], start + end + 1)


def _display(body: list[Token], name: str, is_starred: bool, numbering: _Numbering) -> Display:
    rows, depth = [Row()], 0
    nested: list[bool] = []  # for each open environment, whether it only aligns rows
    position = _argument(body, 0)[1] if name in _WITH_ARGUMENT and len(body) > 1 else 0
    has_row_numbers, is_one = name in _NUMBERED_ROWS, name in ("multline", "dmath")
    counted = [rows[0]]  # the rows that carry a number: an inner environment has only one
    while position < len(body):
        token, row, position = body[position], rows[-1], position + 1
        text, inner = token.text, _environment(token.text)
        if text in (r"\label", r"\tag", r"\intertext", r"\shortintertext"):
            argument, position = _argument(body, position)
            if text == r"\label":
                row.label = row.label or source_of(argument)
            elif text == r"\tag":
                counted[-1].number = source_of(argument).strip("()$")
            else:
                row.before += [part for part in _prose(argument) if isinstance(part, Prose)]
        elif text in (r"\nonumber", r"\notag"):
            counted[-1].is_numbered = False
        elif text == HINT:
            row.before.append(token)
        elif text in (r"\eqno", r"\leqno"):
            counted[-1].number, position = source_of(body[position:]).strip("(){} "), len(body)
        elif inner and text[1] == "b":
            is_plain = inner in _INNER and not depth and all(nested)
            nested.append(is_plain)
            is_one |= is_plain and inner == "multlined"
            row.tokens += [token] * (not is_plain)
            position = after_option(body, position) if is_plain else position
            position = _argument(body, position)[1] if inner in _WITH_ARGUMENT else position
        elif inner:
            row.tokens += [token] * (not (nested and nested.pop()))
        elif text in ("\\\\", r"\cr") and not depth and all(nested):
            position = after_option(
                body, position + (texts(body[position : position + 1]) == ["*"])
            )
            rows.append(Row())
            counted += [rows[-1]] * (has_row_numbers and not nested)
        elif text != r"\par":
            depth += (text == "{") - (text == "}")
            row.tokens.append(token)
    for row in counted:
        if name and name != "displaymath" and not is_starred and row.is_numbered and not row.number:
            row.number = numbering.next()
    if not has_row_numbers:  # the one label, wherever it stands, goes with the one number
        label = next((row.label for row in rows if row.label), "")
        for row in rows:
            row.label, row.number = row.label or label, rows[0].number
    return Display(rows, is_one)


def after_option(tokens: Tokens, start: int) -> int:
    """The position after a length such as [2pt] or an alignment such as [t], if one is there."""
    ahead = texts(tokens[start : start + 12])
    return start + ahead.index("]") + 1 if _OPTION.match("".join(ahead)) else start


class _Numbering:
    """LaTeX's counters, as far as the number of an equation depends on them."""

    def __init__(self) -> None:
        self.counters = dict.fromkeys((*_LEVELS, "equation"), 0)
        self.parent = ""
        self.in_appendix = False
        self.letter: int | None = None  # inside subequations

    def note(self, tokens: Tokens, position: int) -> None:
        name = tokens[position].text[1:]
        if name in _LEVELS and texts(tokens[position + 1 : position + 2]) != ["*"]:
            self.parent = self.parent or ("chapter" if name == "chapter" else "")
            self.counters[name] += 1
            below = _LEVELS[_LEVELS.index(name) + 1 :]
            self.counters |= dict.fromkeys(below, 0)
            if self.parent in (name, *below):
                self.counters["equation"] = 0
        elif name == "appendix":
            self.in_appendix = True
            self.counters |= dict.fromkeys(_LEVELS, 0)
        elif name in ("begin{subequations}", "end{subequations}"):
            self.letter = 0 if name[0] == "b" else None
            self.counters["equation"] += name[0] == "b"
        elif name in ("numberwithin", "counterwithin", "setcounter", "addtocounter"):
            first, after = _argument(tokens, position + 1)
            counter, value = source_of(first), source_of(_argument(tokens, after)[0])
            if counter == "equation" and value in _LEVELS:
                self.parent = value
            elif counter in self.counters and re.fullmatch(r"-?[0-9]{1,6}", value):
                self.counters[counter] = int(value) + self.counters[counter] * (name[0] == "a")

    def next(self) -> str:
        if self.letter is None:
            self.counters["equation"] += 1
        else:
            self.letter += 1
        levels = _LEVELS[: _LEVELS.index(self.parent) + 1] if self.parent else ()
        numbers = [self.counters[k] for k in levels if k != "chapter" or self.counters[k]]
        parts = [*map(str, numbers), str(self.counters["equation"])]
        if self.in_appendix and numbers:
            parts[0] = _letter(numbers[0]).upper()
        return ".".join(parts) + (_letter(self.letter) if self.letter else "")


def _letter(number: int) -> str:
    return chr(ord("a") + (number - 1) % 26)
