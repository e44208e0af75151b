"""Show that a long solve is alive, in a terminal or a notebook. Rich is imported only then."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_DELAY = 1.5  # seconds
_REDRAW = 0.1  # seconds
_BAR_WIDTH = 24

# Held while a bar may show: the work under it, in any thread, stays silent.
_bar_lock = threading.Lock()


@contextmanager
def progress(task: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that takes the state of the work. Quick work shows nothing."""
    with _line(task, is_silent=_bar_lock.locked()) as report:
        yield report


@contextmanager
def progress_bar(task: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many more of `total` parts are done."""
    start, drawn, done = time.monotonic(), -_REDRAW, 0

    def advance(more: int) -> None:
        nonlocal drawn, done
        done, elapsed = done + more, time.monotonic() - start
        if elapsed - drawn >= _REDRAW:
            drawn, filled = elapsed, _BAR_WIDTH * done // max(total, 1)
            left = f", about {elapsed * (total - done) / done:.0f} s left" if done else ""
            report(f"{'█' * filled}{'░' * (_BAR_WIDTH - filled)} {done}/{total}{left}")

    with ExitStack() as stack:
        if is_outermost := _bar_lock.acquire(blocking=False):
            stack.callback(_bar_lock.release)
        report = stack.enter_context(_line(task, is_silent=not is_outermost))
        yield advance


def _is_worker() -> bool:
    processes = sys.modules.get("multiprocessing")
    return processes is not None and processes.parent_process() is not None


@contextmanager
def _line(task: str, is_silent: bool) -> Iterator[Callable[[str], None]]:
    start = time.monotonic()
    shown: list[Any] = []

    def report(state: str) -> None:
        if is_silent or _is_worker():
            return
        if not shown and time.monotonic() - start > _DELAY:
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
