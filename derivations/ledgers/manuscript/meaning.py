"""From a tree to SymPy: sums, products and powers, with `calls`, `functions` and `operators`.

What could be meant in two ways is refused, with the hint or the bracket that would settle it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import lark
import sympy as sp

from lundberg.derivations.ledgers.manuscript import calls, conditions, operators
from lundberg.derivations.ledgers.manuscript.arithmetic import (
    applied,
    bounded,
    is_matrix,
    power,
    product,
    total,
)
from lundberg.derivations.ledgers.manuscript.functions import (
    by_word,
    special,
    standard_call,
)
from lundberg.derivations.ledgers.manuscript.grammar import Factor, Item, items_of, parsed
from lundberg.derivations.ledgers.manuscript.names import (
    Names,
    Uses,
    family_of,
    letters_in,
    name_of,
)
from lundberg.derivations.ledgers.manuscript.notation import (
    IMAGINARY,
    MAX_NESTING,
    E,
    word_of,
)
from lundberg.derivations.ledgers.manuscript.tokens import (
    Token,
    Tokens,
    Unreadable,
    texts,
    within,
)
from lundberg.symbolic.errors import ModelError

MAX_DIGITS = 1000

_CONSTANTS = {r"\infty": sp.oo, E: sp.E, IMAGINARY: sp.I}
_BRACKETS = {"absolute": sp.Abs, "floor": sp.floor, "ceiling": sp.ceiling}
# What SymPy raises for an expression that makes no sense, such as a sum of unlike matrices.
SYMPY_REFUSALS = (
    ValueError,
    TypeError,
    ArithmeticError,
    NotImplementedError,
    AttributeError,
    RecursionError,
)


class Meaning:
    """Reads the expressions of one statement, whose `tokens` show how it uses its names."""

    def __init__(self, names: Names, tokens: Tokens) -> None:
        self.names, self.here = names, Uses().note(tokens)
        # Variables of the integrals, sums and limits that are open, and of a definition.
        self.bound: list[str] = []
        # The variable of each name that is differentiated without its argument, as in dy/dx.
        self.dependent = operators.dependent_names(tokens)
        self.index_letters = letters_in([token for token in within(tokens) if token.text == "_"])
        # Why a failure of the statement would prove nothing, and what in its reading is a guess.
        self.doubts: list[str] = []
        self.guesses: list[str] = []
        self.has_plain_log = False
        # The variables of its integrals, and each F of a differential dF(x).
        self.integrated: set[sp.Symbol] = set()
        self.measures: set[str] = set()
        self._depth, self.in_exponent = 0, False

    def read(self, tokens: Tokens, place: Token) -> Any:
        """The expression. `Unreadable` says why there is none."""
        try:
            value = self.sum(parsed(tokens, place), place)
            if value is sp.nan:
                raise ModelError("it has no value")
            return bounded(value)
        except Unreadable:
            raise
        except SYMPY_REFUSALS as error:
            problem = (
                str(error) if isinstance(error, ModelError) else "its parts do not fit together"
            )
            raise Unreadable(tokens[0], problem) from None

    @contextmanager
    def binding(self, *variables: sp.Symbol) -> Iterator[None]:
        count = len(self.bound)
        self.bound += [variable.name for variable in variables]
        try:
            yield
        finally:
            del self.bound[count:]

    @contextmanager
    def deeper(self, place: Token) -> Iterator[None]:
        if self._depth >= MAX_NESTING:
            raise Unreadable(place, f"it is nested too deeply; the limit is {MAX_NESTING}")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def sum(self, tree: lark.Tree[Any], place: Token) -> Any:
        terms, sign = [], sp.S.One
        for child in tree.children:
            if isinstance(child, lark.Token):
                sign = sp.S.One if child == "+" else sp.S.NegativeOne
            else:
                items = items_of(child)
                terms.append((items, product([sign, *self.factors(items, place)])))
        if len(terms) > 1 and not self.names.is_printed:
            operators.check_reach(self, terms)
        return total([value for _, value in terms])

    def _factors_of(self, tree: lark.Tree[Any], place: Token) -> list[Any]:
        """The factors of a group, not yet multiplied."""
        (inner,) = tree.children
        if len(inner.children) > 1:
            return [self.sum(inner, place)]
        return self.factors(items_of(inner.children[0]), place)

    def factors(self, items: Sequence[Item], place: Token) -> list[Any]:
        found: list[Any] = []
        position = 0
        with self.deeper(place):
            while position < len(items):
                item = items[position]
                if not isinstance(item, Token):
                    self._check_neighbours(items[position - 1] if position else None, item)
                    if item.kind == "AT":
                        found, position = (
                            [operators.at(self, product(found), item, bool(found))],
                            position + 1,
                        )
                        continue
                    values, position = self.factor(items, position)
                    found += values
                elif item.text == "/":
                    divisors, position = self._divisors(items, position)
                    found += [power(divisor, sp.S.NegativeOne) for divisor in divisors]
                elif item.text == r"\bmod":
                    if not self.names.is_printed:
                        raise Unreadable(item, "congruences are not read")
                    return [
                        sp.Mod(product(found), product(self.factors(items[position + 1 :], item)))
                    ]
                else:
                    position += 1
        return found

    def _check_neighbours(self, before: Item | None, item: Factor) -> None:
        if not isinstance(before, Factor) or self.names.is_printed:
            return
        if before.kind == "NUMBER" and not before.marks and item.kind == "NUMBER":
            raise Unreadable(
                item.token, r"two numbers stand side by side; write \cdot or join them"
            )
        if before.kind == "NUMBER" and not before.marks and item.kind == "fraction":
            parts = [leaf.type for leaf in item.tree.scan_values(lambda _: True)]
            if parts == ["NUMBER", "NUMBER"]:
                raise Unreadable(before.token, r"it may be a mixed number; write + or \cdot")

    def _divisors(self, items: Sequence[Item], slash: int) -> tuple[list[Any], int]:
        """Journals read a/bc as a/(bc), and programs as (a/b)c."""
        found, position = self.factor(items, slash + 1)
        while (
            position < len(items)
            and isinstance(items[position], Factor)
            and not self.names.is_printed
        ):
            advice = r"it may divide by one factor or by several; write \frac or brackets"
            error = Unreadable(items[slash], advice)  # type: ignore[arg-type]
            if found[0].is_number:
                raise error
            self.guesses.append(str(error))
            more, position = self.factor(items, position)
            found += more
        return found, position

    def factor(self, items: Sequence[Item], position: int) -> tuple[list[Any], int]:
        """What starts at `position`, as factors, and the position after it."""
        item = items[position]
        assert isinstance(item, Factor)
        if item.kind in ("integral", "OPERATOR", "DERIVATIVE"):
            return operators.operated(self, items, position)
        if item.kind in ("NAME", "FUNCTION"):
            return self._named(items, position)
        if item.kind == "fraction" and not item.marks:
            top, bottom = (self._factors_of(part, item.token) for part in item.tree.children)
            if any(map(is_matrix, bottom)):
                raise Unreadable(item.token, "it divides by a matrix")
            return [*top, *(bounded(power(f, sp.S.NegativeOne)) for f in bottom)], position + 1
        if item.kind == "bracket" and "_" in texts(item.marks):
            return [operators.at(self, self._atom(item), item, True)], position + 1
        return [self.marked(self._atom(item), item.marks)], position + 1

    def _atom(self, item: Factor) -> Any:
        token, kind = item.token, item.kind
        if kind == "NUMBER":
            if len(token.text) > MAX_DIGITS:
                raise Unreadable(token, f"the number is too long; the limit is {MAX_DIGITS} digits")
            if len(token.text) > 2 and token.text[0] == "0" and "." not in token.text:
                raise Unreadable(token, "it may be a group of digits; join them")
            is_whole = "." not in token.text
            return (
                sp.Integer(token.text)
                if is_whole
                else sp.Symbol("0" * (token.text[0] == ".") + token.text)
            )
        if kind == "CONSTANT":
            return _CONSTANTS[token.text]
        if kind == "INDICATOR":
            return sp.Piecewise((1, conditions.truth(self, token.inner, token)), (0, True))
        if kind == "ARRAY":
            return conditions.array(self, token)
        if kind == "AT":
            raise Unreadable(token, "nothing stands before it")
        if kind == "bracket":
            parts = self.arguments(item)
            if len(parts) > 1:
                raise Unreadable(token, "lists, pairs and sets are not read")
            is_one_term = len(item.parts[0].children) == 1 and "_" not in texts(item.marks)
            if token.text != "(" and is_one_term and parts[0].is_rational_function():
                self.doubts.append("a bracket round one term may be its whole or fractional part")
            return parts[0]
        if kind in ("fraction", "binomial", "root"):
            *first, last = (product(self._factors_of(part, token)) for part in item.tree.children)
            if kind == "root":
                return power(last, 1 / first[0] if first else sp.S.Half)
            return first[0] / last if kind == "fraction" else applied(sp.binomial, [*first, last])
        value = self.sum(item.tree.children[0], token)
        if kind == "group" and item.marks and (value.is_Add or value.is_Mul):
            raise Unreadable(item.marks[0], "the braces before it are not printed; write brackets")
        if kind == "group" and value.is_Add:
            raise Unreadable(token, "these braces are not printed; write brackets")
        if kind == "absolute" and is_matrix(value):
            raise Unreadable(token, r"it may be a determinant or a norm; write \det")
        return value if kind == "group" else applied(_BRACKETS[kind], [value])

    def arguments(self, bracket: Factor) -> list[Any]:
        return [self.sum(child, bracket.token) for child in bracket.parts]

    def marked(self, value: Any, marks: Tokens) -> Any:
        """With the powers and factorials that follow it."""
        if texts(marks[:2]) == ["!", "!"]:
            value, marks = applied(sp.factorial2, [value]), marks[2:]
        for before, mark in zip([None, *marks], marks, strict=False):
            if mark.text == "!":
                value = applied(sp.factorial, [value])
            elif mark.text != "^" or (before and before.text == "^" and not self.names.is_printed):
                raise Unreadable(mark, "what it applies to is not clear here")
            elif texts(mark.inner) in (["T"], [r"\top"], [r"\operatorname{T}"]) and not (
                value.is_commutative and not is_matrix(value)
            ):
                value = value.T if is_matrix(value) else sp.transpose(value)
            elif texts(mark.inner) == ["+"]:
                value = sp.Max(value, 0)
            else:
                if texts(mark.inner) in (["T"], ["H"], ["t"], ["c"]) and any(
                    family_of(symbol.name).isupper() for symbol in value.free_symbols
                ):
                    self.guesses.append(
                        str(Unreadable(mark, "it may be a transpose or a complement"))
                    )
                outer, self.in_exponent = self.in_exponent, True
                try:
                    value = power(value, self.read(mark.inner, mark))
                finally:
                    self.in_exponent = outer
        return value

    def _named(self, items: Sequence[Item], position: int) -> tuple[list[Any], int]:
        item, after = items[position], items[position + 1] if position + 1 < len(items) else None
        assert isinstance(item, Factor)
        bracket = after if isinstance(after, Factor) and after.kind == "bracket" else None
        word = word_of(item.token, r"\operatorname")
        if word and (function := by_word(word, self.names.is_printed)):
            return standard_call(self, function, items, position)
        if bracket and item.token.text in operators.LAPLACE and self.names.speaks_of_laplace:
            last = items[position + 2] if position + 2 < len(items) else None
            if isinstance(last, Factor) and last.kind == "bracket" and last.holds_one_name:
                if self.arguments(last) != [sp.Symbol("t" if item.marks else "s")] or last.marks:
                    raise Unreadable(item.token, "a transform is read only from t to s")
                position += 1
            return [operators.laplace_transform(self, item, bracket)], position + 2
        if bracket and (value := special(self, item, bracket)) is not None:
            return [value], position + 2
        if (
            item.token.text.startswith((r"\mathcal", r"\mathscr"))
            and after
            and not self.names.is_printed
        ) and not self.names.is_function(name_of(item.token, item.marks).text):
            raise Unreadable(item.token, "it may be an operator, and operators are not read")
        if bracket and (word or calls.is_called(self, item, bracket)):
            return [
                self.marked(calls.call(self, item, self.arguments(bracket)), bracket.marks)
            ], position + 2
        if word and isinstance(after, Factor):
            raise Unreadable(item.token, "if it is a function, put its argument in brackets")
        return [calls.bare(self, item, after)], position + 1
