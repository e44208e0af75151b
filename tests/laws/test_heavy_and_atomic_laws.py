"""The laws with no rational transform, against SciPy and against counting."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import lundberg as lb
from lundberg.symbolic.numbers.branches import value_at

PEERS = [
    (lb.Pareto(2.5, 3), stats.lomax(2.5, scale=3)),
    (lb.Lognormal(-0.5, 1.2), stats.lognorm(1.2, scale=np.exp(-0.5))),
    (lb.Weibull(0.5, 2), stats.weibull_min(0.5, scale=2)),
    (lb.Weibull(3, 2), stats.weibull_min(3, scale=2)),
    (lb.Gamma(0.3, 2), stats.gamma(0.3, scale=0.5)),
]


@pytest.mark.parametrize(("law", "peer"), PEERS)
def test_density_tail_moments_and_transform(law, peer):
    points = np.array([0.01, 1, 7])
    np.testing.assert_allclose(law.density()(points), peer.pdf(points), rtol=1e-11)
    np.testing.assert_allclose(law.tail()(points), peer.sf(points), rtol=1e-11)
    assert [float(law.moment(k)) for k in (1, 2)] == pytest.approx([peer.moment(1), peer.moment(2)])
    damped = 1 - 0.7 * integrate.quad(lambda s: np.exp(-0.7 * s) * peer.sf(s), 0, np.inf)[0]
    assert float(sp.N(law.transform.subs(lb.z, sp.Rational(7, 10)))) == pytest.approx(damped)
    assert stats.kstest(law.sample(5000, seed=1), peer.cdf).pvalue > 1e-3


def test_a_missing_moment_is_infinite():
    assert [lb.Pareto(2, 1).moment(k) for k in (1, 2, 3)] == [1, sp.oo, sp.oo]


@given(st.lists(st.integers(0, 400), min_size=1, max_size=30), st.integers(0, 400))
def test_a_sample_is_counted(cents, level):
    law = lb.Empirical([value / 100 for value in cents])
    assert law.mean == Fraction(sum(cents), 100 * len(cents))
    assert law.tail()(level / 100) == pytest.approx(np.mean(np.array(cents) > level), abs=1e-15)


def test_lists_arrays_and_series_are_one_law():
    values = [3, 0, 1.5, 1.5]
    laws = [lb.Empirical(v) for v in (values, np.array(values), pd.Series(values, index=[*"wxyz"]))]
    assert laws[0] == laws[1] == laws[2] == pickle.loads(pickle.dumps(laws[0]))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "empty"),
        ([1, 2, float("nan"), -1], r"values\[2\]"),
        (np.array([1, -0.5]), r"values\[1\].*negative"),
        ([1, 2, 3, "4"], r"values\[3\].*text"),
        (pd.Series([1, None, 2], index=[7, 8, 9]), r"values\[1\]"),
        (pd.Series([1, 2, pd.NA], dtype="Int64"), r"values\[2\]"),
        ([1, mpmath.inf], r"values\[1\]"),
        (np.ones((2, 2)), "1-D"),
    ],
)
def test_a_bad_sample_names_its_first_bad_entry(values, message):
    with pytest.raises(lb.ModelError, match=message):
        lb.Empirical(values)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lb.Pareto(0, 1),
        lambda: lb.Lognormal(0, 0),
        lambda: lb.Weibull(1, -1),
        lambda: lb.Deterministic(0),
    ],
)
def test_parameters_must_be_positive(make):
    with pytest.raises(lb.ModelError, match="positive"):
        make()


def test_a_branch_that_depends_on_the_claim_is_taken_for_each_claim():
    size = sp.Symbol("s")
    excess = sp.Piecewise((size - lb.u, size > lb.u), (0, True))
    mean = lb.Empirical(range(1, 11))._mean_of(excess, size)
    assert float(value_at(mean, {lb.u: sp.Rational(17, 2)})) == pytest.approx(0.2)
