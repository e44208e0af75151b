"""A law of many phases against bare NumPy, and awkward penalties against the plain ψ curve."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy as sp
from measure import Row, best_time, in_own_process, ratio

import lundberg as lb

GRID = np.linspace(0, 100, 1000)
PENALTIES = {
    "1/√y": 1 / sp.sqrt(lb.y),
    "a peak of width 0.01 in the deficit": sp.exp(-((100 * (lb.y - 3)) ** 2)),
    "the same in the surplus": sp.exp(-((100 * (lb.x - 3)) ** 2)),
    "cos(y)": sp.cos(lb.y),
}


def phases() -> Iterator[Row]:
    """Our time includes reading the arrays into a law, and building the model."""
    random, ones = np.random.default_rng(1), np.ones(100)
    initial, T = random.dirichlet(ones), random.random((100, 100))
    T -= np.diag(T.sum(axis=1) + 2 * random.random(100))
    premium = -1.2 * initial @ np.linalg.solve(T, ones)

    def bare() -> np.ndarray:
        start = -np.linalg.solve(T.T, initial) / premium
        rates, V = np.linalg.eig(T - np.outer(T @ ones, start))
        return (np.exp(np.outer(GRID, rates)) @ (start @ V * np.linalg.solve(V, ones))).real

    def ours(**income: float) -> np.ndarray:
        model = lb.CramerLundberg(lb.PhaseType(initial, T), arrival_rate=1, **income)
        return model.ruin_probability()(GRID)

    for name, value in (("premium_rate", premium), ("loading", 0.2)):
        curve = partial(ours, **{name: value})
        np.testing.assert_allclose(curve(), bare(), rtol=1e-9)
        work = f"ψ on 1,000 points, 100 dense phases and a {name}, against NumPy's eigenvectors"
        yield ratio(work, best_time(curve, 15), best_time(bare, 15), 10)


def pareto() -> lb.CramerLundberg:
    return lb.CramerLundberg(lb.Pareto(3, 2), arrival_rate=1, premium_rate=1.2)


def one_float(penalty: sp.Expr) -> float:
    return pareto().gerber_shiu(penalty=penalty)(10)


def penalties() -> Iterator[Row]:
    curve = best_time(lambda: pareto().ruin_probability()(GRID), 7)
    for name, penalty in PENALTIES.items():
        work = f"one float, Pareto(3, 2) and the penalty {name}, against its ψ on 1,000 points"
        limit = np.inf if penalty.has(sp.cos) else 10
        yield ratio(work, best_time(partial(one_float, penalty), 5), curve, limit)
    far = best_time(lambda: pareto().ruin_probability()(1e100), 1)
    yield ratio("ψ(10¹⁰⁰), against the same curve", far, curve, np.inf)
    megabytes = in_own_process(__file__).megabytes
    yield Row("a process that takes each of those penalties", "peak memory", megabytes, 300, " MB")


BENCHMARKS = [phases, penalties]

if __name__ == "__main__":
    print(*map(one_float, PENALTIES.values()))
