"""A user's expression, such as a premium or a penalty, on large arrays of floats.

Each value comes with a running bound on its error. Where that is too large, or float64 gives no
number, the value is taken from balls. A special function is interpolated between values from balls,
so no library's namesake is trusted, and no NaN is ever returned.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.polynomial import chebyshev

from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.evaluation import lambdified  # noqa: F401 (it registers rules)
from lundberg.numeric.evaluation.digits import FLOAT_BITS, refine
from lundberg.numeric.evaluation.floats import FloatFunction, applied, float_function, has_rule
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import ball_function, precision

_LOG_WEIGHT, _ARGUMENT = sp.Dummy("log_weight", real=True), sp.Dummy("t", real=True)
_TOLERANCE, _NEGLIGIBLE = 2e-13, 1e-305
_LEAST_POWER = -2200  # of 2: a value under it counts as 0
_MOST_BALLS = 200_000  # in one call
_NODES = chebyshev.chebpts2(24)
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


class CheckedFloats:
    """`expr` as a function of arrays, one for each of `variables`. Errors call it `name`.

    >>> y = sp.Symbol("y", positive=True)
    >>> CheckedFloats(sp.uppergamma(-sp.Rational(1, 3), y), [y], "w")(np.array([1.0])).round(12)
    array([0.19...])
    >>> CheckedFloats(sp.exp(y), [y], "w")(np.array([1000.0]), log_weights=-1000.0)
    array([1.])
    """

    def __init__(self, expr: sp.Expr, variables: Sequence[sp.Symbol], name: str) -> None:
        self._expr, self._variables, self._name = expr, (*variables, _LOG_WEIGHT), name
        self._plain = _with_tables(expr)

    @cached_property
    def _in_logarithms(self) -> FloatFunction:
        """The weight joins the exponent of each term, so that neither overflows alone."""
        terms = []
        for term in sp.Add.make_args(sp.expand_mul(self._expr.rewrite([sp.cosh, sp.sinh], sp.exp))):
            exponent, rest = _LOG_WEIGHT, sp.S.One
            for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(term)):
                if base.is_positive or (power.is_Integer and power != 1):
                    exponent += power * sp.log(abs(base))
                    base = sp.sign(base)
                rest *= base**power
            terms.append(rest * sp.exp(exponent, evaluate=False))
        return _with_tables(sp.Add(*terms))

    def __call__(
        self, *columns: Any, log_weights: Any = 0.0, is_summed: bool = False, beside: Any = 0.0
    ) -> Array:
        """The values times e^log_weights, to about 13 digits; ±∞ beyond the range of float64. If
        each row `is_summed`, its small terms need only be right against that sum, and
        against the size of what stands `beside` the row in a larger one."""
        point = {
            v: (np.asarray(c, float), 0.0)
            for v, c in zip(self._variables[:-1], columns, strict=True)
        }
        arrays = np.broadcast_arrays(*columns, log_weights)
        with np.errstate(all="ignore"):
            (values, errors), weights = self._plain(point), np.exp(log_weights)
            errors = errors * weights + np.where(weights < _NEGLIGIBLE, abs(values) * 1e-320, 0)
            values, errors = (
                np.broadcast_to(a, arrays[0].shape).copy() for a in (values * weights, errors)
            )
            # A weight is itself right only to the rounding of its logarithm.
            tolerance = _TOLERANCE * (1 + np.minimum(np.abs(log_weights), 1e6) / 8)

            def doubtful() -> Array:
                sizes = np.where(errors < abs(values), abs(values), 0)
                if is_summed:
                    sizes = np.maximum(sizes, (sizes.sum(axis=-1, keepdims=True) + beside) / 256)
                return np.asarray(~(errors <= tolerance * sizes + _NEGLIGIBLE) | np.isnan(values))

            is_bad = doubtful()
            if is_bad.any() and np.any(log_weights):
                rest = {v: (a[is_bad], 0.0) for v, a in zip(self._variables, arrays, strict=True)}
                values[is_bad], errors[is_bad] = self._in_logarithms(rest)
                is_bad &= doubtful()
        if is_bad.any():
            rows = np.column_stack([*(a[is_bad] for a in arrays), values[is_bad]])
            if len(rows) > _MOST_BALLS:
                raise PrecisionError(
                    f"{self._name} {brief(self._expr)} is beyond float64 too often"
                )
            values[is_bad] = [self._from_balls(row[:-1], row[-1]) for row in rows.tolist()]
        return values

    @cached_property
    def _in_balls(self) -> Callable[..., acb]:
        """The nodes of a rule recur from row to row, so their values are kept."""
        function, used = ball_function(self._expr), self._expr.free_symbols

        @lru_cache(maxsize=1 << 14)
        def certain(*point: tuple[sp.Symbol, float]) -> acb:
            balls = {variable: acb(value) for variable, value in point}
            return acb(refine(lambda: function(balls), FLOAT_BITS, _LEAST_POWER))

        return lambda point: certain(*(pair for pair in point if pair[0] in used))

    def _from_balls(self, row: list[float], rough: float) -> float:
        if not all(map(math.isfinite, row)) and not math.isnan(rough):
            return rough  # the limit, at an argument that has overflowed
        point = list(zip(self._variables, row[:-1], strict=False))
        try:
            value = self._in_balls(point).real
        except (ModelError, PrecisionError) as error:
            if math.isinf(rough):
                return rough
            place = ", ".join(f"{variable.name} = {a:.6g}" for variable, a in point)
            raise ModelError(
                f"{self._name} must be real and have a finite value, but {brief(self._expr)} has "
                f"none at {place}: {error}"
            ) from None
        with precision(64):
            return float(value * arb(row[-1]).exp())


def _with_tables(expr: sp.Expr) -> FloatFunction:
    """`float_function`, with a table for each special function of one varying argument."""
    for node in sp.postorder_traversal(expr):
        varying = [arg for arg in node.args if arg.free_symbols]
        is_special = isinstance(node, sp.Function) and not has_rule(node) and len(varying) == 1
        if is_special and isinstance(varying[0], sp.Expr) and not expr.has(sp.Integral):
            break
    else:
        return float_function(expr)
    table = _table_of(node.func(*(_ARGUMENT if a.free_symbols else a for a in node.args)))
    name, argument = sp.Dummy(real=True), float_function(varying[0])
    rest = _with_tables(expr.xreplace({node: name}))

    def evaluate(point: Any) -> Estimate:
        return rest({**point, name: applied(table, [argument(point)])})

    return evaluate


@lru_cache(maxsize=32)
def _table_of(expr: sp.Expr) -> Callable[[Array], Array]:
    """Chebyshev series on the cells between powers of 2, or on equal parts of them. A cell is
    filled when a point first falls in it. The value is NaN where no series converges."""
    series_on = lru_cache(maxsize=1 << 14)(partial(_series, ball_function(expr)))

    def table(points: Array) -> Array:
        flat = np.ravel(points)
        values = np.full(len(flat), np.nan)
        for bits in (1, 4, 7):
            pending = np.flatnonzero(np.isnan(values) & (abs(flat) > 1e-300) & (abs(flat) < 1e300))
            pending = pending[(bits == 1) | (abs(np.log2(abs(flat[pending]))) < 3 * bits)]
            if not len(pending):
                break
            mantissas, exponents = np.frexp(flat[pending])
            whole = np.trunc(mantissas * 2**bits)
            starts, cells = np.unique(np.ldexp(whole, exponents - bits), return_inverse=True)
            signs, *rows = np.array([series_on(start, bits) for start in starts.tolist()]).T
            t, later, last = 2 * abs(mantissas * 2**bits - whole) - 1, 0.0, 0.0
            for row in rows[:0:-1]:  # Clenshaw's recurrence
                later, last = row[cells] + 2 * t * later - last, later
            sums, signs = rows[0][cells] + t * later - last, signs[cells]
            values[pending] = np.where(signs == 0, sums, signs * np.exp(sums))
        return values.reshape(np.shape(points))

    return table


def _series(function: Callable[..., acb], start: float, bits: int) -> list[float]:
    """A sign and the series of the logarithm, or 0 and that of the function itself."""
    width = math.copysign(2.0 ** (math.frexp(start)[1] - bits), start)
    with precision(128):
        balls = [function({_ARGUMENT: start + width * (acb(t) + 1) / 2}) for t in _NODES.tolist()]
        sign = next((s for s in (1, -1) if all(s * ball.real > 0 for ball in balls)), 0)
        logs = [(sign * ball).log() for ball in balls] if sign else []
    if all(abs(ball) < 5e-324 for ball in balls):
        return [0.0] * (1 + len(_NODES))
    for side, samples in [(sign, logs)] * abs(sign) + [(0, balls)]:
        values = np.array([float(ball.real) for ball in samples])
        allowed = 16 * ROUNDING * (abs(values).max() + abs(side))
        series = _ANALYSIS @ values
        is_sharp = all(ball.rad() < allowed and ball.imag.contains(0) for ball in samples)
        if is_sharp and abs(series[-3:]).max() < allowed < math.inf:
            return [side, *series]
    return [math.nan] * (1 + len(_NODES))
