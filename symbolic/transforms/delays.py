"""A transform as Σ e^(−delay·z)·G(z), however its delays are written."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import sympy as sp
from sympy.ntheory import multinomial_coefficients

from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.limits import MAX_TERMS
from lundberg.symbolic.numbers.decide import by_value, cancels, compare
from lundberg.symbolic.numbers.tidy import tidy

Parts = dict[sp.Expr, sp.Expr]

MAX_DELAYS = 500

_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch)


def split_delays(F: sp.Expr, z: sp.Symbol) -> Parts:
    """The part G of each delay. A sum of delays inside a denominator stays in its part.

    >>> z = sp.Symbol("z")
    >>> split_delays((sp.exp(z) + 1) * sp.exp(-z) / (z + 2), z) == {0: 1 / (z + 2), 1: 1 / (z + 2)}
    True
    """
    return _split(_in_exponentials(F, z), z)


def quotient_of_delays(F: sp.Expr, z: sp.Symbol) -> tuple[Parts, Parts]:
    """The parts of the numerator of F, and those of its denominator that are not zero."""
    top, bottom = (_split(side, z) for side in _in_exponentials(F, z).as_numer_denom())
    return top, {delay: part for delay, part in bottom.items() if not cancels(part)}


def delay_series(F: sp.Expr, z: sp.Symbol, horizon: sp.Expr) -> Parts | None:
    """The parts up to `horizon` of a quotient of sums of delays, by long division; else None.

    >>> z = sp.Symbol("z")
    >>> delay_series(1 / (z + sp.exp(-z)), z, sp.Integer(2))
    {0: 1/z, 1: -1/z**2, 2: z**(-3)}
    """
    quotients = [_quotient(term, z) for term in sp.Add.make_args(_in_exponentials(F, z))]
    if None in quotients:
        return None
    return _gathered(p for q in quotients if q for p in _divided(*q, horizon).items())


def finite_series(F: sp.Expr, z: sp.Symbol) -> Parts | None:
    """The parts of F if its long division ends, as in (1 − e^(−3z))/(1 − e^(−z)); else None."""
    if (quotient := _quotient(F, z)) is None:
        return None
    top, bottom = (sorted(side, key=by_value) for side in quotient)
    parts = _divided(*quotient, top[-1] - bottom[0])
    beyond = [delay for delay in parts if compare(delay, top[-1] - bottom[-1]) > 0]
    return parts if all(cancels(parts.pop(delay)) for delay in beyond) else None


def _in_exponentials(F: sp.Expr, z: sp.Symbol) -> sp.Expr:
    spelt = {}
    for node in F.atoms(sp.Pow, *_HYPERBOLIC):
        if not node.is_Pow:
            if node.has(z) and not node.args[0].diff(z).has(z):
                spelt[node] = node.rewrite(sp.exp)
        elif node.exp.has(z) and not node.base.has(z) and node.base.is_positive:
            spelt[node] = sp.exp(node.exp * sp.log(node.base))
        elif isinstance(node.base, sp.exp) and not node.base.exp.diff(z).has(z):
            spelt[node] = sp.exp(node.base.exp * node.exp)
    return F.xreplace(spelt)


def _split(F: sp.Expr, z: sp.Symbol) -> Parts:
    if not any(node.has(z) for node in F.atoms(sp.exp)):
        return {sp.S.Zero: F}
    if isinstance(F, sp.exp):
        rest, linear = sp.S.Zero, sp.S.Zero
        for term in sp.Add.make_args(sp.expand(F.exp)):
            if (term / z).has(z):
                rest += term
            else:
                linear += term / z
        return {tidy(-linear): sp.exp(rest)}
    if F.is_Add:
        return _gathered(pair for term in F.args for pair in _split(term, z).items())
    if F.is_Mul:
        return reduce(_product, (_split(factor, z) for factor in F.args))
    if F.is_Pow and F.exp.is_Integer:
        inner = _split(F.base, z)
        if len(inner) == 1:
            return {delay * F.exp: part**F.exp for delay, part in inner.items()}
        if F.exp > 0:
            return _power(inner, int(F.exp))
    return {sp.S.Zero: F}


def _check_count(delays: int, products: int = 0) -> None:
    if delays > MAX_DELAYS or products > MAX_TERMS:
        raise ModelError(f"the transform has too many delays; the limit is {MAX_DELAYS}")


def _gathered(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Parts:
    terms: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for delay, part in pairs:
        terms[delay].append(part)
        _check_count(len(terms))
    return {delay: sp.Add(*summands) for delay, summands in terms.items()}


def _product(left: Parts, right: Parts) -> Parts:
    """Sums of several delays are multiplied out, so that the parts do not nest ever deeper."""
    terms = sp.Add.make_args if min(len(left), len(right)) > 1 else lambda part: (part,)
    lefts, rights = ([(d, t) for d, G in side.items() for t in terms(G)] for side in (left, right))
    _check_count(0, len(lefts) * len(rights))
    return _gathered((tidy(a + b), G * H) for a, G in lefts for b, H in rights)


def _power(parts: Parts, exponent: int) -> Parts:
    _check_count(exponent * (len(parts) - 1) + 1)
    _check_count(0, math.comb(exponent + len(parts) - 1, exponent))
    return _gathered(
        (
            tidy(sp.Add(*(k * delay for k, delay in zip(powers, parts, strict=True)))),
            sp.Mul(count, *(G**k for k, G in zip(powers, parts.values(), strict=True))),
        )
        for powers, count in multinomial_coefficients(len(parts), exponent).items()
    )


def _quotient(F: sp.Expr, z: sp.Symbol) -> tuple[Parts, Parts] | None:
    """Numerator and denominator, if their delays are numbers and their parts are algebraic."""
    top, bottom = quotient_of_delays(F, z)
    for delay, part in (*top.items(), *bottom.items()):
        if delay.free_symbols or any(node.has(z) for node in part.atoms(sp.Function)):
            return None
    return (top, bottom) if bottom else None


def _divided(top: Parts, bottom: Parts, horizon: sp.Expr) -> Parts:
    first = min(bottom, key=by_value)
    ratio = {d - first: -G / bottom[first] for d, G in bottom.items() if d != first}
    power = {d - first: G / bottom[first] for d, G in top.items()}
    if ratio:
        _check_count(sp.floor((horizon - min(power, key=by_value)) / min(ratio, key=by_value)))
    series: list[tuple[sp.Expr, sp.Expr]] = []
    while power := {d: G for d, G in power.items() if compare(d, horizon) <= 0}:
        series += power.items()
        _check_count(0, len(series))
        power = _product(power, ratio)
    return _gathered(series)
