"""The layer recursion gives the values, and the engine the expression. They share no solver."""

from fractions import Fraction

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from routes import assert_digits

import lundberg as lb
from lundberg import u, x, y

QUANTITIES = [
    lambda model: model.ruin_probability(),
    lambda model: model.gerber_shiu(0, y),
    lambda model: model.gerber_shiu(0.1, x * y + sp.exp(-y)),
    lambda model: model.gerber_shiu(0, (x < 1.5) & (y > 0.5)),
    lambda model: model.gerber_shiu(4, sp.exp(2.25 * x)),  # it grows with u
    lambda model: model.scale_function(0.25),
    lambda model: model.reach_probability(2.5),
]


@settings(max_examples=15)
@given(
    st.sampled_from([lb.Exponential(2), lb.Erlang(2, 2), lb.ExponentialMixture([2, -1], [2, 4])]),
    st.lists(st.sampled_from([Fraction(1, 2), Fraction(3, 4), 1, 2]), min_size=1, max_size=3),
    st.sampled_from(QUANTITIES),
)
def test_the_values_are_those_of_the_expression(claims, rates, quantity):
    levels = range(1, len(rates))
    formula = quantity(
        lb.MultiLayer(claims, arrival_rate=1, premium_rates=rates, thresholds=levels)
    )
    for point in (0, sp.Rational(7, 4), 9):
        assert_digits(formula(point, digits=25), sp.N(formula.expr.subs(u, point), 30), 24)
