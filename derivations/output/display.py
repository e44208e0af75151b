"""A whole formula or expression for math mode: its equation, its conditions and its legend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.output.latex import aligned, broken, equation_lines, with_power_of_ten
from lundberg.derivations.output.latex_lines import chunks
from lundberg.derivations.output.latex_printer import tex
from lundberg.derivations.output.legend import legend_lines, radicand_names
from lundberg.symbolic.numbers.names import Names


def formula_latex(
    left: sp.Expr,
    expr: sp.Expr,
    conditions: Sequence[sp.Basic],
    meanings: Mapping[str, str],
    definitions: Sequence[sp.Eq] = (),
) -> str:
    """left = expr for math mode. Under it come its conditions, the equations in `definitions`, and
    one legend for the named constants of them all. See `legend_lines` for `meanings`."""
    shown = [expr, *conditions, *definitions]
    short = radicand_names(shown)
    lines = equation_lines(left_latex(left), expr.xreplace(short))
    if conditions:
        *others, last = (chunks(_with_short_radicands(c, short)) for c in conditions)
        pieces = [piece for own in others for piece in (*own[:-1], own[-1] + r",\ ")]
        lines += broken([r"\text{if }", *pieces, *last])
    lines += [r"\text{with}"] * bool(definitions)
    for equation in definitions:
        sides = (side.xreplace(short) for side in equation.args)
        lines += [rf"\qquad {line}" for line in equation_lines(*sides)]
    return aligned(lines + legend_lines(shown, meanings))


def with_value(formula: str, left: sp.Expr, number: str) -> str:
    """What `formula_latex` wrote, under a line with its value."""
    return aligned([rf"{left_latex(left)} \approx {with_power_of_ten(number)}", formula])


def expression_latex(expr: sp.Basic, name: str = "") -> str:
    """An expression, a relation or a matrix for math mode, with its constants under it."""
    (expr,) = Names().distinct(
        [sp.ImmutableMatrix(expr) if isinstance(expr, sp.MatrixBase) else expr]
    )
    short = radicand_names([expr])
    if isinstance(expr, sp.Eq):
        lines = equation_lines(expr.lhs.xreplace(short), expr.rhs.xreplace(short))
    elif name or expr.has(sp.ImmutableMatrix):
        lines = equation_lines(name, expr.xreplace(short))
    else:
        lines = broken(chunks(expr.xreplace(short)))
    return aligned(lines + legend_lines([expr], {}))


def left_latex(left: sp.Expr) -> str:
    """The name of a formula, such as ψ(u), with plain brackets that Matplotlib can set too."""
    if not isinstance(left, AppliedUndef):
        return tex(left)
    name = tex(sp.Symbol(left.func.__name__))
    return f"{name}({', '.join(map(tex, left.args))})"


def _with_short_radicands(relation: sp.Basic, short: Mapping[sp.Expr, sp.Symbol]) -> sp.Basic:
    return relation.func(*(side.xreplace(short) for side in relation.args), evaluate=False)
