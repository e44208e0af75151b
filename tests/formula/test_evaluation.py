import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_digits

import lundberg as lb

c = sp.Symbol("c", positive=True)
MODEL = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
PSI = MODEL.ruin_probability()
GENERAL = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c)
LAYERED = lb.MultiLayer(
    lb.Erlang(3, 3), arrival_rate=1, premium_rates=[1.4, 0.8, 1.2], thresholds=[40, 90]
)


def test_types_and_shapes():
    assert type(PSI(1)) is float
    assert PSI(np.ones((2, 3), dtype=int)).shape == (2, 3)
    assert PSI([]).shape == (0,)
    assert PSI([], digits=20) == []
    assert [type(value) for value in PSI([1, 2], digits=20)] == [mpmath.mpf] * 2


@pytest.mark.parametrize(
    "u", [0.1, "1/10", Fraction(1, 10), Decimal("0.1"), np.float32(0.1), mpmath.mpf(0.1)], ids=repr
)
def test_a_float_means_its_shortest_decimal(u):
    assert PSI(u, digits=40) == PSI(sp.Rational(1, 10), digits=40)


def test_special_points():
    values = PSI([math.nan, math.inf, -math.inf, -1, 1e6])
    np.testing.assert_array_equal(values, [math.nan, 0, 1, 1, 0])
    assert MODEL.scale_function()(math.inf) == 5
    assert MODEL.scale_function(discount=1)(math.inf) == math.inf
    assert 0 < PSI(1e6, digits=20) < mpmath.mpf("1e-100000")


FORMULAS = [
    PSI,
    LAYERED.ruin_probability(),
    LAYERED.reach_probability(120),
    MODEL.gerber_shiu(penalty=lb.x**3),
    lb.Erlang(40, 2).tail(),
]


@given(st.sampled_from(FORMULAS), st.floats(0, 2000) | st.floats(0, 1e-3))
def test_fast_paths_match_the_lambdified_expression(formula, point):
    (variable,) = formula.expr.free_symbols
    with mpmath.workdps(100):
        expected = sp.lambdify(variable, formula.expr, "mpmath")(mpmath.mpf(repr(point)))
    assert_digits(formula(point, digits=30), expected, 30)
    assert abs(formula(point) - expected) <= 1e-12 * expected + 1e-320


def test_at_broadcasts_parameters_against_the_surplus():
    values = GENERAL.ruin_probability()([[0], [3]], at={c: [0.5, 1, 2]})
    np.testing.assert_allclose(values, [[1, 1, 0.5], [1, 1, math.exp(-1.5) / 2]], rtol=1e-12)


def test_subs_is_right_at_degenerate_values():
    assert GENERAL.ruin_probability().subs({c: 0.9}).expr == 1
    assert sp.expand(GENERAL.scale_function().subs({c: 1}).expr) == 1 + lb.u
    with pytest.raises(lb.ModelError, match="premium_rate"):
        GENERAL.ruin_probability().subs({c: -1})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: GENERAL.ruin_probability()(1), "no value for c"),
        (lambda: MODEL.joint_density()(1, at={lb.x: 1}), "no value for y"),
        (lambda: PSI(), "no value for u"),
        (lambda: PSI("one"), "u must be"),
        (lambda: PSI(1j), "u must be"),
        (lambda: PSI(1, digits=10_001), "10000"),
        (lambda: PSI(1, digits=0), "digits"),
        (lambda: GENERAL.ruin_probability()([1, 2], at={c: [2, 3, 4]}), "broadcast"),
    ],
)
def test_bad_calls(call, cause):
    with pytest.raises(lb.ModelError, match=cause):
        call()


def test_mpmath_is_left_alone():
    with mpmath.workdps(7):
        value = PSI(10, digits=50)
        assert PSI.verify()
        assert mpmath.mp.dps == 7
    assert_digits(value, sp.N(PSI.expr.subs(lb.u, 10), 60), 50)


def test_threads_get_their_own_digits():
    psi, counts = LAYERED.ruin_probability(), [20, 300, 35, 150] * 3
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda digits: psi(50, digits=digits), counts))
    expected = LAYERED.ruin_probability()(50, digits=320)
    for value, digits in zip(values, counts, strict=True):
        assert_digits(value, expected, digits)


@pytest.mark.parametrize(
    "formula", [*FORMULAS, GENERAL.ruin_probability(), MODEL.joint_tail().subs({lb.y: 1})]
)
def test_formulas_and_expressions_pickle(formula):
    assert pickle.loads(pickle.dumps(formula)).expr == formula.expr
    assert pickle.loads(pickle.dumps(formula.expr)) == formula.expr


def test_models_pickle_and_nothing_can_be_changed():
    assert pickle.loads(pickle.dumps(LAYERED)) == LAYERED
    with pytest.raises(AttributeError):
        PSI.expr = 1
    with pytest.raises(AttributeError):
        MODEL.premium_rate = 2
