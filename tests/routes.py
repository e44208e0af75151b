"""Assertions that the tests of several models share."""

import mpmath
import sympy as sp

import lundberg as lb


def assert_digits(value, expected, digits):
    with mpmath.workdps(digits + 20):
        truth = mpmath.mpf(expected)
        assert abs(mpmath.mpf(value) - truth) <= abs(truth) * mpmath.mpf(10) ** -digits


def assert_by_all_routes(formula, u, expected, digits):
    """The value as an `mpf`, as a float, and from the expression through plain SymPy."""
    assert_digits(formula(u, digits=digits + 2), expected, digits)
    assert_digits(formula(float(sp.Rational(u))), expected, 12)
    assert_digits(sp.N(formula.expr.subs(lb.u, sp.Rational(u)), digits + 2), expected, digits)


def assert_simulated(value, simulation):
    assert simulation.standard_error > 0
    assert abs(value - simulation.estimate) < 4 * simulation.standard_error
