"""The user's own law, from an expression for its density or its tail; and the uniform law."""

from __future__ import annotations

from contextlib import suppress
from functools import cmp_to_key
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.laws.atomic import Deterministic, Empirical
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.densities import WrittenDensity, limit_of
from lundberg.derivations.laws.finite_mixture import mixed_sampler
from lundberg.derivations.laws.law import SIZE, Sampler
from lundberg.derivations.laws.parts import ONE, ZERO, Atoms, Parts, Piece, order_of, up_to_each
from lundberg.derivations.laws.recognition import as_law
from lundberg.derivations.parameters import ROUNDING_TOLERANCE, known_sign, real
from lundberg.derivations.symbols import matched_by_name, t, u, x, y, z
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import SWITCHES, smooth_parts, substituted
from lundberg.symbolic.numbers.decide import Regime, cancels
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.exponents import held, released


class Uniform(ComposedLaw):
    """Every size from `low` ≥ 0 to `high` is equally likely.

    See Klugman, Panjer and Willmot, *Loss Models*.

    >>> law = Uniform(1, 3)
    >>> law.mean, law.moment(2), law.tail()(1.5)
    (2, 13/3, 0.75)
    """

    low: sp.Expr
    high: sp.Expr

    def __init__(self, low: Any, high: Any) -> None:
        start, end = real(low, "low"), real(high, "high")
        if known_sign(start) == -1:
            raise ModelError(f"low = {brief(low)} puts mass below 0, where no claim can be")
        if known_sign(end - start) in (0, -1):
            raise ModelError(f"high must be above low, got {brief(low)} and {brief(high)}")
        self._hold(low=start, high=end)

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*[self.low] * (self.low != 0), self.high - self.low]

    @cached_property
    def _parts(self) -> Parts:
        width = self.high - self.low
        flat = WrittenDensity(1 / width, width, 1 - SIZE / width)
        return Parts(pieces=(Piece(ONE, flat, self.low, ZERO, width),))

    def _moment(self, order: int) -> sp.Expr:
        powers = (self.low**k * self.high ** (order - k) for k in range(order + 1))
        return sp.Add(*powers) / (order + 1)

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        falling = (self.high - size) / (self.high - self.low)
        return up_to_each(size, (ONE, self.low), (falling, self.high))

    @cached_property
    def _sampler(self) -> Sampler:
        low, high = float(self.low), float(self.high)
        return lambda generator, size: generator.uniform(low, high, size)

    def shifted(self, shift: Any) -> Uniform:
        distance = real(shift, "shift")
        return Uniform(self.low + distance, self.high + distance)

    def _times(self, factor: sp.Expr) -> Uniform:
        return Uniform(self.low * factor, self.high * factor)


class Custom(ComposedLaw):
    """The law with this `density`, or with this `tail` P(X > x), as an expression in `lb.x` ≥ 0.

    Either may be a `Piecewise`, and a tail may jump, which makes an atom. A rational transform is
    recognised, and so are our own families; models then give the law their closed forms. A density
    that is negative in places or does not integrate to 1, and a tail that does not fall from at
    most 1 to 0, raise `ModelError`. With symbols, that is tested once they have values. See
    Klugman, Panjer and Willmot, *Loss Models*.

    >>> import lundberg as lb
    >>> Custom(density=4 * lb.x * sp.exp(-2 * lb.x)).transform
    4/(z + 2)**2
    >>> round(float(Custom(tail=1 / (1 + lb.x**2)).mean), 9)  # π/2
    1.570796327
    """

    def __init__(self, density: Any = None, tail: Any = None) -> None:
        if (density is None) == (tail is None):
            raise ModelError("give exactly one of density and tail")
        name, value = ("tail", tail) if density is None else ("density", density)
        if callable(value) and not isinstance(value, sp.Expr) and not hasattr(value, "expr"):
            raise ModelError(f"{name} must be a SymPy expression in lb.x, got {brief(value)}")
        expr = matched_by_name(exact(value, name))
        if expr.has(u, z, t, y, sp.nan, sp.zoo, sp.I, AppliedUndef, sp.DiracDelta) or not (
            expr.has(x)
        ):
            raise ModelError(
                f"{name} must be a real and explicit expression in lb.x, got {brief(value)}"
            )
        # Not by `_hold`, which would hide the methods of the same names.
        self.__dict__.update(_arguments={name: expr}, _name=name, _expr=expr)
        _ = self._parts

    _name: str
    _expr: sp.Expr

    def _own_variables(self) -> set[sp.Symbol]:
        return {x}

    def _assumed_positive(self) -> list[sp.Expr]:
        return [*self._reading[1]]

    def _refusal(self, fault: str) -> ModelError:
        return ModelError(f"{self._name} = {brief(self._expr)} {fault}")

    @property
    def _parts(self) -> Parts:
        return self._reading[0]

    @cached_property
    def _reading(self) -> tuple[Parts, list[sp.Expr]]:
        """The parts, and what had to be assumed of the symbols to put them in order."""
        regime = Regime(self._symbols())
        with regime.active():
            stretches = smooth_parts(self._expr, x)
            try:
                parts = self._of_tail(stretches) if self._name == "tail" else None
                parts = parts or self._of_density(stretches)
            except PrecisionError as error:
                raise self._refusal(f"cannot be integrated: {error}") from None
        own = (a for piece in parts.pieces for a in piece.law._assumed_positive())
        return parts, [*(positive for positive, _ in regime.assumptions), *own]

    def _piece(self, start: sp.Expr, end: sp.Expr, density: sp.Expr, tail: Any = None) -> Piece:
        """Both functions are written from the start of the piece, in `SIZE`."""
        width = end - start
        if not self._symbols():
            self._require_no_negative(density, start, width)
        with suppress(ModelError, PrecisionError):
            if width == sp.oo and (found := as_law(released(density), SIZE, with_symbols=True)):
                return Piece(*found, start)
        return Piece(ONE, WrittenDensity(density, width, tail), start, ZERO, width)

    def _require_no_negative(self, density: sp.Expr, start: sp.Expr, width: sp.Expr) -> None:
        """At some thousand points, spread evenly in the logarithm and over the piece."""
        near = 2.0 ** np.arange(-40.01, 40 if width == sp.oo else 0, 1 / 32)
        points = near if width == sp.oo else float(width) * np.append(near, 1 - near)
        form = ExpressionForm(density, [SIZE])
        with np.errstate(all="ignore"):
            values, errors = (np.broadcast_to(a, points.shape) for a in form.estimate([points]))
        unknown = np.flatnonzero(~np.isfinite(errors) & (abs(np.log2(points)) < 12))[::8]
        for k in (*np.flatnonzero(values < -errors)[:1], *unknown):
            place = f"near x = {points[k] + float(start):.4g}"
            with precision(128):
                value = form.ball((exact(points[k], "x"),))
            if not value.imag.contains(0):
                raise self._refusal(f"is not real {place}")
            if value.real < 0:
                raise self._refusal(f"{'rises' if self._name == 'tail' else 'is negative'} {place}")

    def _of_density(self, stretches: list[tuple[sp.Expr, ...]]) -> Parts:
        pieces = (self._piece(a, b, _from(a, f)) for a, b, f in stretches if f != 0)
        parts = Parts(pieces=tuple(pieces))
        total = sp.Add(*(piece.moment(0) for piece in parts.pieces))
        if total == sp.oo:
            raise self._refusal("must integrate to 1 over x > 0, but its integral diverges")
        if total.free_symbols:
            is_closed = not total.has(sp.Integral, *SWITCHES)
            if is_closed and not cancels(total - 1) and sp.simplify(total) != 1:
                raise self._refusal(f"must integrate to 1 over x > 0, not to {brief(total)}")
            return parts
        with precision(200):
            gap = enclose(total).real - 1
        if not abs(gap) < float(ROUNDING_TOLERANCE):
            raise self._refusal(f"must integrate to 1 over x > 0, not to {float(gap + 1):.12g}")
        return parts if gap.contains(0) else parts.weighted(1 / total)

    def _of_tail(self, stretches: list[tuple[sp.Expr, ...]]) -> Parts:
        atoms, pieces, before = [], [], ONE
        for start, end, branch in stretches:
            tail = _from(start, branch)
            first, last = (_limit(tail, a) for a in (ZERO, end - start))
            if not (first.is_finite is not False and first.is_real is not False):
                raise self._refusal(f"has no finite value at x = {start}")
            if (jump := _unless_rounding(before - first)) != 0:
                if order_of(jump, ZERO) == -1:
                    raise self._refusal(f"rises at x = {start}" if start != 0 else "starts above 1")
                atoms.append(Atoms(jump, Deterministic(start) if start != 0 else Empirical([0])))
            if end == sp.oo and last != 0:
                raise self._refusal(f"must fall to 0 as x grows, but tends to {brief(last)}")
            if tail.has(SIZE):
                density = held(-released(tail).diff(SIZE), SIZE, 1000)
                pieces.append(self._piece(start, end, density, tail - last))
            before = last
        parts = Parts(tuple(atoms), tuple(pieces))
        total = sp.Add(*(a.weight for a in atoms), *(piece.mass for piece in pieces))
        return parts.weighted(1 / total) if total.is_Rational else parts

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        """At a jump the tail takes its lower value, however the user has written it."""
        atoms, pieces = self._parts
        ends = [*(a.largest for a in atoms), *(e for p in pieces for e in (p.start, p.end))]
        if self._name == "tail" and not self._expr.has(*SWITCHES):
            return substituted(held(self._expr, x, 1000), {x: size})
        branches = []
        cuts = sorted({ZERO, *ends, sp.oo}, key=cmp_to_key(lambda a, b: order_of(a, b) or 0))
        for start, end in pairwise(cuts):
            terms = [a.weight for a in atoms if cuts.index(a.largest) >= cuts.index(end)]
            for piece in (p for p in pieces if cuts.index(p.start) >= cuts.index(start)):
                own = piece.weight * piece.law._written(notation, size - start, is_tail=True)
                terms.append(own if piece.start == start else piece.mass)
            branches.append((sp.Add(*terms), end))
        return up_to_each(size, *branches)

    @cached_property
    def _sampler(self) -> Sampler:
        def moved(piece: Piece) -> Sampler:
            draw, start = piece.law._sampler, float(piece.start)
            return lambda generator, size: start + draw(generator, size)

        atoms, pieces = self._parts
        terms = [(float(a.weight), a.law._sampler) for a in atoms]
        return mixed_sampler([*terms, *((float(p.mass), moved(p)) for p in pieces)])

    def _times(self, factor: sp.Expr) -> Custom:
        stretched = self._expr.xreplace({x: x / factor})
        return Custom(**{self._name: stretched if self._name == "tail" else stretched / factor})


def _from(start: sp.Expr, branch: sp.Expr) -> sp.Expr:
    """A function of x, as one of the distance `SIZE` from `start`."""
    return substituted(held(branch, x, 1000), {x: start + SIZE})


def _limit(function: sp.Expr, size: sp.Expr) -> sp.Expr:
    """From inside the piece that starts at 0."""
    value = sp.nan if size == sp.oo else substituted(function, {SIZE: size})
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return limit_of(function, size)
    return value


def _unless_rounding(gap: sp.Expr) -> sp.Expr:
    """0 for a gap that constants typed as floats would leave."""
    if gap.free_symbols:
        return ZERO if cancels(gap) else gap
    with precision(128):
        return ZERO if abs(enclose(gap)) < 1e-15 else gap
