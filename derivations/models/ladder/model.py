"""`LadderAdaptive`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import checked_law
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.ladder import arguments, series, solutions
from lundberg.derivations.models.ladder.chain import Chain, deficit_terms
from lundberg.derivations.models.ladder.drops import Drop, Phases
from lundberg.derivations.models.ladder.matrices import MatrixEquations
from lundberg.derivations.models.named_terms import named_terms, only_written
from lundberg.derivations.models.premium_states import (
    STATIONARY,
    PremiumStates,
    Weights,
    separated_tail,
    unit,
)
from lundberg.derivations.parameters import nonnegative, positive, symbols_in, whole_number
from lundberg.derivations.penalty import Y, in_own_variables
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL, PSI
from lundberg.derivations.simulation.ladder import LadderSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.symbols import t, u, y, z
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import indicator

_MOST_SERIES_TERMS = 2000


class LadderAdaptive(PremiumStates):
    """At each new minimum of the surplus, the time since the last one sets the premium rate.

    A time above `thresholds[k − 1]` and up to `thresholds[k]` gives `premium_rates[k]`, so the
    rates fall. Loadings may have any sign. With `erlangization=n`, each step of the thresholds'
    greatest common divisor becomes an independent Erlang time of n stages.

    `start` is the index of the first rate, from 0, or "stationary" for the stationary law of the
    rate from drop to drop, given that each drop occurs.

    >>> import lundberg as lb
    >>> model = LadderAdaptive(
    ...     lb.Exponential(1), arrival_rate=5, premium_rates=[7.06, 3.78], thresholds=[1.9721]
    ... )
    >>> round(model.ruin_probability(start=1)(5), 6)
    0.256969
    """

    thresholds: tuple[sp.Expr, ...]
    erlangization: int | None

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rates: Any,
        thresholds: Any,
        erlangization: Any = None,
    ) -> None:
        law, rate = checked_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        rates, times = arguments.policy(Phases.of(law), premium_rates, thresholds)
        stages = (
            None
            if erlangization is None
            else whole_number(erlangization, "erlangization", 1, 10**9)
        )
        self._hold(
            claims=law,
            arrival_rate=rate,
            premium_rates=rates,
            thresholds=times,
            erlangization=stages,
        )
        arguments.with_stages(times, stages)

    def _assumed_positive(self) -> list[sp.Expr]:
        rates, times = self.premium_rates, self.thresholds
        steps = [a - b for a, b in zip(rates, (*rates[1:], 0), strict=True) if a != b]
        steps += [b - a for a, b in zip((0, *times), times, strict=False)]
        return [*self.claims._assumed_positive(), self.arrival_rate, *steps]

    def _new_chain(self, discount: sp.Expr) -> Chain:
        drops = [
            Drop(LundbergEquation(self.claims, self.arrival_rate, c, discount))
            for c in self.premium_rates
        ]
        chain = Chain(drops, arguments.with_stages(self.thresholds, self.erlangization))
        arguments.check_events(chain)
        return chain

    @cached_property
    def _kept_chain(self) -> Callable[[sp.Expr], Chain]:
        return lru_cache(maxsize=4)(self._new_chain)

    def _chain(self, task: str, discount: sp.Expr = sp.S.Zero) -> Chain:
        self._require_numbers(task, discount)
        return self._kept_chain(discount)

    def _weights(self, start: int | str) -> Weights:
        if isinstance(start, int):
            return unit(start, len(self.premium_rates))
        return self._chain("the stationary law").stationary

    def _exponentials(self, discount: sp.Expr, penalty: sp.Expr, start: int | str) -> ExpPoly:
        chain = self._chain("the closed form", discount)
        return chain.solve(self._weights(start), chain.forcing(penalty, Notation()))

    def _expectation(
        self, method: str, heading: Heading, delta: sp.Expr, w: sp.Expr, start: Any, **given: Any
    ) -> Formula:
        first, name = self._start(start), heading.left.func

        def derive() -> Solution:
            if len(set(self.premium_rates)) == 1:
                return self._at_one_rate(method, given)
            if symbols_in(self, delta, w) - {Y}:
                return self._with_symbols(delta, w, first, name)
            return solutions.solve_gerber_shiu(
                self._chain(method, delta), w, self._weights(first), name
            )

        return self._formula(method, heading, derive, start=first, **given)

    def _at_one_rate(self, method: str, given: dict[str, Any]) -> Solution:
        rate = self.premium_rates[0]
        classical = CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=rate)
        solution: Solution = getattr(classical, method)(**given)._derive()
        opening = step(
            "All rates are equal, so the model is the classical one.", sp.Symbol("c"), rate
        )
        return replace(solution, steps=lambda: [opening, *solution.steps()])

    def _with_symbols(
        self, delta: sp.Expr, w: sp.Expr, start: int | str, m: sp.FunctionClass
    ) -> Solution:
        count = len(self.premium_rates) * self.claims._order
        expr, transform = named_terms(count, self, delta, w, start)

        def steps() -> list[Step]:
            solving = "Solve, and take partial fractions at the roots of det(I − H(z))."
            return [
                *solutions.opening_steps(w, len(self.premium_rates)),
                step(solving, sp.Function(f"{m.__name__}hat")(z), transform),
                step("Invert term by term.", m(u), expr),
            ]

        return only_written(expr, transform, steps, solutions.MEANINGS)

    def ruin_probability(self, start: Any = STATIONARY) -> Formula:
        """ψ(u), a sum of exponentials. It is 1 if no rate has a positive loading."""
        heading = Heading("ruin probability", PSI(u), (u,))
        return self._expectation("ruin_probability", heading, sp.S.Zero, sp.S.One, start)

    def ruin_series(self, terms: Any, start: Any = STATIONARY) -> tuple[sp.Expr, sp.Expr]:
        """The first `terms` terms of ψ(u) = Σ κ_w·(Erlang density of w + 1 phases), and a bound:
        ψ lies between the sum and the sum plus the bound. Both are expressions in `lb.u`."""
        count = whole_number(terms, "terms", 1, _MOST_SERIES_TERMS)
        return series.written(self._chain("ruin_series"), self._weights(self._start(start)), count)

    def gerber_shiu(
        self, discount: Any = 0, penalty: Any = 1, *, start: Any = STATIONARY
    ) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], for a penalty on the deficit `lb.y`."""
        delta, w = nonnegative(discount, "discount"), arguments.deficit_penalty(penalty)
        others = frozenset(w.free_symbols - {y})
        heading = Heading("Gerber–Shiu function", sp.Function("m")(u), (u,), (delta,), others)
        own = in_own_variables(w)
        return self._expectation(
            "gerber_shiu", heading, delta, own, start, discount=delta, penalty=w
        )

    def deficit_tail(self, level: Any, *, start: Any = STATIONARY) -> Formula:
        """D(u) = P(ruin with a deficit above `level`)."""
        height = nonnegative(level, "level", NOT_IN_A_LEVEL)
        heading = Heading("tail of the deficit", sp.Function("D")(u), (u,), (height,))
        w = indicator(height < Y)
        return self._expectation("deficit_tail", heading, sp.S.Zero, w, start, level=height)

    def deficit_quantile(
        self, q: Any, u: Any, conditional: bool = False, *, start: Any = STATIONARY
    ) -> Any:
        """The least y ≥ 0 with D(u) ≤ 1 − q at the level y; with `conditional`, given ruin."""
        terms = deficit_terms(self._chain("deficit_quantile"), self._weights(self._start(start)))
        return self._deficit_quantiles(q, u, conditional, separated_tail(terms))

    def adjustment_coefficient(self) -> Formula:
        """R, the rate at which ψ decays from any start."""
        return self._formula(
            "adjustment_coefficient",
            Heading("adjustment coefficient", sp.Symbol("R"), ()),
            lambda: solutions.solve_adjustment(self._chain("the closed form of R")),
        )

    def first_drop_density(self, start: Any) -> Formula:
        """k: the joint density of the time `lb.t` and the size `lb.y` of the first drop."""
        state = self._state(start, "start")
        heading = Heading("joint density of the first drop", solutions.JOINT_DROP(t, y), (t, y))
        equation = LundbergEquation(
            self.claims, self.arrival_rate, self.premium_rates[state], sp.S.Zero
        )
        return self._formula(
            "first_drop_density",
            heading,
            lambda: solutions.solve_joint_drop(Drop(equation)),
            start=state,
        )

    def zeta(self, start: Any, following: Any, phases: Any = 1, discount: Any = 0) -> Formula:
        """ζ: the discounted chance, at the rate `start`, of a drop of that many `phases` that
        leads to the rate `following`."""
        states = self._state(start, "start"), self._state(following, "following")
        depth = whole_number(phases, "phases", 1, self.claims._order)
        delta = nonnegative(discount, "discount")
        return self._formula(
            "zeta",
            Heading("coefficient of a drop", sp.Symbol("zeta"), (), (delta,)),
            lambda: solutions.solve_zeta(self._chain("the constant ζ", delta), *states, depth - 1),
            start=states[0],
            following=states[1],
            phases=depth,
            discount=delta,
        )

    def matrix_equations(self, discount: Any = 0, penalty: Any = 1) -> MatrixEquations:
        """ζ, H(z), v(z) and (I − H(z))⁻¹: see `MatrixEquations`."""
        chain = self._chain("matrix_equations", nonnegative(discount, "discount"))
        w = arguments.deficit_penalty(penalty)
        self._require_numbers("matrix_equations", *(w.free_symbols - {y}))
        return MatrixEquations(chain, in_own_variables(w))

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
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process."""
        first = self._start(start)
        run = Run.checked(u, paths, seed, discount, penalty, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        thresholds = arguments.with_stages(self.thresholds, self.erlangization)
        state = first if isinstance(first, int) else None
        return LadderSimulator(
            self.claims, self.arrival_rate, self.premium_rates, thresholds, run, state
        ).result(executor)
