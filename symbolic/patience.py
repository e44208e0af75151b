"""Abandon a step of SymPy's algebra that runs too long, in any thread of any process.

A signal reaches only the main thread, and a trace function would slow every step. So a second
thread watches the clock and raises an exception in the first. It does so only while that thread is
in SymPy's own code, which holds no lock and no working precision that would be left behind.
"""

from __future__ import annotations

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import ParamSpec, TypeVar

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.limits import within_the_stack

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

MAX_SECONDS = 120
# After this long, exact algebra gives way to a numeric check.
SECONDS_FOR_A_PROOF = 5

_POLL_SECONDS = 0.02


class TooSlow(PrecisionError):
    """A step was abandoned."""


def within(seconds: float, step: Callable[[], _Result], what: str) -> _Result:
    """`step()`, or `TooSlow` once the process has spent `seconds` of processor time on it.

    >>> import sympy as sp
    >>> within(0.1, (sum(sp.symbols("a:f")) ** 40).expand, "the expansion")
    Traceback (most recent call last):
    lundberg.symbolic.patience.TooSlow: the expansion takes more than 0.1 s
    """

    class Interrupt(BaseException):
        """One class for each call, so that a nested call lets it pass."""

    thread, deadline, done = threading.get_ident(), time.process_time() + seconds, threading.Event()
    turn = threading.Lock()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            with turn:
                is_late = time.process_time() > deadline and not done.is_set()
                if is_late and _can_be_interrupted(sys._current_frames().get(thread)):
                    _raise_in(thread, Interrupt)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            return step()
        finally:
            with turn:
                done.set()
    except Interrupt:
        raise TooSlow(f"{what} takes more than {seconds:g} s") from None
    finally:
        done.set()
        watcher.join()


def exact_tool(tool: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A tool with no numeric route to give way to: it stops with an error after `MAX_SECONDS`."""

    @wraps(tool)
    def timed(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        return within(MAX_SECONDS, lambda: tool(*arguments, **keywords), tool.__name__)

    return within_the_stack(timed)


def _can_be_interrupted(frame: FrameType | None) -> bool:
    if frame is None or not frame.f_globals.get("__name__", "").startswith("sympy."):
        return False
    while frame is not None:
        if frame.f_code.co_name == "_find_and_load":  # an import would be left half done
            return False
        frame = frame.f_back
    return True


def _raise_in(thread: int, exception: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))
