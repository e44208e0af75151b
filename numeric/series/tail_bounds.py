"""A proved bound on the tail of a series, by the ratio test in interval arithmetic.

The term is bounded by a sum of *majorants* M, each a product of powers of polynomials, exponentials
and gamma functions. Then M(k + 1)/M(k) = kᵈ·B(1/k) for a rational function B. One evaluation of B
on the interval [0, 1/N] bounds that ratio by some q for all k ≥ N, and if q < 1 the tail is at most
M(N)/(1 − q).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.asymptotics import IN_GAMMAS, in_gammas
from lundberg.symbolic.numbers.balls import Compiler, Values

_H = sp.Dummy("h")  # 1/k
_MOST_MAJORANTS, _MOST_TERMS, _STEEPEST = 64, 200, 64


class _NoMajorant(Exception):
    """A factor is of no known kind."""


class _Ratio(NamedTuple):
    """|k^degree·body(1/k)|^power."""

    degree: int
    body: sp.Expr
    power: sp.Expr


class _Majorant(NamedTuple):
    """A product of `factors`. It is one only if each of `positives` is positive."""

    factors: tuple[sp.Expr, ...] = ()
    positives: tuple[sp.Expr, ...] = ()


class TailBound:
    """Bounds Σ|term| over k ≥ N. It is false if the term has no majorant.

    >>> k = sp.Symbol("k")
    >>> bound = TailBound(sp.sin(k) / sp.factorial(k), k, Compiler())
    >>> bool(bound.beyond({}, 20) < 1e-18), bool(TailBound(sp.log(k), k, Compiler()))
    (True, False)
    """

    def __init__(self, term: sp.Expr, k: sp.Symbol, compiler: Compiler) -> None:
        self._k, self._compiler = k, compiler
        try:
            self._parts = [
                (majorant, [r for factor in majorant.factors for r in _ratios(factor, k)])
                for majorant in _majorants(term, k)
            ]
        except _NoMajorant:
            self._parts = []

    def __bool__(self) -> bool:
        return bool(self._parts)

    def ratio(self, values: Values, start: int) -> arb:
        """A bound on the ratios of all majorants from `start` > 0 on; ∞ if there is none."""
        return max(
            (self._ratio(ratios, values, start) for _, ratios in self._parts), default=arb(0)
        )

    def beyond(self, values: Values, start: int) -> arb:
        """A bound on the tail from `start` > 0 on; ∞ if there is none."""
        total, here = arb(0), {**values, self._k: acb(start)}
        for (factors, positives), ratios in self._parts:
            size, ratio = acb(1), self._ratio(ratios, values, start)
            for factor in factors:
                size *= self._compiler(factor)(here)
            guards = (self._compiler(e)(here) for e in positives)
            if not (ratio.is_finite() and all(g.imag.is_zero() and g.real > 0 for g in guards)):
                return arb.pos_inf()
            if not size.is_zero():
                if not (ratio < 1 and size.is_finite()):
                    return arb.pos_inf()
                total += abs(size) / (1 - ratio)
        return total.upper()

    def _ratio(self, ratios: Sequence[_Ratio], values: Values, start: int) -> arb:
        interval = {**values, _H: acb(arb(0).union(1 / arb(start)))}
        bound = arb(1)
        for _, body, power in ratios:
            size, exponent = abs(self._compiler(body)(interval)), self._compiler(power)(values)
            if not (exponent.imag.is_zero() and size > 0):
                return arb.pos_inf()
            bound *= (size.lower() ** exponent.real).max(size.upper() ** exponent.real).upper()
        degree = self._compiler(sp.Add(*(r.degree * r.power for r in ratios)))(values).real
        return (bound * arb(start) ** degree).upper() if degree <= 0 else arb.pos_inf()


def _majorants(term: sp.Expr, k: sp.Symbol) -> list[_Majorant]:
    if not term.has(k) or _is_polynomial(term, k):
        return [_Majorant((term,))]
    if term.is_Add:
        return [majorant for part in term.args for majorant in _majorants(part, k)]
    is_power = term.is_Pow and term.exp.is_Integer and 0 < term.exp < _MOST_MAJORANTS
    if term.is_Mul or is_power:
        found = [_Majorant()]
        for factor in [term.base] * int(term.exp) if is_power else term.args:
            pairs = product(found, _majorants(factor, k))
            found = [_Majorant(a.factors + b.factors, a.positives + b.positives) for a, b in pairs]
            if len(found) > _MOST_MAJORANTS:
                raise _NoMajorant
        return found
    if isinstance(term, sp.sin | sp.cos | sp.sinc) and _is_polynomial(term.args[0], k):
        coefficients = sp.Poly(term.args[0], k).coeffs()
        return [_Majorant((), tuple(sp.exp(c, evaluate=False) for c in coefficients))]  # c is real
    if isinstance(term, sp.uppergamma | sp.lowergamma) and not term.args[1].has(k):
        return [_Majorant((sp.gamma(term.args[0]),), tuple(a for a in term.args if a != 0))]
    if isinstance(term, sp.Abs):
        return _majorants(term.args[0], k)
    if isinstance(term, sp.Sum) and len(term.limits) == 1:  # a partial sum, as in an Erlang tail
        (j, first, _), inner = term.limits[0], term.function
        if not sp.Tuple(inner, first).has(k) and first.is_finite:
            whole = sp.Sum(sp.Abs(inner, evaluate=False), (j, first, sp.oo))
            bound = TailBound(inner, j, Compiler())
            if bound and not whole.free_symbols and bound.ratio({}, 2**60) < 0.9:
                return [_Majorant((whole,))]
    return [_Majorant((term,))]


def _is_polynomial(expr: sp.Expr, k: sp.Symbol) -> bool:
    return bool(expr.is_polynomial(k)) and expanded_terms(expr) <= _MOST_TERMS


def _ratios(factor: sp.Expr, k: sp.Symbol, power: sp.Expr = sp.S.One) -> list[_Ratio]:
    """The factors of the ratio of factor^power at k + 1 to that at k."""
    if k not in factor.free_symbols:
        return []
    if factor.is_Mul:
        return [ratio for part in factor.args for ratio in _ratios(part, k, power)]
    base, exponent = factor.as_base_exp()
    if not base.has(k) and not (slope := exponent.diff(k)).has(k):
        return [_Ratio(0, sp.Pow(base, slope, evaluate=False), power)]
    if exponent != 1 and not exponent.has(k):
        return _ratios(base, k, power * exponent)
    if isinstance(factor, IN_GAMMAS):
        if factor.func is not sp.factorial and not factor.args[0].has(k):  # it may be at a pole
            name = sp.Dummy()
            ratios = _ratios(in_gammas(factor.func(name, factor.args[1])), k, power)
            return [r._replace(body=r.body.xreplace({name: factor.args[0]})) for r in ratios]
        return _ratios(in_gammas(factor), k, power)
    if isinstance(factor, sp.gamma):
        slope, shift = factor.args[0].diff(k), factor.args[0].xreplace({k: sp.S.Zero})
        if slope.is_Integer and abs(slope) <= _STEEPEST:
            steps = range(slope) if slope > 0 else range(slope, 0)
            return [_Ratio(1, slope + (shift + j) * _H, sp.sign(slope) * power) for j in steps]
    elif _is_polynomial(factor, k):
        polynomial = sp.Poly(factor, k)
        degree = polynomial.degree()
        top, bottom = (
            sp.Add(*(c * _H ** (degree - j) for (j,), c in p.terms()))
            for p in (sp.Poly(factor.xreplace({k: k + 1}) - factor, k), polynomial)
        )
        return [_Ratio(0, 1 + top / bottom, power)]
    raise _NoMajorant
