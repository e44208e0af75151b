"""The capital and the premium that meet a target."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb

X = lb.Exponential(1)
CLASSICAL = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=2, premium_rate=2.5)
RENEWAL = lb.SparreAndersen(X, waiting_times=lb.Erlang(2, 2), premium_rate=1.2)
MIXED = lb.MixedPoisson(X, prior=lb.Gamma(2, 1), premium_rate=9)
PARETO = lb.CramerLundberg(lb.Pareto(3, 2), arrival_rate=1, premium_rate=1.2)
MARKET = lb.LinearDemand(100, max_premium=6, claim_rate=1)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (CLASSICAL, {}),
        (CLASSICAL, {"horizon": 2}),
        (RENEWAL, {}),
        (MIXED, {}),
        (PARETO, {}),
        (lb.MultiLayer(X, arrival_rate=1, premium_rates=[0.9, 1.2], thresholds=[2]), {}),
        (lb.SurplusDependent(X, arrival_rate=1, premium_rate=1 + lb.u / 5), {}),
        (
            lb.RandomReview(X, arrival_rate=1, premium_rates=[1.1, 1.4], review_times=X),
            {"start": 1},
        ),
        (
            lb.LadderAdaptive(X, arrival_rate=1, premium_rates=[1.5, 1.1], thresholds=[1]),
            {"start": 0},
        ),
        (lb.Portfolio(MARKET, claim_mean=1, claim_second_moment=2, liability_rate=400), {}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_model_meets_the_target_at_its_capital(model, options):
    capital = model.required_capital(0.01, **options)
    assert model.ruin_probability(**options)(capital()) == pytest.approx(0.01, rel=1e-11)
    assert float(capital) == pickle.loads(pickle.dumps(capital))()


@given(st.integers(11, 40), st.integers(1, 99))
def test_exponential_claims_have_a_logarithm(tenths, percent):
    model = lb.CramerLundberg(X, arrival_rate=1, premium_rate=tenths / 10)
    c, target = sp.Rational(tenths, 10), sp.Rational(percent, 100)
    expected = sp.Max(sp.log(1 / (c * target)) / (1 - 1 / c), 0)
    capital = model.required_capital(percent / 100)
    assert capital() == pytest.approx(float(expected), rel=1e-12, abs=0)
    assert abs(sp.N(capital.expr - expected, 5)) < 1e-40


def test_digits_extremes_and_checks():
    capital = CLASSICAL.required_capital("1e-400")
    with mpmath.workdps(60):
        psi = CLASSICAL.ruin_probability()(capital(digits=50), digits=45)
        assert abs(psi / mpmath.mpf("1e-400") - 1) < 1e-44
    model = lb.CramerLundberg(X, arrival_rate=1, premium_rate=2)
    assert model.required_capital("0.49999999999999999999")() == pytest.approx(4e-20, 1e-12, 0)
    assert capital.verify()
    assert capital.check(capital.expr + sp.Rational(1, 10**15))["equation"].status == "refuted"


@pytest.mark.parametrize(
    ("model", "options"),
    [(CLASSICAL, {}), (CLASSICAL, {"horizon": 3}), (RENEWAL, {}), (MIXED, {}), (PARETO, {})],
    ids=lambda value: type(value).__name__,
)
def test_the_premium_meets_the_target(model, options):
    rate = model.required_premium(5, 0.05, **options)()
    again = type(model)(**model._arguments | {"premium_rate": rate})
    assert again.ruin_probability(**options)(5) == pytest.approx(0.05, rel=1e-10)


def test_a_short_horizon_may_need_no_premium():
    assert CLASSICAL.required_premium(50, 0.01, horizon=1)() == 0


def test_symbols():
    c, target = sp.symbols("c epsilon", positive=True)
    capital = lb.CramerLundberg(X, arrival_rate=1, premium_rate=c).required_capital(target)
    assert capital.verify()
    np.testing.assert_allclose(capital(at={c: 2, target: [0.05, 0.9]}), [2 * np.log(10), 0])


RATE, TARGET = sp.symbols("c epsilon", positive=True)
STEPS = {
    "capital": lambda: CLASSICAL.required_capital(0.01),
    "no capital": lambda: CLASSICAL.required_capital(0.9),
    "heavy tail": lambda: PARETO.required_capital(0.01),
    "premium": lambda: RENEWAL.required_premium(5, 0.05),
    "symbolic capital": lambda: RENEWAL.required_capital(TARGET),
    "symbolic premium": lambda: CLASSICAL.required_premium(RATE, TARGET),
    "any law": lambda: lb.CramerLundberg(
        lb.AnyLaw("f"), arrival_rate=1, premium_rate=RATE
    ).required_capital(0.01),
}


@pytest.mark.parametrize("case", STEPS)
def test_each_step_is_checked(case):
    assert_steps_are_checked(STEPS[case]())


def test_zero_does_not_pass_where_a_little_is_needed():
    capital = lb.CramerLundberg(X, arrival_rate=1, premium_rate=2).required_capital("0.4999999999")
    assert capital.check(0)["equation"].status == "refuted"


def test_a_symbolic_target_must_lie_above_the_floor_of_mixed_ruin():
    conditions = sp.And(*MIXED.required_capital(TARGET).conditions)
    assert [conditions.subs(TARGET, a) for a in (0.0012, 0.0013)] == [False, True]  # 10·e⁻⁹


def test_a_sample_warns_with_its_error():
    sample = lb.Empirical(np.random.default_rng(1).exponential(1, 2000))
    capital = lb.CramerLundberg(sample, arrival_rate=1, loading=1).required_capital(0.01)
    with pytest.warns(lb.AccuracyWarning):
        assert capital() == pytest.approx(2 * np.log(50), rel=0.1)
    assert r"\approx" in capital.latex()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: CLASSICAL.required_capital(0), lb.ModelError, "target"),
        (lambda: CLASSICAL.required_capital(1.5), lb.ModelError, "target"),
        (lambda: CLASSICAL.required_premium(-1, 0.1), lb.ModelError, "u must not be negative"),
        (lambda: MIXED.required_capital(1e-4), lb.NoSolutionError, "only falls to"),
        (
            lambda: lb.CramerLundberg(X, arrival_rate=1, loading=0).required_capital(0.5),
            lb.NoSolutionError,
            "ruin is certain",
        ),
        (
            lambda: lb.CramerLundberg(
                lb.Pareto(1, 1), arrival_rate=1, premium_rate=1
            ).required_premium(1, 0.5),
            lb.NoSolutionError,
            "no mean",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
