"""Dividends, the best barrier and injections."""

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb

ERLANG, EXPONENTIAL = lb.Erlang(2, 2), lb.Exponential(2)
rate, beta, c, delta, b = sp.symbols("lambda beta c delta b", positive=True)
NUMBERS = {rate: 3, beta: 2, c: 2, delta: "1/20"}


def classical(claims, arrivals, premium, volatility=0):
    rates = {"arrival_rate": arrivals, "premium_rate": premium}
    return lb.CramerLundberg(claims, volatility=volatility, **rates)


def layered(rates, threshold, claims=ERLANG, arrivals=1, volatility=0):
    layers = {"premium_rates": rates, "thresholds": [threshold]}
    return lb.MultiLayer(claims, arrival_rate=arrivals, volatility=volatility, **layers)


def test_values_of_an_independent_solver():
    paid = classical(EXPONENTIAL, 3, 2).dividends("1/20", barrier=5)
    assert_by_all_routes(paid, 2, "6.02052793209034701344759744499", 28)
    assert paid([-1, 7, np.inf]) == pytest.approx([0, paid(5) + 2, np.inf], rel=1e-13)
    assert paid.verify()
    assert_steps_are_checked(paid, at_least=5)
    mixture = lb.ExponentialMixture(["1/3", "2/3"], ["1/2", 2])
    paid = layered([2.5, 1.75], 3, mixture, 1.5).dividends("1/20", rates=[0, 0.75])
    assert_by_all_routes(paid, 2, "7.83842789466936744809589764561", 28)
    injected = classical(ERLANG, 2, 3).injections("1/20")
    assert_by_all_routes(injected, 1, "0.836208653701894285387802155392", 28)
    assert injected(-2) == pytest.approx(injected(0) + 2, rel=1e-13)


def test_another_multiple_of_the_scale_function_fails_the_condition_at_the_barrier():
    model = classical(EXPONENTIAL, 3, 2)
    scale = model.scale_function(0.1).expr
    wrong = sp.Piecewise((scale, lb.u < 5), (scale.subs(lb.u, 5) + lb.u - 5, True))
    report = model.dividends(0.1, barrier=5).check(wrong)
    assert report["equation"]
    assert report["boundary conditions"].status == "refuted"


@pytest.mark.parametrize(
    ("model", "quantity", "options"),
    [
        (layered([1, 2], 1, volatility=[1, 0.5]), "dividends", {"barrier": 2}),
        (layered([1, 2], 1, volatility=1), "dividends", {"rates": [1, 0.2]}),
        (layered([1, 2], 1), "dividends", {"barrier": 1}),
        (layered([2, 1], 1), "dividends", {"barrier": 1}),
        (layered([1, 2], 1, volatility=[1, 0]), "injections", {}),
        (classical(ERLANG, 1, 1.5, 2), "injections", {}),
    ],
)
def test_against_the_simulator(model, quantity, options):
    paths = model.simulate(0.5, 15_000, 1, discount=0.5, quantity=quantity, **options)
    assert_simulated(getattr(model, quantity)(0.5, **options)(0.5), paths)


@pytest.mark.parametrize("strategy", [{"barrier": 3}, {"rates": lb.u / 10}])
def test_a_premium_with_interest_against_the_simulator(strategy):
    model = lb.SurplusDependent(ERLANG, arrival_rate=1, premium_rate=1.2 + lb.u / 20)
    paths = model.simulate(1, 15_000, 1, discount=0.5, quantity="dividends", **strategy)
    assert_simulated(model.dividends(0.5, **strategy)(1), paths)


def test_a_constant_rate_is_an_annuity_until_ruin():
    model = lb.SurplusDependent(ERLANG, arrival_rate=1, premium_rate=1.2 + lb.u / 20)
    annuity = 1.5 * (1 - model.gerber_shiu(0.2)(1))
    assert model.dividends(0.2, rates=0.3)([1, np.inf]) == pytest.approx([annuity, 1.5], rel=1e-12)


def test_a_stepped_premium_function_has_the_closed_form():
    premium = sp.Piecewise((2, lb.u < 1), (1.5, True))
    model = lb.SurplusDependent(ERLANG, arrival_rate=1, premium_rate=premium)
    truth = layered([2, 1.5], 1).dividends(0.1, rates=[0, 0.5])
    assert model.dividends(0.1, rates=[0, 0.5]).expr == truth.expr


def test_with_no_discount():
    falling = classical(ERLANG, 1, 0.5)
    paths = falling.simulate(1, 10_000, 1, quantity="dividends", rates=0.3)
    assert_simulated(falling.dividends(0, rates=0.3)(1), paths)
    with pytest.raises(lb.NoSolutionError, match="infinite"):
        falling.injections(0)
    with pytest.raises(lb.NoSolutionError, match="infinite"):
        classical(ERLANG, 1, 2).dividends(0, rates=0.3)


def test_exponential_claims_in_symbols():
    model = classical(lb.Exponential(beta), rate, c)
    assert model.dividends(delta, barrier=0).expr == lb.u + c / (rate + delta)
    best = model.optimal_barrier(delta)
    assert best.conditions == (beta * c * rate > (rate + delta) ** 2,)
    assert_digits(sp.N(best.expr.subs(NUMBERS), 30), "5.09512868556084598951952292", 25)
    assert best.subs(NUMBERS | {delta: 2}).expr == 0
    slope = model.dividends(delta, barrier=b).diff(b)
    assert abs(slope(1, at=NUMBERS | {b: best(at=NUMBERS)})) < 1e-13


@pytest.mark.parametrize(("premium", "is_zero"), [(21.4, True), (22, False)])
def test_the_best_barrier_is_global(premium, is_zero):
    model = classical(lb.Erlang(2, 1), 10, premium)
    best = model.optimal_barrier(0.1)
    values = {level: model.dividends(0.1, barrier=level)(0) for level in (0, 5, 10, 13, 20)}
    assert min(values[0], values[10]) > values[5]
    assert (best.expr == 0) == is_zero
    assert model.dividends(0.1, barrier=best())(0) >= max(values.values())
    assert best.verify()


def test_a_local_maximum_is_refuted():
    best = classical(lb.Erlang(2, 1), 10, 21.4).optimal_barrier(0.1)
    assert best.check(sp.Rational(1022, 100))["maximum"].status == "refuted"


def test_the_best_barrier_may_be_a_threshold():
    best = layered([2, 1.2], 3, lb.Exponential(1)).optimal_barrier(0.05)
    assert best.expr == 3
    assert best.verify()


def test_the_steps_to_the_best_barrier_under_a_volatility():
    assert_steps_are_checked(classical(EXPONENTIAL, 3, 2, 1).optimal_barrier(0.1), at_least=4)


def test_the_best_barrier_with_states():
    flip, plain = [[-1, 1], [2, -2]], classical(EXPONENTIAL, 3, 2, 1).optimal_barrier(0.1)
    alike = lb.MarkovModulated(EXPONENTIAL, flip, 3, 2, volatility=1).optimal_barrier(0.1)
    assert_digits(alike(digits=30), plain(digits=30), 29)
    mixed = lb.MarkovModulated(EXPONENTIAL, flip, [3, 1], [2, 1.5], volatility=[0, 1])
    assert mixed.optimal_barrier(0.1).verify()


def test_the_sensitivity_of_a_best_barrier_with_no_closed_form():
    best = classical(ERLANG, 1, c).optimal_barrier(0.1)
    quotient = (best(at={c: 2.00001}) - best(at={c: 1.99999})) / 2e-5
    assert best.diff(c)(at={c: 2}) == pytest.approx(quotient, rel=1e-8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: model.dividends(0.1), "exactly one"),
        (lambda model: model.dividends(0.1, barrier=1, rates=[0, 1]), "exactly one"),
        (lambda model: model.dividends(0.1, barrier=-1), "barrier must not be negative"),
        (lambda model: model.dividends(0.1, rates=[1]), "one for each layer"),
        (lambda model: model.dividends(0.1, rates=[0, -1]), r"rates\[1\]"),
        (lambda model: model.optimal_barrier(0), "discount must be positive"),
        (lambda model: model.simulate(1, quantity="profit"), "quantity must be one of"),
        (lambda model: model.simulate(1, rates=[0, 1]), "rates needs"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call(layered([2, 1.5], 1))
