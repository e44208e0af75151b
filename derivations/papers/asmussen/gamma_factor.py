"""The statements that Section 8 repeats from Section 6, with d = 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.models.portfolio.signs import zero_between
from lundberg.derivations.papers.asmussen.notation import (
    UNEVEN,
    L,
    N,
    best,
    beta,
    delta,
    least_psi,
    lim,
    n,
    p,
    particular,
    psi,
    r,
    rate,
    ratio,
    simulated,
    slope,
    tau,
    x,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted

CAUSE = "Section 6, α(p)"
TRUE_RATE = r"\tilde m = \frac1\beta\left(1 + \tau\,\frac{q - 1}{q}\right)"
_TRUE_EQUATION = r"\frac{\tau(\tau + 1)\,q^\tau(q - 1)}{q^2 + \tau(q - 1)^2}"
_HALF = sp.Rational(1, 2)
_ZERO = sp.Function("zero")


@dataclass(frozen=True)
class GammaFactor:
    """A market with a gamma factor. `discount` is d or 1, and `tex` is how a product shows it."""

    kind: Any
    discount: sp.Expr
    tex: str
    values: Case

    def case(self, values: Case | None = None) -> Case:
        return particular(self.kind, self.values | (values or {}))

    @property
    def unit(self) -> sp.Expr:
        """The premium at which q = 2."""
        return delta * r * z_hat / (beta * self.discount)

    def q(self, premium: sp.Expr = p) -> sp.Expr:
        return 1 + premium / self.unit

    def printed_rate(self, premium: sp.Expr = p) -> sp.Expr:
        """The paper's m."""
        return 1 / beta + tau * premium * self.discount / (delta * r * z_hat)

    def true_rate(self, premium: sp.Expr = p) -> sp.Expr:
        return (1 + tau * (self.q(premium) - 1) / self.q(premium)) / beta

    @property
    def at_premiums(self) -> list[Case]:
        return [self.case({p: 1}), self.case(UNEVEN | {tau: "3/4", p: "2.3"})]

    def size_claims(self) -> list[Claim]:
        size, there = N / self.q() ** tau, self.at_premiums[0]
        return [
            Claim.identity(size, n(p), cases=self.at_premiums),
            Claim.simulated(size, simulated(self.kind, there, "size"), cases=[there]),
        ]

    def rate_claims(self, mean: sp.Expr) -> list[Claim]:
        there = self.at_premiums[0]
        return [
            Claim.identity(mean, rate(p), cases=self.at_premiums),
            Claim.simulated(mean, simulated(self.kind, there, "claim_rate"), cases=[there]),
        ]

    def arrivals(self, ledger: Ledger, label: str, statement: str, note: str = "") -> None:
        size = N / self.q() ** tau
        ledger.erratum(
            label,
            Claim.identity(size * self.printed_rate(), n(p) * rate(p), cases=self.at_premiums),
            follows_from=CAUSE,
            statement=statement,
            correction="The size stands, and the claim rate of a customer is the tilted one.",
            corrected=r"\lambda(p) = Nq^{-\tau}\tilde m, \qquad " + TRUE_RATE,
            correction_claims=[
                Claim.identity(size * self.true_rate(), n(p) * rate(p), cases=self.at_premiums),
                *self.rate_claims(self.true_rate())[1:],
            ],
            note=note,
        )

    def heavy_tail(self, ledger: Ledger, label: str, first: str | None = None) -> None:
        """τ < 1. `first` is the label of the statement that this one repeats."""
        steep, d_ = tau * self.discount / (delta * r * z_hat), self.tex
        steep_tex = rf"\tau {d_}\bar z/\delta r\hat z"
        exponent = (1 - steep * z_bar) / steep
        cases = [self.case({tau: _HALF, x: _HALF}), self.case({tau: _HALF, delta: "1/20", x: 2})]
        formula = (
            rf"\psi^*(x) = \exp\left\{{-2x\,\frac{{\delta r\hat z}}{{\tau {d_}}}"
            rf"\left(1 - \frac{{\tau {d_}\bar z}}{{\delta r\hat z}}\right)%s\right\}}"
        )
        ledger.erratum(
            label,
            Claim.identity(sp.exp(-2 * x * sp.Max(exponent, 0)), least_psi(x), cases=cases),
            follows_from=CAUSE,
            statement=quoted(
                rf"If $\tau < 1$ [and] ${steep_tex} < 1$, then [...] the ruin probability",
                rf"$\psi(x)$ [is] minimized, with ${formula % ''} < 1$.",
                rf"If ${steep_tex} > 1$, then $\mu(p)/\sigma^2(p)$ is negative for all $p$",
                r"and hence $\psi(x) = 1$.",
            ),
            correction="The claim rate of a customer stays bounded, so the ratio of drift to "
            "variance rises without bound in both cases.",
            corrected=r"\tau < 1: \quad p^* = \infty, \qquad \inf_p \psi(x) = 0",
            correction_claims=[
                Claim.identity(0, 1 / best(), cases=cases),
                Claim.identity(0, least_psi(x), cases=cases),
                Claim.holds(psi(10**9, x) < sp.Rational(1, 10**100), cases=cases),
            ],
        )
        size, mean = N / self.q() ** tau, self.printed_rate()
        own = sp.exp(-2 * x * lim((size * (p - mean * z_bar) - L) / (size * mean * z_square)))
        ledger.erratum(
            f"{label}, second moment",
            Claim.identity(sp.exp(-2 * x * exponent), own, cases=cases[:1]),
            kind=None if first else "misprint",
            follows_from=first and f"{first}, second moment",
            statement=formula % "",
            correction="Even from the paper's own drift and variance, the exponent lacks the "
            "division by the second moment of a claim.",
            corrected=formula % r"\Big/\overline{z^2}",
            correction_claims=[
                Claim.identity(sp.exp(-2 * x * exponent / z_square), own, cases=cases[:1])
            ],
            note="This entry alone takes the printed claim rate as given.",
        )
        self._monotonicity(ledger, f"{label}, monotonicity")

    def _monotonicity(self, ledger: Ledger, label: str) -> None:
        def along(liability: int, *places: sp.Expr) -> list[Case]:
            case = self.case({tau: _HALF, L: liability})
            unit = self.unit.xreplace({a: case[a] for a in self.unit.free_symbols})
            return [case | {x: (q - 1) * unit} for q in places]

        gradient, places = slope(ratio(), x), (1, 2, 5 * _HALF, 10, 10**6)
        ledger.erratum(
            label,
            Claim.identity(gradient, sp.Abs(gradient), cases=along(40_000, 5 * _HALF)),
            follows_from=CAUSE,
            statement=quoted(
                r"If $\tau < 1$, then $\mu(p)/\sigma^2(p)$ is monotonically increasing in $p$."
            ),
            correction="With the tilted claim rate it can fall on an interval, though only if the "
            "liabilities are large. The witness gives the slope at the premium x as claimed, and "
            "its absolute value as actual.",
            corrected=r"\frac{d}{dp}\frac{\mu(p)}{\sigma^2(p)} > 0 \iff "
            rf"{_TRUE_EQUATION} < \frac{{N\delta r\hat z}}{{L\beta {self.tex}}}",
            correction_claims=[
                Claim.holds(
                    sp.Equivalent(gradient > 0, self._true_side(x) < N * self.unit / L),
                    cases=along(100, *places) + along(40_000, *places),
                )
            ],
        )

    @property
    def _light_cases(self) -> list[Case]:
        solver = {_ZERO: lambda function: zero_between(function, sp.S.Zero, sp.oo)}
        return [self.case(given) | solver for given in ({x: 5}, UNEVEN | {tau: "5/2", x: _HALF})]

    @property
    def _printed_optimum(self) -> sp.Expr:
        right = N * self.unit / (L * tau * (tau - 1))
        return _ZERO(right - self.q() ** tau + self.q() ** (tau - 1))

    def optimum(self, ledger: Ledger, label: str, equation: str) -> None:
        divisor = rf"(\beta {self.tex})" if self.tex else r"\beta"
        ledger.erratum(
            label,
            Claim.identity(self._printed_optimum, best(), cases=self._light_cases),
            follows_from=CAUSE,
            statement=quoted(
                r"If $\tau > 1$, then $\mu(p)/\sigma^2(p)$ has a unique maximum in $(0, \infty)$,",
                r"say at $\breve p$, where $\breve p = "
                rf"(\breve q - 1)\delta r\hat z/{divisor}$",
                rf"with $\breve q$ the unique solution in $(1, \infty)$ of [{equation}]",
            ),
            correction="Each part rests on the claim rate that ignores the tilt, and has its own "
            f"entry. The optimum solves the corrected {equation}.",
            correction_claims=[self._true_equation()],
        )

    def _true_side(self, premium: sp.Expr) -> sp.Expr:
        q = self.q(premium)
        return tau * (tau + 1) * q**tau * (q - 1) / (q**2 + tau * (q - 1) ** 2)

    def _true_equation(self) -> Claim:
        return Claim.identity(self._true_side(best()), N * self.unit / L, cases=self._light_cases)

    def equation(self, ledger: Ledger, label: str) -> None:
        q, right = self.q(best()), N * self.unit / (L * tau * (tau - 1))
        ledger.erratum(
            label,
            Claim.identity(q**tau - q ** (tau - 1), right, cases=self._light_cases),
            follows_from=CAUSE,
            statement=r"q^\tau - q^{\tau - 1} = \frac{N\delta r\hat z}{L\tau(\tau - 1)\beta "
            + self.tex
            + "}",
            correction="With the tilted claim rate, the optimum solves another equation. The "
            "witness shows the two printed sides at the true optimum.",
            corrected=rf"{_TRUE_EQUATION} = \frac{{N\delta r\hat z}}{{L\beta {self.tex}}}",
            correction_claims=[self._true_equation()],
        )

    def light_tail(self, ledger: Ledger, label: str, equation: str) -> None:
        """τ > 1."""

        def ruin(premium: sp.Expr, mean: sp.Expr) -> sp.Expr:
            margin = premium / mean - z_bar - L / N * self.q(premium) ** tau / mean
            return sp.exp(-2 * x * margin / z_square)

        turn, cases = self._printed_optimum, self._light_cases
        formula = (
            r"\psi^*(x) = \exp\left\{-2x\left(\frac{p}{M} - \bar z - \frac{L}{N}\frac{q^\tau}{M}"
            r"\right)\Big/\overline{z^2}\right\}"
        )
        ledger.erratum(
            label,
            Claim.identity(ruin(turn, self.printed_rate(turn)), least_psi(x), cases=cases),
            follows_from=CAUSE,
            statement=formula.replace("M", "m") + r" < 1, \qquad p = \breve p, \quad q = \breve q",
            correction="This is for τ > 1. It holds with the tilted claim rate, at the solution of "
            f"the corrected {equation}.",
            corrected=formula.replace("M", r"\tilde m") + r", \qquad " + TRUE_RATE,
            correction_claims=[
                Claim.identity(ruin(best(), self.true_rate(best())), least_psi(x), cases=cases)
            ],
        )
