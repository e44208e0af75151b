"""Integration that proves its error where it can, and shares no node with the usual rule.

A finite piece with a bounded integrand goes to Arb, which bounds the error of Gauss–Legendre
quadrature rigorously. Towards a singular end or ∞ the variable is the logarithm of the distance,
and what lies beyond the last panel is estimated. So is the error for an integrand that is not known
off the real line, by the gap between two orders.

See Johansson, *Numerical integration in arbitrary-precision ball arithmetic*.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache

from flint import acb, arb

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import current_precision, unknown
from lundberg.symbolic.numbers.estimates import estimated

# Its second argument asks for a ball that says nothing unless the function is analytic there.
Function = Callable[[acb, bool], acb]

_METHOD = "Gauss's rule"
_SLACK_BITS = 26
_MOST_BISECTIONS = 9
_MOST_NODES = 200_000
# In the logarithm of the distance: how far Arb is used, and how far a slow tail is followed.
_PROVED_REACH, _MOST_REACH = 64, 2**18


def proved_integral(f: Function, lower: acb, upper: acb) -> acb | None:
    """A ball that is certain to hold ∫ f; None if Arb cannot reach half the working precision.

    >>> from lundberg.symbolic.numbers.balls import precision
    >>> with precision(100):
    ...     value = proved_integral(lambda x, analytic: x.sqrt(analytic=analytic), acb(0), acb(9))
    ...     print(value.real.str(20, radius=False))
    18.000000000000000000
    """
    value = _by_arb(f, lower, upper, error := _error_between(f, lower, upper))
    return value if _is_within(value, error, current_precision() // 2) else None


def _by_arb(f: Function, lower: acb, upper: acb, error: arb) -> acb:
    if not (f(lower, False).is_finite() and f(upper, False).is_finite()):
        return unknown()
    bits = current_precision()
    share, most = arb(2) ** (_SLACK_BITS - bits), min(bits * (200 + bits // 2), _MOST_NODES)
    return acb.integral(f, lower, upper, rel_tol=share, abs_tol=error, eval_limit=most)


def _is_within(value: acb, error: arb, slack: int = 6) -> bool:
    """Whether the radius exceeds `error`, or the rounding of the value, by at most `slack` bits."""
    return bool(value.is_finite() and value.rad() <= _allowed([value], error) * arb(2) ** slack)


def second_opinion(f: Function, analytic: Function | None, lower: acb, upper: acb | None) -> acb:
    """∫ f from `lower` to `upper` (None for ∞). `analytic` is f with the flag heeded."""
    if upper is None:
        masses = {}
        for k in range(-60, 61, 3):
            masses[k] = _mass(f, lower + acb(2) ** k, acb(2) ** k)
            if k > 0 and masses[k] < _allowed(masses.values()):
                break
        error, scale = _allowed(masses.values()), acb(2) ** max(masses, key=masses.__getitem__)
        rays = [(lower, scale, -1, 1), (lower, scale, 1, 1)]
    else:
        error, half = _error_between(f, lower, upper), (upper - lower) / 2
        rays = [(lower, half, -1, 1), (upper, -half, -1, -1)]
        value = (_by_arb if analytic else _by_gauss)(analytic or f, lower, upper, error)
        if _is_within(value, error):
            return value
    for g in dict.fromkeys((analytic or f, f)):
        value = sum(
            (
                side * _along_a_ray(g, g is not f, end, width, way, error)
                for end, width, way, side in rays
            ),
            acb(0),
        )
        if value.is_finite():  # if Arb's ball is wide, Gauss's rule may miss what made it so
            break
    return value


def _error_between(f: Function, lower: acb, upper: acb) -> arb:
    width = upper - lower
    return _allowed(_mass(f, lower + width * share, width) for share in (0.03, 0.29, 0.61, 0.97))


def _mass(f: Function, x: acb, width: acb) -> arb:
    """About |f(x)·width|; 0 where f has no value."""
    with suppress(PrecisionError):
        if (mass := (f(x, False) * width).abs_lower()).is_finite():
            return mass
    return arb(0)


def _allowed(sizes: Iterable[arb | acb], least: arb | int = 0) -> arb:
    """The error to aim at in a sum of terms of these sizes."""
    share = arb(2) ** (_SLACK_BITS - current_precision())
    return max([arb(least), *((size.abs_lower() * share).mid() for size in sizes)])


def _along_a_ray(f: Function, by_arb: bool, end: acb, width: acb, way: int, error: arb) -> acb:
    """The integral over x = end + width·e^(way·s), s > 0, on panels in s that double in length."""

    def g(s: acb, analytic: bool) -> acb:
        offset = width * (way * s).exp()
        return f(end + offset, analytic) * offset

    total, last, start, length = acb(0), unknown(), 0, 2
    least = _PROVED_REACH if by_arb and way > 0 else 4
    while length and start < _MOST_REACH:
        ends = acb(start), acb(start + length)
        is_proved = by_arb and start < _PROVED_REACH
        part = _by_arb(g, *ends, error) if is_proved else _by_gauss(g, *ends, error, 0)
        if not part.is_finite():  # the nodes merge with the end
            length = length // 2 if way < 0 and start > 8 else 0
            continue
        total, last, start, length = total + part, part, start + length, start + length
        error = _allowed([total], error)
        if start >= least and not part.abs_lower() > error:
            break
    else:
        last *= 64
    return estimated(total, last, _METHOD) if last.is_finite() else unknown()


def _by_gauss(f: Function, a: acb, b: acb, error: arb, depth: int = _MOST_BISECTIONS) -> acb:
    """Two orders of Gauss's rule, on halves of the interval until they agree."""
    bits = current_precision()
    rough, fine = (by_gauss_rule(lambda x: f(x, False), a, b, n) for n in (bits // 6, bits // 4))
    if not (rough.is_finite() and fine.is_finite()):
        return unknown()
    error = _allowed([fine], error)
    if depth == _MOST_BISECTIONS or not abs(fine - rough) > error:
        return estimated(fine, fine - rough, _METHOD)
    return sum(
        (_by_gauss(f, *ends, error, depth + 1) for ends in ((a, (a + b) / 2), ((a + b) / 2, b))),
        acb(0),
    )


def by_gauss_rule(f: Callable[[acb], acb], a: acb, b: acb, count: int) -> acb:
    nodes = _rule(count, current_precision())
    return sum((f(a + (b - a) * x) * w for x, w in nodes), acb(0)) * (b - a)


@lru_cache(maxsize=32)
def _rule(count: int, bits: int) -> list[tuple[arb, arb]]:
    pairs = (arb.legendre_p_root(count, k, weight=True) for k in range(count))
    return [((1 + x) / 2, w / 2) for x, w in pairs]
