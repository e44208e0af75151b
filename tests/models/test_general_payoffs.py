"""Volatility, dividends and injections for claims with no rational transform."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from equations import VANISHES, density, m, surplus
from falsify import assert_steps_are_checked
from routes import assert_digits, assert_simulated

import lundberg as lb
from lundberg.derivations.engine import payoffs
from lundberg.numeric.evaluation.accuracy import rough_floats

PARETO, ERLANG = lb.Pareto(3, 2), lb.Erlang(2, 2)
QUANTITIES = {
    "penalty": lambda model, rates: model.gerber_shiu(0.1, 1 + lb.y),
    "creeping": lambda model, rates: model.gerber_shiu(0.1, lb.y <= 0),
    "barrier": lambda model, rates: model.dividends(0.1, barrier=1.5),
    "rates": lambda model, rates: model.dividends(0.1, rates=rates),
    "injections": lambda model, rates: model.injections(0.1),
    "scale": lambda model, rates: model.scale_function(0.1),
}


def classical(claims, volatility=0):
    return lb.CramerLundberg(claims, arrival_rate=1, premium_rate=1.5, volatility=volatility)


def layered(claims, volatility):
    rates = {"premium_rates": [2, 0.9, 1.5], "thresholds": [0.5, 1]}
    return lb.MultiLayer(claims, arrival_rate=1, volatility=volatility, **rates)


@pytest.mark.parametrize("name", QUANTITIES)
@pytest.mark.parametrize("volatility", [[1, 0, 0.5], [0, 1, 0]])
def test_collocation_agrees_with_the_closed_form(name, volatility, monkeypatch):
    """The points are near, so the condition that stands in for ∞ counts in full."""
    model, points = layered(ERLANG, volatility), [0.3, 0.7, 2]
    truth = QUANTITIES[name](model, [0, 0.5, 0.2])
    monkeypatch.setattr(payoffs, "_has_a_closed_mean", lambda *_: False)
    found = QUANTITIES[name](model, [0, 0.5, 0.2])
    assert "num" in str(found.expr) or not truth(1)
    assert found(points) == pytest.approx(truth(points), rel=2e-12)


@pytest.mark.parametrize("name", QUANTITIES)
def test_floats_and_digits_agree_under_a_heavy_tail_and_in_a_thin_boundary_layer(name):
    formula = QUANTITIES[name](classical(PARETO, "1/1000"), [0.3])
    for point in (1e-7, 1.2):
        assert_digits(formula(point), formula(point, digits=16), 12)


def test_a_heavy_tail_against_mpmaths_inversion():
    kappa = sp.lambdify(lb.z, lb.z**2 / 2 + 3 * lb.z / 2 - 1 + PARETO.transform, "mpmath")
    with mpmath.workdps(30):
        truth = mpmath.invertlaplace(lambda z: 1 / z - 0.5 / kappa(z), 20, method="cohen")
    psi = classical(PARETO, 1).ruin_probability()
    assert_digits(psi(20, digits=22), truth, 20)
    assert psi([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert psi.asymptotic().expr == classical(PARETO).ruin_probability().asymptotic().expr


@pytest.mark.parametrize("law", [lb.Uniform(0, 2), lb.Empirical([0.3, 1, 1.7])], ids=str)
def test_laws_with_kinks_against_the_simulator(law):
    model, options = classical(law, 0.7), {"discount": 0.2, "paths": 20_000, "seed": 2}
    assert_simulated(model.injections(0.2)(1), model.simulate(1, quantity="injections", **options))
    paid = classical(law).simulate(0.5, quantity="dividends", barrier=1, **options)
    assert_simulated(classical(law).dividends(0.2, barrier=1)(0.5), paid)


def test_the_steps_are_checked_and_a_near_miss_is_refuted():
    injections = classical(PARETO, 1).injections(0.1)
    assert_steps_are_checked(injections, at_least=4)
    paid = layered(PARETO, [1, 0, 0.5]).dividends(0.1, barrier=2)
    assert paid.verify()
    assert paid.check(paid.expr * (1 + sp.Rational(1, 10**6)))["boundary conditions"].witness


def test_the_adjustment_coefficient_of_claims_of_one_size():
    rate = classical(lb.Deterministic(1), 2).adjustment_coefficient()()
    assert np.expm1(rate) + 2 * rate**2 == pytest.approx(1.5 * rate, rel=1e-13)


def test_the_asymptote_of_a_light_tail():
    psi = classical(lb.Gamma(2.5, 2), 1).ruin_probability()
    assert psi.asymptotic()(30) == pytest.approx(psi(30), rel=1e-11)


def test_the_best_barrier_agrees_with_the_closed_form(monkeypatch):
    truth = layered(ERLANG, 0.5).optimal_barrier(0.05)()
    monkeypatch.setattr(payoffs, "_has_a_closed_mean", lambda *_: False)
    monkeypatch.setattr(payoffs.Dynamics, "is_rational", False)
    with rough_floats():
        assert layered(ERLANG, 0.5).optimal_barrier(0.05)() == pytest.approx(truth, rel=1e-8)


def test_a_quantile_given_ruin_counts_creeping():
    model = classical(PARETO, 1)
    level = model.deficit_quantile(0.9, 1, conditional=True)
    assert model.deficit_tail(level)(1) == pytest.approx(
        model.ruin_probability()(1) / 10, rel=1e-11
    )


def test_derive_takes_the_same_road():
    premium = sp.Piecewise((2, lb.u < 0.5), (0.9, lb.u < 1), (1.5, True))
    equation = surplus(density(PARETO), 1, premium, variance=sp.Rational(1, 10**6))
    psi = lb.derive(equation, m(lb.u), [sp.Eq(m(0), 1), VANISHES])
    assert psi(40) == pytest.approx(layered(PARETO, "1/1000").ruin_probability()(40), rel=1e-12)


def test_a_sample_with_too_many_kinks_to_follow():
    sample = lb.Empirical(np.random.default_rng(1).lognormal(0, 0.5, 400).round(4))
    paths = classical(sample).simulate(1, 10_000, 1, discount=0.3, quantity="dividends", barrier=2)
    with rough_floats():
        assert_simulated(classical(sample).dividends(0.3, barrier=2)(1), paths)
    with pytest.raises(lb.PrecisionError, match="simulate"):
        classical(sample, 1).ruin_probability()(5)
    with pytest.raises(lb.ModelError, match="at most 100 sizes"):
        classical(sample).optimal_barrier(0.1)
