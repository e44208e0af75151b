"""What every law with a rational Laplace transform shares."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Solution, scales_of
from lundberg.derivations.laws.law import DENSITY, Law, read_law
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.forms import ExpPolyForm, ExpressionForm, Form, piecewise_form
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.tidy import real_and_imaginary, tidy
from lundberg.symbolic.numbers.unevaluated import Unevaluated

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

    def _moment_between(self, order: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        integral, notation = (self._density * ExpPoly.term(1, order)).antiderivative(), Notation()
        first = -self._moment(order) if low == 0 else notation.expr(integral, low)
        return (0 if high == sp.oo else notation.expr(integral, high)) - first

    def _transform_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        closed = transform_between(self._density, low, high)
        return super()._transform_between(low, high) if closed is None else closed

    @property
    def _density_at_zero(self) -> sp.Expr:
        return self._fraction.numerator.nth(self._order - 1)

    @cached_property
    def _float_forms(self) -> tuple[Form, Form]:
        """Of the tail, and of the density without its slowest decay."""
        level = self._density * ExpPoly.term(1, rate=self._exponential_bound)
        return ExpPolyForm(self._tail, sp.S.Zero, sp.oo), ExpPolyForm(level, sp.S.Zero, sp.oo)

    def _tail_floats(self, sizes: Array) -> Array:
        flat, values = np.ravel(sizes), np.zeros(np.size(sizes))
        is_seen = flat * float(self._exponential_bound) < 800 + 12 * self._order
        values[is_seen] = self._float_forms[0].to_floats([flat[is_seen]])
        return values.reshape(np.shape(sizes))

    def _log_density(self, sizes: Array) -> Array:
        with np.errstate(all="ignore"):
            level = np.reshape(self._float_forms[1].estimate([np.ravel(sizes)])[0], np.shape(sizes))
            logs = np.log(np.where(level < np.inf, np.maximum(level, 0), 0))
        return np.asarray(logs - float(self._exponential_bound) * sizes)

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


def transform_between(density: ExpPoly, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """∫ e^(−zx)·density from `low` to `high`, if its rates are real and can be written out."""
    if any(rate.has(sp.I, Member, Unevaluated) for rate in density.terms):
        return None

    def onward(size: sp.Expr) -> sp.Expr:
        return sp.Add(
            *(
                a
                * math.perm(k, j)
                * size ** (k - j)
                * sp.exp((rate - z) * size)
                / (z - rate) ** (j + 1)
                for rate, row in density.terms.items()
                for k, a in enumerate(row)
                for j in range(k + 1)
            )
        )

    return onward(low) - (0 if high == sp.oo else onward(high))


def any_law(value: Any, name: str, may_be_unspecified: bool = False) -> Law:
    """The law, as a `RationalLaw` if it is one."""
    value = read_law(value, name)
    if value._is_unspecified and not may_be_unspecified:
        raise ModelError(
            f"{name} must be a concrete law here; only derive and CramerLundberg take {value!r}"
        )
    return value._simplest()


def distribution(value: Any, name: str) -> Law:
    """A law that others can be made from."""
    if not (law := any_law(value, name))._is_distribution:
        raise ModelError(f"{name} must have a density that is nowhere negative, got {brief(value)}")
    return law


def checked_law(value: Any, name: str) -> RationalLaw:
    law = any_law(value, name)
    if not isinstance(law, RationalLaw):
        raise ModelError(
            f"{name} must have a rational transform here, as a phase-type law has, or a gamma law "
            f"of whole shape; got {brief(value)}. lb.PhaseType.fit makes one from a sample"
        )
    return law
