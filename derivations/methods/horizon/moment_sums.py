"""The constants in the transform of ψₖ(u) = E[τᵏ; τ < ∞], and its values for claims with atoms.

Unrolled, the recursion is ψ̂ₖ = β/(z·κᵏ) + Σ αₙ/κⁿ. For few sizes each power of 1/κ inverts to a
finite sum. For a large sample the kinks are faint, so a long Fourier series reaches six digits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.laws.law import Law
from lundberg.derivations.methods.horizon.solver import RuinTimeProblem
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.finite_sum import ClaimSums
from lundberg.derivations.methods.volterra.roots import decay_rate, largest_root
from lundberg.derivations.symbols import z
from lundberg.numeric.evaluation.digits import refine
from lundberg.numeric.evaluation.floats import ROUNDING, Array
from lundberg.numeric.inversion.fourier_series import Line, octaves
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property, precision_lock
from lundberg.symbolic.numbers.balls import (
    Ball,
    as_exact,
    current_precision,
    enclose,
    precision,
)
from lundberg.symbolic.numbers.branches import substituted

_MOST_TERMS, _MOST_EXPONENT = 20_000, 2500
_MOST_SERIES_WORK = 4e8  # sizes times nodes


def starts_of(problem: RuinTimeProblem, rho: sp.Expr) -> list[sp.Expr]:
    """ψ̂₀(ρ) to ψ̂ₖ₋₁(ρ), from Taylor series at ρ: each step divides by κ and drops a term."""
    order, rate = int(problem.detail), problem.arrival_rate
    # κ(ρ + h)/h
    slopes = [
        rate * (-1) ** n * _damped_moment(problem.claims, n, rho) / math.factorial(n)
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


def _damped_moment(claims: Law, order: int, rate: sp.Expr) -> sp.Expr:
    """E[Xⁿ·e^(−rate·X)]."""
    if rate == 0:
        return claims.moment(order)
    weight = SIZE**order * sp.exp(-rate * SIZE)
    if isinstance(claims, AtomicLaw):
        return claims._mean_of(weight, SIZE)
    if claims._as_rational() is not None:
        return (-1) ** order * substituted(claims.transform.diff(z, order), {z: rate})
    return Quadrature(weight * claims._written(Notation(), SIZE), (SIZE, 0, sp.oo))


class MomentSolver:
    def __init__(self, problem: RuinTimeProblem) -> None:
        assert isinstance(problem.claims, AtomicLaw)
        self.problem, self._claims = problem, problem.claims
        self._order = int(problem.detail)
        rates = problem.arrival_rate, problem.premium_rate
        self._equation = Equation(problem.claims, *rates, sp.S.Zero, sp.S.One)

    @cached_property
    def _sums(self) -> ClaimSums:
        return ClaimSums(self._claims._sample)

    @cached_property
    def _weights(self) -> tuple[int, list[sp.Expr]]:
        """β, and α₁ to αₖ₊₁."""
        equation = self._equation
        beta, alphas = 1, [-equation.drift if equation.escapes else sp.S.Zero]
        for k, start in enumerate(starts_of(self.problem, largest_root(equation)), 1):
            beta, alphas = -k * beta, [k * start, *(-k * alpha for alpha in alphas)]
        return beta, alphas

    def is_sharp(self, point: float) -> bool:
        if point * float(self.problem.arrival_rate / self.problem.premium_rate) > _MOST_EXPONENT:
            return False
        with precision_lock:
            return self._sums.reaches(point, 20 * _MOST_TERMS) and (
                self._sums.count_up_to(point) < _MOST_TERMS
            )

    def values(self, points: Sequence[sp.Expr], bits: int) -> list[Ball]:
        places = np.array([float(point) for point in points])
        found = {
            k: refine(partial(self._by_sum, point), bits)
            for k, point in enumerate(points)
            if self.is_sharp(places[k])
        }
        rough = np.setdiff1d(np.arange(len(points)), list(found))
        for group in octaves(places[rough]):
            found |= dict(zip(rough[group], self._by_series(places[rough[group]]), strict=True))
        return [found[k] for k in range(len(points))]

    def ball(self, surplus: Ball) -> Ball:
        return self.values([as_exact(surplus)], max(current_precision() - 8, 24))[0]

    def _by_sum(self, point: sp.Expr) -> Ball:
        """1/κⁿ = Σⱼ C(n + j − 1, j)·(−λf̂)ʲ/(cz − λ)ⁿ⁺ʲ, with the claims of size 0 left out."""
        problem, (beta, exact_alphas), k = self.problem, self._weights, self._order
        rate, c, surplus, *alphas = (
            enclose(a).real
            for a in (problem.arrival_rate, problem.premium_rate, point, *exact_alphas)
        )
        growth, total = rate * self._sums.nonzero_share / c, arb(0)
        with precision_lock:
            terms = list(self._sums.balls(surplus, -rate / c))
        for size, j, weight in terms:
            s = surplus - size
            plain = sum(a * (s / c) ** n / (c * math.factorial(n)) for n, a in enumerate(alphas))
            integrated = (growth * s).hypgeom_1f1(k + j, k + j + 1) * (s / c) ** k / (k + j)
            total += (
                weight
                * s**j
                * (plain * (growth * s).exp() + beta * integrated / math.factorial(k - 1))
            )
        return total

    def _by_series(self, places: Array) -> list[Ball]:
        """Two lines with different cut-offs give the error."""
        shift = -float(decay_rate(self._equation)) if self._equation.escapes else 0.0
        sizes, before = len(self._claims._sample.sizes), None
        found = [arb.nan()] * len(places)
        for doubling in range(12):
            depth = 22.0 + 2 * self._order + doubling / 2
            line = Line(places.min(), places.max(), shift, depth, stretch=8 * 2**doubling)
            if line.size * sizes > _MOST_SERIES_WORK and doubling > 2:
                break
            with precision(line.bits + 80):
                transform, noise = self._on_line(line)
                values = line.inverse(transform, [*map(arb, places.tolist())])
                gaps = [abs(a - b) for a, b in zip(values, before or values, strict=True)]
                growths = [(line.nodes[0].real * x).exp() / x for x in places.tolist()]
                previous = [value.rad() / 8 if doubling > 1 else 0 for value in found]
                found = [
                    value + arb(0, (2 * gap + noise * growth).max(earlier))
                    for value, gap, growth, earlier in zip(
                        values, gaps, growths, previous, strict=True
                    )
                ]
            before = values
            if doubling > 1 and min(value.rel_accuracy_bits() for value in found) >= 23:
                break
        return found

    def _on_line(self, line: Line) -> tuple[list[Ball], Ball]:
        """ψ̂ₖ at the nodes, with κ from float64, and the effect of that rounding on their sum."""
        sample, problem = self._claims._sample, self.problem
        rate, c = enclose(problem.arrival_rate), enclose(problem.premium_rate)
        beta, alphas = self._weights[0], [enclose(alpha) for alpha in self._weights[1]]
        transform, noise = [], arb(0)
        for node in line.nodes:
            point = complex(node)
            loss = -complex(np.expm1(-point * sample.sizes) @ sample.chances)

            def value(loss: complex, at: Ball = acb(point)) -> Ball:  # noqa: B008
                kappa = c * at - rate * acb(loss)
                terms = (alpha / kappa**n for n, alpha in enumerate(alphas, 1))
                return (beta / (at * kappa**self._order) + sum(terms)).mid()

            transform.append(value(loss))
            noise += abs(value(loss * (1 + 8 * ROUNDING)) - transform[-1]).mid()
        return transform, noise
