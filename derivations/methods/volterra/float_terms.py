"""The terms of the surplus equation in float64, and the condition that stands in for ∞.

If p stayed at p(L) beyond a level L, the solution that does not outgrow W would have

    weight·m(L) + m(0)·TF̄(L) + ∫₀ᴸ TF̄(L − s)·m′(s) ds = Tω(L),

where Tg(x) = ∫₀^∞ e^(−ρs)·g(x + s) ds is the Dickson–Hipp operator at the largest root ρ of κ, and
λ·weight is δ/ρ, or the drift if ρ = 0. That is exact once p is constant, however heavy the tail.
Otherwise L is raised until what p does beyond it no longer matters.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.composed_forcing import ComposedForcing
from lundberg.derivations.methods.volterra.forcing import AtomicForcing, SmoothForcing
from lundberg.derivations.penalty import regions_between_peaks
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array
from lundberg.numeric.collocation.convolution import (
    ConvolutionEquation,
    EndCondition,
    FloatCurve,
    PanelCurve,
)
from lundberg.numeric.quadrature.meshes import (
    DampedTail,
    Function,
    doubling,
    integral_onward,
    merged,
    resolved,
)
from lundberg.numeric.root_finding import float_root
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.locking import cached_property

ORIGIN = np.zeros(1)


_FURTHEST, _RANGE = 1e250, 1e100


class Terms:
    """The `rough` terms are a little off on purpose, so that a run with them shows what rounding
    and quadrature do to the result."""

    last_diffusion = 0.0  # σ²/2 beyond the last break, for a subclass that has a volatility

    def __init__(self, equation: SurplusEquation, rough: bool = False) -> None:
        claims = equation.claims
        if not all(1 / _RANGE < a < _RANGE for a in (claims._size or 1, equation.arrival_rate)):
            raise PrecisionError(
                f"this quantity needs claims and an arrival rate from {1 / _RANGE:g} to "
                f"{_RANGE:g}; state the model in other units"
            )
        if not 1e-299 < equation.premium.floats(ORIGIN)[0] < 1e299:
            raise PrecisionError("the premium rate is beyond the range of float64")
        self.equation, self.claims, self.premium = equation, claims, equation.premium.floats
        self.arrival_rate = float(equation.arrival_rate) * (1 + 2.0**-52 * rough)
        self.discount, self.tail, self.length = (
            float(equation.discount),
            claims._tail_floats,
            claims._length,
        )
        self.is_atomic = isinstance(claims, AtomicLaw)
        self.is_composed = isinstance(claims, ComposedLaw)
        self.omega = self._forcing(rough)
        self.features = np.array([0.0, *map(float, equation.premium.features)])
        self.ends_constant = not equation.last_rate.has(u)
        self._largest_root = lru_cache(maxsize=4)(self._root_at)

    def _forcing(self, rough: bool) -> AtomicForcing | SmoothForcing | ComposedForcing:
        equation = self.equation
        if self.is_composed:
            return ComposedForcing(equation, rough)
        regions = regions_between_peaks(
            equation.penalty, equation.far_modes, straight=self.is_atomic
        )
        if self.is_atomic:
            return AtomicForcing(self.claims._sample, regions, rough)
        return SmoothForcing(self.claims, regions, rough)

    @cached_property
    def support(self) -> float:
        """No claim is larger, as far as float64 can tell."""
        if self.is_atomic:
            return float(self.claims._sample.sizes[-1])
        return float(self.claims._size_with_tail(np.array(1e-307)))

    @cached_property
    def settled(self) -> float:
        """Beyond this the premium has no feature, and neither has a smooth ω."""
        if self.is_atomic:
            return float(self.features[-1])
        if self.is_composed:  # its ω is integrated across breaks, however far out they lie
            return max(float(self.features[-1]), self.length)
        bulk = min(2 * float(self.claims._size_with_tail(np.array(1e-3))), 8 * self.length)
        breaks = self.omega.breaks + self.length / 4 * (not self.omega.is_stepped)
        return max(self.features[-1], bulk, *filter(math.isfinite, breaks))

    def underflow_error(self, points: Array) -> Array:
        """What m loses because F̄ and ω are 0 in float64 far out. Under a heavy tail that is far
        more than the smallest float, since the stretch that they are integrated over is so long.
        A power tail is extrapolated from 10³⁰ times its start at the latest."""
        if not self.equation.is_open or self.claims._exponential_bound != 0:
            return np.zeros(len(points))
        levels = (float(r.lower) for r in self.equation.regions if r.lower.is_number)
        start = np.maximum(points, max([self.settled, *levels]))
        far = np.minimum(np.clip(self.support, start, 1e30 * start), 1e300)
        times = np.minimum(far / self.premium(far), 1 / self.discount if self.discount else np.inf)
        errors = 1e-307 * self.arrival_rate * times
        return np.where(errors > 1e-303, errors, 0)

    def beside_peaks(self, anchors: Array) -> Function:
        """A size under which ω is lost beside its value at an anchor a few claims away. The flanks
        of a peak would else be followed down to 10⁻³⁰⁰."""
        places = anchors[anchors > 0] if not self.is_atomic else np.zeros(0)
        heights = 1e-12 * abs(self.omega(places + 1e-9 * self.length))

        def floor(points: Array) -> Array:
            is_near = abs(points[:, None] - places) < 4 * self.length
            return np.asarray((heights * is_near).max(axis=1, initial=0))

        return floor

    def tail_mesh(self, end: float) -> Array:
        """F̄ is a polynomial on each piece."""
        if self.is_atomic:
            sizes = self.claims._sample.sizes
            return merged(np.array([0, end]), sizes[sizes < end])
        if self.is_composed:
            return np.asarray(self.claims._tail_mesh(end))
        edges = np.concatenate([ORIGIN, doubling(self.length, min(end, self.support), 4), [end]])
        return resolved(self.tail, edges, ORIGIN, self.length)

    def for_collocation(self) -> ConvolutionEquation:
        """The equation after the claims are integrated by parts."""
        rate = self.arrival_rate

        def condition(mesh: Array) -> EndCondition:
            end, rho = self.end_condition(mesh[-1])
            return end if rho is None else end._replace(kernel=self._damped_tail(mesh, rho))

        k, g = (lambda x: rate * self.tail(x)), (lambda x: rate * self.omega(x))
        parts = self.premium, self.discount, k, g, self.support, self.tail_mesh
        return ConvolutionEquation(*parts, condition)

    def curve(self, fine: Function, rough: Function, edges: Array, lost: float) -> FloatCurve:
        """m from two runs. The scale function is solved for as 1 at the end, and is scaled here."""

        def scaled(run: Function) -> Function:
            factor = 1 / (run(ORIGIN) * self.premium(ORIGIN))[0] if self.equation.is_scale else 1.0
            return lambda points: factor * run(points)

        return FloatCurve(scaled(fine), scaled(rough), edges, lost)

    def _damped_tail(self, mesh: Array, rate: float) -> DampedTail:
        if self.is_atomic:
            return DampedTail(self.tail, mesh, rate, self.tail.damped(mesh[-1], rate))
        if self.is_composed:
            return DampedTail(self.tail, mesh, rate, self.claims._damped_tail(mesh[-1], rate))
        beyond = integral_onward(self.tail, mesh[-1], rate, self.length)
        return DampedTail(self.tail, mesh, rate, beyond)

    def end_condition(self, end: float) -> tuple[EndCondition, float | None]:
        """The condition above, still without its kernel TF̄, and ρ; or a plain value, and None."""
        equation, rate = self.equation, float(self.premium(np.array([end]))[0])
        if not equation.is_open:
            return EndCondition(1.0 if equation.is_scale else float(equation.top_value)), None
        if equation.drift == -sp.oo and not self.discount and equation.escapes:
            return EndCondition(0.0), None  # any constant rate would be ruined, though p is not
        drift, rho = self._drift_and_root(rate)
        try:
            omega = self.omega.damped(end, rho)
        except NoSolutionError:  # at this constant rate, which need not be so for p itself
            omega = math.inf
        if not math.isfinite(omega):
            raise PrecisionError("the penalty grows too fast for a cut-off, and may have no mean")
        return EndCondition(omega, (self.discount / rho if rho else drift) / self.arrival_rate), rho

    def require_a_mean(self) -> None:
        """Refuses a penalty whose mean is infinite, or is not seen to be finite."""
        if not self.is_atomic:
            equation, rho = self.equation, None
            if equation.is_open and self.ends_constant:
                rho = self._drift_and_root(float(equation.last_rate))[1]
            self.omega.require_convergence(rho, equation.ceiling)  # type: ignore[union-attr]

    def _drift_and_root(self, rate: float) -> tuple[float, float]:
        drift = rate - self.arrival_rate * float(self.claims.mean)
        drift = float(self.equation.drift) if self.ends_constant else drift
        return drift, self._largest_root(rate) if self.discount or drift < 0 else 0.0

    def _root_at(self, rate: float) -> float:
        mesh = ORIGIN if self.is_atomic else self.tail_mesh(8 * self.length)

        def excess(z: float) -> float:
            """−κ(z)/z."""
            transform = float(self._damped_tail(mesh, z)(ORIGIN)[0])
            return (
                self.arrival_rate * transform + self.discount / z - rate - self.last_diffusion * z
            )

        guess = (self.arrival_rate + self.discount) / rate
        return float_root(excess, guess=guess, refusal="the loading is too near 0 for float64")

    def first_end(self, reach: float) -> float:
        """Where to close the equation, if m is wanted up to `reach`."""
        if not self.equation.is_open:
            return reach if self.equation.is_scale else float(self.equation.ceiling)
        end = max(reach, self.settled) * (1 if self.ends_constant else 2)
        while self._doubt(end) == math.inf:
            end = self.further(end, reach)
        return end

    def further(self, end: float, reach: float) -> float:
        """The next end to try. Under a heavy tail its effect fades only like a power."""
        if end > _FURTHEST:
            raise PrecisionError("the effect of the far surplus fades too slowly to be cut off")
        is_heavy = self.claims._exponential_bound == 0
        return end * (min(max(end / reach, 16), 1e12) if is_heavy else 2)

    def cut_off_error(self, solution: PanelCurve, reach: float) -> float:
        """The share of m(reach) that may be wrong because p was held constant beyond the end."""
        edges, values, passing = solution.edges, solution.values, solution.passing
        if not (doubt := self._doubt(edges[-1])):
            return 0.0
        k = min(int(np.searchsorted(edges, reach)), len(edges) - 1)
        last = abs(values[-2:]).max() if doubt > 4 else abs(values[-1])
        return float(doubt * passing[k] * last / (abs(values[k]) + 1e-300))

    def _doubt(self, end: float) -> float:
        """The same share of m(end): how much p still varies, against its margin over the claims.
        It is ∞ where the surplus escapes in the end, but the loading is not yet positive."""
        if self.ends_constant or not self.equation.is_open:
            return 0.0
        rates = self.premium(2.0 ** np.arange(math.log2(end), 997, 0.25))
        margins = rates - self.arrival_rate * float(self.claims.mean)
        must_rise = not self.discount and self.equation.escapes
        if margins[0] == -math.inf:
            return 1000.0 if must_rise else 4.0
        if must_rise and margins.min() <= 0:
            return 4.0 if margins[0] > 0 else math.inf
        return min(4 * float(np.ptp(rates) / abs(margins).min()), 4.0)
