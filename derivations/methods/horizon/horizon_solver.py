"""Values of ψ(u, t) and of its density in t, by the method that suits the claims.

Claims with a density take the `double_inversion`. Atoms leave kinks that no contour resolves, so
they take Seal's formula: as a finite sum where that is affordable (`seal`), and else on a
`lattice`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.horizon.double_inversion import DoubleInversion
from lundberg.derivations.methods.horizon.exponent import Exponent
from lundberg.derivations.methods.horizon.lattice import Lattice
from lundberg.derivations.methods.horizon.seal import Multiples, seal, work
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.derivations.symbols import t, u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.evaluation.digits import bits_for, refine
from lundberg.numeric.evaluation.forms import Point
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.estimates import estimated
from lundberg.symbolic.numbers.exact import exact

_MOST_WORK = 2e7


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

    @cached_property
    def exponent(self) -> Exponent:
        return Exponent(self.problem.claims, self.problem.arrival_rate, self.problem.premium_rate)

    @cached_property
    def _inversion(self) -> DoubleInversion:
        return DoubleInversion(self.exponent, self.problem.is_density)

    @cached_property
    def _sums(self) -> ClaimSums:
        return ClaimSums(self.problem.claims._sample)

    @cached_property
    def _multiples(self) -> Multiples:
        problem = self.problem
        return Multiples(self._sums, problem.arrival_rate, problem.premium_rate, problem.is_density)

    def is_sharp(self, point: Point) -> bool:
        """Whether any number of digits can be had there."""
        if not isinstance(self.problem.claims, AtomicLaw):
            return True
        with precision_lock:
            end = float(point[0] + self.problem.premium_rate * point[1])
            return work(self._sums, end, _MOST_WORK) <= _MOST_WORK

    def values(self, points: Sequence[Point], bits: int, floor: float) -> list[Ball]:
        """At (u, t) with u ≥ 0 and t > 0. What is below e^floor may be given as 0."""
        if not isinstance(self.problem.claims, AtomicLaw):
            if bits > bits_for(self._inversion.most_digits) + 16:
                raise PrecisionError(
                    f"a finite horizon has at most {self._inversion.most_digits} digits for "
                    "claims with no rational transform"
                )
            return self._inversion.values(points, bits, floor)
        found, rough = {}, defaultdict(list)
        for point in sorted(points, key=lambda point: (-float(point[1]), -float(point[0]))):
            value = None if point[1] in rough else self._without_a_lattice(point, bits, floor)
            if value is None:
                rough[point[1]].append(point)
            else:
                found[point] = value
        for time, members in rough.items():
            found |= dict(
                zip(members, self._on_lattice(members, float(time), bits, floor), strict=True)
            )
        return [found[point] for point in points]

    def _without_a_lattice(self, point: Point, bits: int, floor: float) -> Ball | None:
        """The sum in floats where they have the bits, else in balls, else in floats after all."""
        is_quick = (bits < 50 and floor > -math.inf) or not self.is_sharp(point)
        with precision_lock:
            is_tabulated = is_quick and self._multiples.can_reach(*point)
            value = self._multiples.value(*point) if is_tabulated else None
        if (value is None or value.rel_accuracy_bits() < min(bits, 41)) and self.is_sharp(point):
            return refine(partial(self._by_sum, point), bits, floor / math.log(2))
        return value if value is not None and value.rel_accuracy_bits() > 22 else None

    def _by_sum(self, point: Point) -> Ball:
        numbers = self.problem.arrival_rate, self.problem.premium_rate, *point
        rate, premium, surplus, time = (enclose(number).real for number in numbers)
        if self.problem.claims.mean == 0:
            return arb(0)
        with precision_lock:
            return seal(self._sums, rate, premium, surplus, time, self.problem.is_density)

    def _on_lattice(self, points: list[Point], time: float, bits: int, floor: float) -> list[Ball]:
        problem = self.problem
        rates = float(problem.arrival_rate), float(problem.premium_rate)
        lattice = Lattice(problem.claims._sample, *rates, problem.is_density, bits)
        with np.errstate(all="ignore"):
            values, errors = lattice.estimate(np.array([float(p[0]) for p in points]), time)
        underflow = 5e-324 * (floor == -math.inf)
        pairs = zip(values.tolist(), (errors + underflow).tolist(), strict=True)
        return [estimated(arb(value), arb(error), "lattice") for value, error in pairs]

    def estimate(self, points: Array) -> Estimate:
        """Floats at the problem's own horizon, for checks."""
        places = [(exact(point, "u"), self.problem.horizon) for point in points.tolist()]
        is_rough = self.problem.is_density and not self.is_sharp(max(places))  # it has jumps
        return as_floats(self.values(places, 15 if is_rough else 44, -745.0))

    def _value(self, point: sp.Expr) -> Ball:
        problem = self.problem
        if problem.horizon < 0:
            raise ModelError("the expression holds for t ≥ 0 only; call the formula itself")
        if problem.horizon == 0:
            return enclose(value_at(problem.at_once, {u: point})).real
        return self.values([(point, problem.horizon)], _bits_wanted(), -math.inf)[0]


class TransformSolver(HorizonSolver):
    """The transform over u in place of the function."""

    def _value(self, point: sp.Expr) -> Ball:
        if not (point > 0 and self.problem.horizon > 0):
            raise ModelError("this transform has values for z > 0 and t > 0")
        if isinstance(self.problem.claims, AtomicLaw):
            raise PrecisionError("claims with atoms leave kinks in t, which no contour resolves")
        value = self._inversion.transform(point, self.problem.horizon, _bits_wanted())
        if value.rel_accuracy_bits() < _bits_wanted():
            raise PrecisionError("the inversion of this transform does not reach those digits")
        return value


def _bits_wanted() -> int:
    """The working precision, less the guard bits that callers add."""
    return max(current_precision() - 44, 24)
