"""Premiums whose form hides a corner, or a limit."""

import pytest
import sympy as sp

import lundberg as lb
from lundberg import u
from lundberg.derivations.premium import Premium

DIP = sp.exp(-(10**12) * (u - sp.Rational(37, 10)) ** 2)


def ruin(premium):
    model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=premium)
    return model.ruin_probability()(1)


@pytest.mark.parametrize(
    ("hidden", "plain"),
    [
        (sp.sqrt((u - 3) ** 2), abs(u - 3)),
        (sp.sqrt((u**2 - 6 * u + 9) / (u + 1)), abs(u - 3) / sp.sqrt(u + 1)),
        (sp.sqrt((u - 3) ** 2 * sp.exp(-2 * u)), abs(u - 3) * sp.exp(-u)),
    ],
    ids=str,
)
def test_the_root_of_a_square_is_a_corner(hidden, plain):
    assert ruin(2 + hidden) == pytest.approx(ruin(2 + plain), rel=1e-12)


@pytest.mark.parametrize(
    ("premium", "escapes"),
    [
        (2 - DIP, True),
        (sp.Rational(1, 2) + u**2 * DIP, False),
        (2 / (1 + DIP) + sp.exp(-u), True),
        (1 + 3 / (1 + u) - DIP / 2, True),
        (1 + 1 / (2 + 2 * u) - DIP / 2, False),
    ],
    ids=str,
)
def test_a_narrow_dip_never_reaches_sympys_limit(monkeypatch, premium, escapes):
    limit = sp.limit

    def guarded(expr, *arguments):
        assert not expr.has(sp.exp)
        return limit(expr, *arguments)

    monkeypatch.setattr(sp, "limit", guarded)
    assert Premium(premium).drifts_upward(sp.S.One, sp.Integer(2)) == escapes
