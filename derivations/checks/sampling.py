"""Choose the points at which a claim is tested: seeded, rational, and of every sign."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.exact import exact

Domain = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
Point = dict[sp.Symbol, sp.Expr]

_MOST_SYMBOLS_FOR_ALL_SIGNS = 3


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


def checked_where(where: Any) -> Domain:
    """A user's `where` with exact limits. None stands for no limits."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise ModelError(f"where must map symbols to pairs (lower, upper), got {brief(where)}")
    given: Domain = {}
    for key, limits in where.items():
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise ModelError(f"where[{key}] must be a pair (lower, upper), got {brief(limits)}")
        given[key] = exact(limits[0], f"where[{key}]"), exact(limits[1], f"where[{key}]")
    return given


def domain_of(symbols: set[sp.Symbol], where: Any) -> Domain:
    """An open interval for each symbol: from `where`, cut to what its assumptions allow."""
    by_name = {symbol.name: symbol for symbol in symbols if not symbol.is_Dummy}
    given = {
        by_name.get(str(key), sp.Symbol(key) if isinstance(key, str) else key): limits
        for key, limits in checked_where(where).items()
    }
    in_limits = {s for limits in given.values() for limit in limits for s in limit.free_symbols}
    others = sorted((symbols | in_limits) - given.keys(), key=sp.default_sort_key)
    domain = {**dict.fromkeys(others, (-sp.oo, sp.oo)), **given}
    for symbol, (lower, upper) in domain.items():
        if sp.nan in (lower, upper):
            raise ModelError(f"the domain of {symbol} has NaN as a limit")
        lower = sp.Max(lower, 0) if getattr(symbol, "is_nonnegative", False) else lower
        upper = sp.Min(upper, 0) if getattr(symbol, "is_nonpositive", False) else upper
        if not (lower - upper).free_symbols and compare(lower, upper) >= 0:
            raise ModelError(f"the domain of {symbol} is empty: from {lower} to {upper}")
        domain[symbol] = lower, upper
    return domain


def sample(domain: Domain, count: int) -> list[Point]:
    """Points of every sign and size, some close to the limits.

    There are more than `count` where that is too few to combine the signs of the symbols.

    >>> a = sp.Symbol("a")
    >>> points = sample(domain_of({a}, {a: (0, 1)}), 20)
    >>> all(0 < point[a] < 1 for point in points), len(points)
    (True, 20)
    """
    generator = random.Random(0)
    patterns = _sign_patterns(domain)
    count = max(count, len(patterns))
    drawn = (
        _draw_point(domain, generator, patterns[k] if k < len(patterns) else {}, k % 3 == 2)
        for k in range(20 * count)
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
    domain: Domain, generator: random.Random, signs: Mapping[sp.Symbol, int], is_extreme: bool
) -> Point | None:
    point: Point = {}
    for symbol, limits in domain.items():
        lower, upper = (limit.xreplace(point) for limit in limits)
        if lower.free_symbols or upper.free_symbols:
            raise ModelError(f"the limits of {symbol} may use only symbols listed before it")
        if compare(lower, upper) >= 0:
            return None
        share = sp.Rational(generator.randint(1, 96), 97)
        size = sp.Integer(10) ** (generator.randint(-6, 3) if is_extreme else 0)
        side = generator.choice((-1, 1))
        if symbol in signs and compare(lower, sp.S.Zero) < 0 < compare(upper, sp.S.Zero):
            lower, upper = (sp.S.Zero, upper) if signs[symbol] > 0 else (lower, sp.S.Zero)
        if lower == -sp.oo or upper == sp.oo:
            side = 1 if lower != -sp.oo else -1 if upper != sp.oo else side
            origin = lower if lower != -sp.oo else upper if upper != sp.oo else 0
            value = origin + side * 6 * share * size
        else:
            value = (lower if side > 0 else upper) + side * (upper - lower) * share * min(size, 1)
        point[symbol] = sp.floor(value) if getattr(symbol, "is_integer", False) else value
    return point if is_inside(point, domain) else None


def is_inside(point: Point, domain: Domain) -> bool:
    return all(
        compare(lower.xreplace(point), point[symbol])
        < 0
        < compare(upper.xreplace(point), point[symbol])
        and (point[symbol].is_integer or not getattr(symbol, "is_integer", False))
        for symbol, (lower, upper) in domain.items()
    )
