"""Series, limits, improper integrals, steps and impulses: right ones pass, and wrong ones do
not."""

import pytest
import sympy as sp
from flint import acb, arb
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Derivative, Integral, Limit, Product, Sum, cos, exp, floor, log, oo, pi, sin

import lundberg as lb
from lundberg import u
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision
from lundberg.symbolic.numbers.functions import OF_WHOLE_NUMBERS

R, delta = sp.Rational, sp.DiracDelta
a, b, x, N = sp.symbols("a b x N")
j, k = sp.symbols("j k", integer=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
TO_INFINITY, LINE = (k, 1, oo), (x, -oo, oo)

TRUE = {
    "geometric": (Sum(k * a**k, TO_INFINITY), a / (1 - a) ** 2, abs(a) < 1),
    "power": (Sum((k + 1) ** -a, TO_INFINITY), sp.zeta(a) - 1, a > 1),
    "alternating": (
        Sum((-1) ** k * log(k) / k, TO_INFINITY),
        log(2) * (sp.EulerGamma - log(2) / 2),
        None,
    ),
    "fourier": (Sum(cos(k) / k**2, TO_INFINITY), pi**2 / 6 - pi / 2 + R(1, 4), None),
    "periodic": (Sum((sp.Mod(k + 1, 3) - 1) / k, TO_INFINITY), pi / sp.sqrt(27), None),
    "cancelling": (Sum(1 / k - log(1 + 1 / k), TO_INFINITY), sp.EulerGamma, None),
    "no majorant": (Sum(sp.fibonacci(k) / 3**k, TO_INFINITY), R(3, 5), None),
    "both ways": (Sum(1 / (1 + k**2), (k, -oo, oo)), pi * sp.coth(pi), None),
    "product": (Product(1 + 1 / k**2, TO_INFINITY), sp.sinh(pi) / pi, None),
    "binomial": (Sum(sp.binomial(N, k) * a**k * b ** (N - k), (k, 0, N)), (a + b) ** N, None),
    "3F2": (sp.hyper((1, 1, 1), (2, 2), 1), pi**2 / 6, None),
    "limit": (Limit((1 - a / x) ** x, x, oo), exp(-a), None),
    "cancelling limit": (Limit((sin(x) - x) / x**3, x, 0, "+-"), R(-1, 6), None),
    "limit of a sum": (Limit(Sum(1 / (n + k), (k, 1, n)), n, oo), log(2), None),
    "symbolic order": (Derivative(x * exp(x), (x, n)), (x + n) * exp(x), None),
    "no closed slope": (sp.Subs(Derivative(sp.zeta(x), x), x, -2), -sp.zeta(3) / (4 * pi**2), None),
    "gamma density": (
        Integral(x ** (a - 1) * exp(-b * x), (x, 0, oo)),
        sp.gamma(a) / b**a,
        [a > 0, b > 0],
    ),
    "singular ends": (
        Integral((1 - x**2) ** R(-999, 1000), (x, -1, 1)),
        sp.beta(R(1, 2), R(1, 1000)),
        None,
    ),
    "whole line": (Integral(exp(x - exp(x)) * x, LINE), -sp.EulerGamma, None),
    "waves": (Integral(x * sin(2 * x) / (1 + x**2), LINE), pi * exp(-2), None),
    "chirp": (Integral(cos(x**3), (x, 0, oo)), sp.gamma(R(4, 3)) * sp.sqrt(3) / 2, None),
    "bessel": (Integral(sp.besselj(1, x) / x, (x, 0, oo)), sp.S.One, None),
    "wild end": (Integral(sin(1 / x), (x, 0, 1)), sin(1) - sp.Ci(1), None),
    "periodic kinks": (Integral(abs(cos(x)), (x, 0, 3 * pi)), R(6), None),
    "steps": (Integral(x * floor(2 * x), (x, 0, 2)), R(17, 4), None),
    "sifting": (Integral(exp(x) * delta(2 * x - a, 1), LINE), -exp(a / 2) / 4, None),
    "impulse": (x**2 * delta(x - a), a**2 * delta(x - a), None),
    "slope of a step": (
        Derivative(x * sp.Heaviside(x - 2), x),
        sp.Heaviside(x - 2) + 2 * delta(x - 2),
        None,
    ),
    "floor": (floor(a) + floor(a + R(1, 2)), floor(2 * a), None),
    "mod": (sp.Mod(k**3, 6), sp.Mod(k, 6), None),
}


@pytest.mark.parametrize(("left", "right", "where"), TRUE.values(), ids=TRUE)
def test_a_true_statement_is_upheld_and_a_near_one_refuted(left, right, where):
    assert lb.check_identity(left, right, where)
    assert lb.check_identity(left, right * R(10**6 + 1, 10**6), where).status == "refuted"


@pytest.mark.parametrize("in_sums", [False, True], ids=["incomplete gamma", "inner sum"])
def test_the_pollaczek_khinchine_series(in_sums):
    c = sp.Symbol("c", positive=True)
    psi = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c).ruin_probability()
    tail = sp.uppergamma(k, u) / sp.gamma(k)
    tail = Sum(exp(-u) * u**j / sp.factorial(j), (j, 0, k - 1)) if in_sums else tail
    right, wrong = (
        lb.Claim.identity(
            Sum((1 - 1 / c) * tail / c**k, (k, first, oo)), psi, where=[*psi.conditions, u >= 0]
        )
        for first in (1, 2)
    )
    assert right.check()
    assert (wrong.check().status, wrong.check().error) == ("refuted", "proved")


def test_a_verdict_on_a_series_says_whether_its_tail_is_proved():
    terms = {2**-k: 1, 1 / (k * (k + 1)): 1}
    errors = [
        lb.check_identity(Sum(term, TO_INFINITY), total).error for term, total in terms.items()
    ]
    assert errors == ["proved", "estimated"]


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (Sum(1 / k, TO_INFINITY), 5),
        (Sum(2**k, TO_INFINITY), -2),
        (Sum((-1) ** k, TO_INFINITY), R(-1, 2)),
        (Sum(1 / ((k + 1) * log(k + 1)), TO_INFINITY), 3),
        (Integral(1 / x, (x, 0, 1)), 0),
        (Limit(abs(x) / x, x, 0, "+-"), 1),
        (Sum(1 / k**2, TO_INFINITY), oo),
        (Limit(log(x), x, 0), oo),
    ],
    ids=str,
)
def test_proved_divergence_refutes(left, right):
    assert lb.check_identity(left, right).status == "refuted"


@pytest.mark.parametrize(
    ("left", "right", "where"),
    [
        (Sum(a**k, TO_INFINITY), a / (1 - a), {a: (0, R(1001, 1000))}),
        (Sum(k**-a, TO_INFINITY), sp.zeta(a), a > R(999, 1000)),
        (Sum(sin(k * a) / k, TO_INFINITY), (pi - a) / 2, {a: (0, R(63, 10))}),
        (Sum(sin(k), TO_INFINITY), sp.cot(R(1, 2)) / 2, None),
        (Sum(2**-k + 1 / (k * 10**100), TO_INFINITY), 1, None),
        (Sum(2**-k + exp(-((k - 700) ** 2)), TO_INFINITY), 1, None),
        (Integral(sin(x), (x, 0, oo)), 1, None),
        (Integral(sin(x) * cos(a * x) / x, (x, 0, oo)), pi / 2, {a: (0, R(1001, 1000))}),
        (Integral(x / (1 + x**2), LINE), 0, None),
        (Integral(delta(x), (x, 0, 1)), 1, None),
        (Limit(sin(pi * x), x, oo), 0, None),
        (Limit(a**x, x, oo), 0, {a: (0, R(1001, 1000))}),
        (sp.ceiling(a), floor(a) + 1, None),
        (Sum(k, (k, 1, n)), sp.Max(1, n * (n + 1) / 2), None),
    ],
    ids=str,
)
def test_what_fails_only_somewhere_or_only_in_the_limit_is_no_pass(left, right, where):
    assert not lb.check_identity(left, right, where)


def test_a_product_that_cannot_be_evaluated_is_not_said_to_diverge():
    assert lb.check_identity(Product(1 - 1 / (k + 1), TO_INFINITY), 0).status != "refuted"


def test_a_series_that_converges_somewhere_only_lacks_a_condition():
    verdict = lb.check_identity(Sum(a**k, TO_INFINITY), a / (1 - a), a > 0)
    assert verdict.status == "undecided"
    assert "diverges" in verdict.reason


fractions = st.builds(R, st.integers(-40, 40), st.integers(1, 41))
slips = st.sampled_from([0, R(1, 1000), R(1, 10**20)])


@settings(max_examples=15)
@given(fractions, fractions, st.integers(0, 3), slips)
def test_a_telescoping_series_is_right_or_undecided(ratio, power, shift, slip):
    size = ratio**k * (k + shift) ** power
    converges = abs(ratio) < 1 or (abs(ratio) == 1 and power < 0)
    series = Sum(size - size.subs(k, k + 1), TO_INFINITY)
    verdict = lb.check_identity(series, size.subs(k, 1) + slip * abs(size.subs(k, 1)))
    if ratio and (slip or (not converges and series.function != 0)):
        assert not verdict
    elif converges:
        assert verdict.status != "refuted"


@settings(max_examples=10)
@given(st.integers(1, 39), st.integers(-12, 12), slips)
def test_an_oscillating_integral_is_right_or_undecided_at_any_scale(tenths, exponent, slip):
    power, scale = R(tenths, 41), R(10) ** exponent
    integral = Integral(x ** (power - 1) * cos(scale * x), (x, 0, oo))
    value = sp.gamma(power) * cos(pi * power / 2) / scale**power
    verdict = lb.check_identity(integral, value * (1 + slip))
    assert not verdict if slip else verdict.status != "refuted"


@settings(max_examples=10)
@given(st.integers(1, 30), st.integers(-30, 30), slips)
def test_a_rewritten_limit_is_right_or_undecided(order, exponent, slip):
    rate = R(10) ** exponent
    limit = Limit((exp(rate * x**order) - 1 - rate * x**order) / x ** (2 * order), x, 0)
    verdict = lb.check_identity(limit, rate**2 / 2 * (1 + slip))
    assert not verdict if slip else verdict.status != "refuted"


WITH_MORE = {sp.gegenbauer: 2, sp.jacobi: 3, sp.assoc_laguerre: 2, sp.hermite_prob: 1}
WITH_MORE |= {sp.jn: 1, sp.yn: 1}
SYMBOLS = (sp.jacobi_symbol, sp.kronecker_symbol, sp.legendre_symbol)
CALLS = [f(k, *[a] * WITH_MORE.get(f, 0), *[7] * (f in SYMBOLS)) for f in OF_WHOLE_NUMBERS]
CALLS += [sp.bernoulli(k, a), sp.euler(k, a), sp.divisor_sigma(k, 2), sp.stieltjes(k, a + 1)]


@pytest.mark.parametrize("call", CALLS, ids=str)
def test_a_function_of_whole_numbers_agrees_with_sympy(call):
    function, compared = ball_function(call), 0
    points = [(1, R(-3, 7)), (2, R(7, 5)), (-3, R(2)), (0, R(2)), (5, R(1, 3)), (6, R(-2))]
    for whole, other in points[: 2 if call.has(sp.stieltjes) else None]:
        with precision(80):
            ball = function({k: enclose(sp.S(whole)), a: enclose(other)})
        if ball.is_finite():
            value = sp.expand_func(call.subs(k, whole)).subs(a, other)
            expected = complex(value.evalf(6 if call.has(sp.stieltjes) else 15))
            slack = 1e-5 if call.has(sp.stieltjes) else 1e-13
            assert complex(ball) == pytest.approx(expected, rel=slack, abs=slack)
            compared += 1
    assert compared >= 2
    assert not function({k: enclose(R(1, 2)), a: enclose(R(1, 3))}).is_finite()


@pytest.mark.parametrize("function", [sp.besseli, sp.besselk, sp.expint])
def test_a_monotone_function_is_enclosed_over_a_wide_ball(function):
    call = function(R(3, 2), a)
    with precision(80):
        wide = ball_function(call)({a: acb(arb(140, 9))})
        assert all(wide.contains(enclose(call.subs(a, inner))) for inner in (132, 140, 148))
