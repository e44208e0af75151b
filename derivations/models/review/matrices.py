"""The matrices of the paper as SymPy objects, with one name for each constant throughout."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from lundberg.derivations.models.review.first_drop import renewal_forcing, renewal_kernel
from lundberg.derivations.models.review.problem import Column, Problem, only
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.tidy import real_and_imaginary


def transformed(kernel: Kernel, notation: Notation) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[notation.transform(f, z) for f in row] for row in kernel])


def named_root(root: sp.Expr, notation: Notation) -> sp.Expr:
    """A root on the right, as γ or as γ ± iω."""
    real, imaginary = real_and_imaginary(root)
    side = sign(imaginary)
    return notation.named(real, "gamma") + side * sp.I * notation.named(side * imaginary, "omega")


def weighted_solution(
    A: sp.Matrix, weights: Sequence[sp.Expr], right_side: Sequence[sp.Expr]
) -> sp.Expr:
    """weights·(I − A)⁻¹·right_side for a tridiagonal A. This is the adjugate over the determinant
    with their common factors drawn out, so its length grows like a power of m, not exponentially.

    >>> a, b = sp.symbols("a b")
    >>> sp.cancel(weighted_solution(sp.Matrix([[0, a], [b, 0]]), [1, 0], [0, 1]))
    -a/(a*b - 1)
    """
    pivot, left, right = 1 - A[0, 0], weights[0], right_side[0]
    terms = [left * right / pivot]
    for i in range(1, A.rows):
        left = weights[i] + A[i - 1, i] * left / pivot
        right = right_side[i] + A[i, i - 1] * right / pivot
        pivot = 1 - A[i, i] - A[i, i - 1] * A[i - 1, i] / pivot
        terms.append(left * right / pivot)
    return sp.Add(*terms)


def _minors(M: sp.Matrix) -> list[sp.Expr]:
    """The leading principal minors of a tridiagonal matrix, from size 0 on."""
    minors = [sp.S.One, M[0, 0]]
    for i in range(1, M.rows):
        minors.append(M[i, i] * minors[-1] - M[i, i - 1] * M[i - 1, i] * minors[-2])
    return minors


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

    def __init__(self, problem: Problem) -> None:
        self._chain, self._problem, self._notation = problem.chain, problem, problem.notation

    def __repr__(self) -> str:
        members = "A, B, DC, determinant, adjugate, roots, null_vectors, constants, transform, H, F"
        return f"<Matrix equations for {self._chain.size} rates: {members}>"

    @cached_property
    def _columns(self) -> list[Column]:
        return [only(self._problem.column, [j]) for j in range(self._chain.size)]

    def _matrix(self, columns: Sequence[Column]) -> sp.ImmutableMatrix:
        write = self._notation.piecewise_transform
        return sp.ImmutableMatrix([[write(f, z) for f in column] for column in columns]).T

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        return transformed(self._chain.kernel, self._notation)

    @cached_property
    def B(self) -> sp.ImmutableMatrix:
        """The transform of the penalty for ruin at the first review."""
        return self._matrix(self._columns)

    @cached_property
    def DC(self) -> sp.ImmutableMatrix:
        """Σ D_k(z)·C_k, with the constants put in."""
        sources = (tuple(computed(self._chain.equation.source, b)) for b in self._columns)
        return transformed(tuple(sources), self._notation).T

    @property
    def _M(self) -> sp.Matrix:
        return sp.eye(self._chain.size) - self.A

    @cached_property
    def determinant(self) -> sp.Expr:
        """det(I − A)."""
        return _minors(self._M)[-1]

    @cached_property
    def adjugate(self) -> sp.ImmutableMatrix:
        """adj(I − A)."""
        A, size = self.A, self._chain.size
        above, below = _minors(self._M), _minors(self._M[::-1, ::-1])

        def entry(i: int, j: int) -> sp.Expr:
            path = [A[k, k + 1] for k in range(i, j)] + [A[k + 1, k] for k in range(j, i)]
            return sp.Mul(*path, above[min(i, j)], below[size - 1 - max(i, j)])

        return sp.ImmutableMatrix(size, size, lambda i, j: entry(int(i), int(j)))

    @cached_property
    def roots(self) -> tuple[sp.Expr, ...]:
        """The roots γ of the determinant that fix the constants: those on the right, and 0 where
        it is their limit. There are fewer than m·n when two rates share a ρ."""
        return tuple(named_root(root, self._notation) for root, _ in self._chain.equation.excluded)

    @cached_property
    def null_vectors(self) -> sp.ImmutableMatrix:
        """A row h for each root, with h·(I − A(γ)) = 0 and the first entry 1."""
        columns = computed(self._chain.equation.resolvent.left_null_vectors)[1:]
        return sp.ImmutableMatrix(
            [
                [1, *(self._notation.named(h.coefficient(root, 0), "h") for h in columns)]
                for root, _ in self._chain.equation.excluded
            ]
        )

    @cached_property
    def constants(self) -> tuple[sp.ImmutableMatrix, ...]:
        """C_k of Proposition 4.2: row i is m̂ at ρ_ik for the rate below i. A row is 0 where the
        review law of that rate has no term k."""
        chain = self._chain
        sources = [computed(chain.equation.source, column) for column in self._columns]

        def row(i: int, k: int) -> list[sp.Expr]:
            if k >= len(chain.periods[i].phases):
                return [sp.S.Zero] * chain.size
            phase, kernel = chain.periods[i].phases[k], chain.kernel[i][chain.down(i)]
            (rho,) = ExpPoly.term(1, rate=phase.rho).aligned(kernel.terms).terms
            values = (
                source[i].coefficient(rho, 0) / (phase.weight * phase.phi) for source in sources
            )
            return [self._notation.real(value) for value in values]

        count = max(len(period.phases) for period in chain.periods)
        return tuple(
            sp.ImmutableMatrix([row(i, k) for i in range(chain.size)]) for k in range(count)
        )

    @cached_property
    def transform(self) -> sp.ImmutableMatrix:
        """m̂ by (4.10)."""
        return self.adjugate * (self.B + self.DC) / self.determinant

    @cached_property
    def H(self) -> sp.ImmutableMatrix:
        """The transform of the first drop, by the first rate and the rate after the drop."""
        return transformed(renewal_kernel(self._chain), self._notation)

    @cached_property
    def F(self) -> sp.ImmutableMatrix:
        """The transform of the penalty for ruin at the first drop."""
        return self._matrix([renewal_forcing(self._chain, column) for column in self._columns])
