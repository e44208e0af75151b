"""Renewal arrivals."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg import x, y

MIXTURE = lb.ExponentialMixture(["1/3", "2/3"], [0.5, 2])
MODEL = lb.SparreAndersen(lb.Erlang(3, 3), waiting_times=MIXTURE, premium_rate=1.5)


@pytest.mark.parametrize(
    ("model", "surplus", "value"),
    [
        (MODEL, 4, "0.2056885117987023800354670491712"),
        (
            lb.SparreAndersen(lb.Exponential(1), waiting_times=lb.Erlang(2, 2), premium_rate=1.2),
            10,
            "0.088627443322309425754403400038055",
        ),
    ],
)
def test_reference_values(model, surplus, value):
    with mpmath.workdps(40):
        assert abs(model.ruin_probability()(surplus, digits=28) / mpmath.mpf(value) - 1) < 1e-28


@settings(max_examples=15)
@given(
    st.sampled_from([lb.Erlang(3, 2), MIXTURE]),
    st.sampled_from([0.5, 2]),
    st.sampled_from([0.4, 2, 3, 7.5]),
    st.sampled_from([0, 0.1]),
    st.sampled_from([1, y, x * y]),
)
def test_exponential_waits_give_the_classical_model(claims, rate, c, discount, penalty):
    if discount == 0 and penalty == x * y and c == rate * claims.mean:
        discount = 0.01
    models = (
        lb.SparreAndersen(claims, waiting_times=lb.Exponential(rate), premium_rate=c),
        lb.CramerLundberg(claims, arrival_rate=rate, premium_rate=c),
    )
    curves = (model.gerber_shiu(discount, penalty)([0, 1, 30]) for model in models)
    np.testing.assert_allclose(*curves, rtol=2e-12)


@pytest.mark.parametrize(
    "formula",
    [
        MODEL.ruin_probability,
        MODEL.adjustment_coefficient,
        lambda: MODEL.gerber_shiu(0.1, y),
        lambda: MODEL.deficit_tail(0.5),
    ],
)
def test_verify_and_a_near_miss(formula):
    assert formula().verify()
    assert not formula().check(formula().expr * (1 + sp.Rational(1, 10**20)))


@pytest.mark.parametrize("options", [{}, {"discount": 0.2, "penalty": y}])
def test_simulation(options):
    low, high = MODEL.simulate(2, 100_000, seed=4, **options).interval
    assert low < MODEL.gerber_shiu(**options)(2) < high < 1.1 * low


def test_the_quantile_inverts_the_tail():
    level = MODEL.deficit_quantile(0.9, 1)
    assert MODEL.deficit_tail(level)(1) == pytest.approx(0.1, rel=1e-11)


def test_without_a_positive_loading():
    model = lb.SparreAndersen(lb.Erlang(3, 3), waiting_times=MIXTURE, premium_rate=1)
    assert model.ruin_probability().expr == 1
    with pytest.raises(lb.NoSolutionError, match="positive loading"):
        model.adjustment_coefficient()


def test_formulas_need_both_laws_to_have_a_rational_transform():
    model = lb.SparreAndersen(MIXTURE, waiting_times=lb.Pareto(2, 1), premium_rate=1)
    with pytest.raises(lb.ModelError, match="waiting_times with a rational transform"):
        model.ruin_probability()
