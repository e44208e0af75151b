"""Claims about any function, about equations and inequalities, and on domains given by
relations."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Derivative, Eq, Integral, cos, exp, log, oo, pi, sin

import lundberg as lb
from lundberg import Claim, u, z

R = sp.Rational
a, b, s, x, y = sp.symbols("a b s x y")
lam, beta, c = sp.symbols("lambda beta c", positive=True)
f, g = sp.Function("f"), sp.Function("g")
TINY = R(1, 10**60)


def test_algebra_proves_the_rules_of_calculus():
    product = Derivative(f(x) * g(x), x), f(x).diff(x) * g(x) + f(x) * g(x).diff(x)
    linearity = (
        Integral(a * f(s) + 1, (s, 0, 1)),
        a * Integral(f(x), (x, 0, 1)) + Integral(1, (x, 0, 1)),
    )
    assert [Claim.identity(*sides).check().status for sides in (product, linearity)] == [
        "proved"
    ] * 2


def test_a_verdict_names_the_functions_that_were_tried():
    verdict = Claim.identity(Integral(f(s).diff(s), (s, 0, 2)), f(2) - f(0)).check()
    assert verdict.status == "confirmed"
    assert "4 unlike functions for f" in verdict.scope and "atan" in verdict.scope


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (f(a + b), f(a) * f(b)),
        (f(g(a)), g(f(a))),
        (f(a, b), f(b, a)),
        (sp.sqrt(f(a) ** 2), f(a)),
        (Derivative(f(x) * g(x), x), f(x).diff(x) * g(x).diff(x)),
        (Integral(f(s).diff(s), (s, 0, oo)), -f(0)),
    ],
    ids=str,
)
def test_a_false_law_is_refuted_by_a_function_that_the_witness_gives(left, right):
    witness = Claim.identity(left, right).check().witness
    meanings = {key: value for key, value in witness.point.items() if not key.is_Symbol}
    gap = left - right
    for call, body in meanings.items():
        gap = gap.replace(call.func, sp.Lambda(call.args, body))
    numbers = {key: value for key, value in witness.point.items() if key.is_Symbol}
    assert float(gap.doit().subs(numbers)) == pytest.approx(float(witness.gap), rel=1e-9)


def test_a_positive_function_stays_positive():
    h = sp.Function("h", positive=True)
    assert Claim.identity(sp.atan(h(2)) + sp.atan(1 / h(2)), pi / 2).check()


def test_an_unspecified_law_is_tried_on_laws():
    law = lb.AnyLaw("f")
    tail = law.tail().expr
    verdict = Claim.identity(Integral(tail, (lb.x, 0, oo)), law.mean).check()
    assert verdict and "Erlang" in verdict.scope
    assert Claim.identity(law(a), tail.subs(lb.x, a) / law.mean).check().status == "refuted"


def test_a_case_gives_a_law_and_not_only_its_mean():
    law = lb.AnyLaw("f")
    memoryless = law(lb.x), law.tail().expr / law.mean
    verdict = Claim.identity(*memoryless, cases=[{law: lb.Exponential(2)}]).check()
    assert (verdict.status, bool(verdict.scope)) == ("confirmed", True)
    mean = Integral(x * law(x), (x, 0, oo))
    assert Claim.identity(mean, law.mean, cases=[{law.mean: 3}]).check().status == "undecided"


def test_a_rule_for_transforms_is_tried_on_several_functions():
    transform = Integral(exp(-z * s) * f(s), (s, 0, oo))
    right, wrong = (
        Claim.transform(f(u).diff(u), z * transform + k * f(0), u, z, cases=[{z: 2}])
        for k in (-1, 1)
    )
    assert right.check()
    assert wrong.check().status == "refuted"


def test_a_chain_reports_every_broken_link():
    verdict = Claim.chain(a + a, 2 * a, 3 * a, a + 2 * a, a).check()
    assert (verdict.step, verdict.steps) == (2, (2, 4))
    assert [bool(link) for link in verdict.links] == [True, False, True, False]
    assert "step 4 breaks too" in verdict.evidence


CONVOLUTION = Integral(f(u - x) * g(x), (x, 0, u))
RENEWAL = Eq(c * f(u).diff(u), lam * f(u) - lam * CONVOLUTION)
LUNDBERG = Eq(lam + c * s, lam * beta / (beta - s))


@pytest.mark.parametrize(
    ("premise", "conclusion", "where", "follows"),
    [
        (Eq(2 * x + a, b), Eq(x, (b - a) / 2), None, True),
        (Eq(2 * x + a, b), Eq(x, (b + a) / 2), None, False),
        (Eq(x, 2), Eq(x**2, 4), None, True),
        (Eq(x**2, 4), Eq(x, 2), None, False),
        (Eq(x**2, 2), Eq(x, sp.sqrt(2)), x > 0, True),
        (Eq(a * x, a * y), Eq(x, y), None, False),
        (Eq(a * x, a * y), Eq(x, y), sp.Ne(a, 0), True),
        (Eq(exp(x), y), Eq(x, log(y)), None, True),
        (Eq(x**2, x + 1), Eq(2 * x, 1 + sp.sqrt(5)) | Eq(2 * x, 1 - sp.sqrt(5)), None, True),
        (Eq(x**2, 3 * x), Eq(x, 3) | Eq(x, -3), None, False),
        (Eq(sin(x), 0), Eq(x, 0), None, False),
        (LUNDBERG, Eq(s, beta - lam / c), None, False),
        (LUNDBERG, Eq(s, beta - lam / c), s > 0, True),
        (RENEWAL, Eq(f(u).diff(u), lam / c * (f(u) - CONVOLUTION)), None, True),
        (RENEWAL, Eq(f(u).diff(u), lam / c * (f(u) + CONVOLUTION)), None, False),
        (Eq(f(u).diff(u), f(u)), Eq(f(u).diff(u, 2), f(u).diff(u)), None, True),
        (Eq(f(u), u**2), Eq(f(2 * u), 4 * f(u)), None, True),
        (Eq(f(u), u**2), Eq(f(u).diff(u), 3 * u), None, False),
        (x > 2, x**2 > 4, None, True),
        (x**2 > 4, x > 2, None, False),
    ],
    ids=str,
)
def test_one_relation_follows_from_another_or_not(premise, conclusion, where, follows):
    verdict = Claim.chain(premise, conclusion, where=where).check()
    assert verdict if follows else verdict.status == "refuted"


@pytest.mark.parametrize(
    ("premise", "conclusion"),
    [
        (Eq(f(u).diff(u), f(u)), Eq(f(u), a * exp(u))),
        (Eq(f(u).diff(u), f(u)), Eq(f(u), f(0) * exp(u))),
        (Eq(f(u) + 2 * f(-u), u), Eq(f(-u) + 2 * f(u), -u)),
    ],
    ids=str,
)
def test_a_step_that_solves_or_substitutes_is_not_refuted(premise, conclusion):
    assert Claim.chain(premise, conclusion).check().status != "refuted"


def test_a_chain_does_not_mix_expressions_and_equations():
    with pytest.raises(lb.ModelError, match="not both"):
        Claim.chain(Eq(x, 1), x)


def test_relations_narrow_the_domain_in_any_order():
    left, right = sp.Abs(c * beta - lam), c * beta - lam
    assert lb.check_identity(left, right, [a < 1, c > lam / (a * beta), a > 0])
    witness = lb.check_identity(left, right, c > lam / beta * R(999, 1000)).witness
    assert R(999, 1000) < (c * beta / lam).subs(witness.point) < 1
    assert lb.check_identity(sp.Max(a**2 + b**2, 1), 1, a**2 + b**2 < 1)
    assert lb.check_identity(a**2 - b**2, a - b, [Eq(a + b, 1), {a: (0, 1)}])


def test_a_closed_end_belongs_to_the_domain():
    assert Claim.holds(exp(x) > 1, where=x > 0).check()
    assert Claim.holds(exp(x) > 1, where=x >= 0).check().witness.point == {x: 0}


def test_contradictory_relations_are_a_model_error():
    with pytest.raises(lb.ModelError, match="empty"):
        lb.check_identity(a, b, [a > 2, a < 1])


@pytest.mark.parametrize(
    ("relation", "where", "status"),
    [
        (sin(x) < x, {x: (0, 2)}, "proved"),
        (cos(x) >= 1 - x**2 / 2, {x: (-3, 3)}, "proved"),
        (log(1 + x) <= x, x > -1, "confirmed"),
        (sp.gamma(x) > R(8856, 10000), {x: (1, 2)}, "proved"),
        (sp.gamma(x) > R(8857, 10000), {x: (1, 2)}, "refuted"),
        (x * log(x) > x - 1, x > 0, "refuted"),
        (log(x) < 1000 * x ** R(1, 10**5), x > 0, "refuted"),
        (sp.frac(x) < 1 - TINY, None, "refuted"),
        (abs(cos(x) - x) > 0, None, "undecided"),
        (Integral(exp(-(x**2)), (x, 0, oo)) < R(88, 100), None, "refuted"),
    ],
    ids=str,
)
def test_an_inequality_between_transcendental_functions(relation, where, status):
    assert Claim.holds(relation, where=where).check().status == status


@settings(max_examples=6)
@given(st.fractions(-6, 6, max_denominator=97), st.integers(1, 60), st.sampled_from([-1, 1]))
def test_an_inequality_that_nearly_touches_is_right_or_undecided(place, exponent, side):
    w, margin = x - R(place), side * R(1, 10**exponent)
    verdict = Claim.holds(sp.cosh(w) + w**2 * cos(w) ** 2 + margin > 1, where={x: (-7, 7)}).check()
    assert verdict.status != "refuted" if side > 0 else not verdict
