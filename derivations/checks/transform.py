"""Is F the Laplace transform of f? Integrate f against F, and invert F against f."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef
from sympy.functions.special.bessel import BesselBase

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.domains import Domain, Point, checked_where, domain_of
from lundberg.derivations.checks.equation import Equality, check_equalities, integral_by_branch
from lundberg.derivations.checks.identity import check_on_domain
from lundberg.derivations.checks.regions import check_everywhere
from lundberg.derivations.checks.sampling import round_number, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, checked_digits
from lundberg.numeric.inversion.invert import inverted
from lundberg.numeric.inversion.singularities import evident_singularities
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, PrecisionError, as_text, brief
from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import (
    boundaries,
    branch_at,
    break_points,
    holds,
    smooth_parts,
    substituted,
    value_at,
    zeros,
)
from lundberg.symbolic.numbers.estimates import current_rigour, note_estimates
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.numbers.landmarks import Landmark, evident_zeros, landmarks, width
from lundberg.symbolic.transforms.impulse_pairs import transformed_impulses
from lundberg.symbolic.transforms.laplace import check_rates, laplace, real_expression
from lundberg.symbolic.transforms.periodic import has_repeating_breaks, periodic_transform
from lundberg.symbolic.transforms.shape import needed_for_convergence, scales

_PARAMETER_SAMPLES, _DRAWN_SAMPLES = 4, 40
# Beyond this weight of exponentials, quadrature is quicker than the exact transform.
_MOST_EXACT_RATES = 600
# An event at time t has the weight e^(−zt); beyond this zt it gets a point of its own.
_MOST_DAMPING = 4
# So far out, a power of u looks like a growth rate far below the least that counts.
_FAR, _LEAST_GROWTH = 2**50, 1e-9
# A scale of the pair that is this many times the usual points gets one of its own.
_SPREAD, _LARGEST_SCALE = 100, 1e250
# The unit of an integral changes only when z has moved by so many bits.
_UNIT_BITS = 48
# Random values of the parameters keep exponents and the orders of these functions moderate.
_HIGHEST_SAMPLED_ORDER = 45
_WITH_ORDERS = (BesselBase, sp.lowergamma, sp.uppergamma, sp.expint)
# Quadrature runs until zu is about 100. Over the second half of that, a wave may turn by 100.
_DAMPED, _MOST_ANGLE, _MOST_DOUBLINGS = 100, 100, 40


@within_the_stack
def check_transform(
    f: Any,
    F: Any,
    u: sp.Symbol,
    z: sp.Symbol,
    where: Any = None,
    *,
    digits: int = DIGITS,
) -> Verdict:
    """Whether F(z) = ∫ e^(−zu) f(u) du, for the parameters in the open intervals of `where`.

    Exponential polynomials and impulses are transformed exactly, also where breaks repeat. Anything
    else is integrated at a few real z to the right of where the integral converges, and at each
    break and peak that F shows there. If f has a transform only for some values of a symbol that
    `where` does not limit, as uᵃ has for a > −1, the verdict covers those, and its `scope` says so.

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
    domain = domain_of(symbols, checked_where(where).apart_from(u, z))
    try:
        check_rates(function, u, _MOST_EXACT_RATES)
        actual = laplace(function, u, z)
        abscissa = sp.Max(0, *_real_parts_of_poles(actual, z))
    except ModelError:
        unlimited = domain_of(symbols, None)
        narrowed = {symbol for symbol in domain if domain[symbol] != unlimited.get(symbol)}
        return _check_for_all_parameters(function, transform, u, z, domain, narrowed, digits)
    is_rounded = any(isinstance(e, sp.Basic) and has_rounded_float(e) for e in (f, F))
    return check_on_domain(transform, actual, domain | {z: (abscissa, sp.oo)}, digits, is_rounded)


def _real_parts_of_poles(F: sp.Expr, z: sp.Symbol) -> set[sp.Expr]:
    """Each a, for F as `laplace` writes it: with the denominators z − a, (z − a)² + ω², and
    1 − e^(−(z − a)T) for repeating breaks."""
    bases = {p.base for p in F.atoms(sp.Pow) if p.exp.is_negative and p.base.has(z)}
    plain = {base for base in bases if base.is_polynomial(z)}
    lines = (base.diff(z) if base.diff(z).has(z) else base for base in plain)
    found = {zero for line in lines for zero in zeros(line, z)}
    repeating = (zero for base in bases - plain for zero in evident_zeros(base, z))
    return found | {zero for zero in repeating if zero.is_real}


def _check_for_all_parameters(
    f: sp.Expr,
    F: sp.Expr,
    u: sp.Symbol,
    z: sp.Symbol,
    domain: Domain,
    narrowed: set[sp.Symbol],
    digits: int,
) -> Verdict:
    """By quadrature. A table gives a pair for the parameters at which f has a transform, so the
    others are left out and the verdict says so; but not those in an interval that was asked for."""
    needed = [c for c in needed_for_convergence(f, u) if not c.free_symbols & narrowed]
    left_out: set[sp.Basic] = set()

    def broken_at(values: Point) -> set[sp.Basic]:
        return {condition for condition in needed if not holds(condition, values)}

    def check_at(values: Point) -> Verdict:
        pair = substituted(f, values), substituted(F, values)
        return _check_by_quadrature(*pair, u, z, digits, is_first=values is points[0]).at(values)

    def verdict_at(values: Point) -> Verdict:
        verdict = guarded(partial(check_at, values))
        if verdict.status != "undecided" or values is points[0] or not broken_at(values):
            return verdict
        left_out.update(broken_at(values))
        return Verdict("proved")  # which leaves the others to decide

    points = sample(domain, _PARAMETER_SAMPLES)
    if any(broken_at(values) or _has_high_order(f, values) for values in points):
        drawn = sample(domain, _DRAWN_SAMPLES)
        drawn = [values for values in drawn if not _has_high_order(f, values)] or drawn
        inside = [values for values in drawn if not broken_at(values)][: len(points)]
        points = inside + [values for values in drawn[: len(points)] if broken_at(values)]
    verdict = check_everywhere(
        lambda some: combined(map(verdict_at, some)), sp.Tuple(f, F), domain, points
    )
    if not (verdict and left_out):
        return verdict
    conditions = " and ".join(sorted(map(as_text, left_out)))
    return replace(verdict, scope=f"for {conditions}, where the integral converges")


def _has_high_order(f: sp.Expr, values: Point) -> bool:
    """Whether a power or a special function gets an order at which quadrature is slow or fails."""
    indices = [node.args[0] for node in f.atoms(*_WITH_ORDERS)]
    indices += [power.exp for power in f.atoms(sp.Pow) if power.exp.free_symbols]
    orders = (substituted(index, values) for index in indices)
    return any(order.is_Rational and abs(order) > _HIGHEST_SAMPLED_ORDER for order in orders)


def _check_by_quadrature(
    f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol, digits: int, is_first: bool
) -> Verdict:
    """Right of the singularities. Some points are low enough to weigh the latest events, and one is
    high enough for the earliest. The first values of the parameters get more points."""
    if sp.Tuple(f, F).has(AppliedUndef):
        raise ModelError("a transform pair with an undefined function needs a case that defines it")
    impulses, f = transformed_impulses(f, u, z)
    try:
        singular = evident_singularities(F, z)[0]
    except PrecisionError:  # any point will do at which the integral converges
        singular = [1 + 0j]
    abscissa = max([0.0, *(point.real for point in singular)])
    if (growth := _growth_rate(f, u)) > abscissa + _LEAST_GROWTH:
        abscissa = growth
    rates = _sizes(scales(F, z))
    least = max([abscissa, *map(abs, singular)]) or min(rates, default=1.0)
    size = _above_the_waves(f, u, least)
    edge, is_repeating = exact(abscissa, "the abscissa"), has_repeating_breaks(f, u)
    breaks = [] if is_repeating else break_points(f, u, sp.S.Zero, sp.oo)
    offsets = [1 / float(point) for point in breaks[-1:]]
    latest = _latest_event(f, F, u, z, edge)
    if latest * min([size, *offsets]) > _MOST_DAMPING:
        offsets.append(1 / latest)
    if (highest := max([0.0, *rates, *(1 / a for a in _sizes(scales(f, u)))])) > _SPREAD * size:
        offsets.append(highest)
    places = [round_number(abscissa + k * size) for k in ((0.6, 1.7, 5) if is_first else (1.7,))]
    places += [edge + round_number(offset) for offset in offsets]

    def check(points: list[Point]) -> Verdict:
        sides = ((p, F, impulses + _as_integrals(f, u, z, p[z])) for p in points)
        return judge((Trial(p, _at(a, p), _at(b, p)) for p, a, b in sides), digits)

    # Any closer, quadrature is too slow, most of all for a wave. A break of F is still tried.
    margin = size / 3 if _angles(f, u) and not boundaries(F, z) else least / 100
    beyond = {z: (edge + round_number(margin), sp.oo)}
    return check_everywhere(check, F, beyond, [{z: place} for place in places])


def _as_integrals(f: sp.Expr, u: sp.Symbol, z: sp.Symbol, at: sp.Expr) -> sp.Expr:
    """The transform at z = `at`, with one integral for each smooth piece of f. Each is measured
    from the start of its piece, in a unit that brings 1/z within the reach of quadrature."""
    with precision(64):
        unit = sp.Integer(2) ** (-_UNIT_BITS * round(log2_size(enclose(at)) / _UNIT_BITS))

    def integral(g: sp.Expr, s: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        v = sp.Dummy("v")
        integrand = substituted(g, {s: start + unit * v}) * sp.exp(-at * unit * v)
        return unit * sp.exp(-at * start) * Quadrature(integrand, (v, 0, (end - start) / unit))

    if has_repeating_breaks(f, u):
        return periodic_transform(f, u, z, integral)
    return sp.Add(*(integral(g, u, a, b) for a, b, g in smooth_parts(f, u) if g != 0))


def _at(expr: sp.Expr, point: Point) -> Callable[[], Ball]:
    """The point goes in as a ball, since SymPy would try to factor it under each root."""
    function = ball_function(branch_at(expr, point))
    return lambda: function({symbol: enclose(value) for symbol, value in point.items()})


def _sizes(numbers: list[sp.Expr]) -> list[float]:
    with precision(64):
        sizes = [float(abs(enclose(number))) for number in numbers]
    return [size for size in sizes if 1 / _LARGEST_SCALE < size < _LARGEST_SCALE]


def _angles(f: sp.Expr, u: sp.Symbol) -> list[sp.Expr]:
    """About the phase of each wave in f."""
    waves = f.atoms(sp.sin, sp.cos, sp.Si, sp.Ci, sp.besselj, sp.bessely)
    angles = [node.args[-1] for node in waves]
    angles += [2 * node.args[0] ** 2 for node in f.atoms(sp.fresnels, sp.fresnelc)]
    return [angle for angle in angles if angle.free_symbols == {u}]


def _above_the_waves(f: sp.Expr, u: sp.Symbol, size: float) -> float:
    """`size`, doubled until e^(−u·size) dies out before a wave of f has turned very often."""
    with precision(64):
        for angle in map(ball_function, _angles(f, u)):
            for _ in range(_MOST_DOUBLINGS):
                far, near = (abs(angle({u: acb(k * _DAMPED / size)})) for k in (1, 0.5))
                if not far - near > _MOST_ANGLE:
                    break
                size *= 2
    return size


def _growth_rate(f: sp.Expr, u: sp.Symbol) -> float:
    """About the a with which f grows like e^(au), read off far out; 0 if it cannot be. An f that
    outgrows every such a is refused, since quadrature at a high z would not reach that far."""
    function = ball_function(f)
    with precision(640):
        values = {x: function({u: acb(x) + 0.3}) for x in (_FAR, _FAR**2, _FAR**3)}
    near, far, farther = (
        log2_size(value.mid() if value.is_finite() else value) / x for x, value in values.items()
    )
    if 1 / _FAR < far < math.inf and 1.01 * far < farther < math.inf:
        raise ModelError(f"{brief(f)} grows faster than any exponential, so it has no transform")
    is_slower = far < near / 2  # as e^(√u) is
    return near * math.log(2) if math.isfinite(near) and not is_slower else 0.0


def _latest_event(f: sp.Expr, F: sp.Expr, u: sp.Symbol, z: sp.Symbol, abscissa: sp.Expr) -> float:
    """About the time of the last peak of f, or of the longest delay in F, however it is written."""

    def has_pole(argument: sp.Expr) -> bool:
        """At the abscissa, which is rounded."""
        with precision(128):
            edge = enclose(abscissa) * arb(1, 1e-12)
            return not ball_function(argument)({z: edge}).is_finite()

    arguments = [arg for node in F.atoms(sp.Function) for arg in node.args]
    arguments += [power.exp for power in F.atoms(sp.Pow)]
    delays = [
        1 / width(Landmark(abscissa, arg), z)
        for arg in arguments
        if isinstance(arg, sp.Expr) and arg.free_symbols == {z} and not has_pole(arg)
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

    @cache
    def inverse(point: sp.Expr) -> Ball:
        return inverted(F, z, point, bits_for(digits), poles)

    def by_inversion(point: sp.Expr) -> Ball:
        """The usual methods aim at the digits whatever the precision, and so run only once."""
        if current_rigour():
            return inverse.__wrapped__(point)
        note_estimates("inversion")
        return inverse(point)

    trials = (
        Trial({u: point}, partial(enclose, value), partial(by_inversion, point))
        for point, value in (nonzero or values).items()
    )
    return judge(trials, digits)
