"""Section 4 up to (4.10): the densities over a period, and the transform of the solution."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.papers.li.notation import (
    Phi,
    g_minus,
    g_minus_tilde,
    g_plus,
    g_plus_tilde,
    gains,
    lam,
    losses,
    mu,
    rho,
    s,
    t,
    u,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.li.section_2 import step_from_the_middle
from lundberg.derivations.papers.li.setting import (
    GENERAL,
    LOSING,
    UNDISCOUNTED,
    A,
    M,
    M_tilde,
    adjugate,
    alpha,
    b,
    b_tilde,
    determinant,
    down,
    each_start,
    ell,
    i,
    j,
    k,
    kappa,
    m,
    n,
    penalty,
    pi,
    premium,
    psi,
    review,
    review_tilde,
    some_pairs,
    theta,
    up,
    weight,
    xi,
)
from lundberg.derivations.papers.li.simulation import periods, rates
from lundberg.derivations.papers.shorthand import average, lines, over_half_line
from lundberg.derivations.papers.statements import Paper, equal, holds, stated
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.written import Factors, Terms, evaluated_as, named

TERMS, STATES = (k, 1, n), (ell, 1, m)
WEIGHT = r"\xi_{ik} \alpha_{ik} \Phi_{ik}"
_RIGHT_SIDE = r"\widetilde{\mathbf{B}}(z) + \sum_{k=1}^n \mathbf{D}_k(z) \mathbf{C}_{k,\delta}"
_RATE = {z: "3/5"}
_CERTAIN_RUIN = replace(LOSING.plain, discount=0)


def _right_side(row: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """The entry (row, j) of B + Σ D·C."""
    source = weight(row, k) / (rate - rho(row, k)) * M_tilde(down(row), j, rho(row, k))
    return b_tilde(row, j, rate) + sp.Sum(source, TERMS)


def enter(ledger: Paper) -> None:
    _densities(ledger)
    _first_review(ledger)
    _matrix_form(ledger)
    _stationary_laws(ledger)
    _loading(ledger)
    _solution(ledger)


def _discounted_share(side: int) -> Simulation:
    drawn = periods(GENERAL.model, 1)
    return average(
        np.exp(-float(GENERAL.delta) * drawn.length) * (abs(side * drawn.final - 1) < 0.5)
    )


def _densities(ledger: Paper) -> None:
    density = sp.Sum(xi(i, k) * alpha(i, k) * sp.exp(-alpha(i, k) * t), TERMS)
    ledger.define(
        "(4.1)", equal(review(i, t), density, cases=each_start({t: "7/10"}, [GENERAL])), "t > 0"
    )
    ledger.add(
        "Section 4, transform of the review time",
        equal(
            evaluated_as(review_tilde(i, s), over_half_line(sp.exp(-s * t) * review(i, t), t)),
            sp.Sum(xi(i, j) * alpha(i, j) / (s + alpha(i, j)), (j, 1, n)),
            cases=each_start({s: "2/5"}, [GENERAL]),
        ),
    )
    gain = sp.Sum(weight(i, k) * sp.exp(-rho(i, k) * x), TERMS)
    loss = sp.Sum(xi(i, k) * alpha(i, k) * (Phi(i, k) * sp.exp(rho(i, k) * x) - v(i, k, x)), TERMS)

    def is_density(side: int, form: sp.Expr) -> list[Claim]:
        share = Integral(form, (x, sp.S.Half, 3 * sp.S.Half))
        cases = [GENERAL.case({i: 2})]
        return [Claim.simulated(share, partial(_discounted_share, side), cases=cases)]

    ledger.add(
        "Proposition 4.1",
        stated(g_plus(i, x), gain, partial(is_density, 1)),
        stated(g_minus(i, x), loss, partial(is_density, -1)),
    )
    sizes, rate = each_start({x: "7/10"}), each_start({s: "1/5"})
    ledger.add(
        "(4.2)",
        equal(g_plus(i, x), gain, cases=sizes),
        Claim.identity(g_plus_tilde(i, s), gains(i, s), cases=rate[::2]),
    )
    ledger.add(
        "(4.3)",
        equal(g_minus(i, x), loss, cases=sizes),
        Claim.identity(g_minus_tilde(i, s), losses(i, s), cases=rate[::2]),
        r"\rho_{ik} = \rho_{c_i}(\alpha_{ik} + \delta)",
    )
    ledger.add(
        "Proposition 4.1, transform in the proof",
        equal(
            gains(i, s),
            over_half_line(sp.exp(-s * x) * gain, x),
            cases=[*rate[::2], GENERAL.case({i: 2, s: 6})],
        ),
    )


def _first_review(ledger: Paper) -> None:
    start = {u: "3/4"}
    ledger.add(
        "(4.4)",
        equal(
            M(i, j, u),
            Terms(
                Integral(M(up(i), j, u - y) * g_minus(i, y), (y, 0, u)),
                b(i, j, u),
                over_half_line(M(down(i), j, u + y) * g_plus(i, y), y),
            ),
            cases=some_pairs(start),
        ),
        Claim.simulated(
            M(i, j, u),
            GENERAL.simulation("3/4", start=0, end=1),
            cases=[GENERAL.case({i: 1, j: 2, **start})],
        ),
    )
    at_once = Integral(penalty(u, y - u) * g_minus(i, y), (y, u, sp.oo))
    ledger.define(
        "(4.5)", equal(b(i, j, u), at_once * sp.KroneckerDelta(i, j), cases=some_pairs(start))
    )
    quotient = (M_tilde(down(i), j, rho(i, k)) - M_tilde(down(i), j, z)) / (z - rho(i, k))
    ledger.add(
        "(4.6)",
        equal(
            M_tilde(i, j, z),
            Terms(
                M_tilde(up(i), j, z) * g_minus_tilde(i, z),
                b_tilde(i, j, z),
                sp.Sum(Factors(weight(i, k), quotient), TERMS),
            ),
            cases=some_pairs(_RATE),
        ),
    )


def _matrix_form(ledger: Paper) -> None:
    ledger.add(
        "(4.7)",
        Claim.identity(
            _right_side(i, z),
            M_tilde(i, j, z) - sp.Sum(A(i, ell, z) * M_tilde(ell, j, z), STATES),
            cases=some_pairs(_RATE),
        ),
        statement=lines(
            r"&(\mathbf{I} - \mathbf{A}(z)) \widetilde{\mathbf{m}}_\delta(z) = "
            + _RIGHT_SIDE
            + r", \qquad \widetilde{\mathbf{B}}(z) = \operatorname{diag}\{\tilde b_{ii}(z)\},",
            rf"&\mathbf{{D}}_k(z) = \operatorname{{diag}}\left\{{"
            rf"\frac{{{WEIGHT}}}{{z - \rho_{{ik}}}}\right\}}, \qquad"
            r" \mathbf{C}_{k,\delta} = [\tilde m_{\max(i-1,1),j,\delta}(\rho_{ik})]",
        ),
    )
    ledger.define(
        "Section 4.1, matrix A",
        r"\mathbf{A}(z) = \begin{bmatrix}"
        r" a_1 & \tilde g_{1,-}^\delta(z) & 0 & \cdots & 0 \\"
        r" a_2 & 0 & \tilde g_{2,-}^\delta(z) & \cdots & 0 \\ 0 & \ddots & \ddots & \ddots & 0 \\"
        r" 0 & \cdots & a_{m-1} & 0 & \tilde g_{m-1,-}^\delta(z) \\"
        r" 0 & \cdots & 0 & a_m & \tilde g_{m,-}^\delta(z) \end{bmatrix}, \qquad"
        rf" a_i = \sum_{{k=1}}^n \frac{{{WEIGHT}}}{{\rho_{{ik}} - z}}",
        Claim.identity(
            sp.KroneckerDelta(j, down(i)) * sp.Sum(weight(i, k) / (rho(i, k) - z), TERMS)
            + sp.KroneckerDelta(j, up(i)) * g_minus_tilde(i, z),
            A(i, j, z),
            cases=[case for last in GENERAL.states for case in each_start({j: last, **_RATE})],
        ),
        note="The abbreviation is ours.",
    )


def _share(moment: str, state: int) -> Simulation:
    return average(getattr(rates(UNDISCOUNTED.model, 2), moment) == state)


def _long_run(printed: sp.Expr, moment: str) -> list[Claim]:
    return [
        Claim.simulated(printed, partial(_share, moment, a), cases=[UNDISCOUNTED.case({i: a})])
        for a in UNDISCOUNTED.states
    ]


def _stationary_laws(ledger: Paper) -> None:
    cases = each_start({}, [UNDISCOUNTED.plain, _CERTAIN_RUIN])
    ledger.add(
        "Remark 4.1",
        *(
            Claim.simulated(
                A(i, j, 0),
                partial(step_from_the_middle, a),
                cases=[UNDISCOUNTED.case({i: 2, j: a})],
            )
            for a in UNDISCOUNTED.states
        ),
        equal(theta(i), sp.Sum(theta(ell) * A(ell, i, 0), STATES), cases=cases),
        equal(1, sp.Sum(theta(ell), STATES), cases=cases[::3]),
        *_long_run(theta(i), "at_late_review"),
        statement=r"\mathbf{A}(0)|_{\delta=0} \text{ is the transition matrix of } \eta_k, \qquad"
        r" \boldsymbol{\vartheta}^T \mathbf{A}(0)|_{\delta=0} = \boldsymbol{\vartheta}^T, \qquad"
        r" \boldsymbol{\vartheta}^T \mathbf{1} = 1",
    )
    ledger.add(
        "Remark 4.1, the two stationary laws",
        *_long_run(pi(i), "at_late_time"),
        *_long_run(theta(i), "at_late_review"),
        statement=r"\pi_i = \lim_{t \to \infty} \Pr(\text{the rate at time } t \text{ is } c_i),"
        r" \qquad \vartheta_i = \lim_{k \to \infty} \Pr(\eta_k = c_i)",
        note="This is our reading of the remark. It ascribes π to the surplus at the "
        "reviews, which has no stationary law.",
        ours=True,
    )
    in_time = theta(i) * kappa(i) / sp.Sum(theta(ell) * kappa(ell), STATES)
    ledger.add(
        "(4.8)",
        equal(pi(i), in_time, cases=cases),
        *_long_run(in_time, "at_late_time"),
        note="With π read as the stationary law of the premium rate in continuous time.",
    )


def _loading(ledger: Paper) -> None:
    income = sp.Sum(pi(ell) * premium(ell), STATES)
    margin = income - lam * mu
    increment = over_half_line(x * (g_plus(ell, x) - g_minus(ell, x)), x)
    mean_gain = sp.Sum(theta(ell) * named("E[c_l K_l - S_{K_l}]", increment), STATES)
    cases = [setting.case({u: 2}) for setting in (UNDISCOUNTED, _CERTAIN_RUIN)]
    ledger.add(
        "(4.9)",
        holds(sp.Equivalent(income > lam * mu, mean_gain > 0), cases=cases),
        *equal(mean_gain, margin * sp.Sum(theta(ell) * kappa(ell), STATES), cases=cases).claims,
        Claim.holds(sp.Equivalent(margin > 0, psi(u) < 1), cases=cases),
        Claim.simulated(psi(u), _CERTAIN_RUIN.simulation(2, 2000), cases=cases[1:]),
        note="The two margins are checked to be in a positive ratio. It is also checked "
        "that ruin is certain just when the condition fails.",
    )


def _solution(ledger: Paper) -> None:
    ledger.add(
        "(4.10)",
        Claim.identity(
            sp.Sum(adjugate(i, ell, z) * _right_side(ell, z), STATES) / determinant(z),
            M_tilde(i, j, z),
            cases=some_pairs(_RATE),
        ),
        statement=r"\widetilde{\mathbf{m}}_\delta(z) = \frac{\operatorname{adj}(\mathbf{I}"
        rf" - \mathbf{{A}}(z)) \left({_RIGHT_SIDE}\right)}}"
        rf"{{\det(\mathbf{{I}} - \mathbf{{A}}(z))}}",
    )
