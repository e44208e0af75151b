"""Section 3: the ruin probability with n layers, and the numerical example."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.ledger import Ledger
from lundberg.derivations.papers.zhou.notation import (
    ANY_LOADING,
    FOUR_LAYERS,
    NEGATIVE,
    Case,
    Setting,
    beta,
    c_i,
    f,
    f_hat,
    indexed,
    lam,
    psi,
    rho_i,
    t,
    u,
    v_1,
    x,
    y,
    z,
)

W_i, g_i = indexed("W", "i"), indexed("g", "i")

_EXAMPLES = {
    "first case": Setting(Exponential(1), 1, ("1.4", "1.3", "1.2", "1.1"), (5, 10, 15)),
    "second case": Setting(Exponential(1), 1, ("1.4", "0.9", "1.2", "1.1"), (5, 10, 15)),
}
_TABLE_SURPLUSES = (0, 5, 10, 15, 20, 30)
_TABLE = {
    "first case": ("0.7494", "0.2730", "0.1359", "0.0823", "0.0523", "0.0211"),
    "second case": ("0.8697", "0.6222", "0.3903", "0.2364", "0.1501", "0.0605"),
}


def enter(ledger: Ledger) -> None:
    _deficit_density(ledger)
    _system_for_psi(ledger)
    _exponential_claims(ledger)
    _example(ledger)


def _deficit_density(ledger: Ledger) -> None:
    ledger.define("Section 3, g_i(u; z)", r"g_i(u; z) := \int_0^\infty g_i(u; \infty, y, z)\,dy")
    marginal = sp.Integral(g_i(u, sp.oo, y, z), (y, 0, sp.oo))
    ledger.add(
        "Section 3, density of the deficit",
        Claim.identity(
            marginal, g_i(u, z), cases=[s.one_rate_case({u: "3/2", z: "2/5"}) for s in ANY_LOADING]
        ),
        Claim.simulated(
            sp.Integral(g_i(u, z), (z, 1, sp.oo)),
            lambda: NEGATIVE.one_rate().simulate(2, seed=3, penalty=y > 1),
            cases=[NEGATIVE.one_rate_case({u: 2})],
        ),
        statement=r"g_i(u; z)\,dz = \mathbb{P}\{\tau_i < \infty, -R_{\tau_i} \in dz\}",
    )


def _system_for_psi(ledger: Ledger) -> None:
    W_1, g_1 = indexed("W", "1"), indexed("g", "1")
    ratio = W_1(u) / W_1(v_1)
    ledger.add(
        "(3.1)",
        Claim.identity(
            ratio * psi(v_1)
            + sp.Integral(g_1(u, z), (z, 0, sp.oo))
            - ratio * sp.Integral(g_1(v_1, z), (z, 0, sp.oo)),
            psi(u),
            cases=[
                s.case({"1": 1, "2": 2}, {v_1: s.thresholds[0], u: a})
                for s in FOUR_LAYERS
                for a in (0, "3/5")
            ],
        ),
        statement=r"\psi(u) = \frac{W_1(u)}{W_1(v_1)} \psi(v_1) + \int_0^\infty g_1(u; z)\,dz"
        r" - \frac{W_1(u)}{W_1(v_1)} \int_0^\infty g_1(v_1; z)\,dz, \quad 0 \le u < v_1",
    )

    low, high, last = sp.symbols("v_k v_{k+1} v_{n-1}")
    W, g, g_n = indexed("W", "{k+1}"), indexed("g", "{k+1}"), indexed("g", "n")

    def survived(density: sp.FunctionClass, start: sp.Expr, floor: sp.Expr) -> sp.Expr:
        return sp.Integral(density(start - floor, floor - z) * psi(z), (z, 0, floor))

    def ruined(density: sp.FunctionClass, start: sp.Expr, floor: sp.Expr) -> sp.Expr:
        return sp.Integral(density(start - floor, z), (z, floor, sp.oo))

    def middle_case(setting: Setting, k: int, share: sp.Expr) -> Case:
        a, b = setting.model.thresholds[k - 1 : k + 1]
        return setting.case({"k": k, "{k+1}": k + 1}, {low: a, high: b, u: a + share * (b - a)})

    ratio = W(u - low) / W(high - low)
    ledger.add(
        "(3.2)",
        Claim.identity(
            ratio * psi(high)
            + survived(g, u, low)
            - ratio * survived(g, high, low)
            + ruined(g, u, low)
            - ratio * ruined(g, high, low),
            psi(u),
            cases=[
                middle_case(s, k, share)
                for s in FOUR_LAYERS
                for k in (1, 2)
                for share in (0, sp.Rational(2, 3))
            ],
        ),
        statement=r"""\begin{aligned}
\psi(u) = {}& \frac{W_{k+1}(u - v_k)}{W_{k+1}(v_{k+1} - v_k)} \psi(v_{k+1})
 + \int_0^{v_k} g_{k+1}(u - v_k; v_k - z) \psi(z)\,dz \\
&- \frac{W_{k+1}(u - v_k)}{W_{k+1}(v_{k+1} - v_k)}
 \int_0^{v_k} g_{k+1}(v_{k+1} - v_k; v_k - z) \psi(z)\,dz \\
&+ \int_{v_k}^\infty g_{k+1}(u - v_k; z)\,dz
 - \frac{W_{k+1}(u - v_k)}{W_{k+1}(v_{k+1} - v_k)} \int_{v_k}^\infty g_{k+1}(v_{k+1} - v_k; z)\,dz, \\
&v_k \le u < v_{k+1}, \quad 1 \le k \le n - 2
\end{aligned}""",
    )
    ledger.add(
        "(3.3)",
        Claim.identity(
            survived(g_n, u, last) + ruined(g_n, u, last),
            psi(u),
            cases=[
                s.case({"n": 4, "{n-1}": 3}, {last: s.thresholds[-1], u: start})
                for s in FOUR_LAYERS
                for start in (s.thresholds[-1], 7)
            ],
        ),
        statement=r"\psi(u) = \int_0^{v_{n-1}} g_n(u - v_{n-1}; v_{n-1} - z) \psi(z)\,dz"
        r" + \int_{v_{n-1}}^\infty g_n(u - v_{n-1}; z)\,dz, \quad u \ge v_{n-1}",
    )


def _exponential(rate: str, arrival_rate: str, premium_rate: str) -> tuple[Setting, Case]:
    setting = Setting(Exponential(rate), arrival_rate, (premium_rate,))
    return setting, setting.one_rate_case({beta: rate})


def _exponential_claims(ledger: Ledger) -> None:
    general = Setting(Exponential(beta), lam, (c_i,)).case({"i": 1})
    del general[lam]  # it stays a free symbol
    positive, zero, negative = (_exponential("3/2", "9/4", c) for c in ("2", "3/2", "6/5"))
    half_line = (0, sp.oo)
    ledger.add(
        "Section 3, exponential claims",
        Claim.identity(beta * sp.exp(-beta * x), f(x), where={x: half_line}, cases=[general]),
        Claim.transform(beta * sp.exp(-beta * x), beta / (beta + t), x, t),
        Claim.identity(beta / (beta + t), f_hat(t), where={t: half_line}, cases=[general]),
        statement=r"f(x) = \beta \exp\{-\beta x\} \quad\text{and}\quad \hat f(t) = \beta/(\beta + t)",
    )

    scale = (beta - lam / c_i * sp.exp((lam - c_i * beta) * x / c_i)) / (c_i * beta - lam)
    statement = (
        r"W_i(x) = \frac{1}{c_i\beta - \lambda} \left(\beta - \frac{\lambda}{c_i}"
        r" \exp\left\{\frac{(\lambda - c_i\beta) x}{c_i}\right\}\right)"
    )
    ledger.add(
        "Section 3, W_i",
        Claim.identity(scale, W_i(x), where={x: half_line}, cases=[general]),
        statement=statement + r", \quad c_i\beta \ne \lambda",
        note="The condition is ours; the next entry has the case that it excludes.",
    )
    ledger.erratum(
        "Section 3, W_i at zero loading",
        Claim.identity(scale, W_i(x), cases=[zero[1] | {x: 1}]),
        statement=statement + r", \quad c_i\beta = \lambda",
        correction="The paper assumes no sign of the loading, but the formula is 0/0 when the loading "
        "is zero. Its limit holds there.",
        corrected=r"W_i(x) = \frac{1 + \beta x}{c_i}",
        correction_claims=[
            Claim.solves((1 + beta * u) / c_i, zero[0].one_rate().scale_function, cases=[zero[1]])
        ],
    )

    quadrant = {u: half_line, z: half_line}
    ledger.add(
        "Section 3, g_i under positive loading",
        Claim.holds(sp.Eq(rho_i, 0), cases=[positive[1]]),
        Claim.identity(
            lam / c_i * sp.exp((lam - c_i * beta) * u / c_i - beta * z),
            g_i(u, z),
            where={c_i: (lam / beta, sp.oo), **quadrant},
            cases=[general, positive[1]],
        ),
        statement=r"\rho_i = 0 \quad\text{and}\quad g_i(u; z) = \frac{\lambda}{c_i}"
        r" \exp\left\{\frac{(\lambda - c_i\beta) u}{c_i} - \beta z\right\}, \quad c_i\beta > \lambda",
    )
    ledger.add(
        "Section 3, g_i under negative loading",
        Claim.identity((lam - c_i * beta) / c_i, rho_i, cases=[negative[1]]),
        Claim.identity(beta * sp.exp(-beta * z), g_i(u, z), where=quadrant, cases=[negative[1]]),
        statement=r"\rho_i = \frac{\lambda - c_i\beta}{c_i} \quad\text{and}\quad"
        r" g_i(u; z) = \beta \exp\{-\beta z\}, \quad c_i\beta < \lambda",
    )


def _example(ledger: Ledger) -> None:
    first, second = _EXAMPLES.values()
    lower, upper = indexed("psi", "first"), indexed("psi", "second")
    curves = {lower: first.case({})[psi], upper: second.case({})[psi]}
    ledger.add(
        "Figure 1",
        Claim.holds(lower(u) < upper(u), cases=[curves | {u: start} for start in range(0, 31, 2)]),
        statement=r"\text{The curve of the first case lies below that of the second}",
        note="Both cases have β = λ = 1 and the thresholds 5, 10 and 15. The rates are (1.4, 1.3, "
        "1.2, 1.1) and (1.4, 0.9, 1.2, 1.1). The text also sets u = 2, which plays no part.",
    )
    for name, row in _TABLE.items():
        for start, printed in zip(_TABLE_SURPLUSES, row, strict=True):
            ledger.add(
                f"Section 3, table, {name}, u = {start}",
                Claim.number(printed, psi(u), cases=[_EXAMPLES[name].case({}, {u: start})]),
                statement=rf"\psi({start}) = {printed}",
            )
