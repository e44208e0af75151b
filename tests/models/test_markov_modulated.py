"""A Markov chain that sets the rates."""

import pickle

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb

ERLANG, FLIP = lb.Erlang(2, 2), [[-1, 1], [1, -1]]
TWO = lb.MarkovModulated(
    [lb.Exponential(1), lb.Erlang(2, 1.5)], [[-0.25, 0.25], [0.75, -0.75]], [1, 3], [2, 3.5]
)
MIXED = lb.MarkovModulated(
    [lb.ExponentialMixture(["1/3", "2/3"], ["1/2", 2]), lb.Exponential(2), lb.Erlang(3, 2)],
    [[-1, 1, 0], [0, "-1/2", "1/2"], [2, "1/3", "-7/3"]],
    arrival_rates=[2, 0.5, 4],
    premium_rates=[2.5, 1, 5],
    volatility=[0.5, 0, 2],
)


def test_values_of_an_independent_solver():
    psi = TWO.ruin_probability(start=1)
    assert_by_all_routes(psi, 5, "0.335810681262957674089690644355", 28)
    assert psi.verify()
    assert_by_all_routes(MIXED.gerber_shiu(0.1, start=1), 1, "0.439330410057194098278129991504", 28)


def test_the_steps_are_checked():
    model = lb.MarkovModulated(lb.Exponential(1), FLIP, [1, 0], [1, 2])
    assert_steps_are_checked(model.ruin_probability(), at_least=6)


def test_the_stationary_start_is_the_mean_over_the_states():
    by_state = [TWO.ruin_probability(start)(2) for start in (0, 1)]
    assert TWO.ruin_probability()(2) == pytest.approx(np.dot([0.75, 0.25], by_state), rel=1e-12)
    assert pickle.loads(pickle.dumps(TWO.ruin_probability(1)))(2) == by_state[1]


@pytest.mark.parametrize(
    ("quantity", "options"),
    [
        ("gerber_shiu", {"penalty": sp.Eq(lb.y, 0), "start": 2}),
        ("dividends", {"barrier": 2}),
        ("dividends", {"barrier": 0}),
        ("dividends", {"rates": [0, 1, 2], "start": 0}),
        ("injections", {"start": 2}),
    ],
)
def test_states_with_and_without_volatility_against_the_simulator(quantity, options):
    value = getattr(MIXED, quantity)(0.5, **options)(1)
    kind = "ruin" if quantity == "gerber_shiu" else quantity
    assert_simulated(value, MIXED.simulate(1, 10_000, 3, discount=0.5, quantity=kind, **options))


@pytest.mark.parametrize("volatility", [0, 1])
def test_thirty_states_that_are_alike_are_the_classical_model(volatility):
    """That is more than the engine takes, so floats and digits both come from the matrices."""
    generator = np.random.default_rng(1).uniform(size=(30, 30))
    generator -= np.diag(generator.sum(axis=1))
    model = lb.MarkovModulated(lb.Exponential(1), generator, 1, 1.5, volatility)
    plain = lb.CramerLundberg(model.claims, arrival_rate=1, premium_rate=1.5, volatility=volatility)
    found, truth, points = model.deficit_tail(1, start=3), plain.deficit_tail(1), [-2, 0, 0.5, 90]
    assert found(points) == pytest.approx(truth(points), rel=1e-12, abs=0)
    assert_digits(found(2, digits=40), truth(2, digits=40), 39)
    with pytest.raises(lb.ModelError, match="at most 23 states"):
        _ = found.expr


def test_a_chain_that_is_absorbed_in_a_good_or_a_bad_state():
    model = lb.MarkovModulated(ERLANG, [[-3, 2, 1], [0, 0, 0], [0, 0, 0]], 1, [1, 2, 0.7])
    psi = model.ruin_probability(0)
    assert psi(np.inf) == pytest.approx(1 / 3)
    assert model.ruin_probability(2).expr == 1
    assert_simulated(psi(1), model.simulate(1, 5000, 1, start=0))
    with pytest.raises(lb.ModelError, match="several stationary laws"):
        model.ruin_probability()


def test_ruin_is_certain_without_a_loading_in_the_long_run():
    model = lb.MarkovModulated(ERLANG, FLIP, [1, 3], [2.5, 1.5])
    assert (model.ruin_probability()(7), model.ruin_probability().expr) == (1, 1)
    with pytest.raises(lb.NoSolutionError, match="loading"):
        model.adjustment_coefficient()


def test_the_adjustment_coefficient_is_the_rate_of_decay():
    psi, rate = MIXED.ruin_probability(), MIXED.adjustment_coefficient()
    assert np.log(psi(200) / psi(201)) == pytest.approx(rate(), rel=1e-9)
    assert TWO.adjustment_coefficient().derivation.verify()


def test_a_symbol_and_its_sensitivity():
    c = sp.Symbol("c", positive=True)
    psi = lb.MarkovModulated(lb.Exponential(1), FLIP, [1, 0], [1, c]).ruin_probability(0)
    quotient = (psi(1, at={c: 2.00001}) - psi(1, at={c: 1.99999})) / 2e-5
    assert psi.diff(c)(1, at={c: 2}) == pytest.approx(quotient, rel=1e-8)


def test_any_law_can_be_simulated():
    model = lb.MarkovModulated([lb.Pareto(3, 2), ERLANG], FLIP, 1, [1, 2])
    paid = model.simulate(1, 10_000, 1, discount=0.3, quantity="dividends", barrier=2)
    assert_simulated(model.dividends(0.3, barrier=2)(1), paid)
    with pytest.raises(lb.ModelError, match="simulate"):
        model.ruin_probability()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((ERLANG, [[-1, 1]], 1, 1), "square"),
        ((ERLANG, [[-1.0, 1.1], [1, -1]], 1, 1), r"generator\[0\] must sum to 0"),
        ((ERLANG, [[1.0, -1.0], [1, -1]], 1, 1), r"generator\[0\]\[1\] must not be negative"),
        (([ERLANG], FLIP, 1, 1), "one for each state"),
        ((ERLANG, FLIP, [1, 2, 3], 1), "arrival_rates"),
        ((ERLANG, FLIP, 1, [1, 0]), r"premium_rates\[1\] must be positive"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(lb.ModelError, match=cause):
        lb.MarkovModulated(*arguments)
