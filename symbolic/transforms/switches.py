"""A function with kinks at symbolic places as Σ g(u)·1{u > start}, in whatever order they come."""

from __future__ import annotations

import sympy as sp
from sympy.core.relational import Relational

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import RELATION_SIGNS
from lundberg.symbolic.numbers.decide import known_sign

MAX_SWITCHES = 8

_KINDS = (Relational, sp.Heaviside, sp.Abs, sp.sign, sp.Min, sp.Max)


def with_plain_steps(expr: sp.Basic) -> sp.Basic:
    """`expr` with each `SingularityFunction` as the step or the spike that it stands for. Its
    values alone would hide both from a sample."""
    plain = expr.replace(
        sp.SingularityFunction, lambda *args: sp.SingularityFunction(*args).rewrite(sp.Heaviside)
    )
    for node in plain.atoms(sp.SingularityFunction):
        raise ModelError(f"{brief(node)} may be a spike: give its order a value")
    return plain


def as_steps(f: sp.Expr, u: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The smooth g for each start. Each switch must be linear in u, with a slope of known sign.

    >>> u, a = sp.symbols("u a")
    >>> as_steps(sp.Min(u, a), u)
    {0: u, Max(0, a): a - u}
    """
    steps: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(f):
        if sum(switch.has(u) for switch in term.atoms(*_KINDS)) > MAX_SWITCHES:
            raise ModelError(f"a term has too many symbolic breaks; the limit is {MAX_SWITCHES}")
        for start, g in _steps(term, u):
            steps[start] = steps.get(start, sp.S.Zero) + g
    return steps


def _steps(f: sp.Expr, u: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """f = before + (after − before)·1{u > point}, for an innermost switch."""
    switches = (n for n in sp.postorder_traversal(f) if isinstance(n, _KINDS) and n.has(u))
    if (switch := next(switches, None)) is None:
        return [] if f == 0 else [(sp.S.Zero, f)]
    gap, negative, positive = _sides(switch)
    slope = gap.diff(u)
    if slope.has(u) or not (side := known_sign(slope)):
        raise ModelError(
            f"where {brief(gap)} changes sign depends on its symbols: give them values, or "
            "assumptions such as positive=True"
        )
    point = sp.expand(-gap.xreplace({u: sp.S.Zero}) / slope)
    before, after = (_steps(f.xreplace({switch: g}), u) for g in (negative, positive)[::side])
    changes = [*after, *((start, -g) for start, g in before)]
    return before + [(sp.Max(start, point), g) for start, g in changes]


def _sides(switch: sp.Basic) -> tuple[sp.Expr, sp.Basic, sp.Basic]:
    """What decides the switch, and its value where that is negative and where it is positive."""
    first, *others = switch.args
    if switch.is_Relational:
        signs = RELATION_SIGNS[switch.rel_op]
        return first - others[0], sp.S(-1 in signs), sp.S(1 in signs)
    if isinstance(switch, sp.Min | sp.Max):
        low, high = (switch.func(kept, *others[1:]) for kept in (first, others[0]))
        return (first - others[0], *((low, high) if isinstance(switch, sp.Min) else (high, low)))
    if isinstance(switch, sp.Abs):
        return first, -first, first
    return first, switch.func(-1), sp.S.One
