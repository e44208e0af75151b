"""The integrated tail of a heavy-tailed law, whose density is P(X > x)/μ, in float64."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.tabulated import TabulatedTail, subdivided
from lundberg.symbolic.errors import NoSolutionError, brief


class IntegratedTail(NamedTuple):
    tail: Callable[[Array], Array]
    draw: Sampler


def integrated_tail(law: Law) -> IntegratedTail:
    """For a law with a finite mean. It is the law of a uniform share of a size-biased claim.

    >>> integrated_tail(Pareto(3, 1)).tail(np.array([1.0])).tolist()
    [0.25]
    """
    from scipy.special import gammaincc, log_ndtr

    if isinstance(law, Pareto):
        lighter = Pareto(law.shape - 1, law.scale)
        return IntegratedTail(lighter._tail_floats, lighter._sampler)
    if isinstance(law, Weibull):
        shape, scale = float(law.shape), float(law.scale)
        return IntegratedTail(
            lambda sizes: gammaincc(1 / shape, (sizes / scale) ** shape),
            lambda generator, size: scale * generator.gamma(1 / shape, 1, size) ** (1 / shape),
        )
    if isinstance(law, ComposedLaw):
        return _tabulated(law)
    if not isinstance(law, Lognormal):
        raise NoSolutionError(f"the integrated tail of {brief(law)} is not known")
    mu, sigma = float(law.mu), float(law.sigma)

    def tail(sizes: Array) -> Array:
        """Φ(σ − d) − x·Φ(−d)/E[X], with d = (log x − mu)/σ."""
        logs = np.log(np.clip(sizes, math.ulp(0), 1e308)) - mu
        first = log_ndtr(sigma - logs / sigma)
        second = logs - sigma**2 / 2 + log_ndtr(-logs / sigma)
        return np.asarray(np.exp(first) * -np.expm1(np.minimum(second - first, 0)))

    return IntegratedTail(
        tail,
        lambda generator, n: generator.random(n) * generator.lognormal(mu + sigma**2, sigma, n),
    )


@lru_cache(maxsize=8)
def _tabulated(law: ComposedLaw) -> IntegratedTail:
    end = min(float(law._size_with_tail(np.array(1e-290))), 1e40 * law._length)
    with np.errstate(all="ignore"):
        cells = np.union1d(subdivided(law._continuous_mesh(end)), law._kinks[law._kinks < end])
        table = TabulatedTail(law._tail_floats, cells, goes_on=True)
    return IntegratedTail(
        lambda sizes: table(sizes) / table.total,
        lambda generator, size: table.inverse(table.total * (1 - generator.random(size))),
    )
