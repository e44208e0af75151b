"""A model gives the same chance of ruin in any units of money and time, or refuses them."""

from contextlib import suppress

import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lundberg as lb

R = sp.Rational


def in_units(kind, money, rate):
    claims, flow = lb.Erlang(2, 2 / money), money * rate
    poisson, rates = {"arrival_rate": rate}, [2 * flow, R(3, 2) * flow]
    sample = [money, 2 * money, money / 3]
    return {
        "layers": lambda: lb.MultiLayer(claims, **poisson, premium_rates=rates, thresholds=[money]),
        "renewal": lambda: lb.SparreAndersen(
            claims, waiting_times=lb.Erlang(2, 2 * rate), premium_rate=2 * flow
        ),
        "interest": lambda: lb.SurplusDependent(
            claims, **poisson, premium_rate=2 * flow + rate * lb.u
        ),
        "ladder": lambda: lb.LadderAdaptive(
            claims, **poisson, premium_rates=rates, thresholds=[1 / rate]
        ),
        "review": lambda: lb.RandomReview(
            claims, **poisson, premium_rates=rates[::-1], review_times=lb.Exponential(rate / 2)
        ),
        "sample": lambda: lb.CramerLundberg(lb.Empirical(sample), **poisson, premium_rate=2 * flow),
    }[kind]()


@pytest.mark.parametrize("kind", ["layers", "renewal", "interest", "ladder", "review", "sample"])
def test_a_change_of_units_changes_nothing(kind):
    start = {"start": 0} if kind in ("ladder", "review") else {}
    expected = in_units(kind, sp.S.One, sp.S.One).ruin_probability(**start)(2)

    @settings(max_examples=2)
    @given(st.integers(-400, 400), st.integers(-400, 400))
    @example(-330, 20)
    @example(250, 100)
    def holds(money, rate):
        unit = sp.Integer(10) ** money
        model = in_units(kind, unit, sp.Integer(10) ** rate)
        with suppress(lb.ModelError):
            low, high = model.simulate(2 * unit, 1000, 1, **start).interval
            assert low - 0.02 < expected < high + 0.02
        assert model.ruin_probability(**start)(2 * unit) == pytest.approx(expected, rel=1e-11)

    holds()
