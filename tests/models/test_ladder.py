import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits, assert_simulated

import lundberg as lb
from lundberg import Erlang, Exponential, t, u, y, z


def ladder(claims, premium_rates, thresholds, arrival_rate=1, **options):
    return lb.LadderAdaptive(
        claims,
        arrival_rate=arrival_rate,
        premium_rates=premium_rates,
        thresholds=thresholds,
        **options,
    )


THREE_SHAPES = lb.MixedErlang([0.5, 0.3, 0.2], 1.5)
EXAMPLE = ladder(Exponential(1), [7.06, 3.78], [1.9721], 5)
MODEL = ladder(Erlang(2, 3), [2.2, 1.5, 0.7], [0.4, 1.6], 1.5)

# Values from independent solvers, right to 28 digits.
REFERENCE = {
    "positive loadings": (
        ladder(Exponential(1), [7.06, 3.78], [1.9721], 2),
        (1, 5, "0.015347068538491508587776337077684"),
    ),
    "a negative loading": (EXAMPLE, (1, 5, "0.25696917041728650101442042278439")),
    "four rates": (
        ladder(Exponential(0.5), [4, 3, 2, 1.5], [0.5, 2, 5]),
        (3, 12, "0.15361992606183633576001121565762"),
    ),
    "mixed Erlang": (
        ladder(THREE_SHAPES, [2, 1.4, 0.9], [1, 2.5]),
        (2, 6, "0.17600988287957668701206594485835"),
    ),
    "zero loading": (
        ladder(THREE_SHAPES, [2, "17/15", 0.9], [1, 2.5]),
        (1, 6, "0.23336731071333266056433604501652"),
    ),
    "far tail": (
        ladder(Exponential(1), [20, 1], [5]),
        (0, 600, "1.8199146198028618699313007193732e-225"),
    ),
}


@pytest.mark.parametrize(("model", "case"), REFERENCE.values(), ids=REFERENCE)
def test_reference_values(model, case):
    start, surplus, value = case
    psi = model.ruin_probability(start=start)
    assert_by_all_routes(psi, surplus, value, 28)
    assert psi.verify()


def test_equal_rates_give_the_classical_model():
    classical = lb.CramerLundberg(THREE_SHAPES, arrival_rate=1, premium_rate=1.5)
    assert (
        ladder(THREE_SHAPES, [1.5] * 3, [1, 2]).ruin_probability(1).expr
        == classical.ruin_probability().expr
    )
    nearly = ladder(THREE_SHAPES, [1.5 + Fraction(0), Fraction(3, 2) - Fraction(1, 10**20)], [1])
    assert_digits(
        nearly.gerber_shiu(0.1, y)(3, digits=20), classical.gerber_shiu(0.1, y)(3, digits=20), 18
    )


def test_a_threshold_between_equal_rates_changes_nothing():
    split = ladder(Erlang(2, 3), [2.2, 2.2, 1.5, 0.7, 0.7], [0.1, 0.4, 1.6, 9], 1.5)
    assert_digits(
        split.ruin_probability(4)(2, digits=30), MODEL.ruin_probability(2)(2, digits=30), 29
    )


@pytest.mark.parametrize(("threshold", "rate"), [(1e-20, 1.5), (1000, 2)])
def test_an_extreme_threshold_leaves_one_rate(threshold, rate):
    psi = ladder(Exponential(1), [2, 1.5], [threshold]).ruin_probability(int(rate == 1.5))
    assert_digits(psi(5), math.exp(-5 * (1 - 1 / rate)) / rate, 12)


def test_erlangized_thresholds_converge_like_one_over_n():
    fixed = EXAMPLE.ruin_probability(1)(5)
    gaps = [
        n
        * (
            ladder(Exponential(1), [7.06, 3.78], [1.9721], 5, erlangization=n).ruin_probability(1)(
                5
            )
            - fixed
        )
        for n in (100, 10_000, 10**6)
    ]
    np.testing.assert_allclose(gaps, gaps[-1], rtol=0.01)


ERLANGIZED = ladder(Erlang(2, 3), [2.2, 1.5, 0.7], [0.4, 1], 1.5, erlangization=1)


@pytest.mark.parametrize("model", [MODEL, ERLANGIZED], ids=["fixed", "erlangized"])
def test_simulation_agrees_with_a_negative_loading(model):
    assert_simulated(model.ruin_probability()(1), model.simulate(1, 30_000, seed=1))
    options = {"discount": 0.2, "penalty": 1 + y, "start": 2}
    assert_simulated(model.gerber_shiu(**options)(1), model.simulate(1, 30_000, 2, **options))


c = sp.Symbol("c", positive=True)
FORMULAS = {
    "stationary": lambda: MODEL.ruin_probability(),
    "discounted penalty": lambda: MODEL.gerber_shiu(0.1, y**2, start=0),
    "penalty by quadrature": lambda: EXAMPLE.gerber_shiu(0, sp.log(1 + y), start=1),
    "deficit": lambda: MODEL.deficit_tail(1, start=2),
    "certain ruin": lambda: ladder(Erlang(2, 2), [1, 0.9], [1]).deficit_tail(1),
    "erlangized": lambda: ERLANGIZED.ruin_probability(1),
    "many rates": lambda: ladder(
        Exponential(1), [3, 3, 2, 1.5, 0.8], [1, 2, 3, 4]
    ).ruin_probability(3),
    "money": lambda: ladder(Erlang(2, 2e-8), [2e8, 0.9e8], [1]).ruin_probability(1),
    "free symbol": lambda: ladder(Exponential(1), [c, 1], [1]).ruin_probability(1),
    "adjustment coefficient": lambda: MODEL.adjustment_coefficient(),
    "zeta": lambda: MODEL.zeta(0, 2, phases=2, discount=0.1),
    "first drop": lambda: EXAMPLE.first_drop_density(1),
    "first drop, Erlang claims": lambda: MODEL.first_drop_density(2).subs({y: 0.5}),
}


@pytest.mark.parametrize("make", FORMULAS.values(), ids=FORMULAS)
def test_formula_verifies_and_has_a_derivation(make):
    formula = make()
    report = formula.verify()
    assert report, report
    steps = formula.derivation.verify()
    assert steps, steps
    assert r"\begin{aligned}" in formula.derivation.latex()


@pytest.mark.parametrize(
    "name", ["penalty by quadrature", "free symbol", "zeta", "adjustment coefficient"]
)
def test_a_slip_in_any_step_is_caught(name):
    assert_steps_are_checked(FORMULAS[name]())


def test_a_root_of_the_determinant_is_upheld_a_second_time():
    steps = [s for s in FORMULAS["free symbol"]().derivation if "root of the det" in s.reason]
    assert steps
    for _ in range(2):
        assert lb.Derivation(steps, {}).verify()


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("stationary", ["equation", "series", "inversion"]),
        ("adjustment coefficient", ["equation"]),
        ("zeta", ["equation"]),
        ("first drop", ["transform", "start"]),
    ],
)
def test_the_defining_checks_can_fail(name, checks):
    formula = FORMULAS[name]()
    report = formula.check(formula.expr * (1 + sp.Rational(1, 10**20)))
    assert {report[check].status for check in checks} == {"refuted"}


def test_first_drop_density_is_the_bessel_formula():
    with mpmath.workdps(40):
        rate, premium, time = 5, mpmath.mpf("3.78"), mpmath.mpf("0.7")
        bessel = mpmath.besseli(1, 2 * time * mpmath.sqrt(rate * premium))
        expected = (
            mpmath.sqrt(rate / premium) * mpmath.exp(-(rate + premium) * time - 2) * bessel / time
        )
    assert_digits(EXAMPLE.first_drop_density(1)(digits=30, at={t: 0.7, y: 2}), expected, 30)


@pytest.mark.parametrize("terms", [3, 20, 60])
def test_the_series_and_its_bound_enclose_psi(terms):
    partial, bound = (sp.N(e.subs(u, 4), 60) for e in MODEL.ruin_series(terms, start=1))
    assert 0 < sp.N(MODEL.ruin_probability(1).expr.subs(u, 4), 60) - partial < bound


@pytest.mark.parametrize("name", ["a negative loading", "four rates", "mixed Erlang"])
def test_matrices(name):
    model, (start, *_) = REFERENCE[name]
    equations = model.matrix_equations()
    H, v, inverse, transform = (
        np.array(matrix.xreplace({z: sp.Rational(2, 7)}).evalf(20).tolist(), dtype=float)
        for matrix in (equations.H, equations.v, equations.inverse, equations.transform)
    )
    system = np.eye(len(H)) - H
    np.testing.assert_allclose(inverse, np.linalg.inv(system), rtol=1e-12)
    np.testing.assert_allclose(transform, np.linalg.solve(system, v), rtol=1e-12)
    assert_digits(
        equations.determinant.subs(z, sp.Rational(2, 7)).evalf(), np.linalg.det(system), 12
    )
    laplace = lb.laplace(model.ruin_probability(start).expr, u, z)
    assert_digits(laplace.subs(z, sp.Rational(2, 7)).evalf(), transform[start, 0], 12)
    assert r"\zeta_{2,1,1}" in sp.latex(equations.H)


def test_the_two_rate_formula_in_zeta_symbols():
    model = ladder(Exponential(2), [3, 0.4], [0.8], 1.5)
    equations = model.matrix_equations()
    zetas = {str(a): a for a in sp.flatten(equations.zeta.tolist())}
    values = {
        symbol: zetas.get(symbol.name, 3) for symbol in equations.in_zeta_symbols.free_symbols
    }
    assert len(values) == 5
    solved = lb.solve_renewal(equations.H, equations.v, z, u)
    for start in (0, 1):
        expected = model.ruin_probability(start)(3, digits=30)
        assert_digits(sp.N(equations.in_zeta_symbols[start].subs(values), 30), expected, 28)
        assert_digits(sp.N(solved[start].subs(u, 3), 30), expected, 28)


def test_quantile_inverts_the_deficit_tail():
    level = MODEL.deficit_quantile(0.99, 1, conditional=True, start=2)
    assert_digits(MODEL.deficit_tail(level, start=2)(1), MODEL.ruin_probability(2)(1) / 100, 11)


def test_ruin_is_certain_when_no_loading_is_positive():
    model = ladder(Erlang(2, 2), [1, 0.5], [1])
    assert model.ruin_probability(0).expr == 1
    with pytest.raises(lb.NoSolutionError, match="loading"):
        model.adjustment_coefficient()


def test_special_points_and_pickles():
    psi = MODEL.ruin_probability()
    np.testing.assert_array_equal(psi([-1, math.inf, math.nan]), [1, 0, math.nan])
    assert pickle.loads(pickle.dumps(psi))(2) == psi(2)
    assert_digits(sp.N(pickle.loads(pickle.dumps(psi.expr)).subs(u, 2), 20), psi(2), 12)


@given(
    st.fractions(Fraction(11, 10), 4, max_denominator=10),
    st.fractions(Fraction(1, 10), Fraction(9, 10), max_denominator=10),
    st.fractions(Fraction(1, 10), 10, max_denominator=10),
)
def test_psi_lies_between_those_of_the_two_rates(higher, share, threshold):
    grid, rates = np.linspace(0.5, 20, 6), [higher, higher * share]
    best, worst = (
        lb.CramerLundberg(Erlang(2, 2), arrival_rate=1, premium_rate=rate).ruin_probability()(grid)
        for rate in rates
    )
    model = ladder(Erlang(2, 2), rates, [threshold])
    first, second = (model.ruin_probability(start)(grid) for start in (0, 1))
    assert ((best < first) & (first < second) & (second < worst)).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ladder(Exponential(1), [1, 2], [1]), "must fall"),
        (lambda: ladder(Exponential(1), [3, 2, 1], [2, 1]), "thresholds must rise"),
        (lambda: ladder(Exponential(1), [2, 1], [0]), "must be positive"),
        (lambda: ladder(Exponential(1), [2, 1], []), "one entry more"),
        (
            lambda: ladder(lb.PhaseType([1, 0], [[-2, 1], [1, -1]]), [2, 1], [1]).zeta(0, 0),
            "mixed Erlang",
        ),
        (lambda: ladder(lb.Gamma(1.5, 1), [2, 1], [1]).ruin_probability(), "simulate"),
        (lambda: ladder(Erlang(65, 1), [2, 1], [1]), "limit is 128"),
        (lambda: ladder(Exponential(1), [3, 2, 1], [1, sp.pi], erlangization=2), "multiples"),
        (lambda: ladder(Exponential(1), [2, 1], [1], erlangization=0), "erlangization"),
        (lambda: ladder(Exponential(1), [2, 1], [1e6]).ruin_probability(), "limit is 10000"),
        (lambda: MODEL.ruin_probability(3), "from 0 to 2"),
        (lambda: MODEL.gerber_shiu(penalty=lb.x), "deficit"),
        (lambda: MODEL.zeta(0, 0, phases=3), "phases"),
        (lambda: MODEL.matrix_equations().in_zeta_symbols, "two rates"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call()
