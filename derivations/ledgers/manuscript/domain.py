"""Put one relation to `Claim`, on the domain that the manuscript gives or most likely means.

A symbol that no hint speaks of is taken to be positive, and whole where it counts something. Since
that is a guess, such a statement is refuted only if it fails at points of every sign and order.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.ledgers.manuscript.arithmetic import put_in
from lundberg.derivations.ledgers.manuscript.conditions import RELATION
from lundberg.derivations.ledgers.manuscript.sides import with_inner_integrals_done
from lundberg.derivations.output.latex_printer import tex
from lundberg.symbolic.errors import ModelError

MAX_NESTED_OPERATORS = 2
MAX_TOWER = 2
MAX_COMPOSED_ORDER = 6
MAX_STEEP_TERMS = 200
INFINITE = (sp.Integral, sp.Sum, sp.Product, sp.Limit)

_COUNTERS = frozenset("ijklmn")
_KINKS = (sp.Abs, sp.sign, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside)
# The digits to which a quadrature must agree. Between exact sides any difference refutes.
_DIGITS, _NESTED_DIGITS = 20, 10
_MOST_ORDERED, _MOST_DRAWS = 4, 200
_LEAST_POINTS, _MOST_PASSED_OVER, _MOST_POINTS = 3, 2, 16

Point = dict[sp.Symbol, sp.Expr]


class Finding(NamedTuple):
    """A verdict, and whether the relation was seen to hold anywhere."""

    verdict: Verdict
    holds_somewhere: bool = False


def undecided(reason: str) -> Verdict:
    return Verdict("undecided", reason=reason)


@dataclass(frozen=True)
class Relation:
    """left `sign` right, with nothing left to define. `declared` are the symbols of hints."""

    left: Any
    sign: str
    right: Any
    conditions: Sequence[sp.Basic] = ()
    declared: Collection[str] = ()

    @property
    def sides(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right)

    @property
    def limits(self) -> list[sp.Basic]:
        """The conditions that bear on its symbols. Those on another symbol do not if that is
        bounded on one side only, since it can then always meet them."""
        own, found = self.sides.free_symbols, list(self.conditions)
        while True:
            others = sp.Tuple(*found).free_symbols - own
            free = (s for s in sorted(others, key=str) if _is_bounded_on_one_side(s, found))
            if (symbol := next(free, None)) is None:
                break
            found = [condition for condition in found if not condition.has(symbol)]
        for _ in found:
            own = own.union(*(c.free_symbols for c in found if c.free_symbols & own))
        return [condition for condition in found if condition.free_symbols & own]

    def decide(self, is_thorough: bool = True) -> Finding:
        """Unless `is_thorough`, only whether it is upheld matters."""
        if _nesting(self.sides, INFINITE[:3]) > MAX_NESTED_OPERATORS:
            raise ModelError(f"more than {MAX_NESTED_OPERATORS} integrals or sums are nested in it")
        if _tower(self.sides) > MAX_TOWER:
            raise ModelError(f"its powers stand more than {MAX_TOWER} high")
        _check_growth(self.sides)
        return _Domain(self).decide(is_thorough)

    def at(self, point: Point) -> Verdict:
        if not _is_nested(self.sides):
            return _claim(self.left, self.sign, self.right, cases=[point]).check()
        left, right = sides = with_inner_integrals_done(put_in(self.sides, point))
        if _is_nested(sides) and sides.has(sp.oo, -sp.oo):
            return undecided("one quadrature inside another, over an endless range, is too slow")
        return _claim(left, self.sign, right).check().at(point)


def _claim(left: Any, sign: str, right: Any, **keywords: Any) -> Claim:
    if sign == "=":
        digits = _NESTED_DIGITS if _is_nested(sp.Tuple(left, right)) else _DIGITS
        return Claim.identity(right, left, digits=digits, **keywords)
    return Claim.holds(RELATION[sign](left, right, evaluate=False), **keywords)


def _is_bounded_on_one_side(symbol: sp.Symbol, conditions: Sequence[sp.Basic]) -> bool:
    own = [c for c in conditions if c.has(symbol) and not isinstance(c, sp.Contains | sp.Ne)]
    pairs = [(c.gts, c.lts) for c in own if not isinstance(c, sp.Eq)]
    return len(pairs) == len(own) and any(
        all(pair[k] == symbol and not pair[1 - k].has(symbol) for pair in pairs) for k in (0, 1)
    )


def _is_nested(expr: sp.Basic) -> bool:
    """Whether a quadrature or an endless sum must be done anew at each point of another."""
    endless = [node for node in expr.atoms(sp.Sum, sp.Product) if sp.Tuple(*node.limits).has(sp.oo)]
    nodes = [*endless, *expr.atoms(sp.Integral)]
    pairs = ((outer, inner) for outer in nodes for inner in nodes if outer.function.has(inner))
    return any(len(node.limits) > 1 for node in nodes) or any(
        inner.free_symbols & {*outer.variables} for outer, inner in pairs
    )


def _check_growth(expr: sp.Basic) -> None:
    """Refuse the derivatives and the finite sums whose exact form would be huge."""
    for slope in expr.atoms(sp.Derivative):
        order, curved = slope.derivative_count, (sp.Function, sp.Pow)
        is_composed = any(f.args[0].has(*curved) for f in slope.expr.atoms(*curved))
        if is_composed and order.is_Integer and order > MAX_COMPOSED_ORDER:
            limit = MAX_COMPOSED_ORDER
            raise ModelError(f"a composed function is differentiated more than {limit} times")
    for series in expr.atoms(sp.Sum, sp.Product):
        counts = [upper - lower for _, lower, upper in series.limits]
        is_long = any(count.is_Integer and count > MAX_STEEP_TERMS for count in counts)
        if is_long and not series.function.is_rational_function(*series.variables):
            raise ModelError(f"a sum or product has more than {MAX_STEEP_TERMS} intricate terms")


def _nesting(expr: sp.Basic, kinds: Any) -> int:
    own = len(expr.args) - 1 if isinstance(expr, kinds) else 0
    return own + max((_nesting(argument, kinds) for argument in expr.args), default=0)


def _tower(expr: sp.Basic) -> int:
    if isinstance(expr, sp.Pow | sp.exp) and not expr.exp.is_number:
        return max(_tower(expr.base), 1 + _tower(expr.exp))
    own = isinstance(expr, sp.factorial | sp.gamma)
    return own + max(map(_tower, expr.args), default=0)


class _Domain:
    def __init__(self, relation: Relation) -> None:
        self.relation, self.sides, limits = relation, relation.sides, relation.limits
        self.symbols = sorted(sp.Tuple(self.sides, *limits).free_symbols, key=str)
        self.guessed = [symbol for symbol in self.symbols if symbol.name not in relation.declared]
        self.conditions = [c for c in limits if not isinstance(c, sp.Contains)]
        self.is_infinite = self.sides.has(*INFINITE)
        kinds = {c.args[0]: c.args[1] for c in limits if isinstance(c, sp.Contains)}
        self.taken_whole = [s for s in self.symbols if s not in kinds and self._counts(s)]
        self.whole = {*self.taken_whole, *(s for s in kinds if kinds[s] is sp.S.Integers)}

    def _counts(self, symbol: sp.Symbol) -> bool:
        """Whether it is a number of terms or an order, or else a letter that usually is."""
        series, slopes = self.sides.atoms(sp.Sum, sp.Product), self.sides.atoms(sp.Derivative)
        counts = [
            *(end for node in series for limit in node.limits for end in limit[1:]),
            *(node.args[-1] for node in self.sides.atoms(sp.factorial, sp.factorial2, sp.binomial)),
            *(order for node in slopes for _, order in node.variable_count),
        ]
        if any(count.has(symbol) for count in counts):
            return True
        is_usual = symbol in self.guessed and symbol.name in _COUNTERS and self.relation.sign == "="
        return is_usual and not all(side.is_rational_function(symbol) for side in self.sides)

    def decide(self, is_thorough: bool) -> Finding:
        """On a domain that is only guessed, an integral or a series is tried at moderate points
        alone: it may well diverge on a part."""
        if _is_nested(self.sides) and not self.symbols:
            return Finding(verdict := self.relation.at({}), bool(verdict))
        if _is_nested(self.sides) or (self.is_infinite and self.guessed and self._has_points()):
            return self._at_points(None, is_thorough)
        is_signed = self.relation.sign != "=" or (self.conditions and not self._has_points())
        positive = [] if is_signed else self.guessed
        verdict = self._check(positive)
        if verdict:
            return Finding(self._upheld(verdict, positive), True)
        if verdict.status == "refuted" and not self.guessed and _is_finite_failure(verdict):
            return Finding(verdict)
        if not self.symbols or not (is_thorough or self.is_infinite):
            return Finding(verdict)
        return self._at_points(verdict, is_thorough)

    def _check(self, positive: list[sp.Symbol]) -> Verdict:
        typed = {
            s: sp.Symbol(s.name, **{"integer" if s in self.whole else "real": True})
            for s in self.symbols
        }
        left, right = self.sides.xreplace(typed)
        where = [c.xreplace(typed) for c in self.conditions] + [typed[s] > 0 for s in positive]
        if sp.false in where:
            return undecided("its conditions cannot be met")
        where = [condition for condition in where if condition is not sp.true]
        return _claim(left, self.relation.sign, right, where=where or None).check()

    def _upheld(self, verdict: Verdict, positive: list[sp.Symbol]) -> Verdict:
        """With what was taken for granted. A sign must not decide between two real values."""
        roots = [p for p in self.sides.atoms(sp.Pow) if not p.exp.is_Integer and not p.is_number]
        has_kink = self.sides.has(*_KINKS) or any(not root.base.is_Atom for root in roots)
        for point in (
            self._signed_points() if positive and has_kink and not self.is_infinite else ()
        ):
            if _is_finite_failure(failure := self.relation.at(point), is_real=True):
                reason = f"it holds for positive values, but not {failure.witness}"
                return undecided(f"{reason}; {self._advice}")
        signs_matter = has_kink or roots or self.is_infinite or self.sides.has(sp.log)
        taken = [f"{_listed(positive)} > 0"] if positive and signs_matter else []
        taken += [f"whole {_listed(self.taken_whole)}"] * bool(self.taken_whole)
        return with_scope(verdict, f"taking {' and '.join(taken)}") if taken else verdict

    @property
    def _advice(self) -> str:
        symbol = tex((self.guessed or self.symbols)[0])
        return f"say where it is meant to hold, as in `% lundberg: assume {symbol} > 0`"

    def _at_points(self, overall: Verdict | None, is_thorough: bool) -> Finding:
        """Points where a side has no value, as where an integral diverges, are passed over."""
        upheld: list[Verdict] = []
        failed: list[Verdict] = []
        others: list[Verdict] = []
        # An undefined function is tried as several, which takes the place of several points.
        most = 1 if self.sides.has(AppliedUndef) else None
        for point, is_spare in islice(self._points(), most):
            is_enough = len(upheld + failed) >= _LEAST_POINTS and is_spare
            is_hopeless = len(others) > _MOST_PASSED_OVER and is_spare and not (upheld or failed)
            if is_enough or is_hopeless or (failed and (upheld or not is_thorough)):
                break
            verdict = self.relation.at(point)
            is_failure = _is_finite_failure(verdict, is_real=not self.sides.has(sp.I))
            (upheld if verdict else failed if is_failure else others).append(verdict)
        if overall is not None and _is_finite_failure(overall, is_real=True):
            failed.append(overall)
        if failed and not upheld and is_thorough:
            upheld = list(islice(filter(None, map(self.relation.at, self._signed_points())), 1))
        if failed and upheld and self.guessed:
            reason = f"it holds at some points, but not {failed[0].witness}; {self._advice}"
            return Finding(undecided(reason), True)
        if len(failed) > 1 or (failed and not (self.guessed and is_thorough)):
            return Finding(failed[0])
        is_partial = bool(others) and self.relation.sign == "=" and self.is_infinite
        if len(upheld) >= (most or _LEAST_POINTS) and (
            is_partial or (overall is None and not others)
        ):
            found = self._upheld(
                replace(combined(upheld), scope=self._functions_tried), self.guessed
            )
            return Finding(with_scope(found, "where it converges") if others else found, True)
        last = overall if overall is not None else (*others, *failed, *upheld, undecided(""))[0]
        problem = f"it fails {last.witness}; {self._advice}" if last.witness else last.reason
        return Finding(undecided(problem or "too few points could be tried"), bool(upheld))

    @property
    def _functions_tried(self) -> str | None:
        names = sorted({call.func.__name__ for call in self.sides.atoms(AppliedUndef)})
        return f"for several unlike functions {', '.join(names)}" if names else None

    def _has_points(self) -> bool:
        return next(self._points(), None) is not None

    def _points(self) -> Iterator[tuple[Point, bool]]:
        """Positive points: all small, all large, and each symbol as the largest and as the least.
        Spare ones follow, which are marked so."""
        generator, count = random.Random(0), len(self.symbols)
        ranks = [tuple(k == j for k in range(count)) for j in range(min(count, _MOST_ORDERED))]
        planned = [(False,) * count, *ranks]
        planned = list(dict.fromkeys([*planned, *(tuple(not r for r in p) for p in planned)]))
        spare = (generator.choices((False, True), k=count) for _ in range(_MOST_DRAWS))
        points = (
            (
                dict(
                    zip(
                        self.symbols,
                        map(partial(self._value, generator), self.symbols, sizes),
                        strict=True,
                    )
                ),
                k >= len(planned),
            )
            for k, sizes in enumerate(chain(planned, spare))
        )
        return islice((pair for pair in points if self._is_allowed(pair[0])), _MOST_POINTS)

    def _value(self, generator: random.Random, symbol: sp.Symbol, is_large: bool) -> sp.Expr:
        if symbol in self.whole:
            return sp.Integer(generator.randint(*((4, 7) if is_large else (2, 3))))
        return sp.Rational(generator.randint(*((150, 480) if is_large else (15, 75))), 101)

    def _signed_points(self) -> Iterator[Point]:
        """All the guessed symbols negative, and then each alone."""
        real = [symbol for symbol in self.guessed if symbol not in self.whole]
        groups = [real, *([s] for s in real[:_MOST_ORDERED] if len(real) > 1)] if real else []
        for base, _ in islice(self._points(), 1 if len(real) > 1 else 2):
            points = ({**base, **{s: -base[s] for s in group}} for group in groups)
            yield from filter(self._is_allowed, points)

    def _is_allowed(self, point: Point) -> bool:
        try:
            return all(condition.xreplace(point) is sp.true for condition in self.conditions)
        except TypeError:  # it compares numbers that are not real
            return False


def _listed(symbols: list[sp.Symbol]) -> str:
    return ", ".join(map(str, symbols))


def with_scope(verdict: Verdict, scope: str) -> Verdict:
    return replace(verdict, scope="; ".join(filter(None, (verdict.scope, scope))))


def _is_finite_failure(verdict: Verdict, is_real: bool = False) -> bool:
    if verdict.status != "refuted" or verdict.witness is None:
        return False
    values = verdict.witness.claimed, verdict.witness.actual
    return all(mpmath.isfinite(value) and not (is_real and mpmath.im(value)) for value in values)


def point_of(verdict: Verdict) -> Point:
    assert verdict.witness is not None
    return {
        sp.Symbol(s.name): a for s, a in verdict.witness.point.items() if isinstance(s, sp.Symbol)
    }
