import copy
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg import u, z
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.unevaluated import Unevaluated, unnamed

CUBIC = [1, 2, 3, 1]


@pytest.fixture(scope="module")
def inverse():
    return lb.inverse_laplace(1 / sp.Poly(CUBIC, z).as_expr(), z, u)


def by_residues(point):
    roots = mpmath.polyroots(CUBIC, maxsteps=200, extraprec=100)
    return sum(mpmath.exp(r * point) / (3 * r**2 + 4 * r + 3) for r in roots).real


def test_long_numbers_print_as_names(inverse):
    names = {str(constant) for constant in inverse.atoms(Constant)}
    assert names == {"R_1", "R_2", "omega_1", "A_1", "A_2", "B_1"}
    assert r"\omega_{1}" in sp.latex(inverse)
    assert "R₁" in sp.pretty(inverse, use_unicode=True)
    assert inverse.free_symbols == {u}


def test_decay_rates_and_frequency_are_the_parts_of_the_roots(inverse):
    values = {str(constant): float(constant) for constant in inverse.atoms(Constant)}
    upper = sorted(np.roots(CUBIC), key=np.imag)[1:]
    expected = [-upper[0].real, -upper[1].real, upper[1].imag]
    assert [values["R_1"], values["R_2"], values["omega_1"]] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("digits", [15, 50, 500])
def test_plain_sympy_evaluates_them_to_any_precision(inverse, digits):
    value = sp.N(inverse.subs(u, 5), digits)
    with mpmath.workdps(digits + 20):
        assert abs(mpmath.mpf(value) / by_residues(5) - 1) < mpmath.mpf(10) ** (1 - digits)


def test_sympy_notices_cancellation_between_them(inverse):
    tiny = sp.Rational(1, 10**20)
    assert abs(sp.N(inverse.subs(u, tiny), 15) / (tiny**2 / 2) - 1) < 1e-14


@pytest.mark.parametrize("module", ["math", "numpy", "scipy", "mpmath"])
def test_they_lambdify(inverse, module):
    with mpmath.workdps(30):
        expected = float(by_residues(2))
    assert float(sp.lambdify(u, inverse, module)(2.0)) == pytest.approx(expected, rel=1e-14, abs=0)


def test_lambdified_to_mpmath_they_keep_the_working_precision(inverse):
    with mpmath.workdps(200):
        value = sp.lambdify(u, inverse, "mpmath")(mpmath.mpf(2))
        assert abs(value / by_residues(2) - 1) < mpmath.mpf(10) ** -195


@pytest.mark.parametrize("clone", [lambda e: pickle.loads(pickle.dumps(e)), copy.deepcopy])
def test_a_copy_is_equal_and_evaluates(inverse, clone):
    twin = clone(inverse)
    assert twin == inverse
    assert hash(twin) == hash(inverse)
    assert sp.N(twin.subs(u, 1), 40) == sp.N(inverse.subs(u, 1), 40)


def test_sympy_differentiates_a_formula_that_holds_them(inverse):
    residual = sum(c * inverse.diff(u, k) for k, c in enumerate(reversed(CUBIC)))
    assert abs(sp.N(residual.subs(u, 1), 20, maxn=60)) < 1e-50


def test_the_same_name_with_another_definition_is_another_number():
    first, second = Constant("R_1", sp.sqrt(2)), Constant("R_1", sp.sqrt(3))
    assert first != second
    assert unnamed(first - second) == sp.sqrt(2) - sp.sqrt(3)


def test_a_constant_knows_its_sign_and_compares():
    constant = Constant("R_1", sp.pi - sp.Rational(355, 113))
    assert constant.is_negative
    assert sp.Max(constant, -1) == constant


def test_a_constant_whose_definition_cancels_keeps_its_digits():
    constant = Constant("A_1", sp.exp(sp.Rational(1, 10**200)) - 1)
    assert abs(sp.N(constant, 30) * 10**200 - 1) < 1e-29


def test_a_formula_with_named_constants_transforms_back(inverse):
    assert abs(sp.N(lb.laplace(inverse, u, z).subs(z, 1), 40) - sp.Rational(1, 7)) < 1e-38


def test_a_function_with_no_rule_for_its_value_stays_as_it_is():
    class Opaque(Unevaluated):
        pass

    assert sp.N(Opaque(1)) == Opaque(1)
    assert str(Opaque(1) + lb.u) == "u + Opaque(1)"
