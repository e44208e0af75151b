from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg.symbolic.numbers.exact import exact, has_rounded_float

finite_floats = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    "value",
    [
        1.2,
        "1.2",
        "6/5",
        " 6 / 5 ",
        "12e-1",
        "0.6/0.5",
        Fraction(6, 5),
        Decimal("1.20"),
        np.float64(1.2),
        np.float32(1.2),
        np.array(1.2),
        mpmath.mpf(1.2),
        sp.Float(1.2),
        sp.Float("1.2", 50),
        sp.Rational(6, 5),
    ],
    ids=repr,
)
def test_every_spelling_of_six_fifths_is_that_rational(value):
    assert exact(value, "rate") == sp.Rational(6, 5)


@pytest.mark.parametrize("value", [2**53 + 1, np.int64(2**53 + 1), str(2**53 + 1)], ids=repr)
def test_an_integer_does_not_pass_through_float64(value):
    assert exact(value, "rate") == sp.Integer(9007199254740993)


@given(finite_floats)
def test_a_float_means_its_shortest_decimal(value):
    assert exact(value, "rate") == sp.Rational(Fraction(repr(value)))


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False))
def test_sympy_and_mpmath_floats_mean_the_same_as_python_floats(value):
    expected = sp.Rational(Fraction(repr(value)))
    assert exact(sp.Float(value), "rate") == expected
    assert exact(mpmath.mpf(value), "rate") == expected


@given(st.fractions())
def test_a_fraction_survives_as_a_string(value):
    assert exact(str(value), "rate") == sp.Rational(value)


def test_a_long_mpmath_number_keeps_its_digits():
    with mpmath.workdps(60):
        third = mpmath.mpf(1) / 3
    assert abs(exact(third, "rate") - sp.Rational(1, 3)) < sp.Rational(1, 10**59)


def test_floats_inside_an_expression_become_rational():
    c = sp.Symbol("c")
    assert exact(0.1 * c + sp.exp(-0.3 * c), "rate") == c / 10 + sp.exp(-3 * c / 10)


@pytest.mark.parametrize(
    ("value", "expected"), [(float("nan"), sp.nan), (np.inf, sp.oo), (-mpmath.inf, -sp.oo)]
)
def test_nan_and_infinity_keep_their_meaning(value, expected):
    assert exact(value, "level") is expected


@pytest.mark.parametrize(
    "value",
    [
        "",
        "abc",
        "1+1",
        "pi",
        "2**3",
        "1/2/3",
        "1,2",
        None,
        True,
        np.True_,
        1j,
        [1],
        b"1",
        sp.eye(1),
    ],
    ids=repr,
)
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises(lb.ModelError, match="premium_rate"):
        exact(value, "premium_rate")


@pytest.mark.parametrize(
    "call",
    [
        lambda text: exact(text, "rate"),
        lambda text: lb.Exponential(text),
        lambda text: lb.PhaseType([1], [[text]]),
        lambda text: lb.laplace(text, lb.u, lb.z),
        lambda text: lb.inverse_laplace(text, lb.z, lb.u),
        lambda text: lb.partial_fractions(text, lb.z),
        lambda text: lb.invert(1 / lb.z, lb.z, text),
        lambda text: lb.check_identity(text, 1),
        lambda text: lb.check_identity(lb.u, lb.u, where={lb.u: (0, text)}),
        lambda text: lb.check_transform(text, 1 / lb.z, lb.u, lb.z),
        lambda text: lb.Claim.identity(text, 1),
        lambda text: lb.Claim.holds(text),
        lambda text: lb.Claim.number(text, 1),
    ],
)
def test_a_string_is_never_evaluated(call, capsys):
    with pytest.raises(lb.ModelError):
        call("print('evaluated') or 1")
    assert capsys.readouterr().out == ""


def test_an_absurd_exponent_is_refused_before_it_is_expanded():
    with pytest.raises(lb.ModelError, match=r"rate.*exponent"):
        exact("1e999999999", "rate")


def test_a_rounded_constant_is_told_from_a_short_decimal():
    assert has_rounded_float(sp.N(sp.pi, 50))
    assert not has_rounded_float(sp.Float("1.2", 50))
