"""Poisson arrivals, and a premium rate c(u) that depends on the surplus alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import given
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.dynamics import Dynamics, Payoff, State
from lundberg.derivations.methods.lundberg_equation import Process
from lundberg.derivations.methods.payoff_equation import PayoffEquation
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.surplus_solution import solve
from lundberg.derivations.methods.volterra.classical_transform import decay_rate, roots_legend
from lundberg.derivations.methods.volterra.general_solver import deficit_quantile
from lundberg.derivations.models import step_premium
from lundberg.derivations.models.jump_diffusion import (
    MOST_HEAVY_CLAIMS,
    JumpDiffusionModel,
    one_for_each,
)
from lundberg.derivations.quantities.adjustment import Adjustment, mean_of
from lundberg.derivations.quantities.first_passage import checked_maximum
from lundberg.derivations.quantities.ruin import DeficitTail, Expectation, RuinModel
from lundberg.derivations.simulation.claim_paths import LayerSimulator
from lundberg.derivations.simulation.monte_carlo import Run, Simulator
from lundberg.derivations.simulation.payoff_paths import Strategy
from lundberg.derivations.simulation.rare_events import LadderSumSimulator, TiltedSimulator
from lundberg.derivations.simulation.ruin_bounds import is_heavy
from lundberg.derivations.symbols import u, z
from lundberg.numeric.root_finding import float_root
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.transforms.implicit import right_root

# The default of `max_claims` for each method.
_METHODS = {"crude": 20_000, "importance": 200_000, "asmussen-kroese": 200_000}
# The quantities that have no formula here under a volatility, and what to do instead.
_BY_A_PENALTY = "gerber_shiu takes a condition such as (lb.x > 1) & (lb.y > 2) as its penalty"
_NOT_WITH_VOLATILITY = {
    "joint_density": _BY_A_PENALTY,
    "joint_tail": _BY_A_PENALTY,
    "approximation": "ruin_probability() is exact, and its asymptotic() is the leading term",
}


class PoissonModel(JumpDiffusionModel):
    """A subclass supplies `_process` if its premium is a step function, and else overrides
    `_premium`, `_solve` and `_simulator`. Claims with no rational transform go to the numeric
    methods."""

    def _process(self, discount: sp.Expr = sp.S.Zero) -> Process:
        raise NotImplementedError

    @property
    def _is_rational(self) -> bool:
        return isinstance(self.claims, RationalLaw)

    @property
    def _premium(self) -> sp.Expr:
        return self._process().premium

    def _dynamics(self, **states: Any) -> Dynamics:
        variance = self._process().variance if self.volatility != 0 else sp.S.Zero
        return Dynamics((State(self.claims, self.arrival_rate, self._premium, variance),))

    def _as_classical(self, **states: Any) -> tuple[Any, sp.Expr, sp.Expr] | None:
        is_plain = self.volatility == 0 and not self._premium.has(u)
        return (self.claims, self.arrival_rate, self._premium) if is_plain else None

    def _income(self, rates: Any) -> tuple[Any, tuple[sp.Expr, ...]]:
        process = self._process()
        checked = one_for_each(rates, "rates", len(process.premium_rates), "layer")
        return checked, (process.by_layer(checked),)

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        refused = _NOT_WITH_VOLATILITY.keys() & {method, *arguments}
        for name in refused if self.volatility != 0 else ():
            raise ModelError(
                f"{name} has no formula with a volatility; {_NOT_WITH_VOLATILITY[name]}"
            )
        return super()._formula(method, heading, derive, **arguments)

    def _equation(self, discount: sp.Expr, penalty: sp.Expr, *top: sp.Expr) -> SurplusEquation:
        return SurplusEquation(
            self.claims, self.arrival_rate, self._premium, discount, penalty, *top
        )

    @property
    def _has_closed_forms(self) -> bool:
        return self._is_rational or self.claims._is_unspecified

    def _solve(self, expectation: Expectation) -> Solution:
        m, discount, penalty, level, at_level, _ = expectation
        if thinned := self._thinned:
            return thinned._after_thinning(thinned._solve(expectation))
        if self.volatility != 0 and level != 0:
            return super()._solve(expectation)
        if self._has_closed_forms and level != 0:
            return step_premium.solve(self._process(discount), expectation)
        return solve(self._equation(discount, penalty, level, at_level), m)

    @property
    def _thinned(self) -> PoissonModel | None:
        """The same process without its claims of 0, if that gives it closed forms."""
        if not (positive := self.claims._without_zeros()):
            return None
        changes = {"arrival_rate": self.arrival_rate * positive[0], "claims": positive[1]}
        return type(self)(**self._arguments | changes)

    def _after_thinning(self, solution: Solution) -> Solution:
        reason = "Leave out the claims of 0. The others arrive at a lower rate."
        first = given(reason, sp.Symbol("lambda_+"), self.arrival_rate)
        return replace(solution, steps=lambda: [first, *solution.steps()])

    def _solve_scale(self, name: sp.FunctionClass, discount: sp.Expr) -> Solution:
        if thinned := self._thinned:
            return thinned._after_thinning(thinned._solve_scale(name, discount))
        if self.volatility != 0:
            return self._solve_payoff(Payoff(discount, is_scale=True), name)
        if self._has_closed_forms:
            return step_premium.solve_scale(self._process(discount), name)
        return solve(self._equation(discount, sp.S.Zero).of_scale(), name)

    def _solve_joint(
        self, name: sp.FunctionClass, discount: sp.Expr, maximum: sp.Expr, is_tail: bool
    ) -> Solution:
        return step_premium.solve_joint(self._process(discount), name, maximum, is_tail)

    def _assumed_positive(self) -> list[sp.Expr]:
        process = self._process()
        gaps = [b - a for a, b in zip((0, *process.thresholds), process.thresholds, strict=False)]
        rates = self.arrival_rate, *process.premium_rates, *process.volatilities
        return [*self.claims._assumed_positive(), *rates, *gaps]

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool, tail: DeficitTail) -> float:
        if self.volatility != 0 and (self._is_rational or start == sp.oo):
            return super()._quantile(q, start, conditional, tail)
        if self.volatility != 0:  # each trial level takes one solve in floats
            target = float(1 - q) * (self.ruin_probability()(start) if conditional else 1.0)

            def excess(level: float) -> float:
                return float(self.deficit_tail(level)(start) - target)

            return (
                float_root(excess, guess=self.claims._length, rtol=1e-14) if excess(0) > 0 else 0.0
            )
        if self._is_rational:
            return RuinModel._quantile(self, q, start, conditional, tail)
        return deficit_quantile(self._equation(sp.S.Zero, sp.S.One), q, start, conditional)

    def _adjustment(self) -> Adjustment:
        """Far out only the top layer counts."""
        if thinned := self._thinned:
            return thinned._adjustment()
        claims, rate, process = self.claims, self.arrival_rate, self._process()
        top, definition = process.top, "Define κ, the cumulant generating function of the gain."
        if not claims._is_unspecified and is_heavy(claims):
            raise NoSolutionError(
                f"there is no adjustment coefficient: {brief(claims)} has a heavy tail, so "
                "E[e^(rX)] is infinite for every r > 0"
            )
        if claims.mean == 0 or sign(top.drift) <= 0:
            where = " in the top layer" if process.thresholds else ""
            raise NoSolutionError(
                f"there is no adjustment coefficient without claims and a positive loading{where}: "
                f"the premium rate is {top.premium_rate}, and the mean claims are "
                f"{brief(rate * claims.mean)}"
            )
        if claims._is_unspecified:
            value = right_root("R", top.kappa.xreplace({z: -z}), z)
            return Adjustment(value, definition, lambda: top.kappa)

        def kappa() -> sp.Expr:
            flow = top.variance * z**2 / 2 + top.premium_rate * z
            return flow - rate + rate * mean_of(claims, -z)

        if self._is_rational:
            value = -Notation().rate(top.largest_negative_root)
            return Adjustment(value, definition, kappa, lambda: top.kappa, process.meanings)
        equation = PayoffEquation(claims, rate, top.premium_rate, variance=top.variance)
        is_closed = not (isinstance(claims, AtomicLaw) or equation.kappa.has(sp.Integral))
        closed = (lambda: equation.kappa) if is_closed else None
        meanings = partial(roots_legend, equation)
        return Adjustment(decay_rate(equation), definition, kappa, closed, meanings)

    def _simulator(self, run: Run, maximum: float) -> Simulator:
        process = self._process()
        layers = process.premium_rates, process.thresholds
        return LayerSimulator(self.claims, self.arrival_rate, *layers, run, maximum)

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        maximum: Any = None,
        quantity: str = "ruin",
        barrier: Any = None,
        rates: Any = None,
        method: str = "crude",
        max_claims: int | None = None,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process.

        With `quantity` it is "dividends" or "injections" instead; `barrier` and `rates` are those
        of `dividends`. A `barrier` also holds the surplus down for the other two quantities.

        Only ruin up to the time `horizon`, and before the level `maximum`, counts. A path that is
        undecided after `max_claims` claims widens the interval, and an `AccuracyWarning` is given
        if such paths could move the estimate by more than its standard error.
        For a small probability at a constant premium rate, `method` may be "importance" (light
        tails) or "asmussen-kroese" (heavy tails). A seed gives the same result with any `executor`.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> low, high = model.simulate(0, paths=10_000, seed=1).interval
        >>> low < 0.5 < high
        True
        >>> f"{model.simulate(461, 2000, seed=1, method='importance').estimate:.0e}"  # e^(−u/2)/2
        '4e-101'
        """
        if not isinstance(method, str) or method not in _METHODS:
            raise ModelError(f"method must be one of {', '.join(_METHODS)}; got {brief(method)}")
        ceiling = checked_maximum(maximum)
        limit = _METHODS[method] if max_claims is None else max_claims
        run = Run.checked(u, paths, seed, discount, penalty, limit, "max_claims", horizon)
        self._require_numbers("simulate", ceiling, *run.values)
        strategy = self._strategy(quantity, barrier, rates)
        if self.volatility != 0 or strategy != Strategy():
            if method != "crude":
                raise ModelError(
                    f'method="{method}" knows no volatility, barrier or dividends; use "crude"'
                )
            is_limited = max_claims is not None
            return self._simulator_of(run, ceiling, strategy, is_limited).result(executor)
        rate = self._constant_rate
        if method != "crude":
            if rate is None:
                raise NoSolutionError(
                    f'method="{method}" needs a constant premium rate, and here it depends on the '
                    'surplus; use method="crude"'
                )
            kind = TiltedSimulator if method == "importance" else LadderSumSimulator
            return kind(self.claims, self.arrival_rate, rate, run, float(ceiling)).result(executor)
        is_endless = (run.horizon, run.discount, ceiling) == (sp.oo, 0, sp.oo)
        if max_claims is None and is_endless and is_heavy(self.claims):
            run = replace(run, most_steps=MOST_HEAVY_CLAIMS)
        other, mean = None, self.claims.mean
        if rate is not None and mean != sp.oo and sign(rate - self.arrival_rate * mean) > 0:
            if not is_heavy(self.claims):
                other = "importance"
            elif is_endless and run.penalty == 1:
                other = "asmussen-kroese"
        return self._simulator(run, float(ceiling)).result(executor, other)

    @property
    def _constant_rate(self) -> sp.Expr | None:
        rate, *others = {
            *self._arguments.get("premium_rates", [self._arguments.get("premium_rate")])
        }
        return None if others or rate.free_symbols else rate
