"""Special functions in a simulation, and paths that are cut off."""

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg import u, y

THIRD = sp.Rational(1, 3)


def test_a_premium_with_a_special_function():
    premium = 2 + sp.uppergamma(-THIRD, u + 1)
    model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=premium)
    low, high = model.simulate(1, 20_000, seed=1).interval
    assert 0.28 < low < 0.3003 < high < 0.32


@pytest.mark.parametrize("penalty", [sp.LambertW(y), sp.expint(4 * THIRD, y + 1)], ids=str)
def test_a_penalty_with_a_special_function(penalty):
    """Ruin from 0 has the chance 1/2, and the deficit is exponential."""
    w = sp.lambdify(y, penalty, "mpmath")
    expected = mpmath.quad(lambda a: w(a) * mpmath.exp(-a), [0, 1, 10, 50]).real / 2
    model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    low, high = model.simulate(0, 20_000, seed=1, penalty=penalty).interval
    assert 0.9 * expected < low < expected < high < 1.1 * expected


def test_paths_that_are_cut_off_give_a_warning_that_names_the_method():
    model = lb.CramerLundberg(lb.Pareto(1.6, 2), arrival_rate=197, loading=0.2)
    with pytest.warns(lb.AccuracyWarning, match='cut off.*method="asmussen-kroese"') as caught:
        low, high = model.simulate(500, 2000, seed=1).interval
    assert caught[0].filename == __file__
    assert low < 0.183 < high
    estimate = model.simulate(500, 40_000, seed=1, method="asmussen-kroese").estimate
    assert estimate == pytest.approx(0.183, abs=0.005)


def test_the_warning_names_no_method_that_would_refuse():
    model = lb.CramerLundberg(lb.Pareto(1.6, 2), arrival_rate=1, loading=0.2)
    with pytest.warns(lb.AccuracyWarning, match="evaluate the formula") as caught:
        model.simulate(500, 1000, seed=1, penalty=y > 1)
    assert "method=" not in str(caught[0].message)


def test_a_narrow_dip_holds_the_surplus():
    """Without the dip, ψ(1) is 0.303."""
    premium = 2 - sp.Rational(199_999, 100_000) * sp.exp(-((1000 * (u - 3)) ** 2))
    model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=premium)
    low, high = model.simulate(1, 20_000, seed=1).interval
    assert 0.4 < low < model.ruin_probability()(1) < high
