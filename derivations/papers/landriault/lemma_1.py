"""Lemma 1, and its limit (14) for fixed thresholds."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
    EVENTS,
    LOAD,
    PHASE,
    PHASES,
    F_poisson,
    N,
    Rest,
    beta,
    c,
    f_nb,
    i,
    j,
    k,
    m,
    n,
    nu,
    q,
    q_star,
    s,
    t,
    v,
    y,
    z,
)
from lundberg.derivations.papers.landriault.section_2 import LATE, drop_by_time
from lundberg.derivations.papers.landriault.setting import (
    EXPONENTIAL,
    GENERAL,
    SHORT,
    Setting,
    joint,
    zeta,
)
from lundberg.derivations.papers.landriault.windows import (
    beyond,
    eta,
    threshold,
    window_case,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted

UP = beta * c(i) / EVENTS
# The paper's index m of the sum is n here, since m is the number of rates.
TERM = q_star(n, k) * q(v + s - 1) * s / (k + s) * f_nb(n, k + s, UP) * eta(i, j, n + k + s - 1)

PHASE_TEX = r"\left(\frac{\beta}{\beta + z}\right)"
CHANCE_TEX = r"\frac{\nu}{\lambda + \beta c_i + \nu}"
WEIGHT_TEX = r"q_k^{*m} q_{v+s-1} \frac{s}{k+s}"
FACTORS_TEX = (
    r"f_{NB}\left(m; k+s, \frac{\beta c_i}{\lambda + \beta c_i}\right) \eta_{i,j}(m+k+s-1)"
)
ETA_TEX = (
    rf"F_{{NB}}\left(s; \tilde n_{{j-1}}, {CHANCE_TEX}\right)"
    rf" - F_{{NB}}\left(s; \tilde n_j, {CHANCE_TEX}\right)"
)


def triple_sum(first: int = 0) -> sp.Expr:
    """ζ from m = `first` on, with every term that is not zero and has m + k ≤ N."""
    limits = (s, 1, PHASES + 1 - v), (k, n, N - n), (n, first, sp.floor(N / 2))
    return LOAD * sp.Sum(TERM, *limits)


def triple_sum_tex(first: int) -> str:
    return (
        rf"\frac{{\lambda}}{{\beta c_i}} \sum_{{m={first}}}^\infty \sum_{{k={first}}}^\infty"
        rf" \sum_{{s=1}}^\infty {WEIGHT_TEX} {FACTORS_TEX}"
    )


def zeta_cases(setting: Setting, *indices: tuple[int, int, int], last: int = 16) -> list[Case]:
    return [window_case(setting, a, b, {v: depth, N: last}) for a, b, depth in indices]


def enter(ledger: Ledger) -> None:
    truth = zeta(i, j, v) + beyond(i, j, N)
    ledger.add(
        "Lemma 1",
        Claim.identity(
            triple_sum(), truth, cases=zeta_cases(SHORT, (1, 2, 3), (2, 1, 2), (3, 2, 1), last=18)
        ),
        Claim.identity(
            sp.Sum(zeta(i, j, v) * PHASE**v, (v, 1, PHASES)),
            drop_by_time(over_half_line(sp.exp(-z * y) * joint(i, t, y), y)) + LATE,
            cases=[window_case(SHORT, 3, 2, {z: "3/5"})],
        ),
        statement=lines(
            rf"\tilde h_{{i,j}}(z) &= \sum_{{v=1}}^\infty \zeta_{{i,j,v}} {PHASE_TEX}^v,",
            rf"\zeta_{{i,j,v}} &= {triple_sum_tex(0)},",
            rf"\eta_{{i,j}}(s) &= {ETA_TEX}",
        ),
        note="Checked here for j < m. The model finds ζ from a generating function, "
        "without this sum. The first line is compared with the transform of (2), by "
        "quadrature.",
    )
    steep = replace(SHORT, premium_rates=(20_000, "1/500"), thresholds=("1/30000",))
    ledger.add(
        "Lemma 1, last rate",
        Claim.identity(
            triple_sum(), truth, cases=zeta_cases(steep, (1, 2, 3), (2, 2, 2), last=18), digits=10
        ),
        statement=r"\text{The same for } j = m, \text{ with } F_{NB}(\cdot; \infty, \cdot) = 0",
        note="Here η tends to 1, so the sum is short only far from zero loading.",
    )


def enter_limit(ledger: Ledger) -> None:
    _fixed_thresholds(ledger)
    _signs(ledger)


def _fixed_thresholds(ledger: Ledger) -> None:
    earlier, later = (EVENTS * threshold(index) for index in (j - 1, j))
    many = replace(GENERAL, erlangization=10**36)
    irrational = replace(GENERAL, thresholds=("1/100", sp.sqrt(2) / 100))
    ledger.add(
        "(14)",
        Claim.identity(
            F_poisson(s, earlier) - F_poisson(s, later),
            # A negative binomial law lies within φ²/n of the Poisson law of its mean φ.
            eta(i, j, s) + Rest(2 * EVENTS * later / nu),
            cases=[window_case(many, a, b, {s: count}) for a, b, count in ((1, 2, 5), (3, 1, 2))],
        ),
        Claim.identity(
            triple_sum(), zeta(i, j, v) + beyond(i, j, N), cases=zeta_cases(irrational, (3, 2, 2))
        ),
        statement=r"\lim_{n\to\infty} \eta_{i,j}(s) = F_P(s, x(\lambda + \beta c_i)\Gamma_{j-1})"
        r" - F_P(s, x(\lambda + \beta c_i)\Gamma_j), \qquad \Gamma_j = \sum_{l=1}^j \gamma_l",
        note="Checked at n = 1e36, and in Lemma 1 against the model with fixed thresholds.",
    )


def _signs(ledger: Ledger) -> None:
    cases = [window_case(GENERAL, a, b, {s: 4}) for a in (1, 2, 3) for b in (1, 2, 3)]
    ledger.add(
        "Section 2.2, η as a distribution",
        Claim.holds(eta(i, j, s) > 0, cases=cases),
        Claim.identity(sp.Sum(eta(i, j, s), (j, 1, m)), 1, cases=cases[::3]),
        statement=r"\lim_{n\to\infty} \eta_{i,j}(s) > 0, \qquad \sum_{j=1}^m \eta_{i,j}(s) = 1",
    )
    too_deep = zeta_cases(EXPONENTIAL, (1, 1, 2), last=4)
    ledger.erratum(
        "Section 2.2, sign of ζ",
        Claim.holds(zeta(i, j, v) > 0, cases=too_deep),
        kind="edge case",
        statement=quoted(
            r"which in turn implies that the $\zeta_{i,j,v}$ are all positive",
        ),
        correction="A drop has no more phases than a claim, as Example 1 itself uses. What follows "
        "needs only that no ζ is negative.",
        corrected=r"\zeta_{i,j,v} > 0 \text{ if } \sum_{k=v}^\infty q_k > 0, \qquad"
        r" \zeta_{i,j,v} = 0 \text{ otherwise}",
        correction_claims=[
            Claim.holds(
                zeta(i, j, v) > 0, cases=[case | {v: a} for case in cases for a in (1, PHASES)]
            ),
            Claim.holds(sp.Eq(triple_sum(), 0), cases=too_deep),
        ],
        note="In the witness 1 stands for true and 0 for false.",
    )
