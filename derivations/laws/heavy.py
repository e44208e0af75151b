"""The usual laws of large claims: Pareto, lognormal and Weibull."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.explicit import ExplicitLaw
from lundberg.derivations.laws.law import Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import positive, real
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exponents import power
from lundberg.symbolic.numbers.special import GammaTail


class Pareto(ExplicitLaw):
    """P(X > x) = (scale/(scale + x))^shape, also called the Lomax law.

    `shape` > 0 is the index of the tail: moments of that order and above are infinite. `scale` > 0
    is a size, and the mean is scale/(shape − 1). The tail is heavy, so there is no adjustment
    coefficient. See Embrechts, Klüppelberg and Mikosch, *Modelling Extremal Events*.

    >>> law = Pareto(shape=2, scale=3)
    >>> law.tail().expr, law.mean, law.moment(2)
    ((x/3 + 1)**(-2), 3, oo)
    """

    shape: sp.Expr
    scale: sp.Expr
    _exponential_bound = sp.S.Zero

    def __init__(self, shape: Any, scale: Any) -> None:
        self._hold(shape=positive(shape, "shape"), scale=positive(scale, "scale"))

    @property
    def _tail_transform(self) -> sp.Expr:
        argument = self.scale * z
        return self.scale * sp.exp(argument) * sp.expint(self.shape, argument, evaluate=False)

    @property
    def _moment_bound(self) -> sp.Expr:
        return self.shape

    @property
    def _density_at_zero(self) -> sp.Expr:
        return self.shape / self.scale

    def _moment(self, order: int) -> sp.Expr:
        gap = self.shape - order
        if gap.is_nonpositive if gap.free_symbols else sign(gap) <= 0:
            return sp.oo
        return sp.Mul(*(k * self.scale / (self.shape - k) for k in range(1, order + 1)))

    def _moment_above(self, order: int, size: sp.Expr) -> sp.Expr:
        """With b = 1 + x/scale, the density is a power of b, and xᵏ a polynomial in b."""
        base = 1 + size / self.scale

        def term(j: int) -> sp.Expr:
            gap = self.shape - j
            integral = power(base, -gap) / gap if gap != 0 else -sp.log(base)
            return (-1) ** (order - j) * math.comb(order, j) * integral

        return self.shape * self.scale**order * sp.Add(*map(term, range(order + 1)))

    def _beyond(self, size: sp.Expr) -> Pareto:
        return Pareto(self.shape, self.scale + size)

    @cached_property
    def _length(self) -> float:
        return float(self.scale) / max(float(self.shape) - 1, 1)

    @cached_property
    def _sampler(self) -> Sampler:
        shape, scale = float(self.shape), float_rate(self.scale)
        return lambda generator, size: scale * generator.pareto(shape, size)

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        base = 1 + size / self.scale
        if is_tail:
            return power(base, -self.shape)
        return self.shape / self.scale * power(base, -self.shape - 1)

    def _tail_floats(self, sizes: Array) -> Array:
        shape, ratios = float(self.shape), sizes / float(self.scale)
        return np.where(ratios < 1, np.exp(-shape * np.log1p(ratios)), (1 + ratios) ** -shape)

    def _size_with_tail(self, chances: Array) -> Array:
        return np.asarray(float(self.scale) * np.expm1(-np.log(chances) / float(self.shape)))

    def _log_density(self, sizes: Array) -> Array:
        shape, scale = float(self.shape), float(self.scale)
        return np.asarray(np.log(shape / scale) - (shape + 1) * np.log1p(sizes / scale))

    @property
    def _size(self) -> sp.Expr:
        return self.scale / (1 + self.shape)

    def _times(self, factor: sp.Expr) -> Pareto:
        return Pareto(self.shape, self.scale * factor)


class Lognormal(ExplicitLaw):
    """log X is normal with the mean `mu` and the standard deviation `sigma`.

    `mu` is real and `sigma` > 0. The mean is exp(mu + sigma²/2), and all moments are finite. The
    tail is heavy all the same, and the transform has no closed form. See
    Embrechts, Klüppelberg and Mikosch, *Modelling Extremal Events*.

    >>> Lognormal(mu=0, sigma=2).moment(2)
    exp(8)
    """

    mu: sp.Expr
    sigma: sp.Expr
    _exponential_bound = _density_at_zero = sp.S.Zero

    def __init__(self, mu: Any, sigma: Any) -> None:
        self._hold(mu=real(mu, "mu"), sigma=positive(sigma, "sigma"))

    def _assumed_positive(self) -> list[sp.Expr]:
        return [self.sigma]

    def _moment(self, order: int) -> sp.Expr:
        return sp.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def _moment_above(self, order: int, size: sp.Expr) -> sp.Expr:
        if size == 0:
            return self._moment(order)
        weighted = Lognormal(self.mu + order * self.sigma**2, self.sigma)
        return self._moment(order) * weighted._written(Notation(), size, is_tail=True)

    @cached_property
    def _sampler(self) -> Sampler:
        float_rate(self._size)
        mu, sigma = float(self.mu), float(self.sigma)
        return lambda generator, size: generator.lognormal(mu, sigma, size)

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        gap, width = sp.log(size) - self.mu, self.sigma * sp.sqrt(2)
        if is_tail:
            return sp.erfc(gap / width, evaluate=False) / 2
        return sp.exp(-(gap**2) / width**2) / (size * width * sp.sqrt(sp.pi))

    def _tail_floats(self, sizes: Array) -> Array:
        from scipy.special import ndtr

        with np.errstate(divide="ignore"):
            return np.asarray(ndtr((float(self.mu) - np.log(sizes)) / float(self.sigma)))

    def _size_with_tail(self, chances: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(np.exp(float(self.mu) - float(self.sigma) * ndtri(chances)))

    def _log_density(self, sizes: Array) -> Array:
        logs, sigma = np.log(sizes), float(self.sigma)
        scores = (logs - float(self.mu)) / sigma
        return np.asarray(-(scores**2) / 2 - logs - np.log(sigma * np.sqrt(2 * np.pi)))

    @property
    def _size(self) -> sp.Expr:
        return sp.exp(self.mu)

    def _times(self, factor: sp.Expr) -> Lognormal:
        return Lognormal(self.mu + sp.log(factor), self.sigma)


class Weibull(ExplicitLaw):
    """P(X > x) = exp(−(x/scale)^shape).

    `shape` and `scale` are positive, and the mean is scale·Γ(1 + 1/shape). The tail is heavy for a
    shape below 1; the shape 1 gives the exponential law. See
    Embrechts, Klüppelberg and Mikosch, *Modelling Extremal Events*.

    >>> Weibull(shape=0.5, scale=2).mean
    4
    """

    shape: sp.Expr
    scale: sp.Expr

    def __init__(self, shape: Any, scale: Any) -> None:
        self._hold(shape=positive(shape, "shape"), scale=positive(scale, "scale"))

    def _as_rational(self) -> RationalLaw | None:
        return Exponential(1 / self.scale) if self.shape == 1 else None

    @property
    def _exponential_bound(self) -> sp.Expr:
        return {-1: sp.S.Zero, 0: 1 / self.scale, 1: sp.oo}[sign(self.shape - 1)]

    @property
    def _density_at_zero(self) -> sp.Expr:
        return {-1: sp.oo, 0: 1 / self.scale, 1: sp.S.Zero}[sign(self.shape - 1)]

    def _moment(self, order: int) -> sp.Expr:
        return self.scale**order * sp.gamma(1 + order / self.shape)

    def _moment_above(self, order: int, size: sp.Expr) -> sp.Expr:
        hazard = power(size / self.scale, self.shape)
        share = GammaTail(1 + order / self.shape, hazard) if order else sp.exp(-hazard)
        return self._moment(order) * (share if size != 0 else 1)

    @cached_property
    def _sampler(self) -> Sampler:
        shape, scale = float(self.shape), float_rate(self.scale)
        return lambda generator, size: scale * generator.weibull(shape, size)

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        hazard = power(size / self.scale, self.shape)
        return sp.exp(-hazard) * (1 if is_tail else self.shape * hazard / size)

    def _tail_floats(self, sizes: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-((sizes / float(self.scale)) ** float(self.shape))))

    def _size_with_tail(self, chances: Array) -> Array:
        return np.asarray(float(self.scale) * (-np.log(chances)) ** (1 / float(self.shape)))

    def _log_density(self, sizes: Array) -> Array:
        shape, ratios = float(self.shape), sizes / float(self.scale)
        logs = np.log(shape / float(self.scale)) + (shape - 1) * np.log(ratios)
        return np.asarray(logs - ratios**shape)

    @property
    def _size(self) -> sp.Expr:
        return self.scale

    def _times(self, factor: sp.Expr) -> Weibull:
        return Weibull(self.shape, self.scale * factor)
