"""`Portfolio`: reference values, the kinds of optimum, symbols, sweeps and bad input."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits
from sympy import exp

import lundberg as lb
from lundberg import p

CUSTOMERS = {"beta": 10, "interest": 0.04, "certainty_equivalent": 4}
RANDOM = lb.RandomClaimRate(10_000, discount=0.05, **CUSTOMERS)
PARTIAL = lb.PartialInformation(10_000, discount=0.05, tau=3, delta=2, **CUSTOMERS)
DISCOUNT = lb.RandomDiscount(10_000, claim_rate=0.1, **CUSTOMERS | {"beta": 0.05})
EXPONENTIAL = lb.ExponentialDemand(10_000, decay=2, claim_rate=0.1)
LINEAR = lb.LinearDemand(3000, max_premium=1.5, claim_rate=0.1)
L = sp.Symbol("L", positive=True)


def portfolio(market, liability_rate=100, **others):
    moments = {"claim_mean": 1, "claim_second_moment": 3}
    return lb.Portfolio(market, liability_rate=liability_rate, **moments | others)


def power(exponent, size=10_000):
    return lb.PowerDemand(size, decay=2, power=exponent, claim_rate=0.1)


def assert_nothing_beats(model, size, rate):
    """The exponent against a dense search with NumPy, on curves that the test writes itself."""
    low = float(model.min_premium)
    grid = low + np.concatenate([np.linspace(1e-9, 30, 100_001), np.geomspace(30, 1e5, 40_000)])
    with np.errstate(all="ignore"):
        n, alpha = size(grid), rate(grid)
        ratios = np.nan_to_num((n * (grid - alpha) - float(model.liability_rate)) / (3 * n * alpha))
    searched, u = 2 * max(ratios.max(), 0), 1 / (1 + abs(ratios.max()))
    assert -math.log(model.ruin_probability()(u)) / u == pytest.approx(searched, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("market", "premium", "u", "psi"),
    [
        (RANDOM, "0.8113244400354914988661226", "5", "0.04388333425755026153885738"),
        (EXPONENTIAL, "1.956011502714073029309375", "0.5", "0.01088860616547254884393946"),
        (power(2.5), "3.184031498640386605779823", "0.5", "0.004663155112029763790352335"),
        (LINEAR, "1.317425814164944628847677", "0.5", "0.03176134077152011501563370"),
        (PARTIAL, "2.168827146313205411877479", "5", "0.00004683503387032336157087379"),
        (DISCOUNT, "1.109035488895912495067571", "0.5", "0.1005816983329788136160108"),
    ],
)
def test_reference_values(market, premium, u, psi):
    model = portfolio(market)
    best, ruin = model.optimal_premium(), model.ruin_probability()
    assert_by_all_routes(ruin, u, psi, 22)
    assert_digits(best(digits=24), premium, 22)
    assert_digits(sp.N(best.expr, 24), premium, 22)
    assert_digits(best(), premium, 12)
    assert_digits(model.ruin_probability(best)(u, digits=24), psi, 22)
    assert model.optimal_size()() == pytest.approx(model.size()(best()), rel=1e-12)
    assert best.verify() and ruin.verify()
    assert "inside" in best.derivation[-1].reason
    assert pickle.loads(pickle.dumps(ruin)).expr == ruin.expr


def test_wrong_formulas_do_not_pass():
    model, slip = portfolio(PARTIAL), 1 + sp.Rational(1, 10**20)
    best, ruin, size = model.optimal_premium(), model.ruin_probability(), model.size()
    assert best.check(best.expr * slip)["local maximum"].status == "refuted"
    assert best.check(1)["global maximum"].status == "refuted"
    assert ruin.check(ruin.expr**slip)["equation"].status == "refuted"
    assert ruin.check(ruin.expr * slip)["boundary conditions"].status == "refuted"
    assert size.check(size.expr * slip)["quadrature"].status == "refuted"
    for number in (model.optimal_size(), model.adjustment_coefficient()):
        assert number.verify()
        assert [v.status for v in number.check(number.expr * slip)].count("refuted") == 2


JUMPS = sp.Piecewise((1000, p < 2), (100, p < 5), (0, True))
STEPS = {
    "Lambert's W": lambda: portfolio(RANDOM),
    "a named zero": lambda: portfolio(PARTIAL),
    "the boundary": lambda: portfolio(DISCOUNT, min_premium=1.2),
    "infinity": lambda: portfolio(power(0.5)),
    "two peaks": lambda: portfolio(lb.Market(1e4 * exp(-2 * p) + 300 * exp(-p / 5), claim_rate=1)),
    "a jump": lambda: portfolio(lb.Market(JUMPS, claim_rate=0.1)),
    "a loss": lambda: portfolio(RANDOM, 514),
    "no customers": lambda: portfolio(LINEAR, min_premium=2),
    "symbols": lambda: portfolio(RANDOM, L),
    "a symbol named R": lambda: portfolio(EXPONENTIAL, sp.Symbol("R")),
}


@pytest.mark.parametrize("case", STEPS)
def test_each_step_to_the_ruin_probability_is_checked(case):
    assert_steps_are_checked(STEPS[case]().ruin_probability(), at_least=2)


@pytest.mark.parametrize("model", [portfolio(LINEAR), portfolio(DISCOUNT, L)], ids=["linear", "L"])
def test_the_steps_of_the_other_formulas(model):
    curves = model.size(), model.claim_rate(), model.drift(), model.variance()
    numbers = model.optimal_premium(), model.optimal_size(), model.adjustment_coefficient()
    for formula in (*curves, *numbers, model.ruin_probability(1), model.ruin_probability(sp.oo)):
        assert_steps_are_checked(formula)


def test_the_steps_for_a_gamma_factor_of_a_large_shape():
    market = lb.PartialInformation(10_000, discount=0.05, tau=1000, delta=700, **CUSTOMERS)
    assert_steps_are_checked(portfolio(market).claim_rate(), at_least=2)


def test_the_lower_of_two_peaks_is_only_a_local_maximum():
    demand = sp.Piecewise((1000, p <= 2), (100, p <= 5), (0, True))
    report = portfolio(lb.Market(demand, claim_rate=0.1)).optimal_premium().check(2)
    assert report["local maximum"] and report["global maximum"].status == "refuted"


def test_certain_ruin():
    for model in (
        portfolio(RANDOM, 514),
        portfolio(lb.RandomClaimRate(10_000, discount=0.16, **CUSTOMERS)),  # (2.3) fails
        portfolio(LINEAR, min_premium=1.5),
        portfolio(power(1, size=200)),  # the ratio is constant
    ):
        assert_by_all_routes(model.ruin_probability(), "5", 1, 22)
        assert model.profitable_premiums() == sp.EmptySet
        with pytest.raises(lb.NoSolutionError, match="ruin is certain"):
            model.optimal_premium()
    assert portfolio(RANDOM, 513).ruin_probability()(5) < 1


@pytest.mark.parametrize(
    "market",
    [power(0.5), power(1), lb.RandomClaimRateAndDiscount(1e4, tau=1 / 3, delta=2, **CUSTOMERS)],
)
def test_an_optimum_at_infinity(market):
    model = portfolio(market)
    best, ruin = model.optimal_premium(), model.ruin_probability()
    assert best() == best(digits=30) == math.inf
    assert_by_all_routes(ruin, "0.5", 0, 22)
    assert ruin([-1, 0, 1e-300]).tolist() == [1, 1, 0]
    assert model.optimal_size()() == 0
    assert model.profitable_premiums().end == sp.oo
    assert best.verify() and not best.check(1000)


def test_a_positive_infimum_at_infinity():
    model = portfolio(lb.Market(1000, claim_rate=0.1 + p / 2))
    assert model.optimal_premium()() == math.inf
    assert model.ruin_probability().expr == exp(-2 * lb.u / 3)


def test_an_optimum_on_the_boundary():
    model = portfolio(RANDOM, min_premium=1)
    assert model.optimal_premium().expr == 1
    assert "boundary" in model.optimal_premium().derivation[-1].reason
    assert model.ruin_probability()(2) == portfolio(RANDOM).ruin_probability(1)(2)
    assert 1 in model.profitable_premiums()


@pytest.mark.parametrize(
    ("demand", "rate"),
    [
        (1e4 * exp(-(p**2)), 0.1),
        (1e4 * exp(-2 * p) + 300 * exp(-p / 5), 0.1),  # two peaks; the second wins
        (1e4 * exp(-2 * p) + 10 * exp(-p / 5), 0.1),
        (1e4 / (1 + p**2) ** 2, 0.1 + p / 10),
        (1e4 / p**2.37, 0.1),
        (1e4 / sp.cosh(p), 0.1),
        (sp.Min(500, 1e4 * exp(-p)), 0.1),
        (sp.Max(1000 - 100 * p**2, 0), 0.1),
        (100 * (p - 3) ** 2 * exp(-p / 3), 0.1),
        (1e4 / ((1 + p) * sp.log(2 + p) ** 2), 0.1),
    ],
    ids=str,
)
def test_the_optimum_of_any_market_is_global(demand, rate):
    model = portfolio(lb.Market(demand, claim_rate=rate))
    assert_nothing_beats(model, sp.lambdify(p, demand, "numpy"), sp.lambdify(p, rate, "numpy"))


def test_a_jump_may_leave_the_infimum_unattained():
    closed, opened = (
        portfolio(lb.Market(sp.Piecewise((1000, p < 2), (100, last), (0, True)), claim_rate=0.1))
        for last in (p <= 5, p < 5)
    )
    assert closed.optimal_premium().expr == 5
    assert closed.ruin_probability().expr == opened.ruin_probability().expr == exp(-26 * lb.u)
    assert closed.profitable_premiums() == sp.Interval.Lopen(sp.Rational(1, 5), 5)
    with pytest.raises(lb.NoSolutionError, match="jumps"):
        opened.optimal_premium()


@pytest.mark.parametrize("demand", [1e4 * sp.erfc(p), (2 + sp.sin(p)) * exp(-p)], ids=str)
def test_a_curve_that_cannot_be_analysed_is_refused(demand):
    model = portfolio(lb.Market(demand, claim_rate=0.1))
    assert model.size()(1) == pytest.approx(float(demand.subs(p, 1)))
    with pytest.raises(lb.ModelError, match="cannot prove"):
        model.ruin_probability()


@settings(max_examples=6)
@given(st.floats(1.6, 30), st.floats(0.3, 5), st.floats(1, 900), st.sampled_from([0, 1, 6]))
def test_partial_information_against_a_search(tau, spread, liability, low):
    market = lb.PartialInformation(1e4, discount=0.05, tau=tau, delta=spread * tau, **CUSTOMERS)

    def q(premium):
        return 1 + premium * 3.125 / (spread * tau)

    assert_nothing_beats(
        portfolio(market, liability, min_premium=low),
        lambda premium: 1e4 * q(premium) ** -tau,
        lambda premium: (1 + tau * (1 - 1 / q(premium))) / 10,
    )


@settings(max_examples=6)
@given(st.floats(1.7, 40), st.floats(1, 3000), st.sampled_from([0, 0.5, 4]))
def test_power_demand_against_a_search(exponent, liability, low):
    model = portfolio(power(exponent), liability, min_premium=low)
    assert_nothing_beats(model, lambda a: 1e4 * (1 + 2 * a) ** -exponent, lambda a: 0.1)


@pytest.mark.parametrize("market", [RANDOM, PARTIAL, LINEAR])
def test_the_curves(market):
    model, grid = portfolio(market), np.linspace(0, 4, 41)
    for curve in (model.size(), model.claim_rate(), model.drift(), model.variance()):
        np.testing.assert_allclose(curve(grid), sp.lambdify(p, curve.expr)(grid), rtol=1e-11)
        assert curve.verify()
    assert model.drift()(math.inf) == -100
    gains = model.profitable_premiums()
    assert gains.is_open and model.optimal_premium().expr in gains
    for end, side in zip(gains.args[:2], (1, -1), strict=True):
        inner, outer = model.drift()(float(end) * (1 + side * np.array([1e-9, -1e-9])))
        assert inner > 0 > outer
    with pytest.raises(lb.ModelError, match="negative"):
        model.size()(-1)


def test_all_parameters_symbolic_give_the_papers_form():
    N, beta, r, d, zhat, mean, second = sp.symbols("N beta r d zhat zbar m_2", positive=True)
    market = lb.RandomClaimRate(N, beta=beta, interest=r, discount=d, certainty_equivalent=zhat)
    best = portfolio(market, L, claim_mean=mean, claim_second_moment=second).optimal_premium()
    assert best.expr == r * zhat / (beta * d) * sp.LambertW(N * r * zhat / (L * beta * d))
    assert r"\frac{r \hat{z} W\left(\frac{N r \hat{z}}{L \beta d}\right)}{\beta d}" in best.latex()
    assert (d > r) in best.conditions


def test_symbols_with_no_closed_form():
    best = portfolio(PARTIAL, L).optimal_premium()
    assert_digits(sp.N(best.expr.subs(L, 100), 24), "2.168827146313205411877479", 22)
    assert best.verify()


def test_the_range_of_positive_drift_with_symbols():
    gains = portfolio(RANDOM, L).profitable_premiums().xreplace({L: 100})
    assert [premium in gains for premium in (0.1, 1, 2)] == [False, True, False]


def test_values_that_break_the_conditions_come_out_right():
    tau = sp.Symbol("tau")
    best = portfolio(power(tau)).optimal_premium()
    assert (tau > 1) in best.conditions
    assert best.subs({tau: 0.5})() == math.inf


def test_a_sweep_agrees_with_a_formula_for_each_value():
    model, levels = portfolio(RANDOM, L), np.geomspace(1e-9, 513.7, 1000)
    best, ruin = model.optimal_premium(), model.ruin_probability()
    swept = best(at={L: levels})
    np.testing.assert_allclose(swept, sp.lambdify(L, best.expr)(levels).real, rtol=1e-12)
    for k in (0, 500, 999):
        assert swept[k] == pytest.approx(portfolio(RANDOM, levels[k]).optimal_premium()(), 1e-12)
    levels, starts = np.linspace(413.7, 613.7, 11), np.array([[-1], [0], [5]])
    one_by_one = np.hstack([portfolio(RANDOM, a).ruin_probability()(starts) for a in levels])
    np.testing.assert_allclose(ruin(starts, at={L: levels}), one_by_one, rtol=1e-12)
    np.testing.assert_allclose(ruin.subs({lb.u: 5})(at={L: levels}), one_by_one[2], rtol=1e-12)
    with pytest.raises(lb.NoSolutionError):
        best(at={L: levels})
    with pytest.raises(lb.ModelError, match="liability_rate"):
        best(at={L: np.linspace(-1, 100, 20)})


def test_a_sweep_across_the_boundary():
    low, grid = sp.Symbol("low"), np.linspace(0, 1.2, 13)
    found = portfolio(RANDOM, min_premium=low).optimal_premium()(at={low: grid})
    np.testing.assert_allclose(found, np.maximum(grid, 0.8113244400354915), rtol=1e-12)


def test_the_exact_model_has_the_same_drift_and_variance():
    model = portfolio(RANDOM, claim_second_moment=2)
    exact, best = model.cramer_lundberg(lb.Exponential(1)), model.optimal_premium()()
    c, rate = float(exact.premium_rate), float(exact.arrival_rate)
    assert (c - rate, 2 * rate) == pytest.approx((model.drift()(best), model.variance()(best)))
    assert exact.ruin_probability()(5) == pytest.approx(rate / c * math.exp(-5 * (1 - rate / c)))
    with pytest.raises(lb.ModelError, match="claim_second_moment"):
        model.cramer_lundberg(lb.Erlang(2, 2))
    with pytest.raises(lb.ModelError, match="do not cover"):
        model.cramer_lundberg(lb.Exponential(1), premium=9)


def test_the_plot():
    model = portfolio(RANDOM)
    axes = model.plot()
    premiums, drifts = axes[2].lines[0].get_data()
    np.testing.assert_allclose(drifts, model.drift()(premiums))
    assert axes[2].lines[1].get_xdata()[0] == model.optimal_premium()()
    for other in (portfolio(RANDOM, 600), portfolio(power(0.5))):
        assert [len(ax.lines) for ax in other.plot(upto=3)] == [1] * 4
    plt.close("all")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lb.RandomClaimRate(9, discount=0.04, **CUSTOMERS), "discount must be above"),
        (lambda: lb.RandomClaimRate(0, discount=0.05, **CUSTOMERS), "size must be positive"),
        (lambda: portfolio(RANDOM, claim_second_moment=0.99), "claim_second_moment"),
        (lambda: portfolio(RANDOM, 0), "liability_rate must be positive"),
        (lambda: portfolio(RANDOM, p), "must not depend on p"),
        (lambda: portfolio(RANDOM, min_premium=-1), "min_premium"),
        (lambda: portfolio(exp(-p)), "market must be"),
        (lambda: portfolio(RANDOM).ruin_probability(-1), "premium"),
        (lambda: portfolio(RANDOM, L).plot(), "needs a value for L"),
        (lambda: lb.Market(100 - p, claim_rate=1), "negative just above p = 100"),
        (lambda: lb.Market((p - 50) ** 2 - 1e-20, claim_rate=1), "negative"),
        (lambda: lb.Market(sp.cos(p), claim_rate=1), "negative"),
        (lambda: lb.Market(-L * exp(-p), claim_rate=1), "negative"),
        (lambda: lb.Market((p - 1) ** -2, claim_rate=1), "infinite at p = 1"),
        (lambda: lb.Market(sp.Piecewise((1, p < 2)), claim_rate=1), "no value"),
        (lambda: lb.Market(0, claim_rate=1), "positive at some premium"),
        (lambda: lb.Market(1, claim_rate=1 - p), "claim_rate"),
        (lambda: lb.Market("exp(-p)", claim_rate=1), "demand must be"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(lb.ModelError, match=cause):
        make()
