"""A law of `scipy.stats` that is known only by the values of its density in float64.

Each number that rests on it carries that error in its ball, and so says how many digits it has.
"""

from __future__ import annotations

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.atomic import Empirical
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.densities import MASS_TOLERANCE, TabulatedDensity
from lundberg.derivations.laws.law import Sampler
from lundberg.derivations.laws.parts import ONE, ZERO, Atoms, Parts, Piece, up_to_each
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.meshes import doubling
from lundberg.numeric.quadrature.tabulated import (
    LOG_OF_FAINT,
    TabulatedTail,
    cells_for,
    mode_in_logarithms,
    nodes_on,
)
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, BallFunction, Compiler, compile_node, unknown
from lundberg.symbolic.numbers.constants import Constant, Family, Member
from lundberg.symbolic.numbers.estimates import ROUNDED_DATA, estimated
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.special import Special

_ERROR = 2e-15  # of a value of a density, relative, while its logarithm is small


class Frozen(Family):
    """A law of SciPy with loc = 0 and scale = 1, which lies from `start` to `start + width`. It is
    compared by its `key`. As a member of an expression it only marks its place."""

    def __init__(self, law: Any, label: str, key: str, start: sp.Expr, width: sp.Expr) -> None:
        super().__init__(law, label, key, start, width)
        self.law, self.label, self.start, self.width = law, label, float(start), width
        self.__dict__["key"] = key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return self.label

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(0)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return self.label


class ScipyLaw(ComposedLaw):
    """A frozen law, measured from where it starts, times `scale`."""

    frozen: Frozen
    scale: sp.Expr

    def __init__(self, frozen: Frozen, scale: sp.Expr) -> None:
        self._hold(frozen=frozen, scale=scale)

    def __repr__(self) -> str:
        moved = f".shifted({-self.frozen.start:g})" * bool(self.frozen.start)
        return f"{self.frozen!r}{moved}" + f".scaled({self.scale})" * (self.scale != 1)

    @cached_property
    def _parts(self) -> Parts:
        density = _ScipyDensity(self.frozen, self.scale)
        return Parts(pieces=(Piece(ONE, density, high=density._largest),))

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        (piece,) = self._parts.pieces
        return up_to_each(size, (piece.law._written(notation, size, is_tail=True), piece.end))

    @cached_property
    def _sampler(self) -> Sampler:
        return self._parts.pieces[0].law._sampler

    def _times(self, factor: sp.Expr) -> ScipyLaw:
        return ScipyLaw(self.frozen, self.scale * factor)


class ScipySample(ComposedLaw):
    """A discrete law called `label`, as far as its chances are above 0 in float64."""

    label: str
    law: Empirical

    def __init__(self, label: str, law: Empirical) -> None:
        self._hold(label=label, law=law)

    def __repr__(self) -> str:
        return self.label

    @cached_property
    def _parts(self) -> Parts:
        return Parts((Atoms(self._about_one, self.law, is_rounded=True),))

    @property
    def _about_one(self) -> sp.Expr:
        """A factor that gives each value the error of the chances."""
        return Constant("p", Member(_Rounded(1.0), ()))

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        return self._about_one * self.law._written(notation, size, is_tail=True)

    @property
    def _sampler(self) -> Sampler:
        return self.law._sampler

    def _times(self, factor: sp.Expr) -> ScipySample:
        if factor.free_symbols:
            raise ModelError(f"{self.label} can be scaled only by a number, got {factor}")
        return ScipySample(f"{self.label}.scaled({factor})", self.law._times(factor))  # type: ignore[arg-type]


class _ScipyDensity(TabulatedDensity):
    """Only the density is taken from SciPy. Many of its tails are 1 − cdf, with no digits far out,
    and many of its moments come from a quadrature to 8 digits."""

    frozen: Frozen
    scale: sp.Expr
    _is_rounded = True

    def __init__(self, frozen: Frozen, scale: sp.Expr) -> None:
        self._hold(frozen=frozen, scale=scale)

    @property
    def _standard(self) -> _Standard:
        return _standard(self.frozen)

    @property
    def _largest(self) -> sp.Expr:
        return self.frozen.width * self.scale if self.frozen.width != sp.oo else sp.oo

    @property
    def _length(self) -> float:
        return self._standard.length * float(self.scale)

    @property
    def _exponential_bound(self) -> sp.Expr:
        rate = self._standard.decay[0]
        return rate / self.scale if rate != sp.oo else rate

    @property
    def _moment_bound(self) -> sp.Expr:
        return self._standard.decay[1]

    @property
    def _density_at_zero(self) -> sp.Expr:
        with np.errstate(all="ignore"):
            value = float(self.frozen.law.pdf(self.frozen.start))
        return self._written(Notation(), ZERO) if 0 < value < math.inf else exact(value, "density")

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        place = size / self.scale, Member(self.frozen, ())
        return ScipyTail(*place) if is_tail else ScipyDensity(*place) / self.scale

    def _moment_between(self, order: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        ends = low / self.scale, sp.oo if high == sp.oo else high / self.scale
        if (order, *ends) == (0, 0, self.frozen.width):
            return ONE
        if sp.Tuple(*ends).free_symbols:
            return super()._moment_between(order, low, high)
        value = Member(_Rounded(self._standard.moment(order, *map(float, ends))), ())
        return self.scale**order * Constant(f"mu_{order}" if order else "p", value)

    def _log_density(self, sizes: Array) -> Array:
        scale = float(self.scale)
        return self._standard.log_density(sizes / scale) - math.log(scale)

    def _tail_floats(self, sizes: Array) -> Array:
        return self._standard.tail(sizes / float(self.scale))

    @cached_property
    def _sampler(self) -> Sampler:
        law, start, scale = self.frozen.law, self.frozen.start, float(self.scale)
        if self._standard.is_tabulated and not any(map(self._standard.defines, ("_rvs", "_ppf"))):
            inverse = self._standard.table.inverse  # SciPy would solve for each draw
            return lambda generator, size: scale * inverse(1 - generator.random(size))
        return lambda generator, size: scale * (law.rvs(size, random_state=generator) - start)


class _Standard:
    """The floats of a frozen law, from where it starts."""

    def __init__(self, frozen: Frozen) -> None:
        self._law, self._start, self._width = frozen.law, frozen.start, float(frozen.width)
        self.log_at = lru_cache(1 << 15)(lambda size: float(self.log_density(np.array(size))))
        self.tail_at = lru_cache(1 << 15)(lambda size: float(self.tail(np.array([size]))[0]))
        try:
            with np.errstate(all="ignore"):
                self.length = mode_in_logarithms(self.log_density, self._width)
                cells = cells_for(self.log_density, self._width)
                self.table = TabulatedTail(self._density, cells, self._width == math.inf)
        except PrecisionError as error:
            raise ModelError(f"the density of {frozen} is too rough in float64: {error}") from None
        # No table can follow a strong singularity. SciPy's own tail serves there, if it has one.
        gap = abs(self.table.total - 1)
        self.is_tabulated = gap < MASS_TOLERANCE
        if not (self.is_tabulated or (gap < 0.1 and self.defines("_cdf"))):
            raise ModelError(
                f"the density of {frozen} must integrate to 1, not to {self.table.total:.15g}"
            )

    def defines(self, method: str) -> bool:
        """Whether the family has its own, in place of SciPy's slow and rough default."""
        from scipy.stats import rv_continuous

        return getattr(type(self._law.dist), method) is not getattr(rv_continuous, method)

    def log_density(self, sizes: Array) -> Array:
        inside = np.nextafter([self._start, self._start + self._width], [np.inf, 0])
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            logs = self._law.logpdf(np.clip(self._start + sizes, max(inside[0], 1e-300), inside[1]))
        return np.asarray(np.nan_to_num(logs, nan=-np.inf, posinf=-np.inf, neginf=-np.inf))

    def _density(self, sizes: Array) -> Array:
        return np.exp(self.log_density(sizes))

    def tail(self, sizes: Array) -> Array:
        if self.is_tabulated:
            return self.table(sizes) / self.table.total
        with np.errstate(all="ignore"):
            own = np.asarray(self._law.sf(self._start + sizes))
        return own if self._width < math.inf else np.where(own > 0.1, own, self.table(sizes))

    def moment(self, order: int, low: float, high: float) -> float:
        """∫ xᵏ·f from `low` to `high`, by parts. A power tail is followed beyond the table."""
        cells = self.table.edges
        last = min(high, cells[-1])
        if not order or low >= last:
            return float(low**order * (self.tail_at(low) - self.tail_at(high)))
        nodes, weights = nodes_on(np.array([low, *cells[(low < cells) & (cells < last)], last]))

        def weighed(sizes: Array, power: int) -> Array:
            return (sizes ** (power / 2) * self.tail(sizes)) * sizes ** (power / 2)

        with np.errstate(all="ignore"):
            first, final = weighed(np.array([low, last]), order)
            total = first + order * math.fsum(weights * weighed(nodes, order - 1))
        total += final * order / (float(self.decay[1]) - order) if high == math.inf else -final
        if not math.isfinite(total):
            raise PrecisionError(f"the moment {order} of this law is beyond float64")
        return float(total)

    @cached_property
    def decay(self) -> tuple[sp.Expr, sp.Expr]:
        """The bounds on r and on k for E[e^(rX)] and E[Xᵏ], by how log f falls furthest out."""
        if self._width < math.inf:
            return sp.oo, sp.oo
        sizes = doubling(self.length, self.length * 2.0**200, 2 ** (1 / 4))
        logs = self.log_density(sizes)
        last = int(np.flatnonzero(np.isfinite(logs)).max())
        if is_cut := last < len(sizes) - 1 and logs[last] > 1.1 * LOG_OF_FAINT:  # f has underflowed
            last = int(np.flatnonzero(logs > LOG_OF_FAINT).max())
        far = sizes[last] / np.array([4, 2, 1])
        near_fall, fall = -np.diff(self.log_density(far))
        if math.isclose(fall, near_fall, rel_tol=1e-7):
            return ZERO, exact(float(f"{fall / math.log(2) - 1:.10g}"), "the index of the tail")
        if math.isclose(fall, 2 * near_fall, rel_tol=0.01 if is_cut else 1e-9):
            return exact(float(f"{fall / far[1]:.12g}"), "the rate of the tail"), sp.oo
        return sp.oo if fall > 2 * near_fall else ZERO, sp.oo


@lru_cache(maxsize=16)
def _standard(frozen: Frozen) -> _Standard:
    return _Standard(frozen)


class _Rounded(Family):
    """One number that was computed in float64."""

    def ball(self, index: tuple[int, ...]) -> Ball:
        (value,) = self._arguments
        return estimated(acb(value), arb(value * _ERROR), ROUNDED_DATA)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return "value in float64"


class ScipyDensity(Special):
    """`ScipyDensity(x, law)` is the density of a frozen law, from where it starts."""

    label, shown = "f", 1


class ScipyTail(Special):
    """`ScipyTail(x, law)` is its tail."""

    label, shown = "Fbar", 1

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return -ScipyDensity(*self.args) * self.args[0].diff(symbol)


@compile_node.register(ScipyDensity)
@compile_node.register(ScipyTail)
def _from_floats(expr: Special, compiler: Compiler) -> BallFunction:
    argument, law = compiler(expr.args[0]), _standard(expr.args[1].family)

    def evaluate(values: Any) -> Ball:
        if not (point := argument(values).real).is_finite():
            return unknown()
        size = min(float(point), 1e300)
        if isinstance(expr, ScipyTail):
            tail = law.tail_at(size)
            log = math.log(tail) if tail else -math.inf
        else:
            log = law.log_at(size)
        value = arb(log).exp() if log > -math.inf else arb(0)
        return estimated(acb(value), value * _ERROR * min(1 + abs(log) / 4, 1e14), ROUNDED_DATA)

    return evaluate
