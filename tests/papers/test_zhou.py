"""Zhou's ledger, verified once: its verdicts, its witnesses, and what the commands make of it."""

import json
import re

import pytest
import sympy as sp
from made_once import ledger_of
from witnesses import witness

from lundberg.derivations.checks.cases import instance
from lundberg.derivations.checks.claim import Claim

pytestmark = pytest.mark.xdist_group("zhou")

ERRATA = {
    "Section 1, root ρ",
    "Proposition 2.1",
    "(2.2)",
    "(2.2), x = v₁",
    "Section 3, W at zero loading",
}
EQUATIONS = [f"({s}.{k})" for s, count in ((1, 5), (2, 6), (3, 3)) for k in range(1, count + 1)]
TABLE = {
    "first": ["0.7494", "0.2730", "0.1359", "0.0823", "0.0523", "0.0211"],
    "second": ["0.8697", "0.6222", "0.3903", "0.2364", "0.1501", "0.0605"],
}


@pytest.fixture(scope="module")
def report():
    return ledger_of("zhou").verify()


def test_each_entry_has_the_verdict_expected(report):
    assert {o.entry.label: o.details for o in report if not o.as_expected} == {}
    assert {o.verdict.status for o in report} == {"confirmed", "refuted", "definition"}


def test_the_errata_are_the_known_ones_and_their_corrections_hold(report):
    assert {o.entry.label for o in report if o.verdict.status == "refuted"} == ERRATA
    assert all(report[label].correction_verdict for label in ERRATA)


def test_every_numbered_statement_is_checked_in_the_order_of_the_paper(report):
    checked = [o.entry.label for o in report if o.entry.claims]
    assert [label for label in checked if label in EQUATIONS] == EQUATIONS
    assert {"Proposition 2.1", "Figure 1", "Section 3, solution scheme"} <= set(checked)
    assert all(o.entry.statement for o in report)


def test_equations_are_confirmed_to_thirty_digits(report):
    assert {report[label].verdict.digits for label in set(EQUATIONS) - ERRATA - {"(1.2)"}} == {30}
    assert report["(1.2)"].verdict.status == "definition"
    assert report["(1.2)"].entry.claims[0].check().digits == 30


def test_all_twelve_numbers_of_the_table_are_right(report):
    found = {
        o.entry.label: (o.entry.statement, o.verdict.status)
        for o in report
        if "table" in o.entry.label.lower()
    }
    assert found == {
        f"Section 3, table, {case} case, u = {u}": (rf"\psi({u}) = {printed}", "confirmed")
        for case, row in TABLE.items()
        for u, printed in zip((0, 5, 10, 15, 20, 30), row, strict=True)
    }


def test_the_root_zero_gives_a_probability_above_one(report):
    point, claimed, actual = witness(report, "Section 1, root ρ")
    assert (point["c_i"], point["rho_i"], point["u"]) == ("9/10", "0", "1")
    assert (round(claimed, 5), actual) == (1.24169, 1)


def test_the_printed_scale_function_is_undefined_at_zero_loading(report):
    _, _, actual = witness(report, "Section 3, W at zero loading")
    assert report["Section 3, W at zero loading"].verdict.witness.texts()[0] == "undefined"
    assert actual == pytest.approx((1 + 1.5) / 1.5, rel=1e-14)  # (1 + βx)/c


@pytest.mark.parametrize("label", ["Proposition 2.1", "(2.2)"])
def test_no_region_holds_a_start_at_the_threshold(report, label):
    point, claimed, actual = witness(report, label)
    assert point["u"] == point["v_1"]
    assert claimed == 0 < actual


def test_overlapping_regions_count_twice(report):
    point, claimed, actual = witness(report, "(2.2), x = v₁")
    assert point["x"] == point["v_1"]
    assert claimed == 2 * actual > 0


def test_the_joint_tail_is_differentiable_but_for_kinks(report):
    assert report["Section 1, differentiability"].verdict
    kink, _ = report["Section 1, kinks of G"].entry.claims
    case = kink._cases[0]
    jump = instance(kink._subject, case) - instance(sp.Function("right")(*kink._subject.args), case)
    # λ·F̄(u + z)/c₁ for Erlang(2, 3/2) claims: (3/4)·3.1·e^(−2.1)/(4/5).
    assert Claim.number("0.355888994610", jump).check()


def test_the_printed_scale_function_has_no_condition_of_ours(report):
    general, at_zero = (report[f"Section 3, W{end}"].entry for end in ("", " at zero loading"))
    assert general.statement == at_zero.statement
    assert general.statement.count("=") == 1


def test_the_printed_table_has_every_label(report, command, capsys):
    assert command(["verify", "zhou"]) == 0
    output = capsys.readouterr().out
    for outcome in report:
        row = rf"^ {re.escape(outcome.entry.label)} +{outcome.verdict.status}\b"
        assert re.search(row, output, re.MULTILINE)


def test_json(report, command, capsys):
    assert command(["verify", "zhou", "--json"]) == 0
    entries = {entry["label"]: entry for entry in json.loads(capsys.readouterr().out)["entries"]}
    assert list(entries) == [o.entry.label for o in report]
    assert {entry["paper"] for entry in entries.values()} == {"zhou"}
    assert {label for label, e in entries.items() if e["witness"] and e["correction"]} == ERRATA
    assert entries["Section 1, root ρ"]["witness"]["claimed"] == "1.241687854"


def test_the_export_compiles_with_no_overfull_box(report, typeset):
    source, run = typeset
    assert source.count(r"\numberentry{") == 12
    assert source.count(r"\entry{") == len(report) - 12
    assert "U+" not in source  # the stand-in for a character that cannot be set
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
