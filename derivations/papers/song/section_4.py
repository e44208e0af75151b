"""Section 4: a constant premium, and then exponential claims."""

from __future__ import annotations

from functools import cache

import sympy as sp

from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.papers.song.notation import (
    LOADED,
    TIME_OF_RUIN,
    D,
    G,
    K,
    Kstar,
    alpha,
    delta,
    dG,
    lam,
    m_G,
    psi,
    rate,
    u,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.song.section_3_exit import exit_case, phi
from lundberg.derivations.papers.song.setting import (
    NEGATIVE,
    PLAIN,
    POSITIVE,
    SHORT,
    START,
    ZERO,
    Setting,
    for_ruin,
    for_time,
)
from lundberg.derivations.papers.statements import Paper, Statement, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, at
from lundberg.derivations.papers.written import Factors, Terms, named
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.transforms.laplace import inverse_laplace

H, _root = sp.symbols("H root", cls=sp.Function)

_ANY_LOADING = for_time((POSITIVE, ZERO, NEGATIVE))
_EXPONENTIAL = Setting(Exponential("3/2"), "6/5", "7/5")
_FAIR, _UNFAIR = _EXPONENTIAL.but(premium="4/5"), _EXPONENTIAL.but(premium="3/5")
_THETA = named(r"\theta", 1 / m_G - lam / rate)


@cache
def _renewal_function(setting: Setting, discount: sp.Expr) -> sp.Expr:
    """H from its definition: the transforms of the convolution powers form a geometric series."""
    model = setting.model
    step = (discount + model.arrival_rate * (1 - model.claims.transform)) / (model.premium_rate * z)
    return inverse_laplace(1 / (z * (1 - step)), z, x)


def _case(setting: Setting, values: Case | None = None) -> Case:
    def root(discount: sp.Expr) -> sp.Expr:
        return Notation().rate(setting.classical._process(discount).top.largest_root)

    return setting.case(
        {
            m_G: setting.claims.mean,
            H: lambda a, discount: at(_renewal_function(setting, discount), {x: a}),
            _root: root,
            **(values or {}),
        }
    )


def _cases(settings: tuple[Setting, ...], values: Case | None = None) -> list[Case]:
    return [_case(setting, values) for setting in settings]


def _convolution(end: sp.Expr) -> sp.Expr:
    """W₀ * H, in the sense of Stieltjes."""
    integral = Integral(H(end - y, delta) * lam * (1 - G(y)) / rate, (y, 0, end))
    return named(r"(W_0 * H_\delta)(#1)", integral, end)


def enter(ledger: Paper) -> None:
    _renewal(ledger)
    _transforms(ledger)
    _exponential_claims(ledger)


def _renewal(ledger: Paper) -> None:
    ledger.add(
        "Section 4, kernel",
        equal(
            K(x, y, delta),
            K(x - y, 0, delta),
            (delta + lam * (1 - G(x - y))) / rate,
            where={y: (0, 4), x: (y, 9)},
            cases=_cases(_ANY_LOADING),
        ),
    )
    ledger.define(
        "Section 4, H",
        r"H_\delta(x) := \begin{cases} \sum_{n=0}^\infty W_\delta^{*n}(x) & x \ge 0 \\ 0 & x < 0,"
        r" \end{cases} \qquad W_\delta(x) := \int_0^x \frac{\delta + \lambda[1 - G(y)]}{p}\,dy",
    )
    ledger.add(
        "Section 4, H from the resolvent",
        equal(
            1 + Integral(Kstar(y, 0, delta), (y, 0, x)),
            H(x, delta),
            against=H(x, delta),
            cases=_cases((*_ANY_LOADING, *for_ruin(_ANY_LOADING)), {x: "5/2"}),
        ),
    )
    ledger.add(
        "(4.1)",
        equal(
            psi(u),
            1 - Factors(1 - lam * m_G / rate, H(u, 0)),
            where={u: (0, 20)},
            cases=_cases(for_ruin((POSITIVE, ZERO, _EXPONENTIAL))),
        ),
        note=LOADED,
    )
    ledger.add(
        "Section 4, ruin probability at any loading",
        equal(
            psi(u),
            1 - Factors(sp.Max(1 - lam * m_G / rate, 0), H(u, 0)),
            where={u: (0, 20)},
            cases=_cases((*for_ruin(_ANY_LOADING), SHORT)),
        ),
        ours=True,
    )


def _transforms(ledger: Paper) -> None:
    def time_of_ruin(coefficient: sp.Expr, cases: list[Case]) -> Statement:
        return equal(TIME_OF_RUIN, Factors(coefficient, H(u, delta)) - _convolution(u), cases=cases)

    root, far = _root(delta), [_case(PLAIN, {u: 20})]
    lundberg = rate * root + lam * Integral(sp.exp(-root * y) * dG(y), (y, 0, sp.oo))
    ledger.erratum(
        "Section 4, time of ruin",
        time_of_ruin(lam * m_G / rate, far),
        kind="error",
        correction="The coefficient of H must be m(0, δ), and the printed one is its value at "
        "δ = 0 under a positive loading. For δ > 0 the printed formula is unbounded in u.",
        repair=[
            time_of_ruin(1 - delta / (rate * root), _cases(_ANY_LOADING, START) + far),
            equal(lundberg, lam + delta, against=lam + delta, cases=_cases(_ANY_LOADING)),
            r"\rho > 0",
        ],
    )
    at_u, at_level = H(u, delta), H(alpha, delta)
    bracket = Terms(at_u * _convolution(alpha), -at_level * _convolution(u), at_u)
    points = [*((s, {}) for s in _ANY_LOADING), (PLAIN, {u: 2, alpha: 5})]
    ledger.add(
        "Section 4, exit time",
        equal(
            named(r"E[e^{-\delta T_\alpha} \mid U(0) = u]", phi(u, alpha, delta)),
            bracket / at_level,
            cases=[_case(s) | exit_case(s, point) for s, point in points],
        ),
    )


def _exponential_claims(ledger: Paper) -> None:
    printed = (rate - lam * m_G * sp.exp(-_THETA * x)) / (rate - lam * m_G)
    ledger.add(
        "Section 4, H₀ for exponential claims",
        equal(H(x, 0), printed, where={x: (0, 20)}, cases=_cases((_EXPONENTIAL, _UNFAIR))),
        defined(_THETA),
        note="For either sign of the loading. The next entry has the loading 0.",
    )
    ledger.erratum(
        "Section 4, H₀ at zero loading",
        equal(H(x, 0), printed, cases=[_case(_FAIR, {x: 1})]),
        defined(_THETA),
        kind="edge case",
        correction="The formula is 0/0 at zero loading, which the paper does not exclude. Its "
        "limit is right.",
        repair=[
            equal(H(x, 0), 1 + x / m_G, where={x: (0, 20)}, cases=[_case(_FAIR)]),
            r"p = \lambda m_G",
        ],
    )
    loaded = (_EXPONENTIAL, _FAIR, Setting(Exponential("2/5"), "3/4", "9/4"))
    ledger.add(
        "Section 4, ruin probability for exponential claims",
        equal(
            psi(u), lam * m_G / rate * sp.exp(-_THETA * u), where={u: (0, 20)}, cases=_cases(loaded)
        ),
        note=LOADED,
    )
    ledger.add(
        "Section 4, deficit for exponential claims",
        equal(
            D(u, v),
            lam * m_G / rate * sp.exp(-v / m_G - _THETA * u),
            where={u: (0, 20)},
            cases=_cases(loaded, {v: "3/5"}),
        ),
        note=LOADED,
    )
