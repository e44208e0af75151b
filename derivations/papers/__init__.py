"""One ledger for each paper. What is printed wrongly lives here, and nowhere in the models."""

from __future__ import annotations

from collections.abc import Callable

from lundberg.derivations.ledger import Ledger
from lundberg.derivations.papers import asmussen, landriault, li, song, zhou

PAPERS: dict[str, Callable[[], Ledger]] = {
    "zhou": zhou.ledger,
    "song": song.ledger,
    "landriault": landriault.ledger,
    "li": li.ledger,
    "asmussen": asmussen.ledger,
}
