import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, x, z
from lundberg.numeric.arrays import measured
from lundberg.numeric.evaluation.floats import float_function
from lundberg.numeric.evaluation.forms import ExpressionForm, piecewise_form
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.reading import read_piecewise

R = sp.Rational
POINTS = np.array([1e-30, 1e-9, 1e-4, 0.1, 1 / 3, 1, 1 + 2e-16, np.pi, 7.25, 40, 333.3, 700])

EXPONENTIAL_POLYNOMIALS = {
    "decay": 3 * sp.exp(-u / 7),
    "cancels at zero": sp.exp(-u) - 1 + u - u**2 / 2,
    "close rates": 10**12 * (sp.exp(-u) - sp.exp(-u * (1 + R(1, 10**12)))),
    "expanded power": sp.expand((u - 1) ** 7) * sp.exp(-u),
    "zero of a sine": sp.exp(-u / 3) * sp.sin(u),
    "fast wave": sp.cos(10**6 * u + 1),
    "huge amplitude": 10**320 * sp.exp(-u - 100),
    "tiny amplitude": sp.exp(u) / 10**330,
    "power that overflows": u**150 * sp.exp(-u) / sp.factorial(150),
    "exponential that underflows": u**60 * sp.exp(-R(11, 10) * u),
    "irrational": sp.sqrt(2) * sp.exp(-sp.pi * u / 4) - sp.exp(-sp.sqrt(3) * u),
    "jump at a third": sp.Piecewise((1, u < R(1, 3)), (sp.exp(-u), True)),
    "jump at a tenth": sp.Piecewise((1, u < R(1, 10)), (sp.exp(-u), True)),
    "growth up to a far end": sp.Piecewise((sp.exp(2 * u - 720), u < 360), (1, True)),
    "kink": sp.Abs(u - 1),
}
OTHER_EXPRESSIONS = {
    "logarithm near one": sp.log(1 + u),
    "square roots": sp.sqrt(u**2 + 1) - u,
    "quotient": (1 - sp.cos(u)) / u**2,
    "scaled erfc": sp.exp(u) * sp.erfc(sp.sqrt(u)),
    "gamma": sp.gamma(u + 1) / (u + 1) ** u,
    "saturation": 1 - sp.tanh(u / 10),
    "arctangent": sp.pi / 2 - sp.atan(u**3),
    "no float rule": sp.Ei(-u),
    "switches": sp.Min(u, 2) * sp.sign(u - sp.pi) + sp.Heaviside(u - R(1, 3)),
    "conditions": sp.Piecewise((u, (u > R(1, 10)) & (u <= 1)), (2, sp.Eq(u, 40)), (3, True)),
}
EXPRESSIONS = EXPONENTIAL_POLYNOMIALS | OTHER_EXPRESSIONS


def lambdified_values(expr, points):
    """Each point is read as its shortest decimal."""
    function = sp.lambdify(u, expr, "mpmath")
    with mpmath.workdps(200):
        return np.array([float(function(mpmath.mpf(repr(point)))) for point in points.tolist()])


def assert_twelve_digits(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-12, atol=1e-320)


def fast_form(expr):
    return piecewise_form(read_piecewise(expr, u), ExpressionForm(sp.S.One))


def estimated(expr, points):
    with np.errstate(all="ignore"):
        return float_function(expr)({u: measured(np.array(points))})


@pytest.mark.parametrize("expr", EXPRESSIONS.values(), ids=EXPRESSIONS)
def test_an_expression_agrees_with_its_lambdified_form(expr):
    values = ExpressionForm(expr, [u]).to_floats([POINTS])
    assert_twelve_digits(values, lambdified_values(expr, POINTS))


@pytest.mark.parametrize("expr", EXPONENTIAL_POLYNOMIALS.values(), ids=EXPONENTIAL_POLYNOMIALS)
def test_an_exponential_polynomial_agrees_with_its_lambdified_form(expr):
    assert_twelve_digits(fast_form(expr).to_floats([POINTS]), lambdified_values(expr, POINTS))


def test_residues_at_irrational_poles_agree_with_the_lambdified_inverse():
    F, points = 1 / ((z + 1) ** 7 - R(1, 3)), POINTS[1:]
    function = PiecewiseExpPoly.whole(RationalFunction.read(F, z).inverse_laplace())
    values = piecewise_form(function, ExpressionForm(sp.S.One)).to_floats([points])
    assert_twelve_digits(values, lambdified_values(lb.inverse_laplace(F, z, u), points))


terms = st.builds(
    lambda c, k, r, w: c * u**k * sp.exp(-R(r, 4) * u) * sp.cos(w * u),
    st.integers(-9, 9),
    st.integers(0, 3),
    st.integers(0, 8),
    st.integers(0, 2),
)


@given(st.lists(terms, min_size=1, max_size=3), st.floats(1e-12, 500))
def test_both_fast_paths_survive_the_removal_of_the_value_at_zero(parts, point):
    expr, points = sp.Add(*parts) - sp.Add(*parts).subs(u, 0), np.array([point, point / 1e6])
    expected = lambdified_values(expr, points)
    assert_twelve_digits(fast_form(expr).to_floats([points]), expected)
    assert_twelve_digits(ExpressionForm(expr, [u]).to_floats([points]), expected)


def test_cancellation_shows_in_the_error_bound():
    points = np.array([1.0, 1e-5, 1e-9])
    values, errors = estimated(sp.exp(u) - 1 - u, points)
    assert (errors < 5e-13 * np.abs(values)).tolist() == [True, False, False]
    assert np.all(np.abs(values - lambdified_values(sp.exp(u) - 1 - u, points)) <= errors)


@pytest.mark.parametrize("build", [fast_form, lambda expr: ExpressionForm(expr, [u])])
def test_only_the_points_that_cancel_fall_back(build, monkeypatch):
    form, slow_points = build(1 - sp.exp(-u)), []
    slow = form.to_float
    monkeypatch.setattr(form, "to_float", lambda point: slow_points.append(point) or slow(point))
    points = np.append(np.linspace(1, 50, 40_000), 1e-9)
    assert_twelve_digits(form.to_floats([points]), -np.expm1(-points))
    assert slow_points == [(R(1, 10**9),)]


def test_nan_infinity_and_negative_points():
    form = fast_form(3 + sp.exp(-u))
    values = form.to_floats([np.array([np.nan, np.inf, -np.inf, -1e-300, 0.0])])
    np.testing.assert_array_equal(values, [np.nan, 3, 1, 1, 4])


def test_an_empty_array_gives_an_empty_array():
    assert fast_form(sp.exp(-u)).to_floats([np.array([])]).shape == (0,)


def test_overflow_gives_infinity():
    assert fast_form(sp.exp(u)).to_floats([np.array([1000.0, np.inf])]).tolist() == [np.inf] * 2


@pytest.mark.parametrize(
    ("integral", "closed_form"),
    [
        (sp.Integral(sp.exp(-x) * x, (x, u, sp.oo)), (1 + u) * sp.exp(-u)),
        (sp.Integral((1 + x) ** -3, (x, u, sp.oo)), (1 + u) ** -2 / 2),
        (sp.Integral(1 / sp.sqrt(x), (x, 0, u)), 2 * sp.sqrt(u)),
        (sp.Integral(sp.Min(x, u) * sp.exp(-x), (x, 0, sp.oo)), 1 - sp.exp(-u)),
        (sp.Integral(sp.cos(x), (x, 1, u)), sp.sin(u) - sp.sin(1)),
        (sp.Integral(sp.exp(-x / u), (x, 0, sp.oo)), u),
    ],
    ids=["tail", "heavy tail", "singular end", "moving kink", "reversed limits", "any scale"],
)
def test_integrals_agree_with_their_closed_forms(integral, closed_form):
    points = np.array([1e-9, 0.1, 1, 7.25, 40])
    values = ExpressionForm(integral, [u]).to_floats([points])
    assert_twelve_digits(values, lambdified_values(closed_form, points))


def test_an_integral_with_mass_at_two_distant_scales():
    integral = sp.Integral(sp.exp(-x) + sp.exp(-x / u) * x**20 / u**21 / 10**20, (x, 0, sp.oo))
    values = ExpressionForm(integral, [u]).to_floats([np.array([10.0, 1e4, 1e8])])
    assert_twelve_digits(values, 1 + float(sp.factorial(20)) / 1e20)
