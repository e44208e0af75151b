"""The integrals of the ledgers: term by term where that is possible, and each only once.

Most integrands are sums of terms a·sᵏ·e^(rs). With a and r in balls,

    ∫₀ᴸ sᵏ·e^(rs) ds = L^(k+1)/(k + 1)·₁F₁(k + 1; k + 2; rL),   ∫₀^∞ sᵏ·e^(rs) ds = k!/(−r)^(k+1).

That proves its error and is far quicker than quadrature. It uses none of the algebra by which the
models integrate, so it can still check them. Any other integrand goes to quadrature, and so does
one with a term that is not seen to decay.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, reduce
from typing import Any

import sympy as sp
from flint import acb

from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    remember_best,
)
from lundberg.symbolic.numbers.branches import SWITCHES, smooth_parts

# The coefficient of each power and rate. A rate is the sum of those that its tuple numbers.
_Terms = dict[tuple[int, tuple[int, ...]], Ball]
_MOST_TERMS = 2000


class Integral(Quadrature):
    """A SymPy `Integral` that is evaluated as this module says.

    It stays as it is written. SymPy's own would merge a nest into one integral with several
    limits, and work through a `Piecewise` again whenever a value is put into it.
    """

    def __new__(cls, function: sp.Expr, *limits: Any) -> Integral:
        *inner, outer = limits
        integrand = cls(function, *inner) if inner else sp.sympify(function)
        integral: Integral = sp.Expr.__new__(cls, integrand, sp.Tuple(*outer))
        integral.is_commutative = True
        return integral

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(_free_symbols(self))


@lru_cache(maxsize=512)
def _free_symbols(integral: Integral) -> set[sp.Symbol]:
    ((variable, lower, upper),) = integral.limits
    return {*(integral.function.free_symbols - {variable}), *sp.Tuple(lower, upper).free_symbols}


class _NotElementary(Exception):
    """The integrand is not a sum of such terms."""


class _Expansion:
    """Expands in s = variable − start, at the working precision."""

    def __init__(self, compiler: Compiler, variable: sp.Symbol, start: Ball) -> None:
        self._compiler, self._variable, self._start = compiler, variable, start
        self._rates: list[Ball] = []
        self._terms = cache(self._expanded)

    def _expanded(self, expr: sp.Expr) -> _Terms:
        if not self._compiler.has_symbol(expr):
            return {(0, ()): self._compiler(expr)({})}
        if expr == self._variable:
            return {(0, ()): self._start, (1, ()): acb(1)}
        if expr.is_Add:
            total: _Terms = {}
            for terms in map(self._terms, expr.args):
                total |= {key: total.get(key, 0) + a for key, a in terms.items()}
            return total
        if expr.is_Mul:
            return reduce(_product, map(self._terms, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return reduce(_product, [self._terms(expr.base)] * int(expr.exp))
        if isinstance(expr, sp.exp):
            return self._exponential(expr.exp, acb(1), acb(1))
        if isinstance(expr, sp.cos | sp.sin):
            half = acb(0.5) if isinstance(expr, sp.cos) else acb(0, -0.5)
            up = self._exponential(expr.args[0], acb(0, 1), half)
            return up | self._exponential(expr.args[0], acb(0, -1), half.conjugate())
        raise _NotElementary

    def _exponential(self, exponent: sp.Expr, unit: Ball, factor: Ball) -> _Terms:
        """factor·e^(unit·exponent)."""
        line = self._terms(exponent)
        if line.keys() - {(0, ()), (1, ())}:
            raise _NotElementary
        self._rates.append(unit * line[1, ()])
        return {(0, (len(self._rates) - 1,)): factor * (unit * line[0, ()]).exp()}

    def integral(self, integrand: sp.Expr, length: Ball | None) -> Ball:
        """Over 0 < s < `length`, where None stands for ∞."""
        total = acb(0)
        for (k, indices), a in self._terms(integrand).items():
            rate = sum((self._rates[index] for index in indices), acb(0))
            if length is not None:
                total += a * length ** (k + 1) / (k + 1) * (rate * length).hypgeom_1f1(k + 1, k + 2)
            elif rate.real < 0:
                total += a * math.factorial(k) / (-rate) ** (k + 1)
            else:
                raise _NotElementary
        return total


def _product(first: _Terms, second: _Terms) -> _Terms:
    if len(first) * len(second) > _MOST_TERMS:
        raise _NotElementary
    terms: _Terms = {}
    for (j, some), a in first.items():
        for (k, others), b in second.items():
            key = j + k, some + others
            terms[key] = terms.get(key, 0) + a * b
    return terms


def _term_by_term(integral: sp.Integral, compiler: Compiler) -> Ball:
    ((variable, lower, upper),) = integral.limits
    parts = [(lower, upper, integral.function)]
    if integral.function.has(*SWITCHES):
        if not upper > lower:
            raise _NotElementary
        parts = smooth_parts(integral.function, variable, lower, upper)
    total = acb(0)
    for a, b, integrand in parts:
        length = None if b == sp.oo else compiler(b - a)({})
        total += _Expansion(compiler, variable, compiler(a)({})).integral(integrand, length)
    if not total.is_finite():
        raise _NotElementary
    return total


def _by_quadrature(integral: Integral, compiler: Compiler) -> BallFunction:
    return compile_node.dispatch(sp.Integral)(integral, compiler)


@lru_cache(maxsize=512)
def _value(integral: Integral) -> Callable[[], Ball]:
    def compute() -> Ball:
        compiler = Compiler()
        with suppress(_NotElementary, ModelError):
            return _term_by_term(integral, compiler)
        return _by_quadrature(integral, compiler)({})

    return remember_best(compute)


@compile_node.register(Integral)
def _integral(expr: Integral, compiler: Compiler) -> BallFunction:
    if compiler.has_symbol(expr):
        return _by_quadrature(expr, compiler)
    return lambda values: _value(expr)()
