"""The one lock of the package. With a second, two threads could each wait for the other."""

from __future__ import annotations

import functools
import os
import threading
from typing import TYPE_CHECKING, Any

# It guards python-flint's precision, which is global, and all state that is built on first use.
precision_lock = threading.RLock()


def _free_in_child() -> None:
    """A forked process has only the thread that forked. Any other that held the lock is gone, and
    would never give it back. What it was building is simply built again."""
    lock: Any = precision_lock
    if not lock._is_owned():
        lock._at_fork_reinit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_in_child)


class _CachedProperty(functools.cached_property):
    """Python 3.11 gives each cached property a lock of its own, and later versions none."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:  # a class in the making: an import must not wait for the lock
            return self
        with precision_lock:
            return super().__get__(instance, owner)


if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:
    cached_property = _CachedProperty
