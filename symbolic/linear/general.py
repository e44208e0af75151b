"""The general solution of a system with rational transforms, and the equations for its constants.

On each layer an output is a sum of known functions times unknown constants. There are two choices
for the constants, and the rest of the work is the same for both:

- The *starting values*, such as m(0). On one layer they give the equations that a textbook prints.
- The *amplitudes* of the terms. If starting values were carried across wide layers, the
  fastest-growing term would swamp the answer. With its amplitude as the unknown, elimination fixes
  that term from the far end, where it is large, and nothing cancels.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial, reduce
from itertools import pairwise
from operator import add
from typing import Any, Literal, NamedTuple

import sympy as sp

from lundberg.symbolic.exppoly.arithmetic import Arithmetic, Coefficient
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.linear.convolutions import DOWN, UP, WeightedIntegral
from lundberg.symbolic.linear.elimination import Row
from lundberg.symbolic.linear.modes import LayerResidues
from lundberg.symbolic.linear.structure import Amplitude, Structure
from lundberg.symbolic.linear.system import FORCING, S, Value, summed
from lundberg.symbolic.numbers.decide import compare

Kind = Literal["start", "join", "end", "growth", "convergence", "condition", "constant"]


class Requirement(NamedTuple):
    """A linear equation for the constants, with its kind and what it is about."""

    kind: Kind
    subject: Any
    row: Row


class GeneralSolution:
    """The functions and the equations, with their coefficients in one arithmetic."""

    def __init__(self, structure: Structure, arithmetic: Arithmetic) -> None:
        self.structure, self.arithmetic = structure, arithmetic
        self._one = arithmetic.lift(sp.S.One)
        self._residues = cache(lambda spectrum: LayerResidues(spectrum, arithmetic))
        self.functions = cache(self._functions)

    def _functions(
        self, k: int, output: int, order: int, only: sp.Expr | None = None
    ) -> dict[Any, ExpPoly]:
        """On layer k, from its start: what each constant adds to a derivative of an output. A
        condition at ∞ needs `only` the terms at one rate, which is far cheaper in expressions."""
        if order:
            lower = self.functions(k, output, order - 1, only)
            return {c: f.derivative() for c, f in lower.items()}
        structure, spectrum = self.structure, self.structure.spectra[k]
        residues, layer = self._residues(spectrum), spectrum.layer
        inverse = partial(residues.inverse, only=only)
        if structure.by_starting_values:
            free = {v: inverse(layer.numerator(output, v)) for v in structure.own_constants}
        else:
            free = {
                Amplitude(k, n): residues.of_mode(root, mode, output)
                for n, (root, mode) in enumerate(spectrum.modes)
                if only in (None, root)
            }
        forced = (
            {constant: inverse(numerator, source, structure.by_starting_values)}
            for i, sources in enumerate(structure.sources[k])
            for numerator in [layer.numerator(output, i)] * bool(sources)
            for constant, source in sources.items()
        )
        return {c: f for c, f in summed([free, *forced]).items() if f.terms}

    def _at(self, k: int, output: int, order: int, offset: sp.Expr) -> Row:
        structure = self.structure
        if structure.by_starting_values and offset == 0 and order < structure.orders(0)[output]:
            return {Value(output, order, sp.S.Zero): self._one}
        functions = self.functions(k, output, order).items()
        if offset == 0:
            return {
                c: reduce(add, (row[0] for row in f.terms.values()))
                for c, f in functions
                if f.terms
            }
        return {c: f.at(offset) for c, f in functions}

    def term(self, output: int, order: int, rate: sp.Expr, power: int) -> Row:
        """The coefficient of one term on the last layer."""
        functions = self.functions(len(self.structure.spectra) - 1, output, order, rate)
        present = {c: f for c, f in functions.items() if power < f.orders.get(rate, 0)}
        row = {c: f.coefficient(rate, power) for c, f in present.items()}
        return {c: a for c, a in row.items() if not self.arithmetic.vanishes(a)}

    def measured(self, quantity: Value | WeightedIntegral | None) -> Row:
        """A value, a limit or a weighted integral of the solution, in terms of the constants."""
        if quantity is FORCING:
            return {FORCING: self._one}
        if isinstance(quantity, WeightedIntegral):
            return summed(self._integrals(quantity))
        if quantity.point == sp.oo:
            return self.term(quantity.unknown, quantity.order, sp.S.Zero, 0)
        k = self.structure.layer_at(quantity.point)
        return self._at(k, *quantity[:2], quantity.point - self.structure.starts[k])

    def _integrals(self, moment: WeightedIntegral) -> Iterator[Row]:
        structure, weight = self.structure, read_exppoly(moment.weight, S)
        side = 1 if moment.upper == sp.oo else compare(moment.upper, moment.lower)
        lower, upper = (moment.lower, moment.upper)[:: side or 1]
        first, last = structure.layer_at(lower), structure.layer_at(upper)
        for k in range(first, last + 1):
            start = structure.starts[k]
            a = lower - start if k == first else sp.S.Zero
            b = (upper if k == last else structure.starts[k + 1]) - start
            is_open, row = upper == sp.oo and k == last, {}
            for constant, f in self.functions(k, *moment[:2]).items():
                kept = f.truncated(structure.kept_by(moment, f)) if is_open else f
                primitive = (kept * weight.shifted(start).held_in(self.arithmetic)).antiderivative()
                row[constant] = side * ((0 if is_open else primitive.at(b)) - primitive.at(a))
            yield row

    def requirements(self) -> list[Requirement]:
        """Every equation for the constants, in an order that does not depend on the arithmetic."""
        structure, lift = self.structure, self.arithmetic.lift
        found = [*self._at_the_ends(), *self._at_the_breaks()]
        found += [Requirement(kind, term, self.term(*term)) for kind, term in structure.excluded]
        for k, form in enumerate(structure.conditions):
            parts = (_scaled(self.measured(quantity), lift(a)) for quantity, a in form.items())
            found.append(Requirement("condition", k, summed(parts)))
        for constant in structure.shared_constants:
            row = summed([{constant: -self._one}, self.measured(constant)])
            found.append(Requirement("constant", constant, row))
        return found

    def _at_the_ends(self) -> Iterator[Requirement]:
        """No jump down has a place to land at 0, nor has a jump up at the end of a finite range."""
        structure = self.structure
        for output, memory in enumerate(structure.memories, structure.size):
            for order in range(memory.denominator.degree()):
                if memory.direction == DOWN and not structure.by_starting_values:
                    value = Value(output, order, sp.S.Zero)
                    yield Requirement("start", value, self.measured(value))
                elif memory.direction == UP and structure.system.upto != sp.oo:
                    value = Value(output, order, structure.system.upto)
                    yield Requirement("end", value, self.measured(value))

    def _at_the_breaks(self) -> Iterator[Requirement]:
        for k, (start, end) in enumerate(pairwise(self.structure.starts)):
            for output, count in enumerate(self.structure.continuous_orders(k)):
                for order in range(count):
                    above = _scaled(self._at(k + 1, output, order, sp.S.Zero), -self._one)
                    row = summed([self._at(k, output, order, end - start), above])
                    yield Requirement("join", Value(output, order, end), row)

    def piece(self, k: int, output: int, values: dict[Any, Coefficient]) -> ExpPoly:
        """An output on layer k for these constants, without the terms that they cancel."""
        total = ExpPoly(arithmetic=self.arithmetic)
        for constant, f in self.functions(k, output, 0).items():
            total += f if constant is FORCING else f.scaled(values.get(constant, 0))
        if k + 1 < len(self.structure.spectra):
            return total
        return total.truncated(total.orders | self.structure.surviving_orders(output))


def _scaled(row: Row, factor: Coefficient) -> Row:
    return {constant: factor * a for constant, a in row.items()}
