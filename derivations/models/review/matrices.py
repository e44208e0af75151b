"""The matrices of the paper as SymPy objects, with one name for each constant throughout."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from lundberg.derivations.engine.matrix.expectation import (
    Column,
    ExpectedPenalty,
    only,
    renewal_forcing,
    renewal_kernel,
)
from lundberg.derivations.engine.matrix.random_walk import named_root, transformed
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property


class MatrixEquations:
    """The Gerber–Shiu matrix m, with a row for each first rate and a column for each rate at ruin.

    In the transform domain it solves (I − A)·m̂ = B + DC, which is (4.7), and (I − H)·m̂ = F, which
    is (4.15) corrected. Every member is a SymPy object in `lb.z`, built on first use.

    >>> import lundberg as lb
    >>> law = lb.Exponential(1)
    >>> model = lb.RandomReview(law, arrival_rate=1, premium_rates=[1.2, 2], review_times=law)
    >>> equations = model.matrix_equations()
    >>> [round(float(root), 4) for root in equations.roots]
    [0.7854, 0.0]
    """

    def __init__(self, problem: ExpectedPenalty) -> None:
        self._walk, self._problem, self._notation = problem.walk, problem, problem.notation

    def __repr__(self) -> str:
        members = "A, B, DC, determinant, adjugate, roots, null_vectors, constants, transform, H, F"
        return f"<Matrix equations for {self._walk.size} rates: {members}>"

    @cached_property
    def _columns(self) -> list[Column]:
        return [only(self._problem.column, [j]) for j in range(self._walk.size)]

    def _matrix(self, columns: Sequence[Column]) -> sp.ImmutableMatrix:
        write = self._notation.piecewise_transform
        return sp.ImmutableMatrix([[write(f, z) for f in column] for column in columns]).T

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        """The transform of the increment in one period, by the rates before and after it."""
        return self._walk.transform(self._notation)

    @cached_property
    def B(self) -> sp.ImmutableMatrix:
        """The transform of the penalty for ruin at the first review."""
        return self._matrix(self._columns)

    @cached_property
    def DC(self) -> sp.ImmutableMatrix:
        """Σ D_k(z)·C_k, with the constants put in."""
        sources = (tuple(computed(self._walk.equation.source, b)) for b in self._columns)
        return transformed(tuple(sources), self._notation).T

    @cached_property
    def determinant(self) -> sp.Expr:
        """det(I − A)."""
        return self._walk.determinant(self._notation)

    @cached_property
    def adjugate(self) -> sp.ImmutableMatrix:
        """adj(I − A)."""
        return self._walk.adjugate(self._notation)

    @cached_property
    def roots(self) -> tuple[sp.Expr, ...]:
        """The roots γ of the determinant that fix the constants: those on the right, and 0 where
        it is their limit. There are fewer than m·n when two rates share a ρ."""
        return tuple(named_root(root, self._notation) for root, _ in self._walk.equation.excluded)

    @cached_property
    def null_vectors(self) -> sp.ImmutableMatrix:
        """A row h for each root, with h·(I − A(γ)) = 0 and the first entry 1."""
        columns = computed(self._walk.equation.resolvent.left_null_vectors)[1:]
        return sp.ImmutableMatrix(
            [
                [1, *(self._notation.named(h.coefficient(root, 0), "h") for h in columns)]
                for root, _ in self._walk.equation.excluded
            ]
        )

    @cached_property
    def constants(self) -> tuple[sp.ImmutableMatrix, ...]:
        """C_k of Proposition 4.2: row i is m̂ at ρ_ik for the rate below i. A row is 0 where the
        review law of that rate has no term k."""
        walk: Any = self._walk
        sources = [computed(walk.equation.source, column) for column in self._columns]

        def row(i: int, k: int) -> list[sp.Expr]:
            if k >= len(walk.periods[i].phases):
                return [sp.S.Zero] * walk.size
            phase, kernel = walk.periods[i].phases[k], walk.kernel[i][max(i - 1, 0)]
            (rho,) = ExpPoly.term(1, rate=phase.rho).aligned(kernel.terms).terms
            values = (
                source[i].coefficient(rho, 0) / (phase.weight * phase.phi) for source in sources
            )
            return [self._notation.real(value) for value in values]

        count = max(len(period.phases) for period in walk.periods)
        return tuple(
            sp.ImmutableMatrix([row(i, k) for i in range(walk.size)]) for k in range(count)
        )

    @cached_property
    def transform(self) -> sp.ImmutableMatrix:
        """m̂ = adj(I − A)·(B + DC)/det(I − A), which is equation (4.10) of the paper."""
        return self.adjugate * (self.B + self.DC) / self.determinant

    @cached_property
    def H(self) -> sp.ImmutableMatrix:
        """The transform of the first drop, by the first rate and the rate after the drop."""
        return transformed(renewal_kernel(self._walk), self._notation)

    @cached_property
    def F(self) -> sp.ImmutableMatrix:
        """The transform of the penalty for ruin at the first drop."""
        return self._matrix([renewal_forcing(self._walk, column) for column in self._columns])
