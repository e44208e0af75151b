"""The ledger of Asmussen, Christensen and Taksar, "Portfolio size as function of the premium"."""

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.asmussen import (
    section_4,
    section_5,
    section_6,
    sections_1_to_3,
    sections_7_and_8,
)
from lundberg.derivations.papers.asmussen.notation import PRINT
from lundberg.derivations.papers.statements import CONVENTIONS, Paper


def ledger() -> Ledger:
    """Every display of the paper, in its order and its notation."""
    entries = Ledger(
        "asmussen",
        title="Portfolio size as function of the premium: modeling and optimization",
        authors="Søren Asmussen, Bent Jesper Christensen and Michael Taksar",
        note="The verdicts concern the text as we have it, which was converted by machine. In the "
        "paper's notation x is the initial surplus, and a quotient such as a/bc means a/(bc). "
        + CONVENTIONS,
    )
    paper = Paper(entries, PRINT)
    for section in (sections_1_to_3, section_4, section_5, section_6, sections_7_and_8):
        section.enter(paper)
    return entries
