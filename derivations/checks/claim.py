"""A statement as printed, with the way to check it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.identity import check_identity
from lundberg.derivations.checks.printed import check_printed, read_printed
from lundberg.derivations.checks.sampling import Domain, checked_where
from lundberg.derivations.checks.simulation import Simulation, check_simulation
from lundberg.derivations.checks.transform import check_transform
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.digits import to_float
from lundberg.symbolic.balls import enclose
from lundberg.symbolic.branches import indicator, smooth_parts, substituted
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exact import exact, without_floats
from lundberg.symbolic.reading import read_exppoly

Case = Mapping[Any, Any]
Cases = Iterable[Case] | None

_MOST_TERMS = 10_000


@dataclass(frozen=True)
class Claim:
    """Something that a ledger entry asserts. Make one with a class method.

    A claim is checked in each of its `cases`. A case maps symbols to values, and undefined SymPy
    functions to Python functions that return their true value as an expression. An entry with a
    string key only describes the case, in a witness. A finite `Sum` is written out, so its terms
    may hold such functions of the index.

    >>> a, f = sp.Symbol("a"), sp.Function("f")
    >>> Claim.identity(2 * f(a) ** 2 - 1, f(2 * a), cases=[{f: sp.cos}]).check().status
    'proved'
    >>> Claim.identity(2 * f(a) ** 2 - 1, f(2 * a), cases=[{f: sp.sin, a: 0}]).check()
    refuted at a = 0: claimed -1.0, actual 0.0, gap -1.0
    """

    printed: sp.Basic
    _judge: Callable[[Any, Case], Verdict]
    _cases: tuple[Case, ...] = ({},)
    # What `printed` is said to equal, for a document that has no statement of its own.
    _subject: sp.Basic | None = None
    # For a printed decimal, the unit of its last place.
    _unit: sp.Expr | None = None

    def check(self) -> Verdict:
        """The verdict over all cases, computed now."""
        return combined(
            guarded(partial(self._check_in, case)).at(_shown(case)) for case in self._cases
        )

    def _check_in(self, case: Case) -> Verdict:
        verdict = self._judge(_instance(self.printed, case), case)
        is_particular = any(
            isinstance(key, sp.Symbol) and exact(case[key], str(key)).is_number for key in case
        )
        if verdict.status == "proved" and is_particular:
            return Verdict(
                "confirmed", digits=DIGITS, points=1
            )  # one instance proves no general claim
        return verdict

    @classmethod
    def identity(
        cls,
        printed: Any,
        actual: Any,
        *,
        where: Mapping[Any, Any] | None = None,
        cases: Cases = None,
        digits: int = DIGITS,
    ) -> Claim:
        """printed = actual, for all values in `where` of the symbols that a case leaves free."""
        truth, domain = _expression(actual, "actual"), checked_where(where)

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            return check_identity(
                claimed, _instance(truth, case), _left_free(domain, case), digits=digits
            )

        return cls(_expression(printed, "printed"), judge, _listed(cases), truth)

    @classmethod
    def holds(
        cls, relation: Any, *, where: Mapping[Any, Any] | None = None, cases: Cases = None
    ) -> Claim:
        """An inequality, or any other SymPy condition, is true. A witness shows it as 1 or 0."""
        if not isinstance(relation, sp.logic.boolalg.Boolean):
            raise ModelError(f"relation must be a SymPy condition, got {brief(relation)}")
        domain = checked_where(where)

        def judge(condition: sp.Basic, case: Case) -> Verdict:
            return check_identity(sp.S.One, indicator(condition), _left_free(domain, case))

        return cls(relation, judge, _listed(cases))

    @classmethod
    def transform(
        cls,
        f: Any,
        printed: Any,
        u: sp.Symbol,
        z: sp.Symbol,
        *,
        where: Mapping[Any, Any] | None = None,
        cases: Cases = None,
    ) -> Claim:
        """`printed`, in `z`, is the Laplace transform of `f` over `u`."""
        function, domain = _expression(f, "f"), checked_where(where)

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            return check_transform(
                _instance(function, case), claimed, u, z, _left_free(domain, case)
            )

        subject = sp.Integral(sp.exp(-z * u) * function, (u, 0, sp.oo))
        return cls(_expression(printed, "printed"), judge, _listed(cases), subject)

    @classmethod
    def number(cls, printed: str, actual: Any, *, cases: Cases = None) -> Claim:
        """The decimal `printed`, such as "0.2730", is `actual` rounded to its last place."""
        value, unit, digits = read_printed(printed)
        truth = _expression(actual, "actual")

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            return check_printed(claimed, unit, digits, _instance(truth, case))

        return cls(value, judge, _listed(cases), truth, unit)

    @classmethod
    def solves(cls, printed: Any, formula: Callable[[], Any], *, cases: Cases = None) -> Claim:
        """`printed` passes `formula().check`: both domains, the equation and its boundaries."""
        return cls(
            _expression(printed, "printed"),
            lambda claimed, case: combined(formula().check(claimed)),
            _listed(cases),
        )

    @classmethod
    def simulated(
        cls, printed: Any, simulate: Callable[[], Simulation], *, cases: Cases = None
    ) -> Claim:
        """`printed` lies in the 99.99% confidence interval of `simulate()`."""
        return cls(
            _expression(printed, "printed"),
            lambda claimed, case: check_simulation(_as_float(claimed), simulate()),
            _listed(cases),
        )


def _expression(value: Any, name: str) -> sp.Expr:
    """A formula stands for its expression. Floats in an expression are left to the check."""
    value = value if isinstance(value, sp.Basic) else getattr(value, "expr", value)
    return value if isinstance(value, sp.Expr) else exact(value, name)


def _as_float(number: sp.Expr) -> float:
    if number.free_symbols:
        raise ModelError(
            f"no case gives a value to {', '.join(sorted(map(str, number.free_symbols)))}"
        )
    return to_float(lambda: enclose(without_floats(number)))


def _listed(cases: Cases) -> tuple[Case, ...]:
    if cases is None:
        return ({},)
    is_list = isinstance(cases, Iterable) and not isinstance(cases, Mapping)
    listed: tuple[Any, ...] = tuple(cases) if is_list else (cases,)
    if not listed or not all(isinstance(case, Mapping) for case in listed):
        raise ModelError(f"cases must be a list of at least one mapping, got {brief(cases)}")
    return listed


def _left_free(domain: Domain, case: Case) -> dict[Any, Any]:
    bound = {str(key) for key in case if isinstance(key, sp.Symbol)}
    return {
        symbol: tuple(_instance(limit, case) for limit in limits)
        for symbol, limits in domain.items()
        if str(symbol) not in bound
    }


def _shown(case: Case) -> dict[Any, Any]:
    return {
        key: value
        for key, value in case.items()
        if not callable(value) or isinstance(value, sp.Basic)
    }


def _instance(expr: sp.Basic, case: Case) -> Any:
    """`expr` with the values and the functions of `case` put in. Symbols match by name."""
    values = {s: exact(value, str(s)) for s, value in case.items() if isinstance(s, sp.Symbol)}
    by_name = {s.name: value for s, value in values.items() if not s.is_Dummy}
    namesakes = {s: by_name[str(s)] for s in expr.free_symbols if str(s) in by_name}
    values = namesakes | values
    expr = expr.replace(sp.Sum, _with_own_indices)
    differentiated = {s for node in expr.atoms(sp.Derivative) for s in node.variables}
    last = {s: values.pop(s) for s in differentiated & values.keys()}
    return substituted(_evaluated(substituted(expr, values), case, is_inside_integral=False), last)


def _with_own_indices(term: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """The sum over indices that no case can give a value to."""
    renamed: list[tuple[sp.Expr, ...]] = []
    for index, lower, upper in limits:
        own = {index: sp.Dummy(index.name)}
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
    if isinstance(expr, AppliedUndef):
        if expr.func not in case:
            raise ModelError(f"no case says what the function {expr.func} is")
        return _expression(case[expr.func](*arguments), str(expr.func))
    result = expr.func(*arguments)
    if isinstance(result, sp.Derivative):
        return result.doit(deep=False)
    return _integrated(result) if isinstance(result, sp.Integral) and is_inside_integral else result


@lru_cache(maxsize=256)
def _integrated(integral: sp.Integral) -> sp.Expr:
    """An inner integral in closed form where there is one, since nested quadrature is slow."""
    (variable, lower, upper), *others = integral.limits
    if others or lower.free_symbols or upper.free_symbols:
        return integral
    try:
        parts = smooth_parts(integral.function, variable, lower, upper)
        return sp.Add(*(read_exppoly(f, variable).integral(a, b) for a, b, f in parts))
    except ModelError:
        return integral
