"""Choose the points at which a claim is tested: seeded, rational, and in every branch."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import sympy as sp

from lundberg.symbolic.branches import boundaries, inside, zeros
from lundberg.symbolic.decide import ascending, compare
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exact import exact

Domain = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
Point = dict[sp.Symbol, sp.Expr]

_BASES_FOR_BRANCHES = 4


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


def domain_of(symbols: set[sp.Symbol], where: Any) -> Domain:
    """An open interval for each symbol: from `where`, cut to what its assumptions allow."""
    if not isinstance(where, Mapping):
        raise ModelError(f"where must map symbols to pairs (lower, upper), got {brief(where)}")
    by_name = {symbol.name: symbol for symbol in symbols}
    given: Domain = {}
    for key, limits in where.items():
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise ModelError(f"where[{key}] must be a pair (lower, upper), got {brief(limits)}")
        symbol = by_name.get(getattr(key, "name", key), key)
        given[symbol] = exact(limits[0], f"where[{key}]"), exact(limits[1], f"where[{key}]")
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

    >>> a = sp.Symbol("a")
    >>> points = sample(domain_of({a}, {a: (0, 1)}), 20)
    >>> all(0 < point[a] < 1 for point in points), len(points)
    (True, 20)
    """
    generator = random.Random(0)
    drawn = (_draw_point(domain, generator, is_extreme=k % 3 == 2) for k in range(20 * count))
    points = [point for point, _ in zip(filter(None, drawn), range(count), strict=False)]
    if domain and not points:
        raise ModelError(f"found no point in the domain {brief(domain)}: it seems to be empty")
    return points or [{}]


def _draw_point(domain: Domain, generator: random.Random, is_extreme: bool) -> Point | None:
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
        if lower == -sp.oo or upper == sp.oo:
            side = 1 if lower != -sp.oo else -1 if upper != sp.oo else side
            origin = lower if lower != -sp.oo else upper if upper != sp.oo else 0
            value = origin + side * 6 * share * size
        else:
            value = (lower if side > 0 else upper) + side * (upper - lower) * share * min(size, 1)
        point[symbol] = sp.floor(value) if getattr(symbol, "is_integer", False) else value
    return point if _is_inside(point, domain) else None


def _is_inside(point: Point, domain: Domain) -> bool:
    return all(
        compare(lower.xreplace(point), point[symbol])
        < 0
        < compare(upper.xreplace(point), point[symbol])
        and (point[symbol].is_integer or not getattr(symbol, "is_integer", False))
        for symbol, (lower, upper) in domain.items()
    )


def around_breaks(expr: sp.Basic, domain: Domain, bases: list[Point]) -> list[Point]:
    """Points on each break of `expr` and between its breaks, along each symbol in turn.

    The points found for one symbol are the starts for the next, so a region that is narrow in
    several directions is met too.
    """
    found = bases[:_BASES_FOR_BRANCHES]
    for symbol, limits in domain.items():
        bound = {v for integral in expr.atoms(sp.Integral) for v in integral.variables}
        edges = [
            edge for edge in boundaries(expr, symbol) if edge.free_symbols <= domain.keys() - bound
        ]
        for base in random.Random(0).sample(found, min(len(found), 24)) if edges else ():
            others = {s: value for s, value in base.items() if s != symbol}
            lower, upper = (limit.xreplace(others) for limit in limits)
            roots = [root for edge in edges for root in zeros(edge.xreplace(others), symbol)]
            cuts = ascending(r for r in roots if compare(lower, r) < 0 < compare(upper, r))
            values = [*(inside(a, b) for a, b in pairwise([lower, *cuts, upper])), *cuts]
            moved = ({**base, symbol: value} for value in values)
            found = found + [p for p in moved if p not in found and _is_inside(p, domain)]
    return found[_BASES_FOR_BRANCHES:]
