"""What every law shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import (
    Equalities,
    Equality,
    check_equalities,
    integral_by_branch,
)
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.formula.step_checks import Check, Definitions
from lundberg.derivations.parameters import Parametrised, symbols_in, whole_number, with_values
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point, value_at

Sampler = Callable[[np.random.Generator, int], Array]

DENSITY, TAIL = sp.Function("f"), sp.Function("Fbar")
_MOST_MOMENTS = 1000
_LARGEST_SAMPLED_RATE = 1e300


class Law(Parametrised, ABC):
    """A probability law on [0, ∞), for claims or for waiting times.

    Every law has a `mean`, `moment(order)`, `density()`, `tail()`, a Laplace `transform` and
    `sample(size)`. A parameter may be a number, a string such as "6/5", or a SymPy expression.
    """

    _is_unspecified = False

    @property
    @abstractmethod
    def transform(self) -> sp.Expr:
        """E[e^(−zX)], as an expression in `lb.z`."""

    @property
    @abstractmethod
    def _sampler(self) -> Sampler:
        """Draws from the law by its own construction, not from its density."""

    @abstractmethod
    def _moment(self, order: int) -> sp.Expr: ...

    @abstractmethod
    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        """The density or the tail at `size`."""

    @abstractmethod
    def _solution(self, is_tail: bool) -> Solution: ...

    @property
    @abstractmethod
    def _exponential_bound(self) -> sp.Expr:
        """E[e^(rX)] is finite for r below this, which is 0 for a heavy tail."""

    @property
    def _moment_bound(self) -> sp.Expr:
        """E[Xᵏ] is finite for k below this."""
        return sp.oo

    def _assumed_positive(self) -> list[sp.Expr]:
        return [value for value in self._arguments.values() if isinstance(value, sp.Expr)]

    @property
    def _tail_transform(self) -> sp.Expr:
        return (1 - self.transform) / z

    @cached_property
    def _length(self) -> float:
        """A typical size, finite and positive, to steer meshes and searches."""
        return float(self.mean)

    @property
    def _size(self) -> sp.Expr:
        """The order of magnitude of a claim, exactly, since float64 may not hold it."""
        return self.mean

    def _times(self, factor: sp.Expr) -> Law:
        """The law of factor·X. Only the laws with no rational transform need it."""
        raise NotImplementedError

    @property
    def _is_distribution(self) -> bool:
        """False for a combination whose density is negative in places."""
        return True

    def _as_rational(self) -> Law | None:
        """The same law as a `RationalLaw`, if it is one."""
        return None

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def moment(self, order: int) -> sp.Expr:
        """E[X^order] for a whole `order` from 0 to 1000, exactly; `sympy.oo` if it is infinite.

        >>> import lundberg as lb
        >>> lb.Erlang(shape=3, rate=2).moment(2)
        3
        """
        return self._moment(whole_number(order, "order", 0, _MOST_MOMENTS))

    def density(self) -> Formula:
        """The density f, as a formula in `lb.x`."""
        heading = Heading("density", DENSITY(x), (x,))
        return Formula(Request(self, "density"), heading, lambda: self._solution(is_tail=False))

    def tail(self) -> Formula:
        """P(X > x), as a formula in `lb.x`."""
        heading = Heading("tail", TAIL(x), (x,))
        return Formula(Request(self, "tail"), heading, lambda: self._solution(is_tail=True))

    def _relations(self, candidate: sp.Expr, is_tail: bool) -> dict[str, Equalities]:
        if is_tail:
            return {"equation": lambda: self._check_tail(candidate)}
        return {"total mass": lambda: self._check_transform(candidate, [sp.S.Zero])}

    def _check_tail(self, tail: sp.Expr) -> Verdict:
        """Against the density, by quadrature."""
        density, mean = self._written(Notation(), x), self._length
        return check_equalities(
            Equality(
                {x: a}, value_at(tail, {x: a}), integral_by_branch(density, sp.S.One, x, a, sp.oo)
            )
            for a in (round_number(mean / 1000), *spread_over((), mean, mean, None))
        )

    def _check_transform(self, density: sp.Expr, points: list[sp.Expr]) -> Verdict:
        """That ∫ e^(−zx)·density is the transform at these points, by quadrature."""
        return check_equalities(
            Equality(
                {z: a} if a else {},
                integral_by_branch(density, sp.exp(-a * x), x, sp.S.Zero, sp.oo),
                value_at(self.transform, {z: a}) if a else sp.S.One,
            )
            for a in points
        )

    def _tail_step(self, tail: sp.Expr, reason: str = "Integrate from x to ∞.") -> Step:
        return step(reason, TAIL(x), tail, self._step_check(is_tail=True))

    def _step_check(self, is_tail: bool = False) -> Check:
        """For a step that gives the tail or the density; symbols are given sample values."""

        def check(values: Point, equation: sp.Eq) -> Verdict:
            law: Law = with_values(self, values)
            if is_tail:
                return law._check_tail(equation.rhs)
            points = [round_number(k / law._length) for k in (0.3, 1, 7)]
            return law._check_transform(equation.rhs, points)

        return Definitions().with_numbers(check)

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
