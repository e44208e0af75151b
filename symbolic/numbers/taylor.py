"""Taylor coefficients of a real function, as balls that hold over a whole interval.

Plain interval arithmetic overestimates x − sin x by the width of the interval, however small the
function is. Its Taylor polynomial at the centre, with Lagrange's remainder, overestimates by a high
power of that width. See Moore, Kearfott and Cloud, *Introduction to Interval Analysis*.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import acb, arb, arb_series

from lundberg.symbolic.errors import brief
from lundberg.symbolic.numbers.balls import BallFunction, NoBallRule, ball_function
from lundberg.symbolic.numbers.functions import CUT_ALONG_NEGATIVES, MEROMORPHIC

ORDER = 8

Series = Any  # python-flint's stubs omit most of `arb_series`
_W = sp.Dummy("w")
_BUILT_IN = {f: f.__name__ for f in (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.gamma)}
_BUILT_IN |= {sp.erf: "erf", sp.erfc: "erfc", sp.loggamma: "lgamma", sp.LambertW: "lambertw"}
_SMOOTH = (*MEROMORPHIC, *CUT_ALONG_NEGATIVES, sp.asin, sp.acos, sp.asinh, sp.acosh, sp.atanh)
_SMOOTH += (sp.atan, sp.acot, sp.LambertW, sp.expint, sp.li)


class Taylor:
    """`expr` as a function of x alone. A function with no rule raises `NoBallRule`.

    >>> x = sp.Symbol("x")
    >>> bool(Taylor(x - sp.sin(x), x).over(arb(0.01, 0.001))[0] > 0)
    True
    """

    def __init__(self, expr: sp.Expr, x: sp.Symbol) -> None:
        self._x, self._value, self._series = x, ball_function(expr), _compiled(expr, x)

    def at(self, place: arb) -> arb:
        """The value; NaN where it is not real."""
        return _real(self._value({self._x: acb(place)}))

    def coefficients(self, place: arb) -> list[arb]:
        """Those up to `ORDER`, for every centre within the ball `place`."""
        try:
            found = self._series(arb_series([place, 1], prec=ORDER + 1)).coeffs()
        except (ValueError, ZeroDivisionError):
            return [arb.nan()] * (ORDER + 1)
        return found + [arb(0)] * (ORDER + 1 - len(found))

    def over(self, box: arb) -> list[arb]:
        """The range on `box` of each Taylor coefficient."""
        (*centre, _), wide = self.coefficients(box.mid()), self.coefficients(box)
        step, found = arb(0, box.rad()), []
        for order, plain in enumerate(wide):
            total = arb(0)
            for j, coefficient in reversed([*enumerate([*centre, wide[-1]])][order:]):
                total = total * step + coefficient * math.comb(j, order)
            found.append(plain if plain > 0 or plain < 0 else total)
        return found


def _real(ball: acb) -> arb:
    return ball.real if ball.imag.contains(0) else arb.nan()


def _constant(value: arb) -> Series:
    return arb_series([value], prec=ORDER + 1)


def _compiled(expr: sp.Expr, x: sp.Symbol) -> Callable[[Series], Series]:
    if expr == x:
        return lambda series: series
    if not expr.has(x):
        number = ball_function(expr)
        return lambda series: _constant(_real(number({})))
    if expr.is_Add or expr.is_Mul:
        join, parts = operator.add if expr.is_Add else operator.mul, expr.args
        functions = [_compiled(part, x) for part in parts]
        return lambda series: reduce(join, (f(series) for f in functions))
    if expr.is_Pow and expr.exp.has(x):
        base, exponent = (_compiled(part, x) for part in expr.args)
        return lambda series: (base(series).log() * exponent(series)).exp()
    if isinstance(expr, sp.factorial):
        return _compiled(sp.gamma(expr.args[0] + 1), x)
    *others, argument = expr.args[::-1] if expr.is_Pow or expr.func is sp.LambertW else expr.args
    if not (expr.is_Pow or expr.func in _SMOOTH) or sp.Tuple(*others).has(x):
        raise NoBallRule(f"cannot bound {brief(expr)} over an interval")
    inner = _compiled(argument, x)
    if expr.func in _BUILT_IN:
        method = operator.methodcaller(_BUILT_IN[expr.func], *map(int, others))
        return lambda series: method(inner(series))
    slopes = _slopes(expr.func(*(_W if part == argument else part for part in expr.args)))

    def composed(series: Series) -> Series:
        start, *rest = inner(series).coeffs() or [arb(0)]
        step, total, values = (
            arb_series([0, *rest], prec=ORDER + 1),
            _constant(arb(0)),
            {_W: acb(start)},
        )
        for slope in reversed(slopes):
            total = total * step + _constant(_real(slope(values)))
        return total

    return composed


@lru_cache(maxsize=128)
def _slopes(outer: sp.Expr) -> list[BallFunction]:
    """The Taylor coefficients of a function of one argument, from SymPy's derivatives."""
    found = [outer]
    for order in range(1, ORDER + 1):
        found.append(sp.expand_mul(found[-1].diff(_W) / order))
    return [*map(ball_function, found)]
