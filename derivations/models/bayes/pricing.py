"""The premiums of the three strategies. Each is the root c of "a ruin probability = the target".

The steps show that equation and test it at the root. The root is then tested by a second route, in
the models themselves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.formula.step_checks import Working, all_of, worked_solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.bayes.bad_risk import THRESHOLD, BadRisk
from lundberg.derivations.models.bayes.functions import (
    MAX_PHASES,
    RATE,
    AdaptiveRuin,
    RuinBeforeSwitch,
    over_prior,
)
from lundberg.derivations.models.bayes.mixed import (
    CHECKED_DIGITS,
    MEANINGS,
    agrees,
    average_ruin,
    classical_ruin,
    has_closed_form,
    mixed_ruin,
)
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.parameters import with_values
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.root_finding import exact_root, rough_value
from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point, substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import without_floats

C = sp.Dummy("c", positive=True)
ZERO = sp.S.Zero
LOWER, MIXED, HIGHER, BOUND = map(sp.Symbol, ("c_0", "c_b,0", "c_1", "cbar"))
# Rates up to this multiple of c₀ are tried before asking whether any rate is enough.
_PLAUSIBLE_RISE = 4


@dataclass(frozen=True)
class Pricing:
    """The arguments of `PremiumStrategies`."""

    claims: RationalLaw
    prior: Law
    surplus: sp.Expr
    target: sp.Expr
    assumed_rate: sp.Expr
    threshold: sp.Expr | None
    error: sp.Expr | None
    counts_no_drop: bool
    notation: Notation = field(default_factory=Notation)

    @cached_property
    def phases(self) -> Phases:
        return Phases.of(self.claims)

    def _meeting_target(self, name: sp.Symbol, ruin: sp.Expr, low: sp.Expr) -> sp.Expr:
        """The premium at which `ruin`, falling in C from `low` on, is the target."""
        return Constant(name.name, exact_root(sp.log(ruin / self.target), C, low, guess=2 * low))

    def _set_to_target(self, reason: str, ruin: sp.Expr, root: sp.Expr) -> Working:
        work = Working(digits=CHECKED_DIGITS) if ruin.has(sp.Integral) else Working()
        work.let(C, root)
        work.claim(reason, ruin, self.target)
        return work

    def _check_on_average(
        self, lower: list[sp.Expr], times: list[sp.Expr], may_be_less: bool, equation: sp.Eq
    ) -> Verdict:
        """The claimed premium, above any `lower` one, meets the target on average."""
        premiums = [without_floats(equation.rhs), *lower]
        ruin = average_ruin(self.claims, self.prior, self.surplus, premiums, times)
        ruin = ruin.max(float(self.target)) if may_be_less else ruin

        def derived() -> sp.Expr:
            return substituted(
                self._adaptive_ruin if lower else self.mixed_ruin(C), {C: premiums[0]}
            )

        return agrees({"c": float(premiums[0])}, self.target, ruin, derived)

    @property
    def _classical_ruin(self) -> sp.Expr:
        return classical_ruin(self.phases, self.surplus, C, self.assumed_rate)

    @cached_property
    def lower_premium(self) -> sp.Expr:
        """c₀. With w = λu/c, the equation for exponential claims is w·eʷ = βu·ψ₀·e^(βu)."""
        rate, beta, u = self.assumed_rate, self.phases.rate, self.surplus
        if len(self.phases.weights) > 1:
            return self._meeting_target(LOWER, self._classical_ruin, rate * self.claims.mean)
        if u == 0:
            return rate / (beta * self.target)
        return rate * u / sp.LambertW(beta * u * self.target * sp.exp(beta * u))

    def classical(self) -> Solution:
        value = self.lower_premium

        def working() -> Working:
            reason = "The classical ψ falls in c, so set it to the target."
            work = self._set_to_target(reason, self._classical_ruin, value)
            if value.has(sp.LambertW):
                w, size = sp.Dummy("w"), self.phases.rate * self.surplus
                work.define("Substitute.", w, self.assumed_rate * self.surplus / C)
                reason = "The right side is positive, so Lambert's W has one real value."
                work.claim(reason, w * sp.exp(w), size * self.target * sp.exp(size))
            check = work.known.with_numbers(self._check_classical)
            return work.conclude("Solve for c.", LOWER, value, {"equation": check})

        legend = r"c_0 \text{ is the premium at which } \psi_{cl} \text{ is the target:}"
        return _number(value, working, legend)

    def _check_classical(self, values: Point, equation: sp.Eq) -> Verdict:
        arguments = self.claims, self.assumed_rate, self.surplus, self.target
        claims, rate, surplus, target = with_values(arguments, values)
        model = CramerLundberg(claims, arrival_rate=rate, premium_rate=Constant("c", equation.rhs))
        ruin = model.ruin_probability()._form.exact((surplus,))
        return check_equalities([Equality({}, ruin, target)])

    def mixed_ruin(self, c: sp.Expr) -> sp.Expr:
        return mixed_ruin(self.claims, self.prior, self.surplus, c, self.notation)

    @cached_property
    def mixed_premium(self) -> sp.Expr:
        """The premium of Strategy 2."""
        low = self.prior.mean * self.claims.mean
        while rough_value(self.mixed_ruin(low)) <= self.target:
            low /= 2
        return self._meeting_target(MIXED, self.mixed_ruin(C), low)

    def bayesian(self) -> Solution:
        value = self.mixed_premium

        def working() -> Working:
            reason = "Average ψ over the prior, and set it to the target."
            work = self._set_to_target(reason, self.mixed_ruin(C), value)
            relations = {"equation": partial(self._check_on_average, [], [], False)}
            return work.conclude("The left side falls in c: solve.", MIXED, value, relations)

        legend = r"c_{b,0} \text{ is the premium at which } \psi_b \text{ is the target:}"
        return _number(value, working, legend, is_cheap=has_closed_form(self.phases, self.prior))

    @cached_property
    def _named_lower(self) -> sp.Expr:
        c = self.lower_premium
        return c if c.is_Atom else Constant("c_0", c)

    @cached_property
    def bad_risk(self) -> BadRisk:
        rates = self.assumed_rate, self._named_lower
        return BadRisk(self.claims, self.prior, *rates, self.counts_no_drop, self.notation)

    @cached_property
    def time(self) -> sp.Expr:
        """x₁, the time within which a drop counts as early."""
        if self.threshold is not None:
            return self.threshold
        if self.error is None:
            raise ModelError("the adaptive strategy needs one of threshold and error")
        return self.bad_risk.first_below(self.error)

    def waiting(self) -> Solution:
        def working() -> Working:
            if self.error is not None:
                return self.bad_risk.to_the_threshold(self.error, self.time)
            work = Working()
            relations = {"equation": work.known.solves(sp.Eq(THRESHOLD, self.threshold))}
            return work.conclude("It is given.", THRESHOLD, self.time, relations)

        return _number(self.time, working)

    def _edges(self, *premiums: sp.Expr) -> list[sp.Expr]:
        return [ZERO, *(c / self.claims.mean for c in (self._named_lower, *premiums))]

    @cached_property
    def _adaptive_ruin(self) -> sp.Expr:
        """E ψ₂ for the higher rate C. From Λ = C/μ on, ruin is certain."""
        policy = self._named_lower, self.time, *self.phases.arguments
        ruin, edges = AdaptiveRuin(self.surplus, C, RATE, *policy), self._edges(C)
        certain = self.prior._written(self.notation, edges[-1], is_tail=True)
        return over_prior(ruin, self.prior, self.notation, *edges) + certain

    @cached_property
    def higher_premium(self) -> sp.Expr:
        """c₁, the rate that the adaptive policy charges after an early drop."""
        lower, time = self._named_lower, self.time
        if (phases := float(self.phases.rate * lower * time)) > MAX_PHASES:
            raise ModelError(
                f"threshold is too long for this premium: βc₀ times it is {phases:.4g}, and the "
                f"limit is {MAX_PHASES}"
            )
        if rough_value(self.mixed_ruin(lower)) <= self.target:
            return self.lower_premium
        plausible = substituted(self._adaptive_ruin, {C: _PLAUSIBLE_RISE * lower})
        if rough_value(plausible) >= self.target:
            ruin = RuinBeforeSwitch(self.surplus, RATE, lower, time, *self.phases.arguments)
            least = rough_value(over_prior(ruin, self.prior, self.notation, *self._edges(), sp.oo))
            if least >= self.target:
                raise NoSolutionError(
                    f"no higher rate reaches target = {float(self.target):g} with the threshold "
                    f"{float(time):g}: the ruin probability never falls below {least:.6g}"
                )
        return self._meeting_target(HIGHER, self._adaptive_ruin, lower)

    def adaptive(self) -> Solution:
        value, lower = self.higher_premium, self.lower_premium

        def working() -> Working:
            if value == lower:
                work, reason = Working(), "The classical premium meets the target on average."
                is_enough = partial(self._check_on_average, [], [], True)
                check = all_of(work.known.solves(sp.Eq(HIGHER, lower)), is_enough)
            else:
                reason = (
                    "Average ψ of the two-rate policy over the prior, and set it to the target."
                )
                work = self._set_to_target(reason, self._adaptive_ruin, value)
                reason = "The left side falls in the higher rate c: solve."
                check = partial(self._check_on_average, [lower], [self.time], False)
            return work.conclude(reason, HIGHER, value, {"equation": check})

        legend = (
            r"c_1 \text{ is the higher rate at which the mean of } \psi_2 \text{ is the target:}"
        )
        return _number(value, working, legend)

    @cached_property
    def _drop_chance(self) -> sp.Expr:
        """A drop below the start is ruin from the surplus 0."""
        ruin = mixed_ruin(self.claims, self.prior, ZERO, self._named_lower, self.notation)
        return Constant("P", ruin)

    @cached_property
    def mean_bound(self) -> sp.Expr:
        """c̄, which bounds the mean premium rate of the adaptive policy."""
        return self._named_lower + (self.higher_premium - self._named_lower) * self._drop_chance

    def bound(self) -> Solution:
        def working() -> Working:
            work, lower = Working(digits=CHECKED_DIGITS), self._named_lower
            drop = sp.Min(RATE * self.claims.mean / lower, 1)
            ever = over_prior(drop, self.prior, self.notation, ZERO, sp.oo)
            work.claim("The chance that a drop ever comes.", self._drop_chance, ever)
            work.let(BOUND, lower * (1 - ever) + self.higher_premium * ever)
            reason = "With no drop the rate stays c₀, and after one it is at most c₁."
            return work.conclude(reason, BOUND, self.mean_bound, {"equation": work.known.holds})

        return _number(self.mean_bound, working)


def _number(
    value: sp.Expr,
    working: Callable[[], Working],
    legend: str = MEANINGS["amplitudes"],
    is_cheap: bool = False,
) -> Solution:
    """A named constant is taken to need a quadrature for each digit, unless it `is_cheap`."""
    return worked_solution(
        value,
        working,
        form=lambda: ExpressionForm(value),
        is_costly=value.has(Constant) and not is_cheap,
        meanings=lambda: {**MEANINGS, "amplitudes": legend},
    )
