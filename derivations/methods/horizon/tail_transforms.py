"""T(z) = ∫ e^(−zx)·P(X > x) dx at thousands of complex points, right to the working precision.

A lognormal or Weibull law has no closed form for it, and a quadrature at each point would take
minutes. Their moments are explicit, so a Mellin–Barnes integral serves all points at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

from flint import acb, acb_poly, arb

from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.symbols import z
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import (
    Ball,
    ball_function,
    current_precision,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.refinement import raise_precision

Transform = Callable[[Ball], Ball]

_MOST_TERMS = 400_000


@lru_cache(maxsize=8)
def tail_transform(law: Law) -> Transform:
    """The values are midpoints.

    >>> with precision(100):
    ...     print(tail_transform(Weibull(2, 1))(acb(2)).real.str(20, radius=False))
    0.37893607807065605302
    """
    if isinstance(law, Lognormal):
        return _lognormal(law)
    if isinstance(law, Weibull):
        return _weibull(law)
    if isinstance(law, RationalLaw):
        held = remember_best(lambda: polynomials(law))
        return _sharpened(lambda point: held()[0](acb(point)) / held()[1](acb(point)))
    function = ball_function(law._tail_transform)
    closed = _sharpened(lambda point: function({z: point}))
    return _pareto(law, closed) if isinstance(law, Pareto) else closed


def polynomials(law: RationalLaw) -> tuple[acb_poly, acb_poly]:
    """The numerator and the denominator of T."""
    top, bottom = (
        acb_poly([enclose(a) for a in reversed(part.all_coeffs())])
        for part in (law._fraction.numerator, law._fraction.denominator)
    )
    return acb_poly((bottom - top).coeffs()[1:]), bottom


def _sharpened(function: Transform) -> Transform:
    """Raises the precision by what the function loses, starting from what it lost last."""
    last = [16]

    def sharp(point: Ball) -> Ball:
        bits = current_precision()

        def is_enough(value: Ball) -> bool:
            extra, spare = current_precision() - bits, value.rel_accuracy_bits() - bits
            last[0] = max(16, extra - min(spare, extra) // 2) if spare >= 0 else last[0]
            return bool(spare >= 0)

        refusal = "the transform of the claims cannot be evaluated on the contour"
        return raise_precision(
            lambda: function(point),
            is_enough,
            bits + last[0],
            factor=1.5,
            attempts=12,
            refusal=refusal,
        ).mid()

    return sharp


def _pareto(law: Pareto, closed: Transform) -> Transform:
    """For a whole shape, Arb's exponential integral takes a slow limit; recur from E₁ instead."""
    if not law.shape.is_Integer or law.shape > 50:
        return closed

    def by_recurrence(point: Ball) -> Ball:
        scale = enclose(law.scale)
        argument = scale * point
        if abs(argument) > current_precision():  # there the asymptotic series is quick
            return closed(point)
        half_turn = 0 if argument.imag.is_zero() else acb(0, arb.pi() * argument.imag.sgn())
        value = -argument.exp() * ((-argument).ei() + half_turn)  # E₁(w) = −Ei(−w) ∓ iπ
        for n in range(1, int(law.shape)):
            value = (1 - argument * value) / n
        return scale * value

    return _sharpened(by_recurrence)


def _lognormal(law: Lognormal) -> Transform:
    sigma = float(law.sigma)

    def moments() -> Transform:
        variance = enclose(law.sigma) ** 2
        return lambda power: (variance * power * power / 2).exp()

    def reach(depth: float, angle: float) -> float:
        return (angle + math.sqrt(angle**2 + 2 * depth * sigma**2)) / sigma**2

    unit = _MellinBarnes(moments, reach, sigma**2 / 2)
    return lambda point: _rescaled(unit, enclose(law.mu).exp(), point)


def _rescaled(unit: Transform, scale: Ball, point: Ball) -> Ball:
    return (scale * unit((scale * point).mid())).mid()


def _weibull(law: Weibull) -> Transform:
    shape = float(law.shape)

    def moments() -> Transform:
        exponent = 1 / enclose(law.shape)
        return lambda power: (1 + power * exponent).gamma()

    def reach(depth: float, angle: float) -> float:
        decay = math.pi / 2 / shape - angle
        return (depth + 8 + math.log(depth) / shape) / decay if decay > 0 else math.inf

    integral = _MellinBarnes(moments, reach, math.lgamma(1 + 1 / shape))

    @lru_cache(maxsize=32)
    def series(count: int, bits: int) -> acb_poly:
        moment = moments()
        return acb_poly([moment(acb(n)) / arb.fac_ui(n) for n in range(1, count + 1)])

    def unit(point: Ball) -> Ball:
        count, lost = _series_cost(shape, float(abs(point))) if shape > 1 else (math.inf, 0)
        if count * (1 + lost / 200) > min(integral.terms(point), _MOST_TERMS):
            return integral(point)
        bits = 64 * math.ceil((current_precision() + lost + 32) / 64)
        with precision(bits):
            return series(count, bits)(-point).mid()

    return lambda point: _rescaled(unit, enclose(law.scale), point)


def _series_cost(shape: float, radius: float) -> tuple[float, float]:
    """The terms that Σ E[Xⁿ⁺¹]·(−z)ⁿ/(n + 1)! needs, and the bits that it loses."""
    count, largest = 16, 0.0
    while count <= _MOST_TERMS:
        logs = math.lgamma(1 + count / shape) - math.lgamma(1 + count)
        size = (logs + count * math.log(radius or 1e-300)) / math.log(2)
        if size < -current_precision() - 32:
            return count, 1.1 * largest
        count, largest = math.ceil(1.25 * count), max(largest, size)
    return math.inf, 0


class _MellinBarnes:
    """T(z) = (1/2πi)·∫ Γ(s)·z^(−s)·E[X^(1 − s)]/(1 − s) ds on Re s = 1/2, for a median near 1.

    The trapezoidal rule with the step 2π/P is a polynomial in z^(−2πi/P). Its aliases are
    T(z·e^(±P))·e^(±P/2), which T ≤ min(mean, 1/|z|) bounds. `reach(depth, angle)` is the height at
    which the moments have fallen by e^(−depth), for a z that is `angle` beyond the imaginary axis.
    """

    def __init__(
        self,
        moments: Callable[[], Transform],
        reach: Callable[[float, float], float],
        log_mean: float,
    ) -> None:
        self._moments, self._reach, self._log_mean = moments, reach, max(log_mean, 0)
        self._polynomials = lru_cache(maxsize=32)(self._write)

    def _plan(self, point: Ball) -> tuple[int, float]:
        """Rounded up, so that points share polynomials."""
        bits = current_precision() + abs(log2_size(point)) + 1.5 * self._log_mean + 4
        beyond = max(abs(float(point.arg())) - math.pi / 2, 0)
        return 32 * math.ceil(bits / 32), math.ceil(beyond * 32) / 32

    def _count(self, bits: int, angle: float) -> float:
        depth = bits * math.log(2)
        return self._reach(depth, angle) * depth / math.pi

    def terms(self, point: Ball) -> float:
        return self._count(*self._plan(point))

    def _write(self, bits: int, angle: float) -> tuple[acb_poly, acb_poly, arb]:
        if (count := self._count(bits, angle)) > _MOST_TERMS:
            raise PrecisionError("the claims are too nearly of one size for their transform")
        step, moment = arb(math.pi / (bits * math.log(2))), self._moments()
        # The side on which z^(−s) decays also has the decay of Γ(s), and needs few terms.
        short = min(math.ceil(count), math.ceil((bits * math.log(2) + 8) / float(step) / 1.5))
        points = (acb(0.5, step * k) for k in range(math.ceil(count) + 1))
        terms = [(s.gamma() * moment(1 - s) / (1 - s)).mid() for s in points]
        other = [acb(0), *(term.conjugate() for term in terms[1 : short + 1])]
        return acb_poly(terms), acb_poly(other), step

    def __call__(self, point: Ball) -> Ball:
        if point.imag < 0:
            return self(point.conjugate()).conjugate()
        bits, angle = self._plan(point)
        with precision(bits + 24):
            upward, downward, step = self._polynomials(bits, angle)
            turn = (acb(0, -step) * point.log()).exp().mid()
            total = upward(turn).mid() + downward((1 / turn).mid()).mid()
            value = total * step / (2 * arb.pi()) / point.sqrt()
            return acb(value.real.mid()) if point.imag.is_zero() else value.mid()
