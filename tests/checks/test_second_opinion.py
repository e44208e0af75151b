"""A refutation rests on proved enclosures or on two methods, and a verdict says which."""

import mpmath
import pytest
import sympy as sp
from flint import acb, arb
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Integral, exp, oo, pi, sin, sqrt

import lundberg as lb
from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.quadrature import integrals
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.estimates import estimated

R = sp.Rational
a, s, v = sp.symbols("a s v")
c = sp.Symbol("c", positive=True)
THIRD = R(1, 3)

FINITE = {
    "smooth": (4 / (1 + s**2), 0, 1, pi),
    "root": (sqrt(s), 1, 4, R(14, 3)),
    "root at an end": (s**THIRD, 0, 1, R(3, 4)),
    "across a cut": (sqrt(s**2 + R(1, 100)) * s, 0, 1, (R(101, 100) ** R(3, 2) - R(1, 1000)) / 3),
    "logarithm": (sp.log(s), R(1, 100), 1, sp.log(100) / 100 - R(99, 100)),
    "abs": (abs(s - THIRD), 0, 1, R(5, 18)),
    "min": (sp.Min(s, THIRD, 1 - s), 0, 1, R(2, 9)),
    "max": (sp.Max(s**2, R(1, 2)), 0, 1, THIRD + sqrt(2) / 6),
    "step": (sp.Heaviside(s - THIRD) + sp.sign(s - THIRD), 0, 1, sp.S.One),
    "pieces": (sp.Piecewise((s, (s > THIRD) & (s < 2 * THIRD)), (1, True)), 0, 1, R(5, 6)),
    "arcsine": (sp.asin(s), 0, R(1, 2), pi / 12 + sqrt(3) / 2 - 1),
    "bessel": (sp.besselj(1, s), 1, 3, sp.besselj(0, 1) - sp.besselj(0, 3)),
    "backwards": (exp(s), 1, 0, 1 - sp.E),
}
ESTIMATED = {
    "decay": (exp(-s) * sp.cos(5 * s), 0, oo, R(1, 26)),
    "slow tail": (s ** R(-101, 100), 1, oo, R(100)),
    "huge scale": (exp(-s / 10**8), 0, oo, R(10**8)),
    "singular ends": (1 / sqrt(s * (1 - s)), 0, 1, pi),
    "logarithmic end": (sp.log(s) ** 2, 0, 1, R(2)),
    "removable": (sin(s) / s, 0, 1, sp.Si(1)),
    "not analytic": (abs(s + sp.I) ** 2, 0, 1, R(4, 3)),
    "nested": (Integral(exp(v - 2 * s), (v, 0, s)), 0, oo, R(1, 2)),
}
# Its peaks are at the multiples of π/7 beyond 1/3, which its form does not show.
SPIKES = 1 + exp(-(10**9) * sin(7 * (s - THIRD)) ** 2)
UNDER_SPIKES = 2 * pi * (1 + exp(-(10**9) / sp.S(2)) * sp.besseli(0, 10**9 / sp.S(2))) / 7


def assert_encloses(bounds, value, digits):
    low, high = bounds
    with mpmath.workdps(digits + 40):
        assert low <= mpmath.mpf(sp.N(value, digits + 40)) <= high
        assert high - low <= abs(high) * mpmath.mpf(10) ** -digits


@pytest.mark.parametrize(("f", "lower", "upper", "value"), FINITE.values(), ids=FINITE)
def test_a_finite_integral_is_proved(f, lower, upper, value):
    integral = Integral(f, (s, lower, upper))
    assert_encloses(ExpressionForm(integral).bounds((), 20), value, 20)
    verdict = lb.check_identity(integral, value * R(1001, 1000))
    assert (verdict.status, verdict.error) == ("refuted", "proved")


@pytest.mark.parametrize(("f", "lower", "upper", "value"), ESTIMATED.values(), ids=ESTIMATED)
def test_another_integral_is_refuted_by_two_methods_and_not_enclosed(f, lower, upper, value):
    integral = Integral(f, (s, lower, upper))
    verdict = lb.check_identity(integral, value * (1 + R(1, 10**5)), digits=10)
    assert (verdict.status, verdict.error) == ("refuted", "estimated")
    with pytest.raises(lb.PrecisionError, match="estimated"):
        ExpressionForm(integral).bounds((), 15)


def test_a_nest_in_floats_is_refuted_by_two_methods():
    nest = Integral(Integral(exp(-s - v) * sqrt(v), (v, 0, s)), (s, 0, oo))
    right = sqrt(2 * pi) / 8
    assert check_equalities([Equality({}, nest, right)], in_floats=True)
    wrong = check_equalities([Equality({}, nest, right * R(10001, 10000))], in_floats=True)
    assert (wrong.status, wrong.error) == ("refuted", "estimated")


def test_peaks_that_the_usual_rule_misses_refute_nothing(monkeypatch):
    monkeypatch.setattr(integrals, "may_hide_a_peak", lambda expr, x: False)
    integral = Integral(SPIKES, (s, 0, 2 * pi / 7))
    with precision(128):
        assert not enclose(integral).overlaps(enclose(UNDER_SPIKES))
    assert lb.check_identity(integral, UNDER_SPIKES).status == "undecided"
    assert lb.Claim.number(str(sp.N(UNDER_SPIKES, 9)), integral).check().status == "undecided"
    assert_encloses(ExpressionForm(integral).bounds((), 15), UNDER_SPIKES, 15)


def test_such_peaks_refute_nothing_in_a_tail_or_in_a_nest():
    tail = Integral(exp(-s) * (1 + exp(-2 * 10**9 * sin(s - THIRD) ** 2)), (s, 0, oo))
    value = 1 + exp(-THIRD) * sqrt(pi / 2 / 10**9) / (1 - exp(-pi))  # by Laplace's method
    assert lb.check_identity(tail, value, digits=8).status != "refuted"
    nest = Integral(2 * v * SPIKES, (s, 0, 2 * pi / 7), (v, 0, 1))
    assert lb.check_identity(nest, UNDER_SPIKES, digits=8).status != "refuted"


@settings(max_examples=15)
@given(st.integers(1, 2000), st.integers(-40, 40), st.sampled_from([0, R(1, 10**6)]))
def test_a_power_tail_is_right_or_undecided_at_any_scale(slowness, exponent, slip):
    start, power = R(10) ** exponent, R(1, slowness)
    integral = Integral((s / start) ** (-1 - power) / start, (s, start, oo))
    verdict = lb.check_identity(integral, slowness * (1 + slip), digits=12)
    assert not verdict if slip else verdict.status != "refuted"


@pytest.mark.parametrize(
    ("method", "error", "status"),
    [
        ("quadrature", 1e-9, "undecided"),
        ("inversion", 0.5, "undecided"),
        ("inversion", 1e-9, "undecided"),
    ],
)
def test_an_estimate_refutes_only_if_it_is_borne_out(method, error, status):
    trial = Trial({}, lambda: acb(1), lambda: estimated(acb(2), arb(error), method))
    assert judge([trial], 5).status == status


def test_a_verdict_says_whether_its_error_is_proved():
    exact, sampled = lb.check_identity(a + a, 2 * a), lb.check_identity(sp.Si(a), sp.Si(a) + 1)
    integrated = lb.check_identity(Integral(exp(-s), (s, 0, oo)), 1)
    assert [found.error for found in (exact, sampled, integrated)] == [
        "proved",
        "proved",
        "estimated",
    ]
    assert "proved" in sampled.evidence and "estimated" in integrated.evidence


@settings(max_examples=12)
@given(st.integers(1, 40), st.integers(2, 11), st.sampled_from([0, R(1, 1000)]))
def test_hidden_peaks_never_get_a_true_integral_refuted(waves, sharpness, slip):
    k = sp.Integer(10) ** sharpness
    integral = Integral(1 + exp(-2 * k * sin(waves * (s - THIRD)) ** 2), (s, 0, pi / waves))
    value = pi * (1 + exp(-k) * sp.besseli(0, k)) / waves
    verdict = lb.check_identity(integral, value * (1 + slip), digits=12)
    assert not verdict if slip else verdict.status != "refuted"


def ruin(claims, premium_rate=c):
    return lb.CramerLundberg(claims, arrival_rate=1, premium_rate=premium_rate).ruin_probability()


@pytest.mark.parametrize("digits", [1, 15, 200])
def test_a_closed_form_is_enclosed(digits):
    assert_encloses(
        ruin(lb.Exponential(1)).enclose(3, digits=digits, at={c: 2}), exp(-R(3, 2)) / 2, digits
    )
    psi = ruin(lb.Erlang(5, 4), 2)
    assert_encloses(psi.enclose(3, digits=digits), psi.expr.subs(lb.u, 3), digits)


def test_a_plain_value_is_enclosed_exactly():
    psi = ruin(lb.Exponential(1), 2)
    assert [psi.enclose(place) for place in (-1, oo)] == [(1, 1), (0, 0)]


def test_an_integral_of_a_formula_is_enclosed_after_it_was_estimated():
    mean = ruin(lb.Exponential(1)).integrate(c, 2, 3)
    value = exp(-1) * (sp.Ei(R(1, 2)) - sp.Ei(THIRD))
    assert mean.expr.has(Integral) and mean(1, digits=40)
    assert_encloses(mean.enclose(1, digits=30), value, 30)


@pytest.mark.parametrize(
    "formula",
    [
        lambda: ruin(lb.Pareto(3, 1), 2),
        lambda: lb.SurplusDependent(
            lb.Exponential(1), arrival_rate=1, premium_rate=2 + sqrt(1 + lb.u)
        ).ruin_probability(),
        lambda: lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2).gerber_shiu(
            0, 1 / (1 + lb.y**2)
        ),
    ],
    ids=["heavy tail", "general premium", "integral to infinity"],
)
def test_an_estimated_value_is_not_enclosed(formula):
    formula = formula()
    assert formula(1, digits=10) > 0
    with pytest.raises(lb.PrecisionError, match="estimated"):
        formula.enclose(1, digits=10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"u": [1, 2]}, "array"),
        ({"u": float("nan")}, "NaN"),
        ({}, "no value"),
        ({"u": 1, "digits": 0}, "digits"),
    ],
)
def test_enclose_names_bad_input(arguments, cause):
    with pytest.raises(lb.ModelError, match=cause):
        ruin(lb.Exponential(1), 2).enclose(**arguments)
