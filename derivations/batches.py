"""Carry entries of a ledger to the worker of an executor, and their verdicts back.

Claims hold lambdas, which `pickle` refuses. A ledger that knows its source, as a paper does, is
made again in the worker, once. The entries of any other travel by cloudpickle. Threads need
neither, so nothing is packed until an executor asks for it.
"""

from __future__ import annotations

import io
import pickle
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any

from lundberg.symbolic.errors import ModelError

Source = Callable[[], Iterable[Any]]


class Batch:
    """Neighbouring entries, which tend to share the formulas that a worker has cached."""

    def __init__(self, entries: Sequence[Any], source: Source | None) -> None:
        self._entries, self._source = entries, source

    def __call__(self) -> list[Any]:
        return _verdicts(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._source is None:
            what = f"the claims of {', '.join(entry.label for entry in self._entries)}"
            return partial, (_from_bytes, packed(list(self._entries), what))
        return partial, (_from_source, self._source, [entry.label for entry in self._entries])


def _verdicts(entries: Iterable[Any]) -> list[Any]:
    """Both verdicts of each entry. An error ends the list with its traceback, as text, since the
    error itself may not pickle."""
    found: list[Any] = []
    for entry in entries:
        try:
            outcome = entry.check()
        except (Exception, SystemExit):
            return [*found, traceback.format_exc()]
        found.append((outcome.verdict, outcome.correction_verdict))
    return found


def _from_bytes(entries: bytes) -> list[Any]:
    return _verdicts(pickle.loads(entries))


def _from_source(source: Source, labels: list[str]) -> list[Any]:
    entries = _entries_of(source)
    if missing := [label for label in labels if label not in entries]:
        raise ModelError(f"the ledger has no entry {missing[0]!r} when a worker makes it again")
    return _verdicts(entries[label] for label in labels)


@lru_cache(maxsize=16)
def _entries_of(source: Source) -> dict[str, Any]:
    return {entry.label: entry for entry in source()}


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def packed(value: Any, what: str) -> bytes:
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            """A cached function of a notebook or a script has no name that a worker knows."""
            is_cached = isinstance(value, type(_entries_of))
            if is_cached and not value.__module__.startswith("lundberg."):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    buffer = io.BytesIO()
    try:
        Packer(buffer).dump(value)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise ModelError(
            f"{what} cannot be sent to another process ({error}); use threads, or make that "
            "object inside the function"
        ) from error
    return buffer.getvalue()
