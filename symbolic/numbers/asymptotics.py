"""The leading term of an expression as its variable grows, by exact algebra of bounded depth.

Each part is written as C·e^E·(1 + o(1)), with a number C ≠ 0 and an exponent E that is right up to
o(1). Products add their exponents, and a sum keeps its largest terms. No series is expanded, so the
answer is `None` wherever leading terms cancel. That is the price of never running long, as
`sympy.limit` can. See Hardy, *Orders of Infinity*.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import sympy as sp

from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.balls import may_be_real
from lundberg.symbolic.numbers.decide import compare, sign
from lundberg.symbolic.numbers.functions import CUT_ALONG_NEGATIVES, MEROMORPHIC
from lundberg.symbolic.numbers.substitution import safe_power, substituted
from lundberg.symbolic.numbers.tidy import is_larger_than

_X = sp.Dummy("x", positive=True)
_MOST_STEPS, _MOST_NODES, _MOST_TERMS = 600, 200, 100
_ODD = (sp.sin, sp.tan, sp.sinh, sp.tanh, sp.asin, sp.atan, sp.asinh, sp.atanh, sp.erf, sp.Si)
_LEVEL_OFF = (sp.atan, sp.tanh, sp.coth, sp.erf, sp.Si, sp.sign, sp.Heaviside)
IN_GAMMAS = (sp.factorial, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.beta)


@cache
def _tower() -> list[sp.Expr]:
    """x, log x, log log x, …: each is negligible beside the one before."""
    return list(accumulate(range(5), lambda below, _: sp.log(below), initial=_X))


class _Unknown(Exception):
    """The leading term cannot be read off."""


class _Leading(NamedTuple):
    """coefficient·e^exponent. With no coefficient, the size is only at most of that order."""

    coefficient: sp.Expr | None
    exponent: sp.Expr


def limit_of(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: int = 1) -> sp.Expr | None:
    """The limit, which may be ±∞, as `variable` nears `point` from above (`side` 1) or below (−1).

    >>> n = sp.Symbol("n")
    >>> limit_of((1 + 2 / n) ** n, n, sp.oo), limit_of(n / sp.log(n), n, sp.oo)
    (exp(2), oo)
    >>> limit_of((sp.sin(n) - n) / n**3, n, sp.S.Zero) is None
    True
    """
    with suppress(_Unknown, ModelError, PrecisionError):
        return _Analysis().limit(_towards(expr, variable, point, side))
    return None


def sides_of(limit: sp.Limit) -> tuple[int, ...]:
    """From where the variable nears its point: 1 is from above."""
    return {"+": (1,), "-": (-1,), "+-": (1, -1)}[str(limit.args[3])]


def infinite_part(node: sp.Expr) -> sp.Expr | None:
    """∞ or −∞ if a `Sum`, an `Integral` or a `Limit` of numbers is proved to be that, and NaN if
    it is proved to have no value at all. None proves nothing.

    >>> k = sp.Symbol("k")
    >>> [infinite_part(sp.Sum(term, (k, 1, sp.oo))) for term in (1 / k, (-1) ** k, 1 / k**2)]
    [oo, nan, None]
    """
    if isinstance(node, sp.Limit):
        function, variable, point = node.args[:3]
        limits = [limit_of(function, variable, point, side) for side in sides_of(node)]
        first, last = limits[0], limits[-1]
        if first is None or last is None:
            return None
        return sp.nan if compare(first, last) else first if first.is_infinite else None
    if isinstance(node, sp.Product):
        return None
    if len(node.limits) != 1 or len(node.limits[0]) != 3 or node.free_symbols:
        return None
    (variable, lower, upper), parts = node.limits[0], []
    if not (upper - lower).is_extended_positive:
        return None
    for end, side in ((lower, 1), (upper, -1)):
        with suppress(_Unknown, ModelError, PrecisionError):
            if end.is_infinite or isinstance(node, sp.Integral):
                f = _towards(node.function, variable, end, side)
                parts.append(_tail(f if end.is_infinite else f / _X**2, isinstance(node, sp.Sum)))
    return sp.Add(*parts) or None


def _tail(f: sp.Expr, is_sum: bool) -> sp.Expr:
    """±∞ if f keeps its sign and is no smaller than 1/(x·log x), NaN for the terms of a sum that
    do not tend to 0, and else 0."""
    analysis = _Analysis()
    coefficient, exponent = analysis.leading(f)
    if coefficient is not None:
        is_small = analysis.limit(exponent + _tower()[1] + _tower()[2]) == -sp.oo
        return sp.S.Zero if is_small else sign(coefficient) * sp.oo
    pairs = (factor.as_base_exp() for factor in sp.Mul.make_args(f))
    size = sp.Mul(*((-base if base.is_number and base < 0 else base) ** k for base, k in pairs))
    return sp.nan if is_sum and analysis.limit(size) != 0 else sp.S.Zero


def _towards(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, side: int) -> sp.Expr:
    """`expr` in a variable that rises to ∞ instead."""
    is_real = not expr.has(sp.I, sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative)
    if not is_real or expr.free_symbols - {variable} or is_larger_than(expr, _MOST_NODES):
        raise _Unknown
    place = sp.sign(point) * _X if point.is_infinite else point + side / _X
    return substituted(expr, {variable: place})


class _Analysis:
    """One question, with a bound on the steps spent on it."""

    def __init__(self) -> None:
        self._steps = 0

    def limit(self, f: sp.Expr) -> sp.Expr:
        if not f.has(_X):
            return f
        if expanded_terms(f) <= _MOST_TERMS:
            constant, moving = sp.expand_mul(f).as_independent(_X, as_Add=True)
            parts = [term.as_independent(_X, as_Add=False) for term in sp.Add.make_args(moving)]
            if moving == 0 or all(scale in _tower() for _, scale in parts):
                sides = (sign(sp.Add(*(c for c, s in parts if s == level))) for level in _tower())
                return next((side * sp.oo for side in sides if side), constant)
        coefficient, exponent = self.leading(f)
        if (trend := self.limit(exponent)) == -sp.oo:
            return sp.S.Zero
        if coefficient is None:
            raise _Unknown
        return sign(coefficient) * sp.oo if trend == sp.oo else coefficient * sp.exp(trend)

    def leading(self, f: sp.Expr) -> _Leading:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise _Unknown
        if not f.has(_X):
            if not may_be_real(f) or not sign(f):
                raise _Unknown
            return _Leading(f, sp.S.Zero)
        if f in _tower()[:-1]:
            return _Leading(sp.S.One, sp.log(f))
        if f.is_Mul:
            coefficients, exponents = zip(*map(self.leading, f.args), strict=True)
            product = None if None in coefficients else sp.Mul(*coefficients)
            return _Leading(product, sp.Add(*exponents))
        if f.is_Add:
            return self._sum(f)
        if isinstance(f, sp.exp):
            return self._exponential(f.exp)
        return self._power(*f.args) if f.is_Pow else self._function(f)

    def _exponential(self, exponent: sp.Expr) -> _Leading:
        with suppress(_Unknown):
            if (limit := self.limit(exponent)) not in (sp.oo, -sp.oo):
                return _Leading(sp.exp(limit), sp.S.Zero)
        self.leading(exponent)  # it must be real
        return _Leading(sp.S.One, exponent)

    def _sum(self, f: sp.Expr) -> _Leading:
        terms = [*map(self.leading, f.args)]
        top = terms[0].exponent
        for _, exponent in terms[1:]:
            top = exponent if self.limit(exponent - top) == sp.oo else top
        shares = [(c, self.limit(exponent - top)) for c, exponent in terms]
        largest = [(c, share) for c, share in shares if share != -sp.oo]
        if any(c is None for c, _ in largest):
            return _Leading(None, top)
        if sign(total := sp.Add(*(c * sp.exp(share) for c, share in largest))):
            return _Leading(total, top)
        if len(f.args) == 2:  # a − a·e^w is about −a·w
            for a, b in (f.args, f.args[::-1]):
                base, power = (-b / a).as_base_exp()
                if base.is_number and base.is_positive and power.has(_X):
                    return self.leading(-a * power * sp.log(base))
        if f.is_rational_function(_X) and expanded_terms(f) <= _MOST_TERMS:
            top, bottom = map(sp.expand, f.as_numer_denom())
            return self.leading(top / bottom)
        raise _Unknown

    def _power(self, base: sp.Expr, power: sp.Expr) -> _Leading:
        coefficient, exponent = self.leading(base)
        if not power.has(_X):
            if coefficient is None and power.is_Integer and power > 0:
                return _Leading(None, power * exponent)
            if coefficient is not None and (power.is_Integer or sign(coefficient) > 0):
                return _Leading(safe_power(coefficient, power), power * exponent)
        elif coefficient is not None:
            side = sign(coefficient)
            size = self._exponential(power * sp.log(side * base))
            return size if side > 0 else _Leading(None, size.exponent)
        raise _Unknown

    def _function(self, f: sp.Expr) -> _Leading:
        if isinstance(f, IN_GAMMAS):
            if (plain := in_gammas(f)).has(sp.zoo, sp.nan):
                raise _Unknown
            return self.leading(plain)
        *orders, w = f.args[:1] if isinstance(f, sp.Heaviside) else f.args
        if not isinstance(w, sp.Expr) or any(order.has(_X) for order in orders):
            raise _Unknown
        if isinstance(f, sp.Abs):
            coefficient, exponent = self.leading(w)
            return _Leading(coefficient and abs(coefficient), exponent)
        limit = self.limit(w)
        if isinstance(f, sp.log):
            return self._logarithm(w, limit)
        if limit in (sp.oo, -sp.oo):
            return self._far_out(f, w, sign(limit))
        if limit == 0 and isinstance(f, (*_ODD, sp.gamma, sp.cot, sp.coth)):
            return self.leading(f.func(_X).diff(_X).subs(_X, 0) * w if f.func in _ODD else 1 / w)
        is_continuous = f.func in (*MEROMORPHIC, *_ODD) or (
            f.func in CUT_ALONG_NEGATIVES and sign(limit) > 0
        )
        if not is_continuous:
            raise _Unknown
        return self.leading(f.func(*orders, limit))

    def _logarithm(self, w: sp.Expr, limit: sp.Expr) -> _Leading:
        coefficient, exponent = self.leading(w)
        if coefficient is None or sign(coefficient) < 0:
            raise _Unknown
        if limit in (0, sp.oo):
            return self.leading(exponent)
        return self.leading(sp.log(limit) if sign(limit - 1) else w - 1)

    def _far_out(self, f: sp.Expr, w: sp.Expr, side: int) -> _Leading:
        """A function whose argument w tends to side·∞."""
        if isinstance(f, sp.sin | sp.cos | sp.sinc | sp.frac):
            return _Leading(None, -self.leading(w).exponent if f.func is sp.sinc else sp.S.Zero)
        if isinstance(f, sp.sinh | sp.cosh):
            return self.leading((side if f.func is sp.sinh else 1) * sp.exp(side * w) / 2)
        if isinstance(f, sp.floor | sp.ceiling):
            return self.leading(w)
        if isinstance(f, _LEVEL_OFF) or (f.func is sp.erfc and side < 0):
            return self.leading(f.func(side * sp.oo))
        if side > 0 and isinstance(f, sp.erfc):
            return self.leading(sp.exp(-(w**2)) / (sp.sqrt(sp.pi) * w))
        if side > 0 and isinstance(f, sp.gamma) and not (slope := w.diff(_X)).has(_X):  # Stirling
            exponent = (w - sp.S.Half) * (sp.log(slope) + _tower()[1]) - slope * _X
            return _Leading(sp.sqrt(2 * sp.pi), exponent)
        raise _Unknown


def in_gammas(f: sp.Expr) -> sp.Expr:
    """A factorial, binomial coefficient or beta function as a quotient of gamma functions."""
    a, b, gamma = f.args[0], f.args[-1], sp.gamma
    if isinstance(f, sp.binomial):
        return gamma(a + 1) / (gamma(b + 1) * gamma(a - b + 1))
    if isinstance(f, sp.RisingFactorial):
        return gamma(a + b) / gamma(a)
    if isinstance(f, sp.FallingFactorial):
        return gamma(a + 1) / gamma(a - b + 1)
    return gamma(a) * gamma(b) / gamma(a + b) if isinstance(f, sp.beta) else gamma(a + 1)
