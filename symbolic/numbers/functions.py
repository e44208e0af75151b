"""The special functions that can be evaluated, each as SymPy defines it, by a rule on balls.

A namesake in another library may mean something else, or take its arguments in another order. So
each rule is tested against SymPy's own `evalf`, and a function that is not listed is refused.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb

Rule = Callable[..., acb]


def on_reals(function: Callable[..., arb]) -> Rule:
    """The rule for a function that has no value off the real line."""

    def rule(*balls: acb) -> acb:
        is_real = all(ball.imag.contains(0) for ball in balls)
        return acb(function(*(ball.real for ball in balls)) if is_real else arb.nan())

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
    sp.polygamma: _polygamma,
    sp.beta: _beta,
}

# These have besides a cut along the negative axis.
CUT_ALONG_NEGATIVES: dict[Any, Rule] = {
    sp.log: acb.log,
    **_named("loggamma:lgamma Ei:ei Ci:ci Chi:chi uppergamma:gamma_upper lowergamma:gamma_lower"),
    **_named("besseli:bessel_i besselj:bessel_j besselk:bessel_k bessely:bessel_y"),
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
