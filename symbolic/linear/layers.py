"""Cut the range of an equation into layers, and write the equation on each with no case left in it.

A layer ends where a coefficient or the forcing changes branch. It also ends where a kink of an
integrand, which may move with u, enters the range of its integral or meets another. Inside a layer
the kinks therefore keep their order, and each integral splits into smooth parts in one way.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.branches import (
    SWITCHES,
    Point,
    all_branches,
    boundaries,
    branch_at,
    holds,
    inside,
    zeros,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, compare, sampled, sign


def cut_points(sides: Sequence[sp.Expr], u: sp.Symbol, upto: sp.Expr, most: int) -> list[sp.Expr]:
    """The ends of the layers strictly between 0 and `upto`, rising.

    >>> u, x = sp.symbols("u x")
    >>> cut_points([sp.Min(u, 3) + sp.Integral(sp.Heaviside(1 - x), (x, 0, u))], u, sp.oo, 10)
    [1, 3]
    """
    whole = sp.Tuple(*sides)
    for node in whole.atoms(sp.DiracDelta, sp.SingularityFunction, sp.KroneckerDelta):
        raise ModelError(f"the term {brief(node)} is an impulse; an equation must hold pointwise")
    integrals = whole.atoms(sp.Integral)
    bound = [x for integral in integrals for x in integral.variables]
    edges = [edge for edge in boundaries(whole, u) if not edge.has(*bound)]
    for integral in sp.ordered(integrals):
        if kinks := _kinks(integral):
            ends = [b for end in integral.limits[-1][1:] for b in all_branches(end)]
            gaps = (a - b for a, b in combinations([*kinks, *ends], 2))
            edges += [gap for gap in gaps if not gap.has(*bound, sp.oo, -sp.oo)]
    points = list(dict.fromkeys(point for edge in edges for point in zeros(edge, u)))
    if any(point.free_symbols for point in points):
        _assume_listed_order(whole, u)
    points = [p for p in points if sign(p) > 0 and (upto == sp.oo or compare(upto, p) > 0)]
    if len(points) >= most:
        raise ModelError(f"the equations have {len(points) + 1} layers; the limit is {most}")
    return ascending(points)


def _assume_listed_order(expr: sp.Basic, u: sp.Symbol) -> None:
    """Where the symbols leave it open, the breaks of a `Piecewise` rise as they are listed."""
    for node in sp.ordered(expr.atoms(sp.Piecewise)):
        if _rests_on(node, u):
            points = [p for _, c in node.args for edge in boundaries(c, u) for p in zeros(edge, u)]
            for earlier, later in pairwise([sp.S.Zero, *dict.fromkeys(points)]):
                compare(later, earlier)


def _kinks(integral: sp.Integral) -> list[sp.Expr]:
    """Where the integrand of a single integral may change branch, as functions of u."""
    x = integral.limits[-1][0]
    if len(integral.limits) > 1 or integral.function.has(sp.Integral):
        return []
    return list(dict.fromkeys(p for b in boundaries(integral.function, x) for p in zeros(b, x)))


def _rests_on(node: sp.Piecewise, u: sp.Symbol) -> bool:
    """Whether no variable of integration, which is a dummy, has a say in the choice of branch."""
    return not any(condition.atoms(sp.Dummy) - {u} for _, condition in node.args)


def smooth_on_each(expr: sp.Expr, u: sp.Symbol, cuts: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    """`expr` on each interval between consecutive `cuts`."""
    tables = {node: _branches(node, u, cuts) for node in _outermost_cases(expr, u)}
    for k, (start, end) in enumerate(pairwise(cuts)):
        chosen = expr.xreplace({node: table[k] for node, table in tables.items()})
        yield _smooth(chosen, {u: inside(start, end)})


def _outermost_cases(expr: sp.Basic, u: sp.Symbol) -> Iterator[sp.Piecewise]:
    if isinstance(expr, sp.Piecewise) and _rests_on(expr, u):
        yield expr
    elif not isinstance(expr, sp.Derivative | sp.Subs):
        for arg in expr.args:
            yield from _outermost_cases(arg, u)


def _branches(node: sp.Piecewise, u: sp.Symbol, cuts: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The branch for each layer. A condition is tested only between its own breaks, since to try
    each on each layer would take a time that grows with the square of their number."""
    table, open_layers = [sp.nan] * (len(cuts) - 1), list(range(len(cuts) - 1))
    for branch, condition in node.args:
        points = (p for edge in boundaries(condition, u) for p in zeros(edge, u))
        places = {bisect_left(cuts, by_value(p), hi=len(table), key=by_value) for p in points}
        for first, last in pairwise(sorted({0, *places, len(table)})):
            low, high = bisect_left(open_layers, first), bisect_left(open_layers, last)
            if low < high and holds(condition, {u: inside(cuts[first], cuts[first + 1])}):
                for k in open_layers[low:high]:
                    table[k] = branch
                del open_layers[low:high]
    return table


def _smooth(expr: sp.Expr, point: Point) -> sp.Expr:
    """The branches that hold near `point`, also under integrals."""
    if not expr.has(*SWITCHES) or isinstance(expr, sp.Derivative):
        return expr
    if isinstance(expr, sp.Subs):
        inner = _smooth(expr.expr, dict(zip(expr.variables, expr.point, strict=True)))
        return sp.Subs(inner, expr.variables, [_smooth(p, point) for p in expr.point])
    if isinstance(expr, sp.Integral):
        return _in_smooth_parts(expr, point)
    if isinstance(expr, sp.Piecewise):
        chosen = (branch for branch, condition in expr.args if holds(condition, point))
        return _smooth(next(chosen, sp.nan), point)
    if isinstance(expr, SWITCHES):
        return branch_at(expr, point)
    return expr.func(*(_smooth(arg, point) for arg in expr.args))


def _in_smooth_parts(integral: sp.Integral, point: Point) -> sp.Expr:
    *inner, (x, *ends) = integral.limits
    lower, upper = (_smooth(end, point) for end in ends)
    if inner or integral.function.has(sp.Integral):
        return integral.func(integral.function, *inner, (x, lower, upper))
    if not integral.function.has(*SWITCHES):
        return integral.func(integral.function, (x, lower, upper))

    def height(curve: sp.Expr) -> sp.Expr:
        return curve.xreplace(point)

    side = 1 if upper == sp.oo else compare(height(upper), height(lower)) or 1
    lower, upper = (lower, upper)[::side]
    kinks = {
        height(kink): kink
        for kink in _kinks(integral)
        if sampled(height(kink)).is_real is not False
        if lower == -sp.oo or compare(height(kink), height(lower)) > 0
        if upper == sp.oo or compare(height(upper), height(kink)) > 0
    }
    parts = []
    for a, b in pairwise([lower, *(kinks[h] for h in ascending(kinks)), upper]):
        branch = _smooth(integral.function, {**point, x: inside(height(a), height(b))})
        parts += [integral.func(branch, (x, a, b))] * (branch != 0)
    return side * sp.Add(*parts)
