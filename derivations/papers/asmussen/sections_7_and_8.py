"""Sections 7 and 8, on random discount rates, and the Appendix on Lambert's W."""

from __future__ import annotations

from functools import cache

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_series_reversion

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.populations import (
    RandomClaimRateAndDiscount,
    RandomDiscount,
)
from lundberg.derivations.papers.asmussen.gamma_factor import GammaFactor
from lundberg.derivations.papers.asmussen.notation import (
    UNEVEN,
    L,
    N,
    alpha,
    b,
    best,
    best_size,
    beta,
    delta,
    least_psi,
    mu,
    p,
    particular,
    psi,
    r,
    simulated,
    x,
    z_bar,
    z_hat,
)
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted

_TERMS = 9


def enter(ledger: Ledger) -> None:
    _random_discount(ledger)
    _both_random(ledger)
    _appendix(ledger)


def _random_discount(ledger: Ledger) -> None:
    unit = alpha * r * z_hat / beta
    cases = [particular(RandomDiscount, values | {beta: "0.05"}) for values in ({}, UNEVEN)]
    there = particular(RandomDiscount, {beta: "0.05", p: "0.6"})
    argument = r"\left(\frac{N\alpha r\hat z}{L\beta}\right)"
    printed, right = (
        rf"p^* = \frac{{\alpha r\hat z}}{{\beta}}{f}{argument}" for f in ("W", r"\log")
    )
    premium = Claim.identity(unit * sp.LambertW(N * unit / L), best(), cases=cases)
    corrected = Claim.identity(unit * sp.log(N * unit / L), best(), cases=cases)
    ledger.define("Section 7, criterion", r"p < r\alpha\hat z/D, \qquad 1/D \sim \exp(\beta)")
    ledger.erratum(
        "Corollary 11",
        premium,
        kind="error",
        statement=printed + r", \qquad n(p^*) = Ne^{-W(N\alpha r\hat z/L\beta)}",
        correction="All customers have the claim rate α, so there is no adverse selection and "
        "Section 5 does not carry over. The market is that of Example 4.",
        corrected=right + r", \qquad n(p^*) = \frac{L\beta}{\alpha r\hat z}",
        correction_claims=[
            corrected,
            Claim.identity(L / unit, best_size(), cases=cases),
            Claim.simulated(
                N * sp.exp(-p / unit), simulated(RandomDiscount, there, "size"), cases=[there]
            ),
        ],
    )
    ledger.erratum(
        "(7.1)",
        premium,
        follows_from="Corollary 11",
        statement=printed,
        correction="A logarithm replaces W.",
        corrected=right,
        correction_claims=[corrected],
    )
    _sign_of_the_drift(ledger, unit)


def _sign_of_the_drift(ledger: Ledger, unit: sp.Expr) -> None:
    def liable(*levels: int) -> list[Case]:
        return [particular(RandomDiscount, {beta: "0.05", L: level, x: 5}) for level in levels]

    printed, optimum = (unit * f(N * unit / L) for f in (sp.LambertW, sp.log))
    # The drift is positive somewhere up to L = 861.3, and at the printed premium up to L = 851.4.
    between, hopeful, hopeless = liable(855), liable(100, 855, 861), liable(862, 2000)
    near = [psi(optimum * sp.Rational(share, 1000), x) for share in (999, 1001)]
    ledger.erratum(
        "Corollary 11, sign of the drift",
        Claim.holds(mu(printed) <= 0, cases=between),
        Claim.identity(1, least_psi(x), cases=between),
        follows_from="Corollary 11",
        statement=quoted(
            r"If $\mu(p^*) > 0$, then $\psi(x) < 1$ for all $x$ and all $p$ in a bounded open",
            r"interval containing $p^*$, and $p^*$ is the unique minimizer of the ruin",
            r"probability for all $x$. [...] If $\mu(p^*) \le 0$, then $\psi(x) = 1$",
            r"for all $x, p > 0$.",
        ),
        correction="Both cases hold with the corrected p*. In the witness the drift is negative "
        "at the printed p*, yet another premium makes ruin less than certain.",
        corrected=r"\mu(p^*) = L\left(\log\frac{N\alpha r\hat z}{L\beta}"
        r" - \frac{\beta\bar z}{r\hat z} - 1\right)",
        correction_claims=[
            Claim.identity(
                L * (sp.log(N * unit / L) - beta * z_bar / (r * z_hat) - 1),
                mu(optimum),
                cases=hopeful + hopeless,
            ),
            Claim.holds(mu(optimum) > 0, cases=hopeful),
            Claim.holds(
                sp.And(*((psi(optimum, x) < value) & (value < 1) for value in near)), cases=hopeful
            ),
            *(Claim.identity(1, psi(end, x), cases=hopeful) for end in (alpha * z_bar, 20)),
            Claim.holds(mu(optimum) < 0, cases=hopeless),
            Claim.identity(1, least_psi(x), cases=hopeless),
        ],
    )


def _both_random(ledger: Ledger) -> None:
    market = GammaFactor(RandomClaimRateAndDiscount, sp.S.One, "", {delta: 50})
    size = r"\frac{N}{(1 + \beta p/\delta r\hat z)^\tau}"
    arrivals = rf"\lambda(p) = {size}\left(\frac1\beta + \frac{{\tau p}}{{\delta r\hat z}}\right)"
    ledger.define("Section 8, criterion", r"\frac{rA\hat z}{D} > p")
    market.optimum(ledger, "Corollary 12", "(8.3)")
    market.arrivals(ledger, "Corollary 12(i)", rf"n(p) = {size}, \qquad {arrivals}")
    ledger.add(
        "(8.1)",
        *market.size_claims(),
        statement=rf"n(p) = N\,\mathbb{{P}}(A/D > p/r\hat z) = {size}",
    )
    note = "The n(p) between the two sides is read as n(p)α(p)."
    market.arrivals(ledger, "(8.2)", arrivals.replace("=", "= n(p) ="), note)
    market.heavy_tail(ledger, "Corollary 12(ii)", "Theorem 10(i)")
    market.light_tail(ledger, "Corollary 12(iii)", "(8.3)")
    market.equation(ledger, "(8.3)")


@cache
def _taylor_coefficients() -> list[sp.Expr]:
    """Of W, by reverting the series of w·eʷ."""
    ring, w, y = sp.ring("w, y", sp.QQ)
    series = rs_series_reversion(w * rs_exp(w, w, _TERMS), w, _TERMS, y)
    return [ring.domain.to_sympy(series.coeff(y**k)) for k in range(_TERMS)]


def _appendix(ledger: Ledger) -> None:
    W, k, coefficient = sp.LambertW, sp.Symbol("n", positive=True), sp.Function("coefficient")
    ledger.define("Appendix, definition of W", r"x = W(x)e^{W(x)}")
    ledger.add(
        "Appendix, W on the positive axis",
        Claim.holds(W(x + b) > W(x), cases=[{x: a, b: "1/1000"} for a in (0, "1/3", 32, 10**9)]),
        Claim.identity(x, W(x * sp.exp(x))),
        statement=r"W \text{ is strictly increasing and maps } (0, \infty) \text{ onto itself}",
    )
    orders = [{k: j, coefficient: lambda j: _taylor_coefficients()[j]} for j in range(1, _TERMS)]
    ledger.erratum(
        "Appendix, series",
        Claim.identity((-k) ** k / sp.factorial(k), coefficient(k), cases=orders),
        kind="misprint",
        statement=r"W(x) = \sum_{n=1}^{\infty} \frac{(-n)^n}{n!}\,x^n",
        correction="The power is n − 1. The witness compares one coefficient.",
        corrected=r"W(x) = \sum_{n=1}^{\infty} \frac{(-n)^{n-1}}{n!}\,x^n, \qquad |x| \le 1/e",
        correction_claims=[
            Claim.identity((-k) ** (k - 1) / sp.factorial(k), coefficient(k), cases=orders)
        ],
        note="The series diverges beyond 1/e, so it cannot give (5.1): a positive drift there "
        "needs an argument above e.",
    )
