"""Arithmetic, derivatives, integrals, limits and leading terms of formulas."""

import pickle

import numpy as np
import pytest
import sympy as sp
from equations import EXPONENTIAL, b, barrier, beta, c, delta, rate, u
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_digits
from sympy import exp, oo

import lundberg as lb


def classical(claims, premium, arrivals=1):
    return lb.CramerLundberg(claims, arrival_rate=arrivals, premium_rate=premium)


def layered(threshold):
    return lb.MultiLayer(
        lb.Erlang(2, 2), arrival_rate=1, premium_rates=[1.5, 1.2], thresholds=[threshold]
    )


ERLANG = lb.Erlang(3, 3)
PSI = classical(ERLANG, 1.2).ruin_probability()
GENERAL = classical(lb.Exponential(beta), c, rate).ruin_probability()
WAITS = lb.Exponential(1)
OF_EACH_MODEL = {
    "layers": lambda: layered(3).ruin_probability(),
    "renewal": lambda: lb.SparreAndersen(
        ERLANG, waiting_times=lb.Erlang(2, 2), premium_rate=1.5
    ).ruin_probability(),
    "review": lambda: lb.RandomReview(
        WAITS, arrival_rate=1, premium_rates=[1.2, 2], review_times=WAITS
    ).ruin_probability(),
    "ladder": lambda: lb.LadderAdaptive(
        WAITS, arrival_rate=1, premium_rates=[2, 1.2], thresholds=[1]
    ).ruin_probability(0),
    "interest": lambda: lb.SurplusDependent(
        WAITS, arrival_rate=1, premium_rate=1.1 + u / 20
    ).ruin_probability(),
    "heavy tail": lambda: classical(lb.Pareto(3, 2), 1.5).ruin_probability(),
}


def test_arithmetic_keeps_the_digits_and_the_range():
    survival = 1 - PSI
    assert survival([-1, 0, np.inf]) == pytest.approx([0, 1 / 6, 1], rel=1e-12, abs=0)
    assert_digits((1 - survival)(1000, digits=20), PSI(1000, digits=25), 20)
    assert (np.float64(2) * PSI**2 / PSI - PSI)(3) == pytest.approx(PSI(3), rel=1e-12)
    assert (u * PSI)(2) == pytest.approx(2 * PSI(2), rel=1e-12)
    assert sp.sympify(survival) == survival.expr == 1 - PSI.expr
    assert pickle.loads(pickle.dumps(survival)).verify()
    assert survival.derivation.verify()
    assert not survival.check(PSI)
    with pytest.raises(TypeError):
        PSI + "1"


def test_a_ratio_keeps_the_roots_of_two_cubics_apart():
    other = sp.Symbol("d", positive=True)
    first, second = (classical(ERLANG, premium).ruin_probability() for premium in (c, other))
    ratio = first / second
    assert all(f"r_{k}" in str(ratio.expr) for k in range(1, 7))
    assert set(ratio.conditions) == {c > 1, other > 1}
    assert ratio(1, at={c: 2, other: 0.5}) == pytest.approx(first(1, at={c: 2}), rel=1e-12)


def test_a_named_root_is_differentiated_implicitly():
    decay = classical(ERLANG, c).adjustment_coefficient()
    slope, R = decay.diff(c), decay(at={c: 2})
    assert not slope.expr.has(sp.Subs, sp.Derivative)
    assert slope(at={c: 2}) == pytest.approx(R / (81 / (3 - R) ** 4 - 2), rel=1e-11)
    assert slope.verify()


def test_a_derivative_is_that_of_the_regime_at_its_value():
    slope = GENERAL.diff(c)
    assert slope.conditions == GENERAL.conditions
    values = slope(1, at={beta: 1, rate: 1, c: [2, 0.9]})
    assert values == pytest.approx([-3 * np.exp(-0.5) / 8, 0], rel=1e-12, abs=0)
    with pytest.raises(lb.NoSolutionError, match="kink"):
        slope(1, at={beta: 1, rate: 1, c: 1})


def test_the_derivative_in_a_threshold():
    penalty = layered(b).gerber_shiu(0.1)
    above, below = (layered(3 + step).gerber_shiu(0.1)([1, 5]) for step in (1e-4, -1e-4))
    assert penalty.diff(b)([1, 5], at={b: 3}) == pytest.approx((above - below) / 2e-4, rel=1e-6)
    assert float(sp.re(sp.N(penalty.expr.diff(b).subs({b: 3, u: 1})))) == pytest.approx(-0.01839176)


def test_the_mean_time_of_ruin_is_a_derivative_at_no_discount():
    model = classical(WAITS, 2)
    mean = -model.gerber_shiu(delta).diff(delta).subs({delta: 0}) / model.ruin_probability()
    assert mean(3) == pytest.approx(model.ruin_time_moment(1)(3), rel=1e-12)


def test_integrals_over_the_variable():
    """∫ψ is the mean of the largest loss, λ·E[X²]/(2(c − λμ))."""
    assert_digits(PSI.integrate(u, 0, oo)(digits=30), sp.Float(sp.Rational(10, 3), 40), 30)
    total = GENERAL.integrate(u, 0, oo)
    assert sp.cancel(total.expr - rate / (beta * (beta * c - rate))) == 0
    assert total.conditions == GENERAL.conditions
    with pytest.raises(lb.NoSolutionError, match="diverges"):
        (1 - PSI).integrate(u, 0, oo)
    with pytest.raises(lb.ModelError, match="from 0 up"):
        PSI.integrate(u, -1, 1)


def test_an_integral_over_a_parameter_crosses_its_condition():
    mixed = GENERAL.subs({beta: 1, c: 1}).integrate(rate, 0, 2)
    assert mixed(1) == pytest.approx(1 + np.exp(-1), rel=1e-12)


def test_limits():
    model = classical(lb.Exponential(beta), c, rate)
    assert model.gerber_shiu(delta).limit(delta, 0).expr == GENERAL.expr
    assert [GENERAL.limit(*way).expr for way in ((u, oo), (u, 0))] == [0, rate / (beta * c)]
    assert GENERAL.limit(c, 0).expr == 1
    assert barrier(EXPONENTIAL, 1, 2, 1, b).subs({beta: 1}).limit(b, oo).expr == 0
    assert classical(WAITS, 2).scale_function(1).limit(u, oo).expr == oo
    single = classical(lb.Erlang(2, 2), 1.5).gerber_shiu(0.1)
    assert layered(b).gerber_shiu(0.1).limit(b, oo)(1) == pytest.approx(single(1), rel=1e-12)


def test_a_limit_need_not_be_the_value():
    m = sp.Function("m")
    layer = lb.derive(sp.Eq(delta * m(u).diff(u), -m(u)), m(u), sp.Eq(m(0), 1))
    assert layer.limit(delta, 0)([0, 1]).tolist() == [1, 0]
    wave = lb.derive(sp.Eq(m(u).diff(u), sp.cos(u)), m(u), sp.Eq(m(0), 0))
    with pytest.raises(lb.NoSolutionError, match="oscillates"):
        wave.limit(u, oo)


def test_the_leading_term():
    known = classical(ERLANG, 1.2).approximation("cramer-lundberg")
    assert PSI.asymptotic()(7) == pytest.approx(known(7), rel=1e-12)
    symbolic = classical(ERLANG, c).ruin_probability().asymptotic()
    assert float(sp.N(symbolic.expr.subs({c: 1.2, u: 7}))) == pytest.approx(known(7))
    assert (PSI / (1 - PSI)).asymptotic().expr == PSI.asymptotic().expr
    assert PSI.asymptotic().verify()
    assert PSI.asymptotic().check(2 * known.expr)["ratio"].status == "refuted"


@pytest.mark.parametrize("name", OF_EACH_MODEL)
def test_every_model_has_them(name):
    psi = OF_EACH_MODEL[name]()
    assert (1 - psi)(2) == pytest.approx(1 - psi(2), rel=1e-12)
    assert psi.diff(u)(2) == pytest.approx((psi(2.0001) - psi(1.9999)) / 2e-4, rel=1e-6)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    assert float(psi.integrate(u, 1, 2)) == pytest.approx(
        psi(1.5 + nodes / 2) @ weights / 2, rel=1e-11
    )
    assert psi.limit(u, oo).expr == 0
    assert psi.asymptotic()(1e4, digits=5) / psi(1e4, digits=5) == pytest.approx(1, rel=0.5)


def test_a_limit_that_is_not_zero_is_the_leading_term():
    mixed = lb.MixedPoisson(WAITS, prior=lb.Gamma(2, 1), premium_rate=3).ruin_probability()
    leading = mixed.asymptotic()
    assert leading(1) == pytest.approx(float(4 * sp.exp(-3)), rel=1e-12)  # P(Λ > 3)
    assert leading.verify()


def test_a_finite_horizon():
    model = classical(lb.Erlang(2, 2), 2)
    psi = model.ruin_probability(horizon=lb.t)
    assert psi.limit(lb.t, sp.oo).expr == model.ruin_probability().expr
    assert psi.limit(u, sp.oo).expr == 0
    within = model.ruin_probability(horizon=5)
    quotient = (within(1.0001) - within(0.9999)) / 0.0002
    assert within.diff(u)(1) == pytest.approx(quotient, rel=1e-6)


def test_the_derivative_in_a_force_of_interest():
    model = lb.SurplusDependent(WAITS, arrival_rate=1, premium_rate=1.5 + delta * u)
    psi = model.ruin_probability()
    quotient = (psi(1, at={delta: 0.10001}) - psi(1, at={delta: 0.09999})) / 0.00002
    assert psi.diff(delta)(1, at={delta: 0.1}) == pytest.approx(quotient, rel=1e-6)


def test_a_wrong_derivative_or_integral_does_not_pass():
    for formula in (PSI.diff(u), PSI.integrate(u, 0, u), GENERAL.diff(c)):
        assert formula.verify()
        wrong = formula.check(formula.expr * (1 + exp(-u) / 10**6))
        assert wrong[-1].status == "refuted"


def test_a_symbol_that_the_formula_lacks_is_refused():
    with pytest.raises(lb.ModelError, match="which has u; got c"):
        PSI.diff(c)


@settings(max_examples=10)
@given(
    threshold=st.integers(1, 6), start=st.fractions(0, 8, max_denominator=3), k=st.integers(1, 3)
)
def test_the_integral_of_the_derivative_is_the_change(threshold, start, k):
    power = layered(threshold).ruin_probability() ** k
    change = power.diff(u).integrate(u, start, u)
    assert change(9) == pytest.approx(power(9) - power(start), rel=1e-10)
