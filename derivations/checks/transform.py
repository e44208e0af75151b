"""Is F the Laplace transform of f? Integrate f against F, and invert F against f."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import Equality, check_equalities, integral_by_branch
from lundberg.derivations.checks.identity import check_identity
from lundberg.derivations.checks.regions import hidden_points
from lundberg.derivations.checks.sampling import Point, domain_of, round_number, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, checked_digits
from lundberg.numeric.inversion.invert import inverted
from lundberg.numeric.inversion.singularities import singular_points
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.branches import break_points, substituted, value_at
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.landmarks import Landmark, landmarks, width
from lundberg.symbolic.transforms.laplace import check_rates, laplace, real_expression

_PARAMETER_SAMPLES = 4
# Beyond this weight of exponentials, quadrature is quicker than the exact transform.
_MOST_EXACT_RATES = 600
# An event at time t has the weight e^(−zt); beyond this zt it gets a point of its own.
_MOST_DAMPING = 4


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

    An exponential polynomial is transformed exactly. Anything else goes by quadrature.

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
        exact_transform = laplace(function, u, z)
    except ModelError:
        pass
    else:
        return check_identity(transform, exact_transform, {**domain, z: (0, sp.oo)}, digits=digits)

    def check_at(values: Point) -> Verdict:
        pair = substituted(function, values), substituted(transform, values)
        return check_equalities(_forward_equalities(*pair, u, z), digits=digits).at(values)

    def check_all(points: list[Point]) -> Verdict:
        return combined(guarded(partial(check_at, values)) for values in points)

    points = sample(domain, _PARAMETER_SAMPLES)

    def in_hidden_regions() -> Verdict:
        extra = hidden_points(sp.Tuple(function, transform), domain, points)
        return check_all(extra) if extra else Verdict("proved")

    return combined(map(guarded, (lambda: check_all(points), in_hidden_regions)))


def _forward_equalities(f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> Iterator[Equality]:
    """At points right of the singularities; some are low enough to weigh the latest events."""
    try:
        singular = singular_points(F, z, 1.0, 1.0)
    except PrecisionError:  # any point will do at which the integral converges
        singular = [1 + 0j]
    abscissa = max([0.0, *(point.real for point in singular)])
    size = max([0.0, *map(abs, singular)]) or 1.0
    for offset in (0.6 * size, 1.7 * size, 5 * size):
        yield forward_equality(f, F, u, z, round_number(abscissa + offset))
    edge = exact(abscissa, "the abscissa")
    offsets = [1 / float(point) for point in break_points(f, u, sp.S.Zero, sp.oo)[-1:]]
    latest = _latest_event(f, F, u, z, edge)
    if latest * min([0.6 * size, *offsets]) > _MOST_DAMPING:
        offsets.append(1 / latest)
    for offset in offsets:
        yield forward_equality(f, F, u, z, edge + round_number(offset))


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
    return Equality({z: at}, integral, substituted(F, {z: at}))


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
