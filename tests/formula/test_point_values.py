"""A value that is symmetric in the roots, or that the equation gives outright, holds no root."""

import pytest
import sympy as sp

import lundberg as lb
from lundberg import u, x, y

beta, rate, c = sp.symbols("beta lambda c", positive=True)
CYCLE = lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])


def classical(claims, arrival_rate=rate, premium_rate=c):
    return lb.CramerLundberg(claims, arrival_rate=arrival_rate, premium_rate=premium_rate)


@pytest.mark.parametrize(
    "claims",
    [lb.Erlang(2, beta), lb.Erlang(3, beta), lb.Gamma(1.5, beta), lb.Pareto(3, 2)],
    ids=str,
)
def test_ruin_from_zero_is_the_load(claims):
    assert classical(claims).ruin_probability().subs({u: 0}).expr == rate * claims.mean / c


@pytest.mark.parametrize(
    "model", [classical(lb.Erlang(3, beta)), classical(CYCLE, 2, 4)], ids=["symbols", "numbers"]
)
def test_every_road_leaves_the_roots_behind(model):
    psi, arrivals, premium = model.ruin_probability(), model.arrival_rate, model.premium_rate
    load = arrivals * model.claims.mean / premium
    for formula, value in [
        (psi.limit(u, 0), load),
        ((1 - psi).subs({u: 0}), 1 - load),
        (psi.diff(u).subs({u: 0}), arrivals * (load - 1) / premium),
        (
            psi.integrate(u, 0, sp.oo),
            arrivals * model.claims.moment(2) / (2 * premium * (1 - load)),
        ),
        (model.scale_function().subs({u: 0}), 1 / premium),
    ]:
        assert formula.expr.is_rational_function()
        assert sp.cancel(formula.expr - value) == 0


def test_a_sum_over_all_roots_is_carried_out():
    slope = classical(lb.Erlang(3, beta)).ruin_probability().diff(c)
    assert slope.subs({u: 0}).expr == -3 * rate / (beta * c**2)


def test_other_formulas_at_zero():
    claims = lb.Erlang(3, 3)
    assert CYCLE.tail().subs({x: 0}).expr == 1
    tail = classical(claims, 1, 2).joint_tail().subs({u: 0, x: 0}).expr
    assert sp.expand(tail - sp.integrate(claims.tail().expr, (x, y, sp.oo)) / 2) == 0
