"""What the ledgers need to transcribe a paper: finite sums, exact crossings, exact solutions."""

import pickle

import pytest
import sympy as sp

import lundberg as lb
from lundberg.numeric.root_finding import exact_root
from lundberg.numeric.solve import solved

j, k, n, y = sp.symbols("j k n y")
f = sp.Function("f")
SQUARES = {f: lambda index: [1, 4, 9][index - 1]}


def test_a_finite_sum_is_written_out_before_its_functions_are_called():
    def claim(total):
        return lb.Claim.identity(sp.Sum(f(k), (k, 1, n)), total, cases=[SQUARES | {n: 3}])

    assert claim(14).check().status == "confirmed"
    assert claim(5).check().witness.claimed == 14


def test_an_inner_limit_may_hold_an_outer_index():
    triangle = sp.Sum(f(j), (j, 1, k), (k, 1, 3))
    assert lb.Claim.identity(triangle, 20, cases=[SQUARES]).check()


def test_a_case_gives_no_value_to_the_index_of_a_sum():
    assert lb.Claim.identity(k + sp.Sum(f(k), (k, 1, k)), 7, cases=[SQUARES | {k: 2}]).check()


def test_an_empty_sum_is_zero():
    assert lb.Claim.identity(sp.Sum(f(k), (k, 1, n)), 0, cases=[SQUARES | {n: 0}]).check()


@pytest.mark.parametrize("upper", [sp.oo, 10**9])
def test_a_sum_too_long_to_write_out_does_not_pass(upper):
    assert not lb.Claim.identity(sp.Sum(2**-k, (k, 1, upper)), 2).check()


def test_a_root_and_a_solution_pickle():
    for number in (exact_root(1 - y, y, guess=sp.S.Half), solved(sp.eye(1) * 3, sp.eye(1) * 3)[0]):
        copy = pickle.loads(pickle.dumps(number))
        assert copy == number
        assert lb.check_identity(copy, 1)


def test_a_complex_system_is_solved():
    matrix, right_side = sp.Matrix([[sp.pi, sp.I], [1, sp.E]]), sp.Matrix([[1, 0], [2, sp.I]])
    for found, known in zip(solved(matrix, right_side), matrix.inv() * right_side, strict=True):
        assert lb.check_identity(found, known, digits=100)


def test_a_singular_system_has_no_digits():
    entry = solved(sp.Matrix([[sp.pi, 1], [2 * sp.pi, 2]]), sp.Matrix([1, 1]))[0]
    assert lb.check_identity(entry, 1).status == "undecided"
