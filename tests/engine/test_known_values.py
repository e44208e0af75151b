"""Models from their equations alone, against the values of independent solvers."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from equations import (
    VANISHES,
    barrier,
    beyond,
    density,
    down,
    generator,
    m,
    modulated,
    surplus,
    u,
    x,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_by_all_routes, assert_digits
from sympy import Eq, Rational, exp, oo

import lundberg as lb

CREEPS = Eq(m(0), 1)
EXP2, ERLANG = density(lb.Exponential(2)), density(lb.Erlang(2, 2))
MIXTURE = lb.ExponentialMixture(["1/3", "2/3"], ["1/2", 2])
FORCE, HALF = Rational(1, 20), sp.S.Half


def steps_at(level, below, above):
    return sp.Piecewise((below, u < level), (above, True))


def threshold_dividends():
    paid, premium = steps_at(3, 0, Rational(3, 4)), steps_at(3, Rational(5, 2), Rational(7, 4))
    equation = generator(density(MIXTURE), 3 * HALF, premium, FORCE, penalty=0) + paid
    return lb.derive(equation, m(u), Eq(m(oo), 15))


def three_states():
    laws = [MIXTURE, lb.Exponential(2), lb.Erlang(3, 2)]
    switching = [[-1, 1, 0], [0, -HALF, HALF], [2, Rational(1, 3), Rational(-7, 3)]]
    return modulated(laws, switching, [2, HALF, 4], [5 * HALF, 1, 5], [HALF, 0, 2], 0.1)[1]


def two_states():
    laws, switching = [lb.Exponential(1), lb.Erlang(2, 1.5)], [[-0.25, 0.25], [0.75, -0.75]]
    return modulated(laws, switching, [1, 3], [2, 3.5], [0, 0])[1]


def renewal_arrivals():
    """Erlang(2) waiting times: (λ − c·d/du)² acts on ψ."""
    once = 2 * m(u) - Rational(6, 5) * m(u).diff(u)
    twice = 2 * once - Rational(6, 5) * once.diff(u)
    return lb.derive(Eq(twice, 4 * (down(m, exp(-x)) + exp(-u))), m(u), VANISHES)


def well():
    premium = sp.Piecewise((1.4, u < 500), (1.2, u < 1000), (1.1, True))
    return lb.derive(surplus(density(lb.Erlang(3, 3)), 1, premium), m(u), VANISHES)


CASES = {
    "diffusion": (
        lambda: lb.derive(surplus(EXP2, 3, 2, variance=2.25), m(u), [CREEPS, VANISHES]),
        4,
        "0.343342166607750898525289344735",
    ),
    "deficit with a diffusion": (
        lambda: lb.derive(
            surplus(density(MIXTURE), 1.5, 2, FORCE, x - u, 1), m(u), [Eq(m(0), 0), VANISHES]
        ),
        2,
        "0.719522539720885041439464983132",
    ),
    "layers with a diffusion": (
        lambda: lb.derive(
            surplus(ERLANG, 2, steps_at(4, 3, 2.5), variance=1), m(u), [CREEPS, VANISHES]
        ),
        2,
        "0.444610543245979713586389740647",
    ),
    "two states": (two_states, 5, "0.335810681262957674089690644355"),
    "three states": (three_states, 1, "0.439330410057194098278129991504"),
    "barrier": (lambda: barrier(EXP2, 3, 2, FORCE, 5), 2, "6.02052793209034701344759744499"),
    "threshold": (threshold_dividends, 2, "7.83842789466936744809589764561"),
    "injections": (
        lambda: lb.derive(surplus(ERLANG, 2, 3, FORCE, m(0) + x - u), m(u), VANISHES),
        1,
        "0.836208653701894285387802155392",
    ),
    "renewal arrivals": (renewal_arrivals, 10, "0.088627443322309425754403400038055"),
    "wide layers": (well, 750, "6.16744924375157937167885072922e-127"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_value_and_every_check(name):
    make, point, expected = CASES[name]
    formula = make()
    assert_by_all_routes(formula, point, expected, 28)
    assert formula.verify()
    assert formula.derivation.verify()


def test_the_best_barrier_is_a_zero_of_the_derivative_in_the_barrier():
    level = sp.Symbol("b", positive=True)
    slope = barrier(EXP2, 3, 2, FORCE, level).diff(level).expr.subs(u, 0)
    assert_digits(sp.nsolve(slope, level, 5, prec=30), "5.09512868556084598951952292", 25)


def test_a_local_best_barrier_is_worse_than_none():
    level = sp.Symbol("b", positive=True)
    values = barrier(x * exp(-x), 10, 21.4, 0.1, level)(0, at={level: ["1e-9", 5, 10.2, 15]})
    assert values[0] == pytest.approx(21.4 / 10.1)
    assert values[0] > values[2] > max(values[1], values[3])


def test_a_renewal_function_starts_at_exactly_zero():
    t, M = sp.Symbol("t", positive=True), sp.Function("M")
    f = x**4 * exp(-x) / 24
    renewal = lb.derive(Eq(M(t), sp.Integral((1 + M(t - x)) * f, (x, 0, t))), M(t))
    with mpmath.workdps(40):  # the expected number of arrivals is a sum of Poisson tails
        truth = mpmath.fsum(mpmath.gammainc(5 * n, 0, 3, regularized=True) for n in range(1, 20))
    assert_digits(renewal(3, digits=30), truth, 30)
    assert renewal(0, digits=30) == 0
    assert renewal.asymptotic().expr == t / 5


def test_the_waiting_time_of_a_queue_solves_lindleys_equation():
    jumps = down(m, exp(-2 * x)) + sp.Integral(m(u + x) * exp(-x), (x, 0, oo))
    waiting = lb.derive(Eq(m(u), 2 * jumps / 3), m(u), Eq(m(oo), 1))
    assert waiting.expr == 1 - exp(-u) / 2
    assert waiting.derivation.verify()


def test_a_condition_may_be_an_integral():
    """The M/M/1 workload has an atom p at 0, and a density that makes up the rest."""
    p = sp.Function("p")
    equations = [Eq(m(u), p(0) * exp(-3 * u) + down(m, exp(-3 * x))), p(u).diff(u)]
    total = Eq(p(0) + sp.Integral(m(u), (u, 0, oo)), 1)
    workload, idle = lb.derive(equations, [m(u), p(u)], total)
    assert (workload.expr, idle.expr) == (2 * exp(-2 * u) / 3, Rational(2, 3))
    assert workload.derivation.verify()


def test_jumps_up_to_a_barrier_in_either_spelling():
    flow = m(u).diff(u) + 2.1 * m(u)
    inside = sp.Integral(m(u + x) * exp(-x), (x, 0, 4 - u))
    over = sp.Integral((u + x - 4 + m(4)) * exp(-x), (x, 4 - u, oo))
    capped = sp.Integral((m(sp.Min(u + x, 4)) + sp.Max(u + x - 4, 0)) * exp(-x), (x, 0, oo))
    # Avanzi, Gerber and Shiu, "Optimal dividends in the dual model", for exponential gains.
    r, s = np.roots([1, 1.1, -0.1])
    bottom = (r + 0.1) * np.exp(4 * r) - (s + 0.1) * np.exp(4 * s)
    for gains in (inside + over, capped):
        value = lb.derive(Eq(flow, 2 * gains), m(u), Eq(m(0), 0), upto=4)
        assert value(2) == pytest.approx(2 * (np.exp(2 * r) - np.exp(2 * s)) / bottom, rel=1e-12)
        assert value.derivation.verify()


def test_parisian_ruin_couples_the_two_half_lines():
    """With a clock of the rate q, 1 − ψ(0) is (c − λμ)·Φ(q)/q."""
    debt = sp.Function("debt")
    above = 2 * m(u).diff(u) - m(u) + down(m, exp(-x)) + beyond(debt(x - u) * exp(-x))
    deeper = sp.Integral(debt(u + x) * exp(-x), (x, 0, oo))
    below = -2 * debt(u).diff(u) - 2 * debt(u) + deeper + 1
    conditions = [Eq(m(0), debt(0)), VANISHES, Eq(debt(oo), 1)]
    psi, _ = lb.derive([above, below], [m(u), debt(u)], conditions)
    assert psi(0) == pytest.approx(1 - np.sqrt(0.5), rel=1e-12)


@pytest.mark.parametrize("variances", [(0, 2), (2, 0)])
def test_a_diffusion_on_one_layer_is_the_limit_of_a_small_one_on_the_other(variances):
    def psi(small):
        own = [variance or small for variance in variances]
        equation = surplus(exp(-x), 1, 2, variance=steps_at(1, *own))
        return lb.derive(equation, m(u), [VANISHES, *[CREEPS] * (own[0] != 0)])(2)

    assert psi(0) == pytest.approx(psi(1e-9), rel=1e-8)


def test_repeated_roots_on_both_sides_with_a_forcing_at_one():
    solution = (1 + u + u**2) * exp(-sp.sqrt(2) * u)

    def operator(f):
        return f.diff(u, 4) - 4 * f.diff(u, 2) + 4 * f

    conditions = [CREEPS, Eq(m(1), solution.subs(u, 1)), VANISHES]
    found = lb.derive(Eq(operator(m(u)), operator(solution)), m(u), conditions)
    assert lb.check_identity(found.expr, solution, where={u: (0, oo)})


def test_two_states_that_do_not_meet_share_every_root():
    claims = lb.Erlang(3, 3)
    first, second = modulated([claims] * 2, sp.zeros(2), [1, 1], [1.2, 1.2], [0, 0], 0.1)
    truth = lb.CramerLundberg(claims, arrival_rate=1, premium_rate=1.2).gerber_shiu(0.1)
    assert [first(2), second(2)] == pytest.approx([truth(2)] * 2, rel=1e-12)


def test_states_with_layers_reduce_to_one_state():
    claims, premium = lb.Erlang(2, 2), steps_at(3, 0.9, 1.5)
    first, _ = modulated([claims] * 2, [[-1, 1], [2, -2]], [1, 1], [premium] * 2, [0, 0])
    model = lb.MultiLayer(claims, arrival_rate=1, premium_rates=[0.9, 1.5], thresholds=[3])
    assert_digits(first(4, digits=30), model.ruin_probability()(4, digits=30), 29)


def test_floats_that_sympy_has_rounded_keep_their_meaning():
    psi = lb.derive(surplus(0.7**2 * x * exp(-0.7 * x), 0.1 + 0.2, 1), m(u), VANISHES)
    assert_digits(psi(0, digits=40), sp.Float(Rational(6, 7), 50), 39)


def test_certain_ruin_is_exactly_one():
    for premium in (1, steps_at(2, 4, 1)):
        assert (
            lb.derive(surplus(density(lb.Erlang(3, 1)), 1, premium), m(u), Eq(m(oo), 1)).expr == 1
        )


def test_a_density_in_named_roots_is_still_rational():
    law = lb.PhaseType([1, 0, 0], [[-3, 2, 0], [0, -2, 1], [1, 0, -4]])
    psi = lb.derive(surplus(density(law), 1, 2), m(u), VANISHES)
    model = lb.CramerLundberg(law, arrival_rate=1, premium_rate=2)
    assert_digits(psi(3, digits=40), model.ruin_probability()(3, digits=40), 39)
    assert psi.expr.has(sp.cos)


def test_a_formula_can_force_the_next_equation():
    """E[τ·e^(−δτ)] solves the same equation, with the Gerber–Shiu function as its forcing."""
    f, delta = density(lb.Erlang(3, 2)), sp.Symbol("delta", positive=True)
    discounted = lb.derive(surplus(f, 1, 2, delta), m(u), VANISHES)
    moment = lb.derive(generator(f, 1, 2, 1, 0) + discounted.subs({delta: 1}), m(u), VANISHES)
    assert moment(1) == pytest.approx(-discounted.diff(delta)(1, at={delta: 1}), rel=1e-12)


@settings(max_examples=15)
@given(
    shape=st.integers(1, 3),
    premiums=st.lists(st.fractions("1/2", 4, max_denominator=4), min_size=1, max_size=4),
    width=st.sampled_from([Rational(1, 3), 2, 800]),
    discount=st.sampled_from([Rational(1, 10), 1]),
)
def test_the_engine_agrees_with_the_sweep_of_the_models(shape, premiums, width, discount):
    claims, levels = lb.Erlang(shape, 2), [width * k for k in range(1, len(premiums))]
    ends = [*(u < level for level in levels), True]
    premium = sp.Piecewise(*zip(premiums, ends, strict=True))
    derived = lb.derive(surplus(density(claims), 1, premium, discount), m(u), VANISHES)
    model = lb.MultiLayer(claims, arrival_rate=1, premium_rates=premiums, thresholds=levels)
    points = float(width) * np.array([0, 0.3, 1, 1.1])
    assert derived(points) == pytest.approx(model.gerber_shiu(discount)(points), rel=2e-12, abs=0)
