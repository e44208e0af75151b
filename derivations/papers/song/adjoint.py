"""The inner integral of Theorem 2.1, for every starting point from one solve.

Z(a) = 1 + ∫ K*(s, a) ds over a < s < b solves Z(a) = 1 + ∫ Z(s)·K(s, a) ds over the same range,
since K* = K + K*K. Here K(s, a) = k(s − a)/p(s), and k(s − a) is a short sum of products, so a few
running integrals carry all that lies above. The equation is solved downward from b by Gauss
collocation. The model solves another one, (1.2), so the two can check each other.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import acb, arb, arb_mat, arb_poly

from lundberg.numeric.collocation.marching import solve_volterra
from lundberg.numeric.quadrature.gauss import diagonal, gauss, identity, solve
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    Values,
    ball_function,
    compile_node,
    current_precision,
    enclose,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import smooth_parts
from lundberg.symbolic.numbers.estimates import estimated, wants_second_opinion
from lundberg.symbolic.numbers.special import Special

_PANELS_PER_UNIT = 2


class Growth(Special):
    """`Growth(a, b, k, p)` is Z(a), for a number b and two `Lambda`s."""

    label, shown = "Z", 2


class _Curve:
    """Z as a polynomial on each panel, from its values at `order` nodes."""

    def __init__(self, end: sp.Expr, k: sp.Lambda, p: sp.Lambda, order: int) -> None:
        (s,), rule = k.variables, gauss(order)
        products = read_exppoly(k.expr, s).separated()
        uppers = [ball_function(Notation().expr(g, s) / p(s)) for g, _ in products]
        lowers = [ball_function(Notation().expr(h, s)) for _, h in products]
        self._edges = _edges(p(s), s, end)
        self._polynomials: list[arb_poly] = []
        above = arb_mat(len(products), 1)
        for a, b in reversed(list(pairwise(self._edges))):
            nodes = [acb(a + (b - a) * node) for node in rule.nodes]
            upper = arb_mat([[g({s: node}).real for node in nodes] for g in uppers]) * (b - a)
            lower = arb_mat([[h({s: -node}).real for h in lowers] for node in nodes])
            pairs = zip((lower * upper).entries(), rule.from_right.entries(), strict=True)
            own = arb_mat(order, order, [kernel * weight for kernel, weight in pairs])
            values = solve(identity(order) - own, arb_mat([[1]] * order) + lower * above)
            above += upper * diagonal(rule.weights.entries()) * values
            self._polynomials.insert(0, rule.polynomial(values))

    def __call__(self, point: arb) -> arb:
        k = min(max(bisect_right(self._edges, point), 1), len(self._polynomials)) - 1
        a, b = self._edges[k : k + 2]
        return self._polynomials[k]((2 * point - a - b) / (b - a)).mid()


def _edges(premium: sp.Expr, s: sp.Symbol, end: sp.Expr) -> list[arb]:
    edges = [sp.S.Zero]
    for a, b, _ in smooth_parts(premium, s, sp.S.Zero, end):
        count = int(sp.ceiling((b - a) * _PANELS_PER_UNIT))
        edges += [a + (b - a) * (k + 1) / count for k in range(count)]
    return [enclose(edge).real.mid() for edge in edges]


@lru_cache(maxsize=32)
def _curves(end: sp.Expr, k: sp.Lambda, p: sp.Lambda, bits: int) -> list[_Curve]:
    with precision(2 * bits):
        return [_Curve(end, k, p, bits // 4 + extra) for extra in (4, 8)]


@lru_cache(maxsize=32)
def _marched(end: sp.Expr, k: sp.Lambda, p: sp.Lambda, bits: int) -> Callable[[arb], arb]:
    """Z by another method, which marches in the distance below b with the kernel as it stands."""
    (s,), top = k.variables, enclose(end).real
    kernel, rate = (ball_function(f(s)) for f in (k, p))
    starts = (enclose(a).real for a, _, _ in reversed(smooth_parts(p(s), s, sp.S.Zero, end)))
    below = solve_volterra(
        lambda v, w: (kernel({s: acb(v - w)}) / rate({s: acb(top - w)})).real,
        lambda v: arb(1),
        [arb(0), *(top - a for a in starts)],
        1,
    )
    return lambda a: below(top - a)


@compile_node.register(Growth)
def _growth(expr: Growth, compiler: Compiler) -> BallFunction:
    """The gap to a run of lower order is the error."""
    start = compiler(expr.args[0])

    def evaluate(values: Values) -> Ball:
        point = start(values).real
        if not point.is_finite():
            return unknown()
        if wants_second_opinion():
            return acb(_marched(*expr.args[1:], current_precision())(point.mid()))
        curves = _curves(*expr.args[1:], current_precision())
        rough, fine = (curve(point.mid()) for curve in curves)
        rounding = abs(fine) * arb(2) ** (8 - current_precision())
        return acb(estimated(fine, 8 * abs(fine - rough) + rounding, "collocation"))

    return evaluate
