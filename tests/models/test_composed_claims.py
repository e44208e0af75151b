"""Ruin under laws with limits, atoms and splices."""

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from scipy import signal, stats

import lundberg as lb
from lundberg import u, x, y

pytestmark = pytest.mark.filterwarnings("ignore::lundberg.AccuracyWarning")

BODY = np.random.default_rng(1).uniform(1, 10, 400).round(3)
SPLICE = lb.Mixture([lb.Empirical(BODY), lb.Pareto(2, 14).shifted(10)], [0.95, 0.05])
MIXED = lb.Mixture([lb.Deterministic(2), lb.Uniform(0, 1), lb.Pareto(3, 2)], [0.3, 0.3, 0.4])
LIMITED = lb.Lognormal(0, 1).limited(4)


def classical(law, loading=0.2):
    return lb.CramerLundberg(law, arrival_rate=1, loading=loading)


@pytest.mark.parametrize(
    ("law", "loading", "surplus", "low", "high"),
    [
        (stats.invgauss(1), 0.1, 30, 0.0610527067, 0.0610548726),
        (lb.Lognormal(0, 1).limited(10), 0.2, 20, 0.127933939, 0.12793511),
        (lb.Empirical([1, 2, 3], weights=[0.5, 0.3, 0.2]), 0.2, 10, 0.161085437, 0.161086649),
    ],
    ids=["SciPy", "limit", "weights"],
)
def test_within_independent_bounds(law, loading, surplus, low, high):
    assert low < classical(law, loading).ruin_probability()(surplus) < high


def test_below_its_limit_a_law_has_the_scale_function_of_the_whole():
    """1 − ψ = (c − λμ)·W, and W(u) knows only the claims up to u."""
    law, c = lb.Exponential(1).limited(3), 1.5
    psi = lb.CramerLundberg(law, arrival_rate=1, premium_rate=c).ruin_probability()
    points = np.array([0, 1, 2.999])
    scale = (1 - np.exp(-(1 - 1 / c) * points) / c) / (c - 1)
    assert psi(points) == pytest.approx(1 - (c - 1 + np.exp(-3)) * scale, rel=1e-12)


def by_lattices(surplus, count=1 << 15):
    """ψ for the splice, from ladder heights rounded to a lattice. The error is of the order h²."""

    def integrated_tail(sizes):
        body = np.maximum(BODY[:, None] - sizes[sizes < 10], 0).mean(axis=0)
        far = np.maximum(10 - sizes, 0) + 14**2 / (14 + np.maximum(sizes - 10, 0))
        return 0.95 * np.pad(body, (0, len(sizes) - len(body))) + 0.05 * far

    edges = (np.arange(count + 1) + 0.5) * surplus / (count + 0.5)
    tails = integrated_tail(edges) / integrated_tail(np.zeros(1)) / 1.2
    steps = -np.diff(tails, prepend=1 / 1.2)
    inverse = np.array([1 / (1 - steps[0])])
    while len(inverse) <= count:  # Newton's iteration for the series 1/(1 − steps)
        size = 2 * len(inverse)
        rest = signal.fftconvolve(steps[:size], inverse)[len(inverse) : size]
        inverse = np.append(inverse, signal.fftconvolve(rest, inverse)[: len(inverse)])
    return inverse[: count + 1] @ tails[::-1]


@pytest.mark.parametrize(("surplus", "count"), [(40, 1 << 15), (30_000, 1 << 18)])
def test_a_splice_near_and_far(surplus, count):
    psi = classical(SPLICE).ruin_probability()
    assert psi(surplus) == pytest.approx(by_lattices(surplus, count), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (classical(MIXED), {"discount": 0.1, "penalty": sp.exp(-y) * x}),
        (classical(stats.geom(0.5)), {"discount": 0.1, "penalty": y > 1}),
        (
            lb.MultiLayer(LIMITED, arrival_rate=1, premium_rates=[2.5, 1.8], thresholds=[3]),
            {"discount": 0.1, "penalty": y},
        ),
        (lb.SurplusDependent(SPLICE, arrival_rate=1, premium_rate=6 + u), {"discount": 0.1}),
    ],
    ids=["mixed", "discrete", "layers", "splice with interest"],
)
def test_against_simulation(model, options):
    low, high = model.simulate(2, 20_000, seed=1, **options).interval
    assert low < model.gerber_shiu(**options)(2) < high < 1.15 * low


@pytest.mark.parametrize(
    ("law", "method"),
    [
        (lb.Mixture([LIMITED, lb.Erlang(2, 1).excess(1)], [0.5, 0.5]), "importance"),
        (MIXED, "asmussen-kroese"),
    ],
    ids=["light", "heavy"],
)
def test_rare_ruin_against_simulation(law, method):
    model = classical(law, 0.5)
    low, high = model.simulate(60, 2000, seed=1, method=method).interval
    assert low < model.ruin_probability()(60) < high < 1.4 * low


def test_the_asymptote_of_a_heavy_law_of_scipy():
    """The tail 1/(1 + x²) has the integral π/2 − arctan(u) from u on."""
    approximation = classical(stats.fisk(2)).approximation("subexponential")
    assert approximation(30) == pytest.approx(5 * np.arctan(1 / 30) / (np.pi / 2), rel=1e-11)


@pytest.mark.parametrize(
    "make",
    [
        lambda: classical(MIXED).ruin_probability(),
        lambda: classical(lb.Uniform(1, 3)).gerber_shiu(0.1, y),
        lambda: classical(lb.Erlang(2, 1).limited(3)).adjustment_coefficient(),
        lambda: classical(lb.Erlang(2, 1).excess(1)).ruin_probability(),
    ],
    ids=["mixed", "deficit", "R", "deductible"],
)
def test_each_step_is_checked(make):
    assert_steps_are_checked(make())


def test_a_deductible_keeps_the_closed_form():
    d = sp.Symbol("d", positive=True)
    model = classical(lb.Exponential(1).excess(d))
    assert sp.simplify(model.adjustment_coefficient().expr) == sp.Rational(1, 6)
    assert not model.scale_function().expr.has(sp.InverseLaplaceTransform)
    psi = model.ruin_probability()
    assert sp.simplify(psi.expr - 5 * sp.exp(-u / 6) / 6) == 0


def test_a_limit_may_be_a_symbol_in_lundbergs_equation():
    m, r = sp.symbols("m r", positive=True)
    model = lb.CramerLundberg(lb.Exponential(1).limited(m), arrival_rate=1, premium_rate=1.1)
    coefficient = model.adjustment_coefficient()
    assert coefficient.derivation.verify()
    root = sp.nsolve((1 - sp.exp(2 * (r - 1))) / (1 - r) - sp.Rational(11, 10), 0.3, prec=40)
    assert abs(sp.N(coefficient.expr.subs(m, 2), 30) - root) < 1e-29


def test_a_uniform_prior():
    model = lb.MixedPoisson(lb.Exponential(1), prior=stats.uniform(0.5, 1), premium_rate=1.4)
    rates = 0.5 + 0.9 * (np.arange(20_000) + 0.5) / 20_000
    below = (rates / 1.4 * np.exp(-5 * (1 - rates / 1.4))).mean() * 0.9
    assert model.ruin_probability()(5) == pytest.approx(below + 0.1, rel=1e-8)
    assert model.ruin_probability().verify()
