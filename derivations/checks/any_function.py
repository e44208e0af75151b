"""Try a statement about undefined functions on several that have little in common.

Two die out, so that integrals to ∞ converge; one levels off, and one grows. Two change their sign,
and none is even, odd or zero at 0. The functions of an `AnyLaw` get unlike laws instead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.domains import Where
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.branches import bound_symbols, substituted

Class = TypeVar("Class", bound=type)

_V = sp.Symbol("v")
_LEAST_TRIALS = 2

# The class that makes an unspecified law from its name. laws/ lies above this package.
_unspecified: list[Any] = []


@cache
def _smooth_functions(is_positive: bool) -> tuple[sp.Expr, ...]:
    """Built on first use, since SymPy loads more of itself for its first sum."""
    bell, bump = 3 * sp.exp(-((_V - sp.Rational(1, 3)) ** 2) / 2), 1 / sp.cosh(_V + 1)
    if is_positive:
        return bell, (2 * _V**2 + 1) * bump, 2 + sp.atan(_V), (_V**2 + _V + 2) / 3
    return bell, (2 * _V - 1) * bump, 2 + sp.atan(_V), (_V + 2) * (_V**2 + 1) / 3


def stands_for_any_law(kind: Class) -> Class:
    _unspecified.append(kind)
    return kind


class _Trial(NamedTuple):
    name: str
    meanings: Mapping[sp.FunctionClass, Callable[..., sp.Expr]]
    shown: dict[Any, Any]  # in a witness


def for_any_function(
    statement: sp.Tuple,
    where: Where,
    check: Callable[[sp.Tuple, Where], Verdict],
    variables: Iterable[sp.Symbol] = (),
) -> Verdict:
    """`check` for each choice of the undefined functions. A choice for which it is undecided, as
    where an integral diverges, is passed over if two others hold. The scope names those that did.
    `variables` are bound, as those of integrals are.
    """
    calls = [*sp.ordered(statement.atoms(AppliedUndef) | where.parts.atoms(AppliedUndef))]
    laws = [call for call in calls if hasattr(call, "law")]
    bound = bound_symbols(statement) | {*variables}
    sizes = (call.args[0] for call in laws if not _is_transform(call))
    where = where.also(*(size > 0 for size in sizes if size.free_symbols and not size.has(*bound)))

    def run(trial: _Trial) -> Verdict:
        put_in = partial(_with_meanings, trial=trial)
        return check(put_in(statement), where.mapped(put_in)).at(trial.shown)

    found = {}
    for trial in _trials(calls, bound):
        found[trial.name] = guarded(partial(run, trial))
        witness = found[trial.name].witness
        if witness and found[trial.name].reason is None:  # a divergence is the choice's fault
            return found[trial.name]
    held = {name: verdict for name, verdict in found.items() if verdict}
    if len(held) < _LEAST_TRIALS:
        name, verdict = next(pair for pair in found.items() if not pair[1])
        return Verdict("undecided", reason=f"for {name}, {verdict.reason}")
    *others, last = held
    names = ", ".join(dict.fromkeys(str(call.func) for call in calls))
    kind = "laws" if len(laws) == len(calls) else f"functions for {names}"
    scope = f"on {len(held)} unlike {kind}: {', '.join(others)} and {last}"
    verdict = combined(held.values())
    reason = "by exact algebra" if verdict.status == "proved" else verdict.reason
    verdict = replace(verdict, status="confirmed", reason=reason, scope=held[last].scope)
    return with_scope(verdict, scope)


def with_scope(verdict: Verdict, scope: str | None) -> Verdict:
    """The verdict, with `scope` added to what it already says that it covers."""
    if not (verdict and scope):
        return verdict
    return replace(verdict, scope=f"{verdict.scope}, {scope}" if verdict.scope else scope)


def _with_meanings(expr: sp.Basic, trial: _Trial) -> Any:
    def is_call(node: sp.Basic) -> bool:
        return isinstance(node, AppliedUndef)

    return expr.replace(is_call, lambda call: trial.meanings[call.func](*call.args))


def _is_transform(call: sp.Expr) -> bool:
    return bool(call.func == _law_of(call)._function("hat"))


def _law_of(call: sp.Expr) -> Any:
    return _unspecified[0](call.law)


def _trials(calls: list[sp.Expr], bound: set[sp.Symbol]) -> Iterator[_Trial]:
    """Two functions in one statement never get the same meaning."""
    own = [*{call.func: call for call in calls if not hasattr(call, "law")}.values()]
    laws = [*{call.law: _law_of(call) for call in calls if hasattr(call, "law")}.values()]
    for k in range(len(_smooth_functions(False)) if own else 3):
        meanings, shown, names = {}, {}, []
        for shift, call in enumerate(own):
            meanings[call.func] = partial(_function, call.func, k, shift)
            count = len(call.args)
            variables = [_V] if count == 1 else sp.symbols(f"v1:{count + 1}")
            shown[call.func(*variables)] = meanings[call.func](*variables)
            names.append("products of " * (count > 1) + str(meanings[call.func](_V)))
        for shift, law in enumerate(laws):
            name, concrete = [*law._trials(sp.S.One).items()][(k + shift) % 3]
            meanings |= _functions_of(law, concrete, bound)
            shown[law.name] = name
            names.append(name)
        yield _Trial(names[0], meanings, shown)


def _function(f: sp.FunctionClass, k: int, shift: int, *arguments: sp.Expr) -> sp.Expr:
    """The k-th meaning of the `shift`-th function. In the first two, every function dies out."""
    value = f(_V)
    if value.is_integer or value.is_real is False:
        raise ModelError(f"no function is at hand to try for {f}: give it one in `cases`")
    side = -1 if value.is_nonpositive else 1
    family = _smooth_functions(bool(value.is_nonnegative or value.is_nonpositive))

    def factor(index: int, argument: sp.Expr) -> sp.Expr:
        stretched = argument * sp.Rational(5 + index, 5) + sp.Rational(index, 7)
        return family[k ^ (index % 2)].xreplace({_V: stretched})

    if len(arguments) < 2:
        return side * factor(shift, (*arguments, sp.S.One)[0])
    products = ((factor(shift + j + turn, a) for j, a in enumerate(arguments)) for turn in (0, 3))
    return side * sp.Add(*(sp.Mul(*factors) for factors in products))


def _functions_of(law: Any, unit: Any, bound: set[sp.Symbol]) -> dict[Any, Callable[..., sp.Expr]]:
    """The density, tail and transform of the law `unit` of mean 1, scaled to the mean of `law`."""
    density, tail, transform = (law._function(mark) for mark in ("", "bar", "hat"))
    shapes = {f: law._specialised(f(_V), unit) for f in (density, tail, transform)}

    def of_size(f: sp.FunctionClass, below_zero: int, size: sp.Expr) -> sp.Expr:
        value = substituted(shapes[f], {_V: size / law.mean}) / (law.mean if f == density else 1)
        if size.free_symbols and not size.has(*bound):  # the domain keeps it positive
            return value
        return sp.Piecewise((value, size >= 0), (below_zero, True))

    return {
        density: partial(of_size, density, 0),
        tail: partial(of_size, tail, 1),
        transform: lambda point: substituted(shapes[transform], {_V: point * law.mean}),
    }
