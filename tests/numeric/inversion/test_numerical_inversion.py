import contextlib

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, z
from lundberg.numeric.evaluation.digits import bits_for, to_mpf
from lundberg.numeric.inversion.invert import inverted

R = sp.Rational
PREMIUM = R(6, 5)


def ruin_transform(claims):
    """For claims of mean 1 that arrive at rate 1."""
    return 1 / z - (PREMIUM - 1) / (PREMIUM * z - 1 + claims)


def erlang_ruin(shape, level):
    """ψ(u) = α·e^((T + tα)u)·1, with the ladder heights as a phase-type law."""
    start = mpmath.ones(1, shape) * 5 / (6 * shape)
    generator = -shape * mpmath.eye(shape)
    for k in range(shape):
        generator[shape - 1, k] += shape * start[k]
        if k:
            generator[k - 1, k] += shape
    term, total, k = start, 0, 0
    jumps = mpmath.eye(shape) + generator / shape
    while k <= shape * level or sum(term) > total * mpmath.eps:
        total, k = total + sum(term), k + 1
        term = term * jumps * shape * level / k
    return total * mpmath.exp(-shape * level)


def fixed_claim_ruin(level):
    """The classical finite sum for claims of size 1."""
    load = 1 / PREMIUM
    steps = ((k, load * (level - k)) for k in range(int(level) + 1))
    return 1 - (1 - load) * sum(sp.exp(s) * (-s) ** k / sp.factorial(k) for k, s in steps)


def assert_digits(value, expected, digits):
    with mpmath.workdps(digits + 20):
        reference = mpmath.mpf(sp.N(expected, digits + 20))
        assert abs(value - reference) <= abs(reference) * mpmath.mpf(10) ** -digits


PAIRS = {
    "branch point": (1 / sp.sqrt(z), 1 / sp.sqrt(sp.pi * u), 2),
    "logarithm": (sp.log(z) / z, -sp.log(u) - sp.EulerGamma, 3),
    "erfc": (sp.exp(-sp.sqrt(z)) / z, sp.erfc(1 / (2 * sp.sqrt(u))), R(1, 2)),
    "erfc near zero": (sp.exp(-sp.sqrt(z)) / z, sp.erfc(1 / (2 * sp.sqrt(u))), R(1, 500)),
    "oscillating bessel": (1 / sp.sqrt(z**2 + 4), sp.besselj(0, 2 * u), 150),
    "essential singularity": (sp.exp(-1 / z) / z, sp.besselj(0, 2 * sp.sqrt(u)), 30),
    "growing": (1 / sp.sqrt(z - 3), sp.exp(3 * u) / sp.sqrt(sp.pi * u), 40),
    "far tail": ((z + 2) ** R(-3, 2), 2 * sp.sqrt(u / sp.pi) * sp.exp(-2 * u), 400),
    "delayed": (sp.exp(-2 * z) / sp.sqrt(z), 1 / sp.sqrt(sp.pi * (u - 2)), R(21, 10)),
    "tiny time": (1 / sp.sqrt(z + 1), sp.exp(-u) / sp.sqrt(sp.pi * u), R(1, 10**12)),
    "remote poles": (
        1 / sp.sqrt(z) + 1 / (z**2 + 10**4),
        1 / sp.sqrt(sp.pi * u) + sp.sin(100 * u) / 100,
        3,
    ),
}


@pytest.mark.parametrize(("F", "f", "at"), PAIRS.values(), ids=PAIRS)
def test_known_pairs_to_twenty_digits(F, f, at):
    value = lb.invert(F, z, at, digits=20)
    assert isinstance(value, mpmath.mpf)
    assert_digits(value, f.subs(u, at), 20)


def test_erlang_30_claims_to_fifty_digits():
    with mpmath.workdps(70):
        expected = sp.Float(erlang_ruin(30, 1), 70)
    assert_digits(lb.invert(ruin_transform((30 / (z + 30)) ** 30), z, 1, digits=50), expected, 50)


def test_the_contours_alone_reach_the_far_tail_of_a_ruin_probability():
    bits = bits_for(15)
    ball = inverted(ruin_transform(1 / (z + 1)), z, R(1000), bits)
    assert_digits(to_mpf(ball.real, bits), sp.exp(-R(1000, 6)) / PREMIUM, 15)


@pytest.mark.parametrize(
    ("F", "at", "expected"),
    [
        (ruin_transform(1 / (z + 1)), 1000, sp.exp(-R(1000, 6)) / PREMIUM),
        (ruin_transform(1 / (z + 1)), 0, 1 / PREMIUM),
        (1 / (z**2 + 1), 0, 0),
        (1 / (z**2 + 1), sp.pi, 0),
        (1 / (z**2 + 1), 10**6, sp.sin(10**6)),
        (1 / (z - 2), 5000, sp.exp(10000)),
        (1 / (z**3 + 2 * z**2 + 3 * z + 1), 0, 0),
        ((1 - sp.exp(-z)) / z**2, 1, 1),
        ((1 - sp.exp(-z)) / z, 2, 0),
        (sp.exp(-z) / z, 0.5, 0),
    ],
    ids=str,
)
def test_a_rational_transform_never_needs_the_refusal(F, at, expected):
    assert_digits(lb.invert(F, z, at), expected, 15)


@pytest.mark.parametrize("level", [R(1), R(2), R(21, 2)], ids=str)
def test_claims_of_fixed_size_are_right_or_refused(level):
    with contextlib.suppress(lb.PrecisionError):
        value = lb.invert(ruin_transform(sp.exp(-z)), z, level)
        assert_digits(value, fixed_claim_ruin(level), 15)


@pytest.mark.parametrize(
    ("F", "at", "expected"),
    [
        (1 / sp.sqrt(z**2 + 1), 0, 1),
        (1 / sp.sqrt(z**2 + 1), 10**5, sp.besselj(0, 10**5)),
        (sp.tanh(z) / z, R(5, 2), -1),
        (1 / (z * (1 - sp.exp(-z))), R(7, 2), 4),
        (sp.exp(-sp.sqrt(z**2 + 1)) / sp.sqrt(z**2 + 1), 2, sp.besselj(0, sp.sqrt(3))),
        (sp.atan(1 / z), 60, sp.sin(60) / 60),
        (sp.atan(50 / z) + 1 / z, 10, sp.sin(500) / 10 + 1),
        (sp.exp(z) * sp.expint(1, z), 3, R(1, 4)),
        (1 / sp.sqrt(z), R(1, 10**400), 10**200 / sp.sqrt(sp.pi)),
        (1 / sp.sqrt(z), 10**400, 1 / sp.sqrt(sp.pi) / 10**200),
    ],
    ids=[
        "at zero",
        "very many waves",
        "square wave",
        "staircase",
        "hidden delay",
        "sinc",
        "fast sinc on a constant",
        "heavy tail",
        "time below the float range",
        "time above the float range",
    ],
)
def test_a_hard_inversion_is_right_or_refused(F, at, expected):
    with contextlib.suppress(lb.PrecisionError):
        assert_digits(lb.invert(F, z, at), expected, 15)


def test_a_transform_by_quadrature_that_diverges_on_the_left_is_right_or_refused():
    density = sp.exp(-(sp.log(u) ** 2) / 2) / (u * sp.sqrt(2 * sp.pi))
    with contextlib.suppress(lb.PrecisionError):
        value = lb.invert(sp.Integral(sp.exp(-z * u) * density, (u, 0, sp.oo)), z, 2, digits=6)
        assert_digits(value, density.subs(u, 2), 6)


@pytest.mark.parametrize(
    "F", [sp.exp(-z), z * sp.exp(-z) / (z + 1), sp.exp(z) / z, sp.exp(z) / sp.sqrt(z)], ids=str
)
def test_the_transform_of_no_function_is_refused(F):
    with pytest.raises(lb.NoSolutionError):
        lb.invert(F, z, 1)


@pytest.mark.parametrize("at", [-1, float("nan"), float("inf"), "soon", [1, 2], sp.I], ids=repr)
def test_a_bad_point_is_refused_by_name(at):
    with pytest.raises(lb.ModelError, match=r"^at\b"):
        lb.invert(1 / (z + 1), z, at)


def test_an_unbound_symbol_is_named():
    with pytest.raises(lb.ModelError, match="kappa"):
        lb.invert(1 / (z + sp.Symbol("kappa")), z, 1)


def test_too_many_digits_are_refused():
    with pytest.raises(lb.ModelError, match="digits"):
        lb.invert(1 / (z + 1), z, 1, digits=10_001)


def test_a_negative_delay_beside_a_special_function_is_refused():
    with pytest.raises(lb.NoSolutionError):
        lb.invert(sp.exp(z) * sp.log(z) / z, z, 1)


def test_a_delay_written_as_a_power():
    assert [lb.invert(2**-z / z, z, at) for at in (0.69, sp.log(2), 0.7)] == [0, 1, 1]


def test_a_wave_from_an_essential_singularity_is_not_missed():
    value = lb.invert(1 / z + sp.exp(-(10**6) / z) / z, z, 1, digits=30)
    assert abs(sp.Float(value, 40) / sp.N(1 + sp.besselj(0, 2000), 40) - 1) < 1e-30


@settings(max_examples=10)
@given(st.integers(1, 300), st.integers(0, 3), st.integers(-20, 20))
def test_such_a_wave_is_right_or_refused_at_any_scale(frequency, damping, exponent):
    time = R(10) ** exponent
    s = z + damping / time
    with contextlib.suppress(lb.PrecisionError):
        value = lb.invert(1 / z + sp.exp(-(frequency**2) / (s * time)) / s, z, time)
        assert float(value) == pytest.approx(
            float(1 + sp.exp(-damping) * sp.besselj(0, 2 * frequency)), rel=1e-14
        )


def test_a_square_wave_of_a_very_short_period_is_right_or_refused():
    with contextlib.suppress(lb.PrecisionError):
        assert lb.invert(1 / z + sp.tanh(z / 10**7) / z, z, 1 + R(1, 10**7)) == pytest.approx(2)
