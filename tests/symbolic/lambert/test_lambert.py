"""`solve_lambert`: complete lists, the branch point, symbols and refusals."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_digits
from sympy import exp, log, sqrt

import lundberg as lb
from lundberg.numeric.evaluation.forms import ExpressionForm

x, a, b, c = sp.symbols("x a b c")
TINY = sp.Rational(1, 10**60)
RATIONALS = st.fractions(-4, 4, max_denominator=6).map(sp.Rational)
NONZERO = RATIONALS.filter(bool)


def sign_changes(expr, low=-60, high=60):
    """Where NumPy sees the expression cross zero, to 1e-3."""
    grid = np.linspace(low, high, 240_001) + 1e-7
    with np.errstate(all="ignore"):
        values = sp.lambdify(x, expr, "numpy")(grid)
    return grid[:-1][np.sign(values[:-1]) * np.sign(values[1:]) < 0]


def assert_complete(expr, found):
    inside = [float(v) for v in found if abs(float(v)) < 60]
    assert inside == pytest.approx(sign_changes(expr), abs=1e-3)
    for value in found:
        near = [expr.subs(x, sp.N(value, 50) + side * 1e-30) for side in (-1, 1)]
        assert near[0] * near[1] < 0


@pytest.mark.parametrize(
    "expr",
    [
        x**x - sp.Rational(3, 4),
        x * log(x) + sp.Rational(1, 4),
        x + log(x) - 3,
        log(x**2) - x / 3,
        log(x) - sqrt(x) / 2,
        log(x) ** 2 - x,
        x**3 - exp(x),
        x**2 * exp(-x) - sp.Rational(1, 4),
        x * exp(x**2) - 1,
        x * (exp(x) - 2),
        (x - 1) ** 2 * exp(3 * x) - exp(x) / 2,
        x ** sp.Rational("2.3456789") * exp(x) - 12,
    ],
    ids=str,
)
def test_the_list_is_complete(expr):
    found = lb.solve_lambert(expr, x)
    assert found
    assert_complete(expr, found)


@settings(max_examples=15)
@given(NONZERO, RATIONALS, NONZERO, st.sampled_from([1, 3, -1]))
def test_a_power_of_a_line_against_an_exponential(slope, level, rate, power):
    line, curve = slope * x + level, exp(rate * x / 2) * sp.Rational(10, 11)
    expr = line**power - curve if power > 0 else 1 - line * curve
    assert_complete(expr, lb.solve_lambert(sp.Eq(line**power, curve), x))


def test_plain_solutions_come_out_plain():
    zero, other = lb.solve_lambert(sp.Eq(exp(x), 1 + 2 * x), x)
    assert zero == 0
    assert_digits(sp.N(other, 20), "1.2564312086261696770", 19)
    assert lb.solve_lambert(2**x - x**2, x)[1:] == [2, 4]
    assert lb.solve_lambert(x**x - 27, x) == [3]
    assert lb.solve_lambert(exp(x) - x - 1, x) == [0]


def test_no_solution():
    assert lb.solve_lambert(x * exp(x) + 1, x) == []
    assert lb.solve_lambert(exp(x) + 1, x) == []


def test_the_domain_removes_solutions_and_adds_its_edge():
    assert lb.solve_lambert(sqrt(x - 3) * (x * exp(x) - 1), x) == [3]
    assert len(lb.solve_lambert((exp(x) - 1 - 2 * x) / x, x)) == 1
    positive = sp.Symbol("x", positive=True)
    assert lb.solve_lambert(2**positive - positive**2, positive) == [2, 4]


def test_the_branch_point_is_decided_exactly():
    assert lb.solve_lambert(x * exp(x) + exp(-1), x) == [-1]
    assert lb.solve_lambert(x * exp(x) + exp(-1) + TINY, x) == []
    found = lb.solve_lambert(x * exp(x) + exp(-1) - TINY, x)
    with mpmath.workdps(200):
        argument = mpmath.mpf(10) ** -60 - mpmath.exp(-1)
        for value, branch in zip(found, (-1, 0), strict=True):
            assert_digits(sp.N(value, 45), mpmath.lambertw(argument, branch).real, 44)
    assert pickle.loads(pickle.dumps(found)) == found


def test_symbols_say_when_each_branch_exists():
    upper, lower = lb.solve_lambert(x * exp(x) - a, x)
    assert upper.args[0].cond == (a >= -exp(-1))
    assert [lower.subs(a, value) is sp.nan for value in (1, -0.2, -1)] == [True, False, True]
    k = sp.Symbol("k", positive=True)
    assert lb.solve_lambert(x * exp(x) - k, x) == [sp.LambertW(k)]


@pytest.mark.parametrize("values", [(2, 1, 1), (1, 0, 1), (-1, 3, 2), (0, 2, 3), (2, 5, 0)])
def test_the_symbolic_list_is_complete_at_degenerate_values_too(values):
    expr, point = exp(c * x) - a * x - b, dict(zip((a, b, c), values, strict=True))
    general = [solution.subs(point) for solution in lb.solve_lambert(expr, x)]
    found = sorted(float(value) for value in general if value is not sp.nan)
    assert found == pytest.approx(sign_changes(expr.subs(point)), abs=1e-3)


@pytest.mark.parametrize(
    "expr",
    [
        sp.sin(x) - x / 2,
        exp(x) - x**2 - x - 3,
        exp(x) + exp(2 * x) - 9 * x,
        exp(x) - log(x) - 3,
        (x * exp(x) - 1) * sp.cos(x),
        x + log(x) - log(x + 1),
    ],
    ids=str,
)
def test_other_equations_are_refused(expr):
    with pytest.raises(lb.ModelError, match="cannot reduce"):
        lb.solve_lambert(expr, x)


@pytest.mark.parametrize(
    ("equation", "unknown", "cause"),
    [
        ("x*exp(x) - 1", x, "SymPy Eq or expression"),
        (x > 1, x, "SymPy Eq or expression"),
        (exp(x) - 2, "x", "symbol"),
        (exp(a) - 2, x, "does not depend"),
        (exp(x) - sp.I * x, x, "real"),
        (log(exp(1) * x) - log(x) - 1, x, "whole interval"),
    ],
)
def test_bad_input(equation, unknown, cause):
    with pytest.raises(lb.ModelError, match=cause):
        lb.solve_lambert(equation, unknown)


@pytest.mark.parametrize("branch", [0, -1])
def test_the_float_rule_against_mpmath(branch):
    grid = np.concatenate([np.geomspace(1e-15, 0.36, 40) - np.exp(-1), -np.geomspace(1e-200, 0.1)])
    grid = np.concatenate([grid, np.geomspace(1e-300, 1e300)]) if branch == 0 else grid
    with mpmath.workdps(50):
        truth = [float(mpmath.lambertw(mpmath.mpf(str(v)), branch).real) for v in grid]
    found = ExpressionForm(sp.LambertW(x, branch), [x]).to_floats([grid])
    np.testing.assert_allclose(found, truth, rtol=1e-12)
