"""Is lhs = rhs? Exact algebra first, then enclosures at chosen points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import combinations
from typing import Any

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.any_function import for_any_function, with_scope
from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.divergence import INFINITIES, check_infinite, divergence
from lundberg.derivations.checks.domains import (
    Domain,
    EmptyDomain,
    Point,
    Where,
    checked_where,
    domain_of,
    namesakes,
    without_equations,
)
from lundberg.derivations.checks.preparation import (
    in_linear_form,
    off_the_kinks,
    spans_of_counts,
    with_derivatives_taken,
    with_whole_counts,
)
from lundberg.derivations.checks.regions import check_everywhere, has_value
from lundberg.derivations.checks.sampling import ORDINARY_SPAN, sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import bits_for, checked_digits
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.limits import OutOfReach, check_size, within_the_stack
from lundberg.symbolic.numbers.balls import BINDERS, Ball, enclose, precision, remember_best
from lundberg.symbolic.numbers.branches import branch_at, substituted, value_at
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import cancels, is_zero
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.numbers.impulses import free_impulses, split_impulses
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.unevaluated import Slope
from lundberg.symbolic.transforms.switches import with_plain_steps

_SAMPLES = 24
_SAMPLES_WITH_SERIES = 8
_SAMPLES_WITH_INTEGRALS = 3
# A series in x needs about |x| terms and as many more bits, so its symbols are drawn up to this
# size.
_SPAN_IN_A_SERIES = 60
# So do the series behind these functions, though Arb sums them faster.
_CANCELLING, _SPAN_IN_A_FUNCTION = (sp.hyper, sp.betainc, sp.besseli), 200
# Arb integrates numerically to evaluate these, which is too slow for thousands of bits.
_SLOW = (sp.elliptic_pi, sp.lerchphi, sp.stieltjes, sp.Limit, Slope)
_NEAR, _BITS_NEAR_A_SINGULARITY = sp.Rational(1, 10**15), 400


@within_the_stack
def check_identity(lhs: Any, rhs: Any, where: Any = None, *, digits: int = DIGITS) -> Verdict:
    """Whether lhs = rhs for all real values of the symbols, or for those that `where` allows.

    Exact algebra of bounded size is tried first, and gives "proved". Otherwise the sides are
    compared at seeded points of every sign and size, and wherever their form shows a break, a
    peak, a branch cut or a change in an integral. A removable singularity is passed over.
    The sides may hold sums, products, limits, derivatives, integrals and impulses. An undefined
    function stands for any function: if algebra does not settle it, several unlike ones are tried.

    Args:
        lhs: What is claimed: a SymPy expression or a number.
        rhs: What it should equal. Symbols of one name are one symbol, but no two `Dummy`s are.
        where: Relations such as `c > a / b`, or a mapping from symbols to open intervals (lower,
            upper), or a list of both. A limit may use the symbols before it.
        digits: How many must agree where a side is an integral, a series or a limit, or holds a
            rounded constant. Between exact sides any difference refutes.

    >>> a = sp.Symbol("a")
    >>> check_identity(sp.cosh(a) ** 2 - sp.sinh(a) ** 2, 1).status
    'proved'
    >>> check_identity(sp.sqrt(a**2), a).status
    'refuted'
    >>> bool(check_identity(sp.sqrt(a**2), a, where={a: (0, 1)}))
    True
    >>> k = sp.Symbol("k")
    >>> check_identity(sp.Sum(a**k, (k, 0, sp.oo)), 1 / (1 - a), where=abs(a) < 1).status
    'confirmed'
    """
    checked_digits(digits)
    left, right = (e if isinstance(e, sp.Expr) else exact(e, "a side") for e in (lhs, rhs))
    for side in (left, right):
        check_size(side, "a side")
    where = checked_where(where)
    same = namesakes(left, right, where.parts)
    sides = with_plain_steps(sp.Tuple(left, right).xreplace(same))
    sides, where, scope = with_whole_counts(sides, where.mapped(lambda e: e.xreplace(same)))
    if sides.has(AppliedUndef) or where.parts.has(AppliedUndef):
        return with_scope(_for_any_function(sides, where, digits), scope)
    return with_scope(_for_known_functions(sides, where, digits), scope)


def _for_any_function(sides: sp.Tuple, where: Where, digits: int) -> Verdict:
    verdict = for_any_function(sides, where, partial(_for_known_functions, digits=digits))
    gap = with_derivatives_taken(without_floats(sides[0] - sides[1]))
    is_finite = not gap.has(sp.oo, -sp.oo, sp.nan, sp.zoo, sp.Limit)
    return Verdict("proved") if verdict and is_finite and cancels(in_linear_form(gap)) else verdict


def _for_known_functions(sides: sp.Tuple, where: Where, digits: int) -> Verdict:
    taken = with_derivatives_taken(sides)
    if impulses := free_impulses(taken):
        return guarded(partial(_with_impulses, taken, impulses, where, digits))
    where, solved = without_equations(where.also(*off_the_kinks(sides)))
    left, right = substituted(taken, solved) if solved else taken
    symbols = left.free_symbols | right.free_symbols | sp.Tuple(*solved.values()).free_symbols
    verdict = check_on_domain(left, right, domain_of(symbols, where), digits)
    if not (solved and verdict.witness):
        return verdict
    return verdict.at({s: substituted(a, verdict.witness.point) for s, a in solved.items()})


def _with_impulses(sides: sp.Tuple, impulses: set[sp.Expr], where: Where, digits: int) -> Verdict:
    """The ordinary parts must agree, and so must the weights of each impulse within the domain."""
    shared = set.intersection(*(node.args[0].free_symbols for node in impulses))
    if not shared:
        raise ModelError("the impulses share no variable")
    x = max(sp.ordered(shared), key=lambda s: sum(n.args[0].diff(s) == 1 for n in impulses))
    (left, ours), (right, theirs) = (split_impulses(side, x) for side in without_floats(sides))
    keys = [*dict.fromkeys([*ours, *theirs])]
    for a, b in combinations({place for place, _ in keys}, 2):
        gap = a - b
        if is_zero(gap) or (gap.free_symbols and not gap.is_rational_function()):
            raise ModelError(f"cannot tell the impulses at {brief(a)} and at {brief(b)} apart")

    def verdicts() -> Iterator[Verdict]:
        yield _for_known_functions(sp.Tuple(left, right), where, digits)
        for place, order in keys:
            weights = sp.Tuple(*(side.get((place, order), 0) for side in (ours, theirs)))
            there = where.also(sp.Eq(x, place, evaluate=False))
            with suppress(EmptyDomain):
                found = _for_known_functions(weights, there, digits)
                yield found.at({"the weight of": sp.DiracDelta(x - place, order)})

    return combined(verdicts())


def check_on_domain(
    claimed: sp.Expr, actual: sp.Expr, domain: Domain, digits: int, is_rounded: bool = False
) -> Verdict:
    """By algebra, else at sample points, and then in the regions that those miss."""
    sides = without_floats(sp.Tuple(claimed, actual))
    points = _sample_for(sides, domain)
    if any(side in INFINITIES for side in sides):
        return check_everywhere(partial(check_infinite, *sides), sides, domain, points)
    check = partial(check_on_points, claimed, actual, digits=digits, is_rounded=is_rounded)
    if is_proved(sides[0] - sides[1], domain) and guarded(partial(check, points[:2])):
        return Verdict("proved")
    tried: list[Point] = []

    def recorded(batch: list[Point]) -> Verdict:
        tried.extend(batch)
        return check(batch, may_skip=batch is points)

    verdict = check_everywhere(recorded, sides, domain, points)
    if verdict.status == "undecided" and sides.has(*BINDERS):
        return found if (found := divergence(sides[0], sides[1], tried)) is not None else verdict
    return verdict


def _is_endless(expr: sp.Basic) -> bool:
    """Whether `expr` holds an infinite sum or product."""
    nodes = expr.atoms(sp.Sum, sp.Product)
    return any(end.is_infinite for node in nodes for limit in node.limits for end in limit[1:])


def _sample_for(sides: sp.Tuple, domain: Domain) -> list[Point]:
    is_endless, spans = _is_endless(sides), spans_of_counts(sides)
    if is_endless:
        spans = dict.fromkeys(domain, _SPAN_IN_A_SERIES) | spans
    elif sides.has(*_CANCELLING):
        spans = dict.fromkeys(domain, _SPAN_IN_A_FUNCTION) | spans
    if sides.has(sp.Integral):
        stretched = (p.exp for node in sides.atoms(sp.exp) for p in node.exp.atoms(sp.Pow))
        spans |= dict.fromkeys(sp.Tuple(*stretched).free_symbols & domain.keys(), ORDINARY_SPAN)
        return sample(domain, _SAMPLES_WITH_INTEGRALS, spans)
    is_slow = is_endless or sides.has(*_SLOW, sp.Derivative)
    return sample(domain, _SAMPLES_WITH_SERIES if is_slow else _SAMPLES, spans)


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
    may_skip: bool = False,
) -> Verdict:
    """Compare at each point. Where both sides are exact, any difference at all refutes.

    A side with a quadrature, a solver or a constant rounded to many digits is held to `digits`.
    `is_rounded` says that such a constant has been made a fraction already. With `may_skip`, up to
    half of the points may be left out because a series is too long there, and the scope says so.
    """
    is_exact = not is_rounded and not any(
        e.has(sp.Integral, *_SLOW)
        or _is_endless(e)
        or any(len(h.ap) > max(len(h.bq), 2) for h in e.atoms(sp.hyper))
        or has_rounded_float(e)
        or any(f.is_costly for f in e.atoms(Special, Inverted))
        for e in (claimed, actual)
    )
    sides = without_floats(claimed), without_floats(actual)

    points, skipped = list(points), list[Point]()

    def at(point: Point) -> Verdict:
        trial = _trial(*sides, point, is_exact)
        if may_skip and 2 * len(skipped) + 2 <= len(points) and _is_out_of_reach(trial, digits):
            skipped.append(point)
            return Verdict("confirmed", digits=digits, points=0, error="proved")
        return judge([trial], digits)

    may_skip = may_skip and sp.Tuple(*sides).has(sp.Sum, sp.Product)
    verdict = combined(guarded(partial(at, point)) for point in points)
    scope = f"but not at {len(skipped)} more, where a series is too long"
    return with_scope(verdict, scope if skipped else None)


def _is_out_of_reach(trial: Trial, digits: int) -> bool:
    """The values are remembered, so the comparison need not compute them again."""
    try:
        with precision(bits_for(digits) + 24):
            trial.claimed(), trial.actual()
    except OutOfReach:
        return True
    return False


def _trial(claimed: sp.Expr, actual: sp.Expr, point: Point, is_exact: bool) -> Trial:
    left, right = branch_at(claimed, point), branch_at(actual, point)

    number = cache(partial(substituted, point=point))

    def value(expr: sp.Expr) -> Ball:
        return enclose(number(expr))

    def is_undefined() -> tuple[bool, bool]:
        return not has_value(left, point), not has_value(right, point)

    def exact_gap() -> Ball:
        return enclose(number(left) - number(right)) if has_binder else value(left - right)

    has_binder = left.has(*BINDERS, sp.Derivative) or right.has(*BINDERS, sp.Derivative)
    gap = exact_gap if is_exact else None
    removable = partial(_is_removable, left, right, point)
    values = (remember_best(partial(value, side)) for side in (left, right))
    return Trial(point, next(values), next(values), gap, is_undefined, removable)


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
