"""Each line of the proof of Lemma 1."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.derivations.papers.landriault.lemma_1 import (
    CHANCE,
    ETA,
    STAGE_FIRST,
    UP,
    WEIGHT,
    ZETA,
    triple_sum,
    zeta_cases,
)
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    EVENTS,
    LOAD,
    PHASE,
    M,
    beta,
    c,
    e,
    ell,
    f_nb,
    i,
    j,
    k,
    lam,
    nu,
    p,
    q,
    r,
    s,
    t,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    GENERAL,
    SHORT,
)
from lundberg.derivations.papers.landriault.windows import (
    earlier_stages,
    eta,
    later_stages,
    over_stages,
    window,
    window_case,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.written import Factors, Over, Terms, named

_STAGE = sp.Symbol("p")
_STAGES = over_stages(e(nu, _STAGE, t), _STAGE)
_FIRST_ZETA = named(
    r"\zeta_{i,j,v,1}",
    LOAD * sp.Sum(Factors(q(v + ell - 1), UP**ell, eta(i, j, ell - 1)), (ell, 1, ALL)),
)
_ORDINARY = replace(GENERAL, erlangization=2)


def enter(ledger: Paper) -> None:
    _first_claim(ledger)
    _negative_binomial(ledger)
    _inner_integral(ledger)
    _later_claims(ledger)


def _by_first_claim(density: sp.Expr, chance: sp.Expr) -> sp.Expr:
    """The transform of a drop at the first claim, from the density of that claim."""
    overshoot = over_half_line(sp.exp(-z * y) * density, y)
    return over_half_line(Factors(lam, sp.exp(-lam * t), overshoot, chance), t)


def _first_claim(ledger: Paper) -> None:
    def summed(*factors: sp.Expr) -> sp.Expr:
        return sp.Sum(Factors(q(k), *factors), (ell, 1, k), (k, 1, ALL))

    def staged(term: sp.Expr) -> sp.Expr:
        rising = Over(term * nu**_STAGE, (EVENTS + nu) ** (ell + _STAGE - 1))
        return over_stages(Factors(rising, sp.binomial(ell + _STAGE - 2, ell - 1)), _STAGE)

    depth, phases = k + 1 - ell, PHASE ** (k + 1 - ell)
    in_size = over_half_line(sp.exp(-z * y) * e(beta, depth, y), y)
    in_time = over_half_line(sp.exp(-lam * t) * e(beta, ell, c(i) * t) * _STAGES, t)
    truth = named(r"\tilde h_{i,j,1}(z)", _by_first_claim(p(c(i) * t + y), window(j, t)))
    cases = [window_case(_ORDINARY, *states, {z: "3/5"}) for states in ((3, 2), (1, 1))]
    ledger.define(
        "Proof of Lemma 1, the two parts",
        r"\tilde h_{i,j,r}(z) = \int_0^\infty e^{-zy} \Big\{\frac1\nu \int_0^\infty k_{i,r}(t, y)"
        r" \sum_{p=\tilde n_{j-1}+1}^{\tilde n_j} e_{\nu,p}(t)\,dt\Big\}\,dy, \quad r = 1, 2",
    )
    ledger.add(
        "Proof of Lemma 1, first part",
        equal(
            truth,
            _by_first_claim(sp.Sum(q(k) * e(beta, k, c(i) * t + y), (k, 1, ALL)), _STAGES) / nu,
            lam / (beta * nu) * summed(in_size, in_time),
            lam / (beta * nu) * summed(phases, staged(beta * (beta * c(i)) ** (ell - 1))),
            lam
            / EVENTS
            * summed(phases, UP ** (ell - 1), EVENTS / nu, staged(EVENTS ** (ell - 1))),
            lam / EVENTS * summed(phases, UP ** (ell - 1), eta(i, j, ell - 1)),
            cases=cases,
        ),
    )
    ledger.add(
        "Proof of Lemma 1, first coefficients",
        equal(
            truth,
            sp.Sum(_FIRST_ZETA * PHASE**v, (v, 1, ALL)),
            cases=[*cases, window_case(_ORDINARY, 2, 3, {z: "3/5"})],
        ),
        defined(_FIRST_ZETA),
    )


def _negative_binomial(ledger: Paper) -> None:
    chance = f_nb(s, _STAGE, STAGE_FIRST)
    later, earlier = (sp.Sum(chance, (_STAGE, 1, end)) for end in (later_stages, earlier_stages))
    ledger.add(
        "Proof of Lemma 1, negative binomial identity",
        equal(
            EVENTS / nu * over_stages(chance, _STAGE),
            EVENTS / nu * (later - earlier),
            ETA,
            eta(i, j, s),
            # η(s) is the chance that event s + 1 falls between the two thresholds.
            against=over_half_line(e(EVENTS, s + 1, t) * window(j, t), t),
            cases=[window_case(_ORDINARY, a, b, {s: n}) for a, b, n in ((3, 2, 4), (1, 1, 0))],
        ),
    )


def _inner_integral(ledger: Paper) -> None:
    def summed(factor: sp.Expr, term: sp.Expr) -> sp.Expr:
        inner = sp.Sum(Factors(factor, e(beta, r + 1 - s, y), term), (s, 1, r))
        return sp.Sum(q(r) * inner, (r, 1, ALL))

    def weighted(density: sp.Expr) -> sp.Expr:
        return Integral(Factors(x / earned, e(beta, k, earned - x), density), (x, 0, earned))

    earned, share = c(i) * t, s / (k + s)
    convolution = Integral(Factors(e(beta, s + 1, x), e(beta, k, earned - x)), (x, 0, earned))
    by_depth = Factors(q(v + s - 1), share, e(beta, v, y), e(beta, k + s, earned))
    ledger.add(
        "Proof of Lemma 1, inner integral",
        equal(
            sp.Sum(q(r) * weighted(e(beta, r, x + y)), (r, 1, ALL)),
            summed(s, convolution) / (earned * beta**2),
            summed(s, e(beta, k + 1 + s, earned)) / (earned * beta**2),
            summed(share, e(beta, k + s, earned)) / beta,
            sp.Sum(by_depth, (v, 1, ALL), (s, 1, ALL)) / beta,
            against=weighted(p(x + y)),
            cases=GENERAL.each_rate({k: 4, t: "7/10", y: "4/5"}, [3]),
        ),
    )


def _later_claims(ledger: Paper) -> None:
    events = M + k + s
    in_time = Factors(sp.exp(-lam * t), t**M / sp.factorial(M), e(beta, k + s, c(i) * t), _STAGES)
    in_size = over_half_line(sp.exp(-z * y) * e(beta, v, y), y)
    stage = Factors(
        STAGE_FIRST**_STAGE,
        (EVENTS / (EVENTS + nu)) ** (events - 1),
        sp.binomial(events + _STAGE - 2, _STAGE - 1),
    )
    paths = Over(lam**M * (beta * c(i)) ** (k + s), EVENTS**events), sp.binomial(events - 1, M)
    scale, last = lam / (beta * nu), Factors(LOAD, WEIGHT, PHASE**v, CHANCE)
    ledger.add(
        "Proof of Lemma 1, second part",
        equal(
            Factors(scale, over_half_line(Factors(lam**M, WEIGHT, in_size, in_time), t)),
            Factors(scale, lam**M, WEIGHT, PHASE**v, over_half_line(in_time, t)),
            Factors(LOAD, WEIGHT, PHASE**v, *paths, EVENTS / nu, over_stages(stage, _STAGE)),
            last,
            against=last,
            cases=[
                window_case(_ORDINARY, 3, 2, {M: 3, k: 5, s: 2, v: 2, z: "3/5"}),
                window_case(_ORDINARY, 1, 1, {M: 1, k: 2, s: 3, v: 1, z: "3/5"}),
            ],
        ),
        note="The paper's four lines for the second part are the sums of these terms over m, k, s "
        "and v, each from 1 to ∞. The next entry checks the sum of the last.",
    )
    second_zeta = named(r"\zeta_{i,j,v,2}", triple_sum(1))
    ledger.add(
        "Proof of Lemma 1, second coefficients",
        defined(second_zeta),
        equal(
            Terms(_FIRST_ZETA, second_zeta), ZETA, against=ZETA, cases=zeta_cases(SHORT, (3, 1, 2))
        ),
    )
