"""Show that a long solve is alive, in a terminal or a notebook. Rich is imported only then."""

from __future__ import annotations

import math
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
    """Yields a function that takes the state of the work. That is shown with the time it has
    taken. Quick work shows nothing."""
    with _line(task, is_silent=_bar_lock.locked()) as report:
        yield report


def digits_reached(relative_error: float) -> str:
    """For the state of a solver that refines its result.

    >>> digits_reached(3e-8), digits_reached(float("nan"))
    ('7 digits so far', '0 digits so far')
    """
    digits = int(-math.log10(max(relative_error, 1e-300))) if relative_error < 1 else 0
    return f"{digits} digit{'s' * (digits != 1)} so far"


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
            shown[0](lambda: f"{task}: {state} ({time.monotonic() - start:.0f} s)")

    with ExitStack() as stack:
        yield report


def _display(stack: ExitStack) -> Callable[[Callable[[], str]], Any]:
    """Takes a function for the text, since a terminal redraws the time between two reports."""
    from rich.console import Console
    from rich.errors import LiveError
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console = Console(stderr=True)
    if console.is_jupyter:
        from IPython.display import Pretty, display

        handle = display(Pretty(""), display_id=True)
        stack.callback(handle.update, Pretty(""))
        return lambda text: handle.update(Pretty(text()))
    latest: list[Callable[[], str]] = [str]
    spinner = Spinner("dots")

    def line() -> Spinner:
        spinner.update(text=Text(latest[0]()))
        return spinner

    with suppress(LiveError):  # another display is running
        live = stack.enter_context(Live(console=console, transient=True, get_renderable=line))

        def show(text: Callable[[], str]) -> None:
            latest[0] = text
            live.refresh()

        return show
    return lambda text: None
