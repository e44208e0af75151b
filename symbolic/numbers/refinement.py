"""Raise the working precision until a result is good enough. This is the only loop that does."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

from flint import acb, arb

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import current_precision, precision
from lundberg.symbolic.numbers.estimates import ROUNDED_DATA, estimates_used

T = TypeVar("T")
SomeBall = TypeVar("SomeBall", acb, arb)

# The most that is ever added to the precision of the first attempt: about 21,000 digits.
MAX_EXTRA_BITS = 70_000
GUARD_BITS = 48


def raise_precision(
    compute: Callable[[], T],
    is_enough: Callable[[T], object],
    start: float,
    *,
    factor: float = 4,
    step: Callable[[T], float] | None = None,
    attempts: float = math.inf,
    refusal: str | None = None,
) -> T:
    """The first result of `compute()` that `is_enough`. Both run at the working precision.

    That is `start` bits at first. Each failure multiplies it by `factor`, or adds `step(result)`
    bits. When `MAX_EXTRA_BITS` or the `attempts` are used up, a `PrecisionError` gives the
    `refusal`; without one, the last result is returned for the caller to judge.

    >>> from flint import arb
    >>> tiny = raise_precision(lambda: (arb(10) ** -50).exp() - 1, lambda ball: ball > 0, 64)
    >>> tiny.str(5, radius=False)
    '1.0000e-50'
    """
    bits, cap = start, start + MAX_EXTRA_BITS
    while True:
        with precision(bits):
            result = compute()
            if is_enough(result):
                return result
            attempts -= 1
            if bits >= cap or attempts <= 0:
                break
            bits = min(bits + step(result) if step else bits * factor, cap)
    if refusal:
        raise PrecisionError(refusal)
    return result


def sharpen(
    compute: Callable[[], SomeBall],
    bits: int,
    *,
    accept: Callable[[SomeBall], object] = lambda ball: False,
    attempts: float = math.inf,
    refusal: str | None = None,
) -> SomeBall:
    """`compute()` to `bits` of relative accuracy, or as soon as `accept` is content with it.

    A ball with some right digits shows how many bits are missing, and those are added. One with
    none triples the extra bits. The other arguments are those of `raise_precision`.

    >>> from flint import arb
    >>> sharpen(lambda: (arb(10) ** -200).exp() - 1, 60).str(15, radius=False)
    '1.00000000000000e-200'
    """

    def step(ball: SomeBall) -> int:
        extra, accuracy = current_precision() - bits, ball.rel_accuracy_bits()
        return max(bits - accuracy + 32, extra // 2) if accuracy > 8 else max(2 * extra, bits // 4)

    with estimates_used() as methods:
        return raise_precision(
            compute,
            lambda ball: (
                ball.rel_accuracy_bits() >= bits or accept(ball) or ROUNDED_DATA in methods
            ),
            bits + GUARD_BITS,
            step=step,
            attempts=attempts,
            refusal=refusal,
        )
