"""The kernel K of the equation for m′, its iterates, and its resolvent K*."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.law import Law
from lundberg.derivations.methods.collocation.problem import ForcedEquation
from lundberg.derivations.symbols import u, x, y
from lundberg.numeric.collocation.volterra import solve_volterra
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    ball_function,
    compile_node,
    current_precision,
    enclose,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.special import Special


def iterated_kernel(
    claims: Law, arrival_rate: sp.Expr, rate: sp.Expr, discount: sp.Expr, order: int
) -> sp.Expr:
    """Kⁿ(x, y), with K(x, y) = (δ + λ·F̄(x − y))/p(x)."""
    notation = Notation()

    def kernel(end: sp.Expr, start: sp.Expr) -> sp.Expr:
        tail = claims._written(notation, end - start, is_tail=True)
        return (discount + arrival_rate * tail) / rate.xreplace({u: end})

    def iterate(n: int, end: sp.Expr) -> sp.Expr:
        s = sp.Dummy(f"s_{n - 1}")
        return (
            Quadrature(kernel(end, s) * iterate(n - 1, s), (s, y, end)) if n > 1 else kernel(end, y)
        )

    return iterate(order, x)


def volterra_solution(
    problem: ForcedEquation,
    free_term: Callable[[Ball, Callable[[Ball], Ball]], Ball],
    start: Ball,
    end: Ball,
) -> Callable[[Ball], Ball]:
    """p·φ on [start, end], where p(x)·φ(x) = free_term(x, k) + ∫ k(x − s)·φ(s) ds, k = δ + λF̄.

    The product is solved for, since it does not jump where p does.
    """
    tail = problem.claims._written(Notation(), x, is_tail=True)
    compiled = ball_function(problem.discount + problem.arrival_rate * tail)
    premium = ball_function(problem.premium.expr)

    def k(gap: Ball) -> Ball:
        return compiled({x: acb(gap)}).real

    inner = (b for b in (enclose(point).real for point in problem.breaks) if start < b < end)
    return solve_volterra(
        lambda a, s: k(a - s) / premium({u: acb(s)}).real,
        lambda a: free_term(a, k),
        [start, *inner, end],
        float(problem.unit),
    )


class ScaledResolvent(Special):
    """`ScaledResolvent(x, y, problem)` is p(x)·K*(x, y)."""

    label, shown, is_costly = "Q", 2, True


@compile_node.register(ScaledResolvent)
def _scaled_resolvent(expr: ScaledResolvent, compiler: Compiler) -> BallFunction:
    end, start = map(compiler, expr.args[:2])
    problem: ForcedEquation = expr.args[2].family.solver.problem

    def evaluate(values: Any) -> Ball:
        a, b = start(values).real, end(values).real
        if not (a.is_finite() and b.is_finite()):
            return unknown()
        if a < 0:
            raise ModelError(f"the resolvent needs y ≥ 0, got y = {float(a):g}")
        if b < a:
            return acb(0)
        units = 1 << int(float(b - a) / float(problem.unit)).bit_length()
        return acb(_from_start(problem, a.mid().man_exp(), units, current_precision())(b))

    return evaluate


@lru_cache(maxsize=16)
def _from_start(
    problem: ForcedEquation, start: tuple[Any, Any], units: int, bits: int
) -> Callable[[Ball], Ball]:
    with precision(bits):
        a = arb(start)
        return volterra_solution(
            problem, lambda b, k: k(b - a), a, a + enclose(units * problem.unit).real
        )
