"""Points in the regions that random samples miss: between breaks, beside narrow peaks, past branch
cuts, and where an integral changes its form or stops converging."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import combinations, pairwise, product

import sympy as sp
from sympy.core.relational import Relational

from lundberg.derivations.checks.analyticity import changes_of_form, past_cuts
from lundberg.derivations.checks.domains import Domain, Point, closed_ends, is_inside
from lundberg.derivations.checks.sign_changes import sign_changes
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import BINDERS, NoBallRule
from lundberg.symbolic.numbers.branches import (
    ENDLESS_SWITCHES,
    SWITCHES,
    boundaries,
    in_floors,
    inside,
    substituted,
    value_at,
    zeros,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, compare
from lundberg.symbolic.numbers.functions import OF_WHOLE_NUMBERS
from lundberg.symbolic.numbers.landmarks import evident_zeros, landmarks, periodic_zeros, width

_BASES_FOR_BRANCHES = 4
_MOST_STARTS = 24
_FIRST_VALUES = 64
_MOST_SEARCHES = 3
_SMALL = 12
_WITH_A_VALUE_ON_THE_BREAK = (sp.Eq, sp.Ne, sp.Or, sp.KroneckerDelta, sp.sign, sp.Heaviside)
_MOST_LANDMARK_STARTS = 4
_MOST_PROJECTED = 8
_LARGEST_PROJECTED_DEGREE = 4


def check_everywhere(
    check: Callable[[list[Point]], Verdict], expr: sp.Basic, domain: Domain, points: list[Point]
) -> Verdict:
    """`check` at `points` and then, unless that refutes, at the hidden points of `expr`."""

    def in_hidden_regions() -> Verdict:
        doubts: list[str] = []
        extra = hidden_points(expr, domain, points, doubts=doubts)
        found = check(extra) if extra else Verdict("proved")
        return Verdict("undecided", reason=doubts[0]) if found and doubts else found

    return combined(map(guarded, (lambda: check(points), in_hidden_regions)))


def hidden_points(
    expr: sp.Basic,
    domain: Domain,
    bases: list[Point],
    cuts: Iterable[sp.Expr] = (),
    doubts: list[str] | None = None,
) -> list[Point]:
    """Points to test `expr` at besides `bases`. The zeros of `cuts` divide the domain too.

    A break that cannot be found is an error, unless there is a list of `doubts` to add it to.

    >>> a = sp.Symbol("a")
    >>> hidden_points(sp.Max(a, 7), {a: (sp.S.Zero, sp.oo)}, [{a: sp.S.One}])
    [{a: 7/2}, {a: 8}, {a: 7}]
    """
    edges = [r.lhs - r.rhs for c in getattr(domain, "conditions", ()) for r in c.atoms(Relational)]
    soft_edges = {*cuts, *(edge for edge in edges if not edge.has(*SWITCHES, *ENDLESS_SWITCHES))}
    whole, expr = expr, _undifferentiated(expr)
    found = [p for p in closed_ends(domain, bases[0]) if has_value(whole, p)]
    found += _small_whole_numbers(whole, domain, bases)
    shapes = [expr]
    if expr.has(*ENDLESS_SWITCHES):
        found += _around_steps(expr := in_floors(expr), domain, bases)
        shapes = _without_steps(expr, bases)
    for shape in shapes:
        breaks = _Breaks(shape, doubts)
        found += _around_breaks(shape, domain, bases, soft_edges | changes_of_form(shape), breaks)
        for symbol in domain:
            values = past_cuts(shape, bases[0], symbol, *_line(bases[0], symbol, domain)[1:])
            found += _moved(bases[0], symbol, values, domain)
        found += _beside_landmarks(shape, domain, bases[0])
    return [*{tuple(point.items()): point for point in found}.values()]


def _undifferentiated(expr: sp.Basic) -> sp.Basic:
    """A derivative of symbolic order has the breaks and peaks of what it differentiates."""
    if not expr.has(sp.Derivative):
        return expr
    return expr.replace(lambda node: isinstance(node, sp.Derivative), lambda node: node.expr)


def _small_whole_numbers(expr: sp.Basic, domain: Domain, bases: list[Point]) -> list[Point]:
    """The first values of each whole number, at which a formula most often fails."""
    is_dear = expr.has(sp.Integral, sp.Limit, sp.Derivative, sp.oo)
    is_arithmetic = expr.has(*ENDLESS_SWITCHES, *OF_WHOLE_NUMBERS) and not expr.has(*BINDERS)
    count, found = 2 if is_dear else _FIRST_VALUES if is_arithmetic else 4, list[Point]()
    for symbol in (s for s in domain if s.is_integer):
        _, lower, upper = _line(bases[0], symbol, domain)
        first = sp.floor(lower) + 1 if lower.is_finite else sp.Min(sp.ceiling(upper) - count, -1)
        values = [first + k for k in range(count + (not lower.is_finite))]
        found += _moved(bases[0], symbol, values, domain)
    return found


def _around_steps(expr: sp.Basic, domain: Domain, bases: list[Point]) -> list[Point]:
    """Points on and between a few jumps of each `floor`: those around a base, and those near 0."""
    arguments = [n.args[0] for n in expr.atoms(sp.floor) if n.free_symbols <= domain.keys()]
    found: list[Point] = []
    for (k, base), symbol in product(enumerate(bases[:3]), domain):
        others, lower, upper = _line(base, symbol, domain)
        jumps = []
        for argument in (w for w in arguments if w.has(symbol) and has_value(w, base)):
            level = sp.floor(value_at(argument, base))
            line = substituted(argument.replace(sp.floor, sp.Id), others)
            for m in (level, level + 1, *((-1, 0, 1, 2) if k == 0 else ())):
                jumps += evident_zeros(line - m, symbol)
        cuts = _between(jumps, lower, upper)
        values = [inside(a, b) for a, b in pairwise(cuts)]
        values += [cut for cut in cuts if has_value(expr, {**base, symbol: cut})]
        found += _moved(base, symbol, values, domain)
    return found


def _without_steps(expr: sp.Basic, bases: list[Point]) -> list[sp.Basic]:
    """`expr` with each `floor` smoothed out, and with each frozen at its value at some bases."""

    def frozen(base: Point) -> sp.Basic:
        nodes = (node for node in expr.atoms(sp.floor) if node.free_symbols <= base.keys())
        return expr.xreplace({node: value_at(node, base) for node in nodes})

    shapes = [expr, *map(frozen, bases[:2])] if expr.has(*SWITCHES) else [expr]
    return [*dict.fromkeys(shape.replace(sp.floor, sp.Id) for shape in shapes)]


class _Breaks:
    """Finds the zeros of the edges of `expr` along lines: in closed form, else by intervals."""

    def __init__(self, expr: sp.Basic, doubts: list[str] | None) -> None:
        self._doubts, self._searches = doubts, Counter[tuple[sp.Expr, sp.Symbol]]()
        is_nested = any(relation.has(*SWITCHES) for relation in expr.atoms(Relational))
        self._needs_exact_zeros = is_nested or expr.has(*_WITH_A_VALUE_ON_THE_BREAK)

    def along(
        self, edge: sp.Expr, symbol: sp.Symbol, line: tuple[Point, sp.Expr, sp.Expr]
    ) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The exact zeros, and other points that divide the line."""
        others, lower, upper = line
        f, key = substituted(edge, others), (edge, symbol)
        if f.has(sp.nan, sp.zoo):
            return [], []
        if not self._searches[key]:
            with suppress(ModelError):
                periodic = periodic_zeros(f, symbol, lower, upper)
                is_quick = self._doubts is not None
                return zeros(f, symbol, is_quick) if periodic is None else periodic, []
        reason = f"cannot find the points where {brief(f)} changes sign in {symbol}"
        if self._doubts is None:
            raise ModelError(reason)
        self._searches[key] += 1
        if self._searches[key] > _MOST_SEARCHES or self._doubts:
            return [], []
        likely = tuple(side * value for value in others.values() for side in (1, -1))
        parts = (part for part in sp.together(f).as_numer_denom() if part.has(symbol))
        try:
            found = [sign_changes(part, symbol, lower, upper, likely) for part in parts]
        except NoBallRule:
            found = []
        needs_zeros = self._needs_exact_zeros and not symbol.is_integer
        is_sure = (c.is_settled and not (needs_zeros and c.has_inexact_zero) for c in found)
        if not (found and all(is_sure)):
            with suppress(ModelError):
                if _is_safe_to_solve(f):  # as where it is not real
                    return zeros(f, symbol), []
            self._doubts.append(reason)
        return [a for c in found for a in c.zeros], [a for c in found for a in c.points]


def _is_safe_to_solve(f: sp.Expr) -> bool:
    """SymPy's solver turns a fraction in an exponent into a polynomial of that degree."""
    exponents = sp.Tuple(*(node.exp for node in f.atoms(sp.Pow, sp.exp)))
    heights = (max(abs(r.p), r.q) for r in exponents.atoms(sp.Rational))
    return bool(max(heights, default=0) <= _SMALL and sp.count_ops(f) <= _SMALL)


def _around_breaks(
    expr: sp.Basic, domain: Domain, bases: list[Point], soft_edges: set[sp.Expr], finder: _Breaks
) -> list[Point]:
    """Points on each break of `expr` and between its breaks, along each symbol in turn.

    The points found for one symbol are the starts for the next, so a region that is narrow in
    several directions is met too. Of `soft_edges` only the evident zeros are used.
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
            others, lower, upper = line = _line(base, symbol, domain)
            pairs = [finder.along(edge, symbol, line) for edge in edges[symbol]]
            breaks = [r for exact, _ in pairs for r in exact]
            corners = [r for _, rounded in pairs for r in rounded] + [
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
