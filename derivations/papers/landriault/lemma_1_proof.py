"""Each line of the proof of Lemma 1."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.lemma_1 import (
    CHANCE_TEX,
    ETA_TEX,
    FACTORS_TEX,
    PHASE_TEX,
    TERM,
    UP,
    WEIGHT_TEX,
    triple_sum,
    triple_sum_tex,
    zeta_cases,
)
from lundberg.derivations.papers.landriault.notation import (
    EVENTS,
    LOAD,
    PHASE,
    PHASES,
    F_nb,
    N,
    beta,
    c,
    e,
    ell,
    f_nb,
    i,
    j,
    k,
    lam,
    n,
    nu,
    p,
    q,
    q_star,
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
    zeta,
)
from lundberg.derivations.papers.landriault.windows import (
    beyond,
    earlier_stages,
    eta,
    later_stages,
    over_stages,
    window,
    window_case,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line

_STAGE = sp.Symbol("p")
_STAGES = over_stages(e(nu, _STAGE, t), _STAGE)
_FIRST_ZETA = LOAD * sp.Sum(q(v + ell - 1) * UP**ell * eta(i, j, ell - 1), (ell, 1, PHASES))
_ORDINARY = replace(GENERAL, erlangization=2)
_STAGES_TEX = r"\sum_{p=\tilde n_{j-1}+1}^{\tilde n_j}"
_STAGE_FIRST = nu / (EVENTS + nu)


def enter(ledger: Ledger) -> None:
    _first_claim(ledger)
    _negative_binomial(ledger)
    _inner_integral(ledger)
    _later_claims(ledger)


def _by_first_claim(density: sp.Expr, chance: sp.Expr) -> sp.Expr:
    """The transform of a drop at the first claim, from the density of that claim."""
    overshoot = over_half_line(sp.exp(-z * y) * density, y)
    return over_half_line(lam * sp.exp(-lam * t) * overshoot * chance, t)


def _first_claim(ledger: Ledger) -> None:
    def summed(term: sp.Expr) -> sp.Expr:
        return sp.Sum(q(k) * term, (ell, 1, k), (k, 1, PHASES))

    def staged(term: sp.Expr) -> sp.Expr:
        rising = nu**_STAGE / (EVENTS + nu) ** (ell + _STAGE - 1)
        return over_stages(term * rising * sp.binomial(ell + _STAGE - 2, ell - 1), _STAGE)

    depth, phases = k + 1 - ell, PHASE ** (k + 1 - ell)
    in_size = over_half_line(sp.exp(-z * y) * e(beta, depth, y), y)
    in_time = over_half_line(sp.exp(-lam * t) * e(beta, ell, c(i) * t) * _STAGES, t)
    forms = (
        _by_first_claim(sp.Sum(q(k) * e(beta, k, c(i) * t + y), (k, 1, PHASES)), _STAGES) / nu,
        lam / (beta * nu) * summed(in_size * in_time),
        lam / (beta * nu) * summed(phases * staged(beta * (beta * c(i)) ** (ell - 1))),
        lam / EVENTS * summed(phases * UP ** (ell - 1) * EVENTS / nu * staged(EVENTS ** (ell - 1))),
        lam / EVENTS * summed(phases * UP ** (ell - 1) * eta(i, j, ell - 1)),
    )
    truth = _by_first_claim(p(c(i) * t + y), window(j, t))
    cases = [window_case(_ORDINARY, *states, {z: "3/5"}) for states in ((3, 2), (1, 1))]
    ledger.define(
        "Proof of Lemma 1, the two parts",
        r"\tilde h_{i,j,r}(z) = \int_0^\infty e^{-zy} \Big\{\frac1\nu \int_0^\infty k_{i,r}(t, y)"
        rf" {_STAGES_TEX} e_{{\nu,p}}(t)\,dt\Big\}}\,dy, \quad r = 1, 2",
    )
    sums = r"\sum_{k=1}^\infty \sum_{l=1}^k q_k"
    front = (
        rf"&= \frac{{\lambda}}{{\lambda + \beta c_i}} {sums} {PHASE_TEX}^{{k+1-l}}"
        r" \left(\frac{\beta c_i}{\lambda + \beta c_i}\right)^{l-1}"
    )
    below = r"{(\lambda + \beta c_i + \nu)^{l+p-1}} \binom{l+p-2}{l-1}"
    ledger.add(
        "Proof of Lemma 1, first part",
        *(Claim.identity(form, truth, cases=cases) for form in forms),
        statement=lines(
            r"\tilde h_{i,j,1}(z) &= \frac1\nu \int_0^\infty \int_0^\infty e^{-zy} \lambda"
            r" e^{-\lambda t} \sum_{k=1}^\infty q_k e_{\beta,k}(c_i t + y)"
            rf" {_STAGES_TEX} e_{{\nu,p}}(t)\,dt\,dy",
            rf"&= \frac{{\lambda}}{{\beta\nu}} {sums}"
            r" \left[\int_0^\infty e^{-zy} e_{\beta,k+1-l}(y)\,dy\right] \int_0^\infty"
            rf" e^{{-\lambda t}} e_{{\beta,l}}(c_i t) {_STAGES_TEX} e_{{\nu,p}}(t)\,dt",
            rf"&= \frac{{\lambda}}{{\beta\nu}} {sums} {PHASE_TEX}^{{k+1-l}} {_STAGES_TEX}"
            rf" \frac{{\beta (\beta c_i)^{{l-1}} \nu^p}}{below}",
            front,
            rf"&\qquad \times \frac{{\lambda + \beta c_i}}{{\nu}} {_STAGES_TEX}"
            rf" \frac{{(\lambda + \beta c_i)^{{l-1}} \nu^p}}{below}",
            rf"{front} \eta_{{i,j}}(l-1)",
        ),
    )
    ledger.add(
        "Proof of Lemma 1, first coefficients",
        Claim.identity(
            sp.Sum(_FIRST_ZETA * PHASE**v, (v, 1, PHASES)),
            truth,
            cases=[*cases, window_case(_ORDINARY, 2, 3, {z: "3/5"})],
        ),
        statement=rf"\tilde h_{{i,j,1}}(z) = \sum_{{v=1}}^\infty \zeta_{{i,j,v,1}} {PHASE_TEX}^v,"
        r" \qquad \zeta_{i,j,v,1} = \frac{\lambda}{\beta c_i} \sum_{l=1}^\infty q_{v+l-1}"
        r" \left(\frac{\beta c_i}{\lambda + \beta c_i}\right)^l \eta_{i,j}(l-1)",
    )


def _negative_binomial(ledger: Ledger) -> None:
    chance = f_nb(s, _STAGE, _STAGE_FIRST)
    later, earlier = (sp.Sum(chance, (_STAGE, 1, end)) for end in (later_stages, earlier_stages))
    forms = (
        EVENTS / nu * over_stages(chance, _STAGE),
        EVENTS / nu * (later - earlier),
        F_nb(s, earlier_stages, _STAGE_FIRST) - F_nb(s, later_stages, _STAGE_FIRST),
    )
    # η(s) is the chance that event s + 1 falls between the two thresholds.
    truth = over_half_line(e(EVENTS, s + 1, t) * window(j, t), t)
    cases = [window_case(_ORDINARY, a, b, {s: count}) for a, b, count in ((3, 2, 4), (1, 1, 0))]
    mass = rf"f_{{NB}}\left(s; p, {CHANCE_TEX}\right)"
    ledger.add(
        "Proof of Lemma 1, negative binomial identity",
        *(Claim.identity(form, truth, cases=cases) for form in forms),
        statement=lines(
            rf"&\frac{{\lambda + \beta c_i}}{{\nu}} {_STAGES_TEX} {mass}",
            r"&\quad = \frac{\lambda + \beta c_i}{\nu}"
            rf" \Bigg[\sum_{{p=1}}^{{\tilde n_j}} {mass}"
            rf" - \sum_{{p=1}}^{{\tilde n_{{j-1}}}} {mass}\Bigg]",
            rf"&\quad = {ETA_TEX} = \eta_{{i,j}}(s)",
        ),
    )


def _inner_integral(ledger: Ledger) -> None:
    def summed(term: sp.Expr) -> sp.Expr:
        return sp.Sum(q(r) * s * e(beta, r + 1 - s, y) * term, (s, 1, r), (r, 1, PHASES))

    earned = c(i) * t
    convolution = sp.Integral(e(beta, s + 1, x) * e(beta, k, earned - x), (x, 0, earned))
    by_depth = q(v + s - 1) * s / (k + s) * e(beta, v, y) * e(beta, k + s, earned)
    forms = (
        summed(convolution) / (earned * beta**2),
        summed(e(beta, k + 1 + s, earned)) / (earned * beta**2),
        summed(e(beta, k + s, earned) / (k + s)) / beta,
        sp.Sum(by_depth, (v, 1, PHASES), (s, 1, PHASES)) / beta,
    )
    left = sp.Integral(x / earned * e(beta, k, earned - x) * p(x + y), (x, 0, earned))
    cases = GENERAL.each_rate({k: 4, t: "7/10", y: "4/5"}, [3])
    front = r"\sum_{r=1}^\infty q_r \sum_{s=1}^r"
    ledger.add(
        "Proof of Lemma 1, inner integral",
        *(Claim.identity(form, left, cases=cases) for form in forms),
        statement=lines(
            r"&\sum_{r=1}^\infty q_r \int_0^{c_i t} \frac{x}{c_i t} e_{\beta,k}(c_i t - x)"
            r" e_{\beta,r}(x + y)\,dx",
            rf"&\quad = \frac{{1}}{{c_i t \beta^2}} {front}"
            r" s e_{\beta,r+1-s}(y) \int_0^{c_i t} e_{\beta,s+1}(x) e_{\beta,k}(c_i t - x)\,dx",
            rf"&\quad = \frac{{1}}{{c_i t \beta^2}} {front}"
            r" s e_{\beta,r+1-s}(y) e_{\beta,k+1+s}(c_i t)"
            rf" = \frac1\beta {front}"
            r" \frac{s}{k+s} e_{\beta,r+1-s}(y) e_{\beta,k+s}(c_i t)",
            r"&\quad = \frac1\beta \sum_{s=1}^\infty \sum_{v=1}^\infty q_{v+s-1} \frac{s}{k+s}"
            r" e_{\beta,v}(y) e_{\beta,k+s}(c_i t)",
        ),
    )


def _later_claims(ledger: Ledger) -> None:
    weight, events = q_star(n, k) * q(v + s - 1) * s / (k + s), n + k + s
    in_time = sp.exp(-lam * t) * t**n / sp.factorial(n) * e(beta, k + s, c(i) * t) * _STAGES
    in_size = over_half_line(sp.exp(-z * y) * e(beta, v, y), y)
    stage = _STAGE_FIRST**_STAGE * (EVENTS / (EVENTS + nu)) ** (events - 1)
    stages = over_stages(stage * sp.binomial(events + _STAGE - 2, _STAGE - 1), _STAGE)
    paths = lam**n * (beta * c(i)) ** (k + s) / EVENTS**events * sp.binomial(events - 1, n)
    terms = (
        lam / (beta * nu) * over_half_line(lam**n * weight * in_size * in_time, t),
        lam / (beta * nu) * lam**n * weight * PHASE**v * over_half_line(in_time, t),
        LOAD * weight * PHASE**v * paths * EVENTS / nu * stages,
    )
    cases = [
        window_case(_ORDINARY, 3, 2, {n: 3, k: 5, s: 2, v: 2, z: "3/5"}),
        window_case(_ORDINARY, 1, 1, {n: 1, k: 2, s: 3, v: 1, z: "3/5"}),
    ]
    sums = r"\sum_{m=1}^\infty \sum_{k=1}^\infty \sum_{s=1}^\infty \sum_{v=1}^\infty"
    front = rf"&= \frac{{\lambda}}{{c_i \beta}} {sums} {WEIGHT_TEX} {PHASE_TEX}^v"
    ledger.add(
        "Proof of Lemma 1, second part",
        *(Claim.identity(term, LOAD * TERM * PHASE**v, cases=cases) for term in terms),
        statement=lines(
            r"\tilde h_{i,j,2}(z) &= \frac{\lambda}{\beta\nu} \int_0^\infty \int_0^\infty"
            r" e^{-\lambda t} e^{-zy} \sum_{m=1}^\infty \frac{(\lambda t)^m}{m!} \sum_{k=1}^\infty"
            r" q_k^{*m} \sum_{s=1}^\infty \sum_{v=1}^\infty q_{v+s-1} \frac{s}{k+s}",
            r"&\qquad \times e_{\beta,v}(y) e_{\beta,k+s}(c_i t)"
            rf" {_STAGES_TEX} e_{{\nu,p}}(t)\,dt\,dy",
            r"&= \frac{\lambda}{\beta\nu} \sum_{m=1}^\infty \sum_{k=1}^\infty q_k^{*m} \lambda^m"
            r" \sum_{s=1}^\infty \sum_{v=1}^\infty q_{v+s-1} \frac{s}{k+s}"
            rf" {PHASE_TEX}^v",
            rf"&\qquad \times {_STAGES_TEX} \int_0^\infty"
            r" e^{-\lambda t} \frac{t^m}{m!} e_{\beta,k+s}(c_i t) e_{\nu,p}(t)\,dt",
            rf"{front} \frac{{\lambda^m \beta^{{k+s}} c_i^{{k+s}}}}"
            r"{(\lambda + \beta c_i)^{m+k+s}} \binom{m+k+s-1}{m}",
            rf"&\qquad \times \frac{{\lambda + \beta c_i}}{{\nu}} {_STAGES_TEX}"
            rf" \left({CHANCE_TEX}\right)^p"
            r" \left(\frac{\lambda + \beta c_i}{\lambda + \beta c_i + \nu}\right)^{m+k+s-1}"
            r" \binom{m+k+s+p-2}{p-1}",
            f"{front} {FACTORS_TEX}",
        ),
        note="The lines are compared term by term. The next entry checks the sum of the last.",
    )
    ledger.add(
        "Proof of Lemma 1, second coefficients",
        Claim.identity(
            _FIRST_ZETA + triple_sum(1),
            zeta(i, j, v) + beyond(i, j, N),
            cases=zeta_cases(SHORT, (3, 1, 2)),
        ),
        statement=lines(
            rf"\tilde h_{{i,j,2}}(z) &= \sum_{{v=1}}^\infty \zeta_{{i,j,v,2}} {PHASE_TEX}^v,"
            r" \qquad \zeta_{i,j,v,1} + \zeta_{i,j,v,2} = \zeta_{i,j,v}, \qquad"
            r" q_k^{*0} = \mathbf 1_{k=0},",
            rf"\zeta_{{i,j,v,2}} &= {triple_sum_tex(1)}",
        ),
    )
