"""One customer's choice, certainty equivalents, and the simulation of many customers."""

import math

import mpmath
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_digits, assert_simulated

import lundberg as lb
from lundberg import x

SHARED = {"interest": 0.04, "certainty_equivalent": 4}
PARTIAL = lb.PartialInformation(10**6, beta=10, discount=0.05, tau=3, delta=2, **SHARED)


def portfolio(market):
    return lb.Portfolio(market, claim_mean=1, claim_second_moment=3, liability_rate=100)


def test_the_present_values_meet_at_the_threshold():
    customer = lb.Customer(0.1, discount=0.05, wealth=3, **SHARED)
    insured, bare = customer.cost_of_insuring(), customer.cost_of_not_insuring()
    threshold = customer.threshold()
    assert threshold.expr == sp.Rational(8, 25)
    assert insured(threshold()) == pytest.approx(44) == bare()
    for formula in (insured, bare, threshold):
        assert formula.verify()
        assert [v.status for v in formula.check(formula.expr * 1.001)] == ["refuted"] * 2
    with pytest.raises(lb.ModelError, match="discount must be above"):
        lb.Customer(0.1, discount=0.04, **SHARED)


@pytest.mark.parametrize("values", [(0.1, 0.04, 0.05, 3), sp.symbols("alpha r d w_0")], ids=str)
def test_each_step_of_a_customer_is_checked(values):
    rate, r, d, wealth = values
    customer = lb.Customer(rate, interest=r, discount=d, certainty_equivalent=4, wealth=wealth)
    for formula in (customer.cost_of_insuring, customer.cost_of_not_insuring, customer.threshold):
        assert_steps_are_checked(formula(), at_least=2)


@pytest.mark.parametrize(
    ("law", "cost"),
    [
        (lb.Exponential(3), x * sp.exp(x)),
        (lb.Erlang(2, 3), x + x**2 + sp.exp(x / 2)),
        (lb.Gamma(2.5, 2), x**1.5),
        (lb.ExponentialMixture([0.5, 0.5], [1, 4]), x**3),
    ],
    ids=str,
)
def test_a_certainty_equivalent_costs_as_much_as_the_claim(law, cost):
    value = lb.certainty_equivalent(law, cost)
    phi, density = (sp.lambdify(x, f, "mpmath") for f in (cost, law.density().expr))
    with mpmath.workdps(30):
        mean = mpmath.quad(lambda size: phi(size) * density(size), [0, 1, 10, 200])
        assert_digits(phi(mpmath.mpf(sp.N(value, 30))), mean, 22)
    assert value > law.mean
    market = lb.RandomClaimRate(
        10**6, beta=10, interest=0.04, discount=0.0401, certainty_equivalent=value
    )
    assert portfolio(market).size()(0.1) == pytest.approx(1e6 * math.exp(-1.0025 / float(value)))


def test_a_certainty_equivalent_with_symbols():
    a = sp.Symbol("a", positive=True)
    assert lb.certainty_equivalent(lb.Exponential(1 + a), sp.exp(a * x)) == sp.log(1 + a) / a


def test_costs_that_are_refused():
    for cost in (sp.sqrt(x), -x, (x - 1) ** 2, 3):
        with pytest.raises(lb.ModelError, match="rising and convex"):
            lb.certainty_equivalent(lb.Exponential(1), cost)
    for cost in (sp.exp(x), sp.exp(x**2)):
        with pytest.raises(lb.NoSolutionError, match="grows as fast"):
            lb.certainty_equivalent(lb.Exponential(1), cost)


@pytest.mark.parametrize(
    "market",
    [
        PARTIAL,
        lb.RandomClaimRate(10**6, beta=10, discount=0.05, **SHARED),
        lb.RandomClaimRateAndDiscount(10**6, beta=10, tau=0.7, delta=14, **SHARED),
    ],
)
def test_the_customers_confirm_the_curves(market):
    model = portfolio(market)
    found = model.simulate_customers(0.8, seed=2)
    assert_simulated(model.size()(0.8), found.size)
    assert_simulated(model.claim_rate()(0.8), found.claim_rate)
    assert found == model.simulate_customers(0.8, seed=2)


def test_a_sample_of_customers_with_one_claim_rate():
    model = portfolio(lb.RandomDiscount(10**12, beta=0.05, claim_rate=0.1, **SHARED))
    found = model.simulate_customers(0.5, customers=10**5, seed=1)
    assert_simulated(model.size()(0.5), found.size)
    assert found.claim_rate.estimate == pytest.approx(0.1)


def test_the_customers_refute_the_printed_claim_rate():
    low, high = portfolio(PARTIAL).simulate_customers(1, seed=1).claim_rate.interval
    assert low < 0.28293 < high < 0.3 < 0.56875


def test_when_nobody_insures():
    found = portfolio(PARTIAL).simulate_customers(10**6, customers=1000, seed=1)
    assert found.size.estimate == found.size.interval[0] == 0 < found.size.interval[1]
    assert math.isnan(found.claim_rate.estimate)


def test_a_demand_curve_has_no_customers():
    with pytest.raises(lb.ModelError, match="no customers"):
        portfolio(lb.Market(100, claim_rate=1)).simulate_customers(1)
