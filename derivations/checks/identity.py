"""Is lhs = rhs? Exact algebra first, then enclosures at chosen points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.regions import check_everywhere, has_value
from lundberg.derivations.checks.sampling import Domain, Point, domain_of, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import checked_digits
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.symbolic.limits import check_size, within_the_stack
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.branches import branch_at, substituted, value_at
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.transforms.switches import with_plain_steps

_SAMPLES = 24
_SAMPLES_WITH_INTEGRALS = 3
_NEAR, _BITS_NEAR_A_SINGULARITY = sp.Rational(1, 10**15), 400


@within_the_stack
def check_identity(
    lhs: Any, rhs: Any, where: Mapping[Any, Any] | None = None, *, digits: int = DIGITS
) -> Verdict:
    """Whether lhs = rhs for all real values of the symbols, or on the open intervals of `where`.

    Exact algebra of bounded size is tried first, and gives "proved". Otherwise the sides are
    compared at seeded points of every sign and size, and wherever their form shows a break, a
    peak, a branch cut or a change in an integral. A removable singularity is passed over.

    Args:
        lhs: What is claimed: a SymPy expression or a number.
        rhs: What it should equal. Symbols of one name are one symbol, but no two `Dummy`s are.
        where: A pair (lower, upper) for some symbols. A limit may use the symbols before it.
        digits: How many must agree where a side is an integral or holds a rounded constant.
            Between exact sides any difference refutes.

    >>> a = sp.Symbol("a")
    >>> check_identity(sp.cosh(a) ** 2 - sp.sinh(a) ** 2, 1).status
    'proved'
    >>> check_identity(sp.sqrt(a**2), a).status
    'refuted'
    >>> bool(check_identity(sp.sqrt(a**2), a, where={a: (0, 1)}))
    True
    """
    checked_digits(digits)
    left, right = (e if isinstance(e, sp.Expr) else exact(e, "a side") for e in (lhs, rhs))
    for side in (left, right):
        check_size(side, "a side")
    symbols = (s for side in (left, right) for s in sp.ordered(side.free_symbols) if not s.is_Dummy)
    first: dict[str, sp.Symbol] = {}
    same = {symbol: first.setdefault(symbol.name, symbol) for symbol in symbols}
    left, right = (with_plain_steps(side.xreplace(same)) for side in (left, right))
    return check_on_domain(
        left, right, domain_of(left.free_symbols | right.free_symbols, where), digits
    )


def check_on_domain(
    claimed: sp.Expr, actual: sp.Expr, domain: Domain, digits: int, is_rounded: bool = False
) -> Verdict:
    """By algebra, else at sample points, and then in the regions that those miss."""
    sides = without_floats(sp.Tuple(claimed, actual))
    points = sample(domain, _SAMPLES_WITH_INTEGRALS if sides.has(sp.Integral) else _SAMPLES)
    check = partial(check_on_points, claimed, actual, digits=digits, is_rounded=is_rounded)
    if is_proved(sides[0] - sides[1], domain) and guarded(partial(check, points[:2])):
        return Verdict("proved")
    return check_everywhere(check, sides, domain, points)


def is_proved(gap: sp.Expr, domain: Domain) -> bool:
    """Whether `gap` cancels. That leaves open whether it has a value: it may be 0/0 throughout."""
    if gap.has(sp.nan, sp.zoo, sp.oo, sp.Integral, Constant):
        return False
    known = {s: sp.Dummy(positive=True) for s, (lower, _) in domain.items() if lower.is_nonnegative}
    return cancels(gap.xreplace(known))


def check_on_points(
    claimed: sp.Expr,
    actual: sp.Expr,
    points: Iterable[Point],
    digits: int,
    is_rounded: bool = False,
) -> Verdict:
    """Compare at each point. Where both sides are exact, any difference at all refutes.

    A side with a quadrature, a solver or a constant rounded to many digits is held to `digits`.
    `is_rounded` says that such a constant has been made a fraction already.
    """
    is_exact = not is_rounded and not any(
        e.has(sp.Integral)
        or has_rounded_float(e)
        or any(f.is_costly for f in e.atoms(Special, Inverted))
        for e in (claimed, actual)
    )
    sides = without_floats(claimed), without_floats(actual)

    def at(point: Point) -> Verdict:
        return judge([_trial(*sides, point, is_exact)], digits)

    return combined(guarded(partial(at, point)) for point in points)


def _trial(claimed: sp.Expr, actual: sp.Expr, point: Point, is_exact: bool) -> Trial:
    left, right = branch_at(claimed, point), branch_at(actual, point)

    def value(expr: sp.Expr) -> Ball:
        return enclose(substituted(expr, point))

    def is_undefined() -> tuple[bool, bool]:
        return not has_value(left, point), not has_value(right, point)

    gap = partial(value, left - right) if is_exact else None
    removable = partial(_is_removable, left, right, point)
    return Trial(point, partial(value, left), partial(value, right), gap, is_undefined, removable)


def _is_removable(claimed: sp.Expr, actual: sp.Expr, point: Point) -> bool:
    """Whether the gap closes as each side that has no value at `point` approaches it, from both
    directions along a slanted line. A whole number moves too; then only the real part counts,
    since SymPy has written cos(πn) as (−1)ⁿ."""

    def gap(step: sp.Expr) -> arb:
        near = {s: a + step / (1 + sp.Rational(k, 7)) for k, (s, a) in enumerate(point.items())}
        a, b = (value_at(e, point if has_value(e, point) else near) for e in (claimed, actual))
        ball = enclose(a) - enclose(b)
        return abs(ball.real if any(s.is_integer for s in point) else ball)

    with precision(_BITS_NEAR_A_SINGULARITY):
        pairs = ((gap(side * _NEAR), gap(side * _NEAR**2)) for side in (1, -1))
        return all(near.is_finite() and not 10 * near > 9 * far for far, near in pairs)
