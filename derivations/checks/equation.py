"""Check relations between numbers, such as a defining equation written out at a point."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.verdict import Verdict
from lundberg.numeric.evaluation.floats import float_function
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.quadrature.fixed_grid import COARSE, FINE
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    precision,
    remember_best,
    unknown,
)
from lundberg.symbolic.numbers.branches import smooth_parts
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.estimates import QUADRATURE, current_rigour, note_estimates
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.special import Special

# What float64 quadrature, nested up to three deep, can vouch for.
ROUGH_DIGITS = 8
_ROUGH_BITS = 57


class Equality(NamedTuple):
    """left = right at `point`, which only names the place: neither side has a free symbol."""

    point: Mapping[Any, Any]
    left: sp.Expr
    right: sp.Expr


# A relation may also be one that judges itself.
Equalities = Callable[[], Iterable[Equality] | Verdict]


def check_equalities(
    equalities: Iterable[Equality], in_floats: bool = False, digits: int = DIGITS
) -> Verdict:
    """Whether each equality holds, by quadrature in balls or, for deep nests, in float64.

    >>> s = sp.Symbol("s")
    >>> area = integral_by_branch(sp.Abs(s - 1), sp.S.One, s, sp.S.Zero, sp.Integer(3))
    >>> check_equalities([Equality({}, area, sp.Rational(5, 2))])
    confirmed to 30 digits at 1 point (estimated error)
    """
    evaluator = cache(_in_floats) if in_floats else lambda number: partial(enclose, number)
    trials = (
        Trial(point, evaluator(without_floats(left)), evaluator(without_floats(right)))
        for point, left, right in equalities
    )
    return judge(trials, ROUGH_DIGITS if in_floats else digits)


def _in_floats(number: sp.Expr) -> Callable[[], Ball]:
    """Computed once, since more precision would not help."""
    remembered = remember_best(partial(_estimate, number))

    def value() -> Ball:
        with precision(current_precision() if current_rigour() else _ROUGH_BITS):
            return remembered()

    return value


def _estimate(number: sp.Expr) -> Ball:
    named = (c for c in number.atoms(Constant) if c.definition.has(sp.Integral))
    number = number.xreplace({c: c.definition for c in named})
    integrals = number.atoms(sp.Integral)
    is_nested = any(len(i.limits) > 1 or i.function.has(sp.Integral) for i in integrals)
    if not integrals or number.has(Special) or (current_rigour() and not is_nested):
        return enclose(number)
    for grid in (COARSE, FINE):
        with np.errstate(all="ignore"):
            value, error = map(float, float_function(number, grid)({}))
        if error < abs(value) * 2.0 ** (_ROUGH_BITS // 2 - current_precision()):
            break
    else:  # as for an algebraic tail; balls can afford it if no integral is nested
        if not any(integral.function.has(sp.Integral) for integral in integrals):
            return enclose(number)
    note_estimates("Gauss's rule" if current_rigour() else QUADRATURE)
    return acb(arb(value, error)) if np.isfinite([value, error]).all() else unknown()


def integral_by_branch(
    function: sp.Expr, weight: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> sp.Expr:
    """∫ function·weight, as one quadrature for each interval on which `function` is smooth."""
    parts = smooth_parts(without_floats(function), variable, lower, upper) if lower != upper else []
    return sp.Add(*(Quadrature(f * weight, (variable, a, b)) for a, b, f in parts if f != 0))
