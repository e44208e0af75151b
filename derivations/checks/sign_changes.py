"""Where a smooth function changes its sign, if its zeros have no closed form.

The interval is bisected until interval arithmetic shows that each part has one sign, or is
monotone. That never ends where the function only touches 0. So a simple number in the part, such as
0, 1 or π/2, is tried as an exact multiple zero: if m − 1 derivatives vanish there and the m-th
keeps its sign over the part, it holds no other zero.

Cancellation defeats this close to a singular end and far out. There the work is cut short, and
signs are only sampled.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import arb

from lundberg.symbolic.numbers.balls import as_exact, enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.landmarks import evident_zeros
from lundberg.symbolic.numbers.taylor import ORDER, Taylor

_BITS, _MOST_BITS = 128, 1400
# How many parts may be looked at in the middle of the range, near its ends, and in each stretch
# further out.
_MIDDLE_PARTS, _END_PARTS, _FAR_PARTS = 800, 200, 60
_MIDDLE_REACH, _MOST_FAILED_STRETCHES = 8, 2
_FAR_POWERS = (*range(1, 16), *range(16, 64, 4), *(2**k for k in range(6, 13)))
# The share of the middle that counts as close to an end, and how close a singular end is
# approached.
_END_SHARE, _CLOSEST = 2.0**-10, 2.0**-60
_MOST_CROSSINGS, _HALVINGS = 24, 160
_LARGEST_DENOMINATOR = 12
_NEWTON_STEPS = 9


class SignChanges(NamedTuple):
    points: list[sp.Expr]  # one in each stretch of one sign, and one close to each crossing
    signs: set[int]
    zeros: list[sp.Expr]  # exact
    is_settled: bool  # in the middle of the range
    has_inexact_zero: bool  # there
    is_complete: bool  # over the whole range


@lru_cache(maxsize=128)
def sign_changes(
    f: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr, likely: tuple[sp.Expr, ...] = ()
) -> SignChanges:
    """For a function of x alone, between two numbers that may be infinite. `likely` are
    more numbers to try as exact zeros.

    >>> x = sp.Symbol("x")
    >>> found = sign_changes(x - sp.sin(x), x, sp.Integer(-1), sp.Integer(2))
    >>> found.zeros, found.signs == {-1, 1}, found.is_complete
    ([0], True, True)
    """
    search = _Search(f, x, [end for end in (lower, upper, *likely) if end.is_finite])
    with precision(_MOST_BITS):
        a, b = (enclose(end).real if end.is_finite else None for end in (lower, upper))
        reach = _MIDDLE_REACH * max(abs(end).upper() for end in (a, b, arb(1)) if end is not None)
        low, high = (-reach if a is None else a.lower()), (reach if b is None else b.upper())
        margin = (high - low) * _END_SHARE
        open_parts = search.bisect(low, high, _MIDDLE_PARTS)
        is_settled = all(q < low + margin or p > high - margin for p, q in open_parts)
        for side in (side for side, end in ((-1, a), (1, b)) if end is None):
            failures = 0
            for near, far in pairwise((0, *_FAR_POWERS)):
                p, q = sorted(side * reach * arb((1, k)) for k in (near, far))
                is_hopeful = failures < _MOST_FAILED_STRETCHES and far < 64
                failures += bool(search.bisect(p, q, _FAR_PARTS if is_hopeful else 0))
        inside = (p for p in search.samples if (a is None or p[0] > a) and (b is None or p[0] < b))
        samples = sorted(inside, key=lambda pair: pair[0])
    changes = [(p, q) for p, q in pairwise(samples) if p[1] != q[1]]
    changes = sorted(changes, key=lambda pair: abs(pair[0][0]))[:_MOST_CROSSINGS]
    places = {as_exact(place) for place, _ in (*samples[:1], *(q for _, q in changes))}
    crossings = [c for p, q in changes if (c := search.crossing(p[0], q[0])) is not None]
    return SignChanges(
        sorted({*places, *map(as_exact, crossings)}),
        {side for _, side in samples},
        [*sp.ordered(search.zeros)],
        is_settled,
        any(low < crossing < high for crossing in crossings),
        not open_parts and a is not None and b is not None,
    )


def _sign(ball: arb) -> int:
    return (ball > 0) - (ball < 0)


class _Search:
    def __init__(self, f: sp.Expr, x: sp.Symbol, ends: list[sp.Expr]) -> None:
        self._taylor, self._x, self._slopes = Taylor(f, x), x, [f]
        self._known = [*ends, sp.S.Zero, *evident_zeros(f, x)]
        self._orders: dict[sp.Expr, int] = {}
        self.samples: list[tuple[arb, int]] = []

    @property
    def zeros(self) -> list[sp.Expr]:
        return [place for place, order in self._orders.items() if order]

    def bisect(self, low: arb, high: arb, most: int) -> list[tuple[arb, arb]]:
        """Looks at up to `most` parts, the widest first. Returns those that stay open."""
        pending, left, closest = deque([(low, high)]), [], (high - low) * _CLOSEST
        margin, near_ends = (high - low) * _END_SHARE, 0
        if not most:
            with precision(_BITS):
                self._sample(((low + high) / 2).mid())
        while pending and (most := most - 1) >= 0:
            a, b = pending.popleft()
            middle = ((a + b) / 2).mid()
            bits = _BITS + 2 * max(log2_size(high - low) - log2_size(b - a), 0)
            is_near_an_end = b < low + margin or a > high - margin
            near_ends += is_near_an_end
            is_hopeless = near_ends > _END_PARTS or (b - a < closest and (a == low or b == high))
            if bits > _MOST_BITS or (is_near_an_end and is_hopeless):
                left.append((a, b))
                continue
            with precision(bits):
                if not self._is_settled(a, middle, b):
                    pending += (a, middle), (middle, b)
        return [*left, *pending]

    def _sample(self, place: arb) -> None:
        if side := _sign(self._taylor.at(place)):
            self.samples.append((place, side))

    def _is_settled(self, a: arb, middle: arb, b: arb) -> bool:
        box, taylor = a.union(b), self._taylor
        self._sample(middle)
        if _sign(taylor.at(box)) or _sign((ranges := taylor.over(box))[0]):
            return True
        if not ranges[1].is_finite():
            return False
        for place in self._simple_numbers(box):
            if (order := self._order_at(place)) and _sign(ranges[order]):
                centre = enclose(place).real
                for end in (end for end in (a, b) if not end.overlaps(centre)):
                    self._sample(((end + centre) / 2).mid())
                return True
        if not (_sign(taylor.at(a)) and _sign(taylor.at(b))):
            return False
        self._sample(a)
        self._sample(b)
        return bool(_sign(ranges[1]) or (_sign(ranges[2]) and self._clears(a, b, ranges[2])))

    def _clears(self, a: arb, b: arb, curvature: arb) -> bool:
        """On a convex or concave part, whether the value at the turn is clearly not 0. Newton's
        method finds that turn, and the parabola through it bounds what is left."""
        place = ((a + b) / 2).mid()
        with precision(_MOST_BITS // 2):
            for _ in range(_NEWTON_STEPS):
                value, slope, half_bend, *_ = self._taylor.coefficients(place)
                if _sign(curvature) * value < 0:
                    self._sample(place)
                    return True
                if abs(value) > slope * slope / (4 * curvature.abs_lower()):
                    return True
                if not a < (place := (place - slope / (2 * half_bend)).mid()) < b:
                    break
        return False

    def _simple_numbers(self, box: arb) -> Iterator[sp.Expr]:
        """The ends, fractions and fractions of π in `box` at which the function seems to vanish."""
        centre = float(box.mid())
        if not abs(centre) < 1e6:
            return
        near = [
            unit * sp.Rational(Fraction(centre / float(unit)).limit_denominator(most))
            for unit in (sp.S.One, sp.pi, sp.E)
            for most in (1, _LARGEST_DENOMINATOR)
        ]
        for place in dict.fromkeys((*self._known, *near)):
            ball = enclose(place).real
            if box.overlaps(ball) and self._taylor.at(ball).contains(0):
                yield place

    def _order_at(self, place: sp.Expr) -> int:
        """How many derivatives are exactly 0 there, the function included."""
        if place not in self._orders:
            order, balls = 0, self._taylor.coefficients(enclose(place).real)
            while order < ORDER - 1 and (
                balls[order].is_zero() or cancels(substituted(self._slope(order), {self._x: place}))
            ):
                order += 1
            self._orders[place] = order
        return self._orders[place]

    def _slope(self, order: int) -> sp.Expr:
        while len(self._slopes) <= order:
            self._slopes.append(self._slopes[-1].diff(self._x))
        return self._slopes[order]

    def crossing(self, a: arb, b: arb) -> arb | None:
        """A point close to where the sign changes, unless an exact zero accounts for that."""
        with precision(_MOST_BITS):
            if any(a < enclose(zero).real < b for zero in self.zeros):
                return None
            bits = min(_HALVINGS + 2 * max(log2_size(b) - log2_size(b - a), 32), _MOST_BITS)
        with precision(bits):
            side = _sign(self._taylor.at(a))
            for _ in range(_HALVINGS):
                middle = ((a + b) / 2).mid()
                if not (found := _sign(self._taylor.at(middle))):
                    break
                a, b = (middle, b) if found == side else (a, middle)
        return middle
