"""A Brownian motion in the classical and the multi-layer model."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb

ERLANG, CREEPS = lb.Erlang(2, 2), sp.Eq(lb.y, 0)
MIXTURE = lb.ExponentialMixture(["1/3", "2/3"], ["1/2", 2])


def classical(volatility, claims=ERLANG, rate=1, premium=1.5):
    return lb.CramerLundberg(claims, arrival_rate=rate, premium_rate=premium, volatility=volatility)


def layered(volatility, rates=(0.6, 2), threshold=1, rate=1):
    layers = {"premium_rates": rates, "thresholds": [threshold]}
    return lb.MultiLayer(ERLANG, arrival_rate=rate, volatility=volatility, **layers)


def test_values_of_an_independent_solver():
    psi = classical(1.5, lb.Exponential(2), 3, 2).ruin_probability()
    assert_by_all_routes(psi, 4, "0.343342166607750898525289344735", 28)
    deficit = classical(1, MIXTURE, 1.5, 2).gerber_shiu("1/20", lb.y)
    assert_by_all_routes(deficit, 2, "0.719522539720885041439464983132", 28)
    psi = layered(1, [3, 2.5], 4, 2).ruin_probability()
    assert_by_all_routes(psi, 2, "0.444610543245979713586389740647", 28)
    assert psi.verify()
    assert_steps_are_checked(deficit, at_least=5)


def test_creeping_and_claims_make_up_ruin_also_in_a_thin_boundary_layer():
    model, points = classical("1/1000"), np.array([0, 1e-7, 1e-6, 1, 20])
    psi, creeping = model.ruin_probability(), model.gerber_shiu(penalty=CREEPS)
    assert creeping(points) + model.deficit_tail(0)(points) == pytest.approx(psi(points), rel=1e-12)
    assert (psi(0), creeping(0), model.deficit_tail(0)(0)) == (1, 1, 0)
    # Creeping is σ²/2 times the slope of the scale function, which is (1 − ψ)/drift.
    assert creeping(points) == pytest.approx(-1e-6 * psi.diff()(points), rel=1e-11)
    assert psi(1e-6) == pytest.approx(2 / 3 + np.exp(-3) / 3, rel=1e-5)
    assert psi.verify()
    assert not psi.check(classical(0).ruin_probability().expr)


def test_symbols_values_and_sensitivities():
    sigma = sp.Symbol("sigma", positive=True)
    psi = classical(sigma, lb.Exponential(1)).ruin_probability()
    assert psi.subs({sigma: 0}).expr == classical(0, lb.Exponential(1)).ruin_probability().expr
    with mpmath.workdps(40):
        near = [psi(1, digits=35, at={sigma: 1 + sp.Rational(k, 10**10)}) for k in (-1, 1)]
        assert_digits(psi.diff(sigma)(1, digits=20, at={sigma: 1}), (near[1] - near[0]) * 5e9, 18)


@pytest.mark.parametrize("volatility", [[2, 0.5], [0, 1.5], [1.5, 0]])
def test_layers_against_the_simulator(volatility):
    model = layered(volatility)
    options = {"discount": 0.5, "penalty": 1 + lb.y}
    assert_simulated(model.gerber_shiu(**options)(1), model.simulate(1, 15_000, 1, **options))


def test_creeping_and_a_maximum_against_the_simulator():
    model, options = classical(1), {"discount": 0.3, "penalty": CREEPS}
    assert_simulated(model.gerber_shiu(**options)(0.5), model.simulate(0.5, 30_000, 1, **options))
    reach = model.reach_probability(3)
    assert_simulated(1 - reach(1), model.simulate(1, 20_000, 2, maximum=3))
    scale = model.scale_function()
    assert reach([0, 1, 3, 4]) == pytest.approx([0, scale(1) / scale(3), 1, 1], rel=1e-12)


def test_the_time_of_creeping_is_simulated_exactly():
    """An independent solver's ψ(4, 5). Most steps here are long, and many end by creeping."""
    model = classical(1.5, lb.Exponential(2), 3, 2)
    assert_simulated(0.1926667039695957, model.simulate(4, 60_000, 1, horizon=5))


def test_the_adjustment_coefficient_capital_and_quantiles_know_the_volatility():
    model = classical(1)
    rate = model.adjustment_coefficient()()
    assert (2 / (2 - rate)) ** 2 - 1 + rate**2 / 2 == pytest.approx(1.5 * rate, rel=1e-13)
    assert model.adjustment_coefficient().derivation.verify()
    assert model.ruin_probability()(model.required_capital(0.01)()) == pytest.approx(0.01)
    level = model.deficit_quantile(0.9, 1, conditional=True)
    assert model.deficit_tail(level)(1) == pytest.approx(model.ruin_probability()(1) / 10)
    assert model.deficit_quantile(0.1, 1, conditional=True) == 0


def test_where_ruin_is_certain_creeping_keeps_its_share():
    model = classical(1, premium=0.8)
    assert model.ruin_probability().expr == 1
    assert_simulated(model.deficit_tail(0)(1), model.simulate(1, 4000, 1, penalty=lb.y > 0))


def test_a_penalty_with_no_closed_form():
    model, options = classical(1), {"discount": 0.3, "penalty": sp.sqrt(lb.x)}
    assert_simulated(model.gerber_shiu(**options)(1), model.simulate(1, 10_000, 1, **options))


def test_no_volatility_is_the_model_without_one():
    plain = lb.CramerLundberg(ERLANG, arrival_rate=1, premium_rate=1.5)
    assert (classical(0), plain.volatility) == (plain, 0)
    assert layered([2, 2]) == layered(2) == pickle.loads(pickle.dumps(layered(2)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: classical(-1), "volatility must not be negative"),
        (lambda: layered([1, 2, 3]), "one for each layer"),
        (lambda: classical(1).joint_density(), "volatility"),
        (lambda: layered(1).joint_tail(), "volatility"),
        (lambda: classical(1).approximation("de-vylder"), "volatility"),
        (lambda: classical(1).compare_approximations(), "volatility"),
        (lambda: classical(1).simulate(1, method="importance"), "volatility"),
    ],
)
def test_what_cannot_use_the_volatility_says_so(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call()


def test_a_penalty_must_be_finite_for_creeping():
    with pytest.raises(lb.NoSolutionError, match="creeping"):
        classical(1).gerber_shiu(penalty=1 / sp.sqrt(lb.y))
