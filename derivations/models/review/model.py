"""`RandomReview`: its arguments, and the quantities that it offers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw, any_law
from lundberg.derivations.models.premium_states import STATIONARY, PremiumStates
from lundberg.derivations.models.review.first_drop import LATER_DROP, solve_later_drop
from lundberg.derivations.models.review.matrices import MatrixEquations
from lundberg.derivations.models.review.period import PHI, RHO, density_name
from lundberg.derivations.models.review.review_time import ReviewTime
from lundberg.derivations.models.review.review_walk import MEAN_PREMIUM, ReviewWalk
from lundberg.derivations.parameters import (
    check_rising,
    each,
    nonnegative,
    positive,
    symbols_in,
    whole_number,
)
from lundberg.derivations.penalty import checked_penalty, in_own_variables
from lundberg.derivations.quantities.base import no_formula
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.simulation.review import ReviewSimulator
from lundberg.derivations.symbols import x, y
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import imaginary_sign
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import Regime, sign

MAX_TERMS = 64  # m·n
MAX_ROOTS = 256  # m·n·(d + 1), for claims of order d


class RandomReview(PremiumStates):
    """The premium is reviewed at random times, and ruin is seen only then.

    After a period that gained, the rate steps down one place in `premium_rates`; after one that
    did not, it steps up. `review_times` is a combination of exponentials, or one for each rate.
    With `threshold`, such a law or one for each rate, a period must gain more than a draw from it.

    Formulas need `claims` with a rational transform, and `arrival_rate` is their Poisson rate λ.
    `simulate` takes any laws, also for the reviews and the threshold.
    `start` is the index of the first rate, from 0, or "stationary" for the law π. `end` is the
    index of the rate in force in the period of ruin. See Li, Landriault and Lemieux, *A risk model
    with varying premiums: its risk management implications*.

    >>> import lundberg as lb
    >>> law = lb.Exponential(0.1)
    >>> model = RandomReview(law, arrival_rate=1, premium_rates=[11, 14], review_times=law)
    >>> model.ruin_probability(start="stationary")([0, 25, 50, 100]).round(4).tolist()
    [0.541, 0.3418, 0.2143, 0.0831]
    """

    review_times: tuple[RationalLaw, ...]
    threshold: tuple[RationalLaw, ...] | None
    _walk_type = ReviewWalk

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rates: Any,
        review_times: Any,
        threshold: Any = None,
    ) -> None:
        law, rate = any_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        rates = _rising_rates(premium_rates)
        times = _laws_by_rate(review_times, "review_times", len(rates))
        bars = None if threshold is None else _laws_by_rate(threshold, "threshold", len(rates))
        if any(own.mean in (0, sp.oo) for own in times):
            raise ModelError(f"review_times must have a finite, positive mean: {brief(times)}")
        self._hold(
            claims=law, arrival_rate=rate, premium_rates=rates, review_times=times, threshold=bars
        )
        if not self._unsolved:
            _check_size(self.claims, self.review_times, self.threshold)

    @cached_property
    def _unsolved(self) -> tuple[str, Law] | None:
        """What the formulas need and do not get, with the law that is at fault."""
        if not isinstance(self.claims, RationalLaw):
            return "claims with a rational transform", self.claims
        kind = "to be a combination of exponentials with distinct real rates"
        laws = ((a, law) for a in ("review_times", "threshold") for law in self._arguments[a] or ())
        return next(((f"{a} {kind}", law) for a, law in laws if not _is_combination(law)), None)

    def _require_a_method(self) -> None:
        if self._unsolved:
            raise no_formula(self, *self._unsolved)

    def _assumed_positive(self) -> list[sp.Expr]:
        laws = dict.fromkeys((self.claims, *self.review_times, *(self.threshold or ())))
        steps = [b - a for a, b in zip((0, *self.premium_rates), self.premium_rates, strict=False)]
        return [*(a for law in laws for a in law._assumed_positive()), self.arrival_rate, *steps]

    def _states(self, start: Any, end: Any) -> dict[str, Any]:
        return {
            "start": self._start(start),
            "end": None if end is None else self._state(end, "end"),
        }

    def _ruin_time(self, start: int | str, end: int | None = None) -> ReviewTime:
        self._require_a_method()
        return ReviewTime(self, self._weights(start), end)

    def ruin_probability(  # type: ignore[override]
        self, start: Any = STATIONARY, *, end: Any = None, horizon: Any = None
    ) -> Formula:
        """ψ(u) = P(the surplus is below 0 at some review), from the rate `start` and in a period at
        the rate `end`, by default any. That is 1 unless c̄ > λμ. With `horizon`, only the reviews up
        to that time count."""
        return self._ruin_probability(horizon, **self._states(start, end))

    def gerber_shiu(
        self, discount: Any = 0, penalty: Any = 1, *, start: Any = STATIONARY, end: Any = None
    ) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with τ the review that finds ruin.

        `penalty` is in `lb.x`, the surplus at the review before, and `lb.y`, the deficit. `start`
        and `end` are as in `ruin_probability`.
        """
        return self._gerber_shiu(discount, penalty, **self._states(start, end))

    def deficit_tail(self, level: Any, *, start: Any = STATIONARY, end: Any = None) -> Formula:
        """D(u) = P(ruin with a deficit above `level`); `start` and `end` are as for ψ."""
        return self._deficit_tail(level, **self._states(start, end))

    def _density(self, start: Any, discount: Any, is_gain: bool) -> Formula:
        state, delta = self._state(start, "start"), nonnegative(discount, "discount")
        side, name = "gain" if is_gain else "loss", density_name(state, is_gain)
        return self._formula(
            f"{side}_density",
            Heading(f"density of a {side} in one period", name(x), (x,), (delta,)),
            lambda: self._walk(delta).periods[state].density(state, is_gain),
            start=state,
            discount=delta,
        )

    def gain_density(self, start: Any, discount: Any = 0) -> Formula:
        """g₊: the discounted density of a gain of `lb.x` in one period at the rate `start`."""
        return self._density(start, discount, is_gain=True)

    def loss_density(self, start: Any, discount: Any = 0) -> Formula:
        """g₋: the same for a loss. It is also h₁, the density of a drop at the first review."""
        return self._density(start, discount, is_gain=False)

    def _phase_constant(self, start: Any, term: Any, discount: Any, name: sp.Symbol) -> Formula:
        state, delta = self._state(start, "start"), nonnegative(discount, "discount")
        self._require_a_method()
        k = whole_number(term, "term", 0, len(self.review_times[state]._density.terms) - 1)
        return self._formula(
            name.name.lower(),
            Heading(f"constant {name} of the increment", name, (), (delta,)),
            lambda: self._walk(delta).periods[state].constant(k, name),
            start=state,
            term=k,
            discount=delta,
        )

    def rho(self, start: Any, term: Any = 0, discount: Any = 0) -> Formula:
        """ρ > 0 with cρ − λ + λ·f̂(ρ) = α + discount, at the rate `start`, where α is the rate of
        that `term` of the review time, from 0."""
        return self._phase_constant(start, term, discount, RHO)

    def phi(self, start: Any, term: Any = 0, discount: Any = 0) -> Formula:
        """Φ = 1/(c + λ·f̂′(ρ)), so that the term adds ξ·α·Φ·e^(−ρx) to g₊. The arguments are as in
        `rho`."""
        return self._phase_constant(start, term, discount, PHI)

    def first_drop_density(self, start: Any, end: Any, discount: Any = 0) -> Formula:
        """h₂: the discounted density of a first drop to `lb.y` below the start, from `lb.x` above
        it, after the first review and in a period at the rate `end`."""
        states = self._state(start, "start"), self._state(end, "end")
        delta = nonnegative(discount, "discount")
        heading = Heading("density of the first drop", LATER_DROP(x, y), (x, y), (delta,))

        def derive() -> Solution:
            self._require_numbers("the closed form of the first drop", delta)
            return solve_later_drop(self._walk(delta), *states)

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
        return self._assuming(lambda: self._walk(delta).transform(Notation()), delta)

    def matrix_equations(self, discount: Any = 0, penalty: Any = 1) -> MatrixEquations:
        """The paper's matrices for the Gerber–Shiu function with this `discount` and `penalty`: see
        `MatrixEquations`."""
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        self._require_numbers("matrix_equations", delta, *(w.free_symbols - {x, y}))
        problem = ExpectedPenalty(self._walk(delta), in_own_variables(w))
        if not problem.is_closed:
            raise ModelError(
                "matrix_equations needs a penalty that gives a closed form, such as an exponential "
                f"polynomial or an indicator; got {brief(penalty)}"
            )
        return MatrixEquations(problem)

    def stationary_law(self, at_reviews: bool = False) -> sp.ImmutableMatrix:
        """π, the long-run share of time at each rate; or with `at_reviews` ϑ, that of the
        reviews."""
        walk = self._walk()
        shares = self._assuming(lambda: walk.at_reviews if at_reviews else walk.stationary)
        return sp.ImmutableMatrix(shares)

    def stationary_premium(self) -> Formula:
        """c̄ = Σ πᵢ·cᵢ, the long-run mean of the premium rate."""
        heading = Heading("stationary premium", MEAN_PREMIUM, ())
        return self._formula("stationary_premium", heading, lambda: self._walk().mean_premium())

    def loading_condition(self) -> sp.Basic:
        """Whether c̄ > λμ: `sp.true` or `sp.false`, exactly. With symbols, the inequality."""
        if not symbols_in(self):
            return sp.false if self._walk().is_ruin_certain else sp.true
        premium = self._assuming(lambda: self._walk().premium)
        return sp.StrictGreaterThan(premium, self.arrival_rate * self.claims.mean, evaluate=False)

    def constant_premium(self, review_times: Any = None) -> RandomReview:
        """The model to compare with: the one rate c̄, and ruin still seen only at reviews. Give
        their law as `review_times` if the rates have different ones."""
        if review_times is None and len(set(self.review_times)) > 1:
            raise ModelError(
                "the review laws differ by rate, so pass the one to use as review_times"
            )
        return RandomReview(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=[self._assuming(lambda: self._walk().premium)],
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
        first, last = self._states(start, end).values()
        run = Run.checked(u, paths, seed, discount, penalty, max_reviews, "max_reviews", horizon)
        self._require_numbers("simulate", *run.values)
        if run.start < 0 and last is not None:
            raise ModelError(f"with end given, u must not be negative; got {brief(u)}")
        state, run = first if isinstance(first, int) else None, self._shortened(run)
        policy = self.premium_rates, self.review_times, self.threshold
        return ReviewSimulator(self.claims, self.arrival_rate, *policy, run, state, last).result(
            executor
        )


def _rising_rates(values: Any) -> tuple[sp.Expr, ...]:
    rates = each(positive, values, "premium_rates", MAX_TERMS)
    if not rates:
        raise ModelError("premium_rates must hold at least one rate")
    check_rising(rates, "premium_rates")
    return rates


def _laws_by_rate(value: Any, name: str, count: int) -> tuple[Law, ...]:
    """One law for each rate."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (any_law(value, name),) * count
    laws = each(any_law, value, name, MAX_TERMS)
    if len(laws) != count:
        raise ModelError(
            f"{name} must be one law, or a list with one for each of the {count} premium rates; "
            f"got a list of {len(laws)}"
        )
    return laws


def _is_combination(law: Law) -> bool:
    return isinstance(law, RationalLaw) and not any(
        order > 1 or imaginary_sign(rate) for rate, order in law._density.orders.items()
    )


def _check_size(
    claims: RationalLaw, times: tuple[RationalLaw, ...], bars: tuple[RationalLaw, ...] | None
) -> None:
    counts = [len(law._density.terms) for law in times]
    if sum(counts) > MAX_TERMS:
        raise ModelError(
            f"premium_rates times the terms of review_times, m·n, is {sum(counts)}; the limit is "
            f"{MAX_TERMS}"
        )
    roots = sum(counts) * (claims._order + 1)
    roots += sum(n * len(bar._density.terms) for n, bar in zip(counts, bars or (), strict=False))
    if roots > MAX_ROOTS:
        raise ModelError(
            f"the determinant has {roots} roots, m·n·(d + 1) for claims of order d and more with a "
            f"threshold; the limit is {MAX_ROOTS}"
        )
