"""A surplus that is seen at discrete times, and jumps from one state to another: a Markov random
walk. The expected penalty m(u), as a column with one entry for each first state, solves

    m(u) = ∫ h(y)·m(u − y) dy + ∫ g(y)·m(u + y) dy + b(u).

The entry (i, j) of h is the discounted density of a jump down from the state i to the state j, and
g is the same for jumps up. The first integral stops at y = u, since a longer jump is ruin, and b is
the penalty for that. The transform of the equation has the matrix I − H(z), where
H(z) = ∫ e^(−zy)·h(y) dy + ∫ e^(zy)·g(y) dy.

The coefficients of h and g are as a rule roots or transcendental numbers, in which the polynomial
algebra of `derive` cannot work. So the structure is settled exactly and the rest in balls, by
`symbolic.linear.resolvent`. That fails, with a `PrecisionError`, if det(I − H(z)) has a repeated
root that the model does not know of.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, Self

import sympy as sp

from lundberg.derivations.checks.equation import (
    Equalities,
    Equality,
    check_equalities,
    integral_by_branch,
)
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step
from lundberg.derivations.formula.matrix_checks import matrix_function
from lundberg.derivations.parameters import with_values
from lundberg.derivations.symbols import y, z
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent, with_common_rates
from lundberg.symbolic.linear.wiener_hopf import WienerHopf
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import Point
from lundberg.symbolic.numbers.constants import Keyed
from lundberg.symbolic.numbers.tidy import real_and_imaginary

DOWN, UP = matrix_function("h"), matrix_function("g")
# Up to this many states, an adjugate is short enough to read.
MOST_WRITTEN_STATES = 3

# The law of the first state.
Weights = tuple[sp.Expr, ...]


def unit(state: int, size: int) -> Weights:
    return tuple(sp.Integer(i == state) for i in range(size))


class MarkovWalk(Keyed, ABC):
    """The jumps of one model at one discount. A model states them in a subclass."""

    # The name of H in the model's paper.
    letter: ClassVar[str] = "H"
    # What the legend says of the model's own constants.
    meanings: ClassVar[Mapping[str, str]] = {}

    def __init__(self, model: Any, discount: sp.Expr) -> None:
        super().__init__(model, discount)
        self.model, self.discount = model, discount
        self.size, self.length = len(model.premium_rates), model.claims.mean

    @property
    @abstractmethod
    def down(self) -> Kernel:
        """h."""

    @property
    def up(self) -> Kernel:
        """g, whose terms must be plain exponentials."""
        return ((ExpPoly(),) * self.size,) * self.size

    @property
    def rises(self) -> bool:
        return any(g.terms for row in self.up for g in row)

    @property
    @abstractmethod
    def is_ruin_certain(self) -> bool: ...

    @property
    @abstractmethod
    def zero_order(self) -> int:
        """The order of the root of det(I − H(z)) at 0, which rounding could not decide."""

    @property
    def known_roots(self) -> tuple[tuple[sp.Expr, int], ...]:
        """All its roots with their orders, where the model has them in a simpler form."""
        return ()

    @property
    @abstractmethod
    def most_terms(self) -> int:
        """How many exponentials ψ can have, at any values of the symbols."""

    @property
    @abstractmethod
    def stationary(self) -> Weights:
        """The stationary law of the state."""

    @property
    def frequencies(self) -> Sequence[sp.Expr]:
        """How often the surplus jumps in each state, on the clock of the stationary law."""
        return [sp.S.One] * self.size

    def check_stationary(self, values: Point, shown: sp.Eq) -> Verdict:
        """The law sums to 1, and as many jumps lead into each state as out of it. The chance of
        each move, given that a jump occurs, comes from quadrature with no discount."""
        walk, write, law = (
            type(self)(with_values(self.model, values), sp.S.Zero),
            Notation().expr,
            shown.rhs,
        )
        flows = [share * rate for share, rate in zip(law, walk.frequencies, strict=True)]
        inflows = sp.zeros(1, self.size)
        for flow, down, up in zip(flows, walk.down, walk.up, strict=True):
            densities = (write(h, y) + write(g, y) for h, g in zip(down, up, strict=True))
            masses = [integral_by_branch(f, sp.S.One, y, sp.S.Zero, sp.oo) for f in densities]
            inflows += sp.Matrix([masses]) * flow / sp.Add(*masses)
        balance = (Equality({"state": j}, inflows[j], flow) for j, flow in enumerate(flows))
        return check_equalities([Equality({}, sp.Add(*law), sp.S.One), *balance])

    @abstractmethod
    def statement(self, notation: Notation, jump: sp.Symbol) -> list[Step]:
        """Checked steps that lead to `DOWN(jump)`, and to `UP(jump)` if the surplus jumps up."""

    @abstractmethod
    def relations(self) -> dict[str, Equalities]:
        """The checks of h and g against the process, for `Formula.verify`."""

    @property
    def losses(self) -> Sequence[ExpPoly]:
        """For each state, the density of a jump down to any state."""
        return [sum(row, ExpPoly()) for row in self.down]

    def at(self, values: Point) -> Self:
        return type(self)(*with_values(self._arguments, values)) if values else self

    @cached_property
    def kernel(self) -> Kernel:
        """The functions whose transforms are the entries of H(z). A jump up gives −g(−y)."""
        mirrored = (g.stretched(-sp.S.One).scaled(-1) for row in self.up for g in row)
        gains = iter(with_common_rates(list(mirrored)))
        return tuple(tuple(next(gains) + h for h in row) for row in self.down)

    @cached_property
    def equation(self) -> WienerHopf:
        """A root at 0 gives a constant term only if ruin is certain, and never a linear one."""
        resolvent = Resolvent(self.kernel, self.zero_order, self.known_roots)
        return WienerHopf(resolvent, excludes_zero=self.zero_order > self.is_ruin_certain)

    @cached_property
    def left_roots(self) -> list[sp.Expr]:
        """The roots that give terms of the solution, from the slowest on."""
        return by_decay([root for root, order in self.equation.allowed.items() if order])

    def transform(self, notation: Notation) -> sp.ImmutableMatrix:
        """H(z)."""
        return transformed(self.kernel, notation)

    def determinant(self, notation: Notation) -> sp.Expr:
        """det(I − H(z)), in the entries of H where that is short, and else factored."""
        if not self._is_sparse:
            return self.factored_determinant(notation)
        return _minors(self.transform(notation))(*[tuple(range(self.size))] * 2)

    def factored_determinant(self, notation: Notation) -> sp.Expr:
        resolvent = self.equation.resolvent
        top = ((z - named_root(r, notation)) ** n for r, n in resolvent.roots.items())
        bottom = (z - named_root(p, notation, "rho") for p in resolvent.poles)
        return sp.Mul(*top) / sp.Mul(*bottom)

    def adjugate(self, notation: Notation) -> sp.ImmutableMatrix:
        """adj(I − H(z))."""
        minor, states = _minors(self.transform(notation)), range(self.size)
        others = [tuple(k for k in states if k != i) for i in states]
        return sp.ImmutableMatrix(
            [[(-1) ** (i + j) * minor(others[j], others[i]) for j in states] for i in states]
        )

    def inverse(self, notation: Notation) -> sp.ImmutableMatrix:
        """(I − H(z))⁻¹, as the adjugate over the determinant or else in partial fractions."""
        if self._is_sparse:
            return self.adjugate(notation) / self.determinant(notation)
        rows = (computed(self.equation.resolvent.row, unit(i, self.size)) for i in range(self.size))
        return sp.ImmutableMatrix.eye(self.size) + transformed([*rows], notation)

    @property
    def _is_sparse(self) -> bool:
        return all(sum(bool(f.terms) for f in row) <= MOST_WRITTEN_STATES for row in self.kernel)


def transformed(rows: Sequence[Sequence[ExpPoly]], notation: Notation) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[notation.transform(f, z) for f in row] for row in rows])


def by_decay(rates: Sequence[sp.Expr]) -> list[sp.Expr]:
    with precision(192):
        return sorted(rates, key=lambda rate: -enclose(rate).real.mid())


def named_root(root: sp.Expr, notation: Notation, on_the_right: str = "gamma") -> sp.Expr:
    """A root as −R or γ, with ± iω if it is complex."""
    real, imaginary = real_and_imaginary(root)
    with precision(192):
        is_right = enclose(real).real > 0
    part = notation.named(real, on_the_right) if is_right else notation.rate(real)
    side = imaginary_sign(root)
    return part + side * sp.I * notation.named(side * imaginary, "omega")


def _minors(H: sp.Matrix) -> Callable[[tuple[int, ...], tuple[int, ...]], sp.Expr]:
    """The minor of I − H with the given rows and columns, in which the entries are kept whole."""
    entries = (sp.eye(H.rows) - H).tolist()

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
        if not rows or all(entries[i][columns[0]] == 0 for i in rows):
            return sp.Integer(not rows)
        terms = (
            sp.Mul((-1) ** k, entry, minor(rows[1:], columns[:k] + columns[k + 1 :]))
            for k, j in enumerate(columns)
            if (entry := entries[rows[0]][j]) != 0
        )
        return sp.Add(*terms)

    return minor
