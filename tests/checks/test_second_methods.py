"""A solver, a difference quotient or a float refutes only if another method bears it out."""

import pytest
import sympy as sp
from flint import acb, arb

import lundberg as lb
from lundberg.derivations.checks.comparison import Trial, from_floats, judge
from lundberg.derivations.methods.float_quadrature import FloatQuadrature
from lundberg.numeric.collocation.riccati import RiccatiCollocation
from lundberg.numeric.evaluation.differences import derivative
from lundberg.symbolic.numbers.balls import enclose, precision, remember_best
from lundberg.symbolic.numbers.estimates import estimated, wants_second_opinion
from lundberg.symbolic.transforms.implicit import Convolved, NeumannSeries, inverse, named_function

u, c, R = lb.u, sp.Symbol("c", positive=True), sp.Rational
SLIP = R(1001, 1000)


def layered(rate):
    rates = {"premium_rates": [rate, 1.5], "thresholds": [2]}
    return lb.MultiLayer(lb.Pareto(3, 2), arrival_rate=1, **rates).ruin_probability()


def test_a_method_with_no_second_cannot_refute():
    lone = Trial({}, lambda: acb(1), lambda: estimated(acb(2), arb(1e-40), "guesswork"))
    verdict = judge([lone], 10)
    assert verdict.status == "undecided" and "guesswork" in verdict.reason


@pytest.mark.parametrize(
    ("again", "status"), [(None, "undecided"), (1, "undecided"), (2, "refuted")]
)
def test_a_float_refutes_only_if_a_second_route_finds_the_same(again, status):
    found = from_floats(2.0, again and (lambda: arb(again)))
    assert judge([Trial({}, lambda: acb(1), found)], 10).status == status


def test_a_solver_that_errs_refutes_nothing(monkeypatch):
    """With an arrival rate that is off, both of its runs agree on a wrong value."""

    def sides(interest):
        model = {"arrival_rate": 1, "premium_rate": 2 + interest * u}
        models = (
            lb.SurplusDependent(lb.Exponential(1), **model, closed_forms=k) for k in (True, False)
        )
        return [model.ruin_probability().expr.subs(u, 1) for model in models]

    true, solved = sides(R(1, 7))
    assert lb.check_identity(true * SLIP, solved, digits=10).status == "refuted"
    build = RiccatiCollocation.__init__

    def off(self, form, *args):
        build(self, form._replace(a=form.a * SLIP), *args)

    monkeypatch.setattr(RiccatiCollocation, "__init__", off)
    true, solved = sides(R(1, 9))
    assert abs(float(solved) - float(true)) > 1e-5
    assert lb.check_identity(true, solved, digits=10).status == "undecided"


def test_a_rule_in_floats_that_errs_refutes_nothing(monkeypatch):
    psi, up_to = layered(2), FloatQuadrature.up_to
    assert psi.check(psi.expr * SLIP)["equation"].status == "refuted"

    def off(self, end):
        nodes, weights = up_to(self, end)
        return nodes, weights * (1 if wants_second_opinion() else 1.001)

    monkeypatch.setattr(FloatQuadrature, "up_to", off)
    assert psi.verify()["equation"].status == "undecided"


def test_a_ripple_that_misleads_the_quotients_refutes_nothing():
    def slope(function):
        return lambda: derivative(lambda a: enclose(function(a)), sp.S.One)

    assert judge([Trial({}, lambda: acb(3), slope(lambda a: a**2))], 10).status == "refuted"
    noisy = slope(lambda a: a**2 + (a - 1) * sp.exp(-(10**10) * (a - 1) ** 2))
    assert judge([Trial({}, lambda: acb(2), noisy)], 10).status == "undecided"


def test_a_solver_in_floats_has_slopes_with_fewer_digits():
    psi = layered(c)
    with pytest.warns(lb.AccuracyWarning):
        in_u, in_c = (psi.diff(symbol)(1, at={c: 2}) for symbol in (u, c))
    assert in_u == pytest.approx((layered(2)(1.0001) - layered(2)(0.9999)) / 2e-4, rel=1e-7)
    assert in_c == pytest.approx((layered(2.0001)(1) - layered(1.9999)(1)) / 2e-4, rel=1e-7)


def test_a_premium_with_a_kink_is_verified():
    model = lb.SurplusDependent(lb.Exponential(1), arrival_rate=1, premium_rate=2 + abs(u - 3))
    psi = model.ruin_probability()
    assert psi.verify() and psi.derivation.verify()


@pytest.mark.parametrize(
    "peak",
    [
        sp.exp(-(10**9) * sp.sin(7 * u - 2) ** 2),
        sp.exp(-(10**10) * (u - sp.exp(-u)) ** 2),
        sp.cos(u - R(1, 3)) ** 10**6,
    ],
    ids=["periodic", "at a transcendental root", "a high power"],
)
def test_a_peak_that_the_form_does_not_place_is_not_missed(peak):
    verdict = lb.check_identity(sp.Integral(1 + peak, (u, 0, 1)), 1)
    assert (verdict.status, verdict.error) == ("refuted", "proved")


def test_a_zero_is_confirmed_though_it_was_computed_to_more_digits_before():
    zero = remember_best(lambda: enclose(sp.sqrt(2)) ** 2 - 2)
    with precision(700):
        zero()
    assert judge([Trial({}, zero, lambda: acb(0))], 30)


def test_a_series_of_convolutions_is_refuted_by_a_proved_value():
    x, z, n = lb.x, lb.z, sp.Symbol("n")
    g, h = named_function("g", x, x * sp.exp(-2 * x)), named_function("h", x, sp.cos(x))
    series = NeumannSeries(3**n * Convolved(g, n, h, R(3, 2)), (n, 0, sp.oo))
    transform = z / (z**2 + 1) / (1 - 3 / (z + 2) ** 2)
    f = lb.inverse_laplace(transform, z, u)
    for value, true in ((series, f), (inverse(transform, z, R(3, 2), 1), f.diff(u))):
        assert lb.check_identity(value, true.subs(u, R(3, 2)))
        verdict = lb.check_identity(value, true.subs(u, R(3, 2)) * SLIP)
        assert (verdict.status, verdict.error) == ("refuted", "proved")
        assert float(verdict.witness.claimed) == pytest.approx(float(true.subs(u, 1.5)))
