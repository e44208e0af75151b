"""The classical model at any precision, for claims of finitely many sizes.

Expanding 1/κ in powers of f̂ gives the scale function, with Sₖ the sum of k claims:

    c·W(u) = Σₖ E[(−a·(u − Sₖ))ᵏ/k!·e^(b·(u − Sₖ)); Sₖ ≤ u],  a = λ/c,  b = (λ + δ)/c.

Then m(u) = λ·ω̂(ρ)·W(u) − λ·∫ W(u − x)·ω(x) dx. The terms alternate, and balls count what cancels.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, arb, arb_poly

from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.classical_transform import largest_root
from lundberg.derivations.penalty import X, Y
from lundberg.numeric.quadrature.double_exponential import Quadrature, integrate
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    ball_function,
    current_precision,
    enclose,
    precision,
)
from lundberg.symbolic.numbers.branches import smooth_parts

_MOST_EXPONENT = 2500
# What one piece of a convolution costs, in terms of the sum.
_PIECE = 3000


class ClaimSums:
    """The values that k claims of a sample can sum to, listed as far as they are needed.

    Claims of 0 only thin the arrivals, so they are left out; `nonzero_share` is what remains.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, zeros = sample, int(sample.counts[sample.sizes == 0].sum())
        self.nonzero_share = 1 - sp.Rational(zeros, sample.total)
        # Rising (float of s, s, k, ways for k claims to sum to s), complete up to `_reach`.
        self._terms: list[tuple[float, Any, int, int]] = []
        self._reach, self._refused = -1.0, (math.inf, 0.0)

    def reaches(self, point: float, budget: float) -> bool:
        """Lists the sums up to `point`, unless that takes more than `budget` steps."""
        if point <= self._reach:
            return True
        is_known_costly = point >= self._refused[0] and budget <= self._refused[1]
        if not is_known_costly and not self._list(point, budget):
            self._refused = point, budget
        return point <= self._reach

    def count_up_to(self, point: float) -> int:
        return bisect_right(self._terms, point * (1 + 1e-12), key=lambda term: term[0])

    def most_claims(self, point: float) -> int:
        return max(term[2] for term in self._terms[: self.count_up_to(point)])

    def _list(self, reach: float, budget: float) -> bool:
        sample, top = self.sample, reach * (1 + 1e-12)
        count = int(sample.sizes.searchsorted(top, side="right"))
        if count**2 > 2 * budget:
            return False
        exact = [sample.size(k) for k in range(count)]
        unit = math.lcm(*(size.q for size in exact if size.is_Rational))
        keys = [int(size * unit) if size.is_Rational else size * unit for size in exact]
        atoms = [atom for atom in zip(keys, sample.counts.tolist(), strict=False) if atom[0] != 0]
        floats = sample.sizes[:count].tolist()
        terms: list[tuple[float, Any, int, int]] = []
        sums: Counter[Any] = Counter({0: 1})
        while sums:
            order, before, sums = terms[-1][2] + 1 if terms else 0, sums, Counter()
            terms += [(float(s / unit), s, order, ways) for s, ways in before.items()]
            for s, ways in before.items():
                for size, times in atoms:
                    if (s + size) / unit > top:
                        break
                    if s + size not in sums:  # what extending this sum will cost
                        budget -= bisect_right(floats, top - (s + size) / unit)
                    sums[s + size] += ways * times
                if budget < 0:
                    return False
        self._terms, self._reach, self._unit = sorted(terms, key=lambda term: term[0]), reach, unit
        return True

    def balls(self, point: arb, rate: arb) -> Iterator[tuple[arb, int, arb]]:
        """(s, k, rateᵏ/k!·P(k claims sum to s)), for each s that is not surely above `point`."""
        base = rate / self.sample.total
        for _, key, k, ways in self._terms[: self.count_up_to(float(point))]:
            s = (arb(key) if isinstance(key, int) else enclose(key).real) / self._unit
            if not s > point:
                yield s, k, base**k * ways / arb.fac_ui(k)


class FiniteSum:
    """m by the sum above."""

    def __init__(self, equation: SurplusEquation) -> None:
        self._equation, self._sample = equation, equation.claims._sample
        self._sums, c = ClaimSums(self._sample), equation.last_rate
        self._claim_rate = equation.arrival_rate / c
        self._growth = self._claim_rate * self._sums.nonzero_share + equation.discount / c

    def cost(self, point: float, budget: float) -> float:
        """The terms that a value takes; ∞ if listing them would take more than `budget`."""
        if point * float(self._growth) > _MOST_EXPONENT or not self._sums.reaches(point, budget):
            return math.inf
        count = self._sums.count_up_to(point)
        if self._is_plain:
            return count
        recent = count - self._sums.count_up_to(point - self._sample.sizes[-1])
        return count * 20 + _PIECE * (recent + 2) * len(self._sample.sizes)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether m needs W at one point, and no integral."""
        equation = self._equation
        return equation.is_scale or (equation.level == 0 and largest_root(equation) == 0)

    def value(self, surplus: sp.Expr) -> arb:
        """m at the surplus. `cost` must have been finite there."""
        equation = self._equation
        with precision(current_precision() + 3 * float(self._growth) * float(surplus) + 16):
            numbers = surplus, self._claim_rate, self._growth, equation.last_rate
            point, a, b, c = (enclose(number).real for number in numbers)
            terms = list(self._sums.balls(point, -a))
            scale = sum(w * (point - s) ** k * (b * (point - s)).exp() for s, k, w in terms) / c
            if equation.is_scale:
                return scale
            if self._is_plain:
                survival = enclose(equation.drift).real * scale
                return enclose(equation.regions[0].penalty).real * (1 - survival)
            return a * (c * enclose(self._damped).real * scale - self._convolution(point, terms, b))

    @cached_property
    def _parts(self) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """ω as a sum of smooth functions of X, each between two points."""
        return [
            (start, end, chance * penalty)
            for size, chance in self._sample.exact_atoms
            if size != 0
            for start, end, penalty in smooth_parts(
                self._equation.penalty.xreplace({Y: size - X}), X, sp.S.Zero, size
            )
            if penalty != 0
        ]

    @cached_property
    def _damped(self) -> sp.Expr:
        """ω̂(ρ)."""
        decay = sp.exp(-largest_root(self._equation) * X)
        return sp.Add(*(Quadrature(decay * omega, (X, a, b)) for a, b, omega in self._parts))

    def _convolution(self, point: arb, terms: list[tuple[arb, int, arb]], b: arb) -> arb:
        """Between two sums, c·W(point − x) is e^(−bx) times a polynomial in x."""
        parts = [(enclose(a).real, enclose(e).real, ball_function(w)) for a, e, w in self._parts]
        polynomial, total = arb_poly([]), acb(0)
        for (s, k, a), (following, _, _) in pairwise([*terms, (point, 0, point)]):
            polynomial += arb_poly([point - s, -1]) ** k * (a * (b * (point - s)).exp())
            for start, end, omega in parts:
                low, high = start.max(point - following), end.min(point - s)
                if high > low:
                    total += _integral(polynomial, b, omega, low, high)
                elif not high < low:  # a sliver that rounding leaves open
                    total += arb(0, (abs(high - low) * (1 + abs(polynomial(low)))).abs_upper())
        if not total.is_finite():
            raise PrecisionError("the penalty cannot be integrated against the scale function")
        return total.real


def _integral(polynomial: arb_poly, b: arb, omega: Any, low: arb, high: arb) -> acb:
    return integrate(
        lambda x: polynomial(x.real) * (-b * x).exp() * omega({X: x}), acb(low), acb(high)
    )
