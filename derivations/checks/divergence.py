"""Statements in which a sum, an integral or a limit has no finite value.

Only a proof by leading terms counts here. A finite value is refuted if what it is given to diverges
at every point tried. If that converges somewhere, the statement only lacks a condition, and stays
undecided.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import mpmath
import sympy as sp

from lundberg.derivations.checks.comparison import as_number
from lundberg.derivations.checks.domains import Point
from lundberg.derivations.checks.verdict import Verdict, Witness, combined, guarded
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.asymptotics import infinite_part
from lundberg.symbolic.numbers.balls import BINDERS, enclose, precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import estimates_used, rigour

INFINITIES = (sp.oo, -sp.oo)
_BITS = 128


def _infinite_value(number: sp.Expr) -> sp.Expr | None:
    """±∞ or NaN, if `number` is a finite one plus a multiple of one part that is proved to be
    so."""
    if number in INFINITIES:
        return number
    nodes = (node for node in number.atoms(*BINDERS) if not node.free_symbols)
    parts = {node: value for node in nodes if (value := infinite_part(node)) is not None}
    if len(parts) != 1:
        return None
    ((node, value),), name = parts.items(), sp.Dummy()
    linear = number.xreplace({node: name})
    if (slope := linear.diff(name)).has(name, *BINDERS):
        return None
    try:
        with precision(_BITS):
            is_finite = enclose(linear.xreplace({name: sp.S.Zero})).is_finite()
        return sign(slope) * value if is_finite and sign(slope) else None
    except (ModelError, PrecisionError):
        return None


def _check_at(claimed: sp.Expr, actual: sp.Expr, point: Point) -> Verdict:
    numbers = [value_at(side, point) for side in (claimed, actual)]
    values = [*map(_infinite_value, numbers)]
    if None not in values:
        if values[0] == values[1] != sp.nan and {claimed, actual} & {*INFINITIES}:
            return Verdict("confirmed", reason="by its leading term", error="proved")
        if not {claimed, actual} & {*INFINITIES}:
            return Verdict("undecided", reason="both sides diverge")
    elif values == [None, None]:
        return Verdict("undecided")
    with precision(_BITS), estimates_used() as methods:
        pairs = zip(numbers, values, strict=True)
        shown = [as_number(enclose(n)) if v is None else mpmath.mpf(float(v)) for n, v in pairs]
    if any(v is None and mpmath.isnan(a) for v, a in zip(values, shown, strict=True)):
        return Verdict("undecided")
    is_said_to_diverge = bool({claimed, actual} & {*INFINITIES})
    if methods and is_said_to_diverge and not _converges(numbers[values.index(None)]):
        return Verdict("undecided", reason="a side seems to be finite, but that is not proved")
    culprits = (n for n, v in zip(numbers, values, strict=True) if v is not None and n != v)
    reason = next((f"{brief(number)} diverges" for number in culprits), "one side is finite")
    witness = Witness(point, shown[0], shown[1], mpmath.nan)
    return Verdict(
        "refuted", witness=witness, reason=reason, error="estimated" if methods else "proved"
    )


def _converges(number: sp.Expr) -> bool:
    """Whether a second method finds the value that the usual one does."""
    with precision(_BITS):
        first = enclose(number)
    with precision(_BITS // 2), rigour("second opinion"):
        second = enclose(number)
    return bool(second.is_finite() and abs(first - second) < abs(first) / 1000)


def check_infinite(claimed: sp.Expr, actual: sp.Expr, points: Sequence[Point]) -> Verdict:
    """For a statement one of whose sides is ∞ or −∞."""
    verdict = combined(guarded(partial(_check_at, claimed, actual, point)) for point in points)
    if verdict.status == "undecided" and not verdict.reason:
        return Verdict("undecided", reason="cannot prove that a side is infinite")
    return verdict


def divergence(claimed: sp.Expr, actual: sp.Expr, points: Sequence[Point]) -> Verdict | None:
    """What can be said of a statement that could not be evaluated; None if nothing diverges."""
    found = [guarded(partial(_check_at, claimed, actual, point)) for point in points]
    refuted = [verdict for verdict in found if verdict.witness]
    if len(refuted) == len(found):
        return refuted[0]
    for witness in (verdict.witness for verdict in refuted if verdict.witness):
        place = ", ".join(f"{symbol} = {value}" for symbol, value in witness.point.items())
        return Verdict("undecided", reason=f"a side diverges at {place}; `where` can exclude that")
    return None
