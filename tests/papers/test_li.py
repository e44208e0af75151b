"""The ledger of Li, Landriault and Lemieux, verified once: its verdicts, witnesses and tables.

`li_tables.csv` has each number of Tables 1 to 4 as printed, and from an independent solver.
"""

import csv
import json
import math
from decimal import Decimal
from pathlib import Path

import pytest
import sympy as sp
from made_once import ledger_of
from witnesses import witness

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.li import examples, setting

pytestmark = pytest.mark.xdist_group("li")

with Path(__file__).with_name("li_tables.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))

ERRATA = {
    "Section 2, transition probabilities",
    "Lemma 3.1",
    "Lemma 4.1, number of roots",
    "Section 4.1, Cauchy matrix",
    "(4.14)",
    "(4.15)",
    "(4.22)",
    "Example 5.2",
    "Section 5.2, observation",
    "Appendix B, derivative of the transform",
    "Appendix B, first jump integrated",
    "Table 3",
    "Table 4",
}
COUNTS = {2: 3, 3: 13, 4: 22, 5: 2, "A": 4, "B": 3}
EQUATIONS = [f"({part}.{k})" for part, count in COUNTS.items() for k in range(1, count + 1)]
DEFINITIONS = {"(2.1)", "(2.2)", "(2.3)", "(3.5)", "(3.12)", "(4.1)", "(4.5)", "(5.1)", "(5.2)"}
NAMED = {
    "Lemma": ["3.1", "3.2", "3.3", "4.1"],
    "Proposition": ["3.1", "3.2", "4.1", "4.2", "4.3"],
    "Remark": ["3.1", "4.1"],
    "Example": ["3.1", "5.1", "5.2", "5.3"],
    "Table": ["1", "2", "3", "4"],
}


def label_of(row):
    name = row["quantity"].replace("psi", "ψ").replace("_star", "*")
    head = f"q = {row['q']}" if row["q"] else f"α = {row['alpha'].replace('inf', '∞')}"
    return f"Table {row['table']}, {name}, {head}, u = {row['u']}"


def rounded(row):
    return str(Decimal(row["computed"]).quantize(Decimal(row["printed"])))


MISPRINTS = {label_of(row): row for row in ROWS if rounded(row) != row["printed"]}


@pytest.fixture(scope="module")
def report():
    return ledger_of("li").verify()


def test_each_entry_has_the_verdict_expected(report):
    assert {o.entry.label: o.details for o in report if not o.as_expected} == {}
    assert {o.verdict.status for o in report} <= {"proved", "confirmed", "refuted", "definition"}


def test_the_errata_are_the_known_ones_and_their_corrections_hold(report):
    refuted = {o.entry.label for o in report if o.verdict.status == "refuted"}
    assert refuted == ERRATA | MISPRINTS.keys()
    assert all(report[label].correction_verdict for label in refuted)


def test_every_numbered_statement_is_there_in_the_order_of_the_paper(report):
    assert [o.entry.label for o in report if o.entry.label in EQUATIONS] == EQUATIONS
    assert {
        label for label in EQUATIONS if report[label].verdict.status == "definition"
    } == DEFINITIONS
    assert all(report[f"{kind} {k}"].entry.claims for kind in NAMED for k in NAMED[kind])
    assert all(o.entry.statement for o in report)


def test_equations_and_their_corrections_are_confirmed_to_thirty_digits(report):
    outcomes = [report[label] for label in set(EQUATIONS) - DEFINITIONS]
    assert {(o.correction_verdict or o.verdict).digits for o in outcomes} == {30}
    defining = (c for label in ("(3.5)", "(4.1)", "(4.5)") for c in report[label].entry.claims)
    assert {claim.check().digits for claim in defining} == {30}


def test_the_tables_are_typed_in_as_printed(report):
    found = {
        o.entry.label: o.entry.statement.rpartition(" = ")[2]
        for o in report
        if o.entry.label.startswith("Table") and "," in o.entry.label
    }
    assert found == {label_of(row): row["printed"] for row in ROWS}
    assert (len(found), len(MISPRINTS)) == (220, 7)
    assert [len(report[f"Table {k}"].entry.claims) for k in (1, 2, 3, 4)] == [40, 40, 40, 100]


@pytest.mark.parametrize("row", ROWS, ids=label_of)
def test_a_table_entry_has_the_recomputed_value_to_all_its_digits(report, row):
    (claim,) = report[label_of(row)].entry.claims
    kind = Claim.number if Decimal(row["computed"]) else Claim.identity
    assert kind(row["computed"], claim._subject, cases=claim._cases).check()


@pytest.mark.parametrize("label", MISPRINTS)
def test_a_misprinted_number_is_off_by_little_and_is_corrected(report, label):
    row, (_, claimed, actual) = MISPRINTS[label], witness(report, label)
    assert claimed == float(row["printed"])
    assert actual == pytest.approx(float(row["computed"]), rel=1e-9)
    assert 5e-6 < abs(report[label].verdict.witness.gap) / actual < 4e-4
    assert report[label].entry.correction == f"It rounds to {rounded(row)}."


@pytest.mark.parametrize("is_proper", [False, True])
def test_the_exact_value_at_risk_is_the_models_float(is_proper):
    exact = examples.TRUTH[examples.proper_st if is_proper else examples.VaR_st]
    quantile = examples.example(2, sp.S.Half, False).deficit_quantile(0.99, 25, is_proper)
    assert float(exact(sp.Rational(99, 100), sp.Integer(25))) == pytest.approx(quantile, rel=1e-12)


@pytest.mark.parametrize("label", ["(4.14)", "(4.15)"])
def test_the_printed_renewal_equation_has_the_wrong_solution(report, label):
    point, claimed, actual = witness(report, label)
    assert (point["u"], round(claimed, 6), round(actual, 6)) == ("100", 0.140011, 0.083147)
    assert [claim.check().status for claim in report[label].entry.claims] == ["refuted"] * 2


def test_the_swapped_probabilities_are_complements(report):
    _, claimed, actual = witness(report, "Section 2, transition probabilities")
    assert claimed < 0.3
    assert claimed + actual == pytest.approx(1, rel=1e-14)


def test_lemma_3_1_and_its_complement_add_up_to_the_free_transform(report):
    _, claimed, actual = witness(report, "Lemma 3.1")
    # e^(−su)·α/(α + cs + λ(1 − p̃(−s))) for Erlang(2, 3) claims.
    free = math.exp(-0.4) * 0.6 / (0.6 + 0.28 + 1.5 * (1 - (3 / 2.8) ** 2))
    assert claimed > 8 * actual
    assert claimed + actual == pytest.approx(free, rel=1e-14)


@pytest.mark.parametrize(
    ("label", "claimed", "actual"),
    [
        ("Lemma 4.1, number of roots", 6, 5),
        ("Section 4.1, Cauchy matrix", 0, 3),
    ],
)
def test_witnesses_that_count(report, label, claimed, actual):
    assert witness(report, label)[1:] == (claimed, actual)


def test_the_complex_roots_are_those_that_the_note_names(report):
    root = complex(setting.GENERAL.equations.roots[0])
    assert (
        f"{root.real:.3f} ± {abs(root.imag):.3f}i" in report["Lemma 4.1, complex roots"].entry.note
    )
    assert report["Lemma 4.1"].verdict.status == "confirmed"


def test_m2_is_negative_in_its_tail(report):
    point, claimed, actual = witness(report, "Example 5.2")
    first, second = 1 + math.sqrt(3) / 6, 1 + math.sqrt(3) / 2
    density = (3 * math.exp(-7 / first) / first - math.exp(-7 / second) / second) / 2
    assert (point["t"], actual) == ("7", 0)
    assert claimed == pytest.approx(density, rel=1e-13)


def test_the_derivative_of_the_transform_has_the_wrong_sign(report):
    _, claimed, actual = witness(report, "Appendix B, derivative of the transform")
    assert actual == -claimed > 0


def test_the_value_at_risk_is_not_always_lowered(report):
    point, reviewed, constant = witness(report, "Section 5.2, observation")
    assert (point["u"], round(reviewed, 2), round(constant, 2)) == ("100", 154.17, 154.15)


def test_rarer_reviews_can_raise_the_ruin_probability():
    rare, often = (
        examples.example(1, sp.Rational(1, n), False).simulate(200, 20_000, seed=1).interval
        for n in (100, 10)
    )
    assert rare[0] > often[1]


def test_json(report, command, capsys):
    assert command(["verify", "li", "--json"]) == 0
    entries = {entry["label"]: entry for entry in json.loads(capsys.readouterr().out)["entries"]}
    assert list(entries) == [o.entry.label for o in report]
    assert {entry["paper"] for entry in entries.values()} == {"li"}
    assert entries["Table 3, ψ_st, α = 10, u = 50"]["witness"]["gap"] == "0.000159"


def test_the_export_compiles_with_no_overfull_box(report, typeset):
    source, run = typeset
    assert source.count(r"\numberentry{") == 211  # all but the misprints and the two exact zeros
    assert source.count(r"\entry{") == len(report) - 211
    assert "U+" not in source  # the stand-in for a character that cannot be set
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
