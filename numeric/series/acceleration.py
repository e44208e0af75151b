"""The tail of a series that converges too slowly to be added up, and limits of sequences.

A smooth term is summed by Gregory's formula: its integral, corrected by its forward differences. A
wave g(k)·zᵏ is summed by Euler's transformation, Σ zʲ·Δʲg/(1 − z)^(j+1). Both series are
asymptotic, so they start far enough out to reach the precision, and their smallest term estimates
the error. They fail on a term that is not smooth in k, and then the estimate is large. The second
opinion is the Abel–Plana formula, which takes no differences and integrates up the imaginary
direction instead.

See Olver, *Asymptotics and Special Functions*, and Brezinski and Redivo Zaglia, *Extrapolation
Methods*.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

from flint import acb, arb, fmpq

from lundberg.numeric.quadrature.improper import Curve, dies_out, integral_of, wave_integral
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, current_precision, precision, unknown
from lundberg.symbolic.numbers.estimates import current_rigour, estimated, note_estimates

# A slower wave is summed as a smooth term, since Euler's transformation divides by 1 − z.
_LEAST_FREQUENCY = 0.5
_MOST_BITS = 1200


def least_start(oscillates: bool) -> int:
    """How far from its last irregularity a term must be, for `wave_sum` to reach the precision."""
    return current_precision() * (1 if current_rigour() else 4 if oscillates else 2)


def wave_sum(amplitude: Curve, frequency: Ball, start: int) -> Ball:
    """Σ amplitude(k)·e^(i·frequency·k) over k ≥ `start`, for a smooth amplitude.

    >>> with precision(100):
    ...     head = sum(arb(k) ** -2 for k in range(1, 200))
    ...     total = head + wave_sum(lambda k: 1 / k**2, acb(0), 200).real
    ...     print((6 * total).sqrt().str(20, radius=False))
    3.1415926535897932385
    """
    if current_precision() > _MOST_BITS:
        raise PrecisionError(f"a slow series is summed to at most {_MOST_BITS} bits")
    frequency -= 2 * acb.pi() * round(float(frequency.real) / (2 * math.pi))
    if frequency.contains(0):
        frequency = acb(0)
    elif not dies_out(amplitude):
        raise PrecisionError("a sum diverges: its terms do not tend to 0")

    def term(x: Ball) -> Ball:
        return amplitude(x) * (1j * frequency * x).exp()

    def integral() -> Ball:
        if frequency.is_zero():
            return integral_of(amplitude, acb(start), None)
        return wave_integral(amplitude, lambda x: frequency * x, acb(start))

    if current_rigour():
        return integral() + _abel_plana(term, acb(start))
    bits = current_precision()
    count = bits // 2
    with precision(2 * bits + 32):
        if abs(frequency) > _LEAST_FREQUENCY:
            z = (1j * frequency).exp()
            steps = _differences(amplitude(acb(start + j)) for j in range(count))
            terms = [z ** (start + j) * step / (1 - z) ** (j + 1) for j, step in enumerate(steps)]
            return _to_smallest(terms, "Euler's transformation")
        steps = _differences(term(acb(start + j)) for j in range(count))
        _require_smooth(term(acb(start + 0.5)), steps)
        terms = [step * weight for step, weight in zip(steps, _gregory(count), strict=True)]
        correction = _to_smallest(terms, "Gregory's formula")
    return integral() + correction


def _differences(values: Iterable[Ball]) -> list[Ball]:
    """The forward differences of each order, at the first value."""
    row, found = [*values], []
    while row:
        found.append(row[0])
        row = [b - a for a, b in pairwise(row)]
    return found


def _require_smooth(halfway: Ball, steps: Sequence[Ball]) -> None:
    """Between two whole numbers, the term must follow its neighbours, as sin(πk) does not."""
    newton = sum((step * arb(0.5).bin(j) for j, step in enumerate(steps[:16])), acb(0))
    if not abs(newton - halfway).mid() <= abs(halfway).mid() * 1e-4:
        raise PrecisionError("a sum converges too slowly, and its terms are not smooth")


@lru_cache(maxsize=8)
def _gregory(count: int) -> list[fmpq]:
    """The coefficients of 1/log(1 + x) − 1/x."""
    found = [fmpq(1)]
    for _ in range(count):
        found.append(sum((fmpq((-1) ** j, j + 2) * g for j, g in enumerate(found[::-1])), fmpq(0)))
    return found[1:]


def _to_smallest(terms: Sequence[Ball], method: str) -> Ball:
    """An asymptotic series, up to where three terms in a row are least."""
    if not all(term.is_finite() for term in terms):
        return unknown()
    sizes = [sum((t.abs_upper() for t in terms[j : j + 3]), arb(0)) for j in range(len(terms) - 2)]
    stop = min(range(len(sizes)), key=lambda j: sizes[j].mid())
    return estimated(sum(terms[:stop], acb(0)), 4 * sizes[stop], method)


def _abel_plana(f: Curve, start: Ball) -> Ball:
    """Σ f less ∫ f, both from `start`."""

    def jump(t: Ball) -> Ball:
        return 1j * (f(start + 1j * t) - f(start - 1j * t)) / (2 * acb.pi() * t).expm1()

    note_estimates("the Abel–Plana formula")
    reach = acb(math.ceil(current_precision() * math.log(2) / math.pi))
    return f(start) / 2 + integral_of(jump, acb(0), reach)


def by_epsilon(sequence: Sequence[Ball]) -> Ball:
    """The limit by Wynn's epsilon algorithm, which removes geometric parts of the error one by one.
    The error is the least change along an even column."""
    before, column = [acb(0)] * len(sequence), [a.mid() for a in sequence]
    noise, candidates = sequence[-1].rad(), []
    for order in range(len(sequence) - 2):
        if not all(a.is_finite() for a in column[-3:]):
            break
        if order % 2 == 0:
            change = abs(column[-1] - column[-2]) + abs(column[-1] - column[-3])
            candidates.append((change.upper(), column[-1]))
        gaps = (b - a for a, b in pairwise(column))
        before, column = column, [(e + 1 / g).mid() for e, g in zip(before[1:], gaps, strict=False)]
    if not candidates:
        return unknown()
    change, value = min(candidates, key=lambda pair: pair[0])
    return estimated(value, change + noise, "Wynn's epsilon algorithm")


def by_richardson(steps: Sequence[Ball], values: Sequence[Ball]) -> Ball:
    """The value at the step 0 of the polynomial through `values`, by Neville's scheme."""
    row, diagonal = [*values], []
    for order in range(1, len(steps)):
        neighbours = zip(pairwise(row), steps, steps[order:], strict=False)
        row = [(h * b - k * a) / (h - k) for (a, b), h, k in neighbours]
        diagonal.append(row[-1])
    changes = [b - a for a, b in pairwise(diagonal)]
    return diagonal[0] + _to_smallest(changes, "Richardson's extrapolation")
