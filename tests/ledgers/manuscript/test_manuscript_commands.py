import json
from pathlib import Path

import pytest
from manuscripts import checked, marks, written
from pdflatex import compile_cleanly, needs_pdflatex

import lundberg as lb
from lundberg._cli import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "manuscript.tex"
TEXT = "\\[ 1 + 1 = 2 \\]\n\\[ \\foo \\]\n\\[ 2 + 2 = 4 = 5 \\label{five} \\]\n"


def test_the_example_has_one_slip():
    report = lb.read_manuscript(EXAMPLE).verify()
    assert marks(report) == "d+?d++!"
    assert report["eq:mean-loss"].verdict.step == 2


def test_the_refutations_come_first_and_give_status_1(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(written(tmp_path, TEXT, "paper.TEX").parent)
    assert main(["verify", "paper.TEX"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("paper.TEX:3: five: refuted in step 2, claimed 5.0, actual 4.0")
    assert lines[-1] == "paper.TEX: 3 entries, 2 read in full: 1 proved, 1 refuted, 1 undecided."


@pytest.mark.parametrize("text", [r"\[ \foo \] \[ x^2 = 2 \]", "No display."])
def test_what_is_only_undecided_gives_status_0(tmp_path, text):
    assert main(["verify", str(written(tmp_path, text))]) == 0


def test_json_has_the_line_and_the_reading(tmp_path, capsys):
    assert main(["verify", "--json", str(written(tmp_path, TEXT))]) == 1
    entries = json.loads(capsys.readouterr().out)["entries"]
    assert [(e["line"], e["status"], e["step"], e["reading"]) for e in entries] == [
        (1, "proved", None, "2 = 2"),
        (2, "undecided", None, None),
        (3, "refuted", 2, "4 = 4 = 5"),
    ]


def test_a_wrong_call_gives_status_2_and_overwrites_no_source(tmp_path, capsys):
    part, paper = written(tmp_path, TEXT, "part.tex"), written(tmp_path, r"\input{part}")
    assert main(["verify", str(tmp_path / "lost.tex")]) == 2
    assert main(["export", str(paper), "-o", str(paper)]) == 2
    assert main(["export", str(paper), "-o", str(part)]) == 2
    assert capsys.readouterr().err.count("one of the files to check") == 2
    assert part.read_text() == TEXT


def test_the_version_is_shown(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"lundberg {lb.__version__}\n"


@needs_pdflatex
def test_the_report_compiles_and_sets_nothing_of_the_source(tmp_path):
    long = " + ".join(f"{k} x^{{{k}}}" for k in range(2, 40))
    text = (
        TEXT
        + rf"""
\[ \openout1=x \catcode`\%=0 # & = 1 \label{{a_#\end{{x}}}} \]
\[ x_{{\input{{lost}}}} = 1 \] \[ y_{{\csname a\endcsname}} = z^{{\text{{a_\b}}}} \]
\[ \sum_{{k=1}}^n a_{{k,\undefined}} = {long} \tag{{$*$}} \]
\[ f(x) := \begin{{cases}} 1 & x < 0 \\ 2 & x \ge 0 \end{{cases}}, \quad n \in \mathbb{{N}} \]"""
    )
    target = tmp_path / "report.tex"
    assert main(["export", str(written(tmp_path, text, "a_b.tex")), "-o", str(target)]) == 1
    source = target.read_text()
    assert not any(word in source for word in (r"\openout", r"\csname", r"\undefined"))
    assert source.index("five") < source.index("Upheld")
    compile_cleanly(source, tmp_path)
    assert r"\subsection*{Refuted}" in lb.latex(checked(tmp_path, TEXT))
