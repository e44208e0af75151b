"""The page of errata, from the ledgers: `python -m lundberg._errata docs/errata.md`."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lundberg._cli import write_whole
from lundberg.derivations.ledgers.kinds import KINDS, causes, tally
from lundberg.derivations.ledgers.ledger import Entry, Ledger
from lundberg.derivations.papers import PAPERS

_OPENING = """\
<!-- Made from the ledgers by `python -m lundberg._errata docs/errata.md`. Edit those. -->
# Errata

These are the statements that the ledgers refute. They concern the texts as we have them, which were
converted by machine, some from preprints. Each refutation and each correction is computed. The
readings of the texts and the kinds below are judgements, and are model-labelled.

The display under a heading is the paper's, and words in quotation marks are quoted from it. Most
formulas are typeset from the expression that is checked, so they may order terms and name bound
variables differently. The headings and all else are ours. A statement that is true in the reading
that its authors plainly meant is upheld, with a note in its ledger, and is not listed here.

A *witness* is a point at which a statement fails, with the value that it claims there and the
actual one. `lundberg verify PAPER` computes each witness and checks each correction, and
`lundberg export PAPER -o OUT.tex` sets them with the rest of the paper."""


def page() -> str:
    """It lists what the ledgers expect, so no check is run. The tests hold them to that."""
    ledgers = [make() for make in PAPERS.values()]
    contents = ["| Ledger | Paper | Statements checked | Errata |", "|---|---|---|---|"]
    contents += map(_summary, ledgers)
    kinds = ["| Kind | The statement |", "|---|---|", *(f"| {k} | {v} |" for k, v in KINDS.items())]
    sections = (block for ledger in ledgers for block in _section(ledger))
    blocks = _OPENING, "\n".join(contents), "\n".join(kinds), *sections
    return "\n\n".join(filter(None, blocks)) + "\n"


def _summary(ledger: Ledger) -> str:
    paper = _text(f'{ledger.authors}, "{ledger.title}"')
    checked = sum(not (entry._is_definition or entry.ours) for entry in ledger)
    errata = tally(entry for entry in ledger if entry.correction)
    return f"| [`{ledger.name}`](#{ledger.name}) | {paper} | {checked} | {errata} |"


def _section(ledger: Ledger) -> Iterator[str]:
    """The gravest erratum comes first, and its consequences are folded away beneath it."""
    yield from (f"## `{ledger.name}`", _text(ledger.note))
    for cause, fallen in causes(ledger):
        yield from _erratum(f"### {(cause.kind or 'refuted').capitalize()}:", cause)
        if fallen:
            yield f"<details><summary>{tally(fallen)}</summary>"
            for entry in fallen:
                yield from _erratum("####", entry)
            yield "</details>"


def _erratum(heading: str, entry: Entry) -> list[str]:
    return [
        f"{heading} {_text(entry.label)}",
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
