"""The sure loss that a risk-averse customer finds as bad as a random claim."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.law import Law
from lundberg.derivations.models.portfolio.limits import P, limit
from lundberg.derivations.models.portfolio.signs import signs
from lundberg.derivations.models.portfolio.zeros import named, zero_between
from lundberg.derivations.parameters import real
from lundberg.derivations.symbols import t, u, x, y, z
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.branches import SWITCHES
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exponents import held
from lundberg.symbolic.numbers.tidy import tidy


def certainty_equivalent(claims: Law, cost: Any) -> sp.Expr:
    """The ẑ with φ(ẑ) = E φ(Z), for a smooth, rising and convex `cost` φ in `lb.x`.

    The result is exact, and a market takes it as its `certainty_equivalent`.

    >>> import lundberg as lb
    >>> certainty_equivalent(lb.Exponential(1), lb.x**2)
    sqrt(2)
    >>> certainty_equivalent(lb.Erlang(2, 3), sp.exp(lb.x))
    log(9/4)
    """
    if not isinstance(claims, Law):
        raise ModelError(f"claims must be a law such as lb.Exponential(1), got {brief(claims)}")
    phi = real(cost, "cost", (u, z, t, y)).xreplace({x: P})
    phi = held(phi, P)
    if phi.has(*SWITCHES):
        raise ModelError(f"cost must be smooth, got {brief(cost)}")
    slope, bend = (signs(phi.diff(P, k), sp.S.Zero, sp.oo).signs for k in (1, 2))
    if set(slope) != {1} or -1 in bend:
        raise ModelError(f"cost must be rising and convex in lb.x > 0, got {brief(cost)}")
    if _has_no_mean(claims, phi):
        raise NoSolutionError(
            f"the cost {brief(cost)} grows as fast as the tail of the claims falls"
        )
    return named(zero_between(_mean(claims, phi) - phi, sp.S.Zero, sp.oo), "zhat")


def _has_no_mean(claims: Law, phi: sp.Expr) -> bool:
    """By the rate of growth of φ and, where the tail is heavy, by its power."""
    growth = phi.diff(P) / (phi - limit(phi, sp.S.Zero, 1))
    rate, bound = limit(growth, sp.oo), claims._exponential_bound
    if bound == 0 and rate == 0:
        order = claims._moment_bound
        return order != sp.oo and sign(order - limit(P * growth, sp.oo)) <= 0
    return bound != sp.oo and sign(bound - rate) <= 0


def _mean(claims: Law, phi: sp.Expr) -> sp.Expr:
    """E φ(Z): by E Zᵏ·e^(rZ) = (−1)ᵏ·T⁽ᵏ⁾(−r) for an exponential polynomial, else by quadrature."""
    if phi.is_polynomial(P):
        return tidy(sp.Add(*(a * claims.moment(k) for (k,), a in sp.Poly(phi, P).terms())))
    if isinstance(claims, AtomicLaw):
        return sp.Add(*(w * phi.xreplace({P: size}) for size, w in claims._sample.exact_atoms))
    with suppress(ModelError):
        terms = (
            a * (-1) ** k * claims.transform.diff(z, k).xreplace({z: -rate})
            for rate, row in read_exppoly(phi, P).terms.items()
            for k, a in enumerate(row)
        )
        return tidy(sp.Add(*terms))
    mean = Quadrature(phi.xreplace({P: x}) * claims._written(Notation(), x), (x, 0, sp.oo))
    if mean.free_symbols:
        raise ModelError(f"the mean of the cost {brief(phi)} has no closed form: give it numbers")
    return Constant("E_phi", mean)
