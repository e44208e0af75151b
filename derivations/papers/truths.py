"""What all ledgers need to take the true values of a paper's functions from the models."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.quantities.base import RiskModel
from lundberg.symbolic.numbers.branches import branch_at

Case = dict[Any, Any]


@lru_cache(maxsize=256)
def formula_of(model: RiskModel, method: str, *arguments: Any, **keywords: Any) -> Formula:
    """The model's formula, derived once for all the claims that use it."""
    formula: Formula = getattr(model, method)(*arguments, **keywords)
    return formula


def value_of(formula: Formula, *values: sp.Expr) -> sp.Expr:
    """The formula with these values for u, x and y, as far as they are given."""
    point = dict(zip((symbols.u, symbols.x, symbols.y), values, strict=False))
    numbers = {variable: value for variable, value in point.items() if value.is_number}
    free = [variable for variable in point if variable not in numbers]
    return branch_at(formula.expr, numbers, keep=free).xreplace(point)


def law_functions(
    law: RationalLaw, density: sp.FunctionClass, tail: sp.FunctionClass, transform: sp.FunctionClass
) -> Case:
    """The part of a case that gives a paper's three functions of a law their values."""
    return {
        density: lambda size: law.density().expr.xreplace({symbols.x: size}),
        tail: lambda size: law.tail().expr.xreplace({symbols.x: size}),
        transform: lambda rate: law.transform.xreplace({symbols.z: rate}),
    }
