"""Quantities of a surplus that rises without jumps, and so hits each level on its way up.

A model offers one by naming it in its class body. The exits need only the model's `_solve`; the
scale function needs `_solve_scale`, and the joint law `_solve_joint`.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import nonnegative, positive
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL
from lundberg.derivations.quantities.ruin import Expectation
from lundberg.derivations.symbols import u, x, y
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.exact import exact

ZERO, ONE = sp.S.Zero, sp.S.One
# What is paid on leaving through ruin, and on leaving through the level.
_EXITS = {"either": (ONE, ONE), "ruin": (ONE, ZERO), "level": (ZERO, ONE)}


def scale_function(self: Any, discount: Any = 0) -> Formula:
    """W(u), which solves the surplus equation with no penalty and starts at 1/c(0).

    W(u)/W(b) = E[e^(−discount·time to b); b is reached before ruin] for u ≤ b. See Kuznetsov,
    Kyprianou and Rivero, *The theory of scale functions for spectrally negative Lévy processes*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.scale_function().expr
    1 - exp(-u/2)/2
    """
    delta, name = nonnegative(discount, "discount"), sp.Function("W")
    heading = Heading("scale function", name(u), (u,), (delta,))
    derive = partial(self._solve_scale, name, delta)
    return self._formula("scale_function", heading, derive, discount=delta)


def reach_probability(self: Any, level: Any) -> Formula:
    """χ(u) = P(the surplus reaches `level` before ruin). It is 1 from the level on.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=1)
    >>> round(model.reach_probability(3)(1), 12)  # (1 + u)/(1 + level)
    0.5
    """
    height, name = nonnegative(level, "level", NOT_IN_A_LEVEL), sp.Function("chi")
    heading = Heading("probability of reaching the level", name(u), (u,), (height,))
    derive = partial(self._solve, Expectation(name, ZERO, ZERO, height, ONE))
    return self._formula("reach_probability", heading, derive, level=height)


def exit_transform(self: Any, level: Any, discount: Any = 0, through: str = "either") -> Formula:
    """φ(u) = E[e^(−discount·T)] for the first exit T from [0, `level`], counting only exits
    `through` "ruin" or "level", or "either".

    >>> import lundberg as lb
    >>> model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=1)
    >>> round(model.exit_transform(3, through="ruin")(0), 12)
    0.75
    """
    height, delta = nonnegative(level, "level", NOT_IN_A_LEVEL), nonnegative(discount, "discount")
    if not isinstance(through, str) or through not in _EXITS:
        raise ModelError(f"through must be one of {', '.join(_EXITS)}; got {brief(through)}")
    name, (at_ruin, at_level) = sp.Function("phi"), _EXITS[through]
    heading = Heading("transform of the exit time", name(u), (u,), (height, delta))
    derive = partial(self._solve, Expectation(name, delta, at_ruin, height, at_level))
    arguments = {"level": height, "discount": delta, "through": through}
    return self._formula("exit_transform", heading, derive, **arguments)


def joint_density(self: Any, discount: Any = 0, maximum: Any = None) -> Formula:
    """g(u, x, y): the discounted density of ruin from the surplus `lb.x` with the deficit `lb.y`.

    With `maximum`, only ruin before the surplus exceeds that level counts. Where g jumps, at
    x = u and at a threshold, it takes the value of x ≤ u and of the upper layer. See Gerber and
    Shiu, *On the time value of ruin*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> round(model.joint_density()(0, at={lb.x: 1, lb.y: 1}), 9)  # e^(−2)/2
    0.067667642
    """
    return _joint_law(self, "density", sp.Function("g"), discount, maximum)


def joint_tail(self: Any, discount: Any = 0, maximum: Any = None) -> Formula:
    """G(u, x, y) = E[e^(−discount·τ); ruin from a surplus above `lb.x` with a deficit above
    `lb.y`], before the surplus exceeds `maximum` if that is given.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> round(model.joint_tail()(0, at={lb.x: 0, lb.y: 0}), 9)  # ψ(0)
    0.5
    """
    return _joint_law(self, "tail", sp.Function("G"), discount, maximum)


def _joint_law(model: Any, kind: str, name: Any, discount: Any, maximum: Any) -> Formula:
    delta, ceiling = nonnegative(discount, "discount"), checked_maximum(maximum)
    if not isinstance(model.claims, RationalLaw):
        raise ModelError(
            f"joint_{kind} needs claims with a rational transform, got {brief(model.claims)}; "
            "gerber_shiu() and simulate() take a penalty such as (lb.x > 1) & (lb.y > 2)"
        )
    heading = Heading(f"joint {kind} at ruin", name(u, x, y), (u, x, y), (delta, ceiling))
    derive = partial(model._solve_joint, name, delta, ceiling, kind == "tail")
    return model._formula(f"joint_{kind}", heading, derive, discount=delta, maximum=ceiling)


def checked_maximum(maximum: Any) -> sp.Expr:
    if maximum is None or exact(maximum, "maximum") == sp.oo:
        return sp.oo
    return positive(maximum, "maximum")
