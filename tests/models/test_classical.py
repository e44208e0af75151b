import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits
from scipy.linalg import expm

import lundberg as lb

beta, lam, c, delta = sp.symbols("beta lambda c delta", positive=True)
CYCLE = lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]])  # complex poles


def classical(claims, premium_rate=1.2, arrival_rate=1):
    return lb.CramerLundberg(claims, arrival_rate=arrival_rate, premium_rate=premium_rate)


def test_erlang_3():
    psi = classical(lb.Erlang(3, 3)).ruin_probability()
    assert_by_all_routes(psi, 10, "0.065435939364571923", 16)
    assert not psi.expr.has(sp.I)
    assert psi.expr.has(sp.cos)


def test_erlang_50_far_in_the_tail():
    assert_digits(classical(lb.Erlang(50, 50)).ruin_probability()(100), "7.98961971474652e-16", 12)


def test_a_thousand_digits():
    value = classical(lb.Exponential(1)).ruin_probability()(5000, digits=1000)
    with mpmath.workdps(1100):
        assert_digits(value, mpmath.exp(-mpmath.mpf(5000) / 6) * 5 / 6, 1000)


def test_money_scales():
    model = classical(lb.Exponential(1e-8), 1.2e8)
    assert model.adjustment_coefficient().expr == sp.Rational(1, 6 * 10**8)
    large = classical(lb.Erlang(3, 3e-8), 1.2e8).ruin_probability()
    assert_digits(large(1e9), "0.065435939364571923", 12)
    assert large.verify()


def test_symbolic_exponential_claims_give_the_textbook_formula():
    psi = classical(lb.Exponential(beta), c, lam).ruin_probability()
    assert sp.simplify(psi.expr - lam / (beta * c) * sp.exp(-(beta - lam / c) * lb.u)) == 0
    assert r"\left(\beta - \frac{\lambda}{c}\right)" in psi.latex()
    assert psi.conditions == (c > lam / beta,)
    assert psi.verify()["equation"].status == "proved"


def test_symbolic_time_of_ruin():
    m = classical(lb.Exponential(beta), c, lam).gerber_shiu(discount=delta)
    values = {beta: 1, lam: 1, c: sp.Rational(3, 2), delta: sp.Rational(1, 10)}
    assert_digits(sp.N(m.expr.subs(values).subs(lb.u, 20), 15), "0.000119756252", 8)
    assert m.verify()


def test_symbolic_discount_with_a_cubic_lundberg_equation():
    model = classical(lb.Erlang(2, 2), 1.5)
    m = model.gerber_shiu(discount=delta)
    value = sp.N(m.expr.subs({delta: sp.Rational(1, 10), lb.u: 2}), 30)
    assert value.is_real
    assert_digits(value, model.gerber_shiu(discount=0.1)(2, digits=30), 28)
    assert m.verify()


def test_loading_sets_the_premium():
    model = lb.CramerLundberg(lb.Erlang(2, 4), arrival_rate=3, loading=0.2)
    assert (model.premium_rate, model.loading) == (sp.Rational(9, 5), sp.Rational(1, 5))


@pytest.mark.parametrize("premium_rate", [1, 0.9])
def test_ruin_is_certain_without_a_positive_loading(premium_rate):
    model = classical(lb.Erlang(3, 3), premium_rate)
    assert model.ruin_probability().expr == 1
    with pytest.raises(lb.NoSolutionError, match="loading"):
        model.adjustment_coefficient()


def test_a_loading_below_rounding_is_still_positive():
    model = classical(lb.Exponential(1), 1 + Fraction(1, 10**40))
    assert_digits(model.ruin_probability()(10**40), math.exp(-1), 12)


def test_phase_type_claims_match_the_matrix_exponential():
    generator, initial = np.array(CYCLE.generator, dtype=float), np.array([1.0, 0, 0])
    ladder = -0.5 / 1.1 * initial @ np.linalg.inv(generator)
    restarting = generator + np.outer(-generator.sum(axis=1), ladder)
    expected = [(ladder @ expm(restarting * u)).sum() for u in (0, 0.7, 9)]
    psi = classical(CYCLE, 1.1, 0.5).ruin_probability()
    np.testing.assert_allclose(psi([0, 0.7, 9]), expected, rtol=1e-12)


def test_adjustment_coefficient_solves_lundbergs_equation():
    r = classical(lb.Erlang(3, 2), 2.5, 1.25).adjustment_coefficient()
    with mpmath.workdps(60):
        root = mpmath.findroot(lambda r: (2 / (2 - r)) ** 3 - 1 - 2 * r, 0.3)
    assert_digits(r(digits=50), root, 50)
    assert r.verify()
    assert not r.check(0)


def test_scale_function_at_zero_loading():
    scale = classical(lb.Exponential(3), 2, 6).scale_function()
    assert sp.expand(scale.expr - (1 + 3 * lb.u) / 2) == 0


def test_reach_probability_is_a_ratio_of_survival_probabilities():
    model = classical(lb.Erlang(3, 2), 2.5, 1.25)
    psi, reach = model.ruin_probability(), model.reach_probability(4)
    expected = [0, (1 - psi(1)) / (1 - psi(4)), 1, 1]
    np.testing.assert_allclose(reach([-1, 1, 4, 9]), expected, rtol=1e-12)


def test_joint_density_from_zero_surplus():
    claims = lb.Erlang(3, 2)
    g = classical(claims, 2.5, 1.25).joint_density()
    before = np.array([0.5, 2.0])
    expected = claims.density()(before + 0.3) / 2
    np.testing.assert_allclose(g(0, at={lb.x: before, lb.y: 0.3}), expected, rtol=1e-12)


def test_deficit_quantiles_with_exponential_claims():
    model = classical(lb.Exponential(2), 0.75)
    ruin = model.ruin_probability()(1)
    assert_digits(model.deficit_quantile(0.99, 1), math.log(ruin / 0.01) / 2, 12)
    assert_digits(model.deficit_quantile(0.99, 1, conditional=True), math.log(100) / 2, 12)
    assert_digits(model.deficit_quantile(0.5, 5000, conditional=True), math.log(2) / 2, 12)
    assert model.deficit_quantile([0.5, 0.9], 30).tolist() == [0, 0]


@given(
    weights=st.lists(st.integers(0, 5), min_size=1, max_size=6).filter(any),
    loading=st.fractions(Fraction(1, 100), 5, max_denominator=100),
)
def test_psi_starts_at_the_load_and_falls_under_lundbergs_bound(weights, loading):
    claims = lb.MixedErlang([Fraction(w, sum(weights)) for w in weights], rate=1.5)
    model = lb.CramerLundberg(claims, arrival_rate=2, loading=loading)
    grid = np.linspace(0, 60, 40)
    values = model.ruin_probability()(grid)
    assert_digits(values[0], float(1 / (1 + loading)), 12)
    assert (np.diff(values) < 0).all()
    assert (values <= np.exp(-model.adjustment_coefficient()() * grid)).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"premium_rate": math.nan}, "premium_rate"),
        ({"premium_rate": math.inf}, "premium_rate"),
        ({"premium_rate": -1}, "premium_rate"),
        ({"premium_rate": "__import__('os')"}, "premium_rate"),
        ({"premium_rate": 1 + lb.u}, "must not depend on u"),
        ({"arrival_rate": 0}, "arrival_rate"),
        ({"claims": 3}, "claims"),
        ({"loading": 0.1}, "exactly one"),
        ({"premium_rate": None, "loading": -1}, "loading"),
    ],
)
def test_bad_arguments(arguments, cause):
    good = {"claims": lb.Exponential(1), "arrival_rate": 1, "premium_rate": 2}
    with pytest.raises(lb.ModelError, match=cause):
        lb.CramerLundberg(**good | arguments)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.gerber_shiu(discount=-1), "discount"),
        (lambda m: m.gerber_shiu(penalty=lb.u), "penalty"),
        (lambda m: m.gerber_shiu(penalty="y"), "penalty"),
        (lambda m: m.deficit_tail(-1), "level"),
        (lambda m: m.reach_probability(math.nan), "level"),
        (lambda m: m.deficit_quantile(1, 0), "q must"),
        (lambda m: m.joint_tail(maximum=0), "maximum"),
        (lambda m: m.simulate(0, paths=0), "paths"),
        (lambda m: m.simulate(0, seed="a"), "seed"),
    ],
)
def test_bad_options(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call(classical(lb.Exponential(1)))
