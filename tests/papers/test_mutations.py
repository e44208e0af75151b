"""A wrong formula does not pass: every ledger must refute small changes to what it upholds."""

import pytest
import sympy as sp
from made_once import ledger_of
from mutation import mutants, survivors

import lundberg as lb
from lundberg.derivations.papers import PAPERS

MUTANTS_OF_EACH_KIND = 5

a, b, v_1, v_2 = sp.symbols("a b v_1 v_2")
g_1, g_2, h_2 = sp.symbols("g_1 g_2 h_2", cls=sp.Function)


def each_entry(is_wanted):
    """In the process of the paper's other tests, where its models are solved already."""
    return [
        pytest.param(entry, id=f"{paper}: {entry.label}", marks=pytest.mark.xdist_group(paper))
        for paper in PAPERS
        for entry in ledger_of(paper)
        if is_wanted(entry)
    ]


@pytest.mark.parametrize("entry", each_entry(lambda entry: entry.claims and not entry.correction))
def test_mutants_of_an_upheld_entry_are_refuted(entry):
    assert all(map(mutants, entry.claims))
    assert survivors(entry.claims, MUTANTS_OF_EACH_KIND) == []


@pytest.mark.parametrize("entry", each_entry(lambda entry: entry.correction))
def test_mutants_of_a_correction_are_refuted(entry):
    assert all(map(mutants, entry.correction_claims))
    assert survivors(entry.correction_claims, MUTANTS_OF_EACH_KIND) == []


def test_a_formula_has_its_signs_and_factors_changed():
    found = mutants(lb.Claim.identity(a - sp.exp(b), 0))
    assert set(found["sign"]) == {-a - sp.exp(b), a + sp.exp(b), a - sp.exp(-b)}
    assert set(found["factor"]) == {2 * a - sp.exp(b), a - 2 * sp.exp(b), a - sp.exp(2 * b)}


def test_an_index_changes_to_another_of_the_same_letter():
    case = {g_1: sp.sin, g_2: sp.cos, h_2: sp.exp, v_1: 1, v_2: 2}
    found = mutants(lb.Claim.identity(v_1 * g_1(a), sp.sin(a), cases=[case]))
    assert set(found["index"]) == {v_2 * g_1(a), v_1 * g_2(a)}


def test_a_number_changes_in_its_last_printed_place_even_if_that_is_zero():
    assert mutants(lb.Claim.number("0.2730", sp.Rational(273, 1000))) == {
        "last digit down": [sp.Rational("0.2729")],
        "last digit up": [sp.Rational("0.2731")],
    }


def test_a_relation_changes_its_direction():
    assert mutants(lb.Claim.holds(a < b)) == {"direction": [a > b]}
    step = lb.Claim.identity(sp.Piecewise((1, a >= b), (0, True)), 0)
    assert mutants(step)["direction"] == [sp.Piecewise((1, a <= b), (0, True))]


def test_cases_that_cannot_tell_right_from_wrong_leave_survivors():
    def claim(*values):
        return lb.Claim.identity(a**2 + a, a * (a + 1), cases=[{a: value} for value in values])

    assert len(survivors([claim(0)])) == 4
    assert survivors([claim(0, 3)]) == []
