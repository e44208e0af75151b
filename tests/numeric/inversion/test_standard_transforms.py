import mpmath
import pytest
import sympy as sp
from sympy import besselj, exp, sqrt

import lundberg as lb
from lundberg import u, z
from lundberg.derivations.checks.transform import check_by_inversion
from lundberg.numeric.inversion import invert as inversion
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.estimates import estimates_used, rigour

R = sp.Rational


def pareto_ruin(shape):
    """For the tail (1 + x)^(−shape) and the loading 1/10."""
    ladder = (shape - 1) * exp(z) * sp.expint(shape, z)
    return 1 / z - R(1, 11) / (z * (1 - R(10, 11) * ladder))


@pytest.mark.parametrize(
    ("F", "f", "at"),
    [
        (1 / (z + sqrt(z**2 + 1)), besselj(1, u) / u, R(1, 2)),
        ((z + sqrt(z**2 + 4)) ** -3, 3 * besselj(3, 2 * u) / (8 * u), 20),
        (exp(-sqrt(z**2 + 1)) / sqrt(z**2 + 1), besselj(0, sqrt(u**2 - 1)), R(11, 10)),
        (-exp(z) * sp.Ei(-z), 1 / (1 + u), 3),
        (sp.besselk(0, z), 1 / sqrt(u**2 - 1), 2),
        (exp(-z) * sp.log(z) / z, -sp.log(u - 1) - sp.EulerGamma, R(101, 100)),
        (sp.gamma(z) / sp.gamma(z + R(1, 2)), 1 / sqrt(sp.pi * (1 - exp(-u))), 1),
        (sp.asinh(z) / sqrt(z**2 + 1), -sp.pi * sp.bessely(0, u) / 2, 2),
        (sp.polygamma(1, z), u / (1 - exp(-u)), 2),
        (z / (z + 1), -exp(-u), 1),
        (z**2 * exp(-z) / (z + 2), 4 * exp(2 - 2 * u), 3),
    ],
    ids=str,
)
def test_a_standard_transform_is_inverted(F, f, at):
    assert float(lb.invert(F, z, at)) == pytest.approx(float(f.subs(u, at)), rel=1e-14)


def test_the_pareto_ruin_transform():
    assert mpmath.nstr(lb.invert(pareto_ruin(2), z, 10), 15) == "0.627127949592808"
    model = lb.CramerLundberg(lb.Pareto(R(5, 2), 1), arrival_rate=1, premium_rate=R(11, 15))
    truth = model.ruin_probability()(10)
    assert float(lb.invert(pareto_ruin(R(5, 2)), z, 10)) == pytest.approx(truth, rel=1e-11)


def test_the_exit_time_of_a_brownian_motion():
    odd = range(1, 20, 2)
    truth = 1 - sum((-1) ** (j // 2) * 4 / (j * sp.pi) * exp(-((j * sp.pi / 2) ** 2)) for j in odd)
    assert float(lb.invert(1 / (z * sp.cosh(sqrt(z))), z, 1)) == pytest.approx(
        float(truth), rel=1e-14
    )


def test_a_far_pole_beside_a_heavy_tail_is_found():
    """The denominator vanishes near z = ±40i, and has no closed form there."""
    F = 1 / (z**2 + 1600 + exp(z) * sp.expint(1, z))
    with mpmath.workdps(40):
        truth = mpmath.invertlaplace(sp.lambdify(z, F, "mpmath"), 1, method="cohen", degree=120)
    assert float(lb.invert(F, z, 1)) == pytest.approx(float(truth), rel=1e-13)


def test_a_smooth_function_is_not_said_to_have_a_kink(monkeypatch):
    monkeypatch.setattr(inversion, "_MOST_ROUNDS", 2)
    with pytest.raises(lb.PrecisionError, match="from zero") as refusal:
        lb.invert(sp.atan(1 / z), z, sp.pi)
    assert "kink" not in str(refusal.value)


def second_opinion(compute):
    with precision(100), rigour("second opinion"), estimates_used() as methods:
        return float(compute().real), methods


def test_a_second_opinion_uses_another_method():
    psi = lb.CramerLundberg(lb.Pareto(2, 1), arrival_rate=1, premium_rate=1.1).ruin_probability()
    wave = 1 / sqrt(z**2 + 100)
    for compute, truth in [
        (lambda: enclose(psi.expr.subs(u, 10)), 0.627127949592808),
        (lambda: inversion.inverted(wave, z, R(3), 60), float(besselj(0, 30))),
    ]:
        value, methods = second_opinion(compute)
        assert value == pytest.approx(truth, rel=1e-9)
        assert methods and "inversion" not in methods


def test_a_fault_of_the_usual_methods_refutes_nothing(monkeypatch):
    f, F = 1 / sqrt(sp.pi * u), 1 / sqrt(z)
    assert check_by_inversion(2 * f, F, u, z, [R(2)], 15).status == "refuted"
    agreed = inversion._agreed
    monkeypatch.setattr(inversion, "_agreed", lambda *arguments: 2 * agreed(*arguments))
    assert check_by_inversion(f, F, u, z, [R(2)], 15).status == "undecided"
