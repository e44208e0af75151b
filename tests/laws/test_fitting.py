"""The fit of a phase-type law. Likelihoods are taken with SciPy's matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import lundberg as lb


def likelihood(initial, generator, data):
    matrix = np.array(generator, dtype=float)
    rows = np.array(initial, dtype=float) @ expm(matrix * data[:, None, None])
    return np.log(rows @ -matrix.sum(axis=1)).sum()


def test_no_other_method_finds_a_higher_likelihood():
    data = np.random.default_rng(1).lognormal(0, 1.2, 150)
    law = lb.PhaseType.fit(data, 2)

    def loss(point):
        share, (first, second) = 1 / (1 + np.exp(point[0])), np.exp(point[1:])
        return -likelihood([share, 1 - share], [[-first, first], [0, -second]], data)

    best = minimize(loss, [0, -1, 0], method="Nelder-Mead", options={"fatol": 1e-7})
    assert likelihood(law.initial, law.generator, data) == pytest.approx(-best.fun, abs=1e-3)
    assert float(law.mean) == pytest.approx(data.mean(), rel=1e-5)


def test_it_does_as_well_as_the_law_that_made_the_data():
    truth = lb.PhaseType(
        [0.1, 0.9, 0, 0], [[-0.05, 0.05, 0, 0], [0, -3, 3, 0], [0, 0, -3, 3], [0, 0, 0, -3]]
    )
    data = truth.sample(1000, seed=1) * 1e6
    law, truth = lb.PhaseType.fit(data, 4, seed=2), truth.scaled(1e6)
    gain = likelihood(law.initial, law.generator, data)
    assert 0 < gain - likelihood(truth.initial, truth.generator, data) < 10
    assert law == lb.PhaseType.fit(lb.Empirical(data), 4, seed=2)


def test_weights_count_as_repeats():
    weighted = lb.Empirical([1, 2, 30], weights=[5, 3, 1])
    assert lb.PhaseType.fit(weighted, 2) == lb.PhaseType.fit([1] * 5 + [2] * 3 + [30], 2)


def test_claims_of_one_size_give_an_erlang_law():
    assert lb.PhaseType.fit([2, 2], 3).transform.equals(lb.Erlang(3, 1.5).transform)


@pytest.mark.parametrize(
    ("data", "phases", "words"),
    [
        ([], 2, "empty"),
        ([1, np.nan], 2, r"values\[1\]"),
        ([0, 1], 2, "claims of 0"),
        ([1, 2], 0, "phases"),
        (lb.Pareto(2, 1), 2, "sample"),
    ],
)
def test_refusals(data, phases, words):
    with pytest.raises(lb.ModelError, match=words):
        lb.PhaseType.fit(data, phases)


@pytest.fixture(scope="module")
def fitted():
    """Three phases, of at least two rates."""
    law = lb.PhaseType.fit(0.3 + np.random.default_rng(1).pareto(3, 300), 3)
    assert len({law.generator[k][k] for k in range(3)}) > 1
    return law


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (
            lambda law: lb.MultiLayer(law, arrival_rate=1, premium_rates=[2, 1.5], thresholds=[3]),
            {},
        ),
        (lambda law: lb.SurplusDependent(law, arrival_rate=1, premium_rate=1 + lb.u / 5), {}),
        (
            lambda law: lb.RandomReview(
                law, arrival_rate=1, premium_rates=[1.3, 2], review_times=lb.Exponential(1)
            ),
            {"start": 0},
        ),
        (
            lambda law: lb.LadderAdaptive(
                law, arrival_rate=1, premium_rates=[2, 0.7], thresholds=[2]
            ),
            {"start": 1},
        ),
    ],
    ids=["layers", "interest", "reviews", "ladder"],
)
def test_the_exact_models_take_it(fitted, make, options):
    model = make(fitted)
    low, high = model.simulate(1, 8000, seed=1, discount=0.05, **options).interval
    assert low < model.gerber_shiu(0.05, **options)(1) < high


def test_a_ladder_of_unequal_phases_passes_its_checks():
    law = lb.ExponentialMixture([0.3, 0.7], [0.5, 2])
    model = lb.LadderAdaptive(law, arrival_rate=1, premium_rates=[1.6, 0.9], thresholds=[0.5])
    assert model.ruin_probability(1).verify()
    low, high = model.simulate(3, 20_000, seed=1, start=1, horizon=5).interval
    assert low < model.ruin_probability(1, horizon=5)(3) < high


def test_a_prior_on_the_arrival_rate_takes_it(fitted):
    prior, nodes = lb.Uniform(0.5, 1), np.polynomial.legendre.leggauss(12)
    curves = (
        lb.CramerLundberg(fitted, arrival_rate=0.75 + a / 4, premium_rate=2).ruin_probability()(3)
        for a in nodes[0]
    )
    mixed = lb.MixedPoisson(fitted, prior=prior, premium_rate=2).ruin_probability()
    assert mixed(3) == pytest.approx(nodes[1] @ [*curves] / 2, rel=1e-11)
