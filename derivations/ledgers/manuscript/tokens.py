"""Text as TeX's tokens, each with its file and line. pylatexenc finds them."""

from __future__ import annotations

import re
import string
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream
from pylatexenc.macrospec import LatexContextDb

from lundberg.symbolic.errors import ModelError

# No token of a file has these texts. A fault stands where something could not be expanded; one
# that is quiet matters only inside a display.
HINT, FAULT, QUIET_FAULT = "%hint", "%fault", "%quiet"
OPENING = ("(", "[", r"\{")
CLOSING = (")", "]", r"\}")

_HINT = re.compile(r"[%\s]*lundberg\s*:(.*)", re.IGNORECASE)
_VERBATIM = re.compile(r"\\begin\{([vV]erbatim\*?|comment|lstlisting|minted|filecontents\*?)\}")
_LITERAL = re.compile(r"\\verb\*?([^A-Za-z\s]).{0,500}?\1|\\(?:url|href)\{[^{}]{0,500}\}")
_LONGEST_QUOTE = 40


class Token(NamedTuple):
    text: str
    line: int = 0
    file: str = ""
    # Whether white space comes before it. After `notation`, only space that TeX would set counts.
    spaced: bool = False
    # How many expansions of macros lie behind it.
    depth: int = 0
    # What a group, an index or an array holds, after `notation`.
    inner: tuple[Token, ...] = ()
    # The words of a hint or a fault.
    note: str = ""


Tokens = Sequence[Token]


class Unreadable(ModelError):
    """Something is not understood for certain. The message says what would settle it."""

    def __init__(self, token: Token, problem: str) -> None:
        quote = source_of([token])
        quote = quote if len(quote) <= _LONGEST_QUOTE else quote[:_LONGEST_QUOTE] + "…"
        is_fault = token.text in (FAULT, QUIET_FAULT)
        message = token.note if is_fault else f"at {quote}, {problem}"
        super().__init__(f"line {token.line}: {message}")
        # It can stand in for what was not read.
        self.fault = Token(FAULT, token.line, token.file, note=message)


def tokenized(text: str, file: str = "", first_line: int = 1) -> list[Token]:
    r"""An empty line becomes \par. Comments, but for hints, and verbatim text are left out.

    >>> [token.text for token in tokenized(r"\begin{align} x^2 % no more")]
    ['\\begin{align}', 'x', '^', '2']
    """
    found: list[Token] = []
    context, closing = LatexContextDb(), ""
    for number, line in enumerate(text.split("\n"), first_line):
        if closing:
            _, is_closed, line = line.partition(closing)
            closing = "" if is_closed else closing
        elif not line.strip():
            found.append(Token(r"\par", number, file))
        line = _LITERAL.sub("", line)
        if (opening := _VERBATIM.search(line)) and "%" not in line[: opening.start()]:
            closing = rf"\end{{{opening[1]}}}"
            _, is_closed, after = line.partition(closing)
            line, closing = line[: opening.start()] + after, "" if is_closed else closing
        if line.strip():
            found += _of_line(LatexWalker(f" {line} ", context), number, file)
    return found


def _of_line(walker: LatexWalker, line: int, file: str) -> Iterator[Token]:
    state, position, spaced = walker.make_parsing_state(), 0, False
    while True:
        try:
            token = walker.get_token(position, parsing_state=state)
        except LatexWalkerEndOfStream:
            return
        position, kind, text = token.pos + token.len, token.tok, token.arg
        if kind == "comment":
            if hint := _HINT.match(text):
                rest = hint[1].strip().lstrip(string.ascii_letters).partition("%")[0]
                inner = tuple(tokenized(rest, file, line)) if rest.strip() else ()
                yield Token(HINT, line, file, inner=inner, note=hint[1].strip())
            return
        if kind == "macro":
            text = "\\" + (" " if text.isspace() else text)
        elif kind.endswith("_environment"):
            text = f"\\{kind.removesuffix('_environment')}{{{text}}}"
        if text == "$$":  # it may end one formula and start the next
            yield Token("$", line, file, spaced or bool(token.pre_space))
            yield Token("$", line, file)
        else:
            yield Token(text, line, file, spaced or bool(token.pre_space))
        spaced = bool(token.post_space)


def source_of(tokens: Iterable[Token]) -> str:
    """The tokens as LaTeX again."""
    pieces: list[str] = []
    for token in tokens:
        text = "?" if token.text in (FAULT, QUIET_FAULT) else token.text
        if text in ("^", "_", "{") and token.inner:
            text = f"{text.strip('{')}{{{source_of(token.inner)}}}"
        follows_command = bool(pieces and re.fullmatch(r"\\[A-Za-z]+", pieces[-1]))
        pieces += [" "] * (token.spaced or (follows_command and text[:1].isalpha())) + [text]
    return "".join(pieces).strip()


def texts(tokens: Iterable[Token]) -> list[str]:
    return [token.text for token in tokens]


def group_end(tokens: Tokens, start: int, opening: str = "{", closing: str = "}") -> int | None:
    """The position of what closes the group that opens at `start`."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position].text == opening) - (tokens[position].text == closing)
        if depth <= 0:
            return position
    return None


def outermost(tokens: Tokens) -> Iterator[tuple[int, Token]]:
    """The tokens that are inside no bracket, with their positions."""
    depth = 0
    for position, token in enumerate(tokens):
        depth += token.text in OPENING
        if depth <= 0:
            yield position, token
        depth -= token.text in CLOSING


def split_at(tokens: Tokens, signs: Collection[str]) -> tuple[list[Tokens], list[Token]]:
    """The pieces between those of `signs` that are inside no bracket, and the signs."""
    cuts = [position for position, token in outermost(tokens) if token.text in signs]
    pieces = [tokens[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]
    return pieces, [tokens[cut] for cut in cuts]


def within(tokens: Iterable[Token]) -> Iterator[Token]:
    """Each token, and all that it holds."""
    for token in tokens:
        yield token
        yield from within(token.inner)
