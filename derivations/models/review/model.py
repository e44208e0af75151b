"""`RandomReview`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw, checked_law
from lundberg.derivations.models.premium_states import (
    STATIONARY,
    PremiumStates,
    Weights,
    separated_tail,
    unit,
)
from lundberg.derivations.models.review import arguments, ingredients, narration
from lundberg.derivations.models.review.atoms import jumps, with_atoms
from lundberg.derivations.models.review.chain import Chain, Stationary
from lundberg.derivations.models.review.gerber_shiu import solve_gerber_shiu
from lundberg.derivations.models.review.matrices import MatrixEquations, transformed
from lundberg.derivations.models.review.parametric import solve_with_symbols
from lundberg.derivations.models.review.period import Period
from lundberg.derivations.models.review.problem import Problem, deficit_terms
from lundberg.derivations.parameters import nonnegative, positive, symbols_in, whole_number
from lundberg.derivations.penalty import X, Y, checked_penalty, in_own_variables
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL, PSI
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.review import ReviewSimulator
from lundberg.derivations.symbols import u, x, y
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.decide import Regime, sign


class RandomReview(PremiumStates):
    """The premium is reviewed at random times, and ruin is seen only then.

    After a period that gained, the rate steps down one place in `premium_rates`; after one that
    did not, it steps up. `review_times` is a combination of exponentials, or one for each rate.
    With `threshold`, such a law or one for each rate, a period must gain more than a draw from it.

    `start` is the index of the first rate, from 0, or "stationary" for the law π. `end` is the
    index of the rate in force in the period of ruin.

    >>> import lundberg as lb
    >>> law = lb.Exponential(0.1)
    >>> model = RandomReview(law, arrival_rate=1, premium_rates=[11, 14], review_times=law)
    >>> model.ruin_probability(start="stationary")([0, 25, 50, 100]).round(4).tolist()
    [0.541, 0.3418, 0.2143, 0.0831]
    """

    review_times: tuple[RationalLaw, ...]
    threshold: tuple[RationalLaw, ...] | None

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rates: Any,
        review_times: Any,
        threshold: Any = None,
    ) -> None:
        law, rate = checked_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        rates = arguments.rising_rates(premium_rates)
        times = arguments.laws_by_rate(review_times, "review_times", len(rates))
        bars = (
            None
            if threshold is None
            else arguments.laws_by_rate(threshold, "threshold", len(rates))
        )
        arguments.check_size(law, times, bars)
        self._hold(
            claims=law, arrival_rate=rate, premium_rates=rates, review_times=times, threshold=bars
        )

    def _assumed_positive(self) -> list[sp.Expr]:
        laws = dict.fromkeys((self.claims, *self.review_times, *(self.threshold or ())))
        steps = [b - a for a, b in zip((0, *self.premium_rates), self.premium_rates, strict=False)]
        return [*(a for law in laws for a in law._assumed_positive()), self.arrival_rate, *steps]

    def _periods(self, discount: sp.Expr) -> tuple[Period, ...]:
        size = len(self.premium_rates)
        bars = self.threshold if self.threshold and size > 1 else [None] * size
        return tuple(
            Period(self.claims, self.arrival_rate, *own, discount)
            for own in zip(self.premium_rates, self.review_times, bars, strict=True)
        )

    def _new_chain(self, discount: sp.Expr) -> Chain:
        periods = self._periods(discount)
        return Chain(periods, Stationary(periods) if discount == 0 else self._chain().stationary)

    @cached_property
    def _kept_chain(self) -> Callable[[sp.Expr], Chain]:
        return lru_cache(maxsize=4)(self._new_chain)

    def _chain(self, discount: sp.Expr = sp.S.Zero) -> Chain:
        """With symbols it is not kept: each formula must record the signs that it assumes."""
        return (
            self._new_chain(discount) if symbols_in(self, discount) else self._kept_chain(discount)
        )

    def _end(self, value: Any) -> int | None:
        return None if value is None else self._state(value, "end")

    def _weights(self, start: int | str) -> Weights:
        if isinstance(start, int):
            return unit(start, len(self.premium_rates))
        return tuple(self._chain().stationary.in_time)

    def _exponentials(
        self, discount: sp.Expr, penalty: sp.Expr, start: int | str, end: int | None
    ) -> ExpPoly:
        return Problem(self._chain(discount), penalty, end).function(self._weights(start)).pieces[0]

    def _expectation(
        self, method: str, heading: Heading, delta: sp.Expr, w: sp.Expr, **given: Any
    ) -> Formula:
        given |= {"start": self._start(given["start"]), "end": self._end(given["end"])}

        def derive() -> Solution:
            problem, name = Problem(self._chain(delta), w, given["end"]), heading.left.func
            weights = partial(self._weights, given["start"])
            if symbols_in(self, delta, w) - {X, Y}:
                solution = solve_with_symbols(self, problem, given["start"], weights, name)
            else:
                solution = solve_gerber_shiu(problem, weights(), name)
            if not jumps(written := given.get("penalty", sp.S.One)):
                return solution
            self._require_numbers("the closed form of a penalty that jumps in lb.x", delta)
            return with_atoms(solution, problem, weights(), written, name)

        return self._formula(method, heading, derive, **given)

    def ruin_probability(self, start: Any = STATIONARY, *, end: Any = None) -> Formula:
        """ψ(u) = P(the surplus is below 0 at some review). It is 1 unless c̄ > λμ."""
        heading = Heading("ruin probability", PSI(u), (u,))
        return self._expectation(
            "ruin_probability", heading, sp.S.Zero, sp.S.One, start=start, end=end
        )

    def gerber_shiu(
        self, discount: Any = 0, penalty: Any = 1, *, start: Any = STATIONARY, end: Any = None
    ) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with τ the review that finds ruin.

        `penalty` is in `lb.x`, the surplus at the review before, and `lb.y`, the deficit.
        """
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        others = frozenset(w.free_symbols - {x, y})
        heading = Heading("Gerber–Shiu function", sp.Function("m")(u), (u,), (delta,), others)
        given = {"discount": delta, "penalty": w, "start": start, "end": end}
        return self._expectation("gerber_shiu", heading, delta, in_own_variables(w), **given)

    def deficit_tail(self, level: Any, *, start: Any = STATIONARY, end: Any = None) -> Formula:
        """D(u) = P(ruin with a deficit above `level`)."""
        height = nonnegative(level, "level", NOT_IN_A_LEVEL)
        heading = Heading("tail of the deficit", sp.Function("D")(u), (u,), (height,))
        given = {"level": height, "start": start, "end": end}
        return self._expectation("deficit_tail", heading, sp.S.Zero, indicator(height < Y), **given)

    def deficit_quantile(
        self, q: Any, u: Any, conditional: bool = False, *, start: Any = STATIONARY
    ) -> Any:
        """The value at risk of the deficit: the least y ≥ 0 with D(u) ≤ 1 − q at the level y.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.
        """
        self._require_numbers("deficit_quantile")
        terms = deficit_terms(self._chain(), self._weights(self._start(start)))
        return self._deficit_quantiles(q, u, conditional, separated_tail(terms))

    def adjustment_coefficient(self) -> Formula:
        """R, the rate at which ψ decays from any start. `NoSolutionError` unless c̄ > λμ."""
        heading = Heading("adjustment coefficient", sp.Symbol("R"), ())

        def derive() -> Solution:
            self._require_numbers("the closed form of the adjustment coefficient")
            if self._chain().is_ruin_certain:
                raise NoSolutionError(
                    "there is no adjustment coefficient without a positive stationary loading"
                )
            return ingredients.solve_adjustment(self._chain())

        return self._formula("adjustment_coefficient", heading, derive)

    def _of_period(
        self, method: str, heading: Heading, solve: Callable[[Period], Solution], **given: Any
    ) -> Formula:
        def derive() -> Solution:
            return solve(self._chain(given["discount"]).periods[given["start"]])

        return self._formula(method, heading, derive, **given)

    def _density(self, start: Any, discount: Any, is_gain: bool) -> Formula:
        state, delta = self._state(start, "start"), nonnegative(discount, "discount")
        side, name = ("gain", narration.gain_name) if is_gain else ("loss", narration.loss_name)
        return self._of_period(
            f"{side}_density",
            Heading(f"density of a {side} in one period", name(state)(x), (x,), (delta,)),
            lambda period: ingredients.solve_density(period, state, is_gain),
            start=state,
            discount=delta,
        )

    def gain_density(self, start: Any, discount: Any = 0) -> Formula:
        """g₊: the discounted density of a gain of `lb.x` in one period at the rate `start`."""
        return self._density(start, discount, is_gain=True)

    def loss_density(self, start: Any, discount: Any = 0) -> Formula:
        """g₋: the same for a loss. It is also h₁, the density of a drop at the first review."""
        return self._density(start, discount, is_gain=False)

    def _phase_constant(self, start: Any, term: Any, discount: Any, is_rho: bool) -> Formula:
        state, delta = self._state(start, "start"), nonnegative(discount, "discount")
        k = whole_number(term, "term", 0, len(self.review_times[state]._density.terms) - 1)
        name = ingredients.RHO if is_rho else ingredients.PHI
        return self._of_period(
            name.name.lower(),
            Heading(f"constant {name} of the increment", name, (), (delta,)),
            lambda period: ingredients.solve_phase_constant(period, k, is_rho),
            start=state,
            term=k,
            discount=delta,
        )

    def rho(self, start: Any, term: Any = 0, discount: Any = 0) -> Formula:
        """ρ > 0 with cρ − λ + λ·f̂(ρ) = α + discount, for one term α of the review time."""
        return self._phase_constant(start, term, discount, is_rho=True)

    def phi(self, start: Any, term: Any = 0, discount: Any = 0) -> Formula:
        """Φ = 1/(c + λ·f̂′(ρ)), so that the term adds ξ·α·Φ·e^(−ρx) to g₊."""
        return self._phase_constant(start, term, discount, is_rho=False)

    def first_drop_density(self, start: Any, end: Any, discount: Any = 0) -> Formula:
        """h₂: the discounted density of a first drop to `lb.y` below the start, from `lb.x` above
        it, after the first review and in a period at the rate `end`."""
        states = self._state(start, "start"), self._state(end, "end")
        delta = nonnegative(discount, "discount")
        heading = Heading(
            "density of the first drop", ingredients.LATER_DROP(x, y), (x, y), (delta,)
        )

        def derive() -> Solution:
            self._require_numbers("the closed form of the first drop", delta)
            return ingredients.LaterDrop(self._chain(delta), *states).solution()

        given = {"start": states[0], "end": states[1], "discount": delta}
        return self._formula("first_drop_density", heading, derive, **given)

    def _assuming(self, build: Callable[[], Any], *levels: sp.Expr) -> Any:
        regime = Regime(symbols_in(self, levels))
        with regime.active():
            for value in (*self._assumed_positive(), *levels):
                sign(value)
            return build()

    def transition_transform(self, discount: Any = 0) -> sp.ImmutableMatrix:
        """A(z) = E[e^(−discount·K + z·increment); next rate] over one period of length K. With no
        discount, A(0) is the transition matrix of the rates."""
        delta = nonnegative(discount, "discount")
        return self._assuming(lambda: transformed(self._chain(delta).kernel, Notation()), delta)

    def matrix_equations(self, discount: Any = 0, penalty: Any = 1) -> MatrixEquations:
        """The matrices of (4.7) to (4.15): see `MatrixEquations`."""
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        self._require_numbers("matrix_equations", delta, *(w.free_symbols - {x, y}))
        problem = Problem(self._chain(delta), in_own_variables(w), None)
        if not problem.is_closed:
            raise ModelError(
                "matrix_equations needs a penalty that gives a closed form, such as an exponential "
                f"polynomial or an indicator; got {brief(penalty)}"
            )
        return MatrixEquations(problem)

    def stationary_law(self, at_reviews: bool = False) -> sp.ImmutableMatrix:
        """π, the long-run share of time at each rate; or ϑ, the share of the reviews."""
        stationary = self._chain().stationary
        shares = self._assuming(lambda: stationary.at_reviews if at_reviews else stationary.in_time)
        return sp.ImmutableMatrix(shares)

    def stationary_premium(self) -> Formula:
        """c̄ = Σ πᵢ·cᵢ."""
        heading = Heading("stationary premium", narration.MEAN_PREMIUM, ())
        return self._formula(
            "stationary_premium", heading, lambda: ingredients.solve_mean_premium(self._chain())
        )

    def loading_condition(self) -> sp.Basic:
        """Whether c̄ > λμ: `sp.true` or `sp.false`, exactly. With symbols, the inequality."""
        if not symbols_in(self):
            return sp.false if self._chain().is_ruin_certain else sp.true
        premium = self._assuming(lambda: self._chain().stationary.premium)
        return sp.StrictGreaterThan(premium, self.arrival_rate * self.claims.mean, evaluate=False)

    def constant_premium(self, review_times: Any = None) -> RandomReview:
        """The model to compare with: the one rate c̄, and ruin still seen only at reviews."""
        if review_times is None and len(set(self.review_times)) > 1:
            raise ModelError(
                "the review laws differ by rate, so pass the one to use as review_times"
            )
        return RandomReview(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=[self._assuming(lambda: self._chain().stationary.premium)],
            review_times=self.review_times[0] if review_times is None else review_times,
        )

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        start: Any = STATIONARY,
        end: Any = None,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        max_reviews: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by drawing each period and each claim.

        With `horizon`, only ruin at a review up to that time counts.
        """
        first, last = self._start(start), self._end(end)
        run = Run.checked(u, paths, seed, discount, penalty, max_reviews, "max_reviews", horizon)
        self._require_numbers("simulate", *run.values)
        if run.start < 0 and last is not None:
            raise ModelError(f"with end given, u must not be negative; got {brief(u)}")
        state = first if isinstance(first, int) else None
        return ReviewSimulator(self._periods(sp.S.Zero), run, state, last).result(executor)
