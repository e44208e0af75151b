"""The statements that Section 8 repeats from Section 6, with d = 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.models.portfolio.signs import zero_between
from lundberg.derivations.papers.asmussen.notation import (
    ARRIVALS,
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
    ratio,
    simulated,
    slope,
    tau,
    x,
    z_bar,
    z_hat,
    z_square,
)
from lundberg.derivations.papers.statements import Paper, Part, Statement, defined, equal, holds
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import (
    Factors,
    Over,
    Terms,
    evaluated_as,
    meaning,
    named,
    spelt_out,
)

CAUSE = "Section 6, α(p)"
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
        return named("q", 1 + premium / self.unit)

    def printed_rate(self, premium: sp.Expr = p) -> sp.Expr:
        """The paper's m."""
        return named("m", Terms(1 / beta, tau * premium * self.discount / (delta * r * z_hat)))

    def true_rate(self, premium: sp.Expr = p) -> sp.Expr:
        q = self.q(premium)
        return named(r"\tilde{m}", Factors(1 / beta, 1 + tau * (q - 1) / q))

    @property
    def at_premiums(self) -> list[Case]:
        return [self.case({p: 1}), self.case(UNEVEN | {tau: "3/4", p: "2.3"})]

    @property
    def size(self) -> sp.Expr:
        return Over(N, meaning(self.q()) ** tau)

    def size_parts(self) -> list[Part]:
        there = self.at_premiums[0]
        return [
            equal(n(p), self.size, cases=self.at_premiums),
            Claim.simulated(self.size, simulated(self.kind, there, "size"), cases=[there]),
        ]

    def simulated_rate(self, mean: sp.Expr) -> Claim:
        there = self.at_premiums[0]
        return Claim.simulated(mean, simulated(self.kind, there, "claim_rate"), cases=[there])

    def arrivals(self, ledger: Paper, label: str, *before: Part, note: str = "") -> None:
        printed = Factors(self.size, meaning(self.printed_rate()))
        ledger.erratum(
            label,
            *before,
            equal(ARRIVALS, printed, cases=self.at_premiums),
            follows_from=CAUSE,
            correction="The size stands, and the claim rate of a customer is the tilted one.",
            repair=[
                equal(ARRIVALS, N * self.q() ** -tau * self.true_rate(), cases=self.at_premiums),
                defined(self.true_rate()),
                self.simulated_rate(self.true_rate()),
            ],
            note=note,
        )

    def heavy_tail(self, ledger: Paper, label: str, first: str | None = None) -> None:
        """τ < 1. `first` is the label of the statement that this one repeats."""
        steep, d_ = tau * self.discount / (delta * r * z_hat), self.tex
        steep_tex = rf"\tau {d_}\bar z/\delta r\hat z"
        exponent = Factors(1 / steep, 1 - steep * z_bar)
        cases = [self.case({tau: _HALF, x: _HALF}), self.case({tau: _HALF, delta: "1/20", x: 2})]
        printed = sp.exp(-Factors(2 * x, exponent))
        formula = ledger.display(Statement((least_psi(x), printed)))
        ledger.erratum(
            label,
            Claim.identity(
                sp.exp(-2 * x * sp.Max(spelt_out(exponent), 0)), least_psi(x), cases=cases
            ),
            follows_from=CAUSE,
            statement=quoted(
                rf"If $\tau < 1$ [and] ${steep_tex} < 1$, then [...] the ruin probability",
                rf"$\psi(x)$ [is] minimized, with ${formula} < 1$.",
                rf"If ${steep_tex} > 1$, then $\mu(p)/\sigma^2(p)$ is negative for all $p$",
                r"and hence $\psi(x) = 1$.",
            ),
            correction="The claim rate of a customer stays bounded, so the ratio of drift to "
            "variance rises without bound in both cases.",
            repair=[
                r"\text{For } \tau < 1",
                Statement((best(), sp.oo), (Claim.identity(0, 1 / best(), cases=cases),)),
                equal(named(r"\inf_p \psi(x)", least_psi(x)), 0, cases=cases),
                Claim.holds(psi(10**9, x) < sp.Rational(1, 10**100), cases=cases),
            ],
        )
        size, mean = N / self.q() ** tau, self.printed_rate()
        own = sp.exp(-2 * x * lim((size * (p - mean * z_bar) - L) / (size * mean * z_square)))
        own = evaluated_as(least_psi(x), own)
        ledger.erratum(
            f"{label}, second moment",
            equal(own, printed, cases=cases[:1]),
            kind=None if first else "misprint",
            follows_from=first and f"{first}, second moment",
            correction="Even from the paper's own drift and variance, the exponent lacks the "
            "division by the second moment of a claim.",
            repair=[equal(own, sp.exp(-Factors(2 * x / z_square, exponent)), cases=cases[:1])],
            note="This entry alone takes the printed claim rate as given.",
        )
        self._monotonicity(ledger, f"{label}, monotonicity")

    def _monotonicity(self, ledger: Paper, label: str) -> None:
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
            repair=[
                holds(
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
        return _ZERO(spelt_out(right - self.q() ** tau + self.q() ** (tau - 1)))

    def optimum(self, ledger: Paper, label: str, equation: str) -> None:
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
            repair=self._true_equation().claims,
        )

    def _true_side(self, premium: sp.Expr) -> sp.Expr:
        q = self.q(premium)
        return tau * (tau + 1) * q**tau * (q - 1) / (q**2 + tau * (q - 1) ** 2)

    def _true_equation(self) -> Statement:
        right = N * self.unit / L
        return equal(self._true_side(best()), right, against=right, cases=self._light_cases)

    def equation(self, ledger: Paper, label: str) -> None:
        q, right = self.q(best()), N * self.unit / (L * tau * (tau - 1))
        ledger.erratum(
            label,
            equal(q**tau - q ** (tau - 1), right, against=right, cases=self._light_cases),
            follows_from=CAUSE,
            correction="With the tilted claim rate, the optimum solves another equation. The "
            "witness shows the two printed sides at the true optimum.",
            repair=[self._true_equation()],
        )

    def scaled_ratio(self, mean: sp.Expr, premium: sp.Expr = p) -> sp.Expr:
        """The second moment times μ/σ², with `mean` for the claim rate of a customer."""
        return Terms(
            named("p", premium) / mean, -z_bar, -Factors(L / N, self.q(premium) ** tau / mean)
        )

    def light_tail(self, ledger: Paper, label: str, equation: str) -> None:
        """τ > 1."""

        def ruin(premium: sp.Expr, mean: sp.Expr) -> Statement:
            exponent = Factors(2 * x / z_square, self.scaled_ratio(mean, premium))
            return equal(least_psi(x), sp.exp(-exponent), cases=self._light_cases)

        turn = self._printed_optimum
        ledger.erratum(
            label,
            ruin(turn, self.printed_rate(turn)),
            r"\text{for } \tau > 1, \text{ with } p = \breve p \text{ and } q = \breve q",
            follows_from=CAUSE,
            correction="It holds with the tilted claim rate, at the solution of "
            f"the corrected {equation}.",
            repair=[ruin(best(), self.true_rate(best())), defined(self.true_rate())],
        )
