"""How a name is spelt, and whether it is known as a function or as a number."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.notation import CALL, GREEK, is_letter, is_number
from lundberg.derivations.ledgers.manuscript.tokens import (
    CLOSING,
    OPENING,
    Token,
    Tokens,
    Unreadable,
    group_end,
    source_of,
    split_at,
    texts,
    within,
)
from lundberg.derivations.output.latex_printer import INDEX

_LABELS = ("+", "-", "*", r"\#", r"\sharp", r"\dagger", r"\pm")
_IN_AN_INDEX = (r"\infty", r"\frac", r"\sqrt", r"\cdot", r"\le", r"\ge", r"\wedge", r"\vee")
# These are so often functions that their use elsewhere as a bare letter shows nothing.
_USUAL_FUNCTIONS = ("f", "g", "h", "F", "G", "H", "E", "P", "O", "o", "psi", "phi", "varphi", "Phi")


class Name(NamedTuple):
    """A letter with its index and labels. In `text` an index that varies is a □, and `indices`
    has what each stands for. `marks` are the powers and primes that follow."""

    text: str
    indices: tuple[Tokens, ...] = ()
    marks: Tokens = ()


def is_label(exponent: Tokens) -> bool:
    r"""Whether an upper index is part of a name, as in K^*, q^{*m}, Z^{(i)} or x^{\text{old}}."""
    first, last = exponent[0].text, exponent[-1].text
    is_word = len(exponent) == 1 and first.startswith((r"\text{", r"\operatorname{"))
    is_enclosed = len(exponent) == 3 and (first, last) in (("(", ")"), ("[", "]"))
    return is_word or is_enclosed or first == "*" or last in _LABELS


def name_of(
    letter: Token, marks: Tokens, varying: Collection[str] = (), is_call: bool = False
) -> Name:
    r"""The name that starts with `letter`. It is spelt as SymPy would: \lambda_1 is lambda_1.

    An index that holds one of the letters `varying` makes the name a function of it. On a function,
    an upper index with a letter is taken for part of the name, which is right for a power too.
    """
    lower = [mark for mark in marks if mark.text == "_"]
    upper = [
        mark
        for mark in marks
        if mark.text == "^"
        and (is_label(mark.inner) or (is_call and any(map(is_letter, mark.inner))))
        and (letter.text != "e" or lower)
    ]
    if len(lower) > 1 or len(upper) > 1:
        raise Unreadable(marks[-1], "a name has only one lower and one upper index")
    indices: list[Tokens] = []
    spelt = [_index(mark.inner, varying, indices) for mark in (*lower, *upper)]
    base = letter.text[1:] if letter.text in GREEK else letter.text
    base = re.sub(r"^\\(?:mathit|operatorname)\{\\?(\w+)\}$", r"\1", base)
    is_plain = base.isalnum() and not upper and all(re.fullmatch(r"[A-Za-z0-9]+", s) for s in spelt)
    if not spelt or is_plain:
        text = "_".join([base, *spelt])
    elif base.isalnum() and not upper and spelt[0] in GREEK:
        text = f"{base}_{spelt[0][1:]}"
    else:
        parts = (f"{mark.text}{{{s}}}" for mark, s in zip((*lower, *upper), spelt, strict=True))
        text = letter.text + "".join(parts)
    return Name(text, tuple(indices), [m for m in marks if not any(m is u for u in lower + upper)])


def check_indices(marks: Tokens) -> None:
    """A command that is not known may be a macro, and so hide a variable."""
    indices = (m for m in marks if m.text == "_" or (m.text == "^" and is_label(m.inner)))
    for token in within(indices):
        is_command = re.fullmatch(r"\\[A-Za-z]+", token.text) and not is_letter(token)
        if is_command and token.text not in (*_LABELS, *_IN_AN_INDEX):
            raise Unreadable(token, "it is not understood in an index")


def _index(tokens: Tokens, varying: Collection[str], indices: list[Tokens]) -> str:
    """The index as text. A part that is plainly an expression is one □; in ξ_{ik}, which is no
    product, each letter is."""
    parts = []
    for part in split_at(tokens, ",")[0]:
        pairs = itertools.pairwise(part)
        is_expression = all(
            is_letter(t) or is_number(t) or t.text in "+-" for t in part
        ) and not any(is_letter(a) and b.text not in "+-" for a, b in pairs)
        if (
            is_expression
            and part
            and part[-1].text not in "+-"
            and any(_spelt(t) in varying for t in part)
        ):
            indices.append(part)
            parts.append(INDEX)
        else:
            parts.append(source_of(_with_places(part, varying, indices)))
    return ",".join(parts)


def _with_places(
    tokens: Tokens, varying: Collection[str], indices: list[Tokens]
) -> Iterator[Token]:
    for token in tokens:
        if _spelt(token) in varying:
            indices.append([token])
            yield Token(INDEX)
        elif token.text != CALL:
            inner = tuple(_with_places(token.inner, varying, indices))
            yield Token(
                re.sub(r"^\\(?:text|operatorname)\{(\w+)\}$", r"\1", token.text), inner=inner
            )


def _spelt(token: Token) -> str:
    return token.text[1:] if token.text in GREEK else token.text


def family_of(name: str) -> str:
    """The letter of a name, without its indices: W for W_1 and for W^{*}."""
    depth = 0
    for position, character in enumerate(name):
        depth += (character == "{") - (character == "}")
        if character in "_^" and not depth:
            name = name[:position]
            break
    return name[1:] if name in GREEK else name


def marks_after(tokens: Tokens, start: int) -> int:
    """The position after the indices and primes that start at `start`."""
    while start < len(tokens) and tokens[start].text in ("_", "^", "'"):
        start += 1
    return start


def is_argument_list(inside: Tokens) -> bool:
    """Whether a bracket holds what nobody would write as a factor: a list, a letter or a number."""
    if len(split_at(inside, ",;")[0]) > 1 or texts(inside) == [r"\infty"]:
        return True
    is_name = bool(inside) and is_letter(inside[0]) and texts(inside[1:]) in ([], ["_"])
    return is_name or (len(inside) == 1 and is_number(inside[0]))


@dataclass
class Uses:
    """The names that stand bare, as a number does, and those that are written like a function."""

    bare: set[str] = field(default_factory=set)
    called: set[str] = field(default_factory=set)
    # Those that are surely functions: they have a derivative, a list of arguments or a definition.
    functions: set[str] = field(default_factory=set)

    def note(self, tokens: Tokens) -> Uses:
        for position, token in enumerate(tokens):
            if token.inner and token.text != "_":
                self.note(token.inner)
            if not is_letter(token):
                continue
            end = marks_after(tokens, position + 1)
            marks = tokens[position + 1 : end]
            if sum(mark.text != "'" for mark in marks) > 2 or texts(marks).count("_") > 1:
                continue
            name = name_of(token, [m for m in marks if m.text == "_"]).text
            spellings = {name, f"{family_of(name)}_"} if "_" in name else {name}
            ahead = tokens[end].text if end < len(tokens) else ""
            if ahead == "(" and ("'" in texts(marks) or split_at(bracket_at(tokens, end), ",;")[1]):
                self.functions.add(name)
            if "''" in "".join(texts(marks)):
                self.functions.add(name)
            if "'" in texts(marks) or (
                ahead in (CALL, "(") and is_argument_list(bracket_at(tokens, end + (ahead == CALL)))
            ):
                self.called |= spellings
            elif ahead not in (*OPENING, CALL, "*") and texts(tokens[position - 1 : position]) != [
                "*"
            ]:
                self.bare |= spellings
        return self


def bracket_at(tokens: Tokens, start: int) -> Tokens:
    """What the bracket that opens at `start` holds."""
    opening = tokens[start].text
    return tokens[
        start + 1 : group_end(tokens, start, opening, CLOSING[OPENING.index(opening)]) or 0
    ]


@dataclass
class Names:
    """What is known of the names at one place in a manuscript."""

    # Functions by a hint, which covers their indexed forms too, and by a definition.
    hinted: set[str] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)
    # Numbers by a hint or a definition.
    numbers: set[str] = field(default_factory=set)
    parameters: dict[str, tuple[sp.Symbol, ...]] = field(default_factory=dict)
    # Sequences that have a definition, such as a_{□}.
    sequences: set[str] = field(default_factory=set)
    matrices: dict[str, tuple[int, int]] = field(default_factory=dict)
    everywhere: Uses = field(default_factory=Uses)
    # Whether the text has named the Laplace transform, so that a script L is that.
    speaks_of_laplace: bool = False
    # Whether `lb.latex` wrote the text, so that its conventions hold.
    is_printed: bool = False
    # Whether it is even a whole display. Only then do single letters name special functions.
    is_whole_display: bool = False

    def is_function(self, name: str) -> bool:
        return name in self.functions or not self.hinted.isdisjoint((name, family_of(name)))

    def is_number(self, name: str, here: Uses) -> bool:
        """Known by a hint or a definition, or by standing bare and never being called."""
        if name in self.numbers or (name in here.bare and name not in here.called):
            return True
        if family_of(name) in _USUAL_FUNCTIONS or name in here.called:
            return False
        # A term of a sequence goes by the others.
        key = name if name in self.everywhere.bare or "_" not in name else f"{family_of(name)}_"
        return key in self.everywhere.bare and not self.everywhere.called & {key, name}

    def forget(self, name: str) -> None:
        for known in (self.hinted, self.functions, self.numbers, self.sequences):
            known.discard(name)
        self.matrices.pop(name, None)


def functions_in(expr: sp.Basic) -> set[str]:
    return {call.name for call in expr.atoms(AppliedUndef)}


def names_in(expr: sp.Basic) -> set[str]:
    """Its free symbols and its undefined functions, but not its decimals."""
    return functions_in(expr) | {s.name for s in expr.free_symbols if not is_decimal(s)}


def letters_in(tokens: Tokens) -> set[str]:
    return {_spelt(token) for token in within(tokens) if is_letter(token)}


def is_decimal(symbol: sp.Basic) -> bool:
    """A decimal is kept as a symbol with its digits for a name, since it may have been rounded."""
    return bool(symbol.is_Symbol and symbol.name[0].isdigit())
