"""Section 6: the variant with a random threshold."""

from __future__ import annotations

from dataclasses import replace

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.papers.li.notation import u, z
from lundberg.derivations.papers.li.section_4_renewal import RENEWED
from lundberg.derivations.papers.li.setting import GENERAL, M, M_tilde, each_start, i, j
from lundberg.derivations.papers.statements import Paper, equal


def enter(ledger: Paper) -> None:
    setting = replace(GENERAL, threshold=Exponential("5/4"))
    ledger.add(
        "Section 6, random threshold",
        equal(M_tilde(i, j, z), RENEWED, cases=each_start({j: 2, z: "3/5"}, [setting])),
        Claim.simulated(
            M(i, j, u),
            setting.simulation("3/4", start=0, end=1),
            cases=[setting.case({i: 1, j: 2, u: "3/4"})],
        ),
        statement=r"\text{With a random threshold in place of } 0, \quad \mathbf{m}_\delta"
        r" \text{ still solves a matrix renewal equation}",
        note="The paper says that such an equation can be obtained, and gives none. Ours, "
        "for an exponential threshold, is checked.",
        ours=True,
    )
