"""Remarks 1 and 2: the link to the classical model."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
    LOAD,
    PHASES,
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
    ROOT_SIGNS,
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
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.typesetting import quoted

_DISCOUNT = beta / (beta + rho(i))


def enter(ledger: Ledger) -> None:
    _remark_1(ledger)
    _remark_2(ledger)
    _without_positive_loading(ledger)


def _remark_1(ledger: Ledger) -> None:
    cases = GENERAL.each_rate(AT_Z)
    weight = inverse(i, j, z) * (1 - h_tilde(j, z))
    ledger.add(
        "Remark 1",
        Claim.identity(tail_tilde(i, z) / (1 - h_tilde(i, z)), classical_tilde(i, z), cases=cases),
        Claim.identity(1 - h_tilde(i, z), 1 - sp.Sum(H_tilde(i, j, z), (j, 1, m)), cases=cases),
        Claim.identity(sp.Sum(weight, (j, 1, m)), 1, cases=cases),
        Claim.holds(weight > 0, cases=[case | {j: a} for case in cases for a in (1, 2, 3)]),
        statement=r"\tilde\psi_{cl}(z, c_i, \lambda) = \frac{\tilde v_i(z)}{1 - \tilde h_i(z)},"
        r" \qquad \text{row } i \text{ of } \mathbf I - \tilde{\mathbf H}(z) \text{ sums to }"
        r" 1 - \tilde h_i(z), \qquad \text{(10) is a weighted average}",
    )
    ledger.add(
        "(10)",
        Claim.identity(
            sp.Sum(weight * classical_tilde(j, z), (j, 1, m)), psi_tilde(i, z), cases=cases
        ),
        statement=r"\tilde{\boldsymbol\psi}(z) = [\mathbf D(z)(\mathbf I - \tilde{\mathbf H}(z))]"
        r"^{-1} \tilde{\boldsymbol\psi}_{cl}(z), \qquad"
        r" \mathbf D(z) = \operatorname{diag}\big((1 - \tilde h_i(z))^{-1}\big)",
    )


def _claim_tail(index: sp.Expr) -> sp.Expr:
    return sp.Sum(q(s), (s, index + 1, PHASES))


def _printed_tail(index: sp.Expr) -> sp.Expr:
    """(8) at ρ = 0."""
    return sp.Sum(q(k), (k, s, PHASES), (s, index + 1, PHASES))


def _remark_2(ledger: Ledger) -> None:
    def with_tails(q_bar: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return LOAD * sp.Sum(_DISCOUNT**w * q_bar(w - 1), (w, 1, PHASES))

    cases, from_zero = GENERAL.each_rate({}), classical(i, 0)
    positive = GENERAL.each_rate(AT_Y, [POSITIVE])
    ledger.add(
        "Remark 2",
        Claim.identity(LOAD * sp.Sum(q_rho(r), (r, 1, PHASES)), from_zero, cases=cases),
        Claim.identity(sp.Min(lam * mu / c(i), 1), over_half_line(h(i, y), y), cases=cases),
        statement=r"\psi_{cl,i}(0) := \psi_{cl}(0, c_i, \lambda) = \frac{\lambda}{\beta c_i}"
        r" \sum_{r=1}^\infty q_{r,\rho_i} = \min(\lambda\mu/c_i, 1)",
    )
    double_sum = sp.Sum(q(s) * _DISCOUNT ** (s - r + 1), (s, r, PHASES), (r, 1, PHASES))
    ledger.erratum(
        "(11)",
        Claim.identity(with_tails(_printed_tail), from_zero, cases=cases),
        kind="misprint",
        statement=lines(
            r"\psi_{cl,i}(0) &= \frac{\lambda}{\beta c_i} \sum_{r=1}^\infty \sum_{s=r}^\infty q_s"
            r" \left(\frac{\beta}{\beta + \rho_i}\right)^{s-r+1} = \frac{\lambda}{\beta c_i}"
            r" \sum_{w=1}^\infty \left(\frac{\beta}{\beta + \rho_i}\right)^w \sum_{s=w}^\infty q_s",
            r"&= \frac{\lambda}{\beta c_i} \sum_{w=1}^\infty"
            r" \left(\frac{\beta}{\beta + \rho_i}\right)^w \bar Q_{w-1}, \qquad"
            r" \bar Q_w := \bar Q_{w,0}",
        ),
        correction="The definition after (11) is wrong: (8) at ρ = 0 sums the tail of q twice. "
        "The remark needs the plain tail. The two agree only for exponential claims.",
        corrected=r"\bar Q_w := q_{w+1,0} = \sum_{s=w+1}^\infty q_s",
        correction_claims=[
            Claim.identity(form, from_zero, cases=cases)
            for form in (LOAD * double_sum, with_tails(_claim_tail))
        ],
    )
    summed = sp.Sum(_claim_tail(w - 1), (w, 1, PHASES))
    density = LOAD * sp.Sum(e(beta, w, y) * _claim_tail(w - 1), (w, 1, PHASES))
    ledger.add(
        "Remark 2, positive loading",
        Claim.identity(LOAD * summed, from_zero, cases=positive),
        Claim.identity(summed / beta, mu, cases=positive),
        Claim.identity(density, h(i, y), cases=positive),
        statement=r"\psi_{cl,i}(0) = \frac{\lambda}{\beta c_i} \sum_{w=1}^\infty \bar Q_{w-1}"
        r" = \frac{\lambda\mu}{c_i}, \qquad \mu = \sum_{w=1}^\infty \bar Q_{w-1}/\beta, \qquad"
        r" h_i(y) = \frac{\lambda}{\beta c_i} \sum_{s=1}^\infty e_{\beta,s}(y) \bar Q_{s-1}",
        note="With the correction of (11).",
    )


def _without_positive_loading(ledger: Ledger) -> None:
    quotient = (1 - p_tilde(rho(i))) / (mu * rho(i))
    ledger.erratum(
        "Remark 2, zero loading",
        Claim.identity(quotient, c(i) / (lam * mu), cases=GENERAL.each_rate({}, [ZERO])),
        follows_from="Section 2.1, root ρ",
        statement=quoted(
            r"if the security loading is negative, i.e., $\lambda \ge c_i/\mu$, then $\rho_i > 0$",
            r"and from Lundberg's fundamental equation we have [(12)]",
        ),
        correction=f"{ZERO_LOADING} The quotient in (12) and (13) is then 0/0, as in the witness. "
        "The conclusion of the remark stands, by the argument for a positive loading.",
        corrected=ROOT_SIGNS,
        correction_claims=root_signs(),
    )
    negative = [*GENERAL.each_rate({}, [NEGATIVE]), *DOOMED.each_rate({})]
    ledger.add(
        "(12)",
        Claim.identity(quotient, c(i) / (lam * mu), cases=negative),
        statement=r"\lambda - c_i \rho_i = \lambda \tilde p(\rho_i) \Leftrightarrow"
        r" \frac{1 - \tilde p(\rho_i)}{\mu\rho_i} = \frac{c_i}{\lambda\mu}",
        note="For a negative loading.",
    )
    series = sp.Sum(_claim_tail(k - 1) / (mu * beta) * _DISCOUNT**k, (k, 1, PHASES))
    ledger.add(
        "(13)",
        Claim.identity(series, quotient, cases=negative),
        statement=r"\frac{1 - \tilde p(\rho_i)}{\mu\rho_i} = \sum_{k=1}^\infty"
        r" \frac{\bar Q_{k-1}}{\mu\beta} \left(\frac{\beta}{\beta + \rho_i}\right)^k",
        note="For a negative loading, and with the correction of (11).",
    )
