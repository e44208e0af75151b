"""The law of the time of ruin τ in a model, and how it follows from m = E[e^(−δτ); τ < ∞].

ψ(u, t) has the transform m/δ over t, and its density has m. So a model that can solve for m at a
complex δ gets both by one inversion, on two lines that must agree. Its moments are the derivatives
of m at δ = 0.

A premium that steps leaves kinks in t, at the times that the surplus needs to climb to a threshold.
The series converges slowly at the first few of them, and there a value has fewer digits.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq_poly

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.methods.horizon.discounted import Curve
from lundberg.derivations.methods.horizon.plans import Plan, Point, agreed, in_floats
from lundberg.numeric.inversion.fourier_series import Line, octaves
from lundberg.symbolic.errors import NoSolutionError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import estimated, wants_second_opinion
from lundberg.symbolic.numbers.refinement import raise_precision

# In nodes times the `cost` of one: at all, and for lines that are longer than usual.
_MOST_WORK, _MOST_EXTRA_WORK = 1e8, 5e5
_MOST_BITS = 1100


class RuinTime(ABC):
    """For a model with no free symbols. `claims` is a typical law of its claims, and `pace` the
    number of events in a unit of time."""

    claims: Any
    pace: float
    # The surpluses at which the model changes.
    breaks: Sequence[sp.Expr] = ()
    # The digits of a value that a check may rely on.
    digits = 20
    # Whether these values can be had to any digits, and whether those of the model's own m can.
    has_any_digits = is_rational = True
    # Whether the time of ruin grows without bound with the surplus.
    is_slow_from_afar = True

    @abstractmethod
    def values(
        self, points: Sequence[Point], bits: int, floor: float, is_density: bool
    ) -> list[arb]:
        """ψ or its density at (u, t), with u ≥ 0 and t > 0. What is below e^floor may be 0."""

    @abstractmethod
    def moments(self, points: Sequence[sp.Expr], order: int, bits: int) -> list[arb]:
        """E[τ^order | τ < ∞] from each surplus."""

    @abstractmethod
    def at_once(self, surplus: sp.Expr, is_density: bool) -> sp.Expr:
        """The value at the time 0."""

    @abstractmethod
    def require_moment(self, order: int) -> None:
        """Refuses a moment that is infinite."""

    def transform(self, surplus: sp.Expr, discount: sp.Expr) -> arb:
        """m at a real discount. The checks need it only where the model's m is in floats."""
        raise NotImplementedError

    @property
    def is_instant_at_zero(self) -> bool:
        """Whether τ = 0 from the surplus 0."""
        return False

    @property
    def longest_time_bits(self) -> float:
        """log₂ of the longest time scale, beyond what m shows at a moderate discount, in events."""
        return 0.0

    def scales(self, time: sp.Expr) -> Scales:
        """In a time t ruin reaches as far as the spread of the claims."""
        length, count = self.claims._length, self.pace * float(time) if time.is_number else 4.0
        return Scales(self.breaks, length, length * (1 + min(count, 100) ** 0.5 / 2))

    def by_differences(
        self, m: Callable[[sp.Expr], Sequence[Ball]], order: int, bits: int
    ) -> list[arb]:
        """(−1)ᵏ·m⁽ᵏ⁾(0)/m(0), for each of the values that `m` gives at a real discount.

        The polynomial through k + 4 tiny discounts gives both, and that through one less the error.
        """
        count, is_second = order + 4, wants_second_opinion()
        method = "differences at other discounts" if is_second else "differences"
        if (slowness := math.ceil(self.longest_time_bits)) > 4 * _MOST_BITS:
            raise PrecisionError("the premium traps the surplus too deeply for these moments")

        def compute() -> list[arb]:
            halvings = current_precision() // 3 + slowness + 5 * is_second
            step = sp.Integer(2) ** (math.floor(math.log2(self.pace)) - halvings)
            with precision(current_precision() + order * halvings + slowness):
                columns = [*zip(*(m(j * step) for j in range(1, count + 1)), strict=True)]
                factor = math.factorial(order) / enclose(-step).real ** order
                rough, sharp = (
                    [factor * _coefficient(c[:n], order) / _coefficient(c[:n], 0) for c in columns]
                    for n in (count - 1, count)
                )
                pairs = zip(rough, sharp, strict=True)
                return [estimated(b, 2 * (a - b).mid(), method) for a, b in pairs]

        def is_enough(values: list[arb]) -> bool:
            return min(value.rel_accuracy_bits() for value in values) >= bits

        return raise_precision(compute, is_enough, bits + 40, factor=1.7, attempts=5)


def require_moments(order: int, drift: sp.Expr, laws: Sequence[Any]) -> None:
    """For a surplus that may keep up this mean drift for ever, under claims of these laws."""
    if not drift.is_infinite and sign(drift) == 0:
        raise NoSolutionError("at zero loading the mean time of ruin is infinite")
    for law in laws if not drift.is_infinite and sign(drift) > 0 else ():
        if law.moment(order + 1) == sp.oo:
            raise NoSolutionError(
                f"the moment {order} of the time of ruin is infinite: it needs the moment "
                f"{order + 1} of the claims, which {brief(law)} does not have"
            )


def _coefficient(values: Sequence[Ball], power: int) -> arb:
    """That of xᵏ in the polynomial with these values at 1, 2, 3, …"""
    total = arb(0)
    for j, value in enumerate(values, 1):
        others = (fmpq_poly([-i, 1]) / (j - i) for i in range(1, len(values) + 1) if i != j)
        total += value.real * math.prod(others, start=fmpq_poly([1]))[power]
    return total


class TimeInversion(RuinTime):
    """A subclass supplies `discounted`, and says how much it costs and how it may oscillate."""

    # About the cube of the size of the system, summed over the layers.
    cost: float
    # The most phases that a path passes from one event to the next. A cycle of n phases leaves
    # waves in t, and those that are still alive have up to about n/π turns for each factor e.
    phases: int

    @abstractmethod
    def discounted(self, discount: Ball) -> Curve:
        """m at the working precision, for Re δ > 0."""

    def kinks(self, surplus: sp.Expr) -> list[tuple[arb, arb]]:
        """Times at which the slope of the density jumps, each with its jump. They are taken out of
        the series, and put back exactly."""
        return []

    def moments(self, points: Sequence[sp.Expr], order: int, bits: int) -> list[arb]:
        def m(discount: sp.Expr) -> list[Ball]:
            curve = self.discounted(enclose(discount))
            return [curve(enclose(surplus).real) for surplus in points]

        return self.by_differences(m, order, bits)

    def values(
        self, points: Sequence[Point], bits: int, floor: float, is_density: bool
    ) -> list[arb]:
        if bits > _MOST_BITS:
            raise PrecisionError("a finite horizon in this model has at most 300 digits")
        found: dict[Point, arb] = {}
        plan = Plan((0.0, 0.0), bits * math.log(2) + 8)
        for group in octaves(in_floats(points)[1]):
            own = [points[k] for k in group]
            values = agreed(partial(self._run, is_density), own, plan, bits, floor)
            found |= dict(zip(own, values, strict=True))
        return [found[point] for point in points]

    @cached_property
    def _curves(self) -> Callable[[Line], list[Curve]]:
        """A search for the capital asks for the same lines again."""
        return lru_cache(maxsize=6)(lambda line: [*map(self.discounted, line.nodes)])

    def _run(self, is_density: bool, points: list[Point], plan: Plan) -> list[arb]:
        times = [float(time) for _, time in points]
        waves = min(self.phases / math.pi, math.sqrt(2 * self.phases * self.pace * max(times)))
        frequency = max(waves - math.pi / 2, 0) * plan.depth / min(times)
        # A binomial taper is the shortest. A wider one is needed where kinks lie near.
        taper = 0.0 if plan.stretch < 1.4 else plan.stretch
        line = Line(min(times), max(times), 0.0, plan.depth, frequency, plan.stretch, taper)
        if line.size * self.cost > (_MOST_EXTRA_WORK if plan.stretch > 2.9 else _MOST_WORK):
            raise PrecisionError("the inversion in time needs too many terms for this model")
        found = {}
        with precision(line.bits + 24 + max(math.log2(self.pace * max(times)), 0)):
            curves, pace = self._curves(line), arb(self.pace)
            for surplus in {surplus for surplus, _ in points}:
                start, own = enclose(surplus).real, [p for p in points if p[0] == surplus]
                kinks = [kink for kink in self.kinks(surplus) if kink[0] < 2 * max(times)]
                transform = []
                for node, curve in zip(line.nodes, curves, strict=True):
                    delays = sum((jump * (-node * at).exp() for at, jump in kinks), acb(0))
                    smooth = curve(start) - delays / (node + pace) ** 2
                    transform.append(smooth if is_density else smooth / node)
                places = [enclose(time).real for _, time in own]
                for point, time, value in zip(
                    own, places, line.inverse(transform, places), strict=True
                ):
                    parts = (jump * _ramp(time - at, pace, is_density) for at, jump in kinks)
                    found[point] = sum(parts, value).mid()
        return [found[point] for point in points]


def _ramp(time: arb, rate: arb, is_density: bool) -> arb:
    """t·e^(−rate·t) from 0 on, or its integral."""
    time = time.mid().max(0)
    fading = (-rate * time).exp()
    return time * fading if is_density else (1 - (1 + rate * time) * fading) / rate**2
