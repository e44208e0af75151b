"""Is lhs = rhs? Exact algebra first, then enclosures at chosen points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.regions import hidden_points
from lundberg.derivations.checks.sampling import Domain, Point, domain_of, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import checked_digits
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.symbolic.limits import check_size, within_the_stack
from lundberg.symbolic.multivariate import expands_to_zero
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import branch_at, substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import with_prime_logarithms
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.unevaluated import unnamed

_SAMPLES = 24
_SAMPLES_WITH_INTEGRALS = 3


@within_the_stack
def check_identity(
    lhs: Any, rhs: Any, where: Mapping[Any, Any] | None = None, *, digits: int = DIGITS
) -> Verdict:
    """Whether lhs = rhs for all real values of the symbols, or on the open intervals of `where`.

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
    right = right.xreplace(
        {s: t for s in right.free_symbols for t in left.free_symbols if s.name == t.name}
    )
    domain = domain_of(left.free_symbols | right.free_symbols, where)
    has_integrals = left.has(sp.Integral) or right.has(sp.Integral)
    points = sample(domain, _SAMPLES_WITH_INTEGRALS if has_integrals else _SAMPLES)
    has_values = partial(check_on_points, left, right, points[:2], digits)
    if _is_proved(left, right, domain) and guarded(has_values):
        return Verdict("proved")

    def in_hidden_regions() -> Verdict:
        extra = hidden_points(sp.Tuple(*map(without_floats, (left, right))), domain, points)
        return check_on_points(left, right, extra, digits) if extra else Verdict("proved")

    checks = (lambda: check_on_points(left, right, points, digits), in_hidden_regions)
    return combined(map(guarded, checks))


def _is_proved(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    gap = without_floats(left) - without_floats(right)
    if gap.has(sp.nan, sp.zoo, sp.oo, sp.Integral, Constant):
        return False
    known = {s: sp.Dummy(positive=True) for s, (lower, _) in domain.items() if lower.is_nonnegative}
    return expands_to_zero(with_prime_logarithms(unnamed(gap.xreplace(known))))


def check_on_points(
    claimed: sp.Expr, actual: sp.Expr, points: Iterable[Point], digits: int
) -> Verdict:
    """Compare at each point. Where both sides are exact, any difference at all refutes.

    A side with a quadrature, a solver or a constant rounded to many digits is held to `digits`.
    """
    is_exact = not any(
        e.has(sp.Integral)
        or has_rounded_float(e)
        or any(f.is_costly for f in e.atoms(Special, Inverted))
        for e in (claimed, actual)
    )
    sides = without_floats(claimed), without_floats(actual)
    return judge((_trial(*sides, point, is_exact) for point in points), digits)


def _trial(claimed: sp.Expr, actual: sp.Expr, point: Point, is_exact: bool) -> Trial:
    left, right = branch_at(claimed, point), branch_at(actual, point)

    def value(expr: sp.Expr) -> Ball:
        return enclose(substituted(expr, point))

    def is_undefined() -> tuple[bool, bool]:
        first, second = (substituted(e, point).has(sp.nan, sp.zoo) for e in (left, right))
        return first, second

    gap = partial(value, left - right) if is_exact else None
    return Trial(point, partial(value, left), partial(value, right), gap, is_undefined)
