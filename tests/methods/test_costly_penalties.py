"""Penalties and surpluses that a plain solve would take minutes over."""

import mpmath
import pytest
import sympy as sp

import lundberg as lb
from lundberg import x, y
from lundberg.derivations.methods.volterra import forcing, general_solver

PARETO = lb.Pareto(3, 2)
MODEL = lb.CramerLundberg(PARETO, arrival_rate=1, premium_rate=2)


def tail(s):
    return (1 + s / 2) ** -3


@pytest.mark.parametrize("penalty", [1 / sp.sqrt(y), sp.exp(-((100 * (y - 3)) ** 2))], ids=str)
def test_the_single_integral_over_the_far_surplus_equals_the_double_one(penalty, monkeypatch):
    quick = MODEL.gerber_shiu(penalty=penalty)(5)
    monkeypatch.setattr(forcing.SmoothForcing, "_against_the_tail", lambda *_: None)
    assert MODEL.gerber_shiu(penalty=penalty)(5) == pytest.approx(quick, rel=1e-12, abs=0)


def test_a_narrow_peak_in_the_surplus_with_nothing_under_it():
    mass = mpmath.quad(lambda s: mpmath.exp(-((100 * (s - 3)) ** 2)) * tail(s), [2.9, 3, 3.1])
    m = MODEL.gerber_shiu(penalty=sp.exp(-((100 * (x - 3)) ** 2)))
    assert m(0) == pytest.approx(float(mass) / 2, rel=1e-12, abs=0)
    # Below the peak nothing is paid at once, so m is a multiple of the chance of survival.
    assert m(2) == pytest.approx(2 * m(0) * (1 - MODEL.ruin_probability()(2)), rel=1e-12, abs=0)


def test_a_wave_in_the_deficit():
    """c·m(u) = λ·∫ m(u − s)·F̄(s) ds + λ·∫ cos(y)·F̄(u + y) dy."""
    m = MODEL.gerber_shiu(penalty=sp.cos(y))
    points, weights = mpmath.gauss_quadrature(12, "legendre01")
    survived = sum(w * m(float(1 - s)) * tail(s) for s, w in zip(points, weights, strict=True))
    ruined = mpmath.quadosc(lambda s: mpmath.cos(s) * tail(1 + s), [0, mpmath.inf], omega=1)
    assert 2 * m(1) == pytest.approx(float(survived + ruined), rel=1e-11)


def test_a_wave_with_no_closed_transform_is_refused_with_its_cause():
    with pytest.raises(lb.PrecisionError, match="oscillates"):
        MODEL.gerber_shiu(penalty=sp.cos(y) / (1 + y))(5)


def test_a_remote_surplus_needs_no_curve(monkeypatch):
    monkeypatch.delattr(general_solver, "by_collocation")
    assert MODEL.ruin_probability()(1e30) == pytest.approx(4e-60, rel=1e-12, abs=0)
