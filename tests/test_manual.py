"""The manual hangs together: its links lead somewhere, and its index leaves no page out."""

import os
import re
from pathlib import Path

import pytest

import lundberg

ROOT = Path(__file__).parent.parent
INDEX = ROOT / "docs" / "README.md"
PAGES = sorted(ROOT.glob("docs/**/*.md"))
LINKING = [ROOT / "README.md", *PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))]


def links(page):
    """The file and the anchor, which may be empty, of each relative link in order."""
    found = re.findall(r"\]\(([\w./-]+\.[a-z]+|(?=#))(?:#([\w-]+))?\)", page.read_text("utf-8"))
    return [
        (Path(os.path.normpath(page.parent / target)) if target else page, anchor)
        for target, anchor in found
    ]


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", LINKING, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    broken = [
        (str(target), anchor)
        for target, anchor in links(page)
        if not target.is_file() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_each_page_once():
    assert sorted([INDEX, *(target for target, _ in links(INDEX))]) == PAGES


def test_the_readme_lists_the_pages_in_the_order_of_the_index():
    listed = [target for target, _ in links(INDEX)]
    in_readme = [target for target, _ in links(ROOT / "README.md")]
    assert in_readme[-len(listed) :] == listed


def _lines(code):
    """Without indentation and blank lines, which change when a method is quoted alone."""
    return "".join(f"\n{line.strip()}" for line in code.splitlines() if line.strip()) + "\n"


def test_the_worked_model_is_quoted_from_its_module():
    page = (ROOT / "docs" / "guides" / "adding-a-model.md").read_text("utf-8")
    module = (ROOT / "examples" / "random_premiums.py").read_text("utf-8")
    quotes = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert quotes
    assert [quote for quote in quotes if _lines(quote) not in _lines(module)] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_uses_public_names_only(path):
    source = path.read_text("utf-8")
    assert not re.search(r"(from|import) lundberg\.|from lundberg |\._[a-z]", source)
    assert set(re.findall(r"\blb\.(\w+)", source)) <= set(lundberg.__all__)
