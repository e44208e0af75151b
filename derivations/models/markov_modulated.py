"""The Markov-modulated model: a Markov chain sets the rates, the law of the claims and the noise.

From state i, every quantity mᵢ solves

    ½σᵢ²·mᵢ″ + cᵢ·mᵢ′ = (λᵢ + δ)·mᵢ − Σ qᵢⱼ·mⱼ − λᵢ·∫ mᵢ(u − x)·fᵢ(x) dx
                                               − λᵢ·∫ w(u, y)·fᵢ(u + y) dy.

`engine.generator` states that with its conditions, from the `Dynamics` that this module gives it.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.methods.dynamics import Dynamics, Rows, State, closed_classes, reachable
from lundberg.derivations.models.jump_diffusion import (
    JumpDiffusionModel,
    checked_generator,
    checked_laws,
    one_for_each,
    volatility_argument,
)
from lundberg.derivations.models.premium_states import STATIONARY
from lundberg.derivations.parameters import each, positive, whole_number
from lundberg.derivations.quantities import capital, dividends, time_of_ruin
from lundberg.derivations.quantities.adjustment import Adjustment, adjustment_coefficient
from lundberg.derivations.quantities.best_barrier import optimal_barrier_from
from lundberg.derivations.quantities.switching_adjustment import adjustment_of
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property

MAX_STATES = 500


class MarkovModulated(JumpDiffusionModel):
    """A Markov chain with this `generator` runs in the background. While it is in state i, claims
    arrive at the rate `arrival_rates[i]`, and premiums come in at the rate `premium_rates[i]`.

    `claims` is one law, or a list with one for each state. So is `volatility`, the σ of a Brownian
    motion that is added to the surplus; it may be 0 in some states. Each quantity takes `start`:
    the index of the first state, from 0, or "stationary". Ruin is certain unless the premiums
    exceed the mean claims in the long run. See Asmussen, *Risk theory in a Markovian environment*.

    >>> import lundberg as lb
    >>> laws, switching = [lb.Exponential(1), lb.Erlang(2, 1.5)], [[-0.25, 0.25], [0.75, -0.75]]
    >>> model = MarkovModulated(laws, switching, arrival_rates=[1, 3], premium_rates=[2, 3.5])
    >>> round(model.ruin_probability(start=1)(5), 12)
    0.335810681263
    """

    claims: Any
    generator: Rows
    arrival_rates: tuple[sp.Expr, ...]
    premium_rates: tuple[sp.Expr, ...]

    def __init__(
        self,
        claims: Any,
        generator: Any,
        arrival_rates: Any,
        premium_rates: Any,
        volatility: Any = 0,
    ) -> None:
        rows = checked_generator(generator, MAX_STATES)
        count = len(rows)
        premiums = one_for_each(premium_rates, "premium_rates", count, "state")
        self._hold(
            claims=checked_laws(claims, count),
            generator=rows,
            arrival_rates=one_for_each(arrival_rates, "arrival_rates", count, "state"),
            premium_rates=each(positive, premiums, "premium_rates", count),
            **volatility_argument(volatility, count, "state"),
        )

    @property
    def _laws(self) -> tuple[Any, ...]:
        own = self.claims
        return own if isinstance(own, tuple) else (own,) * len(self.generator)

    def _assumed_positive(self) -> list[sp.Expr]:
        moves = [a for i, row in enumerate(self.generator) for j, a in enumerate(row) if i != j]
        own = (a for law in dict.fromkeys(self._laws) for a in law._assumed_positive())
        return [*own, *moves, *self.arrival_rates, *self.premium_rates, *self._volatilities(1)]

    @cached_property
    def _classes(self) -> list[dict[int, sp.Expr]]:
        return closed_classes(self.generator)

    def _start(self, value: Any) -> int | str:
        last = len(self.generator) - 1
        if not isinstance(value, str):
            return whole_number(value, "start", 0, last)
        if value != STATIONARY:
            raise ModelError(
                f'start must be an index from 0 to {last}, or "{STATIONARY}"; got {brief(value)}'
            )
        if len(self._classes) > 1:
            raise ModelError("the chain has several stationary laws, so start must be an index")
        return value

    def _dynamics(self, start: int | str = STATIONARY) -> Dynamics:  # type: ignore[override]
        law = {start: sp.S.One} if isinstance(start, int) else self._classes[0]
        kept = reachable(self.generator, law)
        variances = [sigma**2 for sigma in self._volatilities(len(self.generator))]
        states = [*map(State, self._laws, self.arrival_rates, self.premium_rates, variances)]
        return Dynamics(
            states=tuple(states[i] for i in kept),
            generator=tuple(tuple(self.generator[i][j] for j in kept) for i in kept),
            weights=tuple(law.get(i, sp.S.Zero) for i in kept),
            labels=tuple(kept),
        )

    def _income(self, rates: Any) -> tuple[Any, tuple[sp.Expr, ...]]:
        return (one_for_each(rates, "rates", len(self.generator), "state"),) * 2

    def ruin_probability(self, start: Any = STATIONARY, *, horizon: Any = None) -> Formula:  # type: ignore[override]
        """ψ(u) = P(the surplus falls below 0, ever or up to `horizon`), from the state `start`."""
        return self._ruin_probability(horizon, start=self._start(start))

    ruin_time_density = time_of_ruin.density_by_state
    ruin_time_moment = time_of_ruin.moment_by_state
    required_premium = capital.required_premium

    def gerber_shiu(
        self, discount: Any = 0, penalty: Any = 1, *, start: Any = STATIONARY
    ) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with a penalty in `lb.x` and `lb.y`."""
        return self._gerber_shiu(discount, penalty, start=self._start(start))

    def deficit_tail(self, level: Any, *, start: Any = STATIONARY) -> Formula:
        """D(u) = P(ruin with a deficit above `level`). At the level 0, that is ruin by a claim."""
        return self._deficit_tail(level, start=self._start(start))

    def deficit_quantile(
        self, q: Any, u: Any, conditional: bool = False, *, start: Any = STATIONARY
    ) -> Any:
        """The least y ≥ 0 with P(ruin with a deficit above y) ≤ 1 − `q`, as a float."""
        return self._deficit_quantile(q, u, conditional, start=self._start(start))

    adjustment_coefficient = adjustment_coefficient

    def _adjustment(self) -> Adjustment:
        return adjustment_of(self._dynamics(self._start(STATIONARY)), self.adjustment_coefficient)

    def dividends(
        self, discount: Any, *, barrier: Any = None, rates: Any = None, start: Any = STATIONARY
    ) -> Formula:
        """V(u), the expected discounted dividends until ruin. Either all above `barrier` is paid
        out, or they flow at one of the `rates` in each state, of which the premiums are net."""
        return dividends.dividends_from(self, discount, barrier, rates, start=self._start(start))

    def optimal_barrier(self, discount: Any, *, start: Any = STATIONARY) -> Formula:
        """The one barrier for all states that maximises the dividends from u = 0, globally."""
        return optimal_barrier_from(self, discount, start=self._start(start))

    def injections(self, discount: Any, *, start: Any = STATIONARY) -> Formula:
        """J(u), the expected discounted capital that keeps the surplus from falling below 0."""
        return dividends.injections_from(self, discount, start=self._start(start))

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        start: Any = STATIONARY,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        quantity: str = "ruin",
        barrier: Any = None,
        rates: Any = None,
        max_claims: int | None = None,
        executor: Any = None,
    ) -> Simulation:
        """Estimate a quantity by running the process; the keywords are those of
        `CramerLundberg.simulate`. A change of state counts as a claim towards `max_claims`."""
        limit = 20_000 if max_claims is None else max_claims
        run = Run.checked(u, paths, seed, discount, penalty, limit, "max_claims", horizon)
        strategy, is_limited = self._strategy(quantity, barrier, rates), max_claims is not None
        simulator = self._simulator_of(run, sp.oo, strategy, is_limited, start=self._start(start))
        return simulator.result(executor)
