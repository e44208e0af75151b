"""The values that a claim is about: from the assumptions on its symbols, and from `where`.

Each symbol gets an open interval, whose limits may use the symbols before it. A relation that is
linear in some symbol, as c > λ/β is, becomes one of that symbol's limits, so that points can be
drawn close to it. Any other relation only rejects points.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.branches import holds, substituted
from lundberg.symbolic.numbers.decide import compare, known_sign
from lundberg.symbolic.numbers.exact import exact, without_floats

Domain = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]
Point = dict[sp.Symbol, sp.Expr]

CONDITIONS = (Relational, BooleanFunction, BooleanAtom)
_WANTED = "where must be relations such as c > 1, or map symbols to pairs (lower, upper)"


class EmptyDomain(ModelError):
    """No value of the symbols meets the conditions."""


class Restricted(Domain):
    """A domain whose points must also meet `conditions`. `closed` lists the symbols with a limit
    that belongs to the domain, as 0 does for u ≥ 0."""

    conditions: tuple[sp.Basic, ...] = ()
    closed: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()

    def __or__(self, other: Any) -> Any:
        joined = Restricted({**self, **other})
        joined.conditions, joined.closed = self.conditions, self.closed
        return joined


@dataclass(frozen=True)
class Where:
    """A user's `where`, read: exact intervals for some symbols, and relations."""

    intervals: Domain = field(default_factory=dict)
    relations: tuple[sp.Basic, ...] = ()

    def also(self, *relations: sp.Basic) -> Where:
        return Where(self.intervals, (*self.relations, *_conjuncts(relations)))

    def mapped(self, change: Any) -> Where:
        """With `change` applied to each limit, and to each side of each relation."""
        intervals = {s: (change(a), change(b)) for s, (a, b) in self.intervals.items()}
        return Where(intervals, tuple(_with_sides(r, change) for r in self.relations))

    def without(self, *symbols: sp.Symbol) -> Where:
        """With no interval for these symbols."""
        names = set(map(str, symbols))
        kept = {s: ends for s, ends in self.intervals.items() if str(s) not in names}
        return Where(kept, self.relations)

    def apart_from(self, *symbols: sp.Symbol) -> Where:
        """With no interval for these symbols, and no relation in them."""
        names = set(map(str, symbols))
        kept = (r for r in self.relations if names.isdisjoint(map(str, r.free_symbols)))
        return Where(self.without(*symbols).intervals, tuple(kept))

    @property
    def parts(self) -> sp.Tuple:
        return sp.Tuple(*(end for ends in self.intervals.values() for end in ends), *self.relations)


def _with_sides(condition: sp.Basic, change: Any) -> sp.Basic:
    if isinstance(condition, Relational):
        return condition.func(*map(change, condition.args), evaluate=False)
    parts = [_with_sides(part, change) for part in condition.args]
    return condition.func(*parts) if parts else condition


def checked_where(where: Any) -> Where:
    """`where` is None, a mapping to pairs (lower, upper), a relation, or a list of those."""
    if isinstance(where, Where):
        return where
    is_list = isinstance(where, Iterable) and not isinstance(where, Mapping | str)
    intervals, relations = Domain(), []
    for item in () if where is None else where if is_list else (where,):
        if isinstance(item, (*CONDITIONS, bool)):
            relations.append(without_floats(sp.S(item)))
            continue
        if not isinstance(item, Mapping):
            raise ModelError(f"{_WANTED}, got {brief(item)}")
        for key, limits in item.items():
            if not isinstance(limits, tuple | list) or len(limits) != 2:
                raise ModelError(f"where[{key}] must be a pair (lower, upper), got {brief(limits)}")
            intervals[key] = exact(limits[0], f"where[{key}]"), exact(limits[1], f"where[{key}]")
    return Where(intervals).also(*relations)


def _conjuncts(relations: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    for relation in relations:
        if isinstance(relation, sp.And):
            yield from _conjuncts(sp.ordered(relation.args))
        elif _is_inequality(relation) and isinstance(size := relation.lts, sp.Abs):
            kind = sp.Lt if _is_strict(relation) else sp.Le
            yield from (kind(s * size.args[0], relation.gts, evaluate=False) for s in (1, -1))
        elif relation is not sp.true:
            yield relation


def _is_inequality(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Lt | sp.Le | sp.Gt | sp.Ge)


def _is_strict(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Lt | sp.Gt)


def namesakes(*exprs: sp.Basic) -> dict[sp.Symbol, sp.Symbol]:
    """For each free symbol but a `Dummy`, the first of its name."""
    first: dict[str, sp.Symbol] = {}
    symbols = (s for expr in exprs for s in sp.ordered(expr.free_symbols) if not s.is_Dummy)
    return {symbol: first.setdefault(symbol.name, symbol) for symbol in symbols}


def domain_of(symbols: set[sp.Symbol], where: Any) -> Domain:
    """An open interval for each symbol: from `where`, cut to what its assumptions allow.

    >>> a, b = sp.symbols("a b")
    >>> domain_of({a, b}, [a > 2 / b, b > 0])
    {b: (0, oo), a: (2/b, oo)}
    """
    where = checked_where(where)
    same = namesakes(sp.Tuple(*symbols), where.parts)
    where = where.mapped(lambda expr: expr.xreplace(same))
    by_name = {symbol.name: symbol for symbol in same.values()}
    given = {
        by_name.get(str(key), sp.Symbol(key) if isinstance(key, str) else key): limits
        for key, limits in where.intervals.items()
    }
    others = sorted((symbols | where.parts.free_symbols) - given.keys(), key=sp.default_sort_key)
    domain = {**dict.fromkeys(others, (-sp.oo, sp.oo)), **given}
    for symbol, (lower, upper) in domain.items():
        if sp.nan in (lower, upper):
            raise ModelError(f"the domain of {symbol} has NaN as a limit")
        domain[symbol] = _narrowed(symbol, lower, upper)
    domain = _restricted(domain, where.relations) if where.relations else domain
    for symbol, (lower, upper) in domain.items():
        if not (lower - upper).free_symbols and compare(lower, upper) >= 0:
            raise EmptyDomain(f"the domain of {symbol} is empty: from {lower} to {upper}")
    return domain


def _narrowed(symbol: Any, lower: sp.Expr, upper: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The interval cut to the symbol's sign. A whole number that may be 0 keeps that value."""
    if not isinstance(symbol, sp.Symbol):
        return lower, upper
    margin = int(bool(symbol.is_integer and symbol.is_zero is None))
    lower = sp.Max(lower, -margin) if symbol.is_nonnegative else lower
    return lower, sp.Min(upper, margin) if symbol.is_nonpositive else upper


def _restricted(intervals: Domain, relations: Iterable[sp.Basic]) -> Restricted:
    closed, conditions = [], []
    for relation in sorted(relations, key=lambda relation: len(relation.free_symbols)):
        if not relation.free_symbols:
            if not holds(relation, {}):
                raise EmptyDomain(f"the domain is empty, since {brief(relation)} is false")
            continue
        conditions.append(relation)
        if not (_is_inequality(relation) and (bound := _as_limit(relation, intervals))):
            continue
        symbol, side, limit = bound
        if symbol.is_integer and not _is_strict(relation):
            limit = sp.ceiling(limit) - 1 if side > 0 else sp.floor(limit) + 1
        elif not _is_strict(relation) and limit not in intervals[symbol]:
            closed.append((symbol, limit))
        lower, upper = intervals[symbol]
        intervals[symbol] = (
            (_tighter(lower, limit, 1, intervals), upper)
            if side > 0
            else (lower, _tighter(upper, limit, -1, intervals))
        )
    order = sorted(intervals, key=lambda symbol: len(_rests_on(symbol, intervals)))
    domain = Restricted({symbol: intervals[symbol] for symbol in order})
    domain.conditions, domain.closed = tuple(conditions), tuple(closed)
    return domain


def _tighter(old: sp.Expr, new: sp.Expr, side: int, domain: Domain) -> sp.Expr:
    if old.is_infinite or sign_on(new - old, domain) == side:
        return new
    return (sp.Max if side > 0 else sp.Min)(old, new)


def _rests_on(symbol: sp.Symbol, domain: Domain) -> set[sp.Symbol]:
    """The symbols that must be drawn before `symbol`."""
    found, pending = set[sp.Symbol](), [symbol]
    while pending:
        new = sp.Tuple(*domain[pending.pop()]).free_symbols - found
        found, pending = found | new, [*pending, *new]
    return found


def sign_on(expr: sp.Expr, domain: Domain) -> int | None:
    """The sign of `expr` throughout `domain`, if the signs of the symbols show it."""
    positive = {s: sp.Dummy(positive=True) for s, (a, _) in domain.items() if a.is_nonnegative}
    with suppress(ModelError, PrecisionError):
        return known_sign(expr.xreplace(positive))
    return None


def _as_limit(relation: sp.Basic, domain: Domain) -> tuple[sp.Symbol, int, sp.Expr] | None:
    """A symbol, 1 for a lower limit or −1 for an upper one, and the limit that `relation` sets."""
    gap = relation.gts - relation.lts
    if gap.has(AppliedUndef, sp.oo, -sp.oo) or not gap.is_rational_function():
        return None
    top, bottom = sp.together(gap).as_numer_denom()
    found = []
    for symbol in sp.ordered(gap.free_symbols):
        slope, others = top.diff(symbol), gap.free_symbols - {symbol}
        if slope.has(symbol) or any(symbol in _rests_on(other, domain) for other in others):
            continue
        if side := sign_on(slope * bottom, domain):
            found.append((symbol, side, -top.xreplace({symbol: sp.S.Zero}) / slope))
    return min(found, key=lambda bound: (bound[0] not in relation.args, -bound[1]), default=None)


def without_equations(where: Where) -> tuple[Where, Point]:
    """`where` with each equation solved for a symbol in which it is linear, and those solutions.

    >>> p, q = sp.symbols("p q")
    >>> rest, solved = without_equations(Where({p: (sp.S.Zero, sp.oo)}, (sp.Eq(p + q, 1),)))
    >>> solved, rest.relations
    ({p: 1 - q}, (0 < 1 - q, (1 - q)**2 >= 0))
    """
    equation = next((r for r in where.relations if isinstance(r, sp.Eq) and r.free_symbols), None)
    if equation is None:
        return where, {}
    top = sp.together(equation.lhs - equation.rhs).as_numer_denom()[0]
    rest = Where(where.intervals, tuple(r for r in where.relations if r is not equation))
    if top == 0:
        return without_equations(rest)
    linear = [s for s in sp.ordered(top.free_symbols) if not top.diff(s).has(s) and top.diff(s)]
    if not linear:
        raise ModelError(f"cannot solve {brief(equation)}: it is linear in none of its symbols")
    symbol = min(linear, key=lambda s: (bool(s.is_integer), s != equation.lhs))
    value = -substituted(top, {symbol: sp.S.Zero}) / top.diff(symbol)
    given = (ends for key, ends in where.intervals.items() if str(key) == str(symbol))
    lower, upper = _narrowed(symbol, *next(given, (-sp.oo, sp.oo)))
    kept = [sp.Lt(a, b, evaluate=False) for a, b in ((lower, value), (value, upper))]
    kept = [relation for relation in kept if not relation.has(sp.oo, -sp.oo)]
    if symbol.is_integer:
        kept.append(sp.Le(value, sp.floor(value), evaluate=False))
    kept.append(sp.Ge(sp.Pow(value, 2, evaluate=False), 0, evaluate=False))  # it must be real
    rest = rest.without(symbol).mapped(lambda e: substituted(e, {symbol: value})).also(*kept)
    rest, solved = without_equations(rest)
    return rest, {symbol: substituted(value, solved), **solved}


def is_inside(point: Point, domain: Domain) -> bool:
    return all(
        compare(lower.xreplace(point), point[symbol])
        < 0
        < compare(upper.xreplace(point), point[symbol])
        and _is_allowed(symbol, point[symbol])
        for symbol, (lower, upper) in domain.items()
    ) and meets(point, getattr(domain, "conditions", ()))


def _is_allowed(symbol: Any, value: sp.Expr) -> bool:
    if getattr(symbol, "is_zero", None) is False and value == 0:
        return False
    kinds = ("is_integer", "is_even", "is_odd", "is_prime")
    return all(getattr(value, kind) for kind in kinds if getattr(symbol, kind, False))


def meets(point: Point, conditions: Iterable[sp.Basic]) -> bool:
    """A condition whose sides are not real numbers at `point` is not met."""
    with suppress(ModelError, PrecisionError):
        return all(holds(condition, point) for condition in conditions)
    return False


def closed_ends(domain: Domain, base: Point) -> Iterator[Point]:
    """`base` with one symbol at a time moved to a limit that belongs to the domain."""
    for symbol, limit in getattr(domain, "closed", ()):
        point = {**base, symbol: limit.xreplace(base)}
        is_limit = point[symbol] in (end.xreplace(base) for end in domain[symbol])
        if is_limit and is_inside(point, domain | {symbol: (-sp.oo, sp.oo)}):
            yield point
