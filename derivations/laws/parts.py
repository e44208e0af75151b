"""A law taken apart: its atoms, and the pieces on which it has a smooth density.

A limit, a deductible, a shift or a mixture only cuts, moves and weighs these parts. So whatever is
known of a smooth law in closed form stays known of each law that is made from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw, Deterministic, Empirical
from lundberg.derivations.laws.law import SIZE, Law, named_if_costly
from lundberg.derivations.parameters import known_sign, symbols_in
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.quadrature.meshes import doubling, merged, resolved
from lundberg.numeric.quadrature.tabulated import subdivided
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import compare

ZERO, ONE = sp.S.Zero, sp.S.One
_CLAIM = sp.Dummy("x", positive=True)


def order_of(a: sp.Expr, b: sp.Expr) -> int | None:
    """The sign of a − b, or None if it depends on symbols. Those stand for sizes, so they are taken
    to be positive. Either may be ∞."""
    if a == b or sp.oo in (a, b):
        return 0 if a == b else 1 if a == sp.oo else -1
    gap = a - b
    return known_sign(gap.xreplace({s: sp.Dummy(positive=True) for s in gap.free_symbols}))


def lesser(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    side = order_of(a, b)
    return sp.Min(a, b) if side is None else a if side <= 0 else b


def greater(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    side = order_of(a, b)
    return sp.Max(a, b) if side is None else a if side >= 0 else b


def up_to_each(size: sp.Expr, *branches: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
    """The first of the (expression, end) whose end lies above `size`, and 0 beyond the last."""
    pairs = []
    for expr, end in (branch for branch in branches if branch[1] != 0):
        if end != sp.oo and sp.Tuple(size, end).free_symbols:
            pairs.append((expr, below(size, end)))
        elif end == sp.oo or compare(size, end) < 0:
            return cases([*pairs, (expr, sp.true)])
    return cases([*pairs, (ZERO, sp.true)])


@dataclass(frozen=True)
class Atoms:
    """With the chance `weight`, a claim is `place` at a draw `_CLAIM` of `law`. Numbers are worked
    into the law itself, so only symbols leave a `place` that is more than that draw."""

    weight: sp.Expr
    law: AtomicLaw
    place: sp.Expr = _CLAIM
    is_rounded: bool = False  # whether the chances are known only in float64

    def mean_of(self, expr: sp.Expr, size: sp.Symbol) -> sp.Expr:
        return self.weight * self.law._mean_of(expr.xreplace({size: self.place}), _CLAIM)

    def moment(self, order: int) -> sp.Expr:
        if self.place == _CLAIM:
            return self.weight * self.law._moment(order)
        return self.mean_of(SIZE**order, SIZE)

    @property
    def transform(self) -> sp.Expr:
        if self.place == _CLAIM:
            return self.weight * self.law.transform
        return self.mean_of(sp.exp(-z * SIZE), SIZE)

    @property
    def largest(self) -> sp.Expr:
        return self.place.xreplace({_CLAIM: self.law._largest})

    def limited(self, limit: sp.Expr) -> Atoms:
        if symbols_in(self.law, limit) or self.place != _CLAIM:
            return replace(self, place=sp.Min(self.place, limit))
        return replace(self, law=self.law._limited(limit))

    def moved(self, distance: sp.Expr) -> Atoms:
        """By a distance of either sign, but not below 0."""
        if symbols_in(self.law, distance) or self.place != _CLAIM:
            return replace(self, place=greater(self.place + distance, ZERO))
        return replace(self, law=self.law._moved(distance))


@dataclass(frozen=True)
class Piece:
    """`weight` times the density of the smooth `law` from `low` to `high`, moved by `shift`."""

    weight: sp.Expr
    law: Law
    shift: sp.Expr = ZERO
    low: sp.Expr = ZERO
    high: sp.Expr = sp.oo

    @property
    def start(self) -> sp.Expr:
        return self.low + self.shift

    @property
    def end(self) -> sp.Expr:
        return self.high + self.shift

    @property
    def is_whole(self) -> bool:
        return (self.low, self.high) == (0, self.law._largest)

    def density(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        """For a size between `start` and `end`."""
        return self.weight * self.law._written(notation, size - self.shift)

    def mean_of(self, expr: sp.Expr, size: sp.Symbol) -> sp.Expr:
        own = expr.xreplace({size: _CLAIM + self.shift}) * self.law._written(Notation(), _CLAIM)
        return self.weight * Quadrature(own, (_CLAIM, self.low, self.high))

    def moment(self, order: int) -> sp.Expr:
        def own(k: int) -> sp.Expr:
            if self.is_whole:
                return self.law._moment(k)
            if self.high == sp.oo and self.law._moment(k) == sp.oo:
                return sp.oo
            return self.law._moment_between(k, self.low, self.high)

        if (highest := own(order)) == sp.oo:
            return sp.oo
        lower = range(order if self.shift != 0 else 0)
        terms = (math.comb(order, k) * self.shift ** (order - k) * own(k) for k in lower)
        return sp.Add(*(self.weight * term for term in (highest, *terms)))

    @property
    def transform(self) -> sp.Expr:
        law = self.law
        own = law.transform if self.is_whole else law._transform_between(self.low, self.high)
        return self.weight * sp.exp(-z * self.shift) * own

    def nearest(self, size: sp.Expr) -> sp.Expr:
        """The size within the piece that is nearest to this one."""
        return lesser(greater(size, self.start), self.end)

    def cut_at(self, size: sp.Expr) -> tuple[Piece, Piece]:
        """What lies below a size, and what lies above it."""
        cut = lesser(greater(size - self.shift, self.low), self.high)
        return replace(self, high=cut), replace(self, low=cut)

    @property
    def mass(self) -> sp.Expr:
        def tail(size: sp.Expr) -> sp.Expr:
            if size == self.law._largest:
                return ZERO
            if size == 0:
                return self.law._moment(0)
            return substituted(self.law._written(Notation(), SIZE, is_tail=True), {SIZE: size})

        mass = tail(self.low) - tail(self.high)
        return self.weight * named_if_costly(mass, "p") if self.low != self.high else ZERO

    def restarted(self) -> Piece:
        """The same piece, from the start of a law of the same family if there is one."""
        if self.low == 0 or (rest := self.law._beyond(self.low)) is None:
            return self
        whole = sp.factor_terms(replace(self, high=self.law._largest).mass)
        return Piece(whole, rest, self.start, ZERO, self.high - self.low)

    @cached_property
    def floats(self) -> FloatPiece:
        numbers = map(float, (self.weight, self.shift, self.low, self.high))
        return FloatPiece(self.law, *numbers)


class FloatPiece:
    """A piece in float64. Its `cells` and its `log_density` are in the sizes of its own law."""

    def __init__(self, law: Law, weight: float, shift: float, low: float, high: float) -> None:
        self.law, self.weight, self.shift, self.low, self.high = law, weight, shift, low, high
        self._cut_off = float(law._tail_floats(np.array([high]))[0]) if high < math.inf else 0.0

    def tail(self, sizes: Array) -> Array:
        """The mass of the piece above each size of a claim."""
        own = np.asarray(sizes - self.shift)
        is_below, masses = own < self.high, np.zeros(own.shape)
        masses[is_below] = (
            self.law._tail_floats(np.maximum(own[is_below], self.low)) - self._cut_off
        )
        return np.asarray(self.weight * np.maximum(masses, 0))

    def log_density(self, sizes: Array) -> Array:
        return np.asarray(np.log(self.weight) + self.law._log_density(sizes))

    @cached_property
    def cells(self) -> Array:
        """On each of them the density is smooth. They reach far beyond where it underflows, since a
        tilt may bring that back."""
        length = min(self.law._length, self.high - self.low)
        top = min(self.high, self.low + 1e7 * length)
        edges = merged(np.array([self.low, top]), self.low + doubling(1e-60 * length, top, 4))
        with np.errstate(all="ignore"):
            tail, origin = self.law._tail_floats, np.array([self.low])
            return subdivided(resolved(tail, edges[edges <= top], origin, length))


class Parts(NamedTuple):
    atoms: tuple[Atoms, ...] = ()
    pieces: tuple[Piece, ...] = ()

    @staticmethod
    def of(law: Law) -> Parts:
        if hasattr(law, "_parts"):
            parts: Parts = law._parts
            return parts
        if isinstance(law, AtomicLaw):
            return Parts(atoms=(Atoms(ONE, law),))
        return Parts(pieces=(Piece(ONE, law, high=law._largest),))

    def weighted(self, weight: sp.Expr) -> Parts:
        return Parts(
            tuple(replace(a, weight=weight * a.weight) for a in self.atoms),
            tuple(replace(piece, weight=weight * piece.weight) for piece in self.pieces),
        )

    def limited(self, limit: sp.Expr) -> Parts:
        """The mass of the pieces above the limit becomes an atom there."""
        halves = [piece.cut_at(limit) for piece in self.pieces]
        atom = Atoms(sp.Add(*(above.mass for _, above in halves)), Deterministic(limit))
        atoms = [*(a.limited(limit) for a in self.atoms), atom]
        return _without_empty(atoms, [below for below, _ in halves])

    def excess(self, deductible: sp.Expr) -> Parts:
        """The mass of the pieces below the deductible becomes an atom at 0."""
        halves = [piece.cut_at(deductible) for piece in self.pieces]
        atom = Atoms(sp.Add(*(below.mass for below, _ in halves)), Empirical([0]))
        above = _without_empty([], [above for _, above in halves]).pieces
        moved = Parts(self.atoms, tuple(piece.restarted() for piece in above)).moved(-deductible)
        return _without_empty([atom, *moved.atoms], [*moved.pieces])

    def moved(self, distance: sp.Expr) -> Parts:
        return Parts(
            tuple(a.moved(distance) for a in self.atoms),
            tuple(replace(piece, shift=piece.shift + distance) for piece in self.pieces),
        )


def _without_empty(atoms: list[Atoms], pieces: list[Piece]) -> Parts:
    return Parts(
        tuple(a for a in atoms if a.weight != 0),
        tuple(piece for piece in pieces if piece.low != piece.high),
    )
