"""The symbols that a derivation brings in, none of which may be one of the user's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.pretty.pretty_symbology import greek_unicode, sub

from lundberg.symbolic.errors import as_text
from lundberg.symbolic.linear.system import LinearSystem
from lundberg.symbolic.numbers.names import split_name

_LETTERS = {**greek_unicode, "oo": "∞", "sqrt": "√"}


class Alphabet:
    """Hands out names that nothing in the problem has, nor anything handed out before."""

    def __init__(self, *exprs: sp.Basic) -> None:
        whole = sp.Tuple(*exprs)
        self._taken = {symbol.name for symbol in whole.free_symbols}
        self._taken |= {call.func.__name__ for call in whole.atoms(AppliedUndef)}

    @staticmethod
    def beside(system: LinearSystem, *others: sp.Basic) -> Alphabet:
        stated = (*system.equations, *system.stated_conditions, *system.unknowns, system.upto)
        return Alphabet(*stated, *others)

    def name(self, *wishes: str) -> str:
        """The first of `wishes` that is free, or else the first with primes."""
        stem, index = split_name(wishes[0])
        primed = (stem + "prime" * k + index for k in count(1))
        name = next(n for names in (wishes, primed) for n in names if n not in self._taken)
        self._taken.add(name)
        return name

    def symbol(self, *wishes: str) -> sp.Symbol:
        return sp.Symbol(self.name(*wishes))

    def function(self, *wishes: str) -> sp.FunctionClass:
        return sp.Function(self.name(*wishes))

    def series(self, letters: str) -> Iterator[sp.Symbol]:
        """C₁, C₂, … for the first of the letters that the problem does not use."""
        stems = {split_name(name)[0] for name in self._taken}
        letter = next((a for a in letters if a not in stems), letters[0])
        return (self.symbol(f"{letter}_{k}") for k in count(1))


def indexed(name: str, number: int) -> str:
    stem, index = split_name(name)
    is_plain = index.startswith("_") and index[1:].isalnum()
    return f"{stem}{index},{number}" if is_plain else f"{name}_{number}"


def in_words(expr: sp.Expr) -> str:
    """A short expression as it can stand in a sentence, with ρ₁ for rho_1 and ∞ for oo."""
    text = as_text(expr).replace("*I", "i").replace("I*", "i").replace("**", "^").replace("*", "·")
    text = re.sub(r"[A-Za-z]+", lambda word: _LETTERS.get(word[0], word[0]), text)
    return re.sub(r"_(\d+)", lambda index: "".join(map(sub.__getitem__, index[1])), text)
