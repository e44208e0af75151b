"""The ledger of Shu Li, David Landriault and Christiane Lemieux, "A risk model with varying
premiums: its risk management implications"."""

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.li import (
    appendices,
    section_2,
    section_3_gains,
    section_3_losses,
    section_4_renewal,
    section_4_roots,
    section_4_transform,
    section_5,
    section_6,
)
from lundberg.derivations.papers.li.setting import PRINT
from lundberg.derivations.papers.statements import CONVENTIONS, Paper


def ledger() -> Ledger:
    """Every display of the paper and every number of its tables, in its order and its notation."""
    entries = Ledger(
        "li",
        title="A risk model with varying premiums: its risk management implications",
        authors="Shu Li, David Landriault and Christiane Lemieux",
        note="The verdicts concern the text as we have it, dated October 6, 2014 and converted by "
        "machine. A lost tilde or a garbled subscript is noted, and not counted as an erratum. "
        "Premium rates are numbered from 1, and cbar stands for the constant premium. The checks "
        "of Section 4 use the penalty exp(−s₁x − s₂y). " + CONVENTIONS,
    )
    paper = Paper(entries, PRINT)
    for section in (
        section_2,
        section_3_gains,
        section_3_losses,
        section_4_transform,
        section_4_roots,
        section_4_renewal,
        section_5,
        section_6,
        appendices,
    ):
        section.enter(paper)
    return entries
