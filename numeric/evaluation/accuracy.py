"""How many digits a float must have, and the warning for one that has fewer."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lundberg.symbolic.errors import AccuracyWarning

# Relative errors. A method aims at the first, and a float beyond the last is refused.
FLOAT_TOLERANCE, PROMISED_TOLERANCE, WARNED_TOLERANCE = 5e-13, 1e-12, 1e-6

_errors: ContextVar[list[float] | None] = ContextVar("rough floats", default=None)


@contextmanager
def rough_floats() -> Iterator[list[float]]:
    """Within the block, `warn_of_error` only adds to the list that this yields.

    >>> with rough_floats() as errors:
    ...     warn_of_error(1e-8), warn_of_error(1e-13)
    (False, False)
    >>> errors
    [1e-08]
    """
    token = _errors.set(errors := list[float]())
    try:
        yield errors
    finally:
        _errors.reset(token)


def warn_of_error(relative: float, advice: str = "") -> bool:
    """Warn, at the user's line, of a relative error above 1e-12. Returns whether it did."""
    if not relative > PROMISED_TOLERANCE:
        return False
    if (errors := _errors.get()) is not None:
        errors.append(relative)
        return False
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("lundberg."):
        frame, level = frame.f_back, level + 1
    message = f"the relative error may be as large as {relative:.1e}{advice}"
    warnings.warn(message, AccuracyWarning, level)
    return True
