"""The expected penalty of a `MarkovWalk` where the forcing b has no closed form.

m(u) = b(u) + ∫ r(u, x)·b(x) dx, where r(u, x) is the expected discounted density of the visits to
the surplus x before ruin. With (I − H)⁻¹ = I + R̂, r is the decaying part of R(u − x) for x < u,
less its growing part for x > u, plus a reflection from the edge at 0.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import pairwise

import sympy as sp

from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.engine.matrix.random_walk import Weights
from lundberg.derivations.formula.solution import Scales, scales_of
from lundberg.derivations.penalty import X
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.balls import enclose, precision


class ByQuadrature:
    """One integral for each strip of the forcing, and two for the strip that holds u."""

    def __init__(self, problem: ExpectedPenalty, weights: Weights) -> None:
        self._problem, self._weights = problem, weights
        self._equation, self._write = problem.walk.equation, problem.notation.expr
        self._starts = problem.forcings[0].closed.starts
        self._strips = list(pairwise([*self._starts, sp.oo]))
        self._b = {
            j: [b for _, _, b in problem.forcings[j].strips(problem.notation)]
            for j in problem.counted
        }
        self._parts = cache(self._solve_parts)

    def _solve_parts(self, weights: Weights, j: int) -> tuple[ExpPoly, ExpPoly, list[ExpPoly]]:
        """The decaying and the growing part of R, and the factors of the reflection."""
        whole = computed(self._equation.resolvent.row, weights)[j]
        growing = whole.truncated(self._equation.ahead)
        return whole - growing, growing, computed(self._equation.reflection, weights, j)

    def _reflection(self, factors: list[sp.Expr]) -> sp.Expr:
        shapes = (self._write(shape, -X) for shape in self._equation.shapes)
        return sp.Add(*(factor * shape for factor, shape in zip(factors, shapes, strict=True)))

    def _integrand(self, weights: Weights, strip: int, is_past: bool) -> sp.Expr:
        terms = []
        for j, b in self._b.items():
            decaying, growing, factors = self._parts(weights, j)
            free = self._write(decaying if is_past else growing.scaled(-1), u - X)
            terms.append((free + self._reflection([self._write(f, u) for f in factors])) * b[strip])
        return sp.Add(*terms)

    def _piece(self, weights: Weights, k: int) -> sp.Expr:
        total = sp.Add(*(weights[j] * b[k].xreplace({X: u}) for j, b in self._b.items()))
        for n, (start, end) in enumerate(self._strips):
            ranges = [(start, u, True), (u, end, False)] if n == k else [(start, end, n < k)]
            for a, b, is_past in ranges:
                integrand = self._integrand(weights, n, is_past)
                total += Quadrature(integrand, (X, a, b)) if integrand != 0 else 0
        return total

    def expr(self, weights: Weights) -> sp.Expr:
        ends = (end for _, end in self._strips)
        return cases([(self._piece(weights, k), below(u, end)) for k, end in enumerate(ends)])

    def _over_x(self, kernels: dict[int, sp.Expr]) -> sp.Expr:
        """Σ ∫ kernels[j]·b_j(x) dx."""
        integrands = (
            (sp.Add(*(kernels[j] * b[n] for j, b in self._b.items())), (X, *strip))
            for n, strip in enumerate(self._strips)
        )
        return sp.Add(*(Quadrature(f, limits) for f, limits in integrands if f != 0))

    def _limit(self) -> sp.Expr:
        for b in self._b.values():
            with precision(48):  # the limit passes under the integral only if this converges
                enclose(Quadrature(b[-1], (X, self._starts[-1], sp.oo)))
        real, kernels = self._problem.notation.real, {}
        for j in self._b:
            decaying, _, factors = self._parts(self._weights, j)
            kernels[j] = real(decaying.limit()) + self._reflection(
                [real(f.limit()) for f in factors]
            )
        return self._over_x(kernels)

    def form(self, below_zero: Form) -> Form:
        def cell(key: tuple[int, ...]) -> Form:
            if key[0] < 0:
                return below_zero
            is_limit = key[0] == len(self._strips)
            return ExpressionForm(
                self._limit() if is_limit else self._piece(self._weights, key[0]), [u]
            )

        return CellForm([self._starts], cell)

    def transform(self) -> sp.Expr:
        """e^(−zx)·(I + R̂(z)), less the growing terms that C cancels, plus the reflection."""
        notation, kernels = self._problem.notation, {}
        for j in self._b:
            decaying, growing, factors = self._parts(self._weights, j)
            inverse = self._weights[j] + notation.transform(decaying + growing, z)
            cancelled = (
                notation.transform(g, z) * self._write(h, -X) for g, h in growing.separated()
            )
            reflected = self._reflection([notation.transform(f, z) for f in factors])
            kernels[j] = sp.exp(-z * X) * inverse - sp.Add(*cancelled) + reflected
        return self._over_x(kernels)

    def scales(self) -> Scales:
        decaying = self._parts(self._weights, next(iter(self._b)))[0]
        free = scales_of(PiecewiseExpPoly.whole(decaying), self._problem.walk.length)
        return replace(free, breaks=self._starts[1:])
