"""Measure the speed and memory targets in one run: all, or those named. Exits with 1 on a miss."""

from __future__ import annotations

import os
import platform
import sys

import engine
import fitting
import growth
import horizons
import manuscripts
import papers
import peers
import real_sizes
import states
import verify

BENCHMARKS = {
    b.__name__: b
    for module in (
        peers,
        engine,
        growth,
        fitting,
        horizons,
        papers,
        manuscripts,
        real_sizes,
        states,
        verify,
    )
    for b in module.BENCHMARKS
}


def main(names: list[str]) -> int:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"unknown benchmark {min(unknown)}; give any of {', '.join(BENCHMARKS)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    missed = False
    for row in (row for name in names or BENCHMARKS for row in BENCHMARKS[name]()):
        missed |= not row.is_met
        print(row, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
