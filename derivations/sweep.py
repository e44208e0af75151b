"""Evaluate a quantity over a grid of parameters, here or on any executor."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Iterable, Mapping, Set
from concurrent.futures import Executor, Future
from contextlib import closing
from functools import lru_cache, partial
from itertools import islice, product
from typing import Any

import sympy as sp

from lundberg.derivations.batches import packed
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.output.table import Table
from lundberg.numeric.evaluation.digits import checked_digits
from lundberg.numeric.executors import checked_executor, surviving
from lundberg.numeric.progress import progress_bar
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property

_MOST_POINTS = 10**7
_RESULTS = ("value", "error")
_NOT_RUN = (math.nan, "KeyboardInterrupt: the sweep was stopped before this point")

Outcome = tuple[Any, str | None]


def sweep(
    quantity: Callable[..., Any],
    grid: Mapping[Any, Iterable[Any]] | Iterable[Mapping[Any, Any]],
    *,
    digits: int | None = None,
    executor: Executor | None = None,
) -> Table:
    """A table with a row for each point of `grid`: its parameters, its `value` and its `error`.

    `quantity` is a formula with symbols, or a function that takes the parameters as keywords.
    `grid` maps each name or symbol to its values, for all their combinations; or it is a list of
    points, or a DataFrame with one in each row. A formula, also one that the function returns, is
    evaluated to `digits`.

    A point that fails has the value NaN and keeps its error. Ctrl-C returns what is done.

    >>> import lundberg as lb
    >>> def capital(c, target):
    ...     model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c)
    ...     return model.required_capital(target)
    >>> sweep(capital, {"c": [1, 2], "target": [0.01]})
    c  target  value    error
    1  0.01    nan      NoSolutionError: no capital meets the target: ruin is certain
    2  0.01    7.82405
    """
    if not callable(quantity):
        raise ModelError(f"quantity must be a formula or a function, got {brief(quantity)}")
    names, points = _points(grid)
    if isinstance(quantity, Formula):
        own = [symbol.name for symbol in (*quantity._variables, *quantity._parameters)]
        if set(own) != set(names):
            raise ModelError(f"grid must give values to exactly {own}, got {names}")
    work = _Work(quantity, names, None if digits is None else checked_digits(digits))
    outcomes = _outcomes(work, points, checked_executor(executor))
    rows = ((*point, *outcomes.get(k, _NOT_RUN)) for k, point in enumerate(points))
    return Table([*names, *_RESULTS], rows, digits=digits)


def _points(grid: Any) -> tuple[list[str], list[tuple[Any, ...]]]:
    if isinstance(grid, Mapping):
        keys, axes = list(grid), [_axis(values, key) for key, values in grid.items()]
        if math.prod(map(len, axes)) > _MOST_POINTS:
            raise ModelError(f"grid has more than {_MOST_POINTS} points, which is the limit")
        points = list(product(*axes))
    elif hasattr(grid, "itertuples"):
        keys, points = list(grid.columns), _axis(grid.itertuples(index=False, name=None), "grid")
    else:
        listed = _axis(grid, "grid") if isinstance(grid, Iterable) else [grid]
        keys = list(listed[0]) if isinstance(listed[0], Mapping) else []
        if not all(isinstance(point, Mapping) and point.keys() == set(keys) for point in listed):
            raise ModelError(
                "grid must map names to lists of values, or be a list of points with the same "
                f"names; got {brief(grid)}"
            )
        points = [tuple(point[key] for key in keys) for point in listed]
    names = [key.name if isinstance(key, sp.Symbol) else key for key in keys]
    is_named = names and all(isinstance(name, str) for name in names)
    if not is_named or len({*names, *_RESULTS}) < len(names) + 2:
        raise ModelError(
            f"grid needs distinct names or symbols other than value and error, got {brief(keys)}"
        )
    return names, points


def _axis(values: Any, name: Any) -> list[Any]:
    """A single value, a string included, is an axis of one."""
    if isinstance(values, Set):
        raise ModelError(f"the values of {name} need an order; give a list, got {brief(values)}")
    is_single = isinstance(values, str) or not isinstance(values, Iterable)
    is_single |= getattr(values, "ndim", 1) == 0
    listed = [values] if is_single else list(islice(values, _MOST_POINTS + 1))
    if not 0 < len(listed) <= _MOST_POINTS:
        raise ModelError(f"{name} must have from 1 to {_MOST_POINTS} values")
    return listed


class _Work:
    """For another process it is packed once, by cloudpickle, so that a lambda can travel."""

    def __init__(self, quantity: Callable[..., Any], names: list[str], digits: int | None) -> None:
        self._arguments = quantity, names, digits

    def __call__(self, task: tuple[int, tuple[Any, ...]]) -> Outcome:
        quantity, names, digits = self._arguments
        point = dict(zip(names, task[1], strict=True))
        try:
            if isinstance(quantity, Formula):
                return quantity(at=point, digits=digits), None
            value = quantity(**point)
            is_number = isinstance(value, Formula) and not (value._variables or value._parameters)
            return value(digits=digits) if is_number else value, None
        except Exception as error:
            return _failure(error)

    @cached_property
    def _packed(self) -> bytes:
        return packed(self._arguments, "the quantity")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_in_worker, self._packed)


@lru_cache(maxsize=4)
def _unpacked(work: bytes) -> _Work:
    return _Work(*pickle.loads(work))


def _in_worker(work: bytes, task: tuple[int, tuple[Any, ...]]) -> Outcome:
    return _unpacked(work)(task)


def _failure(error: BaseException) -> Outcome:
    return math.nan, f"{type(error).__name__}: {error}".removesuffix(": ")


def _outcomes(
    work: _Work, points: list[tuple[Any, ...]], executor: Executor | None
) -> dict[int, Outcome]:
    found: dict[int, Outcome] = {}
    pending: dict[Future[Outcome], Any] = {}
    try:
        with progress_bar("Sweeping", len(points)) as advance:
            if executor is None:
                for task in enumerate(points):
                    found[task[0]] = work(task)
                    advance(1)
                return found
            futures = surviving(
                executor, work, enumerate(points), pending, pulse=lambda: advance(0)
            )
            with closing(futures):
                for task, future in futures:
                    found[task[0]] = _outcome_of(future)
                    advance(1)
    except KeyboardInterrupt:
        for future, task in pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                found[task[0]] = future.result()
    return found


def _outcome_of(future: Future[Outcome]) -> Outcome:
    """An error here is the executor's, as when a worker dies."""
    try:
        return future.result()
    except Exception as error:
        return _failure(error)
