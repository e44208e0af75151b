"""Show that a long solve is alive, in a terminal or a notebook. Rich is imported only then."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_PATIENCE = 1.5  # seconds


@contextmanager
def progress(task: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes the state of the work. Quick work shows nothing."""
    start = time.monotonic()
    shown: list[Any] = []

    def report(state: str) -> None:
        if not shown and time.monotonic() - start > _PATIENCE:
            shown.append(_display(stack))
        if shown:
            shown[0](f"{task}: {state}")

    with ExitStack() as stack:
        yield report


def _display(stack: ExitStack) -> Callable[[str], Any]:
    from rich.console import Console
    from rich.errors import LiveError
    from rich.text import Text

    console = Console(stderr=True)
    if console.is_jupyter:
        from IPython.display import Pretty, display

        handle = display(Pretty(""), display_id=True)
        stack.callback(handle.update, Pretty(""))
        return lambda text: handle.update(Pretty(text))
    with suppress(LiveError):  # another display is running
        status = stack.enter_context(console.status(""))
        return lambda text: status.update(Text(text))
    return lambda text: None
