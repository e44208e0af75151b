"""Section 2.1: the renewal equation and its transform."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    LOAD,
    PHASE,
    PHASES,
    STANDARD,
    beta,
    c,
    e,
    i,
    j,
    k,
    lam,
    m,
    p,
    p_bar,
    p_tilde,
    q,
    q_bar,
    q_rho,
    r,
    rho,
    s,
    u,
    x,
    y,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    EXPONENTIAL,
    GENERAL,
    NEGATIVE,
    POSITIVE,
    ZERO,
    H,
    H_tilde,
    Setting,
    h,
    h_tilde,
    inverse,
    psi,
    psi_tilde,
    simulated_ruin,
    tail,
    tail_tilde,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Part, defined, equal, holds
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, Terms

AT_Z, AT_Y = {z: "3/5"}, {y: "4/5"}
BY_ROWS = "The paper has it in matrices. This is its row i."
ZERO_LOADING = "At zero loading ρ = 0. It is positive exactly when the loading is negative."


def enter(ledger: Paper) -> None:
    _renewal(ledger)
    _drop(ledger)
    _mixed_erlang_drop(ledger)


def _renewal(ledger: Paper) -> None:
    after_drops = sp.Sum(Integral(psi(j, u - y) * H(i, j, y), (y, 0, u)), (j, 1, m))
    renewed = Terms(after_drops, tail(i, u))
    ledger.add(
        "Section 2.1, renewal equation",
        equal(psi(i, u), renewed, cases=GENERAL.each_rate({u: "7/4"})),
        Claim.simulated(
            renewed,
            partial(simulated_ruin, EXPONENTIAL, 2, "7/4"),
            cases=EXPONENTIAL.each_rate({u: "7/4"}, [2]),
        ),
        equal(tail(i, u), Integral(h(i, y), (y, u, sp.oo)), cases=GENERAL.each_rate({u: "7/4"})),
        equal(h(i, y), sp.Sum(H(i, j, y), (j, 1, m)), cases=GENERAL.each_rate(AT_Y)),
    )
    ledger.define("Section 2.1, transform", r"\tilde g(z) = \int_0^\infty e^{-zx} g(x)\,dx")
    cases = GENERAL.each_rate(AT_Z)
    ledger.add(
        "Section 2.1, transformed equation",
        equal(
            psi_tilde(i, z),
            Terms(sp.Sum(H_tilde(i, j, z) * psi_tilde(j, z), (j, 1, m)), tail_tilde(i, z)),
            cases=cases,
        ),
        note="The paper writes the same in matrices too.",
    )
    ledger.add(
        "(3)",
        equal(psi_tilde(i, z), sp.Sum(inverse(i, j, z) * tail_tilde(j, z), (j, 1, m)), cases=cases),
        note=BY_ROWS,
    )
    ledger.add(
        "(4)",
        equal(
            tail_tilde(i, z),
            over_half_line(sp.exp(-z * u) * Integral(h(i, y), (y, u, sp.oo)), u),
            cases=cases,
        ),
    )


def root_signs() -> list[Part]:
    return [
        holds(sp.Eq(rho(i), 0), cases=GENERAL.each_rate({}, [POSITIVE, ZERO])),
        r"\text{if } c_i \ge \lambda\mu",
        holds(rho(i) > 0, cases=GENERAL.each_rate({}, [NEGATIVE])),
        r"\text{otherwise}",
    ]


def _drop(ledger: Paper) -> None:
    two_sizes = Setting(ExponentialMixture(["1/3", "2/3"], ["3/4", 3]), "3/2", ("8/5", "9/10"))
    cases = [*GENERAL.each_rate(AT_Y), *(two_sizes.classical_case({i: a, **AT_Y}) for a in (1, 2))]
    ledger.add(
        "Section 2.1, density of the drop",
        equal(h(i, y), lam / c(i) * over_half_line(sp.exp(-rho(i) * x) * p(x + y), x), cases=cases),
    )
    left, right = lam - c(i) * rho(i), lam * p_tilde(rho(i))
    ledger.define(
        "(5)",
        equal(left, right, against=right, cases=cases),
        # The difference of the sides is convex, so no root lies where it rises.
        Claim.holds(
            lam - c(i) * (rho(i) + s) < lam * p_tilde(rho(i) + s),
            cases=[case | {s: "1/1000"} for case in cases],
        ),
        r"\rho_i \text{ the largest real solution}",
    )
    ledger.add(
        "Section 2.1, positive loading",
        holds(sp.Eq(rho(i), 0), cases=GENERAL.each_rate({}, [POSITIVE])),
        equal(h(i, y), lam * p_bar(y) / c(i), cases=GENERAL.each_rate(AT_Y, [POSITIVE])),
        r"c_i > \lambda\mu",
    )
    ledger.erratum(
        "Section 2.1, root ρ",
        Claim.holds(rho(i) > 0, cases=GENERAL.each_rate({}, [ZERO])),
        kind="edge case",
        statement=quoted(
            r"When the security loading is positive (i.e., $c_i > \lambda\mu$), then $\rho_i = 0$",
            r"[...]. Otherwise, $\rho_i$ is known to be the strictly positive root of (5)",
        ),
        correction=ZERO_LOADING,
        repair=root_signs(),
        note="In the witness 1 stands for true and 0 for false.",
    )


def _mixed_erlang_drop(ledger: Paper) -> None:
    def discounted(term: sp.Expr) -> sp.Expr:
        return over_half_line(sp.exp(-rho(i) * x) * term, x)

    split = sp.Sum(e(beta, s, y) * e(beta, k - s + 1, x), (s, 1, k))
    ledger.add(
        "(6)",
        equal(
            h(i, y),
            lam / c(i) * discounted(sp.Sum(q(k) * e(beta, k, x + y), (k, 1, ALL))),
            LOAD * sp.Sum(q(k) * discounted(split), (k, 1, ALL)),
            LOAD * sp.Sum(q_rho(s) * e(beta, s, y), (s, 1, ALL)),
            cases=GENERAL.each_rate(AT_Y),
        ),
        defined(q_rho(s)),
    )
    term = Factors(
        sp.factorial(s + k - 1) / sp.factorial(s - 1), e(beta, s + k, x), e(beta, r - s + 1, y)
    )
    ledger.add(
        "(7)",
        equal(
            x**k * e(beta, r, x + y),
            Over(1, beta ** (k + 1)) * sp.Sum(term, (s, 1, r)),
            where=dict.fromkeys((beta, x, y), (0, sp.oo)),
            cases=[{**STANDARD, k: power, r: shape} for power in (0, 1, 3) for shape in (1, 4)],
        ),
    )
    tails = (
        sp.Sum(Integral(q_rho(s) * e(beta, s, y), (y, u, sp.oo)), (s, 1, ALL)),
        sp.Sum(sp.Sum(q_rho(s) * e(beta, r + 1, u), (r, 0, s - 1)) / beta, (s, 1, ALL)),
    )
    cases = GENERAL.each_rate(AT_Z)
    ledger.add(
        "Section 2.1, transform of v",
        equal(
            tail_tilde(i, z),
            *(LOAD * over_half_line(sp.exp(-z * u) * form, u) for form in tails),
            LOAD * sp.Sum(q_rho(s) / beta * PHASE ** (r + 1), (r, 0, s - 1), (s, 1, ALL)),
            LOAD / beta * sp.Sum(q_bar(r, i) * PHASE ** (r + 1), (r, 0, ALL)),
            cases=cases,
        ),
    )
    ledger.define(
        "(8)",
        equal(
            q_bar(r, i),
            sp.Sum(q_rho(s), (s, r + 1, ALL)),
            cases=[case | {r: index} for case in cases for index in range(PHASES)],
        ),
    )
    ledger.add(
        "(9)",
        equal(h_tilde(i, z), LOAD * sp.Sum(q_rho(r) * PHASE**r, (r, 1, ALL)), cases=cases),
        note="The line that introduces (10) stands before (9) in the converted text: no erratum.",
    )
