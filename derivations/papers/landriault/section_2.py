"""Sections 1 and 2 up to (2): the model, the first drop and the Erlang thresholds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    PHASES,
    STANDARD,
    M,
    N,
    Rest,
    beta,
    c,
    e,
    erlang,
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
    up_to,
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
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, defined, equal, stated
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.written import Factors, Terms, endless, named

_STAGED = over_stages(e(nu, k, t), k) / nu
_END = sp.Rational(1, 9)
# After that time, the window has at most this chance, and the drop a density of at most β.
LATE = Rest(beta * sp.uppergamma(later_stages, nu * _END))


def enter(ledger: Paper) -> None:
    _model(ledger)
    _first_drop(ledger)
    _erlang_thresholds(ledger)
    _next_rate(ledger)


def mixture(size: sp.Expr, index: sp.Symbol = k) -> sp.Expr:
    """(1)."""
    return sp.Sum(q(index) * e(beta, index, size), (index, 1, ALL))


def _model(ledger: Paper) -> None:
    ledger.define("Section 1, surplus", r"U(t) = u + \int_0^t c(s)\,ds - \sum_{k=1}^{N(t)} X_k")
    ledger.define(
        "(1)",
        equal(p(x), mixture(x), where={x: (0, sp.oo)}, cases=[GENERAL.case({})]),
        r"x \ge 0",
        defined(named(r"e_{\beta,k}(x)", erlang(beta, k, x))),
    )
    shape = [GENERAL.case({k: 3})]
    ledger.add(
        "Section 2, means and variance",
        equal(over_half_line(x * e(beta, k, x), x), k / beta, cases=shape),
        equal(over_half_line((x - k / beta) ** 2 * e(beta, k, x), x), k / beta**2, cases=shape),
        equal(
            mu,
            sp.Sum(k * q(k) / beta, (k, 1, ALL)),
            cases=[setting.case({}) for setting in (GENERAL, DOOMED)],
        ),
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


def _first_drop(ledger: Paper) -> None:
    earned, arrival = c(i) * t, lam * sp.exp(-lam * t)
    convolution = sp.Sum(q_star(M, k) * e(beta, k, earned - x), (k, 1, endless(PHASES * M)))
    earlier = sp.Sum((lam * t) ** M / sp.factorial(M) * convolution, (M, 1, endless(N)))
    later = Integral(Factors(x / earned, mixture(x + y, r), earlier), (x, 0, earned))
    first_part = named("k_{i,1}(t, y)", arrival * mixture(earned + y))
    second_part = named("k_{i,2}(t, y)", arrival * later)
    ledger.add(
        "Section 2, joint density of the first drop",
        equal(
            # No mixed Erlang density exceeds β.
            up_to(joint(i, t, y), Rest(lam * beta * poisson_tail_bound(N, lam * t))),
            Terms(first_part, second_part),
            cases=[
                *GENERAL.each_rate({t: "1/200", y: "4/5", N: 11}),
                *EXPONENTIAL.each_rate({t: "1/2", y: "4/5", N: 32}, [2]),
            ],
        ),
        defined(first_part),
        defined(second_part),
    )
    ledger.add(
        "Section 2, convolutions",
        stated(
            "p^{*m}(x)",
            sp.Sum(q_star(M, k) * e(beta, k, x), (k, 1, endless(PHASES * M))),
            lambda f: [Claim.transform(f, p_tilde(z) ** M, x, z, cases=[GENERAL.case({M: 2})])],
        ),
        equal(
            q_star(M, k),
            sp.Sum(q_star(M - 1, j) * q(k - j), (j, 1, k - 1)),
            cases=[GENERAL.case({M: times, k: shape}) for times in (2, 4) for shape in (3, 4, 6)],
        ),
        "m > 1",
        note="The recursion starts from q, and gives 0 for k < m.",
    )


def _erlang_thresholds(ledger: Paper) -> None:
    g, stages, first, second = sp.symbols("g_j n_j gamma_1 gamma_2")
    gap, density = [{**STANDARD, g: "7/5", stages: 4}], e(stages / g, stages, t)
    ledger.add(
        "Section 2, Erlangization",
        r"g_j := x_j - x_{j-1}, \quad G_j \sim \text{Erlang}(n_j, n_j/g_j)",
        equal(named("E(G_j)", over_half_line(t * density, t)), g, cases=gap),
        equal(
            named(r"\operatorname{Var}(G_j)", over_half_line((t - g) ** 2 * density, t)),
            g**2 / stages,
            cases=gap,
        ),
    )
    ledger.define(
        "Section 2, common step",
        r"g_j = \gamma_j x, \quad \gamma_j \in \mathbb{N}, \qquad n_j = \gamma_j n, \qquad"
        r" \nu := n_j/g_j = n/x",
        note="The text claims no loss of generality, but thresholds in an irrational ratio have "
        "no common step. The limit (14) holds for them all the same, and is checked for them.",
    )
    summed = Integral(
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
    return Integral(density * _STAGED, (t, 0, endless(_END)))


def _next_rate(ledger: Paper) -> None:
    size = {y: "4/5"}
    short = [window_case(SHORT, state, following, size) for state, following in ((1, 2), (3, 1))]
    ordinary = replace(EXPONENTIAL, erlangization=3)
    ledger.add(
        "(2)",
        equal(
            H(i, j, y),
            over_half_line(joint(i, t, y) * window(j, t), t),
            cases=[window_case(ordinary, *states, size) for states in ((1, 2), (2, 1), (2, 2))],
        ),
        equal(
            H(i, j, y),
            over_half_line(joint(i, t, y) * _STAGED, t),
            cases=[window_case(ordinary, 1, 1, size)],
        ),
        equal(up_to(H(i, j, y), LATE), drop_by_time(joint(i, t, y)), cases=short),
    )
    ledger.add(
        "Section 2, certain ruin",
        equal(psi(i, u), 1, cases=DOOMED.each_rate({u: 3})),
        Claim.simulated(1, partial(simulated_ruin, DOOMED, 1, 3)),
        r"\text{if } c_j \le \lambda\mu \text{ for all } j",
    )
