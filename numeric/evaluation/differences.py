"""Derivatives and limits of what has no closed form, from its values at a raised precision.

A central quotient of the order k with the step h is off by about h², and loses k·log₂(1/h) bits to
cancellation. So the function is evaluated with that many more bits. The error is estimated by the
gap between two steps. A kink would pass that test, with the mean of the two slopes, so the
quotients from the left and from the right must also close in on each other.

A function that has only a float's digits would lose them all. For it, and for a second opinion, a
polynomial through the values at Chebyshev points of a far wider interval is differentiated.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp
from flint import acb

from lundberg.numeric.evaluation.digits import FLOAT_BITS
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    Values,
    as_exact,
    compile_node,
    current_precision,
    enclose,
    log2_size,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.estimates import (
    EstimatedBall,
    estimated,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.unevaluated import Slope, Unevaluated

# Callers work with this many bits more than they need.
_CALLERS_GUARD = 36
_MOST_BITS_FOR_A_LIMIT = 1500
_SPARE_NODES = 5


def derivative(
    function: Callable[[sp.Expr], Ball], point: sp.Expr, order: int = 1
) -> EstimatedBall:
    """The derivative at `point` of a function from exact numbers to balls.

    >>> with precision(128):
    ...     slope = derivative(lambda a: enclose(sp.exp(2 * a)), sp.S.Zero, order=3)
    ...     print(slope.real.str(20, radius=False))
    8.0000000000000000000
    """
    size = min(math.floor(log2_size(enclose(point))), 0) if point != 0 else 0
    if wants_second_opinion():
        return _by_interpolation(function, point, order, size)
    halvings = max(current_precision() - _CALLERS_GUARD, 24) // 2 + 2
    step = sp.Integer(2) ** (size - halvings)
    if point == 0:  # the range begins here, so the quotient looks ahead, and is off by about h
        step, halvings = step**2, 2 * halvings
    with precision(current_precision() + order * halvings):
        places = range(-2 * order if point != 0 else 0, 2 * order + 1)
        values = {0: function(point)}
        if 0 < values[0].rel_accuracy_bits() < min(FLOAT_BITS, current_precision() // 2):
            return _by_interpolation(function, point, order, size)
        values |= {k: function(point + k * step) for k in places if k}

        def quotient(first: int, stride: int) -> Ball:
            weights = ((-1) ** (order - j) * math.comb(order, j) for j in range(order + 1))
            total = sum(w * values[first + j * stride] for j, w in enumerate(weights))
            return total / enclose(stride * step) ** order

        if point == 0:
            return estimated(quotient(0, 1), 2 * (quotient(0, 2) - quotient(0, 1)), "differences")
        near, far = (quotient(-order * k, 2 * k) for k in (1, 2))
        gaps = [abs(quotient(0, k) - quotient(-order * k, k)) for k in (1, 2)]
        if 4 * gaps[0] > 3 * gaps[1] and gaps[0] > abs(near) * 2.0 ** -(halvings // 2):
            raise NoSolutionError(f"there is no derivative at {sp.N(point, 8)}: it is a kink")
        return estimated(near, far - near, "differences")


def _by_interpolation(
    function: Callable[[sp.Expr], Ball], point: sp.Expr, order: int, size: int
) -> EstimatedBall:
    """The interval begins at the point. Its width is chosen so that the error of the polynomial is
    about what the errors of the values cost."""
    count, first = order + _SPARE_NODES, function(point)
    bits = min(max(first.rel_accuracy_bits(), 24), current_precision())
    width = sp.Integer(2) ** (size - bits // count - 2)
    angles = (math.pi * k / count for k in range(1, count + 1))
    nodes = [sp.S.Zero, *(sp.Rational(round(4096 * (1 - math.cos(a))), 8192) for a in angles)]
    values = [first, *(function(point + width * node) for node in nodes[1:])]

    def through(used: int) -> Ball:
        weights = sp.finite_diff_weights(order, nodes[:used], 0)[order][-1]
        total = sum(enclose(w) * value for w, value in zip(weights, values, strict=False))
        return total / enclose(width) ** order

    fine, rough = through(count + 1), through(count)
    return estimated(fine, fine.mid() - rough.mid(), "interpolation")


@compile_node.register(Slope)
def _slope(expr: Slope, compiler: Compiler) -> BallFunction:
    function, point, order = expr.args
    (bound,), symbols = function.variables, expr.free_symbols

    def evaluate(values: Values) -> Ball:
        if not all(values[s].is_finite() for s in symbols):
            return unknown()
        known = {s: as_exact(values[s].real) for s in symbols}

        def at(place: sp.Expr) -> Ball:
            return acb(enclose(value_at(function.expr, known | {bound: place})))

        return derivative(at, point.xreplace(known), int(order))

    return evaluate


class Approached(Unevaluated):
    """`Approached(Lambda(v, f), to)`: the limit of f as v falls to `to`, or rises to ∞.

    It is read off as near the limit as the precision can tell, with the change from a point much
    less near as its error.

    >>> v = sp.Symbol("v")
    >>> sp.N(Approached(sp.Lambda(v, sp.sin(v) / v), 0), 20)
    1.0000000000000000000
    """

    is_real = True

    def ball(self) -> Ball:
        (function, to), bits = self.args, current_precision()
        if bits > _MOST_BITS_FOR_A_LIMIT:
            raise PrecisionError("the values do not settle at a limit")
        steps = (sp.Integer(2) ** -k for k in (bits * 2 // 3, bits))
        places = (1 / step if to == sp.oo else to + step for step in steps)
        with precision(3 * bits):
            far, near = (
                enclose(value_at(function.expr, {function.variables[0]: a})) for a in places
            )
        return estimated(near, far - near, "an approach to the limit")

    @property
    def written_as(self) -> sp.Expr:
        function, to = self.args
        name = sp.Symbol(function.variables[0].name.rstrip("'"))
        return sp.Limit(function(name), name, to)

    _sympystr, _latex = Slope._sympystr, Slope._latex
