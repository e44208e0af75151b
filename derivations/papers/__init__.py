"""One ledger for each paper. What is printed wrongly lives here, and nowhere in the models."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers import asmussen, landriault, li, song, zhou


def _made_by(source: Callable[[], Ledger]) -> Ledger:
    """The ledger, with the function by which another process can make it again."""
    ledger = source()
    ledger._source = source
    return ledger


PAPERS: dict[str, Callable[[], Ledger]] = {
    "zhou": partial(_made_by, zhou.ledger),
    "song": partial(_made_by, song.ledger),
    "landriault": partial(_made_by, landriault.ledger),
    "li": partial(_made_by, li.ledger),
    "asmussen": partial(_made_by, asmussen.ledger),
}
