"""`parse_latex`: one expression or relation, from LaTeX."""

from __future__ import annotations

import re
from decimal import Decimal
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.ledgers.manuscript.conditions import RELATION, trimmed, truth
from lundberg.derivations.ledgers.manuscript.context import Context
from lundberg.derivations.ledgers.manuscript.decoding import MAX_BYTES
from lundberg.derivations.ledgers.manuscript.displays import Display, opens_display, parts_of
from lundberg.derivations.ledgers.manuscript.expansion import expanded
from lundberg.derivations.ledgers.manuscript.grammar import RELATIONS
from lundberg.derivations.ledgers.manuscript.heads import head_of
from lundberg.derivations.ledgers.manuscript.hints import apply_hint
from lundberg.derivations.ledgers.manuscript.meaning import SYMPY_REFUSALS, Meaning
from lundberg.derivations.ledgers.manuscript.names import Names, is_decimal
from lundberg.derivations.ledgers.manuscript.notation import standard
from lundberg.derivations.ledgers.manuscript.printed_forms import as_plain_calls
from lundberg.derivations.ledgers.manuscript.statements import statements_of
from lundberg.derivations.ledgers.manuscript.tokens import (
    HINT,
    Token,
    Tokens,
    Unreadable,
    split_at,
    texts,
    tokenized,
)
from lundberg.derivations.output.latex import undisplayed
from lundberg.derivations.output.latex_printer import INDEX
from lundberg.derivations.output.unambiguous import expression_display
from lundberg.symbolic.errors import ModelError, brief

_PLACE = Token("", 1)
_POWER_OF_TEN = re.compile(r"([0-9]\.[0-9]+) \\cdot 10\^\{(-?[0-9]{1,3})\}")


def parse_latex(text: str) -> Any:
    r"""The SymPy expression, relation or matrix that `text` means. A chain becomes an `And`.

    What is not understood for certain raises a `ModelError` that names the token and the cure.
    A name before a bracket must be known as a function or a number, by its other uses in the text
    or by a hint such as `% lundberg: function f`. What `lb.latex` wrote needs no hint.

    Args:
        text: LaTeX for math mode, or one display. Macros and hints may come before it.

    >>> parse_latex(r"\int_0^\infty \beta e^{-\beta x} \, \mathrm{d}x \le \tfrac32")
    Integral(beta*exp(-beta*x), (x, 0, oo)) <= 3/2
    >>> parse_latex("% lundberg: function c \n" + r"c(s - \rho)")
    c(-rho + s)
    """
    if not isinstance(text, str) or len(text) > MAX_BYTES:
        raise ModelError(
            f"text must be a string of at most {MAX_BYTES} characters, got {brief(text)}"
        )
    try:
        printed = _as_printed(text)
        return _as_typed(text) if printed is None else printed
    except ModelError as error:
        raise ModelError(str(error)) from None
    except SYMPY_REFUSALS:
        raise ModelError("the parts of the formula do not fit together") from None


def _as_printed(text: str) -> Any:
    """The expression for which `lb.latex` writes this very text, if there is one."""
    lines = undisplayed(text)
    calls = [*map(as_plain_calls, lines)]
    found = None if calls == lines else _printing_as(text, calls)
    return _printing_as(text, lines) if found is None else found


def _printing_as(text: str, lines: list[str]) -> Any:
    """What the `lines` mean, if that prints as `text`."""
    names = Names(is_printed=True, is_whole_display=text.lstrip().startswith(("\\[\n", "{\\allow")))
    try:
        decimal = (_POWER_OF_TEN.sub(_as_decimal, line) for line in lines)
        value, *legend = (_relation(standard(tokenized(line)), names) for line in decimal)
        value = value.xreplace(dict(equation.args for equation in legend))  # the long radicands
        return value if undisplayed(expression_display(value)) == undisplayed(text) else None
    except SYMPY_REFUSALS:
        return None


def _as_decimal(number: re.Match[str]) -> str:
    digits = f"{Decimal(f'{number[1]}e{number[2]}'):f}"
    return digits if "." in digits else f"{digits}.0"


def _as_typed(text: str) -> Any:
    context, tokens = Context(), expanded(tokenized(text.replace("\r", "\n")))
    for hint in (token for token in tokens if token.text == HINT):
        apply_hint(hint, context)
    tokens = [token for token in tokens if token.text not in (HINT, r"\par")]
    while tokens[1:] and texts([tokens[0], tokens[-1]]) in (["$", "$"], [r"\(", r"\)"]):
        tokens = tokens[1:-1]
    is_display = bool(tokens) and opens_display(tokens[0])
    parts = list(parts_of(tokens if is_display else [Token(r"\[", 1), *tokens, Token(r"\]", 1)]))
    statements = [s for part in parts if isinstance(part, Display) for s in statements_of(part)]
    clauses = [clause for statement in statements for clause in statement.clauses]
    if len(parts) != 1 or len(clauses) != 1 or statements[0].doubts:
        raise ModelError(f"text must hold one expression or relation, got {brief(text)}")
    return _relation(clauses[0].tokens, context.names)


def _relation(tokens: Tokens, names: Names) -> Any:
    meaning = Meaning(names, tokens)
    members, signs = split_at(trimmed(tokens), RELATIONS)
    head = head_of(members[0]) if texts(signs[:1]) in (["="], [":="]) else None
    if head and head.is_called and head.name not in names.numbers | meaning.here.bare:
        names.functions.add(head.name)
    if split_at(tokens, (r"\wedge", r"\vee", r"\text{and}", r"\text{or}"))[1] and signs:
        value = truth(meaning, tokens, _PLACE)
    else:
        places = [*signs[:1], *signs] or [_PLACE]
        values = [
            meaning.read(member, place) for member, place in zip(members, places, strict=True)
        ]
        links = [_link(sign, *pair) for sign, pair in zip(signs, pairwise(values), strict=True)]
        value = sp.And(*links) if links else values[0]
    if meaning.guesses:
        raise ModelError(meaning.guesses[0])
    is_unit = (
        sp.Symbol("i") in value.free_symbols and "i" not in meaning.index_letters | names.numbers
    )
    if is_unit and not names.is_printed:
        raise ModelError(
            r"i may be a variable or the imaginary unit; write \mathrm{i} for that, or else "
            r"`% lundberg: assume i \in \mathbb{R}`"
        )
    return _finished(value)


def _link(sign: Token, left: Any, right: Any) -> sp.Basic:
    kind = RELATION.get("=" if sign.text in (":=", "=:") else sign.text)
    if kind is None:
        raise Unreadable(sign, "SymPy has no such relation")
    return kind(left, right, evaluate=False)


def _float(digits: str) -> sp.Float:
    return sp.Float(digits, max(15, len(digits.replace(".", "").strip("0"))))


def _finished(value: Any) -> Any:
    """Decimals become floats, and a term of a sequence becomes `Indexed`."""

    def is_term(expr: sp.Basic) -> bool:
        places = ",".join([INDEX] * len(expr.args))
        return isinstance(expr, AppliedUndef) and expr.func.__name__.endswith(f"_{{{places}}}")

    def term(call: AppliedUndef) -> sp.Expr:
        return sp.IndexedBase(re.sub(r"^\\(\w+)$", r"\1", call.func.__name__.rpartition("_")[0]))[
            call.args
        ]

    if value.is_Relational:
        return value.func(*map(_finished, value.args), evaluate=False)
    if isinstance(value, sp.And | sp.Or):
        return value.func(*map(_finished, value.args))
    floats = {s: _float(s.name) for s in value.free_symbols if is_decimal(s)}
    return value.xreplace(floats).replace(is_term, term)
