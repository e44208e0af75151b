"""A phase-type fit at ten times the claims. `python fitting.py SIZE` prints its seconds."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np
from measure import Row, best_time, in_own_process, ratio

import lundberg as lb

SIZE, PHASES = 10**5, 8


def fitting() -> Iterator[Row]:
    few, many = (in_own_process(__file__, str(size)) for size in (SIZE, 10 * SIZE))
    title = f"A fit of {PHASES} phases to {10 * SIZE:,} claims, against {SIZE:,}"
    yield ratio(f"{title}: time", float(many.output), float(few.output), 3)
    detail = f"{many.megabytes:.0f} MB against {few.megabytes:.0f} MB"
    yield Row(f"{title}: peak memory", detail, many.megabytes / few.megabytes, 3, "×")


BENCHMARKS = [fitting]

if __name__ == "__main__":
    claims = 1 + np.random.default_rng(1).pareto(2, int(sys.argv[1]))
    print(best_time(lambda: lb.PhaseType.fit(claims, PHASES), 2))
