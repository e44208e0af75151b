"""The bound on a·e^(Qu)·b must hold for every matrix, and be narrow for ordinary ones."""

import pickle

import numpy as np
import pytest
import sympy as sp
from flint import acb, arb, arb_mat

import lundberg as lb
from lundberg.numeric.evaluation.lambdified import lambdified
from lundberg.numeric.evaluation.matrix_exponential import BITS, EigenSum
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.balls import precision

POINTS = np.array([0, 1e-9, 0.01, 0.7, 3, 40, 600, 1e4, 1e7])


def dense(phases, seed=0, spread=0):
    """The rates of leaving the phases differ by a factor of 10^spread."""
    rng = np.random.default_rng(seed)
    T = rng.random((phases, phases)) * (1 - np.eye(phases))
    T -= np.diag(T.sum(axis=1) + 2 * rng.random(phases))
    return rng.dirichlet(np.ones(phases)), T * np.logspace(-spread / 2, spread / 2, phases)[:, None]


def chain(rates):
    return np.diag(-np.array(rates, float)) + np.diag(rates[:-1], 1)


MATRICES = {
    "dense": dense(12)[1],
    "stiff": dense(12, spread=10)[1],
    "tiny": dense(5)[1] * 1e-200,
    "huge": dense(5)[1] * 1e200,
    "growing and oscillating": np.random.default_rng(2).normal(size=(9, 9)) / 1000,
    "repeated rates": np.ones((8, 8)) - 8.01 * np.eye(8),
    "a rate of zero": np.array([[-1.0, 1], [2, -2]]),
    "defective": chain([1, 1, 1, 1]),
    "defective and dense": np.array([[-3.0, 1, 1], [1, -3, 0], [0, 1, -2]]),
    **{f"a gap of 1e-{k}": chain([1, 1 + 10.0**-k, 3]) for k in (2, 5, 8, 11, 14)},
    **{f"a corner of 1e-{k}": chain([1] * 5) + 10.0**-k * np.eye(5, k=-4) for k in (3, 10, 17)},
}


def estimate(a, Q, b, points):
    with precision(BITS):
        found = EigenSum.of(arb_mat([a]), arb_mat(Q.tolist()), arb_mat([[entry] for entry in b]))
    return found and found.estimate(points)


@pytest.mark.parametrize("name", MATRICES)
def test_the_bound_holds_against_the_power_series(name):
    Q = MATRICES[name]
    a, b = np.random.default_rng(3).random((2, len(Q))).tolist()
    points = POINTS * {"tiny": 1e200, "huge": 1e-200}.get(name, 1)
    found = estimate(a, Q, b, points)
    if found is None:
        assert name.startswith(("defective", "a gap of 1e-14", "a corner of 1e-17"))
        return
    for point, value, error in zip(points.tolist(), *found, strict=True):
        with precision(400):
            power = (arb_mat(Q.tolist()) * arb(repr(point))).exp()
            truth = (arb_mat([a]) * power * arb_mat([[entry] for entry in b]))[0, 0]
            assert not np.isfinite(value + error) or abs(truth - value) < error


@pytest.mark.parametrize("name", ["dense", "stiff", "repeated rates", "a gap of 1e-2"])
def test_the_bound_is_narrow(name):
    Q = MATRICES[name]
    points = np.array([0, 0.1, 1, 2]) / -np.linalg.eigvals(Q).real.max()
    values, errors = estimate([1] * len(Q), Q, [1] * len(Q), points)
    assert (errors < 1e-11 * values).all()


def test_wide_balls_widen_the_bound():
    with precision(BITS):
        found = EigenSum.of(arb_mat([[1]]), arb_mat([[arb(-1, 1e-6)]]), arb_mat([[1]]))
    (value,), (error,) = found.estimate(np.array([10.0]))
    assert np.exp(-10 + 1e-5) - value <= error < 2e-5 * value


LAWS = {
    "dense": dense(12),
    "stiff": dense(11, spread=8),
    "Erlang": (np.eye(12)[0], chain([12] * 12)),
    "nearly defective": (np.eye(11)[0], chain([1, 1, 1, *np.linspace(1e3, 2e3, 8)])),
    "a slow phase that is never entered": (np.eye(11)[1], chain([1e-3, *range(1, 11)])),
    "equal phases": (np.full(11, 1 / 11), -2 * np.eye(11)),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("loading", [0.2, 1e-7])
def test_floats_of_many_phases_agree_with_the_lambdified_expression(name, loading):
    model = lb.CramerLundberg(lb.PhaseType(*LAWS[name]), arrival_rate=2, loading=loading)
    psi, decay = model.ruin_probability(), float(model.adjustment_coefficient())
    points = np.array([0, 1e-6, 1e-2, 1, 30, 300, 690, 730, 1e9]) / decay
    values = psi(points)
    function = lambdified(psi.expr, [lb.u])
    with precision(300):
        expected = [float(function(acb(repr(point))).real) for point in points.tolist()]
    np.testing.assert_allclose(values, expected, rtol=1e-12, atol=2e-320)
    np.testing.assert_equal(psi([-1, np.inf, np.nan]), [1, 0, np.nan])


def test_a_curve_needs_no_exact_root(monkeypatch):
    monkeypatch.delattr(RationalFunction, "inverse_laplace")
    model = lb.CramerLundberg(lb.PhaseType(*dense(40)), arrival_rate=1, loading=0.25)
    values = model.ruin_probability()(np.linspace(0, 5000, 101))
    assert values[0] == pytest.approx(0.8, rel=1e-13) and (np.diff(values) <= 0).all()


def test_a_loading_gives_the_same_model_as_its_premium():
    law = lb.PhaseType(*dense(12))
    loaded = lb.CramerLundberg(law, arrival_rate=2, loading=0.25)
    values = loaded.ruin_probability()([0, 1, 50])
    assert "mean" not in vars(law)
    priced = lb.CramerLundberg(law, arrival_rate=2, premium_rate=law.mean * 5 / 2)
    assert loaded == priced == pickle.loads(pickle.dumps(loaded))
    assert repr(loaded) == repr(priced) and loaded.loading == sp.Rational(1, 4)
    np.testing.assert_allclose(values, priced.ruin_probability()([0, 1, 50]), rtol=1e-13)


def test_a_dense_law_in_floats_has_an_expression():
    psi = lb.CramerLundberg(
        lb.PhaseType(*dense(20)), arrival_rate=1, loading=0.2
    ).ruin_probability()
    assert float(psi.expr.subs(lb.u, 3)) == pytest.approx(psi(3), rel=1e-12)


def test_all_else_about_many_phases_comes_from_the_closed_form():
    law = lb.PhaseType(*LAWS["Erlang"])
    psi, same = (
        lb.CramerLundberg(claims, arrival_rate=1, premium_rate=1.2).ruin_probability()
        for claims in (law, lb.Erlang(12, 12))
    )
    assert psi(3, digits=30) == same(3, digits=30)
    assert psi.subs({lb.u: 0}).expr == sp.Rational(5, 6)
    assert psi.asymptotic()(9) == pytest.approx(same.asymptotic()(9), rel=1e-12)
    assert psi.verify()
    for premium in (1, 0.9):
        assert (
            lb.CramerLundberg(law, arrival_rate=1, premium_rate=premium).ruin_probability()(5) == 1
        )


@pytest.mark.parametrize("spread", [0, 40])
def test_an_array_of_floats_means_its_shortest_decimals(spread):
    initial, T = dense(6, spread=spread)
    law = lb.PhaseType(initial, T)
    assert law == lb.PhaseType(initial, [[repr(a) for a in row] for row in T.tolist()])
    assert law.mean == -law.transform.diff(lb.z).subs(lb.z, 0)
