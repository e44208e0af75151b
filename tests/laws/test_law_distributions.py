import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import lundberg as lb
from lundberg import x, z

R = sp.Rational
CYCLE = [[-3, 2.5, 0], [0, -2, 2], [1.5, 0, -4]]


def erlang_generator(shape, rate):
    return rate * (np.eye(shape, k=1) - np.eye(shape))


# Each law with the vector α and the matrix T of its tail α·e^(Tx)·1.
LAWS = {
    "exponential": (lb.Exponential(2.5), [1], [[-2.5]]),
    "erlang": (lb.Erlang(4, 1.5), [1, 0, 0, 0], erlang_generator(4, 1.5)),
    "mixed erlang": (lb.MixedErlang([0.25, 0, 0.75], 2), [0.75, 0, 0.25], erlang_generator(3, 2)),
    "mixture": (lb.ExponentialMixture([0.25, 0.75], [0.5, 3]), [0.25, 0.75], np.diag([-0.5, -3])),
    "negative weight": (lb.ExponentialMixture([3, -2], [2, 3]), [1, 0], [[-2, 2], [0, -3]]),
    "large weights": (
        lb.ExponentialMixture([65, -64], [2, 2.03125]),
        [1, 0],
        [[-2, 2], [0, -2.03125]],
    ),
    "cyclic phases": (lb.PhaseType([0.5, 0.25, 0.25], CYCLE), [0.5, 0.25, 0.25], CYCLE),
    "repeated phases": (lb.PhaseType([1, 0], [[-2, 1], [0, -2]]), [1, 0], [[-2, 1], [0, -2]]),
}
every_law = pytest.mark.parametrize("law", [row[0] for row in LAWS.values()], ids=LAWS)
every_law_with_its_matrices = pytest.mark.parametrize(
    ("law", "start", "generator"),
    [(law, np.array(start, float), np.array(rows, float)) for law, start, rows in LAWS.values()],
    ids=LAWS,
)


def by_matrix_exponential(start, generator, point):
    """The density and the tail, at the working precision of mpmath."""
    rates = mpmath.matrix(generator.tolist())
    state = mpmath.matrix([start.tolist()]) * mpmath.expm(rates * mpmath.mpf(str(point)))
    return -sum(state * rates), sum(state)


@every_law_with_its_matrices
def test_density_and_tail_as_floats_from_near_zero_to_the_far_tail(law, start, generator):
    points = [1e-7, 0.3, 4, 200]
    with mpmath.workdps(50):
        expected = np.array([by_matrix_exponential(start, generator, p) for p in points], float)
    np.testing.assert_allclose(law.density()(points), expected[:, 0], rtol=1e-12)
    np.testing.assert_allclose(law.tail()(points), expected[:, 1], rtol=1e-12)


@every_law_with_its_matrices
def test_density_and_tail_to_forty_digits_by_call_and_by_expression(law, start, generator):
    formulas = law.density(), law.tail()
    values = [(f(1.3, digits=40), sp.N(f.expr.subs(x, R(13, 10)), 42)) for f in formulas]
    with mpmath.workdps(60):
        for pair, expected in zip(
            values, by_matrix_exponential(start, generator, 1.3), strict=True
        ):
            assert max(abs(mpmath.mpf(value) / expected - 1) for value in pair) < 1e-40


@every_law_with_its_matrices
def test_moments_and_transform_are_exact(law, start, generator):
    alpha, rates = (sp.Matrix(m).applyfunc(R) for m in ([start.tolist()], generator))
    ones = sp.ones(len(start), 1)
    expected = [math.factorial(k) * (alpha * (-rates) ** -k * ones)[0] for k in range(5)]
    assert [law.moment(k) for k in range(5)] == expected
    assert law.mean == expected[1]
    resolvent = (z * sp.eye(len(start)) - rates).LUsolve(-rates * ones)
    assert sp.cancel(law.transform - (alpha * resolvent)[0]) == 0


@every_law_with_its_matrices
def test_samples_follow_the_law(law, start, generator):
    draws = law.sample(20_000, seed=7)
    edges = np.linspace(0, 3 * float(law.mean), 13)
    tails = [(start @ linalg.expm(generator * edge)).sum() for edge in edges]
    counts, _ = np.histogram(draws, [*edges, np.inf])
    assert stats.chisquare(counts, -np.diff([*tails, 0]) * 20_000).pvalue > 1e-3


@every_law
def test_sampling_is_repeatable_by_seed(law):
    draws = law.sample(5, seed=1)
    assert (draws.shape, draws.dtype) == ((5,), np.float64)
    assert draws.tolist() == law.sample(5, seed=np.random.default_rng(1)).tolist()
    assert draws.tolist() != law.sample(5, seed=2).tolist()
    assert law.sample(0, seed=1).shape == (0,)


@every_law
def test_values_at_the_edges(law):
    np.testing.assert_array_equal(law.tail()([-1, np.inf, np.nan]), [1, 0, np.nan])
    np.testing.assert_array_equal(law.density()([-1, np.inf, np.nan]), [0, 0, np.nan])
    assert law.tail()(0, digits=30) == 1
    assert law.tail()(np.empty((0, 2))).shape == (0, 2)


@every_law
def test_a_law_and_its_formulas_pickle(law):
    twin, tail = pickle.loads(pickle.dumps((law, law.tail())))
    assert twin == law
    assert hash(twin) == hash(law)
    assert tail(1.5) == law.tail()(1.5)


@every_law
def test_a_law_is_immutable(law):
    with pytest.raises(AttributeError, match="immutable"):
        law.mean = 1
    with pytest.raises(AttributeError, match="immutable"):
        del law.mean


@pytest.mark.parametrize("name", ["mixed erlang", "cyclic phases"])
def test_the_tail_verifies_and_rejects_a_perturbed_formula(name):
    tail = LAWS[name][0].tail()
    assert tail.verify()
    assert not tail.check(tail.expr * (1 + R(1, 10**20)))


@given(st.integers(1, 60), st.floats(1e-8, 1e8), st.floats(0.01, 5))
def test_erlang_agrees_with_the_incomplete_gamma_function(shape, rate, multiple):
    point = multiple * shape / rate
    with mpmath.workdps(40):
        scaled = mpmath.mpf(repr(rate)) * mpmath.mpf(repr(point))
        expected = float(mpmath.gammainc(shape, scaled, regularized=True))
    assert lb.Erlang(shape, rate).tail()(point) == pytest.approx(expected, rel=1e-12, abs=0)


def test_erlang_of_the_largest_order():
    law = lb.Erlang(500, 500)
    with mpmath.workdps(40):
        expected = [float(mpmath.gammainc(500, 500 * p, regularized=True)) for p in (1, 3)]
    np.testing.assert_allclose(law.tail()([1, 3]), expected, rtol=1e-12)
    assert law.moment(2) == R(501, 500)


@pytest.mark.parametrize(
    "law",
    [
        lb.Erlang(1, 2),
        lb.MixedErlang([1, 0, 0], 2),
        lb.ExponentialMixture([0.5, 0.5], [2, 2]),
        lb.ExponentialMixture([1, 0], [2, 1]),
        lb.ExponentialMixture([1, -1, 1], [1, 1, 2]),
        lb.PhaseType([1, 0], [[-2, 0], [1, -1]]),
        lb.PhaseType([0.5, 0.5], [[-3, 1], [4, -6]]),
    ],
    ids=repr,
)
def test_a_redundant_description_reduces_to_the_exponential(law):
    assert law.density().expr == 2 * sp.exp(-2 * x)
    assert law.moment(3) == R(3, 4)
