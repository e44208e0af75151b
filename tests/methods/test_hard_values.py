"""Penalties and scales at which float64 alone would give a plausible wrong value.

With no discount and λ = 1, m(0) = ∫∫ w(x, y)·f(x + y) dx dy / c. For a penalty in one variable
alone that is ∫ w(s)·P(X > s) ds / c, which gives the expected values here.
"""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, x, y
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver

R, TEN, exp = sp.Rational, sp.Integer(10), sp.exp
GAMMA, PARETO, FIVE = lb.Gamma("3/2", 1), lb.Pareto(3, 2), lb.Deterministic(5)
ROOT_PI = math.sqrt(math.pi)


def model(claims, premium=10, rate=1):
    return lb.CramerLundberg(claims, arrival_rate=rate, premium_rate=premium)


def penalised(claims, penalty):
    return model(claims).gerber_shiu(penalty=penalty)


def against_pareto(w):
    return mpmath.quad(lambda s: w(s) * (1 + s / 2) ** -3, [0, 1, 10, 100, mpmath.inf]).real / 10


@pytest.mark.parametrize(
    ("claims", "penalty", "expected"),
    [
        (GAMMA, exp(R(99, 100) * x), 1110 / 11),
        (GAMMA, exp(R(999, 1000) * y), (1000**1.5 - 1) / 9.99),
        (lb.Lognormal(0, 1), y**20, math.exp(21**2 / 2) / 210),
        (lb.Lognormal(0, 1), 1 + x**30 * exp(-R(961, 2)), math.exp(0.5) / 10 + 1 / 310),
        (lb.Weibull(2, 1), 1 + exp(60 * x - 900), 0.15 * ROOT_PI),
        (lb.Weibull(5, 1), x * y, math.gamma(1.6) / 60),
        (PARETO, y ** R(199, 100), 2**2.99 * mpmath.beta(2.99, 0.01) / 10),
        (PARETO, 1 / sp.sqrt(y), 3 * math.pi * 2**0.5 / 80),
        (PARETO, y ** R(-9, 10), 2**0.1 * mpmath.beta(0.1, 2.9) / 10),
        (PARETO, y / TEN**305, 2e-306),
        (PARETO, sp.LambertW(y), against_pareto(mpmath.lambertw)),
        (PARETO, sp.expint(R(4, 3), y + 1), 0.00687833923634607),
        (FIVE, 1 + exp(-((100 * (y - 3)) ** 2)), 0.5 + ROOT_PI / 1000),
        (FIVE, 1 + 100 * exp(-((10**4 * (x - 3)) ** 2)), 0.5 + ROOT_PI / 1000),
        (FIVE, 1 + 100 / sp.cosh(10**4 * (y - 3)), 0.5 + math.pi / 1000),
        (FIVE, 1 + 10**4 * exp(-(10**4) * y), 0.6),
        (PARETO, 1 + 10**4 * exp(-((10**6 * (x - 3)) ** 2)), 0.1 + ROOT_PI / 15625),
    ],
    ids=str,
)
def test_the_value_at_zero(claims, penalty, expected):
    assert penalised(claims, penalty)(0) == pytest.approx(float(expected), rel=1e-12, abs=0)


def test_a_narrow_peak_in_the_deficit_under_a_density():
    def peak(s):
        return mpmath.exp(-((100 * (s - 3)) ** 2)) * (1 + s / 2) ** -3

    expected = 0.1 + float(mpmath.quad(peak, [2.9, 3, 3.1])) / 10
    m = penalised(PARETO, 1 + exp(-((100 * (y - 3)) ** 2)))
    assert m(0) == pytest.approx(expected, rel=1e-12)


def test_a_growing_penalty_beyond_the_last_float_of_the_tail():
    m = penalised(GAMMA, exp(R(99, 100) * x))
    assert abs(sp.Float(m(0, digits=20), 25) - R(1110, 11)) < 1e-17
    assert float(m(0, digits=10)) == pytest.approx(1110 / 11, rel=1e-10)
    # Far out, m is ∫ ω from u on over the drift, to the first order in the rate 0.01 of ω.
    onward = mpmath.quad(
        lambda s: mpmath.exp(0.99 * s) * mpmath.gammainc(1.5, s, regularized=True),
        np.linspace(900, 4900, 9),
    )
    assert m(900) == pytest.approx(float(onward) / 8.5, rel=0.01)


def test_a_heavy_tail_beyond_its_last_float():
    assert model(lb.Pareto(3, 1)).deficit_tail(1e120)(0) == pytest.approx(5e-242, rel=1e-12, abs=0)
    psi = model(lb.Pareto("3/2", 1)).ruin_probability()
    assert psi("1e400") == pytest.approx(2.5e-201, rel=1e-12, abs=0)


def test_digits_count_a_second_mode_far_out():
    m = penalised(lb.Weibull(2, 1), 1 + exp(60 * x - 900))
    assert float(m(0, digits=16)) == pytest.approx(0.15 * ROOT_PI, rel=1e-15)


@pytest.mark.parametrize(("shape", "penalty"), [("1/2", y ** R(2, 5)), ("1.01", 1)], ids=str)
def test_the_heaviest_tails_keep_their_digits(shape, penalty):
    """A premium that varies has only floats, which would warn of a lost digit."""
    layers = {"premium_rates": [200, 200 + TEN**-20], "thresholds": [1]}
    varying = lb.MultiLayer(lb.Pareto(shape, 1), arrival_rate=1, **layers)
    constant = model(lb.Pareto(shape, 1), 200).gerber_shiu(penalty=penalty)
    assert varying.gerber_shiu(penalty=penalty)(1) == pytest.approx(constant(1), rel=1e-12)


def test_a_slowly_fading_forcing_is_not_cut_off():
    """The premium is 10 to 20 digits."""
    premium = 10 + exp(-50 - u)
    varying = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=premium)
    assert varying.gerber_shiu(penalty=exp(R(99, 100) * x))(0) == pytest.approx(10, rel=1e-12)


@pytest.mark.parametrize(
    ("claims", "penalty"),
    [
        (PARETO, y**2),
        (PARETO, x**2),
        (PARETO, 1 / y),
        (PARETO, (y - 3) ** -2),
        (GAMMA, exp(x)),
        (GAMMA, 1 + exp(x**2 / 10**6) / 10**40),
        (lb.Exponential(1), 1 + exp(x**2 / 10**6) / 10**40),
        (lb.Lognormal(0, 1), exp(y / 10**6)),
        (lb.Weibull("1/2", 1), exp(y / 10**9)),
    ],
    ids=str,
)
def test_an_infinite_mean_gets_no_number(claims, penalty):
    with pytest.raises(lb.NoSolutionError, match="infinite"):
        penalised(claims, penalty)(0)


@pytest.mark.parametrize("penalty", [1 + y**2 / sp.log(2 + y) / 10**30, exp(exp(y))], ids=str)
def test_a_mean_that_cannot_be_judged_is_refused(penalty):
    with pytest.raises(lb.PrecisionError, match="penalty"):
        penalised(PARETO, penalty)(0)


@pytest.mark.parametrize(("error", "digits"), [(1e-15, 5), (1e-15, 20), (1e-9, None)])
def test_a_disagreement_falls_back_on_neither_side(monkeypatch, error, digits):
    def wrong(solver, points):
        return np.full(len(points), 0.3), np.full(len(points), error)

    monkeypatch.setattr(GeneralSolver, "estimate", wrong)
    psi = model(GAMMA).ruin_probability()
    with pytest.raises(lb.PrecisionError, match="disagree"):
        psi(1, digits=digits) if digits else psi(1)


LAWS = [
    lambda s: lb.Pareto(3, 2 * s),
    lambda s: lb.Gamma("3/2", 1 / s),
    lambda s: lb.Lognormal(sp.log(s), "1/2"),
    lambda s: lb.Weibull("1/2", s / 2),
    lb.Deterministic,
]
# Each takes the claims, a unit of money and a unit of frequency, and depends on neither unit.
QUANTITIES = [
    lambda law, s, r: model(law, 3 * s * r, r).ruin_probability()(s),
    lambda law, s, r: model(law, 3 * s * r, r).gerber_shiu(r / 10, y / s)(s),
    lambda law, s, r: model(law, 3 * s * r, r).reach_probability(3 * s)(s),
    lambda law, s, r: lb.SurplusDependent(
        law, arrival_rate=r, premium_rate=r * (2 * s + u / 10)
    ).ruin_probability()(s),
    lambda law, s, r: lb.MultiLayer(
        law, arrival_rate=r, premium_rates=[3 * s * r, 2 * s * r], thresholds=[2 * s]
    ).ruin_probability()(s),
]
POWERS = st.sampled_from([-400, -165, -40, -12, 0, 12, 40, 165, 400])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(LAWS), st.sampled_from(QUANTITIES), POWERS, POWERS)
def test_no_value_depends_on_the_units(law, quantity, money, time):
    s, one = 3 * TEN**money, sp.S.One
    assert quantity(law(s), s, TEN**time) == pytest.approx(quantity(law(one), one, one), rel=2e-12)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from([*LAWS, lambda s: lb.Erlang(2, 2 / s)]), POWERS, POWERS)
def test_a_rescaled_simulation_is_the_same_or_is_refused(law, money, time):
    def estimate(s, r):
        varying = lb.SurplusDependent(law(s), arrival_rate=r, premium_rate=r * (3 * s + u))
        return varying.simulate(s, 500, seed=1).estimate

    try:
        scaled = estimate(TEN**money, TEN**time)
    except lb.ModelError:
        assert max(abs(money), abs(time), abs(money + time)) > 100
    else:
        assert scaled == pytest.approx(estimate(sp.S.One, sp.S.One), abs=0.03)


@pytest.mark.parametrize("unit", [1e-165, "1e400"])
def test_a_rescaled_formula_is_whole(unit):
    plain = model(lb.Pareto(3, 1), 1).ruin_probability()
    psi, size = model(lb.Pareto(3, unit), unit).ruin_probability(), R(str(unit))
    assert psi(unit) == pytest.approx(plain(1), rel=1e-12)
    assert float(psi.expr.subs(u, size)) == pytest.approx(plain(1), rel=1e-12)
    assert psi([-1, 0, np.inf]).tolist() == pytest.approx([1, 0.5, 0])
    assert psi.verify()


def test_the_steps_of_a_rescaled_formula_are_checked():
    psi = model(lb.Pareto(3, 1e-165), 1e-165).ruin_probability()
    assert psi.derivation.verify()
    assert not psi.check(psi.expr * R(1001, 1000))


def test_a_rescaled_sample_and_its_quantile():
    tiny, plain = (
        model(lb.Empirical([1e-200, 3e-200, 3e-200]), 3e-200),
        model(lb.Empirical([1, 3, 3]), 3),
    )
    assert tiny.ruin_probability()([1e-200]) == pytest.approx(
        plain.ruin_probability()(1), rel=1e-12
    )
    level = tiny.deficit_quantile(0.9, 0) * 1e200
    assert level == pytest.approx(plain.deficit_quantile(0.9, 0), rel=1e-12)
