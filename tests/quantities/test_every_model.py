"""The quantities that all models share: lists, a factor on the premium, any law, and refusals."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb
from lundberg import u, x, y

X, ERLANG = lb.Exponential(1), lb.Erlang(2, 2)
CLASSICAL = lb.CramerLundberg(X, arrival_rate=1, premium_rate=2)
RISING = lb.SurplusDependent(X, arrival_rate=1, premium_rate=2 - 1 / (1 + u))
MIXED = lb.MixedPoisson(X, prior=lb.Gamma(2, 1), premium_rate=9)
PORTFOLIO = lb.Portfolio(
    lb.LinearDemand(100, max_premium=6, claim_rate=1),
    claim_mean=1,
    claim_second_moment=2,
    liability_rate=400,
)


def test_lists_of_targets_surpluses_and_horizons():
    targets = pd.Series([0.05, 0.01], index=["mild", "strict"])
    capitals = CLASSICAL.required_capital(targets)
    assert capitals().to_dict() == pytest.approx({"mild": 2 * np.log(10), "strict": 2 * np.log(50)})
    assert [capital.expr for capital in capitals] == [2 * sp.log(10), 2 * sp.log(50)]
    np.testing.assert_allclose(CLASSICAL.required_premium(0, [0.25, 0.5]), [4, 2])
    table = CLASSICAL.ruin_probability(horizon=[0, 1, np.inf])([[0], [2]])
    within = CLASSICAL.ruin_probability(horizon=1)([0, 2])
    np.testing.assert_allclose(table.T, [[0, 0], within, [0.5, 0.5 / np.e]], rtol=1e-12)
    with pytest.raises(lb.ModelError, match="do not broadcast"):
        CLASSICAL.required_capital([0.1, 0.2], horizon=[1, 2, 3])


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lb.MultiLayer(X, arrival_rate=1, premium_rates=[k, 2 * k], thresholds=[2]),
        lambda k: lb.MarkovModulated(X, [[-1, 1], [2, -2]], [1, 2], [k, 2 * k]),
        lambda k: lb.LadderAdaptive(X, arrival_rate=1, premium_rates=[2 * k, k], thresholds=[1]),
        lambda k: lb.RandomReview(X, arrival_rate=1, premium_rates=[k, 2 * k], review_times=X),
        lambda k: lb.SurplusDependent(X, arrival_rate=1, premium_rate=k * (1 + u)),
    ],
    ids=["layers", "Markov", "ladder", "review", "interest"],
)
def test_one_factor_scales_the_rates(make):
    factor = make(1).required_premium(3, 0.05)()
    assert make(factor).ruin_probability()(3) == pytest.approx(0.05, rel=1e-10)


def test_no_premium_helps_from_zero_under_a_volatility():
    model = lb.CramerLundberg(X, arrival_rate=1, premium_rate=2, volatility=1)
    with pytest.raises(lb.NoSolutionError, match="creeping is immediate"):
        model.required_premium(0, 0.5)()


def test_a_loading_for_renewal_arrivals():
    model = lb.SparreAndersen(lb.Exponential(4), waiting_times=lb.Erlang(2, 3), loading=0.2)
    assert (model.premium_rate, model.loading) == (sp.Rational(9, 20), sp.Rational(1, 5))
    with pytest.raises(lb.ModelError, match="exactly one"):
        lb.SparreAndersen(X, waiting_times=X)


def test_the_adjustment_coefficient_of_a_premium_with_a_limit():
    assert RISING.adjustment_coefficient().expr == sp.Rational(1, 2)
    near, far = RISING.ruin_probability()([200, 201])
    assert np.log(near / far) == pytest.approx(0.5, rel=0.01)


def test_the_joint_law_under_a_varying_premium():
    steps = sp.Piecewise((2, u < 1), (sp.Rational(3, 2), True))
    own, closed = (
        lb.SurplusDependent(ERLANG, arrival_rate=1, premium_rate=steps, closed_forms=flag)
        for flag in (False, True)
    )
    points, at = [0.5, 1, 3], {x: 1, y: 0.5}
    for law in (lambda m: m.joint_density(0.1), lambda m: m.joint_tail(maximum=4)):
        np.testing.assert_allclose(law(own)(points, at=at), law(closed)(points, at=at), rtol=1e-12)
    low, high = RISING.simulate(1, 30_000, seed=1, penalty=(x > 1) & (y > 0.5), maximum=5).interval
    assert low < RISING.joint_tail(maximum=5)(1, at=at) < high
    assert_steps_are_checked(RISING.joint_density(maximum=2))


def with_any_law(law):
    one = {"arrival_rate": 1, "premium_rates": [2, 2], "thresholds": [1]}
    return [
        lb.SparreAndersen(law, waiting_times=X, premium_rate=2),
        lb.LadderAdaptive(law, **one),
        lb.MixedPoisson(law, prior=lb.Gamma(10**8, 10**8), premium_rate=2),
    ]


@pytest.mark.parametrize("law", [lb.Uniform(0, 2), lb.Pareto(4, 3)], ids=repr)
def test_any_law_can_be_simulated(law):
    """Each of these is the classical model in disguise, so ψ(0) = λμ/c."""
    for model in with_any_law(law):
        start = {"start": 0} if isinstance(model, lb.LadderAdaptive) else {}
        low, high = model.simulate(0, 4000, seed=1, horizon=100, **start).interval
        assert low < 0.5 < high
        with pytest.raises(lb.ModelError, match=r"simulate\(\) takes any law"):
            model.ruin_probability()


def test_reviews_at_fixed_times_can_be_simulated():
    """From 0, the first review finds ruin if there has been a claim."""
    laws = {"claims": lb.Deterministic(2), "review_times": lb.Deterministic(1)}
    model = lb.RandomReview(**laws, arrival_rate=0.5, premium_rates=[1.5, 1.9])
    low, high = model.simulate(0, 20_000, seed=1, horizon=1).interval
    assert low < 1 - np.exp(-0.5) < high


@pytest.mark.parametrize(
    "call",
    [
        lambda: MIXED.ruin_probability(horizon=1),
        lambda: MIXED.gerber_shiu(0.1),
        lambda: PORTFOLIO.ruin_probability(horizon=1),
        lambda: PORTFOLIO.ruin_time_moment(),
        lambda: lb.SparreAndersen(X, waiting_times=X, premium_rate=2).joint_density(),
        lb.SurplusDependent(X, arrival_rate=1, premium_rate=1 + u).adjustment_coefficient,
    ],
)
def test_a_missing_quantity_says_why_and_names_simulate(call):
    with pytest.raises(lb.ModelError, match=r"has no|there is no.*simulate") as refusal:
        call()
    assert "simulate()" in str(refusal.value)


def test_hasattr_tells_which_quantities_a_model_has():
    assert [hasattr(MIXED, name) for name in ("simulate", "gerber_shiu", "x")] == [
        True,
        False,
        False,
    ]
