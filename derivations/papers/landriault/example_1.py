"""Example 1 and Remark 3: two rates and exponential claims."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
    EVENTS,
    LOAD,
    PHASE,
    N,
    Rest,
    beta,
    c,
    i,
    j,
    lam,
    n,
    q_bar_rho,
    r,
    rho,
    t,
    u,
    w,
    y,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    EXPONENTIAL,
    SAFE,
    Setting,
    inverse,
    joint,
    psi,
    psi_tilde,
    simulated_ruin,
    tail_tilde,
    zeta,
)
from lundberg.derivations.papers.landriault.theorem_1 import kappa, series_cases
from lundberg.derivations.papers.landriault.windows import eta, threshold, window_case
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted

phi = sp.Function("phi")

_BOTH_NEGATIVE = replace(EXPONENTIAL, premium_rates=(1, "1/3"))
_SETTINGS = EXPONENTIAL, SAFE, _BOTH_NEGATIVE
_FIRST_TEX, _SECOND_TEX = (
    rf"\min\left(\frac{{\lambda}}{{\beta c_{state}}}, 1\right)" for state in (1, 2)
)


def _h(row: int, column: int) -> sp.Expr:
    return beta * zeta(row, column, 1)


def _load(state: int) -> sp.Expr:
    return lam / (beta * c(state))


def _capped(state: int) -> sp.Expr:
    return sp.Min(_load(state), 1)


def _characteristic(at: sp.Expr) -> sp.Expr:
    return (at - _h(1, 1)) * (at - _h(2, 2)) - _h(1, 2) * _h(2, 1)


_A = (_h(2, 1) * _capped(1) + (phi(1) - _h(1, 1)) * _capped(2)) / (phi(1) - phi(2))
_B = _capped(2) - _A


def _eigenvalue(setting: Setting, index: int) -> sp.Expr:
    """The larger one comes first."""
    first, across, back, second = (setting.zeta(a, b, 1) for a in (1, 2) for b in (1, 2))
    spread = sp.sqrt((first - second) ** 2 + 4 * across * back)
    return setting.phases.rate * (first + second - (-1) ** index * spread) / 2


def _cases(values: Case, settings: tuple[Setting, ...] = _SETTINGS) -> list[Case]:
    return [
        case
        for setting in settings
        for case in series_cases(setting, {phi: partial(_eigenvalue, setting), **values}, 2)
    ]


def enter(ledger: Ledger) -> None:
    _kernel(ledger)
    _forcing(ledger)
    _partial_fractions(ledger)
    _solution(ledger)


def _kernel(ledger: Ledger) -> None:
    step = lam * beta * c(i) / EVENTS**2
    catalan = sp.Sum(sp.binomial(2 * n, n) / (n + 1) * step**n * eta(i, j, 2 * n), (n, 0, N))
    in_size = over_half_line(sp.exp(-z * y) * joint(i, t, y), y)
    pairs = [(a, b) for a in (1, 2) for b in (1, 2)]
    steep = replace(EXPONENTIAL, premium_rates=(40, "1/20"), thresholds=("1/10",))
    cases = [window_case(steep, *pair, {z: "3/5", N: 38}) for pair in pairs]
    cases.append(window_case(EXPONENTIAL, 2, 2, {z: "3/5", N: 165}))
    ledger.add(
        "Example 1",
        Claim.identity(
            lam / EVENTS * catalan,
            # Catalan's numbers are below the powers of 4.
            zeta(i, j, 1) + Rest((4 * step) ** (N + 1) / (1 - 4 * step)),
            cases=cases,
        ),
        Claim.identity(
            zeta(i, j, 1) * PHASE,
            sp.Integral(in_size, (t, threshold(j - 1), threshold(j))),
            cases=[window_case(EXPONENTIAL, *pair, {z: "3/5"}) for pair in ((1, 2), (2, 1))],
        ),
        statement=r"\zeta_{i,j,1} = \frac{\lambda}{\lambda + \beta c_i} \sum_{m=0}^\infty"
        r" \frac{1}{m+1} \binom{2m}{m} \left(\frac{\lambda\beta c_i}{(\lambda + \beta c_i)^2}"
        r"\right)^m \eta_{i,j}(2m), \qquad"
        r" \tilde h_{i,j}(z) = \zeta_{i,j,1} \frac{\beta}{\beta + z}",
    )
    adjugate = beta + z - _h(2, 2), _h(1, 2), _h(2, 1), beta + z - _h(1, 1)
    ledger.add(
        "Example 1, inverse",
        *(
            Claim.identity(
                (beta + z) / _characteristic(beta + z) * entry, inverse(*pair, z), cases=cases[-1:]
            )
            for pair, entry in zip(pairs, adjugate, strict=True)
        ),
        statement=lines(
            r"(\mathbf I - \tilde{\mathbf H}(z))^{-1} &= \frac{\beta + z}{p_H(\beta + z)}"
            r" \begin{bmatrix} \beta + z - \beta\zeta_{2,2,1} & \beta\zeta_{1,2,1} \\"
            r" \beta\zeta_{2,1,1} & \beta + z - \beta\zeta_{1,1,1} \end{bmatrix},",
            r"p_H(\beta + z) &= (\beta + z - \beta\zeta_{1,1,1})(\beta + z - \beta\zeta_{2,2,1})"
            r" - \beta^2 \zeta_{1,2,1} \zeta_{2,1,1}",
        ),
    )


def _forcing(ledger: Ledger) -> None:
    rates = replace(EXPONENTIAL, premium_rates=(3, "4/3", "1/3"), thresholds=(1, 2))
    cases = rates.each_rate({z: "3/5"})
    ledger.erratum(
        "Example 1, root ρ",
        Claim.identity(lam / c(i) - beta, rho(i), cases=cases[:1]),
        kind="misprint",
        statement=quoted(
            r"when $c_i \ge \lambda/\beta$, then $\rho_i = \lambda/c_i - \beta$",
        ),
        correction="The condition is reversed. The next display uses the right one.",
        corrected=r"\rho_i = \lambda/c_i - \beta \text{ when } c_i \le \lambda/\beta",
        correction_claims=[Claim.identity(lam / c(i) - beta, rho(i), cases=cases[1:])],
    )
    branches = sp.Piecewise((1, lam < beta * c(i)), (1 / LOAD, True))
    ledger.add(
        "Example 1, transform of v",
        Claim.identity(beta / (beta + rho(i)), q_bar_rho(0), cases=cases),
        Claim.identity(branches, q_bar_rho(0), cases=cases),
        Claim.identity(0, q_bar_rho(r), cases=[cases[2] | {r: index} for index in (1, 2)]),
        Claim.identity(sp.Min(LOAD, 1) / (beta + z), tail_tilde(i, z), cases=cases),
        statement=r"\bar Q_{0,\rho_i} = \frac{\beta}{\beta + \rho_i} = \begin{cases} 1"
        r" & \text{if } \lambda < \beta c_i, \\ \beta c_i/\lambda"
        r" & \text{if } \lambda \ge \beta c_i, \end{cases} \qquad \bar Q_{l,\rho_i} = 0,"
        r" \quad l \ge 1, \qquad \tilde v_i(z) = \frac{\min(\lambda/\beta c_i, 1)}{\beta + z}",
    )


def _partial_fractions(ledger: Ledger) -> None:
    first, second = beta + z - phi(1), beta + z - phi(2)
    top = _h(2, 1) * _capped(1) + (beta + z - _h(1, 1)) * _capped(2)
    cases, truth = _cases({z: "3/5"}), psi_tilde(2, z)
    ledger.add(
        "Example 1, transform of ψ₂",
        Claim.identity(top / (first * second), truth, cases=cases),
        Claim.identity(first * second, _characteristic(beta + z), cases=cases),
        Claim.holds(phi(1) > phi(2), cases=cases),
        statement=rf"\tilde\psi_2(z) = \frac{{\beta\zeta_{{2,1,1}} {_FIRST_TEX}"
        rf" + (\beta + z - \beta\zeta_{{1,1,1}}) {_SECOND_TEX}}}"
        r"{(\beta + z - \phi_1)(\beta + z - \phi_2)}, \qquad p_H(\phi_1) = p_H(\phi_2) = 0",
        note="The text assumes that the roots differ. They always do, as the four ζ are positive.",
    )
    ledger.add(
        "Example 1, partial fractions",
        Claim.identity(_A / first + _B / second, truth, cases=cases),
        statement=lines(
            r"\tilde\psi_2(z) &= \frac{a}{\beta + z - \phi_1} + \frac{b}{\beta + z - \phi_2},",
            rf"a &= \frac{{\beta\zeta_{{2,1,1}} {_FIRST_TEX} + (\phi_1 - \beta\zeta_{{1,1,1}})"
            rf" {_SECOND_TEX}}}{{\phi_1 - \phi_2}}, \qquad b = {_SECOND_TEX} - a",
        ),
    )

    def b(higher: sp.Expr, lower: sp.Expr) -> sp.Expr:
        return (_h(2, 1) * higher + (phi(2) - _h(1, 1)) * lower) / (phi(2) - phi(1))

    def b_tex(higher: str, lower: str) -> str:
        return (
            rf"b = \frac{{\beta\zeta_{{2,1,1}} {higher} + (\phi_2 - \beta\zeta_{{1,1,1}}) {lower}}}"
            r"{\phi_2 - \phi_1}"
        )

    # The slope of ψ₂ at 0 and its value there fix b.
    start = sp.Derivative(psi(2, u), u) + (beta - phi(1)) * psi(2, u)
    true_b, at_zero = start / (phi(2) - phi(1)), _cases({u: 0})
    ledger.erratum(
        "Example 1, first form of b",
        Claim.identity(b(_load(1), _load(2)), true_b, cases=at_zero),
        kind="misprint",
        statement=b_tex(r"\frac{\lambda}{\beta c_1}", r"\frac{\lambda}{\beta c_2}"),
        correction="Both ratios need the cap at 1, as in a. It matters when a loading is negative.",
        corrected=b_tex(_FIRST_TEX, _SECOND_TEX),
        correction_claims=[Claim.identity(b(_capped(1), _capped(2)), true_b, cases=at_zero)],
    )


def _solution(ledger: Ledger) -> None:
    ruin = _A * sp.exp(-u * (beta - phi(1))) + _B * sp.exp(-u * (beta - phi(2)))
    ledger.add(
        "(17)",
        Claim.identity(ruin, psi(2, u), cases=_cases({u: "7/4"})),
        Claim.simulated(
            ruin,
            partial(simulated_ruin, EXPONENTIAL, 2, "7/4"),
            cases=_cases({u: "7/4"}, (EXPONENTIAL,)),
        ),
        statement=r"\psi_2(u) = a e^{-u(\beta - \phi_1)} + b e^{-u(\beta - \phi_2)}",
        note="With the second form of b.",
    )
    ledger.add(
        "Remark 3",
        Claim.identity(
            (_A * phi(1) ** w + _B * phi(2) ** w) / beta ** (w + 1),
            kappa(2, w),
            cases=[case for index in (1, 4) for case in _cases({w: index}, _SETTINGS[:2])],
        ),
        statement=quoted(
            r"Had we proceeded as in Theorem 1 [...], we would have obtained a different",
            r"(equal) representation given by an infinite sum of Erlang terms",
        ),
        note="With the correction of Theorem 1. Its coefficients κ are compared with those "
        "that come from expanding (17).",
    )
