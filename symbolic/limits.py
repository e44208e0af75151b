"""Bounds on the nesting, size and expansion of an expression, found before any algebra is done."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, wraps
from typing import NamedTuple, ParamSpec, TypeVar

import sympy as sp

from lundberg.symbolic.errors import ModelError, PrecisionError

MAX_DEPTH = 100
MAX_NODES = 1_000_000
MAX_POWER = 1_000_000
MAX_TERMS = 20_000

_HUGE = 10**15

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class TooLarge(ModelError):
    """Exact algebra would pass a bound on the size of its work."""


class OutOfReach(PrecisionError):
    """A value seems to exist, but computing it would pass a bound on the work."""


def levels(expr: sp.Basic, name: str) -> Iterator[list[tuple[sp.Basic, int]]]:
    """The nodes at each depth, with how often each occurs there. It does not recurse."""
    level = [(expr, 1)]
    for _ in range(MAX_DEPTH + 1):
        yield level
        below: dict[int, tuple[sp.Basic, int]] = {}
        for node, count in level:
            for arg in node.args:
                key = id(arg)
                below[key] = arg, count + (below[key][1] if key in below else 0)
        if not below:
            return
        level = list(below.values())
    raise ModelError(f"{name} is nested too deeply; the limit is {MAX_DEPTH} levels")


def check_size(expr: sp.Basic, name: str) -> None:
    """Refuse an expression that is too deep or too large, or that holds too high a power.

    >>> check_size(sp.Symbol("z") ** 10**9, "F")
    Traceback (most recent call last):
    lundberg.ModelError: F holds the power 1000000000; the limit is 1000000
    """
    nodes = [pair for level in levels(expr, name) for pair in level]
    if sum(count for _, count in nodes) > MAX_NODES:
        raise ModelError(f"{name} is too large; the limit is {MAX_NODES} nodes")
    for node, _ in nodes:
        if node.is_Pow and node.exp.is_Number and node.exp.is_finite and abs(node.exp) > MAX_POWER:
            power = node.exp if abs(node.exp) < _HUGE else sp.Float(node.exp, 3)
            raise ModelError(f"{name} holds the power {power}; the limit is {MAX_POWER}")


class _Extent(NamedTuple):
    terms: int
    degree: int
    generators: frozenset[sp.Basic]


def check_expansion(expr: sp.Basic, name: str, limit: int = MAX_TERMS) -> None:
    if expanded_terms(expr) > limit:
        raise TooLarge(
            f"{name} has too many terms or too high a degree when it is multiplied out; the limit "
            f"is {limit}"
        )


def expanded_terms(expr: sp.Basic) -> int:
    """About the most terms, or the highest degree, that multiplying out `expr` leads to.

    >>> a, b, c = sp.symbols("a b c")
    >>> expanded_terms((a + b + c) ** 2), expanded_terms(sp.exp((a + 1) ** 300))
    (6, 301)
    """
    largest = 1

    @cache
    def extent(node: sp.Basic) -> _Extent:
        nonlocal largest
        parts = [extent(arg) for arg in node.args]
        generators = frozenset().union(*(part.generators for part in parts))
        if node.is_Add:
            terms, degree = sum(p.terms for p in parts), max(p.degree for p in parts)
        elif node.is_Mul:
            terms, degree = math.prod(p.terms for p in parts), sum(p.degree for p in parts)
        elif node.is_Pow and node.exp.is_Rational and (power := abs(node.exp.p) // node.exp.q):
            terms, degree = _monomials(power, parts[0].terms - 1), power * parts[0].degree
        elif node.is_Rational:
            return _Extent(1, 0, frozenset())
        else:
            return _Extent(1, 1, frozenset([node]))
        terms = min(terms, _monomials(degree, len(generators)))
        largest = max(largest, terms, degree)
        return _Extent(terms, min(degree, _HUGE), generators)

    extent(expr)
    return largest


def _monomials(degree: int, variables: int) -> int:
    """How many there are up to `degree`."""
    if min(degree, variables) > 30:
        return _HUGE
    return min(math.comb(degree + variables, min(degree, variables)), _HUGE)


def within_the_stack(tool: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Some of SymPy's routines overflow the stack on less than `MAX_DEPTH` levels."""

    @wraps(tool)
    def guarded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return tool(*arguments, **keywords)
        except RecursionError:
            raise ModelError(f"the input of {tool.__name__} is nested too deeply") from None

    return guarded
