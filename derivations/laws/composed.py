"""What the laws share that are made of parts: atoms and pieces of densities, in any mixture."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import reduce

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equality, check_equalities, integral_by_branch
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.laws.atomic import Empirical
from lundberg.derivations.laws.law import DENSITY, SIZE, Law
from lundberg.derivations.laws.parts import ZERO, Parts, greater, lesser, up_to_each
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.laws.sample_functions import SAMPLE_LEGEND
from lundberg.derivations.laws.samples import pooled
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.evaluation.step_functions import Steps
from lundberg.numeric.quadrature.meshes import doubling, merged, resolved
from lundberg.numeric.quadrature.tabulated import integral_across, nodes_on
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import ascending, by_value
from lundberg.symbolic.numbers.tidy import is_larger_than

_MOST_CHECKED_BREAKS = 4


class ComposedLaw(Law):
    """A subclass supplies its `_parts`, from which every value comes. It also writes its tail and
    draws from itself by its own definition, and so those can catch a slip in the parts."""

    @property
    @abstractmethod
    def _parts(self) -> Parts: ...

    @abstractmethod
    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr: ...

    def _simplest(self) -> Law:
        atoms, pieces = self._parts
        if not pieces and not self._symbols() and all(a.weight.is_Rational for a in atoms):
            return Empirical._of(pooled([(a.weight, a.law._sample) for a in atoms]), weighted=True)
        if not atoms and len(pieces) == 1:
            (piece,) = pieces
            if piece.is_whole and (piece.weight, piece.shift) == (1, 0) and piece.law._stands_alone:
                return piece.law._simplest()
        return self

    def _without_zeros(self) -> tuple[sp.Expr, Law] | None:
        atoms, pieces = self._parts
        if len(pieces) != 1 or not atoms or any(a.largest != 0 for a in atoms):
            return None
        (piece,) = pieces
        is_rational = isinstance(piece.law, RationalLaw) and piece.is_whole and piece.shift == 0
        return (piece.weight, piece.law) if is_rational else None

    def _as_rational(self) -> Law | None:
        return law if isinstance(law := self._simplest(), RationalLaw) else None

    @cached_property
    def transform(self) -> sp.Expr:
        return sp.Add(*(part.transform for kind in self._parts for part in kind))

    def _moment(self, order: int) -> sp.Expr:
        if not order:
            return sp.S.One
        terms = [part.moment(order) for kind in self._parts for part in kind]
        if (total := sp.oo if sp.oo in terms else sp.Add(*terms)).is_Atom:
            return total
        if is_larger_than(total, 150):
            return total
        is_fraction = total.free_symbols and total.is_rational_function()
        return min(total, (sp.factor if is_fraction else sp.expand_mul)(total), key=sp.count_ops)

    def _mean_of(self, expr: sp.Expr, size: sp.Symbol) -> sp.Expr:
        return sp.Add(*(part.mean_of(expr, size) for kind in self._parts for part in kind))

    def _mean_excess(self, size: sp.Symbol) -> sp.Expr:
        """E[(X − size)⁺]. Beyond the last kink only the endless pieces count."""
        (atoms, pieces), level = self._parts, sp.Dummy(positive=True)
        last = reduce(greater, [ZERO, *(a.largest for a in atoms), *self._breaks])
        endless = (replace(p, low=level - p.shift) for p in pieces if p.high == sp.oo)
        far = Parts(pieces=tuple(piece.restarted() for piece in endless)).moved(-level)
        near, far_out = (
            sp.Add(*(part.moment(1) for kind in parts for part in kind)).xreplace({level: size})
            for parts in (self._parts.excess(level), far)
        )
        middle = [(near, size <= last)] * (last != 0)
        return cases([(self.mean, size <= 0), *middle, (far_out, sp.true)])

    @property
    def _endless(self) -> list[Law]:
        """The laws of the pieces that have no end."""
        return [piece.law for piece in self._parts.pieces if piece.high == sp.oo]

    @property
    def _exponential_bound(self) -> sp.Expr:
        bounds = [law._exponential_bound for law in self._endless]
        return ZERO if 0 in bounds else min(bounds, key=by_value, default=sp.oo)

    @property
    def _moment_bound(self) -> sp.Expr:
        return reduce(lesser, (law._moment_bound for law in self._endless), sp.oo)

    @cached_property
    def _largest(self) -> sp.Expr:
        atoms, pieces = self._parts
        return reduce(greater, [*(a.largest for a in atoms), *(piece.end for piece in pieces)])

    @property
    def _is_rounded(self) -> bool:
        atoms, pieces = self._parts
        return any(a.is_rounded for a in atoms) or any(piece.law._is_rounded for piece in pieces)

    @property
    def _is_smooth(self) -> bool:
        atoms, pieces = self._parts
        is_endless = all((piece.start, piece.end) == (0, sp.oo) for piece in pieces)
        return (
            bool(pieces)
            and is_endless
            and not self._is_rounded
            and all(a.largest == 0 for a in atoms)
        )

    @cached_property
    def _length(self) -> float:
        """The mean, unless a few huge claims make it. Claims of 0 do not count."""
        positive = self._tail_floats(np.zeros(1))
        if not positive[0]:
            return 1.0
        median, rare = self._size_with_tail(positive * np.array([0.5, 1e-3]))
        mean = float(self.mean) / positive[0]
        return float(min(mean, rare) if mean < np.inf else median)

    @property
    def _size(self) -> sp.Expr:
        if self.mean != sp.oo:
            return self.mean
        return max((law._size for law in self._endless), key=by_value)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        samples = [(float(a.weight), a.law._sample) for a in self._parts.atoms]
        sizes = np.concatenate([[], *(sample.sizes for _, sample in samples)])
        chances = np.concatenate([[], *(weight * sample.chances for weight, sample in samples)])
        distinct, places = np.unique(sizes, return_inverse=True)
        return distinct, np.bincount(places, chances, len(distinct))

    @cached_property
    def _steps(self) -> Steps:
        """The tail of the atoms."""
        sizes, chances = self._atoms
        return Steps(np.append(0, sizes), np.append(0, chances))

    @cached_property
    def _breaks(self) -> list[sp.Expr]:
        """The positive sizes at which a piece starts or ends."""
        ends = (end for piece in self._parts.pieces for end in (piece.start, piece.end))
        return ascending(end for end in ends if end not in (0, sp.oo))

    @cached_property
    def _kinks(self) -> Array:
        return merged(np.append(0, self._atoms[0]), np.array([*map(float, self._breaks)]))[1:]

    def _continuous_tail(self, sizes: Array) -> Array:
        pieces = (piece.floats.tail(sizes) for piece in self._parts.pieces)
        return sum(pieces, np.zeros(np.shape(sizes)))

    def _tail_floats(self, sizes: Array) -> Array:
        return np.asarray(self._continuous_tail(sizes) + self._steps(sizes))

    def _continuous_mesh(self, end: float) -> Array:
        """From 0 to `end`. The continuous part of the tail is a polynomial on each piece."""
        starts = np.array([0, *map(float, self._breaks)])
        length, (last,) = self._length, self._size_with_tail(np.array([1e-307]))
        seeds = [starts]
        for piece in (piece.floats for piece in self._parts.pieces):
            start, own = piece.low + piece.shift, piece.law._length
            seeds.append(start + doubling(own, max(min(end, last) - start, own), 4))
        edges = merged(np.array([0, end]), *(seed[seed < end] for seed in seeds))

        def tail(rows: Array) -> Array:
            """The atoms beyond each piece set the size against which its errors count."""
            return np.asarray(self._continuous_tail(rows) + self._steps(rows.max(axis=1))[:, None])

        return resolved(tail, edges, starts, length)

    def _rule_up_to(self, end: float) -> tuple[Array, Array]:
        """Sizes and chances that give the mean of a function over the claims up to `end`."""
        sizes, chances = self._atoms
        rules = [(sizes[sizes <= end], chances[sizes <= end])]
        for piece in (piece.floats for piece in self._parts.pieces):
            if (top := min(end - piece.shift, piece.high)) > piece.low:
                even = np.linspace(piece.low, top, 2049)
                nodes, weights = nodes_on(np.union1d(piece.cells[piece.cells < top], even))
                rules.append((nodes + piece.shift, weights * np.exp(piece.log_density(nodes))))
        nodes, weights = map(np.concatenate, zip(*rules, strict=True))
        return nodes, weights

    def _tail_mesh(self, end: float) -> Array:
        """The same for the whole tail."""
        sizes = self._atoms[0]
        return merged(np.append(sizes[sizes < end], [0, end]), self._continuous_mesh(end))

    def _damped_tail(self, start: float, rate: float) -> float:
        """∫ e^(−rate·(x − start))·P(X > x) dx from `start` to ∞."""
        last = max([start, *map(float, self._breaks)])
        mesh = self._continuous_mesh(last) if last > start else np.array([start])
        smooth = integral_across(self._continuous_tail, mesh, start, rate, self._length)
        return smooth + self._steps.damped(start, rate)

    def density(self) -> Formula:
        if self._parts.atoms:
            raise NoSolutionError(
                f"{brief(self)} has atoms, and so no density; its tail() gives the whole law"
            )
        return super().density()

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        if is_tail:
            return self._written_tail(notation, size)
        if self._parts.atoms:
            self.density()
        return sp.Add(
            *(
                up_to_each(size, (ZERO, piece.start), (piece.density(notation, size), piece.end))
                for piece in self._parts.pieces
            )
        )

    def _solution(self, is_tail: bool) -> Solution:
        expr = self._written(Notation(), x, is_tail)

        def cell(key: tuple[int, ...]) -> Form:
            if key[0]:
                return ExpressionForm(sp.Integer(is_tail and key[0] < 0))
            return ExpressionForm(self._with_starts(expr, is_tail), [x])

        def steps() -> list[Step]:
            if is_tail:
                return [self._tail_step(expr, "Add up the mass that lies above x.")]
            return [given("The definition of the law.", DENSITY(x), expr)]

        return Solution(
            expr=lambda: expr,
            form=lambda: CellForm([[ZERO]], cell),
            steps=steps,
            defining=lambda candidate, fixed: self._relations(candidate, is_tail),
            transform=lambda: self._tail_transform if is_tail else self.transform,
            checks_transform=False,
            scales=lambda: Scales(self._breaks, self._length, self._length),
            is_costly=True,
            costly_digits=lambda: self._checked_digits,
            meanings=lambda: {"special": SAMPLE_LEGEND} if self._parts.atoms else {},
        )

    def _with_starts(self, expr: sp.Expr, is_tail: bool) -> sp.Expr:
        """With the value at the start of each piece written out. The expression of a law may have
        none at its own 0, as a lognormal tail has not."""
        atoms, pieces = self._parts
        branches = []
        for start in dict.fromkeys(piece.start for piece in pieces if piece.low == 0):
            if is_tail:
                terms = [a.weight * a.law._written(Notation(), start, True) for a in atoms]
                terms += [piece.cut_at(start)[1].mass for piece in pieces]
            else:
                terms = [
                    piece.weight * piece.law._density_at_zero
                    if (piece.start, piece.low) == (start, 0)
                    else piece.density(Notation(), start)
                    for piece in pieces
                    if piece.start <= start < piece.end
                ]
            branches.append((sp.Add(*terms), sp.Eq(x, start, evaluate=False)))
        return cases([*branches, (expr, sp.true)])

    @property
    def _checked_digits(self) -> int:
        return 11 if self._is_rounded else 30

    def _check_tail(self, tail: sp.Expr) -> Verdict:
        """Against the parts: by counting the atoms, and by quadrature of the densities."""
        breaks = self._breaks[:: len(self._breaks) // _MOST_CHECKED_BREAKS + 1]
        beside = (a * sp.Rational(k, 1009) for a in breaks for k in (1000, 1013))
        points = [*beside, *(round_number(k * self._length) for k in (0.013, 0.7, 3.1))]
        equalities = (Equality({x: a}, value_at(tail, {x: a}), self._mass_above(a)) for a in points)
        return check_equalities(equalities, digits=self._checked_digits)

    def _mass_above(self, size: sp.Expr) -> sp.Expr:
        atoms, pieces = self._parts
        counted = (a.weight * a.law._written(Notation(), size, is_tail=True) for a in atoms)
        above = (piece.cut_at(size)[1] for piece in pieces)
        return sp.Add(*counted, *(p.mean_of(sp.S.One, SIZE) for p in above if p.low != p.high))

    def _check_transform(self, density: sp.Expr, points: list[sp.Expr]) -> Verdict:
        equalities = (
            Equality(
                {z: a} if a else {},
                integral_by_branch(density, sp.exp(-a * x), x, ZERO, sp.oo),
                value_at(self.transform, {z: a}) if a else sp.S.One,
            )
            for a in points
        )
        return check_equalities(equalities, digits=self._checked_digits)
