"""Where `check_transform` looks: among the parameters, and along z."""

import pytest
import sympy as sp
from sympy import exp, sqrt

import lundberg as lb
from lundberg import u, z

R = sp.Rational
k = sp.Symbol("k")
POWER = sp.gamma(k + 1) / z ** (k + 1)


def test_a_pair_is_confirmed_where_its_integral_converges_and_says_so():
    verdict = lb.check_transform(u**k, POWER, u, z)
    assert (verdict.status, verdict.scope) == (
        "confirmed",
        "for k > -1, where the integral converges",
    )


def test_an_interval_that_was_asked_for_is_not_narrowed():
    assert lb.check_transform(u**k, POWER, u, z, where={k: (-3, 1)}).status == "undecided"
    assert lb.check_transform(u**k, POWER, u, z, where={k: (0, 1)}).scope is None


def test_a_slip_is_found_where_terms_cancel_beyond_the_evident_condition():
    f = u**k * (1 - exp(-u))
    F = sp.gamma(k + 1) * (z ** -(k + 1) - (z + 1) ** -(k + 1))
    verdict = lb.check_transform(
        f, F * sp.Piecewise((2, abs(k + R(3, 2)) < R(1, 4)), (1, True)), u, z
    )
    assert verdict.status == "refuted"


def test_a_slip_that_shows_only_for_a_huge_z_is_refuted():
    tiny = R(1, 10**40)
    F = sp.expint(1, tiny * z)
    assert lb.check_transform(1 / (u + tiny), exp(tiny * z) * F, u, z)
    assert lb.check_transform(1 / (u + tiny), exp(-tiny * z) * F, u, z).status == "refuted"


@pytest.mark.parametrize("f", [exp(u**2 / 10**20), sp.gamma(u + 1), exp(u ** R(101, 100))], ids=str)
def test_a_function_that_outgrows_every_exponential_is_undecided(f):
    assert "no transform" in lb.check_transform(f, 1 / z, u, z).reason


def test_a_wave_that_quickens():
    w = z / sqrt(2 * sp.pi)
    rest = [R(1, 2) - g(w) for g in (sp.fresnelc, sp.fresnels)]
    F = sqrt(sp.pi / 2) * (rest[0] * sp.cos(z**2 / 4) + rest[1] * sp.sin(z**2 / 4))
    assert lb.check_transform(sp.sin(u**2), F, u, z)
    assert lb.check_transform(sp.cos(u**2), F, u, z).status == "refuted"
