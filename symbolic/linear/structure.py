"""All that is decided exactly about a system with rational transforms, before a constant is found:
its layers and their roots, what is continuous at a break, and which terms must vanish at ∞."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.leading import real_part
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.convolutions import UP, WeightedIntegral, as_convolutions, as_exppoly
from lundberg.symbolic.linear.growth import reaches, side_at_a_sample
from lundberg.symbolic.linear.modes import Spectrum
from lundberg.symbolic.linear.system import FORCING, LinearSystem, S, Value, continuous_orders
from lundberg.symbolic.linear.transformed import TransformedLayer, memories_of
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.decide import active_regime, by_value, sign
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import real_and_imaginary
from lundberg.symbolic.numbers.unevaluated import RealPart, unnamed

MAX_SYMBOLIC_LAYERS = 12
_MOST_STARTING_VALUES = 12


class Amplitude(NamedTuple):
    """The size of one of the modes of a layer."""

    layer: int
    mode: int


class FarTerm(NamedTuple):
    """uᵏ·e^(rate·u) in a derivative of an output, on the last layer."""

    output: int
    order: int
    rate: sp.Expr
    power: int


class Structure:
    """`guess` is the sign that `growth.reaches` tries first where symbols leave one open."""

    def __init__(self, system: LinearSystem, guess: int = 1) -> None:
        self.system, self.size, self._guess = system, len(system.unknowns), guess
        is_limited = system.has_size_limits
        if is_limited and system.free_symbols and len(system.layers) > MAX_SYMBOLIC_LAYERS:
            raise ModelError(
                f"the equations have {len(system.layers)} layers; with symbols the limit is "
                f"{MAX_SYMBOLIC_LAYERS}"
            )
        self.starts = [layer.start for layer in system.layers]
        equations = [[as_convolutions(f, system) for f in a.equations] for a in system.layers]
        self.conditions = [
            {key: integrated(a) for key, a in as_convolutions(form, system).sources.items()}
            for form in system.conditions
        ]
        self.memories = memories_of(equations)
        sources = [
            [{c: as_exppoly(f, system.variable, "term") for c, f in e.sources.items()} for e in own]
            for own in equations
        ]
        layers = (
            TransformedLayer(own, self.memories, start, self.size, is_limited)
            for own, start in zip(equations, self.starts, strict=True)
        )
        labels = [str(k + 1) if len(self.starts) > 1 else "" for k in range(len(self.starts))]
        self.spectra = [*map(Spectrum, layers, labels)]
        self.sources = [
            [{c: _from(start, f, spectrum) for c, f in own.items() if f.terms} for own in layer]
            for layer, start, spectrum in zip(sources, self.starts, self.spectra, strict=True)
        ]
        self._weights = {
            q: as_exppoly(q.weight, S, "weight")
            for q in self._quantities
            if isinstance(q, WeightedIntegral)
        }

    def orders(self, k: int) -> list[int]:
        return self.spectra[k].layer.orders

    def continuous_orders(self, k: int) -> list[int]:
        """How many derivatives of each output, from the 0th, are continuous above layer k."""
        below, above = ([e.local for e in s.layer.equations] for s in self.spectra[k : k + 2])
        own = [continuous_orders(below, above, j) for j in range(self.size)]
        return own + self.orders(k)[self.size :]

    def layer_at(self, point: sp.Expr) -> int:
        if point == sp.oo or point == self.system.upto:
            return len(self.starts) - 1
        return bisect_right(self.starts, by_value(point), key=by_value) - 1

    @cached_property
    def _source_constants(self) -> list[Any]:
        found = (c for layer in self.sources for own in layer for c in own if c is not FORCING)
        return list(dict.fromkeys(found))

    @cached_property
    def _quantities(self) -> list[Any]:
        """The values and integrals of the solution that the equations or conditions mention."""
        found = (q for form in self.conditions for q in form if q is not FORCING)
        return list(dict.fromkeys([*found, *self._source_constants]))

    @cached_property
    def by_starting_values(self) -> bool:
        """Whether the constants are the starting values. They must be free to take any values, and
        with numbers nothing may be measured across a width, where growing terms would cancel."""
        layer = self.spectra[0].layer
        if len(self.spectra) > 1 or layer.characteristic.degree() < sum(layer.orders):
            return False
        is_long = bool(self.system.free_symbols) or sum(layer.orders) > _MOST_STARTING_VALUES
        if is_long and len({memory.direction for memory in self.memories}) > 1:
            return False  # they would bring in the roots on the right, which amplitudes leave out
        is_small = sum(layer.orders[: self.size]) == 1 and bool(self.system.free_symbols)
        return is_small or self.looks_only_at_the_ends

    @cached_property
    def looks_only_at_the_ends(self) -> bool:
        """Whether all that is asked of the solution concerns 0, ∞ or the whole half-line."""
        places = {p for q in self._quantities for p in q[2:4]}
        places |= {self.system.upto for memory in self.memories if memory.direction == UP}
        return places <= {sp.S.Zero, sp.oo}

    @cached_property
    def rates(self) -> list[sp.Expr]:
        """Every root, and every rate of a source or of a kernel of jumps down."""
        roots = (root for spectrum in self.spectra for root in spectrum.roots)
        forced = (
            r for layer in self.sources for own in layer for f in own.values() for r in f.terms
        )
        poles = (r for m in self.memories if m.direction != UP for r in m.poles)
        return list(dict.fromkeys([*roots, *forced, *poles]))

    @cached_property
    def own_constants(self) -> list[Any]:
        """Those of the layers, from the first on."""
        if not self.by_starting_values:
            counts = enumerate(len(spectrum.modes) for spectrum in self.spectra)
            return [Amplitude(k, n) for k, count in counts for n in range(count)]
        down = {k for k, m in enumerate(self.memories, self.size) if m.direction != UP}
        return [v for v in self.spectra[0].layer.starting_values if v.unknown not in down]

    @cached_property
    def shared_constants(self) -> list[Any]:
        """The values and integrals of the solution that stand in the equations themselves."""
        return [c for c in self._source_constants if c not in self.own_constants]

    @cached_property
    def _last_terms(self) -> dict[sp.Expr, int]:
        """The most powers that an output can have at each rate on the last layer."""
        roots = self.spectra[-1].roots
        orders: dict[sp.Expr, int] = {}
        for source in (source for own in self.sources[-1] for source in own.values()):
            for rate, order in source.orders.items():
                orders[rate] = max(orders.get(rate, 0), order)
        counts = {root: factor.multiplicity for root, factor in roots.items()}
        return {rate: orders.get(rate, 0) + counts.get(rate, 0) for rate in {**counts, **orders}}

    def _is_single(self, rate: sp.Expr) -> bool:
        """Whether one number sizes the term at this rate in all outputs."""
        return self._last_terms[rate] == 1 and rate in self.spectra[-1].roots

    def _bounds(self) -> Iterator[tuple[Any, int, int, sp.Expr]]:
        """(kind, output, order, line): that function may have no term on or right of the line."""
        for q in self._quantities:
            if isinstance(q, Value) and q.point == sp.oo:
                yield "growth", q.unknown, q.order, sp.S.Zero
        for q, weight in self._weights.items():
            if q.upper == sp.oo:
                yield "convergence", q.unknown, q.order, _slowest(weight.terms)
        for output, memory in enumerate(self.memories, self.size):
            if memory.direction == UP and self.system.upto == sp.oo:
                yield "convergence", output, 0, _slowest(memory.poles)

    @cached_property
    def _exclusions(self) -> tuple[list[tuple[Any, FarTerm]], dict[Any, int]]:
        terms, surviving, decaying = [], {}, set()
        for kind, output, order, line in self._bounds():
            for rate, count in self._last_terms.items():
                is_single = self._is_single(rate)
                if rate in surviving or (
                    rate in decaying and active_regime().known_sign(line) == 1
                ):
                    continue
                if is_single and not self._has_term(output, rate):
                    continue
                if not self._reaches(rate, line):
                    decaying |= {rate} if line == 0 else set()
                    continue
                first = int(kind == "growth" and rate == 0)  # a constant has a limit
                terms += [(kind, FarTerm(output, order, rate, k)) for k in range(first, count)]
                kept = order + first if rate == 0 else 0
                if is_single and not kept:
                    surviving[rate] = 0
                surviving[output, rate] = min(surviving.get((output, rate), kept), kept)
        return list(dict.fromkeys(terms)), surviving

    def _reaches(self, rate: sp.Expr, line: sp.Expr) -> bool:
        if line == 0 and self.system.roots_keep_their_sides and rate in self.spectra[-1].roots:
            return side_at_a_sample(rate) >= 0
        return reaches(self.spectra[-1], rate, line, self._guess)

    def _has_term(self, output: int, root: sp.Expr) -> bool:
        layer, factor = self.spectra[-1].layer, self.spectra[-1].roots[root].polynomial
        return any(
            not layer.numerator(output, v).rem(factor).is_zero for v in layer.starting_values
        )

    @property
    def excluded(self) -> list[tuple[Any, FarTerm]]:
        """The terms that a limit at ∞, or an integral out to ∞, needs to vanish."""
        return self._exclusions[0]

    def surviving_orders(self, output: int) -> dict[sp.Expr, int]:
        """For each rate with an excluded term, how many powers the output can still have."""
        surviving = self._exclusions[1]
        found = {r: surviving.get(r, surviving.get((output, r))) for r in self._last_terms}
        return {rate: count for rate, count in found.items() if count is not None}

    def kept_by(self, moment: WeightedIntegral, function: ExpPoly) -> dict[sp.Expr, int]:
        """The terms of a function on the last layer for which an integral to ∞ converges."""
        line = _slowest(self._weights[moment].terms)
        return {
            rate: count for rate, count in function.orders.items() if not self._reaches(rate, line)
        }

    def limit_of(self, unknown: int) -> sp.Expr | None:
        """The limit at ∞, if a condition states it outright."""
        key = Value(unknown, 0, sp.oo)
        for form in self.conditions:
            if form.keys() - {FORCING} == {key}:
                return -form.get(FORCING, sp.S.Zero) / form[key]
        return None


def _slowest(rates: Any) -> sp.Expr:
    """The least rate of decay, which is positive wherever the symbols allow that."""
    decays = [-real_part(rate) for rate in rates]
    for decay in decays:
        sign(decay)
    return min(decays, key=by_value)


def _from(start: sp.Expr, source: ExpPoly, spectrum: Spectrum) -> ExpPoly:
    """A source measured from the start of its layer, with a rate that is a root spelt as one."""
    terms = {}
    for rate, row in source.terms.items():
        if (plain := _as_root(rate)) in terms:
            raise ModelError(f"the rate {brief(rate)} is written in two ways in one equation")
        terms[plain] = row
    return ExpPoly(terms).aligned(spectrum.roots).shifted(start)


def _as_root(rate: sp.Expr) -> sp.Expr:
    """A rate from another formula, such as −R₂ + iω₁, as the root that those names stand for."""
    rate = rate.xreplace({r: r.func(r.args[1] + 1, *r.args[1:]) for r in rate.atoms(RootFunction)})
    rate = rate.xreplace({name: unnamed(name) for name in rate.atoms(Constant)})
    for upper in (part.args[0] for part in rate.atoms(RealPart)):
        if isinstance(upper, Member):
            for root in (upper, Member(upper.family, (upper.index[0] + 1,))):
                real, imaginary = real_and_imaginary(root)
                if rate == real + sp.I * imaginary:
                    return root
    return rate
