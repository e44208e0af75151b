"""Keep the names of constants apart where expressions from different derivations meet."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.unevaluated import Named

_KINDS = (Constant, Named, RootFunction)


class Names:
    """The first number to come under a name keeps it. Any other gets the next free index, as does
    one whose name is that of a symbol in `taken`.

    >>> first, second = Constant("R_1", sp.sqrt(2)), Constant("R_1", sp.sqrt(3))
    >>> Names().distinct([first, second, first])
    [R_1, R_2, R_1]
    """

    def __init__(self, taken: Iterable[sp.Symbol] = ()) -> None:
        self._taken = {_plain(symbol.name) for symbol in taken}
        self._given: dict[sp.Expr, str] = {}

    def distinct(self, exprs: Iterable[Any]) -> list[Any]:
        exprs = list(exprs)
        found = (node for expr in exprs for node in sorted(expr.atoms(*_KINDS), key=_order))
        new = [node for node in dict.fromkeys(found) if node not in self._given]
        wanted = {_plain(name_of(node)) for node in new}
        for node in new:
            name = name_of(node)
            if _plain(name) in self._taken:
                letter, index = name.partition("_")[0], 1
                while any(f"{letter}_{index}" in names for names in (self._taken, wanted)):
                    index += 1
                name = f"{letter}_{index}"
            self._given[node] = name
            self._taken.add(_plain(name))
        return [self._renamed(expr) for expr in exprs]

    def _renamed(self, expr: Any) -> Any:
        changed = {n: self._given[n] for n in expr.atoms(*_KINDS) if self._given[n] != name_of(n)}
        return _with_names(expr, changed) if changed else expr


def name_of(node: sp.Expr) -> str:
    if isinstance(node, RootFunction):
        return f"r_{node.args[0]}"
    return node.name if isinstance(node, Constant) else str(node.args[0])


def split_name(name: str) -> tuple[str, str]:
    """The letter and the index: psi and _1 for both psi_1 and psi1."""
    stem, mark, index = name.partition("_")
    if not mark and (letters := name.rstrip("0123456789")) not in ("", name):
        return letters, f"_{name[len(letters) :]}"
    return stem, mark + index


def hatted(name: str) -> str:
    """The name of a transform, which SymPy sets with a hat."""
    return "hat".join(split_name(name))


def _plain(name: str) -> str:
    """R1 and R_{1} are set as R_1 is."""
    return "".join(split_name(name.replace("{", "").replace("}", "").lstrip("\\")))


def _order(node: sp.Expr) -> tuple[int, str, Any]:
    return len(name_of(node)), name_of(node), sp.default_sort_key(node.args)


def _with_names(expr: Any, names: dict[sp.Expr, str]) -> Any:
    if isinstance(expr, Constant) and expr in names:
        return Constant(names[expr], expr.definition)
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: _with_names(entry, names))
    if not expr.has(*names):
        return expr
    args = [_with_names(arg, names) for arg in expr.args]
    if expr in names:
        is_root = isinstance(expr, RootFunction)
        args[0] = sp.Integer(names[expr].partition("_")[2]) if is_root else Str(names[expr])
    is_kept = isinstance(expr, sp.Rel | sp.Piecewise)
    return expr.func(*args, evaluate=False) if is_kept else expr.func(*args)
