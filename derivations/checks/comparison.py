"""Compare two computed values, raising the precision until they clearly agree or clearly differ;
or a printed decimal with the value of which it should be the rounding."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import partial
from operator import itemgetter
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.verdict import Verdict, Witness, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, refine, to_mpf
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.refinement import raise_precision

DIGITS = 30

_WITNESS_BITS = 130
# Where every error is bounded, a difference is looked for this far beyond the digits promised.
_STRICT_EXTRA_BITS = 1400
_STRICT_ROUNDS = 6
_ROUNDS = 3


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


def _judge(trial: Trial, digits: int) -> Verdict:
    """The precision doubles until the sides clearly agree, or differ with a sharp witness."""
    agreed, gap_sizes = Verdict("confirmed", digits=digits, points=1), []
    place = ", ".join(f"{name} = {value}" for name, value in trial.point.items())
    unclear = Verdict("undecided", reason=f"cannot evaluate both sides sharply at {place or 'all'}")

    def attempt() -> tuple[Verdict, bool]:
        """The verdict so far, and whether it is final."""
        claimed, actual, bits = acb(trial.claimed()), acb(trial.actual()), current_precision()
        with precision(bits + _STRICT_EXTRA_BITS):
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
        if abs(gap) > allowed or (trial.exact_gap and not gap.contains(0)):
            is_sharp = all(b.is_zero() or b.rel_accuracy_bits() > 40 for b in (claimed, actual))
            is_final = is_sharp or bits > 1000 or not trial.exact_gap
            return _refuted(trial.point, claimed, actual, gap), is_final
        if gap.is_zero() or abs(gap) <= allowed:
            return agreed, True
        # Both sides may vanish here, to far more digits of their terms than were asked for.
        first = next(size for size in gap_sizes if size < math.inf)
        vanish = claimed.contains(0) and actual.contains(0)
        return agreed if vanish and gap_sizes[-1] < first - 2 * bits_for(digits) else unclear, False

    rounds = _STRICT_ROUNDS if trial.exact_gap else _ROUNDS
    start = bits_for(digits) + 24
    return raise_precision(attempt, itemgetter(1), start, factor=2, attempts=rounds)[0]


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
    refuted claimed 3.141, actual 3.141592654, gap -0.000593
    """
    actual = without_floats(actual)
    gap = printed - actual
    if sign(unit / 2 - gap) >= 0 and sign(unit / 2 + gap) >= 0:
        return Verdict("confirmed", digits=digits, points=1)
    wanted = (printed, 100), (actual, max(bits_for(digits + 2), 36)), (gap, 12)
    balls = [refine(partial(enclose, e), bits) for e, bits in wanted]
    with precision(128):
        return _refuted({}, *map(acb, balls))
