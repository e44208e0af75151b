"""Bound the waves in t that claims on or near a lattice leave in ψ(u, t).

If all claims are multiples of d, the surplus keeps its place between the multiples, and the density
of the time of ruin is a sawtooth of the period d/c. A series that is cut off below that frequency
misses it, and agrees with any other that is. With φ the characteristic function of the claims, the
wave of the frequency c·θ is about λ/(cθ)·|φ(θ)·e^(λt·(φ(θ) − 1))| of the density.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from lundberg.derivations.methods.horizon.float_tail import FloatTail
from lundberg.numeric.arrays import Array
from lundberg.symbolic.locking import cached_property

_FREQUENCIES = 1 << 15
# Claims are limited where their tail is this small. Between two frequencies of the scan, and by
# that limit, Re φ may be understated by the `_SLACK`.
_RARE, _SLACK = 1e-4, 1.6e-3
_MILD_TILT = 4
_MOST_DECIMALS = 9


@lru_cache(maxsize=16)
def _scan(tail: FloatTail, tilt: float) -> tuple[Array, Array]:
    """θ and E[e^((tilt − iθ)·X)], from θ ≈ 0 in steps of a tenth over the root mean square of a
    tilted claim. Last comes the frequency of the decimals that the atoms are rounded to."""
    law, end = tail.law, tail.largest
    if not tilt:
        end = float(law._size_with_tail(np.array([_RARE]))[0]) or min(end, law._length / _RARE)
    sizes = end * np.union1d(2.0 ** np.arange(-30, 0, 1 / 4), np.linspace(0, 1, 1000))
    weights, tails = np.exp(tilt * sizes), law._tail_floats(sizes[:-1])
    square = np.diff(weights * sizes**2) @ tails / (1 + np.diff(weights) @ tails)
    step = max(0.1 / math.sqrt(square), tilt / 1000)
    frequencies = step * (np.arange(_FREQUENCIES) + 0.5)
    values = 1 - (1j * frequencies - tilt) * tail.on_line(-tilt, step, _FREQUENCIES, end, terms=12)
    if (unit := _unit(tail.sizes)) and 2 * math.pi / unit > frequencies[-1]:
        frequencies = np.append(frequencies, 2 * math.pi / unit)
        values = np.append(values, tail.chances @ np.exp(tilt * tail.sizes))
    return frequencies, values


def _unit(sizes: Array) -> float:
    """Their greatest common divisor as decimals, or 0."""
    for decimals in range(_MOST_DECIMALS + 1) if len(sizes) else ():
        scaled = sizes * 10.0**decimals
        if scaled[-1] < 1e15 and (abs(scaled - scaled.round()) <= 1e-15 * scaled).all():
            return float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
    return 0.0


class Ripples:
    def __init__(self, tail: FloatTail, rate: float, premium: float, variance: float) -> None:
        self._tail, self._rate, self._premium, self._variance = tail, rate, premium, variance
        self.share = lru_cache(maxsize=256)(self._share)

    def in_the_surplus(self, cut_off: float, surplus: float) -> float:
        """The same for the waves in u. The sums of two claims leave them, as jumps of ∂²ψ/∂u², at
        each frequency θ where |φ| comes back towards 1."""
        if self._variance or not len(self._tail.sizes):
            return 0.0
        frequencies, sizes = self._revivals
        density = float(self._tail.law._tail_floats(np.array([surplus / 2]))[0]) / surplus
        waves = (sizes**2 / frequencies**3)[frequencies > cut_off].max(initial=0)
        return float(32 * (self._rate / self._premium) ** 2 * density * waves)

    @cached_property
    def _revivals(self) -> tuple[Array, Array]:
        frequencies, values = _scan(self._tail, 0.0)
        is_back = np.logical_or.accumulate(abs(values) < 0.4) & (abs(values) > 0.6)
        return frequencies[is_back], abs(values[is_back])

    def _share(self, cut_off: float, time: float, tilt: float, is_density: bool) -> float:
        """The waves above the frequency `cut_off`, in the density or in ψ, over the density. The
        paths that lead to a rare ruin have their claims weighted by e^(tilt·size)."""
        tail = self._tail
        frequencies, values = _scan(tail, tilt if tilt * tail.largest > _MILD_TILT else 0.0)
        empty = tail.chances[tail.sizes == 0].sum()  # a claim of size 0 is none
        rate = self._rate * (real := abs(values[0] - empty))
        values, count = (values - empty) / real, rate * time
        decays = np.minimum(values.real + _SLACK - 1, 0) * count
        # The peak of φ at 0 is no wave. Ruin by the first claim is not left to the series.
        is_past = np.logical_or.accumulate((decays < -28) | (abs(values) < 0.8))
        seen = is_past & (frequencies * self._premium > cut_off) & (decays > -40)
        frequencies, values, decays = frequencies[seen], values[seen], decays[seen]
        sizes = abs(values) * abs(np.exp(decays + 1j * count * values.imag) - math.exp(-count))
        sizes *= np.exp(-self._variance * frequencies**2 * time / 2)
        rates = self._premium * frequencies
        return float((10 * rate * sizes / rates ** (1 if is_density else 2)).max(initial=0))
