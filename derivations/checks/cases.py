"""The cases in which a claim is checked: values for its symbols, meanings for its functions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from lundberg.derivations.checks.domains import Where, checked_where
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.branches import smooth_parts, substituted
from lundberg.symbolic.numbers.exact import exact, has_rounded_float, without_floats
from lundberg.symbolic.transforms.switches import with_plain_steps

Case = Mapping[Any, Any]
Cases = Iterable[Case] | None

_MOST_TERMS = 10_000


def as_expression(value: Any, name: str) -> sp.Expr:
    """A formula stands for its expression. Floats in an expression are left to the check."""
    value = value if isinstance(value, sp.Basic) else getattr(value, "expr", value)
    return value if isinstance(value, sp.Expr) else exact(value, name)


def listed(cases: Cases) -> tuple[Case, ...]:
    """The cases, checked now, so that an error points at the line that gave them."""
    if cases is None:
        return ({},)
    is_list = isinstance(cases, Iterable) and not isinstance(cases, Mapping)
    found: tuple[Any, ...] = tuple(cases) if is_list else (cases,)
    if not found or not all(isinstance(case, Mapping) for case in found):
        raise ModelError(f"cases must be a list of at least one mapping, got {brief(cases)}")
    for key, value in (item for case in found for item in case.items()):
        if isinstance(key, sp.Symbol):
            exact(value, str(key))
        elif isinstance(key, UndefinedFunction) and not callable(value):
            raise ModelError(f"a case must give {key} a function, got {brief(value)}")
    return tuple(map(dict, found))


def checked_domain(where: Any) -> Where:
    read = checked_where(where)
    for symbol, (lower, upper) in read.intervals.items():
        if lower.is_Number and upper.is_Number and not lower < upper:
            raise ModelError(f"the domain of {symbol} is empty: from {lower} to {upper}")
    return read


def left_free(where: Where, case: Case) -> Where:
    return where.without(*symbol_values(case)).mapped(lambda expr: instance(expr, case))


def shown(case: Case) -> dict[Any, Any]:
    return {
        key: value
        for key, value in case.items()
        if not callable(value) or isinstance(value, sp.Basic)
    }


def ready_for_values(expr: sp.Basic) -> Any:
    """`expr` with plain steps, and with a float such as 0.1 made exact before SymPy can round a
    product with it. A constant rounded to many digits stays, so that a check can tell."""
    short = (f for f in expr.atoms(sp.Float) if not has_rounded_float(f))
    return with_plain_steps(expr.xreplace({f: without_floats(f) for f in short}))


def instance(expr: sp.Basic, case: Case) -> Any:
    """`expr` with the values and the functions of `case` put in. Symbols match by name.

    A function that the case does not define stays as it is.
    """
    expr = _with_laws(expr, case)
    values = {s: exact(value, str(s)) for s, value in symbol_values(case).items()}
    by_name = {s.name: value for s, value in values.items() if not s.is_Dummy}
    namesakes = {s: by_name[str(s)] for s in expr.free_symbols if str(s) in by_name}
    values = namesakes | values
    expr = ready_for_values(expr).replace(sp.Sum, _with_own_indices)
    differentiated = {s for node in expr.atoms(sp.Derivative) for s, _ in node.variable_count}
    last = {s: values.pop(s) for s in differentiated & values.keys()}
    expr = _evaluated(substituted(expr, values), case, is_inside_integral=False)
    return expr.subs(last) if expr.has(AppliedUndef) else substituted(expr, last)


def _with_laws(expr: sp.Basic, case: Case) -> sp.Basic:
    """`expr` with the laws that `case` gives to an `AnyLaw`. What is left undefined will stand for
    any function, so a case that only half defines it is an error."""
    for key, law in case.items():
        if hasattr(key, "_specialised"):
            values = key._replacing(law)
            expr = key._specialised(expr, values[key]).xreplace({key.mean: values[key.mean]})
    for call in (call for call in _calls(expr) if call.func not in case):
        if any(isinstance(key, UndefinedFunction) and str(key) == call.name for key in case):
            raise ModelError(f"a case defines another function named {call.name}")
        if hasattr(call, "law") and f"mu_{call.law}" in map(str, case):
            raise ModelError(f"a case gives the mean of the law {call.law}: give it the law itself")
    return expr


@lru_cache(maxsize=64)
def _calls(expr: sp.Basic) -> set[sp.Expr]:
    return set(expr.atoms(AppliedUndef))


def symbol_values(case: Case) -> dict[sp.Symbol, Any]:
    return {key: value for key, value in case.items() if isinstance(key, sp.Symbol)}


def true_value(actual: Any, case: Case) -> sp.Expr:
    """`actual` in this case. A formula is derived afresh, since the case may break the conditions
    under which its expression holds."""
    if parameters := {str(symbol) for symbol in getattr(actual, "_parameters", ())}:
        actual = actual.subs({s: a for s, a in symbol_values(case).items() if str(s) in parameters})
    return instance(as_expression(actual, "actual"), case)


def _with_own_indices(term: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """The sum over indices that no case can give a value to."""
    renamed: list[tuple[sp.Expr, ...]] = []
    for index, lower, upper in limits:
        own = {index: sp.Dummy(index.name, **index.assumptions0)}
        term = term.xreplace(own)
        renamed = [tuple(part.xreplace(own) for part in inner) for inner in renamed]
        renamed.append((own[index], lower, upper))
    return sp.Sum(term, *renamed)


def _terms(series: sp.Sum) -> list[sp.Expr]:
    *inner, (index, lower, upper) = series.limits
    if not (lower.is_Integer and upper.is_Integer and -1 <= upper - lower < _MOST_TERMS):
        return []
    term = sp.Sum(series.function, *inner) if inner else series.function
    return [sp.S.Zero, *(term.xreplace({index: sp.Integer(k)}) for k in range(lower, upper + 1))]


def _evaluated(expr: sp.Basic, case: Case, is_inside_integral: bool) -> Any:
    if not expr.has(AppliedUndef, sp.Integral, sp.Sum):
        return expr
    if isinstance(expr, sp.Sum) and (terms := _terms(expr)):
        return sp.Add(*(_evaluated(term, case, is_inside_integral) for term in terms))
    is_integral = isinstance(expr, sp.Integral)
    arguments = [_evaluated(arg, case, is_inside_integral or is_integral) for arg in expr.args]
    if isinstance(expr, AppliedUndef) and expr.func in case:
        return as_expression(case[expr.func](*arguments), str(expr.func))
    result = expr.func(*arguments)
    if isinstance(result, sp.Derivative) and all(n.is_Integer for _, n in result.variable_count):
        return result.doit(deep=False)
    return _integrated(result) if isinstance(result, sp.Integral) and is_inside_integral else result


@lru_cache(maxsize=256)
def _integrated(integral: sp.Integral) -> sp.Expr:
    """An inner integral in closed form where there is one, since nested quadrature is slow."""
    (variable, lower, upper), *others = integral.limits
    if others or lower.free_symbols or upper.free_symbols or integral.has(AppliedUndef):
        return integral
    try:
        parts = smooth_parts(integral.function, variable, lower, upper)
        return sp.Add(*(read_exppoly(f, variable).integral(a, b) for a, b, f in parts))
    except ModelError:
        return integral
