"""A smooth density on (0, width) that is none of our families. It is one piece of a law, so its
mass need not be 1."""

from __future__ import annotations

import math
from abc import abstractmethod
from contextlib import suppress

import numpy as np
import sympy as sp
from sympy.core.function import PoleError

from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import SIZE, Law, Sampler
from lundberg.derivations.laws.rational import transform_between
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.checked_floats import CheckedFloats
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.quadrature.meshes import Function
from lundberg.numeric.quadrature.tabulated import (
    LOG_OF_FAINT,
    TabulatedTail,
    cells_for,
    mode_in_logarithms,
)
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.exponents import released

ZERO = sp.S.Zero
MASS_TOLERANCE = 2e-14
_INNER = sp.Dummy("s", positive=True)


class TabulatedDensity(Law):
    """Its floats come from `_log_density`, which is integrated once into a table."""

    _stands_alone = False

    @abstractmethod
    def _log_density(self, sizes: Array) -> Array: ...

    def _density_floats(self, sizes: Array) -> Array:
        return np.exp(self._log_density(sizes))

    @cached_property
    def _table(self) -> TabulatedTail:
        with np.errstate(all="ignore"):
            cells = cells_for(self._log_density, float(self._largest))
            return TabulatedTail(self._density_floats, cells, self._largest == sp.oo)

    @cached_property
    def _length(self) -> float:
        with np.errstate(all="ignore"):
            return mode_in_logarithms(self._log_density, float(self._largest))

    @property
    def _size(self) -> sp.Expr:
        return sp.Rational(self._length)

    @cached_property
    def transform(self) -> sp.Expr:
        return self._transform_between(ZERO, self._largest)

    def _moment(self, order: int) -> sp.Expr:
        bound = self._moment_bound
        if not bound.free_symbols and compare(sp.Integer(order), bound) >= 0:
            return sp.oo
        return self._moment_between(order, ZERO, self._largest)

    def _solution(self, is_tail: bool) -> Solution:
        raise NotImplementedError  # only the law that it is a piece of has formulas


def limit_of(function: sp.Expr, size: sp.Expr) -> sp.Expr:
    """The limit in `SIZE`, from above at 0 and from below elsewhere."""
    with suppress(NotImplementedError, ValueError, PoleError, TypeError, RecursionError):
        value = sp.limit(released(function), SIZE, size, "+" if size == 0 else "-")
        if not value.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo):
            return value
    raise ModelError(f"cannot tell what {brief(function)} tends to as {SIZE.name} nears {size}")


class WrittenDensity(TabulatedDensity):
    """`height` is the density, and `area` its integral up to `width` if that is known. Both are
    expressions in `SIZE`."""

    height: sp.Expr
    width: sp.Expr
    area: sp.Expr | None

    def __init__(self, height: sp.Expr, width: sp.Expr, area: sp.Expr | None = None) -> None:
        self._hold(height=height, width=width, area=area)

    def _own_variables(self) -> set[sp.Symbol]:
        return {SIZE}

    def _assumed_positive(self) -> list[sp.Expr]:
        return []

    @property
    def _largest(self) -> sp.Expr:
        return self.width

    @cached_property
    def _polynomial(self) -> ExpPoly | None:
        """The density, if it is an exponential polynomial on a finite stretch."""
        with suppress(NotExpPoly):
            return read_exppoly(self.height, SIZE).tidied() if self.width != sp.oo else None
        return None

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        if not is_tail or self.area is not None:
            return substituted(self.area if is_tail else self.height, {SIZE: size})
        if self._polynomial is not None:
            return self._moment_between(0, size, self.width)
        return Quadrature(self.height.xreplace({SIZE: _INNER}), (_INNER, size, self.width))

    def _moment_between(self, order: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        if self._polynomial is not None:
            integral = (self._polynomial * ExpPoly.term(1, order)).antiderivative()
            return Notation().expr(integral, high) - Notation().expr(integral, low)
        if order == 0 and self.area is not None:
            first = limit_of(self.area, ZERO) if low == 0 else self._written(Notation(), low, True)
            return first - (ZERO if high == self.width else self._written(Notation(), high, True))
        return super()._moment_between(order, low, high)

    def _transform_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        closed = self._polynomial and transform_between(self._polynomial, low, high)
        return super()._transform_between(low, high) if closed is None else closed

    @cached_property
    def _hazard(self) -> sp.Expr:
        """−f′/f, whose limit is the rate at which the tail falls."""
        height = released(self.height)
        return sp.factor_terms(
            -sp.expand_log(sp.log(sp.factor_terms(height)), force=True).diff(SIZE)
        )

    @cached_property
    def _exponential_bound(self) -> sp.Expr:
        return limit_of(self._hazard, sp.oo) if self.width == sp.oo else sp.oo

    @cached_property
    def _moment_bound(self) -> sp.Expr:
        if self.width != sp.oo:
            return sp.oo
        return limit_of(SIZE * self._hazard, sp.oo) - 1

    @property
    def _density_at_zero(self) -> sp.Expr:
        return limit_of(self.height, ZERO)

    @cached_property
    def _in_floats(self) -> tuple[CheckedFloats, CheckedFloats]:
        logarithm = sp.expand_log(sp.log(sp.factor_terms(self.height)))
        return CheckedFloats(self.height, [SIZE], "density"), CheckedFloats(
            logarithm, [SIZE], "density"
        )

    def _density_floats(self, sizes: Array) -> Array:
        inside = np.clip(sizes, 1e-300, np.nextafter(float(self.width), 0))
        return np.maximum(self._in_floats[0](inside), 0)

    def _log_density(self, sizes: Array) -> Array:
        with np.errstate(divide="ignore"):
            logs = np.asarray(np.log(self._density_floats(sizes)))
        is_faint = (logs < LOG_OF_FAINT) & (sizes > 1e-100) & (sizes < 1e290)
        if self.width == sp.oo and is_faint.any():
            logs[is_faint] = self._in_floats[1](sizes[is_faint])
        return logs

    @cached_property
    def _tail_floats(self) -> Function:
        mass, end = float(self._moment(0)), float(self.width)
        if self.area is not None:
            area = CheckedFloats(self.area, [SIZE], "tail")
            inside = (1e-300, min(np.nextafter(end, 0), 1e300))
            if self._polynomial is not None:  # near the end it cancels, which does no harm
                area = sp.lambdify(SIZE, self.area, "numpy") if self.area.is_polynomial() else area
            return lambda sizes: np.where(sizes < end, area(np.clip(sizes, *inside)), 0)
        if not abs(self._table.total - mass) < MASS_TOLERANCE * mass:
            raise PrecisionError(
                f"the density {brief(self.height)} is too singular or too narrow to be integrated "
                "in float64; give the tail of the law instead"
            )
        return self._table

    @cached_property
    def _sampler(self) -> Sampler:
        mass = float(self._moment(0))
        if math.isclose(self._table.total, mass, rel_tol=1e-10):
            return lambda generator, size: self._table.inverse(mass * (1 - generator.random(size)))
        return lambda generator, size: self._size_with_tail(mass * (1 - generator.random(size)))
