"""What every law with a rational Laplace transform shares."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import sympy as sp

from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Solution, scales_of
from lundberg.derivations.laws.law import DENSITY, Law
from lundberg.derivations.symbols import x, z
from lundberg.numeric.evaluation.forms import ExpressionForm, piecewise_form
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.tidy import real_and_imaginary, tidy

_MEANINGS = {
    "roots": r"\text{the exponents are the poles of the transform:}",
    "amplitudes": r"\text{the amplitudes are the residues of the transform:}",
}


class RationalLaw(Law):
    """A law on (0, ∞) whose density is an exponential polynomial."""

    @property
    @abstractmethod
    def _fraction(self) -> RationalFunction:
        """The transform in lowest terms."""

    @property
    def _order(self) -> int:
        return int(self._fraction.denominator.degree())

    def _as_rational(self) -> RationalLaw:
        return self

    @cached_property
    def _exponential_bound(self) -> sp.Expr:
        return min((-real_and_imaginary(rate)[0] for rate in self._density.terms), key=by_value)

    @cached_property
    def _density(self) -> ExpPoly:
        return self._fraction.inverse_laplace()

    @cached_property
    def _tail(self) -> ExpPoly:
        return self._density.antiderivative().scaled(-1)

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        return notation.expr(self._tail if is_tail else self._density, size)

    def _moment(self, order: int) -> sp.Expr:
        """(−1)ᵏ·k! times the coefficient of zᵏ in the transform."""
        top, bottom = self._fraction.numerator, self._fraction.denominator
        series: list[sp.Expr] = []
        for k in range(order + 1):
            lags = range(1, min(k, bottom.degree()) + 1)
            known = sp.Add(*(bottom.nth(j) * series[k - j] for j in lags))
            series.append(tidy((top.nth(k) - known) / bottom.nth(0)))
        return (-1) ** order * math.factorial(order) * series[-1]

    def _solution(self, is_tail: bool) -> Solution:
        notation = Notation()
        function = PiecewiseExpPoly.whole(self._tail if is_tail else self._density)

        def steps() -> list[Step]:
            density = notation.expr(self._density, x)
            found = [
                given("The transform of the law.", sp.Function("fhat")(z), self.transform),
                step("Invert it, pole by pole.", DENSITY(x), density, self._step_check()),
            ]
            return [*found, self._tail_step(notation.piecewise(function, x))] if is_tail else found

        return Solution(
            expr=lambda: notation.piecewise(function, x),
            form=lambda: piecewise_form(function, ExpressionForm(sp.Integer(is_tail))),
            steps=steps,
            defining=lambda candidate, fixed: self._relations(candidate, is_tail),
            transform=lambda: self._tail_transform if is_tail else self.transform,
            scales=lambda: scales_of(function, self.mean),
            meanings=lambda: _MEANINGS,
        )


def any_law(value: Any, name: str, may_be_unspecified: bool = False) -> Law:
    """The law, as a `RationalLaw` if it is one."""
    if not isinstance(value, Law):
        raise ModelError(f"{name} must be a law such as lb.Exponential(1), got {brief(value)}")
    if value._is_unspecified and not may_be_unspecified:
        raise ModelError(
            f"{name} must be a concrete law here; only derive and CramerLundberg take {value!r}"
        )
    return value._as_rational() or value


def checked_law(value: Any, name: str) -> RationalLaw:
    law = any_law(value, name)
    if not isinstance(law, RationalLaw):
        raise ModelError(
            f"{name} must have a rational transform here, as a phase-type law has, or a gamma law "
            f"of whole shape; got {brief(value)}"
        )
    return law
