import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from routes import assert_digits

import lundberg as lb
from lundberg import u, z
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.rank import independent_columns
from lundberg.symbolic.numbers.tidy import in_quadratic_field

A, B = Constant("A", sp.exp(-1)), Constant("B", 1 / sp.pi**2)
SYSTEMS = {
    "scalar": (1 / (2 * z + 2), 1 / (z + 1)),
    "cubic": ([[1 / (z + 1) ** 2 / 3, 1 / (z + 2)], [1 / (z + 3), 0]], [1 / (z + 1), 1 / z]),
    "double root": ([[1 / (z + 2), 1 / (z + 2)], [0, 1 / (z + 2)]], [0, 1 / (z + 2)]),
    "radicals": ([[1 / (z + sp.sqrt(2)), 1 / (z + 4)], [1 / (z + 4), 0]], [1 / (z + 1), 0]),
    "transcendental": ([[1 / (z + sp.pi), 0], [1 / sp.E / (z + 1), 0]], [1 / (z + 1), 0]),
    "atom at zero": ([[sp.S.Half, 1 / (z + 3)], [0, 0]], [0, 1 / (z + 1)]),
    "named constants": (
        [[A / (z + 1), B / (z + 1) ** 2], [B / (z + 1), A / (z**2 + z + 1)]],
        [A / (z + 1), 1 / (z + 5)],
    ),
    "named constants, equal rows": ([[A / (z + 1), B / (z + 1)]] * 2, [1 / (z + 1), 1 / (z + 2)]),
}


def by_inversion(H, v, point):
    H, v = (
        sp.Matrix(H if isinstance(H, list) else [H]),
        sp.Matrix(v if isinstance(v, list) else [v]),
    )
    matrix, column = (sp.lambdify(z, part, "mpmath") for part in (sp.eye(H.rows) - H, v))
    with mpmath.workdps(30):
        return [
            mpmath.invertlaplace(lambda s, i=i: mpmath.lu_solve(matrix(s), column(s))[i], point)
            for i in range(H.rows)
        ]


@pytest.mark.parametrize(("H", "v"), SYSTEMS.values(), ids=SYSTEMS)
def test_solution_matches_numerical_inversion(H, v):
    solution = lb.solve_renewal(H, v, z, u)
    assert not solution.has(sp.I, z)
    for value, expected in zip(solution.subs(u, 2), by_inversion(H, v, 2), strict=True):
        assert_digits(sp.N(value, 25), expected, 20)


@pytest.mark.parametrize("weight", [sp.Rational(1, 3), A])
def test_a_delay_shifts_the_solution(weight):
    plain, delayed = (
        lb.solve_renewal(weight / (z + 1), factor / (z + 2), z, u)[0]
        for factor in (1, sp.exp(-3 * z))
    )
    assert delayed.subs(u, 2) == 0
    assert_digits(sp.N(delayed.subs(u, 4), 25), sp.N(plain.subs(u, 1), 25), 22)


def test_free_symbols():
    a, b = sp.symbols("a b", positive=True)
    (m,) = lb.solve_renewal(sp.Matrix([[a * b / (z + b)]]), sp.Matrix([a / (z + b)]), z, u)
    assert sp.simplify(m - a * sp.exp(-b * (1 - a) * u)) == 0


@pytest.mark.parametrize(
    ("H", "v", "error", "cause"),
    [
        ([[0, 0]], [0], lb.ModelError, "square"),
        ([[0]], [0, 0], lb.ModelError, "column of 1"),
        ([[0, 0], [0]], [0, 0], lb.ModelError, "same length"),
        ([[1 / sp.sqrt(z)]], [1 / z], lb.ModelError, "rational"),
        ([["1/z"]], [1 / z], lb.ModelError, "H must be"),
        ([[1]], [1 / z], lb.NoSolutionError, "singular"),
        ([[1 / z]], [1], lb.NoSolutionError, "no function"),
    ],
)
def test_refusals(H, v, error, cause):
    with pytest.raises(error, match=cause):
        lb.solve_renewal(H, v, z, u)


def test_rank_is_not_fooled_by_a_tiny_difference():
    assert len(independent_columns([[A, B], [2 * A, 2 * B]])) == 1
    assert len(independent_columns([[A, B], [A, B + sp.Rational(1, 10**200)]])) == 2


@given(*[st.integers(-9, 9)] * 3, st.sampled_from([2, 3, 10]), st.integers(-3, 3))
def test_quadratic_arithmetic(a, b, c, d, power):
    number = (a + sp.sqrt(d)) ** power / (c + sp.sqrt(d) / 2) + b
    assert abs(sp.N(in_quadratic_field(number), 60) - sp.N(number, 60)) < 1e-50
