"""Times and peak memory, and the rows that report them."""

from __future__ import annotations

import math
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


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


# A child's peak memory starts at its parent's, so a small launcher stands between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def in_own_process(*arguments: str) -> Process:
    """The wall time, the peak memory and the output of one Python command."""
    command = [sys.executable, "-c", LAUNCHER, *arguments]
    *output, last = subprocess.check_output(command, text=True).splitlines()
    seconds, peak = map(float, last.split())
    return Process(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), "\n".join(output))
