"""Section 6: customers who misjudge their own claim rate."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.populations import PartialInformation
from lundberg.derivations.papers.asmussen.gamma_factor import CAUSE, TRUE_RATE, GammaFactor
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
    ratio,
    tau,
    variance,
    x,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.truths import Case

_MARKET = GammaFactor(PartialInformation, d, "d", {})
_Q, _M, _TRUE_M = _MARKET.q(), _MARKET.printed_rate(), _MARKET.true_rate()
_STEEP = tau * d / (delta * r * z_hat)
_SIZE = r"\frac{N}{(1 + \beta pd/\delta r\hat z)^\tau}"
_ARRIVALS = rf"\lambda(p) = {_SIZE}\left(\frac1\beta + \frac{{\tau pd}}{{\delta r\hat z}}\right)"


def enter(ledger: Ledger) -> None:
    _beliefs(ledger)
    _moments(ledger)
    _ends(ledger)
    _ratio(ledger)
    _MARKET.optimum(ledger, "Theorem 10", "(6.3)")
    _MARKET.heavy_tail(ledger, "Theorem 10(i)")
    _MARKET.light_tail(ledger, "Theorem 10(ii)", "(6.3)")
    _MARKET.equation(ledger, "(6.3)")


def _beliefs(ledger: Ledger) -> None:
    kernel, s = delta**tau * x ** (tau - 1) * sp.exp(-delta * x), sp.Symbol("s", positive=True)
    mass = sp.Integral(kernel.subs(x, s), (s, 0, sp.oo))
    shapes: list[Case] = [{tau: 3, delta: 2}, {tau: "5/2", delta: "7/10"}]
    ledger.erratum(
        "Section 6, gamma density",
        Claim.identity(sp.Integral(kernel / sp.gamma(delta), (x, 0, sp.oo)), 1, cases=shapes),
        kind="misprint",
        statement=r"\delta^\tau x^{\tau - 1}e^{-\delta x}/\Gamma(\delta)",
        correction="The divisor is Γ(τ); as printed the mass is not 1. Nothing later rests on it.",
        corrected=r"\delta^\tau x^{\tau - 1}e^{-\delta x}/\Gamma(\tau)",
        correction_claims=[
            Claim.identity(
                kernel / sp.gamma(tau), kernel / mass, cases=[c | {x: 2} for c in shapes]
            )
        ],
    )
    mean = sp.Integral(sp.exp(-beta * x * s) * (kernel / sp.gamma(tau)).subs(x, s), (s, 0, sp.oo))
    ledger.add(
        "Section 6, tail of AS",
        Claim.identity(
            (1 / (1 + beta * x / delta)) ** tau,
            mean,
            cases=[shape | {beta: 10, x: "3/10"} for shape in shapes],
        ),
        statement=r"\mathbb{P}(AS > x) = \mathbb{E}e^{-\beta x/S}"
        r" = \left(\frac{1}{1 + \beta x/\delta}\right)^\tau",
    )
    ledger.erratum(
        "Section 6, α(p)",
        *_MARKET.rate_claims(_M),
        kind="error",
        statement=r"\alpha(p) = \mathbb{E}[A \mid AS > pd/r\hat z]"
        r" = \frac1\beta + \frac{\tau pd}{\delta r\hat z}",
        correction="The mean of 1/S must be taken among those who insure. For them 1/S is gamma "
        "with the rate δq, not δ. A simulation of the customers agrees.",
        corrected=r"\alpha(p) = " + TRUE_RATE + r", \qquad q = 1 + \frac{\beta pd}{\delta r\hat z}",
        correction_claims=_MARKET.rate_claims(_TRUE_M),
    )
    _MARKET.arrivals(ledger, "Theorem 9", rf"n(p) = {_SIZE}, \qquad {_ARRIVALS}")
    ledger.add(
        "(6.1)",
        *_MARKET.size_claims(),
        statement=rf"n(p) = N\,\mathbb{{P}}(AS > pd/r\hat z) = {_SIZE}",
    )
    _MARKET.arrivals(ledger, "(6.2)", _ARRIVALS)


def _moments(ledger: Ledger) -> None:
    def claims(mean: sp.Expr) -> list[Claim]:
        size, cases = N * _Q**-tau, _MARKET.at_premiums
        return [
            Claim.identity(size * (p - mean * z_bar) - L, mu(p), cases=cases),
            Claim.identity(size * mean * z_square, variance(p), cases=cases),
        ]

    both = r"\mu = Nq^{-\tau}(p - M\bar z) - L, \qquad \sigma^2 = Nq^{-\tau}M\,\overline{z^2}"
    ledger.erratum(
        "Section 6, drift and variance",
        *claims(_M),
        follows_from=CAUSE,
        statement=both.replace("M", "m"),
        correction="They hold with the tilted claim rate in place of m.",
        corrected=both.replace("M", r"\tilde m"),
        correction_claims=claims(_TRUE_M),
    )
    ledger.define(
        "Section 6, q and m",
        r"q = 1 + \frac{\beta d}{\delta r\hat z}\,p, \qquad"
        r" m = \frac1\beta + \frac{\tau d}{\delta r\hat z}\,p"
        r" = \frac1\beta + \frac\tau\beta(q - 1)",
    )


def _ends(ledger: Ledger) -> None:
    light = [_MARKET.case(UNEVEN), _MARKET.case({tau: "3/2"})]
    heavy = [_MARKET.case(UNEVEN | {tau: "1/2", delta: spread}) for spread in (2, "1/20")]
    ledger.add(
        "Section 6, small premiums",
        Claim.identity(-N * z_bar / beta - L, mu(0), cases=light + heavy),
        Claim.identity(-z_bar - L * beta / N, z_square * ratio(sp.S.Zero), cases=light + heavy),
        statement=r"\mu \sim -N\bar z/\beta - L, \qquad"
        r" \overline{z^2}\mu/\sigma^2 \sim -\bar z - L\beta/N \qquad (p \downarrow 0)",
    )
    ledger.add(
        "Section 6, large premiums for τ > 1",
        Claim.identity(-L, lim(mu(p)), cases=light),
        Claim.identity(0, 1 / lim(ratio()), cases=light),
        Claim.holds(ratio(sp.Integer(10**9)) < 0, cases=light),
        statement=r"\mu \to -L, \qquad \overline{z^2}\mu/\sigma^2 \to -\infty",
    )
    scale, tex = N * _MARKET.unit**tau, r"\left(\frac{\delta r\hat z}{\beta d}\right)^\tau"
    margin = r"\left(1 - \frac{\tau d\bar z}{\delta r\hat z}\right)"
    ledger.erratum(
        "Section 6, drift at large premiums",
        Claim.identity(scale * (1 - _STEEP * z_bar), lim(mu(p) / p ** (1 - tau)), cases=heavy),
        follows_from=CAUSE,
        statement=rf"\mu \approx Np^{{1 - \tau}}{tex}{margin} \qquad (\tau < 1)",
        correction="The last factor goes, so the drift always tends to +∞.",
        corrected=rf"\mu \sim Np^{{1 - \tau}}{tex}",
        correction_claims=[Claim.identity(scale, lim(mu(p) / p ** (1 - tau)), cases=heavy)],
    )
    ledger.erratum(
        "Section 6, variance at large premiums",
        Claim.identity(scale * _STEEP * z_square, lim(variance(p) / p ** (1 - tau)), cases=heavy),
        follows_from=CAUSE,
        statement=rf"\sigma^2 \sim Np^{{1 - \tau}}{tex}\frac{{\tau d}}{{\delta r\hat z}}\,"
        r"\overline{z^2}",
        correction="The variance falls like the size of the portfolio.",
        corrected=rf"\sigma^2 \sim Np^{{-\tau}}{tex}\frac{{1 + \tau}}{{\beta}}\,\overline{{z^2}}",
        correction_claims=[
            Claim.identity(
                scale * (1 + tau) / beta * z_square, lim(variance(p) * p**tau), cases=heavy + light
            )
        ],
    )
    ledger.erratum(
        "Section 6, ratio at large premiums",
        Claim.identity(_STEEP / (1 - _STEEP * z_bar), lim(1 / (z_square * ratio())), cases=heavy),
        follows_from=CAUSE,
        statement=r"\overline{z^2}\,\frac{\mu}{\sigma^2} \sim \frac{\delta r\hat z}{\tau d}"
        rf"{margin} \qquad (\tau < 1)",
        correction="The ratio grows like p. The witness compares the reciprocals of the limits.",
        corrected=r"\overline{z^2}\,\frac{\mu}{\sigma^2} \sim \frac{\beta p}{1 + \tau}",
        correction_claims=[
            Claim.identity(beta / (1 + tau), lim(z_square * ratio() / p), cases=heavy)
        ],
    )


def _ratio(ledger: Ledger) -> None:
    def value(mean: sp.Expr) -> Claim:
        printed = p / mean - z_bar - L / N * _Q**tau / mean
        return Claim.identity(printed, z_square * ratio(), cases=_MARKET.at_premiums)

    def gradient(printed: sp.Expr) -> Claim:
        return Claim.identity(
            printed, z_square * sp.Derivative(ratio(), p), cases=_MARKET.at_premiums
        )

    form = (
        r"\overline{z^2}\,\frac{\mu(p)}{\sigma^2(p)}"
        r" = \frac{p}{M} - \bar z - \frac{L}{N}\frac{q^\tau}{M}"
    )
    ledger.erratum(
        "Section 6, ratio",
        value(_M),
        follows_from=CAUSE,
        statement=form.replace("M", "m"),
        correction="It holds with the tilted claim rate in place of m.",
        corrected=form.replace("M", r"\tilde m"),
        correction_claims=[value(_TRUE_M)],
    )
    loss = L * _STEEP / N * _Q ** (tau - 1) * (_Q - 1)
    gain = (_Q**2 + tau * (_Q - 1) ** 2) / (beta * _Q**2)
    left = r"\overline{z^2}\,\frac{d}{dp}\frac{\mu(p)}{\sigma^2(p)} = "
    ledger.erratum(
        "Section 6, derivative",
        gradient(1 / (beta * _M**2) - (tau - 1) * loss / _M**2),
        follows_from=CAUSE,
        statement=left + r"\frac{1}{\beta m^2}"
        r" - \frac{L\tau(\tau - 1)d}{N\delta r\hat z\,m^2}\,q^{\tau - 1}(q - 1)",
        correction="With the tilted claim rate the second term is negative for every τ.",
        corrected=left + r"\frac{q^2 + \tau(q - 1)^2}{\beta q^2\tilde m^2}"
        r" - \frac{L\tau(\tau + 1)d}{N\delta r\hat z\,\tilde m^2}\,q^{\tau - 2}(q - 1)",
        correction_claims=[gradient((gain - (tau + 1) * loss / _Q) / _TRUE_M**2)],
    )
