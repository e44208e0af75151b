import re
from pathlib import Path

import pytest

from lundberg.derivations.papers import PAPERS

PAGE = (Path(__file__).parents[2] / "docs" / "errata.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("paper", PAPERS)
def test_the_page_lists_the_errata_of_the_ledger(paper):
    section = PAGE.split(f"## `{paper}`")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (.*?) \| ", section, re.MULTILINE)[1:]
    listed = {label for cell in cells for label in cell.split("; ")}
    errata = {entry.label for entry in PAPERS[paper]() if entry.correction}
    assert listed == {label for label in errata if not re.match(r"Table \d, ", label)}
