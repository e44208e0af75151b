"""Raise the working precision until the digits asked for are certain."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import mpmath
from flint import arb
from mpmath import libmp

from lundberg.numeric.evaluation.accuracy import WARNED_TOLERANCE, warn_of_error
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.balls import AnyBall, current_precision, log2_size
from lundberg.symbolic.numbers.estimates import ROUNDED_DATA, estimates_used
from lundberg.symbolic.numbers.refinement import MAX_EXTRA_BITS, sharpen

MAX_DIGITS = 10_000
FLOAT_BITS = 54
# A ball inside ±2^this rounds to zero in float64.
FLOAT_UNDERFLOW = -1076

# An exact test for zero can be slow, so cancellation gets this many bits to resolve first.
_ZERO_TEST_BITS = 400


def checked_digits(digits: Any) -> int:
    is_whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if not is_whole or not 1 <= int(digits) <= MAX_DIGITS:
        raise ModelError(
            f"digits must be a whole number from 1 to {MAX_DIGITS}, got {brief(digits)}"
        )
    return int(digits)


def bits_for(digits: int) -> int:
    """Bits of accuracy for `digits` digits, with three more so that they round correctly."""
    return math.ceil((digits + 3) * math.log2(10))


def refine(
    compute: Callable[[], AnyBall],
    bits: int,
    negligible: float = -math.inf,
    is_exactly_zero: Callable[[], bool] = lambda: False,
) -> arb:
    """The real part of `compute()`, to `bits` of relative accuracy or inside ±2^negligible.

    >>> from flint import acb
    >>> cancelling = lambda: (acb(10) ** -200).exp() - 1
    >>> mpmath.nstr(to_mpf(refine(cancelling, 60), 60), 15)
    '1.0e-200'
    """
    is_tested = False

    def real_part() -> arb:
        nonlocal is_tested
        ball = compute()
        real = ball.real
        is_complex = ball.is_finite() and not ball.imag.contains(0)
        if is_complex and log2_size(ball.imag) > log2_size(real) - bits:
            raise ModelError("the value is not a real number")
        if current_precision() > bits + _ZERO_TEST_BITS and real.contains(0) and not is_tested:
            is_tested = True
            if log2_size(real) >= negligible and is_exactly_zero():
                return arb(0)
        return real

    with estimates_used() as methods:
        real = sharpen(real_part, bits, accept=lambda real: log2_size(real) < negligible)
    if real.rel_accuracy_bits() >= bits or log2_size(real) < negligible:
        return real
    if ROUNDED_DATA in methods:
        return _from_rounded_data(real, bits, is_float=negligible > -math.inf)
    cause = "cannot be told from zero" if real.is_finite() else "is not finite"
    raise PrecisionError(f"the value {cause} at {bits + MAX_EXTRA_BITS} bits of precision")


def _from_rounded_data(real: arb, bits: int, is_float: bool) -> arb:
    """Such a value does without the spare digits, and a float may be as rough as any other."""
    error = 2.0 ** -max(real.rel_accuracy_bits(), 0)
    if error > (WARNED_TOLERANCE if is_float else 2.0 ** (9 - bits)):
        reached = max(int(-math.log10(2 * error)), 0)
        raise PrecisionError(f"only {reached} digits can be vouched for, from {ROUNDED_DATA}")
    warn_of_error(error * is_float)
    return real


def to_mpf(real: arb, bits: int) -> mpmath.mpf:
    """The midpoint with `bits` bits, whatever precision mpmath is set to."""
    mantissa, exponent = real.mid().man_exp()
    rounded = libmp.from_man_exp(int(mantissa), int(exponent), bits, libmp.round_nearest)
    return mpmath.mp.make_mpf(rounded)


def to_float(
    compute: Callable[[], AnyBall], is_exactly_zero: Callable[[], bool] = lambda: False
) -> float:
    return float(refine(compute, FLOAT_BITS, FLOAT_UNDERFLOW, is_exactly_zero)) + 0.0
