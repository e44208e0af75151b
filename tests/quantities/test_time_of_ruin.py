"""The horizon, the density and the moments of the time of ruin, in the models other than the
classical one."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb
from lundberg import t, u

X, ERLANG = lb.Exponential(1), lb.Erlang(2, 2)
CLASSICAL = lb.CramerLundberg(ERLANG, arrival_rate=2, premium_rate=2.3)


def layered(claims=X, rates=(3, 2.2), **options):
    return lb.MultiLayer(claims, arrival_rate=2, premium_rates=rates, thresholds=[3], **options)


def ladder(**options):
    return lb.LadderAdaptive(X, arrival_rate=1.5, premium_rates=[3, 1.2], thresholds=[1], **options)


RENEWAL = lb.SparreAndersen(X, waiting_times=lb.Erlang(2, 3), loading=0.2)
REVIEW = lb.RandomReview(X, arrival_rate=1, premium_rates=[1.1, 2], review_times=lb.Exponential(2))
MARKOV = lb.MarkovModulated([X, ERLANG], [[-1, 1], [3, -3]], [1, 3], [2, 3.5], volatility=[0, 1])
INTEREST = lb.SurplusDependent(X, arrival_rate=1, premium_rate=1.1 + u / 5)
MODELS = {
    "layers": (layered(), {}),
    "volatility in one layer": (layered(volatility=[0, 1]), {}),
    "renewal": (RENEWAL, {}),
    "review": (REVIEW, {"start": 1}),
    "ladder": (ladder(), {"start": 1}),
    "Erlang thresholds": (ladder(erlangization=2), {"start": 0}),
    "Markov": (MARKOV, {"start": 0}),
    "interest": (INTEREST, {}),
}


@pytest.mark.parametrize(
    ("model", "surplus", "time", "value"),
    [
        (layered(), 5, 10, 0.24505036088107971),
        (
            lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=2, volatility=1.5),
            4,
            5,
            0.1926667039695957,
        ),
    ],
)
def test_reference_values(model, surplus, time, value):
    psi = model.ruin_probability(horizon=time)
    assert psi(surplus) == pytest.approx(value, rel=1e-13)
    assert float(psi(surplus, digits=20)) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "model",
    [
        lb.SparreAndersen(ERLANG, waiting_times=lb.Exponential(2), premium_rate=2.3),
        lb.LadderAdaptive(ERLANG, arrival_rate=2, premium_rates=[2.3, 2.3], thresholds=[1]),
        lb.MarkovModulated(ERLANG, [[-1, 1], [2, -2]], 2, 2.3),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_classical_model_is_a_special_case(model):
    own, expected = (m.ruin_time_density()([0, 40], at={t: 2}) for m in (model, CLASSICAL))
    np.testing.assert_allclose(own, expected, rtol=1e-12)
    assert model.ruin_time_moment(3)(2) == pytest.approx(CLASSICAL.ruin_time_moment(3)(2), 1e-12)


@pytest.mark.parametrize("case", MODELS)
def test_against_simulation_and_the_gerber_shiu_function(case):
    model, start = MODELS[case]
    low, high = model.simulate(1, 40_000, seed=2, horizon=3.4, **start).interval
    assert low < model.ruin_probability(horizon=3.4, **start)(1, digits=6) < high
    with mpmath.workdps(30):
        m = [model.gerber_shiu(delta, **start)(1, digits=18) for delta in (0, "1e-10")]
        mean = float((1 - m[1] / m[0]) * 10**10)
    assert model.ruin_time_moment(**start)(1) == pytest.approx(mean, rel=1e-7)


def test_a_threshold_and_the_rate_at_ruin_in_the_review_model():
    model = lb.RandomReview(**REVIEW._arguments | {"threshold": X})
    low, high = model.simulate(1, 60_000, seed=1, start=0, end=1, horizon=3).interval
    assert low < model.ruin_probability(0, end=1, horizon=3)(1, digits=4) < high
    assert [model.ruin_probability(0, end=k, horizon=3)(-1) for k in (0, 1)] == [1, 0]


def test_the_backward_equation_agrees_with_the_inversion():
    """The two share no code. At t = 2/3 the surplus has just climbed from 1 to the threshold."""
    steps = sp.Piecewise((3, u < 3), (sp.Rational(11, 5), True))
    lines = lb.SurplusDependent(X, arrival_rate=2, premium_rate=steps, closed_forms=False)
    for time, digits in ((10, 11), ("2/3", 4)):
        own, expected = (m.ruin_probability(horizon=time) for m in (lines, layered()))
        assert float(own(1, digits=digits) / expected(1, digits=digits)) == pytest.approx(
            1, abs=10.0**-digits
        )


@pytest.mark.parametrize(
    "model",
    [
        layered(lb.Pareto(3, 2)),
        lb.CramerLundberg(lb.Pareto(3, 2), arrival_rate=2, premium_rate=2.5, volatility=1),
        lb.MarkovModulated([lb.Pareto(3, 2), X], [[-1, 1], [3, -3]], [1, 3], [2, 3.5]),
    ],
    ids=["layers", "volatility", "Markov"],
)
def test_heavy_tails_match_simulation(model):
    low, high = model.simulate(2, 40_000, seed=1, horizon=3).interval
    assert low < model.ruin_probability(horizon=3)(2, digits=5) < high


@pytest.mark.parametrize(("shape", "rate"), [(3.5, 2.5), (1.5, 1.2)])
def test_moments_under_a_heavy_tail(shape, rate):
    """A threshold that changes next to nothing leaves the classical value, at either loading."""
    claims, rates = lb.Pareto(shape, 2), [rate, sp.nsimplify(rate) + sp.Rational(1, 10**12)]
    expected = lb.CramerLundberg(claims, arrival_rate=2, premium_rate=rate).ruin_time_moment()(2)
    mean = layered(claims, rates).ruin_time_moment()(2, digits=6)
    assert float(mean) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: RENEWAL.ruin_probability(horizon=2),
        lambda: RENEWAL.ruin_time_moment(2),
        INTEREST.ruin_time_density,
    ],
    ids=["horizon", "moment", "density"],
)
def test_each_step_is_checked(make):
    assert_steps_are_checked(make())


def test_symbols_and_sensitivities():
    c = sp.Symbol("c", positive=True)
    psi = lb.SparreAndersen(X, waiting_times=lb.Exponential(2), premium_rate=c).ruin_probability(2)
    classical = [lb.CramerLundberg(X, arrival_rate=2, premium_rate=a) for a in (2.9999, 3, 3.0001)]
    low, middle, high = (model.ruin_probability(horizon=2)(1) for model in classical)
    assert pickle.loads(pickle.dumps(psi))(1, at={c: 3}) == pytest.approx(middle, rel=1e-12)
    assert float(sp.N(psi.expr.subs({c: 3, u: 1}))) == pytest.approx(middle, rel=1e-12)
    assert psi.diff(c)(1, at={c: 3}) == pytest.approx((high - low) / 0.0002, rel=1e-7)


def test_edges():
    surface = RENEWAL.ruin_probability(horizon=t)
    expected = [1, 0, 0, RENEWAL.ruin_probability()(2)]
    assert surface([-1, 2, np.inf, 2], at={t: [1, 0, 1, np.inf]}).tolist() == expected
    assert MARKOV.ruin_probability(1, horizon=t)(0, at={t: [0, 1]}).tolist() == [1, 1]
    assert MARKOV.ruin_time_moment(start=1)(0) == 0
    # From 0, the first claim ruins, and so does a move to the state with a volatility.
    density = MARKOV.ruin_time_density(start=0)
    assert density(0, at={t: 0}) == 2 == pytest.approx(density(0, at={t: 1e-12}, digits=5), 1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (layered(rates=[3, 2]), "zero loading"),
        (lb.SparreAndersen(X, waiting_times=ERLANG, loading=0), "zero loading"),
        (layered(lb.Pareto(2, 1)), "moment 2 of the claims"),
    ],
)
def test_an_infinite_moment_is_refused(model, message):
    with pytest.raises(lb.NoSolutionError, match=message):
        model.ruin_time_moment()
