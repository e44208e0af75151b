"""The roots γ, the vectors h and the matrices V, W, X and P of Proposition 4.2, as printed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import product

import sympy as sp

from lundberg.derivations.papers.li.notation import Phi, rho
from lundberg.derivations.papers.li.setting import Setting, alpha, xi
from lundberg.derivations.papers.truths import Case
from lundberg.numeric.solve import solved
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import is_zero

gamma, null, V, W, X, P = sp.symbols("gamma null V W X P", cls=sp.Function)
# The number of roots γ; of those on the real line; and of the ρ that the two lowest rates share.
roots, real_roots, shared = sp.symbols("roots realroots shared", cls=sp.Function)


class _System:
    """V has a row for each root, and a block of m columns for each term of the review time."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._truth = setting, setting.case()
        self.roots, self.Z = setting.equations.roots, setting.equations.null_vectors
        self._columns = [(state, term) for term, state in product(setting.terms, setting.states)]

    def _weight(self, state: int, term: int) -> sp.Expr:
        return sp.Mul(*(self._truth[name](state, term) for name in (xi, alpha, Phi)))

    @cached_property
    def V(self) -> sp.Matrix:
        def entry(row: int, state: int, term: int) -> sp.Expr:
            gap = self.roots[row] - self._truth[rho](state, term)
            return self.Z[row, state - 1] * self._weight(state, term) / gap

        rows = range(len(self.roots))
        return sp.Matrix([[entry(row, *column) for column in self._columns] for row in rows])

    @cached_property
    def W(self) -> sp.Matrix:
        return solved(self.V, -sp.eye(self.V.rows))

    @cached_property
    def X(self) -> sp.Matrix:
        return solved(self.V, self.Z)

    @cached_property
    def P(self) -> sp.Matrix:
        Y = [
            [self._weight(state, term) * int(state == other) for other in self._setting.states]
            for state, term in self._columns
        ]
        return solved(self.V.T, sp.Matrix(Y))


_system = lru_cache(maxsize=8)(_System)


def with_roots(setting: Setting, values: Case | None = None) -> Case:
    """The setting's case, with the functions of this module too."""
    case = setting.case(values)

    def count_shared() -> int:
        pairs = product(setting.terms, repeat=2)
        return sum(is_zero(case[rho](1, a) - case[rho](2, b)) for a, b in pairs)

    def entries(name: str) -> Callable[[int, int], sp.Expr]:
        return lambda row, column: getattr(_system(setting), name)[row - 1, column - 1]

    return case | {
        gamma: lambda index: setting.equations.roots[index - 1],
        roots: lambda: len(setting.equations.roots),
        real_roots: lambda: sum(not root.has(sp.I) for root in setting.equations.roots),
        shared: count_shared,
        null: entries("Z"),
        **{matrix: entries(matrix.name) for matrix in (V, W, X, P)},
    }


def each_root(index: sp.Symbol, settings: Iterable[Setting], values: Case) -> list[Case]:
    """A case for each value of `index` from 1 to m·n."""
    return [
        with_roots(setting, {index: root, **values})
        for setting in settings
        for root in range(1, len(setting.states) * len(setting.terms) + 1)
    ]
