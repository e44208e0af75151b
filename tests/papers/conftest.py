import shutil
import subprocess

import pytest

from lundberg._cli import main
from lundberg._workers import rare_collections
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers import PAPERS


@pytest.fixture(autouse=True, scope="module")
def as_the_command_collects():
    with rare_collections():
        yield


@pytest.fixture
def command(report, monkeypatch):
    """The command line, handed the module's report in place of a second run of the checks."""
    monkeypatch.setitem(PAPERS, report.ledger.name, lambda: report.ledger)
    monkeypatch.setattr(Ledger, "verify", lambda self, progress: report)
    return main


@pytest.fixture
def typeset(report, command, tmp_path):
    """The exported source of the module's report, and the finished run of pdflatex on it."""
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    assert command(["export", report.ledger.name, "-o", str(tmp_path / "paper.tex")]) == 0
    arguments = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    run = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    return (tmp_path / "paper.tex").read_text(encoding="utf-8"), run
