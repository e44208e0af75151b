"""The special functions that can be evaluated, each as SymPy defines it, by a rule on balls.

A namesake in another library may mean something else, or take its arguments in another order. So
each rule is tested against SymPy's own `evalf`, and a function that is not listed is refused.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

Rule = Callable[..., acb]

_WIDE = 2.0**-20


def on_reals(function: Callable[..., arb]) -> Rule:
    """The rule for a function that has no value off the real line."""

    def rule(*balls: acb) -> acb:
        is_real = all(ball.imag.contains(0) for ball in balls)
        return acb(function(*(ball.real for ball in balls)) if is_real else arb.nan())

    return rule


def monotone(function: Rule) -> Rule:
    """For f(order, x), monotone in x > 0 at each order ≥ 0. On a wide real ball Arb would fall back
    on quadrature, which takes a thousand times as long as the values at the two ends."""

    def rule(order: acb, a: acb) -> acb:
        if a.rad() > _WIDE and a.imag.is_zero() and order.imag.is_zero():
            low, high = a.real.lower(), a.real.upper()
            if low > 0 and order.real >= 0:
                return function(order, acb(low)).union(function(order, acb(high)))
        return function(order, a)

    return rule


def _by_parts(function: Callable[[arb], arb]) -> Rule:
    return lambda a: acb(function(a.real), function(a.imag))


def _incomplete_beta(p: acb, q: acb, start: acb, end: acb) -> acb:
    return end.beta_lower(p, q) - (0 if start.is_zero() else start.beta_lower(p, q))


def _beta(p: acb, q: acb) -> acb:
    return p.gamma() * q.gamma() * (p + q).rgamma()


def _harmonic(n: acb, order: acb = acb(1)) -> acb:  # noqa: B008 (a ball is immutable)
    if order == 1:
        return (n + 1).digamma() + arb.const_euler()
    return order.zeta() - order.zeta(n + 1)


def _polygamma(order: acb, a: acb) -> acb:
    """For an order that is not whole, the two libraries continue it in different ways."""
    is_whole = order.is_exact() and order.contains_integer() and order.real >= 0
    return a.polygamma(order) if is_whole else acb(arb.nan())


def whole_number(ball: acb) -> int | None:
    """The whole number that `ball` is exactly, if it is one."""
    is_whole = ball.is_exact() and ball.is_finite() and ball.contains_integer()
    return int(ball.real.unique_fmpz() or 0) if is_whole and abs(ball) < 2.0**1000 else None


def _at_whole_numbers(function: Callable[..., Any], least: int, most: int) -> Rule:
    """The rule for a function whose first argument is a whole number in this range."""

    def rule(first: acb, *others: acb) -> acb:
        n = whole_number(first)
        return acb(arb.nan() if n is None or not least <= n <= most else function(n, *others))

    return rule


def _by_sympy(function: Any, least: int, most: int) -> Rule:
    """For a function of whole numbers that SymPy computes exactly."""

    def value(n: int, *others: acb) -> Any:
        with suppress(TypeError, ValueError):
            exact = function(n, *map(whole_number, others))
            return fmpq(exact.p, exact.q) if exact.is_Rational else arb.nan()
        return arb.nan()

    return _at_whole_numbers(value, least, most)


def _fibonacci(n: int, *polynomial: acb) -> arb:
    return arb.nan() if polynomial else arb.fib(abs(n)) * (-1 if n < 0 and n % 2 == 0 else 1)


def _bernoulli(n: int, a: acb = acb(1)) -> acb:  # noqa: B008 (a ball is immutable)
    """SymPy's number is the polynomial at 1."""
    return acb(arb.bernoulli(n)) * (-1 if n == 1 else 1) if a == 1 else a.bernoulli_poly(n)


def _euler(n: int, *polynomial: acb) -> acb:
    (a,) = polynomial or (acb(0.5),)
    value = 2 * (a.bernoulli_poly(n + 1) - 2 ** (n + 1) * (a / 2).bernoulli_poly(n + 1)) / (n + 1)
    return value if polynomial else value * 2**n * (1 - n % 2)


def _double_factorial(n: int) -> arb:
    return arb(2) ** ((n + 1) // 2) * arb(1 - n % 2 / 2).rising((n + 1) // 2)


def _spherical(bessel: Rule) -> Rule:
    return lambda order, a: bessel(a, order + 0.5) * (acb.pi() / 2).sqrt() / a.sqrt()


def _named(names: str) -> dict[Any, Rule]:
    """From "f" or "f:method": the method of the last argument, which is given the others."""
    pairs = (name.partition(":")[::2] for name in names.split())
    methods = {getattr(sp, name): getattr(acb, method or name) for name, method in pairs}
    return {f: rule if max(f.nargs) == 1 else _of_last(rule) for f, rule in methods.items()}


def _of_last(method: Rule) -> Rule:
    return lambda *balls: method(balls[-1], *balls[:-1])


# In their last argument these have no singularities but poles.
MEROMORPHIC: dict[Any, Rule] = {
    **_named("exp sin cos tan cot sec csc sinh cosh tanh coth sech csch sinc"),
    **_named("gamma erf erfc erfi Si:si Shi:shi fresnels:fresnel_s fresnelc:fresnel_c"),
    **_named("airyai:airy_ai airybi:airy_bi hermite:hermite_h laguerre:laguerre_l"),
    sp.factorial: lambda a: (a + 1).gamma(),
    sp.airyaiprime: lambda a: a.airy_ai(derivative=1),
    sp.airybiprime: lambda a: a.airy_bi(derivative=1),
    sp.polygamma: _polygamma,
    sp.beta: _beta,
}

# These have besides a cut along the negative axis.
CUT_ALONG_NEGATIVES: dict[Any, Rule] = {
    sp.log: acb.log,
    **_named("loggamma:lgamma Ei:ei Ci:ci Chi:chi uppergamma:gamma_upper lowergamma:gamma_lower"),
    **_named("besselj:bessel_j bessely:bessel_y"),
    **{f: monotone(rule) for f, rule in _named("besseli:bessel_i besselk:bessel_k").items()},
    sp.hankel1: lambda order, a: a.bessel_j(order) + 1j * a.bessel_y(order),
    sp.hankel2: lambda order, a: a.bessel_j(order) - 1j * a.bessel_y(order),
}

FUNCTIONS: dict[Any, Rule] = {
    **MEROMORPHIC,
    **CUT_ALONG_NEGATIVES,
    **_named("asin acos atan asinh acosh atanh arg conjugate li polylog elliptic_k"),
    **_named("chebyshevt:chebyshev_t chebyshevu:chebyshev_u legendre:legendre_p"),
    sp.acot: lambda a: (1 / a).atan(),
    sp.asec: lambda a: (1 / a).acos(),
    sp.acsc: lambda a: (1 / a).asin(),
    sp.acoth: lambda a: (1 / a).atanh(),
    sp.asech: lambda a: (1 / a).acosh(),
    sp.acsch: lambda a: (1 / a).asinh(),
    sp.re: lambda a: acb(a.real),
    sp.im: lambda a: acb(a.imag),
    sp.Abs: lambda a: acb(abs(a)),
    sp.floor: _by_parts(arb.floor),
    sp.ceiling: _by_parts(arb.ceil),
    sp.frac: on_reals(lambda a: a - a.floor()),
    sp.Mod: on_reals(lambda a, b: a - b * (a / b).floor()),
    sp.atan2: on_reals(arb.atan2),
    sp.erfinv: on_reals(arb.erfinv),
    sp.erf2: lambda a, b: b.erf() - a.erf(),
    sp.Li: lambda a: a.li() - acb(2).li(),
    sp.LambertW: lambda a, branch=0: a.lambertw(round(float(acb(branch).real))),
    sp.dirichlet_eta: lambda a, *shift: acb(arb.nan()) if shift else a.dirichlet_eta(),
    sp.zeta: acb.zeta,
    sp.lerchphi: acb.lerch_phi,
    sp.harmonic: _harmonic,
    sp.binomial: lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
    sp.RisingFactorial: acb.rising,
    sp.FallingFactorial: lambda a, k: (a - k + 1).rising(k),
    sp.catalan: lambda n: 4**n * (n + 0.5).gamma() * (n + 2).rgamma() / arb.pi().sqrt(),
    sp.betainc: _incomplete_beta,
    sp.betainc_regularized: lambda p, q, *ends: _incomplete_beta(p, q, *ends) / _beta(p, q),
    sp.elliptic_f: acb.elliptic_f,
    sp.elliptic_e: lambda *a: acb.elliptic_e(*a) if len(a) == 1 else acb.elliptic_e_inc(*a),
    sp.elliptic_pi: lambda *a: acb.elliptic_pi(*a) if len(a) == 2 else acb.elliptic_pi_inc(*a),
}

# SymPy gives these a meaning, or a value, only where the first argument is a whole number.
OF_WHOLE_NUMBERS: dict[Any, Rule] = {
    sp.fibonacci: _at_whole_numbers(_fibonacci, -(10**15), 10**15),
    sp.lucas: _at_whole_numbers(lambda n: _fibonacci(n - 1) + _fibonacci(n + 1), -(10**15), 10**15),
    sp.bernoulli: _at_whole_numbers(_bernoulli, 0, 20_000),
    sp.euler: _at_whole_numbers(_euler, 0, 2000),
    sp.bell: _at_whole_numbers(lambda n, *x: arb.nan() if x else arb.bell_number(n), 0, 20_000),
    sp.partition: _at_whole_numbers(arb.partitions_p, 0, 10**6),
    sp.factorial2: _at_whole_numbers(_double_factorial, -1, 10**15),
    sp.stieltjes: _at_whole_numbers(lambda n, a=1: acb.stieltjes(n, a), 0, 1000),
    sp.jn: _at_whole_numbers(_spherical(acb.bessel_j), -(10**6), 10**6),
    sp.yn: _at_whole_numbers(_spherical(acb.bessel_y), -(10**6), 10**6),
    sp.gegenbauer: _at_whole_numbers(lambda n, a, x: x.gegenbauer_c(n, a), 0, 10**6),
    sp.jacobi: _at_whole_numbers(lambda n, a, b, x: x.jacobi_p(n, a, b), 0, 10**6),
    sp.assoc_laguerre: _at_whole_numbers(lambda n, a, x: x.laguerre_l(n, a), 0, 10**6),
    sp.hermite_prob: _at_whole_numbers(
        lambda n, x: (x / acb(2).sqrt()).hermite_h(n) / acb(2).sqrt() ** n, 0, 10**6
    ),
    **{f: _by_sympy(f, 0, 1000) for f in (sp.subfactorial, sp.genocchi, sp.tribonacci)},
    **{f: _by_sympy(f, 1, 10**12) for f in (sp.totient, sp.mobius, sp.divisor_sigma)},
    **{f: _by_sympy(f, 1, 10**12) for f in (sp.primenu, sp.primeomega)},
    sp.primepi: _by_sympy(sp.primepi, 0, 10**7),
    **{f: _by_sympy(f, -(10**15), 10**15) for f in (sp.jacobi_symbol, sp.kronecker_symbol)},
    sp.legendre_symbol: _by_sympy(sp.legendre_symbol, -(10**15), 10**15),
}
