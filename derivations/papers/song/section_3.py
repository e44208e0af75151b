"""Sections 3.1 to 3.3: the probability of ruin, its time and its deficit."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.song.dam import content_above
from lundberg.derivations.papers.song.notation import (
    FORCING,
    LOADED,
    TIME_OF_RUIN,
    D,
    G,
    K,
    Kstar,
    L,
    agree,
    delta,
    dG,
    dpsi,
    far_out,
    forced,
    lam,
    m,
    mass,
    p,
    psi,
    ratio,
    solution,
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
from lundberg.derivations.papers.song.theorem import CUT_OFFS, at_zero_as_printed
from lundberg.derivations.papers.statements import Paper, Statement, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.written import Terms, named

_ESCAPING = for_ruin(ESCAPING)
_TOTAL = Integral(Kstar(x, 0, 0), (x, 0, sp.oo))


def enter(ledger: Paper) -> None:
    _dam(ledger)
    _ruin_from_zero(ledger)
    _ruin_probability(ledger)
    _time_of_ruin(ledger)
    _deficit(ledger)


def _dam(ledger: Paper) -> None:
    (varying,) = for_ruin((VARYING,))
    stationary = named("f(x)", Kstar(x, 0, 0) / (1 + mass(0, sp.oo, 0)))
    ledger.add(
        "Section 3.1, duality with a dam",
        agree(psi(u), Integral(stationary, (x, u, sp.oo)), cases=cases(_ESCAPING, START)),
        Claim.simulated(
            psi(u), partial(content_above, varying, 0.5), cases=[varying.case({u: "1/2"})]
        ),
        note="Here f is the stationary density of the dam, which exists if ruin is not certain. "
        "It is taken from the storage equation, and the dam is also simulated.",
    )

    def q(end: sp.Expr, start: sp.Expr) -> sp.Expr:
        return named("Q(#1, #2)", lam * (1 - G(end - start)) / p(end), end, start)

    def f(content: sp.Expr) -> sp.Expr:
        return named("f(#1)", -dpsi(content), content)

    ledger.add(
        "Section 3.1, storage equation",
        agree(
            f(x),
            named(r"\pi_0", 1 - psi(0)) * q(x, sp.S.Zero) + Integral(q(x, y) * f(y), (y, 0, x)),
            cases=cases(for_ruin((POSITIVE, VARYING)), {x: "3/2"}),
        ),
        defined(q(x, y)),
        note="By the duality, f is minus the slope of ψ, and π₀ = 1 − ψ(0).",
    )


def _ruin_from_zero(ledger: Paper) -> None:
    ledger.add(
        "Section 3.1, forcing",
        equal(FORCING, K(x, 0, 0), where={x: (0, 9)}, cases=cases(for_ruin(ANY_PREMIUM))),
        "w = 1",
    )
    later_kernels = named(r"\sum_{n=2}^\infty K^n(y, 0, 0)", Kstar(y, 0, 0) - K(y, 0, 0))
    later_terms = Integral(later_kernels, (y, 0, sp.oo))
    swapped = Integral(K(x, 0, 0) * Kstar(y, x, 0), (x, 0, y), (y, 0, sp.oo))
    by_start = Integral(K(x, 0, 0) * mass(x, sp.oo, 0), (x, 0, sp.oo))
    ledger.add(
        "Section 3.1, order of integration",
        agree(by_start, swapped, against=later_terms, cases=cases(for_ruin((INTEREST,)))),
        agree(by_start, later_terms, against=later_terms, cases=cases(_ESCAPING)),
    )
    ledger.add(
        "Section 3.1, numerator",
        agree(
            Terms(Integral(K(x, 0, 0), (x, 0, sp.oo)), later_terms),
            _TOTAL,
            against=forced(FORCING, sp.oo, 0),
            cases=cases(_ESCAPING),
        ),
        note="Each side is compared with the numerator of (2.6).",
    )
    ledger.add("(3.1)", equal(m(0, 0), _TOTAL / (1 + _TOTAL), cases=cases(_ESCAPING)), note=LOADED)


def _ruin_probability(ledger: Paper) -> None:
    def up_to_u(factor: sp.Expr, cases: list[Case]) -> Statement:
        first = Integral(K(x, 0, 0), (x, 0, u))
        both = Terms(first, Integral(factor * mass(x, u, 0), (x, 0, u)))
        whole = Integral(Kstar(x, 0, 0), (x, 0, u))
        return agree(both, whole, against=whole, cases=cases)

    ledger.erratum(
        "Section 3.1, integrals up to u",
        up_to_u(sp.S.One, cases(for_ruin((PLAIN,)), {u: 2})),
        kind="doubtful",
        correction="The double integral lacks the factor K(x, 0, 0). The formula for ψ that "
        "follows is right.",
        repair=[up_to_u(K(x, 0, 0), cases(for_ruin(ANY_PREMIUM), START))],
        note="The same integral up to ∞ has the factor. We cannot tell whether the paper or the "
        "conversion of its text lost it here.",
    )
    ledger.add(
        "Section 3.1, ruin probability",
        equal(
            psi(u),
            Integral(Kstar(x, 0, 0), (x, u, sp.oo)) / (1 + _TOTAL),
            cases=cases(_ESCAPING, START),
        ),
        note=LOADED,
    )


def _time_of_ruin(ledger: Paper) -> None:
    (varying,) = for_time((VARYING,))
    ledger.add(
        "Section 3.2, time of ruin",
        agree(
            m(u, delta),
            TIME_OF_RUIN,
            solution(m(0, delta), K(x, 0, 0), delta),
            cases=cases(for_time((POSITIVE, NEGATIVE, VARYING)), START),
        ),
        Claim.simulated(
            m(u, delta), partial(varying.simulate, "1/2"), cases=[varying.case({u: "1/2"})]
        ),
        note="With the true m(0, δ).",
    )
    ledger.erratum(
        "Section 3.2, m(0, δ)",
        at_zero_as_printed(K(x, 0, 0)),
        follows_from="(2.6)",
        correction="Here δ > 0, so this is ∞/∞ unless 1/p is integrable up to ∞. It holds as the "
        "limit of the ratio cut off at L.",
        repair=[
            agree(
                m(0, delta),
                far_out(ratio(K(x, 0, 0), L, delta)),
                cases=[setting.but(penalty=1).case({L: level}) for setting, level in CUT_OFFS],
            )
        ],
    )


def _deficit(ledger: Paper) -> None:
    ledger.define(
        "Section 3.3, tail of the deficit", r"D(u, v) := P\{|U(T)| > v, T < \infty \mid U(0) = u\}"
    )
    level = {v: "3/5"}
    penalty = named("w(x, y - x)", sp.Heaviside(y - x - v, 0))
    mean_penalty = Integral(penalty * dG(y), (y, x, sp.oo))
    ledger.add(
        "Section 3.3, ζ",
        equal(
            named(r"\zeta(x)", mean_penalty),
            mean_penalty,
            1 - G(x + v),
            cases=cases(ANY_PREMIUM, level | {x: "3/2"}),
        ),
        note="The paper sets w = 1 for y > v and leaves the rest unsaid; it must be 0 for y ≤ v.",
    )
    forcing, at_zero = lam * (1 - G(x + v)) / p(x), named("m(0, 0)", D(0, v))
    ledger.add(
        "Section 3.3, deficit at ruin",
        agree(
            D(u, v),
            solution(at_zero, forcing, 0),
            cases=cases(for_ruin(ANY_PREMIUM), START | level),
        ),
        note="With the true m(0, 0), at any loading.",
    )
    ledger.add(
        "Section 3.3, m(0, 0)",
        agree(at_zero, ratio(forcing, sp.oo, 0), cases=cases(_ESCAPING, level)),
        note=LOADED,
    )
