"""docs/errata.md is made from the ledgers, and must be current."""

from pathlib import Path

import sympy as sp

import lundberg as lb
from lundberg import _errata

PAGE = Path(__file__).parents[2] / "docs" / "errata.md"


def test_the_page_is_current():
    stale = "run: python -m lundberg._errata docs/errata.md"
    assert PAGE.read_text(encoding="utf-8") == _errata.page(), stale


def test_the_page_has_each_erratum_and_nothing_else(monkeypatch, tmp_path):
    wrong, right = (lb.Claim.number(printed, sp.pi) for printed in ("3.141", "3.142"))
    ledger = lb.Ledger("notes", title="On π", authors="A. Writer")
    ledger.add("(1)", right, statement=r"\pi > 3")
    ledger.erratum(
        "K* <b>",
        wrong,
        statement=r"\pi = 3.141",
        correction="It rounds up.",
        corrected=r"\pi = 3.142",
        correction_claims=[right],
    )
    monkeypatch.setattr(_errata, "PAPERS", {"notes": lambda: ledger})
    _errata.main([str(tmp_path / "errata.md")])
    page = (tmp_path / "errata.md").read_text(encoding="utf-8")
    assert page.endswith(
        "### K\\* \\<b>\n\n```math\n\\pi = 3.141\n```\n\n"
        "**Correction.** It rounds up.\n\n```math\n\\pi = 3.142\n```\n"
    )
    assert '| [`notes`](#notes) | A. Writer, "On π" | 1 of 2 |' in page
    assert "(1)" not in page
