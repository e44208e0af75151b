"""Every zero of a function of the premium, and its sign between them, by Rolle's theorem.

A sum of m terms, each a rational function times exponentials and powers, is divided by one of its
terms. The derivative of the quotient has m − 1 terms, and between two of its zeros the sum has at
most one. No sampling is involved, so no zero is missed, however narrow the feature or far the tail.

It fails with `OutOfReach` on a function other than exp and log, and on a sum whose derivatives grow
past a fixed size.
"""

from __future__ import annotations

from bisect import bisect_right
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.models.portfolio.limits import (
    OutOfReach,
    P,
    check_elementary,
    side_sign,
    sign,
)
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.lambert.reduction import Reduction
from lundberg.symbolic.lambert.terms import by_kernel, coefficients, factors
from lundberg.symbolic.numbers.balls import Ball, enclose, unknown
from lundberg.symbolic.numbers.branches import holds, inside
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import ascending, by_value, compare, is_zero, sampled
from lundberg.symbolic.numbers.exponents import released
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.numbers.unevaluated import Named, implicit_slope

_DEEPEST = 60
_LARGEST = 1500


class Signs(NamedTuple):
    """The zeros and poles inside an interval, and the sign on each part that they leave."""

    cuts: list[sp.Expr]
    signs: list[int]

    def after(self, point: sp.Expr) -> int:
        return self.signs[bisect_right(self.cuts, by_value(point), key=by_value)]

    def parts(self, low: sp.Expr, high: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, int]]:
        ends = pairwise([low, *self.cuts, high])
        return [(a, b, side) for (a, b), side in zip(ends, self.signs, strict=True)]


def signs(expr: sp.Expr, low: sp.Expr, high: sp.Expr, depth: int = 0) -> Signs:
    """The signs of a smooth `expr` on (low, high). Where symbols leave the first one open, the
    active regime takes it to be positive.

    >>> signs((sp.exp(P) - 3 * P) / (P - 1), sp.S.Zero, sp.oo)
    Signs(cuts=[-LambertW(-1/3), 1, -LambertW(-1/3, -1)], signs=[-1, 1, -1, 1])
    """
    if depth > _DEEPEST or is_larger_than(expr, 20 * _LARGEST):
        raise OutOfReach(f"{brief(expr)} has too many terms")
    constant, parts = factors(expr, P)
    found = Signs([], [sign(constant)])
    for factor, power in parts if found.signs[0] else ():
        turn = found.signs[0] if power % 2 else 1
        own = _of_factor(factor, turn, low, high, depth)
        cuts = ascending([*found.cuts, *own.cuts])
        sides = [found.after(a) * own.after(a) ** (power % 2) for a in cuts]
        found = Signs(cuts, [found.signs[0] * own.signs[0] ** (power % 2), *sides])
    return found


def _of_factor(factor: sp.Expr, turn: int, low: sp.Expr, high: sp.Expr, depth: int) -> Signs:
    """`turn` is the sign at `low` that symbols are taken to give the factor, if they can."""
    if isinstance(factor, sp.exp):
        poles = signs(factor.exp.as_numer_denom()[1], low, high, depth + 1).cuts
        return Signs(poles, [1] * (len(poles) + 1))
    if isinstance(factor, sp.log):
        return signs(factor.args[0] - 1, low, high, depth + 1)
    if factor.is_Pow:
        base = signs(factor.base, low, high, depth + 1)
        if not factor.exp.is_integer and -1 in base.signs:
            raise ModelError(f"{brief(factor)} is not real at every premium")
        return (
            base if released(factor.exp).is_odd else Signs(base.cuts, [abs(s) for s in base.signs])
        )
    if factor.is_positive and factor.is_polynomial(P):
        return Signs([], [1])
    terms = by_kernel(factor, P)
    if not terms:
        return Signs([], [0])
    if is_larger_than(factor, _LARGEST):
        raise OutOfReach(f"{brief(factor)} has too many terms")
    check_elementary(factor)
    first = turn * side_sign(turn * factor, low, 1)
    if _has_no_zero(terms, first):
        return Signs([], [first])
    found = Signs([], [first])
    for a, b in pairwise([low, *_turns(terms, low, high, depth + 1), high]):
        if a != low and is_zero(factor.xreplace({P: a})):
            found.cuts.append(a)
            found.signs.append(side_sign(factor, a, 1))
        before = found.signs[-1]
        if side_sign(-before * factor, b, -1) > 0:
            found.cuts.append(zero_between(before * factor, a, b))
            found.signs.append(-before)
    return found


def _has_no_zero(terms: dict[sp.Expr, sp.Expr], side: int) -> bool:
    """Descartes: positive kernels and powers of P, with coefficients of one sign."""
    if not all(k.is_positive and a.is_polynomial(P) for k, a in terms.items()):
        return False
    return all((side * c).is_positive for a in terms.values() for c in coefficients(a, P) if c != 0)


def _turns(terms: dict[sp.Expr, sp.Expr], low: sp.Expr, high: sp.Expr, depth: int) -> list[sp.Expr]:
    """Points between which the sum has at most one zero."""
    if list(terms) == [1]:
        return signs(terms[sp.S.One].diff(P), low, high, depth).cuts
    kernel = min(terms, key=lambda k: (not k.has(sp.log), sp.count_ops(terms[k]), str(k)))
    if kernel.has(sp.log):  # its derivative lowers the power of the logarithm
        kernel = max(terms, key=lambda k: sp.count_ops(k.as_independent(sp.log)[1]))
        divisor = terms[kernel] * kernel.as_independent(sp.log)[0]
    elif all(_is_plain_exponential(k) for k in terms):  # this keeps the coefficients polynomial
        divisor = kernel
    else:
        divisor = terms[kernel] * kernel
    slope = sp.Add(*((k / divisor * a).diff(P) for k, a in terms.items() if k * a != divisor))
    return ascending(cut for f in (divisor, slope) for cut in signs(f, low, high, depth).cuts)


def _is_plain_exponential(kernel: sp.Expr) -> bool:
    parts = sp.Mul.make_args(kernel)
    return all(f == 1 or (isinstance(f, sp.exp) and f.exp.is_polynomial(P)) for f in parts)


class Zero(Named):
    """`Zero(Str(name), f, low, high)`: where the `Lambda` f, which has symbols, falls through 0."""

    is_real = True

    def ball(self) -> Ball:
        try:
            return enclose(_enclosed_zero(self.args[1].expr, *self.args[2:]))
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
    return _enclosed_zero(falling, low, high)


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
def _enclosed_zero(falling: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return exact_root(falling, P, low, high, guess=inside(low, high))
