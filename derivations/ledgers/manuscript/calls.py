"""The meaning of a name: a symbol, a term of a sequence, or a function that is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from lundberg.derivations.ledgers.manuscript.arithmetic import (
    is_matrix,
)
from lundberg.derivations.ledgers.manuscript.grammar import Factor, Item
from lundberg.derivations.ledgers.manuscript.names import (
    Name,
    check_indices,
    family_of,
    is_label,
    name_of,
)
from lundberg.derivations.ledgers.manuscript.notation import (
    is_letter,
)
from lundberg.derivations.ledgers.manuscript.tokens import (
    Unreadable,
    source_of,
    texts,
)
from lundberg.derivations.output.latex_printer import INDEX, tex

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.manuscript.meaning import Meaning


def is_called(meaning: Meaning, item: Factor, bracket: Factor) -> bool:
    name = name_of(item.token, item.marks, meaning.bound, is_call=True).text
    plain = name_of(item.token, [mark for mark in item.marks if mark.text == "_"]).text
    is_round, is_primed = bracket.token.text == "(", "'" in texts(item.marks)
    if meaning.names.is_printed:
        return bracket.is_call or not bracket.follows_blank
    if len(bracket.parts) > 1 or (is_primed and is_round):
        return True
    is_constant = plain in ("e", "pi") and not meaning.names.is_function(plain)
    is_bound, is_single = plain in meaning.bound, is_round and bracket.holds_one_name
    is_function = not is_bound and (
        meaning.names.is_function(name) or meaning.names.is_function(plain)
    )
    is_function |= not is_bound and not is_constant and plain in meaning.here.functions
    is_function |= (
        not is_bound
        and plain in meaning.names.everywhere.functions
        and plain not in meaning.names.numbers
    )
    is_number = is_bound or is_constant or meaning.names.is_number(plain, meaning.here)
    if is_function and (
        is_single
        or (is_round and plain not in meaning.here.bare and plain not in meaning.names.numbers)
    ):
        return True
    if is_number and not is_single and not (is_function and is_round):
        return False
    if bracket.is_call and not is_number and not bracket.marks:
        return True
    shown = source_of([item.token, *(mark for mark in item.marks if mark.text == "_")])
    raise Unreadable(
        item.token,
        f"{shown} before a bracket may be a function or a factor; write `% lundberg: function "
        f"{shown}`, or else `% lundberg: assume {shown} \\in \\mathbb{{R}}` or a \\cdot",
    )


def _name(meaning: Meaning, item: Factor, is_call: bool = False) -> Name:
    """Its index is taken as an argument if it varies, or if the sequence has a definition."""
    check_indices(item.marks)
    sequence = f"{item.token.text}_{{{INDEX}}}"
    has_label = any(mark.text == "^" and is_label(mark.inner) for mark in item.marks)
    for mark in item.marks if sequence in meaning.names.sequences and not has_label else ():
        if mark.text == "_":
            return Name(sequence, (mark.inner,), [m for m in item.marks if m is not mark])
    return name_of(item.token, item.marks, meaning.bound, is_call and not meaning.names.is_printed)


def call(meaning: Meaning, item: Factor, arguments: list[Any]) -> Any:
    orders = [
        m for m in item.marks if m.text == "^" and (m.inner[0].text, m.inner[-1].text) == ("(", ")")
    ]
    order = sp.Integer(texts(item.marks).count("'"))
    if orders and (
        meaning.names.is_printed or meaning.names.is_function(name_of(item.token, ()).text)
    ):
        order += meaning.read(orders[0].inner, orders[0])
        if order.is_Integer and order < 4:
            meaning.doubts.append(f"{source_of([item.token, orders[0]])} may be no derivative")
        item = item._replace(marks=[mark for mark in item.marks if mark is not orders[0]])
    name = _name(meaning, item, is_call=True)
    indices = [meaning.read(index, item.token) for index in name.indices]
    function = _function(name.text)
    marks = [mark for mark in name.marks if mark.text != "'"]
    if any(texts(mark.inner[:1]) == ["-"] for mark in marks):
        raise Unreadable(
            marks[0], r"it may be an inverse or a reciprocal; write \frac for the latter"
        )
    if any(map(is_matrix, arguments)):
        raise Unreadable(item.token, "a function of a matrix is not read")
    if order == 0:
        return meaning.marked(function(*indices, *arguments), marks)
    if len(arguments) > 1:
        raise Unreadable(item.token, r"which argument varies is not clear; write \partial")
    is_variable = (
        arguments[0].is_Symbol and arguments[0].name[0].isalpha() and arguments[0] not in indices
    )
    variable = arguments[0] if is_variable else sp.Dummy("xi")
    slope = sp.Derivative(function(*indices, variable), (variable, order))
    return meaning.marked(slope if is_variable else sp.Subs(slope, variable, arguments[0]), marks)


def bare(meaning: Meaning, item: Factor, after: Item | None) -> Any:
    name = _name(meaning, item)
    text, marks = name.text, name.marks
    primes = "'" * texts(marks).count("'")
    marks = [mark for mark in marks if mark.text != "'"]
    is_own = (
        text in meaning.bound
        or text in meaning.names.numbers
        or item.token.text.startswith(r"\mathit")
    )
    if item.token.text == "d" and isinstance(after, Factor) and is_letter(after.token):
        _check_differential(meaning, item, after, is_own)
    if name.indices:
        if primes:
            raise Unreadable(item.token, "a prime on a term of a sequence is not read")
        value = _function(text)(*(meaning.read(index, item.token) for index in name.indices))
    elif text in meaning.dependent and text not in meaning.bound:
        variable = meaning.dependent[text]
        known = meaning.names.parameters.get(text, ())
        arguments = known if variable in known else (variable,)
        value = sp.Function(text)(*arguments).diff(variable, len(primes))
    elif text in ("e", "pi") and not is_own and not primes:
        value = sp.E if text == "e" else sp.pi
    elif text == "i" and meaning.names.is_whole_display and not is_own:
        value = sp.I
    elif text == "gamma_Euler":
        value = sp.EulerGamma
    elif text in meaning.names.matrices and not primes:
        value = sp.MatrixSymbol(text, *meaning.names.matrices[text])
    else:
        if primes or (meaning.names.is_function(text) and not is_own):
            meaning.doubts.append(f"{tex(sp.Symbol(text))}{primes} may be a function")
        is_scalar = meaning.names.is_printed or not _is_bold(text)
        value = (
            sp.Symbol(text + primes) if is_scalar else sp.Symbol(text + primes, commutative=False)
        )
    return meaning.marked(value, marks)


def _check_differential(meaning: Meaning, item: Factor, after: Factor, is_own: bool) -> None:
    is_usual = after.token.text in list("stuvwxyzBFGNW") or after.token.text == r"\tau"
    if item.marks or is_own or meaning.names.is_printed or meaning.in_exponent or not is_usual:
        return
    raise Unreadable(
        item.token,
        r"it may be a differential; if it is a number, write `% lundberg: assume d > 0`",
    )


def _is_bold(name: str) -> bool:
    return (
        r"\mathbf" in family_of(name)
        or r"\boldsymbol" in family_of(name)
        or r"\vec" in family_of(name)
    )


def _function(name: str) -> Any:
    """A bold letter is a vector or a matrix, so its factors keep their order."""
    return sp.Function(name, commutative=False) if _is_bold(name) else sp.Function(name)
