"""What every law with a rational Laplace transform shares."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.derivation import Step, step
from lundberg.derivations.formula import Formula, Heading, Request
from lundberg.derivations.parameters import Parametrised, symbols_in, whole_number
from lundberg.derivations.solution import Fixed, Solution, landscape_of
from lundberg.derivations.symbols import x, z
from lundberg.numeric.floats import Array
from lundberg.numeric.forms import ExpressionForm, piecewise_form
from lundberg.symbolic.branches import branch_at
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly import ExpPoly
from lundberg.symbolic.notation import Notation
from lundberg.symbolic.piecewise import PiecewiseExpPoly
from lundberg.symbolic.rational import RationalFunction
from lundberg.symbolic.tidy import tidy

Sampler = Callable[[np.random.Generator, int], Array]

DENSITY, TAIL = sp.Function("f"), sp.Function("Fbar")
_MOST_MOMENTS = 1000
_LARGEST_SAMPLED_RATE = 1e300
_MEANINGS = {
    "roots": r"\text{the exponents are the poles of the transform:}",
    "amplitudes": r"\text{the amplitudes are the residues of the transform:}",
}


class RationalLaw(Parametrised, ABC):
    """A law on (0, ∞) whose density is an exponential polynomial."""

    @property
    @abstractmethod
    def transform(self) -> sp.Expr:
        """E[e^(−zX)], as an expression in `lb.z`."""

    @property
    @abstractmethod
    def _fraction(self) -> RationalFunction:
        """The transform in lowest terms."""

    @property
    @abstractmethod
    def _sampler(self) -> Sampler:
        """Draws from the law by its own construction, not from its density."""

    @cached_property
    def _density(self) -> ExpPoly:
        return self._fraction.inverse_laplace()

    @cached_property
    def _tail(self) -> ExpPoly:
        return self._density.antiderivative().scaled(-1)

    @property
    def _is_distribution(self) -> bool:
        return True

    @cached_property
    def mean(self) -> sp.Expr:
        return self.moment(1)

    def moment(self, order: int) -> sp.Expr:
        """E[X^order], exactly: (−1)ᵏ·k! times the coefficient of zᵏ in the transform.

        >>> import lundberg as lb
        >>> lb.Erlang(shape=3, rate=2).moment(2)
        3
        """
        order = whole_number(order, "order", 0, _MOST_MOMENTS)
        top, bottom = self._fraction.numerator, self._fraction.denominator
        series: list[sp.Expr] = []
        for k in range(order + 1):
            lags = range(1, min(k, bottom.degree()) + 1)
            known = sp.Add(*(bottom.nth(j) * series[k - j] for j in lags))
            series.append(tidy((top.nth(k) - known) / bottom.nth(0)))
        return (-1) ** order * math.factorial(order) * series[-1]

    def density(self) -> Formula:
        """The density f, as a formula in `lb.x`."""
        heading = Heading("density", DENSITY(x), (x,))
        return Formula(Request(self, "density"), heading, lambda: self._solution(is_tail=False))

    def tail(self) -> Formula:
        """P(X > x), as a formula in `lb.x`."""
        heading = Heading("tail", TAIL(x), (x,))
        return Formula(Request(self, "tail"), heading, lambda: self._solution(is_tail=True))

    def _solution(self, is_tail: bool) -> Solution:
        notation = Notation()
        function = PiecewiseExpPoly.whole(self._tail if is_tail else self._density)

        def steps() -> list[Step]:
            found = [
                step("The transform of the law.", sp.Function("fhat")(z), self.transform),
                step("Invert it, pole by pole.", DENSITY(x), notation.expr(self._density, x)),
            ]
            tail = step("Integrate from x to ∞.", TAIL(x), notation.piecewise(function, x))
            return [*found, tail] if is_tail else found

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            def mass(density: sp.Expr, start: sp.Expr) -> sp.Expr:
                return integral_by_branch(density, sp.S.One, x, start, sp.oo)

            if not is_tail:
                return {"total mass": lambda: [Equality({}, mass(candidate, sp.S.Zero), sp.S.One)]}
            density, mean = notation.expr(self._density, x), float(self.mean)
            return {
                "equation": lambda: [
                    Equality(
                        {x: a}, branch_at(candidate, {x: a}).xreplace({x: a}), mass(density, a)
                    )
                    for a in (sp.S.Zero, *spread_over((), mean, mean, None))
                ]
            }

        return Solution(
            expr=lambda: notation.piecewise(function, x),
            form=lambda: piecewise_form(function, ExpressionForm(sp.Integer(is_tail))),
            steps=steps,
            defining=defining,
            transform=lambda: (1 - self.transform) / z if is_tail else self.transform,
            landscape=lambda: landscape_of(function, self.mean),
            meanings=lambda: _MEANINGS,
        )

    def sample(self, size: int, seed: Any = None) -> Array:
        """`size` independent draws. `seed` is an integer, a NumPy generator, or None.

        >>> import lundberg as lb
        >>> round(float(lb.Exponential(4).sample(100_000, seed=1).mean()), 2)
        0.25
        """
        count = whole_number(size, "size", 0, 10**9)
        return self._checked_sampler()(random_generator(seed), count)

    def _checked_sampler(self) -> Sampler:
        if symbols := symbols_in(self):
            raise ModelError(f"sampling needs a value for {', '.join(sorted(map(str, symbols)))}")
        if not self._is_distribution:
            raise ModelError(f"cannot sample from {brief(self)}: its density is negative in places")
        return self._sampler


def float_rate(rate: sp.Expr) -> float:
    """A rate for a sampler, which works in float64."""
    if not 1 / _LARGEST_SAMPLED_RATE < float(rate) < _LARGEST_SAMPLED_RATE:
        raise ModelError(
            f"sampling needs rates from {1 / _LARGEST_SAMPLED_RATE:g} to "
            f"{_LARGEST_SAMPLED_RATE:g}, got {sp.N(rate, 3)!s}"
        )
    return float(rate)


def random_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        allowed = "a whole number from 0 up, a NumPy generator, or None"
        raise ModelError(f"seed must be {allowed}, got {brief(seed)}") from None


def checked_law(value: Any, name: str) -> RationalLaw:
    if not isinstance(value, RationalLaw):
        raise ModelError(f"{name} must be a law such as lb.Exponential(1), got {brief(value)}")
    return value
