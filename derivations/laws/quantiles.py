"""Quantiles of any law, by bisection on the floats themselves, so that an atom is hit exactly."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.evaluation import broadcast
from lundberg.derivations.parameters import real, symbols_in
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import raise_precision

if TYPE_CHECKING:
    from lundberg.derivations.laws.law import Law

_LARGEST = 1e308
# A quantile is taken from floats if, this far to each side of it, the tail is off its level by more
# than the error of a float.
_WIDTH, _TAIL_ERROR = 5e-13, 2e-14


def least_float(holds: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """The least floats from 0 up at which `holds` is true, if it stays true from there on."""
    low, high = np.full(shape, -1), np.full(shape, _LARGEST).view(np.int64)
    with np.errstate(all="ignore"):
        while (is_open := high - low > 1).any():
            middle = np.asarray(high - (high - low) // 2)
            is_true = holds(middle.view(float)) | ~is_open
            low, high = np.where(is_true, low, middle), np.where(is_true, middle, high)
    return np.where(high.view(float) < _LARGEST, high.view(float), np.inf)


def quantiles(law: Law, q: Any) -> Any:
    if symbols := symbols_in(law):
        raise ModelError(f"quantile needs a value for {', '.join(sorted(map(str, symbols)))}")
    shape, columns = broadcast({"q": q}, keep_exact=True)
    shares = [real(share, "q") for share in columns["q"]]
    if not all(share.is_number and 0 < share <= 1 for share in shares):
        raise ModelError(f"q must be a number above 0 and at most 1, got {brief(q)}")
    levels = np.array([float(1 - share) for share in shares])
    with np.errstate(all="ignore"):
        sizes = np.array(law._size_with_tail(levels), dtype=float)
        before, after = (law._tail_floats(sizes * (1 + side * _WIDTH)) for side in (-1, 1))
    is_sure = (before > levels * (1 + _TAIL_ERROR)) & (after < levels * (1 - _TAIL_ERROR))
    for k in np.flatnonzero(~is_sure):
        sizes[k] = _exactly(law, 1 - shares[k]) if shares[k] != 1 else float(law._largest)
    return sizes.reshape(shape) if shape else float(sizes[0])


def _exactly(law: Law, level: sp.Expr) -> float:
    """Where the tail is nearly flat, or meets the level on a whole stretch."""
    form = law.tail()._form

    def holds(size: Array) -> Array:
        point = (exact(float(size), "x"),)
        gap = raise_precision(
            lambda: (form.ball(point) - enclose(level)).real,
            lambda gap: not gap.contains(0) or law._is_rounded,
            96,
            attempts=3,
        )
        return np.array(not gap > 0)

    size = float(least_float(holds, ()))
    if law._is_rounded and size and not level < 1 - 1e-8:
        raise PrecisionError("so low a quantile needs more digits than this law has")
    return size
