"""The constants in the transform of ψₖ(u) = E[τᵏ; τ < ∞], and its values for claims with kinks.

Unrolled, the recursion is ψ̂ₖ = β/(z·κᵏ) + Σ αₙ/κⁿ. For few sizes each power of 1/κ inverts to a
finite sum. Otherwise a long Fourier series reaches six digits or more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.horizon.float_tail import float_tail
from lundberg.derivations.methods.solved import Solver
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.classical_transform import (
    damped_moment,
    decay_rate,
    largest_root,
)
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.collocation.panels import as_floats
from lundberg.numeric.evaluation.digits import refine
from lundberg.numeric.inversion.fourier_series import Line, octaves
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import (
    current_precision,
    enclose,
    precision,
)
from lundberg.symbolic.numbers.estimates import estimated
from lundberg.symbolic.numbers.exact import exact

_MOST_TERMS, _MOST_EXPONENT = 20_000, 2500
_MOST_NODES = 200_000


@dataclass(eq=False)
class Moment(SurplusEquation):
    """The equation of ψ at a constant premium rate, with the `order` k of the moment wanted."""

    order: int = 1


def starts_of(problem: Moment, rho: sp.Expr) -> list[sp.Expr]:
    """ψ̂₀(ρ) to ψ̂ₖ₋₁(ρ), from Taylor series at ρ: each step divides by κ and drops a term."""
    order, rate = problem.order, problem.arrival_rate
    # κ(ρ + h)/h
    slopes = [
        rate * (-1) ** n * damped_moment(problem.claims, n, rho) / math.factorial(n)
        for n in range(1, order + 1 + (rho == 0))
    ]
    slopes[0] += problem.premium_rate

    def divided(series: list[sp.Expr]) -> list[sp.Expr]:
        found: list[sp.Expr] = []
        for n, term in enumerate(series):
            known = sp.Add(*(slopes[j] * found[n - j] for j in range(1, n + 1)))
            found.append((term - known) / slopes[0])
        return found

    series = divided(slopes[1:]) if rho == 0 else [(-1 / rho) ** n / rho for n in range(order)]
    starts = []
    for k in range(1, order + 1):
        starts.append(series[0])
        series = divided([-k * term for term in series[1:]])
    return starts


class MomentSolver(Solver):
    """ψₖ, for claims that leave kinks."""

    problem: Moment

    @cached_property
    def _sums(self) -> ClaimSums:
        return ClaimSums(self.problem.claims._sample)

    @cached_property
    def _weights(self) -> tuple[int, list[sp.Expr]]:
        """β, and α₁ to αₖ₊₁."""
        equation = self.problem
        beta, alphas = 1, [-equation.drift if equation.escapes else sp.S.Zero]
        for k, start in enumerate(starts_of(self.problem, largest_root(equation)), 1):
            beta, alphas = -k * beta, [k * start, *(-k * alpha for alpha in alphas)]
        return beta, alphas

    def is_sharp(self, point: float) -> bool:
        if not isinstance(self.problem.claims, AtomicLaw):
            return not point
        if point * float(self.problem.arrival_rate / self.problem.premium_rate) > _MOST_EXPONENT:
            return False
        with precision_lock:
            is_listed = self._sums.reaches(point, 20 * _MOST_TERMS)
            return is_listed and self._sums.count_up_to(point) < _MOST_TERMS

    def values(self, points: Sequence[sp.Expr], bits: int, by_series: bool = False) -> list[arb]:
        places = np.array([float(point) for point in points])
        sharp = (k for k, a in enumerate(places) if not (by_series and a) and self.is_sharp(a))
        found = {k: refine(partial(self._by_sum, points[k]), bits) for k in sharp}
        rough = np.setdiff1d(np.arange(len(points)), list(found))
        for group in octaves(places[rough]):
            found |= dict(zip(rough[group], self._by_series(places[rough[group]]), strict=True))
        return [found[k] for k in range(len(points))]

    def _value(self, point: sp.Expr) -> arb:
        return self.values([point], max(current_precision() - 8, 24))[0]

    def estimate(self, points: Array) -> Estimate:
        """Floats for checks. If the furthest needs the series, that serves the others too."""
        places = [exact(point, "u") for point in points.tolist()]
        return as_floats(self.values(places, 50, by_series=not self.is_sharp(points.max())))

    def _by_sum(self, point: sp.Expr) -> arb:
        """1/κⁿ = Σⱼ C(n + j − 1, j)·(−λf̂)ʲ/(cz − λ)ⁿ⁺ʲ, with the claims of size 0 left out."""
        problem, (beta, exact_alphas), k = self.problem, self._weights, self.problem.order
        if point == 0:
            return enclose(exact_alphas[0] / problem.premium_rate).real
        numbers = problem.arrival_rate, problem.premium_rate, point, self._sums.nonzero_share
        rate, c, surplus, share, *alphas = (enclose(a).real for a in (*numbers, *exact_alphas))
        growth, total = rate * share / c, arb(0)
        with precision_lock:
            terms = list(self._sums.balls(surplus, -rate / c))
        for size, j, weight in terms:
            s = surplus - size
            plain = sum(a * (s / c) ** n / (c * math.factorial(n)) for n, a in enumerate(alphas))
            integrated = (growth * s).hypgeom_1f1(k + j, k + j + 1) * (s / c) ** k / (k + j)
            factor = plain * (growth * s).exp() + beta * integrated / math.factorial(k - 1)
            total += weight * s**j * factor
        return total

    def _by_series(self, places: Array) -> list[arb]:
        """Two lines with different cut-offs give the error."""
        decays = self.problem.escapes and self.problem.claims._largest != sp.oo
        shift, before = -float(decay_rate(self.problem)) if decays else 0.0, None
        found = [arb.nan()] * len(places)
        for doubling in range(12):
            depth = 22.0 + 2 * self.problem.order + doubling / 2
            line = Line(places.min(), places.max(), shift, depth, stretch=8 * 2**doubling)
            if line.size > _MOST_NODES:
                break
            with precision(line.bits + 80):
                transform, noise = self._on_line(line)
                values = line.inverse(transform, [*map(arb, places.tolist())])
                for k, (x, value) in enumerate(zip(places.tolist(), values, strict=True)):
                    gap, growth = abs(value - (before or values)[k]), (line.nodes[0].real * x).exp()
                    earlier = found[k].rad() / 8 if doubling > 1 else 0
                    error = (2 * gap + noise * growth / x).max(earlier)
                    found[k] = estimated(value, error, "inversion")
            before = values
            if doubling > 1 and min(value.rel_accuracy_bits() for value in found) >= 23:
                break
        return found

    def _on_line(self, line: Line) -> tuple[list[acb], arb]:
        """ψ̂ₖ at the nodes, with κ from float64, and the effect of that rounding on their sum."""
        problem, first = self.problem, complex(line.nodes[0])
        tails = float_tail(problem.claims).on_line(first.real, 2 * first.imag, line.size)
        rate, c = enclose(problem.arrival_rate), enclose(problem.premium_rate)
        beta, alphas = self._weights[0], [enclose(alpha) for alpha in self._weights[1]]
        transform, noise = [], arb(0)
        for node, tail in zip(line.nodes, tails.tolist(), strict=True):
            point = complex(node)
            loss = point * tail

            def value(loss: complex, at: acb = acb(point)) -> acb:  # noqa: B008
                kappa = c * at - rate * acb(loss)
                terms = (alpha / kappa**n for n, alpha in enumerate(alphas, 1))
                return (beta / (at * kappa**self.problem.order) + sum(terms)).mid()

            transform.append(value(loss))
            noise += abs(value(loss * (1 + 32 * ROUNDING)) - transform[-1]).mid()
        return transform, noise
