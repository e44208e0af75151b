"""Claims with no rational transform: heavy tails, one size, and samples."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, y

SAMPLE = np.random.default_rng(5).lognormal(0, 1, 3000)


def classical(claims, c, rate=1):
    return lb.CramerLundberg(claims, arrival_rate=rate, premium_rate=c)


def panjer_bounds(values, load, level, cells=4000):
    """ψ between the geometric sums of ladder heights rounded down and up."""
    edges = np.arange(cells + 2) * level / cells
    tails = np.array([np.maximum(values - edge, 0).mean() for edge in edges]) / values.mean()
    bounds = []
    for masses in (-np.diff(tails), np.append(0, -np.diff(tails)[:-1])):
        law = np.zeros(cells + 1)
        law[0] = (1 - load) / (1 - load * masses[0])
        for k in range(1, cells + 1):
            law[k] = load * (masses[1 : k + 1] @ law[k - 1 :: -1]) / (1 - load * masses[0])
        bounds.append(1 - law.sum())
    return bounds


@pytest.mark.parametrize(
    ("claims", "rate", "c", "surplus", "value"),
    [
        (lb.Pareto(2, 1), 1, 1.1, 10, "0.627127949592807547827030475429"),
        (lb.Gamma(0.01, 0.01), 1, 1.1, 300, "0.521143083561713382592678761320"),
        (lb.Lognormal(-1.62, 1.8), 1, 1.1, 100, "0.34395441809759530988358394813"),
        (lb.Weibull(0.5, 2), 0.5, 2.5, 10, "0.633067680469384491419611679105"),
        (lb.Deterministic(1), 1, 1.25, 1, "0.554891814301506479084092493721"),
        (lb.Deterministic(1), 1, 1.25, 10.5, "0.00939798251453682516009850666970"),
    ],
    ids=repr,
)
def test_reference_values(claims, rate, c, surplus, value):
    psi = classical(claims, c, rate).ruin_probability()
    assert psi(surplus) == pytest.approx(float(value), rel=1e-12)
    with mpmath.workdps(40):
        assert abs(psi(surplus, digits=20) / mpmath.mpf(value) - 1) < 1e-20
    assert abs(sp.N(psi.expr.subs(u, sp.nsimplify(surplus)), 20) / sp.Float(value) - 1) < 1e-18


@pytest.mark.parametrize(
    "claims", [lb.Pareto(3, 2), lb.Deterministic(1), lb.Weibull(2, 1)], ids=repr
)
def test_verify_passes_the_formula_and_refuses_a_near_miss(claims):
    psi = classical(claims, 1.3).ruin_probability()
    assert psi.verify()
    assert psi.check(psi.expr * (1 + sp.Rational(1, 10**7)))["closed form"].status == "refuted"


@pytest.mark.parametrize(
    ("claims", "c", "surplus"),
    [
        (lb.Deterministic(1), 1.25, 1000),
        (lb.Empirical([0, 0.5, 2]), 1.5, 150),
        (lb.Weibull(6, 1), 1.3, 600),
        (lb.Pareto(2, 1), 1.1, 10**9),
    ],
    ids=repr,
)
def test_floats_keep_their_digits_far_in_the_tail(claims, c, surplus):
    psi = classical(claims, c).ruin_probability()
    assert 0 < psi(surplus) == pytest.approx(float(psi(surplus, digits=14)), rel=1e-12, abs=0)


@settings(max_examples=8)
@given(st.integers(1, 8), st.integers(1, 9), st.integers(0, 50))
def test_the_finite_sum_is_the_volterra_solution(size, loading, tenths):
    model = lb.CramerLundberg(lb.Deterministic(size / 4), arrival_rate=3, loading=loading / 10)
    psi = model.ruin_probability()
    assert psi.expr.has(sp.Sum)
    expected = float(sp.N(psi.expr.subs(u, sp.Rational(tenths, 10)), 20))
    assert psi(tenths / 10) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "quantity",
    [
        lambda model: model.gerber_shiu(0.1, sp.exp(-y) * lb.x),
        lambda model: model.scale_function(0.1),
        lambda model: model.deficit_tail(0.5),
        lambda model: model.reach_probability(6),
    ],
)
@pytest.mark.parametrize(
    "make",
    [
        lambda law: classical(law, 1.7, 2),
        lambda law: lb.MultiLayer(law, arrival_rate=2, premium_rates=[0.9, 1.7], thresholds=[2]),
    ],
)
def test_a_gamma_shape_near_2_is_near_erlang(quantity, make):
    near, exact = (quantity(make(lb.Gamma(shape, 3))) for shape in ("2.00000000000001", 2))
    np.testing.assert_allclose(near([0, 1, 5]), exact([0, 1, 5]), rtol=2e-12)


def test_a_premium_that_grows_under_a_heavy_tail_matches_simulation():
    model = lb.SurplusDependent(lb.Pareto(3, 2), arrival_rate=1, premium_rate=1.2 + u / 10)
    low, high = model.simulate(2, 20_000, seed=3).interval
    assert low < model.ruin_probability()(2) < high < low + 0.03


def test_the_deficit_at_zero_has_the_integrated_tail():
    model = classical(lb.Pareto(3, 2), 1.5)
    assert model.deficit_tail(2)(0) == pytest.approx(1 / 4 / 1.5, rel=1e-12)
    assert model.deficit_quantile(0.75, 0, conditional=True) == pytest.approx(2, rel=1e-11)


def test_a_large_sample_warns_and_lies_within_panjers_bounds():
    psi = lb.CramerLundberg(lb.Empirical(SAMPLE), arrival_rate=2, loading=0.25).ruin_probability()
    with pytest.warns(lb.AccuracyWarning, match="relative error"):
        curve = psi(np.linspace(0, 20, 201))
    low, high = panjer_bounds(SAMPLE, 0.8, 20)
    assert low < curve[-1] < high < low + 1e-3
    assert (np.diff(curve) < 0).all()
    with pytest.raises(lb.PrecisionError, match="digits can be vouched for"):
        psi(20, digits=15)


def test_claims_of_zero_thin_the_arrivals():
    thinned = classical(lb.Empirical([0, 0, 1]), 1.25, 3).ruin_probability()
    assert thinned(10.5) == pytest.approx(0.00939798251453682516, rel=1e-12)


def test_with_no_mean_ruin_is_certain():
    claims = lb.Pareto(1, 1)
    assert classical(claims, 1000).ruin_probability()(1e6) == 1
    with pytest.raises(lb.ModelError, match="finite"):
        lb.CramerLundberg(claims, arrival_rate=1, loading=0.2)


@pytest.mark.parametrize(
    "claims", [lb.Pareto(5, 1), lb.Lognormal(0, 1), lb.Weibull(0.9, 1)], ids=repr
)
def test_a_heavy_tail_has_no_adjustment_coefficient(claims):
    with pytest.raises(lb.NoSolutionError, match="heavy tail"):
        classical(claims, 5).adjustment_coefficient()


def test_the_adjustment_coefficient_of_a_sample():
    model = lb.CramerLundberg(lb.Empirical(SAMPLE), arrival_rate=1, loading=0.25)
    r = model.adjustment_coefficient()()
    assert np.expm1(r * SAMPLE).mean() == pytest.approx(1.25 * SAMPLE.mean() * r, rel=1e-12)
