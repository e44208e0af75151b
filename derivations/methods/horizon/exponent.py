"""κ(z) = cz − λ + λ·f̂(z) in numbers: its largest root along a line, and where to lay contours.

The root is followed from node to node by secants, since it has no bracket in the complex plane. If
it is lost, that raises `PrecisionError`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb

from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.horizon.tail_transforms import polynomials, tail_transform
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import sign

_PLANNING_BITS = 96
_MOST_SECANTS = 3000
_EXTRAPOLATED = 8
_GOLDEN = (math.sqrt(5) - 1) / 2


class LaplaceExponent:
    """The Laplace exponent of the surplus: E[e^(z·(U(t) − u))] = e^(t·κ(z)). No free symbols."""

    def __init__(self, claims: Law, arrival_rate: sp.Expr, premium_rate: sp.Expr) -> None:
        self.claims, self.arrival_rate, self.premium_rate = claims, arrival_rate, premium_rate
        self.tail = tail_transform(claims)
        self.rate, self.premium = float(arrival_rate), float(premium_rate)
        self._bound = float(claims._exponential_bound)
        self._level_roots = lru_cache(maxsize=64)(self._roots_at)

    @cached_property
    def drift_sign(self) -> int:
        mean = self.claims.mean
        return -1 if mean == sp.oo else sign(self.premium_rate - self.arrival_rate * mean)

    def rates(self) -> tuple[Ball, Ball]:
        """λ and c at the working precision."""
        return enclose(self.arrival_rate).mid(), enclose(self.premium_rate).mid()

    def at(self, point: float) -> float:
        """κ on the real axis; ∞ where the transform does not exist or is out of reach."""
        if point == 0 or point <= -self._bound * (1 - 1e-13):
            return math.inf if point else 0.0
        with precision(_PLANNING_BITS):
            rate, premium = self.rates()
            try:
                return float((point * (premium - rate * self.tail(acb(point)))).real)
            except PrecisionError:
                return math.inf

    def tilt(self, surplus: float, time: float, is_density: bool) -> tuple[float, float]:
        """The s and η that make e^(s·u + η·t) least among the bounds on ψ(u, t), where
        η = max(κ(s), 0), or on the size of its density, where η = κ(s)."""

        def growth(s: float) -> float:
            return self.at(s) if is_density else max(self.at(s), 0.0)

        def exponent(s: float) -> float:
            return s * surplus + time * growth(s)

        # Within this of 0 the bound is above 1/e, and it is convex.
        unit = 1 / (surplus + self.premium * time)
        side = next((side for side in (-1, 1) if exponent(side * unit) < 0), 0)
        if not side:
            return 0.0, 0.0
        low, high = 0.0, 4.0 * side * unit
        while exponent(high) < exponent(high / 4) and abs(high) < 1e290:
            low, high = high / 4, 4 * high
        high = max(high, -self._bound)
        inner = low + _GOLDEN * (high - low)
        while (least := exponent(inner)) == math.inf:
            high, inner = inner, low + _GOLDEN * (inner - low)
        for _ in range(min(12 + math.ceil(2.1 * math.log(abs(high) / unit)), 70)):
            other = low + high - inner
            if (value := exponent(other)) < least:
                inner, other, least = other, inner, value
            low, high = (other, high) if abs(other) < abs(inner) else (low, other)
        return (inner, growth(inner)) if least < 0 else (0.0, 0.0)

    def real_root(self, level: Ball | arb) -> tuple[Ball, Ball, Ball]:
        """The largest real ρ with κ(ρ) = level, T(ρ), and about κ′(ρ). As κ is convex, secants
        fall to it from the right."""
        rate, premium = self.rates()
        start = ((rate + abs(level)) / premium).mid()
        return self._secant(acb(level), start, premium)

    def roots(self, levels: Sequence[Ball], floor: float) -> list[tuple[Ball, Ball]]:
        """ρ and T(ρ) for evenly spaced levels on a vertical line, right of κ(floor). Then κ(z) =
        level has one root with Re z > floor, so a root that is found there is the right one."""
        root, _, slope = self.real_root(levels[0].real)
        guess, found = root + acb(0, levels[0].imag) / slope, []
        known: list[Ball] = []
        for level in levels:
            root, tail, slope = self._secant(level, guess.mid(), slope)
            if not root.real > floor:
                raise PrecisionError("the root of Lundberg's equation was lost on the contour")
            found.append((root, tail))
            known = [root, *(known or [root.conjugate()])][:_EXTRAPOLATED]
            weights = ((-1) ** k * math.comb(len(known), k + 1) for k in range(len(known)))
            guess = sum(map(acb.__mul__, known, weights), acb(0))  # by extrapolation
        return found

    def _secant(self, level: Ball, root: Ball, slope: Ball) -> tuple[Ball, Ball, Ball]:
        rate, premium = self.rates()
        bits, tail = current_precision(), self.tail(root)
        miss = root * (premium - rate * tail) - level
        for _ in range(_MOST_SECANTS):
            size = log2_size(root * premium) + 12 - bits
            if log2_size(miss.mid()) < max(size, log2_size(level) + 12 - bits):
                return root, tail, slope
            move, before = (-miss / slope).mid(), miss
            root = (root + move).mid()
            if not root.is_finite() or (not self._bound and not root.real > 0):
                break
            tail = self.tail(root)
            miss = root * (premium - rate * tail) - level
            if log2_size((miss - before).mid()) > size + 20:
                slope = ((miss - before) / move).mid()
        raise PrecisionError("the root of Lundberg's equation was lost on the contour")

    def ripples(
        self, tilt: tuple[float, float], surplus: float, time: float, depth: float
    ) -> tuple[float, float]:
        """The highest frequencies, in u and in t, of waves that are still alive at this point.

        Claims of nearly one size leave such waves. A series that is cut off below their frequency
        would miss them, and agree with another that is.
        """
        if isinstance(self.claims, RationalLaw):
            depth = 1.5 * depth + 10
            roots, levels = self._level_roots(tilt[1]), self._branch_points
            return (
                _highest(roots[(tilt[0] - roots.real) * surplus < depth]),
                _highest(levels[(min(tilt[1], 0) - levels.real) * time < depth]),
            )
        mean, spread = self._tilted_law(tilt[0])

        def frequency(distance: float) -> float:
            """After n claims a wave of frequency ω has the size exp(−n·(ω·spread)²/2)."""
            highest = math.sqrt(2 * (depth + 10) / max(distance / mean, 1)) / spread
            return highest if spread < 0.7 * mean and highest > 4 / mean else 0.0

        return frequency(surplus), self.premium * frequency(surplus + self.premium * time)

    def _tilted_law(self, tilt: float) -> tuple[float, float]:
        """The mean and standard deviation of the claims under the weight e^(−tilt·x)."""
        step = min(0.05 / self.claims._length, (self._bound + tilt) / 4 or math.inf)
        with precision(_PLANNING_BITS):
            points = (acb(tilt + step * k) for k in (0.5, 1.5, 2.5))
            a, b, c = ((1 - s * self.tail(s)).real.log() for s in points)
            mean, variance = float((a - b) / step), float((a - 2 * b + c) / step / step)
        return (mean, math.sqrt(variance)) if mean > 0 and variance > 0 else (1.0, 1.0)

    def lundberg_polynomial(self, level: Ball | arb | int) -> acb_poly:
        """(κ(z) − level) times the denominator of the transform."""
        assert isinstance(self.claims, RationalLaw)
        (top, bottom), (rate, premium) = polynomials(self.claims), self.rates()
        return acb_poly([0, 1]) * (premium * bottom - rate * top) - level * bottom

    @property
    def _root_bits(self) -> int:
        assert isinstance(self.claims, RationalLaw)
        return 128 + 8 * self.claims._order

    @cached_property
    def _poles(self) -> dict[sp.Expr, int]:
        assert isinstance(self.claims, RationalLaw)
        return self.claims._fraction.poles

    def _roots_at(self, level: float) -> Array:
        """The roots of κ = level, and the poles, to which they move as the level grows."""
        with precision(self._root_bits):
            # Off the level by a little, since at 0 there may be a double root.
            polynomial = self.lundberg_polynomial(arb(level + 1e-9 * (abs(level) + self.rate)))
            poles = [enclose(pole) for pole in self._poles]
            return np.array([complex(root) for root in [*_all_roots(polynomial), *poles]])

    @cached_property
    def _branch_points(self) -> Array:
        """The values of κ where κ′ = 0."""
        assert isinstance(self.claims, RationalLaw)
        with precision(self._root_bits):
            top, bottom = self.lundberg_polynomial(0), polynomials(self.claims)[1]
            slope = top.derivative() * bottom - top * bottom.derivative()
            shared = [enclose(pole) for pole, n in self._poles.items() for _ in range(n - 1)]
            points = _all_roots(slope // acb_poly.from_roots(shared))
            values: list[tuple[Ball, Ball]] = [(top(point), bottom(point)) for point in points]
            return np.array([complex(a / b) for a, b in values])


def _all_roots(polynomial: acb_poly) -> list[Ball]:
    """Each coefficient is moved by a little, so that no root is multiple."""
    nudge = arb(2) ** (32 - current_precision())
    moved = [(a * (1 + nudge * math.sin(k + 1))).mid() for k, a in enumerate(polynomial.coeffs())]
    try:
        roots = acb_poly(moved).roots(tol=2.0**-40, maxprec=16 * current_precision())
    except ValueError:
        raise PrecisionError("the roots of Lundberg's equation could not be isolated") from None
    return [root.mid() for root in roots]


def _highest(points: Array) -> float:
    return float(np.abs(points.imag).max(initial=0.0))
