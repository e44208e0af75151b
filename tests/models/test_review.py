import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb
from lundberg import Erlang, Exponential, ExponentialMixture, MixedErlang, x, y


def review(claims, premium_rates, review_times, arrival_rate=1, **options):
    return lb.RandomReview(
        claims,
        arrival_rate=arrival_rate,
        premium_rates=premium_rates,
        review_times=review_times,
        **options,
    )


TWO_SPEEDS = ExponentialMixture([0.4, 0.6], [0.5, 3])
MODEL = review(Erlang(2, 2), [0.9, 2, 2.5], [Exponential(2), TWO_SPEEDS, Exponential(0.7)])
WITH_THRESHOLD = review(Erlang(2, 2), [0.9, 1.6, 2], TWO_SPEEDS, threshold=Exponential(1.5))
SHARED_POLE = review(Exponential(1), ["6/5", "8/5"], ExponentialMixture([0.5, 0.5], [0.2, 0.4]))

# Values from independent solvers, right to 28 digits.
REFERENCE = {
    "one rate": (
        review(Exponential(1), [1.5], Exponential(2)),
        (0, 0, "3", "0.20616830798399889699962503597610761"),
    ),
    "discount": (
        review(Exponential(0.5), [3.5, 5], Exponential(0.75), 1.5),
        (0.1, 1, "4", "0.17204297615249376343521078112068429"),
    ),
    "mixtures": (
        review(ExponentialMixture(["1/3", "2/3"], [0.5, 2]), [1.2, 1.8], TWO_SPEEDS),
        (0, "stationary", "5", "0.28025110868852913845803701204810404"),
    ),
    "negative weight": (
        review(
            MixedErlang([0.2, 0.3, 0.5], 2), [2.5, 3, 4], ExponentialMixture([1.5, -0.5], [1, 3]), 2
        ),
        (0, "stationary", "15/2", "0.087391335680739192844554917048683788"),
    ),
    "complex roots": (
        review(
            ExponentialMixture([0.5, 0.3, 0.2], [3, 1, 0.4]),
            [0.9, 1.3, 2],
            ExponentialMixture([3, -3, 1], [1, 2, 3]),
        ),
        (0.03, "stationary", "10", "0.11852821269390634003905833441953404"),
    ),
    "coinciding rho": (
        review(Exponential(1), [1.5, 2], ExponentialMixture([0.5, 0.5], [0.9, 1.4])),
        (0.1, 0, "2", "0.14430556592315275772903239057308175"),
    ),
}


@pytest.mark.parametrize(("model", "case"), REFERENCE.values(), ids=REFERENCE)
def test_reference_values(model, case):
    discount, start, u, value = case
    m = model.gerber_shiu(discount, start=start) if discount else model.ruin_probability(start)
    assert_by_all_routes(m, u, value, 28)
    assert not m.expr.has(sp.I)
    assert m.verify()


def test_a_shared_pole_leaves_a_term_only_when_the_last_rate_is_fixed():
    psi = SHARED_POLE.ruin_probability(0)
    assert_by_all_routes(psi, 2, "0.3238031915058708960386681", 24)
    assert len(psi.expr.args) == 3
    parts = [SHARED_POLE.ruin_probability(0, end=end) for end in (0, 1)]
    assert all(part.expr.has(sp.exp(-lb.u / 2)) and part.verify() for part in parts)
    assert_digits(parts[0](2) + parts[1](2), psi(2), 12)


def test_one_rate_has_the_known_closed_form():
    """Albrecher, Cheung and Thonhauser: ψ = (1 − R₀/R_α)·e^(−R₀u)."""
    slow, fast = 1 / 3, -np.roots([1.5, 1.5 - 3, -2]).min()
    psi = REFERENCE["one rate"][0].ruin_probability()
    assert psi.expr.has(sp.exp(-lb.u / 3))
    assert_digits(psi(7), (1 - slow / fast) * math.exp(-7 * slow), 12)


@pytest.mark.parametrize("alpha", [10**4, 10**12])
def test_frequent_reviews_tend_to_the_classical_model_at_the_lowest_rate(alpha):
    classical = lb.CramerLundberg(Erlang(2, 2), arrival_rate=1, premium_rate=1.2)
    gap = classical.ruin_probability()(5) - review(
        Erlang(2, 2), [1.2, 1.5], Exponential(alpha)
    ).ruin_probability()(5)
    assert 0.6 < gap * alpha < 0.7


def test_a_vanishing_threshold_gives_the_plain_model():
    plain, *raised = (
        review(Erlang(2, 2), [1.2, 2], TWO_SPEEDS, threshold=threshold).ruin_probability()(3)
        for threshold in (None, Exponential(10**4), Exponential(10**8))
    )
    assert (plain - raised[0]) / (plain - raised[1]) == pytest.approx(10**4, rel=1e-3)
    assert 0 < plain - raised[1] < 1e-8


@pytest.mark.parametrize("model", [MODEL, WITH_THRESHOLD], ids=["plain", "threshold"])
def test_simulation_agrees(model):
    assert_simulated(model.ruin_probability()(1), model.simulate(1, paths=20_000, seed=1))
    options = {"discount": 0.1, "penalty": 1 + x * y, "start": 2, "end": 1}
    assert_simulated(model.gerber_shiu(**options)(1), model.simulate(1, 20_000, 2, **options))


def test_a_threshold_for_each_rate():
    bars = [Exponential(0.5), ExponentialMixture([0.5, 0.5], [1, 4])]
    model = review(Exponential(1), [0.9, 2], Exponential(1), threshold=bars)
    assert model.ruin_probability(0).verify()
    assert_simulated(model.ruin_probability(0)(1), model.simulate(1, 20_000, 4, start=0))


SMALL = review(Exponential(1), [0.9, 2.5], Exponential(0.5))
FORMULAS = {
    "threshold": lambda: WITH_THRESHOLD.ruin_probability(),
    "polynomial penalty": lambda: MODEL.gerber_shiu(0.1, x * y, start=1, end=2),
    "indicator": lambda: SHARED_POLE.gerber_shiu(0, (x < 2) & (y > 0.5)),
    "constants by quadrature": lambda: SMALL.gerber_shiu(0.1, sp.log(1 + y), start=0),
    "quadrature": lambda: SMALL.gerber_shiu(0.1, sp.sqrt(x), start=0),
    "deficit": lambda: MODEL.deficit_tail(1, start=0),
    "negative loading": lambda: review(Exponential(1), [0.5, 0.9], Exponential(1)).deficit_tail(1),
    "zero loading": lambda: review(Erlang(2, 2), [1], TWO_SPEEDS).gerber_shiu(0, x < 2),
    "zero loading, quadrature": lambda: review(Exponential(1), [1], Exponential(1)).gerber_shiu(
        0, sp.sqrt(x)
    ),
    "money": lambda: review(Exponential(1e-8), [1.2e8, 2e8], Exponential(1)).ruin_probability(),
    "constant premium": lambda: MODEL.constant_premium(TWO_SPEEDS).ruin_probability(),
    "gain": lambda: MODEL.gain_density(1, discount=0.1),
    "loss": lambda: MODEL.loss_density(1, discount=0.1),
    "rho": lambda: MODEL.rho(1, term=1),
    "phi": lambda: MODEL.phi(1, discount=0.1),
    "stationary premium": lambda: MODEL.stationary_premium(),
    "adjustment coefficient": lambda: WITH_THRESHOLD.adjustment_coefficient(),
    "first drop": lambda: WITH_THRESHOLD.first_drop_density(0, 1, discount=0.1),
}


@pytest.mark.parametrize("make", FORMULAS.values(), ids=FORMULAS)
def test_formula_verifies_and_has_a_derivation(make):
    formula = make()
    report = formula.verify()
    assert report, report
    steps = formula.derivation.verify()
    assert steps, steps
    assert r"\begin{aligned}" in formula.derivation.latex()


@pytest.mark.parametrize("name", ["constants by quadrature", "loss", "phi", "stationary premium"])
def test_a_slip_in_any_step_is_caught(name):
    assert_steps_are_checked(FORMULAS[name]())


@pytest.mark.parametrize(
    "name", ["gain", "loss", "rho", "phi", "stationary premium", "adjustment coefficient"]
)
def test_the_defining_checks_can_fail(name):
    formula = FORMULAS[name]()
    report = formula.check(formula.expr * (1 + sp.Rational(1, 10**20)))
    assert any(
        v.status == "refuted" for v in report if v.name in ("increments", "equation", "balance")
    )


def test_one_solves_the_first_review_but_not_the_renewal_equation():
    report = REFERENCE["one rate"][0].ruin_probability().check(1)
    assert report["equation"]
    assert report["renewal equation"].status == "refuted"


def test_the_formula_of_another_start_is_refuted():
    report = SMALL.ruin_probability(0).check(SMALL.ruin_probability(1).expr)
    assert report["equation"].status == report["inversion"].status == "refuted"


def test_ruin_is_certain_without_a_positive_stationary_loading():
    model = review(Exponential(1), [0.5, 1.5], Exponential(1))
    assert model.stationary_premium()() < 1
    assert model.loading_condition() is sp.false
    assert model.ruin_probability(1).expr == 1
    assert_digits(sum(model.ruin_probability(1, end=end)(4) for end in (0, 1)), 1, 12)
    assert model.gerber_shiu(discount=0.1)(4) < 1
    with pytest.raises(lb.NoSolutionError, match="loading"):
        model.adjustment_coefficient()


def test_special_points():
    values = MODEL.ruin_probability()([-1, math.inf, math.nan])
    np.testing.assert_array_equal(values, [1, 0, math.nan])


def test_the_far_tail_decays_at_the_adjustment_coefficient():
    near, far = MODEL.ruin_probability(0)([5000, 5001], digits=20)
    assert_digits(far / near, math.exp(-MODEL.adjustment_coefficient()()), 12)


@pytest.mark.parametrize("model", [MODEL, SHARED_POLE], ids=["plain", "shared pole"])
def test_quantiles_invert_the_deficit_tail(model):
    plain, given_ruin = (model.deficit_quantile(0.99, 1, flag, start=1) for flag in (False, True))
    assert_digits(model.deficit_tail(plain, start=1)(1), "0.01", 11)
    ruin = model.ruin_probability(1)(1)
    assert_digits(model.deficit_tail(given_ruin, start=1)(1), 0.01 * ruin, 11)
    assert model.deficit_quantile(0.5, [200, math.inf]).tolist() == [0, 0]


def test_free_symbols():
    c, alpha = sp.symbols("c alpha", positive=True)
    psi = review(Exponential(1), [0.9, c], Exponential(alpha)).ruin_probability()
    values = {c: sp.Rational(5, 2), alpha: sp.Rational(1, 2)}
    expected = SMALL.ruin_probability()(3, digits=30)
    assert psi(3, at=values, digits=30) == expected
    assert_digits(sp.N(psi.expr.subs(values).subs(lb.u, 3), 30), expected, 28)
    assert_digits(sp.N(psi.expr.subs({c: 1, alpha: 1, lb.u: 3}), 20), 1, 18)
    assert psi.verify()


def test_a_symbol_in_the_penalty_stays_explicit():
    s = sp.Symbol("s", positive=True)
    m = SMALL.gerber_shiu(penalty=sp.exp(-s * y))
    assert m.expr.is_rational_function(s)
    assert_digits(-sp.N(m.expr.diff(s).subs({s: 0, lb.u: 2}), 20), SMALL.gerber_shiu(0, y)(2), 12)


def test_pickles():
    psi = WITH_THRESHOLD.ruin_probability()
    assert pickle.loads(pickle.dumps(WITH_THRESHOLD)) == WITH_THRESHOLD
    assert pickle.loads(pickle.dumps(psi))(2) == psi(2)
    assert_digits(sp.N(pickle.loads(pickle.dumps(psi.expr)).subs(lb.u, 2), 20), psi(2), 12)


@given(
    st.lists(
        st.fractions(Fraction(11, 10), 4, max_denominator=10), min_size=1, max_size=3, unique=True
    ),
    st.fractions(Fraction(1, 10), 10, max_denominator=10),
)
def test_psi_falls_and_lies_below_the_classical_one_at_the_lowest_rate(rates, alpha):
    grid = np.linspace(0, 20, 9)
    values = review(Exponential(1), sorted(rates), Exponential(alpha)).ruin_probability(0)(grid)
    classical = lb.CramerLundberg(Exponential(1), arrival_rate=1, premium_rate=min(rates))
    assert (np.diff(values) < 0).all()
    assert (values > 0).all()
    assert (values < classical.ruin_probability()(grid)).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: review(Exponential(1), [2, 1], TWO_SPEEDS), "premium_rates must rise"),
        (lambda: review(Exponential(1), [2, 2], TWO_SPEEDS), "premium_rates must rise"),
        (lambda: review(Exponential(1), [], TWO_SPEEDS), "at least one"),
        (lambda: review(Exponential(1), [1, 2], [TWO_SPEEDS] * 3), "each of the 2"),
        (
            lambda: review(Exponential(1), [1, 2], Erlang(2, 1)).ruin_probability(),
            "combination of exponentials",
        ),
        (lambda: review(Exponential(1), [1, 2], 0.5), "review_times must be a law"),
        (lambda: review(Exponential(1), [1, 2], TWO_SPEEDS, threshold=1), "threshold"),
        (lambda: review(Exponential(1), range(1, 34), TWO_SPEEDS), "limit is 64"),
        (lambda: review(Erlang(100, 1), [1, 2], TWO_SPEEDS), "limit is 256"),
        (lambda: MODEL.ruin_probability(3), "from 0 to 2"),
        (lambda: MODEL.ruin_probability(-1), "from 0 to 2"),
        (lambda: MODEL.ruin_probability("first"), "stationary"),
        (lambda: MODEL.gerber_shiu(end=3), "end"),
        (lambda: MODEL.rho(0, term=1), "term"),
        (lambda: MODEL.constant_premium(), "review_times"),
        (lambda: MODEL.simulate(0, start=7), "start"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call()


@pytest.mark.parametrize(
    ("penalty", "u"), [(x <= 1, 1), (x > 0, 0), (sp.Heaviside(x - 1) * y, 1)], ids=str
)
def test_a_penalty_is_taken_as_written_at_its_jump(penalty, u):
    m = SMALL.gerber_shiu(0, penalty, start=0)
    assert_simulated(m(u), SMALL.simulate(u, 20_000, seed=1, start=0, penalty=penalty))
    assert_digits(sp.N(m.expr.subs(lb.u, u), 20), m(u), 12)
    assert abs(m(u) - m(u + 1e-9)) > 0.05
    assert m.verify()
    assert m.check(m.expr.args[-1].expr)["atoms"].status == "refuted"
