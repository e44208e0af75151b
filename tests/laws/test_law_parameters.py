from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import lundberg as lb
from lundberg import x

R = sp.Rational
NAN, INF = float("nan"), float("inf")
beta, q = sp.symbols("beta q", positive=True)

WITH_RATE = {
    "exponential": lb.Exponential,
    "erlang": lambda rate: lb.Erlang(2, rate),
    "mixed erlang": lambda rate: lb.MixedErlang([0.5, 0.5], rate),
    "mixture": lambda rate: lb.ExponentialMixture([0.5, 0.5], [3, rate]),
}
WITH_ANY_RATE = WITH_RATE | {"phase type": lambda r: lb.PhaseType([1, 0], [[-3, r], [0, -2]])}
WITH_WEIGHTS = {
    "mixed erlang": (lambda weights: lb.MixedErlang(weights, 1), "weights"),
    "mixture": (lambda weights: lb.ExponentialMixture(weights, [1, 2]), "weights"),
    "phase type": (lambda weights: lb.PhaseType(weights, [[-1, 0], [0, -2]]), "initial"),
}


@pytest.mark.parametrize("make", WITH_ANY_RATE.values(), ids=WITH_ANY_RATE)
def test_every_type_of_parameter_gives_the_same_law(make):
    spellings = [1.2, "6/5", "1.2", Fraction(6, 5), Decimal("1.2"), sp.Float(1.2)]
    spellings += [np.float64(1.2), np.float32(1.2), mpmath.mpf(1.2)]
    assert {make(rate) for rate in spellings} == {make(R(6, 5))}
    assert make(np.int32(1)) == make(1) != make(1.2)


@pytest.mark.parametrize("make", WITH_ANY_RATE.values(), ids=WITH_ANY_RATE)
@pytest.mark.parametrize("rate", [sp.sqrt(2), sp.log(3), beta], ids=str)
def test_irrational_and_symbolic_rates(make, rate):
    law = make(rate)
    density = sp.lambdify(x, law.density().expr.subs(beta, R(7, 5)), "mpmath")
    with mpmath.workdps(25):
        for weight, expected in [(lambda s: s, law.mean), (lambda s: 2**-s, law.transform)]:
            value = sp.N(expected.subs({beta: R(7, 5), lb.z: sp.log(2)}), 25)
            integral = mpmath.quad(lambda s, weight=weight: weight(s) * density(s), [0, 10, 70])
            assert abs(integral / mpmath.mpf(value) - 1) < 1e-20


def test_symbolic_laws_print_as_the_textbook_has_them():
    assert lb.Exponential(beta).density().expr == beta * sp.exp(-beta * x)
    assert lb.Erlang(3, beta).moment(2) == 12 / beta**2
    assert sp.expand(lb.MixedErlang([q, 1 - q], beta).mean - (2 - q) / beta) == 0


def test_a_symbol_is_bound_at_the_call_or_named_in_the_error():
    tail = lb.Exponential(beta).tail()
    np.testing.assert_allclose(tail(2, at={beta: [1, 3]}), np.exp([-2, -6]), rtol=1e-12)
    with pytest.raises(lb.ModelError, match="beta"):
        tail(2)
    with pytest.raises(lb.ModelError, match="beta"):
        lb.Exponential(beta).sample(3)
    with pytest.raises(lb.ModelError, match="rate"):
        tail(2, at={beta: -1})


def test_a_value_that_makes_two_phases_equal_gives_the_erlang_law():
    density = lb.PhaseType([1, 0], [[-beta, beta], [0, -2]]).density()
    assert density.subs({beta: 2}).expr == 4 * x * sp.exp(-2 * x)


@pytest.mark.parametrize("container", [tuple, np.array, sp.Matrix], ids=lambda c: c.__name__)
def test_lists_may_be_any_sequence(container):
    start, rows = [0.25, 0.75], [[-2, 1], [0.5, -3]]
    assert lb.PhaseType(container(start), container(rows)) == lb.PhaseType(start, rows)


def test_a_law_does_not_share_the_list_it_was_given():
    weights = [0.5, 0.5]
    law = lb.MixedErlang(weights, 1)
    weights[0] = 7
    assert law.weights == (R(1, 2), R(1, 2))


def test_a_law_prints_as_its_exact_arguments():
    assert repr(lb.MixedErlang([0.25, 0.75], 1.2)) == "MixedErlang(weights=[1/4, 3/4], rate=6/5)"


def test_weights_that_sum_to_one_within_rounding_are_normalised():
    thirds = [1 / 3] * 3
    assert lb.MixedErlang(thirds, 1).weights == (R(1, 3),) * 3
    assert lb.ExponentialMixture(thirds, [1, 2, 3]).weights == (R(1, 3),) * 3
    assert lb.PhaseType(thirds, -np.eye(3)).initial == (R(1, 3),) * 3


def test_single_precision_weights_are_normalised_too():
    assert lb.MixedErlang(np.full(3, 1 / 3, dtype=np.float32), 1).weights == (R(1, 3),) * 3


def test_a_generator_row_that_exceeds_zero_by_rounding_has_no_exit():
    law = lb.PhaseType([1, 0], [[-0.3, 0.1 + 0.2], [0, -1]])
    assert law.density()(0) == 0


def test_a_closed_generator_is_refused_when_its_rows_fall_short_of_zero_by_rounding():
    with pytest.raises(lb.ModelError, match="generator"):
        lb.PhaseType([1, 0], [[-(0.1 + 0.2), 0.3], [1, -1]])


@pytest.mark.parametrize("make", WITH_RATE.values(), ids=WITH_RATE)
def test_a_bad_rate_is_refused_by_name(make):
    numbers = [NAN, INF, -INF, -1, 0, 1j, sp.I, sp.sqrt(2) - 2, (-1) ** R(1, 3), Decimal("NaN")]
    for rate in [*numbers, "fast", "1/0", None, True, [1], -beta, lb.u, sp.Symbol("z", real=True)]:
        with pytest.raises(lb.ModelError, match=r"^rate"):
            make(rate)


def test_the_message_gives_the_argument_its_value_and_what_is_allowed():
    with pytest.raises(lb.ModelError, match=r"rates\[1\] must be positive, got -2\.5") as caught:
        lb.ExponentialMixture([0.5, 0.5], [1, -2.5])
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("shape", [0, -1, 2.5, 501, 10**9, NAN, INF, True, "two", q], ids=repr)
def test_a_bad_shape_is_refused_by_name(shape):
    with pytest.raises(lb.ModelError, match=r"^shape"):
        lb.Erlang(shape, 1)


@pytest.mark.parametrize(("make", "name"), WITH_WEIGHTS.values(), ids=WITH_WEIGHTS)
def test_weights_that_make_no_distribution_are_refused_by_name(make, name):
    sums = [[0.5, 0.4], [0.5, 0.500001], [0, 0], [-0.5, 1.5], [q, q], []]
    for weights in [*sums, [NAN, 1], [INF, -INF], ["half", 0.5], 1, "01", None, {0.25, 0.75}]:
        with pytest.raises(lb.ModelError, match=rf"^{name}"):
            make(weights)


@pytest.mark.parametrize(("make", "name"), WITH_WEIGHTS.values(), ids=WITH_WEIGHTS)
def test_an_order_above_the_limit_is_refused(make, name):
    with pytest.raises(lb.ModelError, match=rf"^{name}.*500"):
        make([R(1, 501)] * 501)


def test_lists_of_unequal_length_are_refused():
    with pytest.raises(lb.ModelError, match=r"weights and rates.*same length"):
        lb.ExponentialMixture([0.5, 0.5], [1, 2, 3])


def mixture_with_density(coefficients):
    """The density proportional to Σ coefficients[k]·e^(−(k+1)x)."""
    masses = [R(c) / rate for rate, c in enumerate(coefficients, 1)]
    return lb.ExponentialMixture([m / sum(masses) for m in masses], range(1, len(masses) + 1))


@pytest.mark.parametrize(
    "coefficients",
    [[2, -3], [-R(1, 10**30), 1], [1, -5, 6], [1 - R(1, 10**40), -4, 4]],
    ids=["at zero", "in the far tail", "in the middle", "in a narrow dip"],
)
def test_a_density_that_goes_negative_is_refused(coefficients):
    with pytest.raises(lb.ModelError, match=r"^weights.*negative"):
        mixture_with_density(coefficients)


def test_a_density_that_touches_zero_is_a_density():
    assert mixture_with_density([1, -4, 4]).density()(sp.log(2)) == 0


@given(st.lists(st.integers(-6, 6), min_size=2, max_size=5).filter(any))
def test_a_mixture_is_accepted_exactly_when_its_density_keeps_one_sign(coefficients):
    polynomial = sp.Poly(coefficients[::-1], x)
    roots = polynomial.real_roots(multiple=False)
    crosses = any(count % 2 and 0 < root < 1 for root, count in roots)
    if polynomial.integrate().eval(1) == 0:
        assert crosses
    elif crosses:
        with pytest.raises(lb.ModelError, match="negative"):
            mixture_with_density(coefficients)
    else:
        assert mixture_with_density(coefficients).moment(0) == 1


def test_an_unchecked_combination_evaluates_but_cannot_be_sampled():
    law = lb.ExponentialMixture([4, -3], [1, 2], check=False)
    assert law.density()(0) == -2
    with pytest.raises(lb.ModelError, match="negative"):
        law.sample(1, seed=0)


@pytest.mark.parametrize(
    "generator",
    [
        [[-1, 2], [0, -1]],
        [[-1, -1], [0, -1]],
        [[1, 0], [0, -1]],
        [[0, 0], [0, -1]],
        [[-1, 1], [1, -1]],
        [[-1, NAN], [0, -1]],
        [[-INF, 0], [0, -1]],
        [[-1, 0], [-1]],
        [[-1]],
        [[-1, 0, 0], [0, -1, 0]],
        [-1, -1],
        "generator",
        None,
    ],
    ids=repr,
)
def test_a_generator_that_is_none_is_refused_by_name(generator):
    with pytest.raises(lb.ModelError, match=r"^generator"):
        lb.PhaseType([1, 0], generator)


def test_a_generator_with_a_closed_class_of_phases_is_refused():
    with pytest.raises(lb.ModelError, match="never leaves phase 1"):
        lb.PhaseType([1, 0, 0], [[-2, 1, 0], [0, -1, 1], [0, 1, -1]])


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda law: law.moment(-1), "order"),
        (lambda law: law.moment(1.5), "order"),
        (lambda law: law.sample(-1), "size"),
        (lambda law: law.sample(2.5), "size"),
        (lambda law: law.sample(1, seed=-1), "seed"),
        (lambda law: law.sample(1, seed="lucky"), "seed"),
    ],
)
def test_a_bad_argument_of_a_method_is_refused_by_name(call, name):
    with pytest.raises(lb.ModelError, match=rf"^{name}"):
        call(lb.Exponential(1))


def test_an_exact_exit_rate_counts_however_small():
    assert lb.PhaseType([1, 0], [["-1.00000000000000000001", 1], [1, -1]]).mean == 2 * 10**20


def test_a_law_that_float64_cannot_sample_is_refused():
    with pytest.raises(lb.ModelError, match="jumps"):
        lb.PhaseType([1, 0], [[-1e9 - 1, 1e9], [1e9, -1e9]]).sample(2)
    with pytest.raises(lb.ModelError, match="rates"):
        lb.Exponential("1e-400").sample(2)
