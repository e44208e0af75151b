"""One customer's choice: pay the premium for ever, or bear the claims.

The present values are worked out once, in private symbols, and each customer puts in their own.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.formula.step_checks import Definitions, Working
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.law import Law, read_law
from lundberg.derivations.models.portfolio.curves import curve_solution, number_solution
from lundberg.derivations.models.portfolio.limits import P, limit
from lundberg.derivations.models.portfolio.markets import NOT_IN_A_PARAMETER, positives
from lundberg.derivations.models.portfolio.signs import named, signs, zero_between
from lundberg.derivations.parameters import Parametrised, known_sign, nonnegative, real
from lundberg.derivations.symbols import p, t, u, x, y, z
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.branches import SWITCHES
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exponents import held
from lundberg.symbolic.numbers.tidy import tidy

INSURED, UNINSURED, THRESHOLD = sp.Function("V_1"), sp.Symbol("V_0"), sp.Symbol("p_0")
_INTEGRATE = "Carry out the integral."
CLAIMS = sp.Dummy("M")
_SYMBOLS = ALPHA, R, D, Z_HAT, WEALTH = sp.symbols("alpha r d zhat w_0", cls=sp.Dummy)


def check_discount(interest: sp.Expr, discount: sp.Expr) -> None:
    if known_sign(discount - interest) in (0, -1):
        raise ModelError(
            f"discount must be above interest = {interest}, or no present value is finite; "
            f"got {discount}"
        )


def _present_value(flow: sp.Expr) -> sp.Integral:
    return sp.Integral(sp.exp(-D * t) * flow, (t, 0, sp.oo))


def _integrated(integral: sp.Integral) -> sp.Expr:
    """For an integrand c·e^(−gt) with g > 0, it is c/g."""
    integrand = integral.function
    return integrand.xreplace({t: sp.S.Zero}) / sp.cancel(-integrand.diff(t) / integrand)


_SAVINGS = sp.exp(R * t) * (WEALTH + p / R) - p / R
_INSURING = _present_value(_SAVINGS.diff(t))
_COUNTING = _present_value(ALPHA)
_BEARING = _present_value(R * (WEALTH + CLAIMS * Z_HAT) * sp.exp(R * t))


@cache
def _costs() -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """V₁, V₀, and the premium at which they are equal."""
    insured = sp.together(_integrated(_INSURING))
    bearing = _integrated(_BEARING)  # linear in M, and written as savings plus claims
    uninsured = bearing.xreplace({CLAIMS: 0}) + bearing.diff(CLAIMS) * _integrated(_COUNTING)
    gap = uninsured - insured
    return insured, uninsured, sp.cancel(-gap.xreplace({p: 0}) / gap.diff(p))


def threshold(claim_rate: Any, interest: Any, discount: Any, certainty_equivalent: Any) -> sp.Expr:
    """The premium at which V₁ = V₀."""
    values = claim_rate, interest, discount, certainty_equivalent
    return _costs()[2].xreplace(dict(zip(_SYMBOLS, values, strict=False)))


class Customer(Parametrised):
    """A customer who chooses between paying a premium for ever and bearing their own claims.

    Claims arrive at the `claim_rate` α, and each counts as the sure loss `certainty_equivalent` ẑ.
    Savings start at `wealth` w₀ and earn `interest` r, and the future is discounted at the higher
    rate `discount` d. Money that is spent is valued by what it would have earned: V₁ counts the
    premiums as well as their interest, while V₀ counts only the interest on a claim.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Section 2.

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

    def _insuring(self, work: Working) -> Working:
        w, own = sp.Function("w"), self._own
        premium, reason = own(_costs()[2]), "Invest the premiums."
        growth = work.state(reason, w(t).diff(t), p + self.interest * w(t))
        start = work.state("The savings at the start.", w(0), self.wealth)
        known = Definitions({p: premium / 3}, [{t: k / self.interest} for k in (1, 3)])
        savings = work.claim("Solve.", w(t), own(_SAVINGS), known.solves(growth, start))
        work.define("Discount the growth w′(t) of the savings.", INSURED(p), own(_INSURING))
        check = replace(work.known, points=[{p: premium * k} for k in (0, 1, 3)]).holds
        return work.conclude(
            _INTEGRATE, INSURED(p), own(_costs()[0]), {"equation": check}, [savings]
        )

    def _bearing(self, work: Working) -> Working:
        own = self._own
        work.define(
            "The discounted number of claims, by Campbell's formula.", CLAIMS, own(_COUNTING)
        )
        count = work.claim(_INTEGRATE, CLAIMS, own(_integrated(_COUNTING)))
        reason = "Each claim forgoes the interest on its certainty equivalent."
        work.define(reason, UNINSURED, own(_BEARING))
        relations = {"equation": work.known.holds}
        return work.conclude(_INTEGRATE, UNINSURED, own(_costs()[1]), relations, [count])

    def _indifference(self) -> Working:
        work = self._bearing(self._insuring(Working()))
        equal = work.state("The customer insures up to p₀.", INSURED(THRESHOLD), UNINSURED)
        relations, value = {"equation": work.known.solves(equal)}, self._own(_costs()[2])
        return work.conclude("V₁ rises in p: solve.", THRESHOLD, value, relations, work.steps[:])

    def cost_of_insuring(self) -> Formula:
        """V₁(p) = (r·w₀ + p)/(d − r), the present value of paying p for ever, in `lb.p`."""
        cost, _, premium = map(self._own, _costs())

        def scales() -> Scales:
            return Scales((), float(premium), float(premium))

        derive = partial(curve_solution, cost, lambda: self._insuring(Working()), scales)
        heading = Heading("cost of insuring", INSURED(p), (p,))
        return Formula(Request(self, "cost_of_insuring"), heading, derive)

    def cost_of_not_insuring(self) -> Formula:
        """V₀ = r·(w₀ + ẑα/d)/(d − r), the present value of bearing the claims."""
        derive = partial(number_solution, self._own(_costs()[1]), lambda: self._bearing(Working()))
        heading = Heading("cost of not insuring", UNINSURED, ())
        return Formula(Request(self, "cost_of_not_insuring"), heading, derive)

    def threshold(self) -> Formula:
        """p₀ = r·α·ẑ/d, the premium below which the customer insures."""
        derive = partial(number_solution, self._own(_costs()[2]), self._indifference)
        return Formula(
            Request(self, "threshold"), Heading("highest premium", THRESHOLD, ()), derive
        )


def certainty_equivalent(claims: Law, cost: Any) -> sp.Expr:
    """The sure loss ẑ that a risk-averse customer finds as bad as a claim Z: φ(ẑ) = E φ(Z).

    `claims` is the law of Z, and `cost` a smooth, rising and convex φ in `lb.x`. The result is an
    exact SymPy expression, which a market takes as its `certainty_equivalent`. If E φ(Z) is
    infinite, `NoSolutionError` is raised. See Pratt, "Risk aversion in the small and in the large".

    >>> import lundberg as lb
    >>> certainty_equivalent(lb.Exponential(1), lb.x**2)
    sqrt(2)
    >>> certainty_equivalent(lb.Erlang(2, 3), sp.exp(lb.x))
    log(9/4)
    """
    claims = read_law(claims, "claims")
    phi = real(cost, "cost", (u, z, t, y)).xreplace({x: P})
    phi = held(phi, P)
    if phi.has(*SWITCHES):
        raise ModelError(f"cost must be smooth, got {brief(cost)}")
    slope, bend = (signs(phi.diff(P, k), sp.S.Zero, sp.oo).signs for k in (1, 2))
    if set(slope) != {1} or -1 in bend:
        raise ModelError(f"cost must be rising and convex in lb.x > 0, got {brief(cost)}")
    if _has_no_mean(claims, phi):
        raise NoSolutionError(
            f"the cost {brief(cost)} grows as fast as the tail of the claims falls"
        )
    return named(zero_between(_mean(claims, phi) - phi, sp.S.Zero, sp.oo), "zhat")


def _has_no_mean(claims: Law, phi: sp.Expr) -> bool:
    """By the rate of growth of φ and, where the tail is heavy, by its power."""
    growth = phi.diff(P) / (phi - limit(phi, sp.S.Zero, 1))
    rate, bound = limit(growth, sp.oo), claims._exponential_bound
    if bound == 0 and rate == 0:
        order = claims._moment_bound
        return order != sp.oo and sign(order - limit(P * growth, sp.oo)) <= 0
    return bound != sp.oo and sign(bound - rate) <= 0


def _mean(claims: Law, phi: sp.Expr) -> sp.Expr:
    """E φ(Z): by E Zᵏ·e^(rZ) = (−1)ᵏ·T⁽ᵏ⁾(−r) for an exponential polynomial, else by quadrature."""
    if phi.is_polynomial(P):
        return tidy(sp.Add(*(a * claims.moment(k) for (k,), a in sp.Poly(phi, P).terms())))
    if isinstance(claims, AtomicLaw):
        return sp.Add(*(w * phi.xreplace({P: size}) for size, w in claims._sample.exact_atoms))
    with suppress(ModelError):
        if isinstance(claims, ComposedLaw):  # the transforms of its pieces may be 0/0 at a rate
            raise ModelError
        terms = (
            a * (-1) ** k * claims.transform.diff(z, k).xreplace({z: -rate})
            for rate, row in read_exppoly(phi, P).terms.items()
            for k, a in enumerate(row)
        )
        return tidy(sp.Add(*terms))
    mean = claims._mean_of(phi.xreplace({P: x}), x)
    if mean.free_symbols:
        raise ModelError(f"the mean of the cost {brief(phi)} has no closed form: give it numbers")
    return Constant("E_phi", mean)
