"""Numerical Laplace inversion that accepts a value only when two different methods agree.

Talbot's method bends the contour around the singularities; its errors come from that bending.
Euler summation stays on a Bromwich line; its errors are aliasing and truncation. Doubling the
precision of one method is no check, since it can agree with itself on a wrong value. Both methods
would miss a singularity far from the real axis, or a saddle point of e^(zt)·F(z) there, so these
are located first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb

from lundberg.numeric.evaluation.digits import bits_for, checked_digits, refine, to_mpf
from lundberg.numeric.inversion.continuation import continued, may_hold_delay
from lundberg.numeric.inversion.fourier_series import Line
from lundberg.numeric.inversion.real_axis import on_the_real_axis
from lundberg.numeric.inversion.singularities import as_complex, highest_saddle, singular_points
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    ball_function,
    current_precision,
    enclose,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.decide import cancels, compare, sign
from lundberg.symbolic.numbers.estimates import (
    EstimatedBall,
    estimated,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import sharpen
from lundberg.symbolic.transforms.delays import delay_series, split_delays
from lundberg.symbolic.transforms.laplace import inverse_laplace, real_expression

_MOST_NODES = 12_000
_MOST_ROUNDS = 6
_MOST_RETRIES = 4
_LONGEST_TIME = 1e250


@within_the_stack
def invert(F: Any, z: sp.Symbol, at: Any, digits: int = 15) -> mpmath.mpf:
    """f(at) to `digits` digits, where F is the Laplace transform of f; else `PrecisionError`.

    `F` is a SymPy expression in the symbol `z` alone, and may hold delays e^(−az). `at` is a number
    from 0 up, and `digits` runs from 1 to 10,000. The result is an `mpmath.mpf`.

    An impulse, as in the inverse of z/(z + 1), does not count away from its own place.

    If F is rational, its residues are summed, with a proved error. Otherwise a value is accepted
    when two different methods agree on it: Talbot's contour, and Euler summation on a vertical
    line. They cannot agree at or very near a jump or a kink of f, at a zero of f, or after some
    thousands of its oscillations. See Abate and Whitt, *A unified framework for numerically
    inverting Laplace transforms*.

    >>> z = sp.Symbol("z")
    >>> mpmath.nstr(invert(1 / sp.sqrt(z**2 + 4), z, 150), 15)  # the Bessel function J₀(300)
    '-0.0332985548763057'
    """
    transform, point = real_expression(F, "F", z), exact(at, "at")
    bits = bits_for(checked_digits(digits))
    if unbound := (transform.free_symbols - {z}) | point.free_symbols:
        raise ModelError(f"give a value to {', '.join(sorted(map(str, unbound)))} first")
    if not _is_time(point):
        raise ModelError(f"at must be real, finite and not negative, got {brief(at)}")
    if not _is_rational(transform, z):
        transform = _up_to(point, transform, z)
    if not _is_rational(transform, z):
        if _grows_exponentially(transform, z):
            raise NoSolutionError(f"{brief(transform)} grows with {z}: it has a negative delay")
        return to_mpf(inverted(transform, z, point, bits).real, bits)
    value = _by_residues(transform, z, point)
    with precision(bits):
        may_vanish = enclose(value).contains(0)
    if may_vanish and cancels(value):
        return mpmath.mpf(0)
    return to_mpf(refine(lambda: enclose(value), bits), bits)


def _is_rational(F: sp.Expr, z: sp.Symbol) -> bool:
    return all(part.is_rational_function(z) for part in split_delays(F, z).values())


def _up_to(point: sp.Expr, F: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """Delays in a denominator make a series, whose terms after `point` do not matter there."""
    with suppress(ModelError):  # it has too many terms
        if (parts := delay_series(F, z, point)) is not None:
            return sp.Add(*(sp.exp(-delay * z) * part for delay, part in parts.items()))
    return F


def _is_time(point: sp.Expr) -> bool:
    with suppress(ModelError):
        return bool(point.is_finite) and sign(point) >= 0
    return False


def _grows_exponentially(F: sp.Expr, z: sp.Symbol) -> bool:
    """Whether F is too large at z = 2²⁰⁰ for any power of z to account for it."""
    with suppress(PrecisionError), precision(256):
        return bool(abs(ball_function(F)({z: acb(2) ** 200})) > arb(2) ** 2**40)
    return False


def _by_residues(F: sp.Expr, z: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """f(point) exactly. A part that starts at `point` gives its initial value, lim z·G(z). The
    polynomial in a part stands for impulses, which count only there."""
    u, values = sp.Dummy("u"), []
    for delay, G in split_delays(F, z).items():
        function = inverse_laplace(G, z, u)
        if function != 0 and sign(delay) < 0:
            raise NoSolutionError(f"{brief(F)} grows with {z}: it has a negative delay")
        if compare(delay, point) == 0:
            if function.has(sp.DiracDelta):
                raise NoSolutionError(f"the inverse of {brief(F)} has an impulse at {point}")
            values.append(RationalFunction.read(z * G, z).polynomial_part())
        elif compare(delay, point) < 0:
            regular = function.xreplace(dict.fromkeys(function.atoms(sp.DiracDelta), sp.S.Zero))
            values.append(regular.xreplace({u: point - delay}))
    return sp.Add(*values)


def inverted(
    F: sp.Expr, z: sp.Symbol, point: sp.Expr, bits: int, poles: Sequence[sp.Expr] = ()
) -> EstimatedBall:
    """f(point) to `bits` of relative accuracy, from the contours alone.

    `poles` spares the search for singularities, where F is too involved for it. They only place
    the contours; every value still comes from F. A second opinion comes from real values of F, and
    aims at the working precision.
    """
    F = F if poles else continued(F, z)
    parts = split_delays(F, z)
    if is_hidden := any(may_hold_delay(part, z) for part in parts.values()):
        parts = {sp.S.Zero: F}
    if any(compare(delay, point) == 0 for delay in parts):
        raise PrecisionError(
            f"no contour converges at {point}, where the function starts or breaks"
        )
    active = [(G, point - delay) for delay, G in parts.items() if compare(delay, point) < 0]
    functions = [ball_function(G) for G, _ in active]

    def contours(aim: int) -> list[_Contour]:
        pairs = zip(functions, active, strict=True)
        return [_Contour.around(f, G, z, t, aim, poles) for f, (G, t) in pairs]

    if wants_second_opinion():
        values = [c.on_the_real_axis() for c in contours(current_precision())]
        return EstimatedBall(sum(values, acb(0)))
    aim, best = bits + 10, math.inf
    for _ in range(_MOST_ROUNDS):
        value = _agreed(contours(aim), bits, aim)
        if value.is_zero() or value.rel_accuracy_bits() >= bits:
            return value
        if not log2_size(value.rad()) < best - aim / 8:
            break
        aim, best = 2 * aim, log2_size(value.rad())
    raise PrecisionError(_disagreement(value, point, is_hidden))


def _disagreement(value: Ball, point: sp.Expr, may_have_kink: bool) -> str:
    """What was found, and a cause only if the transform allows it."""
    if not value.is_finite():
        return f"the transform has no finite value on the contours for the inversion at {point}"
    if value.contains(0):
        size = value.abs_upper().str(2, radius=False)
        found = f"inversion cannot tell the value at {point} from zero: it is below about {size}"
    else:
        digits = max(int(value.rel_accuracy_bits() * math.log10(2)), 0)
        found = f"the methods of inversion agree at {point} to only {digits} digits"
    return found + may_have_kink * "; if the transform holds a delay, a kink may be near"


def _agreed(contours: list[_Contour], bits: int, aim: int) -> EstimatedBall:
    """The value on which two methods agree best, with their gap as its radius.

    A third method is tried when the first two differ: Talbot's contour crosses any branch cut
    that runs upward.
    """
    values: list[Ball] = []
    methods: list[Callable[[_Contour], Ball]] = [
        _Contour.euler,
        _Contour.talbot,
        _Contour.far_euler,
    ]
    for method in methods:
        terms = [method(contour) for contour in contours]
        with precision(2 * aim):
            values.append(sum(terms, acb(0)))
            pairs = [estimated(a, a - b, "inversion") for a, b in combinations(values, 2)]
        best = min(pairs, key=lambda ball: log2_size(ball.rad()), default=None)
        if best is not None and (best.is_zero() or best.rel_accuracy_bits() >= bits):
            break
    assert best is not None
    return best


@dataclass(frozen=True)
class _Contour:
    """One inversion problem: every singularity that matters has Re z ≤ shift, |Im z| ≤ height."""

    function: BallFunction
    z: sp.Symbol
    time: sp.Expr
    shift: float
    turns: float  # height × time
    aim: int  # bits wanted, relative to e^(shift·time)

    @staticmethod
    def around(
        function: BallFunction,
        F: sp.Expr,
        z: sp.Symbol,
        time: sp.Expr,
        aim: int,
        poles: Sequence[sp.Expr],
    ) -> _Contour:
        t = float(time)
        if not 1 / _LONGEST_TIME < t < _LONGEST_TIME:
            raise PrecisionError(
                f"contours are laid only for times from {1 / _LONGEST_TIME:g} to {_LONGEST_TIME:g}"
            )
        depth = (2 * aim + 60) / t
        points = [*map(as_complex, poles)] or singular_points(F, z, t, depth) or [0j]
        shift = max(point.real for point in points)
        turns = t * max(point.imag for point in points if point.real >= shift - depth)
        if not poles:
            turns = t * highest_saddle(F, z, t, shift, turns / t)
        if max(5 * turns, aim) > _MOST_NODES:
            raise PrecisionError(f"inversion at {time} needs more than {_MOST_NODES} points")
        return _Contour(function, z, time, shift + abs(shift) * 1e-12, turns, aim)

    def _at(self, z: Ball) -> Ball:
        """F(z). Where its terms cancel, it is computed again at the midpoint with more bits."""
        value, bits = self.function({self.z: z}), 3 * current_precision() // 4
        if value.rel_accuracy_bits() >= bits or value.is_zero():
            return value
        return sharpen(lambda: self.function({self.z: z.mid()}), bits, attempts=_MOST_RETRIES)

    def _scaled(self, s: Ball, t: Ball) -> Ball:
        return self._at(self.shift + s / t)

    def talbot(self) -> Ball:
        """The trapezoidal rule on s = r·θ·(cot θ + i), |θ| < π."""
        nodes = math.ceil(max(0.8 * self.aim, 5 * self.turns)) + 8
        with precision(nodes + 2 * self.aim):
            t, r = enclose(self.time), arb(2 * nodes) / 5
            total = (self._scaled(acb(r), t) * r.exp()).real / 2
            for k in range(1, nodes):
                angle = arb.pi() * k / nodes
                cot = angle.cot()
                s, slope = r * angle * acb(cot, 1), acb(1, angle * (1 + cot * cot) - cot)
                total += (self._scaled(s, t) * s.exp() * slope).real
            return total * r / nodes / t * (self.shift * t).exp()

    def euler(self, stretch: float = 1.0) -> Ball:
        """The Fourier series on a vertical line, for the time scaled to 1."""
        depth = 0.8 * stretch * self.aim
        line = Line(1.0, 1.0, 0.0, depth, frequency=2 * stretch * self.turns, stretch=1.6)
        with precision(2 * stretch * self.aim + 64):
            t = enclose(self.time)
            value = line.at_centre([self._scaled(s, t) for s in line.nodes])
            return value / t * (self.shift * t).exp()

    def far_euler(self) -> Ball:
        return self.euler(stretch=1.7)

    def on_the_real_axis(self) -> Ball:
        """The second opinion, which takes only the place of the singularities from the others."""
        time = partial(enclose, self.time)
        return on_the_real_axis(self._at, time, arb(self.shift), self.turns, self.aim)
