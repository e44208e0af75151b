"""The one zero of a function between two points: in closed form where it has one."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import sympy as sp
from flint import acb, arb
from sympy.core.symbol import Str

from lundberg.derivations.models.portfolio.limits import P
from lundberg.numeric.roots import exact_root
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.lambert.reduction import Reduction
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose, precision, unknown
from lundberg.symbolic.numbers.branches import holds
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import compare, sampled, sign
from lundberg.symbolic.numbers.unevaluated import Named, implicit_slope

_BITS = (128, 1024, 8192)
_MOST_STEPS = 400
_LARGEST_EXPONENT = 2**16
_NARROW = 2.0**-12


class Zero(Named):
    """`Zero(Str(name), f, low, high)`: where the `Lambda` f, which has symbols, falls through 0."""

    is_real = True

    def ball(self) -> Ball:
        try:
            return enclose(_by_bisection(self.args[1].expr, *self.args[2:]))
        except (ModelError, PrecisionError):  # values of the symbols at which there is no zero
            return unknown()

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self, self.args[1], symbol)


def zero_between(falling: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The zero of a function that changes sign once in (low, high), from plus to minus.

    >>> zero_between(3 - P * sp.exp(P), sp.S.Zero, sp.oo)
    LambertW(3)
    >>> sp.N(zero_between(3 - P * sp.exp(P) - P**2, sp.S.Zero, sp.oo), 20)
    0.89633816584815308858
    """
    with suppress(ModelError):
        return _in_closed_form(falling, low, high)
    if sp.Tuple(falling, low, high).free_symbols - {P}:
        return Zero(Str("p_c"), sp.Lambda(P, falling), low, high)
    return _by_bisection(falling, low, high)


def named(value: sp.Expr, name: str) -> sp.Expr:
    """A zero with no closed form gets a name."""
    if isinstance(value, Zero):
        return Zero(Str(name), *value.args[1:])
    return Constant(name, value) if value.has(Member) else value


def _in_closed_form(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    x = sp.Dummy("p", real=True)
    unsigned = (s for s in expr.free_symbols - {P} if s.is_positive is None)
    known = {s: sp.Dummy(s.name, positive=True) for s in unsigned if sign(s) > 0}
    back = {dummy: symbol for symbol, dummy in known.items()}
    for branch in Reduction().branches(expr.xreplace(known | {P: x}), x):
        value = branch.value.xreplace(back)
        # The signs assumed so far fix which solution it is, so one set of values shows it.
        here = sampled(value)
        if not holds(sampled(branch.condition.xreplace(back)), {}):
            continue
        if compare(here, sampled(low)) > 0 and compare(sampled(high), here) > 0:
            return value
    raise ModelError(f"{brief(expr)} has no zero in closed form")


@lru_cache(maxsize=256)
def _by_bisection(falling: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """Narrow the interval to rational ends, from which secants converge at once."""
    function = ball_function(falling)

    def sign_at(point: Ball) -> int:
        for bits in _BITS:
            with precision(bits):
                value = function({P: acb(point)})
            if value.imag.contains(0) and not value.real.contains(0):
                return 1 if value.real > 0 else -1
        return 0

    with precision(_BITS[1]):
        ends: list[Ball] = [
            enclose(low).real.upper(),
            None if high == sp.oo else enclose(high).real.lower(),
        ]
        has_moved = [False, False]
        for step in range(_MOST_STEPS):
            point = _between(ends[0], ends[1], arb(2) ** min(2**step, _LARGEST_EXPONENT))
            if not (found := sign_at(point)):  # it may be the zero itself
                point = ((3 * point + ends[0]) / 4).mid()
                found = sign_at(point)
            if not found or not 2 ** arb(-_LARGEST_EXPONENT) < point < 2 ** arb(_LARGEST_EXPONENT):
                break
            ends[found < 0], has_moved[found < 0] = point, True
            if all(has_moved) and point * _NARROW > ends[1] - ends[0]:
                return exact_root(falling, P, *map(_rational, ends))
    raise PrecisionError(f"cannot isolate the zero of {brief(falling)}")


def _between(low: Ball, high: Ball | None, leap: Ball) -> Ball:
    if high is None:
        return (low.max(1) * leap).mid()
    if low.is_zero():
        return (high / leap).mid()
    return ((low * high).sqrt() if high > 4 * low else (low + high) / 2).mid()


def _rational(point: Ball) -> sp.Expr:
    mantissa, exponent = point.man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)
