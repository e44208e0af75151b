"""Integrals of exponential polynomials, and their transforms as rational functions."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy as sp

from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.numbers.balls import (
    Ball,
    as_exact,
    current_precision,
    enclose,
    log2_size,
)
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.refinement import raise_precision
from lundberg.symbolic.numbers.roots import polynomials_in

# A ball of this many bits is taken for a fraction only if a quarter of them write its denominator.
_RECOGNITION_BITS = 4096
_HIGHEST_TIDIED = 8  # degree


def integrated(expr: sp.Expr) -> sp.Expr:
    """`expr` with each integral of a smooth exponential polynomial carried out; others stay.

    >>> u, x = sp.symbols("u x")
    >>> sp.expand(integrated(sp.Integral((x - u) * sp.exp(-2 * x), (x, u, sp.oo))))
    exp(-2*u)/4
    """
    if not expr.has(sp.Integral):
        return expr
    if not isinstance(expr, sp.Integral):
        return expr.func(*map(integrated, expr.args))
    *inner, (x, lower, upper) = expr.limits
    integrand = integrated(expr.func(expr.function, *inner) if inner else expr.function)
    try:
        poly = read_exppoly(integrand, x)
    except NotExpPoly:
        return expr.func(integrand, (x, lower, upper))
    if max(poly.orders.values(), default=0) > _HIGHEST_TIDIED:
        poly = poly.held_in(replace(poly.arithmetic, tidy=lambda a: a))
    try:
        if lower == -sp.oo:
            return poly.stretched(-sp.S.One).integral(-upper, sp.oo)
        return -poly.integral(upper, lower) if lower == sp.oo else poly.integral(lower, upper)
    except NoSolutionError:
        raise NoSolutionError(f"the integral {brief(expr)} diverges") from None


def rational_transform(poly: ExpPoly, z: sp.Symbol) -> RationalFunction:
    """The Laplace transform P/Q, with Q = Π (z − rate)^order.

    For a large z it is Σ f⁽ᵏ⁾(0)/z^(k+1), so P is the polynomial part of Q times that series. All
    these numbers are symmetric in conjugate rates, which therefore leave no i and no radical.

    >>> z = sp.Symbol("z")
    >>> rational_transform(read_exppoly(sp.sin(2 * z), z), z).factored()
    2/(z**2 + 4)
    """
    if not any(a.has(ExactNumber) for rate, row in poly.terms.items() for a in (rate, *row)):
        return RationalFunction.reduced(*(polynomials_in(z, row) for row in _coefficients(poly)))
    if any(rate.free_symbols for rate in poly.terms):
        raise NotExpPoly("the kernel mixes named constants with symbolic rates")
    top, bottom = polynomials_in(z, [sp.S.Zero]), polynomials_in(z, [sp.S.One])
    for factor, part in poly.by_symbolic_factor().items():
        rows = raise_precision(partial(_as_fractions, part), bool, _RECOGNITION_BITS, attempts=3)
        if rows is None:
            raise NotExpPoly("the transform of the kernel has no rational coefficients")
        numerator, denominator = (polynomials_in(z, row) for row in rows)
        top = top * denominator + polynomials_in(z, [factor]) * numerator * bottom
        bottom *= denominator
    return RationalFunction.reduced(top, bottom)


def _coefficients(poly: ExpPoly) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Those of P and of Q, falling."""
    arithmetic = poly.arithmetic
    zero, bottom = arithmetic.lift(sp.S.Zero), [arithmetic.lift(sp.S.One)]
    for rate, order in poly.orders.items():
        for r in [arithmetic.lift(rate)] * order:
            pairs = zip([*bottom, zero], [zero, *bottom], strict=True)
            bottom = [arithmetic.tidy(a - r * b) for a, b in pairs]
    series = [
        arithmetic.tidy(
            arithmetic.total(
                a * math.perm(k, j) * (arithmetic.lift(rate) ** (k - j) if k > j else 1)
                for rate, row in poly.terms.items()
                for j, a in enumerate(row[: k + 1])
            )
        )
        for k in range(len(bottom) - 1)
    ]
    top = [
        arithmetic.tidy(arithmetic.total(bottom[j] * series[k - j] for j in range(k + 1)))
        for k in range(len(series))
    ]
    return top or [zero], bottom


def _as_fractions(poly: ExpPoly) -> list[list[sp.Expr]] | None:
    """The density of a phase-type law is written in named roots, yet its transform has rational
    coefficients. A fraction that agrees with one of them to over three times its own length, and to
    1,000 digits, is taken for it."""
    rows: list[list[sp.Expr]] = []
    for balls in _coefficients(poly.held_in(BALLS)):
        rows.append([])
        for ball in balls:
            if (value := short_fraction(ball, current_precision() // 4)) is None:
                return None
            rows[-1].append(value)
    return rows


def short_fraction(ball: Ball, bits: int) -> sp.Expr | None:
    """The fraction with a denominator of at most `bits` bits in a ball far too small to hold one by
    chance."""
    if not log2_size(ball.rad()) < -3.3 * bits or log2_size(ball) > _RECOGNITION_BITS:
        return None
    if ball.contains(0) or log2_size(ball) < -bits:
        return sp.S.Zero if ball.contains(0) else None
    middle = as_exact(ball.real)
    near = Fraction(middle.p, middle.q).limit_denominator(2**bits)
    value = sp.Rational(near.numerator, near.denominator)
    return value if ball.overlaps(enclose(value)) else None
