"""The ledger of Asmussen, Christensen and Taksar: its labels, its errata and its export."""

import math

import pytest
from made_once import ledger_of
from witnesses import witness

pytestmark = pytest.mark.xdist_group("asmussen")

COUNTS = {1: 2, 2: 3, 3: 2, 4: 4, 5: 1, 6: 3, 7: 1, 8: 3}
NUMBERED = [
    *(f"({section}.{k})" for section, count in COUNTS.items() for k in range(1, count + 1)),
    *(f"Theorem {k}" for k in (3, 7, 9, 10)),
    *(f"Corollary {k}" for k in (2, 8, 11, 12)),
    *(f"Example {k}" for k in (4, 5, "5(i)", "5(ii)", "5(iii)", "5(iv)", 6)),
    "Lemma 1",
    "Proposition 1",
]
FALSE = {"(4.2)", "(6.2)", "(6.3)", "(7.1)", "(8.2)", "(8.3)", "Proposition 1"}
FALSE |= {"Theorem 9", "Theorem 10", "Corollary 11", "Corollary 12"}


@pytest.fixture(scope="module")
def report():
    return ledger_of("asmussen").verify()


def test_every_entry_has_the_verdict_that_the_ledger_expects(report):
    assert [outcome.entry.label for outcome in report if not outcome.as_expected] == []


def test_every_numbered_statement_is_checked(report):
    statuses = {label: report[label].verdict.status for label in NUMBERED}
    assert {label for label, status in statuses.items() if status == "refuted"} == FALSE
    assert "definition" not in statuses.values()
    assert statuses["Theorem 7"] == statuses["(5.1)"] == "proved"


@pytest.mark.parametrize(
    ("label", "claimed", "actual"),
    [
        ("Proposition 1", 0.0232727, 0.4654545),
        ("Section 6, α(p)", 0.56875, 0.2829268),
        ("Corollary 11", 0.8113244, 1.1090355),
        ("Appendix, series", -1, 1),
        ("Section 6, gamma density", 2, 1),
        ("Theorem 10(i), second moment", 7.504558e-6, 7.504558e-6 ** (1 / 3)),
    ],
)
def test_witnesses(report, label, claimed, actual):
    assert witness(report, label)[1:] == pytest.approx((claimed, actual), rel=1e-5)


def test_one_slip_accounts_for_most_refutations(report):
    assert report.summary.startswith("2 errors, 5 misprints, with 23 consequences.")
    assert sum(o.entry.follows_from == "Section 6, α(p)" for o in report) == 20


@pytest.mark.parametrize("label", ["Theorem 10(i)", "Corollary 12(ii)"])
def test_large_liabilities_make_the_ratio_fall_somewhere(report, label):
    point, slope, _ = witness(report, f"{label}, monotonicity")
    assert (point["tau"], point["L"]) == ("1/2", "40000")
    assert slope < 0


def test_a_negative_drift_at_the_printed_optimum_does_not_make_ruin_certain(report):
    _, claimed, actual = witness(report, "Corollary 11, sign of the drift")
    # With A = Nαrẑ/(Lβ) = 3200/855, the drift at the optimum is L(log A − 21/16).
    exponent = 2 * 5 * (math.log(3200 / 855) - 21 / 16) * 0.32 / (0.1 * 3)
    assert (claimed, actual) == (1, pytest.approx(math.exp(-exponent), rel=1e-12))


def test_the_export_compiles_with_no_overfull_box(report, typeset):
    source, run = typeset
    assert source.count(r"\entry{") == len(report)
    assert "U+" not in source
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
