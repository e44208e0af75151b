"""The ledger of Song, Kim and Lee, verified once: its verdicts, its witnesses and its export."""

import json
import math

import pytest
import sympy as sp
from made_once import ledger_of
from witnesses import witness

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.song.adjoint import Growth
from lundberg.derivations.papers.song.notation import alpha, delta, u
from lundberg.derivations.papers.song.section_3_exit import exit_case, phi
from lundberg.derivations.papers.song.section_4 import _case
from lundberg.derivations.papers.song.setting import PLAIN, SHORT
from lundberg.symbolic.numbers.balls import enclose, precision

pytestmark = pytest.mark.xdist_group("song")

ERRATA = {
    "Section 1, meaning of ζ",
    "Theorem 2.1",
    "(2.1)",
    "Section 2, boundary condition",
    "(2.6)",
    "Section 3.1, integrals up to u",
    "Section 3.2, m(0, δ)",
    "Section 4, time of ruin",
    "Section 4, H₀ at zero loading",
}
NUMBERED = ["(1.1)", "(1.2)", "Theorem 2.1", *(f"(2.{k})" for k in range(1, 7)), "(3.1)", "(4.1)"]

# For λ = β = 1, p = 3/2 and δ = 1/10, E[e^(−δT)] = (1 − R)·e^(−Ru), where 15R² − 4R − 1 = 0.
R = (2 + math.sqrt(19)) / 15


@pytest.fixture(scope="module")
def report():
    return ledger_of("song").verify()


def test_each_entry_has_the_verdict_expected(report):
    assert {o.entry.label: o.details for o in report if not o.as_expected} == {}
    assert {o.verdict.status for o in report} == {"confirmed", "refuted", "definition"}


def test_the_errata_are_the_known_ones_and_their_corrections_hold(report):
    assert {o.entry.label for o in report if o.verdict.status == "refuted"} == ERRATA
    assert all(report[label].correction_verdict for label in ERRATA)


def test_every_numbered_statement_is_there_in_the_order_of_the_paper(report):
    assert [o.entry.label for o in report if not o.entry.label.startswith("Section")] == NUMBERED
    assert [label for label in NUMBERED if not report[label].entry.claims] == ["(1.1)"]
    assert all(o.entry.statement for o in report)


def test_closed_forms_are_confirmed_to_thirty_digits_and_the_rest_to_twelve(report):
    confirmed = [o for o in report if o.verdict.status == "confirmed"]
    assert {o.verdict.digits for o in confirmed} == {12, 30}
    assert {o.verdict.digits for o in confirmed if o.entry.label.startswith("Section 4")} == {30}


def test_the_printed_transform_of_the_time_of_ruin_exceeds_one(report):
    point, claimed, actual = witness(report, "Section 4, time of ruin")
    assert (point["p"], point["delta"], point["u"]) == ("3/2", "1/10", "20")
    assert (round(claimed, 6), round(actual, 12)) == (4.189519, 0.000119756252)


@pytest.mark.parametrize(
    ("label", "discount", "truth"),
    [
        ("Theorem 2.1", "1/10", (1 - R) * math.exp(-2 * R)),
        ("(2.1)", "1/10", (1 - R) * math.exp(-2 * R)),
        ("(2.6)", "1/10", 1 - R),
        ("Section 3.2, m(0, δ)", "1/10", 1 - R),
    ],
)
def test_a_ratio_of_divergent_integrals_has_no_value(report, label, discount, truth):
    point, claimed, actual = witness(report, label)
    assert point["delta"] == discount
    assert math.isnan(claimed)
    assert actual == pytest.approx(truth, rel=1e-14)


def test_certain_ruin_breaks_the_boundary_condition(report):
    point, claimed, actual = witness(report, "Section 2, boundary condition")
    assert (point["p"], claimed, actual) == ("9/10", 0, 1)


def test_every_display_that_needs_the_loading_is_read_with_it(report):
    assert {report[label].verdict.status for label in ("(3.1)", "(4.1)")} == {"confirmed"}
    assert report["(3.1)"].entry.note == report["(4.1)"].entry.note
    (claim,) = report["(4.1)"].entry.claims
    assert Claim.number("1.1111", claim.printed, cases=[_case(SHORT, {u: 0})]).check()


def test_the_double_integral_lacks_a_factor(report):
    _, claimed, actual = witness(report, "Section 3.1, integrals up to u")
    # K(x, 0, 0) = (2/3)·e^(−x) and K*(y, x, 0) = (2/3)·e^(−(y − x)/3), up to u = 2.
    whole = 2 * (1 - math.exp(-2 / 3))
    assert actual == pytest.approx(whole, rel=1e-12)
    assert claimed == pytest.approx(2 / 3 * (1 - math.exp(-2)) + 4 - 3 * whole, rel=1e-12)


def test_zeta_is_not_the_conditional_mean_of_the_penalty(report):
    point, claimed, actual = witness(report, "Section 1, meaning of ζ")
    assert point["x"] == "1"
    assert (claimed, actual) == pytest.approx((math.exp(-1), 1), rel=1e-14)


def test_the_printed_renewal_function_is_undefined_at_zero_loading(report):
    point, claimed, actual = witness(report, "Section 4, H₀ at zero loading")
    assert (point["x"], point["m_G"], actual) == ("1", "2/3", 2.5)
    assert math.isnan(claimed)


def test_the_transform_of_the_exit_time_is_right(report):
    assert report["Section 4, exit time"].verdict.status == "confirmed"
    case = exit_case(PLAIN, {u: 2, alpha: 5})
    assert Claim.number("0.7508014824", phi(u, alpha, delta), cases=[case]).check()


@pytest.mark.parametrize("start", ["0", "2/3", "5/2", "3"])
def test_the_adjoint_solution_encloses_a_closed_form(start):
    # With a constant k, Z(a) = exp(k·∫ 1/p) from a to 3. This premium jumps at 1.
    s, a = sp.Dummy("s"), sp.Rational(start)
    premium = sp.Lambda(s, sp.Piecewise((2, s < 1), (1 + s, True)))
    clock = sp.Max(1 - a, 0) / 2 + sp.log(4 / (1 + sp.Max(a, 1)))
    with precision(100):
        found = enclose(Growth(a, 3, sp.Lambda(s, sp.Rational(7, 5)), premium))
        assert found.overlaps(enclose(sp.exp(sp.Rational(7, 5) * clock)))
    assert found.rel_accuracy_bits() > 80


def test_json(report, command, capsys):
    assert command(["verify", "song", "--json"]) == 0
    entries = {entry["label"]: entry for entry in json.loads(capsys.readouterr().out)["entries"]}
    assert list(entries) == [o.entry.label for o in report]
    assert {entry["paper"] for entry in entries.values()} == {"song"}
    assert {label for label, e in entries.items() if e["witness"] and e["correction"]} == ERRATA


def test_the_export_compiles_with_no_overfull_box(report, typeset):
    source, run = typeset
    assert source.count(r"\entry{") == len(report)
    assert "U+" not in source  # the stand-in for a character that cannot be set
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
