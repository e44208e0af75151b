"""H(z), v(z) and (I − H(z))⁻¹ as SymPy matrices."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.models.ladder.ladder_walk import LadderWalk
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.locking import cached_property


def two_rate_solution(beta: sp.Expr) -> sp.ImmutableMatrix:
    """ψ₁ and ψ₂ for two rates and exponential claims, in the symbols ζ: equation (17).

    A drop is exponential, so v_i = (ζ_i1 + ζ_i2)·e^(−βu), and the sum is min(λ/(βc_i), 1).
    """
    zeta = sp.Matrix(2, 2, lambda i, j: sp.Symbol(f"zeta_{i + 1},{j + 1},1", positive=True))
    # In w = 1 + z/β the transform is adj(w − ζ)·ζ·1/(β·det(w − ζ)): take its two residues.
    w = sp.Dummy("w")
    matrix = w * sp.eye(2) - zeta
    top = matrix.adjugate() * zeta * sp.ones(2, 1)
    gap = sp.sqrt((zeta[0, 0] - zeta[1, 1]) ** 2 + 4 * zeta[0, 1] * zeta[1, 0])
    terms = (
        side
        * top.applyfunc(lambda entry: sp.collect(sp.expand(entry), w, sp.factor)).subs(w, root)
        / gap
        * sp.exp(-beta * (1 - root) * u)
        for side, root in ((s, (zeta.trace() + s * gap) / 2) for s in (1, -1))
    )
    return sp.ImmutableMatrix(sum(terms, sp.zeros(2, 1)))


class MatrixEquations:
    """The transforms m̂ of the Gerber–Shiu functions, by first rate, solve (I − H)·m̂ = v.

    Every member is a SymPy object in `lb.z`, built on first use.

    >>> import lundberg as lb
    >>> model = lb.LadderAdaptive(
    ...     lb.Exponential(1), arrival_rate=2, premium_rates=[7.06, 3.78], thresholds=[1.9721]
    ... )
    >>> equations = model.matrix_equations()
    >>> equations.H[1, 0], sp.N(equations.zeta[1, 0, 0], 20)
    (zeta_2,1,1/(z + 1), 0.49659510874068203532)
    """

    def __init__(self, walk: LadderWalk, penalty: sp.Expr) -> None:
        self._walk, self._problem = walk, ExpectedPenalty(walk, penalty)
        self._notation = self._problem.notation

    def __repr__(self) -> str:
        members = "zeta, H, v, determinant, inverse, transform, in_zeta_symbols"
        return f"<Matrix equations for {self._walk.size} rates: {members}>"

    @cached_property
    def zeta(self) -> sp.ImmutableDenseNDimArray:
        """`zeta[i, j, v]`: from the rate i to the rate j by a drop of v + 1 phases. The names
        count from 1, as the paper does."""
        return sp.ImmutableDenseNDimArray(self._walk.zetas)

    @cached_property
    def H(self) -> sp.ImmutableMatrix:
        """The transform of the first drop, by the rates before and after it."""
        return self._walk.transform(self._notation)

    @cached_property
    def v(self) -> sp.ImmutableMatrix:
        """The transform of the penalty for ruin at the first drop."""
        return sp.ImmutableMatrix(
            [self._notation.piecewise_transform(f, z) for f in self._problem.column]
        )

    @cached_property
    def determinant(self) -> sp.Expr:
        """det(I − H), which is factored if there are many rates."""
        return self._walk.determinant(self._notation)

    @cached_property
    def inverse(self) -> sp.ImmutableMatrix:
        """(I − H)⁻¹: the adjugate over the determinant, or for many rates in partial fractions."""
        return self._walk.inverse(self._notation)

    @cached_property
    def transform(self) -> sp.ImmutableMatrix:
        """m̂ = (I − H)⁻¹·v, which is equation (3) of the paper."""
        return self.inverse * self.v

    @cached_property
    def in_zeta_symbols(self) -> sp.ImmutableMatrix:
        """ψ in `lb.u` for each first rate, with plain symbols named like the ζ: equation (17)."""
        walk = self._walk
        if (walk.size, len(walk.phases.weights), self._problem.penalty) != (2, 1, 1):
            raise ModelError(
                "the formula in ζ needs two rates, exponential claims and the penalty 1"
            )
        return two_rate_solution(walk.phases.rate)
