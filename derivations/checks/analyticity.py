"""Where an expression stops being analytic with no break written in it: at a branch cut, and where
an integral changes its form or stops converging."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import islice, pairwise
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.domains import Point
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.multivariate import TRIGONOMETRIC
from lundberg.symbolic.numbers.asymptotics import IN_GAMMAS, sides_of
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Values,
    ball_function,
    enclose,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import SWITCHES, boundaries, substituted, variables_of
from lundberg.symbolic.numbers.landmarks import evident_zeros
from lundberg.symbolic.numbers.unevaluated import Unevaluated
from lundberg.symbolic.numbers.waves import waves

_OPAQUE = (Unevaluated, AppliedUndef, sp.Sum, sp.Product, sp.Limit, sp.Derivative)
_SINGLE_VALUED = (sp.exp, *TRIGONOMETRIC, sp.sinc, sp.erf, sp.erfc, sp.erfi, *SWITCHES, *_OPAQUE)
# Functions that are quick to evaluate at any argument, however large.
_QUICK = (*_SINGLE_VALUED, sp.log, sp.atan, sp.asinh, sp.LambertW, sp.gamma)
_QUICK_IN_A_SERIES = (*_QUICK, *IN_GAMMAS)
_SEARCH_BITS = 192
_MOST_CHANGES = 2
_MOST_RATES = 64

# A place as a ball, and exactly: as a centre and a step from it.
Rung = tuple[Any, sp.Expr, sp.Expr]


@cache
def _doubling() -> list[tuple[arb, sp.Expr]]:
    return [(arb((n, k)), n * sp.S(2) ** k) for n in (9, -9) for k in range(-70, 64)]


def changes_of_form(expr: sp.Basic) -> set[sp.Expr]:
    """What vanishes where an integral in `expr` may stop being an analytic function of its symbols.

    That is where a kink or a singularity of the integrand reaches a limit, turns back, or meets
    another, and where a power passes −1 or a rate of decay 0. With a whole number n it is also
    where a wave stands still, as cos(n·s) does at n = 0.
    """
    found: set[sp.Expr] = set()
    for integral in (node for node in expr.atoms(sp.Integral) if node.free_symbols):
        f = integral.function
        edges = changes_of_form(f) | {p.base for p in f.atoms(sp.Pow) if p.exp.is_negative}
        edges |= {argument for _, argument in _branch_arguments(f)}
        for s, *ends in integral.limits:
            moving = {edge for edge in (*edges, *boundaries(f, s)) if edge.has(s)}
            moving = {e for e in moving if not e.has(sp.Integral, *_OPAQUE, *SWITCHES)}
            places = {end for end in ends if not end.is_infinite}
            special = (a for e in moving for g in (e, e.diff(s)) for a in evident_zeros(g, s))
            places |= {a for a in special if a.is_rational_function()}  # others may be complex
            edges = {e for e in edges if not e.has(s)}
            edges |= {substituted(edge, {s: place}) for edge in moving for place in places}
            edges |= {p.exp + 1 for p in f.atoms(sp.Pow) if p.base.has(s) and not p.exp.has(s)}
            if any(end.is_infinite for end in ends):
                edges |= {rate.xreplace({sp.I: 0}) for rate in _rates(f, s)}
            if wholes := {n for n in integral.free_symbols if n.is_integer}:
                edges |= {rate.coeff(sp.I) for rate in _rates(f, s)}
                edges |= {n - k for n in wholes for k in (0, 1)}
        found |= {e for e in edges if e.free_symbols and not e.has(sp.nan, sp.zoo)}
    for node in expr.atoms(sp.Sum, sp.Integral):
        s, *ends = node.limits[0]
        if node.free_symbols and any(end.is_infinite for end in ends):
            turns = range(-2, 3) if isinstance(node, sp.Sum) else (0,)
            frequencies = _frequencies(node.function, s)
            found |= {w - k * sp.pi for w in frequencies if w.free_symbols for k in turns}
    return found


def _frequencies(f: sp.Expr, s: sp.Symbol) -> set[sp.Expr]:
    """Those of the waves in f, up to their sign. Where one vanishes, a Fourier integral or series
    that does not converge absolutely can jump, and any other can have a kink."""
    try:
        found = {phase.diff(s) for phase in waves(f, s)}
    except PrecisionError:
        return set()
    return {-w if w.could_extract_minus_sign() else w for w in found if not w.has(s)}


def _rates(f: sp.Expr, s: sp.Symbol) -> set[sp.Expr]:
    """The r of each e^(rs) in f, were it multiplied out; the first few, if there are many."""
    if isinstance(f, sp.exp | sp.sin | sp.cos) and not (slope := f.args[0].diff(s)).has(s):
        sides = (1,) if isinstance(f, sp.exp) else (sp.I, -sp.I)
        return {sp.expand_mul(side * slope) for side in sides}
    if f.is_Add:
        return {rate for term in f.args for rate in _rates(term, s)}
    is_power = f.is_Pow and f.exp.is_Integer and 0 < f.exp < _MOST_RATES
    sums = {sp.S.Zero}
    for factor in [f.base] * int(f.exp) if is_power else f.args if f.is_Mul else ():
        new = {a + b for b in _rates(factor, s) for a in sums}
        sums = new if len(new) <= _MOST_RATES else set(islice(sp.ordered(new), _MOST_RATES))
    return sums


def _branch_arguments(expr: sp.Basic) -> set[tuple[sp.Expr, sp.Expr]]:
    """Each root, logarithm and other function that may have a cut, with each of its arguments."""
    powers = {(p, p.base) for p in expr.atoms(sp.Pow) if not p.exp.is_integer}
    functions = (f for f in expr.atoms(sp.Function) if not isinstance(f, _SINGLE_VALUED))
    return powers | {(f, arg) for f in functions for arg in f.args if isinstance(arg, sp.Expr)}


def past_cuts(
    expr: sp.Basic, base: Point, symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> list[sp.Expr]:
    """Values of `symbol` just past where an argument may cross a cut, or an integral diverge.

    The search walks away from `base` in steps that double, over 40 orders of magnitude, and watches
    some signs: those of Re w, Im w, |w| − 1 and the trend of Re w, for each argument w, and whether
    an integrand dies out at each limit. So it needs no closed form, but it can step over a region
    that is narrow.

    >>> a = sp.Symbol("a")
    >>> min(past_cuts(sp.asin(sp.sin(a / 10**4)), {a: sp.S.One}, a, sp.S.Zero, sp.oo))
    36864
    """
    if not (watched := _watched(expr, symbol, base)):
        return []
    with precision(_SEARCH_BITS):
        known = {s: enclose(value) for s, value in base.items()}
        rungs = _rungs(base[symbol], lower, upper)
        places = {k for w in watched for k in _sign_changes(w, known, symbol, rungs)}
    return [sp.Add(*rungs[side][k][1:]) for side, k in sorted(places)]


def _watched(expr: sp.Basic, symbol: sp.Symbol, base: Point) -> list[BallFunction]:
    """The arguments that move with `symbol`, and the decay of each integrand at each limit."""

    def is_plain(e: sp.Expr, *bound: sp.Symbol) -> bool:
        is_quick = all(
            isinstance(g, _QUICK_IN_A_SERIES if bound else _QUICK) for g in e.atoms(sp.Function)
        )
        return is_quick and e.free_symbols <= {*base, *bound} and not e.has(sp.Integral, *_OPAQUE)

    moving = ((node, w) for node, w in _branch_arguments(expr) if w.has(symbol) and is_plain(w))
    # Where a line under a root or a logarithm vanishes, `landmarks` has put points already.
    kept = {
        w
        for node, w in moving
        if not isinstance(node, sp.Pow | sp.log) or w.diff(symbol).has(symbol)
    }
    watched = [*map(ball_function, kept)]
    for node in expr.atoms(sp.Integral, sp.Sum, sp.Product):
        (s, *ends), f = node.limits[0], node.function - int(isinstance(node, sp.Product))
        if len(node.limits) == 1 and f.has(symbol) and is_plain(f, s) and len(ends) == 2:
            sides = (pair for pair in zip(ends, (1, -1), strict=True) if is_plain(pair[0]))
            open_ends = (p for p in sides if p[0].is_infinite or isinstance(node, sp.Integral))
            watched += [_decay(f, s, end, side) for end, side in open_ends]
    for node in expr.atoms(sp.Sum, sp.Product, sp.Limit):
        bases = (p.base for p in node.atoms(sp.Pow) if p.exp.has(*variables_of(node)))
        if node.has(sp.oo, -sp.oo):
            watched += [_size(base) for base in bases if base.has(symbol) and is_plain(base)]
    for node in expr.atoms(sp.Limit):
        f, s, end, _ = node.args
        if f.has(symbol) and is_plain(f, s) and is_plain(end):
            watched += [_decay(f, s, end, side, is_limit=True) for side in sides_of(node)]
    return watched


def _size(base: sp.Expr) -> BallFunction:
    """2 where the powers of `base` grow, and −2 where they shrink."""
    function = ball_function(base)
    return lambda values: acb(2 * (abs(function(values)) - 1).sgn())


def _decay(
    f: sp.Expr, s: sp.Symbol, end: sp.Expr, side: int, is_limit: bool = False
) -> BallFunction:
    """2 where the mass of f beside `end` shrinks as that end is approached, and −2 where not. For a
    limit it is 2 where f tends to 0, and −2 where it grows."""
    function, limit = ball_function(f), ball_function(sp.S.Zero if end.is_infinite else end)

    def decay(values: Values) -> Ball:
        steps = (-side * acb(2) ** k if end.is_infinite else side / acb(2) ** k for k in (70, 90))
        sizes = (function({**values, s: limit(values) + h}) * (1 if is_limit else h) for h in steps)
        far, near = (size.abs_upper() for size in sizes)
        if is_limit and not abs(near - far) > far * 1e-9:
            return acb(0.5)
        return acb(2 if near <= far else -2) if (far + near).is_finite() else unknown()

    return decay


def _rungs(start: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> list[list[Rung]]:
    """The places below `start` and those above, each list from the nearest: at distances that
    double from 0 and from each limit, and evenly between finite limits."""
    low, here, high = (enclose(a).real if a.is_finite else float(a) for a in (lower, start, upper))
    ends = {lower: low, upper: high, sp.S.Zero: arb(0)}
    rungs = [(ends[a] + ball, a, b) for a in ends if a.is_finite for ball, b in _doubling()]
    if lower.is_finite and upper.is_finite:
        steps = ((upper - lower) * sp.Rational(k, 17) for k in range(1, 17))
        rungs += [(low + enclose(step).real, lower, step) for step in steps]
    rungs = sorted((rung for rung in rungs if low < rung[0] < high), key=lambda rung: rung[0].mid())
    below, above = [r for r in reversed(rungs) if r[0] < here], [r for r in rungs if r[0] > here]
    return [[(here, start, sp.S.Zero), *row] for row in (below, above)]


def _sign_changes(
    w: BallFunction, known: Values, symbol: sp.Symbol, rungs: list[list[Rung]]
) -> Iterator[tuple[int, int]]:
    """The list and the place in it of the first few changes of each sign."""
    for side, row in enumerate(rungs):
        values = [w({**known, symbol: acb(rung[0])}) for rung in row]
        trend = [arb(0), *((b - a).real for a, b in pairwise(values))]
        for sizes in (*zip(*((a.real, a.imag, abs(a) - 1) for a in values), strict=True), trend):
            signs = [(k, size > 0) for k, size in enumerate(sizes) if size > 0 or size < 0]
            changes = (k for (_, before), (k, after) in pairwise(signs) if before != after)
            yield from ((side, k) for k in islice(changes, _MOST_CHANGES))
