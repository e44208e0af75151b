"""H(z), v(z) and (I − H(z))⁻¹ as SymPy matrices."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from lundberg.derivations.models.ladder.chain import Chain
from lundberg.derivations.models.ladder.drops import Phases
from lundberg.derivations.models.premium_states import Weights, unit
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent
from lundberg.symbolic.locking import cached_property

# Up to this many rates, an adjugate is short enough to read.
_MOST_EXPLICIT_RATES = 3


def kernel_transform(phases: Phases, zetas: Sequence[Sequence[Sequence[sp.Expr]]]) -> sp.Matrix:
    """Σ ζ·(β/(β + z))^v."""
    beta = phases.rate
    return sp.ImmutableMatrix(
        [
            [sp.Add(*(a * beta**v / (z + beta) ** v for v, a in enumerate(row, 1))) for row in rows]
            for rows in zetas
        ]
    )


def _adjugate_and_determinant(H: sp.Matrix) -> tuple[sp.Matrix, sp.Expr]:
    """Those of I − H, with its entries kept whole."""
    blanks = sp.Matrix(H.rows, H.rows, lambda i, j: sp.Dummy())
    entries = dict(zip(blanks, sp.eye(H.rows) - H, strict=True))
    return blanks.adjugate().xreplace(entries), blanks.det().xreplace(entries)


def solved_transform(
    chain: Chain, weights: Weights, forcing: Sequence[ExpPoly], notation: Notation
) -> sp.Expr:
    """weights·(I − H(z))⁻¹·v(z), which is (3). For many rates it is written as the quotient
    det(I − H + v·weights)/det(I − H) − 1, with both expanded in z."""
    if chain.size <= _MOST_EXPLICIT_RATES:
        adjugate, determinant = _adjugate_and_determinant(
            kernel_transform(chain.phases, chain.zetas)
        )
        v = sp.Matrix([notation.transform(f, z) for f in forcing])
        return (sp.Matrix([weights]) * adjugate * v)[0] / determinant
    mix, column = chain.merged(weights, forcing)
    bordered = tuple(
        tuple(h - v.scaled(w) for h, w in zip(row, mix, strict=True))
        for row, v in zip(chain.resolvent.kernel, column, strict=True)
    )
    return (
        _expanded(bordered, chain, notation) / _expanded(chain.resolvent.kernel, chain, notation)
        - 1
    )


def _expanded(kernel: Kernel, chain: Chain, notation: Notation) -> sp.Expr:
    """det(I − K̂(z)) times the denominator of det(I − H), expanded with named coefficients."""
    *lower, _ = computed(Resolvent(kernel).characteristic, chain.resolvent.poles)[0].terms[
        sp.S.Zero
    ]
    return z ** len(lower) + sp.Add(*(notation.real(a) * z**k for k, a in enumerate(lower)))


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

    def __init__(self, chain: Chain, penalty: sp.Expr) -> None:
        self._chain, self._penalty, self._notation = chain, penalty, Notation()

    def __repr__(self) -> str:
        members = "zeta, H, v, determinant, inverse, transform, in_zeta_symbols"
        return f"<Matrix equations for {self._chain.size} rates: {members}>"

    @cached_property
    def zeta(self) -> sp.ImmutableDenseNDimArray:
        """`zeta[i, j, v]`: from the rate i to the rate j by a drop of v + 1 phases. The names
        count from 1, as the paper does."""
        return sp.ImmutableDenseNDimArray(self._chain.zetas)

    @cached_property
    def H(self) -> sp.ImmutableMatrix:
        return kernel_transform(self._chain.phases, self._chain.zetas)

    @cached_property
    def v(self) -> sp.ImmutableMatrix:
        forcing = self._chain.forcing(self._penalty, self._notation)
        return sp.ImmutableMatrix([self._notation.transform(f, z) for f in forcing])

    @cached_property
    def determinant(self) -> sp.Expr:
        """det(I − H)."""
        if self._chain.size <= _MOST_EXPLICIT_RATES:
            return _adjugate_and_determinant(self.H)[1]
        kernel, phases = self._chain.resolvent.kernel, self._chain.phases
        degree = len(kernel) * len(phases.weights)
        return _expanded(kernel, self._chain, self._notation) / (z + phases.rate) ** degree

    @cached_property
    def inverse(self) -> sp.ImmutableMatrix:
        """(I − H)⁻¹: the adjugate over the determinant, or for many rates in partial fractions."""
        chain, states = self._chain, range(self._chain.size)
        if chain.size <= _MOST_EXPLICIT_RATES:
            adjugate, determinant = _adjugate_and_determinant(self.H)
            return sp.ImmutableMatrix(adjugate / determinant)
        columns = [[row[j] for row in chain.kernel] for j in states]
        rows = ([chain.solve(unit(i, chain.size), column) for column in columns] for i in states)
        return sp.ImmutableMatrix(
            sp.eye(chain.size)
            + sp.Matrix([[self._notation.transform(f, z) for f in r] for r in rows])
        )

    @cached_property
    def transform(self) -> sp.ImmutableMatrix:
        """m̂ by (3)."""
        return self.inverse * self.v

    @cached_property
    def in_zeta_symbols(self) -> sp.ImmutableMatrix:
        """(17): ψ in `lb.u` for each first rate, with plain symbols named like the ζ."""
        chain = self._chain
        if (chain.size, len(chain.phases.weights), self._penalty) != (2, 1, 1):
            raise ModelError(
                "the formula in ζ needs two rates, exponential claims and the penalty 1"
            )
        return two_rate_solution(chain.phases.rate)
