"""Remarks 1 and 2: the link to the classical model."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    LOAD,
    beta,
    c,
    e,
    i,
    j,
    k,
    lam,
    m,
    mu,
    p_tilde,
    q,
    q_rho,
    r,
    rho,
    s,
    w,
    y,
    z,
)
from lundberg.derivations.papers.landriault.section_2_1 import (
    AT_Y,
    AT_Z,
    ZERO_LOADING,
    root_signs,
)
from lundberg.derivations.papers.landriault.setting import (
    DOOMED,
    GENERAL,
    NEGATIVE,
    POSITIVE,
    ZERO,
    H_tilde,
    classical,
    classical_tilde,
    h,
    h_tilde,
    inverse,
    psi_tilde,
    tail_tilde,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, defined, equal
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, named

_DISCOUNT = beta / (beta + rho(i))


def enter(ledger: Paper) -> None:
    _remark_1(ledger)
    _remark_2(ledger)
    _without_positive_loading(ledger)


def _remark_1(ledger: Paper) -> None:
    cases = GENERAL.each_rate(AT_Z)
    weight = inverse(i, j, z) * (1 - h_tilde(j, z))
    ledger.add(
        "Remark 1",
        equal(classical_tilde(i, z), tail_tilde(i, z) / (1 - h_tilde(i, z)), cases=cases),
        equal(1 - sp.Sum(H_tilde(i, j, z), (j, 1, m)), 1 - h_tilde(i, z), cases=cases),
        Claim.identity(sp.Sum(weight, (j, 1, m)), 1, cases=cases),
        Claim.holds(weight > 0, cases=[case | {j: a} for case in cases for a in (1, 2, 3)]),
        note="The second equation is the sum of row i. The remark calls (10) a weighted average, "
        "so it is also checked that the weights are positive and sum to 1.",
    )
    ledger.add(
        "(10)",
        equal(psi_tilde(i, z), sp.Sum(weight * classical_tilde(j, z), (j, 1, m)), cases=cases),
        note="The paper has it in matrices, with a diagonal D. This is its row i.",
    )


def _claim_tail(index: sp.Expr) -> sp.Expr:
    shape = sp.Dummy("s", dummy_index=2)
    return named(r"\bar Q_{#1}", sp.Sum(q(shape), (shape, index + 1, ALL)), index)


def _printed_tail(index: sp.Expr) -> sp.Expr:
    """(8) at ρ = 0."""
    return named(r"\bar Q_{#1}", sp.Sum(q(k), (k, s, ALL), (s, index + 1, ALL)), index)


def _remark_2(ledger: Paper) -> None:
    def with_tails(tail: sp.Expr) -> sp.Expr:
        return LOAD * sp.Sum(Factors(_DISCOUNT**w, tail), (w, 1, ALL))

    cases, from_zero = GENERAL.each_rate({}), classical(i, 0)
    positive, least = GENERAL.each_rate(AT_Y, [POSITIVE]), sp.Min(lam * mu / c(i), 1)
    ledger.add(
        "Remark 2",
        equal(from_zero, LOAD * sp.Sum(q_rho(r), (r, 1, ALL)), least, cases=cases),
        Claim.identity(least, over_half_line(h(i, y), y), cases=cases),
    )
    right_forms = equal(
        from_zero,
        LOAD * sp.Sum(q(s) * _DISCOUNT ** (s - r + 1), (s, r, ALL), (r, 1, ALL)),
        with_tails(sp.Sum(q(s), (s, w, ALL))),
        cases=cases,
    )
    ledger.erratum(
        "(11)",
        right_forms,
        equal(from_zero, with_tails(_printed_tail(w - 1)), cases=cases),
        r"\bar Q_w := \bar Q_{w,0}",
        kind="misprint",
        correction="The definition after (11) is wrong: (8) at ρ = 0 sums the tail of q twice. "
        "The remark needs the plain tail. The two agree only for exponential claims.",
        repair=[
            defined(_claim_tail(w)),
            *right_forms.claims,
            *equal(from_zero, with_tails(_claim_tail(w - 1)), cases=cases).claims,
        ],
    )
    summed = sp.Sum(_claim_tail(w - 1), (w, 1, ALL))
    density = LOAD * sp.Sum(Factors(e(beta, s, y), _claim_tail(s - 1)), (s, 1, ALL))
    ledger.add(
        "Remark 2, positive loading",
        equal(from_zero, LOAD * summed, lam * mu / c(i), cases=positive),
        equal(mu, summed / beta, cases=positive),
        equal(h(i, y), density, cases=positive),
        note="With the correction of (11).",
    )


def _without_positive_loading(ledger: Paper) -> None:
    quotient, balance = (1 - p_tilde(rho(i))) / (mu * rho(i)), c(i) / (lam * mu)
    ledger.erratum(
        "Remark 2, zero loading",
        Claim.identity(quotient, balance, cases=GENERAL.each_rate({}, [ZERO])),
        follows_from="Section 2.1, root ρ",
        statement=quoted(
            r"if the security loading is negative, i.e., $\lambda \ge c_i/\mu$, then $\rho_i > 0$",
            r"and from Lundberg's fundamental equation we have [(12)]",
        ),
        correction=f"{ZERO_LOADING} The quotient in (12) and (13) is then 0/0, as in the witness. "
        "The conclusion of the remark stands, by the argument for a positive loading.",
        repair=root_signs(),
    )
    negative = [*GENERAL.each_rate({}, [NEGATIVE]), *DOOMED.each_rate({})]
    ledger.add(
        "(12)",
        equal(quotient, balance, against=balance, cases=negative),
        note="For a negative loading. The paper has it as equivalent to (5).",
    )
    series = sp.Sum(_claim_tail(k - 1) / (mu * beta) * _DISCOUNT**k, (k, 1, ALL))
    ledger.add(
        "(13)",
        equal(quotient, series, cases=negative),
        note="For a negative loading, and with the correction of (11).",
    )
