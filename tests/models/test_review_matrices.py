"""The matrices of the review model, against NumPy's linear algebra and the scalar formulas."""

import numpy as np
import pytest
import sympy as sp
from routes import assert_digits

import lundberg as lb
from lundberg import z

TIMES = [lb.ExponentialMixture([3, -3, 1], [1, 2, 3]), lb.Exponential(2), lb.Exponential(0.5)]
MODEL = lb.RandomReview(
    lb.Exponential(2), arrival_rate=1.5, premium_rates=[0.7, 1.5, 2], review_times=TIMES
)
DISCOUNT, PENALTY = sp.Rational(1, 10), 1 + lb.y
EQUATIONS = MODEL.matrix_equations(DISCOUNT, PENALTY)
POINT = sp.Rational(3, 7)


def at(matrix, point):
    return np.array(matrix.xreplace({z: point}).evalf(20).tolist(), dtype=complex)


def close(left, right):
    np.testing.assert_allclose(left, right, rtol=1e-12, atol=1e-14)


def test_stationary_laws():
    transitions = at(MODEL.transition_transform(), sp.S.Zero)
    theta, pi = (at(MODEL.stationary_law(flag), 0).ravel() for flag in (True, False))
    close(transitions.sum(axis=1), 1)
    close(theta @ transitions, theta)
    weighted = theta * [float(law.mean) for law in TIMES]
    close(pi, weighted / weighted.sum())
    close(MODEL.stationary_premium()(), pi @ [0.7, 1.5, 2])
    assert MODEL.loading_condition() is sp.true


def test_determinant_and_adjugate():
    matrix = np.eye(3) - at(EQUATIONS.A, POINT)
    determinant = complex(EQUATIONS.determinant.subs(z, POINT))
    close(determinant, np.linalg.det(matrix))
    close(at(EQUATIONS.adjugate, POINT), determinant * np.linalg.inv(matrix))


def test_roots_and_null_vectors():
    assert len(EQUATIONS.roots) == 5
    assert any(root.has(sp.I) for root in EQUATIONS.roots)
    for root, h in zip(EQUATIONS.roots, at(EQUATIONS.null_vectors, 0), strict=True):
        close(h @ at(EQUATIONS.A, root), h)


def test_two_rates_that_share_a_rho_have_one_root_less():
    times = lb.ExponentialMixture([0.5, 0.5], [0.9, 1.4])
    model = lb.RandomReview(
        lb.Exponential(1), arrival_rate=1, premium_rates=[1.5, 2], review_times=times
    )
    assert model.rho(0, 0, 0.1).expr == model.rho(1, 1, 0.1).expr == 1
    assert len(model.matrix_equations(0.1).roots) == 3


def test_zero_is_a_root_exactly_without_discount():
    assert 0 in MODEL.matrix_equations().roots


@pytest.mark.parametrize(("start", "end"), [(0, 0), (2, 1)])
def test_both_matrix_equations_give_the_gerber_shiu_function(start, end):
    m = MODEL.gerber_shiu(DISCOUNT, PENALTY, start=start, end=end)
    expected = complex(lb.laplace(m.expr, lb.u, z).subs(z, POINT))
    close(at(EQUATIONS.transform, POINT)[start, end], expected)
    renewal = np.linalg.solve(np.eye(3) - at(EQUATIONS.H, POINT), at(EQUATIONS.F, POINT))
    close(renewal[start, end], expected)


def test_constants_are_transforms_at_rho():
    for i, k, below in [(0, 2, 0), (2, 0, 1)]:
        m = MODEL.gerber_shiu(DISCOUNT, PENALTY, start=below, end=1)
        value = lb.laplace(m.expr, lb.u, z).subs(z, MODEL.rho(i, k, DISCOUNT).expr)
        assert_digits(sp.N(EQUATIONS.constants[k][i, 1], 30), sp.N(value, 30), 28)


def test_solve_renewal_takes_the_models_matrices():
    solution = lb.solve_renewal(EQUATIONS.H, EQUATIONS.F[:, 1], z, lb.u)
    expected = MODEL.gerber_shiu(DISCOUNT, PENALTY, start=2, end=1)(3, digits=25)
    assert lb.Claim.number(str(sp.Float(expected, 22)), solution[2].xreplace({lb.u: 3})).check()


def test_the_first_drop_leads_to_the_next_rate_up():
    assert EQUATIONS.H[:, 0].is_zero_matrix
    first, later = MODEL.loss_density(0, DISCOUNT), MODEL.first_drop_density(0, 0, DISCOUNT)
    density = first(1) + sp.N(sp.Integral(later.expr.subs(lb.y, 1), (lb.x, 0, 60)), 15)
    assert_digits(density, sp.N(lb.inverse_laplace(EQUATIONS.H[0, 1], z, lb.u).subs(lb.u, 1)), 11)
