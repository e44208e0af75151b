"""What a policy makes of a loss: a limit, a deductible, or a fixed cost on top.

See Klugman, Panjer and Willmot, *Loss Models*, on coverage modifications.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw, Empirical
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.parts import ONE, ZERO, Parts, order_of, up_to_each
from lundberg.derivations.laws.rational import distribution
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property


class _Modified(ComposedLaw):
    """What the method `_method` of `law` returns for `amount`."""

    _method: ClassVar[str]
    law: Law
    amount: sp.Expr

    def __init__(self, law: Law, amount: sp.Expr) -> None:
        self._hold(law=law, amount=amount)

    def __repr__(self) -> str:
        return f"{self.law!r}.{self._method}({self.amount})"

    def _remade(self, law: Law, amount: sp.Expr) -> Law:
        made: Law = getattr(law, self._method)(amount)
        return made

    def _with_values(self, values: Mapping[sp.Symbol, Any]) -> Law:
        return self._remade(*with_values((self.law, self.amount), values))

    def _times(self, factor: sp.Expr) -> Law:
        return self._remade(self.law.scaled(factor), self.amount * factor)

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*self.law._assumed_positive(), self.amount]


class _Limited(_Modified):
    _method = "limited"

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.law).limited(self.amount)

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        tail = self.law._written(notation, size, is_tail=True)
        return up_to_each(size, (tail, self.amount))

    @cached_property
    def _sampler(self) -> Sampler:
        draw, limit = self.law._sampler, float(self.amount)
        return lambda generator, size: np.minimum(draw(generator, size), limit)


class _Excess(_Modified):
    _method = "excess"

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.law).excess(self.amount)

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        return self.law._written(notation, size + self.amount, is_tail=True)

    @cached_property
    def _sampler(self) -> Sampler:
        draw, deductible = self.law._sampler, float(self.amount)
        return lambda generator, size: np.maximum(draw(generator, size) - deductible, 0)


class _Shifted(_Modified):
    _method = "shifted"

    @cached_property
    def _parts(self) -> Parts:
        return Parts.of(self.law).moved(self.amount)

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*self.law._assumed_positive(), *[self.amount] * bool(self.amount.free_symbols)]

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        tail = self.law._written(notation, size - self.amount, is_tail=True)
        return up_to_each(size, (ONE, self.amount), (tail, sp.oo))

    @cached_property
    def _sampler(self) -> Sampler:
        draw, shift = self.law._sampler, float(self.amount)
        return lambda generator, size: np.maximum(draw(generator, size) + shift, 0)


class _ScaledSample(_Modified):
    """A sample times a factor that has symbols. Every other law is scaled within its family."""

    _method = "scaled"

    @cached_property
    def _parts(self) -> Parts:
        (atoms,) = Parts.of(self.law).atoms
        return Parts((replace(atoms, place=atoms.place * self.amount),))

    def _times(self, factor: sp.Expr) -> Law:
        return self.law.scaled(self.amount * factor)

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        return self.law._written(notation, size / self.amount, is_tail=True)

    @property
    def _sampler(self) -> Sampler:
        return self._checked_sampler()  # which asks for values


def limited(law: Law, limit: sp.Expr) -> Law:
    law = distribution(law, "the law")
    if order_of(limit, law._largest) in (0, 1):
        return law
    if isinstance(law, AtomicLaw) and not symbols_in(law, limit):
        return law._limited(limit)
    return _Limited(law, limit)


def scaled(law: Law, factor: sp.Expr) -> Law:
    if isinstance(law, Empirical) and factor.free_symbols:
        return _ScaledSample(law, factor)
    return law._times(factor) if factor != 1 else law


def excess(law: Law, deductible: sp.Expr) -> Law:
    law = distribution(law, "the law")
    if isinstance(law, AtomicLaw) and not symbols_in(law, deductible):
        return law._moved(-deductible)
    return _Excess(law, deductible)._simplest() if deductible != 0 else law


def shifted(law: Law, shift: sp.Expr) -> Law:
    law = distribution(law, "the law")
    if order_of(shift, ZERO) == -1 and not symbols_in(law, shift):
        atoms, pieces = Parts.of(law)
        least = min([*(a.law._sample.size(0) for a in atoms), *(p.start for p in pieces)])
        if order_of(least + shift, ZERO) == -1:
            raise ModelError(
                f"a shift of {brief(shift)} gives {brief(law)} mass below 0; "
                f"excess({brief(-shift)}) would make those claims 0"
            )
    elif order_of(shift, ZERO) == -1:
        raise ModelError(f"shift must not be negative in symbols, got {brief(shift)}")
    if isinstance(law, AtomicLaw) and not symbols_in(law, shift):
        return law._moved(shift)
    return _Shifted(law, shift)._simplest() if shift != 0 else law
