"""The functions that a manuscript may use without defining them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from lundberg.derivations.ledgers.manuscript.arithmetic import (
    applied,
    product,
)
from lundberg.derivations.ledgers.manuscript.calls import is_called
from lundberg.derivations.ledgers.manuscript.grammar import Factor, Item
from lundberg.derivations.ledgers.manuscript.names import (
    name_of,
)
from lundberg.derivations.ledgers.manuscript.notation import (
    E,
    word_of,
)
from lundberg.derivations.ledgers.manuscript.printed_forms import BY_REWRITTEN_WORD
from lundberg.derivations.ledgers.manuscript.tokens import (
    Token,
    Unreadable,
    texts,
)

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.manuscript.meaning import Meaning

_LEAST_DEGREES = 15

TRIGONOMETRIC = {
    name: getattr(sp, name)
    for name in (
        "sin",
        "cos",
        "tan",
        "cot",
        "sec",
        "csc",
        "sinh",
        "cosh",
        "tanh",
        "coth",
        "sech",
        "csch",
    )
}
# Books differ on the range of the other inverses, so those are not here.
INVERSES = {name: getattr(sp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
BY_WORD: dict[str, Any] = {
    **TRIGONOMETRIC,
    **{prefix + name: f for name, f in INVERSES.items() for prefix in ("a", "ar", "arc")},
    **{
        name: getattr(sp, name)
        for name in ("exp", "log", "erf", "erfc", "erfi", "Ei", "Si", "Ci", "sign")
    },
    "ln": sp.log,
    "sgn": sp.sign,
    "min": sp.Min,
    "max": sp.Max,
    "det": sp.Determinant,
    "Re": sp.re,
    "Im": sp.im,
}
# Only in what `lb.latex` wrote do these letters stand for one function and no other. The key has
# the letter and the numbers of lower indices and of arguments.
BY_LETTER: dict[tuple[str, int, int], Any] = {
    ("gamma", 0, 2): sp.lowergamma,
    ("B", 0, 2): sp.beta,
    ("zeta", 0, 1): sp.zeta,
    ("zeta", 0, 2): sp.zeta,
    ("theta", 0, 1): sp.Heaviside,
    ("theta", 0, 2): sp.Heaviside,
    ("delta", 0, 1): sp.DiracDelta,
    ("W", 0, 1): sp.LambertW,
    ("W", 1, 1): lambda branch, x: sp.LambertW(x, branch),
    ("E", 1, 1): sp.expint,
    ("J", 1, 1): sp.besselj,
    ("Y", 1, 1): sp.bessely,
    ("I", 1, 1): sp.besseli,
    ("K", 1, 1): sp.besselk,
    ("P", 1, 1): sp.legendre,
    ("T", 1, 1): sp.chebyshevt,
    ("U", 1, 1): sp.chebyshevu,
    ("H", 1, 1): sp.hermite,
    ("L", 1, 1): sp.laguerre,
    ("S", 0, 1): sp.fresnels,
    ("C", 0, 1): sp.fresnelc,
    ("K", 0, 1): sp.elliptic_k,
    ("E", 0, 1): sp.elliptic_e,
}


def by_word(word: str, is_printed: bool) -> Any:
    """The function with this upright name, or None. `lb.latex` writes SymPy's own names."""
    if is_printed and word in BY_REWRITTEN_WORD:
        return BY_REWRITTEN_WORD[word]
    is_sympy = is_printed and isinstance(getattr(sp.functions, word, None), sp.FunctionClass)
    return getattr(sp.functions, word) if is_sympy else BY_WORD.get(word)


def special(meaning: Meaning, item: Factor, bracket: Factor) -> Any:
    """Γ(x) unless the manuscript has another Γ; and in printed text, Bessel functions and more."""
    letter = name_of(item.token, ()).text
    lower = [mark for mark in item.marks if mark.text == "_"]
    key, function = (letter, len(lower), len(bracket.parts)), None
    if letter == "Gamma" and not lower and bracket.token.text == "(":
        is_own = meaning.names.is_function(letter) or letter in meaning.names.numbers
        is_own |= letter in meaning.here.bare or (
            meaning.names.is_printed and (bracket.is_call or bracket.follows_blank)
        )
        function = None if is_own else {1: sp.gamma, 2: sp.uppergamma}.get(key[2])
    elif meaning.names.is_whole_display and not bracket.is_call and not bracket.follows_blank:
        function = BY_LETTER.get(key)
    if function is None:
        return None
    value = applied(
        function, [*(meaning.read(m.inner, m) for m in lower), *meaning.arguments(bracket)]
    )
    return meaning.marked(value, [*(m for m in item.marks if m.text != "_"), *bracket.marks])


def standard_call(
    meaning: Meaning, function: Any, items: Sequence[Item], position: int
) -> tuple[list[Any], int]:
    """A function such as sin, log or min, with its argument in brackets or without."""
    item = items[position]
    assert isinstance(item, Factor)
    word, marks, base = word_of(item.token, r"\operatorname"), list(item.marks), None
    marks.sort(key=lambda mark: mark.text != "_")
    if word == "log" and texts(marks[:1]) == ["_"]:
        base = meaning.read(marks.pop(0).inner, item.token)
    meaning.has_plain_log |= word == "log" and base is None
    if marks and texts(marks[0].inner[:1]) == ["-"]:
        if word not in INVERSES or texts(marks.pop(0).inner) != ["-", "1"]:
            raise Unreadable(
                item.token, "with a negative power it may be an inverse or a reciprocal"
            )
        function = INVERSES[word]
    if "_" in texts(marks):
        raise Unreadable(item.token, "it is not read with an index")
    run = _argument_run(meaning, items, position, word in TRIGONOMETRIC)
    first = run[0]
    if first.kind == "bracket":
        arguments, outer = meaning.arguments(first), first.marks
        is_plain = first.holds_one_name and word != "log" and word != "ln"
        if "^" in texts(outer) and not (
            meaning.names.is_printed or is_plain or word in ("min", "max", "exp")
        ):
            raise Unreadable(
                outer[0], f"it may raise the argument or the value of {word}; add brackets"
            )
    else:
        first = (
            first._replace(kind="bracket") if first.kind == "group" and not first.marks else first
        )
        arguments, outer = [product(meaning.factors([first, *run[1:]], item.token))], ()
    if word in TRIGONOMETRIC and arguments[0].is_Integer and abs(arguments[0]) >= _LEAST_DEGREES:
        meaning.doubts.append(f"the angle {arguments[0]} may be in degrees")
    value = applied(function, arguments)
    value = value if base is None else value / applied(sp.log, [base])
    return [meaning.marked(meaning.marked(value, marks), outer)], position + 1 + len(run)


def _argument_run(
    meaning: Meaning, items: Sequence[Item], position: int, is_wide: bool
) -> list[Factor]:
    """The factors that are the argument. Only of a sine or its like may there be several."""
    function = items[position]
    run: list[Factor] = []
    assert isinstance(function, Factor)
    for item in items[position + 1 :]:
        if isinstance(item, Token):
            if item.text == "/":
                break
            if run:
                return run
            break
        if not run and item.kind in ("bracket", "group", "absolute", "ARRAY"):
            return [item]
        if item.kind == "bracket" and run[-1].kind == "NAME" and is_called(meaning, run[-1], item):
            if len(run) > 1:
                break
            run.append(item)
            continue
        is_function = item.kind in ("FUNCTION", "integral", "OPERATOR", "DERIVATIVE", "AT")
        if run and is_function:
            return run
        is_simple = item.kind in ("NAME", "NUMBER", "fraction", "root", "CONSTANT")
        is_number = len(run) == 1 and run[0].kind == "NUMBER" and not run[0].marks
        is_growth = (
            item.token.text in ("e", E)
            or item.token.spaced
            or (len(run) > 1 and run[1].kind == "bracket")
        )
        if not is_simple or (
            run and (is_growth or not (is_wide or is_number) or item.kind == "fraction")
        ):
            break
        run.append(item)
    else:
        if run:
            return run
    raise Unreadable(function.token, "where its argument ends is not clear; put that in brackets")
