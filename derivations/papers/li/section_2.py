"""Section 2: the model."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.papers.li.notation import g_minus_tilde, g_plus_tilde
from lundberg.derivations.papers.li.setting import UNDISCOUNTED, A, down, each_start, i, up
from lundberg.derivations.papers.li.simulation import rates
from lundberg.derivations.papers.shorthand import average
from lundberg.derivations.papers.statements import Paper, equal
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import named

_INCREMENT = r"c_i T_k - (S_{X_k} - S_{X_{k-1}})"


def enter(ledger: Paper) -> None:
    ledger.define("(2.1)", r"U_t = u + Z_t, \quad t \ge 0, \qquad Z_t = ct - S_t")
    ledger.define(
        "Section 2, aggregate claims",
        r"S_t = \begin{cases} \sum_{i=1}^{N_t} J_i, & N_t > 0, \\ 0, & N_t = 0 \end{cases}",
    )
    ledger.define(
        "(2.2)",
        r"\mathcal{U}_k = u + \sum_{j=1}^k Y_j, \qquad"
        r" Y_j = \eta_j T_j - (S_{X_j} - S_{X_{j-1}}), \qquad T_j = X_j - X_{j-1}",
    )
    ledger.define(
        "Section 2, premium rule",
        rf"\eta_{{k+1}} = \begin{{cases}} c_{{\min(i+1,m)}}, & \text{{if }} {_INCREMENT} \le 0, \\"
        rf" c_{{\max(i-1,1)}}, & \text{{if }} {_INCREMENT} > 0, \end{{cases}}"
        r" \qquad \text{given } \eta_k = c_i",
    )
    _transitions(ledger)
    ledger.define(
        "Section 2, time of ruin",
        r"T^* = X_{k^*}, \qquad k^* = \inf\{k \ge 1; \mathcal{U}_k < 0\}",
    )
    ledger.define(
        "(2.3)",
        r"m_{i,j,\delta}(u) = E[e^{-\delta T^*} w(\mathcal{U}_{k^*-1}, |\mathcal{U}_{k^*}|)"
        r" I_{\{\eta_{k^*} = j\}} I_{\{T^* < \infty\}} \mid \mathcal{U}_0 = u, \eta_1 = c_i]",
        note="The event is that the rate in the period of ruin is the j-th.",
    )


def step_from_the_middle(following: int) -> Simulation:
    return average(rates(UNDISCOUNTED.model, 2).after_one_review == following)


def _transitions(ledger: Paper) -> None:
    def moving(name: str, following: sp.Expr) -> sp.Expr:
        return named(rf"\Pr(\eta_{{k+1}} = c_{{{name}}} \mid \eta_k = c_i)", A(i, following, zero))

    def chance(sign: str, mass: sp.Expr) -> sp.Expr:
        return named(rf"\Pr({_INCREMENT} {sign} 0)", mass)

    gain, loss, zero = g_plus_tilde(i, 0), g_minus_tilde(i, 0), sp.S.Zero
    middle, all_rates = [UNDISCOUNTED.plain.case({i: 2})], each_start({}, [UNDISCOUNTED])
    ledger.erratum(
        "Section 2, transition probabilities",
        Claim.identity(loss, A(i, down(i), zero), cases=middle),
        kind="misprint",
        statement=quoted(
            r"the subsequent interreview period will operate at a premium rate",
            r"$c_{\max(i-1,1)}$ ($c_{\min(i+1,m)}$) with transition probability",
            rf"$\Pr({_INCREMENT} \le 0)$ ($\Pr({_INCREMENT} > 0)$)",
        ),
        correction="The sentence after the premium rule swaps the two probabilities. The rate "
        "falls after a gain and rises after a loss, as the rule and the rest of the paper have it.",
        repair=[
            equal(moving(r"\max(i-1,1)", down(i)), chance(">", gain), cases=all_rates),
            equal(moving(r"\min(i+1,m)", up(i)), chance(r"\le", loss), cases=all_rates),
            Claim.simulated(gain, partial(step_from_the_middle, 1), cases=middle),
            Claim.simulated(loss, partial(step_from_the_middle, 3), cases=middle),
        ],
    )
