"""Choose the points at which a claim is tested: seeded, rational, and of every sign."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import sympy as sp

from lundberg.derivations.checks.domains import Domain, Point, is_inside
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.decide import compare

_MOST_SYMBOLS_FOR_ALL_SIGNS = 3
_LEAST_DRAWS = 300
# Most points lie within this of a limit, or of 0. A symbol with this span gets no extreme value.
ORDINARY_SPAN = 6


def round_number(value: float) -> sp.Expr:
    """A short rational near `value`. A 7 below the line keeps it off the points that models use."""
    mantissa, exponent = f"{7 * value:.3e}".split("e")
    digits = int(mantissa.replace(".", ""))
    return sp.Rational(digits + (digits % 7 == 0), 7) * sp.Integer(10) ** (int(exponent) - 3)


def spread_over(
    breaks: Sequence[sp.Expr], short: float, long: float, most: int | None
) -> list[sp.Expr]:
    """Positive points in every interval between `breaks` and in the tail, thinned to `most`."""
    cuts, near = [sp.S.Zero, *breaks], round_number(0.41 * short)
    points = [min(near, breaks[0] / 7)] if breaks else []
    points += [a + (b - a) * sp.Rational(5, 11) for a, b in pairwise(cuts)]
    points += [
        cuts[-1] + offset for offset in (near, 5 * near, 5 * near + round_number(2.3 * long))
    ]
    if most is None or len(points) <= most:
        return points
    return [points[k * (len(points) - 1) // (most - 1)] for k in range(most)]


def sample(domain: Domain, count: int, spans: Mapping[sp.Symbol, int] | None = None) -> list[Point]:
    """Points of every sign and size, some close to the limits.

    There are more than `count` where that is too few to combine the signs of the symbols. A symbol
    in `spans` stays within that distance of its limit, or of 0.

    >>> a = sp.Symbol("a")
    >>> points = sample({a: (sp.S.Zero, sp.S.One)}, 20)
    >>> all(0 < point[a] < 1 for point in points), len(points)
    (True, 20)
    """
    generator = random.Random(0)
    patterns = _sign_patterns(domain)
    count = max(count, len(patterns))
    drawn = (
        _draw_point(domain, generator, patterns[k] if k < len(patterns) else {}, k % 3 == 2, spans)
        for k in range(max(20 * count, _LEAST_DRAWS))
    )
    points = [point for point, _ in zip(filter(None, drawn), range(count), strict=False)]
    if domain and not points:
        raise ModelError(f"found no point in the domain {brief(domain)}: it seems to be empty")
    return points or [{}]


def _sign_patterns(domain: Domain) -> list[dict[sp.Symbol, int]]:
    """Every choice of signs for a few symbols; for more, all alike and each negative alone."""
    signed = [
        s for s, (a, b) in domain.items() if a.is_extended_negative and b.is_extended_positive
    ]
    if len(signed) <= _MOST_SYMBOLS_FOR_ALL_SIGNS:
        return [dict(zip(signed, p, strict=True)) for p in product((1, -1), repeat=len(signed))]
    alike = [dict.fromkeys(signed, side) for side in (1, -1)]
    return [*alike, *({**alike[0], symbol: -1} for symbol in signed)]


def _draw_point(
    domain: Domain,
    generator: random.Random,
    signs: Mapping[sp.Symbol, int],
    is_extreme: bool,
    spans: Mapping[sp.Symbol, int] | None,
) -> Point | None:
    point: Point = {}
    for symbol, limits in domain.items():
        lower, upper = (limit.xreplace(point) for limit in limits)
        if lower.free_symbols or upper.free_symbols:
            raise ModelError(f"the limits of {symbol} may use only symbols listed before it")
        if sp.Tuple(lower, upper).has(sp.zoo, sp.nan) or compare(lower, upper) >= 0:
            return None
        share = sp.Rational(generator.randint(1, 96), 97)
        size = sp.Integer(10) ** (generator.randint(-6, 3) if is_extreme else 0)
        size = sp.S.One if spans and spans.get(symbol) == ORDINARY_SPAN else size
        side = generator.choice((-1, 1))
        if symbol in signs and compare(lower, sp.S.Zero) < 0 < compare(upper, sp.S.Zero):
            lower, upper = (sp.S.Zero, upper) if signs[symbol] > 0 else (lower, sp.S.Zero)
        if lower == -sp.oo or upper == sp.oo:
            side = 1 if lower != -sp.oo else -1 if upper != sp.oo else side
            origin = lower if lower != -sp.oo else upper if upper != sp.oo else 0
            distance = ORDINARY_SPAN * share * size
        else:
            origin, distance = lower if side > 0 else upper, (upper - lower) * share * min(size, 1)
        if spans and symbol in spans and compare(distance, sp.S(spans[symbol])) > 0:
            distance = spans[symbol] * share
        value = origin + side * distance
        point[symbol] = sp.floor(value) if getattr(symbol, "is_integer", False) else value
    return point if is_inside(point, domain) else None
