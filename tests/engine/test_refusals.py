import pytest
import sympy as sp
from equations import VANISHES, c, density, down, m, surplus, u, x
from sympy import Eq, exp, oo

import lundberg as lb

CLASSICAL, START = surplus(exp(-x), 1, 2), Eq(m(0), 1)
n, slope = sp.Function("n"), m(u).diff(u)
MANY = [sp.Function(f"m_{k}")(u) for k in range(25)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((CLASSICAL, m(u)), "1 condition is missing"),
        ((Eq(m(u).diff(u, 3), m(u)), m(u), START, 1), "2 conditions are missing"),
        ((Eq(slope, -m(u)), m(u), VANISHES), "1 condition is missing"),
        ((Eq(m(u).diff(u, 2), u * m(u)), m(u), START, 1), "1 condition is missing"),
        ((Eq(slope, m(u) ** 2), m(u), START), r"m\(u\)\*\*2 is not linear"),
        ((Eq(slope * m(u), 1), m(u), START), "is not linear"),
        ((Eq(slope, m(u + 1)), m(u), START), r"m\(u \+ 1\) has a shifted"),
        ((Eq(slope, m(2 * u)), m(u), START), r"m\(2\*u\) has a shifted or scaled"),
        ((Eq(slope, sp.Integral(m(u - x), (x, 0, oo))), m(u), START), "outside 0 ≤ u"),
        ((Eq(slope, sp.Integral(m(u * x), (x, 0, 1))), m(u), START), "at a constant rate"),
        ((Eq(slope, sp.Integral(down(m, 1), (u, 0, u))), m(u), START), "under two integrals"),
        ((Eq(slope, n(u)), m(u), START), r"n\(u\) is not among the unknowns"),
        ((Eq(slope, sp.DiracDelta(u - 1)), m(u), START), "is an impulse"),
        ((Eq(slope, sp.Piecewise((1, u < 1))), m(u), START), "no branch for u just above 1"),
        ((Eq(slope, sp.I * m(u)), m(u), START), "without i"),
        ((Eq(slope, 1), m(u), Eq(m(2), 0), 1), "outside 0 ≤ u ≤ 1"),
        ((Eq(slope, 1), m(u), Eq(m(u), 0)), "must hold at points"),
        ((Eq(slope, 1), m(u), Eq(m(0) ** 2, 1)), "is not linear"),
        ((slope == 1, m(u)), "not =="),
        (("m' = 1", m(u)), "must be a list"),
        ((CLASSICAL, m), "needs its variable"),
        ((CLASSICAL, [m(u), n(u)]), "one equation for each unknown"),
        (([slope + n(u), 2 * slope + 2 * n(u)], [m(u), n(u)]), "do not fix the unknowns"),
        ((CLASSICAL, m(u), START, -1), "upto must be positive"),
        ((Eq(slope, c), m(u), START, oo, [Eq(c, 1)]), "assume takes inequalities"),
        ((Eq(slope, c), m(u), START, oo, [c > 2, c < 1]), "no values of the symbols"),
        ((Eq(slope, c + sp.Symbol("c")), m(u), START), "two different symbols"),
        ((MANY, MANY), "more than 24 entries"),
        ((Eq(m(u).diff(u, 33), 0), m(u)), "the limit is 32"),
        ((surplus(density(lb.Erlang(201, 1)), 1, 300), m(u), VANISHES), "the limit is 200"),
        (
            (surplus(density(lb.Erlang(12, 1)), 1, c), m(u), VANISHES),
            "the limit is 12 with symbols",
        ),
    ],
)
def test_the_message_names_the_cause(arguments, message):
    with pytest.raises(lb.ModelError, match=message):
        lb.derive(*arguments)


@pytest.mark.parametrize(
    ("equation", "conditions"),
    [
        (CLASSICAL, [VANISHES, START]),
        (surplus(exp(-x), 1, 0.9), [VANISHES]),
        (surplus(exp(-x), 1, 1), [VANISHES]),
        (Eq(m(u).diff(u, 2), -m(u)), [START, VANISHES]),
        (Eq(m(u).diff(u, 2), -(sp.pi**2) * m(u)), [START, Eq(m(1), 1)]),
        (Eq(slope, sp.Integral(exp(x), (x, u, oo))), [START]),
        (surplus(2 / (1 + x) ** 3, 1, 0.9), [VANISHES]),
        (Eq(m(u).diff(u, 2), (2 + exp(-u)) * slope), [START, VANISHES]),
    ],
)
def test_conditions_that_cannot_be_met(equation, conditions):
    with pytest.raises(lb.NoSolutionError):
        lb.derive(equation, m(u), conditions)


def test_a_condition_that_follows_from_the_others_is_no_error():
    assert lb.derive(CLASSICAL, m(u), [VANISHES, Eq(m(0), 0.5)]).expr == exp(-u / 2) / 2
