"""What the laws share whose density is explicit, and whose transform is not rational."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
import sympy as sp

from lundberg.derivations.formula.derivation import Step, given
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.laws.law import DENSITY, SIZE, Law
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.locking import cached_property


class ExplicitLaw(Law):
    """A law on (0, ∞) with a density that is smooth there."""

    @property
    @abstractmethod
    def _density_at_zero(self) -> sp.Expr: ...

    @abstractmethod
    def _tail_floats(self, sizes: Array) -> Array:
        """P(X > size) for sizes from 0 up, with a small relative error."""

    @abstractmethod
    def _size_with_tail(self, chances: Array) -> Array:
        """The inverse of `_tail_floats`."""

    @abstractmethod
    def _log_density(self, sizes: Array) -> Array:
        """log f for positive sizes, also where f is too small for float64."""

    @abstractmethod
    def _moment_above(self, order: int, size: sp.Expr) -> sp.Expr:
        """E[Xᵏ; X > size]. If that is infinite, its differences are still right."""

    def _moment_between(self, order: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        beyond = sp.S.Zero if high == sp.oo else self._moment_above(order, high)
        return self._moment_above(order, low) - beyond

    @property
    def transform(self) -> sp.Expr:
        return 1 - z * self._tail_transform

    @property
    def _tail_transform(self) -> sp.Expr:
        tail = self._written(Notation(), SIZE, is_tail=True)
        return Quadrature(sp.exp(-z * SIZE) * tail, (SIZE, 0, sp.oo))

    @cached_property
    def _length(self) -> float:
        """The mean, unless a few huge claims make it."""
        mean = float(self.mean)
        return min(mean, float(self._size_with_tail(np.array(1e-3)))) or mean

    @property
    def _checks_transform(self) -> bool:
        """Whether `verify` can afford to invert the transform numerically."""
        return not self.transform.has(sp.Integral)

    def _solution(self, is_tail: bool) -> Solution:
        density, expr = self._written(Notation(), x), self._written(Notation(), x, is_tail)

        def cell(key: tuple[int, ...]) -> Form:
            if key[0]:
                return ExpressionForm(sp.Integer(is_tail and key[0] < 0))
            at_zero = sp.S.One if is_tail else self._density_at_zero
            return ExpressionForm(cases([(expr, x > 0), (at_zero, sp.true)]), [x])

        def steps() -> list[Step]:
            first = given("The definition of the law.", DENSITY(x), density)
            return [first, self._tail_step(expr)] if is_tail else [first]

        def scales() -> Scales:
            length = min(self._length, float(self._size_with_tail(np.array(0.2))) or self._length)
            return Scales((), length, length)

        return Solution(
            expr=lambda: expr,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            steps=steps,
            defining=lambda candidate, fixed: self._relations(candidate, is_tail),
            transform=lambda: self._tail_transform if is_tail else self.transform,
            checks_transform=self._checks_transform,
            scales=scales,
        )
