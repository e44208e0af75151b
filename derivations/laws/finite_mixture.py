"""A mixture of any laws."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.erlang import MixedErlang, _ErlangFamily
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.parts import ZERO, Parts
from lundberg.derivations.laws.rational import RationalLaw, distribution
from lundberg.derivations.parameters import each, nonnegative, weights_from
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.roots import polynomials_in

_MOST_LAWS = 200


class _OfSeveral(Law):
    """A claim comes from `laws[k]` with the chance `weights[k]`."""

    laws: tuple[Any, ...]
    weights: tuple[sp.Expr, ...]

    def __init__(self, laws: Any, weights: Any) -> None:
        checked = each(distribution, laws, "laws", _MOST_LAWS)
        chances = weights_from(nonnegative, weights, "weights", _MOST_LAWS)
        if len(checked) != len(chances):
            raise ModelError(
                f"laws and weights must have the same length, got {len(checked)} laws and "
                f"{len(chances)} weights"
            )
        self._hold(laws=checked, weights=chances)

    def __repr__(self) -> str:
        return "Mixture(" + super().__repr__().partition("(")[2]

    @property
    def _terms(self) -> list[tuple[sp.Expr, Any]]:
        return [(w, law) for w, law in zip(self.weights, self.laws, strict=True) if w != 0]

    def _assumed_positive(self) -> list[sp.Expr]:
        return [a for weight, law in self._terms for a in (weight, *law._assumed_positive())]

    def _times(self, factor: sp.Expr) -> Law:
        return type(self)([law.scaled(factor) for law in self.laws], self.weights)

    @cached_property
    def _sampler(self) -> Sampler:
        return mixed_sampler([(float(weight), law._sampler) for weight, law in self._terms])


def mixed_sampler(terms: list[tuple[float, Sampler]]) -> Sampler:
    """Draws from each sampler in proportion to its weight."""
    ladder = np.cumsum([weight for weight, _ in terms])

    def draw(generator: np.random.Generator, size: int) -> Array:
        chosen = ladder[:-1].searchsorted(ladder[-1] * generator.random(size), "right")
        draws = np.empty(size)
        for k, (_, sampler) in enumerate(terms):
            places = np.flatnonzero(chosen == k)
            draws[places] = sampler(generator, len(places))
        return draws

    return draw


class Mixture(_OfSeveral, ComposedLaw):
    """A claim comes from `laws[k]` with the chance `weights[k]`.

    The `laws` are any of ours, or frozen laws of SciPy. The `weights` are not negative and sum
    to 1. A splice is the mixture of a body and a tail that is shifted to where the body ends. A
    mixture of laws with rational transforms has one too, and models give it closed forms. See
    Klugman, Panjer and Willmot, *Loss Models*.

    >>> import lundberg as lb
    >>> splice = Mixture([lb.Empirical([1, 2, 6]), lb.Pareto(2, 14).shifted(10)], [0.9, 0.1])
    >>> splice.mean, splice.tail()([1.5, 24]).tolist()
    (51/10, [0.7, 0.025])
    """

    @cached_property
    def _parts(self) -> Parts:
        parts = [Parts.of(law).weighted(weight) for weight, law in self._terms]
        return Parts(*(sum(kind, ()) for kind in zip(*parts, strict=True)))

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        return sp.Add(*(w * law._written(notation, size, is_tail=True) for w, law in self._terms))

    def _simplest(self) -> Law:
        weights, laws = zip(*self._terms, strict=True)
        if len(laws) == 1:
            return laws[0]
        if not all(isinstance(law, RationalLaw) for law in laws):
            return super()._simplest()
        if all(isinstance(law, _ErlangFamily) for law in laws):
            shapes = [law._weight_of_shape for law in laws]
            rates, longest = [law.rate for law in laws], max(map(max, shapes))
            if len(set(rates)) == 1:
                rows = ([own.get(k + 1, ZERO) for own in shapes] for k in range(longest))
                return MixedErlang([sp.Add(*np.multiply(row, weights)) for row in rows], rates[0])
            if longest == 1:
                return ExponentialMixture(weights, rates)
        return RationalMixture(laws, weights)


class RationalMixture(_OfSeveral, RationalLaw):
    """A mixture of laws with rational transforms."""

    @property
    def transform(self) -> sp.Expr:
        return sp.Add(*(weight * law.transform for weight, law in self._terms))

    @cached_property
    def _fraction(self) -> RationalFunction:
        top, bottom = polynomials_in(z, [ZERO]), polynomials_in(z, [sp.S.One])
        for weight, law in self._terms:
            own = law._fraction
            top = top * own.denominator + bottom * own.numerator * polynomials_in(z, [weight])
            bottom *= own.denominator
        return RationalFunction.reduced(top, bottom)
