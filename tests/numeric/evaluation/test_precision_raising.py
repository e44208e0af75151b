from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, z
from lundberg.numeric.evaluation.digits import checked_digits, to_float
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.evaluation.lambdified import by_mpmath
from lundberg.numeric.root_finding import first_crossing
from lundberg.symbolic.numbers.balls import enclose

R = sp.Rational


def evaluated(expr, point, digits):
    return ExpressionForm(expr, [u]).to_digits((R(point),), digits)


def assert_digits(value, reference, digits):
    with mpmath.workdps(digits + 30):
        expected = reference()
        assert abs(value - expected) <= abs(expected) * mpmath.mpf(10) ** -digits


@given(st.integers(1, 600), st.integers(1, 120))
def test_any_amount_of_cancellation_leaves_the_digits_asked_for(scale, digits):
    value = evaluated(sp.exp(u) - 1, R(1, 10**scale), digits)
    assert_digits(value, lambda: mpmath.expm1(mpmath.mpf(10) ** -scale), digits)


def test_rumps_polynomial():
    v = sp.Symbol("v")
    rump = (
        R(1335, 4) * v**6
        + u**2 * (11 * u**2 * v**2 - v**6 - 121 * v**4 - 2)
        + R(11, 2) * v**8
        + u / (2 * v)
    )
    values = ExpressionForm(rump, [u, v]).to_floats([np.array([77617.0]), np.array([33096.0])])
    assert values[0] == -54767 / 66192


def test_ten_thousand_digits():
    assert_digits(evaluated(4 * sp.atan(u), 1, 10_000), lambda: +mpmath.pi, 10_000)


def test_a_value_below_the_float_range_has_digits_but_rounds_to_zero():
    assert_digits(evaluated(sp.exp(-u), 10**6, 30), lambda: mpmath.exp(-(10**6)), 30)
    assert to_float(lambda: enclose(sp.exp(-(10**6)))) == 0


def test_the_sine_of_a_huge_argument():
    assert_digits(evaluated(sp.sin(u), 10**22, 20), lambda: mpmath.sin(10**22), 20)


@pytest.mark.parametrize(
    "expr",
    [
        *(f(u) for f in (sp.tan, sp.asinh, sp.gamma, sp.factorial, sp.erfc, sp.erfi, sp.Ei)),
        *(f(R(1, 3), u) for f in (sp.besseli, sp.besselj, sp.besselk, sp.bessely)),
        *(f(R(5, 2), u) for f in (sp.uppergamma, sp.lowergamma, sp.expint)),
        *(f(u) for f in (sp.zeta, sp.airyai, sp.Si, sp.acosh, sp.loggamma, sp.LambertW)),
        sp.LambertW(-u / 10, -1),
        u ** R(-3, 2) + sp.EulerGamma * sp.Catalan**u + sp.GoldenRatio,
    ],
    ids=str,
)
def test_special_functions_agree_with_sympy(expr):
    expected = sp.N(expr.subs(u, R(13, 7)), 60)
    assert_digits(evaluated(expr, R(13, 7), 40), lambda: mpmath.mpf(expected), 40)


def test_cancellation_in_a_function_that_only_mpmath_has():
    value = evaluated(sp.zeta(u) - 1, 301, 25)
    assert_digits(value, lambda: mpmath.mpf(2) ** -301, 25)


def test_the_mpmath_evaluator_survives_total_cancellation():
    compute = by_mpmath(sp.exp(u) - 1, {u: R(1, 10**200)})
    assert to_float(compute) == 1e-200


def test_a_disguised_zero_is_exactly_zero():
    assert evaluated(sp.cosh(u) ** 2 - sp.sinh(u) ** 2 - 1, 3, 20) == 0


def test_a_zero_that_cannot_be_proved_has_no_digits():
    with pytest.raises(lb.PrecisionError, match="told from zero"):
        evaluated(sp.atan(u) + sp.atan(1 / u) - sp.pi / 2, 3, 20)


def test_a_pole_has_no_digits():
    with pytest.raises(lb.PrecisionError, match="not finite"):
        evaluated(1 / (u - 1), 1, 20)


def test_a_complex_value_is_not_cut_to_its_real_part():
    with pytest.raises(lb.ModelError, match="not a real number"):
        evaluated(1 + sp.sqrt(u), -1, 20)


@pytest.mark.parametrize("digits", [0, -1, 10_001, 2.5, True, "30", None])
def test_digits_outside_the_limits_are_refused(digits):
    with pytest.raises(lb.ModelError, match=r"digits.*10000"):
        checked_digits(digits)


@pytest.mark.parametrize("level", [sp.S.Half, R(1, 10**300), 1 - R(1, 10**40)], ids=float)
def test_a_crossing_keeps_its_relative_accuracy(level):
    crossing = first_crossing(lambda y: lambda: enclose(sp.exp(-y) / level), 1.0)
    assert crossing == pytest.approx(float(sp.N(-sp.log(level), 80)), rel=1e-14, abs=0)


def test_threads_at_different_precisions_do_not_disturb_each_other():
    wanted = [5, 400, 20, 900] * 4
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda n: evaluated(sp.exp(u) - 1, R(1, 10**50), n), wanted))
    for value, digits in zip(values, wanted, strict=True):
        assert_digits(value, lambda: mpmath.expm1(mpmath.mpf(10) ** -50), digits)


def precisions():
    return mpmath.mp.prec, flint.ctx.prec


@pytest.mark.parametrize(
    "call",
    [
        lambda: evaluated(sp.zeta(u), 3, 60),
        lambda: lb.invert(1 / sp.sqrt(z), z, 2, digits=30),
        lambda: lb.Erlang(3, 3).tail()(2, digits=60),
        lambda: lb.check_identity(sp.exp(u), 1 + u).witness.gap,
    ],
)
def test_a_call_neither_reads_nor_changes_the_precision_of_mpmath(call):
    usual = call()
    with mpmath.workprec(17):
        before = precisions()
        value = call()
        assert precisions() == before
    assert value == usual


@pytest.mark.parametrize(
    "call",
    [
        lambda: evaluated(1 / (u - 1), 1, 50),
        lambda: evaluated(sp.sqrt(u), -1, 50),
        lambda: evaluated(sp.Integral(1 / z, (z, 0, u)), 1, 50),
        lambda: lb.invert(1 / sp.sqrt(z), z, 0, digits=50),
    ],
)
def test_an_error_leaves_the_precision_of_mpmath_alone(call):
    with mpmath.workprec(77):
        before = precisions()
        with pytest.raises((lb.PrecisionError, lb.ModelError)):
            call()
        assert precisions() == before


@pytest.mark.parametrize(
    ("expr", "expected"),
    [((sp.exp(u) - 1 + u) / u, 2.0), (sp.log(1 + u) + u, 2e-100), (sp.log(sp.cos(u)), -5e-201)],
    ids=str,
)
def test_the_mpmath_evaluator_notices_a_term_absorbed_at_any_depth(expr, expected):
    assert to_float(by_mpmath(expr, {u: R(1, 10**100)})) == expected
