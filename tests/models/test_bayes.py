import math
import pickle

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb
from lundberg import Exponential, Gamma


def strategies(claims=None, **changes):
    arguments = {"prior": Gamma(2, 1), "surplus": 5, "target": 0.05} | changes
    return lb.PremiumStrategies(claims or Exponential(1), **arguments)


EXAMPLE_3 = strategies(threshold=1.9721)
EXAMPLE_4 = strategies(surplus=7, target=0.01, threshold=1.6301)


@pytest.mark.parametrize(
    ("example", "values"),
    [
        (EXAMPLE_3, ["3.78483527616", "6.22839566065", "7.0552920776", "5.3994927665"]),
        (EXAMPLE_4, ["4.39845484225", "8.38572821668", "9.3977937322", "6.5822540940"]),
    ],
    ids=["3", "4"],
)
def test_the_papers_examples(example, values):
    premiums = (
        example.classical_premium(),
        example.bayesian_premium(),
        example.adaptive_premium(),
        example.premium_bound(),
    )
    assert [
        f"{premium():.{len(v) - 2}f}" for premium, v in zip(premiums, values, strict=True)
    ] == values
    for premium in premiums:
        assert premium.verify()


@pytest.mark.parametrize(
    "name",
    [
        *("classical_premium", "bayesian_premium", "adaptive_premium", "premium_bound"),
        *("adaptive_threshold", "bad_risk_probability"),
    ],
)
def test_each_step_of_a_strategy_is_checked(name):
    assert_steps_are_checked(getattr(EXAMPLE_3, name)())


@pytest.mark.parametrize(
    "name", ["classical_premium", "bayesian_premium", "adaptive_premium", "premium_bound"]
)
def test_a_premium_that_is_off_in_the_sixth_digit_fails_its_equation(name):
    premium = getattr(EXAMPLE_3, name)()
    assert premium.check(premium() * (1 + 2e-6))["equation"].status == "refuted"


def test_the_classical_premium_is_a_lambert_w_in_symbols():
    beta, rate, u, target = sp.symbols("beta lambda_0 u_0 psi_0", positive=True)
    general = strategies(Exponential(beta), surplus=u, target=target, assumed_rate=rate)
    premium = general.classical_premium()
    assert premium.expr == rate * u / sp.LambertW(beta * u * target * sp.exp(beta * u))
    assert premium.verify()
    assert_steps_are_checked(premium, at_least=3)
    assert premium.subs({u: 0}).expr == rate / (beta * target)


def test_the_bayesian_premium_can_be_the_lower_one():
    example = strategies(target=0.5)
    assert (round(example.classical_premium()(), 6), round(example.bayesian_premium()(), 6)) == (
        2.258213,
        2.016773,
    )


def test_a_tiny_target():
    example = strategies(lb.Erlang(2, 2), target=1e-30)
    premium = example.classical_premium()(digits=20)
    psi = lb.CramerLundberg(
        lb.Erlang(2, 2), arrival_rate=2, premium_rate=premium
    ).ruin_probability()
    assert_digits(psi(5), "1e-30", 12)


@pytest.mark.parametrize(("counts_no_drop", "least"), [(False, "0.6517"), (True, "0.164230")])
def test_an_error_that_cannot_be_reached_is_refused_with_the_least_value(counts_no_drop, least):
    with pytest.raises(lb.NoSolutionError, match=least):
        strategies(error=0.05, counts_no_drop=counts_no_drop).adaptive_premium()


def test_a_threshold_from_the_error():
    example = strategies(error=0.3, counts_no_drop=True)
    threshold, risk = example.adaptive_threshold(), example.bad_risk_probability()
    assert_digits(risk(threshold()), "0.3", 11)
    assert threshold.verify()
    assert threshold.check(1.001 * threshold())["equation"].status == "refuted"
    assert_steps_are_checked(threshold, at_least=3)


def test_no_wait_is_needed_when_the_error_is_met_at_once():
    threshold = strategies(error=0.9).adaptive_threshold()
    assert threshold.expr == 0
    assert_steps_are_checked(threshold)


def test_the_chance_of_a_bad_risk():
    risk = EXAMPLE_3.bad_risk_probability()
    assert risk(math.inf) == 1
    assert risk.verify()


def test_a_threshold_too_short_for_any_higher_rate():
    with pytest.raises(lb.NoSolutionError, match=r"never falls below 0\.1"):
        strategies(threshold=0.001).adaptive_premium()


def test_no_higher_rate_is_needed_when_the_classical_one_is_enough():
    example = strategies(target=0.5, threshold=1)
    assert example.adaptive_premium()() == example.classical_premium()()
    assert_steps_are_checked(example.adaptive_premium())


def test_the_adaptive_policy_meets_its_target_in_simulation():
    assert_simulated(0.05, EXAMPLE_3.simulate(30_000, seed=1, max_claims=5000))


def test_erlang_claims_and_another_prior():
    example = strategies(
        lb.Erlang(2, 3), prior=lb.MixedErlang([0.2, 0.8], 2), surplus=2, target=0.1
    )
    assert example.classical_premium().verify()
    assert example.bayesian_premium().verify()


def test_table_and_plot():
    table = EXAMPLE_3.table()
    assert [round(row["ruin probability"], 4) for row in table] == [0.1908, 0.05, 0.05, 0.0776]
    assert "7.05529" in repr(table)
    assert "7.05529" in table.latex()
    assert len(strategies().table()) == 2
    ax = EXAMPLE_3.plot()
    rates, values = ax.lines[2].get_data()
    policy = {"premium_rates": [EXAMPLE_3.adaptive_premium()(), EXAMPLE_3.classical_premium()()]}
    for k in (40, 140):
        model = lb.LadderAdaptive(
            Exponential(1), arrival_rate=rates[k], thresholds=[1.9721], **policy
        )
        assert_digits(values[k], model.ruin_probability(1)(5), 11)
    assert len(ax.get_legend().get_texts()) == 4
    ax.figure.canvas.draw()
    plt.close(ax.figure)


def test_pickles():
    assert pickle.loads(pickle.dumps(EXAMPLE_3)) == EXAMPLE_3
    premium = EXAMPLE_3.bayesian_premium()
    assert pickle.loads(pickle.dumps(premium))() == premium()
    assert_digits(sp.N(pickle.loads(pickle.dumps(premium.expr))), premium(), 12)


@pytest.mark.parametrize("surplus", [1, 3, 40])
def test_mixed_ruin_holds_on_both_sides_of_the_papers_condition(surplus):
    """The prior's rate is above, at and below u/c."""
    with mpmath.workdps(40):

        def weighted(rate):
            ruin = min(rate / 6 * mpmath.exp(-(2 - rate / 3) * surplus), 1)
            return ruin * rate**1.5 * mpmath.exp(-rate) / mpmath.gamma(2.5)

        expected = mpmath.quad(weighted, [0, 3, 6, 20, mpmath.inf])
    psi = lb.MixedPoisson(Exponential(2), prior=Gamma(2.5, 1), premium_rate=3).ruin_probability()
    assert not psi.expr.has(sp.Integral)
    assert_by_all_routes(psi, surplus, expected, 28)


MIXED = {
    "gamma": (Exponential(1), Gamma(0.5, 0.3)),
    "complex poles": (
        Exponential(1),
        lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]]),
    ),
    "Erlang claims": (lb.Erlang(2, 2), lb.Erlang(3, 2)),
}


@pytest.mark.parametrize(("claims", "prior"), MIXED.values(), ids=MIXED)
def test_mixed_ruin_verifies_and_simulates(claims, prior):
    model = lb.MixedPoisson(claims, prior=prior, premium_rate=3)
    psi = model.ruin_probability()
    assert psi.verify()
    assert_steps_are_checked(psi)
    np.testing.assert_allclose(psi([-1, math.inf]), [1, prior.tail()(3)], rtol=1e-12)
    assert_simulated(psi(2), model.simulate(2, 10_000, seed=1, max_claims=3000))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: strategies(target=0), "target"),
        (lambda: strategies(target=1), "target"),
        (lambda: strategies(error=1.5), "error"),
        (lambda: strategies(threshold=0), "threshold"),
        (lambda: strategies(surplus=-1), "surplus"),
        (lambda: strategies(prior=2), "prior"),
        (lambda: strategies(threshold=1, error=0.1), "at most one"),
        (lambda: strategies().adaptive_premium(), "one of threshold and error"),
        (lambda: strategies(lb.PhaseType([1, 0], [[-2, 1], [1, -1]])), "mixed Erlang"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call()


def test_the_steps_of_mixed_ruin_with_symbols():
    beta, shape, c = sp.symbols("beta k c", positive=True)
    model = lb.MixedPoisson(Exponential(beta), prior=Gamma(shape, 2), premium_rate=c)
    assert_steps_are_checked(model.ruin_probability(), at_least=2)


def test_a_premium_far_beyond_the_prior_is_not_refuted():
    psi = lb.MixedPoisson(Exponential(1), prior=Gamma(2, 1), premium_rate=1e6).ruin_probability()
    assert psi.derivation.verify()
    assert strategies(target=1e-30).bayesian_premium().verify()


def test_a_concentrated_prior_tends_to_the_classical_model():
    psi = lb.MixedPoisson(
        Exponential(1), prior=Gamma(1e6, 1e6), premium_rate=1.25
    ).ruin_probability()
    assert 0 < psi(5) - 0.8 * math.exp(-1) < 1e-5


def test_the_cheap_premium_is_checked_to_all_digits():
    premium = EXAMPLE_3.bayesian_premium()
    assert not premium.check(premium.expr * (1 + sp.Rational(1, 10**25)))


def test_a_threshold_beyond_the_limit():
    with pytest.raises(lb.ModelError, match="limit is 1000"):
        strategies(threshold=1e5).adaptive_premium()
