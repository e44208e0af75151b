"""Results in free symbols: their form, their conditions, and values for them."""

import pickle

import numpy as np
import pytest
import sympy as sp
from equations import (
    EXPONENTIAL,
    VANISHES,
    D,
    b,
    barrier,
    beta,
    c,
    delta,
    density,
    m,
    rate,
    slope_at,
    surplus,
    u,
    x,
)
from sympy import Eq, exp, oo

import lundberg as lb

NUMBERS = {beta: 2, rate: 3, c: 2, delta: sp.Rational(1, 20), b: 5}


@pytest.fixture(scope="module")
def dividends():
    return barrier(EXPONENTIAL, rate, c, delta, b)


def test_the_barrier_is_written_in_two_named_roots(dividends):
    assert len(str(dividends.expr)) < 130
    assert "sqrt" not in str(dividends.expr)
    assert r"\rho = " in dividends.latex()
    numeric = dividends.expr.subs(NUMBERS)
    assert sp.lambdify([u, *NUMBERS], dividends.expr)(2, *map(float, NUMBERS.values())) == (
        pytest.approx(6.020527932090347)
    )
    assert float(numeric.subs(u, 2)) == pytest.approx(6.020527932090347)


def test_it_is_a_whole_formula(dividends):
    assert dividends.verify()
    assert dividends.check(dividends.expr)
    assert not dividends.check(dividends.expr * (1 + u / 10**9))
    assert lb.check_transform(
        *(e.subs(NUMBERS) for e in (dividends.expr, dividends.transform)), u, lb.z
    )
    copy, steps = pickle.loads(pickle.dumps((dividends, dividends.derivation)))
    assert (copy.expr, steps[-1].equation.rhs) == (dividends.expr, dividends.expr)
    assert steps.verify()
    (line,) = dividends.subs(NUMBERS).plot().get_lines()
    assert line.get_xdata()[-1] == pytest.approx(5)


@pytest.mark.parametrize("point", [-1, 5.001, np.inf])
def test_there_is_no_value_outside_the_range(dividends, point):
    with pytest.raises(lb.ModelError, match="defined only for 0 ≤ u ≤ 5"):
        dividends(point, at=NUMBERS)


def test_an_assumption_is_listed_as_it_was_given():
    psi = lb.derive(surplus(EXPONENTIAL, rate, c), m(u), VANISHES, assume=[c > rate / beta])
    assert tuple(psi.conditions) == (c > rate / beta,)
    with pytest.raises(lb.NoSolutionError):
        psi.subs({beta: 1, rate: 1, c: 0.9})
    with pytest.raises(lb.NoSolutionError, match="c < lambda/beta"):
        lb.derive(surplus(EXPONENTIAL, rate, c), m(u), VANISHES, assume=[c < rate / beta])


def test_a_sign_that_is_not_given_is_the_one_with_a_solution():
    gains = sp.Integral(m(u + x) * EXPONENTIAL, (x, 0, oo))
    dual = lb.derive(Eq(c * m(u).diff(u), rate * (gains - m(u))), m(u), [Eq(m(0), 1), VANISHES])
    (condition,) = dual.conditions
    assert condition.subs({c: 1, rate: 2, beta: 1})
    assert not condition.subs({c: 3, rate: 2, beta: 1})
    assert sp.simplify(dual.expr - exp((beta - rate / c) * u)) == 0


def test_values_at_which_the_form_degenerates_are_derived_afresh():
    conditions = {m(0): 1, slope_at(0): 0}
    spring = lb.derive(m(u).diff(u, 2) + c * m(u).diff(u) + m(u), m(u), conditions, assume=c < 2)
    assert spring.expr.has(sp.sin)
    assert sp.expand(spring.subs({c: 2}).expr - (1 + u) * exp(-u)) == 0
    assert not spring.subs({c: 3}).expr.has(sp.sin)


def test_a_cubic_gives_named_roots_and_only_the_loading_as_a_condition():
    psi = lb.derive(surplus(density(lb.Erlang(3, beta)), rate, c), m(u), VANISHES)
    assert tuple(psi.conditions) == (beta * c > 3 * rate,)
    assert Eq(m(0), 3 * rate / (beta * c)) in [step.equation for step in psi.derivation]
    value = sp.N(psi.expr.subs({beta: 3, rate: 1, c: sp.Rational(6, 5), u: 10}), 20, chop=True)
    assert float(value) == pytest.approx(0.06543593936457192)


def test_long_amplitudes_are_named_and_their_equations_are_shown():
    premium = sp.Piecewise((1.5, u < b), (1.2, True))
    penalty = lb.derive(surplus(density(lb.Erlang(2, 2)), 1, premium, 0.1), m(u), VANISHES)
    assert len(str(penalty.expr)) < 300
    assert "the amplitudes solve" in penalty.latex()
    assert penalty.verify()
    step = sp.Rational(1, 10**10)
    above, below = (penalty(1, digits=30, at={b: 3 + k * step}) for k in (1, -1))
    slope = sp.N(penalty.expr.diff(b).subs({b: 3, u: 1}), 20, chop=True)
    assert float(slope) == pytest.approx(float(sp.Float(above, 30) - sp.Float(below, 30)) / 2e-10)


def test_the_users_names_are_never_taken():
    rho, z, t, queue = *sp.symbols("rho z t", positive=True), sp.Function("R_1")
    equation = Eq(queue(t).diff(t, 2) + (z + c) * queue(t).diff(t), rho * delta * queue(t))
    decay = lb.derive(equation, queue(t), [Eq(queue(0), 1), Eq(queue(1), 0)], upto=1)
    assert r"\rho_{1} = " in decay.latex()
    assert decay.transform.free_symbols == {sp.Symbol("s"), rho, z, c, delta}
    assert decay.verify()
    assert decay.derivation.verify()


def test_the_scale_function_of_the_model_has_two_short_terms():
    model = lb.CramerLundberg(lb.Exponential(beta), arrival_rate=rate, premium_rate=c)
    scale = model.scale_function(delta)
    top = r"\left(\beta + \rho\right) e^{\rho u} - \left(\beta - R\right) e^{- R u}"
    assert rf"\frac{{{top}}}{{c \left(R + \rho\right)}}" in scale.latex()


def test_a_discriminant_that_is_always_positive_leaves_one_branch():
    quadratic = D * lb.z**2 + (c + D * beta) * lb.z + c * beta - rate
    inverse = lb.inverse_laplace(1 / quadratic, lb.z, u)
    assert not inverse.has(sp.Piecewise, sp.sin)
    assert lb.check_transform(
        inverse.subs({D: 1, c: 3, beta: 2, rate: 1}), 1 / (lb.z**2 + 5 * lb.z + 5), u, lb.z
    )


def test_sums_are_set_in_the_usual_order():
    s, z = sp.symbols("s z")
    assert "u - s" in lb.latex(m(u - s))
    assert r"c z^{2} + z \left(\beta c - \lambda\right) - \beta \delta" in lb.latex(
        c * z**2 + (beta * c - rate) * z - beta * delta
    )


@pytest.mark.parametrize(
    "discount",
    [
        sp.log(sp.Rational(21, 20)),
        sp.exp(sp.Rational(-3, 2)) + sp.exp(-1),
        sp.Rational(21, 20) ** sp.Rational(1, 12) - 1,
    ],
)
def test_coefficients_that_are_related_in_ways_that_no_field_knows(discount):
    formula = lb.derive(surplus(2 * sp.exp(-2 * x), 3, 2, discount), m(u), [VANISHES])
    model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=2)
    assert formula(1) == pytest.approx(model.gerber_shiu(float(discount))(1), rel=1e-12)
    assert formula.derivation.verify()


def test_a_symbol_of_either_sign():
    k = sp.Symbol("k")
    conditions = [sp.Eq(m(0), 1), sp.Eq(slope_at(0), 0)]
    formula = lb.derive(sp.Eq(m(u).diff(u, 2), k * m(u)), m(u), conditions)
    assert formula.conditions == (k > 0,)
    assert formula.subs({k: -4}).expr == sp.cos(2 * u)


def test_a_mixture_with_symbols_in_its_weights():
    claims = lb.ExponentialMixture([D / (1 + D), 1 / (1 + D)], [beta, b])
    psi = lb.CramerLundberg(claims, arrival_rate=1, premium_rate=c).ruin_probability()
    start = psi.expr.subs({D: 1, beta: 2, b: 3, c: 1, u: 0})
    assert float(start) == pytest.approx(5 / 12, rel=1e-12)
