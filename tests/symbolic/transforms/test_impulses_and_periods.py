import mpmath
import pytest
import sympy as sp
from sympy import Abs, DiracDelta, Heaviside, Mod, exp, floor, sin

import lundberg as lb
from lundberg import u, z

R = sp.Rational
a, k = sp.Symbol("a", positive=True), sp.Symbol("k")
CUBIC = z**3 + z + 1


@pytest.mark.parametrize(
    ("f", "F"),
    [
        (DiracDelta(3 * u) + exp(-u), R(1, 3) + 1 / (z + 1)),
        (u**2 * DiracDelta(6 - 2 * u), R(9, 2) * exp(-3 * z)),
        (u * DiracDelta(u - a, 1), (a * z - 1) * exp(-a * z)),
        ((u + 1) * DiracDelta((u - 1) * (u - 3) * (u + 2)), exp(-z) / 3 + 2 * exp(-3 * z) / 5),
        (DiracDelta(u + a) + DiracDelta(u**2 + 2), 0),
        (DiracDelta(u) * (1 - exp(-5 * u)) / u, 5),
        (Heaviside(u - 2).diff(u), exp(-2 * z)),
    ],
    ids=str,
)
def test_impulses(f, F):
    assert sp.expand(lb.laplace(f, u, z) - F) == 0
    assert lb.check_transform(f, F, u, z)
    assert lb.check_transform(f, F + exp(-z) / 10**40, u, z).status == "refuted"


def test_an_impulse_whose_place_may_be_negative():
    F = lb.laplace(DiracDelta(u - k), u, z)
    assert [F.subs(k, place) for place in (-1, 0, 2)] == [0, 1, exp(-2 * z)]


@pytest.mark.parametrize(
    "f",
    [DiracDelta(u) ** 2, Heaviside(u - 1) * DiracDelta(u - 1), DiracDelta((u - 1) ** 2)],
    ids=str,
)
def test_an_impulse_with_no_meaning_is_refused(f):
    with pytest.raises(lb.ModelError, match="DiracDelta"):
        lb.laplace(f, u, z)
    assert lb.check_transform(f, 1, u, z).status == "undecided"


def test_an_improper_fraction_has_impulses():
    f = lb.inverse_laplace(exp(-z) * z**2 / (z + 2), z, u)
    tail = sp.Piecewise((0, u < 1), (4 * exp(2 - 2 * u), True))
    assert f.coeff(DiracDelta(u - 1, 1)) == 1 and f.coeff(DiracDelta(u - 1)) == -2
    assert [f.subs(u, at) for at in (R(1, 2), 3)] == [tail.subs(u, at) for at in (R(1, 2), 3)]


REPEATING = [
    Abs(sin(sp.pi * u / a)),
    sp.Max(0, sp.cos(sp.pi * u)),
    (-1) ** floor(u / a),
    Mod(u, a),
    sp.ceiling(u) ** 2,
    sp.Piecewise((u, Mod(u, 3) < 1), (0, True)),
    R(1, 3) ** floor(2 * u),
    Heaviside(u - R(3, 2)) * floor(u),
]


@pytest.mark.parametrize("f", REPEATING, ids=str)
def test_repeating_breaks_both_ways(f):
    F, values = lb.laplace(f, u, z), {a: R(3, 2)}
    function = sp.lambdify(u, f.subs(values), "mpmath")
    halves = [j / 2 for j in range(22)]
    truth = mpmath.quad(lambda x: mpmath.exp(-4 * x) * function(x), halves, method="gauss-legendre")
    assert float(F.subs(values | {z: 4})) == pytest.approx(float(truth), rel=1e-11)
    back = lb.inverse_laplace(F, z, u)
    for at in (R(2, 7), R(12, 7), R(65, 7)):
        assert float((back - f).subs(values | {u: at})) == pytest.approx(0, abs=1e-12)


def test_a_staircase_times_a_wave():
    F = lb.laplace(floor(u) * sin(2 * u), u, z)
    truth = mpmath.quad(lambda x: mpmath.exp(-4 * x) * int(x) * mpmath.sin(2 * x), range(12))
    assert float(F.subs(z, 4)) == pytest.approx(float(truth), rel=1e-11)


def test_a_periodic_pair_is_checked_even_if_its_period_has_no_closed_form():
    F = sp.sqrt(sp.pi / z) * sp.erf(sp.sqrt(z)) / (1 - exp(-z))
    assert lb.check_transform(1 / sp.sqrt(sp.frac(u)), F, u, z)
    assert (
        lb.check_transform(1 / sp.sqrt(sp.frac(u)), F * (1 - exp(-9 * z)), u, z).status == "refuted"
    )


@pytest.mark.parametrize(
    "F", [k / CUBIC, (k * z + a) / CUBIC**2, exp(-z) / ((z + k) * CUBIC), k * z**3 / CUBIC], ids=str
)
def test_a_symbol_beside_the_roots_of_a_cubic(F):
    values = {k: R(2, 3), a: 5}
    with mpmath.workdps(30):
        undelayed = sp.lambdify(z, F.subs(values).subs(exp(-z), 1), "mpmath")
        truth = mpmath.invertlaplace(undelayed, 2 - F.has(exp))
    assert float(lb.inverse_laplace(F, z, u).subs(values | {u: 2})) == pytest.approx(float(truth))
    point = values | {z: 3}
    assert float(lb.partial_fractions(F, z).subs(point)) == pytest.approx(float(F.subs(point)))


def test_a_renewal_equation_with_a_symbol_beside_the_roots_of_a_cubic():
    (m,) = lb.solve_renewal([[-1 / (z**3 + z)]], [k / (z**3 + z)], z, u)
    truth = mpmath.invertlaplace(lambda s: 3 / (s**3 + s + 1), 2)
    assert float(m.subs({k: 3, u: 2})) == pytest.approx(float(truth))
    with pytest.raises(lb.NoSolutionError):
        lb.solve_renewal([[1 / (z + 2)]], [k], z, u)
