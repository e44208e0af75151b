import pickle

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import u
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_exppoly, read_piecewise

R = sp.Rational
a, b = sp.symbols("a b", positive=True)
VALUES = {a: R(7, 5), b: R(2, 3)}
POINT = R(9, 7)

PAIRS = {
    "rational": (3 * u**2 * sp.exp(-2 * u) - sp.exp(-u) / 2, (1 + u) * sp.exp(-2 * u)),
    "algebraic": (sp.sqrt(3) * u * sp.exp(-sp.sqrt(2) * u), sp.exp(-(1 + sp.sqrt(2)) * u)),
    "transcendental": (sp.log(3) * sp.exp(-sp.pi * u), sp.E * u * 2**-u),
    "symbolic": (b * u * sp.exp(-a * u), a * sp.exp(-(a + b) * u)),
    "oscillating": (u * sp.exp(-u) * sp.sin(2 * u), sp.exp(-u) * sp.cos(2 * u + 1)),
}
every_kind_of_coefficient = pytest.mark.parametrize(("f", "g"), PAIRS.values(), ids=PAIRS)

small = st.fractions(-3, 3, max_denominator=3).map(R)
terms = st.builds(lambda c, k, r: c * u**k * sp.exp(r * u), small, st.integers(0, 2), small)
expressions = st.lists(terms, min_size=1, max_size=3).map(lambda parts: sp.Add(*parts))


@pytest.fixture(autouse=True)
def thirty_digits():
    with mpmath.workdps(30):
        yield


def poly(expr):
    return read_exppoly(expr, u)


def plain(expr):
    return sp.lambdify(u, expr.xreplace(VALUES), "mpmath")


def number(expr):
    return mpmath.mpc(*sp.N(sp.S.One * expr.xreplace(VALUES), 30).as_real_imag())


def assert_close(expr, expected):
    assert abs(number(expr) - expected) <= 1e-24 * abs(expected)


def assert_same(polynomial, expr):
    assert sp.expand(polynomial.at(u) - expr) == 0


@every_kind_of_coefficient
def test_sum_difference_and_product_are_pointwise(f, g):
    left, right = plain(f)(number(POINT)), plain(g)(number(POINT))
    assert_close((poly(f) + poly(g)).at(POINT), left + right)
    assert_close((poly(f) - poly(g)).at(POINT), left - right)
    assert_close((poly(f) * poly(g)).at(POINT), left * right)


@every_kind_of_coefficient
def test_derivative_agrees_with_sympy(f, g):
    assert_close(poly(f + g).derivative().at(POINT), number((f + g).diff(u).subs(u, POINT)))


@every_kind_of_coefficient
def test_integrals_agree_with_quadrature(f, g):
    assert_close(poly(f + g).integral(R(1, 2), R(3)), mpmath.quad(plain(f + g), [0.5, 3]))
    assert_close(poly(f).integral(R(1), sp.oo), mpmath.quad(plain(f), [1, 10, 30, 80]))


@every_kind_of_coefficient
def test_convolution_agrees_with_quadrature(f, g):
    first, second, end = plain(f), plain(g), number(POINT).real
    expected = mpmath.quad(lambda s: first(s) * second(end - s), [0, end])
    assert_close(poly(f).convolve(poly(g)).at(POINT), expected)


@every_kind_of_coefficient
def test_dickson_hipp_agrees_with_quadrature(f, g):
    function, start = plain(f + g), number(POINT).real
    expected = mpmath.quad(lambda s: mpmath.exp(-1.5 * s) * function(start + s), [0, 5, 15, 40])
    assert_close(poly(f + g).dickson_hipp(R(3, 2)).at(POINT), expected)


@every_kind_of_coefficient
def test_shift_and_stretch_change_the_argument(f, g):
    assert_close(poly(f).shifted(R(2)).at(POINT), number(f.subs(u, POINT + 2)))
    assert_close(poly(g).stretched(R(-3)).at(POINT), number(g.subs(u, -3 * POINT)))


@every_kind_of_coefficient
def test_a_function_of_a_sum_separates_into_products(f, g):
    products = (left.at(POINT) * right.at(R(2)) for left, right in poly(f).separated())
    assert_close(sp.Add(*products), number(f.subs(u, POINT + 2)))


@every_kind_of_coefficient
def test_the_written_form_is_real_and_has_the_same_value(f, g):
    written = Notation().expr(poly(f + g), u)
    assert not written.has(sp.I)
    assert_close(written.subs(u, POINT), number((f + g).subs(u, POINT)))


@given(expressions, expressions)
def test_sum_and_product_agree_with_sympy(f, g):
    assert_same(poly(f) + poly(g), f + g)
    assert_same(poly(f) * poly(g), f * g)


@given(expressions)
def test_sympy_differentiates_the_antiderivative_back(f):
    assert_same(poly(f), poly(f).antiderivative().at(u).diff(u))


@given(expressions, expressions)
def test_convolution_commutes_and_obeys_the_leibniz_rule(f, g):
    convolution = poly(f).convolve(poly(g))
    assert convolution.terms == poly(g).convolve(poly(f)).terms
    assert convolution.at(sp.S.Zero) == 0
    assert_same(poly(f.diff(u)).convolve(poly(g)), convolution.at(u).diff(u) - f.subs(u, 0) * g)


@given(expressions)
def test_dickson_hipp_solves_its_differential_equation(f):
    image = poly(f).dickson_hipp(R(4)).at(u)
    assert sp.expand(4 * image - image.diff(u) - f) == 0
    assert sp.exp(4 * u) not in image.atoms(sp.exp)


def test_terms_that_cancel_leave_nothing():
    assert poly(sp.sin(u) ** 2 + sp.cos(u) ** 2 - 1).tidied().terms == {}


@pytest.mark.parametrize(
    ("rate", "respelled"),
    [(1 + sp.sqrt(2), sp.sqrt(3 + 2 * sp.sqrt(2))), (sp.log(6), sp.log(2) + sp.log(3))],
)
def test_one_rate_in_two_spellings_resonates(rate, respelled):
    convolution = ExpPoly.term(1, rate=-rate).convolve(ExpPoly.term(1, rate=-respelled))
    assert list(convolution.terms.values()) == [(0, 1)]


def test_rates_that_differ_by_1e_minus_90_stay_apart():
    near = -sp.sqrt(2) - R(1, 10**90)
    convolution = ExpPoly.term(1, rate=-sp.sqrt(2)).convolve(ExpPoly.term(1, rate=near))
    assert sorted(convolution.terms.values()) == [(-(10**90),), (10**90,)]


@pytest.mark.parametrize("f", [sp.S.One, sp.exp(u / 1000), sp.sin(u)])
def test_a_divergent_integral_is_refused(f):
    with pytest.raises(lb.NoSolutionError, match="diverges"):
        poly(f).integral(sp.S.Zero, sp.oo)
    with pytest.raises(lb.NoSolutionError, match="diverges"):
        poly(f).dickson_hipp(sp.S.Zero)


@pytest.mark.parametrize(
    ("f", "limit"),
    [
        (u**9 * sp.exp(-u), 0),
        (3 + sp.exp(-u) * sp.cos(u), 3),
        (5 - u, -sp.oo),
        (u + sp.sin(u), sp.oo),
        (u**5 - sp.exp(u / 100), -sp.oo),
    ],
)
def test_limit_at_infinity(f, limit):
    assert poly(f).limit() == limit


@pytest.mark.parametrize("f", [sp.cos(u), 2 + sp.sin(u), u + u**2 * sp.sin(u)])
def test_an_oscillation_has_no_limit(f):
    with pytest.raises(lb.NoSolutionError, match="no limit"):
        poly(f).limit()


@pytest.mark.parametrize("f", [1 / (1 + u), sp.exp(-(u**2)), sp.sqrt(u), sp.tan(u), u**u])
def test_other_functions_are_not_read_as_exponential_polynomials(f):
    with pytest.raises(lb.ModelError, match="not an exponential polynomial"):
        poly(f)


def test_an_exponential_polynomial_pickles():
    original = poly(PAIRS["oscillating"][0])
    assert pickle.loads(pickle.dumps(original)).terms == original.terms


STEPPED = sp.Piecewise((1 + u, u < 1), (sp.sin(u), u < R(5, 2)), (u * sp.exp(-2 * u), True))
KINKED = sp.Abs(u - 2) * sp.exp(-u)
KINKS = [1, 2, 2.5]
in_every_piece = pytest.mark.parametrize("point", [R(1, 2), R(1), R(7, 4), R(9, 4), R(4), R(5)])


def quad_between_kinks(function, lower, upper, kinks=KINKS):
    inner = sorted({kink for kink in kinks if lower < kink < upper})
    return mpmath.quad(function, [lower, *inner, upper])


@in_every_piece
def test_piecewise_sum_product_and_right_derivative(point):
    f, g = read_piecewise(STEPPED, u), read_piecewise(KINKED, u)
    assert_close((f + g).at(point), number((STEPPED + KINKED).subs(u, point)))
    assert_close((f * g).at(point), number((STEPPED * KINKED).subs(u, point)))
    assert_close(f.derivative().at(point), number(STEPPED.diff(u).subs(u, point)))


@in_every_piece
def test_piecewise_antiderivative_and_dickson_hipp_agree_with_quadrature(point):
    f, function, at = read_piecewise(STEPPED, u), plain(STEPPED), float(point)
    assert_close(f.antiderivative().at(point), quad_between_kinks(function, 0, at))
    expected = quad_between_kinks(lambda s: mpmath.exp(at - s) * function(s), at, 40)
    assert_close(f.dickson_hipp(R(1)).at(point), expected)


def test_piecewise_convolution_agrees_with_quadrature():
    convolution = read_piecewise(STEPPED, u).convolve(read_piecewise(KINKED, u))
    f, g = plain(STEPPED), plain(KINKED)
    assert convolution.starts == (0, 1, 2, R(5, 2), 3, R(9, 2))
    for at in (0.5, 1.5, 2.25, 2.75, 4, 6):
        expected = quad_between_kinks(lambda s, at=at: f(s) * g(at - s), 0, at, [*KINKS, at - 2])
        assert_close(convolution.at(R(at)), expected)


def test_piecewise_total_agrees_with_quadrature():
    assert_close(read_piecewise(STEPPED, u).total(), quad_between_kinks(plain(STEPPED), 0, 40))


def test_three_boxes_convolve_to_the_irwin_hall_density():
    box = read_piecewise(sp.Piecewise((1, u < 1), (0, True)), u)
    density = box.convolve(box).convolve(box)
    values = [density.at(R(k, 2)) for k in range(8)]
    assert values == [0, R(1, 8), R(1, 2), R(3, 4), R(1, 2), R(1, 8), 0, 0]


def test_piecewise_dickson_hipp_at_the_rate_of_a_piece():
    f = read_piecewise(sp.Piecewise((sp.exp(u), u < 2), (0, True)), u)
    assert_close(f.dickson_hipp(R(1)).at(R(1, 2)), 1.5 * mpmath.exp(0.5))
