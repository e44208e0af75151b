"""Markets that follow from the choices of N customers, whose rates are random.

Each customer insures when the premium is below a threshold that is proportional to an exponential
variable X, divided by a factor G that is 1 or gamma. So the insured are those with X > a·G, and
with T the Laplace transform of G,

    P(X > aG) = T(βa),        E[X; X > aG] = T(βa)/β − a·T′(βa).
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.law import float_rate
from lundberg.derivations.models.portfolio.customer import check_discount, threshold
from lundberg.derivations.models.portfolio.limits import P
from lundberg.derivations.models.portfolio.markets import (
    RATE,
    SIZE,
    BaseMarket,
    Definition,
    positives,
)
from lundberg.derivations.simulation.customers import Draws
from lundberg.derivations.symbols import p, x, z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exponents import held

LEVEL = sp.Function("a")


class Population(BaseMarket):
    """`size` potential customers."""

    size: sp.Expr
    beta: sp.Expr
    interest: sp.Expr
    certainty_equivalent: sp.Expr
    _reason: str

    @property
    def _unit_threshold(self) -> sp.Expr:
        """The threshold of a customer whose random rates are 1."""
        rate, discount = (self._arguments.get(name, 1) for name in ("claim_rate", "discount"))
        return threshold(rate, self.interest, discount, self.certainty_equivalent)

    @abstractmethod
    def _draw(self, generator: np.random.Generator, count: int) -> Draws:
        """The rates of `count` customers."""

    @property
    def _factor(self) -> Gamma | None:
        given = self._arguments
        return Gamma(given["tau"], given["delta"]) if "tau" in given else None

    @property
    def _transform(self) -> sp.Expr:
        law = self._factor
        return sp.exp(-z) if law is None else (1 + z / law.rate) ** -law.shape

    @property
    def _level(self) -> sp.Expr:
        """a."""
        return P / self._unit_threshold

    @cached_property
    def _size(self) -> sp.Expr:
        share = held(self._transform, z)
        return self.size * share.xreplace({z: self.beta * self._level})

    @cached_property
    def _rate(self) -> sp.Expr:
        hazard = -self._transform.diff(z) / self._transform
        return 1 / self.beta + self._level * hazard.xreplace({z: self.beta * self._level})

    def _assumed_positive(self) -> list[sp.Expr]:
        given = self._arguments
        margins = [given["discount"] - self.interest] if "discount" in given else []
        return [*given.values(), *margins]

    def _usual_case(self) -> list[sp.Expr]:
        return [] if self._factor is None else [self._factor.shape - 1]

    def _definitions(self) -> list[Definition]:
        """Integrals over X, where the closed forms above average over G."""
        insures, start, law = self.beta * sp.exp(-self.beta * x), LEVEL(p), self._factor
        if law is not None:
            insures *= 1 - law._written(Notation(), x / LEVEL(p), is_tail=True)
            start = sp.S.Zero
        share, claims = (sp.Integral(f * insures, (x, start, sp.oo)) for f in (1, x))
        rate = self._arguments.get("claim_rate", self.size * claims / SIZE(p))
        reason = f"A customer insures when V₁ < V₀: {self._reason}."
        return [
            (reason, LEVEL(p), self._level.xreplace({P: p})),
            ("N times the chance of that.", SIZE(p), self.size * share),
            ("The mean claim rate of those who insure.", RATE(p), rate),
        ]

    def _exponentials(self, generator: np.random.Generator, count: int) -> Array:
        return generator.exponential(1 / float_rate(self.beta), count)

    def _gammas(self, generator: np.random.Generator, count: int) -> Array:
        assert self._factor is not None
        return self._factor.sample(count, generator)


class RandomClaimRate(Population):
    """A market for `Portfolio` in which each customer knows their own claim rate A, which is
    exponential with rate `beta`.

    Each of the `size` N customers decides as a `Customer` does, with the `interest` r, the
    `discount` d and the `certainty_equivalent` ẑ of a claim. Those with A > a = pd/(rẑ) insure, so
    n = N·e^(−βa) and α = a + 1/β: the bad risks stay.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Sections 3 and 5.

    >>> RandomClaimRate(100, beta=10, interest=0.05, discount=0.04, certainty_equivalent=4)
    Traceback (most recent call last):
    lundberg.ModelError: discount must be above interest = 1/20, ...
    """

    discount: sp.Expr
    _reason = "their claim rate A is above a"

    def __init__(
        self, size: Any, *, beta: Any, interest: Any, discount: Any, certainty_equivalent: Any
    ) -> None:
        rates = positives(size=size, beta=beta, interest=interest, discount=discount)
        self._hold(**rates, **positives(certainty_equivalent=certainty_equivalent))
        check_discount(self.interest, self.discount)

    def _draw(self, generator: np.random.Generator, count: int) -> Draws:
        rates = self._exponentials(generator, count)
        return rates, rates, np.full(count, float(self.discount))


class PartialInformation(Population):
    """A market for `Portfolio` in which a customer with the claim rate A believes it to be A·S,
    where 1/S is gamma with shape `tau` and rate `delta`.

    `size`, `beta`, `interest`, `discount` and `certainty_equivalent` are as in `RandomClaimRate`.
    With q = 1 + βpd/(δrẑ), n = N·q^(−τ) and α = (1 + τ(q − 1)/q)/β. A `tau` with symbols is taken
    to be above 1; below 1 the best premium is infinite.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Section 6. Its α overlooks that those who insure tend to have a large S.

    >>> rates = dict(interest=0.04, discount=0.05, certainty_equivalent=4)
    >>> PartialInformation(100, beta=10, **rates, tau=3, delta=2).tau
    3
    """

    discount: sp.Expr
    _reason = "the claim rate AS that they believe in is above a"

    def __init__(
        self,
        size: Any,
        *,
        beta: Any,
        interest: Any,
        discount: Any,
        certainty_equivalent: Any,
        tau: Any,
        delta: Any,
    ) -> None:
        rates = positives(size=size, beta=beta, interest=interest, discount=discount)
        others = positives(certainty_equivalent=certainty_equivalent, tau=tau, delta=delta)
        self._hold(**rates, **others)
        check_discount(self.interest, self.discount)

    def _draw(self, generator: np.random.Generator, count: int) -> Draws:
        rates = self._exponentials(generator, count)
        return rates, rates / self._gammas(generator, count), np.full(count, float(self.discount))


class RandomDiscount(Population):
    """A market for `Portfolio` in which all have the same `claim_rate` α, and 1/D is exponential
    with rate `beta` for a customer's discount rate D.

    `size`, `interest` and `certainty_equivalent` are as in `RandomClaimRate`, and
    n = N·e^(−βp/(rαẑ)). There is no adverse selection, so the optimum is a logarithm.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Section 7.

    >>> RandomDiscount(100, beta=0.05, interest=0.04, certainty_equivalent=4, claim_rate=0.1).beta
    1/20
    """

    claim_rate: sp.Expr
    _reason = "1/D is above a, for their discount rate D"

    def __init__(
        self, size: Any, *, beta: Any, interest: Any, certainty_equivalent: Any, claim_rate: Any
    ) -> None:
        rates = positives(size=size, beta=beta, interest=interest)
        others = positives(certainty_equivalent=certainty_equivalent, claim_rate=claim_rate)
        self._hold(**rates, **others)

    @cached_property
    def _rate(self) -> sp.Expr:
        return self.claim_rate

    def _draw(self, generator: np.random.Generator, count: int) -> Draws:
        rates = np.full(count, float(self.claim_rate))
        return rates, rates, 1 / self._exponentials(generator, count)


class RandomClaimRateAndDiscount(Population):
    """A market for `Portfolio` in which the claim rate A is exponential with rate `beta`, and the
    discount rate D is gamma with shape `tau` and rate `delta`.

    `size`, `interest` and `certainty_equivalent` are as in `RandomClaimRate`. The curves are those
    of `PartialInformation` with d = 1.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Section 8.

    >>> rates = dict(interest=0.04, certainty_equivalent=4)
    >>> RandomClaimRateAndDiscount(100, beta=10, **rates, tau=3, delta=60).delta
    60
    """

    _reason = "A/D is above a, for their claim rate A and discount rate D"

    def __init__(
        self,
        size: Any,
        *,
        beta: Any,
        interest: Any,
        certainty_equivalent: Any,
        tau: Any,
        delta: Any,
    ) -> None:
        rates = positives(size=size, beta=beta, interest=interest)
        others = positives(certainty_equivalent=certainty_equivalent, tau=tau, delta=delta)
        self._hold(**rates, **others)

    def _draw(self, generator: np.random.Generator, count: int) -> Draws:
        rates = self._exponentials(generator, count)
        return rates, rates, self._gammas(generator, count)
