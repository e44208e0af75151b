"""Theorem 2.1 as a SymPy expression that evaluates itself, and the closed forms for exponential
claims."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from flint import acb

from lundberg.derivations.methods.collocation.solver import Solver
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.differences import derivative
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    as_exact,
    compile_node,
    enclose,
    unknown,
)
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.special import GammaTail, Special, gamma_density, is_large
from lundberg.symbolic.numbers.unevaluated import Slope, Unevaluated

_X, _Y, _L = (sp.Dummy(name, positive=True) for name in "xyL")


class Named(Unevaluated):
    """A function of the paper, inside a formula that only shows it."""

    names: tuple[str, str]

    def _sympystr(self, printer: Any) -> str:
        return f"{self.names[0]}({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{self.names[1]}({', '.join(map(printer._print, self.args))})"


class Resolvent(Named):
    names = "Kstar", "K^{*}"


class Rate(Named):
    names = "p", "p"


class Zeta(Named):
    names = "zeta", r"\zeta"


class Held(Family):
    """Lets an expression carry a solver."""

    solver_for: ClassVar[Any] = Solver

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self.solver = self.solver_for(problem)

    def at(self, values: tuple[sp.Expr, ...]) -> Held:
        return _held_at(self, values) if values else self

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(0)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return "solver"


@lru_cache(maxsize=8)
def _held_at(held: Held, values: tuple[sp.Expr, ...]) -> Held:
    problem = held.solver.problem
    return type(held)(problem.with_values(dict(zip(problem.symbols, values, strict=True))))


class Solved(Special):
    """`Solved(u, order, solver, formula, *parameters)` prints as `formula`, and has the solver's
    value."""

    is_costly = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        point, order, *rest = self.args
        if sp.Tuple(*rest[2:]).has(symbol):
            return Slope.of(self, symbol)
        return Solved(point, order + 1, *rest) * point.diff(symbol)

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    @property
    def written_as(self) -> sp.Expr:
        point, order, _, formula, *_ = self.args
        if not order:
            return formula
        slope = (
            sp.Derivative(sp.UnevaluatedExpr(formula), point, order) if point.is_Symbol else None
        )
        return slope or sp.Function(f"m^({order})")(point)

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.written_as)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.written_as)}\right)" + (f"^{{{exp}}}" if exp else "")


@compile_node.register(Solved)
def _solved(expr: Solved, compiler: Compiler) -> BallFunction:
    point, order = compiler(expr.args[0]), int(expr.args[1])
    solver = expr.args[2].family.at(expr.args[4:]).solver

    def evaluate(values: Any) -> Ball:
        surplus = point(values)
        if surplus.real < 0 or not surplus.imag.contains(0):
            raise ModelError("the expression holds for real u ≥ 0 only; call the formula itself")
        if not surplus.is_finite():
            return unknown()
        if not order:
            return acb(solver.ball(surplus.real))
        if hasattr(solver, "derivative"):
            return acb(solver.derivative(surplus.real, order))
        return derivative(
            lambda a: acb(solver.ball(enclose(a).real)), as_exact(surplus.real), order
        )

    return evaluate


def growth(start: sp.Expr, end: sp.Expr, variable: sp.Symbol = _X) -> sp.Expr:
    return 1 + Quadrature(Resolvent(variable, start), (variable, start, end))


def _forced(end: sp.Expr, arrival_rate: sp.Expr) -> sp.Expr:
    return Quadrature(arrival_rate * Zeta(_X) / Rate(_X) * growth(_X, end, _Y), (_X, 0, end))


def theorem(problem: Any, is_ruin_probability: bool) -> sp.Expr:
    """(2.1). Its integrals to ∞ may diverge, so it is the limit of its cut-off form."""
    zero, rate = sp.S.Zero, problem.arrival_rate
    if is_ruin_probability:
        return Quadrature(Resolvent(_X, 0), (_X, u, sp.oo)) / growth(zero, sp.oo, _X)
    end = _L if problem.ceiling == sp.oo else problem.ceiling
    at_end, at_u = (_forced(a, rate) if problem.omega != 0 else zero for a in (end, u))
    start = (problem.top_value + at_end) / growth(zero, end, _X)
    start = sp.Limit(start, _L, sp.oo) if problem.ceiling == sp.oo else start
    return sp.Mul(start, growth(zero, u, _X)) - at_u


def solved(held: Held, formula: sp.Expr) -> sp.Expr:
    problem = held.solver.problem
    inside = Solved(u, 0, Member(held, ()), formula, *problem.symbols)
    if problem.ceiling == sp.oo:
        return inside
    return cases([(inside, below(u, problem.ceiling)), (problem.top_value, sp.true)])


def exponential_resolvent(
    beta: sp.Expr, arrival_rate: sp.Expr, rate: sp.Expr, point: sp.Expr
) -> sp.Expr:
    """K*(x, 0) = λ/p(x)·exp(∫ (λ/p − β)) from 0 to x, for exponential claims and no discount."""
    slope = (arrival_rate / rate - beta).xreplace({u: _Y})
    exponent: sp.Expr = Quadrature(slope, (_Y, 0, point))
    if slope.is_rational_function(_Y) and not slope.free_symbols - {_Y}:
        fractions = sp.Add.make_args(sp.apart(slope, _Y))
        if all(sp.degree(sp.denom(part), _Y) <= 1 for part in fractions):
            exponent = sp.Add(*(_integral_of_fraction(part, point) for part in fractions))
    return arrival_rate / rate.xreplace({u: point}) * sp.exp(exponent, evaluate=False)


def _integral_of_fraction(part: sp.Expr, point: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(part)
    if not bottom.has(_Y):
        return sp.Poly(part, _Y).integrate().as_expr(point)
    return top / bottom.diff(_Y) * sp.log(bottom.xreplace({_Y: point}) / bottom.xreplace({_Y: 0}))


def by_quadratures(beta: sp.Expr, arrival_rate: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """ψ for exponential claims and any premium that lets the surplus escape."""
    density = exponential_resolvent(beta, arrival_rate, rate, _X)
    return Quadrature(density, (_X, u, sp.oo)) / (1 + Quadrature(density, (_X, 0, sp.oo)))


def segerdahl(beta: sp.Expr, arrival_rate: sp.Expr, c: sp.Expr, r: sp.Expr) -> sp.Expr:
    """The same for p = c + r·u, where both integrals are incomplete gamma functions."""
    a, start = arrival_rate / r, beta * c / r
    if is_large(a):
        bottom = GammaTail(a, start) + gamma_density(a + 1, start)
        return GammaTail(a, start + beta * u) / bottom
    top, bottom = (sp.uppergamma(a, point, evaluate=False) for point in (start + beta * u, start))
    return top / (bottom + sp.Pow(start, a, evaluate=False) * sp.exp(-start) / a)
