"""Values of ψ(u, t) and of its density in t, by the method that suits the claims."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.law import Law
from lundberg.derivations.methods.horizon.exponent import Exponent
from lundberg.derivations.methods.horizon.inversion import Inversion
from lundberg.derivations.methods.horizon.lattice import Lattice
from lundberg.derivations.methods.horizon.multiples import Multiples
from lundberg.derivations.methods.horizon.seal import seal, work
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.numeric.evaluation.digits import bits_for, refine
from lundberg.numeric.evaluation.forms import Point
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import Ball, as_exact, current_precision, enclose
from lundberg.symbolic.numbers.constants import Keyed

_MOST_WORK = 2e7


class RuinTimeProblem(Keyed):
    """`detail` is the horizon, or the order of a moment."""

    def __init__(
        self, claims: Law, rate: sp.Expr, premium: sp.Expr, detail: sp.Expr, is_density: bool
    ) -> None:
        super().__init__(claims, rate, premium, detail, is_density)
        self.claims, self.arrival_rate, self.premium_rate = claims, rate, premium
        self.detail, self.is_density = detail, is_density

    def with_values(self, values: dict[sp.Symbol, sp.Expr]) -> RuinTimeProblem:
        return RuinTimeProblem(*with_values(self._arguments, values))

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(symbols_in(self._arguments), key=str)


class Solver:
    def __init__(self, problem: RuinTimeProblem) -> None:
        self.problem = problem

    @cached_property
    def _inversion(self) -> Inversion:
        problem = self.problem
        exponent = Exponent(problem.claims, problem.arrival_rate, problem.premium_rate)
        return Inversion(exponent, problem.is_density)

    @cached_property
    def _sums(self) -> ClaimSums:
        assert isinstance(self.problem.claims, AtomicLaw)
        return ClaimSums(self.problem.claims._sample)

    @cached_property
    def _multiples(self) -> Multiples:
        problem = self.problem
        assert isinstance(problem.claims, AtomicLaw)
        rates = problem.arrival_rate, problem.premium_rate
        return Multiples(problem.claims._sample, *rates, problem.is_density)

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
            found |= dict(zip(members, self._on_lattice(members, float(time), floor), strict=True))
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

    def _on_lattice(self, points: list[Point], time: float, floor: float) -> list[Ball]:
        problem = self.problem
        assert isinstance(problem.claims, AtomicLaw)
        rates = float(problem.arrival_rate), float(problem.premium_rate)
        lattice = Lattice(problem.claims._sample, *rates, problem.is_density)
        with np.errstate(all="ignore"):
            values, errors = lattice.estimate(np.array([float(p[0]) for p in points]), time)
        underflow = 5e-324 * (floor == -math.inf)
        return [arb(v, e + underflow) for v, e in zip(values.tolist(), errors, strict=True)]

    def ball(self, surplus: Ball) -> Ball:
        """For the expression, at the problem's own horizon."""
        problem = self.problem
        if problem.detail < 0:
            raise ModelError("the expression holds for t ≥ 0 only; call the formula itself")
        if problem.detail == 0:
            tail = problem.claims.tail()._form.ball((as_exact(surplus),))
            return (tail * enclose(problem.arrival_rate) * int(problem.is_density)).real
        bits = max(current_precision() - 44, 24)
        return self.values([(as_exact(surplus), problem.detail)], bits, -math.inf)[0]


class TransformSolver(Solver):
    """The transform over u in place of the function."""

    def ball(self, surplus: Ball) -> Ball:
        bits, time = max(current_precision() - 44, 24), self.problem.detail
        if not (surplus > 0 and time > 0):
            raise ModelError("this transform has values for z > 0 and t > 0")
        if isinstance(self.problem.claims, AtomicLaw):
            raise PrecisionError("claims with atoms leave kinks in t, which no contour resolves")
        value = self._inversion.transform(surplus, time, bits)
        if value.rel_accuracy_bits() < bits:
            raise PrecisionError("the inversion of this transform does not reach those digits")
        return value
