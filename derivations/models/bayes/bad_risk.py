"""Step 2 of Strategy 3: how likely a bad risk is after a long wait for the first drop."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Working, all_of, worked_solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.bayes.functions import MAX_PHASES, RATE, LateDrop, over_prior
from lundberg.derivations.models.bayes.mixed import MEANINGS, agrees, as_float, average
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.symbols import t
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.inversion.fourier_series import Line
from lundberg.numeric.progress import progress
from lundberg.numeric.root_finding import exact_root, rough_value
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import exact, without_floats

POSTERIOR, THRESHOLD = sp.Function("P"), sp.Symbol("x_1")

# The times that are scanned, in mean times between the events of the walk.
_SCANNED = [2.0**k for k in range(-3, 9)]
_CHECKED_DIGITS = 6


@dataclass(frozen=True)
class BadRisk:
    """P(Λ > `assumed_rate` | T > t) for the time T of the first drop at `premium_rate`.

    As the paper displays it, T is finite. With `counts_no_drop`, T = ∞ counts as late too.
    """

    claims: RationalLaw
    prior: Law
    assumed_rate: sp.Expr
    premium_rate: sp.Expr
    counts_no_drop: bool
    notation: Notation

    @property
    def _edge(self) -> sp.Expr:
        """The arrival rate at which the loading is zero."""
        return self.premium_rate / self.claims.mean

    def _given(self, late: sp.Expr) -> sp.Expr:
        """The posterior, where `late` is the chance of a late drop."""
        lower = late + (1 - RATE / self._edge) * int(self.counts_no_drop)
        good = over_prior(lower, self.prior, self.notation, sp.S.Zero, self.assumed_rate)
        bad = over_prior(lower, self.prior, self.notation, self.assumed_rate, self._edge)
        bad += over_prior(late, self.prior, self.notation, self._edge, sp.oo) if late != 0 else 0
        return 1 / (1 + good / bad)

    @cached_property
    def expr(self) -> sp.Expr:
        return self._given(LateDrop(t, RATE, self.premium_rate, *Phases.of(self.claims).arguments))

    @cached_property
    def limit(self) -> sp.Expr:
        """At t = ∞. The latest drops come from a loading near zero, which is a bad risk."""
        return self._given(sp.S.Zero) if self.counts_no_drop else sp.S.One

    def _bayes_rule(self) -> Working:
        reason = "Bayes' rule, with S the chance that the first drop comes, and later than t."
        work = Working(digits=_CHECKED_DIGITS)
        return work.conclude(reason, POSTERIOR(t), self.expr, {"inversion": self._check_curve})

    def solution(self) -> Solution:
        def cell(key: tuple[int, ...]) -> Form:
            cells = self.expr, self.limit, self.expr.xreplace({t: sp.S.Zero})
            return ExpressionForm(cells[key[0]], [t])

        return worked_solution(
            self.expr,
            self._bayes_rule,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            scales=lambda: Scales((), self.time_unit, 4 * self.time_unit),
            meanings=lambda: MEANINGS,
        )

    @cached_property
    def time_unit(self) -> float:
        return 1 / float(self.assumed_rate + Phases.of(self.claims).rate * self.premium_rate)

    def _at(self, time: float) -> float:
        return rough_value(self.expr.xreplace({t: _short(time)}))

    @cached_property
    def _scan(self) -> list[tuple[float, float]]:
        """Values by rising time; where they dip, the bottom of the dip is among them."""
        from scipy.optimize import minimize_scalar

        times, values = [0.0, *(k * self.time_unit for k in _SCANNED)], []
        with progress("Scanning the threshold") as report:
            for time in times:
                report(f"at {time:.3g}")
                values.append(self._at(time))
            scan, k = list(zip(times, values, strict=True)), values.index(min(values))
            if 0 < k < len(times) - 1:
                report("at the least value")
                bounds, options = (times[k - 1], times[k + 1]), {"xatol": times[k] / 1000}
                dip = minimize_scalar(self._at, bounds=bounds, options=options)
                scan.append((dip.x, dip.fun))
        return sorted(scan)

    @property
    def least(self) -> float:
        return min(rough_value(self.limit), *(value for _, value in self._scan))

    def first_below(self, error: sp.Expr) -> sp.Expr:
        """x₁, the least time at which the probability is at most `error`."""
        if self._at(0) <= error:
            return sp.S.Zero
        if self.least >= error:
            reading = "counts as late" if self.counts_no_drop else "does not count"
            raise NoSolutionError(
                f"no threshold reaches error = {float(error):g}: the chance of a bad risk never "
                f"falls below {self.least:.6f} when a path with no drop {reading}"
            )
        scan = list(self._scan)
        while not any(value < error for _, value in scan):
            if (time := 2 * scan[-1][0]) > MAX_PHASES * self.time_unit:
                raise PrecisionError(f"the threshold lies beyond {scan[-1][0]:.4g}, out of reach")
            scan.append((time, self._at(time)))
        k = next(k for k, (_, value) in enumerate(scan) if value < error)
        bracket = _short(scan[k - 1][0]), _short(scan[k][0])
        return Constant(THRESHOLD.name, exact_root(self.expr - error, t, *bracket))

    def to_the_threshold(self, error: sp.Expr, time: sp.Expr) -> Working:
        """The steps to the `time` that `first_below` found."""
        work, check = self._bayes_rule(), partial(self._check_threshold, error)
        if time == 0:
            check_of_zero = all_of(work.known.solves(sp.Eq(THRESHOLD, 0)), check)
            return work.conclude(f"P(0) ≤ {error}.", THRESHOLD, time, {"equation": check_of_zero})
        work.let(THRESHOLD, time)
        work.claim("Set it to the error that is allowed.", POSTERIOR(THRESHOLD), error)
        return work.conclude("Take the least solution.", THRESHOLD, time, {"equation": check})

    def _check_curve(self, equation: sp.Eq) -> Verdict:
        points = ({t: _short(k * self.time_unit)} for k in (1, 9))
        return combined(
            agrees(
                a,
                value_at(without_floats(equation.rhs), a),
                self._by_inversion(float(a[t])),
                partial(value_at, self.expr, a),
                _CHECKED_DIGITS,
            )
            for a in points
        )

    def _check_threshold(self, error: sp.Expr, equation: sp.Eq) -> Verdict:
        """At the time 0, the probability may also be below the error."""
        chance = self._by_inversion(time := as_float(without_floats(equation.rhs)))
        derived = partial(value_at, self.expr, {t: exact(time, "time")})
        actual = chance if time else chance.max(float(error))
        return agrees({t: time}, error, actual, derived, _CHECKED_DIGITS)

    def _by_inversion(self, time: float) -> arb:
        """The second route, in float64. It takes the law of T from its Laplace transform."""
        c, rate, edge = map(as_float, (self.premium_rate, self.assumed_rate, self._edge))
        phases = Phases.of(self.claims)

        def late(arrivals: float) -> float:
            never = max(1 - arrivals / edge, 0.0) * self.counts_no_drop
            return _late_drop(phases, arrivals, c, time) + never

        good, bad = (
            average(late, self.prior, ends) for ends in ([0, rate], [rate, edge, math.inf])
        )
        return 1 / (1 + good / bad)


def _late_drop(phases: Phases, rate: float, c: float, time: float) -> float:
    """P(time < T < ∞), by inverting its transform (E[1] − E[e^(−δT)])/δ."""
    rates, weights = (np.array(own, dtype=float) for own in (phases.rates, phases.weights))
    generator = np.diag(rates[1:], -1) - np.diag(rates)

    def discounted(delta: complex) -> complex:
        """E[e^(−δT)] = 1 − δ/(cρ). The roots of Lundberg's equation are the eigenvalues of this
        matrix, and ρ is the rightmost."""
        matrix = np.pad(generator, (1, 0)).astype(complex)
        matrix[0], matrix[1, 0] = np.append(rate + delta, -rate * weights) / c, rates[0]
        return complex(1 - delta / (c * max(np.linalg.eigvals(matrix), key=np.real)))

    whole = min(rate * float(weights @ np.cumsum(1 / rates)) / c, 1.0)
    if not time:
        return whole
    line = Line(time, time, shift=0.0, depth=23.0, stretch=2.0)
    with precision(line.bits):
        nodes = map(complex, line.nodes)
        return float(line.at_centre([acb((whole - discounted(s)) / s) for s in nodes]))


def _short(time: float) -> sp.Expr:
    return exact(f"{time:.6g}", "time")
