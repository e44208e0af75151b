"""Is F the Laplace transform of f? Integrate f against F, and invert F against f."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import Equality, check_equalities, integral_by_branch
from lundberg.derivations.checks.identity import check_on_domain
from lundberg.derivations.checks.regions import check_everywhere
from lundberg.derivations.checks.sampling import Point, domain_of, round_number, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, checked_digits
from lundberg.numeric.inversion.invert import inverted
from lundberg.numeric.inversion.singularities import singular_points
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.numbers.balls import ball_function, enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import break_points, substituted, value_at, zeros
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.numbers.landmarks import Landmark, landmarks, width
from lundberg.symbolic.transforms.laplace import check_rates, laplace, real_expression

_PARAMETER_SAMPLES = 4
# Beyond this weight of exponentials, quadrature is quicker than the exact transform.
_MOST_EXACT_RATES = 600
# An event at time t has the weight e^(−zt); beyond this zt it gets a point of its own.
_MOST_DAMPING = 4
# So far out, a power of u looks like a growth rate far below the least that counts.
_FAR, _LEAST_GROWTH = 2**50, 1e-9


@within_the_stack
def check_transform(
    f: Any,
    F: Any,
    u: sp.Symbol,
    z: sp.Symbol,
    where: Mapping[Any, Any] | None = None,
    *,
    digits: int = DIGITS,
) -> Verdict:
    """Whether F(z) = ∫ e^(−zu) f(u) du, for the parameters in the open intervals of `where`.

    An exponential polynomial is transformed exactly. Anything else is integrated at a few real z
    to the right of where the integral converges, and at each break and peak that F shows there.

    Args:
        f: The function, a SymPy expression in `u`.
        F: What is claimed to be its transform, in `z`. A witness gives its value as `claimed`.
        u: The variable of f, which runs from 0 to ∞.
        z: The variable of F.
        where: A pair (lower, upper) for some of the other symbols, as in `check_identity`.
        digits: How many must agree where f is integrated, or a constant is rounded.

    >>> u, z, a = sp.symbols("u z a")
    >>> check_transform(sp.sin(a * u), a / (z**2 + a**2), u, z).status
    'proved'
    >>> check_transform(sp.besselj(0, u), 1 / sp.sqrt(z**2 + 1), u, z).status
    'confirmed'
    """
    checked_digits(digits)
    function, transform = real_expression(f, "f", u, z), real_expression(F, "F", z, u)
    symbols = (function.free_symbols | transform.free_symbols) - {u, z}
    domain = domain_of(symbols, where)
    domain = {symbol: limits for symbol, limits in domain.items() if symbol not in (u, z)}
    try:
        check_rates(function, u, _MOST_EXACT_RATES)
        actual = laplace(function, u, z)
        abscissa = sp.Max(0, *_real_parts_of_poles(actual, z))
    except ModelError:
        pass
    else:
        is_rounded = any(isinstance(e, sp.Basic) and has_rounded_float(e) for e in (f, F))
        return check_on_domain(
            transform, actual, domain | {z: (abscissa, sp.oo)}, digits, is_rounded
        )

    def check_at(values: Point) -> Verdict:
        pair = substituted(function, values), substituted(transform, values)
        return _check_by_quadrature(*pair, u, z, digits).at(values)

    def check_all(points: list[Point]) -> Verdict:
        return combined(guarded(partial(check_at, values)) for values in points)

    points = sample(domain, _PARAMETER_SAMPLES)
    return check_everywhere(check_all, sp.Tuple(function, transform), domain, points)


def _real_parts_of_poles(F: sp.Expr, z: sp.Symbol) -> set[sp.Expr]:
    """Each a, for F as `laplace` writes it: with the denominators z − a and (z − a)² + ω²."""
    bases = {p.base for p in F.atoms(sp.Pow) if p.exp.is_negative and p.base.has(z)}
    lines = (base.diff(z) if base.diff(z).has(z) else base for base in bases)
    return {zero for line in lines for zero in zeros(line, z)}


def _check_by_quadrature(
    f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol, digits: int
) -> Verdict:
    """Right of the singularities; some points are low enough to weigh the latest events."""
    try:
        singular = singular_points(F, z, 1.0, 1.0)
    except PrecisionError:  # any point will do at which the integral converges
        singular = [1 + 0j]
    abscissa = max([0.0, *(point.real for point in singular)])
    if (growth := _growth_rate(f, u)) > abscissa + _LEAST_GROWTH:
        abscissa = growth
    size, edge = max([abscissa, *map(abs, singular)]) or 1.0, exact(abscissa, "the abscissa")
    offsets = [1 / float(point) for point in break_points(f, u, sp.S.Zero, sp.oo)[-1:]]
    latest = _latest_event(f, F, u, z, edge)
    if latest * min([0.6 * size, *offsets]) > _MOST_DAMPING:
        offsets.append(1 / latest)
    places = [round_number(abscissa + k * size) for k in (0.6, 1.7, 5)]
    places += [edge + round_number(offset) for offset in offsets]

    def check(points: list[Point]) -> Verdict:
        pairs = (forward_equality(f, F, u, z, point[z]) for point in points)
        return check_equalities((Equality(p, b, a) for p, a, b in pairs), digits=digits)

    beyond = {z: (edge + round_number(size / 100), sp.oo)}  # any closer, quadrature is too slow
    return check_everywhere(check, F, beyond, [{z: place} for place in places])


def _growth_rate(f: sp.Expr, u: sp.Symbol) -> float:
    """About the a with which f grows like e^(au), read off far out; 0 if it cannot be."""
    with precision(256):
        size = log2_size(ball_function(f)({u: acb(_FAR)}))
    return size * math.log(2) / _FAR if math.isfinite(size) else 0.0


def _latest_event(f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol, abscissa: sp.Expr) -> float:
    """About the time of the last peak of f, or of the longest delay in F, however it is written."""
    arguments = [arg for node in F.atoms(sp.Function) for arg in node.args]
    arguments += [power.exp for power in F.atoms(sp.Pow)]
    delays = [
        1 / width(Landmark(abscissa, arg), z)
        for arg in arguments
        if isinstance(arg, sp.Expr) and arg.free_symbols == {z}
    ]
    peaks = [mark.point for mark in landmarks(f, u) if not mark.point.free_symbols]
    return max(map(float, [0, *peaks, *(delay for delay in delays if delay > 1)]))


def forward_equality(f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol, at: sp.Expr) -> Equality:
    """∫ e^(−at·u) f(u) du by quadrature, against F(at)."""
    integral = integral_by_branch(f, sp.exp(-at * u), u, sp.S.Zero, sp.oo)
    return Equality({z: at}, integral, value_at(F, {z: at}))


def check_by_inversion(
    f: sp.Expr,
    F: sp.Expr,
    u: sp.Symbol,
    z: sp.Symbol,
    points: Iterable[sp.Expr],
    digits: int,
    poles: Sequence[sp.Expr] = (),
) -> Verdict:
    """f against the numerical inverse of F. No contour can confirm a value of exactly 0, so such
    points are left to the forward check."""
    function = without_floats(f)
    values = {point: value_at(function, {u: point}) for point in points}
    nonzero = {point: value for point, value in values.items() if value != 0}
    if F == 0:
        return check_equalities(Equality({u: point}, v, sp.S.Zero) for point, v in values.items())
    trials = (
        Trial(
            {u: point},
            partial(enclose, value),
            cache(partial(inverted, F, z, point, bits_for(digits), poles)),
        )
        for point, value in (nonzero or values).items()
    )
    return judge(trials, digits)
