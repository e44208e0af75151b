"""Erlang laws with one rate: exponential, Erlang and mixed Erlang."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.law import Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import nonnegative, positive, weights_from, whole_number
from lundberg.derivations.symbols import z
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_ORDER, RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.roots import polynomials_in
from lundberg.symbolic.numbers.tidy import tidy


class _ErlangFamily(RationalLaw):
    """A mixture of Erlang laws with one rate."""

    rate: sp.Expr

    @property
    @abstractmethod
    def _weight_of_shape(self) -> dict[int, sp.Expr]:
        """The weights that are not zero."""

    def _assumed_positive(self) -> list[sp.Expr]:
        return [self.rate, *self._weight_of_shape.values()]

    @property
    def transform(self) -> sp.Expr:
        return sp.Add(
            *(w * self.rate**k / (z + self.rate) ** k for k, w in self._weight_of_shape.items())
        )

    @cached_property
    def _fraction(self) -> RationalFunction:
        order = max(self._weight_of_shape)
        pole = polynomials_in(z, [sp.S.One, self.rate])
        # In w = z + rate the numerator is Σ weight·rateᵏ·w^(order − k), which is not 0 at w = 0.
        falling = [self._weight_of_shape.get(k, sp.S.Zero) for k in range(1, order + 1)]
        in_w = polynomials_in(z, [w and w * self.rate**k for k, w in enumerate(falling, 1)])
        return RationalFunction(in_w.compose(pole), pole**order)

    def _moment(self, order: int) -> sp.Expr:
        shapes = self._weight_of_shape.items()
        rising = sp.Add(*(w * math.perm(k + order - 1, order) for k, w in shapes))
        return tidy(rising / self.rate**order)

    @cached_property
    def _density(self) -> ExpPoly:
        row = [sp.S.Zero] * max(self._weight_of_shape)
        for shape, weight in self._weight_of_shape.items():
            row[shape - 1] = weight * self.rate**shape / math.factorial(shape - 1)
        return ExpPoly({tidy(-self.rate): row})

    def _times(self, factor: sp.Expr) -> _ErlangFamily:
        return type(self)(**self._arguments | {"rate": self.rate / factor})

    def _beyond(self, size: sp.Expr) -> _ErlangFamily:
        """Given that a Poisson number of the phases is over by then."""
        shapes, mean = self._weight_of_shape, self.rate * size
        weights = [
            sp.Add(
                *(w * mean ** (k - j) / math.factorial(k - j) for k, w in shapes.items() if k >= j)
            )
            for j in range(1, max(shapes) + 1)
        ]
        total = sp.Add(*weights)
        return MixedErlang([w / total for w in weights], self.rate) if weights[1:] else self

    @cached_property
    def _sampler(self) -> Sampler:
        shapes, scale = list(self._weight_of_shape), 1 / float_rate(self.rate)
        if len(shapes) == 1:
            return lambda generator, size: generator.gamma(shapes[0], scale, size)
        weights = np.array([float(w) for w in self._weight_of_shape.values()])
        return lambda generator, size: generator.gamma(
            generator.choice(shapes, size, p=weights), scale
        )


class Exponential(_ErlangFamily):
    """The density rate·e^(−rate·x).

    `rate` > 0 is the reciprocal of the mean. See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> Exponential(2).transform, Exponential(2).mean
    (2/(z + 2), 1/2)
    """

    def __init__(self, rate: Any) -> None:
        self._hold(rate=positive(rate, "rate"))

    @property
    def _weight_of_shape(self) -> dict[int, sp.Expr]:
        return {1: sp.S.One}


class Erlang(_ErlangFamily):
    """The sum of `shape` independent exponentials of the same rate.

    `shape` is a whole number from 1 up, and `rate` > 0. The mean is shape/rate, and the transform
    (rate/(z + rate))^shape. See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> Erlang(shape=2, rate=3).density().expr
    9*x*exp(-3*x)
    """

    shape: int

    def __init__(self, shape: Any, rate: Any) -> None:
        self._hold(shape=whole_number(shape, "shape", 1, MAX_ORDER), rate=positive(rate, "rate"))

    @property
    def _weight_of_shape(self) -> dict[int, sp.Expr]:
        return {self.shape: sp.S.One}


class MixedErlang(_ErlangFamily):
    """Erlang(k + 1, rate) with probability `weights[k]`.

    The `weights` are not negative and sum to 1, and `rate` > 0 is common to all the terms. Such
    mixtures come as near as one likes to any law on (0, ∞). See Willmot and Lin, *Risk modelling
    with the mixed Erlang distribution*.

    >>> MixedErlang([0.5, 0, 0.5], rate=2).mean
    1
    """

    weights: tuple[sp.Expr, ...]

    def __init__(self, weights: Any, rate: Any) -> None:
        checked = weights_from(nonnegative, weights, "weights", MAX_ORDER)
        self._hold(weights=checked, rate=positive(rate, "rate"))

    @cached_property
    def _weight_of_shape(self) -> dict[int, sp.Expr]:
        return {shape: weight for shape, weight in enumerate(self.weights, 1) if weight != 0}
