"""ψ(u, T), the density of the time of ruin, and its moments."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import lundberg as lb
from lundberg import t, u
from lundberg.derivations.methods.horizon import lattice
from lundberg.derivations.methods.horizon.moment_sums import Moment, MomentSolver
from lundberg.derivations.methods.horizon.seal import Multiples
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums


def classical(claims, c, rate=1):
    return lb.CramerLundberg(claims, arrival_rate=rate, premium_rate=c)


ERLANG = classical(lb.Erlang(2, 2), 1.1)
FEW = classical(lb.Empirical([0, 0.7, 0.7, 2.3]), 2.1, 2)


@pytest.mark.parametrize(
    ("claims", "surplus", "value"),
    [
        (lb.Exponential(1), 10, "0.0319030240904918535106628865111"),
        (lb.Erlang(2, 2), 1, "0.614953828991118364190260064137"),
    ],
)
def test_reference_values(claims, surplus, value):
    psi = classical(claims, 1.1).ruin_probability(horizon=10)
    assert psi(surplus) == pytest.approx(float(value), rel=1e-12)
    with mpmath.workdps(40):
        assert abs(psi(surplus, digits=28) / mpmath.mpf(value) - 1) < 1e-28
    assert abs(sp.N(psi.expr.subs(u, surplus), 25) / sp.Float(value) - 1) < 1e-24


@settings(max_examples=10)
@given(st.sampled_from([0.4, 1, 3]), st.sampled_from([0.5, 1, 1.5]), st.integers(1, 60))
def test_takacs_formula_at_zero_for_any_loading(shape, ratio, tenths):
    """1 − ψ(0, T) = E[(1 − S/cT)⁺], and a sum of gamma claims is gamma."""
    rate, c, time = 2, 2 * ratio * shape / 4, tenths / 10
    counts, top = np.arange(1, 150), 4 * c * time
    shapes = counts * shape
    means = special.gammainc(shapes, top) - shapes / top * special.gammainc(shapes + 1, top)
    survival = np.exp(-rate * time) + stats.poisson.pmf(counts, rate * time) @ means
    psi = classical(lb.Gamma(shape, 4), c, rate).ruin_probability(horizon=time)
    assert psi(0) == pytest.approx(1 - survival, rel=1e-12)


@pytest.mark.parametrize("c", [0.5, 1.5, 4])
@pytest.mark.parametrize(("surplus", "time"), [(0.3, 0.01), (5, 300), (200, 2)])
def test_the_inversion_is_the_bessel_density(c, surplus, time):
    density = classical(lb.Exponential(2), c, 3).ruin_time_density()
    closed = sp.N(density.expr.subs({u: sp.nsimplify(surplus), t: sp.nsimplify(time)}), 20)
    assert density(surplus, at={t: time}) == pytest.approx(float(closed), rel=1e-12, abs=0)


@pytest.mark.parametrize("model", [ERLANG, classical(lb.Pareto(0.8, 1), 2)], ids=repr)
def test_the_density_integrates_to_the_probability(model):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    area = weights @ model.ruin_time_density()(1, at={t: 3 + nodes})
    before, after = model.ruin_probability(horizon=t)(1, at={t: [2, 4]})
    assert area == pytest.approx(after - before, rel=1e-11)


@pytest.mark.parametrize("model", [ERLANG, FEW, classical(lb.Deterministic(1), 0.8)], ids=repr)
def test_verify_and_a_wrong_formula(model):
    psi = model.ruin_probability(horizon=3)
    assert psi.verify()
    assert model.ruin_time_density().verify()
    report = psi.check(sp.exp(-u) / 2)
    assert {verdict.status for verdict in report} == {"refuted"}


@pytest.mark.parametrize("claims", [lb.Lognormal(0, 1), lb.Weibull(0.6, 1)], ids=repr)
def test_heavy_tails_match_simulation(claims):
    model = classical(claims, 1.5)
    low, high = model.simulate(3, 200_000, seed=1, horizon=5).interval
    assert low < model.ruin_probability(horizon=5)(3) < high


@pytest.mark.parametrize("is_density", [False, True])
def test_the_lattice_of_large_samples_bounds_its_error(is_density, monkeypatch):
    """With a sliver of its usual budget, on claims whose kinks are as strong as any."""
    monkeypatch.setattr(lattice, "_MOST_WORK", lattice._MOST_WORK / 200)
    points = np.array([0, 1.23, 9.9, 60.2])
    values, errors = lattice.Lattice(FEW.claims._sample, 2.0, 2.1, is_density).estimate(points, 2.5)
    formula = FEW.ruin_time_density() if is_density else FEW.ruin_probability(horizon=t)
    assert (abs(values - formula(points, at={t: 2.5})) <= errors).all()
    assert (errors < [1e-5, 1e-5, 1e-5, 1] * values).all()


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=5).filter(any),
    st.sampled_from([0.3, 1, 2.7]),
    st.integers(0, 40),
    st.integers(1, 12),
    st.booleans(),
)
def test_the_sum_in_floats_bounds_its_error(halves, c, quarters, time, is_density):
    claims = lb.Empirical([size / 2 for size in halves])
    model, point = classical(claims, c, 2), (sp.Rational(quarters, 4), sp.Rational(time, 2))
    value = Multiples(ClaimSums(claims._sample), sp.S(2), model.premium_rate, is_density).value(
        *point
    )
    formula = model.ruin_time_density() if is_density else model.ruin_probability(horizon=t)
    truth = float(formula(point[0], at={t: point[1]}, digits=18))
    assert abs(float(value.mid()) - truth) <= float(value.rad()) < 1e-11


def test_a_large_sample_warns():
    claims = lb.Empirical(np.random.default_rng(2).exponential(1, 2000))
    model = classical(claims, 1.1)
    with pytest.warns(lb.AccuracyWarning):
        value = model.ruin_probability(horizon=4)(2)
    low, high = model.simulate(2, 200_000, seed=1, horizon=4).interval
    assert low < value < high


def test_edges():
    surface = ERLANG.ruin_probability(horizon=t)
    assert ERLANG.ruin_probability(horizon=0)([-1, 0, 5]).tolist() == [1, 0, 0]
    assert surface(2, at={t: np.inf}) == ERLANG.ruin_probability(horizon=np.inf)(2)
    assert surface(2, at={t: 10**6}) == pytest.approx(ERLANG.ruin_probability()(2), rel=1e-12)
    assert np.isnan(surface(np.nan, at={t: 1}))
    assert pickle.loads(pickle.dumps(surface))(1, at={t: 2}) == surface.subs({t: 2})(1)
    for call in (lambda: ERLANG.ruin_probability(horizon=-1), lambda: surface(1, at={t: -1})):
        with pytest.raises(lb.ModelError, match="horizon must not be negative"):
            call()


def test_symbols():
    c, T = sp.symbols("c T", positive=True)
    psi = classical(lb.Erlang(2, 2), c).ruin_probability(horizon=T)
    assert psi(1, at={c: 1.1, T: 10}) == pytest.approx(0.614953828991118364, rel=1e-12)
    value = sp.N(psi.expr.subs({c: sp.Rational(11, 10), T: 10, u: 1}))
    assert float(value) == pytest.approx(0.614953828991118364, rel=1e-14)
    mean = classical(lb.Exponential(1), c).ruin_time_moment().expr
    assert sp.simplify(mean - (c + u) / (c * (c - 1))) == 0


@pytest.mark.parametrize("c", [0.7, 1.6])
@pytest.mark.parametrize(
    "claims", [lb.Erlang(3, 3), lb.Gamma(1.5, 1.5), lb.Deterministic(1)], ids=repr
)
def test_moments_are_derivatives_in_the_discount(claims, c):
    model, step = classical(claims, c), sp.Rational(1, 10**17)
    with mpmath.workdps(60):
        m = [model.gerber_shiu(k * step)(2.5, digits=50) for k in range(3)]
        first, second = (m[0] - m[1]) / step / m[0], (m[0] - 2 * m[1] + m[2]) / step**2 / m[0]
    assert model.ruin_time_moment(1)(2.5) == pytest.approx(float(first), rel=1e-12)
    assert model.ruin_time_moment(2)(2.5) == pytest.approx(float(second), rel=1e-12)


@pytest.mark.parametrize("model", [ERLANG, FEW, classical(lb.Erlang(3, 3), 0.9)], ids=repr)
def test_moments_verify(model):
    moment = model.ruin_time_moment(2)
    assert moment.verify()
    assert moment.check(moment.expr + 1)["equation"].status == "refuted"


@pytest.mark.parametrize("c", [1.5, 2.5])
def test_the_series_of_large_samples_agrees_with_the_finite_sum(c):
    solver = MomentSolver(Moment(FEW.claims, sp.S(2), sp.nsimplify(c), order=2))
    (rough,), (sharp,) = solver._by_series(np.array([5.0])), solver.values([sp.S(5)], 60)
    assert rough.overlaps(sharp)
    assert rough.rel_accuracy_bits() > 20


@pytest.mark.parametrize(
    ("model", "order", "message"),
    [
        (classical(lb.Exponential(1), 1), 1, "zero loading"),
        (classical(lb.Pareto(3, 1), 1), 2, "moment 3 of the claims"),
    ],
)
def test_an_infinite_moment_is_refused(model, order, message):
    with pytest.raises(lb.NoSolutionError, match=message):
        model.ruin_time_moment(order)


def test_with_no_mean_claim_the_time_of_ruin_still_has_one():
    model, step = classical(lb.Pareto(1, 1), 1), sp.Rational(1, 10**15)
    with mpmath.workdps(40):
        expected = (1 - model.gerber_shiu(step)(2, digits=30)) / step
    assert model.ruin_time_moment()(2) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("rate", [1, 2])
def test_the_transform_is_the_integral_of_the_curve(rate):
    psi = classical(lb.Erlang(2, 2), 1.1, rate).ruin_probability(horizon=2)
    nodes, weights = np.polynomial.laguerre.laggauss(24)
    value = sp.N(psi.transform.subs(lb.z, 3), 15)
    assert float(value) == pytest.approx(weights @ psi(nodes / 3) / 3, rel=1e-11)


@pytest.mark.parametrize("rate", [1, 2])
def test_the_expression_holds_at_the_time_0(rate):
    model = classical(lb.Erlang(2, 2), 1.1, rate)
    assert sp.N(model.ruin_probability(horizon=t).expr.subs({u: 1, t: 0})) == 0
    value = sp.N(model.ruin_time_density().expr.subs({u: 1, t: 0}))
    assert float(value) == pytest.approx(rate * 3 * np.exp(-2), rel=1e-14)
