import pickle

import pytest
import sympy as sp

import lundberg as lb
from lundberg.derivations.checks.verdict import combined, guarded

a = sp.Symbol("a")
PROVED = lb.Verdict("proved", name="algebra")
CONFIRMED = lb.Verdict("confirmed", digits=30, points=8, name="numbers")
UNDECIDED = lb.Verdict("undecided", reason="too rough", name="quadrature")


@pytest.fixture(scope="module")
def refuted():
    return lb.check_identity(a + sp.Rational(1, 10**20), a, where={a: (1, 2)})


def test_only_proved_and_confirmed_are_truthy():
    statuses = ["proved", "confirmed", "refuted", "undecided", "definition"]
    assert [status for status in statuses if lb.Verdict(status)] == ["proved", "confirmed"]


def test_a_verdict_is_immutable():
    with pytest.raises(AttributeError):
        UNDECIDED.status = "proved"


def test_a_verdict_prints_its_evidence():
    assert repr(PROVED) == "algebra: proved by exact algebra"
    assert repr(CONFIRMED) == "numbers: confirmed to 30 digits at 8 points"
    assert repr(UNDECIDED) == "quadrature: undecided too rough"


def test_a_witness_prints_enough_digits_to_show_the_difference(refuted):
    claimed, actual, gap = refuted.witness.texts()
    assert claimed != actual
    assert gap == "1.0e-20"
    assert f"a = {refuted.witness.point[a]}" in repr(refuted)


def test_a_combination_is_as_weak_as_its_weakest_part(refuted):
    rough = lb.Verdict("confirmed", digits=8, points=2)
    assert combined([PROVED, PROVED]).status == "proved"
    assert combined([PROVED, CONFIRMED, rough]) == lb.Verdict("confirmed", digits=8, points=10)
    assert combined([PROVED, UNDECIDED, CONFIRMED]) == UNDECIDED
    assert combined([UNDECIDED, refuted, PROVED]) == refuted
    assert combined([]).status == "undecided"


@pytest.mark.parametrize("error", [lb.PrecisionError, lb.NoSolutionError, lb.ModelError])
def test_a_refusal_inside_a_check_becomes_undecided(error):
    def check():
        raise error("no digits here")

    assert guarded(check) == lb.Verdict("undecided", reason="no digits here")


def test_a_programming_error_inside_a_check_is_not_hidden():
    with pytest.raises(ZeroDivisionError):
        guarded(lambda: 1 / 0)


def test_a_report_is_truthy_when_it_has_verdicts_and_all_are(refuted):
    assert lb.Report([PROVED, CONFIRMED])
    assert not lb.Report([PROVED, UNDECIDED])
    assert not lb.Report([refuted, PROVED])
    assert not lb.Report([])


def test_a_report_is_a_sequence_with_names():
    report = lb.Report(iter([PROVED, CONFIRMED]))
    assert list(report) == [PROVED, CONFIRMED]
    assert report[-1] is report["numbers"] is CONFIRMED
    with pytest.raises(KeyError, match="simulation"):
        report["simulation"]


def test_a_report_renders_as_a_table():
    assert repr(lb.Report([PROVED, UNDECIDED])).splitlines() == [
        "check       status     evidence",
        "algebra     proved     by exact algebra",
        "quadrature  undecided  too rough",
    ]


def test_names_and_reasons_stay_text_in_a_notebook():
    page = lb.Report([lb.Verdict("undecided", name="<b>", reason="a < b & c")])._repr_html_()
    assert "&lt;b&gt;" in page
    assert "a &lt; b &amp; c" in page
    assert "<b>" not in page


def test_a_report_pickles_with_its_witness(refuted):
    assert list(pickle.loads(pickle.dumps(lb.Report([PROVED, refuted])))) == [PROVED, refuted]
