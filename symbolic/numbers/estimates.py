"""Tell a ball whose radius is proved from one whose radius is estimated.

Ball arithmetic proves its errors. Quadrature, numerical inversion and collocation only estimate
theirs, from the gap between two runs. Each of them returns its result through `estimated`, which
gives it a type of its own and records the method, since the type is lost in further arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NewType, overload

from flint import acb, arb

EstimatedBall = NewType("EstimatedBall", acb)
EstimatedReal = NewType("EstimatedReal", arb)

_methods: ContextVar[set[str] | None] = ContextVar("estimates", default=None)

# No precision sharpens a value that rests on this.
ROUNDED_DATA = "a law that is known only in float64"
# The usual rule for an integral is fast, and can be replaced by one that is more careful.
QUADRATURE = "quadrature"
Rigour = Literal["", "second opinion", "proof"]
_rigour: ContextVar[Rigour] = ContextVar("rigour", default="")
current_rigour = _rigour.get

# These only say that an error is not proved. They yield no value of their own to be seconded.
BY_A_SOLVER, AT_THE_ENDS = "a numeric solver", "values at the ends of a ball"
NO_METHODS = frozenset({BY_A_SOLVER, AT_THE_ENDS, ROUNDED_DATA})


def wants_second_opinion() -> bool:
    """If so, a method that estimates its error gives way to an independent one, which records
    another name. One that has none goes on as usual, and then cannot refute."""
    return current_rigour() == "second opinion"


@overload
def estimated(value: arb, error: arb | acb, method: str) -> EstimatedReal: ...
@overload
def estimated(value: acb, error: arb | acb, method: str) -> EstimatedBall: ...
def estimated(value: arb | acb, error: arb | acb, method: str) -> arb | acb:
    """`value` with |error|, which `method` has estimated, added to its radius."""
    note_estimates(method)
    blur = arb(0, error.abs_upper())
    return value + (blur if value.imag.is_zero() else acb(blur, blur))


def note_estimates(*methods: str) -> None:
    """Record that the value in the making rests on these methods, as when it comes from a cache."""
    if (used := _methods.get()) is not None:
        used.update(methods)


class estimates_used:
    """Gives the set of methods that estimate an error within the block, in this thread.

    If it stays empty, the balls that were computed there are proved enclosures. Unless
    `pass_on` is false, an outer block learns of them too.

    >>> with estimates_used() as methods:
    ...     total = arb.pi() + estimated(arb(1), arb(1e-9), "quadrature")
    >>> methods
    {'quadrature'}
    """

    # A class is quicker than a generator, and each constant of an expression enters one.
    def __init__(self, *, pass_on: bool = True) -> None:
        self._pass_on = pass_on
        self._used: set[str] = set()

    def __enter__(self) -> set[str]:
        self._token = _methods.set(self._used)
        return self._used

    def __exit__(self, *_: object) -> None:
        _methods.reset(self._token)
        if self._pass_on and self._used:
            note_estimates(*self._used)


@contextmanager
def rigour(level: Rigour) -> Iterator[None]:
    """Within the block, integrals are proved where that is possible. Other estimates come from a
    second method for a "second opinion", and are of no use for a "proof"."""
    token = _rigour.set(level)
    try:
        yield
    finally:
        _rigour.reset(token)
