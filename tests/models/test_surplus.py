import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb
from lundberg import Erlang, Exponential, u, x, y


def dependent(claims, premium_rate, arrival_rate=1, **options):
    return lb.SurplusDependent(
        claims, arrival_rate=arrival_rate, premium_rate=premium_rate, **options
    )


def forced(claims, premium_rate, arrival_rate=1):
    return dependent(claims, premium_rate, arrival_rate, closed_forms=False)


INTEREST = dependent(Erlang(2, 2), 1.1 + 0.05 * u)
PSI = INTEREST.ruin_probability()
STEPS = sp.Piecewise((1.6, u < 1.5), (0.7, u < 4), (1.4, True))


def test_reference_values():
    assert_by_all_routes(PSI, 3, "0.297421768045941495368723771222", 25)
    decaying = dependent(lb.MixedErlang([0.5, 0.2, 0.3], 1.8), 1.5 - 0.3 * u / (1 + u))
    assert_by_all_routes(decaying.ruin_probability(), 5, "0.264888813624280921441241717865", 25)


def test_the_expression_is_the_papers_formula():
    assert PSI.expr.has(sp.Integral)
    assert r"K^{*}(x, 0)" in PSI.latex()
    assert r"\lim" in INTEREST.gerber_shiu(0.1).latex()


@pytest.mark.parametrize(
    ("second_rate", "row"),
    [
        (1.3, [0.7494, 0.2730, 0.1359, 0.0823, 0.0523, 0.0211]),
        (0.9, [0.8697, 0.6222, 0.3903, 0.2364, 0.1501, 0.0605]),
    ],
)
def test_zhous_table_through_the_solver(second_rate, row):
    rate = sp.Piecewise((1.4, u < 5), (second_rate, u < 10), (1.2, u < 15), (1.1, True))
    psi = forced(Exponential(1), rate).ruin_probability()
    assert psi([0, 5, 10, 15, 20, 30]).round(4).tolist() == row


QUANTITIES = {
    "penalty": lambda model: model.gerber_shiu(0.1, x * y + sp.Heaviside(x - 2)),
    "deficit": lambda model: model.deficit_tail(0.5),
    "reach": lambda model: model.reach_probability(5),
    "exit": lambda model: model.exit_transform(3, 0.2),
    "exit through ruin": lambda model: model.exit_transform(6, 0.2, through="ruin"),
}


@pytest.mark.parametrize("quantity", QUANTITIES.values(), ids=QUANTITIES)
def test_the_solver_matches_the_closed_forms_for_steps(quantity):
    claims, grid = lb.ExponentialMixture([2, -1], [1.5, 3]), [-1e-9, 0, 1.5, 2.7, 5, 25]
    closed, solved = (quantity(make(claims, STEPS, 1.2)) for make in (dependent, forced))
    assert not closed.expr.has(sp.Integral)
    assert closed.verify()
    np.testing.assert_allclose(solved(grid[1:]), closed(grid[1:]), rtol=1e-12)


def test_a_distant_well_is_not_missed():
    """From the well, the way down is unlikely but the way up far more so."""
    rate = sp.Piecewise((3, u < 90), (0.5, u < 200), (2, True))
    solved, closed = (
        make(Exponential(1), rate).ruin_probability()(1) for make in (forced, dependent)
    )
    assert_digits(solved, closed, 12)
    assert solved > 0.99


def test_a_constant_rate_is_the_classical_model():
    classical = lb.CramerLundberg(Erlang(2, 2), arrival_rate=1, premium_rate=1.5)
    assert dependent(Erlang(2, 2), 1.5).ruin_probability().expr == classical.ruin_probability().expr


def test_the_papers_example_with_constant_premium():
    model = forced(Exponential(1), 1.5)
    assert_digits(model.gerber_shiu(0.1)(20), "0.000119756252", 8)
    assert_digits(model.exit_transform(5, 0.1)(2), "0.7508014824", 10)


def test_segerdahls_formula():
    beta, rate, c, r = sp.symbols("beta lambda c r", positive=True)
    psi = dependent(Exponential(beta), c + r * u, rate).ruin_probability()
    values = {beta: 2, rate: sp.Rational(3, 2), c: sp.Rational(1, 2), r: sp.Rational(1, 7)}
    solved = forced(Exponential(2), sp.S.Half + u / 7, 1.5).ruin_probability()(3, digits=22)
    assert psi.expr.has(sp.uppergamma)
    assert_digits(sp.N(psi.expr.subs(values).subs(u, 3), 25), solved, 20)
    assert_digits(psi(3, at=values, digits=500), solved, 20)
    assert psi.verify()


def test_segerdahls_formula_with_little_interest():
    closed, solved = (
        make(Exponential(1), 1.2 + u / 10**5).ruin_probability() for make in (dependent, forced)
    )
    np.testing.assert_allclose(closed([0, 10]), solved([0, 10]), rtol=1e-12)


def test_an_algebraic_tail():
    psi = dependent(Exponential(1), 1 + 2 / (1 + u)).ruin_probability()
    np.testing.assert_allclose(psi([0, 1e6]), [2 / 3, 3 * (1e6 + 2) / (1e6 + 3) ** 2], rtol=1e-12)
    assert_digits(sp.N(psi.expr.subs(u, 0), 30), mpmath.mpf(2) / 3, 15)
    assert psi.verify()


@pytest.mark.parametrize(
    "rate",
    [0.8 + 1 / (1 + u), 1 + sp.exp(-u), 1 + 0.75 / (1 + u), sp.Max(0.9, 5 - u / 10**6)],
    ids=str,
)
def test_ruin_is_certain(rate):
    assert dependent(Erlang(2, 2), rate).ruin_probability().expr == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: dependent(Erlang(2, 2), 1 + sp.sin(u) / 2).ruin_probability()(1),
        lambda: dependent(Erlang(2, 2), 1 + 0.76 / (1 + u)).ruin_probability()(1),
        lambda: PSI(1, digits=1000),
        lambda: PSI(1e7, digits=10),
    ],
    ids=["no limit", "too slow a tail", "too many digits", "too far"],
)
def test_what_cannot_be_reached_is_refused(call):
    with pytest.raises(lb.PrecisionError):
        call()


FORMULAS = {
    "interest": lambda: PSI,
    "kink": lambda: dependent(Erlang(2, 2), sp.Min(0.8 + u / 5, 2)).gerber_shiu(0.1, x * y),
    "certain ruin": lambda: dependent(Erlang(2, 2), 0.5 + 1 / (1 + u)).deficit_tail(1),
    "exit": lambda: INTEREST.exit_transform(5, 0.1),
    "reach": lambda: dependent(Erlang(2, 2), 0.5 + u / 10).reach_probability(8),
    "resolvent": lambda: INTEREST.resolvent(0.1),
}


@pytest.mark.parametrize("make", FORMULAS.values(), ids=FORMULAS)
def test_formula_verifies_and_has_a_derivation(make):
    formula = make()
    report = formula.verify()
    assert report, report
    assert r"\begin{aligned}" in formula.derivation.latex()


def test_the_checks_can_fail():
    assert PSI.check(PSI.expr * (1 + sp.Rational(1, 10**20)))["equation"].status == "refuted"
    assert PSI.check(PSI.expr * (1 + sp.Rational(1, 10**9)))["Theorem 2.1"].status == "refuted"
    bump = sp.exp(-((u - 40) ** 2))
    assert not PSI.check(PSI.expr + bump)["closed form"]
    report = PSI.check(1)
    assert report["equation"]
    assert report["boundary conditions"].status == "refuted"
    resolvent = INTEREST.resolvent()
    assert resolvent.check(resolvent.expr * (1 + 1e-12))["equation"].status == "refuted"


@pytest.mark.parametrize("rate", [0.7 + u**2 / 4, 1 + sp.sqrt(u), STEPS * (1 + u / 20)], ids=str)
def test_simulation_agrees(rate):
    model = dependent(Erlang(2, 2), rate)
    simulated = model.simulate(1, 30_000, seed=1, discount=0.2, penalty=1 + x)
    assert_simulated(model.gerber_shiu(0.2, 1 + x)(1), simulated)
    stopped = model.simulate(1, 30_000, seed=2, discount=0.2, maximum=3)
    assert_simulated(model.exit_transform(3, 0.2, through="ruin")(1), stopped)


def test_the_exit_transform_is_the_sum_of_its_parts():
    parts = (INTEREST.exit_transform(4, 0.1, way)([-1, 0, 2, 4, 9]) for way in ("ruin", "level"))
    np.testing.assert_allclose(
        sum(parts), INTEREST.exit_transform(4, 0.1)([-1, 0, 2, 4, 9]), rtol=1e-12
    )


def test_the_iterated_kernels_sum_to_the_resolvent():
    model, point = dependent(Exponential(2), 3 + u), {x: sp.Rational(11, 10), y: 1}
    first, second, third = (float(sp.N(model.kernel(n).subs(point), 6)) for n in (1, 2, 3))
    expected = math.exp(-0.2) / 4  # λ/p(x)·exp(∫ (λ/p − β))
    assert_digits(model.resolvent()(at=point), expected, 12)
    assert 0 < expected - first - second - third < third / 100


def test_quantile_inverts_the_deficit_tail():
    model = dependent(Erlang(2, 2), 1.5 + u)
    assert_digits(model.deficit_tail(model.deficit_quantile(0.99, 1))(1), "0.01", 11)


def test_special_points_and_pickles():
    np.testing.assert_array_equal(PSI([-1, math.inf, math.nan]), [1, 0, math.nan])
    assert_digits(pickle.loads(pickle.dumps(PSI))(2), PSI(2), 12)
    assert_digits(sp.N(pickle.loads(pickle.dumps(PSI.expr)).subs(u, 2), 14), PSI(2), 12)


def test_a_positive_symbol_takes_its_value_in_the_call():
    r = sp.Symbol("r", positive=True)
    psi = dependent(Erlang(2, 2), 1.1 + r * sp.Symbol("u", positive=True)).ruin_probability()
    assert_digits(psi(3, at={r: 0.05}), "0.297421768045941495", 12)


@settings(max_examples=8)
@given(*[st.fractions(Fraction(1, 4), 3, max_denominator=4)] * 3)
def test_the_solver_matches_the_quadrature_for_exponential_claims(start, rise, rate):
    psi = dependent(Exponential(1), (start + (rate + rise) * u) / (1 + u), rate).ruin_probability()
    assert_digits(psi(2), sp.N(psi.expr.subs(u, 2), 15), 12)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        (1 - u / 10, "u = 10"),
        (u, "u = 0"),
        ((u - sp.Rational(1, 3)) ** 2, "u = 0.333333"),
        (sp.sqrt(3 - u) + 1, "u = 3"),
        (1 / (u - sp.sqrt(2)) ** 2, "u = 1.41421"),
        (2 - 3 * sp.exp(-(10**4) * (u - 77) ** 2), "u = 76.99"),
        (sp.Piecewise((1, u < 2)), "u = 2"),
        (sp.Piecewise((1 - u, u < 1), (2, True)), "u = 1"),
        (sp.expand((u - 10**13) ** 2 - 1), r"u = 1e\+13"),
        (1 - u / 10**30, r"u = 1e\+30"),
        (1 + sp.Symbol("k") * u, "unknown k"),
        (1 + x, "unknown x"),
        (sp.Function("p")(u), "unknown p"),
        ("1 + u", "premium_rate must be"),
        (math.nan, "premium_rate"),
    ],
    ids=str,
)
def test_bad_premium(rate, cause):
    with pytest.raises(lb.ModelError, match=cause):
        dependent(Erlang(2, 2), rate)


@pytest.mark.parametrize(
    ("rate", "delay"),
    [
        (2 - 1.9 * sp.exp(-(10**5) * u), math.log(20) / 2e5),
        (2 - 1 / (1 + 10**16 * (u - 3) ** 2), math.pi / 2e8 / math.sqrt(2) * math.exp(-1.5)),
    ],
    ids=["at 0", "inside"],
)
def test_a_layer_thinner_than_the_nodes_is_not_missed(rate, delay):
    """Time lost at u raises ψ(0) = 1/2 by half of it times e^(−u/2), to first order."""
    excess = dependent(Exponential(1), rate).ruin_probability()(0) - 0.5
    assert excess == pytest.approx(delay / 2, rel=1e-3, abs=0)


def test_a_narrow_distant_well_is_not_missed():
    rate = 2 - 1.9999 * sp.exp(-4 * (u - 160) ** 2)
    assert dependent(Exponential(1), rate).ruin_probability()(0) > 0.99


def test_a_penalty_beyond_the_usual_cut_off():
    solved, closed = (
        make(Exponential(1), 1.5).gerber_shiu(0, sp.Heaviside(x - 300))(0)
        for make in (forced, dependent)
    )
    assert_digits(solved, closed, 12)


def test_an_infinite_expected_penalty():
    with pytest.raises(lb.NoSolutionError, match="infinite"):
        INTEREST.gerber_shiu(0, sp.exp(3 * x))(1)


def test_a_high_level_is_as_good_as_never_being_ruined():
    assert_digits(INTEREST.reach_probability(10**6)(3), 1 - PSI(3), 12)


def test_a_crossing_with_no_closed_form():
    corner = sp.nsolve(sp.exp(u / 3) - 2 - u / 5, 3, prec=30)
    spelt_out = sp.Piecewise((sp.exp(u / 3), u < corner), (2 + u / 5, True))
    found, given = (
        forced(Exponential(1), rate).ruin_probability()(1)
        for rate in (sp.Min(sp.exp(u / 3), 2 + u / 5), spelt_out)
    )
    assert_digits(found, given, 12)


def test_the_expression_is_not_extrapolated_below_zero():
    with pytest.raises(lb.ModelError, match="u ≥ 0"):
        sp.N(PSI.expr.subs(u, -1))


def test_the_papers_formula_with_a_symbol():
    r = sp.Symbol("r", positive=True)
    expr = dependent(Erlang(2, 2), 1.1 + r * u).ruin_probability().expr
    assert_digits(sp.N(expr.subs({r: sp.Rational(1, 20), u: 3}), 13), PSI(3), 12)


def test_the_resolvent_sees_a_narrow_dip():
    rate = 2 - 1.9 * sp.exp(-(10**8) * (u - sp.Rational(7, 3)) ** 2)
    assert_digits(dependent(Exponential(1), rate).resolvent()(3, at={y: 0}), "0.1116281422365", 12)
