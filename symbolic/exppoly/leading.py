"""The leading term of an expression as a variable s grows, and its limit.

Sums, products and quotients of terms a·sᵖ·e^(rs) are ranked by the real part of r, and then by p.
A sign that rests on symbols is settled by the active regime, and so becomes a condition.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from lundberg.symbolic.errors import NoSolutionError, PrecisionError, brief
from lundberg.symbolic.numbers.balls import RELATION_SIGNS, as_exact, enclose, precision
from lundberg.symbolic.numbers.decide import active_regime, is_zero, sampled, sign
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import StandIns, in_lowest_terms, real_and_imaginary, tidy
from lundberg.symbolic.numbers.unevaluated import MemberAt, RealPart, unnamed


class Leading(NamedTuple):
    """amplitude·s^power·e^(rate·s), for a real rate. An amplitude that holds s is a wave."""

    amplitude: sp.Expr
    power: sp.Expr
    rate: sp.Expr

    def written(self, s: sp.Symbol) -> sp.Expr:
        if not self.rate.has(RootFunction, MemberAt):
            return self.amplitude * s**self.power * sp.exp(self.rate * s)
        # A root that may be complex gets back the exponential that it came with.
        terms = []
        for term in sp.Add.make_args(self.amplitude):
            waves = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.exp) and f.has(s)]
            rate = self.rate + sp.Add(*(wave.exp.diff(s) for wave in waves))
            terms.append(term / sp.Mul(*waves) * sp.exp(rate * s))
        return s**self.power * sp.Add(*terms)


class Oscillates(NoSolutionError):
    """An expression keeps swinging, and so has no limit."""


class _Cancelled(Exception):
    """The largest terms of a sum add up to zero."""


def real_part(rate: sp.Expr) -> sp.Expr:
    """Whether a root with symbols is real depends on their values."""
    return RealPart(rate) if rate.has(RootFunction, MemberAt) else real_and_imaginary(rate)[0]


def leading_term(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """A term whose ratio to `expr` tends to 1. For a damped wave it is the wave itself.

    >>> s = sp.Symbol("s")
    >>> leading_term((s + sp.exp(-s)) / (3 + 2 * sp.exp(s)), s)
    s*exp(-s)/2
    """
    return _leading_of_whole(in_the_end(expr, s), s).written(s)


def limit_at_infinity(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The limit, which may be ±∞. `NoSolutionError` if the expression keeps swinging."""
    expr = in_the_end(expr, s)
    if s not in expr.free_symbols:
        return expr
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((limit_at_infinity(f, s), c) for f, c in expr.args), evaluate=False)
    factor, rest = expr.as_independent(s, as_Add=False)
    terms = sp.Add.make_args(rest)
    if len(lasting := [term for term in terms if not _dies_away(term, s)]) < len(terms):
        return limit_at_infinity(factor * sp.Add(*lasting), s)
    amplitude, power, rate = _leading_of_whole(expr, s)
    if (trend := sign(rate) or sign(power)) < 0 or amplitude == 0:
        return sp.S.Zero
    if s in amplitude.free_symbols:
        raise Oscillates(f"{brief(expr)} oscillates, and has no limit as {s} → ∞")
    return sign(amplitude) * sp.oo if trend else in_lowest_terms(amplitude)


def _dies_away(term: sp.Expr, s: sp.Symbol) -> bool:
    _, power, rate = _leading_of_whole(term, s)
    return (-sign(-rate) or sign(power)) < 0


def in_the_end(expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The branches that hold for all large s."""
    if not expr.has(sp.Piecewise):
        return expr
    if not isinstance(expr, sp.Piecewise):
        return expr.func(*(in_the_end(arg, s) for arg in expr.args))
    pairs = [(in_the_end(f, s), _eventually(condition, s)) for f, condition in expr.args]
    pairs = [pair for pair in pairs if pair[1] is not sp.false]
    return pairs[0][0] if pairs[0][1] is sp.true else sp.Piecewise(*pairs, evaluate=False)


def _eventually(condition: sp.Basic, s: sp.Symbol) -> sp.Basic:
    if not condition.has(s):
        return condition
    if not condition.is_Relational:
        return condition.func(*(_eventually(arg, s) for arg in condition.args))
    side = sign(_leading_of_whole(condition.lhs - condition.rhs, s).amplitude)
    return sp.S(side in RELATION_SIGNS[condition.rel_op])


def _leading_of_whole(expr: sp.Expr, s: sp.Symbol) -> Leading:
    """Where the largest terms cancel, they do so in plain sight over a common denominator."""
    try:
        return _leading(expr, s)
    except _Cancelled:
        hidden = StandIns()
        top, bottom = sp.together(hidden.hide(expr)).as_numer_denom()
    try:
        return _leading(hidden.show(sp.expand(top)) / hidden.show(bottom), s)
    except _Cancelled:
        raise _unknown(expr, s) from None


def _leading(expr: sp.Expr, s: sp.Symbol) -> Leading:
    zero = sp.S.Zero
    if s not in expr.free_symbols:
        return Leading(expr, zero, zero)
    if expr == s:
        return Leading(sp.S.One, sp.S.One, zero)
    if expr.is_Add:
        return _largest([_leading(term, s) for term in expr.args], s)
    if expr.is_Mul:
        amplitudes, powers, rates = zip(*(_leading(f, s) for f in expr.args), strict=True)
        return Leading(sp.Mul(*amplitudes), sp.Add(*powers), sp.Add(*rates))
    if isinstance(expr, sp.sinh | sp.cosh | sp.tanh):
        return _leading(expr.rewrite(sp.exp, deep=False), s)
    if isinstance(expr, sp.uppergamma) and not expr.args[0].has(s):
        shape, point = expr.args
        if limit_at_infinity(point, s) == sp.oo:
            return _leading(point ** (shape - 1) * sp.exp(-point), s)
    if isinstance(expr, sp.sin | sp.cos) and not expr.args[0].diff(s).has(s):
        return Leading(expr, zero, zero)
    base, exponent = expr.as_base_exp()
    if s not in base.free_symbols and not (slope := exponent.diff(s)).has(s):
        return _exponential(base ** exponent.xreplace({s: zero}), slope * sp.log(base), s)
    if expr.is_Pow and s not in exponent.free_symbols:
        amplitude, power, rate = _leading(base, s)
        if s not in amplitude.free_symbols or (exponent.is_Integer and exponent > 0):
            return Leading(amplitude**exponent, power * exponent, rate * exponent)
    raise _unknown(expr, s)


def _exponential(amplitude: sp.Expr, rate: sp.Expr, s: sp.Symbol) -> Leading:
    real = real_part(rate)
    return Leading(amplitude * sp.exp((rate - real) * s), sp.S.Zero, real)


def _order_at_the_sample(term: Leading) -> list[sp.Expr]:
    """Rounded, so that the two roots of a complex pair rank alike."""
    with precision(256):
        exponents = (sampled(a) for a in (term.rate, term.power))
        balls = [
            enclose(a.xreplace(dict.fromkeys(a.free_symbols, sp.S.One))).real for a in exponents
        ]
    with precision(160):
        return [sp.S.Zero if ball.contains(0) else as_exact(+ball) for ball in balls]


def _rank_of_root(term: Leading) -> int:
    return -sum(int(root.args[1]) for root in term.rate.atoms(RootFunction))


def _largest(terms: list[Leading], s: sp.Symbol) -> Leading:
    terms = [term for term in terms if not is_zero(sampled(term.amplitude))] or [terms[0]]
    terms.sort(key=lambda term: (_order_at_the_sample(term), _rank_of_root(term)))
    *others, top = terms
    amplitude = top.amplitude
    passed: set[tuple[sp.Expr, ...]] = set()  # polynomials whose next root is already below
    for other in reversed(others):
        roots = {root.args[2:] for root in other.rate.atoms(RootFunction)}
        is_tied = _order_at_the_sample(top) == _order_at_the_sample(other)
        if (is_tied and top.rate.has(RootFunction, MemberAt)) or not (
            roots & passed or _gap(top.rate, other.rate) or _gap(top.power, other.power)
        ):
            amplitude += other.amplitude
        else:
            passed |= roots
    if amplitude != top.amplitude and s not in amplitude.free_symbols and is_zero(amplitude):
        raise _Cancelled
    return top._replace(amplitude=amplitude)


def _gap(larger: sp.Expr, smaller: sp.Expr) -> int:
    """The sign of their difference. It is assumed only if their definitions leave it open."""
    gap = larger - smaller
    if not gap.free_symbols:
        return sign(gap)
    known = active_regime().known_sign(tidy(unnamed(gap)))
    return sign(gap) if known is None else known


def _unknown(expr: sp.Expr, s: sp.Symbol) -> PrecisionError:
    return PrecisionError(f"cannot find how {brief(expr)} behaves as {s} → ∞")
