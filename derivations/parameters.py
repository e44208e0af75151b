"""Check the arguments of laws and models, and hold them immutably."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Set
from itertools import islice, pairwise
from typing import Any, Self

import numpy as np
import sympy as sp

from lundberg.derivations.symbols import matched_by_name, t, u, x, y, z
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.decide import cancels, sign
from lundberg.symbolic.numbers.exact import exact

RESERVED = (u, z, t, x, y)
# Floats such as 1/3 are off by 1e-16 each; a sum further off than this is a mistake.
ROUNDING_TOLERANCE = sp.Rational(1, 10**12)


def real(value: Any, name: str, reserved: tuple[sp.Symbol, ...] = RESERVED) -> sp.Expr:
    """A finite real number, or an expression in symbols other than the `reserved` ones."""
    expr = exact(value, name)
    if expr.is_Rational:
        return expr
    expr = matched_by_name(expr)
    if clash := expr.free_symbols & set(reserved):
        raise ModelError(
            f"{name} = {brief(value)} must not depend on {', '.join(sorted(map(str, clash)))}, "
            "which the formulas use as a variable"
        )
    try:
        if expr.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or expr.is_real is False:
            raise ModelError
        if not expr.free_symbols:
            sign(expr)
    except (ModelError, PrecisionError):
        raise ModelError(f"{name} must be a finite real number, got {brief(value)}") from None
    return expr


def known_sign(expr: sp.Expr) -> int | None:
    """The sign, or None when it depends on the values of symbols."""
    if not expr.free_symbols:
        return sign(expr)
    return 1 if expr.is_positive else -1 if expr.is_negative else 0 if cancels(expr) else None


def positive(value: Any, name: str, reserved: tuple[sp.Symbol, ...] = RESERVED) -> sp.Expr:
    expr = real(value, name, reserved)
    if known_sign(expr) in (0, -1):
        raise ModelError(f"{name} must be positive, got {brief(value)}")
    return expr


def nonnegative(value: Any, name: str, reserved: tuple[sp.Symbol, ...] = RESERVED) -> sp.Expr:
    expr = real(value, name, reserved)
    if known_sign(expr) == -1:
        raise ModelError(f"{name} must not be negative, got {brief(value)}")
    return expr


def rates_and_thresholds(
    premium_rates: Any, thresholds: Any, most: int
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """Up to `most` positive rates, and one positive threshold between each two of them."""
    rates = each(positive, premium_rates, "premium_rates", most)
    levels = each(positive, thresholds, "thresholds", most - 1)
    if len(rates) != len(levels) + 1:
        raise ModelError(
            f"premium_rates must have one entry more than thresholds, got {len(rates)} "
            f"premium_rates and {len(levels)} thresholds"
        )
    return rates, levels


def check_rising(values: tuple[sp.Expr, ...], name: str) -> None:
    for k, (lower, upper) in enumerate(pairwise(values), 1):
        if known_sign(upper - lower) in (0, -1):
            raise ModelError(f"{name} must rise, but {name}[{k}] = {upper} follows {lower}")


def flag(value: Any, name: str) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise ModelError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    expr = exact(value, name)
    if not expr.is_Integer or not least <= expr <= most:
        raise ModelError(
            f"{name} must be a whole number from {least} to {most}, got {brief(value)}"
        )
    return int(expr)


def each(check: Callable[[Any, str], Any], values: Any, name: str, most: int) -> tuple[Any, ...]:
    """`check` applied to each entry of a list that may hold at most `most` of them."""
    if isinstance(values, sp.MatrixBase):
        values = list(values) if 1 in values.shape else values.tolist()
    is_scalar = getattr(values, "ndim", 1) == 0
    if (
        is_scalar
        or isinstance(values, str | bytes | Mapping | Set)
        or not isinstance(values, Iterable)
    ):
        raise ModelError(f"{name} must be a list, got {brief(values)}")
    entries = list(islice(values, most + 1))
    if len(entries) > most:
        raise ModelError(f"{name} has more than {most} entries, which is the limit")
    return tuple(check(entry, f"{name}[{k}]") for k, entry in enumerate(entries))


def as_given(values: Any, name: str, most: int) -> tuple[Any, ...]:
    """The entries of a list, unchecked."""
    return each(lambda entry, _: entry, values, name, most)


def rounding_of(entries: Iterable[Any]) -> sp.Expr:
    """The relative spacing of the coarsest floats among `entries`; 0 when all are exact."""
    spacings = (
        np.finfo(type(entry) if isinstance(entry, np.floating) else float).eps
        for entry in entries
        if isinstance(entry, float | np.floating | sp.Float)
    )
    return sp.Rational(float(max(spacings, default=0)))


def weights_from(
    check: Callable[[Any, str], Any], values: Any, name: str, most: int
) -> tuple[sp.Expr, ...]:
    """Checked weights, normalised if they sum to 1 within the rounding of their own type."""
    entries = as_given(values, name, most)
    tolerance = max(ROUNDING_TOLERANCE, 4 * rounding_of(entries))
    return normalised(each(check, entries, name, most), name, tolerance)


def normalised(
    weights: tuple[sp.Expr, ...], name: str, tolerance: sp.Expr = ROUNDING_TOLERANCE
) -> tuple[sp.Expr, ...]:
    """Weights that sum to 1 within rounding, made to sum to 1 exactly.

    >>> normalised(each(real, [1 / 3, 1 / 3, 1 / 3], "weights", 3), "weights")
    (1/3, 1/3, 1/3)
    """
    total = sp.Add(*weights)
    if total == 1 or (total.free_symbols and cancels(total - 1)):
        return weights
    if total.free_symbols or sign(abs(total - 1) - tolerance) > 0:
        shown = total if total.free_symbols else float(total)
        raise ModelError(f"{name} must sum to 1, got {brief(list(weights))} with the sum {shown}")
    return tuple(weight / total for weight in weights)


def symbols_in(*values: Any) -> set[sp.Symbol]:
    """The free symbols of expressions, laws and models, and of tuples of them."""
    symbols = set()
    for value in values:
        if isinstance(value, sp.Basic):
            symbols |= value.free_symbols
        elif isinstance(value, tuple):
            symbols |= symbols_in(*value)
        elif isinstance(value, Parametrised):
            symbols |= value._symbols()
    return symbols


def with_values(value: Any, values: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """An expression, a tuple, a law or a model with values for some of its symbols."""
    if isinstance(value, Parametrised):
        return value._with_values(values) if value._symbols() & values.keys() else value
    if isinstance(value, tuple):
        return tuple(with_values(entry, values) for entry in value)
    return value.xreplace(values) if isinstance(value, sp.Expr) else value


class Parametrised:
    """An immutable law or model, which compares, prints and pickles as its arguments."""

    _arguments: dict[str, Any]

    def _hold(self, **arguments: Any) -> None:
        """Store the checked arguments; each becomes a read-only attribute."""
        self.__dict__.update(arguments, _arguments=arguments)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_arguments, (self._arguments,)

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_shown(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"

    def _symbols(self) -> set[sp.Symbol]:
        return symbols_in(*self._arguments.values()) - self._own_variables()

    def _with_values(self, values: Mapping[sp.Symbol, Any]) -> Parametrised:
        return type(self)(**{k: with_values(v, values) for k, v in self._arguments.items()})

    def _assumed(self) -> list[tuple[sp.Expr, sp.Basic]]:
        """Conditions that are listed as they stand, each after what it makes positive."""
        return []

    def _own_variables(self) -> set[sp.Symbol]:
        """Symbols in the arguments that are no parameters, such as u in a premium rate."""
        return set()

    def _assumed_positive(self) -> list[sp.Expr]:
        """What a derivation with symbols takes to be positive, before it assumes anything else."""
        raise NotImplementedError


def _shown(value: Any) -> str:
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, tuple) else str(value)
