"""The kinds of input on which SymPy or mpmath hangs, or is silently wrong."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb

u, z, a, b, c = sp.symbols("u z a b c")
SMALL = st.integers(-3, 3)
GENERIC = {
    F: lb.inverse_laplace(F, z, u)
    for F in (
        1 / (z**2 + a * z + b),
        z / (z**2 + a * z + b) ** 2,
        1 / ((z + a) * (z + b) * (z + c)),
    )
}


@given(st.sampled_from(list(GENERIC)), SMALL, SMALL, SMALL)
def test_symbolic_coefficients_hold_for_all_values(F, first, second, third):
    values = {a: 2 * first, b: second * abs(second), c: third}
    transform = sp.lambdify(z, F.subs(values), "mpmath")
    with mpmath.workdps(40):
        expected = mpmath.invertlaplace(transform, mpmath.mpf(1) / 3, method="talbot")
    value = sp.N(GENERIC[F].subs(values).subs(u, sp.Rational(1, 3)), 20)
    assert float(value) == pytest.approx(float(expected), rel=1e-14)


@pytest.mark.parametrize(
    ("F", "f"),
    [
        (1 / (z**2 + 0.6 * z + 0.09), u * sp.exp(-3 * u / 10)),
        (z / (z**4 + 8 * z**2 + 16), u * sp.sin(2 * u) / 4),
        (1 / (z**2 + 2 * sp.sqrt(2) * z + 2), u * sp.exp(-sp.sqrt(2) * u)),
    ],
)
def test_hidden_repeated_poles(F, f):
    assert lb.inverse_laplace(F, z, u) == f


@pytest.mark.parametrize(
    ("F", "values"),
    [
        ((sp.exp(z) + 1) * sp.exp(-z) / z, [1, 2, 2]),
        (sp.cosh(z) * sp.exp(-2 * z) / z, [0, 0.5, 1]),
        (3**-z / z, [0, 1, 1]),
        ((1 - sp.exp(-3 * z)) / (z * (1 - sp.exp(-z))), [1, 2, 3]),
    ],
)
def test_delays_however_they_are_written(F, values):
    f = lb.inverse_laplace(F, z, u)
    assert [float(f.subs(u, sp.Rational(k, 2))) for k in (1, 3, 7)] == values


@pytest.mark.parametrize(
    ("F", "at", "value"),
    [(sp.tanh(z / 2) / z, 7.3, -1), (1 / (z + sp.exp(-z)), 2.5, -0.375), (sp.exp(-z) / z**2, 1, 0)],
)
def test_inversion_with_delays_in_a_denominator_and_at_a_kink(F, at, value):
    assert float(lb.invert(F, z, at)) == pytest.approx(value, abs=1e-15)


def test_symbolic_breaks_in_any_order():
    F = lb.laplace(sp.Heaviside(u - a) * sp.Heaviside(b - u), u, z)
    for values in ({a: 1, b: 2}, {a: 2, b: 1}, {a: -1, b: 2}):
        low, high = max(values[a], 0), values[b]
        expected = max(sp.exp(-low) - sp.exp(-high), 0)
        assert sp.simplify(F.subs(values).subs(z, 1) - expected) == 0


@pytest.mark.parametrize(
    "gap",
    [
        sp.Abs(a) - a,
        sp.Max(0, sp.Rational(1, 10**12) - sp.Abs(a - sp.pi)),
        sp.Piecewise((1, sp.Abs(a - b) < 1e-9), (0, True)),
        sp.Piecewise((1, sp.Eq(a, 7)), (0, True)),
        sp.Rational(1, 10**90),
    ],
    ids=str,
)
def test_a_claim_that_is_nearly_true_is_refuted(gap):
    assert lb.check_identity(sp.exp(a) + gap, sp.exp(a)).status == "refuted"


@pytest.mark.parametrize(
    ("f", "F"),
    [
        (sp.exp(u) * sp.erfc(sp.sqrt(u)), 1 / (sp.sqrt(z) * (sp.sqrt(z) + 1))),
        (sp.besselj(0, 2 * sp.sqrt(u)), sp.exp(-1 / z) / z),
        (sp.besselk(0, u), sp.acosh(z) / sp.sqrt(z**2 - 1)),
    ],
    ids=str,
)
def test_pairs_that_are_not_rational(f, F):
    assert lb.check_transform(f, F, u, z).status == "confirmed"
    assert lb.check_transform(f, F * (1 + sp.Rational(1, 10**25)), u, z).status == "refuted"


@pytest.mark.parametrize(("power", "status"), [(8, "proved"), (60, "confirmed")])
def test_the_size_of_the_algebra_decides_between_a_proof_and_a_sample(power, status):
    total = sum(sp.symbols("a:f"))
    assert lb.check_identity((2 * total) ** power, 2**power * total**power).status == status


def test_nested_functions_and_fractions_are_not_multiplied_out_without_end():
    waves = fraction = a
    for _ in range(24):
        waves, fraction = sp.sin(waves), 1 / (2 + fraction)
    assert lb.check_identity(sp.sin(2 * waves), 2 * sp.sin(waves) * sp.cos(waves))
    assert lb.check_identity(1 / (2 + fraction), sp.cancel(1 / (2 + fraction))).status == "proved"


MANY = sp.symbols("a:12")


@pytest.mark.parametrize(
    "call",
    [
        lambda: lb.laplace(sp.prod(sp.sin(k * u) for k in MANY), u, z),
        lambda: lb.laplace((sp.sin(u) + sp.cos(sp.sqrt(2) * u) + sp.exp(u)) ** 12, u, z),
        lambda: lb.inverse_laplace(1 / sp.prod(z + k for k in MANY), z, u),
        lambda: lb.inverse_laplace(1 / sp.prod(z**2 + k * z + a for k in MANY[:3]), z, u),
        lambda: lb.inverse_laplace(1 / (z**200 + a * z + 1), z, u),
        lambda: lb.partial_fractions((z**2 + z + 1) ** -900, z),
        lambda: lb.solve_renewal(sp.Matrix(8, 8, sp.symbols("h:64")) / (z + 1), [1 / z] * 8, z, u),
    ],
)
def test_algebra_that_would_take_minutes_is_refused_by_its_size(call):
    with pytest.raises(lb.ModelError, match="the limit is"):
        call()


def test_a_sum_of_fractions_with_many_symbols():
    f = lb.inverse_laplace(sum(1 / (z + k) for k in MANY[:5]), z, u)
    assert f == sum(sp.exp(-k * u) for k in MANY[:5])


@pytest.mark.parametrize(
    "tool",
    [
        lambda F: lb.inverse_laplace(F, z, u),
        lambda F: lb.partial_fractions(F, z),
        lambda F: lb.invert(F, z, 1),
        lambda F: lb.check_identity(F, z),
        lambda F: lb.check_transform(u, F, u, z),
        lambda F: lb.solve_renewal([[0]], [F], z, u),
    ],
)
def test_input_past_a_limit_is_refused(tool):
    nested = z
    for _ in range(80):
        nested = 1 / (1 + nested)
    for F in (nested, (z + 1) ** -(10**7)):
        with pytest.raises(lb.ModelError, match="the limit is"):
            tool(F)
