"""Lemma 1, and its limit (14) for fixed thresholds."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    EVENTS,
    LOAD,
    PHASE,
    PHASES,
    F_nb,
    F_poisson,
    M,
    N,
    Rest,
    beta,
    c,
    f_nb,
    i,
    j,
    k,
    m,
    nu,
    q,
    q_star,
    s,
    t,
    up_to,
    v,
    y,
    z,
)
from lundberg.derivations.papers.landriault.section_2 import LATE, drop_by_time
from lundberg.derivations.papers.landriault.setting import (
    EXPONENTIAL,
    GENERAL,
    SHORT,
    H_tilde,
    Setting,
    joint,
    zeta,
)
from lundberg.derivations.papers.landriault.windows import (
    beyond,
    earlier_stages,
    eta,
    later_stages,
    threshold,
    window_case,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, defined, equal, holds
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, endless, evaluated_as, named

UP = beta * c(i) / EVENTS
STAGE_FIRST = nu / (EVENTS + nu)
WEIGHT = Factors(q_star(M, k), q(v + s - 1), s / (k + s))
CHANCE = Factors(f_nb(M, k + s, UP), eta(i, j, M + k + s - 1))
ETA = F_nb(s, earlier_stages, STAGE_FIRST) - F_nb(s, later_stages, STAGE_FIRST)
ZETA = up_to(zeta(i, j, v), beyond(i, j, N))


def triple_sum(first: int = 0) -> sp.Expr:
    """ζ from m = `first` on, with every term that is not zero and has m + k ≤ N."""
    claims, depths = (M, first, endless(sp.floor(N / 2))), (s, 1, endless(PHASES + 1 - v))
    phases = k, named(str(first), M), endless(N - M)  # m claims have at least m phases
    return LOAD * sp.Sum(Factors(WEIGHT, CHANCE), depths, phases, claims)


def zeta_cases(setting: Setting, *indices: tuple[int, int, int], last: int = 16) -> list[Case]:
    return [window_case(setting, a, b, {v: depth, N: last}) for a, b, depth in indices]


def enter(ledger: Paper) -> None:
    cases = zeta_cases(SHORT, (1, 2, 3), (2, 1, 2), (3, 2, 1), last=18)
    transform = drop_by_time(over_half_line(sp.exp(-z * y) * joint(i, t, y), y))
    ledger.add(
        "Lemma 1",
        equal(
            up_to(evaluated_as(H_tilde(i, j, z), transform), LATE),
            sp.Sum(zeta(i, j, v) * PHASE**v, (v, 1, ALL)),
            cases=[window_case(SHORT, 3, 2, {z: "3/5"})],
        ),
        equal(ZETA, triple_sum(), cases=cases),
        defined(named(r"\eta_{i,j}(s)", ETA)),
        note="Checked here for j < m. The model finds ζ from a generating function, "
        "without this sum. The first line is compared with the transform of (2), by "
        "quadrature.",
    )
    steep = replace(SHORT, premium_rates=(20_000, "1/500"), thresholds=("1/30000",))
    ledger.add(
        "Lemma 1, last rate",
        equal(
            ZETA, triple_sum(), cases=zeta_cases(steep, (1, 2, 3), (2, 2, 2), last=18), digits=10
        ),
        r"j = m, \quad F_{NB}(\cdot; \infty, \cdot) = 0",
        note="Here η tends to 1, so the sum is short only far from zero loading.",
    )


def enter_limit(ledger: Paper) -> None:
    _fixed_thresholds(ledger)
    _signs(ledger)


def _fixed_thresholds(ledger: Paper) -> None:
    earlier, later = (named(r"x\Gamma_{#1}", threshold(a), a) * EVENTS for a in (j - 1, j))
    limit = named(r"\lim_{n \to \infty} \eta_{i,j}(s)", eta(i, j, s))
    many = replace(GENERAL, erlangization=10**36)
    irrational = replace(GENERAL, thresholds=("1/100", sp.sqrt(2) / 100))
    ledger.add(
        "(14)",
        equal(
            # A negative binomial law lies within φ²/n of the Poisson law of its mean φ.
            up_to(limit, Rest(2 * EVENTS * later / nu)),
            F_poisson(s, earlier) - F_poisson(s, later),
            cases=[window_case(many, a, b, {s: count}) for a, b, count in ((1, 2, 5), (3, 1, 2))],
        ),
        *equal(ZETA, triple_sum(), cases=zeta_cases(irrational, (3, 2, 2))).claims,
        r"\Gamma_j = \sum_{l=1}^j \gamma_l",
        note="Checked at n = 1e36, and in Lemma 1 against the model with fixed thresholds.",
    )


def _signs(ledger: Paper) -> None:
    cases = [window_case(GENERAL, a, b, {s: 4}) for a in (1, 2, 3) for b in (1, 2, 3)]
    ledger.add(
        "Section 2.2, η as a distribution",
        holds(eta(i, j, s) > 0, cases=cases),
        equal(sp.Sum(eta(i, j, s), (j, 1, m)), 1, against=1, cases=cases[::3]),
        note="From here on η is the limit (14).",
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
        repair=[
            holds(zeta(i, j, v) > 0, cases=[case | {v: a} for case in cases for a in (1, PHASES)]),
            r"\text{if } \sum_{k=v}^\infty q_k > 0",
            holds(sp.Eq(evaluated_as(zeta(i, j, v), triple_sum()), 0), cases=too_deep),
            r"\text{otherwise}",
        ],
        note="In the witness 1 stands for true and 0 for false.",
    )
