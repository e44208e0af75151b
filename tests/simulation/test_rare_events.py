"""Small probabilities by simulation."""

import pytest

import lundberg as lb


def classical(claims):
    return lb.CramerLundberg(claims, arrival_rate=2, loading=0.5)


@pytest.mark.parametrize(
    "claims",
    [
        lb.Erlang(3, 2),
        lb.ExponentialMixture([0.3, 0.7], [1, 4]),
        lb.PhaseType([1, 0], [[-3, 2], [1, -2]]),
        lb.Gamma(0.5, 1),
        lb.Weibull(2, 1),
        lb.Empirical([0, 1, 2.5]),
    ],
    ids=repr,
)
def test_importance_sampling(claims):
    model = classical(claims)
    result, psi = model.simulate(60, 10_000, seed=1, method="importance"), model.ruin_probability()
    assert result.interval[0] < psi(60) < result.interval[1] < 1e-7
    assert result.standard_error < 0.01 * result.estimate


def test_importance_sampling_within_a_horizon():
    model = classical(lb.Erlang(2, 2))
    low, high = model.simulate(30, 50_000, seed=1, horizon=2, method="importance").interval
    assert low < model.ruin_probability(horizon=2)(30) < high < 1.2 * low


@pytest.mark.parametrize(
    ("claims", "surplus"),
    [(lb.Pareto(3, 2), 10**4), (lb.Lognormal(0, 1), 1000), (lb.Weibull(0.4, 1), 3000)],
    ids=repr,
)
def test_asmussen_kroese(claims, surplus):
    model = classical(claims)
    low, high = model.simulate(surplus, 50_000, seed=1, method="asmussen-kroese").interval
    assert low < model.ruin_probability()(surplus) < high < min(1e-6, 1.1 * low)


@pytest.mark.parametrize(
    ("claims", "method", "advice"),
    [
        (lb.Pareto(3, 2), "importance", "asmussen-kroese"),
        (lb.Erlang(2, 2), "asmussen-kroese", "importance"),
    ],
)
def test_the_wrong_method_names_the_right_one(claims, method, advice):
    with pytest.raises(lb.NoSolutionError, match=advice):
        classical(claims).simulate(10, method=method)
