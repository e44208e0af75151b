"""Section 5: the best premium when each customer knows their own random claim rate."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.populations import RandomClaimRate
from lundberg.derivations.papers.asmussen.notation import (
    PRINT,
    UNEVEN,
    L,
    N,
    best,
    best_size,
    beta,
    d,
    general,
    least_psi,
    lim,
    mu,
    p,
    particular,
    psi,
    r,
    ratio,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.shorthand import lines
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.symbolic.lambert.solve import solve_lambert

_SPEED, _MARGIN = beta * d / (r * z_hat), 1 - d * z_bar / (r * z_hat)
_ARGUMENT = N * r * z_hat / (L * beta * d)
# The premium at which the true drift turns, and a derivative of the true optimum.
top, change = sp.symbols("top change", cls=sp.Function)


def enter(ledger: Ledger) -> None:
    _drift(ledger)
    _optimum(ledger)


def _with_top(case: Case) -> Case:
    def turn() -> sp.Expr:
        (premium,) = solve_lambert(case[mu](symbols.p).diff(symbols.p), symbols.p)
        return premium

    return case | {top: turn}


def _drift(ledger: Ledger) -> None:
    printed = (r * z_hat) ** 2 / (beta * (r * z_hat - d * z_bar))
    cases = [_with_top(particular(RandomClaimRate, values)) for values in ({}, UNEVEN)]
    # The drift is positive somewhere up to L = 513.7.
    barely, hopeless = ([particular(RandomClaimRate, {L: level})] for level in (513, 514))
    ledger.erratum(
        "Proposition 1",
        Claim.identity(printed, top(), cases=cases),
        kind="misprint",
        statement=quoted(
            r"[Let] $p^\# = \dfrac{(r\hat z)^2}{\beta(r\hat z - d\bar z)}$. Then $\psi(x) = 1$",
            r"for all $x, p > 0$ if $\mu(p^\#) \le 0$. If $\mu(p^\#) > 0$, then $\psi(x) < 1$",
            r"for all $x > 0$ and all $p$ in some bounded open interval",
            r"$I \subset (0, \infty)$ containing $p^\#$.",
        ),
        correction="The premium that maximises the drift has a further factor d below the line, as "
        "the proof finds. At the printed premium the witness has a negative drift, though ruin is "
        "not certain.",
        corrected=r"p^\# = \frac{(r\hat z)^2}{\beta d(r\hat z - d\bar z)}",
        correction_claims=[
            Claim.identity(printed / d, top(), cases=cases),
            Claim.holds((mu(printed) < 0) & (least_psi(5) < 1), cases=cases[:1]),
            Claim.holds((mu(printed / d) > 0) & (psi(printed / d, 5) < 1), cases=barely),
            Claim.holds(mu(printed / d) < 0, cases=hopeless),
            Claim.identity(1, least_psi(5), cases=hopeless),
        ],
    )
    bracket = -_SPEED * (p * _MARGIN - z_bar / beta) + _MARGIN
    ledger.add(
        "Proposition 1, derivative of the drift",
        Claim.identity(
            N * sp.exp(-_SPEED * p) * bracket,
            sp.Derivative(mu(p), p),
            cases=[case | {p: "0.7"} for case in cases],
        ),
        statement=r"\mu'(p) = Ne^{-\beta pd/r\hat z}\left[-\frac{\beta d}{r\hat z}\left("
        r"p(1 - d\bar z/r\hat z) - \bar z/\beta\right) + 1 - d\bar z/r\hat z\right]",
    )
    ledger.add(
        "Proposition 1, zero of the derivative",
        Claim.identity((_MARGIN / _SPEED + z_bar / beta) / _MARGIN, top(), cases=cases),
        Claim.identity(1 / (_MARGIN * _SPEED), top(), cases=cases),
        Claim.identity(-L, lim(mu(p)), cases=cases),
        statement=r"p = \frac{1}{1 - d\bar z/r\hat z}\left[\frac{r\hat z}{\beta d}"
        r"(1 - d\bar z/r\hat z) + \frac{\bar z}{\beta}\right]"
        r" = \frac{1}{1 - d\bar z/r\hat z}\,\frac{r\hat z}{\beta d}, \qquad \mu(\infty) = -L",
        note="This is the corrected premium of Proposition 1.",
    )


def _changes(*parameters: sp.Symbol) -> list[Case]:
    """The derivative of the general optimum in each parameter, in two settings."""

    def derivative(parameter: sp.Symbol, case: Case) -> sp.Expr:
        values = {symbol: value for symbol, value in case.items() if isinstance(symbol, sp.Symbol)}
        return general(RandomClaimRate)[best]().diff(parameter).xreplace(values)

    settings = [particular(RandomClaimRate, values) for values in ({}, UNEVEN | {N: 10**7})]
    return [
        case | {"parameter": parameter, change: partial(derivative, parameter, case)}
        for parameter in parameters
        for case in settings
    ]


def _optimum(ledger: Ledger) -> None:
    anywhere, w = [general(RandomClaimRate)], _SPEED * p
    cases = [particular(RandomClaimRate, values) for values in ({}, UNEVEN, {L: 513})]
    formula = r"p^* = \frac{r\hat z}{\beta d}\,W\!\left(\frac{Nr\hat z}{L\beta d}\right)"
    optimum = Claim.identity(sp.LambertW(_ARGUMENT) / _SPEED, best(), cases=anywhere)
    ledger.add(
        "Theorem 7",
        optimum,
        statement=r"\mu(p^\#) > 0 \Longrightarrow \mu/\sigma^2 \text{ is greatest at } " + formula,
        note="With the corrected premium of Proposition 1. The model derives its optimum for "
        "symbolic parameters from the signs of the derivative, so the maximum is global.",
    )
    ledger.add("(5.1)", optimum, statement=formula)
    ledger.add(
        "Theorem 7, ruin is not certain",
        Claim.holds((mu(best()) > 0) & (least_psi(5) < 1), cases=cases),
        statement=r"p^* \in I, \qquad \psi^*(x) < 1",
    )
    gradient = z_square * sp.Derivative(ratio(), p)
    places = [case | {p: premium} for case, premium in zip(cases, ("0.3", 2, 1), strict=True)]
    share = 1 / beta + p * d / (r * z_hat)
    differentiated = p / share - z_bar / beta - L / N / (sp.exp(-w) * share)
    gain = beta * ((1 + w) - p * _SPEED) / (1 + w) ** 2
    rest = (-sp.exp(-w) * _SPEED * (1 + w) + sp.exp(-w) * _SPEED) / (sp.exp(-2 * w) * (1 + w) ** 2)
    second_line = gain + beta * L / N * rest
    k_tex, w_tex = r"\beta d/r\hat z", r"\beta pd/r\hat z"
    ledger.add(
        "Theorem 7, first order condition",
        Claim.identity(second_line, sp.Derivative(differentiated, p), cases=places),
        Claim.identity(second_line, gradient, cases=places),
        Claim.identity(
            gain.xreplace({p: best()}), -beta * L / N * rest.xreplace({p: best()}), cases=cases
        ),
        statement=lines(
            r"0 &= \frac{d}{dp}\left(\frac{p}{1/\beta + pd/r\hat z} - \bar z/\beta - \frac{L}{N}"
            rf"\frac{{1}}{{e^{{-{w_tex}}}[1/\beta + pd/r\hat z]}}\right)",
            rf"&= \beta\,\frac{{(1 + {w_tex}) \cdot 1 - p \cdot {k_tex}}}{{(1 + {w_tex})^2}}"
            rf" + \frac{{\beta L}}{{N}}\,\frac{{-e^{{-{w_tex}}}{k_tex}\,(1 + {w_tex})"
            rf" + e^{{-{w_tex}}}{k_tex}}}{{e^{{-2{w_tex}}}(1 + {w_tex})^2}}",
        ),
        note="The two lines agree with each other and with the slope of the ratio, and vanish at "
        "p*. The constant in the first should be the mean claim, not divided by β, but it drops "
        "out. A hat that our text has lost in the last denominator is restored.",
    )
    scaled = _SPEED * best()
    ledger.add(
        "Theorem 7, reduction to W",
        Claim.identity(
            beta + beta * L / N * (-_SPEED * (1 + w) + _SPEED) * sp.exp(w),
            gradient * (1 + w) ** 2,
            cases=places,
        ),
        Claim.identity(L / N * _SPEED**2 * best() * sp.exp(scaled), 1, cases=cases),
        Claim.identity(scaled * sp.exp(scaled), _ARGUMENT, cases=cases),
        statement=lines(
            rf"0 &= \beta + \frac{{\beta L}}{{N}}\left(-{k_tex}\,(1 + {w_tex}) + {k_tex}\right)"
            rf"e^{{{w_tex}}},",
            rf"1 &= \frac{{L}}{{N}}\left(\frac{{\beta d}}{{r\hat z}}\right)^2 p\,e^{{{w_tex}}},"
            rf" \qquad \frac{{Nr\hat z}}{{L\beta d}} = {w_tex}\,e^{{{w_tex}}}",
        ),
    )
    ledger.add(
        "Section 5, monotonicity",
        Claim.holds(change() > 0, cases=_changes(N, r, z_hat)),
        Claim.holds(change() < 0, cases=_changes(beta, d, L)),
        Claim.identity(0, change(), cases=_changes(z_bar)),
        statement=r"\frac{\partial p^*}{\partial N}, \frac{\partial p^*}{\partial r},"
        r" \frac{\partial p^*}{\partial \hat z} > 0,"
        r" \qquad \frac{\partial p^*}{\partial \bar z} = 0,"
        r" \qquad \frac{\partial p^*}{\partial \beta}, \frac{\partial p^*}{\partial d},"
        r" \frac{\partial p^*}{\partial L} < 0",
    )
    PRINT.add(
        ledger,
        "Corollary 8",
        Claim.identity(N * sp.exp(-sp.LambertW(_ARGUMENT)), best_size(), cases=anywhere),
    )
