"""What the collocation methods share: curves on panels, their refinement, and their error."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeVar

import numpy as np
import sympy as sp
from flint import arb, arb_poly

from lundberg.numeric.arrays import ROUNDING, SMALLEST, Array, Estimate
from lundberg.numeric.progress import digits_reached, progress
from lundberg.symbolic.numbers.balls import current_precision, enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import ascending
from lundberg.symbolic.numbers.estimates import estimated

T = TypeVar("T")
Edges = list[sp.Expr]
Reporter = Callable[[str], None]


class Curve:
    """A function that is `polynomial(k)` on panel k, in a variable that runs from −1 to 1 across
    it.

    It is evaluated with `bits` of precision. `errors`, if given, says how far each polynomial may
    be from the function.
    """

    def __init__(
        self,
        edges: Edges,
        polynomial: Callable[[int], arb_poly],
        bits: float,
        errors: Sequence[arb] = (),
    ) -> None:
        self.edges, self.polynomial, self.bits, self._errors = (
            edges,
            cache(polynomial),
            bits,
            errors,
        )
        with precision(bits):
            self._places = [enclose(edge).real.mid() for edge in edges]

    def panel_at(self, point: arb) -> int:
        return min(max(bisect_right(self._places, point.mid()), 1), len(self.edges) - 1) - 1

    def at(self, point: arb, order: int = 0) -> arb:
        """The function or a derivative. By Markov's inequality, each derivative may magnify the
        error by the square of the degree."""
        k = self.panel_at(point)
        with precision(self.bits):
            (a, b), polynomial = self._places[k : k + 2], self.polynomial(k)
            error = self._errors and self._errors[k] * (len(polynomial) ** 2 / (b - a)) ** order
            for _ in range(order):
                polynomial = polynomial.derivative()
            value = polynomial((2 * point.mid() - a - b) / (b - a)) * (2 / (b - a)) ** order
            return value.mid() + arb(0, error or 0)


# One solve: a curve for each unknown, all on the same panels.
Run = Sequence[Curve]


def refined(edges: Edges, solve: Callable[[Edges], tuple[T, Edges]], report: Reporter) -> T:
    """Solve on ever finer panels. `solve` returns its result, and the cuts that it still wants."""
    while True:
        report(f"{len(edges) - 1} panels up to {float(edges[-1]):.3g}")
        result, cuts = solve(edges)
        if not cuts:
            return result
        edges = ascending([*edges, *cuts])


def agree(first: Run, second: Run, points: Iterable[arb], bits: float) -> bool:
    """Whether two runs have that many bits in common at each point."""
    pairs = ((f.at(x), g.at(x)) for x in points for f, g in zip(first, second, strict=True))
    return all(log2_size(a.mid() - b.mid()) <= log2_size(b) - bits for a, b in pairs)


def with_error(rough: arb, fine: arb, safety: int, bits: float, method: str = "collocation") -> arb:
    """The value of the finer run. Its radius grows by `safety` times the gap between the runs,
    since they share a part of their error, and by a rounding at `bits`."""
    rounding = abs(fine) * arb(2) ** -int(bits)
    return estimated(fine, safety * abs(rough.mid() - fine.mid()) + rounding, method)


class PanelSolver:
    """Keeps its last two runs, and solves again only for more digits or a longer range.

    A subclass supplies `_solve`, and says how many bits it needs for a float (`float_bits`), how
    many of the working precision it may leave to its callers (`guard_bits`), and the `safety` of
    `with_error`.
    """

    float_bits: int
    guard_bits: int
    safety: int
    _runs: tuple[Run, ...] = ()
    _bits = _reach = 0.0

    def _solve(self, bits: float, furthest: float, report: Reporter) -> tuple[Run, Run, float]:
        """A rough run and a fine one, and the point up to which they hold."""
        raise NotImplementedError

    def values(
        self, points: Sequence[arb], bits: float, order: int = 0, unknown: int = 0
    ) -> list[arb]:
        """An unknown or a derivative at points of its range, with the estimated error as radius."""
        with precision(bits + 64):
            furthest = max(map(float, points))
            if bits > self._bits or furthest > self._reach:
                digits = f"{digits_reached(2.0**-self._bits)}, {int(0.3 * bits)} wanted"
                with progress("Solving") as report:
                    rough, fine, self._reach = self._solve(
                        bits, furthest, lambda state: report(f"{state}; {digits}")
                    )
                self._runs, self._bits = (rough, fine), bits
            first, second = (run[unknown] for run in self._runs)
            return [
                with_error(first.at(x, order), second.at(x, order), self.safety, self._bits + 16)
                for x in points
            ]

    def value(self, point: sp.Expr, order: int = 0, unknown: int = 0) -> arb:
        """The same at one exact point, to the working precision."""
        bits = max(current_precision() - self.guard_bits, self.float_bits)
        return self.values([enclose(point).real], bits, order, unknown)[0]

    def estimate(self, points: Array, unknown: int = 0) -> Estimate:
        """The same in float64. A float stands for its shortest decimal, so the slope counts too."""
        balls = [*map(arb, points.tolist())]
        (values, errors), (slopes, _) = (
            as_floats(self.values(balls, self.float_bits, order, unknown)) for order in (0, 1)
        )
        return values, errors + ROUNDING * points * abs(slopes) + SMALLEST


def as_floats(balls: Sequence[arb]) -> Estimate:
    return np.array([*map(float, balls)]), np.array([float(ball.rad()) for ball in balls])
