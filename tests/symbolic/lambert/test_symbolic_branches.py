"""Solutions with symbols, each tried at values against a root that mpmath finds."""

import mpmath
import pytest
import sympy as sp
from sympy import exp, sqrt

import lundberg as lb

R = sp.Rational
x, size = sp.Symbol("x"), sp.Symbol("x", positive=True)
a, b, c, beta, lam, delta = sp.symbols("a b c beta lambda delta", positive=True)
VALUES = {a: R(2, 3), b: R(7, 5), c: R(3, 2), beta: R(5, 4), lam: R(9, 8), delta: R(1, 20)}
SPREAD = sqrt((lam + delta - c * beta) ** 2 + 4 * c * delta * beta)
UP, DOWN = ((lam + delta - c * beta + side * SPREAD) / (2 * c) for side in (1, -1))


def root_near(expr, unknown, start):
    return mpmath.findroot(sp.lambdify(unknown, expr, "mpmath"), start)


@pytest.mark.parametrize(
    ("expr", "unknown", "starts"),
    [
        (((beta + UP) * exp(UP * x) - (beta + DOWN) * exp(DOWN * x)).diff(x, 2), x, [3]),
        ((exp(-a * x) * sp.sinh(sqrt(a**2 + b) * x)).diff(x, 2), x, [1]),
        (exp(a * x) - 1 - (a + b) * x, x, [0, 3]),
        (x * exp(x) + exp(-1 - a), x, [-0.2, -3]),
        (x * exp(-x) - a / (3 * a + 3), x, [0.1, 3]),
        ((exp(a) - 1) * x - exp(-x), x, [1]),
        (((size - a) / (exp(b * size) - 1)).diff(size), size, [1.2]),
        (size - a - b * exp(-c * size), size, [1]),
    ],
    ids=["barrier", "Brownian barrier", "Lundberg", "near", "far", "slope", "threshold", "sign"],
)
def test_assumptions_that_settle_the_branch_give_plain_formulas(expr, unknown, starts):
    solutions = lb.solve_lambert(expr, unknown)
    assert not any(solution.has(sp.Piecewise) for solution in solutions)
    truths = [float(root_near(expr.subs(VALUES), unknown, start)) for start in starts]
    assert [float(s.subs(VALUES)) for s in solutions] == pytest.approx(truths, rel=1e-12)


def test_the_barrier_from_a_derived_value_function():
    V, u, y = sp.Function("V"), lb.u, lb.x
    claims = sp.Integral(V(u - y) * beta * exp(-beta * y), (y, 0, u))
    equation = sp.Eq(c * V(u).diff(u), (lam + delta) * V(u) - lam * claims)
    value = lb.derive(equation, V(u), conditions=[sp.Eq(V(u).diff(u).subs(u, b), 1)], upto=b)
    (barrier,) = lb.solve_lambert(value.diff(b).expr.subs(u, 0), b)
    truth = sp.log(DOWN**2 * (beta + DOWN) / (UP**2 * (beta + UP))) / (UP - DOWN)
    assert float(barrier.subs(VALUES)) == pytest.approx(float(truth.subs(VALUES)), rel=1e-12)
    assert barrier.subs(VALUES | {delta: 5}) is sp.nan  # there the root is negative


@pytest.mark.parametrize("premium", [R(1, 2), R(3, 4), R(3)], ids=str)
def test_a_sign_that_is_not_settled_stays_a_condition(premium):
    expr, values = lam * (exp(a * size) - 1) - c * size, VALUES | {c: premium}
    found = [s.subs(values) for s in lb.solve_lambert(expr, size)]
    has_root = premium > (a * lam).subs(values)
    truths = [float(root_near(expr.subs(values), size, 5))] if has_root else []
    assert [float(s) for s in found if s is not sp.nan] == pytest.approx(truths, rel=1e-12)


def test_a_radical_whose_sign_is_open_is_not_given_one():
    expr = (sqrt(a**2 + b) - c) * x * exp(x) - R(1, 100)
    solutions = lb.solve_lambert(expr, x)
    counts = [sum(s.subs(VALUES | {c: k}) is not sp.nan for s in solutions) for k in (1, 2)]
    assert counts == [1, 2]
