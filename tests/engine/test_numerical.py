"""Equations with no closed form."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from equations import VANISHES, c, density, down, m, slope_at, surplus, u, x
from routes import assert_digits
from sympy import Eq, exp, oo

import lundberg as lb

START, PARETO = Eq(m(0), 1), 2 / (1 + x) ** 3


@pytest.mark.parametrize(
    ("f", "arrivals", "premium", "point", "expected"),
    [
        (PARETO, 1, 1.1, 10, "0.627127949592807547827030475429"),
        (density(lb.Weibull(0.5, 2)), 0.5, 2.5, 10, "0.633067680469384491419611679105"),
        (density(lb.Lognormal(-1.62, 1.8)), 1, 1.1, 100, "0.34395441809759530988358394813"),
        (density(lb.Gamma(0.01, 0.01)), 1, 1.1, 300, "0.521143083561713382592678761320"),
        (4 * x * exp(-2 * x), 1, 1.1 + 0.05 * u, 3, "0.297421768045941495368723771222"),
    ],
)
def test_the_models_own_equation_goes_to_their_solvers(f, arrivals, premium, point, expected):
    assert_digits(lb.derive(surplus(f, arrivals, premium), m(u), VANISHES)(point), expected, 12)


def test_a_survival_probability_with_symbols_and_a_heavy_tail():
    survival = lb.derive(surplus(PARETO, 1, c, penalty=0), m(u), Eq(m(oo), 1), assume=[c > 1])
    assert_digits(survival(10, digits=20, at={c: 1.1}), "0.372872050407192452172969524571", 20)
    assert survival.verify()
    assert not survival.subs({c: 1.1}).check(1 - exp(-u / 11) / 1.1)


def test_airys_equation_to_any_digits():
    airy = lb.derive(Eq(m(u).diff(u, 2), u * m(u)), m(u), [START, VANISHES])
    with mpmath.workdps(40):
        truth, far = (mpmath.airyai(a) / mpmath.airyai(0) for a in (3, 12))
    assert_digits(pickle.loads(pickle.dumps(airy))(3, digits=25), truth, 25)
    assert_digits(airy(12), far, 12)
    assert airy.diff(u)(3) == pytest.approx(
        float(mpmath.airyai(3, 1) / mpmath.airyai(0)), rel=1e-12
    )
    assert airy.verify()
    assert airy.derivation.verify()
    assert not airy.check(airy.expr * (1 + u / 10**6))["equation"]


def test_the_tax_identity():
    """With a tax γ on new maxima, survival is the classical one to the power 1/(1 − γ)."""
    plain = 1 - exp(-u / 2) / 2
    taxed = lb.derive(Eq(0.8 * m(u).diff(u), plain.diff(u) / plain * m(u)), m(u), Eq(m(oo), 1))
    assert taxed(2) == pytest.approx(float(plain.subs(u, 2)) ** 1.25, rel=1e-12)


def test_a_kernel_that_ends_gives_kinks():
    uniform = sp.Piecewise((1, x < 1), (0, True))
    renewal = lb.derive(Eq(m(u), sp.Min(u, 1) + down(m, uniform)), m(u))
    truth = np.exp(2.5) - 1.5 * np.exp(1.5) + np.exp(0.5) / 8 - 1
    assert renewal([0, 2.5]) == pytest.approx([0, truth], rel=1e-12)
    assert renewal.verify()


def test_a_kernel_with_a_branch_point():
    """m = u² is planted, by ∫ √x·(u − x)² dx = 16/105·u^(7/2)."""
    forcing = u**2 - sp.Rational(16, 105) * u ** sp.Rational(7, 2)
    planted = lb.derive(Eq(m(u), forcing + down(m, sp.sqrt(x))), m(u), upto=2)
    assert planted([0.3, 2]) == pytest.approx([0.09, 4], rel=1e-12)


def test_a_barrier_with_interest_is_a_ratio_of_reach_probabilities():
    premium = 1.2 + 0.05 * u
    value = lb.derive(surplus(exp(-x), 1, premium, penalty=0), m(u), Eq(slope_at(5), 1), upto=5)
    model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=premium)
    assert value(2) / value(5) == pytest.approx(model.reach_probability(5)(2), rel=1e-11)
    assert value.verify()


@pytest.mark.parametrize("discount", [0, 0.125])
def test_a_heavy_tail_with_a_diffusion_against_its_transform(discount):
    law, z = lb.Pareto(3, 2), lb.z
    found = lb.derive(surplus(density(law), 1, 1.5, discount, variance=1), m(u), [START, VANISHES])
    kappa = sp.lambdify(z, z**2 / 2 + 1.5 * z - 1 - discount + law.transform, "mpmath")
    with mpmath.workdps(25):
        # E[e^(−δτ)] = Z − δ/ρ·W, where δ/ρ tends to the mean drift.
        ratio = discount / mpmath.findroot(kappa, 0.2) if discount else 0.5
        truth = mpmath.invertlaplace(
            lambda s: 1 / s + (discount / s - ratio) / kappa(s), 2, method="cohen"
        )
    assert found(2) == pytest.approx(float(truth), rel=1e-11)


def test_a_system_with_jumps_up_and_a_coefficient_that_varies():
    n, planted = sp.Function("n"), (exp(-u), exp(-2 * u))

    def sides(f, g):
        ahead = sp.Integral(g.subs(u, u + x) * exp(-x), (x, 0, oo))
        return [f.diff(u) + (2 + u) / (1 + u) * f - ahead, g - f / (2 + u)]

    equations = [Eq(a, b.doit()) for a, b in zip(sides(m(u), n(u)), sides(*planted), strict=True)]
    first, second = lb.derive(equations, [m(u), n(u)], [START, Eq(n(oo), 0)])
    assert [first(1), second(1)] == pytest.approx(np.exp([-1, -2]), rel=1e-12)
