"""The terms of the equation in float64, and the condition that stands in for ∞."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.forcing import INFINITE, AtomicForcing, SmoothForcing
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.quadrature.meshes import (
    DampedTail,
    doubling,
    integral_onward,
    merged,
    resolved,
)
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.locking import cached_property

ORIGIN = np.zeros(1)


class Frozen(NamedTuple):
    """If p stays at p(L) beyond L, and T is the Dickson–Hipp operator at its largest root ρ,

    weight·m(L) + λ·m(0)·TF̄(L) + λ·∫ TF̄(L − s)·m′(s) ds = λ·Tω(L).
    """

    rho: float
    weight: float
    omega: float


class Terms:
    """The `rough` terms are a little off on purpose, so that a run with them shows what rounding
    and quadrature do to the result."""

    def __init__(self, equation: Equation, rough: bool = False) -> None:
        self.equation, self.claims, self.premium = (
            equation,
            equation.claims,
            equation.premium.floats,
        )
        self.arrival_rate = float(equation.arrival_rate) * (1 + 2.0**-52 * rough)
        self.discount, self.tail = float(equation.discount), self.claims._tail_floats
        self.length, self.omega = self.claims._length, self._forcing(rough)
        self.features = np.array([0.0, *map(float, equation.premium.features)])
        self.ends_constant = not equation.last_rate.has(u)

    def _forcing(self, rough: bool) -> AtomicForcing | SmoothForcing:
        if isinstance(self.claims, AtomicLaw):
            return AtomicForcing(self.claims._sample, self.equation.regions)
        return SmoothForcing(self.claims, self.equation.regions, 1 / 24 if rough else 1 / 32)

    @cached_property
    def support(self) -> float:
        """No claim is larger, as far as float64 can tell."""
        if isinstance(self.claims, AtomicLaw):
            return float(self.claims._sample.sizes[-1])
        return float(self.claims._size_with_tail(np.array(1e-307)))

    @cached_property
    def settled(self) -> float:
        """Beyond this the premium has no feature, and neither has a smooth ω."""
        if isinstance(self.claims, AtomicLaw):
            return float(self.features[-1])
        bulk = min(2 * float(self.claims._size_with_tail(np.array(1e-3))), 8 * self.length)
        return max(self.features[-1], bulk, *filter(math.isfinite, self.omega.breaks))

    def tail_mesh(self, end: float) -> Array:
        """F̄ is a polynomial on each piece."""
        if isinstance(self.claims, AtomicLaw):
            sizes = self.claims._sample.sizes
            return merged(np.array([0, end]), sizes[sizes < end])
        edges = np.concatenate([ORIGIN, doubling(self.length, min(end, self.support), 4), [end]])
        return resolved(self.tail, edges, ORIGIN, self.length)

    def damped_tail(self, mesh: Array, rate: float) -> DampedTail:
        if isinstance(self.claims, AtomicLaw):
            return DampedTail(
                self.tail, mesh, rate, self.claims._tail_floats.damped(mesh[-1], rate)
            )
        return DampedTail(
            self.tail, mesh, rate, integral_onward(self.tail, mesh[-1], rate, self.length)
        )

    def frozen(self, end: float) -> Frozen | None:
        """None where claims of no mean would ruin any constant rate, though p outgrows them."""
        equation, rate = self.equation, float(self.premium(np.array([end]))[0])
        if equation.drift == -sp.oo and not self.discount and equation.escapes:
            return None
        if self.ends_constant:
            drift = float(equation.drift)
        else:
            drift = rate - self.arrival_rate * float(self.claims.mean)
        rho = self._largest_root(rate) if self.discount or drift < 0 else 0.0
        omega = self.omega.damped(end, rho)
        if not math.isfinite(omega):
            if self.ends_constant:
                raise NoSolutionError(INFINITE)
            raise PrecisionError("the penalty grows too fast for a cut-off, and may have no mean")
        return Frozen(rho, self.discount / rho if rho else drift, omega)

    def _largest_root(self, rate: float) -> float:
        from scipy.optimize import brentq

        mesh = None if isinstance(self.claims, AtomicLaw) else self.tail_mesh(8 * self.length)

        def excess(z: float) -> float:
            if isinstance(self.claims, AtomicLaw):
                transform = self.claims._tail_floats.damped(0, z)
            else:
                transform = float(self.damped_tail(mesh, z)(ORIGIN)[0])  # type: ignore[arg-type]
            return self.arrival_rate * transform + self.discount / z - rate

        low = high = 2 * (self.arrival_rate + self.discount) / rate
        while excess(low) <= 0:
            low, high = low / 16, low
            if (low * self.length < 1e-200 and not self.discount) or low < 1e-305:
                raise PrecisionError("the loading is too near 0 for float64")
        return float(brentq(excess, low, high, xtol=5e-324, rtol=1e-15))

    def doubt(self, end: float) -> float:
        """The share of m(end) that freezing the premium there may get wrong."""
        if self.ends_constant or not self.equation.is_open:
            return 0.0
        rates = self.premium(end * 2.0 ** np.arange(0, math.log2(1e300 / end), 0.25))
        margins = rates - self.arrival_rate * float(self.claims.mean)
        if self.discount or not self.equation.escapes:
            return (
                min(4 * float(np.ptp(rates) / abs(margins).min()), 4.0)
                if margins[0] > -math.inf
                else 4.0
            )
        if margins[0] == -math.inf:
            return 1000.0
        return (
            min(4 * float(np.ptp(rates) / margins.min()), 4.0)
            if margins.min() > 0
            else 4.0
            if margins[0] > 0
            else math.inf
        )
