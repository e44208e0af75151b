from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits

import lundberg as lb


def layered(claims, premium_rates, thresholds, arrival_rate=1):
    return lb.MultiLayer(
        claims, arrival_rate=arrival_rate, premium_rates=premium_rates, thresholds=thresholds
    )


# Values from independent solvers, right to 28 digits.
REFERENCE = [
    (lb.Erlang(2, 2), [1.5, 1.2], [4], "2.5", "0.330027230813372779506583216126"),
    (
        lb.MixedErlang([0.5, 0.2, 0.3], 1.8),
        [1.4, 0.8, 1.3],
        [3, 7],
        "5",
        "0.615436357566979615736692165136",
    ),
    (lb.Erlang(3, 3), [1.3, 1, 1.25], [2, 8], "4", "0.549657086796801879105158924776"),
    (lb.Erlang(3, 3), [1.4, 1.2, 1.1], [500, 1000], "750", "6.16744924375157937167885072922e-127"),
    (lb.Exponential(1), [1.25, "5/6", 1.5], [500, 1000], "500", "0.615384615384615384615384615385"),
    (lb.Erlang(2, 2), [2, 1], [10], "15", "1"),
]


@pytest.mark.parametrize(("claims", "rates", "thresholds", "u", "value"), REFERENCE)
def test_reference_values(claims, rates, thresholds, u, value):
    psi = layered(claims, rates, thresholds).ruin_probability()
    assert_by_all_routes(psi, u, value, 28)
    assert psi.verify()


@pytest.mark.parametrize(
    ("second_rate", "row"),
    [
        (1.3, [0.7494, 0.2730, 0.1359, 0.0823, 0.0523, 0.0211]),
        (0.9, [0.8697, 0.6222, 0.3903, 0.2364, 0.1501, 0.0605]),
    ],
)
def test_zhous_table(second_rate, row):
    psi = layered(lb.Exponential(1), [1.4, second_rate, 1.2, 1.1], [5, 10, 15]).ruin_probability()
    assert psi([0, 5, 10, 15, 20, 30]).round(4).tolist() == row


def test_zhous_joint_law():
    model = layered(lb.Exponential(1), [1.4, 1.2], [2])
    tail, density = model.joint_tail(maximum=6), model.joint_density(maximum=6)
    assert_digits(tail(1, at={lb.x: 0.5, lb.y: 0.25}), "0.3861490950400069", 12)
    assert_digits(tail(3, at={lb.x: 2.5, lb.y: 0.25}), "0.07733843593632803", 12)
    for start, before in [(1, 0.5), (1, 3), (3, 1), (3, 4)]:
        point = {lb.u: start, lb.x: sp.Rational(before), lb.y: sp.Rational(1, 4)}
        derivative = tail.subs({lb.u: start}).expr.diff(lb.x, lb.y).subs(point)
        assert_digits(density.subs(point)(digits=25), sp.N(derivative, 30), 24)


def test_twenty_layers():
    rates = [1.5 - k / 25 for k in range(19)] + [1.25]
    assert layered(lb.Erlang(2, 2), rates, range(1, 20)).ruin_probability().verify()


def test_symbolic_rates_and_threshold():
    low, high, v = sp.symbols("c_1 c_2 v", positive=True)
    psi = layered(lb.Exponential(1), [low, high], [v]).ruin_probability()
    values = {low: sp.Rational(7, 5), high: sp.Rational(6, 5), v: 2}
    expected = layered(lb.Exponential(1), [1.4, 1.2], [2]).ruin_probability()(3, digits=30)
    assert_digits(sp.N(psi.expr.subs(values).subs(lb.u, 3), 30), expected, 28)
    assert psi.subs({low: 1, high: 2, v: 1}).verify()  # a double root in the lower layer


rates = st.fractions(Fraction(1, 2), 3, max_denominator=10)


@given(st.lists(rates, min_size=1, max_size=4), st.integers(1, 40))
def test_a_higher_premium_in_one_layer_lowers_psi(lower_rates, width):
    thresholds, grid = [width * k for k in range(1, len(lower_rates) + 1)], [0, width, 3 * width]
    first, second = (
        layered(
            lb.Erlang(2, 2), [lower_rates[0] + extra, *lower_rates[1:], 1.5], thresholds
        ).ruin_probability()(grid, digits=200)
        for extra in (0, 1)
    )
    assert all(0 < b < a < 1 for a, b in zip(first, second, strict=True))


@given(rates, st.integers(1, 5))
def test_equal_rates_give_the_classical_model(rate, layers):
    claims, grid = lb.ExponentialMixture([0.25, 0.75], [0.5, 2]), np.linspace(0, 8, 9)
    models = (
        layered(claims, [rate] * layers, range(1, layers)),
        lb.CramerLundberg(claims, arrival_rate=1, premium_rate=rate),
    )
    curves = (model.gerber_shiu(0.1, lb.x * lb.y)(grid) for model in models)
    np.testing.assert_allclose(*curves, rtol=2e-12)


@pytest.mark.parametrize(
    ("premium_rates", "thresholds", "cause"),
    [
        ([1, 2, 3], [2, 1], "must rise"),
        ([1, 2, 3], [2, 2], "must rise"),
        ([1, 2], [1, 2], "one entry more"),
        ([1, 2], [0], r"thresholds\[0\]"),
        ([1, -2], [1], r"premium_rates\[1\]"),
        (2, [], "must be a list"),
        ([2] * 1001, range(1, 1001), "1000"),
    ],
)
def test_bad_arguments(premium_rates, thresholds, cause):
    with pytest.raises(lb.ModelError, match=cause):
        layered(lb.Exponential(1), premium_rates, thresholds)
