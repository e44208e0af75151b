"""The examples in the README, the manual and the docstrings run as written."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lundberg

ROOT = Path(__file__).parent.parent
PAGES = [
    p for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if ">>>" in p.read_text()
]
MODULES = [
    name
    for name in (
        "lundberg",
        *(m.name for m in pkgutil.walk_packages(lundberg.__path__, "lundberg.")),
    )
    if ">>>" in Path(importlib.util.find_spec(name).origin).read_text()
]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    source = "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text(), re.DOTALL))
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(examples)
    plt.close("all")
    assert result.attempted == page.read_text().count(">>> ")
    assert not result.failed


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    result = doctest.testmod(importlib.import_module(name), optionflags=FLAGS)
    assert result.attempted
    assert not result.failed


def test_import_leaves_the_heavy_libraries_for_later():
    code = "import sys, lundberg; print(*{'matplotlib', 'rich', 'scipy'} & sys.modules.keys())"
    output = subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    )
    assert not output.stdout.strip()


def test_a_name_loads_while_another_thread_holds_the_lock():
    code = """
import os, threading, lundberg
from lundberg.symbolic.locking import precision_lock
loaded = []
names = (getattr(lundberg, name) for name in lundberg.__all__)
with precision_lock:
    thread = threading.Thread(target=loaded.extend, args=[names])
    thread.start()
    thread.join(60)
    os._exit(len(loaded) != len(lundberg.__all__))
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_each_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference" / "names.md").read_text()
    for name in lundberg.__all__:
        assert getattr(lundberg, name) is not None
        assert re.search(rf"`{name}[`(]", reference), name
    assert not hasattr(lundberg, "simplify")
