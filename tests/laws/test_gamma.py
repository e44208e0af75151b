import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lundberg as lb


@pytest.mark.parametrize("shape", [0.5, 1, 2.5, 450])
def test_against_scipy(shape):
    law, truth = lb.Gamma(shape, 3), stats.gamma(shape, scale=1 / 3)
    points = np.array([-1, 0, 0.2, 4, 150])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(law.density()(points), truth.pdf(points), rtol=1e-12)
    np.testing.assert_allclose(law.tail()(points), truth.sf(points), rtol=1e-12)
    assert float(law.moment(3)) == pytest.approx(truth.moment(3), rel=1e-12)
    assert stats.kstest(law.sample(5000, seed=1), truth.cdf).pvalue > 0.001
    assert law.density().verify()
    assert law.tail().verify()


def test_free_symbols():
    shape, rate = sp.symbols("k a", positive=True)
    assert lb.Gamma(shape, rate).mean == shape / rate
    assert lb.Gamma(shape, rate).tail()(1, at={shape: 1, rate: 2}) == pytest.approx(math.exp(-2))


def test_a_whole_shape_serves_as_claims():
    models = (
        lb.CramerLundberg(law(2, 3), arrival_rate=1, premium_rate=1)
        for law in (lb.Gamma, lb.Erlang)
    )
    assert next(models) == next(models)


@pytest.mark.parametrize(("shape", "rate", "cause"), [(0, 1, "shape"), (1, math.nan, "rate")])
def test_bad_arguments(shape, rate, cause):
    with pytest.raises(lb.ModelError, match=cause):
        lb.Gamma(shape, rate)
