"""Is a condition, such as an inequality, true throughout a domain?

Its truth can change only where the two sides of one of its relations meet. So it is tested on and
between those places, which regions.py finds in closed form or by interval arithmetic.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.domains import Where, domain_of
from lundberg.derivations.checks.identity import check_identity
from lundberg.derivations.checks.sign_changes import sign_changes
from lundberg.derivations.checks.verdict import Verdict
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.numbers.balls import BINDERS, RELATION_SIGNS
from lundberg.symbolic.numbers.branches import holds, indicator
from lundberg.symbolic.numbers.estimates import estimates_used, rigour
from lundberg.symbolic.numbers.exact import without_floats


def check_condition(condition: sp.Basic, where: Where, digits: int = DIGITS) -> Verdict:
    """A witness shows the condition as 1 or 0. An equation is checked as an identity.

    >>> x = sp.Symbol("x")
    >>> check_condition(sp.tan(x) > x, Where({x: (sp.S.Zero, sp.S.One)}))
    proved by interval arithmetic
    """
    condition = without_floats(condition)
    if isinstance(condition, sp.Eq) and condition.has(AppliedUndef, *BINDERS):
        return check_identity(condition.lhs, condition.rhs, where, digits=digits)
    with estimates_used() as methods:
        verdict = check_identity(sp.S.One, indicator(condition), where)
    if verdict.witness and methods:
        with rigour("second opinion"), estimates_used() as again:
            second = check_identity(sp.S.One, indicator(condition), where).witness
        if not second or second.point != verdict.witness.point or again & methods:
            return Verdict("undecided", reason="no second method bears out that it fails")
        return replace(verdict, error="estimated" if again else "proved")
    if verdict and methods:
        return replace(verdict, error="estimated")
    if verdict.status == "confirmed" and _is_proved_by_intervals(condition, where):
        return Verdict("proved", reason="by interval arithmetic")
    return verdict


def _is_proved_by_intervals(condition: sp.Basic, where: Where) -> bool:
    """For one transcendental relation in one symbol, which samples have confirmed."""
    if not isinstance(condition, Relational) or condition.has(AppliedUndef):
        return False
    gap = condition.lhs - condition.rhs
    if gap.is_rational_function():
        return False
    with suppress(ModelError, PrecisionError):
        domain = domain_of(condition.free_symbols, where)
        if len(domain) != 1:
            return False
        ((x, (lower, upper)),) = domain.items()
        if lower.is_infinite or upper.is_infinite:
            return False
        found, allowed = sign_changes(gap, x, lower, upper, ()), RELATION_SIGNS[condition.rel_op]
        inner = (zero for zero in found.zeros if zero not in (lower, upper))
        is_met = found.signs <= {*allowed} and all(holds(condition, {x: zero}) for zero in inner)
        return found.is_complete and bool(found.signs) and is_met
    return False
