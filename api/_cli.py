"""The command line: `lundberg verify` and `lundberg export`."""

from __future__ import annotations

import argparse
import json
import os
import runpy
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from lundberg.derivations.export import document
from lundberg.derivations.ledger import Entry, Ledger, LedgerReport, Outcome
from lundberg.derivations.papers import PAPERS

_AS_EXPECTED, _UNEXPECTED, _WRONG_CALL, _INTERRUPTED = 0, 1, 2, 130
_COLOURS = {"proved": "green", "confirmed": "green", "refuted": "yellow", "definition": "dim"}
_NARROWEST_FILE_OUTPUT = 120


class _WrongCall(Exception):
    """The message tells the user what to change."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 when each entry has the verdict that its ledger expects, 1 otherwise, and 2
    for a wrong call."""
    options = _parser().parse_args(arguments)
    try:
        if options.command == "export":
            _check_target(options.output, options.sources)
        # What a user's file prints must not end up inside the JSON.
        with redirect_stdout(sys.stderr):
            sources = [(name, _ledgers(name)) for name in dict.fromkeys(options.sources or PAPERS)]
            reports = _verified(sources)
        if options.command == "export":
            _write_whole(options.output, document(reports))
            print(f"Wrote {options.output}. " + " ".join(report.summary for report in reports))
        elif options.json:
            print(json.dumps({"entries": [_record(r, o) for r in reports for o in r]}, indent=1))
        else:
            _print_tables(reports)
    except _WrongCall as error:
        print(f"lundberg: {error}", file=sys.stderr)
        return _WRONG_CALL
    except KeyboardInterrupt:
        return _INTERRUPTED
    return _AS_EXPECTED if all(reports) else _UNEXPECTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lundberg", description="Check the statements of papers on ruin theory."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    verify = commands.add_parser("verify", help="check each statement and print its verdict")
    export = commands.add_parser("export", help="write the statements and verdicts as LaTeX")
    for command in (verify, export):
        command.add_argument(
            "sources",
            nargs="*",
            metavar="PAPER | FILE.py",
            help=f"a paper ({', '.join(PAPERS)}) or a Python file that makes a ledger; "
            "all papers by default",
        )
    verify.add_argument("--json", action="store_true", help="print JSON in place of the table")
    export.add_argument(
        "-o", "--output", required=True, type=Path, metavar="OUT.tex", help="the file to write"
    )
    return parser


def _ledgers(source: str) -> list[Ledger]:
    if source in PAPERS:
        return [PAPERS[source]()]
    if not source.endswith(".py"):
        raise _WrongCall(f"unknown paper {source!r}; give one of {', '.join(PAPERS)}, or a FILE.py")
    if not Path(source).is_file():
        raise _WrongCall(f"no such file: {source}")
    with _blaming(source), _importing_from(Path(source).resolve().parent):
        names = runpy.run_path(source)
    found = list(dict.fromkeys(value for value in names.values() if isinstance(value, Ledger)))
    if not found or not all(map(len, found)):
        raise _WrongCall(
            f"{source} must make an lb.Ledger with at least one entry at its top level"
        )
    return found


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Let a user's file import its neighbours, as it could if Python ran it."""
    before = list(sys.path)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path[:] = before


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    """Report an error from a user's file by its line and cause."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if source in PAPERS:
            raise
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == source
        ]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == source:
            lines, cause = [error.lineno], error.msg
        place = f"{source}, line {lines[-1]}" if lines else source
        raise _WrongCall(f"{place}: {type(error).__name__}: {cause}") from None


def _verified(sources: list[tuple[str, list[Ledger]]]) -> list[LedgerReport]:
    console, reports = Console(stderr=True), []
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(
            "", total=sum(len(ledger) for _, ledgers in sources for ledger in ledgers)
        )

        def show(entry: Entry) -> None:
            bar.update(task, advance=1, description=entry.label)

        for source, ledgers in sources:
            with _blaming(source):
                reports += [ledger.verify(show) for ledger in ledgers]
    return reports


def _record(report: LedgerReport, outcome: Outcome) -> dict[str, Any]:
    verdict, repair, witness = outcome.verdict, outcome.correction_verdict, None
    if verdict.witness is not None:
        witness = {
            "point": {str(name): str(value) for name, value in verdict.witness.point.items()},
            **dict(zip(("claimed", "actual", "gap"), verdict.witness.texts(), strict=True)),
        }
    return {
        "paper": report.ledger.name,
        "label": outcome.entry.label,
        "status": verdict.status,
        "digits": verdict.digits,
        "witness": witness,
        "correction": outcome.entry.correction or None,
        "correction_status": None if repair is None else repair.status,
        "as_expected": outcome.as_expected,
        "reason": verdict.reason,
    }


def _print_tables(reports: list[LedgerReport]) -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a console that lacks Greek letters must not crash
        sys.stdout.reconfigure(errors="replace")
    console = Console(
        highlight=False, width=None if sys.stdout.isatty() else _NARROWEST_FILE_OUTPUT
    )
    for report in reports:
        ledger = report.ledger
        title = ", ".join(filter(None, (ledger.authors, ledger.title))) or ledger.name
        table = Table(
            "Statement", "Status", "Evidence", title=Text(title), box=None, title_justify="left"
        )
        table.columns[1].no_wrap = True
        for column in table.columns:  # a long number must wrap, not lose its end
            column.overflow = "fold"
        for outcome in report:
            colour = _COLOURS.get(outcome.verdict.status, "") if outcome.as_expected else "bold red"
            entry, status = outcome.entry, Text(outcome.verdict.status, style=colour)
            evidence = [*outcome.details, *[f"Note: {entry.note}"] * bool(entry.note)]
            table.add_row(Text(entry.label), status, Text("\n".join(evidence)))
        console.print(table)
        for text in filter(None, (ledger.note, report.summary)):
            console.print(Text(text))


def _check_target(path: Path, sources: Sequence[str]) -> None:
    """Fail before the checks are run, not after."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise _WrongCall(f"cannot write {path}: it must name a file in a folder that exists")
    if any(path.resolve() == Path(source).resolve() for source in sources if source not in PAPERS):
        raise _WrongCall(f"cannot write {path}: it is one of the files to check")


def _write_whole(path: Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    target = path.resolve()
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_text(text, encoding="utf-8")
            return
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".lundberg-") as folder:
            draft = Path(folder, target.name)
            draft.write_text(text, encoding="utf-8")
            os.replace(draft, target)
    except OSError as error:
        raise _WrongCall(f"cannot write {path}: {error.strerror}") from None
