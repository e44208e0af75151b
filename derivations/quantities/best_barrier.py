"""The barrier under which the dividends are highest.

With one state, the dividends below a barrier b are W(u)/W′(b), so the best b is where the slope of
the scale function is least. That need not be its first local minimum. So the value is sampled from
0 up to where a bound shows that no barrier can do better: dividends start only once the barrier is
reached, and are then at most those of a surplus with no claims. The best few local maxima are
enclosed, and compared exactly. A maximum narrower than the gaps between the samples, which start at
1/32 of a claim, could be missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.for_models import ModelSystem
from lundberg.derivations.engine.generator import problem_of
from lundberg.derivations.engine.stated import stated_steps
from lundberg.derivations.engine.symbols import Alphabet
from lundberg.derivations.formula.calculus import Evaluated
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.methods.dynamics import ONE, ZERO, Dynamics, Payoff
from lundberg.derivations.methods.first_order import BarrierValue
from lundberg.derivations.methods.payoff_solution import derivative_in_floats
from lundberg.derivations.methods.solved import Solved
from lundberg.derivations.methods.surplus_equation import SCALE
from lundberg.derivations.parameters import positive, symbols_in, with_values
from lundberg.derivations.premium import Premium
from lundberg.derivations.quantities.dividends import DIVIDENDS
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.accuracy import rough_floats
from lundberg.numeric.evaluation.forms import ExpressionForm, Form
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.linear.system import derivative_at
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, current_precision, enclose, precision
from lundberg.symbolic.numbers.branches import branch_at, inside, substituted, value_at
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import ascending, by_value, sampled, sign
from lundberg.symbolic.numbers.exact import exact, without_floats

BEST = sp.Symbol("b^*")
_MOST_DOUBLINGS, _MOST_RIVALS, _MOST_BREAKS = 60, 6, 100
# Samples are this near a break, in relative terms, on its lower side.
_BESIDE = 2.0**-40


def optimal_barrier(self: Any, discount: Any) -> Formula:
    """b*, the barrier that maximises `dividends` from u = 0, as a formula with no variable.

    The maximum is global, and may be at 0 or on a threshold. The same barrier is best from every
    surplus below it. With a volatility, ruin from 0 is immediate, so b* is the best from just above
    0. `discount` must be positive. See Gerber, *An Introduction to Mathematical Risk Theory*, and
    for a local maximum that is not the best, Azcue and Muler, *Optimal reinsurance and dividend
    distribution policies in the Cramér–Lundberg model*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=2)
    >>> round(model.optimal_barrier(0.05)(), 9)
    5.095128686
    """
    return optimal_barrier_from(self, discount)


def optimal_barrier_from(model: Any, discount: Any, **states: Any) -> Formula:
    delta = positive(discount, "discount")
    heading = Heading("optimal barrier", BEST, (), (delta,))

    def derive() -> Solution:
        return _Optimum(model, delta, states).solution()

    return model._formula("optimal_barrier", heading, derive, discount=delta, **states)


class _Objective(NamedTuple):
    """The dividends from 0 as a function of the barrier, up to a factor. The barrier is `lb.u`."""

    value: sp.Expr
    rise: sp.Expr  # it has the sign of the slope
    # At rising points: the value, and the discounted chance to reach them, with the same factor.
    sampled: Callable[[Array], tuple[Array, Array]]


class _Peak(NamedTuple):
    place: sp.Expr
    value: sp.Expr
    is_attained: bool = True


@dataclass(frozen=True)
class _Optimum:
    model: Any
    discount: sp.Expr
    states: dict[str, Any]

    @cached_property
    def _dynamics(self) -> Dynamics:
        dynamics: Dynamics = self.model._dynamics(**self.states)
        return dynamics

    @cached_property
    def _scale(self) -> Solution:
        payoff = Payoff(self.discount, is_scale=True)
        solution: Solution = self.model._solve_payoff(payoff, SCALE, **self.states)
        return solution

    @property
    def _has_states(self) -> bool:
        return len(self._dynamics.states) > 1

    def _closed_form(self) -> sp.Expr | None:
        """For exponential claims W″ is a sum of two exponentials, and changes sign at most once. By
        the equation, c³·W″(0) = (λ + δ)² − λβc."""
        claims, rate, premium, variance = self._dynamics.states[0]
        is_plain = not (self._has_states or premium.has(u) or variance != 0 or rate == 0)
        if not (is_plain and getattr(claims, "_order", 0) == 1):
            return None
        if sign(rate * premium / claims.mean - (rate + self.discount) ** 2) <= 0:
            return ZERO
        roots, beta = read_exppoly(self._scale.expr(), u).terms, 1 / claims.mean
        other, rho = sorted(roots, key=lambda root: sign(sampled(root)))
        return sp.log(other**2 * (beta + other) / (rho**2 * (beta + rho))) / (rho - other)

    @cached_property
    def _objective(self) -> _Objective:
        if self._has_states:
            solver = BarrierValue(self._dynamics, self.discount)
            value, rise = (Solved(u, order, Member(solver, ()), ZERO) for order in (0, 1))
            return _Objective(value, rise, solver.along)
        W = self._scale.expr()
        height, slope = (derivative_in_floats(W, order) for order in (0, 1))
        return _Objective(
            1 / W.diff(u), -W.diff(u, 2), lambda points: (1 / slope(points), 1 / height(points))
        )

    @cached_property
    def _thresholds(self) -> list[sp.Expr]:
        _, _, premium, variance = self._dynamics.states[0]
        return ascending([*Premium(premium).features, *Premium(variance).features])

    @cached_property
    def _breaks(self) -> list[sp.Expr]:
        """Where the value may jump or have a corner."""
        kinks = self._dynamics.states[0].claims._kinks
        return ascending([*self._thresholds, *(exact(size, "a claim") for size in kinks)])

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """Barriers from just above 0 to beyond the last that could be best, and their values."""
        states, delta = self._dynamics.states, float(self.discount)
        rates = [float(c) for s in states for _, _, c in Premium(s.premium).parts]
        variances = [float(v) for s in states for _, _, v in Premium(s.variance).parts]
        most = max(rates) / delta + math.sqrt(max(variances) / (2 * delta))
        length = min(state.claims._length for state in states)
        thinnest = min([length, *(v / (2 * max(rates)) for v in variances if v)])
        near = thinnest * 2.0 ** np.arange(-12, math.log2(length / thinnest) - 2, 1 / 4)
        starts, breaks = (np.array(a, dtype=float) for a in ([0, *self._thresholds], self._breaks))
        for doublings in range(_MOST_DOUBLINGS):
            # The gaps are 1/32 of a claim at first, and 1/128 of the way from a threshold later on.
            far = 4 * length * 2.0 ** np.arange(0, doublings + 0.01, 1 / 88)
            offsets = np.concatenate([near, length * np.arange(8, 128) / 32, far])
            own = (a + offsets[a + offsets < b] for a, b in pairwise([*starts, np.inf]))
            points = np.concatenate([*own])
            kept = breaks[breaks < points[-1]]
            points = np.unique(np.concatenate([points, kept, kept * (1 - _BESIDE)]))
            points = points[points <= max(far[-1], 1.01 * points[0])]
            with np.errstate(all="ignore"):
                values, chances = self._objective.sampled(points)
            if most * chances[-1] < values.max():
                return points, values
        raise PrecisionError("the dividends fall too slowly with the barrier to find the best")

    @cached_property
    def _tops(self) -> list[int]:
        """The samples that are the best local maxima, from the highest down."""
        values = self._samples[1]
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
        return sorted(tops.tolist(), key=lambda k: -values[k])[:_MOST_RIVALS]

    def _highest_peak(self) -> _Peak:
        points, values = self._samples
        edges = np.concatenate([[0], points, points[-1:]])
        found = [
            self._near(*edges[k : k + 3]) for k in self._tops if values[k] > 0.98 * values.max()
        ]
        if len(found) == 1:
            return found[0]
        with precision(100):
            return max(found, key=lambda peak: enclose(peak.value).real.mid())

    def _near(self, before: float, point: float, after: float) -> _Peak:
        """The maximum between the neighbours of a sample, on its side of any break."""
        cuts = [ZERO, *self._breaks, sp.oo]
        k = int(np.searchsorted(np.array(cuts, dtype=float), point, "right"))
        start, end = cuts[k - 1 : k + 1]
        value, rise = (branch_at(f, {u: inside(start, end)}) for f in self._objective[:2])
        last = float(end) * (1 - _BESIDE)
        low = max(exact(before, "b"), start, key=by_value)
        high = exact(min(after, last), "b")

        def at(f: sp.Expr, place: sp.Expr) -> sp.Expr:
            return substituted(f, {u: place})

        def rises(place: sp.Expr) -> bool:
            with precision(100):
                return bool(enclose(at(rise, place or exact(point * _BESIDE, "b"))).real.mid() > 0)

        if not rises(low):
            is_attained = low not in self._thresholds or not self._is_calm_only_above(low)
            return _Peak(low, at(value, low), is_attained)
        if rises(high):
            return _Peak(end if after >= last else high, at(value, high))
        root = Constant("b_0", exact_root(rise, u, low or exact(point * _BESIDE, "b"), high))
        return _Peak(root, at(value, root))

    def _is_calm_only_above(self, threshold: sp.Expr) -> bool:
        pieces = pairwise(Premium(self._dynamics.states[0].variance).parts)
        return any(a[1] == threshold and a[2] != 0 == b[2] for a, b in pieces)

    def _expression(self) -> sp.Expr:
        if self._has_states and not self._dynamics.is_rational:
            raise ModelError(
                "with several states, optimal_barrier needs claims with a rational transform; "
                'simulate(quantity="dividends") takes any'
            )
        if len(self._dynamics.states[0].claims._kinks) > _MOST_BREAKS:
            raise ModelError(
                f"optimal_barrier compares at most {_MOST_BREAKS} sizes of a claim, "
                f"and lb.PhaseType.fit finds a smooth law for a sample"
            )
        if (closed := self._closed_form()) is not None:
            return closed
        if symbols_in(self.model, self.discount):
            return Evaluated.of(self.model.optimal_barrier(self.discount, **self.states))
        if not (best := self._highest_peak()).is_attained:
            raise NoSolutionError(
                f"no barrier is best: the dividends rise as it falls to the threshold "
                f"{best.place}, and drop there, where the volatility sets in"
            )
        return best.place

    def _with_values(self, values: Any) -> _Optimum:
        model, discount = with_values((self.model, self.discount), values)
        return _Optimum(model, discount, self.states) if values else self

    def _dividends(self, barrier: sp.Expr) -> Formula:
        formula: Formula = self.model.dividends(self.discount, barrier=barrier, **self.states)
        return formula

    def _check(self, candidate: sp.Expr) -> Verdict:
        """By `dividends` itself, which solves anew for each barrier. No other may pay more, and
        away from a break the parabola through three close ones must peak at the candidate."""
        is_exact = self._dynamics.is_rational
        with precision(200 if is_exact else 80):
            ball = enclose(without_floats(candidate)).real
        place = candidate if candidate.is_Rational else as_exact(ball)
        rivals = [round_number(self._samples[0][k]) for k in self._tops]
        reach = float(max(place, *rivals, self._dynamics.states[0].claims._length))
        others = [*rivals, *(round_number(k * reach) for k in (0.003, 0.4, 0.9, 1.1, 2))]
        if place < 0:
            return judge([Trial({}, partial(enclose, place), partial(enclose, ZERO))], 3)
        others += [place * sp.Rational(k, 1000) for k in (999, 1001) if place]
        start = min(a for a in (place, *others) if a) / (10**40 if self._has_states else 2)
        start = start if self._dynamics.starts_by_creeping else ZERO
        with rough_floats():
            best = max(others, key=lambda barrier: self._dividends(barrier)(start))
        own, rival = (partial(self._dividends(b)._form.ball, (start,)) for b in (place, best))
        trial = Trial({"rival": sp.N(best, 6)}, own, lambda: acb(own().real.max(rival().real)))
        verdict = judge([trial], 11 if is_exact else 7)
        if place == 0 or place in self._breaks or not verdict:
            return verdict
        gap = place / 10 ** (15 if is_exact else 5)
        forms = [self._dividends(place + k * gap)._form for k in (-1, 0, 1)]

        def top() -> acb:
            with precision(max(current_precision(), 90) * (3 if is_exact else 1)):
                lower, middle, upper = (form.ball((start,)).real for form in forms)
                step = enclose(gap).real
                shift = step * (upper - lower) / (2 * (2 * middle - lower - upper))
                return acb(
                    enclose(place).real + shift + arb(0, 100 * step**2 / enclose(place).real)
                )

        return judge([Trial({}, partial(enclose, place), top)], 25 if is_exact else 6)

    def _check_ratio(self, barrier: sp.Symbol, shown: sp.Eq) -> Verdict:
        """V = W/W′(b), for one barrier."""
        level = round_number(2.3 * self._dynamics.states[0].claims._length) * sp.Rational(
            1009, 1000
        )
        W, point = self._scale.expr(), level / 3
        known = {SCALE(u): value_at(W, {u: point})}
        known[derivative_at(SCALE, 1, barrier, u)] = value_at(W.diff(u), {u: level})
        claimed = partial(enclose, shown.rhs.xreplace(known))
        trial = Trial(
            {u: point, barrier: level},
            claimed,
            partial(self._dividends(level)._form.ball, (point,)),
        )
        return judge([trial], 11 if self._dynamics.is_rational else 7)

    def _steps(self, result: sp.Expr) -> list[Step]:
        b = Alphabet(*symbols_in(self.model, self.discount)).symbol("b")
        known = Definitions()

        def is_best(values: Any, shown: sp.Eq) -> Verdict:
            return self._with_values(values)._check(shown.rhs)

        def is_the_ratio(values: Any, shown: sp.Eq) -> Verdict:
            return self._with_values(values)._check_ratio(b, shown)

        if self._has_states:
            payoff = Payoff(
                self.discount, level=sp.Symbol(b.name, positive=True), at_level=ONE, is_barrier=True
            )
            steps = stated_steps(ModelSystem.of(problem_of(self._dynamics, payoff, DIVIDENDS)))
            name = sp.Function("Vprime") if self._dynamics.starts_by_creeping else DIVIDENDS
            goal = name(0, BEST), sp.Function("max")(name(0, b))
        else:
            slope = partial(derivative_at, SCALE, 1, variable=u)
            reason = (
                "Under a barrier b, the dividends are the multiple of W with the slope 1 there."
            )
            ratio = step(
                reason, DIVIDENDS(u), SCALE(u) / slope(b), known.with_numbers(is_the_ratio)
            )
            steps, goal = [*self._scale.steps(), ratio], (slope(BEST), sp.Function("min")(slope(b)))
        reason = "Compare all local maxima, up to where a bound rules out a higher one."
        if result.has(sp.log):
            reason = "W″ changes sign once, from negative to positive. Solve W″ = 0."
        return [
            *steps,
            given("Define the best barrier, among all b ≥ 0.", *goal),
            step(reason, BEST, result, known.with_numbers(is_best)),
        ]

    def solution(self) -> Solution:
        result = self._expression()

        def form() -> Form:
            if self._dynamics.is_rational or result.is_Rational:
                return ExpressionForm(result)

            def values(points: Any, bits: int, floor: float) -> list[arb]:
                with precision(bits + 44):
                    return [enclose(result).real]

            return SolverForm(values, lambda point: None, lambda point: result)

        return Solution(
            expr=lambda: result,
            form=form,
            steps=partial(self._steps, result),
            defining=lambda candidate, fixed: {"maximum": partial(self._check, candidate)},
            is_costly=not self._dynamics.is_rational,
            costly_digits=lambda: 6,
        )
