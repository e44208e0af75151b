"""The sums that a simulation keeps, and what one path can add to them."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from fractions import Fraction

import numpy as np
import sympy as sp

from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError

Range = tuple[float, float]


@dataclass(frozen=True)
class Tally:
    """Sums over paths. They are fractions, so that chunks add up to the same result in any order,
    and no square underflows.

    >>> tally = Tally.of(np.array([1e-200, 3e-200]), np.empty(0))
    >>> [f"{value:.3g}" for value in (tally.mean(2), tally.standard_error(2))]
    ['2e-200', '1e-200']
    """

    total: Fraction = Fraction()
    sizes: Fraction = Fraction()
    squares: Fraction = Fraction()
    undecided: int = 0
    # A bound on how many of the undecided paths would still be ruined, on average.
    at_stake: Fraction = Fraction()

    @staticmethod
    def of(scores: Array, chances: Array) -> Tally:
        """From the scores of the ruined paths, and a bound on ruin for each undecided one."""
        if not np.isfinite(scores).all():
            raise ModelError("penalty is not a finite number at some simulated ruin")
        largest = float(np.abs(scores).max(initial=0)) or 1.0
        scaled, unit = scores / largest, Fraction(largest)
        return Tally(
            unit * Fraction(scaled.sum()),
            unit * Fraction(np.abs(scaled).sum()),
            unit**2 * Fraction(np.square(scaled).sum()),
            len(chances),
            Fraction(chances.sum()),
        )

    def __add__(self, other: Tally) -> Tally:
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def mean(self, paths: int) -> float:
        return float(self.total / paths)

    def standard_error(self, paths: int) -> float:
        if not self.sizes:
            return 0.0
        spread = (self.squares * paths - self.total**2) / self.sizes**2
        return float(self.sizes / paths) * math.sqrt(max(float(spread), 0.0) / (paths - 1))

    @property
    def effective_paths(self) -> float:
        """How many equal scores would give the same sums."""
        return float(self.sizes**2 / self.squares) if self.sizes else 0.0


def range_of(w: sp.Expr) -> Range:
    """Bounds on an expression whose symbols are not negative; infinite where none is seen.

    >>> y = sp.Symbol("y")
    >>> range_of(2 * sp.exp(-y) - 1), range_of(1 / (2 + y)), range_of(sp.Min(y, 3) ** 2)
    ((-1.0, 1.0), (0.0, 0.5), (0.0, 9.0))
    """
    if w.is_Symbol:
        return 0.0, math.inf
    if not w.free_symbols:
        return float(w), float(w)
    if isinstance(w, sp.sin | sp.cos | sp.tanh | sp.erf | sp.sign | sp.Heaviside):
        return -1.0, 1.0
    if isinstance(w, sp.Piecewise):
        return _hull([end for branch, _ in w.args for end in range_of(branch)])
    if not isinstance(w, sp.Add | sp.Mul | sp.Pow | sp.Min | sp.Max | sp.Abs | sp.exp | sp.log):
        return -math.inf, math.inf
    parts = [range_of(part) for part in w.args]
    lows, highs = zip(*parts, strict=True)
    if combine := {sp.Add: sum, sp.Min: min, sp.Max: max}.get(type(w)):
        return combine(lows), combine(highs)  # type: ignore[operator]
    if w.is_Mul:
        product = parts[0]
        for part in parts[1:]:
            product = _hull([a * b if a and b else 0.0 for a in product for b in part])
        return product
    if isinstance(w, sp.Abs) or (w.is_Pow and w.exp.is_even and w.exp > 0):
        parts[0] = max(lows[0], -highs[0], 0.0), max(-lows[0], highs[0])
    if parts[0][0] < 0 and not isinstance(w, sp.exp):
        return -math.inf, math.inf
    with np.errstate(all="ignore"):
        if w.is_Pow:
            return _hull(np.power.outer(*parts).ravel().tolist())
        return _hull({sp.exp: np.exp, sp.log: np.log}.get(type(w), np.abs)(parts[0]).tolist())


def _hull(values: list[float]) -> Range:
    return min(values), max(values)
