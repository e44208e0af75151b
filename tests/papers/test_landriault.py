"""The ledger of Landriault, Lemieux and Willmot, verified once: its verdicts and its witnesses."""

import json
import math

import pytest
import sympy as sp
from made_once import ledger_of
from witnesses import witness

import lundberg as lb
from lundberg.derivations.papers.landriault.notation import Rest
from lundberg.derivations.papers.landriault.prior import FOURTH, THIRD
from lundberg.derivations.papers.landriault.readings import Reading, least
from lundberg.derivations.papers.landriault.section_4 import REACHED, UNREACHED

pytestmark = pytest.mark.xdist_group("landriault")

ERRATA = {
    "Section 2.1, root ρ",
    "(11)",
    "Remark 2, zero loading",
    "Section 2.2, sign of ζ",
    "(16)",
    "Theorem 1",
    "Example 1, root ρ",
    "Example 1, first form of b",
    "Proposition 1",
    "Section 3, chance of a bad risk",
    "Proof of Proposition 1, convexity",
    "Proof of Proposition 1, Jensen's inequality",
    "Section 3, density of the first drop",
    "Example 3, x₁",
    "Example 4, x₁",
}
EQUATIONS = [f"({k})" for k in range(1, 18)]
DEFINITIONS = {"(1)", "(5)", "(8)"}
PREMIUMS = {3: ["3.78", "6.23", "7.06", "5.40"], 4: ["4.40", "8.39", "9.40", "6.58"]}


@pytest.fixture(scope="module")
def report():
    return ledger_of("landriault").verify()


def test_each_entry_has_the_verdict_expected(report):
    assert {o.entry.label: o.details for o in report if not o.as_expected} == {}
    assert {o.verdict.status for o in report} == {"confirmed", "refuted", "definition"}


def test_the_errata_are_the_known_ones_and_their_corrections_hold(report):
    assert {o.entry.label for o in report if o.verdict.status == "refuted"} == ERRATA
    assert all(report[label].correction_verdict for label in ERRATA)


def test_every_numbered_statement_is_there_in_the_order_of_the_paper(report):
    assert [o.entry.label for o in report if o.entry.label in EQUATIONS] == EQUATIONS
    named = {"Lemma 1", "Theorem 1", "Proposition 1", "Remark 1", "Remark 2", "Remark 3"}
    named |= {"Example 1", "Example 2", "Figure 1", "Figure 2"}
    assert named | set(EQUATIONS) - DEFINITIONS <= {o.entry.label for o in report if o.entry.claims}
    assert all(o.entry.statement for o in report)


def test_equations_are_confirmed_to_thirty_digits(report):
    upheld = {*EQUATIONS, "Lemma 1", "Example 1"} - ERRATA - DEFINITIONS
    assert {report[label].verdict.digits for label in upheld} == {30}
    assert {c.check().digits for label in DEFINITIONS for c in report[label].entry.claims} == {30}
    assert {report[label].correction_verdict.digits for label in ("(16)", "Theorem 1")} == {30}


@pytest.mark.parametrize("example", PREMIUMS)
def test_the_printed_premiums_are_right(report, example):
    outcomes = [report[f"Example {example}, {name}"] for name in ("c₀", "c_b,0", "c₁", "cbar")]
    assert [o.entry.statement.rpartition(" ")[2] for o in outcomes] == PREMIUMS[example]
    assert {o.verdict.status for o in outcomes} == {"confirmed"}


def test_a_value_from_floating_point_is_not_called_proved(report):
    assert report["Example 3, c₀"].verdict.error == "proved"
    rounded = ("Example 3, c₁", "Example 3, x₁", "Section 3, chance of a bad risk")
    assert {report[label].verdict.error for label in rounded} == {"estimated"}


def test_theorem_1_takes_the_root_of_the_wrong_rate(report):
    point, claimed, actual = witness(report, "Theorem 1")
    assert (point["lambda"], point["c"], point["u"], point["i"]) == ("5", "(7.06, 3.78)", "5", "2")
    assert (round(claimed, 6), round(actual, 6)) == (0.201138, 0.256969)


def test_the_tail_defined_after_11_is_summed_twice(report):
    _, claimed, actual = witness(report, "(11)")
    # λ/(βc) = 1/3, and the number K of phases has E[K(K + 1)/2] = 2.9 and E[K] = 1.8.
    assert (claimed, actual) == pytest.approx((2.9 / 3, 1.8 / 3), rel=1e-14)


@pytest.mark.parametrize("label", ["Section 2.1, root ρ", "Remark 2, zero loading"])
def test_the_root_is_not_positive_at_zero_loading(report, label):
    point, _, _ = witness(report, label)
    rate = point["c"].strip("()").split(", ")[int(point["i"]) - 1]
    assert sp.Rational(rate) == sp.Rational(point["lambda"]) * sp.Rational(point["mu"])


def test_an_exponential_drop_has_no_second_phase(report):
    point, _, _ = witness(report, "Section 2.2, sign of ζ")
    assert (point["claims"], point["v"]) == ("Exponential(rate=3/2)", "2")


def test_the_reversed_condition_gives_a_negative_root(report):
    _, claimed, actual = witness(report, "Example 1, root ρ")
    assert (claimed, actual) == (pytest.approx(2 / 3 - 3 / 2, rel=1e-14), 0)


def test_the_first_form_of_b_fails_under_a_negative_loading(report):
    point, claimed, actual = witness(report, "Example 1, first form of b")
    assert (point["lambda"], point["beta"], point["c"]) == ("2", "3/2", "(8, 1/3)")
    assert (round(claimed, 6), round(actual, 6)) == (-0.162445, -0.231621)


def test_example_2_holds_at_the_negative_rate_of_example_3(report):
    assert report["Example 2"].verdict.status == "confirmed"
    claim = report["Example 2"].entry.claims[-1]
    assert lb.Claim.number("0.190811074", claim.printed, cases=claim._cases[-1:]).check()


def test_the_quotient_for_a_bad_risk_leaves_out_the_paths_with_no_drop(report):
    point, quotient, chance = witness(report, "Section 3, chance of a bad risk")
    assert (point["x"], round(quotient, 3), round(chance, 3)) == ("3/2", 0.847, 0.233)


def test_the_classical_premium_can_exceed_the_bayesian_one(report):
    point, classical, bayesian = witness(report, "Proposition 1")
    assert (point["u"], point["psi_0"]) == ("5", "1/2")
    assert (round(classical, 6), round(bayesian, 6)) == (2.258213, 2.016773)


def test_the_capped_ruin_probability_lies_above_a_chord(report):
    _, middle, chord = witness(report, "Proof of Proposition 1, convexity")
    assert (middle, chord) == (1, pytest.approx((math.exp(-2.5) / 2 + 1) / 2, rel=1e-14))


def test_the_printed_g_keeps_the_surplus(report):
    point, claimed, actual = witness(report, "Section 3, density of the first drop")
    assert point["u"] == "5"
    assert (round(claimed, 6), round(actual, 6)) == (0.121495, 1.233967)


@pytest.mark.parametrize(("example", "chance"), [(3, 0.8826), (4, 0.9018)])
def test_the_printed_threshold_is_far_from_the_error_allowed(report, example, chance):
    _, allowed, actual = witness(report, f"Example {example}, x₁")
    assert (allowed, round(actual, 4)) == (0.05, chance)


def test_no_reading_gives_a_printed_threshold():
    assert all(float(value) > 0.05 for _, _, *values in UNREACHED for value in values)
    assert all(third != "1.9721" and fourth != "1.6301" for _, _, third, fourth in REACHED)


@pytest.mark.parametrize(
    ("example", "wait"), [(THIRD, "late"), (THIRD, "late or never"), (FOURTH, "late or never")]
)
def test_the_model_reports_the_same_least_value(example, wait):
    strategies = lb.PremiumStrategies(
        lb.Exponential(1),
        prior=lb.Gamma(2, 1),
        surplus=example.surplus,
        target=example.target,
        error=0.05,
        counts_no_drop=wait != "late",
    )
    with pytest.raises(lb.NoSolutionError, match=f"{least(example, Reading(wait)):.6f}"):
        strategies.adaptive_threshold()()


@pytest.mark.parametrize(
    ("gap", "bound", "status"), [(41, 40, "confirmed"), (35, 40, "refuted"), (41, 20, "undecided")]
)
def test_the_rest_of_a_cut_sum_excuses_its_own_size_and_no_more(gap, bound, status):
    tenth = sp.Rational(1, 10)
    assert lb.check_identity(1 + tenth**gap, 1 + Rest(tenth**bound)).status == status


def test_json(report, command, capsys):
    assert command(["verify", "landriault", "--json"]) == 0
    entries = {entry["label"]: entry for entry in json.loads(capsys.readouterr().out)["entries"]}
    assert list(entries) == [o.entry.label for o in report]
    assert {entry["paper"] for entry in entries.values()} == {"landriault"}
    assert {label for label, e in entries.items() if e["witness"] and e["correction"]} == ERRATA


def test_the_export_compiles_with_no_overfull_box(report, typeset):
    source, run = typeset
    assert source.count(r"\entry{") + source.count(r"\numberentry{") == len(report)
    assert "U+" not in source  # the stand-in for a character that cannot be set
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
