"""Example 1 and Remark 3: two rates and exponential claims."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import (
    EVENTS,
    LOAD,
    PHASE,
    M,
    N,
    Rest,
    beta,
    c,
    ell,
    i,
    j,
    lam,
    q_bar,
    rho,
    t,
    u,
    up_to,
    w,
    y,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    EXPONENTIAL,
    SAFE,
    H_tilde,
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
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, at
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, Terms, endless, evaluated_as, named

phi = sp.Function("phi")

_BOTH_NEGATIVE = replace(EXPONENTIAL, premium_rates=(1, "1/3"))
_SETTINGS = EXPONENTIAL, SAFE, _BOTH_NEGATIVE


def _h(row: int, column: int) -> sp.Expr:
    return beta * zeta(row, column, 1)


def _load(state: int) -> sp.Expr:
    return lam / (beta * c(state))


def _capped(state: int) -> sp.Expr:
    return sp.Min(_load(state), 1)


_CHARACTERISTIC = named(
    r"p_H(\beta + z)",
    Factors(beta + z - _h(1, 1), beta + z - _h(2, 2)) - _h(1, 2) * _h(2, 1),
)


def _weighted(point: sp.Expr, higher: sp.Expr, lower: sp.Expr) -> sp.Expr:
    """The numerator of the transform of ψ₂, where β + z is `point`."""
    return Terms(Factors(_h(2, 1), higher), Factors(point - _h(1, 1), lower))


_A = named("a", _weighted(phi(1), _capped(1), _capped(2)) / (phi(1) - phi(2)))
_B = named("b", _capped(2) - _A)


@lru_cache(maxsize=8)
def _eigenvalue(setting: Setting, index: int) -> sp.Expr:
    """The larger one comes first."""
    first, across, back, second = (setting.zeta(a, b, 1) for a in (1, 2) for b in (1, 2))
    spread = sp.sqrt((first - second) ** 2 + 4 * across * back)
    return at(setting.phases.rate * (first + second - (-1) ** index * spread) / 2, {})


def _cases(values: Case, settings: tuple[Setting, ...] = _SETTINGS) -> list[Case]:
    return [
        case
        for setting in settings
        for case in series_cases(setting, {phi: partial(_eigenvalue, setting), **values}, 2)
    ]


def enter(ledger: Paper) -> None:
    _kernel(ledger)
    _forcing(ledger)
    _partial_fractions(ledger)
    _solution(ledger)


def _kernel(ledger: Paper) -> None:
    step = lam * beta * c(i) / EVENTS**2
    term = Factors(1 / (M + 1), sp.binomial(2 * M, M), step**M, eta(i, j, 2 * M))
    in_size = over_half_line(sp.exp(-z * y) * joint(i, t, y), y)
    pairs = [(a, b) for a in (1, 2) for b in (1, 2)]
    steep = replace(EXPONENTIAL, premium_rates=(40, "1/20"), thresholds=("1/10",))
    cases = [window_case(steep, *pair, {z: "3/5", N: 38}) for pair in pairs]
    cases.append(window_case(EXPONENTIAL, 2, 2, {z: "3/5", N: 165}))
    ledger.add(
        "Example 1",
        equal(
            # Catalan's numbers are below the powers of 4.
            up_to(zeta(i, j, 1), Rest((4 * step) ** (N + 1) / (1 - 4 * step))),
            lam / EVENTS * sp.Sum(term, (M, 0, endless(N))),
            cases=cases,
        ),
        equal(
            evaluated_as(H_tilde(i, j, z), Integral(in_size, (t, threshold(j - 1), threshold(j)))),
            Factors(zeta(i, j, 1), PHASE),
            cases=[window_case(EXPONENTIAL, *pair, {z: "3/5"}) for pair in ((1, 2), (2, 1))],
        ),
    )
    adjugate = beta + z - _h(2, 2), _h(1, 2), _h(2, 1), beta + z - _h(1, 1)
    ledger.add(
        "Example 1, inverse",
        *(
            equal(inverse(*pair, z), Factors((beta + z) / _CHARACTERISTIC, entry), cases=cases[-1:])
            for pair, entry in zip(pairs, adjugate, strict=True)
        ),
        defined(_CHARACTERISTIC),
    )


def _forcing(ledger: Paper) -> None:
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
        repair=[equal(rho(i), lam / c(i) - beta, cases=cases[1:]), r"c_i \le \lambda/\beta"],
    )
    branches = sp.Piecewise((1, lam < beta * c(i)), (1 / LOAD, True))
    ledger.add(
        "Example 1, transform of v",
        equal(q_bar(0, i), beta / (beta + rho(i)), branches, cases=cases),
        equal(q_bar(ell, i), 0, cases=[cases[2] | {ell: index} for index in (1, 2)]),
        r"l \ge 1",
        equal(tail_tilde(i, z), sp.Min(LOAD, 1) / (beta + z), cases=cases),
    )


def _partial_fractions(ledger: Paper) -> None:
    first, second = beta + z - phi(1), beta + z - phi(2)
    top = _weighted(beta + z, _capped(1), _capped(2))
    cases, truth = _cases({z: "3/5"}), psi_tilde(2, z)
    ledger.add(
        "Example 1, transform of ψ₂",
        equal(truth, Over(top, first * second), cases=cases),
        equal(_CHARACTERISTIC, first * second, cases=cases),
        Claim.holds(phi(1) > phi(2), cases=cases),
        note="The text assumes that the roots differ. They always do, as the four ζ are positive.",
    )
    ledger.add(
        "Example 1, partial fractions",
        equal(truth, Terms(_A / first, _B / second), cases=cases),
        defined(_A),
        defined(_B),
    )

    def b(higher: sp.Expr, lower: sp.Expr) -> Statement:
        return equal(true_b, _weighted(phi(2), higher, lower) / (phi(2) - phi(1)), cases=at_zero)

    # The slope of ψ₂ at 0 and its value there fix b.
    start = sp.Derivative(psi(2, u), u) + (beta - phi(1)) * psi(2, u)
    true_b, at_zero = named("b", start / (phi(2) - phi(1))), _cases({u: 0})
    ledger.erratum(
        "Example 1, first form of b",
        b(_load(1), _load(2)),
        kind="misprint",
        correction="Both ratios need the cap at 1, as in a. It matters when a loading is negative.",
        repair=[b(_capped(1), _capped(2))],
    )


def _solution(ledger: Paper) -> None:
    ruin = Terms(_A * sp.exp(-u * (beta - phi(1))), _B * sp.exp(-u * (beta - phi(2))))
    ledger.add(
        "(17)",
        equal(psi(2, u), ruin, cases=_cases({u: "7/4"})),
        Claim.simulated(
            ruin,
            partial(simulated_ruin, EXPONENTIAL, 2, "7/4"),
            cases=_cases({u: "7/4"}, (EXPONENTIAL,)),
        ),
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
