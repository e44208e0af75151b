"""Sections 3.1 to 3.3: the probability of ruin, its time and its deficit."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.song.dam import content_above
from lundberg.derivations.papers.song.notation import (
    FORCING,
    LOADED,
    PRINT,
    D,
    G,
    K,
    Kstar,
    L,
    agree,
    delta,
    dG,
    dpsi,
    forced,
    lam,
    m,
    mass,
    p,
    psi,
    ratio,
    solution,
    tex_chain,
    tex_ratio,
    tex_solution,
    u,
    v,
    x,
    y,
)
from lundberg.derivations.papers.song.setting import (
    ANY_PREMIUM,
    ESCAPING,
    INTEREST,
    NEGATIVE,
    PLAIN,
    POSITIVE,
    START,
    VARYING,
    cases,
    for_ruin,
    for_time,
)
from lundberg.derivations.papers.song.theorem import CUT_OFFS, LIMIT, RATIO_AT_INFINITY, diverging
from lundberg.symbolic.numbers.branches import indicator

_ESCAPING = for_ruin(ESCAPING)
_TOTAL = sp.Integral(Kstar(x, 0, 0), (x, 0, sp.oo))
_TEX_TOTAL = r"\int_0^\infty K^*(x, 0, 0)\,dx"


def enter(ledger: Ledger) -> None:
    _dam(ledger)
    _ruin_from_zero(ledger)
    _ruin_probability(ledger)
    _time_of_ruin(ledger)
    _deficit(ledger)


def _dam(ledger: Ledger) -> None:
    (varying,) = for_ruin((VARYING,))
    stationary = sp.Integral(Kstar(x, 0, 0) / (1 + mass(0, sp.oo, 0)), (x, u, sp.oo))
    ledger.add(
        "Section 3.1, duality with a dam",
        agree(stationary, psi(u), cases(_ESCAPING, START)),
        Claim.simulated(
            psi(u), partial(content_above, varying, 0.5), cases=[varying.case({u: "1/2"})]
        ),
        statement=r"\psi(u) := P(T < \infty \mid U(0) = u) = \int_u^\infty f(x)\,dx",
        note="Here f is the stationary density of the dam, which exists if ruin is not certain. "
        "It is taken from the storage equation, and the dam is also simulated.",
    )

    def q(end: sp.Expr, start: sp.Expr) -> sp.Expr:
        return lam * (1 - G(end - start)) / p(end)

    ledger.add(
        "Section 3.1, storage equation",
        agree(
            (1 - psi(0)) * q(x, sp.S.Zero) + sp.Integral(q(x, y) * -dpsi(y), (y, 0, x)),
            -dpsi(x),
            cases(for_ruin((POSITIVE, VARYING)), {x: "3/2"}),
        ),
        statement=r"f(x) = \pi_0 Q(x, 0) + \int_0^x Q(x, y) f(y)\,dy, \qquad"
        r" Q(x, y) := \lambda[1 - G(x - y)]/p(x)",
        note="By the duality, f is minus the slope of ψ, and π₀ = 1 − ψ(0).",
    )


def _ruin_from_zero(ledger: Ledger) -> None:
    PRINT.add(
        ledger,
        "Section 3.1, forcing",
        Claim.identity(K(x, 0, 0), FORCING, where={x: (0, 9)}, cases=cases(for_ruin(ANY_PREMIUM))),
        given="w = 1",
    )
    later_terms = sp.Integral(Kstar(y, 0, 0) - K(y, 0, 0), (y, 0, sp.oo))
    tex_later_terms = r"\int_0^\infty \sum_{n=2}^\infty K^n(y, 0, 0)\,dy"
    swapped = sp.Integral(K(x, 0, 0) * Kstar(y, x, 0), (x, 0, y), (y, 0, sp.oo))
    by_start = sp.Integral(K(x, 0, 0) * mass(x, sp.oo, 0), (x, 0, sp.oo))
    ledger.add(
        "Section 3.1, order of integration",
        agree(by_start, later_terms, cases(_ESCAPING)),
        agree(swapped, later_terms, cases(for_ruin((INTEREST,)))),
        statement=tex_chain(
            r"\int_0^\infty \int_x^\infty K(x, 0, 0) K^*(y, x, 0)\,dy\,dx",
            r"\int_0^\infty \int_0^y K(x, 0, 0) K^*(y, x, 0)\,dx\,dy",
            tex_later_terms,
        ),
    )
    numerator = sp.Integral(K(x, 0, 0), (x, 0, sp.oo)) + later_terms
    ledger.add(
        "Section 3.1, numerator",
        agree(numerator, forced(FORCING, sp.oo, 0), cases(_ESCAPING)),
        agree(_TOTAL, forced(FORCING, sp.oo, 0), cases(_ESCAPING)),
        statement=rf"\int_0^\infty K(x, 0, 0)\,dx + {tex_later_terms} = {_TEX_TOTAL}",
        note="Each side is compared with the numerator of (2.6).",
    )
    PRINT.add(
        ledger,
        "(3.1)",
        Claim.identity(_TOTAL / (1 + _TOTAL), m(0, 0), cases=cases(_ESCAPING)),
        note=LOADED,
    )


def _ruin_probability(ledger: Ledger) -> None:
    def up_to_u(factor: sp.Expr) -> sp.Expr:
        return sp.Integral(K(x, 0, 0), (x, 0, u)) + sp.Integral(factor * mass(x, u, 0), (x, 0, u))

    def tex(factor: str) -> str:
        return (
            rf"\int_0^u K(x, 0, 0)\,dx + \int_0^u \int_x^u {factor} K^*(y, x, 0)\,dy\,dx"
            r" = \int_0^u K^*(x, 0, 0)\,dx"
        )

    whole = sp.Integral(Kstar(x, 0, 0), (x, 0, u))
    ledger.erratum(
        "Section 3.1, integrals up to u",
        agree(up_to_u(sp.S.One), whole, cases(for_ruin((PLAIN,)), {u: 2})),
        kind="doubtful",
        statement=tex(""),
        correction="The double integral lacks the factor K(x, 0, 0). The formula for ψ that "
        "follows is right.",
        corrected=tex("K(x, 0, 0)"),
        correction_claims=[agree(up_to_u(K(x, 0, 0)), whole, cases(for_ruin(ANY_PREMIUM), START))],
        note="The same integral up to ∞ has the factor. We cannot tell whether the paper or the "
        "conversion of its text lost it here.",
    )
    PRINT.add(
        ledger,
        "Section 3.1, ruin probability",
        Claim.identity(
            sp.Integral(Kstar(x, 0, 0), (x, u, sp.oo)) / (1 + _TOTAL),
            psi(u),
            cases=cases(_ESCAPING, START),
        ),
        note=LOADED,
    )


def _time_of_ruin(ledger: Ledger) -> None:
    (varying,) = for_time((VARYING,))
    transform = solution(m(0, delta), K(x, 0, 0), delta)
    ledger.add(
        "Section 3.2, time of ruin",
        agree(transform, m(u, delta), cases(for_time((POSITIVE, NEGATIVE, VARYING)), START)),
        Claim.simulated(
            m(u, delta), partial(varying.simulate, "1/2"), cases=[varying.case({u: "1/2"})]
        ),
        statement=tex_chain(
            r"m(u, \delta)", r"E[e^{-\delta T} \mid U(0) = u]", tex_solution("K(x, 0, 0)")
        ),
        note="With the true m(0, δ).",
    )
    ledger.erratum(
        "Section 3.2, m(0, δ)",
        Claim.identity(RATIO_AT_INFINITY, m(0, delta), cases=[diverging(PLAIN)]),
        follows_from="(2.6)",
        statement=r"m(0, \delta) = " + tex_ratio("K(x, 0, 0)", r"\infty"),
        correction="Here δ > 0, so this is ∞/∞ unless 1/p is integrable up to ∞. It holds as the "
        "limit of the ratio cut off at L.",
        corrected=rf"m(0, \delta) = {LIMIT} {tex_ratio('K(x, 0, 0)', 'L')}",
        correction_claims=[
            agree(
                ratio(K(x, 0, 0), L, delta),
                m(0, delta),
                [setting.but(penalty=1).case({L: level}) for setting, level in CUT_OFFS],
            )
        ],
    )


def _deficit(ledger: Ledger) -> None:
    ledger.define(
        "Section 3.3, tail of the deficit", r"D(u, v) := P\{|U(T)| > v, T < \infty \mid U(0) = u\}"
    )
    level = {v: "3/5"}
    ledger.add(
        "Section 3.3, ζ",
        Claim.identity(
            1 - G(x + v),
            sp.Integral(indicator(y - x > v) * dG(y), (y, x, sp.oo)),
            cases=cases(ANY_PREMIUM, level | {x: "3/2"}),
        ),
        statement=r"\zeta(x) = \int_x^\infty w(x, y - x)\,dG(y) = 1 - G(x + v)",
        note="The paper sets w = 1 for y > v and leaves the rest unsaid; it must be 0 for y ≤ v.",
    )
    forcing, tex = lam * (1 - G(x + v)) / p(x), r"\frac{\lambda[1 - G(x + v)]}{p(x)}"
    ledger.add(
        "Section 3.3, deficit at ruin",
        agree(solution(D(0, v), forcing, 0), D(u, v), cases(for_ruin(ANY_PREMIUM), START | level)),
        statement=tex_chain("D(u, v)", "m(u, 0)", tex_solution(tex, "0")),
        note="With the true m(0, 0), at any loading.",
    )
    ledger.add(
        "Section 3.3, m(0, 0)",
        agree(ratio(forcing, sp.oo, 0), D(0, v), cases(_ESCAPING, level)),
        statement="m(0, 0) = " + tex_ratio(tex, r"\infty", "0"),
        note=LOADED,
    )
