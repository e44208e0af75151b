"""Does a sum of real exponentials Σ a·e^(rx) go negative somewhere on x ≥ 0?"""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import sympy as sp
from flint import arb

from lundberg.numeric.root_finding import secant_root
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.decide import by_value, sign

Terms = list[tuple[arb, arb]]  # (coefficient, rate), by falling rate

_BITS, _ROOT_BITS = 320, 200


def negative_point(poly: ExpPoly) -> float | None:
    """A point where the sum is negative, or None.

    Its least values lie at 0, at ∞ or at its turning points, all of which Rolle's theorem finds.
    A dip of less than about 1e-90 of the terms counts as touching zero.

    >>> dipping = ExpPoly.term(1, rate=-1) + ExpPoly.term(-5, rate=-2) + ExpPoly.term(6, rate=-3)
    >>> round(negative_point(dipping), 3)
    0.875
    """
    exact = [(poly.terms[rate][0], rate) for rate in sorted(poly.terms, key=by_value, reverse=True)]
    if all(sign(a) >= 0 for a, _ in exact):
        return None
    if sign(sp.Add(*(a for a, _ in exact))) < 0:
        return 0.0
    with precision(_BITS + 4 * len(exact)):
        terms = [(enclose(a).real, enclose(rate).real) for a, rate in exact]
        candidates = [*_zeros(_reduced(terms)), _beyond_all_zeros(terms)]
        return next((float(point) for point in candidates if _value(terms, point) < 0), None)


def _value(terms: Terms, point: arb) -> arb:
    return sum((a * (rate * point).exp() for a, rate in terms), arb(0))


def _reduced(terms: Terms) -> Terms:
    """e^(rx)·(e^(−rx)·f)′, for an r that leaves one change of sign fewer. Between two zeros of f
    lies one of these, and f is negative at one of them if it dips at all."""
    pivot = next(k for k, (a, b) in enumerate(pairwise(terms)) if (a[0] > 0) != (b[0] > 0))
    return [(a * (rate - terms[pivot][1]), rate) for k, (a, rate) in enumerate(terms) if k != pivot]


def _beyond_all_zeros(terms: Terms) -> arb:
    """A point from which on the slowest term outweighs the others together."""
    (lead, slowest), (_, second) = terms[:2]
    others = sum((abs(a) for a, _ in terms[1:]), arb(0))
    return ((2 + 2 * others / abs(lead)).log() / (slowest - second)).mid()


def _zeros(terms: Terms) -> list[arb]:
    """The positive points where the sum changes sign."""
    if len({bool(a > 0) for a, _ in terms}) < 2:
        return []
    end = _beyond_all_zeros(terms)
    found = []
    for low, high in pairwise([arb(0), *(p for p in _zeros(_reduced(terms)) if p < end), end]):
        if _value(terms, low) * _value(terms, high) < 0:
            found.append(secant_root(partial(_value, terms), low, high, _ROOT_BITS))
    return found
