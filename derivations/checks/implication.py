"""Does one equation follow from another?

It does if it holds on every solution of the premise. So the premise is brought over one denominator
and factored. A factor that divides the conclusion needs nothing more. Any other is solved for one
symbol, and the conclusion is checked on those solutions. That is how x² = x fails to give x = 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.any_function import with_scope
from lundberg.derivations.checks.domains import (
    EmptyDomain,
    Point,
    Where,
    domain_of,
    is_inside,
    namesakes,
    sign_on,
)
from lundberg.derivations.checks.identity import check_identity, check_on_points
from lundberg.derivations.checks.inequality import check_condition
from lundberg.derivations.checks.preparation import in_linear_form, with_derivatives_taken
from lundberg.derivations.checks.regions import has_value
from lundberg.derivations.checks.sampling import sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.symbolic.errors import ModelError, as_text, brief
from lundberg.symbolic.multivariate import FunctionField
from lundberg.symbolic.numbers.balls import BINDERS
from lundberg.symbolic.numbers.branches import substituted, zeros
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.landmarks import periodic_zeros

Sides = tuple[sp.Expr, sp.Expr]

_SAMPLES = 16
_MOST_DIFFERENTIATIONS = 2


def check_implication(
    premise: sp.Basic, conclusion: sp.Basic, where: Where, digits: int
) -> Verdict:
    """Whether `conclusion` holds wherever `premise` does. A witness meets the premise.

    >>> x = sp.Symbol("x")
    >>> check_implication(sp.Eq(x**2, x), sp.Eq(x, 1), Where(), 30)
    refuted at x = 0: claimed 0.0, actual 1.0, gap -1.0 (proved bounds)
    """
    same = namesakes(premise, conclusion, where.parts)
    premise, conclusion = (without_floats(r.xreplace(same)) for r in (premise, conclusion))
    where = where.mapped(lambda expr: expr.xreplace(same))
    if premise is sp.false:
        return Verdict("undecided", reason="the relation before is false, so anything follows")
    if conclusion is sp.true:
        return Verdict("proved")
    conclusion = sp.Eq(0, 1, evaluate=False) if conclusion is sp.false else conclusion
    if isinstance(conclusion, sp.And):
        parts = sp.ordered(conclusion.args)
        return combined(check_implication(premise, part, where, digits) for part in parts)
    premise, conclusion = _as_one_equation(premise), _as_one_equation(conclusion)
    if not isinstance(conclusion, sp.Eq):
        return check_condition(conclusion, where.also(premise))
    if not isinstance(premise, sp.Eq):
        return check_identity(conclusion.lhs, conclusion.rhs, where.also(premise), digits=digits)
    given, wanted = (with_derivatives_taken(sp.Tuple(*r.args)) for r in (premise, conclusion))
    is_functional = given.has(AppliedUndef) or wanted.has(AppliedUndef)
    return (_between_functions if is_functional else _between_numbers)(given, wanted, where, digits)


def _as_one_equation(relation: sp.Basic) -> sp.Basic:
    """x = 1 or x = 2 is (x − 1)·(x − 2) = 0."""
    if isinstance(relation, sp.Or) and all(isinstance(part, sp.Eq) for part in relation.args):
        return sp.Eq(sp.Mul(*(part.lhs - part.rhs for part in relation.args)), 0, evaluate=False)
    return relation


def _between_numbers(given: Sides, wanted: Sides, where: Where, digits: int) -> Verdict:
    gaps = [left - right for left, right in (given, wanted)]
    if cancels(gaps[0]):
        return check_identity(*wanted, where, digits=digits)
    field = FunctionField(*gaps)
    (top, bottom), (goal, _) = map(field.quotient, gaps)
    if not bottom.is_constant():
        where = where.also(sp.Ne(field.expr(bottom), 0, evaluate=False))
    domain = domain_of(gaps[0].free_symbols | gaps[1].free_symbols, where)
    verdicts = []
    for factor, _ in top.factor()[1]:
        if sign_on(expr := field.expr(factor), domain):
            continue
        if (goal % factor).is_zero():
            verdicts.append(Verdict("proved"))
        elif not expr.free_symbols:  # it seems to be 0, so the premise says nothing
            verdicts.append(check_identity(*wanted, where, digits=digits))
        else:
            verdicts += _on_solutions(expr, given, wanted, where, digits)
    if not verdicts:
        return Verdict("undecided", reason="the equation before has no solution")
    return combined(verdicts)


def _on_solutions(
    factor: sp.Expr, given: Sides, wanted: Sides, where: Where, digits: int
) -> list[Verdict]:
    """The verdict on the zeros of `factor`, or none if the domain holds no zero."""
    symbols = [*sp.ordered(factor.free_symbols)]
    try:
        if any(not factor.diff(symbol).has(symbol) for symbol in symbols):
            on_zeros = where.also(sp.Eq(factor, 0, evaluate=False))
            return [check_identity(*wanted, on_zeros, digits=digits)]
        if check_identity(*given, where, digits=digits):
            return [check_identity(*wanted, where, digits=digits)]
        points = _solutions(factor, sp.Tuple(*given, *wanted), where)
    except EmptyDomain:
        return []
    except ModelError as error:
        return [Verdict("undecided", reason=str(error))]
    points = [point for point in points if has_value(sp.Tuple(*given), point)]
    if points:
        return [check_on_points(*wanted, points, digits)]
    reason = f"found no point at which {brief(factor)} is 0"
    is_complete = len(symbols) == 1 and not factor.has(sp.sin, sp.cos, sp.tan)
    return [] if is_complete else [Verdict("undecided", reason=reason)]


def _solutions(factor: sp.Expr, statement: sp.Tuple, where: Where) -> list[Point]:
    """All zeros along one symbol, at sample values of the others."""
    domain, failure = domain_of(statement.free_symbols, where), None
    bases = sample(domain, _SAMPLES)
    for symbol in sp.ordered(
        factor.free_symbols, keys=lambda s: (bool(s.is_integer), factor.count(s))
    ):
        try:
            lines = ({s: a for s, a in base.items() if s != symbol} for base in bases)
            points = [
                {**others, symbol: zero}
                for others in {tuple(line.items()): line for line in lines}.values()
                for zero in _zeros(substituted(factor, others), symbol)
            ]
            return [point for point in points if is_inside(point, domain)]
        except ModelError as error:
            failure = error
    raise ModelError(f"cannot solve {brief(factor)} = 0") from failure


def _zeros(f: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """Of a periodic function, those in a few periods."""
    return periodic_zeros(f, symbol, -sp.S.One, sp.S.One) or zeros(f, symbol)


def _between_functions(given: Sides, wanted: Sides, where: Where, digits: int) -> Verdict:
    """The values, derivatives and integrals of the unknown functions are first taken for numbers.

    A failure of that proves little, since the premise may have been differentiated, integrated or
    solved. It refutes only a step that rearranges the same terms.
    """
    plain = _as_numbers(given, wanted, where, digits)
    if plain:
        return plain
    gap = given[0] - given[1]
    variables = {s for call in gap.atoms(AppliedUndef) for s in call.free_symbols}
    for variable in sp.ordered(variables & gap.free_symbols):
        for order in range(1, _MOST_DIFFERENTIATIONS + 1):
            slope = gap.diff(variable, order), sp.S.Zero
            if verdict := _as_numbers(slope, wanted, where, digits):
                return with_scope(verdict, f"if the equation holds for all {variable}")
    for f, meaning in _explicit(gap):
        left, right = (side.replace(f, meaning) for side in wanted)
        verdict = check_identity(left, right, where, digits=digits)
        if verdict or sp.Tuple(*wanted).free_symbols <= gap.free_symbols:
            names = ", ".join(map(str, meaning.variables))
            return with_scope(verdict, f"if the equation holds for all {names}")
    if plain.witness and _only_rearranges(given, wanted):
        return plain
    reason = "the step does more than rearrange or differentiate, and cannot be followed"
    return Verdict("undecided", reason=reason)


def _unknowns(expr: sp.Basic) -> set[sp.Expr]:
    """The largest parts that are a value, a derivative or an integral of an undefined function."""
    if isinstance(expr, (AppliedUndef, sp.Derivative, sp.Subs, *BINDERS)):
        return {expr} if expr.has(AppliedUndef) else set()
    return {part for arg in expr.args for part in _unknowns(arg)}


def _as_numbers(given: Sides, wanted: Sides, where: Where, digits: int) -> Verdict:
    sides = sp.Tuple(*map(in_linear_form, (*given, *wanted)))
    names = {
        part: sp.Symbol(as_text(part), **({"positive": True} if part.is_positive else {}))
        for part in _unknowns(sides)
    }
    sides, where = sides.xreplace(names), where.mapped(lambda expr: expr.xreplace(names))
    verdict = guarded(partial(_between_numbers, sides[:2], sides[2:], where, digits))
    return replace(verdict, reason=None) if verdict.witness else verdict


def _explicit(gap: sp.Expr) -> Iterator[tuple[sp.FunctionClass, sp.Lambda]]:
    """Each function that the equation gap = 0 defines outright."""
    for call in sp.ordered(gap.atoms(AppliedUndef)):
        name, is_plain = sp.Dummy(), all(a.is_Symbol for a in call.args)
        if not (is_plain and len({*call.args}) == len(call.args) and call in _unknowns(gap)):
            continue
        if any(part.has(call.func) for part in _unknowns(gap) - {call}):
            continue
        linear = gap.xreplace({call: name})
        if not (slope := linear.diff(name)).has(name):
            yield call.func, sp.Lambda(call.args, -linear.xreplace({name: sp.S.Zero}) / slope)


def _only_rearranges(given: Sides, wanted: Sides) -> bool:
    """Whether both equations hold the same terms, and no change of variable could permute them."""
    before, after = (sp.Tuple(*map(in_linear_form, sides)) for sides in (given, wanted))
    calls = {
        c for part in _unknowns(before) if not part.has(*BINDERS) for c in part.atoms(AppliedUndef)
    }
    moving = [call for call in calls if call.free_symbols]
    # No substitution maps a set of shifts, such as u and u + 1, onto itself.
    is_local = not any(
        (a - b).free_symbols
        for first, second in combinations(moving, 2)
        if first.func == second.func
        for a, b in zip(first.args, second.args, strict=False)
    )
    is_same = _unknowns(before) == _unknowns(after)
    return is_same and is_local and after.free_symbols <= before.free_symbols
