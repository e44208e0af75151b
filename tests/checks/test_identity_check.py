import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb

R = sp.Rational
a, b, s = sp.symbols("a b s")
TINY = R(1, 10**90)


def box(symbol, start, width):
    return sp.Piecewise((1, (symbol > start) & (symbol < start + width)), (0, True))


def assert_refuted_with_a_true_witness(lhs, rhs, where=None):
    verdict = lb.check_identity(lhs, rhs, where)
    assert verdict.status == "refuted"
    assert not verdict
    gap = sp.N((lhs - rhs).subs(verdict.witness.point).doit(), 20, maxn=1000)
    assert gap != 0
    assert abs(sp.sympify(verdict.witness.gap) - gap) < 1e-6 * abs(gap)
    return verdict.witness


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        ((a + b) ** 2, a**2 + 2 * a * b + b**2),
        (sp.sin(a + b), sp.sin(a) * sp.cos(b) + sp.cos(a) * sp.sin(b)),
        (1 / (a - 1) - 1 / (a + 1), 2 / (a**2 - 1)),
        ((a + 0.1) * (a + 0.2), a**2 + 0.3 * a + 0.02),
        (0.5, "1/2"),
        (sp.Symbol("a", positive=True) + 1, a + 1),
    ],
    ids=str,
)
def test_algebra_proves_an_identity(lhs, rhs):
    assert lb.check_identity(lhs, rhs).status == "proved"


@pytest.mark.parametrize(
    ("lhs", "rhs", "where"),
    [
        (sp.atan(a) + sp.atan(1 / a), sp.pi / 2, {a: (0, sp.oo)}),
        (sp.gamma(a) * sp.gamma(1 - a), sp.pi / sp.sin(sp.pi * a), {a: (0, 1)}),
        (sp.Max(a, b) + sp.Min(a, b), a + b, None),
        (sp.Abs(a - b), b - a, {b: (0, 1), a: (0, b)}),
        (sp.Integral(sp.exp(-a * s), (s, 0, sp.oo)), 1 / a, {a: (0, sp.oo)}),
        (4 * sp.atan(R(1, 5)) - sp.atan(R(1, 239)) - sp.pi / 4, 0, None),
    ],
    ids=["arctangents", "reflection", "switches", "nested domain", "integral", "zero"],
)
def test_numbers_confirm_what_algebra_cannot_prove(lhs, rhs, where):
    verdict = lb.check_identity(lhs, rhs, where)
    assert (verdict.status, verdict.digits) == ("confirmed", 30)
    assert verdict.points >= 1


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (sp.sqrt(a**2), a),
        (sp.Abs(a), -a),
        (sp.atan(a) + sp.atan(1 / a), sp.pi / 2),
        (sp.log(a * b), sp.log(a) + sp.log(b)),
        (sp.sqrt(a) * sp.sqrt(b), sp.sqrt(a * b)),
    ],
    ids=str,
)
def test_a_claim_that_is_false_for_one_sign_is_refuted(lhs, rhs):
    assert_refuted_with_a_true_witness(lhs, rhs)


def test_assumptions_narrow_the_domain():
    positive, whole = sp.Symbol("c", positive=True), sp.Symbol("n", integer=True)
    assert lb.check_identity(sp.atan(positive) + sp.atan(1 / positive), sp.pi / 2)
    assert lb.check_identity(sp.cos(sp.pi * whole / 2) ** 2, (1 + (-1) ** whole) / 2)


@pytest.mark.parametrize(
    "error",
    [
        box(a, R(1234, 1000), R(1, 10**12)),
        box(a, -(10**9), R(1)),
        sp.Max(0, R(1, 10**9) - sp.Abs(a - sp.sqrt(2))),
        sp.Min(a, 10**12) - a,
        sp.Heaviside(a - 7) - sp.Heaviside(a - 7 - TINY),
        sp.Piecewise((1, sp.Eq(a, 3)), (0, True)),
        sp.Max(0, TINY - (a - 3) ** 2),
        box(a, 2, R(1, 10**6)) * box(b, -5, R(1, 10**6)),
        box(a - b, 1, R(1, 10**9)),
        sp.exp(-(10**6) * (a - 50) ** 2),
    ],
    ids=[
        "box",
        "distant box",
        "tent",
        "distant cap",
        "steps",
        "single point",
        "parabola",
        "small square",
        "diagonal strip",
        "smooth peak",
    ],
)
def test_a_claim_that_is_false_in_a_narrow_region_is_refuted(error):
    assert lb.check_identity(sp.exp(-(a**2)) + error, sp.exp(-(a**2))).status == "refuted"


@pytest.mark.parametrize(
    ("lhs", "rhs", "where"),
    [
        (sp.sqrt((a - 10**5) ** 2), 10**5 - a, None),
        (sp.sqrt((a - R(1, 10**12)) ** 2), a - R(1, 10**12), {a: (0, 1)}),
    ],
    ids=["far out", "near the limit"],
)
def test_a_kink_written_as_a_square_root_is_found(lhs, rhs, where):
    assert_refuted_with_a_true_witness(lhs, rhs, where)


def test_a_narrow_region_is_found_in_a_claim_with_an_integral():
    claimed = sp.Piecewise((0, a < R(1, 10**12)), (a**2 / 2, True))
    assert_refuted_with_a_true_witness(claimed, sp.Integral(s, (s, 0, a)), {a: (0, 1)})


def test_a_smooth_peak_on_an_identity_that_algebra_cannot_cancel_is_no_pass():
    peak = sp.exp(-(10**6) * (a - 50) ** 2)
    assert not lb.check_identity(sp.erf(a) + sp.erfc(a) + peak, 1)


@pytest.mark.parametrize(
    "spike", [sp.DiracDelta(a - 77), sp.KroneckerDelta(sp.Symbol("n", integer=True), 77)], ids=str
)
def test_a_spike_is_not_confirmed_to_vanish(spike):
    assert not lb.check_identity(spike, 0)


def test_a_narrow_region_is_found_among_whole_numbers():
    n = sp.Symbol("n", integer=True)
    claimed = n + sp.Piecewise((1, (n > 70_000) & (n < 70_003)), (0, True))
    assert_refuted_with_a_true_witness(claimed, n)


@given(st.fractions(-1000, 1000, max_denominator=50), st.integers(0, 60))
def test_the_witness_lies_in_the_region_where_the_claim_fails(start, exponent):
    start, width = R(start), R(1, 10**exponent)
    witness = lb.check_identity(a + box(a, start, width), a).witness
    assert start < witness.point[a] < start + width


def test_an_error_outside_the_domain_does_not_count():
    assert lb.check_identity(a + box(a, 1, R(1, 1000)), a, where={a: (0, 1)})


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (sp.exp(a) + TINY, sp.exp(a)),
        (sp.exp(a) * (1 + TINY), sp.exp(a)),
        (TINY * a, 2 * TINY * a),
        (TINY * sp.sin(a), sp.S.Zero),
        (sp.sin(a) ** 2 + sp.cos(a) ** 2 + TINY, sp.S.One),
        (sp.erf(a) + sp.erfc(a) + TINY, sp.S.One),
        (4 * sp.atan(R(1, 5)) - sp.atan(R(1, 239)) - sp.pi / 4 + TINY, sp.S.Zero),
        (sp.exp(sp.pi * sp.sqrt(163)), R(262537412640768744)),
    ],
    ids=["added", "factor", "both tiny", "against zero", "trigonometric", "erf", "zero", "almost"],
)
def test_a_claim_that_is_false_at_a_tiny_scale_is_refuted(lhs, rhs):
    assert_refuted_with_a_true_witness(lhs, rhs)


def test_a_tiny_float_is_not_absorbed():
    assert lb.check_identity(sp.exp(a) + 1e-90, sp.exp(a)).status == "refuted"


@pytest.mark.parametrize("scale", [1, TINY], ids=["unit", "tiny"])
def test_an_integral_is_held_to_thirty_relative_digits(scale):
    integral = sp.Integral(scale * sp.exp(-s), (s, 0, sp.oo))
    assert lb.check_identity(integral, scale)
    assert lb.check_identity(integral, scale * (1 + R(1, 10**28))).status == "refuted"


def test_a_tiny_number_is_not_confirmed_as_an_integral_that_vanishes():
    assert not lb.check_identity(sp.Integral(sp.sin(s), (s, 0, 2 * sp.pi)), TINY)


def test_a_rounded_constant_is_held_to_the_digits_asked_for():
    assert lb.check_identity(sp.N(sp.pi, 50), sp.pi).status == "confirmed"
    assert lb.check_identity(sp.N(sp.pi, 50), sp.pi, digits=60).status == "refuted"
    assert lb.check_identity(3.141592653589793, sp.pi).status == "refuted"


@pytest.mark.parametrize(
    ("lhs", "rhs"),
    [
        (sp.nan, sp.nan),
        (sp.zoo, sp.zoo),
        (sp.Function("f")(a), sp.Function("g")(a)),
        (sp.Function("f")(a).diff(a), a),
        (sp.Integral(1 / s, (s, 0, 1)), sp.Integral(2 / s, (s, 0, 1))),
        (sp.Sum(1 / s, (s, 1, sp.oo)), 1),
        (sp.Piecewise((a, a < 5)), a),
        (1 / (sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1), 2 / (sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1)),
        (sp.floor(a + R(1, 10**12)), sp.floor(a)),
        (sp.Max(sp.sin(a), -1 + TINY), sp.sin(a)),
    ],
    ids=[
        "nan",
        "complex infinity",
        "unknown functions",
        "unknown derivative",
        "divergent integrals",
        "divergent sum",
        "partly undefined",
        "division by a hidden zero",
        "endless jumps",
        "endless kinks",
    ],
)
def test_what_cannot_be_evaluated_is_never_a_pass(lhs, rhs):
    verdict = lb.check_identity(lhs, rhs)
    assert not verdict
    assert verdict.witness or verdict.reason


def test_an_undefined_side_is_shown_as_such():
    witness = lb.check_identity(sp.Piecewise((a, a < 0)), a).witness
    assert mpmath.isnan(witness.claimed)
    assert "claimed undefined" in str(witness)


def test_a_check_is_repeatable():
    assert lb.check_identity(a * b, a + b) == lb.check_identity(a * b, a + b)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({a: (1, 0)}, "empty"),
        ({a: (1, 1)}, "empty"),
        ({a: (0, 1), b: (a + 1, a)}, "empty"),
        ({a: (0, float("nan"))}, "NaN"),
        ({a: 1}, "pair"),
        ([(0, 1)], "where"),
        ({a: (0, b), b: (0, a)}, "listed before"),
    ],
    ids=str,
)
def test_a_bad_domain_is_a_model_error(where, message):
    with pytest.raises(lb.ModelError, match=message):
        lb.check_identity(a + b, b + a, where=where)


def test_a_domain_that_assumptions_leave_empty_is_a_model_error():
    positive, whole = sp.Symbol("c", positive=True), sp.Symbol("n", integer=True)
    with pytest.raises(lb.ModelError, match="empty"):
        lb.check_identity(positive, positive, where={positive: (-2, -1)})
    with pytest.raises(lb.ModelError, match="empty"):
        lb.check_identity(whole, whole, where={whole: (0, 1)})


@pytest.mark.parametrize(
    "peak",
    [
        (a - 50) * sp.exp(-(10**6) * (a - 50) ** 2),
        sp.exp(-(10**6) * (a - 50) ** 4),
        sp.exp(-(10**6) * ((a - 50) ** 2 + (b - 50) ** 2)),
    ],
    ids=["odd", "flat", "in two symbols"],
)
def test_a_smooth_peak_of_any_shape_is_refuted(peak):
    assert_refuted_with_a_true_witness(sp.erf(a) + sp.erfc(a) + peak, sp.S.One)


def test_a_short_negative_part_of_the_domain_is_sampled():
    lhs = sp.atan(a) + sp.atan(1 / a)
    assert_refuted_with_a_true_witness(lhs, sp.pi / 2, {a: (-R(1, 1000), sp.oo)})


def test_zero_over_zero_is_undefined_at_a_kink():
    assert mpmath.isnan(lb.check_identity(sp.Abs(a) / a, sp.sign(a)).witness.claimed)


def test_an_unevaluated_derivative_is_taken():
    assert lb.check_identity(sp.Derivative(sp.sin(a), a), sp.cos(a))
