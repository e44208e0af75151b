import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb

a, b = sp.symbols("a b", positive=True)
LAWS = [
    lb.Erlang(3, b),
    lb.ExponentialMixture([2, -1], [1, 2]),
    lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -4]]),
    lb.Pareto("1/2", 3),
    lb.Gamma(a, b),
    lb.Lognormal(1, "1/2"),
    lb.Weibull("3/2", 2),
    lb.Deterministic(a),
    lb.Empirical(range(1, 20)),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_the_steps_to_a_tail_are_checked(law):
    assert_steps_are_checked(law.tail())
