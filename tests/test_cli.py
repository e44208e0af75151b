import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest

from lundberg import _cli
from lundberg._cli import main

OPENING = """\
import sympy as sp, lundberg as lb
a = sp.Symbol("a")
ledger = lb.Ledger("notes", title="Squares", authors="A. Writer")
"""
RIGHT = "lb.Claim.identity(a**2 + 2 * a + 1, (a + 1) ** 2)"
WRONG = "lb.Claim.identity(a**2 + 1, (a + 1) ** 2, cases=[{a: 3}])"
SOUND = f"""\
ledger.define("(1)", "b := a + 1")
ledger.add("(2)", {RIGHT}, note="Binomial.")
ledger.add("Table 1", lb.Claim.number("3.142", sp.pi))
ledger.erratum("(3)", {WRONG}, correction="Add 2a.", correction_claims=[{RIGHT}])
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(body=SOUND, name="notes.py"):
        (tmp_path / name).write_text(OPENING + body, encoding="utf-8")
        return name

    return write


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return run


def test_the_table_has_each_verdict_with_its_evidence(run, write):
    status, output, errors = run("verify", write())
    assert (status, errors) == (0, "")
    assert [" ".join(line.split()) for line in output.splitlines()] == [
        "A. Writer, Squares",
        "Statement Status Evidence",
        "(1) definition",
        "(2) proved by exact algebra",
        "Note: Binomial.",
        "Table 1 confirmed to 4 digits at 1 point (proved bounds)",
        "(3) refuted at a = 3: claimed 10.0, actual 16.0, gap -6.0 (proved bounds)",
        "Correction: Add 2a.",
        "The correction is proved by exact algebra.",
        "4 entries: 1 confirmed, 1 definition, 1 proved, 1 refuted; all as the ledger expects.",
    ]


def test_a_label_is_not_read_as_markup(run, write):
    status, output, _ = run("verify", write(f'ledger.add("[/bold] :smile:", {RIGHT})'))
    assert status == 0
    assert "[/bold] :smile:" in output


def test_json_has_the_documented_fields(run, write):
    status, output, _ = run("verify", write(), "--json")
    fields = ("paper", "label", "status", "digits", "witness", "correction")
    witness = {"point": {"a": "3"}, "claimed": "10.0", "actual": "16.0", "gap": "-6.0"}
    assert status == 0
    assert [[entry[field] for field in fields] for entry in json.loads(output)["entries"]] == [
        ["notes", "(1)", "definition", None, None, None],
        ["notes", "(2)", "proved", None, None, None],
        ["notes", "Table 1", "confirmed", 4, None, None],
        ["notes", "(3)", "refuted", None, witness, "Add 2a."],
    ]


def erratum(label, options):
    repair = f'correction="Add 2a.", correction_claims=[{RIGHT}]'
    return f'ledger.erratum("{label}", {WRONG}, {repair}, {options})\n'


KINDS = (
    'ledger.note = "Converted by machine."\n'
    + erratum("(1)", 'kind="misprint", note="Harmless."')
    + erratum("(2)", 'follows_from="(3)"')
    + erratum("(3)", 'kind="consequence", follows_from="(4)"')
    + erratum("(4)", 'kind="error"')
    + erratum("(5)", "")
    + f'ledger.add("(6)", {RIGHT}, ours=True)\nledger.define("(7)", "b := a", claims=[{RIGHT}])\n'
)
SUMMARY = (
    "1 error, 1 misprint, 1 other refutation, with 2 consequences. "
    "7 entries: 1 definition, 5 refuted, 1 of our own; all as the ledger expects."
)


def test_the_summary_leads_with_the_errors_and_folds_their_consequences(run, write):
    status, output, _ = run("verify", write(KINDS))
    words = " ".join(output.split())
    assert status == 0
    assert words.endswith(f"{SUMMARY} error: (4) consequences: (2); (3) misprint: (1)")
    assert "Kind: misprint." in words
    assert "A consequence of (3)." in words


def test_json_has_the_kinds_the_notes_and_the_caveat(run, write):
    found = json.loads(run("verify", write(KINDS), "--json")[1])
    fields = ("status", "kind", "follows_from", "note", "ours")
    assert [[entry[field] for field in fields] for entry in found["entries"]] == [
        ["refuted", "misprint", None, "Harmless.", False],
        ["refuted", "consequence", "(3)", None, False],
        ["refuted", "consequence", "(4)", None, False],
        ["refuted", "error", None, None, False],
        ["refuted", None, None, None, False],
        ["proved", None, None, None, True],
        ["definition", None, None, None, False],
    ]
    (about,) = found["ledgers"]
    assert (about["paper"], about["note"]) == ("notes", "Converted by machine.")
    assert about["summary"] == SUMMARY


def test_the_export_lists_the_causes_first(run, write, tmp_path):
    assert run("export", write(KINDS), "-o", "out.tex")[0] == 0
    source = (tmp_path / "out.tex").read_text(encoding="utf-8")
    marks = ["{Refuted:} (5).", "*{Error", "{(4)}{refuted: error}", "{Consequences:} (2); (3)."]
    marks += ["*{Misprint", "{(1)}{refuted: misprint}", "{Every entry", "{(1)}{misprint}"]
    marks += ["{A consequence of} (3).", "{(6)}{ours, proved}"]
    assert sorted(marks, key=source.index) == marks


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize(
    ("body", "message"),
    [
        (erratum("(1)", 'kind="typo"'), "line 4: ModelError: kind must be one of 'error', "),
        (erratum("(1)", 'kind="consequence"'), "follows_from must be the label of the cause"),
        (erratum("(1)", 'kind="error", follows_from="(2)"'), "not for 'error'"),
        (erratum("(1)", 'follows_from="(1)"'), "leads back to it"),
        (SOUND + erratum("(9)", 'follows_from="(2)"'), "is the label of no erratum"),
    ],
    ids=["unknown kind", "no cause", "a cause of an error", "a circle", "a cause that is upheld"],
)
def test_a_wrong_kind_or_cause_gives_status_2(run, write, body, message, jobs):
    status, _, errors = run("verify", write(body), "--jobs", jobs)
    assert status == 2
    assert message in errors


def test_what_a_file_prints_stays_out_of_the_json(run, write):
    _, output, errors = run("verify", write(SOUND + "print('hello')"), "--json")
    assert len(json.loads(output)["entries"]) == 4
    assert errors == "hello\n"


def test_papers_and_files_are_checked_in_order_and_all_papers_by_default(run, write, monkeypatch):
    def paper(name):
        file = write(f'ledger = lb.Ledger("{name}"); ledger.add("(1)", {RIGHT})', f"{name}.py")
        return lambda: runpy.run_path(file)["ledger"]

    def checked(*sources):
        entries = json.loads(run("verify", *sources, "--json")[1])["entries"]
        return [entry["paper"] for entry in entries]

    monkeypatch.setattr(_cli, "PAPERS", {"one": paper("one"), "two": paper("two")})
    assert checked() == ["one", "two"]
    assert checked("two", write(), "two") == ["two", *["notes"] * 4]


def test_a_file_may_import_its_neighbour(run, write, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper" / "printed_numbers.py").write_text("PI = '3.142'")
    body = "import printed_numbers as n\nledger.add('(1)', lb.Claim.number(n.PI, sp.pi))"
    before = list(sys.path)
    assert run("verify", write(body, "paper/notes.py"))[0] == 0
    assert sys.path == before


@pytest.mark.parametrize(
    "body",
    [
        f'ledger.add("(1)", {WRONG})',
        'ledger.add("(1)", lb.Claim.identity(sp.Function("f")(a), a))',
        f'ledger.erratum("(1)", {RIGHT}, correction="None.", correction_claims=[{RIGHT}])',
        f'ledger.erratum("(1)", {WRONG}, correction="None.", correction_claims=[{WRONG}])',
        f'ledger.define("(1)", "b := a", claims=[{WRONG}])',
    ],
    ids=["refuted", "undecided", "an erratum that holds", "a correction that fails", "definition"],
)
def test_an_unexpected_verdict_gives_status_1(run, write, tmp_path, body):
    sources = write(), write(body, "surprise.py")
    status, output, _ = run("verify", *sources)
    assert (status, output.count("UNEXPECTED")) == (1, 1)
    status, output, _ = run("verify", *sources, "--json")
    assert (status, json.loads(output)["entries"][-1]["as_expected"]) == (1, False)
    assert run("export", *sources, "-o", "out.tex")[0] == 1
    assert "UNEXPECTED" in (tmp_path / "out.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize("arguments", [[], ["prove"], ["verify", "--fast"], ["export", "zhou"]])
def test_wrong_arguments_give_the_usage_and_status_2(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 2
    assert capsys.readouterr().err.startswith("usage: lundberg")


@pytest.mark.parametrize(
    ("source", "message"),
    [("zhuo", "unknown paper 'zhuo'; give one of .*zhou"), ("lost.py", "no such file: lost.py")],
)
def test_an_unknown_source_gives_status_2(run, source, message):
    status, output, errors = run("verify", source)
    assert (status, output) == (2, "")
    assert re.match(f"lundberg: {message}", errors)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", " must make an lb.Ledger with at least one entry"),
        ("del ledger", " must make an lb.Ledger"),
        ("\nledger.add(", ", line 5: SyntaxError: '(' was never closed\n"),
        ("\n\nmissing", ", line 6: NameError: name 'missing' is not defined"),
        ("lb.Exponential(-1)", ", line 4: ModelError: rate"),
        ("ledger.add('(1)', True)", ", line 4: ModelError: (1) needs one or more lb.Claim"),
        ("raise SystemExit(0)", ", line 4: SystemExit"),
        (
            "def late():\n    return 1 / 0\nledger.add('(1)', lb.Claim.solves(1, late))",
            ", line 5: ZeroDivisionError",
        ),
    ],
)
def test_an_error_in_a_file_is_reported_by_line_and_cause(run, write, body, message):
    status, output, errors = run("verify", write(body))
    assert (status, output) == (2, "")
    assert errors.startswith(f"lundberg: notes.py{message}")
    assert errors.count("\n") == 1


def test_export_replaces_the_file_and_leaves_nothing_else(run, write, tmp_path):
    (tmp_path / "out.tex").write_text("old")
    status, output, _ = run("export", write(), "-o", "out.tex")
    source = (tmp_path / "out.tex").read_text(encoding="utf-8")
    assert status == 0
    assert output.startswith("Wrote out.tex. 4 entries")
    assert source.startswith(r"\documentclass") and source.endswith("\\end{document}\n")
    assert sorted(os.listdir()) == ["notes.py", "out.tex"]


@pytest.mark.parametrize(
    ("body", "expected"), [("1 / 0", 2), ("raise KeyboardInterrupt", 130)], ids=["error", "Ctrl-C"]
)
def test_a_run_that_stops_leaves_the_old_output(run, write, tmp_path, body, expected):
    (tmp_path / "out.tex").write_text("old")
    assert run("export", write(SOUND + body), "-o", "out.tex")[0] == expected
    assert (tmp_path / "out.tex").read_text() == "old"


def test_a_write_that_fails_halfway_leaves_the_old_output(run, write, tmp_path, monkeypatch):
    def fill_the_disk(path, text, encoding):
        path.write_bytes(text[:40].encode(encoding))
        raise OSError(28, "No space left on device")

    source = write()
    (tmp_path / "out.tex").write_text("old")
    monkeypatch.setattr(_cli.Path, "write_text", fill_the_disk)
    status, _, errors = run("export", source, "-o", "out.tex")
    assert (status, errors) == (2, "lundberg: cannot write out.tex: No space left on device\n")
    assert (tmp_path / "out.tex").read_text() == "old"
    assert sorted(os.listdir()) == ["notes.py", "out.tex"]


@pytest.mark.parametrize(
    "target", [".", "nowhere/out.tex", "notes.py", "long" * 75], ids=lambda name: name[:20]
)
def test_a_bad_target_is_refused_before_anything_runs(run, write, target):
    status, _, errors = run("export", write(SOUND + "print('ran')"), "-o", target)
    assert status == 2
    assert errors.startswith(f"lundberg: cannot write {target}: ")


def test_export_keeps_the_mode_of_the_file_that_it_replaces(run, write, tmp_path):
    (tmp_path / "out.tex").touch(0o600)
    assert run("export", write(), "-o", "out.tex")[0] == 0
    assert (tmp_path / "out.tex").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("options", [[], ["--json"]], ids=["table", "JSON"])
def test_a_closed_pipe_gives_status_2(run, write, monkeypatch, options):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        status, _, errors = run("verify", write(), *options)
    assert (status, errors) == (2, "lundberg: cannot write the output: Broken pipe\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_standard_output_gives_status_2(write):
    with open("/dev/full", "w") as full:
        arguments = [sys.executable, "-m", "lundberg", "verify", write()]
        result = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2
    assert result.stderr == "lundberg: cannot write the output: No space left on device\n"


def test_the_module_runs_on_a_console_without_greek_letters(write):
    arguments = [sys.executable, "-m", "lundberg", "verify", write(f'ledger.add("ψ", {WRONG})')]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    result = subprocess.run(arguments, capture_output=True, text=True, env=environment)
    assert (result.returncode, result.stderr) == (1, "")
    assert re.search(r"\? +refuted", result.stdout)


def test_two_processes_give_the_same_json(run, write):
    name = write()
    assert run("verify", name, "--json", "--jobs", "2") == run("verify", name, "--json")


def test_an_error_in_a_worker_is_reported_by_line_and_cause(run, write):
    name = write('ledger.add("(1)", lb.Claim.solves(1, lambda: 1 / 0))\n')
    status, _, errors = run("verify", name, "--jobs", "2")
    assert (status, errors) == (
        2,
        "lundberg: notes.py, line 4: ZeroDivisionError: division by zero\n",
    )


def test_the_example_passes_and_its_chain_names_the_step_that_breaks(run):
    example = os.path.join(os.path.dirname(__file__), "..", "examples", "dividend_barrier.py")
    status, output, _ = run("verify", example, "--json")
    slip = json.loads(output)["entries"][-1]
    assert (status, slip["status"], slip["step"]) == (0, "refuted", 2)
    runpy.run_path(example)["test_the_ledger"]()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_export_of_the_example_compiles(run, tmp_path):
    example = os.path.join(os.path.dirname(__file__), "..", "examples", "dividend_barrier.py")
    assert run("export", example, "-o", str(tmp_path / "example.tex"))[0] == 0
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "example.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-1500:]


def test_require_fails_with_each_surprise(write):
    ledger = runpy.run_path(write(f'ledger.add("(9)", {WRONG})\n'))["ledger"]
    with pytest.raises(AssertionError, match=r"\(9\): refuted at a = 3"):
        ledger.verify().require()
