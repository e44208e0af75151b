"""The ledger of Song, Kim and Lee, "A compound Poisson risk model with variable premium rate"."""

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.song import (
    section_1,
    section_2,
    section_3,
    section_3_exit,
    section_4,
    theorem,
)
from lundberg.derivations.papers.song.notation import PRINT
from lundberg.derivations.papers.statements import CONVENTIONS, Paper


def ledger() -> Ledger:
    """Every display of the paper, in its order and its notation."""
    entries = Ledger(
        "song",
        title="A compound Poisson risk model with variable premium rate",
        authors="Mi Jung Song, Jongwoo Kim and Jiyeon Lee",
        note="The verdicts concern the text as we have it, which was converted by machine. The "
        "paper states no condition on the loading. That gap is reported once, at the boundary "
        "condition of Section 2. Every display that needs the condition is read with it. "
        + CONVENTIONS,
    )
    paper = Paper(entries, PRINT)
    section_1.enter(paper)
    theorem.enter_statement(paper)
    section_2.enter(paper)
    theorem.enter_last_step(paper)
    for section in (section_3, section_3_exit, section_4):
        section.enter(paper)
    return entries
