"""Section 4: a constant premium, and then exponential claims."""

from __future__ import annotations

from functools import cache

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.song.notation import (
    LOADED,
    PRINT,
    D,
    G,
    K,
    Kstar,
    alpha,
    delta,
    dG,
    lam,
    m,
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
from lundberg.derivations.papers.truths import Case
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.transforms.laplace import inverse_laplace

H, _root = sp.symbols("H root", cls=sp.Function)

_ANY_LOADING = for_time((POSITIVE, ZERO, NEGATIVE))
_EXPONENTIAL = Setting(Exponential("3/2"), "6/5", "7/5")
_FAIR, _UNFAIR = _EXPONENTIAL.but(premium="4/5"), _EXPONENTIAL.but(premium="3/5")
_THETA = 1 / m_G - lam / rate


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
            H: lambda a, discount: _renewal_function(setting, discount).xreplace({x: a}),
            _root: root,
            **(values or {}),
        }
    )


def _cases(settings: tuple[Setting, ...], values: Case | None = None) -> list[Case]:
    return [_case(setting, values) for setting in settings]


def _convolution(end: sp.Expr) -> sp.Expr:
    """W₀ * H, in the sense of Stieltjes."""
    return sp.Integral(H(end - y, delta) * lam * (1 - G(y)) / rate, (y, 0, end))


def enter(ledger: Ledger) -> None:
    _renewal(ledger)
    _transforms(ledger)
    _exponential_claims(ledger)


def _renewal(ledger: Ledger) -> None:
    PRINT.add(
        ledger,
        "Section 4, kernel",
        *(
            Claim.identity(
                form, K(x, y, delta), where={y: (0, 4), x: (y, 9)}, cases=_cases(_ANY_LOADING)
            )
            for form in (K(x - y, 0, delta), (delta + lam * (1 - G(x - y))) / rate)
        ),
    )
    ledger.define(
        "Section 4, H",
        r"H_\delta(x) := \begin{cases} \sum_{n=0}^\infty W_\delta^{*n}(x) & x \ge 0 \\ 0 & x < 0,"
        r" \end{cases} \qquad W_\delta(x) := \int_0^x \frac{\delta + \lambda[1 - G(y)]}{p}\,dy",
    )
    PRINT.add(
        ledger,
        "Section 4, H from the resolvent",
        Claim.identity(
            1 + sp.Integral(Kstar(y, 0, delta), (y, 0, x)),
            H(x, delta),
            cases=_cases((*_ANY_LOADING, *for_ruin(_ANY_LOADING)), {x: "5/2"}),
        ),
    )
    PRINT.add(
        ledger,
        "(4.1)",
        Claim.identity(
            1 - (1 - lam * m_G / rate) * H(u, 0),
            psi(u),
            where={u: (0, 20)},
            cases=_cases(for_ruin((POSITIVE, ZERO, _EXPONENTIAL))),
        ),
        note=LOADED,
    )
    ledger.add(
        "Section 4, ruin probability at any loading",
        Claim.identity(
            1 - sp.Max(1 - lam * m_G / rate, 0) * H(u, 0),
            psi(u),
            where={u: (0, 20)},
            cases=_cases((*for_ruin(_ANY_LOADING), SHORT)),
        ),
        statement=r"\psi(u) = 1 - \left(1 - \frac{\lambda m_G}{p}\right)^{+} H_0(u)",
        ours=True,
    )


def _transforms(ledger: Ledger) -> None:
    left, right = r"E[e^{-\delta T} \mid U(0) = u]", r"H_\delta(u) - (W_0 * H_\delta)(u)"
    root = _root(delta)
    transform = sp.Integral(sp.exp(-root * y) * dG(y), (y, 0, sp.oo))
    ledger.erratum(
        "Section 4, time of ruin",
        Claim.identity(
            lam * m_G / rate * H(u, delta) - _convolution(u),
            m(u, delta),
            cases=[_case(PLAIN, {u: 20})],
        ),
        kind="error",
        statement=rf"{left} = \frac{{\lambda m_G}}{{p}} {right}",
        correction="The coefficient of H must be m(0, δ), and the printed one is its value at "
        "δ = 0 under a positive loading. For δ > 0 the printed formula is unbounded in u.",
        corrected=rf"{left} = \left(1 - \frac{{\delta}}{{p\rho}}\right) {right}, \qquad"
        r" p\rho + \lambda \int_0^\infty e^{-\rho y}\,dG(y) = \lambda + \delta, \quad \rho > 0",
        correction_claims=[
            Claim.identity(
                (1 - delta / (rate * root)) * H(u, delta) - _convolution(u),
                m(u, delta),
                cases=[*_cases(_ANY_LOADING, START), _case(PLAIN, {u: 20})],
            ),
            Claim.identity(rate * root + lam * transform, lam + delta, cases=_cases(_ANY_LOADING)),
        ],
    )
    at_u, at_level = H(u, delta), H(alpha, delta)
    printed = (at_u * _convolution(alpha) - at_level * _convolution(u) + at_u) / at_level
    points = [*((s, {}) for s in _ANY_LOADING), (PLAIN, {u: 2, alpha: 5})]
    ledger.add(
        "Section 4, exit time",
        Claim.identity(
            printed, phi(u, alpha, delta), cases=[_case(s) | exit_case(s, at) for s, at in points]
        ),
        statement=r"E[e^{-\delta T_\alpha} \mid U(0) = u] = \frac{1}{H_\delta(\alpha)}"
        r" [H_\delta(u)(W_0 * H_\delta)(\alpha) - H_\delta(\alpha)(W_0 * H_\delta)(u)"
        r" + H_\delta(u)]",
    )


def _exponential_claims(ledger: Ledger) -> None:
    printed = (rate - lam * m_G * sp.exp(-_THETA * x)) / (rate - lam * m_G)
    tex = (
        r"H_0(x) = \frac{p - \lambda m_G e^{-\theta x}}{p - \lambda m_G},"
        r" \qquad \theta := 1/m_G - \lambda/p"
    )
    ledger.add(
        "Section 4, H₀ for exponential claims",
        Claim.identity(printed, H(x, 0), where={x: (0, 20)}, cases=_cases((_EXPONENTIAL, _UNFAIR))),
        statement=tex,
        note="For either sign of the loading. The next entry has the loading 0.",
    )
    ledger.erratum(
        "Section 4, H₀ at zero loading",
        Claim.identity(printed, H(x, 0), cases=[_case(_FAIR, {x: 1})]),
        kind="edge case",
        statement=tex,
        correction="The formula is 0/0 at zero loading, which the paper does not exclude. Its "
        "limit is right.",
        corrected=r"H_0(x) = 1 + x/m_G \quad \text{if } p = \lambda m_G",
        correction_claims=[
            Claim.identity(1 + x / m_G, H(x, 0), where={x: (0, 20)}, cases=[_case(_FAIR)])
        ],
    )
    loaded = (_EXPONENTIAL, _FAIR, Setting(Exponential("2/5"), "3/4", "9/4"))
    ledger.add(
        "Section 4, ruin probability for exponential claims",
        Claim.identity(
            lam * m_G / rate * sp.exp(-_THETA * u), psi(u), where={u: (0, 20)}, cases=_cases(loaded)
        ),
        statement=r"\psi(u) = \frac{\lambda m_G}{p} e^{-\theta u}",
        note=LOADED,
    )
    ledger.add(
        "Section 4, deficit for exponential claims",
        Claim.identity(
            lam * m_G / rate * sp.exp(-v / m_G - _THETA * u),
            D(u, v),
            where={u: (0, 20)},
            cases=_cases(loaded, {v: "3/5"}),
        ),
        statement=r"D(u, v) = \frac{\lambda m_G}{p} \exp\left(-\frac{v}{m_G} - \theta u\right)",
        note=LOADED,
    )
