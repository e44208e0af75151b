"""Names in a manuscript that stand for formulas of ours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.ledgers.manuscript.context import Context
from lundberg.derivations.ledgers.manuscript.definitions import Definition
from lundberg.derivations.ledgers.manuscript.heads import Head, head_of
from lundberg.derivations.ledgers.manuscript.notation import standard
from lundberg.derivations.ledgers.manuscript.tokens import Unreadable, tokenized
from lundberg.derivations.output.latex_printer import tex
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.exact import exact


def enter_formulas(let: Any, context: Context) -> None:
    """A symbol of a formula is the manuscript's symbol that is printed alike. Its assumptions and
    the formula's conditions count as hints."""
    if not isinstance(let, Mapping):
        raise ModelError(f"let must map names in LaTeX to formulas, got {brief(let)}")
    for key, value in let.items():
        head = _head(key)
        if head is None:
            raise ModelError(rf"a key of let must be a name such as \psi or f(x), got {brief(key)}")
        variables, body, conditions = _parts(value, head, key)
        symbols = sp.Tuple(body, *variables, *conditions).free_symbols
        plain = {s: (_head(tex(s)) or Head(s.name, ())).expr for s in symbols}
        plain |= zip(variables, head.parameters, strict=False)
        parameters = tuple(plain.get(variable, variable) for variable in variables)
        limits = [condition.xreplace(plain) for condition in conditions]
        context.assume(c for c in limits if not c.free_symbols & {*parameters})
        for symbol in sorted(symbols - {*variables}, key=str):
            context.assume([plain[symbol] > 0] * bool(symbol.is_positive))
            context.assume(
                [plain[symbol] >= 0] * bool(symbol.is_nonnegative and not symbol.is_positive)
            )
        definition = Definition(
            head.name,
            parameters,
            [substituted(body, plain)],
            conditions=[c for c in limits if c.free_symbols & {*parameters}],
            is_explicit=True,
            is_ours=True,
        )
        context.define(definition, is_firm=True)


def _head(key: Any) -> Head | None:
    try:
        return head_of(standard(tokenized(key))) if isinstance(key, str) else None
    except Unreadable:
        return None


def _parts(
    value: Any, head: Head, key: str
) -> tuple[tuple[sp.Symbol, ...], sp.Expr, list[sp.Basic]]:
    """The variables, the expression, and where that holds."""
    if isinstance(value, Formula):
        variables, body, end = value._variables, value.expr, value._heading.end
        first = value._heading.variables[:1]
        ranges = [sp.Ge(v, 0) for v in variables] + [
            sp.Le(v, end) for v in first if v in variables and end != sp.oo
        ]
        conditions = [*value.conditions, *ranges]
    elif isinstance(value, sp.Lambda):
        variables, body, conditions = value.variables, value.expr, []
    else:
        body = value if isinstance(value, sp.Expr) else exact(value, f"let[{key!r}]")
        by_name = {(_head(tex(s)) or Head(s.name, ())).name: s for s in body.free_symbols}
        variables, conditions = tuple(by_name.get(p.name, p) for p in head.parameters), []
    if head.parameters and len(head.parameters) != len(variables):
        raise ModelError(f"let[{key!r}] has the variables ({', '.join(map(str, variables))})")
    return variables, body, conditions
