"""Section 5: the best premium when each customer knows their own random claim rate."""

from __future__ import annotations

from functools import cache, partial

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.models.portfolio.populations import RandomClaimRate
from lundberg.derivations.papers.asmussen.notation import (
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
from lundberg.derivations.papers.statements import Paper, equal, holds, vanishes
from lundberg.derivations.papers.truths import Case, derivative
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, Terms, named
from lundberg.symbolic.lambert.solve import solve_lambert

_SPEED, _MARGIN = beta * d / (r * z_hat), 1 - d * z_bar / (r * z_hat)
_ARGUMENT = N * r * z_hat / (L * beta * d)
# The premium at which the true drift turns, and a derivative of the true optimum.
top, change = sp.symbols("top change", cls=sp.Function)


def enter(ledger: Paper) -> None:
    _drift(ledger)
    _optimum(ledger)


def _with_top(case: Case) -> Case:
    def turn() -> sp.Expr:
        (premium,) = solve_lambert(case[mu](symbols.p).diff(symbols.p), symbols.p)
        return premium

    return case | {top: cache(turn)}


def _drift(ledger: Paper) -> None:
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
        repair=[
            equal(top(), printed / d, cases=cases),
            Claim.holds((mu(printed) < 0) & (least_psi(5) < 1), cases=cases[:1]),
            Claim.holds((mu(printed / d) > 0) & (psi(printed / d, 5) < 1), cases=barely),
            Claim.holds(mu(printed / d) < 0, cases=hopeless),
            Claim.identity(1, least_psi(5), cases=hopeless),
        ],
    )
    bracket = Terms(-Factors(_SPEED, p * _MARGIN - z_bar / beta), _MARGIN)
    ledger.add(
        "Proposition 1, derivative of the drift",
        equal(
            sp.Derivative(mu(p), p),
            Factors(N, sp.exp(-_SPEED * p), bracket),
            cases=[case | {p: "0.7"} for case in cases],
        ),
    )
    ledger.add(
        "Proposition 1, zero of the derivative",
        equal(
            top(),
            Factors(1 / _MARGIN, Terms(Factors(1 / _SPEED, _MARGIN), z_bar / beta)),
            Factors(1 / _MARGIN, 1 / _SPEED),
            cases=cases,
        ),
        equal(lim(mu(p)), -L, cases=cases),
        note="This is the corrected premium of Proposition 1.",
    )


def _changes(parameter: sp.Symbol) -> list[Case]:
    """The derivative of the general optimum in the parameter, in two settings."""

    def at_values(case: Case) -> sp.Expr:
        values = {symbol: value for symbol, value in case.items() if isinstance(symbol, sp.Symbol)}
        return derivative(general(RandomClaimRate)[best](), parameter).xreplace(values)

    settings = [particular(RandomClaimRate, values) for values in ({}, UNEVEN | {N: 10**7})]
    return [case | {change: partial(at_values, case)} for case in settings]


def _optimum(ledger: Paper) -> None:
    anywhere, w = [general(RandomClaimRate)], _SPEED * p
    cases = [particular(RandomClaimRate, values) for values in ({}, UNEVEN, {L: 513})]
    optimum = equal(best(), Factors(1 / _SPEED, sp.LambertW(_ARGUMENT)), cases=anywhere)
    ledger.add(
        "Theorem 7",
        r"\text{If } \mu(p^\#) > 0, \text{ then } \mu/\sigma^2 \text{ is greatest at } p^*",
        optimum,
        note="With the corrected premium of Proposition 1. The model derives its optimum for "
        "symbolic parameters from the signs of the derivative, so the maximum is global.",
    )
    ledger.add("(5.1)", optimum)
    ledger.add(
        "Theorem 7, ruin is not certain",
        holds(mu(best()) > 0, cases=cases),
        holds(named(r"\psi^*(x)", least_psi(5)) < 1, cases=cases),
        note="The paper writes the first as p* ∈ I.",
    )
    gradient = z_square * sp.Derivative(ratio(), p)
    places = [case | {p: premium} for case, premium in zip(cases, ("0.3", 2, 1), strict=True)]
    share = 1 / beta + p * d / (r * z_hat)
    differentiated = Terms(p / share, -z_bar / beta, -Factors(L / N, Over(1, sp.exp(-w) * share)))
    gain = Factors(beta, Over(Terms(1 + w, -Factors(p, _SPEED)), (1 + w) ** 2))
    decay = Factors(sp.exp(-w), _SPEED)
    rest = Over(Terms(-Factors(decay, 1 + w), decay), sp.exp(-2 * w) * (1 + w) ** 2)
    second_line = Terms(gain, Factors(beta * L / N, rest))
    at_best = (term.xreplace({p: best()}) for term in second_line.args)
    ledger.add(
        "Theorem 7, first order condition",
        equal(sp.Derivative(differentiated, p), second_line, cases=places),
        Claim.identity(second_line, gradient, cases=places),
        *vanishes(*at_best, cases=cases).claims,
        note="The paper sets this to 0. Both sides are the slope of the ratio, and vanish at "
        "p*. The constant on the left should be the mean claim, not divided by β, but it drops "
        "out. A hat that our text has lost in the last denominator is restored.",
    )
    premium = named("p", best())
    scaled, bracket = _SPEED * premium, Terms(-Factors(_SPEED, 1 + w), _SPEED)
    loss = Factors(beta * L / N, bracket, sp.exp(w))
    ledger.add(
        "Theorem 7, reduction to W",
        vanishes(beta, loss.xreplace({p: premium}), cases=cases),
        Claim.identity(beta + loss, gradient * (1 + w) ** 2, cases=places),
        equal(1, Factors(L / N, _SPEED**2, premium, sp.exp(scaled)), cases=cases),
        equal(_ARGUMENT, Factors(scaled, sp.exp(scaled)), cases=cases),
    )

    def by(parameter: sp.Symbol) -> sp.Expr:
        return named(r"\frac{\partial p^*}{\partial #1}", change(), parameter)

    ledger.add(
        "Section 5, monotonicity",
        *(holds(by(parameter) > 0, cases=_changes(parameter)) for parameter in (N, r, z_hat)),
        equal(by(z_bar), 0, cases=_changes(z_bar)),
        *(holds(by(parameter) < 0, cases=_changes(parameter)) for parameter in (beta, d, L)),
    )
    ledger.add(
        "Corollary 8", equal(best_size(), N * sp.exp(-sp.LambertW(_ARGUMENT)), cases=anywhere)
    )
