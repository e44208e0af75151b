"""What a model returns for a list of targets, horizons or surpluses: one formula for each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lundberg.derivations.formula.evaluation import broadcast, labelled
from lundberg.derivations.formula.formula import Formula
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.accuracy import rough_floats, warn_of_error
from lundberg.symbolic.errors import ModelError, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FORMULAS = 10_000


def for_each(make: Callable[..., Formula], **arguments: Any) -> Any:
    """`make(**arguments)`, or a `FormulaArray` of them if some of the arguments are lists."""
    lists = {name: value for name, value in arguments.items() if _is_list(value)}
    if not lists:
        return make(**arguments)
    shape, columns = broadcast(lists, keep_exact=True)
    if not 0 < math.prod(shape) <= _MOST_FORMULAS:
        raise ModelError(f"{' and '.join(lists)} must hold from 1 to {_MOST_FORMULAS} values")
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    formulas = np.empty(len(rows), dtype=object)
    for k, row in enumerate(rows):
        formulas[k] = make(**arguments | row)
    return FormulaArray(formulas.reshape(shape), [*lists.values()])


def _is_list(value: Any) -> bool:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return is_many and getattr(value, "ndim", 1) > 0


class FormulaArray(Sequence[Any]):
    """Call it like a formula, for an array of values. Index it for a single formula.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> capitals = model.required_capital([0.05, 0.01])
    >>> capitals().round(4), capitals[1].expr
    (array([4.6052, 7.824 ]), 2*log(50))
    """

    def __init__(self, formulas: Array, given: Sequence[Any] = ()) -> None:
        self._formulas, self._given = formulas, given

    def __len__(self) -> int:
        return len(self._formulas)

    def __getitem__(self, index: Any) -> Any:
        found = self._formulas[index]
        return FormulaArray(found) if isinstance(found, np.ndarray) else found

    def __call__(
        self, u: Any = None, *, digits: int | None = None, at: Mapping[Any, Any] | None = None
    ) -> Any:
        """The lists broadcast against `u` and the values in `at`, as arrays do."""
        given = {**({} if u is None else {"u": u}), **(at or {})}
        places = np.arange(self._formulas.size).reshape(self._formulas.shape)
        shape, columns = broadcast({"the list": places, **given}, keep_exact=digits is not None)
        values = np.empty(math.prod(shape), dtype=float if digits is None else object)
        with rough_floats() as errors:
            for k, formula in enumerate(self._formulas.flat):
                rows = np.flatnonzero(columns["the list"] == k)
                own = {name: columns[name][rows] for name in given}
                values[rows] = formula(own.pop("u", None), digits=digits, at=own or None)
        warn_of_error(max(errors, default=0))
        if digits is not None:
            return values.reshape(shape).tolist()
        return labelled(values.reshape(shape), *self._given, *given.values())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """The values, if the formulas are numbers."""
        is_open = any(f._variables or f._parameters for f in self._formulas.flat)
        return np.array(self._formulas if is_open else self(), dtype=dtype)

    def subs(self, mapping: Mapping[Any, Any]) -> FormulaArray:
        put = np.frompyfunc(lambda formula: formula.subs(mapping), 1, 1)
        return FormulaArray(put(self._formulas), self._given)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw all on one pair of axes, over the range of the widest."""
        formulas = self._formulas.ravel().tolist()
        ax = formulas[-1].plot(ax, **options)
        options = {"upto": float(ax.lines[0].get_xdata()[-1])} | options
        for formula in formulas[-2::-1]:
            formula.plot(ax, **options)
        ax.set_ylabel("")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        first = self._formulas.flat[0]
        return (
            f"<{self._formulas.size} formulas for the {first._heading.title} of "
            f"{brief(first._request.owner)}; call this for their values>"
        )
