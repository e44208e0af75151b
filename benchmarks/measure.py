"""Times and peak memory, and the rows that report them."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp


class Row(NamedTuple):
    """`figure` must be at most `limit`, or at least that if it `is_speedup`."""

    work: str
    detail: str
    figure: float
    limit: float
    unit: str
    is_speedup: bool = False

    @property
    def is_met(self) -> bool:
        return self.figure >= self.limit if self.is_speedup else self.figure <= self.limit

    def __str__(self) -> str:
        figure = f"{self.figure:.3g}" if self.figure < 1000 else f"{self.figure:.0f}"
        text = f"{self.work}\n    {figure}{self.unit} ({self.detail})"
        if self.limit == math.inf:
            return text
        target = f"at {'least' if self.is_speedup else 'most'} {self.limit:g}{self.unit}"
        return f"{text}; {target}: {'met' if self.is_met else 'MISSED'}"


def clear_caches() -> None:
    sp.core.cache.clear_cache()
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("lundberg.") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The wall time, with nothing cached from earlier work, and the result."""
    clear_caches()
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work: Callable[[], object], repeats: int) -> float:
    return min(timed(work)[0] for _ in range(repeats))


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.999 else f"{seconds:.3g} s"


def ratio(work: str, ours: float, theirs: float, limit: float) -> Row:
    return Row(work, f"{duration(ours)} against {duration(theirs)}", ours / theirs, limit, "×")


def faster(work: str, ours: float, theirs: float, least: float) -> Row:
    return Row(work, ratio(work, ours, theirs, 0).detail, theirs / ours, least, "× faster", True)


def in_own_process(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python command."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
