"""Integrands that cancel towards an end, and waves that run to ∞.

A wave g(x)·e^(iφ(x)) with a smooth amplitude is faded out slowly, by an error function of its
phase. What that cuts off is a Fourier coefficient of a Gaussian, and so falls below the precision
after a few dozen periods, however slowly g decays. The second opinion leaves the real line for a
ray on which the wave decays exponentially. Both would give a value to ∫ sin x dx as well, so the
decay of the amplitude is tested first.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from flint import acb, arb

from lundberg.numeric.quadrature.double_exponential import integrate
from lundberg.numeric.quadrature.second_opinion import by_gauss_rule, second_opinion
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, current_precision, log2_size, precision
from lundberg.symbolic.numbers.estimates import QUADRATURE, current_rigour, estimated

Curve = Callable[[Ball], Ball]

_TOLERATED_LOSS = 14
_FAR_POWERS, _FAR_BITS = (100, 200, 400), 1400


def sharpened(f: Curve) -> Curve:
    """f, evaluated again with more bits at each node whose rounding error would show in ∫ f.

    Near 0, the terms of 1/x − 1/(eˣ − 1) cancel by more bits than any fixed precision has.
    """
    largest = arb(0)

    def sharp(x: Ball) -> Ball:
        nonlocal largest
        value, bits = f(x), current_precision()
        if value.rel_accuracy_bits() < bits - _TOLERATED_LOSS:
            is_faint = value.rad() * abs(x) < largest * arb((1, _TOLERATED_LOSS - bits))
            extra = 3 * abs(log2_size(x)) + 32
            if not is_faint and extra < 16 * bits and x.rel_accuracy_bits() > bits // 2:
                with precision(bits + 64 * math.ceil(extra / 64)):
                    value = f(x.mid())
        if value.is_finite():
            largest = largest.max((value * x).abs_lower())
        return value

    return sharp


def integral_of(f: Curve, lower: Ball, upper: Ball | None) -> Ball:
    """∫ f, for an f that is cheap and smooth inside, by the rule that the rigour asks for."""
    if current_rigour() == "proof":
        raise PrecisionError("the error of an improper integral can only be estimated")
    sharp = sharpened(f)
    if current_rigour():
        return second_opinion(lambda x, analytic: sharp(x), None, lower, upper)
    if upper is None and lower.real > 0 and _is_like_a_power(f, lower):
        if not dies_out(lambda x: x * f(x)):
            raise PrecisionError("an integral or a sum diverges, or converges too slowly")
        inverted = sharpened(lambda y: f(lower / y) * lower / (y * y))
        return integrate(inverted, acb(0), acb(1), is_cheap=True)
    return integrate(sharp, lower, upper, is_cheap=True)


def _is_like_a_power(f: Curve, start: Ball) -> bool:
    """Such a tail needs a tenth of the nodes in the variable 1/x."""
    with precision(512):
        near, far = (log2_size(f(start.mid() * 2**k)) for k in (0, 80))
    return bool(-math.inf < near - 80 * 40 < far < math.inf)


def dies_out(f: Curve) -> bool:
    """Whether f seems to tend to 0: far out, its logarithm must fall no slower than −log log x."""
    with precision(_FAR_BITS):
        sizes = [abs(f(acb(2) ** k)) for k in _FAR_POWERS]
        if all(size.is_zero() for size in sizes):
            return True
        first, second, third = (size.abs_upper().log() for size in sizes)
        return bool(first - second > 1e-12 and second - third > 0.9 * (first - second))


def after_turning(phase: Curve, start: Ball, angle: float) -> Ball | None:
    """A point by which the phase has moved by `angle`, and not much more; None if it never does."""
    origin = phase(start)
    for k in range(-64, 256, 4):
        if abs(phase(start + acb(2) ** k) - origin) > angle:
            steps = (start + acb(2 ** (k - j / 4)) for j in range(15, -1, -1))
            return next(x for x in steps if abs(phase(x) - origin) > angle)
    return None


def wave_integral(amplitude: Curve, phase: Curve, start: Ball) -> Ball:
    """∫ amplitude·e^(i·phase) from `start` > 0 to ∞, for a real phase that does not turn back.

    >>> with precision(100):
    ...     value = wave_integral(lambda x: 1 / x, lambda x: x, acb(1))
    ...     print((value.imag + arb(1).si()).str(20, radius=False))
    1.5707963267948966192
    """

    def wave(x: Ball) -> Ball:
        return amplitude(x) * (1j * phase(x)).exp()

    depth = (current_precision() - 16) * math.log(2)
    if (end := after_turning(phase, start, 4 * depth)) is None:
        return integral_of(wave, start, None)
    if not dies_out(lambda x: amplitude(x) * x / phase(x)):
        raise PrecisionError("an integral diverges: its waves do not die out")
    origin, far = phase(start), phase(end * 2**40)
    side = 1 if (far - origin).real > 0 else -1
    if not (far.imag.contains(0) and (side * (phase(end) - origin)).real > 0):
        raise PrecisionError("cannot follow the phase of an oscillating integrand")
    if current_rigour():
        degree = float((phase(end * 2**41) / far).real.log()) / math.log(2)
        way = acb(side / (5 * max(degree, 1))).exp_pi_i()
        return way * integral_of(lambda t: wave(start + way * t), acb(0), None)

    def faded(x: Ball) -> Ball:
        turned = side * (phase(x) - origin).real
        return wave(x) * ((turned - 2 * depth) / (2 * math.sqrt(depth))).erfc() / 2

    # The amplitude may be singular just before the start, so the first panels are short.
    cuts = [start, *(after_turning(phase, start, angle) or end for angle in (8, 48)), end]
    counts = (round(depth * share) for share in (0.7, 0.9, 3.2))
    total = sum(
        (_by_panel(faded, *ends, n) for ends, n in zip(pairwise(cuts), counts, strict=True)), acb(0)
    )
    size = abs(amplitude(start)).max(abs(amplitude(end))) * abs(end - start) / depth
    if not total.rad() < size * arb(-depth).exp() * 2**10:
        total = integrate(faded, start, end)
    return estimated(acb(total), size * arb(-depth).exp(), QUADRATURE)


def _by_panel(f: Curve, a: Ball, b: Ball, count: int) -> Ball:
    """Gauss's rule, which needs far fewer nodes for each wave than the double-exponential one."""
    rough, fine = (by_gauss_rule(f, a, b, n) for n in (count * 7 // 8, count))
    return estimated(fine, fine - rough, QUADRATURE)
