"""From the arguments of a call to numbers: scalars, arrays, broadcasting and digits."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from lundberg.numeric.arrays import Array, measured
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE
from lundberg.numeric.evaluation.floats import float_functions
from lundberg.numeric.evaluation.forms import Form
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.numbers.decide import Regime
from lundberg.symbolic.numbers.exact import exact

# From a column for each symbol to values, and to where those can be vouched for.
Sweep = Callable[[Mapping[sp.Symbol, Array]], tuple[Array, Array]]

# Up to this many points, a formula for each is quicker than one with symbols.
_SHORTEST_SWEEP = 8


def sweep_of(
    derive: Callable[[], sp.Expr], regime: Regime, parameters: Iterable[sp.Symbol]
) -> Sweep | None:
    """The derived expression in float64, trusted only where all that it assumed surely holds."""
    if any(symbol.is_integer or symbol.is_irrational for symbol in parameters):
        return None
    try:
        with regime.active():
            expr = derive()
    except (ModelError, NoSolutionError, PrecisionError):
        return None
    margins = [condition.lhs - condition.rhs for condition in regime.conditions]
    margins += [
        s if s.is_nonnegative else -s for s in parameters if s.is_nonnegative or s.is_nonpositive
    ]
    functions = float_functions([expr, *margins])

    def sweep(columns: Mapping[sp.Symbol, Array]) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            (values, errors), *gaps = functions({s: measured(c) for s, c in columns.items()})
            is_right = (errors <= FLOAT_TOLERANCE * np.abs(values) + 1e-320) & np.isfinite(values)
            tests = [*(gap > error for gap, error in gaps), *map(np.isfinite, columns.values())]
        return values, reduce(np.logical_and, tests, is_right)

    return sweep


def evaluate(
    form_for: Callable[[tuple[sp.Expr, ...]], Form],
    parameters: Mapping[sp.Symbol, Any],
    variables: Mapping[sp.Symbol, Any],
    digits: int | None,
    sweep_for: Callable[[], Sweep | None] = lambda: None,
) -> Any:
    """Evaluate over the broadcast of all values, with one form for each set of parameters that a
    sweep leaves over."""
    shape, columns = broadcast({**parameters, **variables}, keep_exact=digits is not None)
    size = int(np.prod(shape))
    result = np.empty(size, dtype=float if digits is None else object)
    groups: dict[tuple[sp.Expr, ...], Any] = {(): slice(None)} if size else {}
    if parameters:
        groups, left = defaultdict(list), np.arange(size)
        count = math.prod(np.broadcast_shapes(*map(np.shape, parameters.values())))
        floats = _as_floats(columns) if digits is None and count > _SHORTEST_SWEEP else None
        if floats and (sweep := sweep_for()):
            result[:], is_right = sweep(floats)
            left = left[~is_right]
        for k in left:
            groups[tuple(number(columns[symbol][k], symbol) for symbol in parameters)].append(k)
    for values, members in groups.items():
        form, own = form_for(values), [columns[symbol][members] for symbol in variables]
        if own and digits is None and all(column.dtype == float for column in own):
            result[members] = form.to_floats(own)
            continue
        points = [tuple(map(number, row, variables)) for row in zip(*own, strict=True)] or [()]
        result[members] = (
            form.at_exact_points(points)
            if digits is None
            else [form.to_digits(point, digits) for point in points]
        )
    result = result.reshape(shape)
    found = result if shape and digits is None else result.tolist()
    return labelled(found, *variables.values(), *parameters.values())


def labelled(values: Any, *arguments: Any) -> Any:
    """The values as a Series or a DataFrame, if the arguments of their shape include one and do
    not differ in their labels. Else they are returned as they are."""
    if (pandas := sys.modules.get("pandas")) is None:
        return values
    frames = [a for a in arguments if isinstance(a, pandas.Series | pandas.DataFrame)]
    frames = [frame for frame in frames if frame.shape == np.shape(values)]
    axes = (pair for frame in frames[1:] for pair in zip(frame.axes, frames[0].axes, strict=True))
    if not frames or not all(one.equals(other) for one, other in axes):
        return values
    return (pandas.Series if frames[0].ndim == 1 else pandas.DataFrame)(values, *frames[0].axes)


def enclosure(
    form_for: Callable[[tuple[sp.Expr, ...]], Form],
    parameters: Mapping[sp.Symbol, Any],
    variables: Mapping[sp.Symbol, Any],
    digits: int,
    *_: object,
) -> tuple[Any, Any]:
    """Proved bounds on the value at one point. The arguments are those of `evaluate`."""
    shape, columns = broadcast({**parameters, **variables}, keep_exact=True)
    if shape:
        raise ModelError("enclose takes one value for each symbol, not an array")
    values, point = (
        tuple(number(columns[s][0], s) for s in own) for own in (parameters, variables)
    )
    return form_for(values).bounds(point, digits)


def _as_floats(columns: Mapping[Any, Array]) -> dict[Any, Array] | None:
    """The columns, if each holds floats or rationals that round to normal floats."""
    others = {id(v): v for c in columns.values() if c.dtype != float for v in c}.values()
    if all(isinstance(v, sp.Rational) and (v == 0 or 1e-300 < abs(v) < 1e300) for v in others):
        return {name: column.astype(float, copy=False) for name, column in columns.items()}
    return None


def broadcast(
    given: Mapping[Any, Any], keep_exact: bool = False
) -> tuple[tuple[int, ...], dict[Any, Array]]:
    """The common shape, and each value as a flat array: of floats where that loses nothing."""
    arrays = [_as_array(value, name, keep_exact) for name, value in given.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name}: {a.shape}" for name, a in zip(given, arrays, strict=True))
        raise ModelError(f"the shapes of the values do not broadcast ({shapes})") from None
    flat = (np.broadcast_to(array, shape).reshape(-1) for array in arrays)
    return shape, dict(zip(given, flat, strict=True))


def _as_array(value: Any, name: Any, keep_exact: bool) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ModelError(
            f"{name} must be a number or an array of them, got {brief(value)}"
        ) from None
    if array.dtype.kind in "iuf" and not keep_exact and array.dtype.itemsize <= 8:
        if array.dtype.kind == "f" and array.dtype.itemsize < 8:  # each means its shortest decimal
            array = array.astype(str)
        return array.astype(float, copy=False)
    return array if isinstance(value, np.ndarray | np.generic) else np.array(value, dtype=object)


def number(value: Any, name: Any) -> sp.Expr:
    """An exact real number; NaN and ±∞ pass."""
    expr = exact(value, str(name))
    if expr.free_symbols or expr.is_extended_real is False:
        raise ModelError(f"{name} must be a real number, got {brief(value)}; for algebra use .expr")
    return expr
