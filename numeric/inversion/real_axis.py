"""Laplace inversion from real values of the transform alone, by the Gaver–Stehfest formula.

    f(t) ≈ (ln 2/t)·Σ Vₖ·F(k·ln 2/t), over k from 1 to 2M.

It shares no node with a contour or a Bromwich line, and meets no branch cut, so it serves as the
second opinion on them. A smooth f gains about three bits for each unit of the order M. It converges
slowly if f has a kink, and it overlooks a wave unless M exceeds the phase that the wave has run.

See Abate and Whitt, *A unified framework for numerically inverting Laplace transforms*.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

from flint import acb, arb

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, precision
from lundberg.symbolic.numbers.estimates import EstimatedBall, estimated

METHOD = "the Gaver–Stehfest formula"

_HIGHEST_ORDER = 400
_DOUBLINGS = 2


def on_the_real_axis(
    transform: Callable[[Ball], Ball], time: Callable[[], Ball], shift: arb, turns: float, bits: int
) -> EstimatedBall:
    """f(time), with the gap between two orders as its radius. That aims at `bits`, and is wider
    where the formula converges slowly.

    The transform is analytic right of `shift`, and no wave of f has run a phase above `turns`.

    >>> value = on_the_real_axis(lambda z: 1 / (z * z + 1), lambda: acb(2), arb(0), 2.0, 50)
    >>> value.real.str(12, radius=False)  # sin 2
    '0.909297426826'
    """
    least = 0.5 * bits + 2.5 * turns + 6
    if not least <= _HIGHEST_ORDER:
        raise PrecisionError("no second method of inversion reaches so many waves or digits")
    for doubling in range(_DOUBLINGS + 1):
        order = min(math.ceil(least) << doubling, _HIGHEST_ORDER)
        with precision(5 * order + bits + 64):
            t = time()
            step = arb.const_log2() / t
            values = [transform(shift + k * step) for k in range(1, 2 * order + 1)]
            fine, rough = (
                _weighted(values, m) * step * (shift * t).exp() for m in (order, 3 * order // 4)
            )
            value = estimated(fine, fine - rough, METHOD)
        if value.rel_accuracy_bits() >= bits // 2 or order == _HIGHEST_ORDER:
            break
    return value


def _weighted(values: list[Ball], order: int) -> Ball:
    terms = (weight * value for weight, value in zip(_weights(order), values, strict=False))
    return sum(terms, acb(0)) / math.factorial(order)


@lru_cache(maxsize=16)
def _weights(order: int) -> list[int]:
    """M!·Vₖ, which are whole numbers."""
    weights = [0] * (2 * order)
    for j in range(1, order + 1):
        term = j ** (order + 1) * math.comb(order, j) * math.comb(2 * j, j)
        for i in range(j + 1):
            weights[j + i - 1] += -term if (order + j + i) % 2 else term
            term = term * (j - i) // (i + 1)
    return weights
