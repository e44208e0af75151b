"""The page of errata, from the ledgers: `python -m lundberg._errata docs/errata.md`."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lundberg._cli import write_whole
from lundberg.derivations.ledgers.ledger import Entry, Ledger
from lundberg.derivations.papers import PAPERS

_OPENING = """\
<!-- Made from the ledgers by `python -m lundberg._errata docs/errata.md`. Edit those. -->
# Errata

These are the statements that the ledgers refute, each as printed and with its correction. They
concern the texts as we have them, which were converted by machine, some from preprints.

A *witness* is a point at which a statement fails, with the value that it claims there and the
actual one. `lundberg verify PAPER` computes each witness and checks each correction, and
`lundberg export PAPER -o OUT.tex` sets them with the rest of the paper."""


def page() -> str:
    """It lists what the ledgers expect, so no check is run. The tests hold them to that."""
    ledgers = [make() for make in PAPERS.values()]
    contents = ["| Ledger | Paper | Entries refuted |", "|---|---|---|", *map(_summary, ledgers)]
    sections = (block for ledger in ledgers for block in _section(ledger))
    return "\n\n".join(filter(None, [_OPENING, "\n".join(contents), *sections])) + "\n"


def _summary(ledger: Ledger) -> str:
    paper = _text(f'{ledger.authors}, "{ledger.title}"')
    refuted = sum(bool(entry.correction) for entry in ledger)
    checked = sum(bool(entry.claims) for entry in ledger)
    return f"| [`{ledger.name}`](#{ledger.name}) | {paper} | {refuted} of {checked} |"


def _section(ledger: Ledger) -> Iterator[str]:
    yield from (f"## `{ledger.name}`", _text(ledger.note))
    for entry in ledger:
        if entry.correction:
            yield from _erratum(entry)


def _erratum(entry: Entry) -> list[str]:
    return [
        f"### {_text(entry.label)}",
        _math(entry.statement),
        f"**Correction.** {_text(entry.correction)}",
        _math(entry.corrected),
        _text(entry.note),
    ]


def _math(latex: str) -> str:
    return latex and f"```math\n{latex.strip()}\n```"


def _text(words: str) -> str:
    return re.sub(r"[\\`*|\[$]|<(?! )|(?<!\w)_", r"\\\g<0>", words)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m lundberg._errata", description=__doc__)
    parser.add_argument("output", type=Path)
    write_whole(parser.parse_args(arguments).output, page())


if __name__ == "__main__":
    main()
