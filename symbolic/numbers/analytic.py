"""Compile an integrand for Arb's integration, which proves its error by Cauchy's inequality.

Arb evaluates the integrand on complex balls around the path, and asks for a ball that says nothing
wherever it is not analytic. A pole does that of itself. A branch cut or a kink must be looked for,
or the radius of the integral would be small and wrong.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from itertools import combinations

import sympy as sp
from flint import acb, arb
from sympy.core.relational import Relational

from lundberg.symbolic.errors import brief
from lundberg.symbolic.numbers.balls import (
    RELATION_SIGNS,
    BallFunction,
    Compiler,
    NoBallRule,
    Values,
    unknown,
)
from lundberg.symbolic.numbers.branches import SWITCHES
from lundberg.symbolic.numbers.functions import CUT_ALONG_NEGATIVES, MEROMORPHIC

# Among the values, 1 under this key asks for a proof that the function is analytic, and 0 does not.
ANALYTIC = sp.Dummy("analytic")

# For each function, what is 0 or negative on its cuts.
_CUTS: dict[sp.FunctionClass, Callable[[acb], acb]] = {
    **dict.fromkeys((*CUT_ALONG_NEGATIVES, sp.expint), lambda a: a),
    **dict.fromkeys((sp.atan, sp.asinh), lambda a: 1 + a * a),
    **dict.fromkeys((sp.asin, sp.acos, sp.atanh), lambda a: 1 - a * a),
    sp.acosh: lambda a: a - 1,
}


class AnalyticCompiler(Compiler):
    """For a function of `variable`. A node that has no such rule raises `NoBallRule`.

    >>> x = sp.Symbol("x")
    >>> f, across_the_kink = AnalyticCompiler(x)(abs(x - 1)), acb(arb(1, 0.5))
    >>> [f({x: across_the_kink, ANALYTIC: acb(flag)}).is_finite() for flag in (0, 1)]
    [True, False]
    """

    def __init__(self, variable: sp.Symbol) -> None:
        super().__init__()
        self._variable = variable

    def rule(self, expr: sp.Basic) -> BallFunction:
        if not expr.has(self._variable) or expr.is_Symbol or expr.is_Add or expr.is_Mul:
            return super().rule(expr)
        if isinstance(expr, SWITCHES):
            return self._switch(expr)
        if expr.is_Pow:
            is_plain = expr.exp.is_Integer or not expr.base.has(self._variable)
            return super().rule(expr) if is_plain else self._power(expr)
        if not sp.Tuple(*expr.args[:-1]).has(self._variable):
            if expr.func in MEROMORPHIC:
                return super().rule(expr)
            if expr.func in _CUTS:
                return self._off_the_cut(expr, expr.args[-1], _CUTS[expr.func])
        raise NoBallRule(f"cannot prove the error of an integral of {brief(expr)}")

    def _off_the_cut(
        self, expr: sp.Expr, inner: sp.Expr, cut: Callable[[acb], acb]
    ) -> BallFunction:
        function, argument = super().rule(expr), self(inner)

        def evaluate(values: Values) -> acb:
            if values[ANALYTIC].is_zero():
                return function(values)
            edge = cut(argument(values))
            return function(values) if edge.real > 0 or not edge.imag.contains(0) else unknown()

        return evaluate

    def _power(self, expr: sp.Pow) -> BallFunction:
        """A positive power is bounded near 0, though its logarithm is not."""
        function, (base, exponent) = (
            self._off_the_cut(expr, expr.base, lambda a: a),
            map(self, expr.args),
        )

        def evaluate(values: Values) -> acb:
            if (value := function(values)).is_finite() or not values[ANALYTIC].is_zero():
                return value
            if not ((power := exponent(values)).imag.is_zero() and power.real > 0):
                return value
            disc = arb(0, (base(values).abs_upper() ** power.real).abs_upper())
            return acb(disc, disc)

        return evaluate

    def _switch(self, expr: sp.Expr) -> BallFunction:
        """Away from its breaks, a switch is continued as the branch that the real parts choose."""
        gaps, options, choose = _choices(expr)
        deciders, branches = [*map(self, gaps)], [*map(self, options)]
        chosen = cache(lambda *signs: self(choose(dict(zip(gaps, signs, strict=True)))))

        def evaluate(values: Values) -> acb:
            balls, is_on_path = [gap(values) for gap in deciders], values[ANALYTIC].is_zero()
            if is_on_path and not all(ball.imag.is_zero() for ball in balls):
                return unknown()
            if all(ball.is_zero() or not ball.real.contains(0) for ball in balls):
                return chosen(*((ball.real > 0) - (ball.real < 0) for ball in balls))(values)
            return reduce(acb.union, (f(values) for f in branches)) if is_on_path else unknown()

        return evaluate


def _choices(
    switch: sp.Expr,
) -> tuple[list[sp.Expr], list[sp.Expr], Callable[[dict[sp.Expr, int]], sp.Expr]]:
    """The expressions whose signs decide, the branches, and the branch for given signs."""
    if isinstance(switch, sp.Piecewise):
        relations = sp.Tuple(*(pair.cond for pair in switch.args)).atoms(Relational)

        def first_that_holds(signs: dict[sp.Expr, int]) -> sp.Expr:
            truth = {r: sp.S(signs[r.lhs - r.rhs] in RELATION_SIGNS[r.rel_op]) for r in relations}
            return next((f for f, holds in switch.args if holds.xreplace(truth) == sp.true), sp.nan)

        return [r.lhs - r.rhs for r in relations], [f for f, _ in switch.args], first_that_holds
    if isinstance(switch, sp.Min | sp.Max):
        side = 1 if isinstance(switch, sp.Max) else -1
        return (
            [a - b for a, b in combinations(switch.args, 2)],
            [*switch.args],
            lambda signs: reduce(lambda a, b: a if side * signs[a - b] > 0 else b, switch.args),
        )
    gap, *others = switch.args
    is_size = isinstance(switch, sp.Abs)
    options = [k * gap if is_size else switch.func(k, *others) for k in (0, 1, -1)]
    return [gap], options, lambda signs: options[signs[gap]]
