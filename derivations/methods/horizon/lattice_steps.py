"""ψ(u, t) in float64 for claims on a coarse lattice, however many arrive in the horizon.

Let the claims be multiples of d, and look at the surplus each time that the premium has brought it
to such a multiple. From one of those times to the next it rises by d, and falls by a compound
Poisson sum. It has been ruined in between just if it ends at 0 or below. So ψ follows by a
recursion over the steps, in which nothing is discretised and all terms are positive. See Picard and
Lefèvre, *The probability of ruin in finite time with discrete claim size distribution*.

The work is the steps times the cells times the reach of one step, and it is spent again for each
point. `seal.Multiples` is quicker for a short horizon, and for many points.
"""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from flint import arb

from lundberg.derivations.laws.samples import Sample
from lundberg.derivations.methods.horizon.seal import unit_of
from lundberg.numeric.arrays import ROUNDING, Array
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.estimates import estimated

_MOST_CELLS = 1e6
# The chance of a loss in one step that is left out, at first and for a value that is tiny.
_NEGLIGIBLE = 1e-40, 1e-300


class LatticeSteps:
    def __init__(self, sample: Sample, rate: sp.Expr, premium: sp.Expr, is_density: bool) -> None:
        self._sample, self._premium, self._is_density = sample, premium, is_density
        self._rate, self._unit = float(rate), unit_of(sample)

    @cached_property
    def _masses(self) -> Array:
        """The chance of a claim of each number of cells."""
        cells = np.array([int(size / self._unit) for size in self._sample.exact_sizes])
        return np.bincount(cells, self._sample.chances)

    def work(self, surplus: sp.Expr, time: sp.Expr) -> float:
        """About the number of operations; ∞ if the claims are on no lattice of a useful size."""
        if self._unit is None or self._sample.sizes[-1] > _MOST_CELLS * float(self._unit):
            return math.inf
        start, steps = (float(a / self._unit) for a in (surplus, self._premium * time))
        reach = min(25 * len(self._masses), start + steps + 2)
        return (steps + 2) * (start + steps / 2 + 1000) * (reach + 10)

    def _loss(self, income: sp.Expr, cells: int, negligible: float) -> tuple[Array, Array]:
        """While that many cells of premium come in: the chance of a loss of k cells, and of more
        than k. A loss beyond the `cells` is not told apart."""
        mean = self._rate * float(income * self._unit / self._premium)
        power, total, count, beyond, rest = np.ones(1), np.zeros(cells), 0, 0.0, 0.0
        while True:
            weight = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
            total[: len(power)] += weight * power
            rest += weight * beyond
            if count > mean and weight < negligible:
                break
            power, count = np.convolve(power, self._masses), count + 1
            power, beyond = power[:cells], beyond + power[cells:].sum()
        above = np.cumsum(np.append(total[1:], rest)[::-1])[::-1]
        return total[: np.count_nonzero(above >= negligible) + 1], above

    def value(self, surplus: sp.Expr, time: sp.Expr) -> arb:
        for negligible in _NEGLIGIBLE:
            value, steps = self._run(surplus / self._unit, time, negligible)
            if (left_out := 4 * steps * negligible * max(self._rate, 1)) < ROUNDING * value:
                break
        count = self._rate * float(time)
        error = ROUNDING * (16 + steps + count * math.log(count / steps + 2)) * value + left_out
        return estimated(arb(value), arb(error), "lattice steps")

    def _run(self, start: sp.Expr, time: sp.Expr, negligible: float) -> tuple[float, int]:
        """Backward from the horizon. Entry k is the value from a surplus in the cell k, where a
        loss of more than k cells ruins."""
        end = start + self._premium * time / self._unit
        first, last = int(sp.floor(start)), int(sp.floor(end))
        ruinous = np.cumsum(np.append(self._masses[1:], np.zeros(last + 2))[::-1])[::-1]
        values = self._rate * self._is_density * ruinous[: last + 1]
        whole = self._loss(sp.S.One, last + 1, negligible)
        for cell in range(last, first - 1, -1):
            income = 1 if first < cell < last else min(end, cell + 1) - max(start, cell)
            if income:
                masses, above = whole if income == 1 else self._loss(income, cell + 1, negligible)
                values = np.convolve(values, masses[: cell + 1])[: cell + 1]
                values += 0 if self._is_density else above[: cell + 1]
            if cell > first:  # the premium carries each surplus into the next cell
                values = values[1:]
        return float(values[first]), last - first + 1
