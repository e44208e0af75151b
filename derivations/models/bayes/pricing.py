"""The premiums of Section 3 of the paper, each as the solution of its own equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from lundberg.derivations.checks.equation import Equality
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.bayes.cross_checks import agrees, as_float, average, average_ruin
from lundberg.derivations.models.bayes.functions import (
    MAX_PHASES,
    RATE,
    AdaptiveRuin,
    RuinBeforeSwitch,
    over_prior,
)
from lundberg.derivations.models.bayes.mixed import (
    MEANINGS,
    classical_ruin,
    has_closed_form,
    mixed_ruin,
)
from lundberg.derivations.models.bayes.threshold import BadRisk
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.symbols import t
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.roots import exact_root, rough_value
from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.constants import Constant

Outcome = list[Equality] | Verdict

C = sp.Dummy("c", positive=True)
ZERO = sp.S.Zero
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

    def _meeting_target(self, name: str, ruin: sp.Expr, low: sp.Expr) -> sp.Expr:
        """The premium at which `ruin`, falling in C from `low` on, is the target."""
        return Constant(name, exact_root(sp.log(ruin / self.target), C, low, guess=2 * low))

    def _number(
        self,
        value: sp.Expr,
        steps: Callable[[], list[Step]],
        check: Callable[[sp.Expr], Outcome],
        legend: str = "",
    ) -> Solution:
        return Solution(
            expr=lambda: value,
            form=lambda: ExpressionForm(value),
            steps=steps,
            defining=lambda candidate, fixed: {"equation": partial(check, candidate)},
            is_costly=value.has(Constant) and not self._is_cheap(value),
            meanings=lambda: {**MEANINGS, "amplitudes": legend or MEANINGS["amplitudes"]},
        )

    def _is_cheap(self, value: sp.Expr) -> bool:
        """Whether it is Strategy 2's premium, and needs no quadrature."""
        return str(value) == "c_b,0" and has_closed_form(self.phases, self.prior)

    @property
    def _classical_ruin(self) -> sp.Expr:
        return classical_ruin(self.phases, self.surplus, C, self.assumed_rate)

    @cached_property
    def lower_premium(self) -> sp.Expr:
        """c₀. With w = λu/c, the equation for exponential claims is w·eʷ = βu·ψ₀·e^(βu)."""
        rate, beta, u = self.assumed_rate, self.phases.rate, self.surplus
        if len(self.phases.weights) > 1:
            return self._meeting_target("c_0", self._classical_ruin, rate * self.claims.mean)
        if u == 0:
            return rate / (beta * self.target)
        return rate * u / sp.LambertW(beta * u * self.target * sp.exp(beta * u))

    def classical(self) -> Solution:
        def steps() -> list[Step]:
            w, size = sp.Symbol("w"), self.phases.rate * self.surplus
            lambert = step(
                "Put w = λu/c. The right side is positive, so W has one real value.",
                w * sp.exp(w),
                size * self.target * sp.exp(size),
            )
            return [
                step("ψ falls in c, so set it to the target.", self._classical_ruin, self.target),
                *[lambert] * self.lower_premium.has(sp.LambertW),
                step("Solve for c.", sp.Symbol("c_0"), self.lower_premium),
            ]

        def check(c: sp.Expr) -> list[Equality]:
            rate = Constant("c", c)
            model = CramerLundberg(self.claims, arrival_rate=self.assumed_rate, premium_rate=rate)
            return [
                Equality({}, model.ruin_probability()._form.exact((self.surplus,)), self.target)
            ]

        legend = r"c_0 \text{ is the premium at which } \psi_{cl} \text{ is the target:}"
        return self._number(self.lower_premium, steps, check, legend)

    def mixed_ruin(self, c: sp.Expr) -> sp.Expr:
        return mixed_ruin(self.claims, self.prior, self.surplus, c, self.notation)

    @cached_property
    def mixed_premium(self) -> sp.Expr:
        """The premium of Strategy 2."""
        low = self.prior.mean * self.claims.mean
        while rough_value(self.mixed_ruin(low)) <= self.target:
            low /= 2
        return self._meeting_target("c_b,0", self.mixed_ruin(C), low)

    def _meets_target(self, rates: list[sp.Expr], times: list[sp.Expr]) -> Verdict:
        numbers = [*map(as_float, rates)], [*map(as_float, times)]
        ruin = average_ruin(self.claims, self.prior, as_float(self.surplus), *numbers)
        return agrees({"c": numbers[0][0]}, self.target, ruin)

    def bayesian(self) -> Solution:
        return self._number(
            self.mixed_premium,
            lambda: [
                step(
                    "Average ψ over the prior, and set it to the target.",
                    self.mixed_ruin(C),
                    self.target,
                ),
                step("The left side falls in c: solve.", sp.Symbol("c_b,0"), self.mixed_premium),
            ],
            lambda c: self._meets_target([c], []),
            r"c_{b,0} \text{ is the premium at which } \psi_b \text{ is the target:}",
        )

    @cached_property
    def _named_lower(self) -> sp.Expr:
        c = self.lower_premium
        return c if c.is_Atom else Constant("c_0", c)

    @cached_property
    def _bad_risk(self) -> BadRisk:
        rates = self.assumed_rate, self._named_lower
        return BadRisk(self.claims, self.prior, *rates, self.counts_no_drop, self.notation)

    def _posterior_step(self) -> Step:
        reason = "Bayes' rule, with S the chance that the first drop comes, and later than t."
        return step(reason, sp.Function("P")(t), self._bad_risk.expr)

    def posterior(self) -> Solution:
        risk = self._bad_risk

        def cell(key: tuple[int, ...]) -> Form:
            return ExpressionForm(
                (risk.expr, risk.limit, risk.expr.xreplace({t: ZERO}))[key[0]], [t]
            )

        def check(candidate: sp.Expr) -> Verdict:
            times = (sp.Rational(f"{k * risk.time_unit:.3g}") for k in (1, 9))
            return combined(risk.check(float(a), value_at(candidate, {t: a})) for a in times)

        return Solution(
            expr=lambda: risk.expr,
            form=lambda: CellForm([[ZERO]], cell),
            steps=lambda: [self._posterior_step()],
            defining=lambda candidate, fixed: {"inversion": lambda: check(candidate)},
            scales=lambda: Scales((), risk.time_unit, 4 * risk.time_unit),
            meanings=lambda: MEANINGS,
        )

    @cached_property
    def time(self) -> sp.Expr:
        """x₁."""
        if self.threshold is not None:
            return self.threshold
        if self.error is None:
            raise ModelError("the adaptive strategy needs one of threshold and error")
        time = self._bad_risk.first_below(self.error)
        return Constant("x_1", time) if time != 0 else time

    def waiting(self) -> Solution:
        name, error = sp.Symbol("x_1"), self.error

        def steps() -> list[Step]:
            if error is None:
                return [step("It is given.", name, self.time)]
            reason = f"Take the least t with P(t) ≤ {error}."
            return [self._posterior_step(), step(reason, name, self.time)]

        def check(time: sp.Expr) -> Outcome:
            if error is None or self.time == 0:
                return [Equality({}, time, self.time)]
            return self._bad_risk.check(as_float(time), error)

        return self._number(self.time, steps, check)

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
        """c₁."""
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
        return self._meeting_target("c_1", self._adaptive_ruin, lower)

    def adaptive(self) -> Solution:
        value, name = self.higher_premium, sp.Symbol("c_1")

        def steps() -> list[Step]:
            if value == self.lower_premium:
                return [step("The classical premium meets the target on average.", name, value)]
            reason = "Average ψ of the two-rate policy over the prior, and set it to the target."
            return [
                step(reason, self._adaptive_ruin, self.target),
                step("The left side falls in the higher rate c: solve.", name, value),
            ]

        def check(c: sp.Expr) -> Outcome:
            if value == self.lower_premium:
                return [Equality({}, c, value)]
            return self._meets_target([c, self.lower_premium], [self.time])

        legend = (
            r"c_1 \text{ is the higher rate at which the mean of } \psi_2 \text{ is the target:}"
        )
        return self._number(value, steps, check, legend)

    @cached_property
    def mean_bound(self) -> sp.Expr:
        """c̄."""
        lower = self._named_lower
        ever = mixed_ruin(self.claims, self.prior, ZERO, lower, self.notation)
        return lower + (self.higher_premium - lower) * Constant("P", ever)

    def bound(self) -> Solution:
        def check(bound: sp.Expr) -> Verdict:
            lower, higher = as_float(self.lower_premium), as_float(self.higher_premium)
            edge = lower / float(self.claims.mean)
            ever = average(lambda rate: min(rate / edge, 1), self.prior, [0, edge, float("inf")])
            return agrees({}, bound, lower + (higher - lower) * ever)

        reason = (
            "With no drop the rate stays c₀, and after one it is at most c₁. A drop comes with the "
            "chance P = E min(Λμ/c₀, 1)."
        )
        return self._number(
            self.mean_bound, lambda: [step(reason, sp.Symbol("cbar"), self.mean_bound)], check
        )
