import pytest
import sympy as sp

import lundberg as lb
from lundberg import u, z
from lundberg.derivations.checks.transform import check_by_inversion

R = sp.Rational
a = sp.Symbol("a")
TINY = R(1, 10**90)

RATIONAL = {
    "decay": (u * sp.exp(-2 * u), 1 / (z + 2) ** 2),
    "growth": (sp.exp(3 * u), 1 / (z - 3)),
    "symbolic wave": (sp.cos(a * u), z / (z**2 + a**2)),
    "ramp": (sp.Min(u, 1), (1 - sp.exp(-z)) / z**2),
}
IRRATIONAL = {
    "erfc": (sp.erfc(1 / (2 * sp.sqrt(u))), sp.exp(-sp.sqrt(z)) / z),
    "bessel": (sp.besselj(0, 2 * sp.sqrt(u)), sp.exp(-1 / z) / z),
    "singular at zero": (1 / sp.sqrt(sp.pi * u), 1 / sp.sqrt(z)),
    "growing": (sp.exp(3 * u) * sp.sqrt(u), sp.sqrt(sp.pi) / 2 / (z - 3) ** R(3, 2)),
    "logarithm": (sp.log(u), -(sp.log(z) + sp.EulerGamma) / z),
}


@pytest.mark.parametrize(("f", "F"), RATIONAL.values(), ids=RATIONAL)
def test_an_exponential_polynomial_is_proved_and_refuted_at_any_scale(f, F):
    assert lb.check_transform(f, F, u, z).status == "proved"
    assert lb.check_transform(f, F * (1 + TINY), u, z).status == "refuted"
    assert lb.check_transform(f + TINY * sp.exp(-u), F, u, z).status == "refuted"


@pytest.mark.parametrize(("f", "F"), IRRATIONAL.values(), ids=IRRATIONAL)
def test_another_pair_is_confirmed_to_thirty_digits(f, F):
    verdict = lb.check_transform(f, F, u, z)
    assert (verdict.status, verdict.digits) == ("confirmed", 30)
    assert lb.check_transform(f, F * (1 + R(1, 10**28)), u, z).status == "refuted"


def test_a_pair_with_irrational_poles():
    F = 1 / (z**3 + 2 * z**2 + 3 * z + 1)
    f = lb.inverse_laplace(F, z, u)
    assert lb.check_transform(f, F, u, z)
    assert lb.check_transform(f * (1 + TINY), F, u, z).status == "refuted"


def test_the_witness_holds_both_transforms():
    witness = lb.check_transform(sp.exp(-u), 1 / (z + 2), u, z).witness
    at = float(witness.point[z])
    values = float(witness.claimed), float(witness.actual)
    assert values == pytest.approx((1 / (at + 2), 1 / (at + 1)), rel=1e-14)


def test_a_tiny_pair_is_compared_relatively():
    f, F = IRRATIONAL["singular at zero"]
    assert lb.check_transform(TINY * f, 2 * TINY * F, u, z).status == "refuted"


def test_a_pair_that_holds_for_one_sign_of_a_parameter():
    f, F = sp.erf(a * sp.sqrt(u)), sp.sqrt(a**2 / (z + a**2)) / z
    assert lb.check_transform(f, F, u, z, where={a: (0, 2)}, digits=15)
    verdict = lb.check_transform(f, F, u, z, digits=15)
    assert verdict.status == "refuted"
    assert verdict.witness.point[a] < 0


@pytest.mark.parametrize("pair", [RATIONAL["decay"], IRRATIONAL["singular at zero"]], ids=str)
@pytest.mark.parametrize(
    ("start", "width"), [(2, R(1, 10**12)), (5000, 1)], ids=["narrow", "distant"]
)
def test_a_function_that_is_wrong_on_one_interval_is_refuted(pair, start, width):
    f, F = pair
    error = sp.Heaviside(u - start) - sp.Heaviside(u - start - width)
    assert lb.check_transform(f + error, F, u, z).status == "refuted"


@pytest.mark.parametrize("pair", [RATIONAL["decay"], IRRATIONAL["singular at zero"]], ids=str)
def test_a_transform_with_a_false_long_delay_is_refuted(pair):
    f, F = pair
    assert lb.check_transform(f, F + sp.exp(-500 * z) / z, u, z).status == "refuted"


@pytest.mark.parametrize("pair", [RATIONAL["decay"], IRRATIONAL["singular at zero"]], ids=str)
def test_a_pair_that_is_wrong_for_a_narrow_range_of_a_parameter_is_refuted(pair):
    f, F = pair
    factor = 1 + sp.Max(0, R(1, 1000) - sp.Abs(a - R(1, 3)))
    assert lb.check_transform(f, factor * F, u, z, where={a: (0, 1)}).status == "refuted"


@pytest.mark.parametrize(
    ("f", "F"),
    [
        (1 / u, -sp.log(z)),
        (sp.exp(u**2), 1 / z),
        (u ** R(-3, 2), -2 * sp.sqrt(sp.pi * z)),
        (sp.Function("f")(u), 1 / z),
        (sp.sqrt(u), sp.Function("F")(z)),
        (sp.Piecewise((1, u < 1)), (1 - sp.exp(-z)) / z),
    ],
    ids=str,
)
def test_a_function_with_no_transform_is_never_a_pass(f, F):
    assert not lb.check_transform(f, F, u, z)


def test_an_empty_domain_is_a_model_error():
    with pytest.raises(lb.ModelError, match="empty"):
        lb.check_transform(sp.exp(-a * u), 1 / (z + a), u, z, where={a: (2, 1)})


def test_swapped_arguments_are_a_model_error():
    with pytest.raises(lb.ModelError, match="must not contain z"):
        lb.check_transform(1 / (z + 1), sp.exp(-u), u, z)


def test_inversion_catches_a_wrong_tail_that_the_integral_cannot_see():
    f, F, points = sp.exp(-u), 1 / (z + 1), [R(1), R(250)]
    assert check_by_inversion(f, F, u, z, points, 30).status == "confirmed"
    assert check_by_inversion(f + TINY, F, u, z, points, 30).witness.point == {u: 250}


@pytest.mark.parametrize(
    ("f", "F"),
    [
        (1 / sp.sqrt(sp.pi * u) + sp.exp(-((u - 700) ** 2)), 1 / sp.sqrt(z)),
        (1 / sp.sqrt(sp.pi * u), 1 / sp.sqrt(z) + sp.exp(-500 * sp.sqrt(z)) / z),
        (sp.exp(3 * u) / sp.sqrt(sp.pi * u), 1 / sp.sqrt(z - 3) + sp.exp(1500 - 500 * z) / (z - 3)),
    ],
    ids=["late peak", "slow front", "delay on a growing function"],
)
def test_a_pair_that_is_wrong_only_late_is_refuted(f, F):
    assert lb.check_transform(f, F, u, z).status == "refuted"
