"""The gamma law, whose shape need not be whole."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from lundberg.derivations.derivation import Step, step
from lundberg.derivations.laws.erlang import Erlang
from lundberg.derivations.laws.law import DENSITY, TAIL, Law, Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import positive
from lundberg.derivations.solution import Landscape, Solution
from lundberg.derivations.symbols import x, z
from lundberg.numeric.forms import CellForm, ExpressionForm, Form
from lundberg.symbolic.decide import sign
from lundberg.symbolic.notation import Notation, cases
from lundberg.symbolic.special import GammaTail, gamma_density, is_large


class Gamma(Law):
    """The density rate^shape·x^(shape − 1)·e^(−rate·x)/Γ(shape).

    As a law of claims or of times it needs a whole shape, and is then an Erlang law.

    >>> Gamma(shape="1/2", rate=4).density().expr, Gamma(2.5, 2).mean
    (2*exp(-4*x)/(sqrt(pi)*sqrt(x)), 5/4)
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Any, rate: Any) -> None:
        self._hold(shape=positive(shape, "shape"), rate=positive(rate, "rate"))

    def _assumed_positive(self) -> list[sp.Expr]:
        return [self.shape, self.rate]

    def _as_rational(self) -> RationalLaw | None:
        return Erlang(self.shape, self.rate) if self.shape.is_Integer else None

    @property
    def transform(self) -> sp.Expr:
        if is_large(self.shape):
            return (1 + z / self.rate) ** -self.shape
        return self.rate**self.shape / (z + self.rate) ** self.shape

    def _moment(self, order: int) -> sp.Expr:
        return sp.Mul(*(self.shape + k for k in range(order))) / self.rate**order

    @cached_property
    def _sampler(self) -> Sampler:
        shape, scale = float(self.shape), 1 / float_rate(self.rate)
        return lambda generator, size: generator.gamma(shape, scale, size)

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        a, b = self.shape, self.rate
        if is_large(a):
            return GammaTail(a, b * size) if is_tail else b * gamma_density(a, b * size)
        if is_tail:
            return sp.uppergamma(a, b * size, evaluate=False) / sp.gamma(a)
        return b**a * size ** (a - 1) * sp.exp(-b * size) / sp.gamma(a)

    def _solution(self, is_tail: bool) -> Solution:
        density, expr = self._written(Notation(), x), self._written(Notation(), x, is_tail)

        def cell(key: tuple[int, ...]) -> Form:
            if key[0]:
                return ExpressionForm(sp.Integer(is_tail and key[0] < 0))
            at_zero = 1 if is_tail else (self.rate, 0, sp.oo)[sign(self.shape - 1)]
            return ExpressionForm(cases([(expr, x > 0), (sp.S.One * at_zero, sp.true)]), [x])

        def steps() -> list[Step]:
            first = step("The definition of the law.", DENSITY(x), density)
            return [first, step("Integrate from x to ∞.", TAIL(x), expr)] if is_tail else [first]

        return Solution(
            expr=lambda: expr,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            steps=steps,
            defining=lambda candidate, fixed: self._relations(candidate, is_tail),
            transform=lambda: (1 - self.transform) / z if is_tail else self.transform,
            checks_transform=not is_large(self.shape),  # no contour resolves so narrow a peak
            landscape=lambda: Landscape((), float(self.mean), float(self.mean + 1 / self.rate) / 2),
        )
