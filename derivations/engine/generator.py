"""The equation of an expected discounted payoff, and its conditions.

Condition on the first instant, in which the surplus drifts and diffuses, or the state changes, or a
claim arrives. The payoffs differ in what a ruinous claim is worth, and in their conditions:

    a penalty      w(u, y)      m(0) = w(0, 0) if σ > 0      m(∞) = 0
    a barrier b    0            m(0) = 0 if σ > 0            m′(b) = 1
    an income r    0            m(0) = 0 if σ > 0            m(∞) = r/δ
    injections     y + m(0)     m′(0) = −1 if σ > 0          m(∞) = 0

Nothing is solved here.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import sympy as sp

from lundberg.derivations.engine.for_models import ModelProblem, at_infinity
from lundberg.derivations.laws.law import Law
from lundberg.derivations.methods.dynamics import (
    ZERO,
    Dynamics,
    Payoff,
    State,
    first_branch,
    last_branch,
    solve_linear,
)
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.penalty import X, Y, constant_in, forcing_of
from lundberg.derivations.symbols import u
from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.system import derivative_at
from lundberg.symbolic.numbers.decide import sign

CLAIM, DEFICIT = sp.Dummy("x", dummy_index=-200), sp.Dummy("y", dummy_index=-201)
_equal = partial(sp.Eq, evaluate=False)


def after_a_claim(claims: Law, m: sp.FunctionClass, penalty: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The mean of m over the claims that leave a surplus, and of the penalty over the others."""
    f = partial(claims._written, Notation())
    survived = sp.Integral(m(u - CLAIM) * f(CLAIM), (CLAIM, 0, u))
    w = penalty.xreplace({X: u, Y: DEFICIT})
    if penalty.has(Y):
        return survived, sp.Integral(w * f(u + DEFICIT), (DEFICIT, 0, sp.oo))
    return survived, w * sp.Integral(f(CLAIM), (CLAIM, u, sp.oo))


def first_instant(
    state: State, m: sp.FunctionClass, discount: sp.Expr, penalty: sp.Expr, gain: sp.Expr = ZERO
) -> sp.Eq:
    """The equation in one state. `gain` is the rate at which income and changes of state add."""
    rate = state.arrival_rate
    survived, ruined = after_a_claim(state.claims, m, penalty) if rate != 0 else (ZERO, ZERO)
    flow = state.variance / 2 * m(u).diff(u, 2) + state.premium * m(u).diff(u)
    return _equal(flow, (rate + discount) * m(u) - rate * survived - rate * ruined - gain)


def problem_of(dynamics: Dynamics, payoff: Payoff, m: sp.FunctionClass) -> ModelProblem:
    """Its first unknown is m. With several states that is the mean of theirs over the start."""
    is_single = len(dynamics.states) == 1
    own = [m] if is_single else [sp.Function(f"{m.__name__}_{i}") for i in dynamics.labels]
    income = payoff.income or [ZERO] * len(own)
    equations, conditions = [], []
    for state, f, row, paid in zip(dynamics.states, own, dynamics.generator, income, strict=True):
        switching = sp.Add(*(rate * other(u) for rate, other in zip(row, own, strict=True)))
        if payoff.level == 0:  # all is paid out at once, and then each premium as it comes in
            equations.append(_equal(f(u).diff(u), 1))
            leaving = (state.arrival_rate + payoff.discount) * f(0) - switching.xreplace({u: 0})
            stays = _equal(leaving, state.premium.subs(u, 0))
            conditions.append(_equal(f(0), 0) if state.creeps else stays)
            continue
        penalty = Y + f(0) if payoff.is_injected else payoff.penalty
        equations.append(first_instant(state, f, payoff.discount, penalty, switching + paid))
        conditions += _at_zero(state, payoff, f)
        if payoff.level != sp.oo:  # the surplus rises without jumps, so it hits the level exactly
            at_level = derivative_at(f, int(payoff.is_barrier), payoff.level, u)
            conditions.append(_equal(at_level, payoff.at_level))
    if payoff.level == sp.oo and not payoff.is_scale:
        conditions += _far_out(dynamics, payoff, own)
    if not is_single:
        start = sp.Add(*(weight * f(u) for weight, f in zip(dynamics.weights, own, strict=True)))
        equations, own = [_equal(m(u), start), *equations], [m, *own]
    return ModelProblem(equations, [f(u) for f in own], conditions, payoff.level or sp.oo, ())


def _at_zero(state: State, payoff: Payoff, m: sp.FunctionClass) -> list[sp.Eq]:
    """A Brownian motion that starts at 0 is below it at once."""
    slope = derivative_at(m, 1, ZERO, u)
    if payoff.is_scale and state.creeps:
        return [_equal(m(0), 0), _equal(slope, 2 / first_branch(state.variance))]
    if payoff.is_scale:
        return [_equal(m(0), 1 / first_branch(state.premium))]
    if not state.creeps:
        return []
    return [_equal(slope, -1) if payoff.is_injected else _equal(m(0), payoff.creeping)]


def _far_out(dynamics: Dynamics, payoff: Payoff, own: list[sp.FunctionClass]) -> Iterator[sp.Eq]:
    """Far from 0 only the income counts, unless ruin is certain and is not discounted."""
    delta, rates = payoff.discount, [*map(last_branch, payoff.income)] or [ZERO] * len(own)
    growth = _growth(dynamics, payoff)
    if growth != 0 or (delta != 0 and not any(rates)):
        yield from (at_infinity(f, delta, ZERO, None, growth) for f in own)
        return
    if delta != 0:
        rows = [
            [delta * int(i == j) - rate for j, rate in enumerate(row)]
            for i, row in enumerate(dynamics.generator)
        ]
        limits = solve_linear(rows, rates)
        yield from (_equal(f(sp.oo), limit) for f, limit in zip(own, limits, strict=True))
        return
    creeps = any(state.creeps for state in dynamics.states)
    is_flat = not payoff.income and (payoff.creeping == payoff.penalty or not creeps)
    paid = dynamics.in_the_long_run(rates)
    for law, drift, rate in zip(dynamics.classes, dynamics.drifts, paid, strict=True):
        for f in (own[i] for i in law):
            if rate != 0:  # each further unit of surplus puts ruin off by the time 1/|drift|
                yield _equal(derivative_at(f, 1, sp.oo, u), -rate / drift)
            else:
                yield at_infinity(f, ZERO, drift, constant_in(payoff.penalty) if is_flat else None)
    for f in (f for i, f in enumerate(own) if not any(i in law for law in dynamics.classes)):
        yield _equal(derivative_at(f, 1 + any(paid), sp.oo, u), 0)


def require_a_finite_total(dynamics: Dynamics, payoff: Payoff) -> None:
    """Refuses injections and an income that have no finite mean."""
    if payoff.is_injected:
        if any(state.drift == -sp.oo for state in dynamics.states):
            raise NoSolutionError("the injections are infinite, since the claims have no mean")
        if payoff.discount == 0 and any(sign(drift) <= 0 for drift in dynamics.drifts):
            raise NoSolutionError(
                "with no discount the injections are infinite, since the surplus does not drift "
                "upward"
            )
    if payoff.income and payoff.discount == 0:
        if any(a.has(u) for a in (*dynamics.drifts, *map(last_branch, payoff.income))):
            raise ModelError("with rates that vary without end, the discount must be positive")
        paid = dynamics.in_the_long_run([*map(last_branch, payoff.income)])
        if any(r != 0 and sign(d) >= 0 for r, d in zip(paid, dynamics.drifts, strict=True)):
            raise NoSolutionError(
                "with no discount the dividends are infinite, since the surplus does not drift "
                "downward"
            )


def _growth(dynamics: Dynamics, payoff: Payoff) -> sp.Expr:
    """0, unless the penalty grows with the surplus so fast that m does too; see `at_infinity`."""
    (claims, rate, premium, variance), *others = dynamics.states

    def largest_root() -> sp.Expr:
        if others:
            raise ModelError(
                "with several states, a penalty must grow more slowly in lb.x than the tail of "
                "the claims falls; simulate() takes any"
            )
        top = last_branch(premium), payoff.discount, last_branch(variance)
        return LundbergEquation(claims, rate, *top).largest_root

    if not (payoff.penalty.has(X) and dynamics.is_rational):
        return ZERO
    laws = {state.claims for state in dynamics.states if state.arrival_rate != 0}
    forcings = [forcing_of(payoff.penalty, law._density, Notation()) for law in laws]
    return next(filter(None, (forcing.growth(largest_root) for forcing in forcings)), ZERO)
