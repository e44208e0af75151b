"""Horizons and capital for samples, for laws that mix atoms and densities, and on a lattice."""

import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg import t
from lundberg.derivations.methods.horizon import float_inversion
from lundberg.derivations.methods.horizon.lattice_steps import LatticeSteps
from lundberg.symbolic.numbers.estimates import estimates_used, rigour

LOSSES = 1 + np.random.default_rng(1).pareto(1.6, 2000)


def portfolio(claims, rate=197, loading=0.2):
    return lb.CramerLundberg(claims, arrival_rate=rate, loading=loading)


def inverted(model, surplus, time, is_density=False):
    rates = float(model.arrival_rate), float(model.premium_rate)
    solver = float_inversion.FloatInversion(model.claims, *rates, 0.0, is_density)
    (value,), (error,) = solver._estimate(np.array([surplus]), np.array([time]), 1e-7)
    return value, error


def by_steps(model, surplus, time, is_density=False):
    steps = LatticeSteps(model.claims._sample, model.arrival_rate, model.premium_rate, is_density)
    return float(steps.value(*map(sp.nsimplify, (surplus, time))))


@pytest.mark.parametrize("is_density", [False, True])
@pytest.mark.parametrize(("surplus", "time"), [(0, 2), (1.3, 0.1), (4, 2.5), (40.2, 1)])
def test_the_lattice_steps_are_seals_formula(surplus, time, is_density):
    model = lb.CramerLundberg(lb.Empirical([0, 1, 1, 2.5]), arrival_rate=2, premium_rate=2.4)
    formula = model.ruin_time_density() if is_density else model.ruin_probability(horizon=t)
    exact = float(formula(surplus, at={t: time}, digits=16))
    assert by_steps(model, surplus, time, is_density) == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_coarse_lattice_with_thousands_of_claims():
    """The inversion cannot see the sawtooth that the lattice leaves, but its error covers it."""
    model = portfolio(lb.Empirical([1, 2, 3]), 200, 0.02)
    value, error = inverted(model, 30.0, 10.0)
    gap = abs(model.ruin_probability(horizon=10)(30) - value)
    assert 1e-7 < gap < error < 1e-5


@pytest.mark.parametrize(("surplus", "time"), [(0, 0.5), (7.3, 0.05), (60, 0.5), (600, 0.25)])
def test_the_inversion_bounds_its_error_on_a_rounded_sample(surplus, time, monkeypatch):
    monkeypatch.setattr(float_inversion, "_MOST_WORK", float_inversion._MOST_WORK / 10)
    model = portfolio(lb.Empirical((LOSSES * 4).round() / 4).limited(30))
    value, error = inverted(model, float(surplus), time)
    assert abs(value - by_steps(model, surplus, time)) < error < 2e-3 * value


@pytest.mark.parametrize("is_density", [False, True])
def test_a_limit_that_ruins_anyway_changes_nothing(is_density):
    whole, cut = (
        lb.CramerLundberg(law, arrival_rate=2, premium_rate=2.5)
        for law in (lb.Erlang(2, 2), lb.Erlang(2, 2).limited(9))
    )
    own, expected = (
        m.ruin_time_density() if is_density else m.ruin_probability(horizon=t) for m in (cut, whole)
    )
    assert float(own(2, at={t: 1}, digits=6)) == pytest.approx(expected(2, at={t: 1}), rel=1e-6)


def test_a_splice_matches_simulation():
    body, tail = lb.Empirical(LOSSES[LOSSES < 10]), lb.Pareto(4, 20).shifted(10)
    model = portfolio(lb.Mixture([body, tail], [0.97, 0.03]), rate=20)
    low, high = model.simulate(20, 40_000, seed=1, horizon=2).interval
    assert low < model.ruin_probability(horizon=2)(20, digits=6) < high


def test_the_mean_time_under_a_limit_is_a_derivative_in_the_discount():
    model = portfolio(lb.Exponential(1).limited(2), rate=1, loading=1)
    m = [float(model.gerber_shiu(k * 1e-4)(1.5, digits=10)) for k in range(3)]
    slope = (3 * m[0] - 4 * m[1] + m[2]) / 2e-4
    assert float(model.ruin_time_moment()(1.5, digits=6)) == pytest.approx(slope / m[0], rel=1e-5)


def test_a_second_contour_agrees_and_says_so():
    model, point = portfolio(lb.Empirical(LOSSES)), (sp.S(300),)
    form = model.ruin_probability(horizon=10)._form
    with estimates_used() as usual:
        first = form.ball(point)
    with rigour("second opinion"), estimates_used() as other:
        second = form.ball(point)
    assert first.overlaps(second)
    assert first.rel_accuracy_bits() > 22
    assert "inversion" in usual - other


def test_a_refusal_reports_the_best_value():
    psi = portfolio(lb.Empirical(LOSSES)).ruin_probability(horizon=1)
    start = f"{float(psi(100, digits=7)):.7f}"[:7]
    with pytest.raises(
        lb.PrecisionError, match=rf"best value reached is {start}\d*, with an error"
    ):
        psi(100, digits=14)


def test_the_capital_of_a_large_sample_meets_the_target():
    """The search inverts a transform, and ψ itself solves the Volterra equation."""
    model = portfolio(lb.Empirical(LOSSES[:400]))
    capital = model.required_capital(0.05)(digits=6)
    assert float(model.ruin_probability()(capital, digits=6)) == pytest.approx(0.05, rel=2e-6)
