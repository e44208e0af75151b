"""The command line: `lundberg verify` and `lundberg export`."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from lundberg import __version__
from lundberg._files import UserFile, WrongCall, is_manuscript, manuscript
from lundberg._workers import rare_collections, workers
from lundberg.derivations.ledgers.export import document
from lundberg.derivations.ledgers.ledger import Entry, Ledger, LedgerReport, Outcome
from lundberg.derivations.output.text import printable
from lundberg.derivations.papers import PAPERS

_AS_EXPECTED, _UNEXPECTED, _WRONG_CALL, _INTERRUPTED = 0, 1, 2, 130
_COLOURS = {"proved": "green", "confirmed": "green", "refuted": "yellow", "definition": "dim"}
_NARROWEST_FILE_OUTPUT = 120

_MOST_JOBS = 256

# A ledger, with the file that made it unless it is a paper's.
_Loaded = tuple[UserFile | None, Ledger]


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 when each entry has the verdict that its ledger expects, 1 otherwise, and 2
    for a wrong call or output that cannot be written. In a manuscript, only a refutation gives 1.
    """
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a console that lacks Greek letters must not crash
        sys.stdout.reconfigure(errors="replace")
    try:
        if options.command == "export":
            _check_target(options.output, options.sources)
        with _kept_apart():
            loaded = _loaded(options.sources or PAPERS)
            if options.command == "export":  # a manuscript may include other files
                read = {entry._place[0] for _, ledger in loaded for entry in ledger}
                _check_target(options.output, sorted(read))
            reports = _verified(loaded, options.jobs)
        with _writing():
            if options.command == "export":
                write_whole(options.output, document(reports))
                print(f"Wrote {options.output}. " + "\n".join(report.summary for report in reports))
            elif options.json:
                entries = [_record(report, outcome) for report in reports for outcome in report]
                print(
                    json.dumps({"entries": entries, "ledgers": [*map(_about, reports)]}, indent=1)
                )
            else:
                _print_tables(reports)
    except WrongCall as error:
        print(f"lundberg: {printable(str(error))}", file=sys.stderr)
        return _WRONG_CALL
    except KeyboardInterrupt:
        print("lundberg: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return _AS_EXPECTED if all(reports) else _UNEXPECTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lundberg", description="Check the statements of papers on ruin theory."
    )
    parser.add_argument("--version", action="version", version=f"lundberg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    verify = commands.add_parser("verify", help="check each statement and print its verdict")
    export = commands.add_parser("export", help="write the statements and verdicts as LaTeX")
    for command in (verify, export):
        command.add_argument(
            "sources",
            nargs="*",
            metavar="PAPER | FILE",
            help=f"a paper ({', '.join(PAPERS)}), a manuscript (FILE.tex or FILE.md), or a FILE.py "
            "that makes a ledger; all papers by default",
        )
        command.add_argument(
            "-j", "--jobs", type=_jobs, default=1, metavar="N", help="check in N processes"
        )
    verify.add_argument("--json", action="store_true", help="print JSON in place of the table")
    export.add_argument(
        "-o", "--output", required=True, type=Path, metavar="OUT.tex", help="the file to write"
    )
    return parser


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_JOBS):
        raise argparse.ArgumentTypeError(
            f"must be a whole number from 1 to {_MOST_JOBS}, got {text!r}"
        )
    return int(text)


@contextmanager
def _kept_apart() -> Iterator[None]:
    """What a user's file prints must not end up inside the JSON, nor may it move the output."""
    paths, folder = list(sys.path), os.getcwd()
    try:
        with redirect_stdout(sys.stderr), rare_collections():
            yield
    finally:
        sys.path[:] = paths
        os.chdir(folder)


@contextmanager
def _writing() -> Iterator[None]:
    """Output that was lost must not pass for a verdict."""
    try:
        if sys.stdout is None:
            raise WrongCall("cannot write the output: it is closed")
        yield
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise WrongCall(f"cannot write the output: {error.strerror}") from None


def _loaded(sources: Iterable[str]) -> list[_Loaded]:
    files = {
        name: None if name in PAPERS or is_manuscript(name) else _file(name) for name in sources
    }
    return [
        (file, ledger)
        for name, file in files.items()
        for ledger in (
            file.ledgers() if file else [PAPERS[name]() if name in PAPERS else manuscript(name)]
        )
    ]


def _file(name: str) -> UserFile:
    if not name.endswith(".py"):
        raise WrongCall(
            f"unknown paper {name!r}; give one of {', '.join(PAPERS)}, "
            "or a FILE.py, FILE.tex or FILE.md"
        )
    if not os.path.isfile(name):
        raise WrongCall(f"no such file: {name}")
    return UserFile(name, Path(name).resolve())


def _verified(loaded: list[_Loaded], jobs: int) -> list[LedgerReport]:
    total, reports = sum(len(ledger) for _, ledger in loaded), []
    with ExitStack() as stack:
        checks: list[Callable[..., LedgerReport]] = [ledger.verify for _, ledger in loaded]
        if jobs > 1:
            # All ledgers are handed over at once, so that no worker waits at the end of one.
            pool = stack.enter_context(workers(min(jobs, max(total, 1))))
            # A ledger's entries share their models. So if there are enough ledgers, each stays with
            # one worker, the longest first, and only the last is shared out to even the load.
            order = sorted(range(len(loaded)), key=lambda k: -len(loaded[k][1]))
            whole = order[:-1] if len(order) > 2 * jobs else []
            handed = {k: loaded[k][1]._submit(pool, k in whole) for k in order}
            checks = [partial(ledger._collect, handed[k]) for k, (_, ledger) in enumerate(loaded)]
        seen: list[Entry] = []
        show = stack.enter_context(_progress(total, seen))
        for (file, _), check in zip(loaded, checks, strict=True):
            with file.blamed(seen) if file else nullcontext():
                try:
                    reports.append(check(show))
                except BrokenExecutor:
                    raise WrongCall("a worker process died; try again without --jobs") from None
            if file:
                file.blame_refusals(reports[-1])
    return reports


@contextmanager
def _progress(total: int, seen: list[Entry]) -> Iterator[Callable[[Entry], None]]:
    """Yields the function that moves the bar on by an entry, and adds that to `seen`."""
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)

        def show(entry: Entry) -> None:
            seen.append(entry)
            bar.update(task, advance=1, description=printable(entry.label))

        yield show


def _about(report: LedgerReport) -> dict[str, Any]:
    ledger = report.ledger
    texts = {name: getattr(ledger, name) or None for name in ("title", "authors", "note")}
    return {"paper": ledger.name, **texts, "summary": report.summary}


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
        "error": verdict.error,
        "witness": witness,
        "correction": outcome.entry.correction or None,
        "correction_status": None if repair is None else repair.status,
        "as_expected": outcome.as_expected,
        "reason": verdict.reason,
        "step": verdict.step,
        "kind": outcome.entry.kind,
        "follows_from": outcome.entry.follows_from,
        "note": outcome.entry.note or None,
        "ours": outcome.entry.ours,
        **(_place_and_reading(outcome.entry) if report.ledger._is_manuscript else {}),
    }


def _place_and_reading(entry: Entry) -> dict[str, Any]:
    return {"file": entry._place[0], "line": entry.line, "reading": entry.reading or None}


def _print_manuscript(report: LedgerReport, console: Console) -> None:
    """The refutations first. Each line starts with a place that an editor can jump to."""
    for outcome in sorted(report, key=lambda outcome: outcome.as_expected):
        entry, verdict = outcome.entry, outcome.verdict
        label = "" if entry.label == f"line {entry.line}" else f"{entry.label}: "
        colour = _COLOURS.get(verdict.status, "") if outcome.as_expected else "bold red"
        evidence = verdict.evidence.removeprefix(f"line {entry.line}: ")
        evidence = f"{':' * (verdict.status == 'undecided')} {evidence}" if evidence else ""
        start = printable(f"{entry._place[0]}:{entry.line}: {label}")
        lines = [Text.assemble(start, (verdict.status, colour), printable(evidence))]
        lines += [Text(printable(f"    read as {entry.reading}"), "dim")] * bool(entry.reading)
        for line in lines:
            console.print(line, soft_wrap=True)
    console.print(Text(printable(f"{report.ledger.name}: {report.summary}")), soft_wrap=True)


def _print_tables(reports: list[LedgerReport]) -> None:
    console = Console(
        highlight=False, width=None if sys.stdout.isatty() else _NARROWEST_FILE_OUTPUT
    )
    console.begin_capture()  # Rich itself would exit with status 1 at a closed pipe
    for report in reports:
        ledger = report.ledger
        if ledger._is_manuscript:
            _print_manuscript(report, console)
            continue
        title = ", ".join(filter(None, (ledger.authors, ledger.title))) or ledger.name
        table = Table(
            "Statement",
            "Status",
            "Evidence",
            title=Text(printable(title)),
            box=None,
            title_justify="left",
        )
        table.columns[1].no_wrap = True
        for column in table.columns:  # a long number must wrap, not lose its end
            column.overflow = "fold"
        for outcome in report:
            colour = _COLOURS.get(outcome.verdict.status, "") if outcome.as_expected else "bold red"
            entry, status = outcome.entry, Text(outcome.verdict.status, style=colour)
            evidence = [*outcome.details, *[f"Note: {entry.note}"] * bool(entry.note)]
            table.add_row(
                Text(printable(entry.label)), status, Text("\n".join(map(printable, evidence)))
            )
        console.print(table)
        for text in filter(None, (ledger.note, report.summary)):
            console.print(Text(printable(text)))
        for cause, fallen in report._findings():
            console.print(Text(printable(f"  {cause.kind or 'refuted'}: {cause.label}")))
            if fallen:
                console.print(
                    Padding(Text(printable(f"consequences: {fallen}")), (0, 4), expand=False)
                )
    print(console.end_capture(), end="")


def _check_target(path: Path, sources: Sequence[str]) -> None:
    """Fail before the checks are run, not after."""
    try:
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise WrongCall(f"cannot write {path}: it must name a file in a folder that exists")
    except OSError as error:
        raise WrongCall(f"cannot write {path}: {error.strerror}") from None
    if os.path.realpath(path) in (os.path.realpath(name) for name in sources if name not in PAPERS):
        raise WrongCall(f"cannot write {path}: it is one of the files to check")


def write_whole(path: Path, text: str) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_text(text, encoding="utf-8")
            return
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".lundberg-") as folder:
            draft = Path(folder, target.name)
            draft.write_text(text, encoding="utf-8")
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise WrongCall(f"cannot write {path}: {error.strerror}") from None
