import pytest
import sympy as sp

import lundberg as lb
from lundberg import u

PSI = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2).ruin_probability()
LAYERED = lb.MultiLayer(
    lb.Erlang(2, 2), arrival_rate=1, premium_rates=[1.5, 1.2], thresholds=[4]
).ruin_probability()
each_formula = pytest.mark.parametrize("psi", [PSI, LAYERED], ids=["classical", "layered"])


@each_formula
def test_verify_covers_both_domains_and_the_equation(psi):
    report = psi.verify()
    assert {"transform", "inversion", "equation", "boundary conditions"} <= {v.name for v in report}
    assert all(verdict.status == "confirmed" and verdict.digits == 30 for verdict in report)
    assert psi.check(psi.expr)


@each_formula
def test_each_check_alone_rejects_a_factor_near_one(psi):
    report = psi.check(psi.expr * (1 + sp.Rational(1, 10**20)))
    assert {verdict.status for verdict in report if verdict.name != "boundary conditions"} == {
        "refuted"
    }
    witness = report["closed form"].witness
    assert float(witness.gap / witness.actual) == pytest.approx(1e-20, rel=1e-6, abs=0)


@each_formula
@pytest.mark.parametrize(
    "term",
    [
        1e-25 * sp.exp(-u),
        sp.exp(-5 * u) / 10**90,
        sp.Float("1e-60"),
        sp.Piecewise((1, (u > 7) & (u < 7.000001)), (0, True)),
    ],
    ids=str,
)
def test_a_tiny_term_is_rejected(psi, term):
    assert psi.check(psi.expr + term)["closed form"].status == "refuted"


@each_formula
def test_one_solves_the_equation_but_not_the_boundary_condition(psi):
    report = psi.check(1)
    assert report["equation"]
    assert report["boundary conditions"].status == "refuted"
    assert not report


def test_a_users_own_symbols_and_form_are_accepted():
    c, own = sp.Symbol("c", positive=True), sp.Symbol("u", nonnegative=True)
    psi = lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=c).ruin_probability()
    assert psi.check(3 * sp.exp(3 * own / c) / (2 * c * sp.exp(2 * own)))
    assert not psi.check(3 * sp.exp(3 * own / c - 2 * own) / c)


def test_rounded_constants_pass_only_with_enough_digits():
    assert PSI.check(sp.N(PSI.expr, 50))
    assert not PSI.check(sp.N(PSI.expr, 15))


@pytest.mark.parametrize("expr", [sp.nan, 1 / u, sp.exp(u**2)], ids=str)
def test_what_cannot_be_evaluated_passes_no_check(expr):
    assert not any(PSI.check(expr))


def test_an_imaginary_multiple_meets_only_the_condition_at_infinity():
    assert [v.name for v in PSI.check(sp.I * PSI.expr) if v] == ["boundary conditions"]


@pytest.mark.parametrize("expr", [sp.Symbol("a") * u, sp.Function("f")(u), "exp(-u)"], ids=str)
def test_unknown_names_are_refused(expr):
    with pytest.raises(lb.ModelError, match="the expression"):
        PSI.check(expr)


def test_the_transform_comes_from_the_equation():
    z = lb.z
    kappa = sp.Rational(6, 5) * z - 1 + 27 / (z + 3) ** 3
    assert sp.cancel(PSI.transform - 1 / z + 1 / (5 * kappa)) == 0
