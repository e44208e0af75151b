"""Read a statement as a paper means it: derivatives are taken, and counts are whole numbers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.domains import Where, domain_of
from lundberg.symbolic.multivariate import TRIGONOMETRIC
from lundberg.symbolic.numbers.balls import BINDERS
from lundberg.symbolic.numbers.branches import (
    ENDLESS_SWITCHES,
    SWITCHES,
    bound_symbols,
    boundaries,
    substituted,
)
from lundberg.symbolic.numbers.unevaluated import Slope

# The widest range over which a whole number is drawn, where the work grows with it.
_MOST_COUNT, _MOST_ORDER = 24, 7
_QUICK_AT_ANY_COUNT = (*SWITCHES, *ENDLESS_SWITCHES, *TRIGONOMETRIC, sp.exp, sp.log)


def with_derivatives_taken(expr: sp.Basic) -> sp.Basic:
    """Each derivative of a fixed order carried out along the real line. One that SymPy cannot write
    becomes a `Slope`, which has numerical values.

    >>> a = sp.Symbol("a")
    >>> with_derivatives_taken(sp.Derivative(sp.Abs(a), a))
    sign(a)
    """
    if not expr.has(sp.Derivative, sp.Subs):
        return expr
    taken = expr.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), _taken)
    return taken.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), _by_values)


def _has_fixed_orders(node: sp.Expr) -> bool:
    return all(n.is_Integer for d in node.atoms(sp.Derivative) for _, n in d.variable_count)


def _taken(node: sp.Expr) -> sp.Expr:
    if not _has_fixed_orders(node):
        return node
    if isinstance(node, sp.Subs):
        return node.expr.subs([*zip(node.variables, node.point, strict=True)], simultaneous=True)
    if not node.expr.has(*SWITCHES):
        return node.doit(deep=False)
    real = {v: sp.Dummy(real=True) for v in node.free_symbols if not v.is_real}
    return node.xreplace(real).doit(deep=False).xreplace({new: v for v, new in real.items()})


def _by_values(node: sp.Expr) -> sp.Expr:
    if node.has(AppliedUndef, *ENDLESS_SWITCHES) or not _has_fixed_orders(node):
        return node
    if isinstance(node, sp.Subs):
        return substituted(node, {})
    first, *others = node.variables
    return reduce(sp.diff, others, Slope.of(node.expr, first))


def off_the_kinks(expr: sp.Basic) -> Iterator[sp.Basic]:
    """Conditions that keep each derivative in `expr` off the breaks of what it differentiates."""
    free = expr.free_symbols - bound_symbols(expr)
    for node in expr.atoms(sp.Derivative):
        if node.expr.has(*SWITCHES) and not node.expr.has(*ENDLESS_SWITCHES):
            edges = (edge for v, _ in node.variable_count for edge in boundaries(node.expr, v))
            yield from (sp.Ne(e, 0, evaluate=False) for e in edges if e.free_symbols <= free)


def _counts(expr: sp.Basic) -> tuple[list[sp.Expr], list[tuple[sp.Expr, sp.Expr]]]:
    """The orders of the derivatives and the ranges of the sums, where a free symbol sets them."""
    orders = [n for node in expr.atoms(sp.Derivative) for _, n in node.variable_count]
    ranges = [limit[1:] for node in expr.atoms(sp.Sum, sp.Product) for limit in node.limits]
    free = expr.free_symbols

    def is_open(*parts: sp.Expr) -> bool:
        return set() < sp.Tuple(*parts).free_symbols <= free

    return [*sp.ordered(filter(is_open, orders))], [r for r in sp.ordered(ranges) if is_open(*r)]


def with_whole_counts(expr: sp.Basic, where: Where) -> tuple[sp.Basic, Where, str | None]:
    """A symbol that counts terms or derivatives is made whole, and kept to where the count is not
    negative. The text says so, if that is more than the statement did.

    >>> k, n = sp.symbols("k n")
    >>> with_whole_counts(sp.Sum(k, (k, 1, n)), Where())[2]
    'for whole n with n >= 1'
    """
    orders, ranges = _counts(expr)
    ends = [end for end in (*orders, *sp.flatten(ranges)) if end.is_polynomial()]
    guessed = sp.ordered({s for end in ends for s in end.free_symbols if s.is_integer is None})
    whole = {s: type(s)(s.name, **{**s.assumptions0, "integer": True}) for s in guessed}
    if not (orders or ranges):
        return expr, where, None
    expr, where = expr.xreplace(whole), where.mapped(lambda e: e.xreplace(whole))
    (orders, ranges), domain = _counts(expr), domain_of(expr.free_symbols, where)
    relations, told = [], []
    for low, high, slack in (*((sp.S.Zero, n, 0) for n in orders), *((a, b, 1) for a, b in ranges)):
        if high.is_infinite or low.is_infinite:
            continue
        is_declared = all(domain[s][0] != -sp.oo for s in (high - low).free_symbols)
        relations.append(sp.Ge(high, low - slack * is_declared, evaluate=False))
        told += [] if is_declared else [str(relations[-1])]
    names = f"whole {', '.join(map(str, whole))}" * bool(whole)
    scope = " with ".join(filter(None, (names, ", ".join(dict.fromkeys(told)))))
    return expr, where.also(*relations), (scope and f"for {scope}") or None


def spans_of_counts(expr: sp.Basic) -> dict[sp.Symbol, int]:
    """For each whole number on which the work depends, how far from its limit it may be drawn."""
    if not (wholes := {s for s in expr.free_symbols if s.is_integer}):
        return {}
    dear = [f for f in expr.atoms(sp.Function, *BINDERS) if not isinstance(f, _QUICK_AT_ANY_COUNT)]
    dear += [power.exp for power in expr.atoms(sp.Pow) if power.base != -1]
    orders = sp.Tuple(*(n for node in expr.atoms(sp.Derivative) for _, n in node.variable_count))
    spans = dict.fromkeys(wholes & sp.Tuple(*dear).free_symbols, _MOST_COUNT)
    return spans | dict.fromkeys(wholes if orders.free_symbols else (), _MOST_ORDER)


def in_linear_form(expr: sp.Expr) -> sp.Expr:
    """Each integral and sum split into terms, with constant factors taken out
    and one name for its variable, so that algebra can see its linearity.

    >>> f, (a, s, v) = sp.Function("f"), sp.symbols("a s v")
    >>> in_linear_form(sp.Integral(a * f(s), (s, 0, 1)) - a * sp.Integral(f(v), (v, 0, 1)))
    0
    """

    def split(node: sp.Expr) -> sp.Expr:
        variable, *ends = node.limits[0]
        if len(node.limits) > 1 or node.function.has(*BINDERS) or len(ends) != 2:
            return node
        own = sp.Dummy("s", dummy_index=-1)
        body = sp.expand_mul(node.function.xreplace({variable: own}))
        parts = (term.as_independent(own, as_Add=False) for term in sp.Add.make_args(body))
        return sp.Add(*(factor * node.func(rest, (own, *ends)) for factor, rest in parts))

    return expr.replace(lambda node: isinstance(node, sp.Integral | sp.Sum), split)
