"""`laplace` and `inverse_laplace` beyond rational pairs, against mpmath's own quadrature."""

import mpmath
import pytest
import sympy as sp
from sympy import DiracDelta, Heaviside, besseli, besselj, erf, erfc, exp, log, sqrt

import lundberg as lb
from lundberg import u, z
from lundberg.symbolic.transforms import tables

R = sp.Rational
a, n = sp.symbols("a n", positive=True)
k = sp.Symbol("k")
VALUES = {a: R(5, 4), n: R(7, 3), k: R(3, 4)}
AT = R(9, 2)


def assert_pair(f, F, cuts=(0, 0.5, 1, 1.25, 2, 4, 8, 16)):
    function = sp.lambdify(u, f.subs(VALUES), "mpmath")
    with mpmath.workdps(22):
        truth = mpmath.quad(lambda x: mpmath.exp(-float(AT) * x) * function(x), cuts)
    assert complex(F.subs(VALUES).subs(z, AT)) == pytest.approx(complex(truth), rel=1e-9)


FUNCTIONS = {
    "gamma density": u ** (n - 1) * exp(-a * u),
    "Pareto tail": (1 + u / a) ** -n,
    "inverse Gaussian": exp(-((u - 2) ** 2) / u) / u ** R(3, 2),
    "logarithms": u ** R(1, 3) * log(3 * u) ** 2,
    "terms that diverge alone": (sp.cos(u) - exp(-a * u)) / u,
    "wave times a power": sp.sin(2 * u) * exp(-u) / u ** R(1, 4),
    "error function": u * erfc(sqrt(3 * u)),
    "incomplete gamma": sp.uppergamma(R(2, 3), 2 * u),
    "Bessel of a root": u ** R(3, 2) * besselj(3, 2 * sqrt(a * u)),
    "busy period": exp(-3 * u) * besseli(1, 2 * u) / u,
    "late start": Heaviside(u - a) * log(u),
    "capped root": sp.Min(sqrt(2 * u), 1),
    "rational in u": u / ((u + 1) * (u + 3)),
}
TRANSFORMS = {
    "shifted power": (2 * z + a) ** -n,
    "root below the line": 1 / ((sqrt(z) + 3) * (2 * sqrt(z) + 1)),
    "first passage": exp(2 - sqrt(4 + 3 * z)),
    "two roots": 1 / sqrt((z + 1) * (z + 5)),
    "Bessel, rationalised": (sqrt(z**2 + 9) - z) ** 2 / sqrt(z**2 + 9),
    "terms that grow alone": sqrt(z + 2) - sqrt(z),
    "logarithm": log((z**2 + 1) / (z + 2) ** 2),
    "hidden delay": exp(2 * z) * sp.expint(3, 2 * z),
    "delay": exp(-2 * z) / (z + 1) ** R(3, 2),
    "essential singularity": exp(-3 / z) / z**3,
}


@pytest.mark.parametrize("f", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_transform_from_the_tables(f):
    assert_pair(f, lb.laplace(f, u, z))


@pytest.mark.parametrize("F", TRANSFORMS.values(), ids=TRANSFORMS)
def test_an_inverse_from_the_tables(F):
    assert_pair(lb.inverse_laplace(F, z, u), F)


def test_the_tables_survive_the_clearing_of_sympys_cache():
    first = lb.laplace(exp(-exp(u)), u, z)
    sp.core.cache.clear_cache()
    assert lb.laplace(exp(-exp(u)), u, z) == first == sp.uppergamma(-z, 1)


def test_an_improper_irrational_transform_has_an_impulse():
    assert lb.inverse_laplace(z / sqrt(z**2 + 9), z, u) == DiracDelta(u) - 3 * besselj(1, 3 * u)


@pytest.mark.parametrize("size", [1, R(1, 10**60)], ids=str)
def test_a_wrong_row_is_not_returned_however_small_its_term(monkeypatch, size):
    monkeypatch.setattr(tables, "looked_up", lambda f: iter([1 / sqrt(tables.Z**2 + 2)]))
    monkeypatch.setattr(tables, "through_meijer_g", lambda f: iter([]))
    with pytest.raises(lb.ModelError, match=r"besselj.*passes the check"):
        lb.laplace(sqrt(u) + size * besselj(0, u), u, z)


def test_general_integration_is_never_called(monkeypatch):
    monkeypatch.setattr(sp.Integral, "doit", lambda *args, **hints: pytest.fail())
    with pytest.raises(lb.ModelError, match="no transform of"):
        lb.laplace(sp.sin(exp(u)) / (1 + u), u, z)
    with pytest.raises(lb.ModelError, match="invert gives"):
        lb.inverse_laplace(1 / (z + log(z) ** 2), z, u)


def test_a_result_says_which_values_of_its_symbols_it_needs():
    power, error = lb.laplace(u**k, u, z), lb.laplace(exp(-a * u) * erf(k * u), u, z)
    assert power.subs(k, -R(1, 2)) == sqrt(sp.pi) / sqrt(z)
    assert power.subs(k, -R(3, 2)) is sp.nan
    assert error.subs(k, -1) is sp.nan  # the table's formula is wrong there
    assert not lb.laplace(besselj(0, k * u), u, z).has(sp.Piecewise)
    assert lb.inverse_laplace(exp(-k * z) / sqrt(z), z, u).subs(k, -1) is sp.nan


@pytest.mark.parametrize(
    "f",
    [sqrt(k**2 * u), sp.Piecewise((sqrt(u), k > 0), (u, True)), exp(-abs(k) * u) / sqrt(u)],
    ids=str,
)
def test_a_negative_value_of_a_symbol_is_right_or_left_out(f):
    if (F := lb.laplace(f, u, z).subs(k, -2)) is not sp.nan:
        assert_pair(f.subs(k, -2), F)


@pytest.mark.parametrize("f", [1 / u, u ** R(-3, 2) + sqrt(u), exp(u**2), 1 / (u - 1)], ids=str)
def test_a_function_with_no_transform_gets_none(f):
    with pytest.raises(lb.ModelError, match="no transform"):
        lb.laplace(f, u, z)


@pytest.mark.parametrize("F", [sqrt(z), log(z), exp(z) / sqrt(z)], ids=str)
def test_the_transform_of_nothing_gets_no_inverse(F):
    with pytest.raises((lb.ModelError, lb.NoSolutionError)):
        lb.inverse_laplace(F, z, u)


def test_an_equation_may_have_such_a_forcing():
    m = sp.Function("m")
    equation = lb.laplace(sp.Eq(m(u).diff(u), 1 / sqrt(u) + DiracDelta(u - 2)), u, z)
    assert equation.rhs == sqrt(sp.pi) / sqrt(z) + exp(-2 * z)
