import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import z
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.decide import Regime, ascending, compare, is_zero, sign

R = sp.Rational
ZEROS = [
    sp.sqrt(5 + 2 * sp.sqrt(6)) - sp.sqrt(2) - sp.sqrt(3),
    sp.cbrt(7 + 5 * sp.sqrt(2)) - 1 - sp.sqrt(2),
    sp.log(6) - sp.log(2) - sp.log(3),
    sp.sin(1) ** 2 + sp.cos(1) ** 2 - 1,
    (sp.pi + 1) ** 2 - sp.pi**2 - 2 * sp.pi - 1,
]


@pytest.mark.parametrize("zero", ZEROS, ids=str)
def test_a_disguised_zero_is_told_from_its_neighbours(zero):
    tiny = R(1, 10**90)
    assert [sign(zero - tiny), sign(zero), sign(zero + tiny)] == [-1, 0, 1]


def test_a_near_integer_is_no_integer():
    assert sign(sp.exp(sp.pi * sp.sqrt(163)) - 262537412640768744) == -1


def test_a_number_below_the_float_range_has_a_sign():
    assert sign(-sp.exp(-(10**6))) == -1


@given(st.integers(2, 10**6), st.integers(0, 200))
def test_a_square_root_lies_between_its_decimal_roundings(square, places):
    floor, is_exact = sp.integer_nthroot(square * 100**places, 2)
    assert compare(sp.sqrt(square), R(floor, 10**places)) == (0 if is_exact else 1)
    assert compare(sp.sqrt(square), R(floor + 1, 10**places)) == -1


def test_a_zero_that_cannot_be_proved_gets_no_sign():
    machin = 4 * sp.atan(R(1, 5)) - sp.atan(R(1, 239)) - sp.pi / 4
    with pytest.raises(lb.PrecisionError, match="cannot decide"):
        sign(machin)


def test_a_root_satisfies_its_polynomial_exactly():
    root = next(iter(RationalFunction.read(1 / (z**3 - 3 * z + 1), z).poles))
    assert is_zero(root**3 - 3 * root + 1)
    assert not is_zero(root**3 - 3 * root + 1 + R(1, 10**200))


def test_a_complex_number_has_no_sign():
    with pytest.raises(lb.ModelError, match="not a real number"):
        sign(1 + sp.I)


def test_ordering_merges_equal_values_and_keeps_close_ones():
    close = sp.log(6) + R(1, 10**90)
    ordered = ascending([sp.oo, close, sp.log(6), R(1), sp.log(2) + sp.log(3)])
    assert ordered == [1, sp.log(6), close, sp.oo]


def test_assumptions_decide_a_symbolic_sign():
    c, rate = sp.symbols("c rate", positive=True)
    assert [sign(c / rate + 1), sign(-c * rate), sign((c + 1) ** 2 - c**2 - 2 * c - 1)] == [
        1,
        -1,
        0,
    ]


def test_an_open_symbolic_sign_is_not_guessed():
    c, rate = sp.symbols("c rate", positive=True)
    with pytest.raises(lb.ModelError, match="depends on its symbols"):
        sign(c - rate)


def test_a_regime_records_what_it_assumes_and_stays_consistent():
    a, b, c = sp.symbols("a b c", positive=True)
    regime = Regime([a, b, c])
    with regime.active():
        assert [sign(a - b), sign(b - c), sign(c - a)] == [1, 1, -1]
    assert regime.conditions[:2] == [a > b, b > c]
    point = regime.sample()
    assert point[a] > point[b] > point[c] > 0
    with pytest.raises(lb.ModelError):
        sign(a - b)
