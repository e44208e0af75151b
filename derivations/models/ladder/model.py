"""`LadderAdaptive`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.derivation import given, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.laws.rational import any_law
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.ladder import series
from lundberg.derivations.models.ladder.drops import (
    JOINT_DROP,
    Drop,
    Threshold,
    depths_of,
    require_mixed_erlang,
    solve_joint_drop,
)
from lundberg.derivations.models.ladder.ladder_time import LadderTime
from lundberg.derivations.models.ladder.ladder_walk import LadderWalk, holds_by_quadrature
from lundberg.derivations.models.ladder.matrices import MatrixEquations
from lundberg.derivations.models.premium_states import STATIONARY, PremiumStates
from lundberg.derivations.parameters import (
    check_rising,
    known_sign,
    nonnegative,
    positive,
    rates_and_thresholds,
    whole_number,
)
from lundberg.derivations.penalty import checked_penalty, in_own_variables
from lundberg.derivations.quantities.ruin import Expectation
from lundberg.derivations.simulation.ladder import LadderSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.symbols import t, x, y
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.symbolic.errors import ModelError, brief

MAX_RATES = 32
MAX_ROOTS = 128  # m·d, for claims of up to d phases
_MOST_SERIES_TERMS = 2000


class LadderAdaptive(PremiumStates):
    """At each new minimum of the surplus, the time since the last one sets the premium rate.

    A time above `thresholds[k − 1]` and up to `thresholds[k]` gives `premium_rates[k]`, so the
    rates fall. Loadings may have any sign. With `erlangization=n`, each step of the thresholds'
    greatest common divisor becomes an independent Erlang time of n stages.

    Formulas need `claims` of a finite mixed Erlang law, or of a phase-type law with no cycle, as
    `PhaseType.fit` gives. `arrival_rate` is their Poisson rate λ.
    `start` is the index of the first rate, from 0, or "stationary" for the stationary law of the
    rate from drop to drop, given that each drop occurs. See Landriault, Lemieux and Willmot, *An
    adaptive premium policy with a Bayesian motivation in the classical risk model*.

    >>> import lundberg as lb
    >>> model = LadderAdaptive(
    ...     lb.Exponential(1), arrival_rate=5, premium_rates=[7.06, 3.78], thresholds=[1.9721]
    ... )
    >>> round(model.ruin_probability(start=1)(5), 6)
    0.256969
    """

    thresholds: tuple[sp.Expr, ...]
    erlangization: int | None
    _walk_type = LadderWalk

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rates: Any,
        thresholds: Any,
        erlangization: Any = None,
    ) -> None:
        law, rate = any_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        rates, times = _policy(depths_of(law), premium_rates, thresholds)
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
        _ = self._with_stages

    def _require_a_method(self) -> None:
        require_mixed_erlang(self)

    @property
    def _with_stages(self) -> tuple[Threshold, ...]:
        """Each threshold with its number of Erlang stages: n for each step of their divisor."""
        times = self.thresholds
        if self.erlangization is None or not times:
            return tuple((time, 0) for time in times)
        ratios = [time / times[0] for time in times]
        if not all(ratio.is_Rational for ratio in ratios):
            raise ModelError(
                f"erlangization needs thresholds that are multiples of one step, got {brief(times)}"
            )
        stages = self.erlangization * sp.ilcm(1, *(ratio.q for ratio in ratios))
        return tuple((time, int(stages * ratio)) for time, ratio in zip(times, ratios, strict=True))

    def _assumed_positive(self) -> list[sp.Expr]:
        rates, times = self.premium_rates, self.thresholds
        steps = [a - b for a, b in zip(rates, (*rates[1:], 0), strict=True) if a != b]
        steps += [b - a for a, b in zip((0, *times), times, strict=False)]
        return [*self.claims._assumed_positive(), self.arrival_rate, *steps]

    def _solve(
        self, expectation: Expectation, start: int | str, end: int | None = None
    ) -> Solution:
        """With one rate it is the classical model. Else the Erlang series is one more check."""
        if len(set(self.premium_rates)) == 1:
            rates = {"arrival_rate": self.arrival_rate, "premium_rate": self.premium_rates[0]}
            return CramerLundberg(self.claims, **rates)._solve(expectation)
        solution = super()._solve(expectation, start)

        def defining(m: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            assert solution.scales is not None
            problem = self._walk(expectation.discount), expectation.penalty, self._weights(start)
            by_series = partial(series.check_by_series, *problem, m, solution.scales())
            return {**solution.defining(m, fixed), "series": by_series}

        return replace(solution, defining=defining)

    def _ruin_time(self, start: int | str) -> LadderTime:
        self._require_a_method()
        return LadderTime(self, self._weights(start))

    def ruin_probability(self, start: Any = STATIONARY, *, horizon: Any = None) -> Formula:  # type: ignore[override]
        """ψ(u) from the rate `start`: a sum of exponentials, or 1 if no loading is positive. With
        `horizon`, only ruin up to that time counts."""
        return self._ruin_probability(horizon, start=self._start(start))

    def gerber_shiu(
        self, discount: Any = 0, penalty: Any = 1, *, start: Any = STATIONARY
    ) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞] from the rate `start`, where τ is the time of
        ruin. The penalty may depend on the deficit `lb.y` alone."""
        return self._gerber_shiu(discount, _deficit_penalty(penalty), start=self._start(start))

    def deficit_tail(self, level: Any, *, start: Any = STATIONARY) -> Formula:
        """D(u) = P(ruin with a deficit above `level`), from the rate `start`."""
        return self._deficit_tail(level, start=self._start(start))

    def ruin_series(self, terms: Any, start: Any = STATIONARY) -> tuple[sp.Expr, sp.Expr]:
        """The first `terms` terms of ψ(u) = Σ κ_w·(Erlang density of w + 1 phases), and a bound:
        ψ lies between the sum and the sum plus the bound. Both are expressions in `lb.u`."""
        count = whole_number(terms, "terms", 1, _MOST_SERIES_TERMS)
        self._require_numbers("ruin_series")
        return series.written(self._walk(), self._weights(self._start(start)), count)

    def first_drop_density(self, start: Any) -> Formula:
        """k: the joint density of the time `lb.t` and the size `lb.y` of the first drop below the
        start, at the rate `start`."""
        state = self._state(start, "start")
        heading = Heading("joint density of the first drop", JOINT_DROP(t, y), (t, y))
        equation = LundbergEquation(
            self.claims, self.arrival_rate, self.premium_rates[state], sp.S.Zero
        )
        return self._formula(
            "first_drop_density",
            heading,
            lambda: solve_joint_drop(Drop(equation)),
            start=state,
        )

    def zeta(self, start: Any, following: Any, phases: Any = 1, discount: Any = 0) -> Formula:
        """ζ: the discounted chance, at the rate `start`, of a drop of that many `phases` that
        leads to the rate `following`."""
        states = self._state(start, "start"), self._state(following, "following")
        self._require_a_method()
        depth = whole_number(phases, "phases", 1, self.claims._order)
        delta = nonnegative(discount, "discount")
        heading = Heading("coefficient of a drop", sp.Symbol("zeta"), (), (delta,))

        def derive() -> Solution:
            self._require_numbers("the constant ζ", delta)
            walk, place = self._walk(delta), (*states, depth - 1)
            value, known = walk.zetas[place[0]][place[1]][place[2]], Definitions()
            reason = "ζ is the chance that a drop of this depth falls between the thresholds."
            definition = given(reason, heading.left, walk.as_integral(*place))
            reason = (
                "Count events at the rate λ + βc + δ: sum the chance of the drop at each event, "
                "times that of the event falling there."
            )

            def defining(zeta: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
                meaning = known.including(sp.Eq(heading.left, zeta, evaluate=False))
                return {"equation": partial(holds_by_quadrature, meaning, definition.equation)}

            return Solution(
                expr=lambda: value,
                form=lambda: ExpressionForm(value),
                steps=lambda: [definition, step(reason, heading.left, value)],
                defining=defining,
                meanings=lambda: walk.meanings,
            )

        arguments = {"start": states[0], "following": states[1], "phases": depth}
        return self._formula("zeta", heading, derive, **arguments, discount=delta)

    def matrix_equations(self, discount: Any = 0, penalty: Any = 1) -> MatrixEquations:
        """ζ, H(z), v(z) and (I − H(z))⁻¹ for the Gerber–Shiu function with this `discount` and
        `penalty`: see `MatrixEquations`."""
        delta, w = nonnegative(discount, "discount"), _deficit_penalty(penalty)
        self._require_numbers("matrix_equations", delta, *(w.free_symbols - {y}))
        return MatrixEquations(self._walk(delta), in_own_variables(w))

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
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process from the rate `start`.

        The other arguments are those of `CramerLundberg.simulate`.
        """
        first = self._start(start)
        run = Run.checked(u, paths, seed, discount, penalty, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        state, run = first if isinstance(first, int) else None, self._shortened(run)
        return LadderSimulator(
            self.claims, self.arrival_rate, self.premium_rates, self._with_stages, run, state
        ).result(executor)


def _policy(
    depths: int, premium_rates: Any, thresholds: Any
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    rates, times = rates_and_thresholds(premium_rates, thresholds, MAX_RATES)
    for k, (higher, lower) in enumerate(pairwise(rates), 1):
        if known_sign(higher - lower) == -1:
            raise ModelError(
                f"premium_rates must fall or stay equal, but premium_rates[{k}] = {lower} follows "
                f"{higher}"
            )
    check_rising(times, "thresholds")
    if (roots := len(rates) * depths) > MAX_ROOTS:
        raise ModelError(
            f"rates times phases of the claims, m·d, is {roots}; the limit is {MAX_ROOTS}"
        )
    return rates, times


def _deficit_penalty(value: Any) -> sp.Expr:
    penalty = checked_penalty(value)
    if penalty.has(x):
        raise ModelError(
            f"in this model the penalty may depend on the deficit lb.y alone, got {brief(value)}"
        )
    return penalty
