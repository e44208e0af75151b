"""Check a function f against the backward equation of the surplus, in float64:

    c·f′(u) − λ·f(u) + λ·E[f(u − X); X ≤ u] + λ·paid·F̄(u) = source(u).

For ψ(u, t) and its density the source is the derivative in t. For E[τᵏ; τ < ∞] it is −k times the
moment before. The solvers work in the transform domain or on sums, and never use this equation.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.horizon.solver import RuinTimeProblem
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.symbolic.numbers.exact import without_floats

Curve = Callable[[Array], Array]

_DIGITS = 6
_NODES = 20


def check_backward_equation(
    problem: RuinTimeProblem, f: Curve, source: Curve, paid: int
) -> Verdict:
    place = round_number(1.37 * problem.claims._length)
    balance = _at_a_point if isinstance(problem.claims, AtomicLaw) else _integrated
    left, right = map(float, balance(problem, f, source, paid, float(place)))
    return judge([Trial({u: place}, partial(acb, left), partial(acb, right))], _DIGITS)


def in_time(surface: Callable[[Array, Array], Array], time: float, step: float) -> Curve:
    """The derivative in t, by a difference of the fourth order with a relative `step`."""

    def slope(points: Array) -> Array:
        times = time * (1 + step * np.array([-2, -1, 1, 2]))
        values = surface(np.repeat(points, 4), np.tile(times, len(points))).reshape(-1, 4)
        return np.asarray(values @ np.array([1, -8, 8, -1]) / (12 * step * time))

    return slope


def _at_a_point(
    problem: RuinTimeProblem, f: Curve, source: Curve, paid: int, place: float
) -> tuple[float, float]:
    assert isinstance(problem.claims, AtomicLaw)
    sample, rate = problem.claims._sample, float(problem.arrival_rate)
    small, step = sample.sizes <= place, 1e-5 * place
    below, here, above, *after = f(
        np.append(place + step * np.arange(-1, 2), place - sample.sizes[small])
    )
    mean = sample.chances[small] @ after + paid * sample.chances[~small].sum()
    rise = float(problem.premium_rate) * (above - below) / (2 * step)
    return rise + rate * mean - source(np.array([place]))[0], rate * here


def _integrated(
    problem: RuinTimeProblem, f: Curve, source: Curve, paid: int, place: float
) -> tuple[float, float]:
    """From 0 to `place`, which leaves the tail in place of the density, and no derivative. The
    nodes crowd at both ends, where a tail may have a branch point."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    s = (nodes + 1) / 2
    points = place * s**3 * (10 - 15 * s + 6 * s**2)
    weights = place * 15 * weights * (s * (1 - s)) ** 2
    values, tails = f(np.append(points, [0, place])), problem.claims.tail()(points)
    rate, premium = float(problem.arrival_rate), float(problem.premium_rate)
    after = rate * weights @ (values[:-2] * tails[::-1] - paid * tails)
    return premium * values[-1], premium * values[-2] + after + weights @ source(points)


def as_curve(candidate: sp.Expr) -> Curve:
    return lambda points: ExpressionForm(without_floats(candidate), [u]).to_floats([points])
