"""Points in the regions that random samples miss: between breaks, beside narrow peaks, past branch
cuts, and where an integral changes its form or stops converging."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import combinations, islice, pairwise

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.sampling import Domain, Point, is_inside
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.symbolic.multivariate import TRIGONOMETRIC
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Values,
    ball_function,
    enclose,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import (
    SWITCHES,
    boundaries,
    inside,
    substituted,
    value_at,
    zeros,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, compare
from lundberg.symbolic.numbers.landmarks import evident_zeros, landmarks, width
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_BASES_FOR_BRANCHES = 4
_MOST_STARTS = 24
_MOST_LANDMARK_STARTS = 4
_MOST_PROJECTED = 8
_LARGEST_PROJECTED_DEGREE = 4

_OPAQUE = (Unevaluated, AppliedUndef, sp.Sum, sp.Derivative)
_SINGLE_VALUED = (sp.exp, *TRIGONOMETRIC, sp.erf, sp.erfc, sp.erfi, *SWITCHES, *_OPAQUE)
_SEARCH_BITS = 192
_MOST_CHANGES = 2
_DOUBLING = [side * sp.Rational(8, 7) * sp.S(2) ** k for side in (1, -1) for k in range(-66, 67)]

# A place as a ball, and exactly: as a centre and a step from it.
Rung = tuple[Ball, sp.Expr, sp.Expr]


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
    found = _around_breaks(expr, domain, bases, {*cuts, *_changes_of_form(expr)})
    return found + _beside_landmarks(expr, domain, bases[0]) + _past_cuts(expr, domain, bases[0])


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
    shadows = _shadows({edge for group in edges.values() for edge in group}, domain)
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


def _changes_of_form(expr: sp.Basic) -> set[sp.Expr]:
    """What vanishes where an integral in `expr` may stop being an analytic function of its symbols.

    That is where a kink or a singularity of the integrand reaches a limit, turns back, or meets
    another. With a whole number n it is also where a wave stands still, as cos(n·s) does at n = 0.
    """
    found: set[sp.Expr] = set()
    for integral in (node for node in expr.atoms(sp.Integral) if node.free_symbols):
        f = integral.function
        edges = _changes_of_form(f) | {p.base for p in f.atoms(sp.Pow) if p.exp.is_negative}
        edges |= {argument for _, argument in _branch_arguments(f)}
        for s, *ends in integral.limits:
            moving = {edge for edge in (*edges, *boundaries(f, s)) if edge.has(s)}
            moving = {e for e in moving if not e.has(sp.Integral, *_OPAQUE, *SWITCHES)}
            places = {end for end in ends if not end.is_infinite}
            places |= {a for e in moving for g in (e, e.diff(s)) for a in evident_zeros(g, s)}
            edges = {e for e in edges if not e.has(s)}
            edges |= {substituted(edge, {s: place}) for edge in moving for place in places}
            if wholes := {n for n in integral.free_symbols if n.is_integer}:
                waves = {g.args[0].diff(s) for g in f.atoms(sp.sin, sp.cos, sp.exp)} | {sp.S.Zero}
                edges |= {a + side * b for a, b in combinations(waves, 2) for side in (1, -1)}
                edges |= {n - k for n in wholes for k in (0, 1)}
        found |= {e for e in edges if e.free_symbols and not e.has(sp.nan, sp.zoo)}
    return found


def _branch_arguments(expr: sp.Basic) -> set[tuple[sp.Expr, sp.Expr]]:
    """Each root, logarithm and other function that may have a cut, with each of its arguments."""
    powers = {(p, p.base) for p in expr.atoms(sp.Pow) if not p.exp.is_integer}
    functions = (f for f in expr.atoms(sp.Function) if not isinstance(f, _SINGLE_VALUED))
    return powers | {(f, arg) for f in functions for arg in f.args if isinstance(arg, sp.Expr)}


def _past_cuts(expr: sp.Basic, domain: Domain, base: Point) -> list[Point]:
    """Points just past where an argument may cross a branch cut, or an integral stop converging.

    Along each symbol the search walks away from `base` in steps that double, over 40 orders of
    magnitude, and watches some signs: those of Re w, Im w, |w| − 1 and the trend of Re w, for each
    argument w, and whether an integrand dies out at each limit. So it needs no closed form, and
    finds asin(sin(a/10⁴)) = a/10⁴ false, but it can step over a region that is narrow.
    """
    found: list[Point] = []
    for symbol in domain:
        if not (watched := _watched(expr, symbol, domain)):
            continue
        others, lower, upper = _line(base, symbol, domain)
        with precision(_SEARCH_BITS):
            known = {s: enclose(value) for s, value in others.items()}
            rungs = _rungs(base[symbol], lower, upper)
            places = {k for w in watched for k in _sign_changes(w, known, symbol, rungs)}
        values = [sp.Add(*rungs[side][k][1:]) for side, k in sorted(places)]
        found += _moved(base, symbol, values, domain)
    return found


def _watched(expr: sp.Basic, symbol: sp.Symbol, domain: Domain) -> list[BallFunction]:
    """The arguments that move with `symbol`, and the decay of each integrand at each limit."""
    watched = []

    def is_plain(e: sp.Expr, *bound: sp.Symbol) -> bool:
        return e.free_symbols <= {*domain, *bound} and not e.has(sp.Integral, *_OPAQUE)

    for w in {
        w
        for node, w in _branch_arguments(expr)
        if w.has(symbol) and is_plain(w)
        if w.diff(symbol).has(symbol) or not isinstance(node, sp.Pow | sp.log)
    }:
        watched.append(ball_function(w))
    for integral in expr.atoms(sp.Integral):
        (s, *ends), f = integral.limits[0], integral.function
        if len(integral.limits) == 1 and f.has(symbol) and is_plain(f, s) and len(ends) == 2:
            sides = (pair for pair in zip(ends, (1, -1), strict=True) if is_plain(pair[0]))
            watched += [_decay(f, s, end, side) for end, side in sides]
    return watched


def _decay(f: sp.Expr, s: sp.Symbol, end: sp.Expr, side: int) -> BallFunction:
    """2 where the mass of f beside `end` shrinks as that end is approached, and −2 where not."""
    function, limit = ball_function(f), ball_function(sp.S.Zero if end.is_infinite else end)

    def decay(values: Values) -> Ball:
        steps = (-side * acb(2) ** k if end.is_infinite else side / acb(2) ** k for k in (70, 90))
        far, near = ((function({**values, s: limit(values) + h}) * h).abs_upper() for h in steps)
        return acb(2 if near <= far else -2) if (far + near).is_finite() else unknown()

    return decay


def _rungs(start: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> list[list[Rung]]:
    """The places below `start` and those above, each list from the nearest: at distances that
    double from 0 and from each limit, and evenly between finite limits."""
    steps = [(centre, step) for centre in {lower, upper, sp.S.Zero} for step in _DOUBLING]
    steps += [(lower, (upper - lower) * sp.Rational(k, 17)) for k in range(1, 17)]
    ball = cache(lambda number: enclose(number).real if number.is_finite else float(number))
    rungs = sorted(
        ((ball(a) + ball(b), a, b) for a, b in steps if a.is_finite and b.is_finite),
        key=lambda rung: rung[0].mid(),
    )
    here = (ball(start), start, sp.S.Zero)
    below = [rung for rung in reversed(rungs) if ball(lower) < rung[0] < here[0]]
    return [[here, *below], [here, *(rung for rung in rungs if here[0] < rung[0] < ball(upper))]]


def _sign_changes(
    w: BallFunction, known: Values, symbol: sp.Symbol, rungs: list[list[Rung]]
) -> Iterator[tuple[int, int]]:
    """The list and the place in it of the first few changes of each sign."""
    for side, row in enumerate(rungs):
        values = [w({**known, symbol: acb(rung[0])}) for rung in row]
        trend = [arb(0), *((b - a).real for a, b in pairwise(values))]
        for sizes in (*zip(*((a.real, a.imag, abs(a) - 1) for a in values), strict=True), trend):
            signs = [(k, size > 0) for k, size in enumerate(sizes) if size > 0 or size < 0]
            changes = (k for (_, before), (k, after) in pairwise(signs) if before != after)
            yield from ((side, k) for k in islice(changes, _MOST_CHANGES))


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
