"""The one lock of the package. With a second, two threads could each wait for the other."""

from __future__ import annotations

import functools
import threading
from typing import TYPE_CHECKING, Any

# It guards python-flint's precision, which is global, and all state that is built on first use.
precision_lock = threading.RLock()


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
