"""One customer's choice: pay the premium for ever, or bear the claims."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equality
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.models.portfolio.curves import curve_solution, number_solution, public
from lundberg.derivations.models.portfolio.limits import P
from lundberg.derivations.models.portfolio.markets import NOT_IN_A_PARAMETER, positives
from lundberg.derivations.parameters import Parametrised, known_sign, nonnegative
from lundberg.derivations.symbols import p, t
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError

INSURED, UNINSURED, THRESHOLD = sp.Function("V_1"), sp.Symbol("V_0"), sp.Symbol("p_0")
_SYMBOLS = ALPHA, R, D, Z_HAT, WEALTH = sp.symbols("alpha r d zhat w_0", cls=sp.Dummy)


def check_discount(interest: sp.Expr, discount: sp.Expr) -> None:
    if known_sign(discount - interest) in (0, -1):
        raise ModelError(
            f"discount must be above interest = {interest}, or no present value is finite; "
            f"got {discount}"
        )


def _present_value(flow: sp.Expr) -> sp.Expr:
    """∫ e^(−dt)·flow over t > 0, for a flow c·e^(gt) with g < d."""
    growth = sp.cancel(flow.diff(t) / flow)
    return flow.xreplace({t: sp.S.Zero}) / (D - growth)


def _wealth() -> sp.Expr:
    """The solution of w′ = p + rw."""
    return sp.exp(R * t) * (WEALTH + P / R) - P / R


@cache
def _cost_of_insuring() -> sp.Expr:
    return sp.together(_present_value(_wealth().diff(t)))


@cache
def _first_claim() -> sp.Expr:
    """M₁ = E e^(−dT₁)."""
    return _present_value(ALPHA * sp.exp(-ALPHA * t))


@cache
def _discounted_claims() -> sp.Expr:
    """M = E Σ e^(−dTᵢ), from M = M₁ + M·M₁."""
    return sp.cancel(_first_claim() / (1 - _first_claim()))


def _cost_of_not_insuring() -> sp.Expr:
    own, claim = (_cost_of_insuring().xreplace({P: 0, WEALTH: w}) for w in (WEALTH, Z_HAT))
    return own + claim * _discounted_claims()


@cache
def _threshold() -> sp.Expr:
    gap = _cost_of_not_insuring() - _cost_of_insuring()
    return sp.cancel(-gap.xreplace({P: 0}) / gap.diff(P))


def threshold(claim_rate: Any, interest: Any, discount: Any, certainty_equivalent: Any) -> sp.Expr:
    """The premium at which V₁ = V₀."""
    values = claim_rate, interest, discount, certainty_equivalent
    return _threshold().xreplace(dict(zip(_SYMBOLS, values, strict=False)))


class Customer(Parametrised):
    """A customer who earns `interest` on savings, discounts at a higher rate, and counts each
    claim at its `certainty_equivalent`.

    Money that is spent is valued by what it would have earned. As in the paper, V₁ counts the
    premiums as well as their interest, while V₀ counts only the interest on a claim.

    >>> customer = Customer(0.1, interest=0.04, discount=0.05, certainty_equivalent=4)
    >>> customer.cost_of_insuring().expr, customer.cost_of_not_insuring().expr
    (100*p, 32)
    >>> customer.threshold().expr
    8/25
    """

    claim_rate: sp.Expr
    interest: sp.Expr
    discount: sp.Expr
    certainty_equivalent: sp.Expr
    wealth: sp.Expr

    def __init__(
        self,
        claim_rate: Any,
        *,
        interest: Any,
        discount: Any,
        certainty_equivalent: Any,
        wealth: Any = 0,
    ) -> None:
        given = positives(
            claim_rate=claim_rate,
            interest=interest,
            discount=discount,
            certainty_equivalent=certainty_equivalent,
        )
        self._hold(**given, wealth=nonnegative(wealth, "wealth", NOT_IN_A_PARAMETER))
        check_discount(self.interest, self.discount)

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*self._arguments.values(), self.discount - self.interest]

    def _own(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(dict(zip(_SYMBOLS, self._arguments.values(), strict=True)))

    def _formula(self, method: str, heading: Heading, derive: Callable[[], Solution]) -> Formula:
        return Formula(Request(self, method), heading, derive)

    def _insuring_steps(self) -> list[Step]:
        return [
            step("Invest the premiums: w' = p + rw.", sp.Symbol("w_t"), self._own(_wealth())),
            step("Discount the growth of w at d.", INSURED(P), self._own(_cost_of_insuring())),
        ]

    def _bearing_steps(self) -> list[Step]:
        return [
            step(
                "Discount the time of the first claim.", sp.Symbol("M_1"), self._own(_first_claim())
            ),
            step(
                "Sum over all claims: M = M₁ + M·M₁.",
                sp.Symbol("M"),
                self._own(_discounted_claims()),
            ),
            step(
                "Each claim forgoes the interest on its certainty equivalent.",
                UNINSURED,
                self._own(_cost_of_not_insuring()),
            ),
        ]

    def _integrated(self, flow: sp.Expr) -> sp.Expr:
        return Quadrature(self._own(sp.exp(-D * t) * flow), (t, 0, sp.oo))

    def _insuring_by_quadrature(self, premium: sp.Expr) -> sp.Expr:
        """Each deposit counts once, and its interest from then on."""
        return self._integrated(premium + R * WEALTH + (R * WEALTH + premium) * (sp.exp(R * t) - 1))

    def _bearing_by_quadrature(self) -> sp.Expr:
        """By Campbell's formula, the claims so far would have grown to αẑ·(e^(rt) − 1)/r."""
        return self._integrated(R * WEALTH * sp.exp(R * t) + ALPHA * Z_HAT * (sp.exp(R * t) - 1))

    def cost_of_insuring(self) -> Formula:
        """V₁(p) = (r·w₀ + p)/(d − r), as a formula in `lb.p`."""

        def derive() -> Solution:
            return curve_solution(
                self._own(_cost_of_insuring()),
                self._insuring_steps,
                lambda: ((), float(self._own(_threshold()))),
                self._insuring_by_quadrature,
            )

        return self._formula(
            "cost_of_insuring", Heading("cost of insuring", INSURED(p), (p,)), derive
        )

    def cost_of_not_insuring(self) -> Formula:
        """V₀ = r·(w₀ + ẑα/d)/(d − r)."""

        def derive() -> Solution:
            return number_solution(
                self._own(_cost_of_not_insuring()),
                lambda: public(self._bearing_steps()),
                lambda cost: {
                    "equation": lambda: [Equality({}, cost, self._bearing_by_quadrature())]
                },
            )

        heading = Heading("cost of not insuring", UNINSURED, ())
        return self._formula("cost_of_not_insuring", heading, derive)

    def threshold(self) -> Formula:
        """The premium r·α·ẑ/d below which the customer insures."""

        def indifference(premium: sp.Expr) -> list[Equality]:
            costs = self._insuring_by_quadrature(premium), self._bearing_by_quadrature()
            return [Equality({}, *costs)]

        def derive() -> Solution:
            value = self._own(_threshold())
            last = step("V₁ rises in p: solve V₁ = V₀.", THRESHOLD, value)
            return number_solution(
                value,
                lambda: public([*self._insuring_steps(), *self._bearing_steps(), last]),
                lambda premium: {"equation": lambda: indifference(premium)},
            )

        return self._formula("threshold", Heading("highest premium", THRESHOLD, ()), derive)
