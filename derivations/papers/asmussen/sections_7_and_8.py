"""Sections 7 and 8, on random discount rates, and the Appendix on Lambert's W."""

from __future__ import annotations

from functools import cache

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_series_reversion

from lundberg.derivations.checks.claim import Claim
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
from lundberg.derivations.papers.statements import Paper, Statement, equal
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Terms, named

_TERMS = 9


def enter(ledger: Paper) -> None:
    _random_discount(ledger)
    _both_random(ledger)
    _appendix(ledger)


def _random_discount(ledger: Paper) -> None:
    unit = alpha * r * z_hat / beta
    cases = [particular(RandomDiscount, values | {beta: "0.05"}) for values in ({}, UNEVEN)]
    there = particular(RandomDiscount, {beta: "0.05", p: "0.6"})
    argument = N * unit / L
    premium = equal(best(), Factors(unit, sp.LambertW(argument)), cases=cases)
    corrected = equal(best(), Factors(unit, sp.log(argument)), cases=cases)
    ledger.define("Section 7, criterion", r"p < r\alpha\hat z/D, \qquad 1/D \sim \exp(\beta)")
    ledger.erratum(
        "Corollary 11",
        premium,
        equal(best_size(), N * sp.exp(-sp.LambertW(argument)), cases=cases),
        kind="error",
        correction="All customers have the claim rate α, so there is no adverse selection and "
        "Section 5 does not carry over. The market is that of Example 4.",
        repair=[
            corrected,
            equal(best_size(), L / unit, cases=cases),
            Claim.simulated(
                N * sp.exp(-p / unit), simulated(RandomDiscount, there, "size"), cases=[there]
            ),
        ],
    )
    ledger.erratum(
        "(7.1)",
        premium,
        follows_from="Corollary 11",
        correction="A logarithm replaces W.",
        repair=[corrected],
    )
    _sign_of_the_drift(ledger, unit)


def _sign_of_the_drift(ledger: Paper, unit: sp.Expr) -> None:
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
        repair=[
            equal(
                mu(named("p^*", optimum)),
                L * Terms(sp.log(N * unit / L), -beta * z_bar / (r * z_hat), -1),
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


def _both_random(ledger: Paper) -> None:
    market = GammaFactor(RandomClaimRateAndDiscount, sp.S.One, "", {delta: 50})
    ledger.define("Section 8, criterion", r"\frac{rA\hat z}{D} > p")
    market.optimum(ledger, "Corollary 12", "(8.3)")
    market.arrivals(ledger, "Corollary 12(i)", market.size_parts()[0])
    ledger.add("(8.1)", *market.size_parts())
    note = "Our text has n(p) between the two sides, which is read as n(p)α(p)."
    market.arrivals(ledger, "(8.2)", note=note)
    market.heavy_tail(ledger, "Corollary 12(ii)", "Theorem 10(i)")
    market.light_tail(ledger, "Corollary 12(iii)", "(8.3)")
    market.equation(ledger, "(8.3)")


@cache
def _taylor_coefficients() -> list[sp.Expr]:
    """Of W, by reverting the series of w·eʷ."""
    ring, w, y = sp.ring("w, y", sp.QQ)
    series = rs_series_reversion(w * rs_exp(w, w, _TERMS), w, _TERMS, y)
    return [ring.domain.to_sympy(series.coeff(y**k)) for k in range(_TERMS)]


def _appendix(ledger: Paper) -> None:
    W, k, coefficient = sp.LambertW, sp.Symbol("n", positive=True), sp.Function("coefficient")
    ledger.define("Appendix, definition of W", r"x = W(x)e^{W(x)}")
    ledger.add(
        "Appendix, W on the positive axis",
        Claim.holds(W(x + b) > W(x), cases=[{x: a, b: "1/1000"} for a in (0, "1/3", 32, 10**9)]),
        Claim.identity(x, W(x * sp.exp(x))),
        statement=r"W \text{ is strictly increasing and maps } (0, \infty) \text{ onto itself}",
    )
    orders = [{k: j, coefficient: lambda j: _taylor_coefficients()[j]} for j in range(1, _TERMS)]

    def series(power: sp.Expr) -> Statement:
        """It is checked term by term."""
        term = (-k) ** power / sp.factorial(k)
        whole = sp.Sum(Factors(term, x**k), (k, 1, sp.oo))
        return Statement((W(x), whole), equal(coefficient(k), term, cases=orders).claims)

    ledger.erratum(
        "Appendix, series",
        series(k),
        kind="misprint",
        correction="The power is n − 1. The witness compares one coefficient.",
        repair=[series(k - 1), r"|x| \le 1/e"],
        note="The series diverges beyond 1/e, so it cannot give (5.1): a positive drift there "
        "needs an argument above e.",
    )
