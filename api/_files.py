"""Read a user's manuscript, or run their file of claims and trace an error to its line."""

from __future__ import annotations

import io
import os
import runpy
import sys
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from lundberg.derivations.checks.verdict import calls_behind
from lundberg.derivations.ledgers.kinds import causes
from lundberg.derivations.ledgers.ledger import Entry, Ledger, LedgerReport
from lundberg.derivations.ledgers.manuscript.decoding import ENDINGS
from lundberg.symbolic.errors import ModelError

Call = tuple[str, int]


class WrongCall(Exception):
    """The message tells the user what to change."""


def is_manuscript(name: str) -> bool:
    return name.lower().endswith(ENDINGS)


def manuscript(name: str) -> Ledger:
    from lundberg.derivations.ledgers.manuscript.reader import read_manuscript

    if not os.path.isfile(name):
        raise WrongCall(f"no such file: {name}")
    try:
        return read_manuscript(name)
    except ModelError as error:
        raise WrongCall(str(error)) from None


@dataclass(frozen=True)
class UserFile:
    """`name` is the file as the user wrote it, and `path` is where that is."""

    name: str
    path: Path

    def ledgers(self) -> list[Ledger]:
        """The ledgers at its top level. Its folder stays on `sys.path`, for imports in claims."""
        sys.path.insert(0, str(self.path.parent))
        modules, arguments, sys.argv = set(sys.modules), sys.argv, [self.name]
        try:
            with self.blamed():
                self._check_encoding()
                names = runpy.run_path(str(self.path))
        finally:
            sys.argv = arguments
            # The next file may have a neighbour of the same name.
            for module in sys.modules.keys() - modules:
                if self._is_neighbour(getattr(sys.modules[module], "__file__", None) or ""):
                    del sys.modules[module]
        found = list(dict.fromkeys(value for value in names.values() if isinstance(value, Ledger)))
        if not found or not all(map(len, found)):
            raise WrongCall(
                f"{self.name} must make an lb.Ledger with at least one entry at its top level"
            )
        for position, ledger in enumerate(found):
            ledger._source = _Again(self, position)
            with self.blamed():
                causes(ledger)
        return found

    def _check_encoding(self) -> None:
        """Python names no line for some of these errors, or no cause that a reader would know."""
        source, encoding = self.path.read_bytes(), "utf-8"
        first_lines = io.BytesIO(source.decode("ascii", "ignore").encode())
        try:
            encoding, _ = tokenize.detect_encoding(first_lines.readline)
            place = source.index(b"\0") if "\0" in source.decode(encoding) else None
        except UnicodeDecodeError as error:
            place = error.start
        if place is not None:
            line = source.count(b"\n", 0, place) + 1
            raise WrongCall(f"{self.name}, line {line}: it is not {encoding} text; save it as such")

    @contextmanager
    def blamed(self, entries: Iterable[Entry] = ()) -> Iterator[None]:
        """Report an error by its line and cause. The last of `entries` is the one being checked:
        its line stands in if the error did not rise through the user's code."""
        try:
            yield
        except (KeyboardInterrupt, WrongCall):
            raise
        except BaseException as error:
            calls, cause = list(calls_behind(error)), str(error)
            if isinstance(error, SyntaxError) and error.filename and error.lineno:
                calls, cause = [*calls, (error.filename, error.lineno)], error.msg
            if isinstance(error, SystemExit):
                cause = f"the file must not exit, but did with {error.code!r}"
            own = self._own(calls) or self._own([entry._place for entry in entries][-1:])
            raise self._fault(own, f"{type(error).__name__}: {cause}".removesuffix(": ")) from None

    def blame_refusals(self, report: LedgerReport) -> None:
        """A bad argument inside a claim's function leaves the claim undecided, yet it is an error
        in the file."""
        for outcome in report:
            for verdict in (outcome.verdict, outcome.correction_verdict):
                if verdict is not None and (own := self._own(verdict._calls)):
                    raise self._fault(own, f"ModelError: {verdict.reason}")

    def _is_neighbour(self, file: str) -> bool:
        """In the file's folder or below, but not installed there."""
        path, folder = Path(file), self.path.parent
        homes = Path(__file__).parent, Path(sys.prefix), Path(sys.base_prefix)
        is_installed = "site-packages" in path.parts or any(
            path.is_relative_to(home) and not folder.is_relative_to(home) for home in homes
        )
        return path.is_relative_to(folder) and not is_installed

    def _own(self, calls: Iterable[Call]) -> list[Call]:
        return [(f, n) for f, n in calls if f == str(self.path) or self._is_neighbour(f)]

    def _fault(self, calls: list[Call], cause: str) -> WrongCall:
        """It names the last line of the file itself, and of a neighbour that it led to."""
        lines = [line for file, line in calls if file == str(self.path)]
        place = f"{self.name}, line {lines[-1]}" if lines else self.name
        if calls and calls[-1][0] != str(self.path):
            file, line = calls[-1]
            place += f", then {Path(file).relative_to(self.path.parent)}, line {line}"
        return WrongCall(f"{place}: {cause}")


@dataclass(frozen=True)
class _Again:
    """Makes one ledger of a file in a worker. What the file prints was shown the first time."""

    file: UserFile
    position: int

    def __call__(self) -> Ledger:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return self.file.ledgers()[self.position]
