"""`PremiumStrategies`: three ways to meet a target for ruin when the arrival rate is uncertain."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import checked_law
from lundberg.derivations.models.bayes.bad_risk import POSTERIOR, THRESHOLD
from lundberg.derivations.models.bayes.functions import RATE, AdaptiveRuin, ClassicalRuin
from lundberg.derivations.models.bayes.mixed import as_float, checked_prior
from lundberg.derivations.models.bayes.pricing import BOUND, HIGHER, LOWER, MIXED, Pricing
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.output.table import Table
from lundberg.derivations.parameters import flag, known_sign, nonnegative, positive, real
from lundberg.derivations.quantities.base import RiskModel
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.strategies import MixedSimulator
from lundberg.derivations.symbols import t
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_POINTS = 200


class PremiumStrategies(RiskModel):
    """Premiums that give the ruin probability `target` from `surplus`, for a `prior` on the
    arrival rate Λ. The `claims` must be mixed Erlang, or phase-type with no cycle.

    1. `classical_premium` takes Λ to be `assumed_rate`, by default the mean of the prior.
    2. `bayesian_premium` averages ψ over the prior.
    3. The adaptive policy starts at the classical premium, and charges `adaptive_premium` after a
       drop that came within a time x₁. Give x₁ as `threshold`, or give the `error` that is
       allowed for the chance of Λ > `assumed_rate` after a longer wait. With `counts_no_drop`, a
       drop that never comes counts as such a wait.

    See Landriault, Lemieux and Willmot, "An adaptive premium policy with a Bayesian motivation in
    the classical risk model", Section 3.

    >>> import lundberg as lb
    >>> strategies = PremiumStrategies(
    ...     lb.Exponential(1), prior=lb.Gamma(2, 1), surplus=5, target=0.05, threshold=1.9721
    ... )
    >>> strategies.classical_premium().expr
    10/LambertW(exp(5)/4)
    >>> round(strategies.bayesian_premium()(), 6)
    6.228396
    """

    prior: Law
    surplus: sp.Expr
    target: sp.Expr
    assumed_rate: sp.Expr
    threshold: sp.Expr | None
    error: sp.Expr | None
    counts_no_drop: bool

    def __init__(
        self,
        claims: Any,
        *,
        prior: Any,
        surplus: Any,
        target: Any,
        assumed_rate: Any = None,
        threshold: Any = None,
        error: Any = None,
        counts_no_drop: bool = False,
    ) -> None:
        law, belief = checked_law(claims, "claims"), checked_prior(prior)
        Phases.of(law)
        if threshold is not None and error is not None:
            raise ModelError("give at most one of threshold and error")
        self._hold(
            claims=law,
            prior=belief,
            surplus=nonnegative(surplus, "surplus"),
            target=_probability(target, "target"),
            assumed_rate=positive(
                belief.mean if assumed_rate is None else assumed_rate, "assumed_rate"
            ),
            threshold=None if threshold is None else positive(threshold, "threshold"),
            error=None if error is None else _probability(error, "error"),
            counts_no_drop=flag(counts_no_drop, "counts_no_drop"),
        )

    def _assumed_positive(self) -> list[sp.Expr]:
        laws = (*self.claims._assumed_positive(), *self.prior._assumed_positive())
        given = (value for value in (self.threshold, self.error) if value is not None)
        shares = (1 - value for value in (self.target, self.error) if value is not None)
        return [*laws, self.surplus, self.target, self.assumed_rate, *given, *shares]

    @cached_property
    def _pricing(self) -> Pricing:
        return Pricing(**self._arguments)

    def _constant(
        self, method: str, title: str, name: sp.Symbol, solve: Callable[[Pricing], Solution]
    ) -> Formula:
        def derive() -> Solution:
            if method != "classical_premium" or self.claims._order > 1:
                self._require_numbers(f"the {title}")
            return solve(self._pricing)

        return self._formula(method, Heading(title, name, ()), derive)

    def classical_premium(self) -> Formula:
        """c₀ of Strategy 1, which is c₂ of Strategy 3. For exponential claims it is a Lambert W."""
        return self._constant("classical_premium", "classical premium", LOWER, Pricing.classical)

    def bayesian_premium(self) -> Formula:
        """The constant premium of Strategy 2, at which ψ_b is the target."""
        return self._constant("bayesian_premium", "Bayesian premium", MIXED, Pricing.bayesian)

    def bad_risk_probability(self) -> Formula:
        """P(Λ > `assumed_rate` | the first drop comes after the time `lb.t`), at the premium c₀."""
        heading = Heading("chance of a bad risk", POSTERIOR(t), (t,))

        def derive() -> Solution:
            self._require_numbers("the chance of a bad risk")
            return self._pricing.bad_risk.solution()

        return self._formula("bad_risk_probability", heading, derive)

    def adaptive_threshold(self) -> Formula:
        """x₁: the given `threshold`, or the least time at which `bad_risk_probability` is at most
        `error`. If there is none, `NoSolutionError` gives the least value that can be reached."""
        return self._constant("adaptive_threshold", "threshold", THRESHOLD, Pricing.waiting)

    def adaptive_premium(self) -> Formula:
        """c₁, the least higher rate at which the adaptive policy meets the target on average over
        the prior. It is c₀ if that alone does."""
        return self._constant("adaptive_premium", "adaptive premium", HIGHER, Pricing.adaptive)

    def premium_bound(self) -> Formula:
        """c̄ = c₀ + (c₁ − c₀)·P(a drop ever comes), which bounds the policy's mean premium."""
        return self._constant("premium_bound", "bound on the mean premium", BOUND, Pricing.bound)

    @property
    def _has_policy(self) -> bool:
        return self.threshold is not None or self.error is not None

    def table(self) -> Table:
        """The premiums of the strategies, and the ruin probability of each under the prior. The
        adaptive one is left out if neither `threshold` nor `error` is given."""
        self._require_numbers("table")
        pricing = self._pricing
        lower, mixed = pricing.lower_premium, pricing.mixed_premium
        rows: list[tuple[str, list[sp.Expr | None]]] = [
            ("1, classical", [lower, None, None, lower, pricing.mixed_ruin(lower)]),
            ("2, Bayesian", [mixed, None, None, mixed, pricing.target]),
        ]
        if self._has_policy:
            higher, bound = pricing.higher_premium, pricing.mean_bound
            ruin = pricing.mixed_ruin(lower) if higher == lower else pricing.target
            rows.append(("3, adaptive", [lower, higher, pricing.time, bound, ruin]))
            rows.append(
                ("constant at the bound", [bound, None, None, bound, pricing.mixed_ruin(bound)])
            )
        columns = (
            "strategy",
            "premium",
            "higher premium",
            "threshold",
            "mean premium at most",
            "ruin probability",
        )
        return Table(
            columns,
            [(name, *(None if a is None else as_float(a) for a in row)) for name, row in rows],
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The ruin probability of each strategy against the true arrival rate; returns the axes."""
        import matplotlib.pyplot as plt

        self._require_numbers("plot")
        pricing = self._pricing
        law, surplus = pricing.phases.arguments, pricing.surplus

        def constant(name: str, symbol: str, c: sp.Expr) -> tuple[str, sp.Expr, sp.Expr]:
            return rf"{name}: ${symbol} = {float(c):.3g}$", c, ClassicalRuin(surplus, c, RATE, *law)

        curves = [
            constant("Strategy 1", "c_0", pricing.lower_premium),
            constant("Strategy 2", "c_{b,0}", pricing.mixed_premium),
        ]
        if self._has_policy:
            higher, policy = pricing.higher_premium, (pricing.lower_premium, pricing.time)
            label = rf"Strategy 3: $c_1 = {float(higher):.3g}$, $x_1 = {float(pricing.time):.3g}$"
            curves.append((label, higher, AdaptiveRuin(surplus, higher, RATE, *policy, *law)))
            curves.append(constant("Its bound", r"\bar c", pricing.mean_bound))
        edges = [float(c / pricing.claims.mean) for _, c, _ in curves]
        grid = np.union1d(np.linspace(0, 1.08 * max(edges), _PLOTTED_POINTS)[1:], edges)
        ax = ax or plt.subplots()[1]
        for (label, _, ruin), style in zip(curves, ("--", "-.", "-", ":"), strict=False):
            ax.plot(grid, ExpressionForm(ruin, [RATE]).to_floats([grid]), style, label=label)
        ax.set_xlabel(r"true arrival rate $\lambda$")
        ax.set_ylabel(rf"$\psi({float(surplus):g})$")
        ax.set_title("Ruin probability of each strategy")
        ax.legend(fontsize="x-small", loc="upper left", framealpha=0.6)
        return ax

    def simulate(
        self,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ under the adaptive policy from `paths` paths, each of which draws its own
        arrival rate. The other arguments are those of `CramerLundberg.simulate`."""
        run = Run.checked(self.surplus, paths, seed, 0, 1, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        pricing = self._pricing
        rates = float(pricing.higher_premium), float(pricing.lower_premium)
        simulator = MixedSimulator(self.claims, self.prior, rates, [float(pricing.time)], run)
        return simulator.result(executor)


def _probability(value: Any, name: str) -> sp.Expr:
    number = real(value, name)
    if {known_sign(number), known_sign(1 - number)} & {0, -1}:
        raise ModelError(f"{name} must lie strictly between 0 and 1, got {brief(value)}")
    return number
