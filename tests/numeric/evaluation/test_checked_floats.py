"""Premiums and penalties in float64, against SymPy's own `evalf`."""

import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg import y
from lundberg.numeric.evaluation.checked_floats import CheckedFloats

THIRD = sp.Rational(1, 3)


@pytest.mark.parametrize(
    "expr",
    [
        sp.uppergamma(-THIRD, y + 1),
        sp.expint(4 * THIRD, y + 1),
        sp.LambertW(y),
        sp.besselj(THIRD, y),
        sp.besselk(y, y + 1),
        sp.zeta(2 + sp.asinh(y)),
        sp.tan(y),
        sp.frac(y),
        (1 - sp.exp(-y)) / y,
        sp.log(1 + sp.exp(100 * y)),
    ],
    ids=str,
)
def test_values_are_right(expr):
    points = 10.0 ** np.random.default_rng(1).uniform(-9, 2, 25)
    expected = [float(expr.subs(y, sp.Rational(a)).evalf(25)) for a in points]
    np.testing.assert_allclose(CheckedFloats(expr, [y], "w")(points), expected, rtol=1e-12)


def test_a_weight_is_applied_before_the_value_overflows():
    w = CheckedFloats((y - 1) ** 3 * sp.cosh(y) + sp.sqrt(1 + sp.exp(2 * y)), [y], "w")
    assert w(np.array([2001.0]), log_weights=-2001.0) == pytest.approx(4e9 + 1, rel=1e-11)


@pytest.mark.parametrize("expr", [sp.sqrt(1 - y), sp.LambertW(-y), sp.asin(y)], ids=str)
def test_no_nan_is_returned(expr):
    with pytest.raises(lb.ModelError, match=r"penalty must be real .* at y = 2"):
        CheckedFloats(expr, [y], "penalty")(np.array([0.25, 2.0]))
