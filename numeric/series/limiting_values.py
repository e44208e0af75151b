"""The value of a SymPy `Limit`, as a ball.

Where the leading term can be read off, that proves the limit. Otherwise the expression is evaluated
ever closer to the point, with enough bits to outlast its cancellation, until it settles. The points
are no round numbers, so that an oscillation shows. What is too dear to evaluate so far out, such as
a sum of n terms, is extrapolated from moderate n. The second opinion is Wynn's epsilon algorithm on
steps that halve.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import sympy as sp
from flint import acb, arb

from lundberg.numeric.series.acceleration import by_epsilon, by_richardson
from lundberg.numeric.series.sums import grows_dearer
from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.numbers.asymptotics import limit_of, sides_of
from lundberg.symbolic.numbers.balls import (
    BINDERS,
    Ball,
    BallFunction,
    Compiler,
    Values,
    compile_node,
    current_precision,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.estimates import current_rigour, estimated
from lundberg.symbolic.numbers.refinement import raise_precision
from lundberg.symbolic.numbers.unevaluated import Unevaluated

# The expression where the distance to the point is 1/n.
Approach = Callable[[Ball], Ball]

_FAR = sp.Dummy("n", positive=True)
_ROUNDS = 4
_MOST_BITS = 40_000
_LAST_DEAR_DOUBLING = 12


@compile_node.register(sp.Limit)
def _limit(expr: sp.Limit, compiler: Compiler) -> BallFunction:
    body, variable, point, _ = expr.args
    is_dear = body.has(Unevaluated, *BINDERS) or grows_dearer(body, variable)
    counts = (end for node in body.atoms(sp.Sum, sp.Product) for end in node.limits)
    is_whole = bool(variable.is_integer) or any(sp.Tuple(*end[1:]).has(variable) for end in counts)
    exact = cache(lambda side: limit_of(body, variable, point, side))

    def from_one_side(values: Values, side: int) -> Ball:
        if (known := exact(side)) in (sp.oo, -sp.oo):
            raise PrecisionError(f"{brief(expr)} is infinite")
        if known is not None:
            return compiler(known)(values)
        place = sp.sign(point) * _FAR if point.is_infinite else point + side / _FAR
        function = compiler(substituted(body, {variable: place}))

        def at(n: Ball) -> Ball:
            return function({**values, _FAR: n})

        if current_rigour():
            return _from_halved_steps(at, is_dear, is_whole)
        value = _extrapolated(at, is_whole) if is_dear else _from_close_by(at, is_whole)
        if value is None:
            raise PrecisionError(f"the values of {brief(body)} do not settle at a limit")
        return value

    def evaluate(values: Values) -> Ball:
        first, *others = (from_one_side(values, side) for side in sides_of(expr))
        if others and not first.overlaps(others[0]):
            raise PrecisionError(f"{brief(expr)} differs from the left and from the right")
        return first.union(others[0]) if others else first

    return evaluate


def _sharply(at: Approach, n: Ball, bits: int) -> Ball:
    """The value at an exact n, to `bits` beyond its size or below 2^(−4·bits)."""

    def is_sharp(value: Ball) -> bool:
        return bool(value.rel_accuracy_bits() > bits or log2_size(value) < -4 * bits)

    start = 2 * log2_size(n) + bits + 32
    attempts = sum(start * 3**k < _MOST_BITS for k in range(3))
    return raise_precision(lambda: at(n), is_sharp, start, factor=3, attempts=attempts)


def _from_close_by(at: Approach, is_whole: bool) -> Ball | None:
    bits = current_precision()
    for power in (2 * bits << k for k in range(_ROUNDS)):
        with precision(2 * power):
            places = [(arb(j).sqrt() * arb((1, power * j // 7))).mid() for j in (5, 6, 7, 8, 10)]
            places = [n.floor() * 2 + j if is_whole else n for j, n in enumerate(places)]
        *others, last = (_sharply(at, acb(n), bits) for n in places)
        spread = sum((abs(value - last) for value in others), arb(0))
        sizes = [log2_size(value) for value in (*others, last)]
        vanishes = max(sizes) < -2 * bits and sizes[-1] < min(sizes[0] - bits // 4, -3 * bits)
        if vanishes or (max(sizes) < -4 * bits and last.contains(0)):
            return estimated(acb(0), spread + abs(last), "values close to the limit")
        if spread <= abs(last) * arb((1, 16 - bits)):
            return estimated(last, spread, "values close to the limit")
    return None


def _extrapolated(at: Approach, is_whole: bool) -> Ball | None:
    """Odd and even n alternate, so that an oscillation spoils the extrapolation."""
    bits = current_precision()
    places = [acb(64 + 7 * j + (0 if is_whole else 0.375)) for j in range(bits // 4)]
    with precision(2 * bits + 64):
        values = [*map(at, places)]
        last_change = abs(values[-1] - values[-2]) + abs(values[-1] - values[-3])
        if last_change < abs(values[-1]) * arb((1, -bits)):
            return estimated(values[-1], last_change, "values close to the limit")
        value = by_richardson([1 / n for n in places], values)
    size = abs(values[0]).max(abs(value))
    return value if value.rad() < size * arb((1, -bits // 2)) else None


def _from_halved_steps(at: Approach, is_dear: bool, is_whole: bool) -> Ball:
    bits = current_precision()
    powers = range(2, _LAST_DEAR_DOUBLING + 1) if is_dear else range(40, 72, 2)
    with precision(bits if is_dear else 4 * bits + 512):
        return by_epsilon([at(acb(2) ** k * (1 if is_whole else 1.375)) for k in powers])
