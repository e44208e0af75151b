"""Vectorised float64 evaluation of a SymPy expression, with a running bound on its error.

Each node yields its values and their absolute errors. Where the error is too large, or is not a
number, the caller falls back on balls.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from lundberg.numeric.arrays import ROUNDING, SMALLEST, UNKNOWN, Array, Estimate, add, multiply
from lundberg.numeric.evaluation.digits import FLOAT_BITS, FLOAT_UNDERFLOW, refine
from lundberg.numeric.quadrature.double_exponential import outermost
from lundberg.numeric.quadrature.fixed_grid import FINE, Grid, in_floats
from lundberg.symbolic.numbers.balls import RELATION_SIGNS, ball_function, precision

Estimates = Mapping[sp.Symbol, Estimate]
FloatFunction = Callable[[Estimates], Estimate]

_MOST_NODES = 60_000  # in one array, whatever the nesting of integrals


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(sp, n): getattr(np, n) for n in ("exp", "log", "sin", "cos", "sinh", "cosh", "tanh")
    },
    sp.atan: np.arctan,
    sp.Abs: np.abs,
    sp.floor: np.floor,
    sp.ceiling: np.ceil,
    sp.Min: lambda *values: reduce(np.minimum, values),
    sp.Max: lambda *values: reduce(np.maximum, values),
    sp.Heaviside: np.heaviside,
    sp.sign: np.sign,
    sp.Pow: np.power,
}
_SCIPY_FUNCTIONS = {sp.erf: "erf", sp.erfc: "erfc", sp.gamma: "gamma"}


def float_function(expr: sp.Expr, grid: Grid = FINE) -> FloatFunction:
    """Compile `expr`. Call the result under `np.errstate(all="ignore")`.

    >>> from lundberg.numeric.arrays import measured
    >>> u = sp.Symbol("u")
    >>> value, error = float_function(sp.exp(u) - 1)({u: measured(np.array([1.0, 1e-12]))})
    >>> (error < 1e-12 * value).tolist()
    [True, False]
    """
    if not expr.free_symbols and not expr.has(sp.Integral):
        return _constant(expr)
    if expr.is_Symbol:
        return lambda point: point[expr]
    if isinstance(expr, sp.Piecewise):
        return _piecewise(expr, grid)
    if isinstance(expr, sp.Integral):
        return _integral(expr, grid)
    if isinstance(expr, sp.LambertW):
        return _lambert(expr, grid)
    function = _FUNCTIONS.get(expr.func)
    if expr.func in _SCIPY_FUNCTIONS:
        import scipy.special

        function = getattr(scipy.special, _SCIPY_FUNCTIONS[expr.func])
    if not (function or expr.is_Add or expr.is_Mul):
        return lambda point: UNKNOWN
    parts = [float_function(arg, grid) for arg in expr.args]
    if function:
        return lambda point: applied(function, [part(point) for part in parts])
    return lambda point: reduce(add if expr.is_Add else multiply, (part(point) for part in parts))


def has_rule(node: sp.Function) -> bool:
    return node.func in (*_FUNCTIONS, *_SCIPY_FUNCTIONS, sp.Piecewise, sp.LambertW)


def float_functions(exprs: Sequence[sp.Expr]) -> Callable[[Estimates], list[Estimate]]:
    """Compile several expressions, so that each W among them is computed once."""
    nodes = {node for expr in exprs for node in expr.atoms(sp.LambertW) if node.free_symbols}
    names = {node: sp.Dummy() for node in nodes if not any(e.has(sp.Integral) for e in exprs)}
    shared = {name: float_function(node) for node, name in names.items()}
    functions = [float_function(expr.xreplace(names)) for expr in exprs]

    def evaluate(point: Estimates) -> list[Estimate]:
        known = {**point, **{name: function(point) for name, function in shared.items()}}
        return [function(known) for function in functions]

    return evaluate


def _lambert(expr: sp.LambertW, grid: Grid) -> FloatFunction:
    """SciPy's W. Its error is bounded by the residual of w·eʷ = x, by dw = w/(1 + w)·dx/x."""
    from scipy.special import lambertw

    argument, branch = float_function(expr.args[0], grid), int((*expr.args, 0)[1])

    def evaluate(point: Estimates) -> Estimate:
        x, spread = argument(point)
        w = lambertw(x, branch).real
        slip = (np.abs(w * np.exp(w) - x) + spread) / np.abs(x) + 4 * ROUNDING
        is_linear = slip < 1e-3 * np.minimum((1 + w) ** 2, 1)
        return w, np.where(is_linear, 1.1 * slip * np.abs(w / (1 + w)) + SMALLEST, np.inf)

    return evaluate if branch in (0, -1) else lambda point: UNKNOWN


def _constant(number: sp.Expr) -> FloatFunction:
    if number.is_Rational and number.p.bit_length() < 53 and number.q in (1, 2):
        estimate = np.float64(number.p / number.q), np.float64(0)
        return lambda point: estimate
    compute = ball_function(number)
    with precision(64):
        rough = compute({})
    if not rough.is_finite() or not rough.imag.contains(0):
        return lambda point: UNKNOWN
    value = np.float64(float(refine(lambda: compute({}), FLOAT_BITS + 4, FLOAT_UNDERFLOW)))
    return lambda point: (value, 1.1 * ROUNDING * abs(value) + SMALLEST)


def applied(function: Callable[..., Any], arguments: list[Estimate]) -> Estimate:
    """The error is how far the function moves when each argument moves by its own error."""
    values = [value for value, _ in arguments]
    result = function(*values)
    error = 8 * ROUNDING * np.abs(result) + SMALLEST
    for k, (value, spread) in enumerate(arguments):
        if np.ndim(spread) == 0 and spread == 0:
            continue
        step = np.maximum(spread, 2 * ROUNDING * np.abs(value))
        up, down = (function(*values[:k], value + s, *values[k + 1 :]) for s in (step, -step))
        error = error + np.maximum(np.abs(up - result), np.abs(down - result))
        if function in (np.sin, np.cos):  # a whole period would look like no movement
            error = np.fmin(error + spread**2, 2)
    return result, error


def _piecewise(expr: sp.Piecewise, grid: Grid) -> FloatFunction:
    branches = [(float_function(pair.expr, grid), _condition(pair.cond)) for pair in expr.args]

    def evaluate(point: Estimates) -> Estimate:
        value, error = UNKNOWN
        for branch, condition in reversed(branches):
            surely, possibly = condition(point)
            own_value, own_error = branch(point) if np.any(surely) else UNKNOWN
            value = np.where(surely, own_value, value)
            error = np.where(surely, own_error, np.where(possibly, np.inf, error))
        return value, error

    return evaluate


def _condition(condition: sp.Basic) -> Callable[[Estimates], tuple[Any, Any]]:
    """Where the condition surely holds, and where it possibly does."""
    if condition.is_Relational:
        gap, signs = float_function(condition.lhs - condition.rhs), RELATION_SIGNS[condition.rel_op]

        def compare(point: Estimates) -> tuple[Any, Any]:
            value, error = gap(point)
            holds, is_clear = np.isin(np.sign(value), signs), (np.abs(value) > error) | (error == 0)
            return holds & is_clear, holds | ~is_clear

        return compare
    if isinstance(condition, sp.And | sp.Or):
        join = np.logical_and if isinstance(condition, sp.And) else np.logical_or
        parts = [_condition(arg) for arg in condition.args]

        def joined(point: Estimates) -> tuple[Any, Any]:
            surely, possibly = zip(*(part(point) for part in parts), strict=True)
            return reduce(join, surely), reduce(join, possibly)

        return joined
    return lambda point: (condition is sp.true, condition is not sp.false)


def _integral(expr: sp.Integral, grid: Grid) -> FloatFunction:
    """Double-exponential quadrature at every point at once, between kinks and peaks."""
    integrand, variable, lower, upper, kinks = outermost(expr)
    f, is_unbounded = float_function(integrand, grid), upper == sp.oo
    ends = [float_function(end) for end in (lower, *(() if is_unbounded else (upper,)))]
    cuts = [float_function(kink) for kink in kinks]
    symbols = list(expr.free_symbols)
    batch = _MOST_NODES // len(grid.unbounded)

    def one_batch(point: Estimates, size: int) -> Estimate:
        limits = [np.broadcast_to(end(point)[0], (size, 1)) for end in ends]
        top = np.inf if is_unbounded else limits[1]
        inner = [np.fmin(np.fmax(cut(point)[0], limits[0]), top) for cut in cuts]
        edges = np.sort(np.hstack([*limits, *inner]), axis=1)

        def at(x: Array) -> Estimate:
            return f({**point, variable: (x, 4 * ROUNDING * np.abs(x))})

        total = in_floats(at, edges, is_unbounded, grid)
        return total[0], np.where((top >= limits[0])[:, 0], total[1], np.inf)

    def evaluate(point: Estimates) -> Estimate:
        arrays = np.broadcast_arrays(0.0, *(part for symbol in symbols for part in point[symbol]))
        columns, results = [array.reshape(-1, 1) for array in arrays], []
        for start in range(0, len(columns[0]), batch):
            chunk = [column[start : start + batch] for column in columns]
            pairs = zip(chunk[1::2], chunk[2::2], strict=True)
            results.append(one_batch(dict(zip(symbols, pairs, strict=True)), len(chunk[0])))
        values, errors = (
            np.concatenate(r).reshape(arrays[0].shape) for r in zip(*results, strict=True)
        )
        return values, errors

    return evaluate
