"""Step 2 of Strategy 3: how likely a bad risk is after a long wait for the first drop."""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.bayes import cross_checks
from lundberg.derivations.models.bayes.functions import MAX_PHASES, RATE, LateDrop, over_prior
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.symbols import t
from lundberg.numeric.progress import progress
from lundberg.numeric.roots import exact_root, rough_value
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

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
        return exact_root(self.expr - error, t, _short(scan[k - 1][0]), _short(scan[k][0]))

    def check(self, time: float, claimed: sp.Expr) -> Verdict:
        """Against the law of T by numerical inversion."""
        c, rate, edge = map(
            cross_checks.as_float, (self.premium_rate, self.assumed_rate, self._edge)
        )

        def late(arrivals: float) -> float:
            never = max(1 - arrivals / edge, 0.0) * self.counts_no_drop
            return cross_checks.late_drop(Phases.of(self.claims), arrivals, c, time) + never

        good, bad = (
            cross_checks.average(late, self.prior, edges)
            for edges in ([0, rate], [rate, edge, math.inf])
        )
        return cross_checks.agrees({t: time}, claimed, 1 / (1 + good / bad), _CHECKED_DIGITS)


def _short(time: float) -> sp.Expr:
    return exact(f"{time:.6g}", "time")
