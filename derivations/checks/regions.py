"""Points in the regions that random samples miss: between breaks, beside narrow peaks, past branch
cuts, and where an integral changes its form or stops converging."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, pairwise

import sympy as sp

from lundberg.derivations.checks.analyticity import changes_of_form, past_cuts
from lundberg.derivations.checks.sampling import Domain, Point, is_inside
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.symbolic.numbers.branches import (
    boundaries,
    inside,
    substituted,
    value_at,
    zeros,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, compare
from lundberg.symbolic.numbers.landmarks import evident_zeros, landmarks, width

_BASES_FOR_BRANCHES = 4
_MOST_STARTS = 24
_MOST_LANDMARK_STARTS = 4
_MOST_PROJECTED = 8
_LARGEST_PROJECTED_DEGREE = 4


def check_everywhere(
    check: Callable[[list[Point]], Verdict], expr: sp.Basic, domain: Domain, points: list[Point]
) -> Verdict:
    """`check` at `points` and then, unless that refutes, at the hidden points of `expr`."""

    def in_hidden_regions() -> Verdict:
        extra = hidden_points(expr, domain, points)
        return check(extra) if extra else Verdict("proved")

    return combined(map(guarded, (lambda: check(points), in_hidden_regions)))


def hidden_points(
    expr: sp.Basic, domain: Domain, bases: list[Point], cuts: Iterable[sp.Expr] = ()
) -> list[Point]:
    """Points to test `expr` at besides `bases`. The zeros of `cuts` divide the domain too.

    >>> a = sp.Symbol("a")
    >>> hidden_points(sp.Max(a, 7), {a: (sp.S.Zero, sp.oo)}, [{a: sp.S.One}])
    [{a: 7/2}, {a: 8}, {a: 7}]
    """
    found = _around_breaks(expr, domain, bases, {*cuts, *changes_of_form(expr)})
    for symbol in domain:
        values = past_cuts(expr, bases[0], symbol, *_line(bases[0], symbol, domain)[1:])
        found += _moved(bases[0], symbol, values, domain)
    return found + _beside_landmarks(expr, domain, bases[0])


def _around_breaks(
    expr: sp.Basic, domain: Domain, bases: list[Point], soft_edges: set[sp.Expr]
) -> list[Point]:
    """Points on each break of `expr` and between its breaks, along each symbol in turn.

    The points found for one symbol are the starts for the next, so a region that is narrow in
    several directions is met too. A break that cannot be found is an error; of `soft_edges` only
    the zeros that are evident are used.
    """
    free = domain.keys() - {v for integral in expr.atoms(sp.Integral) for v in integral.variables}
    edges = {s: [e for e in boundaries(expr, s) if e.free_symbols <= free] for s in domain}
    soft_edges = {edge for edge in soft_edges if edge.free_symbols <= domain.keys()}
    shadows = _shadows(soft_edges.union(*edges.values()), domain)
    for symbol in domain:
        shadows[symbol] += sp.ordered(edge for edge in soft_edges if edge.has(symbol))
    starts = found = bases[:_BASES_FOR_BRANCHES]
    for symbol in (s for s in domain if edges[s] or shadows[s]):
        for base in random.Random(0).sample(found, min(len(found), _MOST_STARTS)):
            others, lower, upper = _line(base, symbol, domain)
            breaks = [r for edge in edges[symbol] for r in zeros(edge.xreplace(others), symbol)]
            corners = [
                r for edge in shadows[symbol] for r in evident_zeros(edge.xreplace(others), symbol)
            ]
            cuts = _between(breaks + corners, lower, upper)
            values = [inside(a, b) for a, b in pairwise([lower, *cuts, upper])]
            values += [c for c in cuts if c in breaks or has_value(expr, {**base, symbol: c})]
            found = found + [p for p in _moved(base, symbol, values, domain) if p not in found]
    return found[len(starts) :]


def _shadows(edges: set[sp.Expr], domain: Domain) -> dict[sp.Symbol, list[sp.Expr]]:
    """For each symbol, what vanishes where a region in it and the later symbols begins or ends.

    That is where a polynomial edge turns back, meets another, or meets a limit of the domain.
    """
    shadows: dict[sp.Symbol, list[sp.Expr]] = {}
    projected: set[sp.Expr] = set()
    for symbol, limits in reversed(domain.items()):
        shadows[symbol] = sorted((p for p in projected if p.has(symbol)), key=sp.default_sort_key)
        curves = _simple_curves((e for e in edges | projected if e.has(symbol)), domain)
        walls = _simple_curves((symbol - end for end in limits if not end.is_infinite), domain)
        pairs = [*combinations(curves, 2), *((a, b) for a in curves for b in walls)]
        pairs += [(a, a.diff(symbol)) for a in curves if a.diff(symbol).has(symbol)]
        edges, projected = ({e for e in group if not e.has(symbol)} for group in (edges, projected))
        projected |= {
            sp.resultant(a, b, symbol)
            for a, b in pairs
            if (a.free_symbols | b.free_symbols) - {symbol}
        }
    return shadows


def _simple_curves(edges: Iterable[sp.Expr], domain: Domain) -> list[sp.Expr]:
    tops = (edge.as_numer_denom()[0] for edge in edges if edge.is_rational_function(*domain))
    curves = [
        top
        for top in tops
        if all(atom.is_Rational or atom.is_Symbol for atom in top.atoms())
        and not top.atoms(sp.Function)
        and sp.total_degree(top, *domain) <= _LARGEST_PROJECTED_DEGREE
    ]
    return sorted(curves, key=sp.default_sort_key)[:_MOST_PROJECTED]


def has_value(expr: sp.Basic, point: Point) -> bool:
    return not value_at(expr, point).has(sp.nan, sp.zoo)


def _beside_landmarks(expr: sp.Basic, domain: Domain, start: Point) -> list[Point]:
    """Points close to each peak, step and root, on both sides. On it, `expr` may be singular."""
    found = [start]
    for symbol in domain:
        for base in [start, *found[1:][-_MOST_LANDMARK_STARTS:]]:
            others, lower, upper = _line(base, symbol, domain)
            marks = [
                mark
                for mark in landmarks(substituted(expr, others), symbol)
                if not mark.point.free_symbols
            ]
            cuts = [lower, *_between((mark.point for mark in marks), lower, upper), upper]
            values = []
            for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
                widths = [width(mark, symbol) for mark in marks if mark.point == cut]
                for side, room in ((-1, cut - before), (1, after - cut)):
                    values.append(cut + side * min(*widths, room, key=by_value) * sp.Rational(3, 7))
            found += [p for p in _moved(base, symbol, values, domain) if p not in found]
    return found[1:]


def _line(base: Point, symbol: sp.Symbol, domain: Domain) -> tuple[Point, sp.Expr, sp.Expr]:
    """The values of the other symbols, and the limits of `symbol` at them."""
    others = {s: value for s, value in base.items() if s != symbol}
    lower, upper = (limit.xreplace(others) for limit in domain[symbol])
    return others, lower, upper


def _between(values: Iterable[sp.Expr], lower: sp.Expr, upper: sp.Expr) -> list[sp.Expr]:
    return ascending(value for value in values if compare(lower, value) < 0 < compare(upper, value))


def _moved(
    base: Point, symbol: sp.Symbol, values: list[sp.Expr], domain: Domain
) -> Iterator[Point]:
    """`base` with each value for `symbol`. A symbol whose limits move past it goes along."""
    if symbol.is_integer:
        values = [whole(value) for value in values for whole in (sp.floor, sp.ceiling)]
    for value in dict.fromkeys(values):
        point = {**base, symbol: value}
        for other, limits in domain.items():
            lower, upper = (limit.xreplace(point) for limit in limits)
            if other != symbol and not _between([point[other]], lower, upper):
                point[other] = inside(lower, upper)
        if is_inside(point, domain):
            yield point
