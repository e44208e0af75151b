"""The surplus equation with a diffusion, an income, a barrier or injections, for any law of claims:

    D(u)·m″ + p(u)·m′ = (λ + δ)·m − λ·∫₀ᵘ m(u − x) dF(x) − λ·ω(u) − r(u),    D = σ²/2.

Where D, p and r are constant, its transform is κ(z)·m̂ = (Dz + p)·m(0) + D·m′(0) − ĝ(z), with the
forcing g = λω + r. That m̂ has no pole at the largest root ρ of κ fixes the one unknown starting
value. See Dufresne and Gerber, "Risk theory for the compound Poisson process that is perturbed by
diffusion".
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from lundberg.derivations.formula.derivation import Step, given
from lundberg.derivations.methods.dynamics import (
    ONE,
    ZERO,
    Payoff,
    State,
    first_branch,
    last_branch,
)
from lundberg.derivations.methods.surplus_equation import LAW, SurplusEquation
from lundberg.derivations.methods.volterra.classical_transform import (
    inverse_of,
    largest_root,
    omega_transform,
)
from lundberg.derivations.penalty import Y
from lundberg.derivations.symbols import u, z
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.symbolic.linear.system import derivative_at
from lundberg.symbolic.numbers.branches import substituted

DIFFUSION, INCOME = sp.Function("D"), sp.Function("r")


@dataclass(eq=False)
class PayoffEquation(SurplusEquation):
    """The further fields are those of a `Payoff`. At a barrier, `top_value` is the slope."""

    variance: sp.Expr = ZERO
    creeping: sp.Expr = ZERO
    income: sp.Expr = ZERO
    is_barrier: bool = False
    is_injected: bool = False

    @staticmethod
    def of(state: State, payoff: Payoff) -> PayoffEquation:
        return PayoffEquation(
            state.claims,
            state.arrival_rate,
            state.premium,
            payoff.discount,
            Y if payoff.is_injected else payoff.penalty,
            payoff.level,
            payoff.at_level,
            payoff.is_scale,
            variance=state.variance,
            creeping=payoff.creeping,
            income=sp.Add(*payoff.income),
            is_barrier=payoff.is_barrier,
            is_injected=payoff.is_injected,
        )

    @property
    def creeps(self) -> bool:
        return bool(first_branch(self.variance) != 0)

    @property
    def has_a_transform(self) -> bool:
        """Whether all coefficients are constant."""
        return self.is_classical and not (self.variance.has(u) or self.income.has(u))

    @property
    def has_an_inverse(self) -> bool:
        """Whether `inverse` can write the solution."""
        return self.has_a_transform and (self.ceiling == sp.oo or not self.regions)

    def spread(self, m: sp.Expr) -> sp.Expr:
        """D(u)·m″(u)."""
        factor = DIFFUSION(u) if self.variance.has(u) else self.variance / 2
        return factor * sp.Derivative(m, (u, 2))

    def stated(self, m: sp.Expr) -> sp.Eq:
        """After an injection the surplus goes on from 0."""
        flow, loss = super().stated(m).args
        again = self.arrival_rate * m.xreplace({u: 0}) * (1 - LAW(u)) if self.is_injected else 0
        income = INCOME(u) if self.income.has(u) else self.income
        return sp.Eq(self.spread(m) + flow, loss - again - income, evaluate=False)

    def conditions(self, m: sp.FunctionClass) -> list[Step]:
        """Those at 0 and at the ceiling."""
        slope, steps = derivative_at(m, 1, ZERO, u), []
        if self.is_scale or (self.creeps and not self.is_injected):
            reason = "The scale function starts from" if self.is_scale else "From 0 it creeps."
            steps.append(given(reason, m(0), self.start_value))
        if self.creeps and self.is_scale:
            steps.append(given("with the slope", slope, 2 / first_branch(self.variance)))
        if self.creeps and self.is_injected:
            steps.append(given("At 0, each unit that is lost is injected.", slope, -1))
        if self.ceiling != sp.oo:
            reason = "All above the barrier is paid out." if self.is_barrier else "At the level,"
            at_the_top = derivative_at(m, int(self.is_barrier), self.ceiling, u)
            steps.append(given(reason, at_the_top, self.top_value))
        return steps

    def stated_steps(self, m: sp.FunctionClass) -> list[Step]:
        equation, far_out, *names = super().stated_steps(m)
        own = (
            given("Half the variance of the Brownian motion.", DIFFUSION(u), self.variance / 2),
            given("The rate of the dividends.", INCOME(u), self.income),
        )
        names += [name for name in own if name.equation.rhs.has(u)]
        return [equation, *self.conditions(m), *[far_out] * self.is_open, *names]

    def reaching(self, level: sp.Expr) -> PayoffEquation:
        return replace(self.of_scale(), ceiling=level, top_value=ONE, is_scale=False)

    def of_scale(self) -> PayoffEquation:
        parts = self.claims, self.arrival_rate, self.premium_rate, self.discount
        return PayoffEquation(*parts, ZERO, is_scale=True, variance=self.variance)

    @property
    def constant(self) -> tuple[sp.Expr, str] | None:
        """Only where creeping pays as a claim does, and nothing else is paid."""
        is_alike = self.creeping == self.penalty or not self.creeps
        is_plain = is_alike and self.income == 0 and not self.is_injected and self.is_open
        return super().constant if is_plain else None

    @property
    def kappa(self) -> sp.Expr:
        return super().kappa + last_branch(self.variance) * z**2 / 2

    def _forcing_transform(self, at: sp.Expr) -> sp.Expr:
        penalties = self.arrival_rate * omega_transform(self, at) if self.regions else ZERO
        return penalties + (self.income / at if self.income != 0 else ZERO)

    @property
    def start_value(self) -> sp.Expr:
        """m(0). Unless it is stated, it needs constant coefficients and no ceiling."""
        if self.creeps and not self.is_injected:
            return self.creeping
        if self.is_scale:
            return 1 / self.premium.parts[0][2]
        rho = largest_root(self)
        if not self.is_injected:
            return self._forcing_transform(rho) / self.premium_rate
        weight = self.discount / rho if rho != 0 else self.drift
        return (self.variance / 2 + self._forcing_transform(rho)) / weight

    @property
    def transform(self) -> sp.Expr:
        """m̂(z), for constant coefficients and no ceiling."""
        if self.is_scale:
            return 1 / self.kappa
        rho, diffusion = largest_root(self), self.variance / 2
        if self.is_injected:
            start, forcing = self.start_value, self._forcing_transform(z)
            return start / z + (self.discount * start / z - diffusion - forcing) / self.kappa
        if self.level == 0 and rho == 0 and self.creeping == self.penalty:
            return self.penalty * (1 / z - self.drift / self.kappa)  # Pollaczek and Khinchine's
        gap = self._forcing_transform(rho) - self._forcing_transform(z)
        return (diffusion * self.creeping * (z - rho) + gap) / self.kappa

    def inverse(self, order: int = 0) -> sp.Expr:
        """m or a derivative by inverse transforms. Under a ceiling m is a multiple of W."""
        if self.ceiling != sp.oo:
            scale = self.of_scale()
            at_the_top = substituted(scale.inverse(int(self.is_barrier)), {u: self.ceiling})
            return self.top_value * scale.inverse(order) / at_the_top
        # Its lines are those for a penalty, but an income puts a pole at 0.
        model = self if self.regions or self.is_scale else replace(self, penalty=ONE)
        abscissa, _, frequency = inverse_of(model).args[3]
        start = self.start_value
        transform = z**order * self.transform - (z ** (order - 1) * start if order else 0)
        lines = ZERO if self.income != 0 else abscissa, sp.nan if order else start, frequency
        return Inverted(transform, z, u, lines)
