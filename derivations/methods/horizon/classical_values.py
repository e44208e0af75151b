"""Choose the method that gives ψ(u, t), or its density, in the classical model.

| Claims | Method | Digits |
|---|---|---|
| rational, gamma, Pareto, lognormal, Weibull | the `double_inversion` in balls | any, or 40 |
| atoms with few possible totals | `seal` | any |
| multiples of one unit | `seal.Multiples`, or over a long horizon `lattice_steps` | 10 to 13 |
| any other | the `float_inversion` | 7 to 11 |
| a small sample, where that falls short | the `lattice` | 6 or 7 |

A request for a few digits goes to the `float_inversion` first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.horizon.double_inversion import DoubleInversion
from lundberg.derivations.methods.horizon.exponent import LaplaceExponent
from lundberg.derivations.methods.horizon.float_inversion import FloatInversion
from lundberg.derivations.methods.horizon.lattice import Lattice
from lundberg.derivations.methods.horizon.lattice_steps import LatticeSteps
from lundberg.derivations.methods.horizon.plans import (
    Point,
    as_balls,
    bits_wanted,
    goal_of,
    in_floats,
)
from lundberg.derivations.methods.horizon.seal import Multiples, seal, work
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.derivations.symbols import t, u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.evaluation.digits import bits_for, refine
from lundberg.numeric.evaluation.forms import Form
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import enclose, log2_size
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.estimates import estimated, wants_second_opinion
from lundberg.symbolic.numbers.exact import exact

# The mean relative errors that a check allows values that are not sharp.
PSI_ERROR, DENSITY_ERROR = 2e-6, 5e-5
_MOST_SUM_WORK = 2e7
# The work of the lattice steps: before the inversion is tried, and after it has failed.
_QUICK_STEPS, _MOST_STEPS = 4e9, 2e11
_MOST_CLAIMS_ON_A_LATTICE, _FEW_CLAIMS = 250, 25
_FEW_BITS, _FLOAT_BITS, _FEWEST_BITS = bits_for(6), 41, 21
# With up to this many sizes, the kinks are so strong that the exact methods are the quick ones.
_FEW_SIZES, _MANY_SIZES = 30, 200

# From points to their values, with NaN where it does not apply.
Method = Callable[[list[Point]], Sequence[arb]]


def is_smooth(claims: Law) -> bool:
    """Whether their transform can be had to any digits, and leaves no kinks."""
    return isinstance(claims, RationalLaw | Gamma | Pareto | Lognormal | Weibull)


@dataclass(eq=False)
class Horizon(SurplusEquation):
    """The equation of ψ at a constant premium rate, where only ruin up to the `horizon` counts.
    That may be `lb.t`. With `is_density` the derivative in the horizon is wanted."""

    horizon: sp.Expr = t
    is_density: bool = False

    @property
    def at_once(self) -> sp.Expr:
        """The value at the time 0, when only the first claim could ruin."""
        return self.arrival_rate * int(self.is_density) * self.tail(u)


class HorizonSolver(Solver):
    problem: Horizon

    @property
    def _rates(self) -> tuple[sp.Expr, sp.Expr]:
        return self.problem.arrival_rate, self.problem.premium_rate

    @cached_property
    def _in_balls(self) -> DoubleInversion:
        exponent = LaplaceExponent(self.problem.claims, *self._rates)
        return DoubleInversion(exponent, self.problem.is_density)

    @cached_property
    def _in_floats(self) -> FloatInversion:
        rate, premium = map(float, self._rates)
        return FloatInversion(self.problem.claims, rate, premium, 0.0, self.problem.is_density)

    @cached_property
    def _sums(self) -> ClaimSums:
        return ClaimSums(self.problem.claims._sample)

    @cached_property
    def _multiples(self) -> Multiples:
        return Multiples(self._sums, *self._rates, self.problem.is_density)

    @cached_property
    def _steps(self) -> LatticeSteps:
        return LatticeSteps(self.problem.claims._sample, *self._rates, self.problem.is_density)

    def is_sharp(self, point: Point) -> bool:
        """Whether any number of digits can be had there."""
        if not isinstance(self.problem.claims, AtomicLaw):
            return is_smooth(self.problem.claims)
        with precision_lock:
            end = float(point[0] + self.problem.premium_rate * point[1])
            return work(self._sums, end, _MOST_SUM_WORK) <= _MOST_SUM_WORK

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        """At (u, t) from 0 up. What is below e^floor may be given as 0. Each method takes the
        points that those before it have left with too few bits."""
        needed = _FLOAT_BITS if floor > -math.inf and bits > _FLOAT_BITS else bits - 8
        found = dict.fromkeys(points, arb.nan())
        with precision_lock:
            for point in (point for point in points if point[1] == 0):
                at_once = partial(enclose, value_at(self.problem.at_once, {u: point[0]}))
                found[point] = refine(at_once, bits, floor / math.log(2))
            left = sorted(
                (point for point in found if point[1] != 0),
                key=lambda point: (-float(point[1]), -float(point[0])),
            )
            refusal = None
            for method, is_final in self._methods(bits, floor):
                try:
                    values = method(left) if left else []
                except PrecisionError as error:
                    refusal = refusal or error
                    continue
                for point, value in zip(left, values, strict=True):
                    if value.is_finite() and not value.rad() >= found[point].rad():
                        found[point] = value
                if is_final and any(value.is_finite() for value in values):
                    needed = min(needed, _FEWEST_BITS)
                left = [p for p in left if not _has_bits(found[p], needed, floor)]
        if refusal and not all(value.is_finite() for value in found.values()):
            raise refusal
        return [found[point] for point in points]

    def _methods(self, bits: int, floor: float) -> list[tuple[Method, bool]]:
        """In the order in which they are tried. After one that is final, six digits will do."""
        claims = self.problem.claims
        is_few = bits <= _FEW_BITS and not wants_second_opinion()
        inverted = partial(self._by_float_inversion, bits=bits, floor=floor)
        if is_smooth(claims):
            first = [(inverted, False)] if is_few and not self.problem.is_rational else []
            return [*first, (partial(self._by_inversion, bits=bits, floor=floor), True)]
        if not isinstance(claims, AtomicLaw):
            return [(inverted, True)]
        exact: list[Method] = [self._by_table, partial(self._by_sums, bits=bits, floor=floor)]
        quick, slow = (partial(self._by_steps, most=a) for a in (_QUICK_STEPS, _MOST_STEPS))
        lattice = partial(self._on_lattice, goal=max(goal_of(bits), 7e-7))
        rough: list[Method] = [quick, inverted, slow, lattice]
        if wants_second_opinion():
            exact, rough = exact[1:], [quick, lattice, inverted]
        elif is_few:
            exact.insert(int(len(self._sums.sample.sizes) <= _FEW_SIZES), inverted)
        elif bits >= 50:
            exact.reverse()
        return [*((method, False) for method in exact), *((method, True) for method in rough)]

    def _by_float_inversion(self, points: list[Point], bits: int, floor: float) -> list[arb]:
        return self._in_floats.values(points, bits, floor)

    def _by_inversion(self, points: list[Point], bits: int, floor: float) -> list[arb]:
        if bits <= bits_for(most := self._in_balls.most_digits) + 16:
            return self._in_balls.values(points, bits, floor)
        (best, *_) = self._in_balls.values(points[:1], bits_for(12), floor)
        raise PrecisionError(
            f"a finite horizon has at most {most} digits for claims with no rational transform; "
            f"the value is {best.str(12)}"
        )

    def _by_table(self, points: list[Point]) -> list[arb]:
        table = self._multiples
        return [table.value(*point) if table.can_reach(*point) else arb.nan() for point in points]

    def _by_steps(self, points: list[Point], most: float) -> list[arb]:
        """If all the points together take at `most` that much work."""
        if sum(self._steps.work(*point) for point in points) > most:
            return [arb.nan()] * len(points)
        return [self._steps.value(*point) for point in points]

    def _on_lattice(self, points: list[Point], goal: float, on_average: float = 0.0) -> list[arb]:
        (rate, premium), found = map(float, self._rates), np.full((2, len(points)), np.nan)
        lattice = Lattice(
            self.problem.claims._sample, rate, premium, self.problem.is_density, on_average
        )
        surpluses, times = in_floats(points)
        for time in np.unique(times[rate * times <= _MOST_CLAIMS_ON_A_LATTICE]):
            with np.errstate(all="ignore"):
                found[:, times == time] = lattice.estimate(surpluses[times == time], time, goal)
        return as_balls((found[0], found[1] + 5e-324), "lattice", "lattice")

    def _by_sums(self, points: list[Point], bits: int, floor: float) -> list[arb]:
        def by_sum(point: Point) -> arb:
            rate, premium, surplus, time = (enclose(a).real for a in (*self._rates, *point))
            if self.problem.claims.mean == 0:
                return arb(0)
            return seal(self._sums, rate, premium, surplus, time, self.problem.is_density)

        # The points at one time share a method, so that a curve of them is quick and smooth.
        is_sharp = {
            point[1]: self.is_sharp(point) for point in {p[1]: p for p in points[::-1]}.values()
        }
        return [
            refine(partial(by_sum, point), bits, floor / math.log(2))
            if is_sharp[point[1]]
            else arb.nan()
            for point in points
        ]

    def estimate(self, points: Array) -> Estimate:
        """Floats at the problem's own horizon, for checks."""
        places = [(exact(point, "u"), self.problem.horizon) for point in points.tolist()]
        if self.is_sharp(max(places)):
            return as_floats(self.values(places, 44, -745.0))
        goal = DENSITY_ERROR if self.problem.is_density else PSI_ERROR
        is_short = self.problem.arrival_rate * self.problem.horizon < _FEW_CLAIMS
        is_sample = isinstance(self.problem.claims, AtomicLaw)
        if is_sample and is_short and not self._multiples.can_reach(*max(places)):
            # Checks take means over the points, which settle long before the value beside a kink.
            with precision_lock:
                values, errors = as_floats(self._on_lattice(places, 0.0, on_average=goal))
        else:
            values, errors = as_floats(self.values(places, 8 - int(math.log2(goal)), -745.0))
        if not errors.sum() <= goal * abs(values).sum():
            raise PrecisionError("the values have too few digits for a check")
        return values, errors

    def _value(self, point: sp.Expr) -> arb:
        if self.problem.horizon < 0:
            raise ModelError("the expression holds for t ≥ 0 only; call the formula itself")
        return self.values([(point, self.problem.horizon)], bits_wanted(), -math.inf)[0]


def _has_bits(value: arb, bits: int, floor: float) -> bool:
    is_negligible = value.is_finite() and log2_size(value) * math.log(2) < floor
    return is_negligible or value.rel_accuracy_bits() >= bits


def searched_form(process: tuple[Law, sp.Expr, sp.Expr], psi: Callable[[], Form]) -> Form | None:
    """ψ(u) for a search over u, if the claims are a large sample and the loading is positive.

    The series in u reads the sample once, and each further surplus costs next to nothing. Where it
    has too few digits, the form `psi()` takes over.
    """
    claims, rate, premium = process
    if len(claims._kinks) < _MANY_SIZES or not premium > rate * claims.mean:
        return None
    series = FloatInversion(claims, float(rate), float(premium), 0.0, is_density=False)

    def value(surplus: sp.Expr) -> arb:
        with np.errstate(all="ignore"), suppress(PrecisionError):
            middle, error = series.for_ever(float(surplus))
            if error < 3e-7 * middle:
                return estimated(arb(middle), arb(error), "inversion")
        return psi().ball((surplus,)).real

    return SolverForm(
        lambda points, bits, floor: [value(surplus) for (surplus,) in points],
        lambda point: (psi(), point) if wants_second_opinion() else None,
        lambda point: psi().exact(point),
    )


class TransformSolver(HorizonSolver):
    """The transform over u in place of the function."""

    def _value(self, point: sp.Expr) -> arb:
        if not (point > 0 and self.problem.horizon > 0):
            raise ModelError("this transform has values for z > 0 and t > 0")
        if not is_smooth(self.problem.claims):
            raise PrecisionError("these claims leave kinks in t, which no contour resolves")
        value = self._in_balls.transform(point, self.problem.horizon, bits_wanted())
        if value.rel_accuracy_bits() < bits_wanted():
            raise PrecisionError(f"the inversion of this transform reaches only {value.str(40)}")
        return value
