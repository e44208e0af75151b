"""Compare two computed values, raising the precision until they clearly agree or clearly differ;
or a printed decimal with the value of which it should be the rounding.

A refutation accuses someone. So one that rests on an estimated error stands only if a proved
enclosure, or a second method, finds the same difference.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import cache, partial, wraps
from itertools import pairwise
from operator import itemgetter
from typing import Any, ParamSpec

import mpmath
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.verdict import Verdict, Witness, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, refine, to_mpf
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import (
    NO_METHODS,
    ROUNDED_DATA,
    estimates_used,
    note_estimates,
    rigour,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.refinement import raise_precision

DIGITS = 30
_ROUNDED_DIGITS = 10  # of what rests on a law in float64
Arguments = ParamSpec("Arguments")

_WITNESS_BITS = 130
# Where every error is bounded, a difference is looked for this far beyond the digits promised.
_STRICT_EXTRA_BITS = 1400
_ROUNDS, _MOST_ROUNDS = 3, 6
# A second opinion works with this many bits beyond those that the two sides have in common.
_SECOND_OPINION_BITS = 38
# A difference must be this many times an error that is only estimated.
_MARGIN = 8


@dataclass(frozen=True)
class Trial:
    """Two ways to enclose one value at the working precision."""

    point: Mapping[Any, Any]
    claimed: Callable[[], Ball]
    actual: Callable[[], Ball]
    # claimed − actual after exact cancellation. Giving it makes any proved difference refute.
    exact_gap: Callable[[], Ball] | None = None
    # Whether each side has no value at all here, as with 0/0.
    is_undefined: Callable[[], tuple[bool, bool]] = lambda: (False, False)
    # If so, whether the two sides meet as the point is approached.
    is_removable: Callable[[], bool] = lambda: False


def judge(trials: Iterable[Trial], digits: int) -> Verdict:
    """Confirmed when every trial agrees to `digits` digits. One that cannot be run never passes."""
    return combined(guarded(partial(_judge, trial, digits)) for trial in trials)


def from_floats(
    value: float | arb, again: Callable[[], float | arb] | None = None
) -> Callable[[], acb]:
    """A side of a trial that was computed in float64, with no proof of its error. It refutes only
    if `again`, which must share no method with it, bears it out."""
    other = again and cache(again)

    def side() -> acb:
        if other and wants_second_opinion():
            with rigour(""), estimates_used(pass_on=False):
                second = acb(other())
            note_estimates("a second route in float64")
            return second
        note_estimates("float64")
        return acb(value)

    return side


def borne_out(check: Callable[Arguments, Verdict]) -> Callable[Arguments, Verdict]:
    """For a check that integrates in float64 before it compares. If it refutes, it is run again
    for a second opinion, in which it must use another rule and find the same difference."""

    @wraps(check)
    def twice(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Verdict:
        first = check(*args, **kwargs)
        if first.witness is None or wants_second_opinion():
            return first
        with rigour("second opinion"):
            second = check(*args, **kwargs).witness
        gap = first.witness.gap
        if second is not None and 4 * abs(second.gap - gap) < abs(gap):
            return first
        return _unseconded("quadrature in float64", first.witness.point)

    return twice


def _judge(trial: Trial, digits: int) -> Verdict:
    """The precision doubles until the sides clearly agree, or differ with a sharp witness."""
    agreed, gap_sizes = Verdict("confirmed", digits=digits, points=1), list[float]()
    unclear = Verdict(
        "undecided", reason=f"cannot evaluate both sides sharply{_place(trial.point)}"
    )

    def attempt() -> tuple[Verdict, bool]:
        """The verdict so far, and whether it is final."""
        claimed, actual, bits = acb(trial.claimed()), acb(trial.actual()), current_precision()
        if ROUNDED_DATA in methods and digits > _ROUNDED_DIGITS:
            return _judge(trial, _ROUNDED_DIGITS), True
        with precision(bits + _STRICT_EXTRA_BITS):
            is_strict = trial.exact_gap is not None and not methods
            gap = trial.exact_gap() if trial.exact_gap else claimed - actual
            allowed = abs(claimed).max(abs(actual)) * arb(10) ** -digits
        gap_sizes.append(log2_size(gap))
        if not (claimed.is_finite() and actual.is_finite() and gap.is_finite()):
            undefined = trial.is_undefined()
            if any(undefined) and trial.is_removable():
                return replace(agreed, points=0), True
            if sum(undefined) == 1 and (actual if undefined[0] else claimed).is_finite():
                return _refuted(trial.point, claimed, actual, gap), True
            return unclear, False
        if methods and abs(gap) > allowed:
            if not abs(gap) > _MARGIN * gap.rad():
                return unclear, False
            return _seconded(trial, (claimed, actual, gap), allowed, methods), True
        if abs(gap) > allowed or (is_strict and not gap.contains(0)):
            is_sharp = all(b.is_zero() or b.rel_accuracy_bits() > 40 for b in (claimed, actual))
            is_final = is_sharp or bits > 1000 or not is_strict
            return _refuted(trial.point, claimed, actual, gap), is_final
        if gap.is_zero() or abs(gap) <= allowed:
            return agreed, True
        # Both sides may vanish here, to far more digits of their terms than were asked for.
        first = next(size for size in gap_sizes if size < math.inf)
        vanish = claimed.contains(0) and actual.contains(0)
        return agreed if vanish and gap_sizes[-1] < first - 2 * bits_for(digits) else unclear, False

    def is_final(outcome: tuple[Verdict, bool]) -> bool:
        """A cache that was filled at a higher precision gives the same tiny gap again, and such a
        round does not count."""
        idle = sum(a == b < -start for a, b in pairwise(gap_sizes)) * (outcome[0] is unclear)
        return outcome[1] or (not trial.exact_gap and len(gap_sizes) >= _ROUNDS + 2 * idle)

    start = bits_for(digits) + 24
    with estimates_used() as methods:
        verdict = raise_precision(attempt, is_final, start, factor=2, attempts=_MOST_ROUNDS)[0]
    return _with_error(verdict, methods)


def _place(point: Mapping[Any, Any]) -> str:
    values = ", ".join(f"{name} = {value}" for name, value in point.items())
    return values and f" at {values}"


def _with_error(verdict: Verdict, methods: set[str]) -> Verdict:
    if verdict.error or verdict.status == "undecided":
        return verdict
    return replace(verdict, error="estimated" if methods else "proved")


def _seconded(trial: Trial, first: tuple[acb, ...], allowed: arb, methods: set[str]) -> Verdict:
    """The refutation by the `first` values and their gap, if a second opinion bears it out."""
    if not methods or wants_second_opinion():
        return _refuted(trial.point, *first)
    usual, gap = methods - NO_METHODS, first[2]

    def attempt() -> tuple[Verdict | None, bool]:
        with rigour("second opinion"), estimates_used() as again:
            claimed, actual = acb(trial.claimed()), acb(trial.actual())
        second = claimed, actual, claimed - actual
        if again & usual:
            return None, True
        if not again and abs(second[2]) > allowed:
            is_inside = all(map(acb.overlaps, first, second))
            shown = _refuted(trial.point, *(first if is_inside else second))
            return replace(shown, error="proved"), True
        if 4 * abs(second[2] - gap) < abs(gap) and abs(second[2]) > allowed:
            return _refuted(trial.point, *first), True
        return None, not second[2].overlaps(gap)

    start = max(max(map(log2_size, first[:2])) - log2_size(gap), 10) + _SECOND_OPINION_BITS
    rounds = max(math.log2(current_precision() / start) + 1, 2)
    verdict, _ = raise_precision(attempt, itemgetter(1), start, factor=2, attempts=rounds)
    return _unseconded(min(usual or methods), trial.point) if verdict is None else verdict


def _unseconded(method: str, point: Mapping[Any, Any]) -> Verdict:
    reason = f"{method} finds a difference{_place(point)} that no second method bears out"
    return Verdict("undecided", reason=reason)


def _refuted(point: Mapping[Any, Any], claimed: Ball, actual: Ball, gap: Ball) -> Verdict:
    return Verdict("refuted", witness=Witness(point, *map(as_number, (claimed, actual, gap))))


def as_number(ball: Ball) -> Any:
    """An `mpf` (an `mpc` off the real line) with no more digits than the ball vouches for."""
    if not ball.is_finite():
        return mpmath.nan
    real, imaginary = (
        to_mpf(
            arb(0) if part.contains(0) else part,
            max(min(part.rel_accuracy_bits(), _WITNESS_BITS), 1),
        )
        for part in (ball.real, ball.imag)
    )
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_)) if imaginary else real


def read_printed(text: str) -> tuple[sp.Expr, sp.Expr, int]:
    """The value of a printed decimal, the unit of its last place, and its significant digits."""
    try:
        _, digits, exponent = Decimal(text if isinstance(text, str) else "").as_tuple()
    except InvalidOperation:
        exponent = "n"
    if not isinstance(exponent, int):
        raise ModelError(f"a printed number must be a string such as '0.2730', got {brief(text)}")
    return exact(text, "a printed number"), sp.Integer(10) ** exponent, len(digits)


def check_printed(printed: sp.Expr, unit: sp.Expr, digits: int, actual: sp.Expr) -> Verdict:
    """Whether `printed` lies within half a `unit` of `actual`, decided exactly.

    >>> check_printed(*read_printed("3.142"), sp.pi).status
    'confirmed'
    >>> check_printed(*read_printed("3.141"), sp.pi)
    refuted claimed 3.141, actual 3.141592654, gap -0.000593 (proved bounds)
    """
    actual = without_floats(actual)
    gap = printed - actual
    with estimates_used() as methods:
        if sign(unit / 2 - gap) >= 0 and sign(unit / 2 + gap) >= 0:
            return _with_error(Verdict("confirmed", digits=digits, points=1), methods)
        wanted = (printed, 100), (actual, max(bits_for(digits + 2), 36)), (gap, 12)
        balls = tuple(acb(refine(partial(enclose, e), bits)) for e, bits in wanted)
    trial = Trial({}, partial(enclose, printed), partial(enclose, actual))
    with precision(128):
        return _with_error(_seconded(trial, balls, enclose(unit / 2).real, methods), methods)
