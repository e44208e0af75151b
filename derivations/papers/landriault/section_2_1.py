"""Section 2.1: the renewal equation and its transform."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
    LOAD,
    PHASE,
    PHASES,
    PRINT,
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
    q_bar_rho,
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
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.typesetting import quoted

AT_Z, AT_Y = {z: "3/5"}, {y: "4/5"}
ZERO_LOADING = "At zero loading ρ = 0. It is positive exactly when the loading is negative."
ROOT_SIGNS = r"\rho_i = 0 \text{ if } c_i \ge \lambda\mu, \qquad \rho_i > 0 \text{ otherwise}"

TAIL_TRANSFORM = LOAD / beta * sp.Sum(q_bar_rho(r) * PHASE ** (r + 1), (r, 0, PHASES - 1))


def enter(ledger: Ledger) -> None:
    _renewal(ledger)
    _drop(ledger)
    _mixed_erlang_drop(ledger)


def _renewal(ledger: Ledger) -> None:
    renewed = sp.Sum(sp.Integral(psi(j, u - y) * H(i, j, y), (y, 0, u)), (j, 1, m)) + tail(i, u)
    ledger.add(
        "Section 2.1, renewal equation",
        Claim.identity(renewed, psi(i, u), cases=GENERAL.each_rate({u: "7/4"})),
        Claim.simulated(
            renewed,
            partial(simulated_ruin, EXPONENTIAL, 2, "7/4"),
            cases=EXPONENTIAL.each_rate({u: "7/4"}, [2]),
        ),
        Claim.identity(sp.Sum(H(i, j, y), (j, 1, m)), h(i, y), cases=GENERAL.each_rate(AT_Y)),
        statement=r"\psi_i(u) = \sum_{j=1}^m \int_0^u \psi_j(u - y) h_{i,j}(y)\,dy + v_i(u), \qquad"
        r" v_i(u) = \int_u^\infty h_i(y)\,dy, \qquad h_i(y) = \sum_{j=1}^m h_{i,j}(y)",
    )
    ledger.define("Section 2.1, transform", r"\tilde g(z) = \int_0^\infty e^{-zx} g(x)\,dx")
    cases = GENERAL.each_rate(AT_Z)
    ledger.add(
        "Section 2.1, transformed equation",
        Claim.identity(
            sp.Sum(H_tilde(i, j, z) * psi_tilde(j, z), (j, 1, m)) + tail_tilde(i, z),
            psi_tilde(i, z),
            cases=cases,
        ),
        statement=r"\tilde\psi_i(z) = \sum_{j=1}^m \tilde h_{i,j}(z) \tilde\psi_j(z)"
        r" + \tilde v_i(z), \qquad \tilde{\boldsymbol\psi}(z)"
        r" = \tilde{\mathbf H}(z) \tilde{\boldsymbol\psi}(z) + \tilde{\mathbf v}(z)",
    )
    ledger.add(
        "(3)",
        Claim.identity(
            sp.Sum(inverse(i, j, z) * tail_tilde(j, z), (j, 1, m)), psi_tilde(i, z), cases=cases
        ),
        statement=r"\tilde{\boldsymbol\psi}(z)"
        r" = [\mathbf I - \tilde{\mathbf H}(z)]^{-1} \tilde{\mathbf v}(z)",
    )
    ledger.add(
        "(4)",
        # With y = u + x, the inner integral has fixed limits.
        Claim.identity(
            over_half_line(sp.exp(-z * u) * over_half_line(h(i, u + x), x), u),
            tail_tilde(i, z),
            cases=cases,
        ),
        statement=r"\tilde v_i(z) = \int_0^\infty e^{-zu} \int_u^\infty h_i(y)\,dy\,du",
    )


def root_signs() -> list[Claim]:
    return [
        Claim.holds(sp.Eq(rho(i), 0), cases=GENERAL.each_rate({}, [POSITIVE, ZERO])),
        Claim.holds(rho(i) > 0, cases=GENERAL.each_rate({}, [NEGATIVE])),
    ]


def _drop(ledger: Ledger) -> None:
    two_sizes = Setting(ExponentialMixture(["1/3", "2/3"], ["3/4", 3]), "3/2", ("8/5", "9/10"))
    cases = [*GENERAL.each_rate(AT_Y), *(two_sizes.classical_case({i: a, **AT_Y}) for a in (1, 2))]
    PRINT.add(
        ledger,
        "Section 2.1, density of the drop",
        Claim.identity(
            lam / c(i) * over_half_line(sp.exp(-rho(i) * x) * p(x + y), x), h(i, y), cases=cases
        ),
    )
    ledger.add(
        "(5)",
        Claim.identity(lam - c(i) * rho(i), lam * p_tilde(rho(i)), cases=cases),
        # The difference of the sides is convex, so no root lies where it rises.
        Claim.holds(
            lam - c(i) * (rho(i) + s) < lam * p_tilde(rho(i) + s),
            cases=[case | {s: "1/1000"} for case in cases],
        ),
        statement=r"\lambda - c_i \rho = \lambda \tilde p(\rho), \qquad"
        r" \rho_i \text{ its largest real solution}",
    )
    ledger.add(
        "Section 2.1, positive loading",
        Claim.identity(lam * p_bar(y) / c(i), h(i, y), cases=GENERAL.each_rate(AT_Y, [POSITIVE])),
        Claim.holds(sp.Eq(rho(i), 0), cases=GENERAL.each_rate({}, [POSITIVE])),
        statement=r"\rho_i = 0 \text{ and } h_i(y) = \lambda \bar P(y)/c_i \text{ if }"
        r" c_i > \lambda\mu",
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
        corrected=ROOT_SIGNS,
        correction_claims=root_signs(),
        note="In the witness 1 stands for true and 0 for false.",
    )


def _mixed_erlang_drop(ledger: Ledger) -> None:
    def discounted(term: sp.Expr) -> sp.Expr:
        return over_half_line(sp.exp(-rho(i) * x) * term, x)

    split = sp.Sum(e(beta, s, y) * e(beta, k - s + 1, x), (s, 1, k))
    forms = (
        lam / c(i) * discounted(sp.Sum(q(k) * e(beta, k, x + y), (k, 1, PHASES))),
        LOAD * sp.Sum(q(k) * discounted(split), (k, 1, PHASES)),
        LOAD * sp.Sum(q_rho(s) * e(beta, s, y), (s, 1, PHASES)),
    )
    ledger.add(
        "(6)",
        *(Claim.identity(form, h(i, y), cases=GENERAL.each_rate(AT_Y)) for form in forms),
        statement=lines(
            r"h_i(y) &= \frac{\lambda}{c_i} \int_0^\infty e^{-\rho_i x} \sum_{k=1}^\infty q_k"
            r" e_{\beta,k}(x + y)\,dx = \frac{\lambda}{\beta c_i} \sum_{k=1}^\infty q_k"
            r" \int_0^\infty e^{-\rho_i x} \sum_{s=1}^k e_{\beta,s}(y) e_{\beta,k-s+1}(x)\,dx",
            r"&= \frac{\lambda}{\beta c_i} \sum_{s=1}^\infty q_{s,\rho_i} e_{\beta,s}(y), \qquad"
            r" q_{s,\rho_i} = \sum_{k=s}^\infty q_k"
            r" \left(\frac{\beta}{\beta + \rho_i}\right)^{k-s+1}",
        ),
    )
    term = sp.factorial(s + k - 1) / sp.factorial(s - 1) * e(beta, s + k, x) * e(beta, r - s + 1, y)
    PRINT.add(
        ledger,
        "(7)",
        Claim.identity(
            sp.Sum(term, (s, 1, r)) / beta ** (k + 1),
            x**k * e(beta, r, x + y),
            where=dict.fromkeys((beta, x, y), (0, sp.oo)),
            cases=[{**STANDARD, k: power, r: shape} for power in (0, 1, 3) for shape in (1, 4)],
        ),
    )
    tails = (
        sp.Sum(q_rho(s) * over_half_line(e(beta, s, u + x), x), (s, 1, PHASES)),
        sp.Sum(q_rho(s) * e(beta, r + 1, u) / beta, (r, 0, s - 1), (s, 1, PHASES)),
    )
    transforms = (
        *(LOAD * over_half_line(sp.exp(-z * u) * form, u) for form in tails),
        LOAD * sp.Sum(q_rho(s) / beta * PHASE ** (r + 1), (r, 0, s - 1), (s, 1, PHASES)),
        TAIL_TRANSFORM,
    )
    cases = GENERAL.each_rate(AT_Z)
    ledger.add(
        "Section 2.1, transform of v",
        *(Claim.identity(form, tail_tilde(i, z), cases=cases) for form in transforms),
        statement=lines(
            r"\tilde v_i(z) &= \frac{\lambda}{\beta c_i} \int_0^\infty e^{-zu} \sum_{s=1}^\infty"
            r" \int_u^\infty q_{s,\rho_i} e_{\beta,s}(y)\,dy\,du = \frac{\lambda}{\beta c_i}"
            r" \int_0^\infty e^{-zu} \sum_{s=1}^\infty \frac1\beta \sum_{r=0}^{s-1} q_{s,\rho_i}"
            r" e_{\beta,r+1}(u)\,du",
            r"&= \frac{\lambda}{\beta c_i} \sum_{s=1}^\infty \sum_{r=0}^{s-1}"
            r" \frac{q_{s,\rho_i}}{\beta} \left(\frac{\beta}{\beta + z}\right)^{r+1}"
            r" = \frac{\lambda}{\beta^2 c_i} \sum_{r=0}^\infty \bar Q_{r,\rho_i}"
            r" \left(\frac{\beta}{\beta + z}\right)^{r+1}",
        ),
    )
    ledger.define("(8)", r"\bar Q_{r,\rho_i} = \sum_{s=r+1}^\infty q_{s,\rho_i}")
    ledger.add(
        "(9)",
        Claim.identity(
            LOAD * sp.Sum(q_rho(r) * PHASE**r, (r, 1, PHASES)), h_tilde(i, z), cases=cases
        ),
        statement=r"\tilde h_i(z) = \frac{\lambda}{\beta c_i} \sum_{r=1}^\infty q_{r,\rho_i}"
        r" \left(\frac{\beta}{\beta + z}\right)^r",
        note="The line that introduces (10) stands before (9) in the converted text: no erratum.",
    )
