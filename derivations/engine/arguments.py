"""Check the arguments of `derive`, and bring them to one spelling."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.parameters import as_given, known_sign
from lundberg.derivations.symbols import matched_by_name
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.limits import check_size
from lundberg.symbolic.linear.system import MAX_UNKNOWNS, derivative_at
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.substitution import safe_power, with_long_exponents_held

_MOST_ENTRIES = 10_000
_LONGEST_DECIMAL, _LARGEST_DENOMINATOR, _ROUNDINGS = 10**10, 10**6, sp.Rational(1, 2**50)


def checked(
    equations: Any, unknowns: Any, conditions: Any, upto: Any, assume: Any
) -> dict[str, Any]:
    functions = _unknowns(unknowns)
    variable = functions[0].args[0]
    stated = tuple(_equations(equations, "equations", variable))
    if len(stated) != len(functions):
        raise ModelError(
            f"there must be one equation for each unknown, got {len(stated)} for {len(functions)}; "
            "values at points go in conditions"
        )
    fixing = tuple(_equations(conditions, "conditions", variable))
    end = exact(upto, "upto")
    if end != sp.oo:
        is_real = end.is_extended_real is not False and not end.has(sp.nan, sp.I, -sp.oo, sp.zoo)
        if not is_real or matched_by_name(end, (variable,)).has(variable):
            raise ModelError(f"upto must be a positive number, symbol or sp.oo, got {brief(upto)}")
        if known_sign(end) in (0, -1):
            raise ModelError(f"upto must be positive, got {brief(upto)}")
    symbols = sp.Tuple(*stated, *fixing, end).free_symbols
    _refuse_namesakes(symbols)
    relations = tuple(dict.fromkeys(_assumptions(assume, tuple(symbols - {variable}))))
    return {
        "equations": stated,
        "unknowns": functions,
        "conditions": fixing,
        "upto": end,
        "assume": relations,
    }


def _listed(value: Any, name: str, most: int = _MOST_ENTRIES) -> tuple[Any, ...]:
    is_single = isinstance(value, sp.Basic | bool) and not isinstance(
        value, sp.MatrixBase | sp.Tuple
    )
    return (value,) if is_single else as_given(value, name, most)


def _unknowns(value: Any) -> tuple[sp.Expr, ...]:
    if isinstance(value, sp.FunctionClass):
        raise ModelError(f"an unknown needs its variable: write {value}(u), not {value}")
    unknowns = _listed(value, "unknowns", MAX_UNKNOWNS)
    for unknown in unknowns or [value]:
        is_call = isinstance(unknown, AppliedUndef) and len(unknown.args) == 1
        if not (is_call and unknown.args[0].is_Symbol):
            raise ModelError(
                "an unknown must be an undefined function of one symbol, such as "
                f"sp.Function('m')(lb.u), got {brief(unknown)}"
            )
    variable = unknowns[0].args[0]
    unknowns = tuple(matched_by_name(unknown, (variable,)) for unknown in unknowns)
    if any(unknown.args != (variable,) for unknown in unknowns):
        raise ModelError(f"the unknowns must share one variable, got {brief(list(unknowns))}")
    if len({unknown.func.__name__ for unknown in unknowns}) < len(unknowns):
        raise ModelError(f"the unknowns must have different names, got {brief(list(unknowns))}")
    return unknowns


def _equations(value: Any, name: str, variable: sp.Symbol) -> Iterator[sp.Eq]:
    """An expression means that it is zero, and an equation of matrices each of its entries."""
    if isinstance(value, Mapping):  # as `dsolve` takes its conditions
        value = [sp.Eq(a, exact(b, name), evaluate=False) for a, b in value.items()]
    for entry in _listed(value, name):
        if isinstance(entry, bool | sp.logic.boolalg.BooleanAtom):
            raise ModelError(
                f"one of the {name} is already {entry}: write sp.Eq(left, right), not ==, and see "
                "that its unknowns do not cancel"
            )
        if not isinstance(entry, sp.Eq | sp.Expr):
            raise ModelError(f"{name} must be SymPy equations, got {brief(entry)}")
        left, right = entry.args if isinstance(entry, sp.Eq) else (entry, sp.S.Zero)
        for pair in zip(left, right, strict=True) if left.is_Matrix else [(left, right)]:
            yield sp.Eq(*(_side(side, name, variable) for side in pair), evaluate=False)


def _side(side: sp.Expr, name: str, variable: sp.Symbol) -> sp.Expr:
    check_size(side, name)
    expr = matched_by_name(with_long_exponents_held(_without_rounding(side, name)), (variable,))
    is_infinite = any(term.is_infinite and term.is_number for term in sp.Add.make_args(expr))
    if expr.has(sp.I, sp.nan, sp.zoo) or is_infinite:
        raise ModelError(f"{name} must be finite and written without i, got {brief(side)}")
    # SymPy spells V′(b) as a derivative in b, which would break once b is given a value.
    at_points = {
        node: derivative_at(node.expr.func, node.derivative_count, node.variables[0], variable)
        for node in expr.atoms(sp.Derivative)
        if isinstance(node.expr, AppliedUndef) and set(node.variables) == set(node.expr.args)
        if node.expr.args[0].is_Symbol and node.expr.args[0] in expr.free_symbols - {variable}
    }
    return expr.xreplace(at_points) if at_points else expr


def _without_rounding(expr: sp.Expr, name: str) -> sp.Expr:
    """SymPy has already combined the floats of an equation, and made 0.48999999999999994 of 0.7².
    A density would then miss the mass 1, and a root would miss 0. So a float with a long decimal
    means a short fraction, if there is one within a few roundings of it."""
    meant = {}
    for number in expr.atoms(sp.Float):
        value = without_floats(number, name)
        if number._prec <= 53 and value.q > _LONGEST_DECIMAL and abs(value) < _LONGEST_DECIMAL:
            near = value.limit_denominator(_LARGEST_DENOMINATOR)
            meant[number] = near if abs(near - value) <= abs(value) * _ROUNDINGS else value
    return without_floats(expr.xreplace(meant) if meant else expr, name)


def _refuse_namesakes(symbols: set[sp.Symbol]) -> None:
    seen = set()
    for symbol in symbols:
        if symbol.is_real is False:
            raise ModelError(f"the symbols must be real, but {symbol} is not")
        if symbol.name in seen:
            raise ModelError(
                f"two different symbols are called {symbol}; make it once, with its assumptions"
            )
        seen.add(symbol.name)


def _assumptions(value: Any, symbols: tuple[sp.Symbol, ...]) -> Iterator[sp.Basic]:
    """Strict inequalities, since on their boundary a formula may degenerate."""
    for entry in _listed(value, "assume"):
        for relation in entry.args if isinstance(entry, sp.And) else [entry]:
            if relation is True or relation is sp.true or isinstance(relation, sp.Ne):
                continue
            if relation is False or relation is sp.false:
                raise ModelError(
                    "assume takes inequalities that can hold, and SymPy has found one to be False: "
                    "look at its numbers and at the signs of its symbols"
                )
            if not isinstance(relation, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                raise ModelError(
                    "assume takes inequalities that can hold, such as c > lam / beta, got "
                    f"{brief(relation)}; put an equality into the equations themselves"
                )
            sides = [matched_by_name(without_floats(side), symbols) for side in relation.args]
            if sp.Tuple(*sides).free_symbols:
                strict = sp.Lt if isinstance(relation, sp.Lt | sp.Le) else sp.Gt
                yield strict(*sides, evaluate=False)


def with_numbers(expr: sp.Basic, values: Mapping[sp.Symbol, Any]) -> sp.Basic:
    """`expr` with values for its free symbols. A variable of integration keeps its meaning."""
    if not expr.args:
        return values.get(expr, expr)
    if isinstance(expr, sp.Integral):
        inner = {s: value for s, value in values.items() if s not in expr.variables}
        limits = ((v, *(with_numbers(end, values) for end in ends)) for v, *ends in expr.limits)
        return expr.func(with_numbers(expr.function, inner), *limits)
    args = [with_numbers(arg, values) for arg in expr.args]
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    return safe_power(*args) if expr.is_Pow else expr.func(*args)
