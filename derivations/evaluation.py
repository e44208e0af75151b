"""From the arguments of a call to numbers: scalars, arrays, broadcasting and digits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from lundberg.numeric.floats import Array
from lundberg.numeric.forms import Form
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exact import exact


def evaluate(
    form_for: Callable[[tuple[sp.Expr, ...]], Form],
    parameters: Mapping[sp.Symbol, Any],
    variables: Mapping[sp.Symbol, Any],
    digits: int | None,
) -> Any:
    """Evaluate over the broadcast of all values, with one form for each set of parameters."""
    shape, columns = broadcast({**parameters, **variables}, keep_exact=digits is not None)
    size = int(np.prod(shape))
    result = np.empty(size, dtype=float if digits is None else object)
    groups: dict[tuple[sp.Expr, ...], Any] = {(): slice(None)} if size else {}
    if parameters:
        groups = defaultdict(list)
        for k in range(size):
            groups[tuple(number(columns[symbol][k], symbol) for symbol in parameters)].append(k)
    for values, members in groups.items():
        form, own = form_for(values), [columns[symbol][members] for symbol in variables]
        if own and digits is None and all(column.dtype == float for column in own):
            result[members] = form.to_floats(own)
            continue
        points = [tuple(map(number, row, variables)) for row in zip(*own, strict=True)] or [()]
        result[members] = [
            form.to_float(point) if digits is None else form.to_digits(point, digits)
            for point in points
        ]
    return result.reshape(shape) if shape and digits is None else result.reshape(shape).tolist()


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
