"""A formula at given values of its variables, in the shortest form that is known.

Putting u = 0 into Σ A·e^(−Ru) leaves a sum of amplitudes, though the value is often plain. It may
be stated in the problem, or follow from the transform, or be symmetric in the roots.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp

from lundberg.derivations.formula.solution import transform_variable
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.root_sums import with_roots_summed
from lundberg.symbolic.numbers.branches import Point, at_values
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.tidy import tidy
from lundberg.symbolic.numbers.unevaluated import Unevaluated

if TYPE_CHECKING:
    from lundberg.derivations.formula.formula import Formula


def value_of(formula: Formula, expr: sp.Expr, values: Point) -> sp.Expr:
    """`expr`, which is the formula's, at finite values from 0 up."""
    point = values.get(formula._heading.variables[0]) if values else None
    if point is None:
        return at_values(expr, values)
    known = formula._in_regime(lambda: formula._solution.outright(point))
    value = at_values(expr if known is None else known, values)
    if point == 0 and value.has(ExactNumber) and (start := derivative_at_zero(formula)) is not None:
        return start
    return with_roots_summed(value)


def rational_transform_of(formula: Formula) -> RationalFunction | None:
    """The transform, if it is a rational function that holds no named root."""
    solution, (_, *further) = formula._solution, formula._heading.variables
    if solution.transform is None or solution.is_costly or further:
        return None
    z = transform_variable(*formula._heading.variables, *formula._parameters)
    transform = formula._in_regime(solution.transform)
    is_plain = not transform.has(ExactNumber, Unevaluated) and transform.is_rational_function(z)
    return RationalFunction.read(transform, z) if is_plain else None


def derivative_at_zero(formula: Formula, order: int = 0) -> sp.Expr | None:
    """By the initial value theorem: for a large z, the transform is Σ f⁽ᵏ⁾(0)/z^(k+1)."""
    if (transform := rational_transform_of(formula)) is None:
        return None
    top, bottom = transform.numerator, transform.denominator
    return tidy((top * sp.Poly(top.gen ** (order + 1), top.gen)).quo(bottom).nth(0))
