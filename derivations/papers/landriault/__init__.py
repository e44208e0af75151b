"""The ledger of Landriault, Lemieux and Willmot, "An adaptive premium policy with a Bayesian
motivation in the classical risk model"."""

from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault import (
    example_1,
    lemma_1,
    lemma_1_proof,
    remarks,
    section_2,
    section_2_1,
    section_3,
    section_4,
    theorem_1,
)
from lundberg.derivations.papers.landriault.notation import PRINT
from lundberg.derivations.papers.statements import CONVENTIONS, Paper


def ledger() -> Ledger:
    """Every display of the paper, in its order and its notation."""
    entries = Ledger(
        "landriault",
        title="An adaptive premium policy with a Bayesian motivation in the classical risk model",
        authors="David Landriault, Christiane Lemieux and Gordon E. Willmot",
        note="The verdicts concern the text as we have it, which was converted by machine and "
        "lacks the figures. An infinite sum is cut, and a bound on its rest counts as an error of "
        "the comparison. An entry that only inherits an erratum is checked with the correction. "
        + CONVENTIONS,
    )
    paper = Paper(entries, PRINT)
    for part in (section_2, section_2_1, remarks, lemma_1, lemma_1_proof):
        part.enter(paper)
    lemma_1.enter_limit(paper)
    for part in (theorem_1, example_1, section_3, section_4):
        part.enter(paper)
    return entries
