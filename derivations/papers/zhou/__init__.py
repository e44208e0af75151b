"""The ledger of Xiaowen Zhou, "Classical Risk Model with Multi-layer Premium Rate"."""

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.statements import CONVENTIONS, Paper
from lundberg.derivations.papers.zhou import section_1, section_2, section_3
from lundberg.derivations.papers.zhou.notation import PRINT


def ledger() -> Ledger:
    """Every display of the paper, in its order and its notation."""
    entries = Ledger(
        "zhou",
        title="Classical Risk Model with Multi-layer Premium Rate",
        authors="Xiaowen Zhou",
        note="The verdicts concern the text as we have it, which was converted by machine. In the "
        "paper's notation x bounds the maximum surplus, y is the surplus before ruin and z is the "
        "deficit. " + CONVENTIONS,
    )
    paper = Paper(entries, PRINT)
    for section in (section_1, section_2, section_3):
        section.enter(paper)
    return entries
