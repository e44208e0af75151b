import contextlib

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import x, y
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature

R, oo = sp.Rational, sp.oo

KNOWN = {
    "gaussian": (sp.exp(-(x**2)), 0, oo, sp.sqrt(sp.pi) / 2),
    "algebraic end": (x ** R(-3, 4), 0, 1, R(4)),
    "logarithmic end": (sp.log(x) ** 2, 0, 1, R(2)),
    "singular upper end": (1 / sp.sqrt(1 - x**2), 0, 1, sp.pi / 2),
    "heavy tail": (1 / (1 + x**2), 0, oo, sp.pi / 2),
    "damped wave": (sp.exp(-x) * sp.cos(5 * x), 0, oo, R(1, 26)),
    "many waves": (sp.sin(x), 0, 300, 1 - sp.cos(300)),
    "tiny integrand": (sp.exp(-x), 700, oo, sp.exp(-700)),
    "huge scale": (sp.exp(-x / 10**8), 0, oo, R(10**8)),
    "tiny scale": (sp.exp(-x * 10**12), 0, oo, R(1, 10**12)),
    "two scales": (sp.exp(-x) + sp.exp(-x / 10**6) / 10**6, 0, oo, R(2)),
    "sharp erlang": (x**99 * sp.exp(-x), 0, oo, sp.factorial(99)),
    "kink": (sp.Abs(x - R(1, 3)), 0, 1, R(5, 18)),
    "narrow box": (sp.Heaviside(x - 5) - sp.Heaviside(x - 5 - R(1, 10**9)), 0, oo, R(1, 10**9)),
    "reversed limits": (x**2, 2, -1, R(-3)),
    "cancelling": (sp.sin(x) + R(1, 10**40), -1, 1, R(2, 10**40)),
    "boundary layer": (sp.exp(-x), 0, 10**9, 1 - sp.exp(-(10**9))),
}


def integrated(integrand, lower, upper, digits=30):
    return ExpressionForm(sp.Integral(integrand, (x, lower, upper))).to_digits((), digits)


def assert_digits(value, expected, digits=30):
    with mpmath.workdps(digits + 20):
        reference = mpmath.mpf(sp.N(expected, digits + 20))
        assert abs(value - reference) <= abs(reference) * mpmath.mpf(10) ** -digits


@pytest.mark.parametrize(("integrand", "lower", "upper", "expected"), KNOWN.values(), ids=KNOWN)
def test_known_integrals_to_thirty_digits(integrand, lower, upper, expected):
    assert_digits(integrated(integrand, lower, upper), expected)


@given(st.fractions(R(1, 2), 20, max_denominator=4), st.integers(-10, 10))
def test_the_gamma_integral_at_any_scale(shape, exponent):
    shape, rate = R(shape), R(10) ** exponent
    value = integrated(x ** (shape - 1) * sp.exp(-rate * x), 0, oo, digits=20)
    assert_digits(value, sp.gamma(shape) / rate**shape, digits=20)


def test_two_hundred_digits():
    assert_digits(integrated(4 / (1 + x**2), 0, 1, digits=200), sp.pi, digits=200)


@pytest.mark.parametrize(
    ("integrand", "upper", "expected"),
    [
        (1 + sp.exp(-(10**8) * (x - R(3, 10)) ** 2), 1, 1 + sp.sqrt(sp.pi) / 10**4),
        (sp.exp(-x) + sp.exp(-((x - 700) ** 2)), oo, 1 + sp.sqrt(sp.pi)),
        (sp.sin(x) / x, oo, sp.pi / 2),
        ((1 + x) ** R(-101, 100), oo, R(100)),
        (x ** R(-99, 100), 1, R(100)),
    ],
    ids=["narrow peak", "distant peak", "slow oscillation", "slow tail", "strong singularity"],
)
def test_a_hard_integral_is_right_or_refused(integrand, upper, expected):
    with contextlib.suppress(lb.PrecisionError):
        assert_digits(integrated(integrand, 0, upper, digits=15), expected, digits=15)


@pytest.mark.parametrize(
    ("integrand", "upper"),
    [(1 / x, 1), (1 / (1 + x), oo), (sp.exp(x), oo), (sp.sin(x), oo), ((x - R(1, 3)) ** -2, 1)],
    ids=str,
)
def test_a_divergent_integral_is_refused(integrand, upper):
    with pytest.raises(lb.PrecisionError):
        integrated(integrand, 0, upper, digits=15)


def test_digits_beyond_the_limit_of_quadrature_are_refused():
    with pytest.raises(lb.PrecisionError, match="limited"):
        integrated(sp.exp(-x), 0, 1, digits=5000)


def test_plain_sympy_evaluates_a_quadrature_with_relative_accuracy():
    value = sp.N(Quadrature(sp.exp(-(x**2)), (x, y, oo)).subs(y, 20), 32)
    assert_digits(value, sp.sqrt(sp.pi) * sp.erfc(20) / 2)


def test_a_nested_integral_over_a_triangle():
    nested = Quadrature(sp.exp(x + y), (y, 0, x), (x, 0, 1))
    assert_digits(ExpressionForm(nested).to_digits((), 10), (sp.E - 1) ** 2 / 2, digits=10)


PEAKS = {
    "gaussian": (1 + sp.exp(-(10**8) * (x - R(3, 10)) ** 2), 1, 1 + sp.sqrt(sp.pi) / 10**4),
    "secant": (1 + 1 / sp.cosh(10**6 * (x - R(3, 10))), 1, 1 + sp.pi / 10**6),
    "two steps": (1 + sp.tanh(10**6 * x - 300_000) - sp.tanh(10**6 * x - 300_100), 1, R("1.0002")),
    "lognormal": (
        sp.exp(-x) + sp.exp(-(10**6) * (sp.log(x) - 5) ** 2) / x,
        oo,
        1 + sp.sqrt(sp.pi) / 1000,
    ),
    "erlang": (sp.exp(-x) + 3 * (3 * x) ** 2000 * sp.exp(-3 * x) / sp.factorial(2000), oo, R(2)),
    "at the root of a cubic": (
        1 + (3 * x**2 + 1) * sp.exp(-(10**10) * (x**3 + x - 1) ** 2),
        1,
        1 + sp.sqrt(sp.pi) / 10**5,
    ),
}
LAYERS = {
    "inside": (1 + 10**30 * sp.exp(-(10**60) * (x - R(3, 10)) ** 2), 1, 1 + sp.sqrt(sp.pi)),
    "at an end": (1 + 10**40 * sp.exp(-(10**40) * x), 1, R(2)),
    "of a long interval": (sp.exp(-x), 10**50, R(1)),
}


def integrated_in_floats(integrand, upper):
    form = ExpressionForm(sp.Integral(y * integrand, (x, 0, upper)), [y])
    return form.to_floats([np.array([1.0])])[0]


@pytest.mark.parametrize(("integrand", "upper", "expected"), PEAKS.values(), ids=PEAKS)
def test_a_peak_between_the_nodes_is_found(integrand, upper, expected):
    assert_digits(integrated(integrand, 0, upper), expected)
    assert_digits(integrated_in_floats(integrand, upper), expected, digits=12)


@pytest.mark.parametrize(("integrand", "upper", "expected"), LAYERS.values(), ids=LAYERS)
def test_a_layer_thinner_than_the_outermost_gap_is_right_or_refused(integrand, upper, expected):
    with contextlib.suppress(lb.PrecisionError):
        assert_digits(integrated_in_floats(integrand, upper), expected, digits=12)
