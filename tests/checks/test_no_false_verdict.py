"""Statements that are wrong on a part of their domain must not pass, and true ones, however they
are written, must not be refuted."""

import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Integral, cos, exp, oo, pi, sin, sqrt

import lundberg as lb
from lundberg import u, x, y, z
from lundberg.symbolic.numbers.balls import enclose, precision

R = sp.Rational
a, b, s = sp.symbols("a b s")
m, n = sp.symbols("m n", integer=True)
lam, beta, c = sp.symbols("lambda beta c", positive=True)
F = sp.Function("F")

PSI = lb.CramerLundberg(lb.Exponential(beta), arrival_rate=lam, premium_rate=c).ruin_probability()
DECAY = exp(-(beta - lam / c) * u)
POISSON = Integral(1 / (1 - 2 * a * cos(s) + a**2), (s, 0, pi))


@pytest.mark.parametrize(
    "wrong",
    [
        sp.Min(lam / (beta * c), R(9, 10)) * DECAY,
        sp.Max(lam / (beta * c), R(1, 10**9)) * DECAY,
        lam / (beta * sp.Min(c, 10**8)) * DECAY,
        lam / (beta * c) * DECAY * sqrt((10**5 - beta) ** 2) / (10**5 - beta),
        10**7 * sp.asin(sin(lam / 10**7)) / (beta * c) * DECAY,
    ],
    ids=["cap", "floor", "far", "root", "branch cut"],
)
def test_a_formula_is_checked_over_all_its_parameters(wrong):
    witness = PSI.check(wrong)["closed form"].witness
    assert all(condition.subs(witness.point) for condition in PSI.conditions)
    assert abs(sp.N((wrong / PSI.expr).subs(witness.point), 60) - 1) > 1e-40


def test_a_formula_is_not_held_to_values_outside_its_conditions():
    assert PSI.check(sp.Min(lam / (beta * c), 1) * DECAY)


@pytest.mark.parametrize(
    "slip", [sp.Max(1, x / 40), sp.Min(1, 10**6 * y), sp.Max(1, y - 9 * x - 50)]
)
def test_a_formula_is_checked_over_its_further_variables(slip):
    model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=1, premium_rate=3)
    density = model.joint_density()
    assert density.check(density.expr * slip)["closed form"].status == "refuted"


def test_a_break_in_a_formula_for_any_law_is_no_pass():
    psi = lb.CramerLundberg(lb.AnyLaw("f"), arrival_rate=1, premium_rate=c).ruin_probability()
    assert not psi.check(psi.expr * sp.Max(1, u / 10**6))


@pytest.mark.parametrize(
    ("integral", "value", "where"),
    [
        (POISSON, pi / (1 - a**2), {a: (0, R(11, 10))}),
        (Integral(cos(n * s), (s, 0, 2 * pi)), 0, None),
        (Integral(cos(n * s) * sin(9 * s) ** 2, (s, 0, pi)) + 1, 1, {n: (10, oo)}),
        (Integral(sp.Abs(s - a), (s, 0, 1)), a**2 - a + R(1, 2), {a: (0, R(1001, 1000))}),
    ],
    ids=["pole", "standing wave", "resonance", "kink"],
)
def test_an_integral_is_tried_where_it_changes_its_form(integral, value, where):
    assert lb.check_identity(integral, value, where).status == "refuted"


@pytest.mark.parametrize(
    ("integral", "value", "wide", "narrow"),
    [
        (Integral(exp((a - 1) * s), (s, 0, oo)), 1 / (1 - a), R(1001, 1000), 1),
        (Integral(s ** (1 - a), (s, 0, 1)), 1 / (2 - a), R(2001, 1000), R(3, 2)),
        (Integral(exp((a - 10**6) * s), (s, 0, oo)), 1 / (10**6 - a), oo, 10**6),
        (POISSON, pi / (1 - a**2), R(1001, 1000), R(9, 10)),
    ],
    ids=["rate", "power", "far", "pole"],
)
def test_an_integral_passes_only_where_it_converges_to_its_value(integral, value, wide, narrow):
    assert not lb.check_identity(integral, value, {a: (0, wide)}, digits=15)
    assert lb.check_identity(integral, value, {a: (0, narrow)}, digits=15)


def test_an_integral_that_diverges_in_a_corner_of_the_domain_is_no_pass():
    integral = Integral(exp((b - a) * s), (s, 0, oo))
    assert not lb.check_identity(integral, 1 / (a - b), {a: (1, oo), b: (0, R(101, 100))})


INVERSES = [
    (lambda w: sp.asin(sin(w)), pi / 2),
    (lambda w: sp.acos(cos(w)), pi),
    (lambda w: sp.atan(sp.tan(w)), pi / 2),
    (lambda w: sp.log(exp(sp.I * w)) / sp.I, pi),
    (lambda w: -sp.LambertW(-w * exp(-w)), sp.S.One),
    (lambda w: w * sqrt(cos(w) ** 2) / cos(w), pi / 2),
]


@given(st.sampled_from(INVERSES), st.integers(-12, 15))
@settings(max_examples=15)
def test_a_branch_cut_is_found_at_any_scale(inverse, exponent):
    (function, cut), scale = inverse, R(10) ** exponent
    assert not lb.check_identity(function(a / scale), a / scale, {a: (0, oo)})
    assert lb.check_identity(function(a / scale), a / scale, {a: (0, cut * scale * R(9, 10))})


@pytest.mark.parametrize(
    "slip", [sp.sign(10 - z), sp.Min(1, 10**6 / z), sqrt((z - 70) ** 2) / (70 - z)]
)
def test_a_break_in_a_transform_is_found(slip):
    assert lb.check_transform(1 / sqrt(u), sqrt(pi / z) * slip, u, z).status == "refuted"


def test_one_instance_proves_no_law():
    claim = lb.Claim.identity(F(a + b), F(a) * F(b), cases=[{F: lambda v: exp(-v)}])
    assert repr(claim.check()) == "confirmed by exact algebra, for 1 choice of F"
    assert lb.Claim.identity(a + b, 2 * a, cases=[{b: a}]).check().status == "confirmed"
    ledger = lb.Ledger("notes")
    ledger.add("(1)", claim, lb.Claim.identity(a + a, 2 * a))
    text = lb.latex(ledger.verify())
    assert "for 1 choice of F" in text
    assert "proved" not in text.lower()


def test_a_singularity_function_is_the_step_or_the_spike_that_it_stands_for():
    spike = sp.SingularityFunction(u, 2, -1)
    assert not lb.check_identity(Integral(spike, (u, 0, 5)), 0)
    assert not lb.check_transform(spike, 0, u, z)
    assert not lb.Claim.number("0.0", Integral(spike, (u, 0, 5))).check()
    assert lb.check_identity(sp.SingularityFunction(u, 10**6, 1), 0).status == "refuted"
    assert lb.check_transform(sp.SingularityFunction(u, 2, 1), exp(-2 * z) / z**2, u, z)


def test_two_dummies_of_one_name_are_two_symbols():
    first, second = sp.Dummy("a"), sp.Dummy("a")
    assert lb.check_identity(first, second).status == "refuted"
    assert lb.check_identity(first, a).status == "refuted"
    assert lb.check_identity(sp.Abs(first) + second, first + second, {first: (0, 1)})
    assert lb.check_identity(a - sp.Symbol("a", real=True), 0)


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        ((n**2 - 9) / (n - 3), n + 3),
        ((n**2 - m**2) / (n - m), n + m),
        (sp.Abs(a) * sin(a) / a, sp.sign(a) * sin(a)),
        (sp.Max(a, 2) * (a**2 - 4) / (a - 2), sp.Max(a, 2) * (a + 2)),
        (Integral(sin(n * s), (s, 0, pi)) + 1, (1 - cos(n * pi)) / n + 1),
    ],
    ids=str,
)
def test_a_removable_singularity_refutes_nothing(lhs, rhs):
    assert lb.check_identity(lhs, rhs)


def test_a_pole_or_a_wrong_limit_is_not_removable():
    assert not lb.check_identity(
        (a**2 - 9) / (a - 3), sp.Piecewise((7, sp.Eq(a, 3)), (a + 3, True))
    )
    assert not lb.check_identity(sp.Piecewise((1 / (a - 3), sp.Eq(a, 3)), (1, True)), 1)


def test_a_transform_with_a_rounded_constant_is_held_to_the_digits_asked_for():
    f, rounded = exp(-pi * u), 1 / (z + sp.N(pi, 50))
    assert lb.check_transform(f, rounded, u, z).status == "confirmed"
    assert lb.check_transform(exp(-sp.N(pi, 50) * u), 1 / (z + pi), u, z).status == "confirmed"
    assert lb.check_transform(f, rounded, u, z, digits=60).status == "refuted"


@pytest.mark.parametrize(
    ("f", "transform"),
    [
        (exp(3 * u), 1 / sqrt((z - 3) ** 2)),
        (exp(a * u) * sin(u), sp.sign(z - a) / ((z - a) ** 2 + 1)),
        (exp(30 * u) * sin(u) / u, sp.acot(z - 30)),
    ],
    ids=str,
)
def test_a_transform_is_compared_only_where_its_integral_converges(f, transform):
    assert lb.check_transform(f, transform, u, z)


def test_the_claimed_value_of_a_pair_that_is_not_rational_is_the_transform():
    witness = lb.check_transform(1 / sqrt(pi * u), 2 / sqrt(z), u, z).witness
    root = float(sqrt(witness.point[z]))
    assert (float(witness.claimed), float(witness.actual)) == pytest.approx((2 / root, 1 / root))


@pytest.mark.parametrize(
    "case", [{c: 2}, {c: 2, lam: 1, beta: 3}, {c: 2, lam: 1, beta: 3, u: 1}], ids=str
)
def test_a_case_applies_to_both_sides_of_a_solution(case):
    assert lb.Claim.solves(PSI.expr, PSI, cases=[case]).check()
    assert lb.Claim.solves(2 * PSI.expr, PSI, cases=[case]).check().status == "refuted"


def test_a_case_that_breaks_the_conditions_of_a_formula_gets_its_true_value():
    cases = [{c: R(1, 2), lam: 1, beta: 1, u: 3}]
    assert lb.Claim.number("1.00", PSI, cases=cases).check()
    assert lb.Claim.identity(PSI.expr, PSI, cases=cases).check().status == "refuted"


def test_a_case_applies_to_both_sides_of_a_transform():
    for case in ({z: 2}, {u: 5}):
        assert lb.Claim.transform(exp(-u), 1 / (z + 1), u, z, cases=[case]).check()
        assert lb.Claim.transform(exp(-u), 1 / (z + 2), u, z, cases=[case]).check().witness


def test_a_decimal_stays_exact_when_values_are_put_in():
    assert lb.Claim.identity(0.1 * a, a / 10, cases=[{a: R(1, 3)}]).check()
    assert PSI.check(lam / (beta * c) * DECAY * (0.1 * c + 1) / (c + 10) * 10)
    assert PSI.check(sp.Min(lam / (beta * c), sp.N(pi, 50)) * DECAY)


TRUE = [
    (sp.erf(a) + sp.erfc(a), sp.S.One),
    (sp.atan(a) + sp.atan(1 / a), pi / 2),
    (sp.gamma(a + 1) / sp.gamma(a), a),
    (Integral(exp(-s), (s, 0, a)), 1 - exp(-a)),
]
# Each is 1 but for a region near `place`, or beyond it.
SLIPS = [
    lambda v, place: sp.Min(1, place / v),
    lambda v, place: sp.Max(1, place / v),
    lambda v, place: sp.Piecewise((2, sp.Abs(v / place - 1) < R(1, 10**9)), (1, True)),
    lambda v, place: 1 + exp(-(10**12) * (v / place - 1) ** 2),
    lambda v, place: sqrt((place - v) ** 2) / (place - v),
    lambda v, place: sp.asin(sin(v / place)) * place / v,
]
# Each is 1 for all positive v, but for a removable singularity.
ONES = [
    lambda v, place: (v**2 - place**2) / (sp.Abs(v + place) * (v - place)),
    lambda v, place: (sp.Max(v, place) + sp.Min(v, place)) / (v + place),
    lambda v, place: sp.Abs(v - place) ** 2 / sp.expand((v - place) ** 2),
    lambda v, place: (
        sp.log(1 + sp.sinh(v / (v + place)) ** 2) / sp.log(sp.cosh(v / (v + place))) / 2
    ),
    lambda v, place: sp.N(pi, 60) / pi,
]
places = st.builds(lambda k, e: R(k, 3) * R(10) ** e, st.integers(1, 29), st.integers(-7, 7))


@given(st.sampled_from(TRUE), st.sampled_from(SLIPS), places)
@settings(max_examples=25)
def test_a_planted_slip_never_passes(pair, slip, place):
    assert not lb.check_identity(pair[0] * slip(a, place), pair[1], {a: (0, oo)})


@given(st.sampled_from([lam, beta, c, u]), st.sampled_from(SLIPS), places)
@settings(max_examples=8)
def test_a_slip_planted_in_a_formula_never_passes(symbol, slip, place):
    assert not PSI.check(PSI.expr * slip(symbol, place))["closed form"]


@given(st.sampled_from(TRUE), st.sampled_from(ONES), places)
@settings(max_examples=25)
def test_a_rewritten_identity_is_never_refuted(pair, one, place):
    assert lb.check_identity(pair[0] * one(a, place), pair[1], {a: (0, oo)}).status != "refuted"


SLOW_TAILS = {
    "power": (s ** R(-11, 10), 1, oo, 10),
    "slower power": (s ** R(-101, 100), 1, oo, 100),
    "slowest power": (s ** R(-1001, 1000), 1, oo, 1000),
    "with a logarithm": (sp.log(s) * s ** R(-11, 10), 1, oo, 100),
    "logarithmic": (1 / (s * sp.log(s) ** 3), sp.E, oo, R(1, 2)),
    "faint": (exp(1 - s) + s ** R(-10001, 10000) / 10**25, 1, oo, 1 + R(1, 10**21)),
    "cancelling": (s ** R(-1, 10) - (s + 1) ** R(-1, 10), 0, oo, R(10, 9)),
    "at 0": (s ** R(-999, 1000), 0, 1, 1000),
    "at 1": ((1 - s) ** R(-9, 10), 0, 1, 10),
}


@pytest.mark.parametrize(("f", "lower", "upper", "value"), SLOW_TAILS.values(), ids=SLOW_TAILS)
def test_the_error_of_a_slow_tail_holds_its_value(f, lower, upper, value):
    with contextlib.suppress(lb.PrecisionError), precision(128):
        assert enclose(Integral(f, (s, lower, upper))).overlaps(enclose(sp.S(value)))
    assert lb.check_identity(Integral(f, (s, lower, upper)), value).status != "refuted"


def test_a_slow_power_is_integrated_to_all_digits():
    assert lb.check_identity(Integral(s ** R(-11, 10), (s, 1, oo)), 10)
    assert lb.check_identity(Integral(s ** R(-11, 10), (s, 1, oo)), "9.9999").status == "refuted"


@pytest.mark.parametrize("faint", [1 / s, s], ids=str)
def test_a_faint_divergent_tail_is_no_pass(faint):
    assert not lb.check_identity(Integral(exp(1 - s) + faint / 10**100, (s, 1, oo)), 1)
