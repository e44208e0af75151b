"""Section 6: customers who misjudge their own claim rate."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.models.portfolio.populations import PartialInformation
from lundberg.derivations.papers.asmussen.gamma_factor import CAUSE, GammaFactor
from lundberg.derivations.papers.asmussen.notation import (
    UNEVEN,
    L,
    N,
    beta,
    d,
    delta,
    lim,
    mu,
    p,
    r,
    rate,
    ratio,
    tau,
    variance,
    x,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.written import Factors, Over, Terms, meaning, named, spelt_out

_MARKET = GammaFactor(PartialInformation, d, "d", {})
_Q, _M, _TRUE_M = _MARKET.q(), _MARKET.printed_rate(), _MARKET.true_rate()
_SCALED = Factors(z_square, ratio())
_STEEP = tau * d / (delta * r * z_hat)


def enter(ledger: Paper) -> None:
    _beliefs(ledger)
    _moments(ledger)
    _ends(ledger)
    _ratio(ledger)
    _MARKET.optimum(ledger, "Theorem 10", "(6.3)")
    _MARKET.heavy_tail(ledger, "Theorem 10(i)")
    _MARKET.light_tail(ledger, "Theorem 10(ii)", "(6.3)")
    _MARKET.equation(ledger, "(6.3)")


def _beliefs(ledger: Paper) -> None:
    kernel, s = delta**tau * x ** (tau - 1) * sp.exp(-delta * x), sp.Symbol("s", positive=True)
    mass = Integral(kernel.subs(x, s), (s, 0, sp.oo))
    shapes: list[Case] = [{tau: 3, delta: 2}, {tau: "5/2", delta: "7/10"}]
    printed_mass, density = over_half_line(kernel / sp.gamma(delta), x), kernel / sp.gamma(tau)
    ledger.erratum(
        "Section 6, gamma density",
        equal(printed_mass, 1, against=1, cases=shapes),
        statement=ledger.display(Statement((kernel / sp.gamma(delta),))),
        kind="misprint",
        correction="The divisor is Γ(τ); as printed the mass, which the witness gives, is not 1. "
        "Nothing later rests on it.",
        repair=[
            Statement(
                (density,),
                (Claim.identity(density, kernel / mass, cases=[c | {x: 2} for c in shapes]),),
            )
        ],
    )
    mean = Integral(sp.exp(-beta * x * s) * density.subs(x, s), (s, 0, sp.oo))
    ledger.add(
        "Section 6, tail of AS",
        equal(
            named(r"\mathbb{P}(AS > x)", mean),
            named(r"\mathbb{E}e^{-\beta x/S}", mean),
            (delta / (delta + beta * x)) ** tau,
            Over(1, 1 + beta * x / delta) ** tau,
            cases=[shape | {beta: 10, x: "3/10"} for shape in shapes],
        ),
    )
    insured = named(r"\mathbb{E}[A \mid AS > pd/r\hat z]", rate(p))
    ledger.erratum(
        "Section 6, α(p)",
        equal(rate(p), insured, meaning(_M), cases=_MARKET.at_premiums),
        _MARKET.simulated_rate(_M),
        kind="error",
        correction="The mean of 1/S must be taken among those who insure. For them 1/S is gamma "
        "with the rate δq, not δ. A simulation of the customers agrees.",
        repair=[
            equal(rate(p), _TRUE_M, meaning(_TRUE_M), cases=_MARKET.at_premiums),
            defined(_Q),
            _MARKET.simulated_rate(_TRUE_M),
        ],
    )
    _MARKET.arrivals(ledger, "Theorem 9", _MARKET.size_parts()[0])
    ledger.add("(6.1)", *_MARKET.size_parts())
    _MARKET.arrivals(ledger, "(6.2)")


def _moments(ledger: Paper) -> None:
    def moments(mean: sp.Expr) -> list[Statement]:
        size, cases = N * _Q**-tau, _MARKET.at_premiums
        return [
            equal(mu(p), size * (p - mean * z_bar) - L, cases=cases),
            equal(variance(p), Factors(size, mean, z_square), cases=cases),
        ]

    ledger.erratum(
        "Section 6, drift and variance",
        *moments(_M),
        follows_from=CAUSE,
        correction="They hold with the tilted claim rate in place of m.",
        repair=moments(_TRUE_M),
    )
    ledger.define(
        "Section 6, q and m",
        defined(_Q),
        defined(_M),
        equal(_M, Terms(1 / beta, Factors(tau / beta, _Q - 1))),
    )


def _ends(ledger: Paper) -> None:
    light = [_MARKET.case(UNEVEN), _MARKET.case({tau: "3/2"})]
    heavy = [_MARKET.case(UNEVEN | {tau: "1/2", delta: spread}) for spread in (2, "1/20")]
    ledger.add(
        "Section 6, small premiums",
        equal(mu(0), -N * z_bar / beta - L, cases=light + heavy),
        equal(z_square * ratio(sp.S.Zero), Terms(-z_bar, -L * beta / N), cases=light + heavy),
        note="The paper has these as limits for p ↓ 0.",
    )
    falls = Claim.identity(0, 1 / lim(ratio()), cases=light)
    is_negative = Claim.holds(ratio(sp.Integer(10**9)) < 0, cases=light)
    ledger.add(
        "Section 6, large premiums for τ > 1",
        equal(lim(mu(p)), -L, cases=light),
        Statement((lim(ratio()), -sp.oo), (falls, is_negative)),
    )
    scale, margin = (_MARKET.unit**tau), 1 - _STEEP * z_bar
    ledger.erratum(
        "Section 6, drift at large premiums",
        _grows(mu(p), N, 1 - tau, Factors(scale, margin), heavy),
        r"\tau < 1",
        follows_from=CAUSE,
        correction="The last factor goes, so the drift always tends to +∞. The witness compares "
        "the coefficients of the power of p.",
        repair=[_grows(mu(p), N, 1 - tau, scale, heavy)],
    )
    ledger.erratum(
        "Section 6, variance at large premiums",
        _grows(variance(p), N, 1 - tau, Factors(scale, _STEEP, z_square), heavy),
        follows_from=CAUSE,
        correction="The variance falls like the size of the portfolio. The witness compares the "
        "coefficients of the printed power of p.",
        repair=[
            _grows(variance(p), N, -tau, Factors(scale, (1 + tau) / beta, z_square), heavy + light)
        ],
    )
    limit = Factors(1 / _STEEP, margin)
    reciprocals = Claim.identity(spelt_out(1 / limit), lim(1 / (z_square * ratio())), cases=heavy)
    ledger.erratum(
        "Section 6, ratio at large premiums",
        Statement((_SCALED, limit), (reciprocals,), r"\sim"),
        r"\tau < 1",
        follows_from=CAUSE,
        correction="The ratio grows like p. The witness compares the reciprocals of the limits.",
        repair=[_grows(_SCALED, beta / (1 + tau), sp.S.One, sp.S.One, heavy)],
    )


def _grows(
    function: sp.Expr, first: sp.Expr, power: sp.Expr, rest: sp.Expr, cases: list[Case]
) -> Statement:
    """function ∼ first·p^power·rest, as p → ∞."""
    coefficient = equal(lim(function / p**power), first * rest, cases=cases)
    factors = (factor for factor in (first, p**power, rest) if factor != 1)
    return Statement((function, Factors(*factors)), coefficient.claims, r"\sim")


def _ratio(ledger: Paper) -> None:
    cases = _MARKET.at_premiums
    ledger.erratum(
        "Section 6, ratio",
        equal(_SCALED, _MARKET.scaled_ratio(_M), cases=cases),
        follows_from=CAUSE,
        correction="It holds with the tilted claim rate in place of m.",
        repair=[equal(_SCALED, _MARKET.scaled_ratio(_TRUE_M), cases=cases)],
    )

    def gradient(gain: sp.Expr, factor: sp.Expr, mean: sp.Expr, power: sp.Expr) -> Statement:
        loss = Factors(L * _STEEP * factor / (N * mean**2), _Q**power, _Q - 1)
        return equal(z_square * sp.Derivative(ratio(), p), gain / mean**2 - loss, cases=cases)

    gain = (_Q**2 + tau * (_Q - 1) ** 2) / (beta * _Q**2)
    ledger.erratum(
        "Section 6, derivative",
        gradient(1 / beta, tau - 1, _M, tau - 1),
        follows_from=CAUSE,
        correction="With the tilted claim rate the second term is negative for every τ.",
        repair=[gradient(gain, tau + 1, _TRUE_M, tau - 2)],
    )
