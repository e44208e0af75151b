"""Combinations of exponentials, whose weights may be negative."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.law import Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import each, positive, real, symbols_in, weights_from
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.numeric.exponential_sums import negative_point
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_ORDER, RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.roots import polynomials_in

# Rejection takes this many proposals for each draw, at most; beyond it bisection is faster.
_MOST_PROPOSALS = 20


class ExponentialMixture(RationalLaw):
    """The density Σ weights[k]·rates[k]·e^(−rates[k]·x).

    The `rates` are positive. The `weights` sum to 1, and some may be negative while the density is
    not. `check=False` admits a combination that is no density, for reproducing a paper that uses
    one. See Dufresne, *Fitting combinations of exponentials to probability distributions*.

    >>> ExponentialMixture([2, -1], [1, 2]).tail().expr
    2*exp(-x) - exp(-2*x)
    """

    weights: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]

    def __init__(self, weights: Any, rates: Any, check: bool = True) -> None:
        checked_weights = weights_from(real, weights, "weights", MAX_ORDER)
        checked_rates = each(positive, rates, "rates", MAX_ORDER)
        if len(checked_weights) != len(checked_rates):
            raise ModelError(
                f"weights and rates must have the same length, got {len(checked_weights)} "
                f"weights and {len(checked_rates)} rates"
            )
        self._hold(weights=checked_weights, rates=checked_rates, check=bool(check))
        if check and not self._is_distribution:
            raise ModelError(
                f"weights {brief(weights)} with rates {brief(rates)} give a density that is "
                f"negative near x = {self._negative_point:.4g}; it must not be, unless check=False"
            )

    def _assumed_positive(self) -> list[sp.Expr]:
        shares = [weight for weight in self.weights if weight.free_symbols]
        may_be_negative = any(weight.is_negative for weight in self.weights)
        return [*self.rates, *(() if may_be_negative else shares)]

    @cached_property
    def _negative_point(self) -> float | None:
        return None if symbols_in(self) else negative_point(self._density)

    @property
    def _is_distribution(self) -> bool:
        return self._negative_point is None

    @property
    def transform(self) -> sp.Expr:
        return sp.Add(*(w * r / (z + r) for w, r in zip(self.weights, self.rates, strict=True)))

    @cached_property
    def _density(self) -> ExpPoly:
        terms = (
            ExpPoly.term(w * r, rate=-r) for w, r in zip(self.weights, self.rates, strict=True)
        )
        return sum(terms, ExpPoly()).aligned(()).tidied()

    @cached_property
    def _fraction(self) -> RationalFunction:
        top, bottom = polynomials_in(z, [sp.S.Zero]), polynomials_in(z, [sp.S.One])
        for rate, (coefficient,) in self._density.terms.items():
            pole = polynomials_in(z, [sp.S.One, -rate])
            top, bottom = top * pole + bottom * polynomials_in(z, [coefficient]), bottom * pole
        return RationalFunction(top, bottom)

    def _times(self, factor: sp.Expr) -> ExponentialMixture:
        rates = [rate / factor for rate in self.rates]
        return ExponentialMixture(self.weights, rates, self._arguments["check"])

    @cached_property
    def _sampler(self) -> Sampler:
        weights = np.array([float(weight) for weight in self.weights])
        rates = np.array([float_rate(rate) for rate in self.rates])
        envelope = np.maximum(weights, 0)

        def propose(generator: np.random.Generator, size: int) -> Array:
            chosen = generator.choice(rates, size, p=envelope / envelope.sum())
            return generator.standard_exponential(size) / chosen

        def reject(generator: np.random.Generator, size: int) -> Array:
            accepted = np.empty(0)
            while len(accepted) < size:
                draws = propose(generator, size)
                terms = rates * np.exp(-np.outer(draws, rates))
                is_kept = generator.random(size) * (terms @ envelope) < terms @ weights
                accepted = np.concatenate([accepted, draws[is_kept]])
            return accepted[:size]

        def bisect(generator: np.random.Generator, size: int) -> Array:
            targets, low = generator.random(size), np.zeros(size)
            width = (45 + np.log(envelope.sum())) / rates.min()
            for _ in range(60):
                width /= 2
                low += width * (np.exp(-np.outer(low + width, rates)) @ weights > targets)
            return low + width / 2

        if weights.min() >= 0:
            return propose
        return reject if envelope.sum() <= _MOST_PROPOSALS else bisect
