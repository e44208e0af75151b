import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u, z
from lundberg.symbolic.exppoly.rational import RationalFunction

R = sp.Rational
a, b = sp.symbols("a b")
CUBIC = z**3 + 2 * z**2 + 3 * z + 1

small = st.fractions(-3, 3, max_denominator=3).map(R)
poles = st.dictionaries(small, st.integers(1, 3), min_size=1, max_size=3)
waves = st.builds(
    lambda c, k, r, w, wave: c * u**k * sp.exp(r * u) * wave(w * u),
    small,
    st.integers(0, 1),
    small,
    st.integers(0, 2),
    st.sampled_from([sp.sin, sp.cos]),
)


def by_matrix_exponential(F, point):
    """The inverse transform as the impulse response of the companion matrix: it needs no roots."""
    with mpmath.workdps(60):
        top, bottom = (
            [mpmath.mpf(sp.N(c, 60)) for c in sp.Poly(part, z).all_coeffs()[::-1]]
            for part in sp.fraction(sp.together(F))
        )
        order = len(bottom) - 1
        companion = mpmath.zeros(order)
        for k in range(order):
            companion[order - 1, k] = -bottom[k] / bottom[-1]
            if k:
                companion[k - 1, k] = 1
        flow = mpmath.expm(companion * mpmath.mpf(sp.N(point, 60)))
        return sp.Float(sum(c * flow[k, order - 1] for k, c in enumerate(top)) / bottom[-1], 60)


def assert_close(value, expected, digits=30):
    value, expected = sp.N(value, digits + 10), sp.N(expected, digits + 10)
    assert value.is_finite
    assert abs(value - expected) <= R(1, 10**digits) * abs(expected)


TABLE = [
    (sp.S.Zero, sp.S.Zero),
    (sp.S.One, 1 / z),
    (u**3, 6 / z**4),
    (u * sp.exp(2 * u), 1 / (z - 2) ** 2),
    (sp.exp(-u) * sp.cos(3 * u), (z + 1) / ((z + 1) ** 2 + 9)),
    (sp.sin(u) - u * sp.cos(u), 2 / (z**2 + 1) ** 2),
    (sp.sin(sp.sqrt(2) * u), sp.sqrt(2) / (z**2 + 2)),
    (u * sp.exp(-sp.pi * u), 1 / (z + sp.pi) ** 2),
    (b * u**2 * sp.exp(-a * u), 2 * b / (z + a) ** 3),
]


@pytest.mark.parametrize(("f", "F"), TABLE, ids=str)
def test_textbook_pairs_both_ways(f, F):
    assert sp.cancel(lb.laplace(f, u, z) - F) == 0
    assert sp.expand(lb.inverse_laplace(F, z, u) - f) == 0


@pytest.mark.parametrize(
    ("f", "kinks"),
    [
        (sp.sin(u + 1) ** 2, []),
        (u * sp.cosh(u) + 2**u, []),
        (sp.Min(u, 2), [2]),
        (sp.Max(u - 1, 0) * sp.exp(-u), [1]),
        (sp.Abs(u**2 - 4), [2]),
        (sp.Abs(sp.Abs(u - 2) - 1), [1, 2, 3]),
        (sp.Heaviside(u - 1.5) * sp.cos(u), [1.5]),
        (sp.Piecewise((u, (u > 1) & (u < 3)), (0, True)), [1, 3]),
        (sp.sign(u - 1) + sp.Heaviside(u + 1), [1]),
    ],
    ids=str,
)
def test_laplace_agrees_with_quadrature(f, kinks):
    with mpmath.workdps(30):
        integrand = sp.lambdify(u, f * sp.exp(-3 * u), "mpmath")
        expected = sp.Float(mpmath.quad(integrand, [0, *kinks, 10, 40]), 30)
    assert_close(lb.laplace(f, u, z).subs(z, 3), expected, digits=24)


@given(waves)
def test_inverse_undoes_the_transform(f):
    assert sp.expand(lb.inverse_laplace(lb.laplace(f, u, z), z, u) - f) == 0


@given(waves)
def test_transform_of_the_derivative(f):
    gap = lb.laplace(f.diff(u), u, z) - z * lb.laplace(f, u, z) + f.subs(u, 0)
    assert [gap.subs(z, point) for point in (4, 7, R(31, 5))] == [0, 0, 0]


@given(poles, st.lists(st.integers(-4, 4), min_size=1, max_size=5))
def test_partial_fractions_agree_with_sympy_apart(orders, coefficients):
    F = sp.Poly(coefficients, z).as_expr() / sp.expand(
        sp.prod((z - pole) ** order for pole, order in orders.items())
    )
    ours, theirs = lb.partial_fractions(F, z), sp.apart(F, z)
    assert {sp.cancel(term) for term in sp.Add.make_args(ours)} == {
        sp.cancel(term) for term in sp.Add.make_args(theirs)
    }


@given(poles)
def test_multiplicities_of_an_expanded_denominator_are_exact(orders):
    denominator = sp.expand(sp.prod((z - pole) ** order for pole, order in orders.items()))
    assert RationalFunction.read(1 / denominator, z).poles == orders


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=5))
def test_inverse_of_any_small_denominator_agrees_with_the_matrix_exponential(coefficients):
    F = 1 / sp.Poly([1, *coefficients], z).as_expr()
    assert_close(lb.inverse_laplace(F, z, u).subs(u, R(7, 5)), by_matrix_exponential(F, R(7, 5)))


HARD = {
    "irreducible cubic": 1 / CUBIC,
    "irreducible quintic": (z**2 + 1) / (z**5 - z + 1),
    "repeated irreducible cubic": z / sp.expand(CUBIC**2),
    "purely imaginary poles of a quartic": 1 / (z**4 + 5 * z**2 + 3),
    "triple complex pair": (z + 3) / sp.expand((z**2 + 2 * z + 5) ** 3),
    "radical coefficient": 1 / (z**2 + sp.sqrt(2) * z),
    "double pole at a radical": 1 / (z**2 + 2 * sp.sqrt(2) * z + 2),
    "cubic with a radical": 1 / (z**3 + sp.sqrt(2) * z + 1),
    "double pole at pi": 1 / (z**2 + 2 * sp.pi * z + sp.pi**2),
    "cubic with e": z / (z**3 + sp.E * z**2 + 3 * z + 1),
    "radical and transcendental": 1 / (z**2 + sp.sqrt(2) * z + sp.pi),
    "double pole in two spellings": 1 / ((z + sp.log(6)) * (z + sp.log(2) + sp.log(3))),
    "double pole in nested radicals": 1
    / ((z + 1 + sp.sqrt(2)) * (z + sp.sqrt(3 + 2 * sp.sqrt(2)))),
    "poles 1e-20 apart": 1 / (z**2 + 2 * z + 1 - R(1, 10**40)),
    "cluster of three poles": 1 / ((z + 1) ** 3 + R(2, 10**30)),
}


@pytest.mark.parametrize("F", HARD.values(), ids=HARD)
def test_hard_inverses_are_real_and_agree_with_the_matrix_exponential(F):
    f = lb.inverse_laplace(F, z, u)
    assert not f.has(sp.I, sp.Float, sp.RootSum, sp.InverseLaplaceTransform)
    assert_close(f.subs(u, R(7, 3)), by_matrix_exponential(F, R(7, 3)))


@pytest.mark.parametrize("F", HARD.values(), ids=HARD)
def test_hard_partial_fractions_are_real_and_sum_to_the_function(F):
    fractions = lb.partial_fractions(F, z)
    assert not fractions.has(sp.I, sp.Float)
    assert_close(fractions.subs(z, R(7, 3)), F.subs(z, R(7, 3)))


def test_a_repeated_pole_hidden_in_decimals():
    assert lb.inverse_laplace(1 / (z**2 + 0.6 * z + 0.09), z, u) == u * sp.exp(-3 * u / 10)


def test_repeated_complex_poles_print_as_a_real_sine():
    assert lb.inverse_laplace(z / (z**4 + 8 * z**2 + 16), z, u) == u * sp.sin(2 * u) / 4


def test_a_common_factor_leaves_no_growing_term():
    assert lb.inverse_laplace((z - 0.1) / (z**2 + 0.9 * z - 0.1), z, u) == sp.exp(-u)


def test_a_quadratic_with_irrational_roots_gives_two_fractions():
    fractions = lb.partial_fractions(1 / (z**2 + 2.7 * z + 1), z)
    assert [sp.degree(sp.denom(term), z) for term in sp.Add.make_args(fractions)] == [1, 1]
    assert_close(fractions.subs(z, 1), R(10, 47))


@pytest.mark.parametrize(
    "values",
    [{a: 3, b: 2}, {a: 1, b: 5}, {a: -2, b: 0}, {a: 0, b: 4}, {a: 2, b: 1}, {a: 0, b: 0}],
    ids=["real", "complex", "pole at zero", "imaginary", "double", "double at zero"],
)
def test_a_symbolic_quadratic_is_right_for_all_values(values):
    F = 1 / (z**2 + a * z + b)
    f = lb.inverse_laplace(F, z, u)
    assert_close(f.subs(values).subs(u, R(1, 2)), by_matrix_exponential(F.subs(values), R(1, 2)))


@pytest.mark.parametrize("value", [3, -4])
def test_a_symbolic_cubic_is_right_with_complex_and_with_real_poles(value):
    F = 1 / (z**3 + a * z + 1)
    f = lb.inverse_laplace(F, z, u)
    assert_close(f.subs({a: value, u: 2}), by_matrix_exponential(F.subs(a, value), 2))


def test_a_symbolic_frequency_prints_as_a_sine():
    w = sp.Symbol("w", positive=True)
    assert lb.inverse_laplace(w / (z**2 + w**2), z, u) == sp.sin(w * u)


@pytest.mark.parametrize(
    "F",
    [
        (sp.exp(z) + 1) * sp.exp(-z) / (z + 2),
        1 / (z + 2) + sp.exp(-z) / (z + 2),
        (1 + sp.exp(-1.0 * z)) / (z + 2),
        (sp.exp(z) + 1) / (z * sp.exp(z) + 2 * sp.exp(z)),
        2 * sp.cosh(z / 2) * sp.exp(-z / 2) / (z + 2),
        (1 + sp.E * sp.exp(-(z + 1))) / (z + 2),
    ],
    ids=["product", "sum", "decimal", "in the denominator", "hyperbolic", "with a constant"],
)
def test_a_delay_however_written_gives_a_piecewise_form(F):
    f = lb.inverse_laplace(F, z, u)
    assert isinstance(f, sp.Piecewise)
    assert_close(f.subs(u, R(1, 2)), sp.exp(-1))
    assert_close(f.subs(u, 3), sp.exp(-6) + sp.exp(-4))


def test_a_squared_delay_gives_the_triangle():
    f = lb.inverse_laplace((1 - sp.exp(-z)) ** 2 / z**2, z, u)
    assert [f.subs(u, R(k, 2)) for k in range(6)] == [0, R(1, 2), 1, R(1, 2), 0, 0]


def test_a_symbolic_delay():
    d = sp.Symbol("d", positive=True)
    f = lb.inverse_laplace(sp.exp(-d * z) / (z + 1), z, u).subs(d, 2)
    assert (f.subs(u, 1), f.subs(u, 5)) == (0, sp.exp(-3))


def test_a_symbol_named_like_the_variable_is_taken_to_mean_it():
    assert lb.laplace(sp.exp(-sp.Symbol("u", positive=True)), u, z) == 1 / (z + 1)


@pytest.mark.parametrize("F", [sp.exp(z), sp.exp(z) / z], ids=str)
def test_what_is_the_transform_of_no_function_is_refused(F):
    with pytest.raises(lb.NoSolutionError):
        lb.inverse_laplace(F, z, u)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lb.inverse_laplace(1 / sp.log(z), z, u), "not a rational function"),
        (lambda: lb.inverse_laplace(1 / (z + sp.exp(-z)), z, u), "not a rational function"),
        (lambda: lb.inverse_laplace(1 / (z + sp.I), z, u), "without i"),
        (lambda: lb.inverse_laplace(u / z, z, u), "must not contain u"),
        (lambda: lb.inverse_laplace(1 / z, "z", u), "symbol"),
        (lambda: lb.inverse_laplace(1 / (z**1000000 + 1), z, u), "limit"),
        (lambda: lb.partial_fractions(sp.nan, z), "finite"),
        (lambda: lb.partial_fractions(1 / ((z + 1) ** 2 - z**2 - 2 * z - 1), z), "zero"),
        (lambda: lb.laplace(sp.floor(u**2), u, z), "jumps"),
        (lambda: lb.laplace(sp.Abs(sp.sin(u) + sp.sin(3 * u)), u, z), "changes sign"),
        (lambda: lb.laplace((1 + u) ** 1000000, u, z), "limit"),
        (lambda: lb.laplace(sp.Heaviside(a * u - 1), u, z), "changes sign"),
        (lambda: lb.laplace(sp.Piecewise((1, u < 1)), u, z), "finite|defined"),
    ],
)
def test_bad_input_is_a_model_error_that_says_why(call, message):
    with pytest.raises(lb.ModelError, match=message):
        call()
