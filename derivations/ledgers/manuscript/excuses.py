"""What may explain the failure of a link, short of its being wrong.

It may be a condition on its symbols. A name in it may have a new meaning by now. It may rest on an
equation stated nearby, on a rounded decimal, or on an earlier slip. Each function here gives the
reason in words, or an empty string.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.ledgers.manuscript.arithmetic import OPERATORS, is_matrix, put_in
from lundberg.derivations.ledgers.manuscript.definitions import (
    Rule,
)
from lundberg.derivations.ledgers.manuscript.domain import (
    Point,
    Relation,
    point_of,
)
from lundberg.derivations.ledgers.manuscript.meaning import SYMPY_REFUSALS
from lundberg.derivations.ledgers.manuscript.names import is_decimal, names_in
from lundberg.derivations.ledgers.manuscript.sides import exact_decimals
from lundberg.symbolic.limits import check_expansion

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.manuscript.links import Link, Remark

_LEAST_ROUNDED = 100
_MOST_TERMS_TO_SOLVE = 200
_OUTSIDE = sp.Rational(
    7, 3
)  # what a function is taken to be outside its range, to see if it matters


def one_sided(link: Link, sides: sp.Tuple, point: Point) -> str:
    """A side that varies with a symbol which the other lacks says what that symbol is."""
    if link.is_hypothesis:
        return ""
    own = [side.free_symbols - {link.variable} for side in sides]
    is_part = all(own) and (own[0] <= own[1] or own[1] <= own[0])
    for side, symbols, others in zip(sides, own, own[::-1], strict=True):
        for symbol in sorted(symbols - others, key=str):
            if (is_part or link.variable) and symbol.name in link.setting.declared:
                continue
            if is_matrix(side) or _varies(side, symbol, point):
                return (
                    f"only one side holds {symbol}, so it may be a condition on that or its "
                    "definition, which `% lundberg: given` would say"
                )
    return ""


def _varies(side: sp.Expr, symbol: sp.Symbol, point: Point) -> bool:
    other, point = sp.Symbol(f"{symbol.name}~"), dict.fromkeys(side.free_symbols, sp.S.One) | point
    moved = point[symbol] + 1 if point[symbol].is_Integer else point[symbol] * sp.Rational(8, 7)
    return not Relation(side, "=", side.xreplace({symbol: other})).at({**point, other: moved})


def excuse_for(
    link: Link,
    sides: sp.Tuple,
    firm: Mapping[str, Rule],
    every: Mapping[str, Rule],
    verdict: Verdict,
) -> str:
    assert verdict.witness is not None
    point = point_of(verdict)
    values = verdict.witness.claimed, verdict.witness.actual
    if not all(map(mpmath.isfinite, values)) and (names_in(link.written) or sides.has(sp.Limit)):
        return "a side has no finite value"
    if any(map(mpmath.im, values)) and not sides.has(sp.I):
        return "a side is not real, so a root or a logarithm may be meant otherwise"
    is_whole = any(side.is_Integer and abs(side) >= _LEAST_ROUNDED for side in sides)
    if is_whole and link.sign == "=" and abs(verdict.witness.gap) < 1:
        return "it may have been rounded to a whole number"
    for reason, other in _other_readings(link, firm, every):
        if link.attempt(*other).holds_somewhere:
            return reason
    return (
        _rounding(link, sides, point)
        or _range(link, sides, firm, point)
        or _ties(link, sides, firm)
    )


def _other_readings(
    link: Link, firm: Mapping[str, Rule], every: Mapping[str, Rule]
) -> Iterator[tuple[str, tuple[Any, ...]]]:
    if len(every) > len(firm):
        yield "it holds with an earlier meaning of its names", (every,)
    for name, definition in link.setting.definitions.items():
        if slip := definition.as_printed:
            reason = f"it follows from {name} as line {definition.line} has it, which is refuted"
            yield reason, ({**every, name: slip},)
        if earlier := definition.earlier:
            yield (
                f"it holds with {name} of line {earlier.line}",
                ({**every, name: earlier.rule},),
            )
    numbers = [n for n, rule in firm.items() if not rule.parameters and not rule.is_ours]
    if numbers:
        free = {name: rule for name, rule in firm.items() if name not in numbers}
        yield f"it holds for other values of {', '.join(numbers)}", (free,)
    for base in (2, 10) if link.setting.has_plain_log else ():
        change = partial(_with_base, base=base)
        yield rf"it holds if log has the base {base}; write \log_{{{base}}}", (firm, change)


def _rounding(link: Link, sides: sp.Tuple, point: Point) -> str:
    """Whether a unit in the last place of each decimal could make up the gap."""
    decimals = sorted(filter(is_decimal, sides.free_symbols), key=str)
    if not decimals:
        return ""
    if not any(map(is_matrix, sides)):
        gap = sides[1] - sides[0]
        units = (sp.Rational(1, 10 ** len(d.name.partition(".")[2])) for d in decimals)
        moves = (gap.xreplace({d: d + unit}) - gap for d, unit in zip(decimals, units, strict=True))
        slack = sp.Add(*(abs(exact_decimals(move)) for move in moves))
        if Relation(abs(exact_decimals(gap)), ">", slack).at(point):
            return ""
    return "its decimals may have been rounded"


def _range(link: Link, sides: sp.Tuple, firm: Mapping[str, Rule], point: Point) -> str:
    """Whether a function is used outside the range on which it is defined."""
    for name, rule in firm.items():
        definition = link.setting.definitions[name]
        limits = [*definition.conditions, *definition.nearby]
        inside = [c for c in limits if c.is_Relational and c.free_symbols & {*rule.parameters}]
        if not inside or is_matrix(rule.body):
            continue
        cut = sp.Piecewise((rule.body, sp.And(*map(_closed, inside))), (_OUTSIDE, True))
        others = exact_decimals(link.sides({**firm, name: rule._replace(body=cut)}))
        pairs = zip(exact_decimals(sides), others, strict=True)
        if not all(a == b or Relation(a, "=", b).at(point) for a, b in pairs):
            return f"it may use {name} outside the range on which that is defined"
    return ""


def _closed(condition: Any) -> Any:
    """With its boundary, where a formula is taken to hold by continuity."""
    return getattr(condition, "weak", condition)


def _ties(link: Link, sides: sp.Tuple, firm: Mapping[str, Rule]) -> str:
    """Whether it holds once the symbols are tied by an equation that was stated before."""
    symbols = names_in(sides) - {getattr(link.variable, "name", "")}
    known = link.setting.definitions
    loose = {name for name in firm if not known[name].is_explicit}
    values: dict[sp.Symbol, sp.Expr] = {}
    for remark in dict.fromkeys(link.setting.remarks):
        applies = remark.subject in symbols or (remark.names and remark.names <= symbols)
        then = remark.link.setting.definitions if remark.link else {}
        reused = [name for name in sorted(remark.names & loose) if then.get(name) is known[name]]
        if remark.link is link or not (applies or reused):
            continue
        if remark.link is not None and remark.link.verdict():
            continue
        if reused:
            return f"line {remark.line} may give {reused[0]} a new meaning"
        reason = f"it may rest on what line {remark.line} says"
        solutions = _solutions(remark)
        if solutions is None:
            return reason
        for solution in solutions:
            if link.attempt(firm, partial(put_in, values=solution)).holds_somewhere:
                return reason
        values |= solutions[0] if len(solutions) == 1 and remark.subject else {}
    for remark in link.setting.remarks:  # those that only the others bring in
        if remark.subject in names_in(sp.Tuple(*values.values())):
            values = next(iter(_solutions(remark) or ()), {}) | values
    together = partial(put_in, values={s: put_in(value, values) for s, value in values.items()})
    if len(values) > 1 and link.attempt(firm, together).holds_somewhere:
        return f"it holds for the values that the text gives to {', '.join(map(str, values))}"
    return ""


def _solutions(remark: Remark) -> list[Point] | None:
    """The equation solved for one symbol, in which it must be of degree 1 or 2."""
    if remark.link is None:
        return None
    rules = {name: definition.rule for name, definition in remark.link.setting.definitions.items()}
    with suppress(*SYMPY_REFUSALS, sp.PolynomialError):
        left, right = exact_decimals(remark.link.sides(rules))
        gap = left - right
        if gap.has(AppliedUndef) or (gap.has(*OPERATORS) and not remark.subject):
            return None
        check_expansion(gap, "it", _MOST_TERMS_TO_SOLVE)
        top = gap.as_numer_denom()[0]
        for symbol in sorted(top.free_symbols, key=lambda s: (s.name != remark.subject, s.name)):
            coefficients = sp.Poly(top, symbol).all_coeffs() if top.is_polynomial(symbol) else []
            if len(coefficients) == 2:
                return [{symbol: -coefficients[1] / coefficients[0]}]
            if len(coefficients) == 3:
                a, b, c = coefficients
                return [{symbol: (s * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)} for s in (1, -1)]
    return None


def _with_base(sides: sp.Tuple, base: int) -> sp.Tuple:
    return sides.replace(sp.log, lambda argument: sp.log(argument, base))
