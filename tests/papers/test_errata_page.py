"""docs/errata.md is made from the ledgers, and must be current."""

from functools import partial
from pathlib import Path

import pytest
import sympy as sp
from made_once import ledger_of

import lundberg as lb
from lundberg import _errata
from lundberg.derivations.papers import PAPERS

PAGE = Path(__file__).parents[2] / "docs" / "errata.md"


def test_the_page_is_current(monkeypatch):
    monkeypatch.setattr(_errata, "PAPERS", {paper: partial(ledger_of, paper) for paper in PAPERS})
    stale = "run: python -m lundberg._errata docs/errata.md"
    assert PAGE.read_text(encoding="utf-8") == _errata.page(), stale


def test_the_page_has_each_erratum_and_nothing_else(monkeypatch, tmp_path):
    wrong, right = (lb.Claim.number(printed, sp.pi) for printed in ("3.141", "3.142"))
    ledger = lb.Ledger("notes", title="On π", authors="A. Writer")
    ledger.add("(1)", right, statement=r"\pi > 3")
    ledger.erratum(
        "K* <b>",
        wrong,
        kind="rounding",
        statement=r"\pi = 3.141",
        correction="It rounds up.",
        corrected=r"\pi = 3.142",
        correction_claims=[right],
    )
    ledger.define("(2)", "a := 1")
    ledger.add("(3)", right, ours=True)
    repair = {"correction": "Mend it.", "correction_claims": [right]}
    ledger.erratum("(4)", wrong, follows_from="(5)", **repair)
    ledger.erratum("(5)", wrong, kind="error", **repair)
    monkeypatch.setattr(_errata, "PAPERS", {"notes": lambda: ledger})
    _errata.main([str(tmp_path / "errata.md")])
    page = (tmp_path / "errata.md").read_text(encoding="utf-8")
    assert page.endswith(
        "### Error: (5)\n\n**Correction.** Mend it.\n\n"
        "<details><summary>1 consequence</summary>\n\n"
        "#### (4)\n\n**Correction.** Mend it.\n\n</details>\n\n"
        "### Rounding: K\\* \\<b>\n\n```math\n\\pi = 3.141\n```\n\n"
        "**Correction.** It rounds up.\n\n```math\n\\pi = 3.142\n```\n"
    )
    assert '| A. Writer, "On π" | 4 | 1 error, 1 rounding, with 1 consequence |' in page
    assert "(1)" not in page


@pytest.mark.parametrize("paper", PAPERS)
def test_each_erratum_has_a_kind_and_each_consequence_names_a_first_cause(paper):
    ledger = ledger_of(paper)
    errata = {entry.label: entry for entry in ledger if entry.correction}
    assert all(entry.kind for entry in errata.values())
    assert not any(errata[e.follows_from].follows_from for e in errata.values() if e.follows_from)
    assert "converted by machine" in ledger.note


def test_the_errors_are_the_known_ones():
    errors = {(p, e.label) for p in PAPERS for e in ledger_of(p) if e.kind == "error"}
    assert errors == {
        ("song", "Section 4, time of ruin"),
        ("landriault", "Proposition 1"),
        ("landriault", "Example 3, x₁"),
        ("li", "(4.14)"),
        ("li", "Example 5.2"),
        ("asmussen", "Section 6, α(p)"),
        ("asmussen", "Corollary 11"),
    }
