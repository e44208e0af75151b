"""The gamma law, whose shape need not be whole."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.erlang import Erlang
from lundberg.derivations.laws.explicit import ExplicitLaw
from lundberg.derivations.laws.law import Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import positive
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.rational import MAX_ORDER
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exponents import power
from lundberg.symbolic.numbers.special import GammaTail, gamma_density, is_large


class Gamma(ExplicitLaw):
    """The density rate^shape·x^(shape − 1)·e^(−rate·x)/Γ(shape).

    `shape` and `rate` are positive, and the mean is shape/rate. With a whole shape it is an Erlang
    law, and models give it closed forms. See Klugman, Panjer and Willmot, *Loss Models*.

    >>> Gamma(shape="1/2", rate=4).density().expr, Gamma(2.5, 2).mean
    (2*exp(-4*x)/(sqrt(pi)*sqrt(x)), 5/4)
    """

    shape: sp.Expr
    rate: sp.Expr

    def __init__(self, shape: Any, rate: Any) -> None:
        self._hold(shape=positive(shape, "shape"), rate=positive(rate, "rate"))

    def _as_rational(self) -> RationalLaw | None:
        is_whole = self.shape.is_Integer and self.shape <= MAX_ORDER
        return Erlang(self.shape, self.rate) if is_whole else None

    @property
    def transform(self) -> sp.Expr:
        if is_large(self.shape):
            return power(1 + z / self.rate, -self.shape)
        return power(self.rate, self.shape) * power(z + self.rate, -self.shape)

    @property
    def _tail_transform(self) -> sp.Expr:
        return (1 - self.transform) / z

    @property
    def _checks_transform(self) -> bool:
        return not is_large(self.shape)  # no contour resolves so narrow a peak

    @property
    def _exponential_bound(self) -> sp.Expr:
        return self.rate

    @property
    def _density_at_zero(self) -> sp.Expr:
        return {-1: sp.oo, 0: self.rate, 1: sp.S.Zero}[sign(self.shape - 1)]

    def _moment(self, order: int) -> sp.Expr:
        return sp.Mul(*(self.shape + k for k in range(order))) / self.rate**order

    def _moment_above(self, order: int, size: sp.Expr) -> sp.Expr:
        share = GammaTail(self.shape + order, self.rate * size) if size != 0 else 1
        return self._moment(order) * share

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
        return power(b, a) * power(size, a - 1) * sp.exp(-b * size) / sp.gamma(a)

    def _tail_floats(self, sizes: Array) -> Array:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(float(self.shape), float(self.rate) * sizes))

    def _size_with_tail(self, chances: Array) -> Array:
        from scipy.special import gammainccinv

        return np.asarray(gammainccinv(float(self.shape), chances) / float(self.rate))

    def _log_density(self, sizes: Array) -> Array:
        """Measured from the mean, so that the terms of a large shape do not cancel."""
        shape, ratios = float(self.shape), sizes / float(self.mean)
        logs = np.log(ratios)
        return np.asarray(self._log_density_at_mean + shape * (logs - (ratios - 1)) - logs)

    @cached_property
    def _log_density_at_mean(self) -> float:
        with precision(256):
            shape, rate = enclose(self.shape).real, enclose(self.rate).real
            return float(rate.log() + (shape - 1) * shape.log() - shape - shape.lgamma())

    def _times(self, factor: sp.Expr) -> Gamma:
        return Gamma(self.shape, self.rate / factor)
