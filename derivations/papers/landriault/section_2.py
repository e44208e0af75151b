"""Sections 1 and 2 up to (2): the model, the first drop and the Erlang thresholds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
    PHASES,
    STANDARD,
    N,
    Rest,
    beta,
    c,
    e,
    ell,
    i,
    j,
    k,
    lam,
    mu,
    n,
    nu,
    p,
    p_tilde,
    poisson_tail_bound,
    q,
    q_star,
    r,
    t,
    u,
    x,
    y,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    DOOMED,
    EXPONENTIAL,
    GENERAL,
    SHORT,
    H,
    joint,
    psi,
    simulated_ruin,
)
from lundberg.derivations.papers.landriault.windows import (
    later_stages,
    over_stages,
    window,
    window_case,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line

_STAGED = over_stages(e(nu, k, t), k) / nu
_END = sp.Rational(1, 9)
# After that time, the window has at most this chance, and the drop a density of at most β.
LATE = Rest(beta * sp.uppergamma(later_stages, nu * _END))


def enter(ledger: Ledger) -> None:
    _model(ledger)
    _first_drop(ledger)
    _erlang_thresholds(ledger)
    _next_rate(ledger)


def mixture(at: sp.Expr) -> sp.Expr:
    """(1)."""
    return sp.Sum(q(r) * e(beta, r, at), (r, 1, PHASES))


def _model(ledger: Ledger) -> None:
    ledger.define("Section 1, surplus", r"U(t) = u + \int_0^t c(s)\,ds - \sum_{k=1}^{N(t)} X_k")
    ledger.define(
        "(1)",
        r"p(x) = \sum_{k=1}^\infty q_k e_{\beta,k}(x), \quad x \ge 0, \qquad"
        r" e_{\beta,k}(x) = \frac{\beta^k x^{k-1} e^{-\beta x}}{(k-1)!}",
    )
    shape = [GENERAL.case({k: 3})]
    ledger.add(
        "Section 2, means and variance",
        Claim.identity(k / beta, over_half_line(x * e(beta, k, x), x), cases=shape),
        Claim.identity(
            k / beta**2, over_half_line((x - k / beta) ** 2 * e(beta, k, x), x), cases=shape
        ),
        Claim.identity(
            sp.Sum(k * q(k) / beta, (k, 1, PHASES)),
            mu,
            cases=[setting.case({}) for setting in (GENERAL, DOOMED)],
        ),
        statement=r"e_{\beta,k} \text{ has mean } k\beta^{-1} \text{ and variance } k\beta^{-2},"
        r" \qquad \mu = \sum_{k=1}^\infty k q_k/\beta",
    )
    ledger.define(
        "Section 2, ladder times",
        r"\tau_i = \inf_{t \ge \tau_{i-1}} \{U(t) < U(\tau_{i-1})\}, \qquad \tau_0 = 0,"
        r" \qquad T_i = \tau_i - \tau_{i-1}",
    )
    ledger.define(
        "Section 2, premium policy",
        r"c_j \text{ if } T_i \in (x_{j-1}, x_j], \quad c_m \text{ if } T_i > x_{m-1}, \qquad"
        r" c_1 > \dots > c_m > 0, \quad 0 < x_1 < \dots < x_{m-1}",
        note="With x₀ = 0, which the text leaves unsaid.",
    )
    ledger.define(
        "Section 2, ruin probability",
        r"\psi_i(u) := \psi(u, c_i, \lambda) = P(T < \infty \mid c(0) = c_i)",
    )


def _first_drop(ledger: Ledger) -> None:
    earned, arrival = c(i) * t, lam * sp.exp(-lam * t)
    convolution = sp.Sum(q_star(n, k) * e(beta, k, earned - x), (k, n, PHASES * n))
    earlier = sp.Sum((lam * t) ** n / sp.factorial(n) * convolution, (n, 1, N))
    later_claim = sp.Integral(x / earned * earlier * mixture(x + y), (x, 0, earned))
    ledger.add(
        "Section 2, joint density of the first drop",
        Claim.identity(
            arrival * mixture(earned + y) + arrival * later_claim,
            # No mixed Erlang density exceeds β.
            joint(i, t, y) + Rest(lam * beta * poisson_tail_bound(N, lam * t)),
            cases=[
                *GENERAL.each_rate({t: "1/200", y: "4/5", N: 11}),
                *EXPONENTIAL.each_rate({t: "1/2", y: "4/5", N: 32}, [2]),
            ],
        ),
        statement=lines(
            r"k_i(t, y) &= k_{i,1}(t, y) + k_{i,2}(t, y), \qquad k_{i,1}(t, y)"
            r" = \lambda e^{-\lambda t} \sum_{k=1}^\infty q_k e_{\beta,k}(c_i t + y),",
            r"k_{i,2}(t, y) &= \lambda e^{-\lambda t} \sum_{m=1}^\infty \frac{(\lambda t)^m}{m!}"
            r" \int_0^{c_i t} \frac{x}{c_i t} \sum_{k=1}^\infty q_k^{*m} e_{\beta,k}(c_i t - x)"
            r" \sum_{r=1}^\infty q_r e_{\beta,r}(x + y)\,dx",
        ),
    )
    ledger.add(
        "Section 2, convolutions",
        Claim.transform(
            sp.Sum(q_star(n, k) * e(beta, k, x), (k, 1, PHASES * n)),
            p_tilde(z) ** n,
            x,
            z,
            cases=[GENERAL.case({n: 2})],
        ),
        Claim.identity(
            sp.Sum(q_star(n - 1, ell) * q(k - ell), (ell, 1, k - 1)),
            q_star(n, k),
            cases=[GENERAL.case({n: times, k: shape}) for times in (2, 4) for shape in (3, 4, 6)],
        ),
        Claim.identity(mixture(x), p(x), where={x: (0, sp.oo)}, cases=[GENERAL.case({})]),
        statement=r"p^{*m}(x) = \sum_{k=1}^\infty q_k^{*m} e_{\beta,k}(x), \qquad q_k^{*1} = q_k,"
        r" \qquad q_k^{*m} = \sum_{j=1}^{k-1} q_j^{*(m-1)} q_{k-j} \text{ if } k \ge m,"
        r" \quad 0 \text{ if } k < m",
    )


def _erlang_thresholds(ledger: Ledger) -> None:
    g, first, second = sp.symbols("g gamma_1 gamma_2")
    gap = [{**STANDARD, g: "7/5", n: 4}]
    ledger.add(
        "Section 2, Erlangization",
        Claim.identity(g, over_half_line(t * e(n / g, n, t), t), cases=gap),
        Claim.identity(g**2 / n, over_half_line((t - g) ** 2 * e(n / g, n, t), t), cases=gap),
        statement=r"g_j := x_j - x_{j-1}, \quad G_j \sim \text{Erlang}(n_j, n_j/g_j): \qquad"
        r" E(G_j) = g_j, \quad \operatorname{Var}(G_j) = g_j^2/n_j",
    )
    ledger.define(
        "Section 2, common step",
        r"g_j = \gamma_j x, \quad \gamma_j \in \mathbb{N}, \qquad n_j = \gamma_j n, \qquad"
        r" \nu := n_j/g_j = n/x",
        note="The text claims no loss of generality, but thresholds in an irrational ratio have "
        "no common step. The limit (14) holds for them all the same, and is checked for them.",
    )
    summed = sp.Integral(
        e(n * first / (first * x), n * first, y) * e(n * second / (second * x), n * second, t - y),
        (y, 0, t),
    )
    ledger.add(
        "Section 2, law of D",
        Claim.identity(
            e(n / x, n * (first + second), t),
            summed,
            cases=[{**STANDARD, n: 2, first: 1, second: 3, x: "3/5", t: "7/4"}],
        ),
        statement=r"D_j = G_1 + \dots + G_j \sim \text{Erlang}(\tilde n_j, n/x), \quad"
        r" \tilde n_j = n(\gamma_1 + \dots + \gamma_j), \qquad D_0 = \tilde n_0 = 0, \quad"
        r" D_m = \tilde n_m = \infty",
        note="The text lets j run to m, where only the convention gives a meaning.",
    )


def drop_by_time(density: sp.Expr) -> sp.Expr:
    """(2) for the thresholds of `SHORT`, with `density` for the joint one. It leaves out `LATE`."""
    return sp.Integral(density * _STAGED, (t, 0, _END))


def _next_rate(ledger: Ledger) -> None:
    size = {y: "4/5"}
    short = [window_case(SHORT, state, following, size) for state, following in ((1, 2), (3, 1))]
    ordinary = replace(EXPONENTIAL, erlangization=3)
    ledger.add(
        "(2)",
        Claim.identity(
            over_half_line(joint(i, t, y) * window(j, t), t),
            H(i, j, y),
            cases=[window_case(ordinary, *states, size) for states in ((1, 2), (2, 1), (2, 2))],
        ),
        Claim.identity(
            over_half_line(joint(i, t, y) * _STAGED, t),
            H(i, j, y),
            cases=[window_case(ordinary, 1, 1, size)],
        ),
        Claim.identity(drop_by_time(joint(i, t, y)), H(i, j, y) + LATE, cases=short),
        statement=r"h_{i,j}(y) = \int_0^\infty k_i(t, y) \Pr(D_{j-1} < t \le D_j)\,dt"
        r" = \frac1\nu \sum_{k=\tilde n_{j-1}+1}^{\tilde n_j}"
        r" \int_0^\infty k_i(t, y) e_{\nu,k}(t)\,dt",
    )
    ledger.add(
        "Section 2, certain ruin",
        Claim.identity(1, psi(i, u), cases=DOOMED.each_rate({u: 3})),
        Claim.simulated(1, partial(simulated_ruin, DOOMED, 1, 3)),
        statement=r"\psi_i(u) = 1 \text{ if } c_j \le \lambda\mu \text{ for all } j",
    )
