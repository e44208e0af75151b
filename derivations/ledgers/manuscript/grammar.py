"""Parse one side of an equation by the grammar in grammar.lark, which has no ambiguity.

The terminals that depend on their surroundings are found here: which bar opens and which closes,
which d ends an integral, and which fraction is a derivative.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import lark

from lundberg.derivations.ledgers.manuscript.notation import (
    AFTER_A_BLANK,
    CALL,
    CASES,
    DETERMINANT,
    IMAGINARY,
    MATRIX,
    MAX_NESTING,
    ONE,
    D,
    E,
    is_letter,
    is_number,
    word_of,
)
from lundberg.derivations.ledgers.manuscript.tokens import (
    CLOSING,
    OPENING,
    Token,
    Tokens,
    Unreadable,
    group_end,
    outermost,
    texts,
)

ORDER = ("<", ">", r"\le", r"\ge")
RELATIONS = ("=", ":=", "=:", r"\equiv", r"\approx", r"\sim", r"\ne", *ORDER)
DIFFERENTIALS = ("d", D, r"\partial")

_TERMINALS = {
    text: kind
    for kind, signs in {
        "SIGN": "+ -",
        "TIMES": r"\cdot \bmod",
        "SLASH": "/",
        "SUB": "_",
        "SUP": "^",
        "PRIME": "'",
        "BANG": "!",
        "CONSTANT": rf"\infty {E} {IMAGINARY}",
        "ARRAY": f"{CASES} {MATRIX} {DETERMINANT}",
        "OPERATOR": r"\sum \prod \lim",
        "INTEGRAL": r"\int",
        "CALL": CALL,
        "OPEN": " ".join(OPENING),
        "CLOSE": " ".join(CLOSING),
        "_COMMA": ", ;",
        "_FRACTION": r"\frac",
        "_BINOMIAL": r"\binom",
        "_SQUARE_ROOT": r"\sqrt",
        "_ROOT": r"\root",
        "_LEFT_BAR": r"\lvert",
        "_RIGHT_BAR": r"\rvert",
        "_LEFT_FLOOR": r"\lfloor",
        "_RIGHT_FLOOR": r"\rfloor",
        "_LEFT_CEILING": r"\lceil",
        "_RIGHT_CEILING": r"\rceil",
    }.items()
    for text in signs.split()
}
_ADVICE = {
    r"\dots": r"the terms that dots leave out are not guessed; write a \sum",
    "*": r"it may be a product or a convolution; write \cdot or an integral",
    "|": r"this bar has no partner; write \lvert and \rvert",
    r"\pm": "it stands for two statements; write each",
    D: "this differential belongs to no integral or derivative",
    r"\partial": r"write a derivative as \frac{\partial}{\partial x}",
    r"\in": "sets are read only in conditions",
    r"\to": r"write a limit with \lim",
    r"\inf": "sets and their bounds are not read",
    r"\sup": "sets and their bounds are not read",
}
_PLAIN_RULES = ("bracket", "sum", "term", "factor")
_SKIP = "`% lundberg: skip` passes over the display"
_PROBABILITY = re.compile(r"\\mathbb\{[EP]\}|\\(operatorname|text)\{(Pr?|Prob|E|Var|Cov)\}")

Terminal = tuple[str, Token]


class _Given(lark.lexer.Lexer):
    """The terminals are made already. The value of each is our own token."""

    def __init__(self, _: Any) -> None:
        pass

    def lex(self, terminals: list[Terminal]) -> Iterator[lark.Token]:  # type: ignore[override]
        for kind, token in terminals:
            terminal = lark.Token(kind, token.text)
            terminal.value = token
            yield terminal


@lru_cache(maxsize=1)
def _parser() -> lark.Lark:
    grammar = Path(__file__).with_suffix(".lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", lexer=_Given, start="sum")


def parsed(tokens: Tokens, place: Token) -> lark.Tree[Any]:
    """The tree of an expression in standard notation. `place` is blamed if it is empty."""
    if not tokens:
        raise Unreadable(place, "an expression is missing here")
    terminals = list(_terminals(tokens, 0))
    try:
        return _parser().parse(terminals)
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise Unreadable(terminals[-1][1], "the expression ends too early") from None
        raise Unreadable(error.token.value, f"it is not expected here; {_SKIP}") from None


class Factor(NamedTuple):
    """An atom of the grammar with the indices, primes and factorial signs after it."""

    kind: str
    token: Token
    marks: Tokens
    tree: Any

    @property
    def parts(self) -> list[lark.Tree[Any]]:
        """The sums that it holds."""
        return [child for child in self.tree.children if isinstance(child, lark.Tree)]

    @property
    def is_call(self) -> bool:
        return bool(self.tree.children[0] == CALL)

    @property
    def follows_blank(self) -> bool:
        return self.token.note == AFTER_A_BLANK

    @property
    def holds_one_name(self) -> bool:
        """Whether it is a bracket round one letter or number, which nobody writes for a factor."""
        kinds = [leaf.type for leaf in self.tree.scan_values(lambda _: True) if leaf != CALL]
        is_nested = any(t.data not in _PLAIN_RULES for t in self.tree.iter_subtrees())
        return not is_nested and kinds[1:-1] in (
            ["NAME"],
            ["NAME", "SUB"],
            ["NUMBER"],
            ["CONSTANT"],
        )


# A token is a sign of multiplication or division.
Item = Factor | Token


def items_of(term: Any) -> list[Item]:
    items: list[Item] = []
    for child in term.children:
        if isinstance(child, lark.Token):
            items.append(child.value)
            continue
        atom, *marks = child.children
        if isinstance(atom, lark.Token):
            kind, token = atom.type, atom.value
        else:
            leaves = (leaf for leaf in atom.scan_values(lambda _: True) if leaf != CALL)
            kind, token = str(atom.data), next(leaves).value
        items.append(Factor(kind, token, [mark.value for mark in marks], atom))
    return items


@dataclass
class _Level:
    """What is open inside one bracket."""

    opening: Token
    integrals: list[Token]
    bars: int = 0


def _terminals(tokens: Tokens, depth: int) -> Iterator[Terminal]:
    levels, position, last = [_Level(Token(""), [])], 0, ""
    while position < len(tokens):
        token, level = tokens[position], levels[-1]
        if depth + len(levels) + len(level.integrals) + level.bars > MAX_NESTING:
            raise Unreadable(token, f"it is nested too deeply; the limit is {MAX_NESTING}")
        found, position = _next(tokens, position, level, last, depth + len(levels))
        yield from found
        last = found[-1][0]
        if token.text in OPENING and last == "OPEN":
            levels.append(_Level(token, []))
        elif token.text in CLOSING:
            _check_closed(levels.pop(), OPENING[CLOSING.index(token.text)], token)
    _check_closed(levels[-1], "", levels[-1].opening)


def _check_closed(level: _Level, opening: str, place: Token) -> None:
    if level.integrals:
        raise Unreadable(level.integrals[-1], "the integral has no differential, such as dx")
    if level.opening.text != opening:
        raise Unreadable(place, "the brackets are unbalanced")


def _next(
    tokens: Tokens, start: int, level: _Level, last: str, depth: int
) -> tuple[list[Terminal], int]:
    """The terminals that start at `start`, and the position after them."""
    token, after = tokens[start], start + 1
    text, ahead = token.text, tokens[after : after + 2]
    if level.integrals and (end := _differential_end(tokens, start)):
        level.integrals.pop()
        return [("DIFFERENTIAL", token._replace(inner=tuple(tokens[after:end])))], end
    if text == r"\frac" and texts(ahead) == ["{", "{"]:
        return _fraction(token, ahead[0], ahead[1], level, depth), after + 2
    if text == "{":
        return _group(token, token.inner, depth), after
    if text == "|":
        return [(_bar(tokens, start, level, last), token)], after
    if indicator := _indicator(tokens, start):
        return [("INDICATOR", token._replace(inner=tuple(indicator[0])))], indicator[1]
    level.integrals += [token] * (text == r"\int")
    is_mean = text in "EP" and texts(ahead[:1]) in (["["], [r"\{"])
    is_mean |= text in "EP" and texts(ahead[:1]) == ["("] and _holds_an_event(tokens, after)
    is_exponential_integral = text == r"\operatorname{E}" and texts(ahead[:1]) == ["_"]
    if is_mean or (_PROBABILITY.fullmatch(text) and not is_exponential_integral):
        raise Unreadable(token, f"probabilities and expectations are not read; {_SKIP}")
    if text in _TERMINALS:
        return [(_TERMINALS[text], token)], after
    if is_number(token) or is_letter(token):
        return [("NUMBER" if is_number(token) else "NAME", token)], after
    if word_of(token, r"\operatorname") is not None:
        return [("FUNCTION", token)], after
    if re.fullmatch(r"\\[A-Za-z]+", text) and text not in (*_ADVICE, *RELATIONS):
        raise Unreadable(token, r"it is not known; if it is a macro, give its \newcommand")
    raise Unreadable(token, _ADVICE.get(text, f"it is not understood here; {_SKIP}"))


def _holds_an_event(tokens: Tokens, opening: int) -> bool:
    inside = tokens[opening : group_end(tokens, opening, "(", ")")]
    return any(token.text in (*RELATIONS, r"\in", "|") for token in inside)


def _group(place: Token, inner: Tokens, depth: int) -> list[Terminal]:
    return [("_BEGIN", place), *_terminals(inner, depth), ("_END", place._replace(text="}"))]


def _differential_end(tokens: Tokens, start: int) -> int | None:
    """The position after dx, dx_1, dx' or dF(x), if one starts here."""
    end = start + 2
    if tokens[start].text not in ("d", D) or end > len(tokens) or not is_letter(tokens[end - 1]):
        return None
    while end < len(tokens) and tokens[end].text in ("_", "^", "'"):
        end += 1
    if texts(tokens[end : end + 1]) == ["("] and not tokens[end].spaced:
        closing = group_end(tokens, end, "(", ")") or end
        is_variable = not any(token.text in "+-" for token in tokens[end:closing])
        return closing + 1 if is_variable or not tokens[start + 1].text.islower() else end
    return end


def _fraction(
    command: Token, top: Token, bottom: Token, level: _Level, depth: int
) -> list[Terminal]:
    above, below = top.inner, bottom.inner
    if above and len(below) > 1 and {above[0].text, below[0].text} <= set(DIFFERENTIALS):
        order = 1 + (texts(above[1:2]) == ["^"])
        if is_letter(below[1]):
            operator = ("DERIVATIVE", command._replace(inner=(_with(top, above[1:order]), bottom)))
            if len(above) == order:
                return [operator]
            operand = _group(top, above[order:], depth + 1)
            return [("_BEGIN", top), operator, *operand, ("_END", top)]
    ends = [k for k in range(len(above)) if _differential_end(above, k) == len(above)]
    closing: list[Terminal] = []
    if level.integrals and ends and r"\int" not in texts(above):  # as in \int \frac{dx}{x}
        level.integrals.pop()
        closing = [("DIFFERENTIAL", above[ends[0]]._replace(inner=above[ends[0] + 1 :]))]
        above = above[: ends[0]] or (top._replace(text="1", inner=()),)
    parts = [*_group(top, above, depth), *_group(bottom, below, depth)]
    return [("_FRACTION", command), *parts, *closing]


def _with(group: Token, inner: Tokens) -> Token:
    return group._replace(inner=tuple(inner))


def _bar(tokens: Tokens, position: int, level: _Level, last: str) -> str:
    follows_operand = last not in ("", "SIGN", "TIMES", "SLASH", "OPEN", "_COMMA", "_LEFT_BAR")
    if level.bars and follows_operand:
        level.bars -= 1
        return "_RIGHT_BAR"
    if "_" in texts(tokens[position + 1 : position + 2]):
        return "AT"
    for _, token in outermost(tokens[position + 1 :]):
        if token.text == "|":
            level.bars += 1
            return "_LEFT_BAR"
        if token.text in CLOSING:
            return "_COMMA"  # as in the density h(y|u)
    raise Unreadable(tokens[position], _ADVICE["|"])


def _indicator(tokens: Tokens, start: int) -> tuple[Tokens, int] | None:
    """The condition of an indicator that starts here, and the position after it."""
    if tokens[start].text not in (ONE, "1", "I", r"\mathbb{I}", r"\chi") or start + 1 == len(
        tokens
    ):
        return None
    after, end = tokens[start + 1], start + 2
    if after.text in OPENING:
        closing = group_end(tokens, start + 1, after.text, CLOSING[OPENING.index(after.text)])
        condition, end = tokens[start + 2 : closing or 0], (closing or 0) + 1
    elif after.text == "_":
        condition = after.inner
        is_interval = condition[0].text in "([" and "," in texts(condition)
        if is_interval and texts(tokens[end : end + 1]) == ["("]:
            closing = group_end(tokens, end, "(", ")") or end
            return [
                *tokens[end + 1 : closing],
                after._replace(text=r"\in"),
                *condition,
            ], closing + 1
        if condition[0].text in OPENING and condition[-1].text in CLOSING:
            condition = condition[1:-1]
    else:
        return None
    return (condition, end) if {*texts(condition)} & {*RELATIONS, r"\in"} else None
