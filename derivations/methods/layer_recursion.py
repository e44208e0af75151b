"""Solve the surplus equation layer by layer: the fast method for a premium that is a step function.

Where the premium changes from c to c̃ and λω jumps by the function k, the solution m continues as

    m̃ = m + W̃ * ((c − c̃)·m′ − k),

with W̃ the scale function of the new rate. On each segment the solutions form a line p + t·q. If
p and q were simply carried upward from 0, the fastest-growing term would swamp the answer in a
wide layer. So each segment is renormalised: p vanishes at its top and q is 1 there. Then p is the
value of leaving downward, q the chance of leaving upward, and t = m(top) follows from the segment
above with no subtraction.

The claims need a rational transform, and the mean penalty ω a closed form. The work is linear in
the number of segments, and builds no expression.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.methods.lundberg_equation import Layer, Process
from lundberg.derivations.penalty import Forcing, X, Y
from lundberg.symbolic.exppoly.arithmetic import BALLS, EXACT, Arithmetic, Coefficient
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.numbers.balls import Ball, current_precision, precision, remember_best
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.decide import ascending, compare, sign
from lundberg.symbolic.numbers.unevaluated import MemberAt

# Up to this many roots, one segment has coefficients short enough to write out.
_MOST_EXPLICIT_ROOTS = 3
# With exponential claims and symbols, so have up to this many segments.
_MOST_EXPLICIT_SEGMENTS = 3
_NONE = ExpPoly()


class Segment(NamedTuple):
    """An interval with one premium rate and one forcing term. Functions are measured from its
    start, except `leave`, which is measured from its end."""

    start: sp.Expr
    width: sp.Expr
    premium_rate: sp.Expr
    scale: ExpPoly
    largest_root: sp.Expr
    # The number of powers at each rate of the solution; all other terms cancel exactly.
    orders: tuple[tuple[sp.Expr, int], ...]
    jump: ExpPoly = _NONE  # the jump of λω at the start
    enter: ExpPoly = _NONE  # free terms added at the start
    leave: ExpPoly = _NONE  # free terms added at the end

    @staticmethod
    def of(layer: Layer) -> Segment:
        """The layer with no forcing."""
        start, end, equation = layer
        orders = tuple(equation.scale.orders.items())
        rate, width = equation.premium_rate, sp.oo if end == sp.oo else end - start
        return Segment(start, width, rate, equation.scale, equation.largest_root, orders)

    def with_values(self, values: dict[sp.Symbol, sp.Expr]) -> Segment:
        orders = tuple((rate.xreplace(values), order) for rate, order in self.orders)
        others = {k: v.xreplace(values) for k, v in self._asdict().items() if k != "orders"}
        return Segment(orders=orders, **others)

    @property
    def fastest(self) -> tuple[sp.Expr, int]:
        """The rate and power of the term of W that grows fastest."""
        return self.largest_root, len(self.scale.terms[self.largest_root]) - 1


def _carried(
    below: ExpPoly, previous: Segment, segment: Segment, jump: ExpPoly, orders: dict[sp.Expr, int]
) -> ExpPoly:
    """m̃ from m, where `below` is m measured from the end of the previous segment."""
    arithmetic = below.arithmetic
    change = arithmetic.lift(previous.premium_rate - segment.premium_rate)
    push = below.derivative().scaled(change) - jump
    correction = segment.scale.held_in(arithmetic).convolve(push, orders)
    return (below.truncated(orders) + correction).tidied()


def _carried_free(below: ExpPoly, previous: Segment, segment: Segment) -> ExpPoly:
    no_jump = _NONE.held_in(below.arithmetic)
    return _carried(below.shifted(previous.width), previous, segment, no_jump, segment.scale.orders)


def _vanishing_at_top(p: ExpPoly, q: ExpPoly, segment: Segment) -> tuple[ExpPoly, Coefficient]:
    """p − κ·q and κ, where κ makes the sum vanish at the top, or grow slower than W if unbounded.

    The coefficient of the fastest term is formed without the two products that would cancel.
    """
    tidy, fastest = p.arithmetic.tidy, segment.fastest
    zero, p_fast, q_fast = (
        p.arithmetic.lift(sp.S.Zero),
        p.coefficient(*fastest),
        q.coefficient(*fastest),
    )
    if segment.width == sp.oo:
        share, fast = tidy(p_fast / q_fast), zero
    else:
        p_rest, q_rest = (f.with_coefficient(*fastest, zero).at(segment.width) for f in (p, q))
        q_top = q.at(segment.width)
        share = tidy(p.at(segment.width) / q_top)
        fast = (p_fast * q_rest - q_fast * p_rest) / q_top
    return (p - q.scaled(share)).with_coefficient(*fastest, fast).tidied(), share


class _Bounded(Family):
    """The solution that takes `top_value` at the top, or that stays bounded if there is no top."""

    def __init__(self, segments: tuple[Segment, ...], top_value: sp.Expr) -> None:
        super().__init__(segments, top_value)
        self.segments, self.top_value = segments, top_value
        parts = (part for s in segments for part in (s.width, s.premium_rate, s.scale))
        self.symbols = sorted(
            {s for part in parts for s in part.free_symbols}, key=sp.default_sort_key
        )
        self._in_balls = remember_best(self._solve_in_balls)

    def _solve_in_balls(self) -> list[ExpPoly]:
        """The radii grow by a bit or two in each segment, which would else cost further solves."""
        with precision(current_precision() + 2 * len(self.segments)):
            return self.solve(BALLS)

    def solve(self, arithmetic: Arithmetic) -> list[ExpPoly]:
        lines = list(self._lines(arithmetic))
        value = arithmetic.lift(self.top_value)
        value -= self.segments[-1].leave.held_in(arithmetic).at(sp.S.Zero)
        pieces = []
        for p, q, share, q_top in reversed(lines):
            pieces.append((p + q.scaled(value)).tidied())
            value = arithmetic.tidy(value / q_top - share)
        return pieces[::-1]

    def _lines(
        self, arithmetic: Arithmetic
    ) -> Iterator[tuple[ExpPoly, ExpPoly, Coefficient, Coefficient]]:
        """For each segment p, q, and the two numbers that lead from its t to the one below."""
        previous, p, q = self.segments[0], _NONE.held_in(arithmetic), None
        for segment in self.segments:
            if q is None:
                q = segment.scale.held_in(arithmetic)
            else:
                p = p.shifted(previous.width) + previous.leave.held_in(arithmetic)
                q = _carried_free(q, previous, segment)
            p = _carried(
                p, previous, segment, segment.jump.held_in(arithmetic), dict(segment.orders)
            )
            p, share = _vanishing_at_top(p + segment.enter.held_in(arithmetic), q, segment)
            q_top = arithmetic.lift(sp.S.One) if segment.width == sp.oo else q.at(segment.width)
            q, previous = q.scaled(1 / q_top).tidied(), segment
            yield p, q, share, q_top

    def _rate(self, index: tuple[int, ...]) -> sp.Expr:
        return self.segments[index[0]].orders[index[1]][0]

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._in_balls()[index[0]].coefficient(self._rate(index), index[2])

    def is_real(self, index: tuple[int, ...]) -> bool:
        return not imaginary_sign(self._rate(index))

    def describe(self, index: tuple[int, ...]) -> str:
        start = self.segments[index[0]].start
        return (
            f"coefficient of power {index[2]} at the rate {self._rate(index)} from u = {start} on"
        )

    def at(self, values: tuple[sp.Expr, ...]) -> Family:
        return _at_values(self, values)

    def _member(self, index: tuple[int, ...]) -> sp.Expr:
        return MemberAt(Member(self, index), *self.symbols) if self.symbols else Member(self, index)

    def _members(self, k: int) -> ExpPoly:
        segment = self.segments[k]
        poly = ExpPoly(
            {
                rate: [self._member((k, j, power)) for power in range(order)]
                for j, (rate, order) in enumerate(segment.orders)
            }
        )
        return (
            poly.with_coefficient(*segment.fastest, sp.S.Zero)
            if self._drops_fastest(segment)
            else poly
        )

    def _drops_fastest(self, segment: Segment) -> bool:
        return bool(segment.width == sp.oo)

    def _is_short(self) -> bool:
        """Whether the coefficients can be read when written out."""
        first, count = self.segments[0], len(self.segments)
        roots = sum(first.scale.orders.values())
        if count == 1 and first.width == sp.oo:
            return bool(self.symbols) or roots <= _MOST_EXPLICIT_ROOTS
        has_radicals = any(
            not r.is_rational_function() for s in self.segments for r in s.scale.terms
        )
        has_radicals |= not self.symbols and not first.largest_root.is_Rational
        return (
            roots == 2
            and not has_radicals
            and count <= (_MOST_EXPLICIT_SEGMENTS if self.symbols else 1)
        )

    def pieces(self) -> list[ExpPoly]:
        """Written out where that is short; else with members, which a `Notation` names."""
        return (
            self.solve(EXACT)
            if self._is_short()
            else list(map(self._members, range(len(self.segments))))
        )


class _Rising(_Bounded):
    """The solution with no forcing that starts as the first segment's scale function."""

    def solve(self, arithmetic: Arithmetic) -> list[ExpPoly]:
        pieces = [self.segments[0].scale.held_in(arithmetic)]
        for previous, segment in zip(self.segments, self.segments[1:], strict=False):
            pieces.append(_carried_free(pieces[-1], previous, segment))
        return pieces

    def _drops_fastest(self, segment: Segment) -> bool:
        return False


@lru_cache(maxsize=16)
def _at_values(family: _Bounded, values: tuple[sp.Expr, ...]) -> _Bounded:
    mapping = dict(zip(family.symbols, values, strict=True))
    return type(family)(tuple(s.with_values(mapping) for s in family.segments), family.top_value)


def solve_segments(segments: Sequence[Segment], top_value: sp.Expr = sp.S.Zero) -> PiecewiseExpPoly:
    """The solution on the segments. Above a finite top it stays at `top_value`."""
    starts, pieces = [s.start for s in segments], _Bounded(tuple(segments), top_value).pieces()
    if segments[-1].width != sp.oo:
        starts.append(segments[-1].start + segments[-1].width)
        pieces.append(ExpPoly.term(top_value))
    return PiecewiseExpPoly(tuple(starts), tuple(pieces))


def solve(
    process: Process,
    penalty: sp.Expr,
    forcing: Callable[[], Forcing],
    level: sp.Expr,
    at_level: sp.Expr,
) -> PiecewiseExpPoly:
    """The expected discounted payment at the first exit from [0, level], for numbers only."""
    top = process.top
    if level == sp.oo and process.discount == 0 and not penalty.has(X, Y):
        if sign(top.drift) <= 0:
            return PiecewiseExpPoly.whole(ExpPoly.term(penalty))
        if not process.thresholds and penalty == 1:
            return PiecewiseExpPoly.whole(top.ruin_probability())
    if level == sp.oo:
        forcing().growth(lambda: top.largest_root)  # refuses a penalty with no mean
    return solve_segments(
        list(_segments(process, forcing().closed, level, penalty.has(X))), at_level
    )


def _segments(
    process: Process, omega: PiecewiseExpPoly, level: sp.Expr, has_own_rates: bool
) -> Iterator[Segment]:
    """The layers below the level, split where ω changes branch, with the terms that the solution
    can have. If ω has rates beside the claims', they may be roots under another spelling."""
    density = process.claims._density
    if has_own_rates:
        roots = (root for layer in process.layers for root in layer.equation.scale.terms)
        known = [*density.terms, *roots]
        omega = omega.map(lambda piece: piece.aligned(known))
    jumps, cuts = dict(omega.increments()), ascending([*omega.starts, *process.thresholds])
    for start, end in pairwise([*(cut for cut in cuts if compare(level, cut) > 0), level]):
        equation = process.layers[process.layer_of(start)].equation
        orders = equation.scale.orders
        for rate, order in omega.pieces[omega.index(start)].orders.items():
            # W's transform vanishes at the poles of f̂, which cancels as many poles of ω̂.
            orders[rate] = orders.get(rate, 0) + order - density.orders.get(rate, 0)
        jump = next((k for place, k in jumps.items() if compare(place, start) == 0), _NONE)
        yield Segment.of(Layer(start, end, equation))._replace(
            orders=tuple((rate, order) for rate, order in orders.items() if order > 0),
            jump=jump.scaled(process.arrival_rate),
        )


def scale_across(layers: Sequence[Layer]) -> PiecewiseExpPoly:
    """The scale function of the whole process."""
    segments = tuple(map(Segment.of, layers))
    pieces = [segments[0].scale] if len(layers) == 1 else _Rising(segments, sp.S.Zero).pieces()
    return PiecewiseExpPoly(tuple(layer.start for layer in layers), tuple(pieces))
